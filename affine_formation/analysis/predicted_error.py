"""Compare a flight with what `check` predicted for it, and say whether the `lab` still describes the lab."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.calibration.motion_capture import measure_motion_capture, sampling_tick
from affine_formation.errors import InputError
from affine_formation.geometry.separation import lengths
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.recording.recording import Recording, Track
from affine_formation.recording.tracks import credible, period, resample
from affine_formation.text import listed
from affine_formation.verification.model.prediction import error_bound, predict
from affine_formation.verification.model.steering_bounds import steering_bounds

MOST_DRONES = 200
"""The prediction for a larger team would take longer than the rest of its report."""

_AVERAGED = 0.1
"""Seconds over which measured errors are averaged, so that the noise of the poses does not count as error."""
_UNPREDICTED = ("fault", "hold", "land", "contact")
"""From the first event of one of these levels on, the flight is no longer the one that was predicted."""
_FEWEST_POSES = 200
_NOISE_FACTOR, _NOISE_EXCESS = 1.5, 0.0002
_JITTER_EXCESS, _DROPOUT_EXCESS, _RATE_FACTOR = 0.004, 0.03, 0.8
"""How much worse than in the `lab` section motion capture may be, as factors, meters, seconds and a share."""


@dataclass(frozen=True, eq=False)
class PredictedError:
    """The predicted and the measured distance of N drones from their targets, in meters.

    Attributes:
        bound: (T, N) the prediction at the recording's instants; `measured` (T, N) is NaN where not compared.
        summary: The field `prediction` of the flight's summary.
    """

    bound: Floats
    measured: Floats
    summary: dict[str, Any]


def compare_with_prediction(recording: Recording) -> PredictedError | None:
    """None unless our own nodes flew the phases under a built-in law, and `check` can predict them."""
    mission, target = recording.mission, recording.target
    if mission is None or target is None or recording.clock is None or recording.backend is None:
        return None
    mission = mission.team
    # Predicting a user's law would run code that the recording names.
    if mission.control.own_laws or len(mission.names) > MOST_DRONES:
        return None
    if any(event.code == "own_node" for event in recording.events):
        return None
    until = min((event.time_s for event in recording.events if event.level in _UNPREDICTED), default=np.inf)
    changes = (roster.stamp for roster in recording.rosters if roster.membership[: len(mission.names)].any())
    until = min(until, next(changes, np.inf))
    compared = recording.in_phases & (recording.time < until)
    measured = _measured_error(recording, mission, target)[:, : len(mission.names)]
    measured = np.where(compared[:, None], measured, np.nan)
    if not np.isfinite(measured).any():
        return None
    try:
        prediction = predict(mission)
    except InputError:
        return None
    if prediction.failure:
        return None
    bounds = error_bound(prediction.lag, prediction.spread).T
    bound = np.column_stack([np.interp(recording.clock, prediction.time, each) for each in bounds])
    worst, limits = np.where(np.isfinite(measured), measured, 0.0).max(axis=0), prediction.worst_error
    if steered := steering_bounds(mission) if mission.steering else None:
        bound[recording.clock > envelope_of(mission).start] = steered.error
        limits = np.maximum(limits, steered.error)
    reasons = [*_strays(mission, worst, limits), *_worse_poses(recording, mission, compared)]
    summary = {
        "lab_matches": not reasons,
        "message": _message(reasons, float(worst.max()), float(limits.max()), until),
        "predicted_error_m": float(limits.max()),
        "measured_error_m": float(worst.max()),
        "drones": {
            name: {"predicted_error_m": limit, "measured_error_m": error}
            for name, limit, error in zip(mission.names, limits.tolist(), worst.tolist())
        },
    }
    return PredictedError(bound, measured, summary)


def _measured_error(recording: Recording, mission: Mission, target: Floats) -> Floats:
    """(T, N) the error. A pose shows where its drone was a sensor delay ago, so it is dated back by that."""
    if recording.backend == "simulate":
        return lengths(recording.position - target)
    time, lab = recording.time, mission.lab
    sound = np.stack([credible(path) for path in recording.position.swapaxes(0, 1)], axis=1)
    position = np.where(sound[..., None], recording.position, np.nan)
    error = resample(time, position, time + lab.sensor_delay + lab.jitter / 2) - target
    width = int(np.clip(round(_AVERAGED / period(time)), 1, len(time)))
    return lengths(np.apply_along_axis(np.convolve, 0, error, np.ones(width) / width, "same"))


def _strays(mission: Mission, worst: Floats, limits: Floats) -> Iterator[str]:
    beyond = [index for index in np.argsort(limits - worst) if worst[index] > limits[index]]
    if beyond:
        first, *others = beyond
        also = f", and {listed(mission.names[index] for index in others)} also beyond" if others else ""
        yield (
            f"{mission.names[first]} strayed {100 * worst[first]:.2f} cm where {100 * limits[first]:.2f} cm "
            f"was predicted{also}"
        )


def _worse_poses(recording: Recording, mission: Mission, compared: Flags) -> Iterator[str]:
    (start, end), lab, tracks = recording.time[compared][[0, -1]], mission.lab, []
    for track in recording.tracks:
        kept = credible(track.position) & (track.time >= start) & (track.time <= end)
        tracks += [Track(track.time[kept], track.position[kept])] * bool(kept.sum() >= _FEWEST_POSES)
    if not tracks:
        return
    found = measure_motion_capture(tracks, lab.pose_rate, sampling_tick(recording))
    if found.noise.value > _NOISE_FACTOR * lab.noise + _NOISE_EXCESS:
        yield f"the poses have {1000 * found.noise.value:.1f} mm of noise, not {1000 * lab.noise:.1f} mm"
    if found.jitter.value > lab.jitter + _JITTER_EXCESS + 2 * found.jitter.deviation:
        yield f"the poses have {1000 * found.jitter.value:.0f} ms of jitter, not {1000 * lab.jitter:.0f} ms"
    if found.dropout.value > lab.dropout + _DROPOUT_EXCESS + 2 * found.dropout.deviation:
        yield f"{100 * found.dropout.value:.0f} % of the poses were lost, not {100 * lab.dropout:.0f} %"
    if found.pose_rate.value < _RATE_FACTOR / lab.pose_period:
        yield f"the poses came at {found.pose_rate.value:.0f} Hz, not {lab.pose_rate:.0f} Hz"


def _message(reasons: list[str], measured: float, predicted: float, until: float) -> str:
    if reasons:
        return (
            f"The lab no longer matches what the mission says of it: {'; '.join(reasons)}. Do not rely on "
            "`check` until you have measured it, with `affine-formation calibrate`."
        )
    span = f"Until the event at {until:.1f} s, every" if until < np.inf else "Every"
    return (
        f"{span} drone stayed within its predicted error: {100 * measured:.1f} cm at most, where `check` "
        f"predicts {100 * predicted:.1f} cm."
    )
