"""Print a flight's summary, or a comparison of flights, in the terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from affine_formation.analysis.contacts import contact_text
from affine_formation.analysis.summary import greatest, largest_error, nearest_body, time_origin
from affine_formation.recording.recording import ABORTING_LEVELS
from affine_formation.text import listed, moment, printable

if TYPE_CHECKING:
    from rich.console import Console

MOST_ROWS = 12
"""The most drones or events that are listed. More would scroll the outcome off the screen."""

_GAP = 2
_MOVES = ("gives_way", "goes_home", "joined")  # The events of the level `info` that are listed.
_LEVEL_STYLES = {"fault": "cyan", "warn": "yellow", "hold": "yellow", "land": "red", "contact": "bold red"}


def plain_console() -> Console:
    """A console that reads nothing as markup, since names and values are the user's text."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def as_printable(value: Any) -> Any:
    """A summary with the control characters in all its names and messages spelled out."""
    if isinstance(value, dict):
        return {as_printable(key): as_printable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_printable(item) for item in value]
    return printable(value) if isinstance(value, str) and not value.isprintable() else value


def _listed_events(
    events: list[dict[str, Any]], stop: dict[str, Any] | None
) -> tuple[list[dict[str, Any]], int]:
    """The events to list, in their order, and how many more there is no room for.

    The rows go to the event that ended the flight, then to the other problems, then to dodges and reliefs.
    """
    told = [k for k, event in enumerate(events) if event["level"] != "info" or event["code"] in _MOVES]
    told.sort(key=lambda k: (events[k] is not stop, events[k]["level"] == "info"))
    return [events[k] for k in sorted(told[:MOST_ROWS])], len(told[MOST_ROWS:])


def print_summary(summary: dict[str, Any]) -> None:
    """Print the outcome, what went wrong, the least distances and the errors."""
    console, summary = plain_console(), as_printable(summary)
    outcome = summary["outcome"]
    told = f"{outcome} after" if outcome else "a recording of"
    if stop := next((event for event in summary["events"] if event["level"] in ABORTING_LEVELS), None):
        told = f"{outcome or 'aborted'} at {stop['time_s']:.1f} s of"
    style = {"completed": "bold green", "aborted": "bold red"}.get(outcome, "bold")
    console.print(f"{summary['name']}: {told} {summary['duration_s']:.1f} s", style=style)
    console.print(f"Times count from {time_origin(summary)}.")
    shown, hidden = _listed_events(summary["events"], stop)
    for event in shown:
        line = f"{event['time_s']:8.2f} s  {event['message']}"
        console.print(line, style=_LEVEL_STYLES.get(event["level"]))
    if hidden:
        console.print(f"  and {hidden} more; --json lists them all.")
    for key in ("left", "joined"):
        if summary.get(key):
            console.print(f"{key.capitalize()} the team: {listed(summary[key], MOST_ROWS)}")
    if summary["min_separation_m"] is not None:
        where = f"{' and '.join(summary['closest_pair'])}, {moment(summary['closest_time_s'])}"
        console.print(f"Least separation {summary['min_separation_m']:.3f} m ({where})")
    if summary["min_clearance_m"] is not None:
        console.print(f"Least clearance from obstacles {summary['min_clearance_m']:.3f} m")
    if nearest := nearest_body(summary):
        name, gap = nearest
        console.print(
            f"Least gap to {name} {gap['min_gap_m']:.2f} m ({gap['drone']}, {moment(gap['time_s'])})"
        )
    if contacts := summary.get("contacts"):
        first = f"{moment(contacts[0]['time_s'])}, when {contact_text(contacts[0])}"
        told = f"{len(contacts)} contacts, the first" if len(contacts) > 1 else "One contact,"
        console.print(f"{told} {first}", style=_LEVEL_STYLES["contact"])
    if hardest := greatest(summary, "touchdown_m_s"):
        console.print("Hardest touchdown {:.2f} m/s ({})".format(*hardest))
    if highest := greatest(summary, "peak_height_m"):
        console.print("Greatest height {:.2f} m ({})".format(*highest))
    if any(drone["global_error_m"] or drone["local_error_m"] for drone in summary["drones"].values()):
        console.print(_error_table(summary))
    if found := summary.get("prediction"):
        console.print(found["message"], style=None if found["lab_matches"] else "yellow")
    for note in summary["notes"]:
        console.print(f"Note: {note}", style="yellow")


def print_comparison(comparison: dict[str, Any]) -> None:
    """Print both roles' errors and the separation of several flights, and their mean where they repeat."""
    comparison, console = as_printable(comparison), plain_console()
    errors = [(role, statistic) for role in ("leader", "follower") for statistic in ("rmse", "max")]
    rows = []
    for flight in comparison["flights"]:
        values = [(flight["roles"][role]["global_error_m"] or {}).get(name) for role, name in errors]
        cells = map(centimeters, (*values, flight["min_separation_m"]))
        rows.append([flight["label"], flight["outcome"] or "-", *cells])
    repeats = [group for group in comparison["groups"] if len(group["flights"]) > 1]
    for group in repeats:
        keys = *(f"{role}_global_{name}_m" for role, name in errors), "min_separation_m"
        label = f"{group['flights'][0]} and {len(group['flights']) - 1} more"
        for first, part in ((label, "mean"), ("  their spread", "deviation")):
            rows.append([first, part, *(centimeters((group[key] or {}).get(part)) for key in keys)])
    headings = ["flight", "outcome", "leaders'\nRMSE", "max", "followers'\nRMSE", "max", "least\nseparation"]
    console.print("Global errors and distances are in cm.")
    print_table(console, headings, rows)
    if not repeats:
        console.print("No two share their mission, backend and outcome, so there is no mean.")
    for flight in comparison["flights"]:
        for note in flight["notes"]:
            console.print(f"Note on {flight['label']}: {note}", style="yellow")


def print_table(
    console: Console, headings: Sequence[str], rows: Sequence[Sequence[str]], keys: int = 1
) -> None:
    """Print a table without breaking a word or cutting a cell.

    The first `keys` columns name the rows. They are repeated if the others must go on in a second table.
    """
    from rich.cells import cell_len

    lines = [heading.split("\n") for heading in headings]
    depth = max(map(len, lines))
    table = [*zip(*([""] * (depth - len(each)) + each for each in lines)), *rows]
    widths = [max(map(cell_len, column)) for column in zip(*table)]
    parts = [list(range(keys + 1))]
    for column in range(keys + 1, len(widths)):
        if sum(widths[each] + _GAP for each in parts[-1]) + widths[column] > console.width:
            parts.append(list(range(keys)))
        parts[-1].append(column)
    for part in parts:
        texts = []
        for row in table:
            blanks = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths)]
            texts.append(
                (" " * _GAP).join(row[k] + blanks[k] if k < keys else blanks[k] + row[k] for k in part)
            )
        if part is not parts[0]:
            console.print()
        console.print("\n".join(filter(None, map(str.rstrip, texts[:depth]))), style="bold")
        console.print(("-" if console.options.ascii_only else "─") * cell_len(texts[0]))
        console.print("\n".join(texts[depth:]))


def centimeters(meters: float | None) -> str:
    """A table's cell for a length, or a dash if it is unknown."""
    return "-" if meters is None else f"{100 * meters:.2f}"


def _error_table(summary: dict[str, Any]) -> Any:
    from rich import box
    from rich.table import Table

    table = Table("error, cm", "role", box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("global\nmean", "RMSE", "max", "local\nmean", "RMSE", "max"):
        table.add_column(heading, justify="right")
    drones = list(summary["drones"].items())
    if len(drones) > MOST_ROWS:
        table.caption = f"The {MOST_ROWS} of {len(drones)} drones with the largest error"
        drones.sort(key=lambda item: -largest_error(item[1]))
    for name, figures in drones[:MOST_ROWS]:
        table.add_row(name, figures["role"], *_cells(figures))
    table.add_section()
    for role, figures in summary["roles"].items():
        if any(figures.values()):
            table.add_row(f"all {role}s", "", *_cells(figures), style="bold")
    return table


def _cells(figures: dict[str, Any]) -> list[str]:
    errors = figures["global_error_m"], figures["local_error_m"]
    return [centimeters(error and error[key]) for error in errors for key in ("mean", "rmse", "max")]
