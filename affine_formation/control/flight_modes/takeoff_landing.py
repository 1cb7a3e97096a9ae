"""The open-loop paths of a drone: take-off, braking, landing and diversion. Meters and seconds.

Each is a sum of quintics. G(c, v, t, T) below is `vectors.add_glide`: it starts at t = 0 with the velocity v,
and comes to rest c further on at t = T.
"""

import math
from dataclasses import dataclass, field

from affine_formation.control.parameters import DroneParameters
from affine_formation.control.signals import Motion
from affine_formation.control.vectors import add_glide, glide_time, rest_at
from affine_formation.mission.durations import DESCENT_SHARE, RISE_SHARE
from affine_formation.portable import portable, several, vector

PRESS = 2.0
"""m/s² downward at the end of a landing, so that a drone that hovers high meets the floor too."""
_SHORTEST_PRESS = 0.5  # Seconds in which that acceleration builds up.
_LAGS_TO_ARRIVE = 2.0  # PID or INDI needs this many of its lags more, to reach the floor.
_SPEED_SHARE = 0.9  # The share of the speed limit that the quickest move uses.
ACCELERATION_SHARE = 0.8  # The share of the acceleration limit that it uses.
_TILT_LAG = 0.17  # Seconds by which a Crazyflie's acceleration trails the commanded one.
_JERK_STEP = 0.02  # Seconds: the step of the finite difference for the jerk.
_PEAK_BRAKING = 1.5  # A quintic that stops a drone peaks at this many times its mean deceleration.


@dataclass(slots=True)
class Diversion:
    """A horizontal quintic from `origin` at `velocity` to rest at `goal`, as quick as the limits allow."""

    origin: list[float] = several(float, 2)
    velocity: list[float] = several(float, 2)
    goal: list[float] = several(float, 2)
    start: float = math.inf
    duration: float = 0.0


@dataclass(slots=True)
class Landing:
    """The plan of a landing: brake from `origin` to `rest`, step aside, descend to `floor`, and press down.

    The times are seconds from the start of braking, and a leg that is not needed takes no time. If the
    landing is `guided`, the monitor may correct the sidestep until it begins. A `diversion` replaces all
    horizontal motion from its start on. A drone that lands `alone` descends as fast as its limits allow, and
    starts that while it brakes unless it must step aside.
    """

    origin: list[float] = vector()
    velocity: list[float] = vector()
    rest: list[float] = vector()
    sidestep: list[float] = vector()
    guided: bool = False
    alone: bool = False
    floor: float = 0.0
    sidestep_start: float = 0.0
    descent_start: float = 0.0
    descent_end: float = 0.0
    end: float = 0.0
    diversion: Diversion = field(default_factory=Diversion)


@portable
def take_off_path(motion: Motion, parameters: DroneParameters, start: list[float], elapsed: float) -> None:
    """Rise straight up from `start` s, and then move sideways to the initial position a.

    z  = s_z  + G(a_z - s_z, 0, t, T_r),    T_r = RISE_SHARE · takeoff
    xy = s_xy + G(a_xy - s_xy, 0, t - T_r, takeoff - T_r)
    """
    rise = RISE_SHARE * parameters.takeoff
    rest_at(motion, start)
    add_glide(motion, 2, parameters.initial[2] - start[2], 0.0, elapsed, rise)
    for axis in range(2):
        offset = parameters.initial[axis] - start[axis]
        add_glide(motion, axis, offset, 0.0, elapsed - rise, parameters.takeoff - rise)


@portable
def schedule_landing(landing: Landing, parameters: DroneParameters, start: float) -> None:
    """Time the legs after braking, for a landing that is ordered `start` seconds into it."""
    landing.sidestep_start = max(start, parameters.brake_time)
    landing.descent_start = landing.sidestep_start + parameters.sidestep_time
    height = abs(landing.rest[2] + landing.sidestep[2] - landing.floor)
    quickest = glide_time(
        height, _SPEED_SHARE * parameters.max_speed, ACCELERATION_SHARE * parameters.max_acceleration
    )
    descent = max(quickest, DESCENT_SHARE * parameters.landing, parameters.brake_time)
    press = max(_SHORTEST_PRESS, (1.0 - DESCENT_SHARE) * parameters.landing)
    if landing.alone:
        descent = max(quickest, parameters.brake_time)
        if landing.sidestep[0] == 0.0 and landing.sidestep[1] == 0.0:
            landing.descent_start = start
    landing.descent_end = landing.descent_start + descent
    landing.end = landing.descent_end + press + _LAGS_TO_ARRIVE * parameters.lag


def landing_time(parameters: DroneParameters, height: float) -> float:
    """Seconds from the order to land until a drone that was this high stops pressing onto the floor."""
    landing = Landing(rest=[0.0, 0.0, height])
    schedule_landing(landing, parameters, 0.0)
    return landing.end


@portable
def braking_path(motion: Motion, landing: Landing, parameters: DroneParameters, elapsed: float) -> None:
    """Come to rest and hover there: p = origin + G(rest - origin, velocity, t, brake_time)."""
    rest_at(motion, landing.origin)
    for axis in range(3):
        change = landing.rest[axis] - landing.origin[axis]
        add_glide(motion, axis, change, landing.velocity[axis], elapsed, parameters.brake_time)


@portable
def landing_path(motion: Motion, landing: Landing, parameters: DroneParameters, elapsed: float) -> None:
    """Brake, step aside and descend, as `schedule_landing` has timed it. Then press down by `PRESS`.

    p = braking_path + G(sidestep, 0, t - sidestep_start, sidestep_time)
    z += G(floor - rest_z - sidestep_z, 0, t - descent_start, descent_end - descent_start)
    """
    braking_path(motion, landing, parameters, elapsed)
    for axis in range(3):
        aside = landing.sidestep[axis]
        add_glide(motion, axis, aside, 0.0, elapsed - landing.sidestep_start, parameters.sidestep_time)
    drop = landing.floor - landing.rest[2] - landing.sidestep[2]
    duration = landing.descent_end - landing.descent_start
    add_glide(motion, 2, drop, 0.0, elapsed - landing.descent_start, duration)
    if elapsed > landing.descent_end:
        motion.acceleration[2] = -PRESS * min((elapsed - landing.descent_end) / _SHORTEST_PRESS, 1.0)
    if elapsed >= landing.diversion.start:
        diversion_path(motion, landing.diversion, elapsed)


@portable
def plan_diversion(
    diversion: Diversion, parameters: DroneParameters, setpoint: Motion, x: float, y: float, start: float
) -> None:
    """Plan a glide from the last setpoint to (x, y), which lasts √(T_b² + T_g²).

    T_b = 1.5 v / a is the time to brake, and T_g the `glide_time` for the distance that is left after
    braking.
    """
    acceleration = ACCELERATION_SHARE * parameters.max_acceleration
    speed = math.hypot(setpoint.velocity[0], setpoint.velocity[1])
    braking = _PEAK_BRAKING * speed / acceleration
    left = math.hypot(
        x - setpoint.position[0] - setpoint.velocity[0] * braking / 2,
        y - setpoint.position[1] - setpoint.velocity[1] * braking / 2,
    )
    gliding = glide_time(left, _SPEED_SHARE * parameters.max_speed, acceleration)
    diversion.duration = max(math.hypot(braking, gliding), parameters.period)
    diversion.start, diversion.goal[0], diversion.goal[1] = start, x, y
    for axis in range(2):
        diversion.origin[axis], diversion.velocity[axis] = setpoint.position[axis], setpoint.velocity[axis]


@portable
def diversion_path(motion: Motion, diversion: Diversion, elapsed: float) -> None:
    """Overwrite the horizontal part of `motion` with the diversion.

    The commanded acceleration is a + τ da/dt, where τ is the lag of the tilt. Without that term, so brisk a
    move would leave the drone swinging, and a level descent would keep the speed of that swing.
    """
    for axis in range(2):
        change, speed = diversion.goal[axis] - diversion.origin[axis], diversion.velocity[axis]
        motion.acceleration[axis] = 0.0
        add_glide(motion, axis, change, speed, elapsed - diversion.start + _JERK_STEP, diversion.duration)
        later, motion.position[axis] = motion.acceleration[axis], diversion.origin[axis]
        motion.velocity[axis] = motion.acceleration[axis] = 0.0
        add_glide(motion, axis, change, speed, elapsed - diversion.start, diversion.duration)
        motion.acceleration[axis] += _TILT_LAG * (later - motion.acceleration[axis]) / _JERK_STEP
