"""Plan a steered team's way to a goal while it flies. The node and `simulate` both use this.

A way is only a request: the safety filter tracks it like any other command.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.onboard import SETPOINT_RANGE
from affine_formation.geometry.obstacles import ENDLESS, Arena, Obstacle
from affine_formation.geometry.walls import FAN, shadow
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission, Shape
from affine_formation.planning.blockage import explain, needed_width, place_text
from affine_formation.planning.freedom import Freedom
from affine_formation.planning.further_phases import phases_as_way
from affine_formation.planning.lag import LagModel
from affine_formation.planning.parameters import to_vector
from affine_formation.planning.room import ConvexRoom
from affine_formation.planning.search.in_flight import SPARE_ROOM, GoalSearch, SteeredHull
from affine_formation.planning.way_timing import Way, timed
from affine_formation.steering.control import SteeringControl
from affine_formation.steering.safety_filter import Room

_WORKING_SPARE = 0.005
"""Meters on each side, without which a gap is called too narrow."""

_ROUNDING = 1e-3
"""Meters or strain by which a goal may break a limit, as one does that is where the team has stopped."""


class NoWayError(Exception):
    """There is no way to a goal. The message tells the operator why."""


@dataclass(frozen=True, eq=False)
class Goal:
    """Where the team is to go.

    Attributes:
        place: (3,) where its pivot ends, in meters. A z of NaN keeps its height, as far as its shape allows.
        matrix: (3, 3) the level Q in which it ends.
        heading: The angle in radians that replaces the rotation of that Q; NaN leaves it.
    """

    place: Floats
    matrix: Floats
    heading: float = math.nan


class GoalPlanner:
    """Plans within the envelope, and with the `room` that the safety filter needs."""

    def __init__(self, mission: Mission, room: Room) -> None:
        self._flown, self._envelope = mission, envelope_of(mission)
        envelope, floor = self._envelope, float(mission.arena.low[2])
        shadows = filter(
            None, (shadow(each, floor, envelope.highest + room.clearance) for each in mission.obstacles)
        )
        # A steered team always has a clear way down, so it flies over nothing.
        obstacles = tuple(replace(obstacle, top=ENDLESS) for obstacle in shadows if obstacle.top > floor)
        self._low = {obstacle.name for obstacle in mission.obstacles if obstacle.top < envelope.highest}
        low, high, beyond = mission.arena.low.copy(), mission.arena.high.copy(), room.clearance + SPARE_ROOM
        # The floor and the ceiling are moved, so that a way may use every height that the filter allows.
        first = float((mission.initial @ envelope.matrix[2] + envelope.offset[2]).max())
        self._top = min(envelope.highest, max(room.top, first, float(mission.initial[:, 2].max())))
        low[2], high[2] = envelope.lowest - beyond, self._top + beyond
        self._mission = replace(mission, phases=(), obstacles=obstacles, arena=Arena(low, high))
        heights = np.unique([mission.initial[:, 2].min(), mission.initial[:, 2].max()])
        corners = np.array([(x, y, z) for z in heights for x, y in room.outline]) - mission.pivot
        exact = LagModel(0.0, np.zeros(0), np.zeros(0), 0.0)
        self._team = SteeredHull(
            self._mission, corners, corners, exact, np.inf, room.clearance, room.min_strain
        )

    @staticmethod
    def of(mission: Mission) -> "GoalPlanner":
        """The planner for a process that runs no filter of its own."""
        return GoalPlanner(mission, SteeringControl(mission).room_for)

    def warm_up(self) -> None:
        """Load the compiled distances, or compile them, so that the first goal need not wait for that."""
        hull = self._team.place(to_vector(Shape()))[None]
        room = ConvexRoom.around(self._mission, hull, 1.0)
        room.nearest(hull, 1.0)
        room.contacts(hull, 1.0)

    def phases_of(self, other: Mission) -> Way:
        """The phases of another mission, or an `InputError` if steering cannot fly them."""
        return phases_as_way(self._flown, self._team, other)

    def plan(
        self,
        matrix: Floats,
        offset: Floats,
        goal: Goal,
        progress: Callable[[], None] = lambda: None,
        bodies: Sequence[Sequence[float]] = (),
    ) -> Way:
        """The way from the map at which the team comes to rest. `progress` may raise to end the search.

        It leads around the `bodies`, which are discs of x, y and radius. If it cannot, it ignores them, and
        the team will wait for them to leave.

        Raises:
            NoWayError: The team does not fit at the goal, or no way leads there.
        """
        team, pivot = self._team, self._mission.pivot
        start, end = self._ends(matrix, matrix @ pivot + offset, goal)
        hulls = team.place(np.array([to_vector(start), to_vector(end)]))
        self._refuse_outside_envelope(start, end, hulls[1])
        span = float(np.linalg.norm(np.ptp(hulls, axis=1), axis=-1).max()) + 4 * (team.padding + SPARE_ROOM)
        room = ConvexRoom.around(self._mission, hulls, span)
        self._refuse_blocked(room, hulls[1])
        if discs := self._discs(bodies, hulls):
            crowded = replace(self._mission, obstacles=(*self._mission.obstacles, *discs))
            with suppress(NoWayError):
                return self._search(ConvexRoom.around(crowded, hulls, span), start, end, progress)
        return self._search(room, start, end, progress)

    def _discs(self, bodies: Sequence[Sequence[float]], hulls: Floats) -> list[Obstacle]:
        """The bodies as obstacles, each no larger than leaves room for the `hulls` at the way's two ends."""
        discs, normals = [], np.array([FAN.real, FAN.imag])
        for x, y, radius in bodies:
            free = float(((hulls[..., :2] - [x, y]) @ normals).min(axis=1).max(axis=1).min())
            if (grown := min(radius, free - SPARE_ROOM) - self._team.padding) > 0:
                discs.append(Obstacle("a tracked body", (np.array([[x, y]]),), grown))
        return discs

    def _search(self, room: ConvexRoom, start: Shape, end: Shape, progress: Callable[[], None]) -> Way:
        search = GoalSearch(self._team, room, start, end, lambda _: progress())
        found, turns = search.direct(), self._envelope.turn_rate > 0
        must_climb = abs(search.centers[1, 2] - search.centers[0, 2]) > _ROUNDING
        may_climb = room.has_heights and self._envelope.climb_rate > 0
        for climbs in [True] if must_climb else [False, True] if may_climb else [False]:
            found = found or search.attempt(Freedom(True, climbs, False, turns))
        if found is None:
            raise NoWayError(self._why_not(search))
        return timed(self._team, found.shapes, self._envelope)

    def _ends(self, matrix: Floats, place: Floats, goal: Goal) -> tuple[Shape, Shape]:
        """The shapes at the start and at the goal, with angles that make the least turn between them."""
        wanted = np.where([False, False, math.isnan(goal.place[2])], place, goal.place)
        if math.isnan(goal.place[2]) and self._envelope.climb_rate > 0:
            levels = goal.matrix[2, 2] * self._team.corners[:, 2]
            wanted[2] = max(min(wanted[2], self._top - levels.max()), self._envelope.lowest - levels.min())
        if not np.abs(wanted).max() < SETPOINT_RANGE or math.isinf(goal.heading):
            raise NoWayError(f"A goal must be a finite place within {SETPOINT_RANGE:g} m of the origin.")
        first = _shape(goal.matrix, wanted - self._mission.pivot, 0.0)
        start = _shape(matrix, place - self._mission.pivot, to_vector(first)[8])
        end = _shape(goal.matrix, wanted - self._mission.pivot, to_vector(start)[8])
        here, there = to_vector(start)[-1], to_vector(end)[-1] if math.isnan(goal.heading) else goal.heading
        turn = math.remainder(there - here, math.tau) if self._envelope.turn_rate > 0 else 0.0
        return start, replace(end, rotation_deg=math.degrees(here + turn))

    def _refuse_outside_envelope(self, start: Shape, end: Shape, hull: Floats) -> None:
        envelope, heights = self._envelope, hull[:, 2]
        if envelope.climb_rate == 0 and abs(end.translation[2] - start.translation[2]) > _ROUNDING:
            raise NoWayError("The goal is at another height, and steering.max_climb_rate is 0.")
        if heights.min() < envelope.lowest - _ROUNDING or heights.max() > self._top + _ROUNDING:
            raise NoWayError(
                f"At the goal, drones would be at z = {heights.min():.2f} to {heights.max():.2f} m, and "
                f"steering allows {envelope.lowest:.2f} to {self._top:.2f} m."
            )
        if (least := min(end.strain[: self._mission.dimension])) < self._team.min_strain - _ROUNDING:
            raise NoWayError(
                f"At the goal, the least strain would be {least:.2f}, and steering allows "
                f"{self._team.min_strain:.2f}."
            )

    def _refuse_blocked(self, room: ConvexRoom, hull: Floats) -> None:
        arena, needed = self._mission.arena, self._team.padding
        gap, piece = room.nearest(hull, needed)
        if (hull[:, :2] < arena.low[:2]).any() or (hull[:, :2] > arena.high[:2]).any():
            how = "reach outside the arena"
        elif gap < needed - _ROUNDING:
            how = f"be {gap:.2f} m from {room.names[piece]}" if gap > 0 else f"overlap {room.names[piece]}"
        else:
            return
        raise NoWayError(
            f"At the goal, around {place_text(hull.mean(axis=0))}, the team would {how}. It needs "
            f"{needed:.2f} m on every side. Move the goal, or shrink the team."
        )

    def _why_not(self, search: GoalSearch) -> str:
        widest = search.upright.widest() if search.upright else None
        gap = widest.gap if widest else None
        if gap is None or gap.width >= (needed := needed_width(self._team, gap.across, _WORKING_SPARE)):
            blockage = explain(search, "the goal", tilted=False)
            low = not self._low.isdisjoint(blockage.obstacles)
            return blockage.message + " A steered team flies over no obstacle." * low
        sides = " and ".join(dict.fromkeys(search.room.names[side] for side in gap.sides))
        return (
            f"There is no way to the goal. The widest gap, at {sides}, is {gap.width:.2f} m across. The team "
            f"needs {needed:.2f} m at its least strain of {self._team.min_strain:.2f}."
        )


def _shape(matrix: Floats, translation: Floats, near: float) -> Shape:
    """The shape of a level Q = R U. Of the strain axes of U, it has the one nearest to the angle `near`."""
    turn = math.atan2(matrix[1, 0] - matrix[0, 1], matrix[0, 0] + matrix[1, 1])
    stretch = _rotation(-turn) @ matrix[:2, :2]
    skew, difference = stretch[0, 1] + stretch[1, 0], stretch[0, 0] - stretch[1, 1]
    axis = math.atan2(skew, difference) / 2 if math.hypot(skew, difference) > 1e-6 else near
    axis = near + math.remainder(axis - near, math.pi / 2)
    first, second = np.diag(_rotation(-axis) @ stretch @ _rotation(axis)).tolist()
    x, y, z = translation.tolist()
    return Shape((first, second, float(matrix[2, 2])), math.degrees(axis), math.degrees(turn), (x, y, z))


def _rotation(angle: float) -> Floats:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
