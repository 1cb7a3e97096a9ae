"""The figures of what a study draws at random: how its results spread, and what they depend on."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from affine_formation.reporting.figures.charts import Chart, legend_on_top, new_figure, plain
from affine_formation.reporting.figures.style import DANGER, INK, MUTED, is_narrow, line_look, type_size
from affine_formation.studies.report import intervals
from affine_formation.studies.report.selection import FAILURES, Selection
from affine_formation.studies.stored import StoredStudy

_MOST_DRAWN_KEYS = 9
_MOST_DOTS = 1000
_GROUPS = 5
_LEAST_GROUP = 5
"""The fewest runs from which a percentile is drawn."""
_INTERVAL: dict[str, Any] = {"color": INK, "marker": "o", "linewidth": 0.8}
_INTERVAL_LABEL = f"median, {intervals.RANKS[1]} to {intervals.RANKS[2]} %"


def spread_charts(study: StoredStudy, selection: Selection) -> Iterator[Chart | None]:
    """`spread` and `sensitivity` unless the study is a sweep, whose runs are not alike; and `failures`."""
    results = [result for result in selection.results(study) if result != FAILURES]
    if results and not selection.swept:
        yield _spread(study, results)
        yield _sensitivity(study, results[0], selection)
    if study.summary["by_fault"] or (not selection.swept and FAILURES in selection.results(study)):
        yield _failures(study.summary)


def _spread(study: StoredStudy, results: list[str]) -> Chart:
    rows, columns = intervals.panel_grid(len(results))
    figure, grid = new_figure(rows, columns, type_size(0.1 + 1.6 * rows))
    for axes in grid.flat[len(results) :]:
        axes.remove()
    failed, panels = study.failed, grid.flat[: len(results)]
    looks: list[dict[str, Any]] = [
        {"facecolor": line_look(0)["color"], "linewidth": 0},
        {"facecolor": "none", "edgecolor": DANGER, "hatch": "xxxxx", "linewidth": 0.5},
    ]
    for axes, result in zip(panels, results):
        meters = study.columns[result]
        known = np.isfinite(meters)
        edges = np.histogram_bin_edges(100 * meters[known], min(int(np.sqrt(known.sum())) + 4, 40))
        stacked = np.zeros(len(edges) - 1)
        for runs, look in zip((known & ~failed, known & failed), looks):
            counts = np.histogram(100 * meters[runs], edges)[0]
            some = counts > 0
            axes.bar(
                edges[:-1][some], counts[some], np.diff(edges)[some], stacked[some], align="edge", **look
            )
            stacked += counts
        _bar(axes, intervals.spread(meters, failed), 1.12 * stacked.max())
        axes.set(xlabel=intervals.result_label(result), ylabel="runs", ylim=(0, 1.22 * stacked.max()))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.locator_params(axis="x", nbins=5)
        axes.grid(axis="x", visible=False)
    intervals.letter_panels(panels)
    handles = [Patch(**looks[0]), Patch(**looks[1]), Line2D([], [], **_INTERVAL)]
    legend_on_top(
        figure, handles, [f"{(~failed).sum():,} completed", f"{failed.sum():,} failed", _INTERVAL_LABEL]
    )
    caption = f"The results of {len(failed):,} simulated runs. Above each is {intervals.SPREAD}."
    if failed.any():
        caption += " A failed run counts with the part that it flew, and has no error if it reached no phase."
    return Chart("spread", "Spread of the results", caption, figure)


def _bar(axes: Any, interval: Any, height: float) -> None:
    """A level interval, with a dot at its first value."""
    middle, low, high = interval
    axes.plot([low, high], [height, height], **{**_INTERVAL, "marker": "|"})
    axes.plot(middle, height, **_INTERVAL)


def _sensitivity(study: StoredStudy, result: str, selection: Selection) -> Chart | None:
    meters, failed = study.columns[result], study.failed
    keys = [key for key in selection.drawn if np.ptp(study.columns[key]) > 0]
    if not keys:
        return None
    shown = sorted(keys, key=lambda key: -_dependence(study.columns[key], meters))[:_MOST_DRAWN_KEYS]
    shown = [key for key in keys if key in shown]
    columns = min(len(shown), 2 if is_narrow() or len(shown) == 4 else 3)
    rows = -(-len(shown) // columns)
    figure, grid = new_figure(rows, columns, type_size(0.2 + 1.5 * rows), sharey=True)
    for axes in grid.flat[len(shown) :]:
        axes.remove()
    dot: dict[str, Any] = {"marker": "o", "linestyle": "none", "markersize": 2, "mew": 0, "color": MUTED}
    cross = {**intervals.FAILED_RUN, "color": DANGER}
    groups = min(_GROUPS, int((~failed).sum()) // _LEAST_GROUP)
    for axes, key in zip(grid.flat, shown):
        drawn = study.columns[key]
        for runs, look in ((~failed, dot), (failed, cross)):
            axes.plot(drawn[runs][:_MOST_DOTS], 100 * meters[runs][:_MOST_DOTS], **look)
        # A run that failed before it had this result stands at the top.
        lost = drawn[failed & ~np.isfinite(meters)][:_MOST_DOTS]
        edge = {"transform": axes.get_xaxis_transform(), "clip_on": False, "in_layout": False}
        axes.plot(lost, np.ones(len(lost)), **edge, **cross)
        for group in np.array_split(np.argsort(drawn), groups) if groups else ():
            middle, low, high = intervals.spread(meters[group], failed[group])
            place = np.median(drawn[group])
            axes.plot([place, place], [low, high], **{**_INTERVAL, "marker": "_"})
            axes.plot(place, middle, **_INTERVAL)
        axes.set_xlabel(intervals.key_label(*selection.drawn[key], 22 if is_narrow() else 32))
        axes.locator_params(axis="x", nbins=3 if is_narrow() else 4)
    for axes in grid[:, 0]:
        axes.set_ylabel(intervals.result_label(result))
    entries = [("completed run", dot), *[("failed run", cross)] * bool(failed.any())]
    entries += [(_INTERVAL_LABEL, _INTERVAL)] * bool(groups)
    legend_on_top(figure, [Line2D([], [], **look) for _, look in entries], [label for label, _ in entries])
    caption = "Each run's result against each value that it drew."
    caption += f" The runs form {groups} equal groups, each with {intervals.SPREAD}." * (groups > 1)
    caption += f" {intervals.CROSSES} One without this result is on the upper edge." * bool(failed.any())
    caption += f" At most {_MOST_DOTS:,} runs of each kind are marked." * (len(failed) > _MOST_DOTS)
    caption += f" Of {len(keys)} values, these correlate most with the result." * (len(keys) > len(shown))
    return Chart("sensitivity", "Results against the drawn values", caption, figure)


def _dependence(drawn: Any, meters: Any) -> float:
    """The size of the correlation between a drawn value and a result, or 0 if it has none."""
    known = np.isfinite(meters)
    return float(np.nan_to_num(abs(np.corrcoef(drawn[known], meters[known])[0, 1]))) if known.sum() > 1 else 0


def _failures(summary: dict[str, Any]) -> Chart:
    groups = [*summary["by_fault"].items(), ("all runs", summary)]
    figure, grid = new_figure(1, 1, type_size(0.6 + 0.17 * len(groups)))
    axes = grid[0, 0]
    for row, (_, group) in enumerate(groups):
        _bar(axes, intervals.rate(group["failures"], group["runs"]), row)
    labels = [f"{plain(name)}, {group['failures']:,} of {group['runs']:,}" for name, group in groups]
    axes.set_yticks(range(len(groups)), labels)
    top = 100 * max(group["failure_rate_interval"][1] for _, group in groups)
    axes.set(xlabel=intervals.result_label(FAILURES), xlim=(-0.03 * top, 1.03 * top))
    axes.set_ylim(len(groups) - 0.4, -0.6)
    return Chart(
        "failures", "Failures by kind of fault" if len(groups) > 1 else "Failures", intervals.RATE, figure
    )
