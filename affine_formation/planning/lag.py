"""A reduced model of the tracking error, fast enough to optimize against. `check` still judges the result.

The predicted loop is linear, so the response to one small step gives the worst drone's lag in any motion.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.model import Mission, Phase, Shape
from affine_formation.mission.trajectory import quintic
from affine_formation.verification.model.prediction import predict, timing_uncertainty

_RISE, _RISE_TIME = 0.02, 0.6
"""The step's size in meters, too small to reach a limit, and its seconds, fewer than the team takes."""

_SETTLING, _MEMORY = 14.0, 16.0
"""Seconds of rest before the step, for the take-off to fade, and seconds of response that are kept."""

_STEP = 0.05
"""Seconds between the samples of the response."""


@dataclass(frozen=True, eq=False)
class LagModel:
    """At velocity v(t), the error (m) is about at_rest + ‖∫ response(τ) v(t - τ) dτ‖ + per_speed ‖v‖.

    Attributes:
        at_rest: Meters of error at hover; infinite if nothing can be predicted.
        time: (K,) the times τ, in seconds since a step.
        response: (K,) meters of lag for each meter of that step.
        per_speed: Seconds of timing uncertainty, which grows with each hop from a leader.
    """

    at_rest: float
    time: Floats
    response: Floats
    per_speed: float

    @staticmethod
    def of(mission: Mission, rest: Shape) -> LagModel:
        """Predict the step response of a team that hovers in the shape `rest`."""
        stepped = replace(rest, translation=(_RISE, 0.0, 0.0))
        steps = (_SETTLING, rest), (_RISE_TIME, stepped), (_MEMORY, stepped)
        prediction = predict(
            replace(mission, phases=tuple(Phase("", *step) for step in steps)), limited=False
        )
        at_rest = float(prediction.error[prediction.time <= _SETTLING][-1].max())
        time = np.arange(-_RISE_TIME / 2, _MEMORY, _STEP)
        if not np.isfinite(at_rest):
            return LagModel(np.inf, time, np.zeros_like(time), 0.0)
        clock = time + _SETTLING + _RISE_TIME / 2
        during = (prediction.time >= clock[0]) & (prediction.time <= clock[-1])
        worst = int((prediction.lag[during, :, 0] ** 2).sum(axis=0).argmax())
        response = np.interp(clock, prediction.time, prediction.lag[:, worst, 0]) / _RISE
        per_speed = timing_uncertainty(mission.lab) * (1 + float(mission.graph.error_gains()[worst]))
        return LagModel(at_rest, time, response, per_speed)

    def behind(self, elapsed: Floats, duration: float) -> Floats:
        """The lag (...,), per meter of a phase's change, `elapsed` (...,) seconds after it starts."""
        speed = quintic(np.arange(0.0, duration + _STEP, _STEP), duration)[1]
        lag = np.convolve(speed, self.response) * _STEP
        times = self.time[0] + _STEP * np.arange(len(lag))
        return np.asarray(np.interp(elapsed, times, lag, left=0.0, right=0.0))
