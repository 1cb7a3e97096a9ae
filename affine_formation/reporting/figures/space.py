"""The figures in space: the formation at each phase, and the paths."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path

from affine_formation.analysis.metrics import Metrics
from affine_formation.arrays import Floats
from affine_formation.control.signals import Membership
from affine_formation.geometry.obstacles import clearance
from affine_formation.mission.steering import TrackedBody
from affine_formation.recording.recording import Recording
from affine_formation.recording.tracks import JUMP_DISTANCE, JUMP_SPEED
from affine_formation.reporting.figures.charts import ROLE_COLORS, Chart, legend_on_top, new_figure, plain
from affine_formation.reporting.figures.style import (
    INK,
    MUTED,
    PALETTE,
    WALL,
    figure_width,
    is_narrow,
    type_size,
)
from affine_formation.reporting.scene import Scenery, nearest_passes, silhouette

DESIRED: dict[str, Any] = {"color": INK, "linestyle": (0, (3, 2)), "linewidth": 0.6, "zorder": 2.5}
"""The look of a desired path that lies over an actual one."""

_TRACKED = PALETTE[1]
_MOST_PANELS = 5
_TALLEST_PANEL = 3.6
"""In inches."""
_NAMED_DRONES = 12
_ARROWED_EDGES = 60
_MOST_PATHS = 40
_PATH_POINTS = 1000
_NAME_PLACES = (1, 0), (0, 1), (0, -1), (-1, 0), (1, 0.8), (1, -0.8), (1.5, 0)
"""Where to try a drone's name, in steps outward from the team."""

_SAME_MOMENT = 0.5
"""Seconds within which two pictures of the team would look alike."""


def formation(metrics: Metrics, scene: Scenery) -> Chart | None:
    """The team and its graph as the first phase starts and as each ends."""
    recording = metrics.recording
    seen = np.flatnonzero(np.isfinite(recording.position[..., 0]).any(axis=1) & recording.in_phases)
    if len(recording.names) < 2 or not len(seen):
        return None
    panels = _MOST_PANELS if not is_narrow() else 4 if len(scene.views) == 1 else 3
    if metrics.phases:
        moments = _moments(metrics, panels)
    else:
        moments = [("", when) for when in np.linspace(recording.time[seen[0]], recording.time[seen[-1]], 4)]
    # In one column, four panels stand two by two.
    folds = 2 if is_narrow() and len(moments) == 4 else 1
    columns = len(moments) // folds
    instants = seen[
        np.minimum(np.searchsorted(recording.time[seen], [when for _, when in moments]), len(seen) - 1)
    ]
    frames = recording.position[instants]
    if recording.mission:
        # Drones that stand on the floor may be far away, and do not widen the frame.
        idle = np.isin(recording.membership[instants], (Membership.LEFT, Membership.STANDING_BY))
        frames = np.where(
            (idle & np.isfinite(frames[..., 0]).any(axis=1, where=~idle, keepdims=True))[..., None],
            np.nan,
            frames,
        )
    low, high = np.nanmin(frames, axis=1), np.nanmax(frames, axis=1)
    reach = 0.56 * (high - low).max(axis=0) + 4 * scene.radius
    across = max(reach[view[0]] for view in scene.views)
    across = max(across, 0.7 * reach.max())
    ups = [max(reach[view[1]], 0.5 * across) for view in scene.views]
    height = (
        min((figure_width() / columns - 0.4) * sum(ups) / across, 3.0 * len(ups)) + 0.45 * len(ups) + 0.65
    )
    figure, grid = new_figure(
        folds * len(ups),
        columns,
        folds * height - 0.5 * (folds - 1),
        gridspec_kw={"height_ratios": folds * ups},
    )
    grid = grid.reshape(len(ups), -1)
    for row, view, up in zip(grid, scene.views, ups):
        for axes, instant, least, most in zip(row, instants, low, high):
            span, middle = np.array([across, up]), (least + most)[list(view)] / 2
            draw_room(axes, _beside(scene, view, least, most), view, middle - span, middle + span)
            _draw_team(axes, recording, scene.at(recording, instant), view, instant)
            if view == (0, 1) and recording.mission and recording.bodies is not None:
                for body, place in zip(recording.mission.tracked, recording.bodies[instant]):
                    _draw_disc(axes, body, place)
            axes.set_ylabel(axes.get_ylabel() if axes.get_subplotspec().is_first_col() else "")
    for axes, (name, _), instant in zip(grid[0], moments, instants):
        name = plain(name, int(95 * figure_width() / type_size(8) / columns))
        axes.set_title(f"{name}\n{recording.time[instant]:.1f} s", fontsize=type_size(7.5))
    caption = "The measured team, to scale."
    if recording.mission:
        caption = (
            "The measured team, to scale, at the start, as phases end, and where the room is tightest. "
            "Leaders are blue squares and followers green discs; crosses are targets. An arrow leads from "
            "a neighbor to its follower, and a dotted line is a link whose weight is zero."
        ) + " A gray drone is not in the team." * bool(recording.membership.any())
    return Chart("formation", "Formation at each phase", caption, figure)


def _moments(metrics: Metrics, most: int) -> list[tuple[str, float]]:
    """The titles and times of the formation's panels, in order."""
    recording, spans = metrics.recording, metrics.phases
    # Where phases overlap, the team is in no phase's shape as that gives way to the next.
    flows = any(phase.overlap for phase in recording.mission.phases) if recording.mission else False
    moments = [("start", spans[0].start), *(("" if flows else span.name, span.end) for span in spans)]
    end = spans[-1].end
    if recording.mission and (recording.mission.trajectory or recording.mission.steering):
        # A trajectory or a steered team often ends as it began, so it is shown on its way.
        on_the_way = np.linspace(spans[0].start, end, most)[1:-1].tolist()
        moments = [moments[0], *(("", time) for time in on_the_way), ("end", end)]
    if any(event.level == "land" and abs(event.time_s - end) < _SAME_MOMENT for event in recording.events):
        moments[-1] = ("abort", end)
    elif flows:
        moments[-1] = ("end", end)
    if (tightest := _tightest(recording)) is None:
        return _some(moments, most)
    when = recording.time[tightest]
    moments = [moment for moment in moments if moment[0] or abs(moment[1] - when) > _SAME_MOMENT]
    moments = _some(moments, most - 1)
    if all(abs(other - when) > _SAME_MOMENT for _, other in moments):
        moments.append(("tightest", when))
    return sorted(moments, key=lambda moment: moment[1])


def _some(moments: list[tuple[str, float]], most: int) -> list[tuple[str, float]]:
    return [moments[index] for index in np.unique(np.linspace(0, len(moments) - 1, most).round().astype(int))]


def _tightest(recording: Recording) -> int | None:
    """The instant in the phases at which the team is, on average, nearest to the obstacles."""
    instants = np.flatnonzero(recording.in_phases & np.isfinite(recording.position).all(axis=(1, 2)))
    if not recording.mission or not recording.mission.obstacles or not len(instants):
        return None
    instants = instants[:: max(len(instants) // 100, 1)]
    return int(
        instants[clearance(recording.position[instants], recording.mission.obstacles).mean(axis=1).argmin()]
    )


def paths(metrics: Metrics, scene: Scenery) -> Chart:
    """The desired and the actual paths: side by side, or in one column on top of each other."""
    recording = metrics.recording
    desired = recording.target if recording.target is not None else recording.reference
    panels = {"Desired": desired, "Actual": recording.position}
    shown = {title: path for title, path in panels.items() if path is not None and np.isfinite(path).any()}
    both = len(shown) > 1
    beneath = shown.pop("Desired") if both and is_narrow() else None
    size = scene.high - scene.low
    shapes = [size[up] / size[across] for across, up in scene.views]
    heights = [min(((figure_width() - 0.2) / len(shown) - 0.5) * shape, _TALLEST_PANEL) for shape in shapes]
    figure, grid = new_figure(
        len(heights),
        len(shown),
        sum(heights) + 0.45 * len(heights) + 0.25,
        gridspec_kw={"height_ratios": heights},
    )
    count = len(recording.names)
    keyed = count <= len(PALETTE) and not metrics.phases
    drones = np.union1d(scene.leaders, np.random.default_rng(0).permutation(count)[:_MOST_PATHS])
    poses = _poses(recording) if metrics.phases and count <= _NAMED_DRONES else []
    for row, view in zip(grid, scene.views):
        for axes, path in zip(row, shown.values()):
            draw_room(axes, scene, view, scene.low[list(view)], scene.high[list(view)])
            if view == (0, 1):
                _draw_tracked(axes, recording, scene, path)
            for instant in poses if 0 in view else ():
                _draw_body(axes, scene.at(recording, instant), path[instant][:, list(view)])
            for drone in drones:
                role = (
                    "leader" if drone in scene.leaders else "spare" if drone in scene.outside else "follower"
                )
                color = PALETTE[drone] if keyed else ROLE_COLORS[role]
                look = {"color": color, "linewidth": 0.8}
                line = path_line(recording.time, path[:, drone])[:, list(view)]
                axes.plot(*line.T, label=plain(recording.names[drone], 12), **look)
                if beneath is not None:
                    axes.plot(*path_line(recording.time, beneath[:, drone])[:, list(view)].T, **DESIRED)
                first = line[np.isfinite(line[:, 0])][:1]
                axes.plot(*first.T, "o", markersize=3, mew=0.7, markerfacecolor="white", color=color)
            if poses and view == (0, 1):
                _name_drones(axes, recording.names, path[poses[0], :, :2], scene.radius, np.zeros((0, 2)))
    for axes, title in zip(grid[0], shown):
        axes.set_title(title if beneath is None else "Actual (solid) and desired (dashed)")
    if keyed:
        legend_on_top(figure, *grid[0, 0].get_legend_handles_labels())
    caption = (
        f"The team is drawn at the start{', where the room is tightest,' * (len(poses) > 2)} and at the end."
        if poses
        else "Circles mark where each path begins."
    )
    if any(nearest_passes(recording)):
        caption += (
            " A tracked body and its path are orange. It is drawn, with the team, where it came nearest."
        )
    if recording.mission and recording.mission.spares and not keyed:
        caption += " The paths of leaders are blue, those of followers green, and those of spares brown."
    if metrics.summary["left"]:
        caption += " A gray disc is a drone outside the team, which may lie on the floor below the others."
    caption += " A line breaks at a gap or a jump."
    caption += f" {len(drones)} of {count:,} drones are drawn." * (len(drones) < count)
    return Chart("paths", "Desired and actual paths" if both else "Paths", caption, figure)


def _draw_tracked(axes: Any, recording: Recording, scene: Scenery, team: Floats) -> None:
    """Draw each tracked body's path from above, and both it and the `team` (T, N, 3) where it was nearest."""
    for path in () if recording.bodies is None else recording.bodies.swapaxes(0, 1):
        axes.plot(*path_line(recording.time, path).T, color=_TRACKED, linewidth=0.8, linestyle=":")
    for body, instant, place in nearest_passes(recording):
        _draw_disc(axes, body, place)
        _draw_body(axes, scene.at(recording, instant), team[instant, :, :2])


def _draw_disc(axes: Any, body: TrackedBody, place: Floats) -> None:
    if np.isfinite(place).all():
        axes.add_artist(Circle(tuple(place), body.radius, facecolor=f"{_TRACKED}30", edgecolor=_TRACKED))
        look = {"ha": "center", "va": "center", "clip_on": True, "in_layout": False}
        axes.text(*place, plain(body.name, 10), fontsize=type_size(6), **look)


def _poses(recording: Recording) -> list[int]:
    """The instants at which to draw the team: the start and end of the phases, and the tightest between."""
    first, last = np.flatnonzero(recording.in_phases)[[0, -1]].tolist()
    tightest, time = _tightest(recording), recording.time
    if tightest is None or min(time[tightest] - time[first], time[last] - time[tightest]) < _SAME_MOMENT:
        return [first, last]
    return [first, tightest, last]


def path_line(time: Floats, path: Floats) -> Floats:
    """A path (T, 3), thinned, with a NaN wherever the whole one has a gap or a jump."""
    steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
    broken = ~(steps <= JUMP_DISTANCE + JUMP_SPEED * np.diff(time))
    pieces = np.concatenate([[0], np.cumsum(broken)])
    ends = np.flatnonzero(np.diff(broken, prepend=True, append=True))
    kept = np.union1d(np.arange(0, len(path), max(len(path) // _PATH_POINTS, 1)), ends)
    return np.insert(path[kept], np.flatnonzero(np.diff(pieces[kept])) + 1, np.nan, axis=0)


def _beside(scene: Scenery, view: tuple[int, int], low: Floats, high: Floats) -> Scenery:
    """The scene without the obstacles before or behind the team, which a side view would draw around it."""
    if view == (0, 1):
        return scene
    depth = 3 - sum(view)
    near = [
        prism
        for prism in scene.prisms
        if prism[0][..., depth].min() < high[depth] + scene.radius
        and prism[0][..., depth].max() > low[depth] - scene.radius
    ]
    return replace(scene, prisms=near)


def draw_room(axes: Any, scene: Scenery, view: tuple[int, int], low: Floats, high: Floats) -> None:
    """Draw the obstacles as seen in a view, and frame the panel between two corners, to scale."""
    rings = [Path(ring, closed=True) for prism in scene.prisms for ring in silhouette(prism, view)]
    if rings:
        walls = Path.make_compound_path(*rings)
        axes.add_artist(PathPatch(walls, facecolor=WALL, edgecolor=MUTED, linewidth=0.4, alpha=0.6))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set(xlabel=f"{'xyz'[view[0]]} (m)", ylabel=f"{'xyz'[view[1]]} (m)")
    axes.locator_params(nbins=3 if figure_width() / axes.get_gridspec().ncols < 2.5 else 5)


def _meters_per_inch(axes: Any) -> float:
    grid = axes.get_gridspec()
    across = np.ptp(axes.get_xlim()) / (figure_width() / grid.ncols - 0.4)
    return float(max(across, np.ptp(axes.get_ylim()) / _TALLEST_PANEL))


def _draw_body(axes: Any, scene: Scenery, points: Floats) -> None:
    """Draw the leaders' convex hull, and each drone to scale."""
    leads = np.isin(np.arange(len(points)), scene.leaders)
    blue = ROLE_COLORS["leader"]
    for corners in scene.faces:
        axes.fill(*points[corners].T, facecolor=f"{blue}12", edgecolor=f"{blue}80", linewidth=0.6)
    seen = np.isfinite(points[:, 0])
    colors = np.where(leads, blue, ROLE_COLORS["follower"])
    colors[scene.outside] = MUTED
    offsets: Any = {"offsets": points[seen], "transOffset": axes.transData}
    size = [2 * scene.radius]
    axes.add_collection(
        EllipseCollection(
            size, size, [0], units="xy", color=colors[seen], linewidths=0.3, zorder=3, **offsets
        )
    )
    squares = points[leads & seen, None] + scene.radius * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    axes.add_collection(PolyCollection(squares, facecolors=blue, linewidths=0, zorder=3))
    axes.plot(*points[leads].T, "s", color=blue, markersize=3, mew=0, zorder=3)


def _draw_team(axes: Any, recording: Recording, scene: Scenery, view: tuple[int, int], instant: int) -> None:
    points = recording.position[instant][:, list(view)]
    _draw_body(axes, scene, points)
    links, weighty = points[scene.edges], scene.weights != 0
    if 0 < len(links) <= _ARROWED_EDGES:
        along = links[:, 1] - links[:, 0]
        length = np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
        along *= np.maximum(length - scene.radius, 0.0) / length
        arrow = {"angles": "xy", "scale_units": "xy", "scale": 1, "units": "inches", "width": 0.008}
        axes.quiver(*links[weighty, 0].T, *along[weighty].T, color=MUTED, headwidth=5, zorder=2, **arrow)
        axes.add_collection(LineCollection(links[~weighty], colors=MUTED, linewidths=0.6, linestyles=":"))
    elif len(links):
        faint = max(min(1.0, 4 * _ARROWED_EDGES / len(links)), 0.15)
        axes.add_collection(LineCollection(links, colors=MUTED, linewidths=0.3, alpha=faint))
    if len(points) > _NAMED_DRONES:
        return
    targets = points[:0] if recording.target is None else recording.target[instant][:, list(view)]
    axes.plot(*targets.T, "+", color=INK, markersize=3.5, mew=0.6, zorder=4)
    _name_drones(axes, recording.names, points, scene.radius, targets)


def _name_drones(axes: Any, names: tuple[str, ...], points: Floats, radius: float, crosses: Floats) -> None:
    """Write each name beside its drone, outward if there is room. Leave out any that would mislead."""
    inch = type_size(_meters_per_inch(axes))
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    seen, radius = np.flatnonzero(np.isfinite(points[:, 0])), max(radius, 0.025 * inch)
    taken = [(x, y, radius, radius) for x, y in points[seen]]
    taken += [(x, y, 0.02 * inch, 0.02 * inch) for x, y in crosses[np.isfinite(crosses[:, 0])]]
    backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.3}
    for drone in seen:
        if (np.linalg.norm(points[seen] - points[drone], axis=1) < radius).sum() > 1:
            continue
        label = plain(names[drone], 8)
        (x, y), wide, high = points[drone], 0.024 * len(label) * inch, 0.04 * inch
        beside = (1.3 * radius + wide) * (1 if x > points[seen, 0].mean() - radius else -1)
        above = (1.3 * radius + high) * (1 if y > points[seen, 1].mean() else -1)
        for across, up in _NAME_PLACES:
            u, v = x + across * beside, y + up * above
            inside = left < u - wide and u + wide < right and bottom < v - high and v + high < top
            if inside and all(abs(u - p) > wide + dp or abs(v - q) > high + dq for p, q, dp, dq in taken):
                taken.append((u, v, wide, high))
                place = {"ha": "center", "va": "center", "in_layout": False}
                axes.text(u, v, label, fontsize=type_size(6), bbox=backing, **place)
                break
