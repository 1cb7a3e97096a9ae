"""The safety filter: of all steps from which the team can still stop, take the one nearest to what is asked.

The filter moves `rest`, the pose at which the team would come to rest. What is flown follows from its steps
by `control.smoothing`, so the whole way to that rest is known, and is linear in the next step u. The step is
taken only if, with the lag budget B of `steering_bounds`, at every instant of that way

    n · p ≥ reach + clearance + B     for every corner p, and the line (n, reach) of every wall nearby
    λ_min ≥ strain_for(B)             and the predicted lag of every drone is at most B

The first also holds for p + τ ṗ, where a drone stops if it must brake by itself. A step of 0 leaves the way
as it was, which was clear. So there is always a solution, and it is also the answer to any failure.
"""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.control.smoothing import INTERVAL
from affine_formation.geometry.outline import HEIGHT, STRETCH, Points, along, least_strain, planar
from affine_formation.geometry.walls import FAN
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.steering.projection import largest_share, nearest_point
from affine_formation.verification.model.steering_bounds import SteeringBounds, steered_walls

STRAIN_PLAY = 0.004
"""By how much the rest stays above the least strain. The way there, a mean of turned shapes, is thinner."""

_STIFFNESS = 100.0  # What a change of shape costs, as a multiple of a move that takes the corners as far.
_ROUNDING = 1e-8
_FELT = 0.1  # The share by which a limit must change a step to be reported.
_RIM = np.radians([-180, -115, -50, -12, 0, 12, 50, 115, 180])
"""The corners of a polygon within the circle |β| ≤ |α| - λ, from the direction of the present β."""
_FACETS, _FACET_DEPTHS = np.exp(0.5j * (_RIM[1:] + _RIM[:-1])), np.cos(np.diff(_RIM) / 2)


@dataclass(frozen=True)
class Room:
    """What a planner must leave for the filter to follow it: `clearance` from a wall, and `min_strain`.

    `outline` (K, 2) is the polygon that is kept clear, in the initial formation. `top` is the greatest z that
    the ceiling leaves for a target.
    """

    clearance: float
    min_strain: float
    outline: Floats
    top: float = np.inf


class SafetyFilter:
    """Call `step` once in each interval.

    Attributes:
        rest: The pose at which the team would come to rest.
        steps: (L, 8) the steps that are still being flown, the latest first.
        limit: What changed the last step, or "". For `wall`, `obstacle` names it.
        clearance: What a corner keeps from a wall besides the budget.
        wall_budget: The budget for which the walls had room at the last step, up to `bounds.most_lag`.
        min_strain: The least strain, at the least budget.
    """

    def __init__(self, mission: Mission, bounds: SteeringBounds) -> None:
        self.bounds, self.outline = bounds, bounds.outline
        self.envelope = envelope = envelope_of(mission)
        self.walls = steered_walls(mission, bounds)
        self.rest = self.outline.poses(envelope.matrix, envelope.offset)
        self.solid = mission.dimension == 3
        smoothing = bounds.smoothing
        self.steps = np.zeros((smoothing.length, 8))
        self.limit = self.obstacle = ""

        ages = np.arange(smoothing.length + 1)
        flown, rate, _ = smoothing.response(np.arange(2 * len(ages)) * INTERVAL)
        braking = mission.safety.node_timeout + stop_timing_of(mission).brake_time / 2
        both = np.array([flown + braking * rate, flown])
        # The way has the places of an emergency stop first, then the poses that are flown, and ends in
        # `rest`.
        self._to_come = (1 - both[:, ages[:, None] + ages[1:]]).reshape(-1, smoothing.length)
        self._shares, self._flown = both[:, ages].ravel(), slice(len(ages), None)
        self._movable = self._shares > 0
        # Between samples Δ apart, a path is within a Δ² / 8 of its chord.
        chord = (envelope.acceleration + braking * smoothing.jerk(envelope.speed)) * INTERVAL**2 / 8
        self.clearance, self._headroom = bounds.clearance + chord, bounds.headroom + chord
        self._strain_chord = 2 * chord / self.outline.width
        start = self.least_strain(self.rest)
        self.min_strain = min(self.strain_for(bounds.least_lag), start)

        self._velocities = self._velocity_matrix()
        self._responses = (
            np.concatenate([bounds.response.across, bounds.response.upward]).swapaxes(1, 2).copy()
        )
        self._lags = np.zeros((3, *self._responses.shape[1:]))
        self._settling = bounds.settling.copy()
        shape_scale = 1 / np.sqrt(_STIFFNESS * np.mean(abs(self.outline.corners) ** 2))
        self._scales = np.array([shape_scale] * 4 + [1.0, 1.0])
        self.wall_budget, self._ceiling = bounds.most_lag, self.walls.ceiling
        self._lines(self.way())

    @property
    def room(self) -> Room:
        """The least that the filter leaves."""
        corners = self.outline.points(np.array([1.0, 0, 0, 0, *self.outline.pivot[:2], 1, 0]))
        least, top = self.clearance + self.bounds.least_lag, self.walls.ceiling - self._headroom
        return Room(least, self.min_strain + STRAIN_PLAY, corners.view(float).reshape(-1, 2), top)

    def least_strain(self, pose: Floats) -> float:
        """The least principal strain of one pose."""
        strain = abs(complex(pose[0], pose[1])) - abs(complex(pose[2], pose[3]))
        return min(strain, float(pose[STRETCH])) if self.solid else strain

    def strain_for(self, budget: float) -> float:
        """The least strain of any sample of the way, for a budget."""
        return max(self.bounds.strain_for(budget), self.envelope.min_strain) + self._strain_chord

    def budget_at(self, strain: float) -> float:
        """The budget that a least strain of the samples has room for."""
        return self.bounds.budget_at(strain - self._strain_chord)

    def way(self) -> Floats:
        """(J, 8) the poses on the way to rest."""
        way: Floats = self.rest - self._to_come @ self.steps
        return way

    def flown_way(self) -> Floats:
        """(L + 1, 8) the poses that would be flown, one in each interval from now on."""
        way: Floats = self.rest - self._to_come[self._flown] @ self.steps
        return way

    def speed_share(self, step: Floats, speed: float) -> float:
        """The share of a step, up to 1, at which no target exceeds `speed`, nor the rate of climb."""
        moves = self._velocities @ step
        fastest = float(np.sqrt((moves * moves).sum(axis=0).max()))
        return min(speed * INTERVAL / fastest, 1.0) if fastest else 1.0

    def step(self, wanted: Floats, budget: float, discs: tuple[Points, Floats] | None = None) -> None:
        """Take the safe step that is nearest to `wanted` (8,).

        Args:
            wanted: The change of `rest` that is asked for.
            budget: The lag to leave room for, if there is that much. More lets the team move faster.
            discs: Centers and radii (B,) that no corner or edge may come any further into.
        """
        self.limit, lags = "", self._lags
        taken = np.zeros(8)
        if wanted.any() and np.isfinite(wanted).all():
            taken, lags = self._choose(wanted, budget, discs)
        self.rest = self.rest + taken
        self.steps[1:] = self.steps[:-1].copy()
        self.steps[0] = taken
        self._lags = np.zeros_like(lags)
        self._lags[:, :-1] = lags[:, 1:]
        self._settling[:-1], self._settling[-1] = self._settling[1:].copy(), 0.0

    def _choose(
        self, wanted: Floats, budget: float, discs: tuple[Points, Floats] | None
    ) -> tuple[Floats, Floats]:
        """The step, and the lags (3, M, R) that are predicted with it."""
        way = self.way()
        points, normals, reach, names = self._lines(way)
        thinnest = self._least_strains(way[self._flown])
        squares = np.einsum("i...,i...", self._lags, self._lags)
        owed = float((np.sqrt(squares.max(axis=1)) + self._settling).max())
        budget = max(min(budget, self.wall_budget, self.budget_at(thinnest)), self.bounds.least_lag, owed)
        floor = min(self.strain_for(budget), thinnest)

        stride, earlier = self.envelope.speed * INTERVAL, self.steps[self.bounds.smoothing.ramp - 1]
        step = wanted * self.speed_share(wanted, self.envelope.speed)
        before = self._velocities @ earlier
        step = earlier + (step - earlier) * largest_share(
            0 * before, self._velocities @ step - before, stride
        )
        self._clip_heights(step, way, floor)

        reach = reach + self.clearance + budget
        if discs is not None:
            away, edge = _away_from(points, *discs)
            normals, reach, names = (
                np.append(normals, away),
                np.append(reach, edge),
                [*names, *[""] * len(edge)],
            )
        rows, bounds = self._wall_rows(points, normals, reach)
        for rigid in (False, True):
            taken = self._project(step, rows, bounds, floor, rigid)
            moves = self._velocities @ taken
            taken *= min(self.speed_share(taken, self.envelope.speed), largest_share(-before, moves, stride))
            lags = self._lags_of(taken)
            share = largest_share(self._lags, lags, (budget - self._settling)[:, None])
            taken *= share
            if (rows @ taken[:6] >= bounds - _ROUNDING).all() and self._keeps_strains(way, taken, floor):
                self._explain(step, rows, bounds, names, share)
                return taken, self._lags + share * lags
        self.limit = "strain"
        return np.zeros(8), self._lags

    def _lines(self, way: Floats) -> tuple[Points, Points, Floats, list[str]]:
        """The corners (J, K) on the way, and the normal, reach and name of each line that they may come near.

        An obstacle that the team is below throughout counts as a ceiling instead.
        """
        points = self.outline.points(way)
        within = self.clearance + self.bounds.most_lag + self._shares.max() * self.envelope.speed * INTERVAL
        segments, normals, reach, gaps = self.walls.separate(points, within)
        top = float(self.outline.heights(way)[:, 1].max()) + self._headroom
        below = segments.bottom >= top - _ROUNDING
        near = gaps < within
        overhead = self.walls.ceiling_above(complex(points[-1].mean()))
        self._ceiling = float(segments.bottom[below & near].min(initial=overhead))
        beside = near & ~below
        self.wall_budget = min(float(gaps[beside].min(initial=np.inf)) - self.clearance, self.bounds.most_lag)
        names = [self.walls.names[owner] for owner in segments.owner[beside].tolist()]
        self.obstacle = names[int(gaps[beside].argmin())] if names else ""
        return points, normals[beside], reach[beside], names

    def _wall_rows(self, points: Points, normals: Points, reach: Floats) -> tuple[Floats, Floats]:
        """One constraint for each line and corner: that of the instant at which a step has the least room.

        A corner that is too near already, as it may be at the start, is only kept from coming nearer.
        """
        room = np.maximum(along(points[self._movable, None], normals[:, None]) - reach[:, None], 0.0)
        bounds = -(room / self._shares[self._movable, None, None]).min(axis=0, initial=np.inf)
        rows = np.ascontiguousarray(normals[:, None, None] * self.outline.basis.T.conj())
        return rows.view(float).reshape(-1, 6), bounds.ravel()

    def _project(self, step: Floats, rows: Floats, bounds: Floats, floor: float, rigid: bool) -> Floats:
        """The step nearest to `step` within these constraints, and those of strain and turn."""
        taken = step.copy()
        if rigid:
            taken[:4] = 0.0
            taken[4:6] = nearest_point(taken[4:6], self._scales[4:], rows[:, 4:], bounds)
            return taken
        alpha, beta, _ = planar(self.rest).tolist()
        ahead, facets = alpha / abs(alpha), _FACETS * (beta / abs(beta) if beta else 1.0)
        shape = np.zeros((len(facets) + 2, 3), complex)
        shape[2:, 0], shape[2:, 1] = _FACET_DEPTHS * ahead, -facets
        shape[:2, 0] = 1j * ahead, -1j * ahead
        limits = np.full(len(shape), -self.envelope.turn_rate * INTERVAL * abs(alpha))
        room = max(abs(alpha) - floor - STRAIN_PLAY, abs(beta))
        limits[2:] = np.minimum(abs(beta) * _FACETS.real - _FACET_DEPTHS * room, 0.0)
        rows, bounds = np.concatenate([rows, shape.view(float)]), np.concatenate([bounds, limits])
        taken[:6] = nearest_point(step[:6], self._scales, rows, bounds)
        return taken

    def _clip_heights(self, step: Floats, way: Floats, floor: float) -> None:
        """Limit the step's change of s and h, which no wall's line depends on."""
        if not self.envelope.climb_rate:
            step[STRETCH:] = 0.0
        if not step[STRETCH:].any():
            return
        stretch = float(self.rest[STRETCH])
        least, most = min(floor - stretch, 0.0), max(self.bounds.max_strain - stretch, 0.0)
        step[STRETCH] = min(max(step[STRETCH], least), most) * self.solid
        heights, shares = self.outline.heights(way[self._movable]), self._shares[self._movable]
        top = min(self._ceiling - self._headroom, self.envelope.highest)
        down = max(float(((heights[:, 0] - self.envelope.lowest) / shares).min()), 0.0)
        up = max(float(((top - heights[:, 1]) / shares).min()), 0.0)
        (low, high), asked = self.outline.levels[0], step[HEIGHT]
        if self.solid:
            step[STRETCH] = min(step[STRETCH], (up + down) / (high - low))
        step[HEIGHT] = min(max(asked, -down - step[STRETCH] * low), up - step[STRETCH] * high)
        if abs(step[HEIGHT] - asked) > _FELT * abs(asked) + _ROUNDING:
            self.limit = "height"

    def _least_strains(self, poses: Floats) -> float:
        least = float(least_strain(poses).min())
        return min(least, float(poses[:, STRETCH].min())) if self.solid else least

    def _keeps_strains(self, way: Floats, step: Floats, floor: float) -> bool:
        widest = [abs(planar(pose)[:2]).sum() for pose in (self.rest, self.rest + step)]
        thinnest = self._least_strains(way[self._flown] + self._shares[self._flown, None] * step)
        return bool(thinnest >= floor - _ROUNDING and widest[1] <= max(self.bounds.max_strain, widest[0]))

    def _lags_of(self, step: Floats) -> Floats:
        """(3, M, R) what a step adds to the predicted outputs."""
        real, imaginary, skew_real, skew_imaginary, x, y, stretch, rise = step.tolist()
        inputs = np.array(
            [
                [x, real + skew_real, skew_imaginary - imaginary, 0.0, 0.0],
                [y, imaginary + skew_imaginary, real - skew_real, 0.0, 0.0],
                [0.0, 0.0, 0.0, rise, stretch],
            ]
        )
        lags: Floats = (inputs @ self._responses.reshape(5, -1)).reshape(self._lags.shape)
        return lags

    def _explain(self, step: Floats, rows: Floats, bounds: Floats, names: list[str], share: float) -> None:
        excess = bounds - rows @ step[:6]
        if len(excess) and excess.max() > _FELT * abs(step[:6]).max() + _ROUNDING:
            self.obstacle = names[int(excess.argmax()) // len(self.outline.corners)]
            self.limit = "wall" if self.obstacle else "body"
        elif share < 1 - _FELT:
            self.limit = self.limit or "lag"

    def _velocity_matrix(self) -> Floats:
        """(3, 2 K + 2, 8) which takes a step to the moves of the prism's corners, and to its scaled rises."""
        unit, count = np.eye(8), len(self.outline.corners)
        across, upward = self.outline.points(unit).T, self.outline.heights(unit).T
        moves = np.zeros((3, 2 * count + 2, 8))
        moves[0, :-2], moves[1, :-2] = np.tile(across.real, (2, 1)), np.tile(across.imag, (2, 1))
        moves[2, :-2] = np.repeat(upward, count, axis=0)
        moves[2, -2:] = upward * self.envelope.speed / (self.envelope.climb_rate or np.inf)
        return moves


def _away_from(points: Points, centers: Points, radii: Floats) -> tuple[Points, Floats]:
    """The normal and reach (B,) of the line that best separates the corners from each disc."""
    reach = along(centers[:, None], FAN) + radii[:, None]
    best = (along(points.reshape(-1, 1), FAN).min(axis=0) - reach).argmax(axis=1)
    return FAN[best], reach[np.arange(len(best)), best]
