"""The bounds on which a steered flight rests. `check` judges them, and the safety filter keeps to them.

A drone's error is its lag plus its spread, as in `prediction`. The spread is bounded here, once. The lag
depends on how the team is steered, so the filter predicts it as it goes, and keeps it within a budget B for
which there is room, both in the strain bound and at the walls:

    B ≤ λ_min d_min / 2 - r - allowance - spread,    B ≤ distance to a wall - r - allowance - spread

A team that is thin, or near a wall, therefore moves gently. It always keeps room for `least_lag`.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.estimation.gates import gates_of
from affine_formation.control.flight_modes.stop_timing import LONGEST_SIDESTEP
from affine_formation.control.onboard import SETPOINT_RANGE
from affine_formation.control.smoothing import INTERVAL, LEAST_LAG, Smoothing
from affine_formation.errors import InputError
from affine_formation.geometry.affine import fitting_weights, principal_strains
from affine_formation.geometry.obstacles import Arena
from affine_formation.geometry.outline import Outline
from affine_formation.geometry.separation import extents, lengths
from affine_formation.geometry.walls import Walls
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission, Phase, Shape
from affine_formation.mission.trajectory import PEAK_SPEED
from affine_formation.monitor.landing_spots import steered_columns
from affine_formation.monitor.rules.team import CONTACT_HORIZON
from affine_formation.monitor.safety_monitor import MARGIN_SHARE
from affine_formation.monitor.strain_bound import error_budget, keep_out_scale, scaled_spacing
from affine_formation.verification.model.linearize import LoopSettings
from affine_formation.verification.model.prediction import Prediction, predict
from affine_formation.verification.model.steering_response import (
    MEMORY,
    StepResponse,
    few_outputs,
    greatest_outputs,
    predict_steps,
    step_responses,
)

SPEED_HEADROOM = 1.15
"""The budget that a speed needs, as a multiple of the lag of one start or stop at that speed."""

_ERROR_SHARE = 0.5  # The share of the monitor's limits on the error that the lag may use.
_LONGEST_RAMP = 50  # Intervals, to which a ramp is lengthened so that full speed can be reached.
_SLOWEST_RAMP = MEMORY // 2  # Intervals. The response to a longer one would not settle within the memory.
_HOVER = 20.0  # Seconds after the phases, in which their error is followed as it fades.
_CLIMB_RATE = 0.2  # m/s, of the trial's way to the greatest height.
_NEGLIGIBLE = 5e-4  # Meters. The end of the responses that can add no more than this counts as spread.
_STRAINS = np.linspace(0.0, 10.0, 501)


@dataclass(frozen=True, eq=False)
class SteeringBounds:
    """The bounds of one mission, in meters and seconds.

    Attributes:
        response: The outputs that the filter predicts, at the team's `smoothing`.
        settling: (M,) what is left of the take-off and the phases in each interval, which adds to them.
        least_lag: The least budget, and `most_lag` the greatest.
        spread: (N, 2) the rest of each drone's error, horizontal and vertical.
        error: (N,) each drone's greatest error for any steering, in 3-D, without the allowance.
        drift: The most by which a drone strays sideways besides its lag, in flight or in a landing.
        clearance: What a target keeps from a wall besides the budget, and `headroom` from what is above it.
        budgets: The budget for which the strain bound has room, at each of `_STRAINS`.
        max_strain: The greatest strain at which every drone can still reach its landing column.
        outline: What is kept clear of the room.
        trial: The phases, a hover, and a landing from the greatest height.
        rehearsal: The hardest starts, stops and reversals that the filter allows.
    """

    smoothing: Smoothing
    response: StepResponse
    settling: Floats
    least_lag: float
    most_lag: float
    spread: Floats
    error: Floats
    drift: float
    clearance: float
    headroom: float
    budgets: Floats
    max_strain: float
    outline: Outline
    trial: Prediction
    rehearsal: Prediction

    def budget_at(self, strain: float) -> float:
        """The greatest lag for which the strain bound holds at this least strain."""
        return float(np.interp(strain, _STRAINS, self.budgets))

    def strain_for(self, budget: float) -> float:
        """The least strain at which the strain bound holds with this lag."""
        return float(np.interp(budget, self.budgets, _STRAINS))


@lru_cache(maxsize=4)
def steering_bounds(mission: Mission) -> SteeringBounds | None:
    """Work the bounds out. There are none if the loop is unstable, or cannot be modeled."""
    envelope, safety = envelope_of(mission), mission.safety
    if Smoothing.of(envelope).ramp > _SLOWEST_RAMP:
        longest = _SLOWEST_RAMP * INTERVAL
        raise InputError(
            f"{mission.label}: at {envelope.acceleration:g} m/s², the steered team needs "
            f"{envelope.speed / envelope.acceleration:.3g} s to stop from {envelope.speed:.3g} m/s; the "
            f"limit is {longest:g} s. Raise steering.max_acceleration, or lower steering.max_speed and the "
            "speed of the phases.",
            "limit",
        )
    trial = predict(_trial(mission), limited=False)
    if trial.failure:
        return None
    start = float(principal_strains(envelope.matrix, mission.dimension)[-1])
    plain, unevenness = step_responses(mission)
    cap = _ERROR_SHARE * min(safety.max_error, math.inf if mission.level else 2 * safety.max_altitude_error)
    # The ramp needs the spread, and the rehearsal the ramp. So the first guess is that of a hover.
    hovering = _budgets(mission, trial.spread[trial.nominal.formed.stop - 1], safety.error_allowance)
    smoothing = _smoothing(mission, plain, min(float(np.interp(start, _STRAINS, hovering)), cap))
    every = plain.ramped(smoothing.ramp)
    greatest = greatest_outputs(mission, every, smoothing.ramp)
    most_lag = max(min(float(greatest.max()), cap), LEAST_LAG)
    response, rest = few_outputs(every, float(lengths(mission.initial - mission.pivot).max()))
    response, forgotten = _shortened(mission, response, smoothing)
    rehearsal = predict_steps(mission, _rehearsed_steps(mission, response, smoothing, most_lag), smoothing)
    parts = (rest, unevenness.ramped(smoothing.ramp))
    unexplained = sum(greatest_outputs(mission, part, smoothing.ramp) for part in parts) + forgotten
    spread = rehearsal.spread[rehearsal.nominal.formed].max(axis=0)
    spread += np.reshape(unexplained, (3, -1)).max(axis=0)[:, None]

    landed = slice(trial.nominal.formed.stop, None)
    landing = (extents(trial.lag) + trial.spread)[landed, :, 0].max(axis=0)
    aside = lengths(steered_columns(mission)[0] - mission.initial[:, :2])
    max_strain = max(min(envelope.max_strain, LONGEST_SIDESTEP / max(aside.max(), 1e-9)), start)
    pad, radius = _pad(mission, rehearsal), float(mission.clear_radii.max())
    apart = np.column_stack([np.maximum(spread[:, 0], landing * (aside == 0)), spread[:, 1]])
    # A sidestep grows with the strain, and so does its error. A setpoint also holds its drone's trim.
    beside = max(spread[:, 0].max(), (landing * np.where(aside > 0, max_strain / start, 1.0)).max())
    trimmed = rehearsal.trimmed.max(axis=0) + rehearsal.tracker_noise.max()
    settling = _settling(trial, envelope.start, response.across.shape[-1])
    lag = np.minimum(greatest[: len(spread)] + settling[0], max(most_lag, settling[0]))
    return SteeringBounds(
        smoothing=smoothing,
        response=response,
        settling=settling,
        least_lag=LEAST_LAG,
        most_lag=most_lag,
        spread=spread,
        error=lag + lengths(spread) + mission.lab.bias,
        drift=float(beside),
        clearance=radius + float(max(beside + pad, trimmed[0])),
        headroom=radius + float(spread[:, 1].max() + max(pad, trimmed[1])),
        budgets=_budgets(mission, apart, pad),
        max_strain=float(max_strain),
        outline=Outline(mission.initial, steered_columns(mission)[0], mission.pivot),
        trial=trial,
        rehearsal=rehearsal,
    )


def _trial(mission: Mission) -> Mission:
    envelope = envelope_of(mission)
    last = mission.phases[-1].shape if mission.phases else Shape()
    top = (mission.initial @ envelope.matrix[2] + envelope.offset[2]).max()
    rise = max(min(envelope.highest, mission.arena.high[2]) - top, 0.0) * (envelope.climb_rate > 0)
    x, y, z = last.translation
    risen = replace(last, translation=(x, y, z + rise))
    climb = Phase("climb", max(PEAK_SPEED * rise / _CLIMB_RATE, _HOVER / 4), risen)
    return replace(mission, phases=(*mission.phases, Phase("hover", _HOVER, last), climb))


def _settling(trial: Prediction, start: float, count: int) -> Floats:
    """(count,) the most by which the error exceeds that of a settled hover, from each interval on."""
    hover = (trial.time >= start - trial.nominal.step) & (trial.time <= start + _HOVER)
    errors = lengths(trial.lag[hover]) + lengths(trial.spread[hover])
    excess = np.maximum.accumulate((errors - lengths(trial.spread[hover][-1])).max(axis=1)[::-1])[::-1]
    return np.interp(start + np.arange(count) * INTERVAL, trial.time[hover], excess)


def _smoothing(mission: Mission, plain: StepResponse, budget: float) -> Smoothing:
    """The shortest ramp within the envelope, or a longer one if only that lets full speed be reached."""
    envelope = envelope_of(mission)
    shortest, moving = Smoothing.of(envelope), StepResponse(plain.across[:1], plain.upward[:1])
    for ramp in range(shortest.ramp, _LONGEST_RAMP + 1, 2):
        if SPEED_HEADROOM * moving.ramped(ramp).per_speed[0] * envelope.speed <= budget:
            return Smoothing(ramp)
    return shortest


def _shortened(mission: Mission, response: StepResponse, smoothing: Smoothing) -> tuple[StepResponse, float]:
    """The response without its faint end, and the meters that this end can add."""
    size = float(lengths(mission.initial - mission.pivot).max())
    parts = np.concatenate([response.across, response.upward])
    reach = (abs(parts) / np.array([1, size, size, 1, size])[:, None, None]).sum(axis=0)
    ends = np.cumsum(reach[:, ::-1], axis=1)[:, ::-1].max(axis=0) * INTERVAL * envelope_of(mission).speed
    kept = min(max(int((ends > _NEGLIGIBLE).sum()), smoothing.length + 1), MEMORY - 1)
    return StepResponse(response.across[..., :kept], response.upward[..., :kept]), float(ends[kept])


def _rehearsed_steps(mission: Mission, response: StepResponse, smoothing: Smoothing, budget: float) -> Floats:
    """(K, N, 3) runs back and forth, short and long, each as fast as the envelope and the budget allow."""
    envelope, ramp = envelope_of(mission), smoothing.ramp
    climb = envelope.climb_rate / envelope.speed
    slant = min(climb, math.sqrt(0.5))
    runs = []
    for direction in dict.fromkeys([(1.0, 0.0), (math.sqrt(1 - slant**2), slant), (0.0, climb)]):
        for held in (ramp // 2 + 1, ramp, ramp + 30):
            run = np.repeat([1.0, 0.0, -1.0, 0.0], [held, ramp] * 2) * INTERVAL * envelope.speed
            lags = [
                share * np.array([np.convolve(run, row) for row in each[0]])
                for share, each in zip(direction, (response.across, response.upward))
            ]
            share = min(budget / max(np.hypot(*lags).max(), 1e-9), 1.0)
            runs.append(share * np.outer(run, [direction[0], 0.0, direction[1]]))
    return np.repeat(np.concatenate(runs)[:, None], len(mission.names), axis=1)


def _pad(mission: Mission, rehearsal: Prediction) -> float:
    """The allowance, or more if the margin or the monitor's view of the drones needs more."""
    safety, formed = mission.safety, rehearsal.nominal.formed
    seen = float((lengths(rehearsal.tracker_lag) + rehearsal.tracker_noise)[formed].max())
    seen += envelope_of(mission).speed * LoopSettings.of(mission).sensing_delay
    closing = CONTACT_HORIZON * (gates_of(mission).closing_speed / 2 + float(rehearsal.sway.max())) / 2
    return max(safety.error_allowance, safety.margin, MARGIN_SHARE * safety.margin + seen, closing)


def _budgets(mission: Mission, spread: Floats, pad: float) -> Floats:
    """The lag that each of `_STRAINS` has room for, by the strain bound and by the monitor's strain floor."""
    weighted = lengths(spread * [1.0, keep_out_scale(mission)[2] * mission.heights_differ])
    bound = (
        error_budget(mission, _STRAINS * scaled_spacing(mission))[0] + mission.safety.error_allowance - pad
    )
    # No singular value of the fit moves by more than the norm of what the errors add to it.
    gain = np.linalg.norm(fitting_weights(mission.initial, mission.dimension), 2) * math.sqrt(len(spread))
    whole = lengths(spread) if mission.heights_differ else spread[:, 0]
    fitted = (_STRAINS - mission.strain_floor) / gain - math.sqrt(np.mean(whole**2)) - MARGIN_SHARE * pad
    budgets: Floats = np.minimum(bound - weighted.max(), fitted)
    return budgets


def steered_walls(mission: Mission, bounds: SteeringBounds) -> Walls:
    """The room as the safety filter sees it. The arena is cut to what a setpoint can express."""
    low, high = np.clip([mission.arena.low, mission.arena.high], -SETPOINT_RANGE, SETPOINT_RANGE)
    return Walls(Arena(low, high), mission.obstacles, envelope_of(mission).highest + bounds.headroom)


def starting_gap(mission: Mission, bounds: SteeringBounds) -> tuple[float, str]:
    """The distance from the team's outline to the nearest wall as steering starts, and that wall's name."""
    envelope, walls, outline = envelope_of(mission), steered_walls(mission, bounds), bounds.outline
    pose = outline.poses(envelope.matrix, envelope.offset)
    corners, top = outline.points(pose[None]), outline.heights(pose)[1] + bounds.headroom
    if name := walls.encloses(complex(corners.mean()), top):
        return -math.inf, name
    segments, _, _, gaps = walls.separate(corners, bounds.clearance + bounds.most_lag)
    beside = segments.bottom < top
    return min(
        zip(gaps[beside].tolist(), np.take(walls.names, segments.owner[beside])), default=(math.inf, "")
    )
