"""The closest pair of a team, without a table of all pairs."""

import numpy as np

from affine_formation.arrays import Floats, Indices

_SMALL_TEAM = 24
"""Up to this size, listing the pairs is quicker than building a tree for each instant."""


def closest_pairs(positions: Floats) -> tuple[Floats, Indices]:
    """The least distance (T,) and the pair (T, 2) that has it, for positions (T, N, n).

    Drones whose position is NaN are left out. With fewer than two left, the distance is NaN.
    """
    instants, size = positions.shape[:2]
    least = np.full(instants, np.inf)
    pairs = np.zeros((instants, 2), dtype=int)
    if size <= _SMALL_TEAM:
        for first in range(size - 1):
            gaps = np.linalg.norm(positions[:, first + 1 :] - positions[:, first : first + 1], axis=-1)
            gaps[np.isnan(gaps)] = np.inf
            closer = gaps.min(axis=1) < least
            least[closer] = gaps[closer].min(axis=1)
            pairs[closer, 0] = first
            pairs[closer, 1] = first + 1 + gaps[closer].argmin(axis=1)
    else:
        from scipy.spatial import cKDTree

        for instant, frame in enumerate(positions):
            seen = np.flatnonzero(np.isfinite(frame).all(axis=1))
            if len(seen) > 1:
                gaps, others = cKDTree(frame[seen]).query(frame[seen], k=2)
                first = int(gaps[:, 1].argmin())
                # Of two coincident drones, either may be listed as its own nearest.
                second = others[first, 1] if others[first, 1] != first else others[first, 0]
                least[instant] = gaps[first, 1]
                pairs[instant] = sorted((seen[first], seen[second]))
    least[np.isinf(least)] = np.nan
    return least, pairs


def spacings_by_radius(points: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """For each pair of the distinct `radii` (N,), their mean and the least distance of such points.

    `points` is (N, n). Both results are (K,), in an order that depends only on the radii.
    """
    groups = [(radius, points[radii == radius]) for radius in np.unique(radii).tolist()]
    found = []
    for index, (radius, group) in enumerate(groups):
        if len(group) > 1:
            found.append((radius, closest_pairs(group[None])[0][0]))
        found += [((radius + other) / 2, _distance_between(group, rest)) for other, rest in groups[:index]]
    means, distances = np.transpose(found)
    return means, distances


def _distance_between(some: Floats, others: Floats) -> float:
    if min(len(some), len(others)) <= _SMALL_TEAM:
        return float(np.linalg.norm(some[:, None] - others, axis=-1).min())
    from scipy.spatial import cKDTree

    return float(cKDTree(some).query(others)[0].min())


def nearest_distances(points: Floats) -> Floats:
    """(N,) from each of the points (N, n) to its nearest other."""
    if len(points) <= _SMALL_TEAM:
        return np.array([np.sort(np.linalg.norm(points - point, axis=1))[1] for point in points])
    from scipy.spatial import cKDTree

    distances: Floats = cKDTree(points).query(points, k=2)[0][:, 1]
    return distances


def lengths(vectors: Floats) -> Floats:
    """The norms (...,) of vectors (..., n); several times quicker than `np.linalg.norm`."""
    norms: Floats = np.sqrt(np.einsum("...k,...k", vectors, vectors))
    return norms


def extents(vectors: Floats) -> Floats:
    """The horizontal and the vertical length (..., 2) of vectors (..., 3)."""
    return np.stack([lengths(vectors[..., :2]), abs(vectors[..., 2])], axis=-1)
