"""A table of numbers in a text file, however a person or a spreadsheet saved it."""

from __future__ import annotations

import csv
import io
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.errors import InputError
from affine_formation.mission.formats.yaml_file import read_bytes
from affine_formation.text import decode_text

DELIMITERS = ",;\t|"

SLOWEST_LOG = 2.0
"""If rows are more than this many seconds apart, the time is taken to be in another unit."""

_LATEST_ROW = 1.0
"""A row may be out of order by this many seconds, as when several callbacks write one file."""

_NOTICEABLE = 0.02
"""A drone of a formation moves less than this many meters between two rows."""

_HEADER_WITHIN, _FEW_ROWS = 200, 10
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_NOT_TEXT = {
    **dict.fromkeys((".npy", ".npz", ".pkl"), "Save it with numpy.savetxt"),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "Save it as CSV"),
    ".mat": "Save it as CSV, with writematrix or writetable",
}
_UNITS = frozenset(("", "-", "s", "sec", "m"))
_MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"))


class Row(NamedTuple):
    """A row's cells, and the `line` on which it begins and the one on which it ends, counted from 1."""

    line: int
    last_line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        """A cell, which is empty beyond the row's end."""
        return self.cells[place] if place < len(self.cells) else ""


@dataclass(frozen=True, eq=False)
class Columns:
    """The K rows of some columns: `numbers` (K, C), the cells of each of `texts`, and their `lines`."""

    numbers: Floats
    texts: list[list[str]]
    lines: list[int]


def number(cell: str) -> float | None:
    """A cell's value; NaN if it stands for a missing one, and None if it is no number."""
    # Lengths and seconds in a lab are written without thousands, so a lone comma is a decimal one.
    plain = cell.removeprefix("'").replace("−", "-").replace(",", ".")
    if _NUMBER.fullmatch(plain):
        return float(plain)
    return np.nan if cell.lower() in _MISSING else None


def split_lines(text: str) -> list[str]:
    """A file's lines, each with its end, whichever system wrote it."""
    return io.StringIO(text.lstrip("\ufeff").rstrip("\x1a\0"), newline=None).readlines()


def read_lines(path: Path, code: str) -> list[str]:
    """The lines of a table's file. One that was saved as arrays or as a workbook is refused with `code`."""
    content = read_bytes(path)
    if path.suffix.lower() in _NOT_TEXT:
        raise InputError(f"{path.name} is not text. {_NOT_TEXT[path.suffix.lower()]}.", code)
    return split_lines(decode_text(content, path.name))


class TextTable:
    """A file's lines, split at one delimiter.

    Attributes:
        head: The rows that are not blank, down to the first few of numbers. A header is among them.
        notes: What a reader should know of the rows that were read.
        code: The code of its errors, and `way_out` what they advise for a cell that is no number.
    """

    code = "bad_log"
    way_out = "Write a plain number, in meters or seconds; an empty position is a gap."

    def __init__(self, path: Path, lines: list[str], delimiter: str) -> None:
        self.path, self._lines, self._delimiter = path, lines, delimiter
        self.notes: list[str] = []
        self.head: list[Row] = []
        numeric = 0
        for start in range(min(len(lines), _HEADER_WITHIN)):
            reader = self._reader(start)
            with suppress(csv.Error):
                cells = [cell.strip() for cell in next(reader)]
                if any(cells):
                    self.head.append(Row(start + 1, start + reader.line_num, cells))
                    numeric = numeric + 1 if _NUMBER.match(cells[0]) else 0
            if numeric > _FEW_ROWS:
                break

    def read(
        self, header: Row, numbers: Sequence[int], texts: Sequence[int] = (), sections: bool = False
    ) -> Columns:
        """Some columns of the rows below a header.

        With `sections`, a row may lack its last cells, and a title in a row of its own ends the table.
        """
        values, lines = array("d"), []
        cells: list[list[str]] = [[] for _ in texts]
        for row in self._rows(header, 0 if sections else max(numbers)):
            if sections and number(row.cells[0]) is None and not any(row.cells[1:]):
                break
            for place in numbers:
                value = number(cell) if (cell := row.cell(place)) else np.nan
                if value is None:
                    raise self.error(row.line, f"{header.cell(place)} is {cell[:40]!a}. {self.way_out}")
                values.append(value)
            for column, place in zip(cells, texts):
                column.append(row.cell(place))
            lines.append(row.line)
        if not lines:
            raise self.error(header.line, "is a header with no rows below it.")
        return Columns(np.frombuffer(values).reshape(len(lines), -1), cells, lines)

    def seconds(self, time: Floats, lines: list[int], series: Sequence[Any] = (slice(None),)) -> Floats:
        """(K,) the rows' times, counted from the earliest. Each of `series` picks the rows of one body."""
        if not (sound := np.abs(time) < np.inf).all():
            raise self.error(lines[int(np.argmin(sound))], "has no time. Fill it in, or remove the row.")
        # The newest row may come first.
        order = -time if (np.diff(time) < 0).sum() > (np.diff(time) > 0).sum() else time
        steps = np.diff(np.unique(time))
        if len(steps) and np.median(steps) > SLOWEST_LOG:
            raise self.error(lines[1], f"rows are {np.median(steps):g} apart in time. Give time in seconds.")
        late, repeated = np.zeros(len(time)), np.zeros(len(time), dtype=bool)
        for rows in series:
            late[rows] = np.maximum(late[rows], np.maximum.accumulate(order[rows]) - order[rows])
            repeated[rows] |= np.diff(order[rows], prepend=-np.inf) == 0
        if (wrong := late > min(_LATEST_ROW, np.ptp(time) / 2)).any():
            row = int(np.argmax(wrong))
            before = time[row] + (late[row] if order is time else -late[row])
            told = f"time goes back from {before:.14g} to {time[row]:.14g}"
            raise self.error(lines[row], f"{told}. Sort the rows, and keep one flight to a file.")
        if late.any():
            self.notes.append(
                f"{_rows_are(int((late > 0).sum()))} out of order by up to {late.max():.3f} s, first in line "
                f"{lines[int(np.argmax(late > 0))]}. The rows are read in the order of their times."
            )
        if repeated.any():
            self.notes.append(f"{repeated.sum()} rows repeat the time above them; the last is kept.")
        elapsed: Floats = time - time.min()
        return elapsed

    def error(self, line: int, message: str) -> InputError:
        """The refusal of one line."""
        return InputError(f"{self.path.name}, line {line}: {message}", self.code)

    def _reader(self, start: int) -> Any:
        # A row that reaches the added empty line has a quote that is never closed.
        lines = chain(islice(self._lines, start, None), [""])
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)

    def _rows(self, header: Row, last_place: int) -> Iterator[Row]:
        width = max(place for place, cell in enumerate(header.cells) if cell) + 1
        reader, above = self._reader(header.last_line), ""
        while (line := header.last_line + reader.line_num + 1) <= len(self._lines):
            try:
                row = [cell.strip() for cell in next(reader)]
            except csv.Error as error:
                raise self.error(line, f"is not CSV ({error}).") from None
            last_line = header.last_line + reader.line_num
            if line < len(self._lines) < last_line:
                raise self.error(line, "has a quote that is never closed. Close it, or remove it.")
            unfinished = last_line >= len(self._lines) and not self._lines[-1].endswith("\n")
            if not any(row) or row[0].startswith(("# ", "```")) or row == header.cells:
                continue
            if all(cell.strip("()[]").lower() in _UNITS for cell in row):
                continue
            if unfinished and (len(row) < width or _cut_short(row[-1], above)):
                self.notes.append(f"{self.path.name} was cut off in line {line}, and is read up to there.")
            elif len(row) <= last_place or any(row[len(header.cells) :]):
                hint = " Numbers with decimal commas need quotes, or semicolons between them."
                problem = f"has {len(row)} cells, but the header has {width}."
                raise self.error(line, problem + hint if len(row) > width else problem)
            else:
                above = row[-1]
                yield Row(line, last_line, row)


def _rows_are(count: int) -> str:
    return "One row is" if count == 1 else f"{count} rows are"


def _cut_short(cell: str, above: str) -> bool:
    """Whether a file's very last cell has lost digits that matter, judging by the cell above it."""
    try:
        return len(cell) < len(above) and abs(float(cell) - float(above)) > _NOTICEABLE
    except ValueError:
        return cell in ("-", "+")
