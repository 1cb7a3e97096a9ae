"""What all figures share: their panels, legends and time axis, and how they are saved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from affine_formation.analysis.metrics import Metrics
from affine_formation.arrays import Floats, Indices
from affine_formation.recording.recording import ABORTING_LEVELS, Recording
from affine_formation.reporting.figures.style import (
    DANGER,
    INK,
    MUTED,
    PALETTE,
    figure_width,
    is_narrow,
    line_look,
    type_size,
)
from affine_formation.reporting.labels import Typeset

ROLE_COLORS = {"leader": "#1f62b8", "follower": "#12886a", "spare": "#b45f06"}
ROLE_DASHES = {"leader": "-", "follower": (0, (2.5, 1)), "spare": (0, (1, 1))}

_DPI = 180
_AXIS_ROOM = 0.55
"""The inches beside a panel that its ticks and its label take."""
_MOST_POINTS = 1500
_NAMED_PHASES = 12
_VISIBLE = 0.005
"""A line within this fraction of the end of its axis would not show."""


@dataclass(frozen=True)
class Chart:
    """One figure with its title and caption. It is saved as `<name>.png` and `<name>.pdf`."""

    name: str
    title: str
    caption: str
    figure: Figure

    def save(self, folder: Path) -> bytes:
        """Write it as PNG and PDF. Returns the PNG."""
        # A figure that keeps its layout engine is laid out and drawn once more by each save.
        if hasattr(self.figure, "get_layout_engine") and (engine := self.figure.get_layout_engine()):
            # A panel to scale is smaller than its cell, so its labels would get too little room.
            scaled = [axes for axes in self.figure.axes if axes.get_aspect() == 1]
            for axes in scaled:
                axes.set_aspect("auto")
            engine.execute(self.figure)
            for axes in scaled:
                axes.set_aspect("equal")
            self.figure.set_layout_engine(None)
        image = folder / f"{self.name}.png"
        self.figure.savefig(image, pil_kwargs={"compress_level": 3})
        self.figure.savefig(folder / f"{self.name}.pdf", metadata={"CreationDate": None})
        return image.read_bytes()


def new_figure(rows: int, columns: int, height: float, **grid: Any) -> tuple[Figure, Any]:
    """A figure with its (rows, columns) axes."""
    figure = Figure(figsize=(figure_width(), height), dpi=_DPI, constrained_layout=True)
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, squeeze=False, **grid)


def new_panels(rows: int, columns: int, height: float, **grid: Any) -> tuple[Figure, Any]:
    """As `new_figure`, with one vertical scale in each row. In one column, all stand above each other."""
    if not is_narrow():
        return new_figure(rows, columns, height, sharey="row", **grid)
    figure, stack = new_figure(
        rows * columns, 1, 0.4 + 1.3 * rows * columns, sharex=grid.get("sharex", False)
    )
    panels = stack.reshape(rows, columns)
    for first, *others in panels:
        for axes in others:
            axes.sharey(first)
    return figure, panels


def label_edges(axes: Any, across: str, up: str) -> None:
    """Label a panel's horizontal axis if it is in the last row, and its vertical one if it is at the left."""
    place = axes.get_subplotspec()
    axes.set(xlabel=across if place.is_last_row() else "", ylabel=up if place.is_first_col() else "")


def panel_width(axes: Any) -> float:
    """About how many inches wide a panel will be, once the figure is laid out."""
    return float(figure_width() / axes.get_gridspec().ncols - _AXIS_ROOM)


def plain(text: str, longest: int = 24, keep_end: bool = False) -> str:
    """A user's text as a short label on one line, which Matplotlib neither typesets as math nor hides."""
    if isinstance(text, Typeset):
        return " " * text.startswith("_") + text
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > longest:
        end = longest // 2 if keep_end else 0
        text = f"{text[: longest - 1 - end]}…{text[len(text) - end :]}"
    return " " * text.startswith("_") + text.replace("$", r"\$")


def thin(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Few enough points of a series to draw, keeping every peak, trough and gap."""
    size = 2 * len(time) // _MOST_POINTS
    if size < 3:
        return time, values
    whole = len(time) // size * size
    buckets = values[:whole].reshape(-1, size)
    gaps, starts = np.isnan(buckets), np.arange(0, whole, size)
    kept = [
        starts + np.where(gaps, np.inf, buckets).argmin(axis=1),
        starts + np.where(gaps, -np.inf, buckets).argmax(axis=1),
        (starts + gaps.argmax(axis=1))[gaps.any(axis=1)],
        np.arange(whole, len(time)),
    ]
    order = np.unique(np.concatenate(kept))
    return time[order], values[order]


def band(axes: Any, time: Floats, low: Floats, high: Floats, **look: Any) -> None:
    """Shade between two series."""
    starts = np.arange(0, len(time), max(len(time) // _MOST_POINTS, 1))
    low, high = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    axes.fill_between(time[starts], low, high, linewidth=0, **look)


def draw_drones(axes: Any, recording: Recording, series: Floats, drones: Indices, color: str) -> None:
    """Plot some drones' columns of a series (T, N): a line for each, or for many their median and range."""
    time, values = recording.time, series[:, drones]
    if len(drones) <= len(PALETTE):
        # Where there are colors enough, a drone has the same one in every figure.
        numbers = drones.tolist() if len(recording.names) <= len(PALETTE) else range(len(drones))
        for drone, line, number in zip(drones, values.T, numbers):
            axes.plot(*thin(time, line), label=plain(recording.names[drone], 12), **line_look(number))
        return
    ordered = np.sort(values, axis=1)
    last = np.maximum(np.isfinite(values).sum(axis=1) - 1, 0)
    least, low, middle, high, most = (
        ordered[np.arange(len(time)), np.round(share * last).astype(int)] for share in (0, 0.1, 0.5, 0.9, 1)
    )
    band(axes, time, least, most, color=color, alpha=0.15, label=f"all {len(drones):,}")
    band(axes, time, low, high, color=color, alpha=0.3, label="middle 80 %")
    axes.plot(*thin(time, middle), color=color, label="median")


def time_axis(axes: Any, metrics: Metrics, whole: bool = False, named: bool = True) -> None:
    """Set the axis to the phases or the `whole` recording, shade every other phase, and mark an abort."""
    recording = metrics.recording
    time = recording.time if whole or not recording.in_phases.any() else recording.time[recording.in_phases]
    start = max(time[0], 0.0) if time[-1] > 0 else time[0]
    axes.set_xlim(start, max(time[-1], start + 1e-3))
    axes.grid(axis="x", visible=False)
    for number, span in enumerate(metrics.phases[: 10 * _NAMED_PHASES]):
        if number % 2 == 0:
            axes.axvspan(span.start, span.end, color=INK, alpha=0.04, linewidth=0, zorder=0)
        room = (span.end - span.start) / (time[-1] - start + 1e-3) * 120 * panel_width(axes) / type_size(6.6)
        if named and room >= 4:
            place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top", "in_layout": False}
            label = plain(
                span.name if len(span.name) <= room else span.name.strip().partition(" ")[0], int(room)
            )
            axes.text(
                (span.start + span.end) / 2, 0.985, label, color=MUTED, fontsize=type_size(6.5), **place
            )
    stop = next((event for event in recording.events if event.level in ABORTING_LEVELS), None)
    if stop and stop.time_s < time[-1] - _VISIBLE * (time[-1] - start):
        axes.axvline(stop.time_s, color=DANGER, linewidth=0.8, linestyle=":", label="abort")


def from_zero(axes: Any) -> None:
    """Start the vertical axis at zero, and leave room at the top for the phases' names."""
    axes.set_ylim(0, 1.15 * max(axes.get_ylim()[1], 1e-9))


def legend_above(axes: Any) -> None:
    """A legend in the title's line, at the right."""
    count = len(axes.get_legend_handles_labels()[0])
    if count:
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderpad": 0, "borderaxespad": 0.3}
        title = max(len(axes.get_title(side)) for side in ("left", "center")) * type_size(5.2) / 72
        _fitted(lambda columns: axes.legend(ncol=columns, **place), count, panel_width(axes) - title)


def legend_on_top(figure: Any, handles: Sequence[Any], labels: Sequence[str], title: str = "") -> None:
    """One legend above all panels. The figure grows by its height."""
    place = {"loc": "upper center", "borderpad": 0, "borderaxespad": 0.4, "title": title or None}
    legend = _fitted(
        lambda columns: figure.legend(handles, labels, ncol=columns, **place),
        len(labels),
        figure_width() - 0.1,
    )
    height = _size(legend)[1] + 0.03
    # Before Matplotlib 3.7, the layout leaves room for a figure's title but not for its legend.
    blank = figure.suptitle(" ", fontsize=72)
    blank.set_fontsize(72 * height / _size(blank)[1])
    figure.set_figheight(figure.get_figheight() + height)


def _fitted(make: Callable[[int], Any], count: int, room: float) -> Any:
    """The legend with the fewest rows that is at most `room` inches wide, made by its number of columns."""
    for columns in sorted({-(-count // rows) for rows in range(1, count + 1)}, reverse=True):
        legend = make(columns)
        if columns == 1 or _size(legend)[0] <= room:
            break
        legend.remove()
    return legend


def _size(artist: Any) -> Floats:
    """The width and the height of a legend or a text, in inches."""
    figure = artist.figure
    return np.asarray(artist.get_window_extent(figure.canvas.get_renderer()).size / figure.dpi)
