"""One picture of any mission: the room, the hull along the way, and the strains and speed over time."""

from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.errors import InputError
from affine_formation.geometry.affine import principal_strains
from affine_formation.geometry.obstacles import ENDLESS, Obstacle, clearance
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import MapSamples, Trajectory
from affine_formation.monitor.formation_bound import gap_load, target_gaps
from affine_formation.verification.model.prediction import predict

_TIME = "time from the first phase (s)"
_FORMATS = ("png", "svg", "pdf")
_INSTANTS = 400
_SLICE_CELLS = 400
"""The number of cells along each side of a section through the room."""

_WALL, _PARTIAL_WALL, _LIMIT = "#4b5058", "#c5c9d0", "#c0392b"


def picture_format(path: Path) -> str:
    """The format that a file's name asks for. Raises InputError for one that cannot be drawn."""
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf.")
    return suffix


def draw_plan(mission: Mission, path: str | Path) -> None:
    """Draw a mission's phases into a PNG, SVG or PDF file, which is replaced if it exists."""
    from matplotlib import colormaps, rc_context
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure

    suffix = picture_format(Path(path))
    trajectory = Trajectory(mission)
    times = np.linspace(0.0, max(trajectory.duration, 1.0), _INSTANTS)
    samples = trajectory.sample(times)
    hull = samples.targets(mission.initial, 0, mission.outermost)
    moved = np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(hull, axis=0), axis=-1).max(axis=1))])
    count = int(np.clip(2.5 * moved[-1] / np.ptp(hull[0], axis=0).max(), 1, 40)) + 1
    shown = np.append(np.searchsorted(moved, np.linspace(0.0, moved[-1], count)[:-1]), _INSTANTS - 1)
    changes = np.column_stack([trajectory.changes.starts, trajectory.changes.ends])
    instants = np.union1d(times[shown], changes)
    drones = trajectory.sample(instants).targets(mission.initial)
    colors = ScalarMappable(Normalize(0.0, times[-1]), colormaps["viridis"])
    frame = _frame(mission, hull)
    views = [1] if mission.level else [1, 2]
    along = 0 if np.ptp(hull[..., 0].mean(axis=1)) >= np.ptp(hull[..., 1].mean(axis=1)) else 1
    size = frame[1] - frame[0]
    heights = [float(np.clip(8.5 * size[up] / size[along if up == 2 else 0], 1.8, 6.5)) for up in views]
    with rc_context({"font.size": 9, "svg.hashsalt": "plan", "text.usetex": False}):
        figure = Figure(figsize=(10, sum(heights) + 3.8), constrained_layout=True)
        axes = figure.subplots(len(views) + 2, gridspec_kw={"height_ratios": [*heights, 1.6, 1.0]})
        for view, up in zip(axes, views):
            plane = [0, 1] if up == 1 else [along, 2]
            if up == 1:
                _draw_floor_plan(view, mission, frame)
            else:
                _draw_section(view, mission, frame, hull.mean(axis=1), along)
            _draw_team(view, mission, drones[..., plane], colors.to_rgba(instants))
            for before, after in drones[np.searchsorted(instants, changes)][..., plane]:
                arrows = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.002, "headwidth": 6}
                view.quiver(*before.T, *(after - before).T, color=_WALL, gid="change-of-formation", **arrows)
            view.plot(*hull.mean(axis=1)[:, plane].T, color="black", linewidth=0.8, linestyle=":")
            view.set(xlim=frame[:, plane[0]], ylim=frame[:, plane[1]], aspect="equal")
            view.set(xlabel=f"{'xyz'[plane[0]]} (m)", ylabel=f"{'xyz'[plane[1]]} (m)")
        name = mission.name.replace("$", r"\$")  # Matplotlib reads text between dollar signs as mathematics.
        axes[0].set_title(f"{name}: {len(mission.names)} drones, {trajectory.duration:.1f} s")
        figure.colorbar(colors, ax=axes[: len(views)], label=_TIME, fraction=0.025, pad=0.015, aspect=30)
        _draw_curves(axes[-2], axes[-1], mission, times, samples)
        undated = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}[suffix]
        figure.savefig(path, format=suffix, dpi=110, metadata=undated)


def _frame(mission: Mission, hull: Floats) -> Floats:
    """(2, 3) the corners of the box that is drawn: the whole flight, and the arena near it."""
    flown = np.array([hull.min(axis=(0, 1)), hull.max(axis=(0, 1))])
    arena, outward = np.array([mission.arena.low, mission.arena.high]), np.array([[-1.0], [1.0]])
    reach = np.where(np.abs(arena) < ENDLESS, 0.6, 0.15) * np.ptp(flown, axis=0).max() + 0.5
    frame = np.clip(flown + outward * reach, *arena)
    return np.array([np.minimum(frame[0], flown[0] - 0.1), np.maximum(frame[1], flown[1] + 0.1)])


def _draw_floor_plan(view: Any, mission: Mission, frame: Floats) -> None:
    """Obstacles from above: dark where they reach from floor to ceiling, light where they do not."""
    import shapely
    from matplotlib.patches import PathPatch, Rectangle
    from matplotlib.path import Path as Outline

    low, high = mission.arena.low, mission.arena.high
    view.add_patch(Rectangle((low[0], low[1]), *(high - low)[:2], fill=False, edgecolor=_WALL, linewidth=2))
    for obstacle in mission.obstacles:
        whole = obstacle.bottom <= frame[0, 2] and obstacle.top >= frame[1, 2] and not obstacle.tilted
        for part in shapely.get_parts(_shadow(obstacle, frame)):
            rings = shapely.get_rings(shapely.normalize(part))
            outline = Outline.make_compound_path(
                *(Outline(np.array(ring.coords), closed=True) for ring in rings)
            )
            color = _WALL if whole else _PARTIAL_WALL
            view.add_patch(PathPatch(outline, facecolor=color, linewidth=0, zorder=0.5 + 0.1 * whole))


def _shadow(obstacle: Obstacle, frame: Floats) -> Any:
    """An obstacle from above, as a Shapely area. Of a tilted one, each ring's convex hull is taken."""
    import shapely

    area = shapely.Polygon()
    for ring in obstacle.rings:
        levels = [0.0]
        if obstacle.tilted:
            levels = np.clip([obstacle.bottom, obstacle.top], frame[0, 2] - 1, frame[1, 2] + 1).tolist()
        local = np.vstack([np.column_stack([ring, np.full(len(ring), level)]) for level in levels])
        points = ((local - obstacle.pivot) @ obstacle.rotation.T + obstacle.pivot)[:, :2]
        if len(ring) < 3 or len(levels) > 1:
            area = area.union(shapely.MultiPoint(points).convex_hull.buffer(obstacle.radius))
        else:
            area = area.symmetric_difference(shapely.make_valid(shapely.Polygon(points)).buffer(0))
    return area


def _draw_section(view: Any, mission: Mission, frame: Floats, centers: Floats, along: int) -> None:
    """The room from the side, cut along the way of the team's center."""
    run, rise = np.linspace(frame[0], frame[1], _SLICE_CELLS)[:, [along, 2]].T
    points = np.empty((len(rise), len(run), 3))
    points[..., along], points[..., 2] = run, rise[:, None]
    points[..., 1 - along] = centers[np.abs(centers[:, along] - run[:, None]).argmin(axis=1), 1 - along]
    distance = np.minimum(clearance(points, mission.obstacles), 1.0)
    if distance.min() < 0:
        view.contourf(run, rise, distance, levels=[-ENDLESS, 0.0], colors=[_WALL])


def _draw_team(view: Any, mission: Mission, drones: Floats, colors: Floats) -> None:
    """The hull and the drones, to scale, at some instants: drones is (K, N, 2)."""
    import shapely
    from matplotlib.collections import EllipseCollection

    for points, color in zip(drones, colors):
        grown = shapely.MultiPoint(points[mission.outermost]).convex_hull.buffer(mission.radii.max())
        view.fill(*grown.exterior.xy, facecolor=(*color[:3], 0.12), edgecolor=color, linewidth=0.9)
        across = 2 * mission.radii
        discs = EllipseCollection(across, across, 0, units="xy", offsets=points, transOffset=view.transData)
        discs.set(facecolor=color, alpha=0.75, linewidth=0)
        view.add_collection(discs)


def _draw_curves(strain: Any, speed: Any, mission: Mission, times: Floats, samples: MapSamples) -> None:
    strains = principal_strains(samples.matrix[0], mission.dimension)
    for values, name in zip(strains.T, ("greatest", "middle", "least")[:: 4 - mission.dimension]):
        strain.plot(times, values, label=name)
    prediction = predict(mission)
    error = np.interp(times, prediction.time, prediction.error.max(axis=1))
    gaps = target_gaps(mission, times, samples.matrix[0])
    needed = strains[:, -1] * gap_load(mission, gaps, 2 * (error + mission.safety.error_allowance))
    strain.plot(times, needed, color=_LIMIT, linestyle="--", label="least that is certified")
    strain.set(ylabel="principal strain", xlim=times[[0, -1]], ylim=(0.0, 1.15 * max(strains.max(), 1.0)))
    strain.legend(loc="lower center", ncol=4, frameon=False)
    strain.tick_params(labelbottom=False)
    velocities = samples.targets(mission.initial, 1, mission.outermost)
    speed.plot(times, np.linalg.norm(velocities, axis=-1).max(axis=1), color="black")
    speed.axhline(mission.safety.max_speed, color=_LIMIT, linestyle="--")
    speed.set(xlabel=_TIME, ylabel="top speed (m/s)", xlim=times[[0, -1]], ylim=(0.0, None))
