"""Time optimization: reshape a way that is clear, so that it can be flown in less time.

The knot interval becomes one more unknown, and the error budget must cover the error of `LagModel`. So the
phases crowd together where the team has to be careful, and the team swings wide where that saves time.
"""

from collections.abc import Callable

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.trajectory import quintic
from affine_formation.planning.parameters import (
    INTERVALS_PER_PHASE,
    SIZE,
    TRANSLATION,
    matrices,
    sample_times,
)
from affine_formation.planning.search.least_squares import Terms, minimize
from affine_formation.planning.search.refinement import ERROR, STIFFEST, Refinement

_SAMPLES_PER_INTERVAL = 4
_STEPS = 40

_TIME_REWARD = 0.5
"""The reward per shape for shortening the flight by a factor of e, in the units of the refinement's costs."""

_SMOOTHNESS = 0.25
"""The factor on the cost of uneven motion, which the lag largely replaces here."""

_LAG_STIFFNESS, _LIMIT_STIFFNESS = 100.0, 5.0
"""The penalty weights on a meter of excess lag, and on the relative excess of speed or acceleration."""

_USABLE = 0.9
"""The share of the limits that targets may use, since followers overshoot."""

_INTERVALS = 0.3 * 1.15 ** np.arange(32)
"""The knot intervals, in seconds, that are tried as a starting point."""

_LEVER = 4.0
"""The interval's logarithm is pulled toward a value this far below its start: a nearly constant pull."""


def optimize_time(problem: Refinement, progress: Callable[[], None]) -> Floats:
    """Shapes (P + 1, 12) near those of a solved refinement, for a shorter flight."""
    timing, x = _TimingTerms(problem), problem.unknowns()
    table = problem.table(x)
    feasible = (each for each in _INTERVALS if timing.terms(table, each).values.min(initial=0.0) >= 0)
    interval = next(feasible, _INTERVALS[-1])
    rows, targets = problem.preferences(_SMOOTHNESS, headroom=1.0)
    weight = np.sqrt(_TIME_REWARD * len(table) / (2 * _LEVER))
    rows = np.block([[rows, np.zeros((len(rows), 1))], [np.zeros(len(x)), weight]])

    def terms(at: Floats) -> Terms:
        room = problem.terms(at[:-1], STIFFEST, progress)
        timed = timing.terms(problem.table(at[:-1]), np.exp(np.clip(at[-1], -3.0, 5.0)))
        return Terms(
            np.concatenate([room.values, timed.values]),
            lambda: np.vstack([np.pad(room.jacobian(), ((0, 0), (0, 1))), timed.jacobian()]),
        )

    start = np.append(x, np.log(interval))
    best = minimize(start, rows, np.append(targets, weight * (start[-1] - _LEVER)), terms, _STEPS)
    return problem.table(best[:-1])[:, :SIZE]


class _TimingTerms:
    """The terms that depend on the knot interval, for drones that move straight from shape to shape."""

    def __init__(self, problem: Refinement) -> None:
        self._problem, self._team, count = problem, problem.team, problem.count
        # One interval more than the spline lasts, to cover the oscillation after its end.
        times = sample_times(count + 1, _SAMPLES_PER_INTERVAL)
        self._elapsed = times[:, None] - np.arange(count - 1)
        blend = quintic(self._elapsed, INTERVALS_PER_PHASE)
        self._shares = -np.diff(blend[0], axis=1, prepend=1.0, append=0.0)
        self._speed, self._acceleration = _by_shape(blend[1]), _by_shape(blend[2])

    def terms(self, table: Floats, interval: float) -> Terms:
        """By how much the lag, the speed and the acceleration keep to their limits."""
        team, safety = self._team, self._team.mission.safety
        nudges = 1e-6 * np.eye(SIZE + 1)[self._problem.columns, :SIZE]
        nudged = table[:, None, :SIZE] + nudges
        points = np.vstack([team.corners, team.outer_followers])
        placed = points @ np.swapaxes(matrices(nudged), -1, -2) + nudged[..., None, TRANSLATION]
        placed -= placed[:1, -1:]
        corners, outer_followers = placed[:, :, : len(team.corners)], placed[:, :, len(team.corners) :]
        lagging, later = (
            _by_shape(team.lag.behind(self._elapsed * time, INTERVALS_PER_PHASE * time))
            for time in (interval, 1.01 * interval)
        )
        speed, acceleration = self._speed / interval, self._acceleration / interval**2
        lag = _Norms(lagging, (later - lagging) / 0.01, outer_followers)
        drift = _Norms(team.lag.per_speed * speed, -team.lag.per_speed * speed, outer_followers)
        fast = _Norms(speed / safety.max_speed, -speed / safety.max_speed, corners)
        harsh = acceleration / safety.max_acceleration
        hard = _Norms(harsh, -2 * harsh, corners)
        modeled = team.least_error + lag.values + drift.values
        # Each row has the weight, the margins, the margin below which they count, their parts, and whether
        # the error budget enters.
        kinds = [
            (_LAG_STIFFNESS, (self._shares @ table[:, ERROR])[:, None] - modeled, 0.05, [lag, drift], 1.0),
            (_LAG_STIFFNESS, team.max_error - modeled, 0.05, [lag, drift], 0.0),
            (_LIMIT_STIFFNESS, _USABLE - fast.values, 0.3, [fast], 0.0),
            (_LIMIT_STIFFNESS, _USABLE - hard.values, 0.3, [hard], 0.0),
        ]

        def jacobian() -> Floats:
            rows = []
            for stiffness, values, near, parts, share in kinds:
                time, point = np.nonzero(values < near)
                gradients = zip(*(part.gradient(time, point) for part in parts))
                by_table, by_interval = (np.sum(each, axis=0) for each in gradients)
                by_table[..., -1] = -share * self._shares[time]
                rows.append(-stiffness * np.column_stack([self._problem.by_unknowns(by_table), by_interval]))
            return np.vstack(rows)

        margins = [stiffness * values[values < near] for stiffness, values, near, _, _ in kinds]
        return Terms(np.concatenate(margins), jacobian)


class _Norms:
    """The lengths (T, V) of weighted sums of where V points are in each shape.

    Args:
        weights: (T, shapes), and `slowing` their derivative by the logarithm of the knot interval.
        placed: (shapes, columns, V, 3), with each column nudged by 1e-6; the last column moves nothing.
    """

    def __init__(self, weights: Floats, slowing: Floats, placed: Floats) -> None:
        self._weights, self._slowing, self._placed = weights, slowing, placed
        self._sums = np.tensordot(weights, placed[:, -1], 1)
        self.values: Floats = np.linalg.norm(self._sums, axis=-1)

    def gradient(self, time: Floats, point: Floats) -> tuple[Floats, Floats]:
        """The gradients of M lengths by the table (M, shapes, columns) and by the interval's log (M,)."""
        units = self._sums[time, point] / (self.values[time, point, None] + 1e-12)
        moving = (self._placed - self._placed[:, -1:]) / 1e-6
        along = np.empty((len(time), *moving.shape[:2]))
        for index in range(moving.shape[2]):
            along[point == index] = np.tensordot(units[point == index], moving[:, :, index], (1, 2))
        by_interval = (units * np.tensordot(self._slowing, self._placed[:, -1], 1)[time, point]).sum(axis=1)
        return self._weights[time, :, None] * along, by_interval


def _by_shape(by_phase: Floats) -> Floats:
    """Weights (T, P) on the change of each phase, as weights (T, P + 1) on the shapes."""
    return -np.diff(by_phase, axis=1, prepend=0.0, append=0.0)
