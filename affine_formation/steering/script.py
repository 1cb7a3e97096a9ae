"""Commands over time, as `simulate --steer` reads them from CSV."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from affine_formation.errors import InputError
from affine_formation.mission import limits
from affine_formation.mission.formats.table import DELIMITERS, Row, TextTable, split_lines
from affine_formation.mission.formats.yaml_file import read_bytes
from affine_formation.mission.values import resolve_path, suggestion, usual_spelling
from affine_formation.text import decode_text

_UNITS = {
    "time": ("s", "sec", "seconds"),
    **dict.fromkeys(("vx", "vy", "vz"), ("m/s",)),
    "turn_deg_s": ("deg/s", "°/s"),
    **dict.fromkeys(("strain_1", "strain_2", "strain_3"), ("-", "1")),
    **dict.fromkeys(("goal_x", "goal_y"), ("m",)),
}
"""The columns, and the units that a header may give them in brackets."""

_HEADING = re.compile(r"[#%\s]*(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)
_SYNONYMS = {"t": "time", "time_s": "time"}
_NOT_NUMBERS = ("nan", "-nan", "inf", "-inf")
_CODE = "bad_steering"

Commands = str | Path | Iterable[Mapping[str, float]]
"""A CSV file, or its rows as mappings from a column's name to its value."""


@dataclass(frozen=True)
class Command:
    """What is asked from `time` on. A strain of 0 is not asked for, and `goal` is a translation."""

    time: float
    velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)
    turn_rate: float = 0.0
    strains: tuple[float, float, float] = (0.0, 0.0, 0.0)
    goal: tuple[float, float] | None = None


class _Table(TextTable):
    code = _CODE
    way_out = "Write a plain number, or leave the cell empty."


def read_commands(source: Commands) -> list[Command]:
    """The commands in the order of their times. The team lands at the time of the last."""
    if isinstance(source, str | Path):
        rows = _csv_rows(resolve_path(str(source), None))
    else:
        rows = [(f"The steering commands, row {number}", row) for number, row in enumerate(source, start=1)]
    if not rows:
        raise InputError("There are no steering commands. Give at least the time at which to land.", _CODE)
    commands: list[Command] = []
    for place, row in rows:
        command = _command(place, row)
        if commands and command.time < commands[-1].time:
            raise InputError(
                f"{place}: time goes back from {commands[-1].time:g} to {command.time:g}. Sort the rows.",
                _CODE,
            )
        commands.append(command)
    return commands


def _command(place: str, row: Mapping[str, float]) -> Command:
    if unknown := [name for name in row if name not in _UNITS]:
        raise InputError(
            f"{place}: unknown column {unknown[0][:40]!a}. {suggestion(unknown[0], _UNITS)}", _CODE
        )
    if "time" not in row:
        raise InputError(f"{place}: has no time. Give the seconds from which that row holds.", _CODE)
    if not 0 <= (time := row["time"]) <= limits.DURATION:
        raise InputError(
            f"{place}: time is {time:g}, but must be from 0 to {limits.DURATION:g} s after the team first "
            "takes commands.",
            _CODE,
        )
    if ("goal_x" in row) != ("goal_y" in row):
        raise InputError(f"{place}: a goal needs both goal_x and goal_y. Give both, or neither.", _CODE)
    x, y, z, turn, first, second, third = (float(row.get(name, 0.0)) for name in list(_UNITS)[1:8])
    goal = (row["goal_x"], row["goal_y"]) if "goal_x" in row else None
    return Command(time, (x, y, z), math.radians(turn), (first, second, third), goal)


def _csv_rows(path: Path) -> list[tuple[str, Mapping[str, float]]]:
    # With a line end after it, a last row that was cut short is refused like any other.
    lines = [*split_lines(decode_text(read_bytes(path), path.name)), "\n"]
    for delimiter in DELIMITERS:
        table = _Table(path, lines, delimiter)
        for header in table.head:
            if "time" in (names := [_heading(cell)[0] for cell in header.cells]):
                return _rows_below(table, header, names)
    raise InputError(
        f"{path.name} has no header with a column `time`. Its columns may be {', '.join(_UNITS)}.", _CODE
    )


def _heading(cell: str) -> tuple[str, str]:
    """A column's name and its unit, as in `vx (m/s)`."""
    match = _HEADING.fullmatch(cell)
    assert match is not None
    name = usual_spelling(" ".join(match[1].split()))
    return _SYNONYMS.get(name, name), (match[2] or "").strip().lower()


def _rows_below(table: TextTable, header: Row, names: list[str]) -> list[tuple[str, Mapping[str, float]]]:
    """Each row's place, and its cells that are not empty. A NaN that is written out is a command."""
    places = [place for place, name in enumerate(names) if name]
    for name, unit in (_heading(header.cells[place]) for place in places):
        if name not in _UNITS:
            raise table.error(header.line, f"unknown column {name[:40]!a}. {suggestion(name, _UNITS)}")
        if names.count(name) > 1:
            raise table.error(header.line, f"has the column {name} twice. Keep one.")
        if unit and unit not in _UNITS[name]:
            raise table.error(header.line, f"{name} is in {unit[:20]!a}. Convert it to {_UNITS[name][0]}.")
    read = table.read(header, places, places)
    return [
        (
            f"{table.path.name}, line {line}",
            {
                names[place]: value
                for place, value, cell in zip(places, values, cells)
                if not np.isnan(value) or cell.lower() in _NOT_NUMBERS
            },
        )
        for line, values, cells in zip(read.lines, read.numbers.tolist(), zip(*read.texts))
    ]
