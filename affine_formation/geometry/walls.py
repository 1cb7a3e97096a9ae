"""The room as upright segments, and the lines that separate a moving team from them.

A steered team always has a clear way down, so every obstacle counts as having no top. It may pass below one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from affine_formation.arrays import Floats, Indices
from affine_formation.geometry.obstacles import ENDLESS, Arena, Obstacle, box_outline
from affine_formation.geometry.outline import Points, along, edge_normals

FAN = np.exp(2j * np.pi * np.arange(24) / 24)
"""Directions all around, in which supports are measured."""

_SWIVELS = np.exp(1j * np.radians([0.0, -0.3, 0.3, -1.5, 1.5, -5.0, 5.0]))
_STRAY = 1.0  # Meters that the team may move before the segments around it are looked up again.
_TINY = 1e-12


class Segments(NamedTuple):
    """Straight pieces of wall, each (E,): from `start` to `end`, grown by `radius`, and from `bottom` up.

    `owner` is the index of each one's name in `Walls.names`, and `number` its place among all segments.
    """

    start: Points
    end: Points
    normal: Points
    radius: Floats
    bottom: Floats
    owner: Indices
    number: Indices

    def only(self, which: np.ndarray) -> "Segments":
        """Some of the segments, by a mask."""
        return Segments(*(each[which] for each in self))

    def offsets(self, point: complex) -> Points:
        """(E,) from the nearest point of each segment's axis to a point."""
        edge, away = self.end - self.start, point - self.start
        share = along(away, edge) / (edge.real**2 + edge.imag**2 + _TINY)
        offsets: Points = away - np.minimum(np.maximum(share, 0.0), 1.0) * edge
        return offsets


class Separation(NamedTuple):
    """For each of some `segments`, the line n · p = `reach` behind which it lies, and the team's `gap` to it.

    The `normal` n points away from the segment. Any line gives a lower bound on the distance.
    """

    segments: Segments
    normal: Points
    reach: Floats
    gap: Floats


class Walls:
    """The arena's sides and the obstacles, as far as they are below the height `top`."""

    def __init__(self, arena: Arena, obstacles: Sequence[Obstacle], top: float) -> None:
        low, high, floor = arena.low, arena.high, float(arena.low[2])
        self.ceiling = float(high[2])
        shadows = [shadow(each, floor, top) for each in obstacles]
        self._solids = [each for each in shadows if each and each.top > floor and each.bottom < top]
        self._overhangs = [each for each in self._solids if each.bottom > floor]
        pieces = [*self._solids, Obstacle("the arena's edge", (box_outline(low, high),))]
        self.names = [each.name for each in pieces]
        outlines = [_placed_edges(each) for each in pieces]
        owner = np.repeat(np.arange(len(pieces)), [len(each) for each in outlines])
        start, end = np.concatenate(outlines).T
        radius, bottom = np.array([(each.radius, each.bottom) for each in pieces])[owner].T
        normal = np.exp(1j * np.angle(1j * (end - start)))
        self._all = Segments(start, end, normal, radius, bottom, owner, np.arange(len(owner)))
        self._last_normals = normal.copy()
        self._around, self._center, self._range = self._all, 0j, 0.0

    def near(self, center: complex, within: float) -> Segments:
        """The segments within a distance of a point."""
        if abs(center - self._center) + within > self._range:
            self._center, self._range = center, max(within + _STRAY, self._range)
            self._around = self._all.only(abs(self._all.offsets(center)) - self._all.radius < self._range)
        return self._around.only(abs(self._around.offsets(center)) - self._around.radius < within)

    def separate(self, points: Points, within: float) -> Separation:
        """Separate the corners (J, K) of a team on its way from each segment that may be `within` reach.

        The best of a few dozen directions is taken. The one that was best before is among them, so the gap
        of a way that was clear never seems to shrink. So is the direction to the ball around the way, by
        which a segment counted as out of reach.
        """
        flat = points.ravel()
        center = complex(flat.sum()) / len(flat)
        segments = self.near(center, float(abs(flat - center).max()) + within)
        offsets, travel = segments.offsets(center), complex(points[-1, 0] - points[0, 0]) + _TINY
        shared = np.concatenate([FAN, -edge_normals(points[-1]), np.array([1j, -1j]) * travel / abs(travel)])
        own = np.empty((len(offsets), len(_SWIVELS) + 3), complex)
        own[:, :-3] = self._last_normals[segments.number, None] * _SWIVELS
        own[:, -3], own[:, -2], own[:, -1] = segments.normal, -segments.normal, np.exp(1j * np.angle(offsets))
        every = np.concatenate([shared, own.ravel()])
        least = (flat.view(float).reshape(-1, 2) @ every.view(float).reshape(-1, 2).T).min(axis=0)
        index = np.empty((len(own), len(shared) + own.shape[1]), int)
        index[:, : len(shared)] = np.arange(len(shared))
        index[:, len(shared) :] = np.arange(len(shared), len(every)).reshape(own.shape)
        normals = every[index]
        reach = np.maximum(along(segments.start[:, None], normals), along(segments.end[:, None], normals))
        gaps = least[index] - reach
        best = np.arange(len(own)), gaps.argmax(axis=1)
        self._last_normals[segments.number] = normal = normals[best]
        return Separation(segments, normal, reach[best] + segments.radius, gaps[best] - segments.radius)

    def ceiling_above(self, point: complex) -> float:
        """The underside of the lowest thing straight above a point."""
        return min([self.ceiling, *(each.bottom for each in self._overhangs if _covers(each, point))])

    def encloses(self, point: complex, height: float) -> str:
        """The name of an obstacle that reaches below this height and covers a point; else ""."""
        return next((each.name for each in self._solids if each.bottom < height and _covers(each, point)), "")


def free_travel(segments: Segments, corners: Points, directions: Points, gap: float) -> tuple[Floats, Points]:
    """How far (D,) a convex polygon can move along each direction before it comes within `gap` of a segment.

    Also returns the direction (D,) in which it would then press on that segment. The moves that come too near
    to a segment form a convex set, which is bounded by slabs across a few axes, and each ray is cut by them.
    """
    if not len(segments.start):
        return np.full(len(directions), np.inf), directions
    shared = np.concatenate([FAN[: len(FAN) // 2], edge_normals(corners)])
    axes = np.empty((len(shared) + 1, len(segments.start)), complex)
    axes[:-1], axes[-1] = shared[:, None], segments.normal
    team, first, last = (
        along(corners[:, None, None], axes),
        along(segments.start, axes),
        along(segments.end, axes),
    )
    low = (np.minimum(first, last) - segments.radius - gap - team.max(axis=0))[..., None]
    high = (np.maximum(first, last) + segments.radius + gap - team.min(axis=0))[..., None]
    slowness = 1 / (along(directions, axes[..., None]) + _TINY)
    one, other = low * slowness, high * slowness
    entries = np.minimum(one, other)
    entry, leaving = entries.max(axis=0), np.maximum(one, other).min(axis=0)
    travels = np.where((entry < leaving) & (leaving > 0), np.maximum(entry, 0.0), np.inf)
    hit, each = travels.argmin(axis=0), np.arange(len(directions))
    normals = segments.normal[hit]
    return travels[hit, each], normals * np.copysign(1.0, along(directions, normals))


def _placed_edges(obstacle: Obstacle) -> Points:
    """(E, 2) the ends of the edges of an upright obstacle, in the room."""
    pivot, turn = complex(*obstacle.pivot[:2]), complex(*obstacle.rotation[:2, 0])
    edges: Points = (np.ascontiguousarray(obstacle.edges(), float).view(complex) - pivot) * turn + pivot
    return edges


def _covers(obstacle: Obstacle, point: complex) -> bool:
    (west, south, _), (east, north, _) = obstacle.bounds
    if not (west < point.real < east and south < point.imag < north):
        return False
    return bool(
        obstacle.distance(np.array([point.real, point.imag, (obstacle.bottom + obstacle.top) / 2])) < 0
    )


def shadow(obstacle: Obstacle, floor: float, top: float) -> Obstacle | None:
    """An upright obstacle that holds all of this one between two heights, if it has any part there."""
    if not obstacle.tilted:
        return obstacle
    ring = obstacle.rings[0]
    ring = ring[ConvexHull(ring).vertices] if len(ring) > 2 else ring
    ends = [np.column_stack([ring, np.full(len(ring), height)]) for height in (obstacle.bottom, obstacle.top)]
    lower, upper = ((each - obstacle.pivot) @ obstacle.rotation.T + obstacle.pivot for each in ends)
    start = np.vstack([lower, lower, upper])
    change = np.vstack([upper, np.roll(lower, 1, axis=0), np.roll(upper, 1, axis=0)]) - start
    heights = np.array([[floor - obstacle.radius], [top + obstacle.radius]])
    shares = np.sort((heights - start[:, 2]) / (change[:, 2] + _TINY), axis=0)
    inside = (shares[0] <= 1) & (shares[1] >= 0)
    if not inside.any():
        return None
    points = (start + np.clip(shares, 0.0, 1.0)[..., None] * change)[:, inside].reshape(-1, 3)
    # The ends of a cylinder's axis have no hull of their own.
    flat = (points[:, None, :2] + 1e-4 * np.array([[1, 0], [-1, 1], [-1, -1]])).reshape(-1, 2)
    bottom = float(points[:, 2].min()) - obstacle.radius
    return Obstacle(obstacle.name, (flat[ConvexHull(flat).vertices],), obstacle.radius, bottom, ENDLESS)
