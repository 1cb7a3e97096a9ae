"""The search for a steered team's way to a goal, which has to be quick.

The envelope is certified for any motion, so nothing is predicted here. The way only has to keep to the
clearance and the strain that the safety filter demands, and the first one that does is taken.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.model import Shape
from affine_formation.planning.freedom import Freedom
from affine_formation.planning.parameters import STRAIN
from affine_formation.planning.search.attitude import initial_guess
from affine_formation.planning.search.refinement import Refinement
from affine_formation.planning.search.route import Route
from affine_formation.planning.search.stages import HOPELESS, NEAR_MISS, LegSearch
from affine_formation.planning.sweep import Sweep, sweep
from affine_formation.planning.team import LEAST_SPARE, TeamHull

SPARE_ROOM = 0.04
"""Meters that a way leaves beyond the filter's clearance where it can, since the team rounds its corners."""

_STEPS_PER_INTERVAL = 24
"""The steps of a sweep, which then understates the clearance by a millimeter or two."""

_ENOUGH = 0.5
"""The share of `SPARE_ROOM` at which a way is taken without further work."""

_BUDGET_PER_STRAIN = 0.5
"""Meters of spare room that count as much as a strain of 1 above the least."""

_AT_THE_LIMIT = 0.01
"""Meters that a way may lack if it starts or ends at a limit, where the proof of the sweep is too coarse."""


@dataclass(frozen=True, eq=False)
class SteeredHull(TeamHull):
    """A team as the safety filter limits it. Its error budget is the room to spare beyond those limits.

    Attributes:
        clearance: Meters that the filter keeps between the corners' hull and the room.
        min_strain: The least strain that the filter allows.
    """

    clearance: float
    min_strain: float

    @property
    def wanted_error(self) -> float:
        """The meters to spare that the search aims for."""
        return SPARE_ROOM

    @property
    def padding(self) -> float:
        """Meters by which the hull is grown."""
        return self.clearance

    @property
    def strain_floor(self) -> float:
        """The least strain of a way."""
        return self.min_strain

    def smallest(self, vectors: Floats, error: float) -> Floats:
        """The same attitudes (..., 12), shrunk evenly as far as leaves `error` meters to spare."""
        shrunk = vectors.copy()
        shrunk[..., STRAIN][..., : self.mission.dimension] = self.min_strain + error / _BUDGET_PER_STRAIN
        return shrunk

    def strain_budget(self, matrix: Floats) -> tuple[Floats, Floats]:
        """What each principal strain (T, n) of Q (T, 3, 3) has to spare, and its gradient by Q."""
        n = self.mission.dimension
        left, strains, right = np.linalg.svd(matrix[..., :n], full_matrices=False)
        gradient = np.zeros((len(matrix), n, 3, 3))
        gradient[..., :n] = np.einsum("tak,tkb->tkab", left, right)
        return _BUDGET_PER_STRAIN * (strains - self.min_strain), _BUDGET_PER_STRAIN * gradient


class GoalSearch(LegSearch):
    """The search from the present shape to a goal."""

    def direct(self) -> Sweep | None:
        """The straight way, however long, if it is clear."""
        found = self._sweep(list(self._shapes))
        return found if self._leaves(found, _ENOUGH * SPARE_ROOM) else None

    def _sweep(self, shapes: list[Shape]) -> Sweep:
        return sweep(self.team, self.room, shapes, _STEPS_PER_INTERVAL, 2 * SPARE_ROOM)

    def _needed(self, found: Sweep, freedom: Freedom) -> float:  # noqa: ARG002
        return min(LEAST_SPARE, float(found.budget[[0, -1]].min()) - _AT_THE_LIMIT)

    def _leaves(self, found: Sweep, spare: float) -> bool:
        """Whether a way has these meters to spare, or as many as its ends."""
        return bool(found.budget.min() >= min(spare, found.budget[[0, -1]].min() - _AT_THE_LIMIT))

    def _follow(self, route: Route, freedom: Freedom) -> Sweep:
        """The first spline along a route that is good enough, or else the best."""
        team, tried = self.team, []
        guess = initial_guess(team, self.room, self._ends, route.points, freedom)
        gaps = self.room.nearest(team.place(guess), 2 * team.size, team.size)[0]
        if gaps.min() < -HOPELESS * team.size:
            return self._prove(self._knots(guess, gaps, 2))
        progress = partial(self._report, "shaping the way")
        for detail in (1, 2):
            problem = Refinement(team, self.room, self._knots(guess, gaps, detail), freedom)
            for vectors in problem.rounds(progress):
                tried.append(self._prove(vectors))
                if self._leaves(tried[-1], _ENOUGH * SPARE_ROOM):
                    return tried[-1]
            if 0 < self._needed(tried[-1], freedom) - tried[-1].budget.min() < NEAR_MISS * team.size:
                tried.append(self._prove(problem.squeeze(progress)))
            if tried[-1].budget.min() >= self._needed(tried[-1], freedom):
                break
        return max(tried, key=lambda each: float(each.budget.min()))
