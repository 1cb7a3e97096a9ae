"""A model of the firmware's flight control: its estimator, and the Mellinger and PID loops."""

import math
from dataclasses import dataclass, field

from affine_formation.control import onboard
from affine_formation.control.signals import Motion
from affine_formation.control.vectors import clamp
from affine_formation.portable import portable, several, vector
from affine_formation.simulation.body import STEP, Body, Build

_UNAIDED = 25
"""Steps without a pose, after which the estimate runs on the accelerometer's bias."""


@dataclass(slots=True)
class Controller:
    """The state of one drone's estimator and controller.

    Attributes:
        position_gain: Of the PID cascade; 0 for Mellinger. `height_gain` is its integral gain.
        running: Whether the motors follow the setpoint, and `leveling` whether only its height.
        drift: The acceleration by which the estimate goes astray without poses.
        unaided: Steps since the last pose.
    """

    setpoint: Motion = field(default_factory=Motion)
    position: list[float] = vector()
    velocity: list[float] = vector()
    integral: list[float] = vector()
    spin: list[float] = several(float, 2)
    position_gain: float = 0.0
    height_gain: float = 0.0
    running: bool = False
    leveling: bool = False
    unaided: int = 0
    height_integral: float = 0.0
    drift: list[float] = vector()


@portable
def take_pose(controller: Controller, x: float, y: float, z: float) -> None:
    """Pull the estimate toward a broadcast pose. The firmware believes whatever it is sent."""
    controller.unaided = 0
    pose = x, y, z
    for axis in range(3):
        surprise = (pose[axis] if math.isfinite(pose[axis]) else 0.0) - controller.position[axis]
        controller.position[axis] += onboard.ESTIMATOR_POSITION_GAIN * onboard.POSE_PERIOD * surprise
        controller.velocity[axis] += onboard.ESTIMATOR_VELOCITY_GAIN * onboard.POSE_PERIOD * surprise


@portable
def step_estimator(controller: Controller, body: Body) -> None:
    """Integrate the accelerometer over one step."""
    controller.unaided += 1
    astray = 1.0 if controller.unaided > _UNAIDED else 0.0
    for axis in range(3):
        controller.velocity[axis] += STEP * (body.acceleration[axis] + astray * controller.drift[axis])
        controller.position[axis] += STEP * controller.velocity[axis]


@portable
def step_controller(controller: Controller, body: Body, build: Build) -> None:
    """Set the motors' commands."""
    x = y = z = command = 0.0
    if controller.running:
        cascade = controller.position_gain > 0.0
        x, y, z, command = _cascade(controller) if cascade else _mellinger(controller, body, build)
    if command > 0.0:
        _drive(controller, body, build, x, y, z, command)
        return
    for motor in range(4):
        body.commands[motor] = 0.0
    controller.integral[0] = controller.integral[1] = controller.integral[2] = 0.0
    controller.height_integral = 0.0


@portable
def _mellinger(controller: Controller, body: Body, build: Build) -> tuple[float, float, float, float]:
    """The direction to thrust in, and each motor's command."""
    x, y = _force(controller, build, 0), _force(controller, build, 1)
    z = _force(controller, build, 2) + build.assumed_mass * onboard.GRAVITY
    if controller.leveling:
        x = y = 0.0
    along = x * body.rotation[2] + y * body.rotation[5] + z * body.rotation[8]
    return x, y, z, onboard.COMMAND_PER_NEWTON * along


@portable
def _force(controller: Controller, build: Build, axis: int) -> float:
    setpoint = controller.setpoint
    error = setpoint.position[axis] - controller.position[axis]
    integral = clamp(controller.integral[axis] + STEP * error, onboard.MELLINGER_INTEGRAL_LIMIT[axis])
    controller.integral[axis] = integral
    return (
        build.assumed_mass * setpoint.acceleration[axis]
        + onboard.MELLINGER_KP[axis] * error
        + onboard.MELLINGER_KD[axis] * (setpoint.velocity[axis] - controller.velocity[axis])
        + onboard.MELLINGER_KI[axis] * integral
    )


@portable
def _cascade(controller: Controller) -> tuple[float, float, float, float]:
    """The same, from the setpoint's position alone."""
    controller.height_integral += STEP * (controller.setpoint.position[2] - controller.position[2])
    slow = _speed_error(controller, 2, controller.height_gain * controller.height_integral)
    climb = onboard.PID_CLIMB_KP * slow + onboard.PID_CLIMB_KI * controller.integral[2]
    return _tilt(controller, 0), _tilt(controller, 1), 1.0, onboard.PID_BASE_COMMAND + climb


@portable
def _speed_error(controller: Controller, axis: int, extra: float) -> float:
    wanted = (
        controller.position_gain * (controller.setpoint.position[axis] - controller.position[axis]) + extra
    )
    error = clamp(wanted, onboard.PID_SPEED_LIMIT) - controller.velocity[axis]
    controller.integral[axis] += STEP * error
    return error


@portable
def _tilt(controller: Controller, axis: int) -> float:
    slow = _speed_error(controller, axis, 0.0)
    angle = onboard.PID_TILT_KP * slow + onboard.PID_TILT_KI * controller.integral[axis]
    return 0.0 if controller.leveling else math.tan(clamp(angle, onboard.PID_TILT_LIMIT))


@portable
def _drive(
    controller: Controller, body: Body, build: Build, x: float, y: float, z: float, command: float
) -> None:
    """Turn toward thrusting along (x, y, z) at zero yaw, and mix the motors."""
    turn, spin = body.rotation, body.spin
    whole, upright = 1.0 / math.sqrt(x * x + y * y + z * z), 1.0 / math.sqrt(y * y + z * z + 1e-30)
    # The wanted axes: up along the thrust, left square to it and to x, and ahead square to both.
    left_y, left_z = z * upright, -y * upright
    x, y, z = x * whole, y * whole, z * whole
    ahead_x, ahead_y, ahead_z = left_y * z - left_z * y, left_z * x, -left_y * x
    roll = x * turn[1] + y * turn[4] + z * turn[7] - left_y * turn[5] - left_z * turn[8]
    pitch = (
        ahead_x * turn[2] + ahead_y * turn[5] + ahead_z * turn[8] - x * turn[0] - y * turn[3] - z * turn[6]
    )
    yaw = left_y * turn[3] + left_z * turn[6] - ahead_x * turn[1] - ahead_y * turn[4] - ahead_z * turn[7]
    roll = _moment(0, roll, spin[0], spin[0] - controller.spin[0]) / 2
    pitch = _moment(1, pitch, spin[1], spin[1] - controller.spin[1]) / 2
    yaw = _moment(2, yaw, spin[2], 0.0)
    controller.spin[0], controller.spin[1] = spin[0], spin[1]
    mix = -roll - pitch - yaw, -roll + pitch + yaw, roll + pitch - yaw, roll - pitch + yaw
    # Where a motor would saturate, all give way alike, so that attitude comes before height.
    command = min(command, onboard.FULL_COMMAND - max(mix[0], mix[1], mix[2], mix[3]))
    per_command = build.max_thrust * (1.0 / onboard.FULL_COMMAND)
    for motor in range(4):
        body.commands[motor] = max(command + mix[motor], 0.0) * per_command


@portable
def _moment(axis: int, error: float, spin: float, spin_change: float) -> float:
    damping = onboard.ATTITUDE_KD[axis] * spin + onboard.ATTITUDE_KDD / STEP * spin_change
    return clamp(-onboard.ATTITUDE_KP[axis] * error - damping, onboard.MOMENT_LIMIT)
