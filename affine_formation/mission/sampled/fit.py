"""Fit a smooth map to samples, with no more knots than it takes to stay near them.

Each column x of the map is a quintic B-spline that minimizes

    Σ_k Δt_k (x(t_k) - x_k)² + ∫ λ x‴(t)² dt,

where Δt_k is the time that sample k stands for. λ is so small that it only decides what the samples leave
open, so between sparse samples the map takes the way of least jerk. A piece is halved for as long as some
drone's target departs too far from a sample in it. Few knots keep noise out of the acceleration.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_matrix, diags, identity
from scipy.sparse.linalg import splu

from affine_formation.arrays import Floats
from affine_formation.mission import limits
from affine_formation.mission.sampled.easing import GENTLE_ACCELERATION, peak
from affine_formation.mission.sampled.samples import SPARSE, Samples
from affine_formation.mission.spline import IDENTITY, Spline, displacements

TOLERANCE = 0.001
"""Meters by which the fit may depart from samples that have no noise, unless the mission says otherwise."""

_DEGREE = 5
_SHORTEST_PIECE = 0.08  # Seconds. A Crazyflie cannot follow anything finer.
_DENSE = 0.051  # Seconds between samples, up to which their roughness is taken for noise.
_STIFFNESS = 1e-11  # λ over the sixth power of the time between samples.
_REST_FACTOR = 1.5
"""An end is taken to be at rest, if making it so raises the peak of the acceleration by no more than this."""
_CLOSER, _AS_SMOOTH = 0.8, 1.1  # Factors on the tolerance, and on the peak of the acceleration.
_DECIMALS = 8


@dataclass(frozen=True, eq=False)
class Fit:
    """A spline, and the `departures` (T,) in meters: each sample's greatest distance from it at any drone."""

    spline: Spline
    departures: Floats


def sharp_bend(spline: Spline, arms: Floats) -> float | None:
    """The time of the greatest acceleration, if that is in one of the shortest pieces that a fit may have."""
    times = spline.probe_times
    time = float(times[displacements(spline.sample(times)[2], arms).max(axis=1).argmax()])
    piece = np.diff(spline.times)[np.searchsorted(spline.times[1:-1], time)]
    return time if piece < 2 * _SHORTEST_PIECE else None


def fit_samples(samples: Samples, arms: Floats, tolerance: float, noisy: bool) -> Fit:
    """Fit to within `tolerance` meters where the shortest pieces allow that. If `noisy`, it is their noise.

    `arms` (N, 3) are the drones' initial positions from the leaders' centroid. Where the samples all but
    start at rest in the initial formation, or all but end at rest, the spline does so exactly.
    """
    ends: list[Floats | None] = [None, None]
    fit = _refined(samples, arms, tolerance, _first_knots(samples.times), ends)
    # Noise only bounds how near a fit can come, so it goes nearer for as long as that leaves it as smooth.
    smooth = _AS_SMOOTH * peak(fit.spline, arms, 2)
    while noisy and (closer := _CLOSER * tolerance) >= TOLERANCE:
        trial = _refined(samples, arms, closer, fit.spline.times, ends)
        if trial.departures.max() > closer or peak(trial.spline, arms, 2) > smooth:
            break
        fit, tolerance = trial, closer
    farthest = max(tolerance, 1.05 * fit.departures.max())
    briskest = max(_REST_FACTOR * peak(fit.spline, arms, 2), GENTLE_ACCELERATION)
    for end, rest in ((0, IDENTITY), (-1, samples.maps[-1])):
        if displacements(samples.maps[end] - rest, arms).max() > farthest:
            continue
        ends[end] = rest
        resting = _refined(samples, arms, tolerance, fit.spline.times, ends)
        if resting.departures.max() <= farthest and peak(resting.spline, arms, 2) <= briskest:
            fit = resting
        else:
            ends[end] = None
    return fit


def scatter(samples: Samples, arms: Floats) -> float:
    """The meters within which noise or rounding keeps the samples: about 4.5 standard deviations.

    That is twice the 90th percentile of a sample's distance from the cubic through its four neighbors.
    """
    rows = np.arange(2, len(samples.times) - 2)
    rows = rows[samples.times[rows + 2] - samples.times[rows - 2] <= 4 * _DENSE]
    if len(rows) < 20:
        return 0.0
    offsets = {shift: samples.times[rows + shift] - samples.times[rows] for shift in (-2, -1, 1, 2)}
    residual = samples.maps[rows]
    for shift, own in offsets.items():
        lagrange = np.prod([other / (other - own) for other in offsets.values() if other is not own], axis=0)
        residual -= lagrange[:, None] * samples.maps[rows + shift]
    return 2 * float(np.percentile(displacements(residual, arms).max(axis=1), 90))


def _first_knots(times: Floats) -> Floats:
    sparse, knots = np.diff(times) >= SPARSE, [0.0]
    for time in times[1:-1][sparse[:-1] | sparse[1:]].tolist():
        if min(time - knots[-1], times[-1] - time) >= _SHORTEST_PIECE:
            knots.append(time)
    return np.round([*knots, times[-1]], 6)


def _refined(
    samples: Samples, arms: Floats, tolerance: float, knots: Floats, ends: list[Floats | None]
) -> Fit:
    while True:
        spline = _least_squares(samples, knots, ends)
        departures = displacements(spline.sample(samples.times)[0] - samples.maps, arms).max(axis=1)
        pieces = np.unique(np.searchsorted(knots[1:-1], samples.times[departures > tolerance], side="right"))
        pieces = pieces[np.diff(knots)[pieces] >= 2 * _SHORTEST_PIECE]
        if not len(pieces) or len(knots) + len(pieces) > limits.KNOTS:
            return Fit(spline, departures)
        knots = np.union1d(knots, ((knots[pieces] + knots[pieces + 1]) / 2).round(4))


def _least_squares(samples: Samples, knots: Floats, ends: list[Floats | None]) -> Spline:
    """The best spline with these knots. At each of the two `ends` that is given, it rests in that map."""
    padded = np.pad(knots, _DEGREE, mode="edge")
    gaps, times = np.diff(samples.times), np.minimum(samples.times, knots[-1])
    design = csr_matrix(BSpline.design_matrix(times, padded, _DEGREE))
    weighted = design.T @ diags(np.append(gaps, 0.0) / 2 + np.append(0.0, gaps) / 2)
    normal = (weighted @ design + _jerk_penalty(samples.times, knots, padded)).tocsc()
    # A spline rests at an end if its three outermost coefficients are equal.
    coefficients, free = np.zeros((normal.shape[0], len(IDENTITY))), np.ones(normal.shape[0], dtype=bool)
    for outermost, rest in zip((slice(3), slice(-3, None)), ends):
        if rest is not None:
            coefficients[outermost], free[outermost] = rest - IDENTITY, False
    if len(rows := np.flatnonzero(free)):
        wanted = weighted @ (samples.maps - IDENTITY) - normal @ coefficients
        coefficients[rows] = splu(normal[rows][:, rows].tocsc()).solve(wanted[rows])
    spline = BSpline(padded, coefficients, _DEGREE)
    states = np.stack([spline(knots) + IDENTITY, spline(knots, 1), spline(knots, 2)])
    return Spline(knots, states.round(_DECIMALS))


def _jerk_penalty(times: Floats, knots: Floats, padded: Floats) -> csr_matrix:
    """P such that cᵀ P c = ∫ λ x‴² dt for the coefficients c, by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    halves, gaps = np.diff(knots)[:, None] / 2, np.diff(times)
    points = (knots[:-1, None] + halves * (1 + nodes)).ravel()
    # One long gap must not stiffen the spline where the samples are dense.
    reach = np.minimum(5 * gaps[np.searchsorted(times[1:-1], points)], gaps.max())
    jerk = identity(len(padded) - _DEGREE - 1)
    for degree in range(_DEGREE, _DEGREE - 3, -1):
        padded = padded[1:-1]
        slopes = degree / (padded[degree:] - padded[:-degree])
        jerk = diags([-slopes, slopes], [0, 1], shape=(len(slopes), len(slopes) + 1)) @ jerk
    jerk = csr_matrix(BSpline.design_matrix(points, padded, _DEGREE - 3)) @ jerk
    return csr_matrix(jerk.T @ diags(_STIFFNESS * reach**6 * (halves * weights).ravel()) @ jerk)
