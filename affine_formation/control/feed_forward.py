"""The gains with which the predictive law feeds its reference's acceleration forward.

Along x and y, the setpoint's acceleration holds γ r_d″ + κ ā + λ r_d‴, where ā is r_d″ after a low-pass
filter. For a leader the three terms invert the vehicle: its mass, its drag, and the lag of its tilt. A
follower only estimates r_d″, and late, so it takes shares of them that do not make it amplify its neighbors'
motion more. The law is linear in these gains, and no loop of a single drone depends on them.
"""

import math
from typing import NamedTuple

from affine_formation.control.flight_modes.hop_plan import hover_command
from affine_formation.control.onboard import GRAVITY
from affine_formation.mission.settings import Gains, LabSettings, Vehicle

_USUAL_DELAY = 0.03  # Seconds of sensor and radio delay for which the gains are tuned.
_TILT_ERROR, _SPEED_ERROR = 0.87, 0.24
"""While drag grows by 1 m/s³, the firmware's filter is off by this many m/s² in g · tilt, and m/s in speed.

They are its velocity gain and its position gain over g times its tilt gain, and hardly depend on its tuning.
"""
_DRAG_DELAY_SHARE, _DRAG_LEAD = 0.15, 0.075
"""Drag sets in later than a first-order lag would. So a leader moves this share of κ from r_d″ to ā, and adds
this many seconds times κ to λ."""

_CYCLE_SHARE = 0.5
"""The share of the acceleration that a follower in or behind a cycle feeds forward without the jerk."""
_PLAIN_DRAG_SHARE = 0.7
"""The share of κ that a follower takes without the jerk. All of it would amplify at each link."""
_CYCLE_DRAG_DELAY = 0.04  # Seconds of further delay by which a follower in a cycle has given that up.

_QUIET_NOISE, _LOUD_NOISE = 0.001, 0.003
"""Meters of noise in a pose, at the default bandwidth, between which a follower gives up the jerk."""
_USUAL_SPEED = 0.5  # m/s, at which jitter is counted as noise.
_NOISE_ORDER = 2.5  # The noise of an estimated acceleration grows with this power of the bandwidth.


class FeedForward(NamedTuple):
    """`vertical` and `horizontal` are γ, `drag` is κ, and `jerk` is λ in seconds."""

    vertical: float
    horizontal: float
    drag: float = 0.0
    jerk: float = 0.0


_CHAIN_SHARES, _CYCLE_SHARES = (0.6, 1.05, 0.65), (0.43, 1.4, 1.4)
"""The shares of γ, κ and λ that a follower takes, in a graph without cycles, and in or behind a cycle.

They minimize the error of the paper's mission at twice its speed in the linear model, on condition that the
peak of a follower's response, and a cycle's margin for delay, are no worse than without drag and jerk.
"""


def lateness(lab: LabSettings) -> float:
    """Seconds by which the sensor's and the radio's delay exceed those for which the gains are tuned."""
    return max(lab.sensor_delay + lab.radio_delay - _USUAL_DELAY, 0.0)


def leader_feed_forward(vehicle: Vehicle, lab: LabSettings) -> FeedForward:
    """The gains of a leader that flies Mellinger's controller."""
    mass, drag, jerk = inverse_model(vehicle)
    moved = _DRAG_DELAY_SHARE * drag
    return FeedForward(mass if lab.calibrated else 1.0, mass - moved, drag + moved, jerk + _DRAG_LEAD * drag)


def follower_feed_forward(vehicle: Vehicle, lab: LabSettings, gains: Gains, in_cycle: bool) -> FeedForward:
    """The gains of a follower that flies Mellinger's controller.

    As the poses get noisier, they move toward gains that need no jerk.
    """
    mass, drag, _ = model = inverse_model(vehicle)
    share, drag_share = 1.0, _PLAIN_DRAG_SHARE
    if in_cycle:
        share, drag_share = _CYCLE_SHARE, drag_share * max(1.0 - lateness(lab) / _CYCLE_DRAG_DELAY, 0.0)
    plain = (mass * share, drag * drag_share, 0.0) if lab.calibrated else (share, 0.0, 0.0)
    full = [each * part for each, part in zip(model, _CYCLE_SHARES if in_cycle else _CHAIN_SHARES)]
    trust = _trust_in_jerk(lab, gains.observer)
    blended = [low + trust * (high - low) for low, high in zip(plain, full)]
    return FeedForward(*(gains.acceleration * each for each in (plain[0], *blended)))


def _trust_in_jerk(lab: LabSettings, bandwidth: float) -> float:
    """From 1 to 0. The jerk is a third derivative of the poses, so noisy ones would shake the drone."""
    noise = math.sqrt((lab.noise**2 + (lab.jitter * _USUAL_SPEED) ** 2 / 12) / (1 - lab.dropout))
    noise *= math.pow(bandwidth / Gains().observer, _NOISE_ORDER)
    return min(max((_LOUD_NOISE - noise) / (_LOUD_NOISE - _QUIET_NOISE), 0.0), 1.0)


def inverse_model(vehicle: Vehicle) -> tuple[float, float, float]:
    """The factors for the mass, the drag and the lag of a vehicle; the last is in seconds.

        μ = the true hover command / the command that the firmware feeds forward for its weight
        κ = μ (c / m) (_TILT_ERROR + _SPEED_ERROR · k_d / (μ m_a))
        λ = μ t_a

    c is the horizontal drag in N s/m, m the mass, m_a the assumed mass, k_d Mellinger's velocity gain, and
    t_a the `attitude_lag`.
    """
    gains = vehicle.mellinger
    mass_share = hover_command(vehicle) / (gains.mass_thrust * vehicle.assumed_mass * GRAVITY)
    damping = min(gains.kd[:2]) / (mass_share * vehicle.assumed_mass)
    drag = min(vehicle.drag[:2]) / vehicle.mass
    drag_share = mass_share * drag * (_TILT_ERROR + _SPEED_ERROR * damping)
    return mass_share, drag_share, mass_share * attitude_lag(vehicle)


def attitude_lag(vehicle: Vehicle) -> float:
    """Seconds by which the tilt trails its command: k_ω / 2 k_R, with Mellinger's attitude gains."""
    gains = vehicle.mellinger
    return max(gains.attitude_kd[axis] / (2 * gains.attitude_kp[axis]) for axis in range(2))
