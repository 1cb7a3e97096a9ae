"""Several flights on one page: side by side, and as mean ± deviation where they repeat one mission."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.analysis.metrics import compute_metrics, headlines
from affine_formation.analysis.summary import write_summary
from affine_formation.arrays import Floats
from affine_formation.mission.writer import mission_text
from affine_formation.recording.recording import Recording
from affine_formation.reporting.figures.charts import Chart, from_zero, new_figure, plain, thin
from affine_formation.reporting.figures.style import PALETTE, report_style
from affine_formation.reporting.page import save_figures, write_page
from affine_formation.reporting.tables import Cell, Column, Table, save_tables

_FIGURES = {
    "leader_global_rmse_m": Column("global RMSE", "Leaders", "cm", 2),
    "leader_local_rmse_m": Column("local RMSE", "Leaders", "cm", 2),
    "follower_global_rmse_m": Column("global RMSE", "Followers", "cm", 2),
    "follower_global_max_m": Column("global max", "Followers", "cm", 2),
    "follower_local_rmse_m": Column("local RMSE", "Followers", "cm", 2),
    "min_separation_m": Column("separation", "Least", "cm", 1),
    "min_clearance_m": Column("clearance", "Least", "cm", 1),
}
_CURVES = ("leaders' mean global error (cm)", "followers' mean global error (cm)", "least separation (m)")


@dataclass(frozen=True, eq=False)
class _Flight:
    """The part of a recording that a comparison keeps in memory. Repeats of a flight share their `setup`."""

    label: str
    setup: str
    summary: dict[str, Any]
    curves: dict[str, tuple[Floats, Floats]]


def write_comparison(recordings: Iterable[tuple[str, Recording]], folder: Path) -> dict[str, Any]:
    """Write the page, its files and `summary.json` for labeled recordings. Returns that summary."""
    with report_style():
        flights = [_reduce(label, recording) for label, recording in recordings]
        by_setup = defaultdict(list)
        for flight in flights:
            by_setup[flight.setup].append(flight)
        groups = list(by_setup.values())
        result = {
            "flights": [{"label": flight.label, **flight.summary} for flight in flights],
            "groups": [_group_figures(group) for group in groups],
        }
        write_summary(result, folder)
        figures = save_figures([_overlay(groups)], folder)
    tables = [_side_by_side(flights)]
    if len(groups) < len(flights):
        tables.append(_across_flights(result["groups"]))
    save_tables(tables, folder)
    write_page(
        "comparison.html",
        folder,
        title=f"{len(flights)} flights",
        headlines=[(flight.label, event) for flight in flights for _, event in headlines(flight.summary)],
        notes=[f"{flight.label}: {note}" for flight in flights for note in flight.summary["notes"]],
        tables=tables,
        figures=figures,
    )
    return result


def _reduce(label: str, recording: Recording) -> _Flight:
    judged = recording.in_phases
    time = recording.time[judged]
    time = time - time[:1] if recording.mission else time
    series = {_CURVES[2]: recording.separation[0]}
    for name, members in zip(_CURVES, recording.roles.values()):
        if recording.global_error is not None and len(members):
            series[name] = 100 * np.nanmean(recording.global_error[:, members], axis=1)
    curves = {
        name: thin(time, values[judged])
        for name, values in series.items()
        if np.isfinite(values[judged]).any()
    }
    flown = mission_text(recording.mission) if recording.mission else recording.names
    setup = f"{recording.backend} {recording.outcome} {flown}"
    return _Flight(label, setup, compute_metrics(recording).summary, curves)


def _figure(summary: dict[str, Any], key: str) -> float | None:
    if key in summary:
        value: float | None = summary[key]
        return value
    role, kind, statistic, _ = key.split("_")
    return (summary["roles"][role][f"{kind}_error_m"] or {}).get(statistic)


def _group_figures(group: Sequence[_Flight]) -> dict[str, Any]:
    figures: dict[str, Any] = {"flights": [flight.label for flight in group]}
    for key in _FIGURES:
        values = [value for flight in group if (value := _figure(flight.summary, key)) is not None]
        deviation = float(np.std(values, ddof=1)) if len(values) > 1 else None
        figures[key] = {"mean": float(np.mean(values)), "deviation": deviation} if values else None
    return figures


def _centimeters(value: float | None) -> float | None:
    return None if value is None else 100 * value


def _side_by_side(flights: Sequence[_Flight]) -> Table:
    rows = [
        [flight.label, (flight.summary["law"] or "").rpartition("/")[2], flight.summary["outcome"]]
        + [_centimeters(_figure(flight.summary, key)) for key in _FIGURES]
        for flight in flights
    ]
    columns = [*map(Column, ("Flight", "Law", "Outcome")), *_FIGURES.values()]
    return Table(
        "flights", "Side by side", "Errors are over the phases that each flight flew.", columns, rows
    )


def _across_flights(groups: Sequence[dict[str, Any]]) -> Table:
    rows: list[list[Cell]] = []
    shown: list[list[Cell]] = []
    for group in groups:
        head: list[Cell] = [_group_label(group["flights"]), len(group["flights"])]
        cells = [
            [_centimeters((group[key] or {}).get(part)) for key in _FIGURES] for part in ("mean", "deviation")
        ]
        rows += [[*head, part, *values] for part, values in zip(("mean", "deviation"), cells)]
        joined = [mean if spread is None else f"{mean:.2f} ± {spread:.2f}" for mean, spread in zip(*cells)]
        shown.append([*head, "", *joined])
    columns = [Column("Flights"), Column("Count", decimals=0), Column(""), *_FIGURES.values()]
    caption = "Mean ± sample standard deviation over the flights that share a mission, backend and outcome."
    return Table("across_flights", "Across flights", caption, columns, rows, (), shown)


def _group_label(labels: Sequence[str]) -> str:
    return labels[0] + f" and {len(labels) - 1} more" * (len(labels) > 1)


def _overlay(groups: Sequence[Sequence[_Flight]]) -> Chart | None:
    names = [name for name in _CURVES if any(name in flight.curves for group in groups for flight in group)]
    if not names:
        return None
    figure, grid = new_figure(len(names), 1, 0.6 + 1.6 * len(names), sharex=True)
    handles = {}
    for axes, name in zip(grid[:, 0], names):
        for number, group in enumerate(groups):
            look = {"color": PALETTE[number % len(PALETTE)], "alpha": max(1 / len(group), 0.5)}
            for flight in group:
                if name in flight.curves:
                    (handles[number],) = axes.plot(*flight.curves[name], **look)
        axes.set_title(name[0].upper() + name[1:])
        axes.margins(x=0)
        from_zero(axes)
    axes.set_xlabel("time since the first phase, or the recording, began (s)")
    labels = [plain(_group_label([flight.label for flight in groups[number]]), 40) for number in handles]
    grid[0, 0].legend(list(handles.values())[:12], labels[:12], loc="upper left", bbox_to_anchor=(1, 1))
    return Chart("comparison", "Errors and separation", "One line a flight; repeats share a color.", figure)
