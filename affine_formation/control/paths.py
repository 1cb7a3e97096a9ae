"""The two paths that a drone flies by itself, without a look at any pose: take-off and landing."""

from dataclasses import dataclass

from affine_formation.control.briefing import Briefing
from affine_formation.control.pace import DESCENT_SHARE, RISE_SHARE
from affine_formation.control.signals import Motion
from affine_formation.control.vectors import add_glide, glide_time, rest_at
from affine_formation.portable import portable, vector

_PRESS = 2.0
"""m/s² downward at the end of a landing, so that a drone that hovers high meets the floor too."""
_SHORTEST_PRESS = 0.5
_BLIND_PRESS = 0.2
_LAGS_TO_ARRIVE = 2.0
"""A controller that trails needs this many of its lags more, to reach the floor."""
_SPEED_SHARE = 0.9
_ACCELERATION_SHARE = 0.8
"""Of the limits, for the quickest descent."""


@dataclass(slots=True)
class Landing:
    """Brake from `origin` to `rest`, step aside, descend to `floor`, and press down.

    The times are seconds from the start of braking. A leg that is not needed takes none. A `guided` one
    lets the monitor correct its sidestep until that begins.
    """

    origin: list[float] = vector()
    velocity: list[float] = vector()
    rest: list[float] = vector()
    sidestep: list[float] = vector()
    guided: bool = False
    floor: float = 0.0
    sidestep_start: float = 0.0
    descent_start: float = 0.0
    descent_end: float = 0.0
    end: float = 0.0


@portable
def take_off_path(motion: Motion, briefing: Briefing, start: list[float], elapsed: float) -> None:
    """Rise straight up from where the drone stood, then ease onto its initial position."""
    rise = RISE_SHARE * briefing.takeoff
    rest_at(motion, start)
    add_glide(motion, 2, briefing.initial[2] - start[2], 0.0, elapsed, rise)
    for axis in range(2):
        add_glide(
            motion, axis, briefing.initial[axis] - start[axis], 0.0, elapsed - rise, briefing.takeoff - rise
        )


@portable
def schedule_landing(landing: Landing, briefing: Briefing, start: float, blind: bool) -> None:
    """Time the legs after braking, for a landing that is ordered `start` seconds into it.

    A blind drone descends as soon and as fast as it may, before its on-board estimate drifts far.
    """
    landing.sidestep_start = max(start, briefing.brake_time)
    landing.descent_start = landing.sidestep_start + briefing.sidestep_time
    height = abs(landing.rest[2] + landing.sidestep[2] - landing.floor)
    descent = glide_time(
        height, _SPEED_SHARE * briefing.max_speed, _ACCELERATION_SHARE * briefing.max_acceleration
    )
    press = _BLIND_PRESS
    if not blind:
        descent = max(descent, DESCENT_SHARE * briefing.landing)
        press = max(_SHORTEST_PRESS, (1.0 - DESCENT_SHARE) * briefing.landing)
    elif briefing.sidestep_time == 0.0:
        landing.descent_start = start
    landing.descent_end = landing.descent_start + max(descent, briefing.brake_time)
    landing.end = landing.descent_end + press + _LAGS_TO_ARRIVE * briefing.lag


@portable
def braking_path(motion: Motion, landing: Landing, briefing: Briefing, elapsed: float) -> None:
    """Come to rest, and hover there."""
    rest_at(motion, landing.origin)
    for axis in range(3):
        change = landing.rest[axis] - landing.origin[axis]
        add_glide(motion, axis, change, landing.velocity[axis], elapsed, briefing.brake_time)


@portable
def landing_path(motion: Motion, landing: Landing, briefing: Briefing, elapsed: float) -> None:
    """All the legs of a landing that has been scheduled."""
    braking_path(motion, landing, briefing, elapsed)
    for axis in range(3):
        aside = landing.sidestep[axis]
        add_glide(motion, axis, aside, 0.0, elapsed - landing.sidestep_start, briefing.sidestep_time)
    drop = landing.floor - landing.rest[2] - landing.sidestep[2]
    add_glide(
        motion, 2, drop, 0.0, elapsed - landing.descent_start, landing.descent_end - landing.descent_start
    )
    if elapsed > landing.descent_end:
        motion.acceleration[2] = -_PRESS * min((elapsed - landing.descent_end) / _SHORTEST_PRESS, 1.0)
