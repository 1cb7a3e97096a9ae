"""How the wind moves each drone, in the linear model of `drone_loop`.

A wind w (m/s) pushes with c w, where c is the drag per mass. Along x and y the on-board filter takes that
push for a tilt, as it does the drag of the drone's own motion, so the position answers by

    r = c (1 + M) w / (s² + K)

M is the part of K that comes through the IMU, for each m/s² that the IMU implies. It tends to -1 for slow
changes, so a steady wind leaves no offset.
"""

import math

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.onboard import GRAVITY
from affine_formation.mission.settings import Vehicle, Wind
from affine_formation.verification.model.drone_loop import (
    HORIZONTAL,
    DroneLoop,
    estimator_responses,
    onboard_loop,
)
from affine_formation.verification.model.linearize import LoopSettings

PEAK_GUST = 4.5
"""Standard deviations that a gust exceeds in the plane at one instant in 25,000."""


def wind_response(
    settings: LoopSettings, controller: str, loop: DroneLoop, s: Floats
) -> tuple[Floats, Floats]:
    """(3, F) from the wind to the position of the drone with this `loop`, and to the error of what is seen.

    That error is zero under motion capture. Under Lighthouse and Loco the stack sees the misled estimate.
    """
    lab, across = settings.lab, np.array(HORIZONTAL)[:, None]
    estimates = estimator_responses(lab, settings.late_copies, s)
    aboard = onboard_loop(lab, controller, s, estimates, HORIZONTAL)
    drag = np.array(lab.vehicle.drag)[:, None] / lab.vehicle.mass
    misled = (aboard.stiffness - drag * s - aboard.on_pose) / aboard.implied
    moved = drag * (1 + misled * across) * loop.push
    if not lab.onboard:
        return moved, np.zeros_like(moved)
    from_pose, from_imu, _ = estimates[:, 0]
    error = -from_imu * drag * across
    return moved + loop.law_noise / from_pose * error, error


def peak_wind(wind: Wind) -> Floats:
    """(3,) the strongest wind in m/s: in any horizontal direction, given for x and for y, and vertically."""
    x, y, z = wind.velocity
    peak: Floats = np.array([math.hypot(x, y), math.hypot(x, y), abs(z)]) + PEAK_GUST * wind.gusts
    return peak


def wind_tilt(wind: Wind, vehicle: Vehicle) -> float:
    """The tilt, in rad, at which a drone hovers in the strongest wind."""
    return float(peak_wind(wind)[0]) * max(vehicle.drag[:2]) / (vehicle.mass * GRAVITY)


def wind_lift(wind: Wind, vehicle: Vehicle) -> float:
    """The meters by which the mean vertical wind holds a drone above its setpoint, under Mellinger."""
    return wind.velocity[2] * vehicle.drag[2] / vehicle.mellinger.kp[2]
