"""A finished study as arrays, read from its folder."""

import csv
import io
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.errors import InputError
from affine_formation.folders import CHECKPOINT_FILE, RUNS_FILE, SUMMARY_FILE
from affine_formation.text import decode_text

_AGAIN = "Delete it and repeat the study's command, which writes it again without flying."


@dataclass(frozen=True, eq=False)
class StoredStudy:
    """A study of R runs, in the order of their numbers. The last swept key changes fastest.

    Attributes:
        summary: What `summary.json` holds.
        failed: (R,) whether each run was aborted or had a contact.
        columns: (R,) each result in meters, and each drawn value, by its heading. NaN is unknown.
    """

    summary: dict[str, Any]
    failed: Flags
    columns: dict[str, Floats]


def is_study(path: Path) -> bool:
    """Whether this is a study's folder, finished or not."""
    return (path / RUNS_FILE).is_file() or (path / CHECKPOINT_FILE).is_file()


def load_study(folder: Path) -> StoredStudy:
    """Read `summary.json` and `runs.csv`. A table that lacks a run may lack a failure, and is refused."""
    for name in (SUMMARY_FILE, RUNS_FILE):
        if not (folder / name).is_file():
            raise InputError(
                f"{folder} holds an unfinished study: it has no {name}. Repeat its command to go on.",
                "no_file",
            )
    path = folder / SUMMARY_FILE
    try:
        summary = json.loads(decode_text(path.read_bytes(), str(path)))
        design = summary["design"]
        size = design["repeats"] * math.prod(map(len, design["swept"].values()))
        headings = [*summary["spread"], *(each["key"] for each in design["drawn"])]
        if size != summary["runs"] or not {"name", "sweep", "worst", "by_fault"} <= set(summary):
            raise ValueError(size)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is not the summary of a study. {_AGAIN}", "syntax") from None
    columns = _read_runs(folder / RUNS_FILE, ["run", "failed", *headings])
    numbers = columns.pop("run")
    if len(numbers) != size or not np.array_equal(np.sort(numbers), np.arange(size)):
        raise InputError(
            f"{folder / RUNS_FILE} has {len(numbers):,} rows, but must have one for each of the runs 0 to "
            f"{size - 1:,}. {_AGAIN}",
            "syntax",
        )
    order = np.argsort(numbers)
    failed = columns.pop("failed")[order] != 0
    return StoredStudy(summary, failed, {heading: column[order] for heading, column in columns.items()})


def _read_runs(path: Path, headings: list[str]) -> dict[str, Floats]:
    """Some columns of the table, which a spreadsheet may have sorted, and saved with decimal commas."""
    text = decode_text(path.read_bytes(), str(path))
    separator = max(",;\t", key=text.partition("\n")[0].count)
    table = csv.DictReader(io.StringIO(text, newline=None), delimiter=separator, restval="?")
    columns: dict[str, list[float]] = {heading: [] for heading in headings}
    try:
        if missing := [heading for heading in headings if heading not in (table.fieldnames or ())]:
            raise InputError(f'{path} has no column "{missing[0]}". {_AGAIN}', "syntax")
        for row in table:
            for heading, column in columns.items() if row["run"].strip() else ():
                column.append(float(row[heading].strip().replace(",", ".") or "nan"))
    except (ValueError, csv.Error):
        raise InputError(
            f"{path}, line {table.line_num}: a result is missing or is no number. {_AGAIN}", "syntax"
        ) from None
    return {heading: np.array(column) for heading, column in columns.items()}
