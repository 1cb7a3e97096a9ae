"""The figure of a sweep: one key on the axis, a line for each value of another, panels for the rest."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator
from matplotlib.transforms import ScaledTranslation

from affine_formation.arrays import Flags, Floats
from affine_formation.reporting.figures.charts import Chart, legend_on_top, new_figure, panel_width, plain
from affine_formation.reporting.figures.style import (
    INK,
    PALETTE,
    figure_width,
    is_narrow,
    line_look,
    marker,
    type_size,
)
from affine_formation.reporting.labels import Typeset
from affine_formation.studies.report import intervals
from affine_formation.studies.report.selection import FAILURES, Selection, SweptKey
from affine_formation.studies.stored import StoredStudy

_MOST_FIGURES = 12
_MOST_BARS = 12
"""With more values than this along the axis, a band takes the place of the bars and markers."""
_WIDE_RANGE = 30
"""Positive values whose greatest is more than this many times the least get a logarithmic axis."""
_CROSS: dict[str, Any] = {**intervals.FAILED_RUN, "markersize": 6, "zorder": 4}
"""Larger than the marker of the completed runs, which would hide it."""
_LETTER = 4.6 / 72
"""The mean width of a letter of a tick's label, in inches."""

Facet = tuple[int, ...]
"""For one column of panels, the place of the value of each key that is neither on the axis nor a line."""


@dataclass(frozen=True)
class _Layout:
    """The part that each swept key plays. `lines` is None if no second key has several values."""

    across: SweptKey
    lines: SweptKey | None
    panels: list[SweptKey]
    fixed: list[SweptKey]


def _lay_out(selection: Selection) -> _Layout:
    """The axis goes to the numeric key with the most values, and the lines to the next that was swept."""
    across = max(
        selection.swept,
        key=lambda k: (k.key == selection.against, len(k.values) > 1, bool(k.numbers), len(k.values)),
    )
    others = [key for key in selection.swept if key is not across]
    varied = [key for key in others if len(key.values) > 1]
    return _Layout(across, next(iter(varied), None), varied[1:], [key for key in others if key not in varied])


def sweep_charts(study: StoredStudy, selection: Selection) -> Iterator[Chart]:
    """`sweep`, and if its panels do not fit side by side, `sweep_2` and so on."""
    if not selection.swept:
        return
    layout, results = _lay_out(selection), selection.results(study)
    keys = [*layout.panels, *filter(None, [layout.lines]), layout.across, *layout.fixed]
    counts = [len(key.values) for key in selection.swept]
    runs = np.arange(len(study.failed)).reshape(*counts, -1)
    runs = runs.transpose(*map(selection.swept.index, keys), -1).reshape(
        *(len(key.values) for key in layout.panels), -1, len(layout.across.values), runs.shape[-1]
    )
    facets = list(product(*(key.order for key in layout.panels)))
    figures = -(-len(facets) // (2 if is_narrow() else 4))
    for number, part in enumerate(islice(np.array_split(np.arange(len(facets)), figures), _MOST_FIGURES), 1):
        figure = _draw(study, results, layout, {facets[k]: runs[facets[k]] for k in part})
        caption = _caption(study, results, layout)
        if figures > _MOST_FIGURES:
            caption += (
                f" Only {_MOST_FIGURES} of {figures} such figures are drawn. The table has every point."
            )
        name, title = ("sweep", "Sweep") if number == 1 else (f"sweep_{number}", f"Sweep, part {number}")
        yield Chart(name, title, caption, figure)


def _caption(study: StoredStudy, results: Sequence[str], layout: _Layout) -> str:
    repeats, failures = study.summary["design"]["repeats"], int(study.failed.sum())
    sentences = [f"Each point is {repeats:,} simulated runs, and all points have the same seeds."]
    if repeats == 1:
        sentences = ["Each point is one simulated run, so its results have no interval."]
    elif results != [FAILURES]:
        sentences.append(f"It shows {intervals.SPREAD}, which may be smaller than the marker.")
    sentences += [f"The {key.name} is {key.values[0]} {key.unit}".strip() + "." for key in layout.fixed]
    sentences.append(f"{failures:,} of {len(study.failed):,} runs failed." if failures else "No run failed.")
    sentences += [intervals.CROSSES] * (failures > 0 and results != [FAILURES])
    return " ".join(sentences + [intervals.RATE] * (FAILURES in results))


def _draw(study: StoredStudy, results: Sequence[str], layout: _Layout, facets: dict[Facet, Any]) -> Any:
    """One figure. Each facet has the numbers of its runs, as (lines, values along the axis, repeats)."""
    rows, columns = (len(results), len(facets)) if layout.panels else intervals.panel_grid(len(results))
    tall = 2.3 if rows * columns == 1 else 1.75 if rows == 1 else 1.4 if is_narrow() else 1.5
    figure, grid = new_figure(
        rows, columns, type_size(0.35 + tall * rows), sharey="row" if layout.panels else False
    )
    for axes in grid.flat[len(results) * len(facets) :]:
        axes.remove()
    panels = grid.flat[: len(results) * len(facets)]
    lines = layout.lines.order if layout.lines else [0]
    looks = _looks(len(lines))
    for index, (axes, (result, facet)) in enumerate(zip(panels, product(results, facets))):
        places = _horizontal_axis(axes, layout.across, labeled=index + columns >= len(panels))
        for number, (line, look) in enumerate(zip(lines, looks)):
            runs = facets[facet][line, layout.across.order]
            meters = None if result == FAILURES else study.columns[result][runs]
            aside = (number - (len(lines) - 1) / 2) / len(lines)
            _draw_series(axes, places, meters, study.failed[runs], look, aside, bool(layout.across.numbers))
        if not layout.panels or index % columns == 0:
            axes.set_ylabel(intervals.result_label(result))
        if layout.panels and index < columns:
            axes.set_title(
                _facet_title(layout.panels, facet, max(int(panel_width(axes) / type_size(_LETTER)), 8))
            )
    for axes, result in zip(panels[:: len(facets)], results):
        _vertical_axis(axes, result)
    if not layout.panels:
        intervals.letter_panels(panels)
    slanted = [len(label.get_text()) for label in panels[-1].get_xticklabels() if label.get_rotation()]
    figure.set_figheight(figure.get_figheight() + type_size(_LETTER) * 0.6 * max(slanted, default=0))
    figure.align_ylabels(panels)
    _legend(figure, panels, layout.lines, looks, bool(study.failed.any()) and results != [FAILURES])
    return figure


def _looks(count: int) -> list[dict[str, Any]]:
    if count <= len(PALETTE):
        return [{**line_look(number), "marker": marker(number)} for number in range(count)]
    # Viridis is ordered in gray too. Its last tenth is too pale for a line.
    colors = mpl.colormaps["viridis"](np.linspace(0, 0.9, count))
    return [{"color": tuple(color), "linestyle": "-", "marker": "."} for color in colors]


def _draw_series(
    axes: Any,
    places: Floats,
    meters: Floats | None,
    failed: Flags,
    look: dict[str, Any],
    aside: float,
    numeric: bool,
) -> None:
    """One line, from the results (values, repeats), or without any the rate of failures.

    `aside`, from -0.5 to 0.5, moves it off the other lines, where they would hide each other.
    """
    color, shift = look["color"], {}
    if not numeric:
        places, look = places + 0.6 * aside, {**look, "linestyle": "none"}
    elif meters is None and len(places) <= _MOST_BARS:
        shift["transform"] = axes.transData + ScaledTranslation(0.1 * aside, 0, axes.figure.dpi_scale_trans)
    if meters is None:
        middle, low, high = np.transpose([intervals.rate(int(each.sum()), len(each)) for each in failed])
    else:
        middle, low, high = np.transpose([intervals.spread(*point) for point in zip(meters, failed)])
        lost = [intervals.crosses(*point) for point in zip(meters, failed)]
        at = np.repeat(places, [len(each) for each in lost])
        axes.plot(at, np.concatenate(lost), color=color, **_CROSS)
    if numeric and len(places) > _MOST_BARS:
        axes.fill_between(
            places, low, high, color=color, alpha=0.03 if look["marker"] == "." else 0.15, linewidth=0
        )
        # A point between two gaps would not show as a line.
        known = np.pad(np.isfinite(middle), 1)
        marked = (np.arange(len(places)) % (len(places) // 6) == 0) | ~(known[:-2] | known[2:])
        look = {**look, "markevery": marked.tolist()}
    elif meters is None or failed.shape[1] > 1:
        known = np.isfinite(middle)
        axes.vlines(places[known], low[known], high[known], color=color, linewidth=0.6, **shift)
        axes.plot([*places, *places], [*low, *high], "_", color=color, markersize=3.5, mew=0.6, **shift)
    axes.plot(
        places, middle, mew=0, markersize=1.15 * mpl.rcParams["lines.markersize"], zorder=3, **look, **shift
    )


def _horizontal_axis(axes: Any, key: SweptKey, labeled: bool) -> Floats:
    """Set the axis up, and return where each value stands on it, in the key's order."""
    values, room = [key.values[place] for place in key.order], max(panel_width(axes) / type_size(_LETTER), 8)
    if labeled:
        axes.set_xlabel(intervals.key_label(key.name, key.unit, int(room)))
    if key.numbers is None:
        places = np.arange(len(values), dtype=float)
        step = -(-len(values) * 3 // int(room))
        letters = int(room / len(values[::step]))
        names = [plain(value, 26, keep_end=True) for value in values[::step]]
        if max(map(len, names)) < letters:
            axes.set_xticks(places[::step], names)
        else:
            axes.set_xticks(places[::step], names, rotation=40, ha="right", rotation_mode="anchor")
        axes.set_xlim(-0.5, len(values) - 0.5)
        axes.grid(axis="x", visible=False)
    else:
        places = np.sort(key.numbers)
        ratios = places[1:] / places[:-1] if places[0] > 0 and len(places) > 2 else np.ones(1)
        geometric = ratios.prod() > _WIDE_RANGE and np.ptp(np.log(ratios)) < np.log(ratios).mean()
        along = np.log(places) if geometric else places
        span = np.ptp(along) or max(abs(along[0]), 1.0)
        ends = np.array([along[0] - 0.07 * span, along[-1] + 0.07 * span])
        axes.set(xscale="log" if geometric else "linear", xlim=np.exp(ends) if geometric else ends)
        axes.xaxis.set_major_formatter("{x:.10g}")
        axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        needed = [(len(left) + len(right)) / 2 + 1 for left, right in zip(values, values[1:])]
        if (0.88 * room * np.diff(along) / span >= needed).all():
            axes.set_xticks(places, [value.replace("-", "−") for value in values])
    axes.tick_params(axis="x", labelbottom=labeled)
    return places


def _vertical_axis(axes: Any, result: str) -> None:
    """Percent for failures. An error starts at zero, unless it spans decades."""
    shared = axes.get_shared_y_axes().get_siblings(axes)
    for each in shared:
        each.margins(y=0.08)
    drawn = np.concatenate([np.asarray(line.get_ydata(), float) for each in shared for line in each.lines])
    drawn = drawn[np.isfinite(drawn)]
    if result == FAILURES:
        top = max(each.dataLim.y1 for each in shared)
        top = 100.0 if not 0 < top < 70 else top
        axes.set_ylim(-0.05 * top, 1.05 * top)
    elif len(drawn) and 0 < _WIDE_RANGE * drawn.min() < drawn.max():
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3) if drawn.max() < 300 * drawn.min() else (1,)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
    elif len(drawn) and not result.startswith("min_"):
        axes.set_ylim(0, 1.05 * max(axes.get_ylim()[1], 1e-3))


def _facet_title(keys: Sequence[SweptKey], facet: Facet, letters: int) -> str:
    lines = []
    for key, place in zip(keys, facet):
        value = f"{plain(key.values[place], letters, keep_end=True)} {key.unit}".strip()
        # A user's label stays whole, since its mathematics may hold spaces.
        if isinstance(key.name, Typeset) or len(key.name) + max(map(len, key.values)) + 5 < letters:
            lines.append(f"{plain(key.name, letters)} = {value}")
        else:
            lines += [*(plain(line, letters) for line in textwrap.wrap(key.name, letters)), f"= {value}"]
    return "\n".join(lines)


def _legend(
    figure: Any, panels: Any, key: SweptKey | None, looks: list[dict[str, Any]], crossed: bool
) -> None:
    handles, labels, title = [], [], ""
    if key is not None:
        values = [plain(key.values[place], 36, keep_end=True) for place in key.order]
        title = intervals.key_label(key.name, key.unit)
        if len(looks) <= len(PALETTE):
            handles, labels = [Line2D([], [], mew=0, **look) for look in looks], values
        else:
            colors = ListedColormap([look["color"] for look in looks])
            scale = ScalarMappable(Normalize(-0.5, len(looks) - 0.5), colors)
            bar = figure.colorbar(scale, ax=list(panels), location="top", aspect=40, shrink=0.8, label=title)
            fitting = 0.6 * figure_width() / type_size(_LETTER) / (max(map(len, values)) + 1)
            step = int(np.ceil(len(values) / fitting))
            bar.set_ticks(range(0, len(values), step), labels=values[::step])
            figure.set_figheight(figure.get_figheight() + 0.5)
            title = ""
    if crossed:
        handles, labels = (
            [*handles, Line2D([], [], color=INK, **_CROSS)],
            [*labels, "failed run"],
        )
    if handles:
        legend_on_top(figure, handles, labels, title)
