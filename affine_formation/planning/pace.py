"""The quickest beat for each leg that `check` certifies, and at which the hull keeps its distance."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission import limits
from affine_formation.planning.naming import named
from affine_formation.planning.parameters import beat_count, chain, flowing
from affine_formation.planning.sweep import Sweep
from affine_formation.planning.team import Team
from affine_formation.safety.check import check
from affine_formation.safety.verdict import CERTIFIED, Verdict

_SHORTEST_BEAT = 0.2
"""Seconds; a leg that hardly moves still takes a few of these."""

_SLOWEST = 600.0
"""Seconds, more than a battery lasts. No plan is slowed beyond it, unless the limits are nearly as slow."""

_PRECISION = 1.02
"""The ratio between a beat that passes and one that fails, at which the search ends."""


def quickest(team: Team, legs: list[Sweep], heartbeat: Callable[[], None]) -> tuple[Verdict, bool]:
    """The verdict on the legs at their best pace, and whether that is safe; if not, it is the slowest."""
    least = np.array([_limited_beat(team, leg) for leg in legs])
    counts = np.array([beat_count(len(leg.shapes)) for leg in legs])
    longest = min(max(_SLOWEST, 4 * least @ counts), 0.9 * limits.DURATION)

    def judge(beats: Floats) -> tuple[Verdict, bool]:
        heartbeat()
        rounded = (np.ceil(100 * beats - 1e-6) / 100).tolist()
        phases = [phase for leg, beat in zip(legs, rounded) for phase in flowing(leg.shapes[1:], beat)]
        verdict = check(replace(team.mission, phases=named(phases, team)), advise=False)
        passes = verdict.verdict == CERTIFIED and verdict.predicted_error_m <= team.most_error
        return verdict, passes and _hull_is_clear(verdict, legs, rounded)

    failed, beats = least, least * min(2.0, longest / (least @ counts))
    best, safe = judge(beats)
    while not safe:
        if beats @ counts > longest / _PRECISION:
            return best, False
        failed, beats = beats, beats * min(2.0, longest / (beats @ counts))
        best, safe = judge(beats)
    # One leg has set that pace, and the others may be much quicker.
    for index, low in enumerate(failed if len(legs) == 1 else least):
        while beats[index] > _PRECISION * low:
            trial = beats.copy()
            trial[index] = np.sqrt(low * beats[index])
            verdict, safe = judge(trial)
            if safe:
                best, beats = verdict, trial
            else:
                low = trial[index]
    return best, True


def _limited_beat(team: Team, leg: Sweep) -> float:
    """The beat at which the leaders' targets reach the limit of speed or of acceleration."""
    samples = chain(team.mission, leg.shapes).sample(1 + leg.beats[::4])
    corners, safety = team.corners + team.mission.pivot, team.mission.safety
    speed, acceleration = (np.linalg.norm(samples.targets(corners, order), axis=-1).max() for order in (1, 2))
    return float(
        max(speed / safety.max_speed, np.sqrt(acceleration / safety.max_acceleration), _SHORTEST_BEAT)
    )


def _hull_is_clear(verdict: Verdict, legs: list[Sweep], beats: list[float]) -> bool:
    """Whether the worst drone's predicted error fits around the whole hull, in every step of the sweeps."""
    time, error = verdict.prediction.time, verdict.prediction.error.max(axis=1)
    start = 0.0
    for leg, beat in zip(legs, beats):
        edges = start + beat * np.append(leg.beats, beat_count(len(leg.shapes)))
        at_edges = np.interp(edges, time, error)
        worst = np.maximum(at_edges[:-1], at_edges[1:])
        inside = (time >= edges[0]) & (time < edges[-1])
        np.maximum.at(worst, np.searchsorted(edges, time[inside], side="right") - 1, error[inside])
        if np.any(worst > leg.clearance):
            return False
        start = edges[-1]
    return True
