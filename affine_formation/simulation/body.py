"""Crazyflies as rigid bodies, each with four lagging motors, above a floor."""

import math
from dataclasses import dataclass

from affine_formation.arrays import Flags, Floats
from affine_formation.control.onboard import ARM, GRAVITY, INERTIA, TORQUE_PER_THRUST
from affine_formation.portable import portable
from affine_formation.simulation.lanes import lanes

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
class Bodies:
    """In lanes. SI units, world frame but for `spin`.

    Attributes:
        attitude: A unit quaternion, w first; `rotation` is its matrix, row by row.
        commands: What the motors are asked for, and `thrusts` what they give.
        push: A steady acceleration from imbalance, and `wash` the downward force from drones above.
        broken: One motor gives no thrust.
        touchdown: The greatest speed at which it has met the floor.
    """

    position: Floats = lanes((0.0,) * 3)
    velocity: Floats = lanes((0.0,) * 3)
    acceleration: Floats = lanes((0.0,) * 3)
    attitude: Floats = lanes((1.0, 0.0, 0.0, 0.0))
    rotation: Floats = lanes((1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0))
    spin: Floats = lanes((0.0,) * 3)
    commands: Floats = lanes((0.0,) * 4)
    thrusts: Floats = lanes((0.0,) * 4)
    push: Floats = lanes((0.0,) * 2)
    wash: Floats = lanes()
    floor: Floats = lanes()
    touchdown: Floats = lanes()
    grounded: Flags = lanes(1)
    broken: Flags = lanes(0)


@portable
def step_bodies(bodies: Bodies, count: int, build: Build) -> None:
    """Advance the first `count` lanes by one `STEP`."""
    motor_gain, per_mass, arrivals = build.motor_gain, 1.0 / build.mass, 0
    for lane in range(count):
        _move(bodies, lane, motor_gain, per_mass)
        arrivals += _meets_floor(bodies, lane)
    for lane in range(count):
        _turn(bodies, lane)
    for lane in range(count if arrivals else 0):
        if _meets_floor(bodies, lane):
            _touch_down(bodies, lane)


@portable
def _move(bodies: Bodies, lane: int, motor_gain: float, per_mass: float) -> None:
    thrusts, rotation, lift = bodies.thrusts, bodies.rotation, 0.0
    for motor in range(4):
        thrust = thrusts[motor, lane] + motor_gain * (bodies.commands[motor, lane] - thrusts[motor, lane])
        thrust = thrusts[motor, lane] = thrust * (0.0 if motor == 0 and bodies.broken[lane] else 1.0)
        lift += thrust * per_mass
    wanted = (
        lift * rotation[2, lane] + bodies.push[0, lane],
        lift * rotation[5, lane] + bodies.push[1, lane],
        lift * rotation[8, lane] - GRAVITY - bodies.wash[lane] * per_mass,
    )
    grounded = bodies.grounded[lane] & (wanted[2] <= 0.0)
    bodies.grounded[lane], free = grounded, 0.0 if grounded else 1.0
    for axis in range(3):
        bodies.acceleration[axis, lane] = free * wanted[axis]
        bodies.velocity[axis, lane] += STEP * bodies.acceleration[axis, lane]
        bodies.position[axis, lane] += STEP * bodies.velocity[axis, lane]


@portable
def _turn(bodies: Bodies, lane: int) -> None:
    thrusts, spin, attitude = bodies.thrusts, bodies.spin, bodies.attitude
    a, b, c, d = thrusts[0, lane], thrusts[1, lane], thrusts[2, lane], thrusts[3, lane]
    p, q, r = spin[0, lane], spin[1, lane], spin[2, lane]
    torque = (
        _LEVER * (c + d - a - b) + (INERTIA[1] - INERTIA[2]) * q * r,
        _LEVER * (b + c - a - d) + (INERTIA[2] - INERTIA[0]) * r * p,
        TORQUE_PER_THRUST * (b + d - a - c) + (INERTIA[0] - INERTIA[1]) * p * q,
    )
    free = 0.0 if bodies.grounded[lane] else 1.0
    for axis in range(3):
        spin[axis, lane] += STEP / INERTIA[axis] * free * torque[axis]
    p, q, r = STEP / 2 * spin[0, lane], STEP / 2 * spin[1, lane], STEP / 2 * spin[2, lane]
    w, x, y, z = attitude[0, lane], attitude[1, lane], attitude[2, lane], attitude[3, lane]
    w, x, y, z = (
        w - x * p - y * q - z * r,
        x + w * p + y * r - z * q,
        y + w * q + z * p - x * r,
        z + w * r + x * q - y * p,
    )
    # One Newton step toward unit length, which is all that so small a turn needs.
    scale = 1.5 - 0.5 * (w * w + x * x + y * y + z * z)
    _set_attitude(bodies, lane, w * scale, x * scale, y * scale, z * scale)


@portable
def _set_attitude(bodies: Bodies, lane: int, w: float, x: float, y: float, z: float) -> None:
    attitude, turn = bodies.attitude, bodies.rotation
    attitude[0, lane], attitude[1, lane], attitude[2, lane], attitude[3, lane] = w, x, y, z
    turn[0, lane] = 1 - 2 * (y * y + z * z)
    turn[4, lane] = 1 - 2 * (x * x + z * z)
    turn[8, lane] = 1 - 2 * (x * x + y * y)
    turn[1, lane], turn[3, lane] = 2 * (x * y - w * z), 2 * (x * y + w * z)
    turn[2, lane], turn[6, lane] = 2 * (x * z + w * y), 2 * (x * z - w * y)
    turn[5, lane], turn[7, lane] = 2 * (y * z - w * x), 2 * (y * z + w * x)


@portable
def _meets_floor(bodies: Bodies, lane: int) -> bool:
    return bool((not bodies.grounded[lane]) & (bodies.position[2, lane] <= bodies.floor[lane]))


@portable
def _touch_down(bodies: Bodies, lane: int) -> None:
    """The floor takes all motion. A drone comes to stand on its feet, or else to lie on its back."""
    squared = 0.0
    for axis in range(3):
        speed = bodies.velocity[axis, lane]
        squared += speed * speed
        bodies.acceleration[axis, lane] -= speed / STEP
        bodies.velocity[axis, lane] = bodies.spin[axis, lane] = 0.0
    bodies.touchdown[lane] = max(bodies.touchdown[lane], math.sqrt(squared))
    bodies.position[2, lane] = bodies.floor[lane]
    bodies.grounded[lane] = 1
    if bodies.rotation[8, lane] < 0.5 or bodies.broken[lane]:
        turn_over(bodies, lane)
    else:
        _set_attitude(bodies, lane, 1.0, 0.0, 0.0, 0.0)


@portable
def turn_over(bodies: Bodies, lane: int) -> None:
    """Lay the drone on its back."""
    _set_attitude(bodies, lane, 0.0, 1.0, 0.0, 0.0)
