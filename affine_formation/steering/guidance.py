"""Turn what the operator asks into the step that the safety filter is asked for."""

import cmath
import math

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.smoothing import INTERVAL
from affine_formation.geometry.outline import HEIGHT, STRETCH, along, planar
from affine_formation.steering.gaps import PLAY, Fit, Gap, find_gap, fits_here
from affine_formation.steering.safety_filter import STRAIN_PLAY, SafetyFilter
from affine_formation.verification.model.steering_bounds import SPEED_HEADROOM

_GAIN = 0.2  # The share of its distance from a shape or a reference that the team closes in one interval.
_FULL_BUDGET = 2.0  # The budget in the open, as a multiple of the lag of one stop from full speed.
_SHAPE_SHARE = 0.6  # The share of the speed that a change of shape may take from a moving team.
_BUDGET_PER_METER = (
    0.4  # What a gap's budget is raised by, for each meter that the team has yet to turn or shift,
)
_LINED_UP = 0.05  # beyond this many meters.
_STANDOFF = 0.3  # Meters before a gap at which a team waits that is far from lined up.
_STEPS_PER_SEARCH = 3
_SETTLED = 1e-5  # A step that moves no target by more meters than this is not taken.
_MOST_TRAILING = 0.1  # Meters behind a reference, at which its clock stands still.
_SHRINKING, _GROWING = 0.85, 1.05  # How the budget along a reference changes, at a wall and clear of one.


class Guidance:
    """Holds the shape that the team returns to, the gap that it is in, and the reference that it follows.

    Attributes:
        kept: A pose with the shape and heading that the team has in the open.
        budget: The lag budget for the last step that was proposed.
        limit: What kept that step from being what was asked, or "".
        lag_per_speed: Seconds: the budget that each m/s needs.
    """

    def __init__(self, safety: SafetyFilter, strain_axis: float) -> None:
        """`strain_axis` is the direction in rad of the first strain, in the initial formation."""
        self._safety, self._axis = safety, cmath.rect(1.0, 2 * strain_axis)
        self.kept, self.limit = safety.rest.copy(), ""
        across, self._lag_per_climb = (max(each, 1e-3) for each in safety.bounds.response.per_speed)
        self.lag_per_speed = SPEED_HEADROOM * across
        full = _FULL_BUDGET * max(
            across * safety.envelope.speed, self._lag_per_climb * safety.envelope.climb_rate
        )
        self.full_budget = self.budget = min(max(full, safety.bounds.least_lag), safety.bounds.most_lag)
        self._gap: Gap | None = None
        self._search_in, self._strain_clipped = 0, False
        self._reference: tuple[Floats, Floats] | None = None
        self._progress = 0.0
        self._deferred: list[float] = []  # Strains that were asked for during a reference.
        self._reshaped = False  # Whether new strains were asked for since the team last had a velocity.

    @property
    def following(self) -> bool:
        """Whether a reference is being followed."""
        return self._reference is not None

    def keep_strains(self, strains: list[float]) -> None:
        """Set the strains along the team's own axes. Each 0 leaves one as it is. A reference ends first."""
        before = self.kept.copy()
        self._set_strains(strains)
        if abs(self.kept - before).max() > _SETTLED:
            self._reshaped = True
            if self._reference:
                self._deferred = [new or old for new, old in zip(strains, self._deferred or strains)]

    def _set_strains(self, strains: list[float]) -> None:
        safety, (alpha, beta, _) = self._safety, planar(self.kept).tolist()
        turn = alpha / abs(alpha)
        skew = along(beta / turn, self._axis)
        now = [abs(alpha) + skew, abs(alpha) - skew, float(self.kept[STRETCH])]
        least = min(safety.min_strain + 2 * STRAIN_PLAY, *now[: 2 + safety.solid])
        most = max(safety.bounds.max_strain - STRAIN_PLAY, *now[: 2 + safety.solid])
        first, second, third = (min(max(new, least), most) if new else old for new, old in zip(strains, now))
        self._strain_clipped = any(new and not least <= new <= most for new in strains[: 2 + safety.solid])
        planar(self.kept)[:2] = turn * (first + second) / 2, turn * self._axis * (first - second) / 2
        if safety.solid and safety.envelope.climb_rate:
            self.kept[STRETCH] = third

    def follow(self, times: Floats, poses: Floats) -> None:
        """Follow poses (T, 8) at times (T,) from now."""
        self._reference, self._progress, self._gap = (times, poses), float(times[0]), None

    def drop_reference(self) -> None:
        """Stop following, and keep the shape that the team has reached."""
        if self._reference:
            self._end_reference(self._safety.rest)

    def _end_reference(self, pose: Floats) -> None:
        self._reference, self.kept, self._strain_clipped = None, pose.copy(), False
        if self._deferred:
            self._set_strains(self._deferred)
            self._deferred = []

    def look_ahead(self, velocity: complex) -> None:
        """Look for a gap, if that is due. A node calls this between two steps, to spread its work."""
        if velocity and self._search_in <= 0:
            budget = self._budget_for(self.kept, self.full_budget)
            self._gap = find_gap(self._safety, self.kept, velocity / abs(velocity), budget, self._gap)
            self._search_in = _STEPS_PER_SEARCH

    def propose(self, velocity: complex, climb: float, turn_rate: float) -> Floats:
        """The step (8,) for this command, in m/s and rad/s, or else along the reference."""
        if self._reference:
            return self._along_reference(*self._reference)
        safety, envelope = self._safety, self._safety.envelope
        self.limit = "strain" if self._strain_clipped else ""
        self._search_in -= 1
        if self._search_in < 0:
            self.look_ahead(velocity)
        self._reshaped &= not velocity
        if self._gap and not velocity and (turn_rate or self._reshaped):
            self._leave_gap(turn_rate)
        gap, target, budget = self._gap, self.kept.copy(), self.full_budget
        if gap:
            velocity, climb, budget = self._line_up(gap, target, velocity, climb)
        if turn_rate and not (gap and gap.fit.cost > PLAY):
            self.limit = "turn_rate" if abs(turn_rate) > envelope.turn_rate else self.limit
            # The heading to keep is the one that has been reached, so that a blocked turn does not wind up.
            planar(self.kept)[:2] *= cmath.rect(
                1.0, cmath.phase(planar(safety.rest)[0] / planar(self.kept)[0])
            )
            target[:4] = self.kept[:4]
        else:
            turn_rate = 0.0
        step = self.toward(target, velocity, climb, turn_rate, budget)
        if turn_rate:
            planar(self.kept)[:2] *= cmath.rect(
                1.0, cmath.phase(1 + planar(step)[0] / planar(safety.rest)[0])
            )
        return step

    def _leave_gap(self, turn_rate: float) -> None:
        """Let a team that has stopped at a gap turn or change its shape, if its own shape fits there."""
        safety, pose = self._safety, self.kept.copy()
        if turn_rate:
            planar(pose)[:2] *= cmath.rect(1.0, cmath.phase(planar(safety.rest)[0] / planar(pose)[0]))
        if fits_here(safety, pose):
            self._gap, self._search_in = None, 0
        elif not turn_rate or (self._gap and self._gap.fit.cost > PLAY):
            self.limit = "in_gap"

    def giving_way(self, velocity: complex, fit: Fit | None) -> Floats:
        """The step for a course away from a body, in the shape `fit` or else the present one."""
        target = self._safety.rest.copy()
        if fit:
            planar(target)[:2] = fit.alpha, fit.beta
        return self.toward(target, velocity, 0.0, 0.0, fit.budget if fit else self.full_budget)

    def toward(
        self, target: Floats, velocity: complex, climb: float, turn_rate: float, budget: float
    ) -> Floats:
        """The step that moves the team as asked and changes its shape toward `target`, as fast as it may."""
        safety, rest, most_turn = self._safety, self._safety.rest, self._safety.envelope.turn_rate * INTERVAL
        self.budget = self._budget_for(target, budget)
        room = self._budget_for(rest, min(self.budget, safety.wall_budget))
        speed = min(safety.envelope.speed, room / self.lag_per_speed)
        (alpha, beta, _), (new_alpha, new_beta, _) = planar(rest).tolist(), planar(target).tolist()
        heading, new_heading = alpha / abs(alpha), new_alpha / abs(new_alpha)
        turn = min(
            max(_GAIN * cmath.phase(new_heading / heading) + turn_rate * INTERVAL, -most_turn), most_turn
        )
        # The shape is blended in the team's own frame, where the strains of a blend lie between its ends'.
        turned = heading * cmath.rect(1.0, turn)
        step = np.zeros(8)
        planar(step)[:2] = (
            turned * (abs(alpha) + _GAIN * (abs(new_alpha) - abs(alpha))) - alpha,
            turned * (beta / heading + _GAIN * (new_beta / new_heading - beta / heading)) - beta,
        )
        step[STRETCH] = _GAIN * (target[STRETCH] - rest[STRETCH])
        if abs(step).max() * safety.outline.size < _SETTLED:
            step[:] = 0.0
        elif not turn_rate:
            step *= safety.speed_share(step, speed * (_SHAPE_SHARE if velocity or climb else 1.0))
        if abs(climb) > safety.envelope.climb_rate:
            climb, self.limit = math.copysign(safety.envelope.climb_rate, climb), self.limit or "speed"
        step[4], step[5], step[HEIGHT] = velocity.real * INTERVAL, velocity.imag * INTERVAL, climb * INTERVAL
        share = safety.speed_share(step, speed)
        if share < 0.99 and (velocity or climb or turn_rate) and self.limit != "gap":
            self.limit = "speed" if speed == safety.envelope.speed else "lag"
        return step * share

    def _budget_for(self, pose: Floats, budget: float) -> float:
        safety = self._safety
        room = safety.budget_at(safety.least_strain(pose) - 1.5 * STRAIN_PLAY)
        return max(min(budget, room), safety.bounds.least_lag)

    def _line_up(
        self, gap: Gap, target: Floats, velocity: complex, climb: float
    ) -> tuple[complex, float, float]:
        """Give `target` the shape for a gap. Returns the velocity, climb and budget that lead into it.

        The team turns and moves aside first, and thins last, since a thin team must move gently.
        """
        safety, outline, fit, back = self._safety, self._safety.outline, gap.fit, gap.heading.conjugate()
        (alpha, beta, center), (low, high) = planar(safety.rest).tolist(), outline.levels[0]
        planar(target)[:] = fit.alpha, fit.beta, center
        shaped, present = (outline.points(np.array([target, safety.rest])) * back).tolist()
        to_left = gap.right - min(corner.imag for corner in shaped)
        to_right = max(corner.imag for corner in shaped) - gap.left
        turn = cmath.phase(fit.alpha / alpha)
        rigid = abs(turn) * outline.size * abs(alpha) + max(to_left, to_right, 0.0)
        widest = self._budget_for(safety.rest, self.full_budget)
        budget = max(min(fit.budget + _BUDGET_PER_METER * max(rigid - _LINED_UP, 0.0), widest), fit.budget)
        if budget > fit.budget:
            turned = cmath.rect(1.0, turn) * np.array([alpha, beta])
            planar(target)[:2] += (
                (turned - planar(target)[:2]) * (budget - fit.budget) / (widest - fit.budget)
            )
        if safety.solid:
            flat = max((gap.top - safety.envelope.lowest) / (high - low), safety.min_strain + 2 * STRAIN_PLAY)
            target[STRETCH] = min(target[STRETCH], flat)
        if not velocity:
            target[:] = safety.rest
            return velocity, climb, budget

        asked, rate, (bottom, top) = velocity * back, _GAIN / INTERVAL, outline.heights(safety.rest)
        speed = min(abs(velocity), safety.envelope.speed, budget / self.lag_per_speed)
        aside = min(
            max(asked.imag, rate * (to_left + PLAY / 4), -speed),
            max(-rate * (to_right + PLAY / 4), -speed),
            speed,
        )
        misfit = max(top - gap.top, *(max(gap.right - each.imag, each.imag - gap.left) for each in present))
        forward = min(max(asked.real, 0.0), speed)
        if misfit > PLAY / 2:
            # Stop short of the gap, by more the more is left to turn, until the team has lined up.
            left = gap.entry - max(corner.real for corner in present) - min(rigid, _STANDOFF)
            forward = min(forward, max(rate * left / 2, 0.0))
        if top > gap.top - PLAY and bottom > safety.envelope.lowest:
            climb = max(min(climb, rate * (gap.top - PLAY - top)), -speed)
        if fit.cost > PLAY or misfit > PLAY:
            self.limit = "gap"
        return complex(forward, aside) * gap.heading, climb, budget

    def _along_reference(self, times: Floats, poses: Floats) -> Floats:
        """The step along the reference. Its clock runs as fast as the team can keep up."""
        safety, self.limit = self._safety, "strain_later" if self._deferred else ""
        ahead = np.minimum(self._progress + np.array([0.0, INTERVAL, 1.0, 2.0]), times[-1])
        rows = np.clip(np.searchsorted(times, ahead), 1, len(times) - 1)
        shares = (ahead - times[rows - 1]) / (times[rows] - times[rows - 1])
        sampled = poses[rows - 1] + shares[:, None] * (poses[rows] - poses[rows - 1])
        error = sampled[0] - safety.rest
        trailing = max(abs(safety.outline.points(error)).max(), abs(safety.outline.heights(error)).max())
        if self._progress >= times[-1] and trailing < PLAY / 10:
            self._end_reference(poses[-1])
            limited: Floats = error
            return limited
        adapted = self.budget * (_SHRINKING if safety.limit == "wall" else _GROWING)
        self.budget = min(self._budget_for(pose, min(adapted, self.full_budget)) for pose in sampled)
        speed = min(safety.envelope.speed, self.budget / self.lag_per_speed)
        onward = sampled[1] - sampled[0]
        pace = safety.speed_share(onward, speed) * min(max(2 - 2 * trailing / _MOST_TRAILING, 0.0), 1.0)
        self._progress += pace * INTERVAL
        step: Floats = pace * onward + 2 * _GAIN * error
        return step * safety.speed_share(step, speed)
