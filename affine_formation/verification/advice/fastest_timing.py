"""The quickest timing of a mission's phases that stays certified."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.separation import lengths
from affine_formation.mission import limits
from affine_formation.mission.keys import TRAJECTORY
from affine_formation.mission.model import Mission
from affine_formation.mission.sampled.easing import with_trajectory
from affine_formation.mission.trajectory import Trajectory
from affine_formation.verification.rules.judgment import is_certified

_PRECISION = 1.04
"""The search stops when a timing that passes is within this factor of one that fails."""
ENDURANCE = 420.0
"""Seconds that a battery lasts. No mission is slowed beyond that, or beyond twice its duration."""
_SHORTEST_PHASE = 0.5
_TIMESCALE = TRAJECTORY["timescale"]


def fastest_timing(mission: Mission) -> Mission | None:
    """The same phases, each as short as stays certified; None if no timing is certified.

    The mission's own timing need not be certified. Overlapping phases keep their proportions, so that the
    path stays the same. A phase in which nothing moves is a deliberate wait, and keeps its duration.
    """
    if is_certified(mission):
        return shorten_phases(mission)
    longest = min(max(ENDURANCE, 2 * Trajectory(mission).duration), limits.DURATION)
    for factor in (1.5, 3, 6, 12, 24, 48) if mission.phases else ():
        slower = slowed(mission, factor)
        if Trajectory(slower).duration > longest:
            break
        if is_certified(slower):
            return shorten_phases(slower)
    return None


def shorten_phases(mission: Mission) -> Mission:
    """Shorten the phases of a certified mission. The result is certified too.

    The bisections take turns, since a phase that is cut to its limit first leaves no room for the next.
    """
    runs, least = _runs(mission), _least_factors(mission)
    failed, factors = np.where(least > 0, least, 1.0), np.ones(len(least))
    while len(undecided := np.flatnonzero(factors > failed * _PRECISION)):
        for run in undecided:
            trial = factors.copy()
            trial[run] = math.sqrt(failed[run] * factors[run])
            if is_certified(_scaled(mission, trial[runs])):
                factors = trial
            else:
                failed[run] = trial[run]
    return _scaled(mission, factors[runs])


def shortening_trials(mission: Mission) -> int:
    """About how many timings `shorten_phases` tries."""
    least = _least_factors(mission)
    spans = np.log(least[least > 0]) / -math.log(_PRECISION)
    return int(np.ceil(np.log2(np.maximum(spans, 1.0))).sum())


def slowed(mission: Mission, factor: float, moments: Sequence[float] | None = None) -> Mission:
    """Slow phases to within the limits of speed and acceleration, and then by a further `factor`.

    If `moments` are given, only the phases that run at those times or exceed a limit are slowed.
    Waits stay as they are.
    """
    trajectory, runs, least = Trajectory(mission), _runs(mission), _least_factors(mission)
    chosen = least > 0
    if moments is not None:
        times = np.minimum(moments, trajectory.duration)[:, None]
        felt = ((trajectory.starts <= times) & (times <= trajectory.ends)).any(axis=0)
        chosen &= np.isin(np.arange(len(least)), runs[felt]) | (least > 1)
    return _scaled(mission, np.where(chosen, np.ceil(20 * factor * np.maximum(least, 1.0)) / 20, 1.0)[runs])


def _runs(mission: Mission) -> Floats:
    """(P,) the number of each phase's run: a sequence of overlapping phases, or a whole trajectory."""
    if mission.trajectory:
        return np.zeros(len(mission.phases), dtype=int)
    runs: Floats = np.cumsum([index > 0 and not phase.overlap for index, phase in enumerate(mission.phases)])
    return runs.astype(int)


def _least_factors(mission: Mission) -> Floats:
    """For each run, the factor on its durations at which a drone meets a limit; 0 if nothing moves."""
    if not mission.phases:
        return np.zeros(0)
    trajectory, safety, runs = Trajectory(mission), mission.safety, _runs(mission)
    times, phases = trajectory.probe_times()
    samples = trajectory.sample(times)
    speed, acceleration = peaks = np.zeros((2, len(runs)))
    for order, peak in enumerate(peaks, start=1):
        np.maximum.at(
            peak,
            phases,
            lengths(samples.targets(mission.initial, order, mission.outermost)).max(axis=1),
        )
    factors = np.maximum(speed / safety.max_speed, np.sqrt(acceleration / safety.max_acceleration))
    factors = np.maximum(factors, _SHORTEST_PHASE / (trajectory.ends - trajectory.starts)) * (speed > 1e-9)
    least = np.zeros(runs[-1] + 1)
    np.maximum.at(least, runs, factors)
    if mission.trajectory and least[0]:
        finest = limits.SHORTEST_PIECE / min(phase.shortest_piece for phase in mission.phases)
        least[0] = max(least[0], finest, _TIMESCALE.low / mission.trajectory.timescale)
    return least


def _scaled(mission: Mission, factors: Floats) -> Mission:
    """Scale each phase's timing. Durations round up and overlaps down, so that the overlaps stay valid."""
    if trajectory := mission.trajectory:
        timescale = min(math.ceil(100 * trajectory.timescale * factors[0] - 1e-6) / 100, _TIMESCALE.high)
        return (
            mission
            if factors[0] == 1.0
            else with_trajectory(mission, replace(trajectory, timescale=timescale))
        )
    phases = []
    for phase, factor in zip(mission.phases, factors, strict=True):
        overlap = math.floor(100 * phase.overlap * factor + 1e-6) / 100
        duration = math.ceil(100 * phase.duration * factor - 1e-6) / 100
        phases.append(phase if factor == 1.0 else replace(phase, duration=duration, overlap=overlap))
    return replace(mission, phases=tuple(phases))
