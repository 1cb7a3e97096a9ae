"""How one step of the safety filter shows in the drones' errors, by the linear model of `prediction`.

A step moves the target of the drone at a by u(a), which is affine in a. With a measured from the pivot,

    u_xy(a) = u_1 + a_x u_2 + a_y u_3,    u_z(a) = w_1 + a_z w_2

and any output y of the linear model is the sum of the responses to those five numbers of all earlier steps.
Each drone has three outputs, in meters: its lag e, the lag e + T ė at which it seems to arrive within the
monitor's horizon T, and its setpoint less its target.
"""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.smoothing import INTERVAL, Smoothing
from affine_formation.geometry.separation import lengths
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.monitor.rules.team import CONTACT_HORIZON
from affine_formation.verification.model.nominal_path import NominalPath
from affine_formation.verification.model.prediction import Prediction, predict

MEMORY = 400
"""The intervals for which a response is followed. Mellinger's integral has settled by then."""

_SAMPLES = 2  # In each interval.
_SETTLED = 30.0  # Seconds on the mission's clock, by which nothing is left of the take-off.
_AT_REST = 8  # Samples before the first step, and after the last.
_MOST_OUTPUTS = 36
_REFINEMENTS = 4  # Frank-Wolfe steps for each output that is picked.
_CLOSE_ENOUGH = 1e-4  # Of the largest response.


@dataclass(frozen=True, eq=False)
class StepResponse:
    """The responses of R outputs at M intervals after a step: `across` (3, R, M) and `upward` (2, R, M)."""

    across: Floats
    upward: Floats

    def ramped(self, ramp: int) -> "StepResponse":
        """The same after a moving average over `ramp` intervals."""
        sums = (np.cumsum(each, axis=-1) for each in (self.across, self.upward))
        earlier = ((0, 0), (0, 0), (ramp, 0))
        return StepResponse(*((each - np.pad(each, earlier)[..., :-ramp]) / ramp for each in sums))

    @property
    def per_speed(self) -> tuple[float, float]:
        """Seconds: the greatest output for each m/s of a start or a stop, horizontal and vertical."""
        across, upward = (abs(np.cumsum(each[0], axis=-1)).max() for each in (self.across, self.upward))
        return INTERVAL * float(across), INTERVAL * float(upward)


def predict_steps(mission: Mission, steps: Floats, smoothing: Smoothing) -> Prediction:
    """Predict a team that hovers, and whose targets then take `steps` (K, N, 3), one in each interval."""
    step, count = INTERVAL / _SAMPLES, _SAMPLES * (len(steps) + smoothing.length) + 2 * _AT_REST
    response = smoothing.response(np.arange(_SAMPLES * smoothing.length + 1) * step)
    response[0] = np.diff(response[0], prepend=0.0)
    motion = np.zeros((3, count, *steps.shape[1:]))
    for index in np.flatnonzero(steps.any(axis=(1, 2))):
        first = _AT_REST + _SAMPLES * index
        motion[:, first : first + response.shape[1]] += response[..., None, None] * steps[index]
    moved, velocity, acceleration = motion
    formed = slice(0, count - _AT_REST // 2)
    nominal = NominalPath(
        *(step, _SETTLED + np.arange(count) * step, formed, formed, np.tile(np.eye(3), (count, 1, 1))),
        *(mission.initial + np.cumsum(moved, axis=0), lengths(velocity), lengths(acceleration), velocity),
        np.zeros_like(velocity),
        about="Under the hardest steering",
    )
    return predict(mission, nominal=nominal)


def step_responses(mission: Mission) -> tuple[StepResponse, StepResponse]:
    """The responses of all 3 N outputs without a ramp, and what x and y differ by from their mean."""
    places = mission.initial - mission.pivot
    small = INTERVAL * envelope_of(mission).speed / 10
    outputs = []
    for across, upward in ((1.0, 1.0), (places[:, 0], places[:, 2]), (places[:, 1], 0.0)):
        steps = np.zeros((MEMORY, len(places), 3))
        steps[0, :, 0] = steps[0, :, 1] = small * across
        steps[0, :, 2] = small * upward * (not mission.level)
        each = predict_steps(mission, steps, Smoothing(1))
        drifting = each.tracked_velocity - each.nominal.team_velocity
        found = each.lag, each.lag + CONTACT_HORIZON * drifting, each.lag - each.local_lag + each.lead
        outputs.append(np.hstack(found)[_AT_REST::_SAMPLES][:MEMORY].T / small)
    x, y, z = responses = np.stack(outputs, axis=1)
    # Only differences bring two drones together, so what the most and the least affected share is taken out.
    seeming = responses[:, :, len(places) : 2 * len(places)]
    sizes = abs(np.cumsum(seeming[0, 0], axis=-1)).max(axis=-1)
    seeming[:, 0] -= seeming[:, 0, [sizes.argmin(), sizes.argmax()]].mean(axis=1, keepdims=True)
    return StepResponse((x + y) / 2, z[:2]), StepResponse((x - y) / 2, 0 * z[:2])


def peak_gains(response: Floats, ramp: int) -> Floats:
    """(...,) the greatest Σ_k h_k u_k for responses h (..., M), if |u_k| ≤ 1 and |u_k - u_(k-ramp)| ≤ 1.

    The second limit ties only every ramp-th step, and each such chain is a linear program whose corners
    have u_k = -1, 0 or 1. So dynamic programming over those three values gives the exact maximum.
    """
    padded = np.pad(response, [(0, 0)] * (response.ndim - 1) + [(0, -response.shape[-1] % ramp)])
    chains = np.moveaxis(padded.reshape(*response.shape[:-1], -1, ramp), -2, 0)
    back = still = forth = np.zeros(chains.shape[1:])
    for gain in chains:
        slower, faster = np.maximum(back, still), np.maximum(forth, still)
        back, still, forth = slower - gain, np.maximum(slower, faster), faster + gain
    peaks: Floats = np.maximum.reduce([back, still, forth]).sum(axis=-1)
    return peaks


def greatest_outputs(mission: Mission, response: StepResponse, ramp: int) -> Floats:
    """(R,) meters: the peak-to-peak bound on each output, for any motion within the envelope.

    No target is faster than V. So neither is the pivot, and a gradient of the velocity along an axis is at
    most 2 V over the team's shortest width. Each drone's output is split about its own place, where the
    response to a gradient is least.
    """
    envelope, places = envelope_of(mission), np.tile(mission.initial - mission.pivot, (3, 1))
    directions = np.exp(1j * np.linspace(0.0, np.pi, 180))
    across = np.ptp((np.outer(places[:, 0] + 1j * places[:, 1], directions)).real, axis=0).min()
    bounds = []
    for each, own, width, speed in (
        (response.across, places.T[:2], across, envelope.speed),
        (response.upward, places.T[2:], np.ptp(places[:, 2]) or np.inf, envelope.climb_rate),
    ):
        gradients = peak_gains(each[1:] - own[..., None] * each[0], ramp).sum(axis=0)
        bounds.append(INTERVAL * speed * (peak_gains(each[0], ramp) + 2 / width * gradients))
    greatest: Floats = np.hypot(*bounds)
    return greatest


def few_outputs(response: StepResponse, size: float) -> tuple[StepResponse, StepResponse]:
    """At most `_MOST_OUTPUTS` of the outputs, and for every output the part that those do not explain.

    The rest of each output is Σ c_r y_r with Σ |c_r| ≤ 1, so it is never greater than the greatest of the
    few. They are picked greedily, and the weights are found by the Frank-Wolfe method. `size` is the team's
    radius in meters, by which a gradient counts.
    """
    whole = np.concatenate([response.across, response.upward])
    count = whole.shape[1]
    if count <= _MOST_OUTPUTS:
        return response, StepResponse(0 * response.across, 0 * response.upward)
    rows = (whole * np.array([1, size, size, 1, size])[:, None, None]).swapaxes(0, 1).reshape(count, -1)
    everyone, squares = np.arange(count), (rows * rows).sum(axis=1)
    weights, products = np.zeros((2, count, _MOST_OUTPUTS))
    picked: list[int] = []
    left = squares
    while len(picked) < _MOST_OUTPUTS and (not picked or left.max() > _CLOSE_ENOUGH**2 * squares.max()):
        picked.append(int(left.argmax()))
        used = len(picked)
        products[:, used - 1] = rows @ rows[picked[-1]]
        mixed, inner, gram = weights[:, :used], products[:, :used], products[picked, :used]
        for _ in range(_REFINEMENTS):
            descent = inner - mixed @ gram
            best = abs(descent).argmax(axis=1)
            change = -mixed
            change[everyone, best] += np.sign(descent[everyone, best])
            curvature = np.maximum((change @ gram * change).sum(axis=1), 1e-300)
            mixed += np.clip((descent * change).sum(axis=1) / curvature, 0.0, 1.0)[:, None] * change
        mixed[picked] = np.eye(used)
        left = squares - ((2 * inner - mixed @ gram) * mixed).sum(axis=1)
    few = whole[:, picked]
    rest = whole - weights[:, : len(picked)] @ few
    return StepResponse(few[:3], few[3:]), StepResponse(rest[:3], rest[3:])
