"""What a move of a few tenths of a second loses to the motors' range, and to the sampling of its setpoints.

Both losses are given as pushes in m/s², which the linear loop then turns into errors.
"""

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.onboard import FULL_COMMAND, GRAVITY, MOMENT_LIMIT
from affine_formation.verification.model.drone_loop import turning_gain
from affine_formation.verification.model.linearize import Input, Role, linearize_law
from affine_formation.verification.model.nominal_path import NominalPath
from affine_formation.verification.model.team_loop import TeamLoop

_LEAP_SHARE = 0.4
"""Of all the change in a quintic's jerk, this share is in the two leaps at its ends."""
_LEAST_HEADROOM = 0.05
"""The share of full thrust that is taken to be left for steering. With less, the thrust itself is refused."""


def clipped_moments(team: TeamLoop, nominal: NominalPath, position: Floats) -> tuple[Floats, Floats]:
    """The share (T, N) of its torque that a drone needs along `position`, and the push (T, N, 3) it lacks.

    The tilt θ = a / g needs the command M = (θ″ + τ θ‴) / k, with the motors' lag τ and the `turning_gain` k.
    Each motor takes half of the commands for roll and pitch, on top of its thrust. What is clipped from a
    command acts like a wanted tilt that is smaller by that over 2 kp.
    """
    load, push, formed = np.zeros(position.shape[:2]), np.zeros(position.shape), nominal.formed
    acceleration = _derivative(position[formed], nominal.step, 2)
    turning = _derivative(acceleration[..., :2] / GRAVITY, nominal.step, 2)
    turning += team.each(lambda vehicle: [vehicle.motor_lag]) * _derivative(turning, nominal.step, 1)
    # Motion along x comes of pitch, and along y of roll.
    moments = abs(turning) / team.each(lambda vehicle: [turning_gain(vehicle, axis) for axis in (1, 0)])
    thrust = (GRAVITY + acceleration[..., 2]) * team.each(
        lambda vehicle: vehicle.mass / 4 / vehicle.max_thrust
    )
    headroom = FULL_COMMAND * np.maximum(np.minimum(thrust, 1 - thrust), _LEAST_HEADROOM)
    load[formed] = np.maximum(moments.max(axis=-1) / MOMENT_LIMIT, moments.sum(axis=-1) / 2 / headroom)
    lost = moments * (1 - 1 / np.maximum(load[formed], 1.0))[..., None]
    push[formed, :, :2] = GRAVITY * lost / 2 / team.each(lambda vehicle: vehicle.mellinger.attitude_kp[1::-1])
    return load, push


def sampling_push(team: TeamLoop, nominal: NominalPath) -> Floats:
    """(T, N, 3) a bound on the push from an acceleration that is sent only every h seconds.

    Where the jerk leaps by J between two ticks, the held samples add up to a speed that is off by up to
    h² J / 12, by the Euler-Maclaurin formula. Its sign depends on the moment of the ticks. A leader's
    law multiplies that by its static gain on the acceleration.
    """
    push, formed = np.zeros(nominal.team_velocity.shape), nominal.formed
    snap = _derivative(nominal.team_velocity[formed], nominal.step, 3)
    push[formed] = _LEAP_SHARE * abs(snap) / (12 * team.settings.control.rate**2)
    gains = np.ones((len(team.kinds), 3))
    for gain, kind in zip(gains, team.kinds):
        if kind.role == Role.LEADING:
            gain[:] = np.maximum(linearize_law(*kind).steady[Input.ACCELERATION, 2], 1.0)
    scaled: Floats = push * gains[team.kind_of] * ~team.position_only[:, None]
    return scaled


def _derivative(values: Floats, step: float, order: int) -> Floats:
    for _ in range(order):
        values = np.gradient(values, step, axis=0)
    return values
