"""A report's tables, for the page, as CSV and as LaTeX."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from affine_formation.analysis import paper_results
from affine_formation.analysis.metrics import Metrics
from affine_formation.analysis.summary import largest_error
from affine_formation.folders import write_new
from affine_formation.reporting.latex import latex_table
from affine_formation.text import csv_cell

Cell = str | float | None

MOST_ROWS = 24
"""The most rows that a table shows on the page. Its CSV file has every row."""

_ERRORS = (("Local error", "local_error_m"), ("Global error", "global_error_m"))
_STATISTICS = {"mean": "mean", "rmse": "RMSE", "max": "max"}
_HARDWARE = "Paper's hardware, local"


@dataclass(frozen=True)
class Column:
    """A column's heading, under that of its `group`. The page shows `decimals`, which is None for text."""

    heading: str
    group: str = ""
    unit: str = ""
    decimals: int | None = None


_ERROR_COLUMNS = [Column(heading, group, "cm", 2) for group, _ in _ERRORS for heading in _STATISTICS.values()]


@dataclass(frozen=True)
class Table:
    """A table. The page and LaTeX have only the rows in `shown`, if given. `totals` come last."""

    name: str
    title: str
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    totals: Sequence[Sequence[Cell]] = ()
    shown: Sequence[Sequence[Cell]] | None = None

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The upper row of headings, each with the number of columns that it spans."""
        titles = (c.group and c.group + f" ({c.unit})" * bool(c.unit) for c in self.columns)
        return [(title, len(list(members))) for title, members in groupby(titles)]


def save_tables(tables: Iterable[Table], folder: Path) -> None:
    """Write each table as `tables/<name>.csv` and `tables/<name>.tex`."""
    (folder / "tables").mkdir(exist_ok=True)
    for table in tables:
        headings = [
            " ".join(filter(None, (c.group, c.heading, c.unit and f"({c.unit})"))) for c in table.columns
        ]
        with (folder / "tables" / f"{table.name}.csv").open("x", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(map(csv_cell, row) for row in (headings, *table.rows, *table.totals))
        write_new(folder / "tables" / f"{table.name}.tex", latex_table(table))


def flight_tables(metrics: Metrics) -> list[Table]:
    """Every table that the recording can fill."""
    papers = paper_results.is_paper_mission(metrics.recording.mission)
    summary = metrics.summary
    errors = _by_drone(summary, papers), _by_phase(metrics, papers)
    tables = *errors, _contacts(summary), _touchdowns(metrics), _tracking(summary)
    return [table for table in tables if table.rows]


def events_table(summary: dict[str, Any]) -> Table:
    """Every event."""
    columns = [Column("Time", unit="s", decimals=2), *map(Column, ("Level", "Code", "Drones", "Message"))]
    rows = [
        [e["time_s"], e["level"], e["code"], " ".join(e["drones"]), e["message"]] for e in summary["events"]
    ]
    return Table("events", "Events", "", columns, rows)


def _error_cells(figures: dict[str, Any]) -> list[float | None]:
    """The cells under `_ERROR_COLUMNS`."""
    return [100 * figures[key][name] if figures[key] else None for _, key in _ERRORS for name in _STATISTICS]


def _by_drone(summary: dict[str, Any], papers: bool) -> Table:
    columns = [Column("Drone"), Column("Role"), *_ERROR_COLUMNS]
    columns += [Column(heading, "Lag", "s", 3) for heading in ("local", "global")]
    columns += [Column(heading, _HARDWARE, "cm", 2) for heading in _STATISTICS.values()] * papers
    drones = {name: d for name, d in summary["drones"].items() if d["global_error_m"] or d["local_error_m"]}
    rows = [
        [name, drone["role"], *_error_cells(drone), drone["local_lag_s"], drone["global_lag_s"]]
        + list(paper_results.BY_DRONE[name] if papers else ())
        for name, drone in sorted(drones.items(), key=lambda item: item[1]["role"] != "leader")
    ]
    blank = [None] * (2 + 3 * papers)
    totals: list[list[Cell]] = [
        [f"all {role}s", "", *_error_cells(figures), *blank]
        for role, figures in summary["roles"].items()
        if any(figures.values())
    ]
    caption = "Global error is a drone's distance from its target, its place in the planned formation."
    caption += " Local error is its distance from its reference, which a follower takes from its neighbors."
    caption += " The paper's figures also cover five seconds of hover." * papers
    shown = None
    if len(rows) > MOST_ROWS:
        shown = sorted(rows, key=lambda row: (row[1] != "leader", -largest_error(drones[row[0]])))[:MOST_ROWS]
        caption += f" Of {len(rows):,} drones, these are the leaders and those with the largest error."
    return Table("by_drone", "Error by drone", caption, columns, rows, totals, shown)


def _by_phase(metrics: Metrics, papers: bool) -> Table:
    columns = [Column("Phase"), Column("From", unit="s", decimals=1), Column("To", unit="s", decimals=1)]
    columns += [Column("Role"), *_ERROR_COLUMNS]
    columns += [Column(heading, _HARDWARE, "cm", 1) for heading in ("mean", "max")] * papers
    rows = [
        [span.name, span.start, span.end, f"{role}s", *_error_cells(figures)]
        + list(paper_results.BY_PHASE[span.index][role] if papers else ())
        for span, phase in zip(metrics.phases, metrics.summary["phases"])
        for role, figures in phase["roles"].items()
        if any(figures.values())
    ]
    caption = "Pooled over the drones of each role. Where phases overlap, the later one counts."
    return Table("by_phase", "Error by phase and role", caption, columns, rows)


def _contacts(summary: dict[str, Any]) -> Table:
    columns = [Column("Time", unit="s", decimals=2), Column("Drones"), Column("Obstacle")]
    rows = [
        [each["time_s"], " ".join(each["drones"]), each["obstacle"] or ""] for each in summary["contacts"]
    ]
    caption = "A drone's radius reached another's, an obstacle or the arena's edge."
    caption += f" These are the first {MOST_ROWS} of {len(rows):,}." * (len(rows) > MOST_ROWS)
    return Table("contacts", "Contacts", caption, columns, rows, (), rows[:MOST_ROWS])


def _touchdowns(metrics: Metrics) -> Table:
    columns = [Column("Drone"), Column("Peak height", unit="m", decimals=2)]
    columns += [Column("Touchdown", unit="m/s", decimals=2)]
    drones = metrics.summary["drones"]
    rows = [[name, drone["peak_height_m"], drone["touchdown_m_s"]] for name, drone in drones.items()]
    source = "estimated from its poses" if metrics.recording.touchdown is None else "as simulated"
    caption, shown = f"The speed of each drone's hardest touchdown, {source}.", None
    if len(rows) > MOST_ROWS:
        shown = sorted(rows, key=lambda row: -(drones[row[0]]["touchdown_m_s"] or 0))[:MOST_ROWS]
        caption += f" Of {len(rows):,} drones, these came down hardest."
    return Table("touchdowns", "Height and touchdown", caption, columns, rows, (), shown)


def _tracking(summary: dict[str, Any]) -> Table:
    columns = {
        "poses": Column("Poses", decimals=0),
        "rate_hz": Column("Rate", unit="Hz", decimals=0),
        "longest_gap_s": Column("Longest wait", unit="s", decimals=3),
        "gaps": Column("Gaps", decimals=0),
        "jumps": Column("Jumps", decimals=0),
        "lost_at_s": Column("Lost at", unit="s", decimals=2),
    }
    bodies = {name: drone["tracking"] for name, drone in summary["drones"].items() if drone["tracking"]}
    rows = [[name, *map(body.get, columns)] for name, body in bodies.items()]
    caption, shown = "The poses as they were recorded.", None
    if len(rows) > MOST_ROWS:
        shown = sorted(rows, key=lambda row: _worst_first(bodies[row[0]]))[:MOST_ROWS]
        caption += f" Of {len(rows):,} bodies, these were tracked worst."
    return Table("tracking", "Motion capture", caption, [Column("Body"), *columns.values()], rows, (), shown)


def _worst_first(body: dict[str, Any]) -> tuple[bool, float, float]:
    return body.get("lost_at_s") is None, -body.get("jumps", 0), -(body.get("longest_gap_s") or 0)
