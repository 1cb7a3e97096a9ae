"""Read a stress matrix from a text file, as NumPy, MATLAB, pandas or a spreadsheet saves it."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.errors import InputError
from affine_formation.mission.formats.table import number, read_lines
from affine_formation.mission.values import suggestion
from affine_formation.text import listed

_Rows = dict[int, list[str]]
"""The cells of each row, by the number of its line."""


def read_stress(path: Path, names: Sequence[str]) -> Floats:
    """The matrix (N, N) in the order of `names`, which is the file's unless its rows or columns are named."""
    rows, size = _rows(path, names), len(names)
    header = rows.pop(min(rows))[-size:] if len(rows) == size + 1 else []
    if len(rows) != size:
        raise InputError(
            f"{path.name} has {len(rows)} rows, but the team has {size} drones. A stress matrix has a row "
            "and a column for each, the leaders included.",
            "bad_stress",
        )
    labeled = all(len(cells) == size + 1 for cells in rows.values())
    for line, cells in rows.items():
        if len(cells) != size + labeled:
            raise InputError(
                f"{path.name}, line {line}: has {len(cells)} cells, but the team has {size} drones. Write 0 "
                "where two drones have no link, and put semicolons between numbers with decimal commas.",
                "bad_stress",
            )
    labels = [cells[0] for cells in rows.values()] if labeled else []
    across, down = (_order(path, each, names) for each in (header or labels, labels or header))
    matrix = np.array([[_value(path, line, cell) for cell in cells[-size:]] for line, cells in rows.items()])
    ordered: Floats = matrix[np.ix_(down, across)]
    return ordered


def _rows(path: Path, names: Sequence[str]) -> _Rows:
    lines = dict(enumerate(read_lines(path, "bad_stress"), start=1))
    lines = {
        line: text
        for line, text in lines.items()
        if text.strip(' \t\n,;"') and not text.lstrip().startswith(("#", "%", "sep=", "```"))
    }
    # A comma comes last but for spaces, because between other delimiters it is a decimal one.
    last = lines[max(lines)].strip() if lines else ""
    delimiter = next((each for each in ";\t," if each in last), " ")
    rows = {}
    for line, text in lines.items():
        try:
            cells = next(csv.reader([text.strip(" \n")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path.name}, line {line}: is not CSV ({error}).", "bad_stress") from None
        rows[line] = [cell.strip() for cell in cells]
    while rows and _is_title(rows[min(rows)], names):
        del rows[min(rows)]
    width = max((place + 1 for row in rows.values() for place, cell in enumerate(row) if cell), default=0)
    return {line: cells[:width] for line, cells in rows.items()}


def _is_title(cells: list[str], names: Sequence[str]) -> bool:
    """Whether a row begins with words, and is too short for a row of the matrix or its header."""
    filled = [cell for cell in cells if cell]
    return len(filled) < len(names) and set(names).isdisjoint(filled) and number(cells[0] or "0") is None


def _order(path: Path, labels: list[str], names: Sequence[str]) -> list[int]:
    """Where each drone stands among the labels. Labels that only count the rows leave the order as it is."""
    if set(labels) == set(names):
        return [labels.index(name) for name in names]
    if not labels or any(labels == [str(first + each) for each in range(len(names))] for first in (0, 1)):
        return list(range(len(names)))
    stranger = next((label for label in labels if label not in names), None)
    problem = (
        f"names no row or column for {listed(name for name in names if name not in labels)}."
        if stranger is None
        else f"has a row or a column too many, or else names {stranger[:40]!a}, which is not in the team. "
        f"{suggestion(stranger, names)}"
    )
    raise InputError(f"{path.name} {problem}", "bad_stress")


def _value(path: Path, line: int, cell: str) -> float:
    value = number(cell) if cell else 0.0
    if value is None or not math.isfinite(value):
        raise InputError(
            f"{path.name}, line {line}: {cell[:40]!a} is no number. Write 0 where two drones have no link.",
            "bad_stress",
        )
    return value
