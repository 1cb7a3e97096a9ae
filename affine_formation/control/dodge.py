"""A drone's part in a dodge: it shifts its own reference by the offset that the monitor asks for.

The offset o follows the monitor's goal g along each axis, critically damped, and within the limits V and A:

    o″ = clamp(2 ω (clamp(ω (g - o) / 2, ±V) - o′), ±A)

ω is `BANDWIDTH`, and V and A are shares of the mission's limits on speed and acceleration. The monitor runs
the same equation, so it knows o without being told. `monitor.give_way` chooses g.
"""

import math
from dataclasses import dataclass, field

from affine_formation.control.signals import Motion
from affine_formation.control.vectors import clamp, length
from affine_formation.portable import portable

BANDWIDTH = 6.0
"""rad/s: that of Mellinger's loop for the height, which is the quickest that a Crazyflie has."""
FARTHEST = 0.6
"""Meters that a dodge may lead sideways."""
HIGHEST = 0.18
"""Meters that it may lead up or down. That clears a Crazyflie, and is less than any failsafe may rise."""
SPEED_SHARE = 0.5
"""The share of the speed limit that a dodge uses along each axis."""
ACCELERATION_SHARE = 0.7
"""The share of the acceleration limit that it uses along x and along y. Along z it uses all of it."""

_HEIGHT_SHARE = 0.5  # The offset's height is at most this share of the reference's, so it ends on the floor.
_AT_REST = 0.0005  # Meters. An offset that is this small, and as slow, has ended.


@dataclass(slots=True)
class Dodge:
    """The `offset` of a reference, which is all zeros unless the dodge is `active`.

    Attributes:
        lead: Meters by which the setpoint's height runs ahead of the offset, on the way out. A drone must
            tilt before it moves sideways, but its thrust answers at once, so height is what a dodge gains
            first.
    """

    active: bool = False
    offset: Motion = field(default_factory=Motion)
    lead: float = 0.0


@portable
def highest_dodge(height: float) -> float:
    """Meters by which a drone may dodge up or down, if its reference is this high above the floor."""
    return min(HIGHEST, _HEIGHT_SHARE * max(height, 0.0))


@portable
def step_dodge(
    dodge: Dodge, goal: list[float], height: float, period: float, max_speed: float, max_acceleration: float
) -> None:
    """Move the offset toward `goal` for one period. A goal that is no number counts as zero."""
    offset, wanted = dodge.offset, 0.0 < length(goal) < math.inf
    if not (wanted or dodge.active):
        return
    bandwidth, aim = min(BANDWIDTH, 0.4 / period), 0.0
    for axis in range(3):
        aim = clamp(goal[axis], FARTHEST if axis < 2 else highest_dodge(height)) if wanted else 0.0
        speed = clamp(bandwidth / 2 * (aim - offset.position[axis]), SPEED_SHARE * max_speed)
        acceleration = 2 * bandwidth * (speed - offset.velocity[axis])
        share = ACCELERATION_SHARE if axis < 2 else 1.0
        offset.acceleration[axis] = clamp(acceleration, share * max_acceleration)
        offset.velocity[axis] += offset.acceleration[axis] * period
        offset.position[axis] += offset.velocity[axis] * period
    ahead = aim - offset.position[2] if (aim - offset.position[2]) * aim > 0.0 else 0.0
    spare = max(max_speed - abs(offset.velocity[2]), 0.0)
    dodge.lead += clamp(ahead - dodge.lead, spare * period)
    dodge.active = True
    if not wanted and length(offset.position) + length(offset.velocity) / bandwidth < _AT_REST:
        end_dodge(dodge)


@portable
def end_dodge(dodge: Dodge) -> None:
    """Forget the offset."""
    dodge.active, dodge.lead, offset = False, 0.0, dodge.offset
    for axis in range(3):
        offset.position[axis] = offset.velocity[axis] = offset.acceleration[axis] = 0.0


@portable
def add_dodge(motion: Motion, dodge: Dodge, sign: float = 1.0) -> None:
    """Add the offset to `motion`, or with a `sign` of -1 take it off again."""
    for axis in range(3 if dodge.active else 0):
        motion.position[axis] += sign * dodge.offset.position[axis]
        motion.velocity[axis] += sign * dodge.offset.velocity[axis]
        motion.acceleration[axis] += sign * dodge.offset.acceleration[axis]
