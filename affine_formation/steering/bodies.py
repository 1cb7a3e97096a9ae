"""Tracked bodies: where each will be, which way the team gives way, and when it must land instead.

A body is predicted to keep its velocity. The team can do no better than that against one that is faster than
itself, so it also keeps a preferred distance where it can: by default, what the body covers in `_SURPRISE`.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.control.flight_modes.takeoff_landing import Landing, schedule_landing
from affine_formation.control.parameters import drone_parameters
from affine_formation.control.smoothing import INTERVAL
from affine_formation.geometry.outline import Points, along
from affine_formation.geometry.walls import FAN
from affine_formation.mission.model import Mission
from affine_formation.mission.steering import SteeringSettings
from affine_formation.verification.model.body_escape import VELOCITY_WINDOW

TIMES = np.arange(49) * 0.25
"""Seconds from now at which a body is predicted. An escape must last until the body has passed."""

LONGEST_UNSEEN = 6.0
"""Seconds for which a body that is no longer tracked is taken to keep its course."""

_WALKING = 0.2  # m/s, above which a body has a course.
_DETOUR_SPARE = 0.2  # Meters, since a distance along `FAN` is understated and a way is flown rounded.
_SURPRISE = 0.7  # Seconds.
_SPARE_TIME = 0.6  # Seconds by which a landing is ordered earlier than it must be.
_TIME_TO_YIELD = 2.0  # Seconds, before which the wanted distance is not asked for.
_HARD_COST, _SOFT_COST = 20.0, 4.0  # Of a meter that lacks from the least distance, and from the wanted one.


@dataclass(frozen=True, eq=False)
class Escapes:
    """How C courses fare: the least `spare` meters (C,) to any body, and the `cost` of nearness."""

    spare: Floats
    cost: Floats


class Bodies:
    """The tracked bodies of a mission. Pass each pose to `observe`, and call `update` before anything else.

    Attributes:
        centers: (B,) where each body is now, and `velocities` how it moves.
        radii: (B,) the least distance from each center to the team's outline.
        ages: (B,) seconds since each was seen.
    """

    def __init__(self, mission: Mission, gap: float) -> None:
        """`gap` is the least distance from a body's surface to a target."""
        self._mission, self._parameters = mission, drone_parameters(mission, 0)
        self._seen: dict[str, deque[tuple[float, complex]]] = {
            body.tracked: deque() for body in mission.tracked
        }
        self._speeds = np.array([body.max_speed for body in mission.tracked])
        self.radii = np.array([body.radius + gap for body in mission.tracked])
        self.centers, self.velocities = np.zeros((2, len(self.radii)), complex)
        self.ages = np.full(len(self.radii), np.inf)
        self._fronts = np.zeros((len(self.radii), len(FAN), len(TIMES)))

    def observe(self, name: str, position: complex, now: float) -> None:
        """Take a pose. One that is no number, or of another body, is ignored."""
        if name in self._seen and abs(position) < math.inf:
            seen = self._seen[name]
            seen.append((now, position))
            while len(seen) > 2 and now - seen[1][0] >= VELOCITY_WINDOW:
                seen.popleft()

    def update(self, now: float) -> None:
        """Predict each body from its poses so far."""
        for index, seen in enumerate(self._seen.values()):
            if seen:
                (then, was), (stamp, place) = seen[0], seen[-1]
                velocity = (place - was) / max(stamp - then, INTERVAL)
                # A pose that jumps must not look like a sprint, but a body may be a little faster than
                # declared.
                velocity *= min(1.5 * self._speeds[index] / (abs(velocity) + 1e-9), 1.0)
                # A body that was lost as it set out may not have reached its pace.
                if (
                    now - stamp > self._mission.safety.pose_timeout
                    and _WALKING < abs(velocity) < self._speeds[index]
                ):
                    velocity *= self._speeds[index] / abs(velocity)
                self.ages[index], self.velocities[index] = now - stamp, velocity
                self.centers[index] = place + velocity * min(now - stamp, LONGEST_UNSEEN)
        paths = self.centers[:, None] + self.velocities[:, None] * TIMES
        self._fronts = along(paths[:, None], FAN[:, None]) - self.radii[:, None, None]

    def spares(self, support: Floats) -> Floats:
        """(B, T) meters beyond the least distance, for a team with the `support` (F, T) along `FAN`."""
        spares: Floats = (self._fronts - support).max(axis=1)
        return spares

    def wanted(self) -> Floats:
        """(B,) the spare meters that the team tries to keep."""
        steering = self._mission.steering or SteeringSettings()
        wanted: Floats = _SURPRISE * self._speeds
        if steering.preferred_body_distance is not None:
            wanted[:] = steering.preferred_body_distance - steering.body_distance
        return wanted

    def standing(self) -> list[tuple[float, float, float]]:
        """The x and y of each body that is seen and stands, and a distance at which the team passes it."""
        stands = (self.ages <= self._mission.safety.pose_timeout) & (abs(self.velocities) < _WALKING)
        centers, radii = self.centers[stands], (self.radii + self.wanted() + _DETOUR_SPARE)[stands]
        return list(zip(centers.real.tolist(), centers.imag.tolist(), radii.tolist()))

    def judge(self, support: Floats, directions: Points, distances: Floats) -> Escapes:
        """Judge C courses, on which the team moves by `distances` (C, T) along `directions` (C,) besides."""
        shifts = along(directions, FAN[:, None])[..., None] * distances
        spare, lacking = np.full(len(directions), np.inf), np.zeros(len(directions))
        for front, wanted in zip(self._fronts - support, self.wanted()):
            spares = (front[:, None] - shifts).max(axis=0)
            spare = np.minimum(spare, spares.min(axis=1))
            lacking = np.maximum(lacking, wanted - spares[:, TIMES >= _TIME_TO_YIELD].min(axis=1))
        return Escapes(spare, _HARD_COST * np.maximum(-spare, 0.0) + _SOFT_COST * lacking)

    def descent_time(self, top: float) -> float:
        """Seconds from the order to land until a drone at the height `top` is on the floor."""
        landing = Landing(rest=[0.0, 0.0, top], floor=float(self._mission.arena.low[2]))
        schedule_landing(landing, self._parameters, 0.0)
        return landing.descent_end + 2 * self._parameters.lag + stop_timing_of(self._mission).brake_time / 2

    def threat(self, support: Floats, top: float) -> tuple[int, float]:
        """The body that comes nearest before a landing that began shortly would end, and its spare meters."""
        spares = self.spares(support)[:, self.descent_time(top) + _SPARE_TIME >= TIMES].min(axis=1)
        return int(spares.argmin()), float(spares.min())

    def lost(self, support: Floats, top: float) -> int:
        """A body that has been unseen for so long that the team must land, or -1.

        That is so once it could reach the team before a landing ends, and after `hold_timeout` in any case.
        """
        safety = self._mission.safety
        unseen = self.ages > safety.pose_timeout
        if not unseen.any():
            return -1
        reach = self._speeds * (
            2 * np.minimum(self.ages, safety.hold_timeout) + self.descent_time(top) + _SPARE_TIME
        )
        due = unseen & ((self.ages > safety.hold_timeout) | (self.spares(support)[:, 0] < reach))
        return int(due.argmax()) if due.any() else -1


def support_of(points: Points) -> Floats:
    """(F, T) how far corners (T, K) reach along each direction of `FAN`."""
    support: Floats = along(points, FAN[:, None, None]).max(axis=2)
    return support
