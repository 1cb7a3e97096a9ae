"""How fast a mission moves, and from that the durations that all drones share when the team stops."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from affine_formation.control.vectors import glide_time
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory

SETTLE_TIME = 1.0
"""Seconds between the end of the last phase and the landing."""
LONGEST_SIDESTEP = 1.2
"""Meters that a drone may move to get out from above another drone or an obstacle."""

_SHORTEST_BRAKING = 0.4  # Seconds.
_SHORTEST_HOLD = 1.0  # Seconds.
_GENTLE_BRAKING = 0.13  # m/s². A hold may always brake this hard; harder braking makes followers overshoot.


@dataclass(frozen=True)
class StopTiming:
    """A mission's peaks and stopping times, in meters and seconds.

    Attributes:
        speed: The greatest speed of any target in the phases; likewise `acceleration`.
        height: The greatest height of any target above the lowest mark.
        brake_time: The time in which each drone stops by itself, before a landing.
        hold_time: The time in which the mission's clock stops, or starts again.
        sidestep_time: The time for moving aside before the descent; 0 if no drone is ever above anything.
    """

    speed: float
    acceleration: float
    brake_time: float
    hold_time: float
    sidestep_time: float
    height: float


@lru_cache(maxsize=8)
def stop_timing_of(mission: Mission) -> StopTiming:
    """Measure a mission. The targets of the outermost drones enclose the others, so they are the fastest."""
    mission = mission.team
    trajectory = Trajectory(mission)
    samples = trajectory.sample(trajectory.probe_times()[0])
    targets, *rates = (samples.targets(mission.initial, order, mission.outermost) for order in range(3))
    speed, acceleration = (float(np.linalg.norm(rate, axis=-1).max(initial=0.0)) for rate in rates)
    highest = max(targets[..., 2].max(initial=0.0), mission.initial[:, 2].max())
    limits, flies_above = mission.safety, _flies_above_things(mission, highest)
    if mission.steering:
        envelope = envelope_of(mission)
        speed, acceleration = max(speed, envelope.speed), max(acceleration, envelope.acceleration)
        highest = max(highest, min(envelope.highest, mission.arena.high[2]))
    sidestep_time = glide_time(LONGEST_SIDESTEP, 0.7 * limits.max_speed, 0.5 * limits.max_acceleration)
    # A smooth stop peaks at one and a half times its mean deceleration.
    return StopTiming(
        speed,
        acceleration,
        max(_SHORTEST_BRAKING, 1.5 * min(speed, limits.max_speed) / limits.max_acceleration),
        max(_SHORTEST_HOLD, 1.5 * speed / max(acceleration, _GENTLE_BRAKING)),
        sidestep_time if flies_above else 0.0,
        float(highest - mission.marks[:, 2].min()),
    )


def _flies_above_things(mission: Mission, highest: float) -> bool:
    return mission.heights_differ or any(
        obstacle.top < highest or obstacle.tilted for obstacle in mission.obstacles
    )
