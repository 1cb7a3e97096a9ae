"""What flies on the drone: the firmware's stock gains and a Crazyflie 2.1's build. SI units.

The simulator flies by these figures, and `check` predicts by them.
"""

GRAVITY = 9.81
INERTIA = (16.57e-6, 16.66e-6, 29.26e-6)
ARM = 0.046
"""From the center to a motor. The motors sit on the diagonals."""
TORQUE_PER_THRUST = 0.007

FULL_COMMAND = 65535.0
"""The motor command that gives `Vehicle.max_thrust`."""
COMMAND_PER_NEWTON = 132000.0
"""Mellinger: each motor's command per newton of the total force that it wants."""

# Mellinger's position loop, as forces along x, y and z.
MELLINGER_KP = (0.4, 0.4, 1.25)
MELLINGER_KD = (0.2, 0.2, 0.4)
MELLINGER_KI = (0.05, 0.05, 0.05)
MELLINGER_INTEGRAL_LIMIT = (2.0, 2.0, 0.4)

# Its attitude loop, as motor commands about x, y and z. The firmware's attitude error is twice the angle.
ATTITUDE_KP = (70000.0, 70000.0, 60000.0)
ATTITUDE_KD = (20000.0, 20000.0, 12000.0)
ATTITUDE_KDD = 200.0
MOMENT_LIMIT = 32000.0

# The PID cascade: position error to speed, then speed error to tilt (rad) or to each motor's command.
PID_POSITION_KP = 2.0
PID_HEIGHT_KI = 0.5
PID_SPEED_LIMIT = 1.0
PID_TILT_KP = 0.4363
PID_TILT_KI = 0.01745
PID_TILT_LIMIT = 0.349
PID_CLIMB_KP = 25000.0
PID_CLIMB_KI = 15000.0
PID_BASE_COMMAND = 36000.0
INDI_POSITION_KP = 1.0
"""INDI is modeled as the PID cascade with this position gain, which gives its lag, and no height integral."""

LAGS = {"pid": 1 / PID_POSITION_KP, "indi": 1 / INDI_POSITION_KP}
"""Seconds by which the controllers that discard feed-forward trail a moving setpoint."""

# The estimator integrates the accelerometer, and each pose pulls on its position and velocity.
ESTIMATOR_POSITION_GAIN = 12.8
ESTIMATOR_VELOCITY_GAIN = 64.0
POSE_PERIOD = 0.01
STATUS_PERIOD = 1.0
"""Seconds, as in Crazyswarm2's stock fleet file."""

SETPOINT_RANGE = 32.767
SETPOINT_RESOLUTION = 0.001
"""Setpoints travel as 16-bit thousandths, cut toward zero, and wrap beyond the range."""
