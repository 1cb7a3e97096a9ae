"""A linear model of the firmware's Kalman filter at hover, with its steady-state gains.

Along each axis the state is x = (position in m, velocity in m/s, tilt in rad). Every h = 10 ms the filter
predicts x ← A x + B u from the IMU's reading u, and it fuses each copy of a pose y by x ← x + K (y - x₀).
So the predicted state is (I - A M / z)⁻¹ (B u + A k y / z), with z = exp(s h), where x ← M x + k y is
the effect of all the copies between two predictions.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control import onboard
from affine_formation.mission.settings import LabSettings

POSE_PHASE = 0.004
"""Seconds from a prediction to the next pose. On a drone it is anything up to 10 ms; this is the middle."""
_READS = np.arange(5) * 0.002
"""Seconds after a prediction at which the controller reads the estimate."""
_MOST_PERIODS = 5000
_SETTLED = 1e-7
_IN_STEP = 1e-5
"""Seconds by which the poses' period may differ from a multiple of the filter's."""
_AVERAGED_PERIODS = 600
_JITTERED_PERIODS = 3000


@dataclass(frozen=True, eq=False)
class SettledFilter:
    """The steady state of the filter along one axis.

    Attributes:
        covariance: (3, 3) the matrix P, just before a prediction.
        gains: (C, 3) the gain K for each of the C copies of a pose, in the order in which they are fused.
    """

    covariance: Floats
    gains: Floats


@lru_cache(maxsize=64)
def settled_filter(deviation: float, vertical: bool, copies: int = 1, share: float = 1.0) -> SettledFilter:
    """Iterate P ← A P Aᵀ + Q and P ← P - K P₀, K = P₀ / (P₀₀ + deviation²), with the firmware's floor.

    If only a `share` of the predictions is followed by a pose, the result is the mean over all cycles: the
    change of P, and the correction that each copy makes, are scaled by that share.
    """
    transition, noise = _process(vertical)
    covariance, gains = onboard.INITIAL_VARIANCE * np.eye(3), np.zeros((copies, 3))
    for _ in range(_MOST_PERIODS):
        before, covariance = covariance, transition @ covariance @ transition.T + noise
        # `left` is the part of the innovation that the earlier copies have left, if the pose has come.
        fused, left, mean_left = covariance, 1.0, 1.0
        for gain in gains:
            full = fused[0] / (fused[0, 0] + deviation**2)
            gain[:] = share * full * left / mean_left
            fused, left, mean_left = _corrected(fused, full), left * (1 - full[0]), mean_left * (1 - gain[0])
        covariance = share * fused + (1 - share) * covariance
        if (abs(covariance - before) <= _SETTLED * abs(covariance)).all():
            break
    return SettledFilter(covariance, gains)


def _process(vertical: bool) -> tuple[Floats, Floats]:
    """The matrices A and Q."""
    step = onboard.PREDICTION_PERIOD
    transition = np.eye(3) + np.diag([step, 0.0 if vertical else onboard.GRAVITY * step], 1)
    noise = np.diag([0.0, onboard.VELOCITY_NOISE[vertical], 0.0 if vertical else onboard.TILT_NOISE])
    return transition, noise


def _corrected(covariance: Floats, gain: Floats) -> Floats:
    corrected: Floats = covariance - np.outer(gain, covariance[0])
    np.fill_diagonal(corrected, np.maximum(corrected.diagonal(), onboard.LEAST_VARIANCE))
    return corrected


def _fused_period(lab: LabSettings) -> float:
    """The mean seconds between the measurements that the filter fuses. On board, each prediction gets one."""
    return onboard.PREDICTION_PERIOD if lab.onboard else lab.pose_period / (1 - lab.dropout)


def filter_of(lab: LabSettings, vertical: bool) -> SettledFilter:
    """The steady state of the filter on the poses of this lab."""
    share = onboard.PREDICTION_PERIOD / _fused_period(lab)
    return settled_filter(lab.ext_pos_std_dev, vertical, round(lab.pose_copies), share)


def estimate_response(lab: LabSettings, vertical: bool, late: int, s: Floats) -> Floats:
    """(3, 3, F) the transfer functions from three inputs to the estimated position, velocity and g · tilt.

    The inputs are a pose as it arrives; the acceleration that the IMU implies (horizontally, g · tilt); and
    the bias of the accelerometer (vertically) or the gyro (horizontally). The first `late` copies after each
    prediction repeat the pose from before it, which is 10 ms older than the filter believes.
    """
    settled, step = filter_of(lab, vertical), onboard.PREDICTION_PERIOD
    back = np.exp(-s * step)
    # `stages` holds M and k for the late copies alone, and then for all the copies.
    stages, kept, taken = [], np.eye(3), np.zeros((len(s), 3), dtype=complex)
    for index, gain in enumerate(settled.gains * [1, 1, onboard.GRAVITY]):
        if index == late:
            stages.append((kept, taken))
        update = np.eye(3) - np.outer(gain, [1, 0, 0])
        kept, taken = update @ kept, taken @ update.T + np.outer(back if index < late else back**0, gain)
    stages.append((kept, taken))

    drive = np.zeros((len(s), 3, 3), dtype=complex)
    if vertical:
        advance, pushed = np.array([[1, step, 0], [0, 1, 0], [0, 0, 0]]), np.array([step / 2, 1, 0])
        drive[..., 1], drive[..., 2] = np.outer(-np.expm1(-s * step) / s, pushed), step * pushed
    else:
        advance = np.array([[1, step, step**2 / 2], [0, 1, step], [0, 0, 1]])
        drive[:, 2, 1], drive[:, 2, 2] = -np.expm1(-s * step), onboard.GRAVITY * step
    drive[..., 0] = back[:, None] * (taken @ advance.T)
    predicted = np.linalg.solve(np.eye(3) - back[:, None, None] * (advance @ kept), drive)

    response = np.zeros_like(predicted)
    for (kept, taken), reads in zip(stages, (_READS[_READS < POSE_PHASE], _READS[_READS >= POSE_PHASE])):
        state = kept @ predicted
        state[..., 0] += taken
        response += state * np.exp(-np.outer(s, reads)).sum(axis=1)[:, None, None] / len(_READS)
    response[..., 0] *= np.exp(s * POSE_PHASE)[:, None]
    return response.transpose(2, 1, 0)


@lru_cache(maxsize=8)
def worst_splits(lab: LabSettings) -> list[int]:
    """The nonzero numbers of late copies that give the lowest and the highest estimate of a steady speed."""
    s = np.array([0.1j])
    responses = [estimate_response(lab, False, late, s) for late in range(round(lab.pose_copies))]
    speeds = [(response[0, 1] / s).real.item() for response in responses]
    return sorted({int(np.argmin(speeds)), int(np.argmax(speeds))} - {0})


def is_out_of_step(lab: LabSettings) -> bool:
    """Whether the poses come at changing moments of the filter's cycle."""
    return abs(math.remainder(lab.pose_period, onboard.PREDICTION_PERIOD)) > _IN_STEP


@lru_cache(maxsize=16)
def out_of_step_errors(deviation: float, period: float, vertical: bool) -> Floats:
    """(2,) the mean errors of the estimated velocity and g · tilt, for each m/s of a steady motion.

    The filter takes a pose to be as old as its last prediction. Where poses come every `period` seconds, out
    of step with those, the ones after a longer gap are both older than the others and weighted more.
    """
    step = onboard.PREDICTION_PERIOD
    transition, noise = _process(vertical)
    covariance = settled_filter(deviation, vertical, 1, step / period).covariance
    error, total, arrival = np.zeros(3), np.zeros(3), 0.0
    for count in range(-_AVERAGED_PERIODS, _AVERAGED_PERIODS):
        error, covariance = transition @ error, transition @ covariance @ transition.T + noise
        if arrival < step - _IN_STEP:
            gain = covariance[0] / (covariance[0, 0] + deviation**2)
            error, covariance = error + gain * (arrival - error[0]), _corrected(covariance, gain)
            arrival += period
        arrival -= step
        total += error * (count >= 0)
    errors: Floats = total[1:] * [1, onboard.GRAVITY] / _AVERAGED_PERIODS
    return errors


def is_jittered(lab: LabSettings) -> bool:
    """Whether the poses that the filter fuses come at random moments."""
    return lab.jitter > 0 and not lab.onboard


def jittered_errors(lab: LabSettings, vertical: bool) -> Floats:
    """(K, 3) the errors of the estimated position, velocity and g · tilt in K cycles, per m/s of speed.

    With jitter, some cycles of the filter get no pose and others several. Its gain then varies with the age
    of the pose, so the errors have a mean, and wander more slowly than those from noise. The least delay
    ends in the middle of a cycle, and the draws are seeded.
    """
    return _jittered_errors(lab.ext_pos_std_dev, lab.pose_period, lab.jitter, vertical)


@lru_cache(maxsize=8)
def _jittered_errors(deviation: float, period: float, jitter: float, vertical: bool) -> Floats:
    step, count = onboard.PREDICTION_PERIOD, _AVERAGED_PERIODS + _JITTERED_PERIODS
    taken = step / 2 + period * np.arange(int(count * step / period) + 2)
    arrivals = np.maximum.accumulate(taken + np.random.default_rng(0).uniform(0, jitter, len(taken)))
    cycles, (transition, noise) = (arrivals // step).astype(int), _process(vertical)
    # The filter takes a pose to be as old as its last prediction. The mean age is modeled as a delay.
    leads = taken - cycles * step
    leads -= leads.mean()
    covariance = settled_filter(deviation, vertical, 1, step / period).covariance
    error, errors, firsts = np.zeros(3), np.zeros((count, 3)), np.searchsorted(cycles, np.arange(count + 1))
    for cycle in range(count):
        error, covariance = transition @ error, transition @ covariance @ transition.T + noise
        for lead in leads[firsts[cycle] : firsts[cycle + 1]]:
            gain = covariance[0] / (covariance[0, 0] + deviation**2)
            error, covariance = error + gain * (lead - error[0]), _corrected(covariance, gain)
        errors[cycle] = error
    result: Floats = errors[_AVERAGED_PERIODS:] * np.array([1, 1, onboard.GRAVITY])
    return result


def bias_errors(lab: LabSettings) -> tuple[float, float]:
    """The steady errors of the estimated height and vertical speed, per m/s² of the accelerometer's bias."""
    height, speed = estimate_response(lab, True, 0, np.array([1e-3j]))[2, :2, 0].real.tolist()
    return height, speed


def discarded_turn_rate(lab: LabSettings, needed: Floats) -> Floats:
    """The tilt correction, in rad/s, that the firmware's dead band discards when `needed` rad/s is due.

    The loss acts like a gyro bias. Noise or a greater need lifts corrections out of the dead band, but to
    be safe the loss is taken never to fall as the need grows.
    """
    gains = filter_of(lab, False).gains * (_fused_period(lab) / onboard.PREDICTION_PERIOD)
    turns = gains[:, 2] * np.cumprod([1.0, *(1 - gains[:-1, 0])])
    # An innovation holds the noise of its pose, and what the estimate has kept of earlier ones.
    scatter = lab.noise * np.sqrt(2 / (1 + np.prod(1 - gains[:, 0])))
    spread = scatter * np.array([NormalDist().inv_cdf(share) for share in np.linspace(0.005, 0.995, 199)])
    means = np.linspace(0, onboard.LEAST_TURN / turns[0] + 3 * scatter, 50)
    corrections = np.add.outer(means, spread)[..., None] * turns
    other_is_small = (abs(np.outer(spread, turns)) <= onboard.LEAST_TURN).mean(axis=0)
    lost = (corrections * (abs(corrections) <= onboard.LEAST_TURN)).mean(axis=1) @ other_is_small
    made, lost = np.array([means * turns.sum() - lost, lost]) / _fused_period(lab)
    # Without noise, no correction gets through below the threshold, so the whole band is lost at once.
    rate: Floats = np.interp(abs(needed), np.maximum.accumulate(made) - _SETTLED, np.maximum.accumulate(lost))
    return np.copysign(rate, needed)
