"""Plan the way of one drone out of the moving team, or into it, clear of everyone and of the room.

A way home has up to four legs: straight out of the team while moving with it, up over the team, level to
above the landing spot, and down to `HOVER_HEIGHT`. A way in has the same legs in reverse. The planner tries
many directions out of the team, the quickest first, and then later and later starts.

Two drones i and j at different heights must keep their keep-out ellipsoids apart, even in a planar team:

    ‖S (p_i - p_j)‖ ≥ e_i + e_j + g

S makes the ellipsoid a sphere, e is its horizontal radius, and g the `gap`, in meters. In the plane of a
planar team, and toward a drone that stands on the floor, S is I and e the drone's radius.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.onboard import LAGS
from affine_formation.control.vectors import glide_time
from affine_formation.control.way import KNOTS, Way
from affine_formation.geometry.obstacles import clearance
from affine_formation.geometry.separation import lengths
from affine_formation.mission.model import HOVER_HEIGHT, Mission
from affine_formation.mission.trajectory import Trajectory, quintic
from affine_formation.monitor.rules.team import CONTACT_HORIZON

LONGEST_WAIT = 20.0
"""Seconds on the mission's clock by which a way may be put off until the team has made room."""

_STEP = 0.05  # Seconds between the samples of a way. Two drones then move about 3 cm against each other.
_WAIT_STEP = 1.0  # Seconds between two starts that are tried.
_SPEED, _ACCELERATION = 0.7, 0.7  # m/s and m/s²: the peaks of a leg, beyond the team's own motion.
_LIMIT_SHARE = 0.85  # The share of the mission's limits that a way may use, with the team's motion.
_TRACKING = 0.05  # Meters by which each drone is taken to be off its target, beyond the margin.
_LAG_SHARE = 0.4  # The share of `max_error` by which PID or INDI may trail on a way.
_AZIMUTHS, _ELEVATIONS = 12, (0.0, 0.6, -0.6)  # The directions out of the team, in rad.
_SHORTEST_LEG = 1.0  # Seconds.
_LEVEL = 1e-3  # Meters. Two targets that differ less in height fly in one plane.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Traffic:
    """Everyone whom a way must clear.

    Attributes:
        holders: For each place, the drone that flies in it, or -1.
        ways: The ways of other drones. Each counts as hovering at its ends, before and after.
        standing: Where each drone stands that is on the floor, by its index.
    """

    holders: Sequence[int]
    ways: Sequence[Way]
    standing: dict[int, Sequence[float]]


def way_positions(way: Way, clock: Floats, targets: Floats) -> Floats:
    """(T, 3) where a way puts its drone at times (T,), at which its place has the `targets` (T, 3)."""
    knots = np.column_stack([way.shares, np.reshape(way.offsets, (KNOTS, 3))])
    values = np.tile(knots[0], (len(clock), 1))
    for start, end, change in zip(way.times, way.times[1:], np.diff(knots, axis=0)):
        if end > start:
            values += quintic(clock - start, end - start)[0, :, None] * change
    positions: Floats = values[:, :1] * targets + values[:, 1:]
    return positions


class WayPlanner:
    """Plans the ways of one mission.

    Attributes:
        gap: g, in meters: the mission's margin, and an allowance for each drone's tracking.
        reach: (N,) each drone's e, the spares' too.
        height: Meters above a drone from which another may fly over it.
    """

    def __init__(self, mission: Mission) -> None:
        self._team, self._drones = mission.team, mission.with_spares
        self._trajectory, safety = Trajectory(self._team), mission.safety
        ellipsoid = np.maximum(safety.keep_out, mission.radius)
        self._scale, self._radii = ellipsoid[0] / ellipsoid, self._drones.clear_radii
        growth = np.maximum(self._drones.radii / mission.radius, 1.0)
        self.reach: Floats = ellipsoid[0] * growth + mission.lab.bias
        lag = max(LAGS.get(name, 0.0) for name in self._drones.controllers)
        self._speed = min(_SPEED, safety.max_speed / 2, _LAG_SHARE * safety.max_error / max(lag, _ROUNDING))
        self._acceleration = min(_ACCELERATION, safety.max_acceleration / 2)
        self.gap = safety.margin + 2 * _TRACKING + lag * self._speed
        # Heights are tracked as well as x and y, so the gap does not grow with the ellipsoid.
        self.height = float(2 * self.reach.max() / self._scale[2] + self.gap)

    def leg_time(self, length: float) -> float:
        """Seconds for a leg of this many meters."""
        gliding = glide_time(length, self._speed, self._acceleration)
        return max(gliding, _SHORTEST_LEG) if length > _LEVEL else 0.0

    def plan(
        self,
        drone: int,
        place: int,
        spot: Sequence[float],
        earliest: float,
        traffic: Traffic,
        *,
        inward: bool,
        hovering: float = 0.0,
    ) -> Way | None:
        """The way that starts soonest from `earliest` on, or None if none is found that ends in the phases.

        Args:
            drone: Who flies it.
            place: The place that it leaves, or takes if `inward`. `traffic` must show that place as empty.
            spot: Where it lands, or takes off if `inward`.
            earliest: A time on the mission's clock.
            traffic: Everyone else.
            inward: Whether the way leads into the team.
            hovering: Seconds before a way in, or after a way home, for which it is in the air over `spot`.
        """
        hover = np.add(spot, [0.0, 0.0, HOVER_HEIGHT])
        before, after = (hovering, 0.0) if inward else (0.0, hovering)
        first, sampled = earliest - before, 0.0
        clock, targets, others = np.zeros(0), np.zeros(0), np.zeros(0)
        for start in np.arange(earliest, earliest + LONGEST_WAIT + _ROUNDING, _WAIT_STEP).tolist():
            now = self._trajectory.sample(np.array([start])).targets(self._team.initial)[0]
            for way in self._candidates(Way(drone, place), now, hover, start, inward):
                if way.times[-1] > self._trajectory.duration:
                    break
                if (end := way.times[-1] + after + 2 * _STEP) > sampled:
                    sampled = end + LONGEST_WAIT
                    clock = np.arange(first, sampled, _STEP)
                    targets = self._trajectory.sample(clock).targets(self._team.initial)
                    others = self._others(traffic, clock, targets)
                during = slice(int((start - before - first) / _STEP), int((end - first) / _STEP))
                own = targets[during, place]
                path = way_positions(way, clock[during], own)
                if self._in_room(path, own, drone) and self._clear(path, own, others[during], drone, traffic):
                    return way
        return None

    def _candidates(self, way: Way, now: Floats, hover: Floats, start: float, inward: bool) -> Iterator[Way]:
        """The ways to try, the quickest first, while the team's targets are `now` (P, 3)."""
        own, top = now[way.place], now[:, 2].max() + self.height
        found = []
        for out in self._exits(now - own, top - own[2]):
            for rise in {0.0, max(top - own[2] - out[2], 0.0)}:
                over = out + np.array([0.0, 0.0, rise])
                above = np.array([*hover[:2], max(own[2] + over[2], hover[2])])
                legs = lengths(np.array([out, over - out, above - own - over, hover - above]))
                found.append(([self.leg_time(leg) for leg in legs.tolist()], [0 * out, out, over, above]))
        for durations, offsets in sorted(found, key=lambda each: sum(each[0])):
            order, shares = -1 if inward else 1, [1.0, 1.0, 1.0, 0.0, 0.0]
            durations[2] = max(durations[2], _SHORTEST_LEG)
            times = start + np.cumsum([0.0, *durations[::order]])
            flat = np.ravel([*offsets, hover][::order])
            yield Way(way.drone, way.place, times.tolist(), shares[::order], flat.tolist())

    def _exits(self, around: Floats, climb: float) -> Iterator[Floats]:
        """Straight moves (3,) from a place, each to just past the targets `around` (P, 3) it or half way."""
        yield np.zeros(3)
        yield np.array([0.0, 0.0, climb])
        yield np.array([0.0, 0.0, around[:, 2].min() - self.height])
        beside = 2 * self.reach.max() + self.gap
        for elevation in _ELEVATIONS if self._team.heights_differ else _ELEVATIONS[:1]:
            for azimuth in np.arange(_AZIMUTHS) * 2 * np.pi / _AZIMUTHS:
                level = np.array([np.cos(azimuth), np.sin(azimuth), 0.0])
                out = ((around @ level).max() + beside) * (level + np.array([0.0, 0.0, np.tan(elevation)]))
                yield from (out, out / 2)

    def _others(self, traffic: Traffic, clock: Floats, targets: Floats) -> Floats:
        """(T, M, 3) the members, then the drones on their ways, and then those that stand."""
        members = targets[:, np.asarray(traffic.holders) >= 0]
        ways = [way_positions(way, clock, targets[:, way.place])[:, None] for way in traffic.ways]
        standing = np.reshape(list(traffic.standing.values()), (1, -1, 3)).repeat(len(clock), axis=0)
        return np.concatenate([members, *ways, standing], axis=1)

    def _in_room(self, path: Floats, own: Floats, drone: int) -> bool:
        """Whether a path (T, 3) keeps to the limits, and is as far from the walls as need be or as `own`."""
        team, velocity = self._team, np.diff(path, axis=0) / _STEP
        lowest = np.minimum(own[:, 2], team.arena.low[2] + HOVER_HEIGHT)
        if (
            (path[:, 2] < lowest - _ROUNDING).any()
            or lengths(velocity).max() > _LIMIT_SHARE * team.safety.max_speed
            or lengths(np.diff(velocity, axis=0)).max() > _LIMIT_SHARE * team.safety.max_acceleration * _STEP
        ):
            return False
        wanted, both = self._radii[drone] + self.gap - _TRACKING, np.stack([path, own])
        room = np.minimum(clearance(both, team.obstacles, wanted), team.arena.distance(both))
        return bool((room[0] >= np.minimum(room[1], wanted) - _ROUNDING).all())

    def _clear(self, path: Floats, own: Floats, others: Floats, drone: int, traffic: Traffic) -> bool:
        """Whether a path (T, 3) is clear of the `others` (T, M, 3).

        Where the place, at `own` (T, 3), is itself nearer to a member than the gap, the path may be as near.
        """
        members = [holder for holder in traffic.holders if holder >= 0]
        who = np.array([*members, *(way.drone for way in traffic.ways), *traffic.standing], dtype=int)
        flying, count = len(who) - len(traffic.standing), len(members)
        apart, radii = path[:, None] - others, self._radii[who] + self._radii[drone]
        distance, place = lengths(apart), own[:, None] - others[:, :count]
        wanted = np.tile(radii + self.gap, (len(path), 1))
        wanted[:, :count] = np.minimum(wanted[:, :count], lengths(place))
        if (distance < wanted - _ROUNDING).any():
            return False
        # The monitor lands a team in which two drones would touch within its horizon.
        closing = -np.diff(distance, axis=0) / _STEP
        if (distance[1:] - CONTACT_HORIZON * closing < radii + _TRACKING).any():
            return False
        apart, touching = apart[:, :flying], self.reach[who[:flying]] + self.reach[drone]
        outside = self._outside(apart, touching)
        spare = np.full(outside.shape, self.gap)
        spare[:, :count] = np.clip(self._outside(place, touching[:count]), 0.0, self.gap)
        level = (abs(apart[..., 2]) < _LEVEL) & (not self._team.heights_differ)
        return bool((level | (outside >= spare - 10 * _ROUNDING)).all())

    def _outside(self, apart: Floats, touching: Floats) -> Floats:
        """(T, M) meters by which two keep-out ellipsoids could move straight toward each other."""
        distance = lengths(apart)
        room: Floats = distance * (1.0 - touching / np.maximum(lengths(apart * self._scale), _ROUNDING))
        return room
