"""The reference generator of a steered flight. Its node, `simulate` and the tests all run this one object.

It flies the mission's phases, and then extends the generator's table of maps, one interval at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.reference_generator import KNOT_SPACING, TrajectoryControl
from affine_formation.control.signals import Ending, Mode, TeamCommand
from affine_formation.control.smoothing import INTERVAL
from affine_formation.errors import InputError
from affine_formation.geometry.outline import STRETCH, planar
from affine_formation.geometry.rotation import rotation_matrix
from affine_formation.mission.envelope import envelope_of, tilt_of
from affine_formation.mission.model import Mission
from affine_formation.portable import NEVER
from affine_formation.steering.bodies import TIMES, Bodies, support_of
from affine_formation.steering.countdown import Countdown
from affine_formation.steering.giving_way import GivingWay, must_land
from affine_formation.steering.guidance import Guidance
from affine_formation.steering.safety_filter import SafetyFilter
from affine_formation.verification.model.steering_bounds import starting_gap, steering_bounds
from affine_formation.verification.rules.steering import steering_seconds

COMMAND_TIMEOUT = 0.5
"""Seconds after which a velocity that has not been repeated lapses."""

_ABSURD_SPEED, _ABSURD_TURN_RATE, _ABSURD_STRAIN = 100.0, 100.0, 100.0  # m/s, rad/s, and a factor.
_ROWS = round(INTERVAL / KNOT_SPACING)
_AHEAD = 2 * _ROWS  # The second interval is a draft, for a tick that falls just beyond the first.
_SPARE_SECONDS = 30.0  # Of the table, beyond the batteries.
_MOST_TILT = 1e-3

MESSAGES = {
    "speed": "The team is at the speed limit of its envelope.",
    "turn_rate": "The team is at the limit of its rate of turn.",
    "strain": "The team is at the limit of its strains.",
    "height": "The team is at the limit of its height.",
    "lag": "The team moves gently, since it is too thin or too near a wall for a greater tracking error.",
    "wall": "The team is held back by {name}.",
    "gap": "The team turns, thins or moves aside to pass a gap.",
    "in_gap": "The team keeps the shape that fits a gap. Move it on or back, to turn or reshape it.",
    "strain_later": "The team follows its plan, and takes the new strains after that.",
    "body": "The team keeps its distance from {name}.",
    "body_unseen": "{name} is not tracked, so the team waits.",
    "bad_command": "The last command was not a number or absurd, so the team hovers.",
    "battery": "The team lands, because its batteries are nearly used up.",
    "landing": "The team comes to rest and lands.",
}
"""What can limit the team, by its code."""


@dataclass(frozen=True)
class SteeringStatus:
    """What the operator is told.

    Attributes:
        accepting: Whether commands are taken, and `following` whether a reference is being followed.
        limit: A key of `MESSAGES`, or "" if the team does as it is asked. `message` is its sentence.
        seconds_left: Until the team lands for its batteries.
    """

    accepting: bool = False
    following: bool = False
    limit: str = ""
    message: str = ""
    seconds_left: float = 0.0


class SteeringControl(TrajectoryControl):
    """Give it commands and the poses of tracked bodies at any time, and `step` it in each control period.

    Attributes:
        status: What limits the team.
        countdown: Give it the drones' voltages, and tell it who is in the team.
        room_for: What a reference must leave, to be followed.
        start: The time on the mission's clock from which commands are taken.
        written: The last row of `table` that is final. The next interval's rows assume no further step.
        refused: Whether the last command was no number, or absurd.
    """

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        bounds = steering_bounds(mission)
        if bounds is None:
            raise InputError(
                f"{mission.label}: the team cannot be steered, because its tracking error has no bound. "
                "`affine-formation check` says why.",
                "unsteerable",
            )
        self._mission, self.safety = mission, SafetyFilter(mission, bounds)
        last = mission.phases[-1].shape.strain_axis_deg if mission.phases else 0.0
        axis = rotation_matrix(last)[:, 0]
        self._guidance = guidance = Guidance(self.safety, math.atan2(axis[1], axis[0]))
        distance = mission.steering.body_distance if mission.steering else 0.0
        self._bodies = Bodies(mission, distance + self.safety.clearance + guidance.full_budget)
        self._giving_way = GivingWay(self.safety, self._bodies, guidance.lag_per_speed)
        seconds, self.room_for = steering_seconds(mission, bounds.smoothing), self.safety.room
        self.countdown, self.status = Countdown(mission, seconds), SteeringStatus(seconds_left=seconds)

        self.written = math.ceil(envelope_of(mission).start / KNOT_SPACING - 1e-9)
        self.start = self.written * KNOT_SPACING
        phases, spare = self.table, round((max(seconds, 0.0) + _SPARE_SECONDS) / KNOT_SPACING)
        self.table = np.zeros((len(phases) + spare, 3, 12))
        self.table[: len(phases)], self.table[len(phases) :, 0] = phases, phases[-1, 0]
        self._end = self.generator.duration = (
            len(self.table) - 2 * _ROWS
        ) * KNOT_SPACING - _SPARE_SECONDS / 2
        # What is still to come of each step, at the rows of the two intervals after the latest.
        ages = (
            np.arange(1, _AHEAD + 1)[:, None] * KNOT_SPACING + np.arange(bounds.smoothing.length) * INTERVAL
        )
        self._to_come = -bounds.smoothing.response(ages.ravel()).reshape(3, _AHEAD, -1).swapaxes(0, 1)
        self._to_come[:, 0] += 1.0

        self._velocity, self._climb, self._turn_rate, self._commanded = 0j, 0.0, 0.0, NEVER
        self._go_time, self._watched, self.refused = math.inf, NEVER, False
        self._landing, self._ending, self._body = "", Ending.NONE, -1
        # No line separates the team from something that it is above or around.
        gap, name = starting_gap(mission, bounds)
        self._stuck = name if gap < mission.clear_radii.max() else ""

    def command_velocity(self, velocity: Sequence[float], turn_rate: float, now: float) -> None:
        """Ask for a velocity in m/s in the world frame, and a turn in rad/s, for `COMMAND_TIMEOUT`."""
        x, y, z = velocity
        self.refused = not (
            all(abs(each) < _ABSURD_SPEED for each in velocity) and abs(turn_rate) < _ABSURD_TURN_RATE
        )
        if self.refused:
            self.hover()
            return
        self._velocity, self._climb, self._turn_rate, self._commanded = complex(x, y), z, turn_rate, now
        if x or y or z or turn_rate:
            self._guidance.drop_reference()

    def command_strain(self, strains: Sequence[float]) -> None:
        """Ask for three principal strains, which the team keeps. A 0 leaves that strain as it is."""
        self.refused = not all(0 <= strain < _ABSURD_STRAIN for strain in strains)
        if self.refused:
            self.hover()
        else:
            self._guidance.keep_strains(list(strains))

    def follow(self, times: Floats, matrices: Floats, offsets: Floats) -> None:
        """Follow the maps Q (T, 3, 3) and d (T, 3), at ascending times (T,), as far as that is safe."""
        times, label = np.asarray(times, float), self._mission.label
        finite = all(np.isfinite(each).all() for each in (times, matrices, offsets))
        if not (finite and len(times) > 1 and (np.diff(times) > 0).all()):
            raise InputError(
                f"{label}: a reference needs numbers, at two or more ascending times.", "bad_reference"
            )
        if tilt_of(matrices, self._mission.dimension) > _MOST_TILT:
            raise InputError(
                f"{label}: that way tilts the team, and a steered team stays level.", "bad_reference"
            )
        poses = self.safety.outline.poses(matrices, offsets)
        if not self.safety.solid:
            poses[:, STRETCH] = self.safety.rest[STRETCH]
        self._commanded, self.refused = NEVER, False
        self._guidance.follow(times, poses)
        self._report(self.status.accepting, self.status.seconds_left)

    def resting_map(self) -> tuple[Floats, Floats]:
        """Q and d at which the team would come to rest if the commands ended now."""
        return self.safety.outline.map_of(self.safety.rest)

    def kept_matrix(self) -> Floats:
        """The Q to which the team returns in the open."""
        return self.safety.outline.map_of(self._guidance.kept)[0]

    def standing_bodies(self, now: float) -> list[tuple[float, float, float]]:
        """The x, y and radius of a disc around each tracked body that stands, for a way to lead around."""
        self._bodies.update(now)
        return self._bodies.standing()

    def hover(self) -> None:
        """Drop the velocity and the reference."""
        self._commanded = NEVER
        self._guidance.drop_reference()

    def land(self) -> None:
        """Come to rest, and end the flight as a mission ends. Phases that are left are flown first."""
        self._landing = self._landing or "landing"

    def observe(self, name: str, position: Sequence[float], now: float) -> None:
        """Take a pose of the tracked body with this name in motion capture."""
        self._bodies.observe(name, complex(position[0], position[1]), now)

    def blocker(self, now: float) -> str:
        """Why there must be no go, or ""."""
        self._watch(0.0, Mode.WAIT, now)
        name = self._mission.tracked[self._body].name if self._ending != Ending.NONE else ""
        if self._ending == Ending.BODY_LOST:
            return f"{name} is not tracked. Bring it into view, or take it out of `obstacles`."
        return name and f"{name} is too near the team, or on its way there. Let it step back."

    def step(self, team_command: TeamCommand, now: float) -> None:
        """One control period."""
        elapsed = min(max(now - self.map.stamp, 0.0), self.generator.node_timeout)
        self.prepare(self.generator, team_command.mode, now, elapsed)
        super().step(team_command, now)

    def prepare(self, generator: Any, mode: int, now: float, ahead: float) -> None:
        """Extend the table for the next `ahead` seconds of a generator's clock, and tell it when to land."""
        clock = float(generator.map.clock)
        if mode > Mode.WAIT and self._go_time == math.inf:
            self._go_time, self._watched, self._ending = now, NEVER, Ending.NONE
        left = self.countdown.left(max(now - self._go_time, 0.0))
        # Before the go, a battery may still be changed.
        if left <= 0 and mode > Mode.WAIT and not self._landing:
            self._landing, self._ending = "battery", self._ending or Ending.BATTERY
        runs = mode == Mode.FLY and clock + ahead >= self.start
        steers = runs and not self._landing and self._ending == Ending.NONE
        if mode < Mode.LAND and not steers and now - self._watched > INTERVAL / 2:
            self._watch(clock, mode, now)
        if not steers:
            self.hover()
            self._report(False, left, self._landing)
        if self._landing:
            self._end = min(self._end, self.written * KNOT_SPACING + len(self.safety.steps) * INTERVAL)
        needed = min((clock + ahead) / KNOT_SPACING + 0.5 - 1e-6, len(self.table) - _AHEAD - 1)
        if steers and self.written + 1 > needed:
            self._guidance.look_ahead(self._velocity)
        while mode >= Mode.TAKE_OFF and self.written + 1 <= needed:
            if steers:
                self._steer(now, left)
            else:
                self.safety.step(np.zeros(8), 0.0)
            poses = -self._to_come @ self.safety.steps
            poses[:, 0] += self.safety.rest
            self.table[self.written + 1 : self.written + 1 + _AHEAD] = poses @ self.safety.outline.to_map
            self.written += _ROWS
        generator.duration, generator.map.ending, generator.map.body = self._end, self._ending, self._body

    def _steer(self, now: float, seconds_left: float) -> None:
        """Take one step of the filter."""
        guidance, safety, bodies = self._guidance, self.safety, self._bodies
        if self._stuck:
            safety.step(np.zeros(8), 0.0)
            self._report(True, seconds_left, "wall", self._stuck)
            return
        if now - self._commanded > COMMAND_TIMEOUT:
            self._velocity, self._climb, self._turn_rate = 0j, 0.0, 0.0
        wanted = guidance.propose(self._velocity, self._climb, self._turn_rate)
        limit, name = "bad_command" if self.refused else guidance.limit, ""
        if self._mission.tracked:
            wanted, reason, name = self._give_way(wanted, now)
            limit = reason or limit
        safety.step(wanted, guidance.budget, (bodies.centers, bodies.radii) if name else None)
        if safety.limit and limit in ("", "speed", "lag", "strain", "strain_later", "turn_rate"):
            limit, name = safety.limit, safety.obstacle if safety.limit == "wall" else name
        self._report(True, seconds_left, limit, name)

    def _give_way(self, wanted: Floats, now: float) -> tuple[Floats, str, str]:
        """The step that keeps clear of the bodies, what limits it, and the nearest body's name."""
        guidance, safety, bodies = self._guidance, self.safety, self._bodies
        bodies.update(now)
        support, top = (
            self._giving_way.support(),
            float(safety.outline.heights(safety.flown_way())[:, 1].max()),
        )
        names = [body.name for body in self._mission.tracked]
        nearest, if_landing = bodies.threat(support, top)
        if bodies.ages.max() > self._mission.safety.pose_timeout:
            if escape := self._giving_way.before_landing(
                support, if_landing, guidance.kept, guidance.full_budget
            ):
                return guidance.giving_way(escape.velocity, escape.fit), "body", names[nearest]
            if (lost := bodies.lost(support, top)) >= 0:
                self._ending, self._body = Ending.BODY_LOST, lost
            return np.zeros(8), "body_unseen", names[int(bodies.ages.argmax())]
        asked = complex(planar(wanted)[2]) / INTERVAL
        course = self._giving_way.choose(support, asked, guidance.kept, guidance.full_budget)
        if course is None or (asked and course.velocity == asked):
            return wanted, "", names[nearest]
        # The least distance allows for the whole lag budget, of which a steady escape uses little.
        if if_landing < 0 and must_land(course, if_landing, guidance.full_budget / 2):
            self._ending, self._body = Ending.CORNERED, nearest
        return guidance.giving_way(course.velocity, course.fit), "body", names[nearest]

    def _watch(self, clock: float, mode: int, now: float) -> None:
        """While the team cannot give way, land it if a body is lost or would come too near."""
        if not self._mission.tracked or (mode > Mode.WAIT and Ending.NONE < self._ending < Ending.BATTERY):
            return
        self._watched, bodies, mission = now, self._bodies, self._mission
        bodies.update(now)
        rows = np.minimum(np.rint((clock + TIMES * (mode == Mode.FLY)) / KNOT_SPACING), self.written).astype(
            int
        )
        maps, outer = self.table[rows, 0], mission.graph.outermost
        targets = mission.initial[outer] @ maps[:, :9].reshape(-1, 3, 3).swapaxes(1, 2) + maps[:, None, 9:]
        support = support_of(targets[..., 0] + 1j * targets[..., 1])
        if mode < Mode.FLY:
            support = np.maximum(support, support_of((mission.marks[:, :2] @ np.array([1, 1j]))[None]))
        elif clock >= self.start:
            support = self._giving_way.support()
        top = float(targets[..., 2].max())
        lost, (nearest, spare) = bodies.lost(support, top), bodies.threat(support, top)
        if lost >= 0 or spare < 0:
            self._ending, self._body = (Ending.BODY_LOST, lost) if lost >= 0 else (Ending.CORNERED, nearest)
        elif mode == Mode.WAIT:
            self._ending, self._body = Ending.NONE, -1

    def _report(self, accepting: bool, seconds_left: float, limit: str = "", name: str = "") -> None:
        message = MESSAGES[limit].format(name=name) if limit else ""
        self.status = SteeringStatus(
            accepting, self._guidance.following, limit, message, max(seconds_left, 0.0)
        )
