"""Choose how a steered team keeps away from tracked bodies: go on, wait, or move aside, thinned or not."""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.smoothing import INTERVAL
from affine_formation.geometry.outline import along, planar
from affine_formation.geometry.walls import FAN, free_travel
from affine_formation.steering.bodies import LONGEST_UNSEEN, TIMES, Bodies, support_of
from affine_formation.steering.gaps import PLAY, Fit, fit_shape
from affine_formation.steering.safety_filter import SafetyFilter

_FARTHEST = 4.0  # Meters that the team gives way by, at most.
_GLANCE = 1.0  # Seconds for which a command must be safe to follow, if the team then stopped.
_MOVING_COST, _SWITCHING_COST = 0.3, 0.2  # At full speed.
_THINNING_COST = 1.0
_SPARE_STRAIN = 0.04
_NOTICEABLE = 0.05  # Meters.
_NARROWINGS = (0.7, 0.85, 1.0)  # The widths that are tried for a thinner shape, as shares of the least.


@dataclass(frozen=True)
class Course:
    """The `velocity` to fly, in the shape `fit` if any. It passes the bodies with `spare` meters or more."""

    velocity: complex
    spare: float
    cost: float
    fit: Fit | None = None


def must_land(escape: Course, if_landing: float, tolerance: float) -> bool:
    """Whether to land, at the last moment for that, with `if_landing` meters to spare.

    A landing that is too late already would stop the team in the body's way, so an escape goes on instead.
    """
    return escape.spare < -tolerance and (if_landing > escape.spare + _NOTICEABLE or not escape.velocity)


class GivingWay:
    """Compares straight courses over the next seconds, each as far as the walls allow."""

    def __init__(self, safety: SafetyFilter, bodies: Bodies, lag_per_speed: float) -> None:
        self._safety, self._bodies, self._lag_per_speed = safety, bodies, lag_per_speed
        smoothing = safety.bounds.smoothing
        self._rows = np.minimum(np.rint(TIMES / INTERVAL).astype(int), smoothing.length)
        self._delay, self._ramp = smoothing.length * INTERVAL / 2, smoothing.ramp * INTERVAL
        self._last: Course | None = None

    def support(self) -> Floats:
        """(F, T) the support of the team on its way to rest."""
        return support_of(self._safety.outline.points(self._safety.flown_way()))[:, self._rows]

    def choose(self, support: Floats, asked: complex, kept: Floats, budget: float) -> Course | None:
        """The course to take in place of the velocity `asked`, or None if that keeps the wanted distance."""
        safety, bodies = self._safety, self._bodies
        spares = bodies.spares(support)
        if (spares.min(axis=1) >= bodies.wanted() + abs(asked) * _GLANCE).all():
            self._last = None
            return None
        budget = max(min(budget, safety.wall_budget), safety.bounds.least_lag)
        course = self._best(support, safety.rest, asked, budget)
        held = self._last.fit if self._last else None
        if course and (course.spare < 0 or held):
            passing = complex(bodies.velocities[int(spares.min(axis=1).argmin())])
            if fit := held or self._thinnest(kept, passing, budget):
                pose = safety.rest.copy()
                planar(pose)[:2] = fit.alpha, fit.beta
                old, new = safety.outline.points(safety.rest), safety.outline.points(pose)
                # The change of shape has half of the speed.
                needed = 2 * self._delay + 2 * abs(new - old).max() / self._speed(fit.budget)
                thin = support_of(new[None])
                reshaped = np.where(needed > TIMES, np.maximum(support, thin), thin)
                other = self._best(reshaped, pose, 0j, fit.budget, 0.5) or Course(0j, 0.0, 0.0)
                if other.cost + (-_THINNING_COST if held else _THINNING_COST) < course.cost:
                    course = Course(other.velocity, other.spare, other.cost, fit)
        self._last = course
        return course

    def before_landing(
        self, support: Floats, if_landing: float, kept: Floats, budget: float
    ) -> Course | None:
        """The course that takes the team out of an unseen body's last known way, if it would land in it."""
        # A landing brakes at once, and so ends short of where the team would come to rest.
        short = self._safety.envelope.speed * self._delay
        if if_landing >= short or self._bodies.ages.max() > LONGEST_UNSEEN:
            return None
        course = self.choose(support, 0j, kept, budget)
        return (
            course if course and course.velocity and not must_land(course, if_landing, budget / 2) else None
        )

    def _speed(self, budget: float) -> float:
        return min(self._safety.envelope.speed, budget / self._lag_per_speed)

    def _best(
        self, support: Floats, pose: Floats, asked: complex, budget: float, share: float = 1.0
    ) -> Course | None:
        """The best course in the shape of `pose`, at a `share` of the speed. None stands for `asked`."""
        safety, speed = self._safety, share * self._speed(budget)
        directions = np.append(FAN, asked / abs(asked) if asked else 1.0)
        corners, center = safety.outline.points(pose), complex(planar(pose)[2])
        segments = safety.walls.near(center, float(abs(corners - center).max()) + _FARTHEST)
        top = safety.outline.heights(pose)[1] + safety.bounds.headroom + PLAY
        gap = safety.clearance + budget - 2 * PLAY
        free = free_travel(segments.only(segments.bottom < top), corners, directions, gap)[0]
        free = np.clip(free - 2 * PLAY, 0.0, _FARTHEST)
        # The command in full and for a moment, standing still, and each direction at two speeds.
        which = np.concatenate([[-1, -1, -1], np.arange(len(FAN)), np.arange(0, len(FAN), 2)])
        speeds = np.repeat([abs(asked), 0.0, speed, speed / 2], [2, 1, len(FAN), len(FAN) // 2])
        directions, free = directions[which], free[which]
        free[1] = min(free[1], abs(asked) * _GLANCE)
        # A reversal must wait until the earlier steps have been flown.
        moving = complex(planar(safety.steps[: safety.bounds.smoothing.ramp]).mean(axis=0)[2]) / INTERVAL
        delays = (
            self._delay + self._ramp * np.maximum(-along(moving, directions), 0.0) / safety.envelope.speed
        )
        distances = np.minimum(speeds[:, None] * np.maximum(TIMES - delays[:, None], 0.0), free[:, None])
        escapes, velocities = self._bodies.judge(support, directions, distances), speeds * directions
        if escapes.cost[:2].min() <= 0:
            return None
        last = self._last.velocity if self._last else 0j
        costs = escapes.cost + (_MOVING_COST * speeds + _SWITCHING_COST * abs(velocities - last)) / speed
        # A command that does as well as waiting, such as one away from a body, is followed.
        costs[:2] = escapes.cost[0] - 1e-6 if asked else np.inf, np.inf
        best = int(costs.argmin())
        return Course(complex(velocities[best]), float(escapes.spare[best]), float(costs[best]))

    def _thinnest(self, kept: Floats, passing: complex, budget: float) -> Fit | None:
        """A shape that is thin across the way of a body."""
        safety = self._safety
        if not passing:
            return None
        for share in _NARROWINGS:
            strain = share * safety.least_strain(kept)
            room = max(min(safety.budget_at(strain - _SPARE_STRAIN), budget), safety.bounds.least_lag)
            width = safety.outline.width * strain + 2 * (safety.clearance + 2 * PLAY + room)
            if fit := fit_shape(safety, kept, passing / abs(passing), width, room):
                return fit
        return None
