"""A study's tables. Their intervals are those of its figures."""

from itertools import product
from typing import Any

import numpy as np

from affine_formation.reporting.tables import Cell, Column, Table
from affine_formation.studies.report import intervals
from affine_formation.studies.report.selection import FAILURES, Selection
from affine_formation.studies.statistics import RESULT_NAMES
from affine_formation.studies.stored import StoredStudy

_SPREAD = "Median", *(f"{rank} %" for rank in intervals.RANKS[1:])
_COUNTS = [Column("Runs", decimals=0), Column("Failed", decimals=0)]
_RATE = [Column(heading, "Failure rate", "%", 1) for heading in ("low", "high")]


def study_tables(study: StoredStudy, selection: Selection) -> list[Table]:
    """`sweep` or `spread`, and where faults were drawn `failures` and `promises`."""
    first = _sweep(study, selection) if selection.swept else _spread(study)
    return [table for table in (first, _failures(study.summary), _promises(study.summary)) if table.rows]


def _cells(values: Any) -> list[Cell]:
    return [float(value) if np.isfinite(value) else None for value in values]


def _title(result: str) -> str:
    return RESULT_NAMES[result][0].upper() + RESULT_NAMES[result][1:]


def _sweep(study: StoredStudy, selection: Selection) -> Table:
    results, repeats = selection.results(study), study.summary["design"]["repeats"]
    lengths, rated = [result for result in results if result != FAILURES], FAILURES in results
    headings = _SPREAD if repeats > 1 else ("one run",)
    columns = [*(Column(key.name, unit=key.unit) for key in selection.swept), *_COUNTS, *_RATE * rated]
    columns += [Column(heading, _title(result), "cm", 2) for result in lengths for heading in headings]
    rows = []
    for point, values in enumerate(product(*(key.values for key in selection.swept))):
        runs = slice(point * repeats, (point + 1) * repeats)
        failed = study.failed[runs]
        row: list[Cell] = [*values, repeats, int(failed.sum())]
        row += _cells(intervals.rate(int(failed.sum()), repeats)[1:]) if rated else []
        for result in lengths:
            row += _cells(intervals.spread(study.columns[result][runs], failed)[: len(headings)])
        rows.append(row)
    caption = f"Each result is {intervals.SPREAD}." if repeats > 1 else "A failed run has no result here."
    return Table("sweep", "Sweep", caption + f" {intervals.RATE}" * rated, columns, rows)


def _spread(study: StoredStudy) -> Table:
    rows = [
        [_title(result), *_cells(intervals.spread(study.columns[result], study.failed))]
        for result in RESULT_NAMES
        if np.isfinite(study.columns[result][~study.failed]).any()
    ]
    columns = [Column("Result"), *(Column(heading, unit="cm", decimals=2) for heading in _SPREAD)]
    caption = f"Each is {intervals.SPREAD}. {study.failed.sum():,} of {len(study.failed):,} runs failed."
    return Table("spread", "Spread of the results", caption, columns, rows)


def _failures(summary: dict[str, Any]) -> Table:
    def row(name: str, group: dict[str, Any]) -> list[Cell]:
        rate = intervals.rate(group["failures"], group["runs"])
        return [name, group["runs"], group["failures"], group["contacts"], *_cells(rate)]

    rows = [row(*item) for item in summary["by_fault"].items()]
    rows += [row("all runs", summary)] * bool(rows or not summary["sweep"])
    columns = [
        Column("Fault"),
        *_COUNTS,
        Column("Contacts", decimals=0),
        Column("rate", "Failure rate", "%", 1),
    ]
    return Table("failures", "Failures", intervals.RATE, [*columns, *_RATE], rows)


def _promises(summary: dict[str, Any]) -> Table:
    rows = [
        [code, row["of"], row["count"], row["worst"], row["unit"] or ""]
        for code, row in summary.get("promises", {}).items()
        if row["allowed_rate"] is not None
    ]
    columns = [Column("Promise"), Column("Cases", decimals=0), Column("Failed", decimals=0)]
    caption = "Drones that lost their motors, or to which nothing could be sent, are not counted."
    return Table(
        "promises", "Promises", caption, [*columns, Column("Worst", decimals=2), Column("Unit")], rows
    )
