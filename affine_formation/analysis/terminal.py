"""A summary, printed for people."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

MOST_ROWS = 12
"""Drones or events that are listed; more would scroll the outcome off the screen."""

_LEVEL_STYLES = {"fault": "cyan", "warn": "yellow", "hold": "yellow", "land": "red", "contact": "bold red"}


def plain_console() -> Console:
    """A console that reads nothing as markup, since names and values are the user's text."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def print_summary(summary: dict[str, Any]) -> None:
    """Print the outcome, what went wrong, the least distances and the errors."""
    console = plain_console()
    outcome = summary["outcome"]
    told = f"{outcome} after" if outcome else "a recording of"
    style = {"completed": "bold green", "aborted": "bold red"}.get(outcome, "bold")
    console.print(f"{summary['name']}: {told} {summary['duration_s']:.1f} s", style=style)
    problems = [event for event in summary["events"] if event["level"] != "info"]
    for event in problems[:MOST_ROWS]:
        console.print(
            f"{event['time_s']:8.2f} s  {event['message']}", style=_LEVEL_STYLES.get(event["level"])
        )
    if len(problems) > MOST_ROWS:
        console.print(f"  and {len(problems) - MOST_ROWS} more; --json lists them all.")
    if summary["min_separation_m"] is not None:
        where = f"{' and '.join(summary['closest_pair'])}, at {summary['closest_time_s']:.1f} s"
        console.print(f"Least separation {summary['min_separation_m']:.3f} m ({where})")
    if summary["min_clearance_m"] is not None:
        console.print(f"Least clearance from obstacles {summary['min_clearance_m']:.3f} m")
    if any(drone["global_error_m"] or drone["local_error_m"] for drone in summary["drones"].values()):
        console.print(_error_table(summary))
    for note in summary["notes"]:
        console.print(f"Note: {note}", style="yellow")


def _error_table(summary: dict[str, Any]) -> Any:
    from rich import box
    from rich.table import Table

    table = Table("error, cm", "role", box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("global\nmean", "RMSE", "max", "local\nmean", "RMSE", "max"):
        table.add_column(heading, justify="right")
    drones = list(summary["drones"].items())
    if len(drones) > MOST_ROWS:
        table.caption = f"The {MOST_ROWS} of {len(drones)} drones with the largest error"
        drones.sort(
            key=lambda row: -(row[1]["global_error_m"] or row[1]["local_error_m"] or {}).get("max", 0)
        )
    for name, figures in drones[:MOST_ROWS]:
        table.add_row(name, figures["role"], *_cells(figures))
    table.add_section()
    for role, figures in summary["roles"].items():
        if any(figures.values()):
            table.add_row(f"all {role}s", "", *_cells(figures), style="bold")
    return table


def _cells(figures: dict[str, Any]) -> list[str]:
    errors = figures["global_error_m"], figures["local_error_m"]
    return [
        f"{100 * error[key]:.2f}" if error else "-" for error in errors for key in ("mean", "rmse", "max")
    ]
