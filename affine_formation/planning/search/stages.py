"""Search for one leg of a plan: find a route, guess the shapes, optimize them, and prove them clear."""

from collections.abc import Callable
from functools import partial

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.model import Shape
from affine_formation.planning.freedom import Freedom
from affine_formation.planning.parameters import to_shape, to_vector
from affine_formation.planning.room import ConvexRoom
from affine_formation.planning.search.attitude import initial_guess
from affine_formation.planning.search.refinement import Refinement
from affine_formation.planning.search.route import ClearanceGrid, Route, resample
from affine_formation.planning.search.time_optimization import optimize_time
from affine_formation.planning.sweep import Sweep, sweep
from affine_formation.planning.team import LEAST_SPARE, TeamHull, middle, thinnest

_RIGID_SPARE = 0.008
"""The error budget beyond the error at rest, in meters, below which a team deforms rather than crawls."""

_ROUTES, _REFINED_ROUTES = 12, 4
"""The most routes that are looked at with one freedom, and the most of them that are refined."""

_ONE_PHASE = 2.5
"""Meters up to which a free, straight move is one phase. Longer ones are quicker as several."""

_STRIDE = 1.3
"""In team sizes: how far a phase moves the team in the open."""

_MOST_PHASES = 80
"""Of one leg; beyond it the strides grow."""

NEAR_MISS = 0.03
"""In team sizes: a way that lacks less room is worth more work."""

HOPELESS = 0.45
"""In team sizes: an initial guess that overlaps the room by more cannot be refined into a way through."""


class LegSearch:
    """The search between two waypoints, which is repeated with more and more degrees of freedom.

    Attributes:
        nearest_miss: The attempt that failed by the least.
        upright: The last grid made for a team that deforms and does not tilt.
    """

    def __init__(
        self, team: TeamHull, room: ConvexRoom, start: Shape, end: Shape, report: Callable[[str], None]
    ) -> None:
        self.team, self.room, self._report = team, room, report
        self._shapes, self._ends = (start, end), np.array([to_vector(start), to_vector(end)])
        self._hulls = team.place(self._ends)
        self.centers: Floats = np.array([middle(hull) for hull in self._hulls])
        self.nearest_miss: Sweep | None = None
        self.upright: ClearanceGrid | None = None

    def direct(self) -> Sweep | None:
        """One phase, if the way is short and has room to spare."""
        if np.linalg.norm(self._hulls[1] - self._hulls[0], axis=1).max() > max(_ONE_PHASE, self.team.size):
            return None
        found = self._sweep(list(self._shapes))
        at_ends = float(found.budget[[0, -1]].min()) - LEAST_SPARE
        return found if found.budget.min() >= min(self.team.wanted_error, at_ends) else None

    def freedoms(self) -> list[Freedom]:
        """What to try while upright, in order: climbing only where it can help, deforming only if it must."""
        must_climb = self.team.mission.dimension == 3 or abs(self.centers[1, 2] - self.centers[0, 2]) > 1e-9
        climbing = [True] if must_climb else [False, True] if self.room.has_heights else [False]
        return [Freedom(deforms, climbs, False) for climbs in climbing for deforms in (False, True)]

    def attempt(self, freedom: Freedom) -> Sweep | None:
        """A proven way that uses no more than this freedom, if one is found."""
        team = self.team
        self._report(f"looking for a route ({freedom})")
        comfort = float(np.linalg.norm(self._hulls - self.centers[:, None], axis=-1).max()) + team.padding
        grid = ClearanceGrid(self.room, self.centers, self._footprint(freedom), comfort, freedom.climbs)
        if freedom.deforms and not freedom.tilts:
            self.upright = grid
        refined = 0
        for _ in range(_ROUTES):
            route = grid.route()
            self._report(f"looking for a route ({freedom})")
            if route is None or refined == _REFINED_ROUTES:
                break
            if route.gap is not None and not route.gap.fits:
                grid.close(route.gap.point)
                continue
            refined += 1
            found = self._follow(route, freedom)
            if found.budget.min() >= self._needed(found, freedom):
                return found
            if freedom.deforms:
                misses = filter(None, (self.nearest_miss, found))
                self.nearest_miss = max(misses, key=lambda miss: float(miss.budget.min()))
            stuck = found.center[found.budget.argmin()]
            if route.gap is not None and np.linalg.norm(route.gap.point - stuck) < comfort:
                stuck = route.gap.point
            grid.close(route.points[np.linalg.norm(route.points - stuck, axis=1).argmin()])
        return None

    def _needed(self, found: Sweep, freedom: Freedom) -> float:
        """The error budget that a way must leave, in meters. It cannot leave more than its ends do."""
        least = self.team.least_error + LEAST_SPARE
        at_ends = float(found.budget[[0, -1]].min()) - LEAST_SPARE
        return least if freedom.deforms else max(least, min(least + _RIGID_SPARE, at_ends))

    def _footprint(self, freedom: Freedom) -> tuple[float, float]:
        """Half the width and half the height of the least opening that the team could pass."""
        team = self.team
        error = team.least_error + (0.0 if freedom.deforms else _RIGID_SPARE)
        hulls = self._hulls
        if freedom.deforms:
            hulls = team.place(team.smallest(to_vector(Shape())[None], error))
        width, height = min(thinnest(hull)[0] for hull in hulls), np.ptp(hulls[..., 2], axis=1).min()
        if freedom.tilts:
            width = height = min(width, height)
        return width / 2 + team.padding + error, height / 2 + team.padding + error

    def _follow(self, route: Route, freedom: Freedom) -> Sweep:
        """The best spline along a route. If one of few phases fails, twice as many are tried."""
        team = self.team
        guess = initial_guess(team, self.room, self._ends, route.points, freedom)
        gaps = self.room.nearest(team.place(guess), 2 * team.size, team.size)[0]
        if gaps.min() < -HOPELESS * team.size:
            return self._prove(self._knots(guess, gaps, 2))
        misses = []
        for detail in (1, 2):
            problem = Refinement(team, self.room, self._knots(guess, gaps, detail), freedom)
            found = self._prove(problem.solve(partial(self._report, f"shaping the way ({freedom})")))
            lacking = self._needed(found, freedom) - found.budget.min()
            if 0 < lacking < NEAR_MISS * team.size and freedom.deforms:
                found = self._prove(problem.squeeze(partial(self._report, "squeezing through")))
                lacking = self._needed(found, freedom) - found.budget.min()
            if lacking <= 0:
                quicker = self._prove(optimize_time(problem, partial(self._report, "making the way quicker")))
                return quicker if quicker.budget.min() >= self._needed(quicker, freedom) else found
            misses.append(found)
            if not freedom.deforms and lacking > NEAR_MISS * team.size:
                break
        return max(misses, key=lambda miss: float(miss.budget.min()))

    def _prove(self, vectors: Floats) -> Sweep:
        """Round shapes (P + 1, 12) to what reads well in a file, and sweep the hull through them."""
        digits = 3 if self.team.size < 1.5 else 4
        between = [to_shape(vector, digits) for vector in vectors[1:-1]]
        return self._sweep([self._shapes[0], *between, self._shapes[1]])

    def _sweep(self, shapes: list[Shape]) -> Sweep:
        return sweep(self.team, self.room, shapes)

    def _knots(self, guess: Floats, gaps: Floats, detail: int) -> Floats:
        """The shapes (P + 1, 12) to refine: spread along the guess, and closer where its `gaps` are small."""
        team = self.team
        moves = np.sqrt((np.diff(team.place(guess), axis=0) ** 2).sum(axis=-1).mean(axis=-1))
        tight = np.clip(1 - (gaps[1:] - team.padding) / (0.25 * team.size), 0.0, 1.0)
        effort = moves * (1 + 0.5 * tight)
        count = int(np.clip(np.ceil(effort.sum() / (_STRIDE * team.size)), 2, _MOST_PHASES // 2)) * detail
        vectors = resample(guess, count + 1, effort)
        vectors[[0, -1]] = self._ends
        return vectors
