"""The quickest timing of a mission's phases that stays certified."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission import limits
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.safety.certificate import lengths
from affine_formation.safety.judgment import judge
from affine_formation.safety.verdict import CERTIFIED

_PRECISION = 1.03
"""The search stops when a timing that passes is within this factor of one that fails."""
_SLOWEST = 420.0
"""Seconds: about what a battery lasts. No mission is slowed beyond that, or beyond its own duration."""
_SHORTEST_PHASE = 0.5
_SAMPLES_PER_PHASE = 41


def fastest_timing(mission: Mission, passes: Callable[[Mission], bool] | None = None) -> Mission | None:
    """The same phases, each as short as stays certified; None if no timing is.

    Phases that overlap keep their proportions, so that the path stays the same. A phase in which nothing
    moves is a wait that the user wants, and keeps its duration.

    Args:
        mission: Its own timing need not pass.
        passes: The test of a timing, if not that it is certified. Whatever is returned has passed it.
    """
    passes = passes or _is_certified
    runs = _runs(mission)
    least = _least_factors(mission, runs)
    moving = least > 0
    if not moving.any():
        return mission if passes(mission) else None

    def timed(factors: Floats) -> Mission:
        return _stretched(mission, np.where(moving, factors, 1.0)[runs])

    # First all together, from the limits of speed and acceleration upward.
    slowest = max(_SLOWEST, Trajectory(mission).duration) / Trajectory(timed(least)).duration
    slowest = min(slowest, 0.9 * limits.DURATION / Trajectory(timed(least)).duration)
    low, high = 1.0, min(1.25, slowest)
    while not passes(timed(least * high)):
        if high >= slowest:
            return mission if passes(mission) else None
        low, high = high, min(2 * high, slowest)
    factors = least * _bisect(lambda factor: passes(timed(least * factor)), low, high)

    # Then each by itself, since only one of them has set that pace.
    for run in np.flatnonzero(moving) if moving.sum() > 1 else ():
        only = np.arange(len(least)) == run

        def passes_at(factor: float, only: Floats = only) -> bool:
            return passes(timed(np.where(only, factor, factors)))

        factors[run] = _bisect(passes_at, least[run], factors[run])
    fastest = timed(factors)
    is_slower = Trajectory(fastest).duration >= Trajectory(mission).duration
    return mission if is_slower and passes(mission) else fastest


def _is_certified(mission: Mission) -> bool:
    return judge(mission).verdict == CERTIFIED


def _bisect(passes: Callable[[float], bool], low: float, high: float) -> float:
    """The least factor that passes, given that `high` does."""
    while high > low * _PRECISION:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def _runs(mission: Mission) -> Floats:
    """(P,) numbers that phases share if they overlap."""
    runs: Floats = np.cumsum([index > 0 and not phase.overlap for index, phase in enumerate(mission.phases)])
    return runs.astype(int)


def _least_factors(mission: Mission, runs: Floats) -> Floats:
    """For each run, the factor on its durations at which a leader meets a limit; 0 if nothing moves."""
    if not mission.phases:
        return np.zeros(0)
    trajectory, safety = Trajectory(mission), mission.safety
    samples = trajectory.sample(np.linspace(trajectory.starts, trajectory.ends, _SAMPLES_PER_PHASE).ravel())
    speed, acceleration = (
        lengths(samples.targets(mission.initial[mission.graph.leaders], order))
        .reshape(_SAMPLES_PER_PHASE, len(runs), -1)
        .max(axis=(0, 2))
        for order in (1, 2)
    )
    factors = np.maximum(speed / safety.max_speed, np.sqrt(acceleration / safety.max_acceleration))
    factors = np.maximum(factors, _SHORTEST_PHASE / (trajectory.ends - trajectory.starts)) * (speed > 1e-9)
    least = np.zeros(runs[-1] + 1)
    np.maximum.at(least, runs, factors)
    return least


def _stretched(mission: Mission, factors: Sequence[float] | Floats) -> Mission:
    """Durations round up and overlaps down, to what reads well in a file, so that overlaps stay valid."""
    phases = tuple(
        replace(
            phase,
            duration=math.ceil(100 * phase.duration * factor - 1e-6) / 100,
            overlap=math.floor(100 * phase.overlap * factor + 1e-6) / 100,
        )
        for phase, factor in zip(mission.phases, factors, strict=True)
    )
    return replace(mission, phases=phases)
