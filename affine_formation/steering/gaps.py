"""Find a gap ahead of the team, and the turn and the thinning with which it fits through.

This only proposes. What it proposes passes through the safety filter like any command.
"""

import cmath
from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.outline import HEIGHT, STRETCH, along, edge_normals, planar
from affine_formation.geometry.walls import FAN, Segments, free_travel
from affine_formation.steering.safety_filter import STRAIN_PLAY, SafetyFilter

PLAY = 0.01
"""Meters that a shape leaves on each side, beyond what the filter needs."""

_LOOKS = (1.5, 0.7, 0.25)
"""Meters ahead of the team. A shorter look finds a gap that has another wall close behind it."""
_TURNS = np.exp(1j * np.radians(np.arange(-90.0, 90.1, 3.0)))
_BUDGET_SHARES = np.linspace(1.0, 0.0, 9)
_SLOWNESS_COST = 3.0  # Meters of reshaping that are worth the whole of the budget, and so of the speed.
_LEAST_OVERLAP = 0.1  # Meters of a gap that must lie straight ahead of the team.
_WIDEST_ANGLE = 0.5  # The cosine of the angle between the command and the way through a gap.


@dataclass(frozen=True)
class Fit:
    """A shape α, β that is thin across some direction, the lag `budget` that it allows, and its cost."""

    alpha: complex
    beta: complex
    budget: float
    cost: float


@dataclass(frozen=True)
class Gap:
    """A way between walls.

    Attributes:
        heading: The direction through it.
        right: The least coordinate across it that a corner may have, to the left of `heading`; `left`, the
            greatest.
        entry: The coordinate along it that the team's front may reach while it is not yet lined up.
        top: The greatest z that a target may have.
    """

    heading: complex
    right: float
    left: float
    entry: float
    top: float
    fit: Fit


def find_gap(
    safety: SafetyFilter, kept: Floats, heading: complex, budget: float, before: Gap | None
) -> Gap | None:
    """The gap to take, if the team's way along `heading` is blocked for the shape of the pose `kept`."""
    outline, center = safety.outline, complex(planar(safety.rest)[2])
    whole = outline.points(kept) - planar(kept)[2] + center
    size = max(float(abs(corners - center).max()) for corners in (whole, outline.points(safety.rest)))
    segments = safety.walls.near(center, 2 * size + _LOOKS[0])
    low, high = outline.levels[0]
    top = safety.rest[HEIGHT] + max(kept[STRETCH], safety.rest[STRETCH]) * high + safety.bounds.headroom
    in_the_way = segments.only(segments.bottom < top + 2 * PLAY)
    keeps = before is not None and along(before.heading, heading) > _WIDEST_ANGLE
    travels, pressed = free_travel(in_the_way, whole, np.array([heading]), safety.clearance + budget - PLAY)
    if travels[0] > _LOOKS[0]:
        return None
    headings = [before.heading] if before and keeps else []
    for other in (heading, complex(pressed[0])):
        if along(other, heading) > _WIDEST_ANGLE and all(abs(other - each) > 0.05 for each in headings):
            headings.append(other)
    flattest = safety.envelope.lowest + (high - low) * (safety.min_strain + 3 * STRAIN_PLAY)
    ducks = in_the_way.bottom > flattest + safety.bounds.headroom + PLAY
    ducks &= safety.envelope.climb_rate > 0
    for each in headings:
        if gap := _gap_along(safety, in_the_way, ducks, kept, each, budget):
            return gap
    return None


def fits_here(safety: SafetyFilter, pose: Floats) -> bool:
    """Whether the shape of `pose` is clear of the walls at the place where the team comes to rest."""
    center = complex(planar(safety.rest)[2])
    corners = safety.outline.points(pose) - planar(pose)[2] + center
    segments = safety.walls.near(center, float(abs(corners - center).max()) + safety.clearance)
    top = safety.rest[HEIGHT] + pose[STRETCH] * safety.outline.levels[0][1] + safety.bounds.headroom
    segments = segments.only(segments.bottom < top)
    normals = np.append(FAN, -edge_normals(corners))
    ends = np.maximum(along(segments.start[:, None], normals), along(segments.end[:, None], normals))
    gaps = (along(corners[:, None], normals).min(axis=0) - ends).max(axis=1) - segments.radius
    return bool((gaps >= safety.clearance).all())


def fit_shape(
    safety: SafetyFilter, kept: Floats, heading: complex, width: float, budget: float
) -> Fit | None:
    """The cheapest turn and thinning of the pose `kept` that fits between two walls `width` apart.

    The shape is turned, and then squeezed across `heading` by a factor f: p → (1 + f) p / 2 + (1 - f) h² p̄ /
    2.
    """
    (alpha, beta, _), least = planar(kept).tolist(), safety.bounds.least_lag
    turns = _TURNS if safety.envelope.turn_rate else np.ones(1, complex)
    corners = safety.outline.basis[:2].T @ np.array([alpha, beta])
    across = (corners[:, None] * (turns * heading.conjugate())).imag
    widths = across.max(axis=0) - across.min(axis=0)
    budgets = least + (budget - least) * _BUDGET_SHARES
    factors = np.minimum((width - 2 * (safety.clearance + PLAY + budgets[:, None])) / widths, 1.0)
    kept_share, mirrored = (1 + factors) / 2 * turns, (1 - factors) / 2 * heading**2 * turns.conj()
    alphas = kept_share * alpha + mirrored * beta.conjugate()
    betas = kept_share * beta + mirrored * alpha.conjugate()
    floors = np.array([safety.strain_for(each) for each in budgets.tolist()]) + 2 * STRAIN_PLAY
    fits = (abs(alphas) - abs(betas) >= floors[:, None]) | (factors >= 1.0)
    if not fits.any():
        return None
    turning = abs(np.angle(turns)) + abs(
        np.angle(turns * cmath.rect(1.0, cmath.phase(alpha / planar(safety.rest)[0])))
    )
    costs = (1 - factors) * widths + safety.outline.size * turning / 4
    costs += _SLOWNESS_COST * (1 - budgets[:, None] / budget)
    best = np.unravel_index(np.where(fits, costs, np.inf).argmin(), costs.shape)
    return Fit(complex(alphas[best]), complex(betas[best]), float(budgets[best[0]]), float(costs[best]))


def _gap_along(
    safety: SafetyFilter, segments: Segments, ducks: np.ndarray, kept: Floats, heading: complex, budget: float
) -> Gap | None:
    """Project what is beside and ahead of the team onto the axis across `heading`, and look between."""
    back = heading.conjugate()
    corners = safety.outline.points(safety.flown_way()[[0, -1]]) * back
    rear, front = float(corners.real.min()) - safety.clearance, float(corners[1].real.max())
    right, left = float(corners[1].imag.min()), float(corners[1].imag.max())
    start, change = segments.start * back, (segments.end - segments.start) * back
    behind = (rear - segments.radius - start.real) / (change.real + 1e-12)
    # A segment counts to its far end, or else a slanted wall would seem to end where the look does.
    shares = np.clip(
        [np.where(change.real < 0, 0.0, behind), np.where(change.real < 0, behind, 1.0)], 0.0, 1.0
    )
    ends = start + shares * change
    lows, highs = ends.imag.min(axis=0) - segments.radius, ends.imag.max(axis=0) + segments.radius
    nearest = ends.real.min(axis=0) - segments.radius
    beside = ends.real.max(axis=0) + segments.radius >= rear - 1e-9
    for look in _LOOKS:
        seen = beside & (nearest < front + look + safety.clearance)
        solid = seen & ~ducks
        order = np.argsort(lows[solid])
        rights = np.concatenate([[-np.inf], np.maximum.accumulate(highs[solid][order])])
        lefts = np.concatenate([lows[solid][order], [np.inf]])
        found = []
        for index in np.flatnonzero(np.minimum(lefts, left) - np.maximum(rights, right) > _LEAST_OVERLAP):
            if fit := fit_shape(safety, kept, heading, lefts[index] - rights[index], budget):
                side = safety.clearance + fit.budget + PLAY / 2
                shift = max(rights[index] + side - right, left + side - lefts[index], 0.0)
                if shift <= left - right + side - _LEAST_OVERLAP and (
                    shift <= safety.outline.size or fit.cost
                ):
                    found.append((fit.cost + shift, rights[index] + side, lefts[index] - side, fit))
        if found:
            _, least, most, fit = min(found, key=lambda each: each[0])
            side = safety.clearance + fit.budget
            ahead = seen & (highs > right - side) & (lows < left + side)
            entry = nearest[ahead].min(initial=np.inf) - side
            top = segments.bottom[ahead & ducks].min(initial=np.inf) - safety.bounds.headroom - PLAY
            return Gap(heading, float(least), float(most), float(entry), float(top), fit)
    return None
