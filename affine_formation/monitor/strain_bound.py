"""The strain bound in its three forms, for planar and solid teams. `rules.strain` checks it in flight.

Drone i has the radius r, the target p_i = Q a_i + d and the error e_i = r_i - p_i, all in meters. No two
targets are closer than λ_min d_min, where λ_min is the least principal strain of Q and d_min the least
distance in the initial formation. So no two drones touch if any of these holds:

    paper's form:   λ_min d_min ≥ 2 (r + δ),    δ ≥ every ‖e_i‖          (`required_gap`)
    relative form:  λ_min d_min ≥ 2 r + Δ,      Δ ≥ every ‖e_i - e_j‖    (`required_relative_gap`)
    pair by pair:   ‖q_i - q_j‖ - s_i - s_j ≥ 2 r for every pair        (`pair_gaps`)

In the last, q_i is a drone's predicted position and s_i how far from it the drone may be. If heights differ,
each drone keeps others out of an ellipsoid instead. The diagonal matrix S scales that to a sphere, so every
distance here is ‖S v‖.

If the radii differ, the first two forms must hold for each pair of sizes, with 2 r = r_i + r_j and with the
least distance between two drones of those sizes in place of d_min.
"""

from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.affine import principal_strains
from affine_formation.geometry.separation import closest_pairs, lengths, spacings_by_radius
from affine_formation.mission.model import Mission


def keep_out_scale(mission: Mission) -> Floats:
    """(3,) the diagonal of S, which makes the keep-out shape a sphere and leaves x as it is."""
    scale: Floats = mission.keep_out[0] / mission.keep_out
    return scale


@lru_cache(maxsize=8)
def scaled_spacing(mission: Mission) -> float:
    """The least ‖S(a_i - a_j)‖: d_min itself in a planar team."""
    if mission.dimension == 2:
        return mission.min_spacing
    return float(closest_pairs(mission.initial[None] * keep_out_scale(mission))[0][0])


def guaranteed_gap(mission: Mission, matrix: Floats) -> Floats:
    """A lower bound (...,) on ‖S(p_i - p_j)‖ for all pairs under Q (..., 3, 3); λ_min d_min if S = I.

    Both terms are bounds. The first is exact for an upright team that shrinks evenly, and the second
    loses less when a solid team rolls over.
    """
    gaps = [principal_strains(form, mission.dimension)[..., -1] for form in _gap_forms(mission, matrix)]
    gap: Floats = np.max(gaps, axis=0)
    return gap


def guaranteed_gap_between(mission: Mission, matrix: Floats) -> Floats:
    """The same bound (T - 1,) throughout each interval between even samples of Q (T, 3, 3)."""
    gaps = [
        between_samples(principal_strains(form, mission.dimension)[:, -1], form.reshape(len(form), -1))
        for form in _gap_forms(mission, matrix)
    ]
    gap: Floats = np.max(gaps, axis=0)
    return gap


def _gap_forms(mission: Mission, matrix: Floats) -> list[Floats]:
    """Matrices (..., 3, dimension) whose least singular values each bound the gap."""
    scale = keep_out_scale(mission)
    scaled = scale[:, None] * matrix[..., : mission.dimension]
    forms = [scaled * mission.min_spacing]
    if mission.dimension == 3:
        forms.append(scaled / scale * scaled_spacing(mission))
    return forms


def required_gap(mission: Mission, error: float | Floats) -> Floats:
    """The gap 2 (r + δ) that the paper's form needs, where δ is `error` plus the mission's allowance."""
    return required_relative_gap(mission, 2 * np.asarray(error))


def required_relative_gap(mission: Mission, relative_error: float | Floats) -> Floats:
    """The gap 2 r + Δ that the relative form needs, with Δ = `relative_error` + two allowances."""
    radii, spacings = size_classes(mission)
    gaps = 2 * (radii + mission.safety.error_allowance) + np.asarray(relative_error)[..., None]
    return np.asarray((gaps / spacings).max(axis=-1))


def error_budget(mission: Mission, gap: Floats) -> tuple[Floats, Floats]:
    """The error that `required_gap` turns into `gap`, and its derivative by that gap."""
    radii, spacings = size_classes(mission)
    errors = (gap[..., None] * spacings - 2 * (radii + mission.safety.error_allowance)) / 2
    return errors.min(axis=-1), spacings[errors.argmin(axis=-1)] / 2


@lru_cache(maxsize=8)
def size_classes(mission: Mission) -> tuple[Floats, Floats]:
    """For each pair of sizes, the mean keep-out radius, and the least distance as a multiple of d_min."""
    if not np.ptp(mission.keep_out_radii):
        return mission.keep_out_radii[:1], np.ones(1)
    radii, plain = spacings_by_radius(mission.initial, mission.keep_out_radii)
    scaled = spacings_by_radius(mission.initial * keep_out_scale(mission), mission.keep_out_radii)[1]
    return radii, np.minimum(plain / plain.min(), scaled / scaled.min())


def required_strain(mission: Mission, error: float) -> float:
    """The least strain 2 (r + δ) / d_min that the paper's form allows an upright team."""
    return float(required_gap(mission, error)) / scaled_spacing(mission)


def relative_error(offsets: Floats, spread: Floats) -> Floats:
    """A bound (...,) on ‖e_i - e_j‖, for errors within `spread` (..., N) of `offsets` (..., N, 3).

    What the whole team shares brings no two drones closer, so it is taken out where that helps.
    """
    middle = (offsets.max(axis=-2, keepdims=True) + offsets.min(axis=-2, keepdims=True)) / 2
    about_middle = (np.linalg.norm(offsets - middle, axis=-1) + spread).max(axis=-1)
    about_zero = (np.linalg.norm(offsets, axis=-1) + spread).max(axis=-1)
    bound: Floats = 2 * np.minimum(about_middle, about_zero)
    return bound


def pair_gaps(differences: Floats, spreads: Floats) -> Floats:
    """The bound pair by pair: the least gap (T - 1, K) of K pairs in each interval between T samples.

    Args:
        differences: (T, K, 3) scaled r_i - r_j, along the predicted paths.
        spreads: (T, K) how far the two together may be from those paths.
    """
    start, step = differences[:-1], np.diff(differences, axis=0)
    toward = -np.einsum("...k,...k", start, step) / np.maximum(np.einsum("...k,...k", step, step), 1e-300)
    nearest = start + np.clip(toward, 0.0, 1.0)[..., None] * step
    gaps: Floats = lengths(nearest) - bulge(differences) - np.maximum(spreads[:-1], spreads[1:])
    return gaps


def between_samples(distance: Floats, path: Floats) -> Floats:
    """A lower bound (T - 1, ...) on a distance (T, ...) from a path (T, ..., n) to any set, between samples.

    A chord of length L whose ends are both d from a set stays √(d² - L²/4) from it.
    """
    ends = np.minimum(distance[:-1], distance[1:])
    squared = ends**2 - lengths(np.diff(path, axis=0)) ** 2 / 4
    least: Floats = np.minimum(np.sqrt(np.maximum(squared, 0.0)), ends) - bulge(path)
    return least


def bulge(path: Floats) -> Floats:
    """How far (T - 1, ...) a smooth path (T, ..., n), sampled evenly, leaves each chord.

    That is a h²/8 for a step h and acceleration a. Second differences give a h² at the samples only, so
    twice the greater of the two is taken.
    """
    bend = np.zeros(path.shape[:-1])
    bend[1:-1] = lengths(np.diff(path, n=2, axis=0))
    bulges: Floats = np.maximum(bend[:-1], bend[1:]) / 4
    return bulges
