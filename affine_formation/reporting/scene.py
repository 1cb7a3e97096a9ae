"""The room and the team as shapes to draw, for the figures and the animation alike."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
import shapely

from affine_formation.arrays import Floats, Indices
from affine_formation.control.roster import Roster
from affine_formation.control.roster_view import view_of
from affine_formation.geometry.obstacles import Obstacle
from affine_formation.mission.model import Mission
from affine_formation.mission.steering import TrackedBody
from affine_formation.mission.trajectory import Trajectory
from affine_formation.recording.recording import Recording

_LAST_SAMPLE = 0.1  # Seconds by which the last sample of a phase may fall short of its end.
_LEVEL = 0.01  # Meters.
_NEAR = 3.0  # Meters. A tracked body that stays farther from the team does not widen the scene.
_BORDER = 0.4
"""Meters of room shown around the paths."""

Outlines = list[Floats]
"""A prism as closed rings, each (2, K, 3): at its bottom and at its top. All after the first are holes."""


@dataclass(frozen=True, eq=False)
class Scenery:
    """The parts of a drawing that do not move.

    Attributes:
        low: (3,) the lower corner of the box that holds the flight, and `high` the upper.
        faces: The faces of the leaders' convex hull, as indices of drones.
        edges: (E, 2) the links from a neighbor to its follower, and `weights` (E,) their weights.
        views: Pairs of axes to draw: from above, and also from two sides unless the flight is level.
        outside: The drones that are not in the team, and `places` those that hold another's place, with it.
        later: The same scene with each later graph of `graphs_flown`.
    """

    low: Floats
    high: Floats
    radius: float
    leaders: Indices
    faces: list[list[int]]
    edges: Indices
    weights: Floats
    prisms: list[Outlines]
    views: list[tuple[int, int]]
    outside: Indices = field(default_factory=lambda: np.zeros(0, dtype=int))
    places: dict[int, int] = field(default_factory=dict)
    later: tuple["Scenery", ...] = ()

    def at(self, recording: Recording, instant: int) -> "Scenery":
        """The scene with the graph that the team had at one instant of a recording."""
        graph = int(graphs_flown(recording)[0][instant])
        return replace(self.later[graph - 1], prisms=self.prisms) if graph else self


def graphs_flown(recording: Recording) -> tuple[Indices, list[tuple[int, int]]]:
    """(T,) which graph the team had, and for each graph, the index of its roster and of its formation."""
    formations = formations_flown(recording)
    count = len(recording.mission.formations) if recording.mission else 1
    rosters = np.zeros(len(formations), dtype=int)
    for number, (_, instants) in enumerate(recording.roster_spans):
        rosters[instants] = number
    keys = np.union1d(np.arange(count), rosters * count + formations)
    return np.searchsorted(keys, rosters * count + formations), [divmod(key, count) for key in keys.tolist()]


def formations_flown(recording: Recording) -> Indices:
    """(T,) the index of the formation whose graph the team had. After the phases it keeps the last."""
    if recording.mission is None or recording.clock is None:
        return np.zeros(len(recording.time), dtype=int)
    reached = np.maximum.accumulate(np.nan_to_num(recording.clock))
    return Trajectory(recording.mission).changes.ended(reached + _LAST_SAMPLE)


def nearest_passes(recording: Recording) -> Iterator[tuple[TrackedBody, int, Floats]]:
    """Each tracked body that came near the team, with the instant and its place (2,) when it was nearest."""
    if recording.mission and recording.bodies is not None and recording.body_gaps:
        for index, (body, gap) in enumerate(zip(recording.mission.tracked, recording.body_gaps.gap.T)):
            if (gap < _NEAR).any():
                instant = int(np.nanargmin(gap))
                yield body, instant, recording.bodies[instant, index]


def build_scene(recording: Recording) -> Scenery:
    """The scene of a recording, framed around the flight. A few wrong poses do not widen the frame."""
    mission = recording.mission
    sample = recording.position[:: max(len(recording.time) // 500, 1)]
    if not np.isfinite(sample).any():
        sample = recording.position
    seen = sample[:, np.isfinite(sample[..., 0]).any(axis=0)]
    ends = np.nanquantile(seen, [0.005, 0.995], axis=0)
    low, high = ends[0].min(axis=0) - _BORDER, ends[1].max(axis=0) + _BORDER
    low[2] = min(low[2] + _BORDER, 0.0)
    if mission is None:
        nobody = np.zeros(0, dtype=int)
        return Scenery(low, high, Mission.radius, nobody, [], nobody.reshape(0, 2), nobody, [], [(0, 1)])
    if recording.target is not None and recording.in_phases.any():
        targets = recording.target[recording.in_phases][:, mission.outermost]
        low[:2] = np.fmin(low, np.fmin.reduce(targets, axis=(0, 1)) - _BORDER)[:2]
        high = np.fmax(high, np.fmax.reduce(targets, axis=(0, 1)) + _BORDER)
    for body, _, place in nearest_passes(recording):
        low[:2] = np.minimum(low[:2], place - body.radius - _BORDER / 2)
        high[:2] = np.maximum(high[:2], place + body.radius + _BORDER / 2)
    prisms = [prism for obstacle in mission.obstacles for prism in prisms_of(obstacle, low, high)]
    views = [(0, 1)] if _stayed_level(recording, mission) else [(0, 1), (0, 2), (1, 2)]
    first, *later = (
        _scenery(mission, recording.roster_spans[roster][0], formation, low, high, prisms, views)
        for roster, formation in graphs_flown(recording)[1]
    )
    return replace(first, later=tuple(later))


def _stayed_level(recording: Recording, mission: Mission) -> bool:
    """Whether all targets kept one height. A steered team may, though its envelope lets it climb."""
    if not mission.steering or recording.target is None or not recording.in_phases.any():
        return mission.level
    heights = recording.target[recording.in_phases][..., 2]
    return bool(np.ptp(heights[np.isfinite(heights)]) < _LEVEL)


def _scenery(
    mission: Mission,
    roster: Roster,
    formation: int,
    low: Floats,
    high: Floats,
    prisms: list[Outlines],
    views: list[tuple[int, int]],
) -> Scenery:
    view = view_of(mission, roster, formation)
    places = {drone: place for drone, place in enumerate(roster.places.tolist()) if drone != place}
    graph = view.leaders, view.faces, view.edges, view.weights
    return Scenery(low, high, mission.radius, *graph, prisms, views, view.outside, places)


def silhouette(prism: Outlines, view: tuple[int, int]) -> list[Floats]:
    """The closed outlines (K, 2) of a prism's shadow along the third axis; holes wind the other way."""
    rings = [ring[..., list(view)] for ring in prism]
    faces = [shapely.Polygon(rings[0][end], [ring[end] for ring in rings[1:]]) for end in (0, 1)]
    if not np.allclose(rings[0][0], rings[0][1]):
        for bottom, top in rings:
            faces += list(shapely.polygons(np.stack([bottom[:-1], bottom[1:], top[1:], top[:-1]], axis=1)))
    shadow = shapely.union_all(shapely.buffer(faces, 0))
    parts = [shapely.geometry.polygon.orient(part) for part in _polygons(shadow)]
    return [np.array(ring.coords) for part in parts for ring in (part.exterior, *part.interiors)]


def prisms_of(obstacle: Obstacle, low: Floats, high: Floats) -> list[Outlines]:
    """The obstacle as prisms. If it is unbounded, it is cut off at the edge of the scene."""
    outlines = [
        shapely.make_valid(shapely.Polygon(ring)) if len(ring) > 2 else shapely.MultiPoint(ring).convex_hull
        for ring in obstacle.rings
    ]
    outline = reduce(shapely.symmetric_difference, outlines).buffer(obstacle.radius, quad_segs=6)
    corners = np.stack(np.meshgrid(*zip(low, high)), axis=-1).reshape(-1, 3)
    local = (corners - obstacle.pivot) @ obstacle.rotation + obstacle.pivot
    near, far = local.min(axis=0), local.max(axis=0)
    heights = max(obstacle.bottom, near[2]), min(obstacle.top, far[2])
    if heights[0] >= heights[1]:
        return []
    prisms = []
    for part in _polygons(outline.intersection(shapely.box(*(near[:2] - _BORDER), *(far[:2] + _BORDER)))):
        flat = [np.array(ring.coords) for ring in (part.exterior, *part.interiors)]
        rings = [np.array([np.column_stack([ring, np.full(len(ring), z)]) for z in heights]) for ring in flat]
        prisms.append([(ring - obstacle.pivot) @ obstacle.rotation.T + obstacle.pivot for ring in rings])
    return prisms


def _polygons(shape: shapely.Geometry) -> list[shapely.Polygon]:
    return [part for part in shapely.get_parts(shape) if part.geom_type == "Polygon" and part.area > 0]
