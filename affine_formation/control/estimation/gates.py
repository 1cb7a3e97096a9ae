"""The limits on what a tracker may see, sized so that a healthy flight of this mission stays within them.

A pose is stamped as it arrives, so one that is late by up to the jitter j is off by the way flown meanwhile.
With the noise σ in meters, a pose of a drone at the speed v has the standard deviation √(σ² + (j v)² / 12).
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.estimation.tracker import (
    JUMP_PER_GAP,
    LEAST_NOISE,
    ON_FLOOR,
    Tracker,
    TrackerGains,
    jump_limit,
    update_tracker,
)
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.control.signals import PositionSample
from affine_formation.mission.durations import DESCENT_SHARE, RISE_SHARE, final_height
from affine_formation.mission.links import worst_link
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import PEAK_SPEED

DEVIATIONS = 6.0
"""Standard deviations. One sample in a billion lies further to one side."""
SOFT_LANDING = 0.8
"""The fastest soft touchdown in m/s, as after a drop of 3 cm. The simulator calls 1 m/s a crash."""
CLOSING_SPEED = 0.1
"""m/s by which a pair may close faster than planned, before noise."""

_SPEED_PER_NOISE = 100.0  # 1/s: the least allowance on an estimated speed, for each meter of noise.
_ERRATIC_FACTOR = 1.5  # A drone may exceed the mission's greatest speed by this factor,
_ERRATIC_SPEED = 0.3  # and then by this many m/s.
_SPEED_PER_GUST = 1.5  # Gusts may add this many of their standard deviations to that.
_SPEED_PER_WIND = 0.15  # A drone that lifts off into a wind drifts at up to this share of its speed.
_STEP_LAG = 0.84  # After a step a in acceleration, the tracker's velocity is off by up to this times a / ω.
_RARE = 1e-9  # The chance that a given pose begins a gap that is longer than `longest_gap`.
_IMPULSE = 1e-3  # Meters.
_TRACKER_LIFE = 12.0  # Time constants, after which a tracker has forgotten a pose.


@dataclass(frozen=True)
class Gates:
    """The limits of one mission, in meters and seconds.

    Attributes:
        jump_limit: How far a pose may be from the expected place. It grows by `jump_rate` during a gap.
        resting_height: A body below this height may repeat its pose. It is -∞ if the poses have noise.
        erratic_speed: A neighbor that moves faster than this has fallen or been pushed.
        closing_speed: A pair that closes this much faster than planned is judged by its time to contact.
        slip_speed: A drone that leaves the path of its take-off or landing faster than this has been knocked.
    """

    jump_limit: float
    jump_rate: float
    resting_height: float
    erratic_speed: float
    closing_speed: float
    slip_speed: float


@lru_cache(maxsize=8)
def gates_of(mission: Mission) -> Gates:
    """Size the gates for the mission's greatest speed v and acceleration a, and the longest gap H.

    jump_limit = 0.06 m + 8 σ + j v
    jump_rate  = max(0.3 m/s, min(0.84 a / ω + a H / 2, 2 v) + `speed_noise`, `SOFT_LANDING` - 0.06 m / H)
    """
    lab, safety, phases = mission.lab, mission.safety, stop_timing_of(mission).speed
    climb = abs(mission.initial - mission.marks).max() / (min(RISE_SHARE, 1 - RISE_SHARE) * mission.takeoff)
    descent = final_height(mission, goal=False) / (DESCENT_SHARE * mission.landing)
    planned = float(min(max(phases, PEAK_SPEED * max(climb, descent)), safety.max_speed))
    speed, gap = _ERRATIC_FACTOR * planned + _ERRATIC_SPEED, longest_gap(mission)
    unseen = safety.max_acceleration * (_STEP_LAG / mission.control.gains.observer + gap / 2)
    slip = min(unseen, 2 * speed) + speed_noise(mission, planned)
    least = _SPEED_PER_NOISE * lab.noise
    on_floor = float(mission.marks[:, 2].max()) + lab.bias + ON_FLOOR
    return Gates(
        jump_limit=jump_limit(lab.noise) + lab.jitter * speed,
        jump_rate=max(JUMP_PER_GAP, float(slip), SOFT_LANDING - jump_limit(0.0) / gap),
        resting_height=on_floor if lab.noise < LEAST_NOISE else -math.inf,
        erratic_speed=_ERRATIC_FACTOR * phases
        + _ERRATIC_SPEED
        + _SPEED_PER_GUST * lab.wind.gusts
        + max(least, float(speed_noise(mission, phases))),
        closing_speed=CLOSING_SPEED + max(least, float(speed_noise(mission, 0.0))),
        slip_speed=_ERRATIC_SPEED
        + _SPEED_PER_GUST * lab.wind.gusts
        + _SPEED_PER_WIND * math.hypot(*lab.wind.mean)
        + max(least, float(speed_noise(mission, planned))),
    )


def longest_gap(mission: Mission) -> float:
    """The most seconds between two poses that a tracker gets in a healthy flight."""
    lab = mission.lab
    missed = math.floor(math.log(_RARE) / math.log(lab.dropout)) if lab.dropout else 0
    gap = (missed + 1) * lab.pose_period + lab.jitter
    if loss := worst_link(mission, lab.links).loss:
        gap += math.floor(math.log(_RARE) / math.log(loss)) / mission.control.rate
    return min(gap, mission.safety.pose_timeout) + 1 / mission.control.rate


def speed_noise(mission: Mission, speed: Floats | float) -> Floats:
    """A bound in m/s on what noise and jitter add to a tracker's velocity along any one direction."""
    return _noise_bound(mission, speed, 1)


def position_noise(mission: Mission, speed: Floats | float) -> Floats:
    """The same bound on its position, in meters."""
    return _noise_bound(mission, speed, 0)


def _noise_bound(mission: Mission, speed: Floats | float, order: int) -> Floats:
    lab, control = mission.lab, mission.control
    # Missing poses make the intervals uneven, and the long ones weigh most.
    interval = max(1 / control.rate, lab.pose_period * (1 + lab.dropout) / (1 - lab.dropout))
    loss = worst_link(mission, lab.links).loss
    interval = max(interval, (1 + loss) / (1 - loss) / control.rate)
    gain = _noise_gains(control.gains.observer, interval)[order]
    bound: Floats = DEVIATIONS * gain * np.sqrt(lab.noise**2 + (lab.jitter * speed) ** 2 / 12)
    return bound


@lru_cache(maxsize=8)
def _noise_gains(bandwidth: float, interval: float) -> tuple[float, float]:
    """The standard deviations of a tracker's position and velocity per that of a pose: √Σ h², by impulse."""
    tracker, gains, position, velocity = Tracker(stamp=0.0, seen=0.0), TrackerGains(), 0.0, 0.0
    for step in range(1, int(_TRACKER_LIFE / (bandwidth * interval)) + 3):
        sample = PositionSample(step * interval, [_IMPULSE * (step == 1), 0.0, 0.0])
        update_tracker(tracker, sample, gains, bandwidth, math.inf)
        position, velocity = position + tracker.position[0] ** 2, velocity + tracker.velocity[0] ** 2
    return math.sqrt(position) / _IMPULSE, math.sqrt(velocity) / _IMPULSE
