"""Optimize an initial guess into the shapes of a spline that is short, smooth, little deformed and clear.

The unknowns are the shapes between the two ends, each with an error budget: the tracking error that there
is room for. The budget is pulled toward what a fast flight needs, and gives way only where the room is tight.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.planning.freedom import MAX_TILT, Freedom
from affine_formation.planning.parameters import (
    AXIS,
    HEIGHT,
    PITCH,
    ROLL,
    SIZE,
    STRAIN,
    TRANSLATION,
    blending,
    matrices,
    sample_times,
    spline,
    to_shape,
)
from affine_formation.planning.room import ConvexRoom
from affine_formation.planning.search.least_squares import Terms, minimize
from affine_formation.planning.team import TeamHull

ERROR = SIZE
"""The table's column of the error budget, which follows a shape's twelve numbers."""

_SAMPLES_PER_INTERVAL = 8

_LENGTH, _BENDING, _JERKING = 0.7, 1.5, 1.5
"""What a first, second and third difference of the shapes costs, if it moves the hull by its own size."""

_DEFORMING, _CLIMBING, _TILTING = 3.0, 0.3, 0.7
"""The costs of departing from the straight blend of the two ends in strain, height and tilt."""

_TURNING_AXES = 0.25
"""The cost of turning the strain axes relative to turning the team, which moves the drones far more."""

_HEADROOM = 50.0
"""The cost of each meter by which the error budget falls short of the wanted one."""

STIFFEST = 400.0
_ROUNDS = ((15.0, 15), (80.0, 15), (STIFFEST, 30))
"""Each round's penalty per meter of violation, and its most steps. Early rounds are soft, to move far."""

_SQUEEZED_SPARE = 0.004
"""The error budget beyond the error at rest, in meters, that `squeeze` insists on."""

_FORESIGHT = 0.25
"""In team sizes: how far beyond its padding the hull looks for what a step might hit."""


class Refinement:
    """A table (P + 1, 13) of shapes and errors, of which some entries are unknown.

    Attributes:
        count: The number of shapes.
        columns: The columns that hold unknowns. The last is the error budget.
    """

    def __init__(self, team: TeamHull, room: ConvexRoom, vectors: Floats, freedom: Freedom) -> None:
        self.team, self._room, self.count = team, room, len(vectors)
        self._tilts = freedom.tilts or bool(vectors[:, [AXIS.start, AXIS.start + 1, ROLL, PITCH]].any())
        self._start = np.column_stack([vectors, np.full(len(vectors), team.wanted_error)])
        self.columns = np.append(np.flatnonzero(freedom.mask(team.mission.dimension)), ERROR)
        self._unknown = np.zeros(self._start.shape, dtype=bool)
        self._unknown[1:-1, self.columns] = True
        self._unknown[:, ERROR] = True
        # In these units, a change of 1 in any unknown moves the hull by about its size.
        self._units = np.ones(SIZE + 1)
        self._units[TRANSLATION] = team.size
        self._units[AXIS] = 1 / _TURNING_AXES
        self._scale = np.broadcast_to(self._units, self._start.shape)[self._unknown]
        self._times = sample_times(len(vectors), _SAMPLES_PER_INTERVAL)
        self._least_error = -1.0
        self._shares = blending(len(vectors), self._times)

    def solve(self, progress: Callable[[], None]) -> Floats:
        """Better shapes (P + 1, 12) between the same two ends. `progress` is called at every step."""
        return self._minimize(self.preferences(), _ROUNDS, progress)

    def rounds(self, progress: Callable[[], None]) -> Iterator[Floats]:
        """As `solve`, but yield the shapes after each round, for a caller that may stop early."""
        costs = self.preferences()
        for each in _ROUNDS:
            yield self._minimize(costs, [each], progress)

    def squeeze(self, progress: Callable[[], None]) -> Floats:
        """Solve again after a near miss, weighting the tightest error budget above all else."""
        self._least_error = self.team.least_error + _SQUEEZED_SPARE
        return self._minimize(self.preferences(smoothness=0.3, headroom=5.0), _ROUNDS[-1:] * 2, progress)

    def _minimize(
        self, costs: tuple[Floats, Floats], rounds: Sequence[tuple[float, int]], progress: Callable[[], None]
    ) -> Floats:
        x = self.unknowns()
        for stiffness, steps in rounds:
            x = minimize(x, *costs, partial(self.terms, stiffness=stiffness, progress=progress), steps)
        self._start = self.table(x)
        return self._start[:, :SIZE]

    def unknowns(self) -> Floats:
        """(n,) the present values of the unknowns."""
        guess: Floats = self._start[self._unknown] / self._scale
        return guess

    def table(self, x: Floats) -> Floats:
        """The whole table for unknowns (n,)."""
        table = self._start.copy()
        table[self._unknown] = x * self._scale
        return table

    def preferences(self, smoothness: float = 1.0, headroom: float = _HEADROOM) -> tuple[Floats, Floats]:
        """Rows and targets that are linear in the unknowns: a short, smooth way in a plain shape."""
        count = self.count
        plain = np.linspace(self._start[0], self._start[-1], count) / self._units
        steps = np.diff(np.eye(count), axis=0)
        bends = np.diff(steps, axis=0, prepend=0.0, append=0.0)
        jerks = np.diff(bends, axis=0, prepend=0.0, append=0.0)
        motion = smoothness * np.vstack([_LENGTH * steps, _BENDING * bends, _JERKING * jerks])
        keeping = np.zeros(SIZE + 1)
        keeping[STRAIN], keeping[HEIGHT], keeping[[ROLL, PITCH]] = _DEFORMING, _CLIMBING, _TILTING
        keeping[ERROR] = headroom
        chosen = np.eye(SIZE + 1)[self.columns]
        moving, staying = np.kron(motion, chosen[:-1]), np.kron(np.eye(count), chosen * keeping)
        rows = np.vstack([moving, staying])
        targets = np.concatenate([np.zeros(len(moving)), staying @ plain.ravel()])
        known = np.where(self._unknown, 0.0, self._start / self._units).ravel()
        return rows[:, self._unknown.ravel()], targets - rows @ known

    def terms(self, x: Floats, stiffness: float, progress: Callable[[], None]) -> Terms:
        """By how much each clearance, strain and tilt keeps to its limit. It first calls `progress`."""
        progress()
        team, table = self.team, self.table(x)
        blended = self._shares @ table
        error, matrix = blended[:, ERROR], matrices(blended[:, :SIZE])
        if self._tilts:  # Turns about different axes do not blend as their angles do.
            shapes = [to_shape(vector) for vector in table[:, :SIZE]]
            matrix = spline(team.mission, shapes).sample(1 + self._times).matrix[0]
        hull = team.corners @ np.swapaxes(matrix, 1, 2) + (blended[:, None, TRANSLATION] + team.mission.pivot)
        corners = len(team.corners)
        reach = team.padding + team.wanted_error + _FORESIGHT * team.size
        swept = self._room.contacts(np.hstack([hull[:-1], hull[1:]]), reach, team.size)
        # The hull's distance is not smooth where a side lies along a wall, but its corners' distances are.
        tips = self._room.contacts(hull.reshape(-1, 1, 3), reach)
        tip_time, tip = np.divmod(tips.body, corners)
        allowed, by_matrix = team.strain_budget(matrix)
        strain_time, direction = np.nonzero(allowed - error[:, None] < _FORESIGHT * team.mission.min_spacing)
        limits, by_table = self._limits(table)
        values = [
            swept.gap - team.padding - (error[swept.body] + error[swept.body + 1]) / 2,
            tips.gap - team.padding - error[tip_time],
            allowed[strain_time, direction] - error[strain_time],
            limits,
        ]

        def jacobian() -> Floats:
            nudges = 1e-6 * np.eye(SIZE + 1)[self.columns, :SIZE]
            nudged = matrices(blended[:, None, :SIZE] + nudges)
            turning = (nudged - nudged[:, -1:]) / 1e-6
            moving = team.corners @ np.swapaxes(turning, -1, -2) + nudges[:, None, TRANSLATION] / 1e-6
            early = np.einsum("mvk,mcvk->mc", swept.gradient[:, :corners], moving[swept.body])
            late = np.einsum("mvk,mcvk->mc", swept.gradient[:, corners:], moving[swept.body + 1])
            pointed = np.einsum("mk,mck->mc", tips.gradient[:, 0], moving[tip_time, :, tip])
            strained = np.einsum("mab,mcab->mc", by_matrix[strain_time, direction], turning[strain_time])
            early[:, -1], late[:, -1], pointed[:, -1], strained[:, -1] = -0.5, -0.5, -1.0, -1.0
            rows = [
                self._spread(swept.body, early) + self._spread(swept.body + 1, late),
                self._spread(tip_time, pointed),
                self._spread(strain_time, strained),
                by_table[:, self._unknown],
            ]
            stacked: Floats = np.vstack(rows) * (stiffness * self._scale)
            return stacked

        return Terms(stiffness * np.concatenate(values), jacobian)

    def by_unknowns(self, gradients: Floats) -> Floats:
        """Gradients (M, P + 1, columns) by the table's entries, as gradients (M, n) by the unknowns."""
        return gradients[:, self._unknown[:, self.columns]] * self._scale

    def _spread(self, samples: Floats, gradients: Floats) -> Floats:
        """Gradients (M, columns) by the blended shape at some samples (M,), as gradients by the unknowns."""
        shape, column = np.nonzero(self._unknown[:, self.columns])
        return self._shares[:, shape][samples] * gradients[:, column]

    def _limits(self, table: Floats) -> tuple[Floats, Floats]:
        """What each shape keeps above the strain floor, below the steepest tilt and above the least error."""
        count, n = len(table), self.team.mission.dimension
        tilts = np.hypot(table[:, ROLL], table[:, PITCH]) + 1e-12
        errors = table[:, ERROR] - self._least_error
        strains = table[:, STRAIN.start : STRAIN.start + n]
        values = np.column_stack(
            [strains - self.team.strain_floor, max(MAX_TILT, *tilts[[0, -1]]) - tilts, errors]
        )
        gradients = np.zeros((count, n + 2, *table.shape))
        for shape in range(count):
            gradients[shape, :n, shape, STRAIN.start : STRAIN.start + n] = np.eye(n)
            gradients[shape, n, shape, [ROLL, PITCH]] = -table[shape, [ROLL, PITCH]] / tilts[shape]
            gradients[shape, n + 1, shape, ERROR] = 1.0
        return values[1:-1].ravel(), gradients[1:-1].reshape(-1, *table.shape)
