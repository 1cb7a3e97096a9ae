"""A Crazyflie as a rigid body, with four lagging motors, above a floor."""

import math
from dataclasses import dataclass, field

from affine_formation.control.onboard import ARM, GRAVITY, INERTIA, TORQUE_PER_THRUST
from affine_formation.portable import portable, several, vector

STEP = 0.002
"""Seconds: physics and the on-board controller run at 500 Hz."""
_LEVER = ARM * math.sqrt(0.5)


@dataclass(slots=True)
class Build:
    """What all drones of a flight share; see `settings.Vehicle`. `motor_gain` is the lag's, for one step."""

    mass: float = 0.0
    assumed_mass: float = 0.0
    max_thrust: float = 0.0
    motor_gain: float = 0.0
    arming: bool = False
    cells: int = 1


@dataclass(slots=True)
class Body:
    """SI units, world frame but for `spin`.

    Attributes:
        attitude: A unit quaternion, w first; `rotation` is its matrix, row by row.
        commands: What the motors are asked for, and `thrusts` what they give.
        push: A steady acceleration from imbalance, and `wash` the downward force from drones above.
        broken: One motor gives no thrust.
        touchdown: The greatest speed at which it has met the floor.
    """

    position: list[float] = vector()
    velocity: list[float] = vector()
    acceleration: list[float] = vector()
    attitude: list[float] = field(default_factory=lambda: [1.0, 0.0, 0.0, 0.0])
    rotation: list[float] = field(default_factory=lambda: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0])
    spin: list[float] = vector()
    commands: list[float] = several(float, 4)
    thrusts: list[float] = several(float, 4)
    push: list[float] = several(float, 2)
    wash: float = 0.0
    floor: float = 0.0
    touchdown: float = 0.0
    grounded: bool = True
    broken: bool = False


@portable
def step_body(body: Body, build: Build) -> None:
    """Advance by one `STEP`."""
    thrusts, rotation = body.thrusts, body.rotation
    for motor in range(4):
        thrusts[motor] += build.motor_gain * (body.commands[motor] - thrusts[motor])
    if body.broken:
        thrusts[0] = 0.0
    lift = (thrusts[0] + thrusts[1] + thrusts[2] + thrusts[3]) / build.mass
    upward = lift * rotation[8] - GRAVITY - body.wash / build.mass
    if body.grounded and upward <= 0.0:
        body.acceleration[0] = body.acceleration[1] = body.acceleration[2] = 0.0
        return
    body.grounded = False
    body.acceleration[0] = lift * rotation[2] + body.push[0]
    body.acceleration[1] = lift * rotation[5] + body.push[1]
    body.acceleration[2] = upward
    for axis in range(3):
        body.velocity[axis] += STEP * body.acceleration[axis]
        body.position[axis] += STEP * body.velocity[axis]
    _turn(body)
    if body.position[2] <= body.floor:
        _touch_down(body)


@portable
def _turn(body: Body) -> None:
    thrusts, spin, attitude = body.thrusts, body.spin, body.attitude
    p, q, r = spin[0], spin[1], spin[2]
    roll = _LEVER * (thrusts[2] + thrusts[3] - thrusts[0] - thrusts[1])
    pitch = _LEVER * (thrusts[1] + thrusts[2] - thrusts[0] - thrusts[3])
    yaw = TORQUE_PER_THRUST * (thrusts[1] + thrusts[3] - thrusts[0] - thrusts[2])
    spin[0] += STEP / INERTIA[0] * (roll + (INERTIA[1] - INERTIA[2]) * q * r)
    spin[1] += STEP / INERTIA[1] * (pitch + (INERTIA[2] - INERTIA[0]) * r * p)
    spin[2] += STEP / INERTIA[2] * (yaw + (INERTIA[0] - INERTIA[1]) * p * q)
    p, q, r = STEP / 2 * spin[0], STEP / 2 * spin[1], STEP / 2 * spin[2]
    w, x, y, z = attitude[0], attitude[1], attitude[2], attitude[3]
    w, x, y, z = (
        w - x * p - y * q - z * r,
        x + w * p + y * r - z * q,
        y + w * q + z * p - x * r,
        z + w * r + x * q - y * p,
    )
    # One Newton step toward unit length, which is all that so small a turn needs.
    scale = 1.5 - 0.5 * (w * w + x * x + y * y + z * z)
    _set_attitude(body, w * scale, x * scale, y * scale, z * scale)


@portable
def _set_attitude(body: Body, w: float, x: float, y: float, z: float) -> None:
    attitude, rotation = body.attitude, body.rotation
    attitude[0], attitude[1], attitude[2], attitude[3] = w, x, y, z
    rotation[0], rotation[1], rotation[2] = 1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)
    rotation[3], rotation[4], rotation[5] = 2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)
    rotation[6], rotation[7], rotation[8] = 2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)


@portable
def _touch_down(body: Body) -> None:
    """The floor takes all motion. A drone comes to stand on its feet, or else to lie on its back."""
    squared = 0.0
    for axis in range(3):
        squared += body.velocity[axis] * body.velocity[axis]
        body.acceleration[axis] -= body.velocity[axis] / STEP
        body.velocity[axis] = body.spin[axis] = 0.0
    body.touchdown = max(body.touchdown, math.sqrt(squared))
    body.position[2] = body.floor
    body.grounded = True
    if body.rotation[8] < 0.5 or body.broken:
        turn_over(body)
    else:
        _set_attitude(body, 1.0, 0.0, 0.0, 0.0)


@portable
def turn_over(body: Body) -> None:
    """Lay the drone on its back."""
    _set_attitude(body, 0.0, 1.0, 0.0, 0.0)
