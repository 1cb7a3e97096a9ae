"""Show a flight as a live table in a terminal, or as plain lines in a pipe. No name is read as markup."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TextIO

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from affine_formation.monitor.events import Event
from affine_formation.monitor.preflight.history import STARTING
from affine_formation.ros.operator.diagnostics import FlightStatus
from affine_formation.text import printable_lines

PROGRESS_INTERVAL = 2.0
"""Seconds of flight between two lines of progress in a pipe."""

_HEADINGS = {"error_cm": "error,\ncm", "battery_v": "battery,\nV", "off_mark_cm": "off mark,\ncm"}
_STYLES = {"warn": "yellow", "hold": "yellow", "land": "red", "contact": "bold red"}
_GO_STAGES = {"yes": "GO: all checks pass", "arming": "GO: arming", "identifying": "GO: the drones hop"}
_STARTING_CODES = (STARTING, "no_clock")
"""The problems that only need waiting for. A simulator has no clock until it has started."""
_SPARE_ROWS = 14
"""Lines of the screen that are reserved for everything but the table of drones."""

_KEYS_WAITING = "Keys: g go   l leave   X cut motors"
_KEYS_FLYING = "Keys: h, space hold   r resume   l, Ctrl-C land   X cut motors (drones fall)"


class Display:
    """Shows statuses and events. If the terminal goes away, output is discarded and the flight goes on."""

    def __init__(self, stream: TextIO, keys: bool) -> None:
        self._stream = stream
        self._keys = keys
        self._console = Console(file=stream, markup=False, highlight=False, emoji=False, soft_wrap=True)
        self._console.on_broken_pipe = self._discard_output  # type: ignore[method-assign]
        live = stream.isatty() and not self._console.is_dumb_terminal
        self._live = Live(console=self._console, auto_refresh=False, transient=True) if live else None
        if not live:
            self._console.width = 120
        self._said: object = None
        self._printed: set[str] = set()

    @property
    def live(self) -> bool:
        """Whether each status is drawn over the one before, as it is in a terminal."""
        return self._live is not None

    def __enter__(self) -> Display:
        if self._live:
            with self._surviving():
                self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            with self._surviving():
                self._live.stop()

    def say(self, text: str, level: str = "info") -> None:
        """Print one line, which stays on the screen."""
        with self._surviving():
            self._console.print(printable_lines(text), style=_STYLES.get(level))

    def show_event(self, event: Event) -> None:
        """Print an event, unless it repeats a pre-flight warning that has been printed already."""
        if event.level == "warn" and event.time_s == 0 and event.code in self._printed:
            return
        self.say(f"{event.time_s:7.2f} s  {event.message}", event.level)
        if event.level == "land" and self._live:
            with self._surviving():
                self._console.bell()

    def show(self, status: FlightStatus) -> None:
        """Redraw the table. In a pipe, print only what has changed, and the progress at intervals."""
        waiting = status.team["mode"] == "wait"
        with self._surviving():
            if self._live:
                keys = [Text(_KEYS_WAITING if waiting else _KEYS_FLYING, "dim")] if self._keys else []
                # In flight, each warning has been printed as an event, and is still on the screen.
                status = status if waiting else replace(status, warnings=())
                self._live.update(render(status, self._console.height - _SPARE_ROWS, keys), refresh=True)
            elif waiting:
                news = tuple(warning for warning in status.warnings if warning[0] not in self._printed)
                if self._changed([status.team.get("go"), *(code for code, _ in status.problems)]) or news:
                    self._printed.update(code for code, _ in news)
                    table = render(replace(status, warnings=news), len(status.drones), [])
                    self._console.print(table, soft_wrap=False)
            elif "time_s" in status.team and self._changed(float(status.team["time_s"]) // PROGRESS_INTERVAL):
                self._console.print(f"{float(status.team['time_s']):7.2f} s  {headline(status)}")

    def _changed(self, state: object) -> bool:
        before, self._said = self._said, state
        return state != before

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            self._discard_output()

    def _discard_output(self) -> None:
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._live:
                os.dup2(nowhere.fileno(), sys.stderr.fileno())


def headline(status: FlightStatus) -> str:
    """Describe the team's state in one line."""
    team = status.team
    if team["mode"] == "wait":
        answer = _GO_STAGES.get(team.get("go", ""), "NO GO")
        starting = not status.drones or [code for code, _ in status.problems] == [STARTING]
        return f"{'Starting' if starting else answer}. The mission is {team['verdict']}."
    parts = [team["mode"].replace("_", "-")]
    if "phase" in team:
        parts.append(f"{team['phase']} ({team['progress']})")
    if "steering" in team:
        parts.append(printable_lines(team["steering"]))
    if "seconds_left" in team:
        parts.append(f"at most {team['seconds_left']} s left")
    if "closest_pair" in team:
        parts.append(f"closest {team['closest_pair']} {team['separation_m']} m")
    if "strain" in team:
        parts.append(f"strain {team['strain']} (margin {team['strain_margin']})")
    if "worst_error_cm" in team:
        parts.append(f"worst error {team['worst_error_cm']} cm")
    return " | ".join(parts)


def render(status: FlightStatus, most_rows: int, footer: list[Text]) -> Any:
    """Lay out the drones, the problems and the headline. If rows must be cut, faulty drones come first."""
    rows = list(status.drones.items())
    most_rows = max(most_rows, 6)
    if len(rows) > most_rows:
        rows.sort(key=lambda row: ("fault" not in row[1], -float(row[1].get("error_cm", 0))))
    fullest = sorted(status.drones.values(), key=len, reverse=True)
    columns = list(dict.fromkeys(key for values in fullest for key in values))
    table = Table("drone", box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for key in columns:
        table.add_column(
            _HEADINGS.get(key, key.replace("_", "\n")), justify="right" if key in _HEADINGS else "left"
        )
    for name, values in rows[:most_rows]:
        cells = (Text(cell) for cell in (name, *(values.get(key, "-") for key in columns)))
        table.add_row(*cells, style="red" if "fault" in values else None)
    if len(rows) > most_rows:
        table.caption = f"and {len(rows) - most_rows} more"
    lines = [
        Text(f"starting: {message}") if code in _STARTING_CODES else Text(f"no go: {message}", "red")
        for code, message in status.problems[:most_rows]
    ]
    lines += [Text(f"warning: {message}", "yellow") for _, message in status.warnings]
    lines += [Text(headline(status), "bold"), *footer]
    for line in lines:
        line.no_wrap, line.overflow = False, "fold"
    return Group(*([table] if rows else []), *lines)
