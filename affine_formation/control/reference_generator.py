"""The reference generator: it runs the mission's clock, and gives the affine map and the leaders' targets.

A hold slows the clock smoothly to a stop, so the team stays on its path and keeps its shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME, stop_timing_of
from affine_formation.control.formation_table import (
    FormationTable,
    formation_at,
    formation_table,
    movement,
    needs_target,
)
from affine_formation.control.heading import turn_of
from affine_formation.control.roster import Roster, first_roster, may_lead
from affine_formation.control.signals import MapState, Membership, Mode, Motion, TeamCommand
from affine_formation.control.way import KNOTS, Way, bend_target
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.portable import portable, portable_inline, several, vector

KNOT_SPACING = 0.02
"""Seconds between the rows of the map's table. A second-order step from a row is right to micrometers."""


@dataclass(slots=True)
class AffineMap:
    """The map p = Q a + d, or one of its time derivatives. `matrix` is Q row by row, and `offset` is d."""

    matrix: list[float] = several(float, 9)
    offset: list[float] = vector()


@dataclass(slots=True)
class ReferenceGenerator:
    """The state of the mission's clock, and the map at that time.

    Attributes:
        throttle: u, which ramps between 0 in a hold and 1 in flight. The clock's rate is 3u² - 2u³.
        rate_change: The time derivative of that rate, in 1/s.
        position: Q and d. `velocity` and `acceleration` are their derivatives with respect to real time.
        turn: The angle in rad by which Q turns the team about the vertical. It goes to the leaders.
    """

    map: MapState = field(default_factory=MapState)
    duration: float = 0.0
    hold_time: float = 0.0
    node_timeout: float = 0.0
    throttle: float = 0.0
    rate_change: float = 0.0
    turn: float = 0.0
    position: AffineMap = field(default_factory=AffineMap)
    velocity: AffineMap = field(default_factory=AffineMap)
    acceleration: AffineMap = field(default_factory=AffineMap)


@dataclass(slots=True)
class LeaderTarget:
    """A leader's index and initial position, and its reference, which is `due` while the drone leads.

    `place` is the row of the formation's places that `initial` is from. A `way` that has a drone bends it.
    """

    drone: int = 0
    initial: list[float] = vector()
    reference: Motion = field(default_factory=Motion)
    due: bool = True
    place: int = 0
    way: Way = field(default_factory=Way)


@lru_cache(maxsize=4)
def map_table(mission: Mission) -> Floats:
    """Tabulate the map as (knots, 3, 12): Q row by row and then d, with their first two derivatives."""
    trajectory = Trajectory(mission)
    samples = trajectory.sample(np.arange(int(trajectory.duration / KNOT_SPACING) + 3) * KNOT_SPACING)
    table = np.concatenate([samples.matrix.reshape(3, -1, 9), samples.offset], axis=-1)
    return np.ascontiguousarray(table.swapaxes(0, 1))


@portable
def step_reference_generator(
    generator: ReferenceGenerator, table: Floats, team_command: TeamCommand, now: float
) -> None:
    """Advance the clock. It runs only while the monitor's last command is recent, and says to fly."""
    state = generator.map
    interval = min(max(now - state.stamp, 0.0), generator.node_timeout)
    runs = team_command.mode == Mode.FLY and now - team_command.stamp <= generator.node_timeout
    before = state.rate
    if state.clock == 0.0 and before == 0.0:
        # The map starts at rest, so the clock needs no run-up.
        generator.throttle, interval = (1.0 if runs else 0.0), 0.0
    slope = (1.0 if runs else -1.0) / generator.hold_time
    throttle = generator.throttle = min(max(generator.throttle + slope * interval, 0.0), 1.0)
    state.stamp = now
    state.rate = throttle * throttle * (3.0 - 2.0 * throttle)
    state.clock += interval * (before + state.rate) / 2
    state.finished = state.clock >= generator.duration + SETTLE_TIME
    generator.rate_change = 6.0 * throttle * (1.0 - throttle) * slope
    _look_up(generator, table, generator.rate_change)
    generator.turn = turn_of(
        state.matrix[3] - state.matrix[1], state.matrix[0] + state.matrix[4], generator.turn
    )


@portable
def update_leader_target(target: LeaderTarget, generator: ReferenceGenerator) -> None:
    """The target p = Q a + d, with its derivatives."""
    target.reference.stamp = generator.map.stamp
    for axis in range(3):
        target.reference.position[axis] = _apply(generator.position, axis, target.initial)
        target.reference.velocity[axis] = _apply(generator.velocity, axis, target.initial)
        target.reference.acceleration[axis] = _apply(generator.acceleration, axis, target.initial)


@portable
def move_leader_target(target: LeaderTarget, generator: ReferenceGenerator, table: FormationTable) -> None:
    """Add Q m to the target, where m = a(t) - a(0) is how far changes of formation have moved its place."""
    state, reference, place = generator.map, target.reference, target.place
    formation = formation_at(table, state.clock)
    target.due = needs_target(table, target.drone, state.clock)
    for column in range(3):
        moved, first, second = movement(table, place, column, state.clock)
        moved += float(table.places[formation, place, column] - table.places[0, place, column])
        speed, pull = first * state.rate, second * state.rate * state.rate + first * generator.rate_change
        for axis in range(3):
            entry = 3 * axis + column
            value, rate = generator.position.matrix[entry], generator.velocity.matrix[entry]
            reference.position[axis] += value * moved
            reference.velocity[axis] += rate * moved + value * speed
            reference.acceleration[axis] += (
                generator.acceleration.matrix[entry] * moved + 2.0 * rate * speed + value * pull
            )


@portable_inline
def aim_leader_target(target: LeaderTarget, generator: ReferenceGenerator, table: FormationTable) -> None:
    """Set a drone's reference after a step of the generator, if it is or may become due."""
    if target.due or len(table.ends):
        update_leader_target(target, generator)
        if len(table.ends):
            move_leader_target(target, generator, table)
        if target.way.drone >= 0:
            state = generator.map
            bend_target(target.reference, target.way, state.clock, state.rate, generator.rate_change)


@portable
def _apply(affine: AffineMap, axis: int, initial: list[float]) -> float:
    """One coordinate of Q a + d."""
    matrix, row = affine.matrix, 3 * axis
    turned = matrix[row] * initial[0] + matrix[row + 1] * initial[1] + matrix[row + 2] * initial[2]
    return turned + affine.offset[axis]


@portable
def _look_up(generator: ReferenceGenerator, table: Floats, rate_change: float) -> None:
    state, position = generator.map, generator.position
    velocity, acceleration = generator.velocity, generator.acceleration
    for entry in range(9):
        values = _interpolate(table, entry, state, rate_change)
        position.matrix[entry], velocity.matrix[entry], acceleration.matrix[entry] = values
        state.matrix[entry], state.matrix_rate[entry] = position.matrix[entry], velocity.matrix[entry]
    for axis in range(3):
        values = _interpolate(table, 9 + axis, state, rate_change)
        position.offset[axis], velocity.offset[axis], acceleration.offset[axis] = values
        state.offset[axis] = position.offset[axis]


@portable_inline
def _interpolate(
    table: Floats, column: int, state: MapState, rate_change: float
) -> tuple[float, float, float]:
    """One entry x of the map at the clock s, with ẋ = x′ ṡ and ẍ = x″ ṡ² + x′ s̈. `rate_change` is s̈."""
    knot = min(int(state.clock / KNOT_SPACING + 0.5), len(table) - 1)
    beyond = state.clock - knot * KNOT_SPACING
    second = float(table[knot, 2, column])
    first = float(table[knot, 1, column]) + second * beyond
    value = float(table[knot, 0, column]) + (first - second * beyond / 2) * beyond
    return value, first * state.rate, second * state.rate * state.rate + first * rate_change


def follow_roster(targets: Sequence[LeaderTarget], table: FormationTable, roster: Roster) -> None:
    """From the next step on, give their targets to the drones that lead by this roster, and to no others."""
    table.leads[:] = roster.needs_targets
    ways = {way.drone: way for way in roster.ways}
    for target in targets:
        drone = int(target.drone)
        way, place = ways.get(drone, Way()), int(roster.places[drone])
        if roster.membership[drone] == Membership.STANDING_BY:
            way = Way(drone, place, offsets=KNOTS * table.places[0, place].tolist())
        target.due, target.place = bool(table.leads[:, drone].any()), way.place if way.drone >= 0 else place
        target.initial[:] = table.places[0, target.place].tolist()
        # The simulator's records can only be set field by field.
        for each in fields(Way):
            setattr(target.way, each.name, getattr(way, each.name))


class TrajectoryControl:
    """The reference generator as its node runs it. After each `step`, publish `map` and `references`."""

    def __init__(self, mission: Mission) -> None:
        self.table, self.formations = map_table(mission), formation_table(mission)
        self.generator = ReferenceGenerator(
            duration=Trajectory(mission).duration,
            hold_time=stop_timing_of(mission).hold_time,
            node_timeout=mission.safety.node_timeout,
        )
        self.leader_targets = [LeaderTarget(drone) for drone in may_lead(mission)]
        follow_roster(self.leader_targets, self.formations, first_roster(mission))
        self.map = self.generator.map

    @property
    def references(self) -> dict[int, Motion]:
        """The references that are due, by drone."""
        return {target.drone: target.reference for target in self.leader_targets if target.due}

    def step(self, team_command: TeamCommand, now: float) -> None:
        """One control period."""
        step_reference_generator(self.generator, self.table, team_command, now)
        for target in self.leader_targets:
            aim_leader_target(target, self.generator, self.formations)
