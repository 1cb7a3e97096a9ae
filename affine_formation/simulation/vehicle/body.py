"""Crazyflies as rigid bodies, each with four lagging motors, above a floor.

Each motor's thrust T_i (N) follows its command u_i with a first-order lag. The body has the velocity v (m/s),
the attitude q with its matrix R, and the body rates ω (rad/s):

    T_i' = (u_i - T_i) / motor_lag
    m v' = R (ΣT_i e₃ - D Rᵀ (v - wind)) - (m g + downwash) e₃ + m · imbalance
    J ω' = τ - ω × J ω,    q' = q ⊗ (0, ω / 2)
    τ = (l (T₂ + T₃ - T₀ - T₁), l (T₁ + T₂ - T₀ - T₃), c (T₁ + T₃ - T₀ - T₂))

D is the diagonal drag (N s/m), J is `inertia`, l is `arm` / √2 and c is `torque_per_thrust`. The lag is
integrated exactly, and the rest by the semi-implicit Euler method.
"""

import math
from dataclasses import dataclass
from typing import Any

from affine_formation.arrays import Flags, Floats
from affine_formation.control.onboard import FULL_COMMAND, GRAVITY
from affine_formation.mission.settings import Vehicle
from affine_formation.portable import portable_physics
from affine_formation.simulation.engine.lanes import lanes
from affine_formation.simulation.vehicle.attitude import IDENTITY, LEVEL, body_component, set_attitude

STEP = 0.002
"""The time step in seconds. The physics and the on-board controller run at 500 Hz."""
_TUMBLE_FALL_SPEED = 2.5
_TUMBLE_SLIDE_SPEED = 1.0
"""A drone that lands faster than this (m/s), downward or sideways, ends on its back. Both are assumed."""


@dataclass(slots=True)
class Airframes:
    """Each drone's `settings.Vehicle`, in lanes, in the form that saves a step its divisions.

    Attributes:
        motor_gain: 1 - exp(-STEP / motor_lag).
        per_command: A motor's thrust for each unit of its command.
        drag: The deceleration for each m/s, in 1/s.
        turn_gain: STEP / inertia.
        attitude_kdd: The gain of that name, over STEP. The fields before it are Mellinger's other gains.
    """

    mass: Floats = lanes()
    per_mass: Floats = lanes()
    max_thrust: Floats = lanes()
    per_command: Floats = lanes()
    motor_gain: Floats = lanes()
    drag: Floats = lanes((0.0,) * 3)
    lever: Floats = lanes()
    torque_per_thrust: Floats = lanes()
    inertia: Floats = lanes((0.0,) * 3)
    turn_gain: Floats = lanes((0.0,) * 3)
    flight_time: Floats = lanes()
    arming: Flags = lanes(0)
    assumed_mass: Floats = lanes()
    mass_thrust: Floats = lanes()
    kp: Floats = lanes((0.0,) * 3)
    kd: Floats = lanes((0.0,) * 3)
    ki: Floats = lanes((0.0,) * 3)
    integral_limit: Floats = lanes((0.0,) * 3)
    attitude_kp: Floats = lanes((0.0,) * 3)
    attitude_kd: Floats = lanes((0.0,) * 3)
    attitude_kdd: Floats = lanes()


def airframe_values(vehicle: Vehicle) -> dict[str, Any]:
    """The fields of `Airframes` for one vehicle."""
    copied = ("mass", "max_thrust", "torque_per_thrust", "inertia", "flight_time", "arming", "assumed_mass")
    return {
        **{name: getattr(vehicle, name) for name in copied},
        **vars(vehicle.mellinger),
        "per_mass": 1.0 / vehicle.mass,
        "per_command": vehicle.max_thrust / FULL_COMMAND,
        "motor_gain": -math.expm1(-STEP / vehicle.motor_lag),
        "drag": [drag * (1.0 / vehicle.mass) for drag in vehicle.drag],
        "lever": vehicle.arm * math.sqrt(0.5),
        "turn_gain": [STEP / inertia for inertia in vehicle.inertia],
        "attitude_kdd": vehicle.mellinger.attitude_kdd / STEP,
    }


@dataclass(slots=True)
class Bodies:
    """The true state of the drones, in lanes. Units are SI, and all but `rates` is in the world frame.

    Attributes:
        attitude: A unit quaternion. `rotation` is its matrix, row by row.
        commands: The thrust that each motor is asked for. `thrusts` is what each gives.
        imbalance: A steady acceleration along x and y.
        wind: The velocity of the air at the drone.
        downwash: The downward force from the drones above.
        touchdown: The greatest speed at which the drone has met the floor or the top of an obstacle.
        broken: Whether motor 0 has failed.
    """

    position: Floats = lanes((0.0,) * 3)
    velocity: Floats = lanes((0.0,) * 3)
    attitude: Floats = lanes(LEVEL)
    rotation: Floats = lanes(IDENTITY)
    rates: Floats = lanes((0.0,) * 3)
    commands: Floats = lanes((0.0,) * 4)
    thrusts: Floats = lanes((0.0,) * 4)
    imbalance: Floats = lanes((0.0,) * 2)
    wind: Floats = lanes((0.0,) * 3)
    downwash: Floats = lanes()
    floor: Floats = lanes()
    touchdown: Floats = lanes()
    grounded: Flags = lanes(1)
    broken: Flags = lanes(0)


@portable_physics
def step_bodies(bodies: Bodies, count: int, airframes: Airframes) -> None:
    """Advance the first `count` lanes by one `STEP`."""
    arrivals = 0
    for lane in range(count):
        _translate(bodies, lane, airframes)
        arrivals += _meets_floor(bodies, lane)
    for lane in range(count):
        _rotate(bodies, lane, airframes)
    for lane in range(count if arrivals else 0):
        if _meets_floor(bodies, lane):
            bodies.position[2, lane] = bodies.floor[lane]
            touch_down(bodies, lane)


@portable_physics
def _translate(bodies: Bodies, lane: int, airframes: Airframes) -> None:
    motor_gain, per_mass = airframes.motor_gain[lane], airframes.per_mass[lane]
    drag = airframes.drag[0, lane], airframes.drag[1, lane], airframes.drag[2, lane]
    thrusts, rotation, lift = bodies.thrusts, bodies.rotation, 0.0
    for motor in range(4):
        thrust = thrusts[motor, lane] + motor_gain * (bodies.commands[motor, lane] - thrusts[motor, lane])
        thrust = thrusts[motor, lane] = thrust * (0.0 if motor == 0 and bodies.broken[lane] else 1.0)
        lift += thrust * per_mass
    airspeed = (
        bodies.velocity[0, lane] - bodies.wind[0, lane],
        bodies.velocity[1, lane] - bodies.wind[1, lane],
        bodies.velocity[2, lane] - bodies.wind[2, lane],
    )
    x, y = (
        -drag[0] * body_component(rotation, lane, 0, airspeed),
        -drag[1] * body_component(rotation, lane, 1, airspeed),
    )
    z = lift - drag[2] * body_component(rotation, lane, 2, airspeed)
    acceleration = (
        x * rotation[0, lane] + y * rotation[1, lane] + z * rotation[2, lane] + bodies.imbalance[0, lane],
        x * rotation[3, lane] + y * rotation[4, lane] + z * rotation[5, lane] + bodies.imbalance[1, lane],
        x * rotation[6, lane]
        + y * rotation[7, lane]
        + z * rotation[8, lane]
        - GRAVITY
        - bodies.downwash[lane] * per_mass,
    )
    grounded = bodies.grounded[lane] & (acceleration[2] <= 0.0)
    bodies.grounded[lane], free = grounded, 0.0 if grounded else 1.0
    for axis in range(3):
        bodies.velocity[axis, lane] += STEP * free * acceleration[axis]
        bodies.position[axis, lane] += STEP * bodies.velocity[axis, lane]


@portable_physics
def _rotate(bodies: Bodies, lane: int, airframes: Airframes) -> None:
    thrusts, rates, attitude = bodies.thrusts, bodies.rates, bodies.attitude
    a, b, c, d = thrusts[0, lane], thrusts[1, lane], thrusts[2, lane], thrusts[3, lane]
    p, q, r = rates[0, lane], rates[1, lane], rates[2, lane]
    lever, inertia = airframes.lever[lane], airframes.inertia
    torque = (
        lever * (c + d - a - b) + (inertia[1, lane] - inertia[2, lane]) * q * r,
        lever * (b + c - a - d) + (inertia[2, lane] - inertia[0, lane]) * r * p,
        airframes.torque_per_thrust[lane] * (b + d - a - c) + (inertia[0, lane] - inertia[1, lane]) * p * q,
    )
    free = 0.0 if bodies.grounded[lane] else 1.0
    for axis in range(3):
        rates[axis, lane] += airframes.turn_gain[axis, lane] * free * torque[axis]
    p, q, r = STEP / 2 * rates[0, lane], STEP / 2 * rates[1, lane], STEP / 2 * rates[2, lane]
    w, x, y, z = attitude[0, lane], attitude[1, lane], attitude[2, lane], attitude[3, lane]
    w, x, y, z = (
        w - x * p - y * q - z * r,
        x + w * p + y * r - z * q,
        y + w * q + z * p - x * r,
        z + w * r + x * q - y * p,
    )
    # One Newton step toward unit length is enough after so small a rotation.
    scale = 1.5 - 0.5 * (w * w + x * x + y * y + z * z)
    set_attitude(attitude, bodies.rotation, lane, (w * scale, x * scale, y * scale, z * scale))


@portable_physics
def _meets_floor(bodies: Bodies, lane: int) -> bool:
    return bool((not bodies.grounded[lane]) & (bodies.position[2, lane] <= bodies.floor[lane]))


@portable_physics
def touch_down(bodies: Bodies, lane: int) -> None:
    """Stop a drone that meets the ground. It ends on its feet, or on its back if the landing was bad."""
    velocity, rotation = bodies.velocity, bodies.rotation
    slide, fall = math.hypot(velocity[0, lane], velocity[1, lane]), -velocity[2, lane]
    for axis in range(3):
        velocity[axis, lane] = bodies.rates[axis, lane] = 0.0
    bodies.touchdown[lane] = max(bodies.touchdown[lane], math.hypot(slide, fall))
    bodies.grounded[lane] = 1
    if (
        rotation[8, lane] < 0.5
        or bodies.broken[lane]
        or fall > _TUMBLE_FALL_SPEED
        or slide > _TUMBLE_SLIDE_SPEED
    ):
        turn_over(bodies, lane)
    else:
        half_yaw = math.atan2(rotation[3, lane], rotation[0, lane]) / 2
        set_attitude(bodies.attitude, rotation, lane, (math.cos(half_yaw), 0.0, 0.0, math.sin(half_yaw)))


@portable_physics
def turn_imbalance(bodies: Bodies, lane: int, imbalance: list[float]) -> None:
    """Turn an imbalance along the body's x and y into the world frame."""
    for axis in range(2):
        rotation = bodies.rotation[3 * axis, lane], bodies.rotation[3 * axis + 1, lane]
        bodies.imbalance[axis, lane] = rotation[0] * imbalance[0] + rotation[1] * imbalance[1]


@portable_physics
def turn_over(bodies: Bodies, lane: int) -> None:
    """Lay the drone on its back."""
    set_attitude(bodies.attitude, bodies.rotation, lane, (0.0, 1.0, 0.0, 0.0))
