"""Read a trajectory from CSV: samples of the map, or the polynomial pieces that Crazyswarm uploads."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.errors import InputError
from affine_formation.mission import limits
from affine_formation.mission.formats.table import DELIMITERS, Row, TextTable, number, read_lines
from affine_formation.mission.sampled.samples import NAMES, Samples, from_columns, sampling_times
from affine_formation.mission.values import suggestion, usual_spelling
from affine_formation.text import listed

_EXPECTED = (
    "Its header must have time, and any of x, y, z, rotation_deg, strain_1 to strain_3, strain_axis_deg or "
    "q11 to q33; or else Crazyswarm's duration, x^0, x^1 and so on."
)
_HEADING = re.compile(r"[#%\s]*(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)
_SYNONYMS = {"t": "time", "time_s": "time", "x_m": "x", "y_m": "y", "z_m": "z"}
_COEFFICIENT = re.compile(r"(x|y|z|yaw)\^(\d)")
_MEANT_FOR_THE_MAP = re.compile(
    r"rot|strain|[qa]_?\d\d|[qd]_?\d|yaw|theta|psi|phi|heading|roll|pitch|angle|scale|shear|lambda|altitude"
    r"|height|(pos(ition)?|ref|des(ired)?|trans(lation)?|offset|shift|[dpt])?[_.]?[xyz](?![a-z])"
)
"""An unknown column that begins like this is a mistake, and not one to pass over."""
_RATE = re.compile(r"(.+?)_?(d+ot|rate|vel|acc)")


class _Table(TextTable):
    code = "bad_trajectory"
    way_out = "Write a plain number, in meters, seconds or degrees."


def read_trajectory_csv(path: Path, dimension: int) -> Samples:
    """The samples of a file in either form, for a team of 2 or 3 dimensions."""
    # With a line end after it, a last row that was cut short is refused like any other.
    lines = [*read_lines(path, _Table.code), "\n"]
    for delimiter in DELIMITERS:
        table = _Table(path, lines, delimiter)
        for header in table.head:
            names = [_name(cell) for cell in header.cells]
            if "duration" in names and "x^0" in names:
                return _polynomials(table, header, names, dimension)
            if "time" in names and any(name in NAMES or _MEANT_FOR_THE_MAP.match(name) for name in names):
                return _samples(table, header, names, dimension)
    first = next(filter(None, map(str.strip, lines)), "")
    begins = f"It begins {first[:60]!a}" if first else "It is empty"
    raise InputError(f"{path.name} is not a trajectory. {begins}. {_EXPECTED}", _Table.code)


def _heading(cell: str) -> tuple[str, str]:
    """A column's name and its unit, as in `x (m)`."""
    match = _HEADING.fullmatch(cell)
    assert match is not None
    return usual_spelling(" ".join(match[1].split())), (match[2] or "").strip().lower()


def _name(cell: str) -> str:
    name, unit = _heading(cell)
    return f"{name}_deg" if f"{name}_deg" in NAMES and unit else _SYNONYMS.get(name, name)


def _units(name: str) -> tuple[str, ...]:
    if name in ("time", "duration"):
        return "s", "sec", "seconds"
    if name.endswith("_deg"):
        return "deg", "degrees", "°"
    return ("m", "meters", "metres") if name[0] in "xyz" else ("-", "1")


def _read(
    table: TextTable, header: Row, names: list[str], wanted: list[str]
) -> tuple[dict[str, Floats], list[int]]:
    """The `wanted` columns, each with a value in every row, and the rows' lines."""
    for name in wanted:
        if names.count(name) > 1:
            raise table.error(header.line, f"has the column {name} twice. Keep one.")
        if (unit := _heading(header.cells[names.index(name)])[1]) not in ("", *_units(name)):
            raise table.error(header.line, f"{name} is in {unit[:20]!a}. Convert it to {_units(name)[0]!a}.")
    read = table.read(header, [names.index(name) for name in wanted])
    if len(missing := np.argwhere(~np.isfinite(read.numbers))):
        row, column = missing[0]
        raise table.error(read.lines[row], f"has no {wanted[column]}. Fill it in, or remove the row.")
    return dict(zip(wanted, read.numbers.T)), read.lines


def _samples(table: TextTable, header: Row, names: list[str], dimension: int) -> Samples:
    others = [name for name in names if name and name not in ("time", *NAMES)]
    for name in others:
        # An optimizer writes its rates beside its states. The fit has its own.
        rate = _RATE.fullmatch(name)
        if _MEANT_FOR_THE_MAP.match(name) and not (rate and {rate[1], f"{rate[1]}_deg"} & set(names)):
            hint = "Give strain_1 and strain_2." if name in ("strain", "scale") else suggestion(name, NAMES)
            raise table.error(
                header.line, f"unknown column {name[:40]!a}. {hint} Remove it if it is not to be flown."
            )
    _refuse_unnamed(table, header, names)
    columns, lines = _read(table, header, names, [name for name in ("time", *NAMES) if name in names])
    values = np.column_stack(list(columns.values()))
    rows = np.flatnonzero(np.append(True, np.diff(values, axis=0).any(axis=1)))
    if len(rows) < 2:
        raise table.error(lines[0], "is the only sample. Give at least two.")
    time = columns.pop("time")
    if (np.diff(time[rows]) < 0).all():
        rows = rows[::-1]
    if (early := np.diff(time[rows]) < 1e-6).any():
        before, row = rows[int(early.argmax()) :][:2]
        raise table.error(
            lines[row],
            f"time goes from {time[before]:.14g} to {time[row]:.14g}, but must rise. Sort the rows, and keep "
            "one for each time.",
        )
    _refuse_duration(table, lines[rows[-1]], float(np.ptp(time)))
    columns = {name: column[rows] for name, column in columns.items()}
    samples = from_columns(
        time[rows], columns, dimension, lambda row: f"{table.path.name}, line {lines[rows[row]]}"
    )
    unread = listed(ascii(name[:40]) for name in others)
    return replace(
        samples, notes=(f"Of {table.path.name}, these columns are not read: {unread}.",) * any(others)
    )


def _refuse_unnamed(table: TextTable, header: Row, names: list[str]) -> None:
    """Refuse numbers below an empty heading, except in the first column, where pandas counts the rows."""
    for row in table.head[table.head.index(header) + 1 :]:
        for place, name in enumerate(names[1:], start=1):
            if not name and row.cell(place) and number(row.cell(place)) is not None:
                raise table.error(
                    header.line, f"column {place + 1} has numbers, but no name. Name it, or remove it."
                )


def _polynomials(table: TextTable, header: Row, names: list[str], dimension: int) -> Samples:
    """Sample d(t) = Σ_k c_k τᵏ, where τ is the time in seconds since the start of each row's piece."""
    terms = {name: match.groups() for name in names if (match := _COEFFICIENT.fullmatch(name))}
    if others := [
        name for name in names if name not in terms and ("^" in name or _MEANT_FOR_THE_MAP.match(name))
    ]:
        raise table.error(
            header.line,
            f"unknown column {others[0][:40]!a}. Name each coefficient by its axis and power, as x^1.",
        )
    _refuse_unnamed(table, header, names)
    columns, lines = _read(table, header, names, ["duration", *terms])
    durations = columns["duration"]
    if (wrong := durations <= 0).any():
        row = int(wrong.argmax())
        raise table.error(lines[row], f"duration is {durations[row]:g}, but must be above 0.")
    _refuse_duration(table, lines[-1], float(durations.sum()))
    starts, times = np.cumsum(durations) - durations, sampling_times(float(durations.sum()))
    piece = np.searchsorted(starts, times, side="right") - 1
    values = {axis: np.zeros(len(times)) for axis in ("x", "y", "z", "yaw")}
    with np.errstate(all="ignore"):  # What overflows is refused below.
        for name, (axis, power) in terms.items():
            values[axis] += columns[name][piece] * (times - starts[piece]) ** int(power)
    notes = (f"The yaw in {table.path.name} is not flown: its polynomials give only the translation.",)
    turns = bool(values.pop("yaw").any())
    samples = from_columns(
        times, values, dimension, lambda row: f"{table.path.name}, line {lines[piece[row]]}"
    )
    return replace(samples, notes=notes * turns)


def _refuse_duration(table: TextTable, line: int, duration: float) -> None:
    if not limits.SHORTEST_TRAJECTORY <= duration <= limits.DURATION:
        raise table.error(
            line,
            f"the trajectory lasts {duration:g} s, but must last from {limits.SHORTEST_TRAJECTORY:g} to "
            f"{limits.DURATION:g} s. Give time in seconds.",
        )
