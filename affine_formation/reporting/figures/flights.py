"""The figures that compare flights: errors over time, errors by role, and desired against actual paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from affine_formation.arrays import Floats
from affine_formation.recording.recording import Recording
from affine_formation.reporting.figures.charts import (
    ROLE_COLORS,
    Chart,
    from_zero,
    legend_on_top,
    new_figure,
    plain,
    thin,
)
from affine_formation.reporting.figures.space import DESIRED, draw_room, path_line
from affine_formation.reporting.figures.style import (
    DANGER,
    INK,
    figure_width,
    is_narrow,
    line_look,
    type_size,
)
from affine_formation.reporting.scene import Scenery, build_scene

_CURVES = {
    "leader": "Leaders' mean global error (cm)",
    "follower": "Followers' mean global error (cm)",
    "separation": "Least separation (m)",
}
_MOST_NAMED = 16
_MOST_PANELS = 6
_MOST_PATHS = 12
_ROLE_MARKERS = {"leader": "s", "follower": "o"}
_TARGET: dict[str, Any] = {"color": INK, "marker": "+", "markersize": 5.5, "mew": 0.7, "zorder": 4}
_ABORT: dict[str, Any] = {"marker": "x", "linestyle": "none", "markersize": 5, "mew": 1.1, "zorder": 4}


@dataclass(frozen=True, eq=False)
class DronePath:
    """A drone's `actual` and `desired` paths (K, 3) during the phases, thinned. A NaN breaks the line.

    `worst` is (2, 3): where it was and where it should have been, when the team's error was largest.
    """

    role: str
    actual: Floats
    desired: Floats | None
    worst: Floats | None


@dataclass(frozen=True, eq=False)
class Flight:
    """The part of a recording that a comparison keeps in memory."""

    label: str
    summary: dict[str, Any]
    curves: dict[str, tuple[Floats, Floats]]
    paths: list[DronePath]
    scene: Scenery

    @property
    def aborted(self) -> bool:
        """Whether the flight is known to have ended early."""
        return bool(self.summary["outcome"] == "aborted")


@dataclass(frozen=True, eq=False)
class Repeats:
    """Flights that share their mission, backend and outcome, and the `name` under which they are shown."""

    name: str
    flights: list[Flight]

    def label(self, longest: int) -> str:
        """The name for a figure, which says if the flights were aborted."""
        return plain(self.name, longest, keep_end=True) + " (aborted)" * self.flights[0].aborted


def reduce_flight(label: str, recording: Recording, summary: dict[str, Any]) -> Flight:
    """Keep the curves over the phases, and the paths of the leaders and of evenly chosen followers."""
    judged = recording.in_phases
    time = recording.time[judged]
    time = time - time[:1] if recording.mission else time
    series = {"separation": recording.separation[0]}
    for role, members in recording.roles.items():
        if recording.global_error is not None and len(members):
            series[role] = 100 * np.nanmean(recording.global_error[:, members], axis=1)
    curves = {
        name: thin(time, values[judged])
        for name, values in series.items()
        if np.isfinite(values[judged]).any()
    }
    desired = recording.target if recording.target is not None else recording.reference
    error = recording.global_error if recording.target is not None else recording.local_error
    instant = 0 if error is None else np.nan_to_num(error * judged[:, None]).max(axis=1).argmax()
    paths: list[DronePath] = []
    roles = recording.roles or {"": np.arange(len(recording.names))}
    for role, members in roles.items() if judged.any() else ():
        count = min(len(members), _MOST_PATHS - (len(paths) or _MOST_PATHS // 2 * bool(role)))
        for drone in members[np.linspace(0, len(members) - 1, count).round().astype(int)]:
            wanted = None if desired is None else path_line(time, desired[judged, drone])
            worst = (
                None
                if desired is None
                else np.array([recording.position[instant, drone], desired[instant, drone]])
            )
            paths.append(DronePath(role, path_line(time, recording.position[judged, drone]), wanted, worst))
    return Flight(label, summary, curves, paths, build_scene(recording))


def over_time(groups: Sequence[Repeats]) -> Chart | None:
    """The mean error of each role, and the least separation."""
    names = [name for name in _CURVES if any(name in each.curves for g in groups for each in g.flights)]
    if not names:
        return None
    figure, grid = new_figure(len(names), 1, type_size(0.4 + 1.35 * len(names)), sharex=True)
    for axes, name in zip(grid[:, 0], names):
        for number, group in enumerate(groups):
            look = line_look(number)
            for flight in (each for each in group.flights if name in each.curves):
                time, values = flight.curves[name]
                axes.plot(time, values, alpha=max(1 / len(group.flights), 0.5), **look)
                if flight.aborted:
                    last = np.flatnonzero(np.isfinite(values))[-1]
                    axes.plot(
                        time[last],
                        values[last],
                        color=look["color"],
                        clip_on=False,
                        in_layout=False,
                        **_ABORT,
                    )
        axes.set_title(_CURVES[name])
        axes.margins(x=0)
        from_zero(axes)
    axes.set_xlabel("time (s)")
    named = groups[:_MOST_NAMED]
    handles = [Line2D([], [], **line_look(number)) for number in range(len(named))]
    legend_on_top(figure, handles, [group.label(36) for group in named])
    caption = "Each line is a flight, and repeats look alike. Time counts from the start of the first phase,"
    caption += " or without a mission from that of the recording."
    caption += " A cross marks the last result of an aborted flight." * any(
        g.flights[0].aborted for g in groups
    )
    caption += f" The legend names {len(named)} of {len(groups)} set-ups." * (len(named) < len(groups))
    return Chart("comparison", "Errors and separation", caption, figure)


def by_role(groups: Sequence[Repeats]) -> Chart | None:
    """The RMSE and the largest error of the leaders and of the followers, in a row for each set-up."""
    if not any(role in each.curves for g in groups for each in g.flights for role in _ROLE_MARKERS):
        return None
    statistics = {"rmse": "global RMSE (cm)", "max": "largest global error (cm)"}
    rows, columns = (2, 1) if is_narrow() else (1, 2)
    figure, grid = new_figure(rows, columns, type_size(rows * (0.55 + 0.33 * len(groups))), sharey=True)
    blue, green = ROLE_COLORS["leader"], ROLE_COLORS["follower"]
    looks: dict[str, Any] = {
        "leader": {"facecolor": blue, "edgecolor": blue, "linewidth": 0.6},
        "follower": {"facecolor": to_rgba(green, 0.35), "edgecolor": green, "linewidth": 0.6},
    }
    whiskers = {"ecolor": INK, "elinewidth": 0.7, "capsize": 1.5, "capthick": 0.7}
    for axes, (statistic, label) in zip(grid.flat, statistics.items()):
        for row, group in enumerate(groups):
            for aside, (role, look) in zip((-0.17, 0.17), looks.items()):
                errors = [flight.summary["roles"][role]["global_error_m"] for flight in group.flights]
                if values := [100 * error[statistic] for error in errors if error]:
                    deviation = np.std(values, ddof=1) if len(values) > 1 else None
                    axes.barh(row + aside, np.mean(values), 0.32, xerr=deviation, error_kw=whiskers, **look)
        axes.set(xlabel=label, xlim=(0, 1.05 * axes.get_xlim()[1]), ylim=(len(groups) - 0.5, -0.5))
        labels = [
            group.label(18 if is_narrow() else 30).replace(" (aborted)", "\n(aborted)") for group in groups
        ]
        axes.set_yticks(range(len(groups)), labels)
        axes.grid(axis="y", visible=False)
    handles = [Patch(**look) for look in looks.values()]
    legend_on_top(figure, handles, [f"{role}s" for role in looks])
    caption = "The distance from the target during the phases, over all drones of a role."
    if any(len(group.flights) > 1 for group in groups):
        caption += " Repeats have their mean, with a whisker of one sample standard deviation to each side."
    caption += " An aborted flight counts with the part that it flew." * any(
        g.flights[0].aborted for g in groups
    )
    return Chart("by_role", "Errors of leaders and followers", caption, figure)


def paths(groups: Sequence[Repeats]) -> Chart | None:
    """A panel for each set-up, with the desired paths of its first flight over the actual ones."""
    flown = [group for group in groups if group.flights[0].paths]
    if not flown:
        return None
    views = max((group.flights[0].scene.views for group in flown), key=len)[:2]
    shown = flown[: _MOST_PANELS // (len(views) if is_narrow() else 1)]
    low = np.min([group.flights[0].scene.low for group in shown], axis=0)
    high = np.max([group.flights[0].scene.high for group in shown], axis=0)
    columns = (2 if len(shown) > 3 else 1) if is_narrow() else 2 if len(shown) == 4 else min(len(shown), 3)
    bands = -(-len(shown) // columns)
    size = high - low
    heights = [min((figure_width() / columns - 0.45) * size[up] / size[across], 2.6) for across, up in views]
    height = bands * (sum(heights) + type_size(0.2 + 0.25 * len(views))) + 0.15
    figure, grid = new_figure(
        bands * len(views), columns, height, gridspec_kw={"height_ratios": bands * heights}
    )
    stacks = grid.reshape(bands, len(views), columns).transpose(0, 2, 1).reshape(-1, len(views))
    for axes in stacks[len(shown) :].flat:
        axes.remove()
    for index, (stack, group) in enumerate(zip(stacks, shown)):
        stack[0].set_title(group.label(int(95 * figure_width() / type_size(8) / columns) - 10))
        for axes, view in zip(stack, views):
            draw_room(axes, group.flights[0].scene, view, low[list(view)], high[list(view)])
            _draw_paths(axes, group.flights[0], list(view))
            last = axes is stack[-1] and index + columns >= len(shown)
            axes.set(
                xlabel=axes.get_xlabel() if last else "", ylabel="" if index % columns else axes.get_ylabel()
            )
    drawn = [path for group in shown for path in group.flights[0].paths]
    entries = {f"{role}s" if role else "actual": _path_look(role) for role in (path.role for path in drawn)}
    entries |= {"desired": {**DESIRED, **_TARGET}} if any(path.desired is not None for path in drawn) else {}
    entries |= {"abort": {**_ABORT, "color": DANGER}} if any(g.flights[0].aborted for g in shown) else {}
    legend_on_top(figure, [Line2D([], [], **look) for look in entries.values()], list(entries))
    caption = "The paths during the phases, to scale. An open marker shows where each begins."
    if "desired" in entries:
        caption += " Filled markers and plus signs are the actual and the desired positions at the instant"
        caption += " of the flight's largest error."
    caption += " Of repeats, the first flight is drawn." * any(len(group.flights) > 1 for group in shown)
    if any(len(g.flights[0].paths) < len(g.flights[0].summary["drones"]) for g in shown):
        caption += f" At most {_MOST_PATHS} drones of a team are drawn."
    caption += " A flight that reached no phase has no panel." * (len(flown) < len(groups))
    caption += f" These are the first {len(shown)} of {len(flown)} set-ups." * (len(shown) < len(flown))
    return Chart("paths", "Desired and actual paths", caption, figure)


def _path_look(role: str) -> dict[str, Any]:
    """A pale line, on which the dashes of the desired path show in gray too."""
    color = ROLE_COLORS.get(role, line_look(0)["color"])
    markers = {"marker": _ROLE_MARKERS.get(role, "o"), "mec": color, "mfc": "white", "mew": 0.8}
    return {"color": to_rgba(color, 0.5), "linewidth": 1.7, **markers}


def _draw_paths(axes: Any, flight: Flight, view: list[int]) -> None:
    for path in flight.paths:
        seen, look = np.flatnonzero(np.isfinite(path.actual[:, 0])), _path_look(path.role)
        axes.plot(*path.actual[:, view].T, markevery=seen[:1].tolist(), **look)
        if path.desired is not None:
            axes.plot(*path.desired[:, view].T, **DESIRED)
        if path.worst is not None:
            axes.plot(*path.worst[0, view], **{**look, "mfc": look["mec"]}, zorder=3)
            axes.plot(*path.worst[1, view], **_TARGET)
        if flight.aborted:
            axes.plot(*path.actual[seen[-1:]][:, view].T, color=DANGER, **{**_ABORT, "markersize": 3.5})
