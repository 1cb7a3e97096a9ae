"""Several flights on one page: side by side, and as mean ± deviation where they repeat one mission."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.analysis.metrics import compute_metrics, headlines
from affine_formation.analysis.summary import write_summary
from affine_formation.mission.writer import mission_text
from affine_formation.recording.recording import Recording
from affine_formation.reporting.figures import flights as charts
from affine_formation.reporting.figures.flights import Flight, Repeats, reduce_flight
from affine_formation.reporting.figures.style import DEFAULT_STYLE, FigureStyle, report_style
from affine_formation.reporting.page import save_figures, write_page
from affine_formation.reporting.tables import Cell, Column, Table, save_tables

_FIGURES = {
    "leader_global_rmse_m": Column("global RMSE", "Leaders", "cm", 2),
    "leader_global_max_m": Column("global max", "Leaders", "cm", 2),
    "leader_local_rmse_m": Column("local RMSE", "Leaders", "cm", 2),
    "follower_global_rmse_m": Column("global RMSE", "Followers", "cm", 2),
    "follower_global_max_m": Column("global max", "Followers", "cm", 2),
    "follower_local_rmse_m": Column("local RMSE", "Followers", "cm", 2),
    "min_separation_m": Column("separation", "Least", "cm", 1),
    "min_clearance_m": Column("clearance", "Least", "cm", 1),
}


def write_comparison(
    recordings: Iterable[tuple[str, Recording]],
    folder: Path,
    style: FigureStyle = DEFAULT_STYLE,
    names: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """Write the page, its files and `summary.json` for labeled recordings. Returns that summary.

    `names` has a user's text for some of the labels. It also stands for the repeats of such a flight.
    """
    flights, names = [], names or {}
    by_setup: dict[tuple[str, str | None], list[Flight]] = defaultdict(list)
    setup_names: dict[str, str] = {}
    with report_style(style):
        for label, recording in recordings:
            flights.append(reduce_flight(label, recording, compute_metrics(recording).summary))
            flown = mission_text(recording.mission) if recording.mission else recording.names
            setup = f"{recording.backend} {flown}"
            if label in names and setup_names.setdefault(setup, names[label]) != names[label]:
                # Flights that the user names differently are no repeats, whatever their missions say.
                setup += names[label]
                setup_names[setup] = names[label]
            by_setup[setup, recording.outcome].append(flights[-1])
        groups = [
            Repeats(
                setup_names.get(setup) or group[0].label + f" and {len(group) - 1} more" * (len(group) > 1),
                group,
            )
            for (setup, _), group in by_setup.items()
        ]
        result = {
            "flights": [{"label": flight.label, **flight.summary} for flight in flights],
            "groups": [_group_figures(group.flights) for group in groups],
        }
        write_summary(result, folder)
        figures = save_figures(
            (draw(groups) for draw in (charts.over_time, charts.by_role, charts.paths)), folder
        )
    tables = [_side_by_side(flights, names)]
    if len(groups) < len(flights):
        tables.append(_across_flights(groups))
    save_tables(tables, folder)
    write_page(
        "comparison.html",
        folder,
        title=f"{len(flights)} flights",
        headlines=[(flight.label, event) for flight in flights for _, event in headlines(flight.summary)],
        notes=[
            *(f"{each.label}: {note}" for each in flights for note in each.summary["notes"]),
            *style.notes,
        ],
        tables=tables,
        figures=figures,
    )
    return result


def _figure(summary: dict[str, Any], key: str) -> float | None:
    if key in summary:
        value: float | None = summary[key]
        return value
    role, kind, statistic, _ = key.split("_")
    return (summary["roles"][role][f"{kind}_error_m"] or {}).get(statistic)


def _group_figures(group: Sequence[Flight]) -> dict[str, Any]:
    figures: dict[str, Any] = {"flights": [flight.label for flight in group]}
    for key in _FIGURES:
        values = [value for flight in group if (value := _figure(flight.summary, key)) is not None]
        deviation = float(np.std(values, ddof=1)) if len(values) > 1 else None
        figures[key] = {"mean": float(np.mean(values)), "deviation": deviation} if values else None
    return figures


def _centimeters(value: float | None) -> float | None:
    return None if value is None else 100 * value


def _side_by_side(flights: Sequence[Flight], names: Mapping[str, str]) -> Table:
    rows = [
        [
            names.get(flight.label, flight.label),
            (flight.summary["law"] or "").rpartition("/")[2],
            flight.summary["outcome"],
        ]
        + [_centimeters(_figure(flight.summary, key)) for key in _FIGURES]
        for flight in flights
    ]
    columns = [*map(Column, ("Flight", "Law", "Outcome")), *_FIGURES.values()]
    return Table(
        "flights", "Side by side", "Errors are over the phases that each flight flew.", columns, rows
    )


def _across_flights(groups: Sequence[Repeats]) -> Table:
    rows: list[list[Cell]] = []
    shown: list[list[Cell]] = []
    for group in groups:
        head: list[Cell] = [group.name, len(group.flights)]
        figures = _group_figures(group.flights)
        cells = [
            [_centimeters((figures[key] or {}).get(part)) for key in _FIGURES]
            for part in ("mean", "deviation")
        ]
        rows += [[*head, part, *values] for part, values in zip(("mean", "deviation"), cells)]
        joined = [mean if spread is None else f"{mean:.2f} ± {spread:.2f}" for mean, spread in zip(*cells)]
        shown.append([*head, "aborted" * group.flights[0].aborted, *joined])
    columns = [Column("Flights"), Column("Count", decimals=0), Column(""), *_FIGURES.values()]
    caption = "Mean ± sample standard deviation over the flights that share a mission, backend and outcome."
    return Table("across_flights", "Across flights", caption, columns, rows, (), shown)
