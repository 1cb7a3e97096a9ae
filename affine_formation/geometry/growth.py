"""Choose neighbors for a general graph, in which a follower need not lie between them.

The graph grows outward from the leaders in rounds. In each, a drone joins if the nearest drones of earlier
rounds that are in range span the space around it. So there is no cycle. Without a limit on the range, every
follower follows leaders alone, which multiplies errors least.
"""

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.geometry.simplex import FLAT
from affine_formation.geometry.weights import nearest_weights

_EXACT = 1e-9  # Meters by which weights may miss a follower's place, by rounding.
_GOOD_NORM = 3.0
"""A drone waits for better neighbors while the Euclidean norm of its weights is above this, and others can
join. That norm multiplies the noise of its neighbors' poses."""


def spanning_leaders(points: Floats, leads: Flags, allowed: Flags) -> Flags:
    """(N,) the leaders, and as many of the `allowed` drones as they need to span the points (N, n) widely."""
    leads = leads.copy()
    while (allowed & ~leads).any():
        rest = points - points[leads if leads.any() else slice(None)].mean(axis=0)
        if leads.any():
            _, extents, directions = np.linalg.svd(rest[leads], full_matrices=False)
            spanned = directions[extents > max(FLAT * extents[0], _EXACT)]
            if len(spanned) == points.shape[1]:
                break
            rest -= rest @ spanned.T @ spanned
        distances = np.round(np.linalg.norm(rest, axis=1), 9)
        leads[np.where(allowed & ~leads, distances, -1.0).argmax()] = True
    return leads


def grow_neighbors(points: Floats, leads: Flags, undecided: Flags, reach: float, most: int) -> Indices:
    """(N, most) neighbors for the `undecided` drones, within `reach` meters. A row without any is -1."""
    neighbors = np.full((len(points), most), -1)
    placed, waiting = leads.copy(), undecided & ~leads
    while waiting.any():
        nearest = _nearest(points, np.flatnonzero(placed), np.flatnonzero(waiting), reach, most)
        few = np.where(np.arange(nearest.shape[1]) < 2 * (points.shape[1] + 1), nearest, -1)
        few_norms, norms = _norms(points, few), _norms(points, nearest)
        nearest = np.where(few_norms[:, None] <= _GOOD_NORM, few, nearest)
        if np.isinf(norms.min()):
            break
        # Without a limit on the range, no later round has more to offer than the leaders' own errors.
        joins = norms <= (max(_GOOD_NORM, 1.5 * norms.min()) if reach < np.inf else 1 / FLAT**2)
        if not joins.any():
            break
        neighbors[joins, : nearest.shape[1]] = nearest[joins]
        placed |= joins
        waiting &= ~joins
    return neighbors


def _nearest(points: Floats, anchors: Indices, wanted: Indices, reach: float, most: int) -> Indices:
    """(N, K) for each wanted drone, the anchors within reach, nearest first; -1 everywhere else."""
    from scipy.spatial import cKDTree

    ranks = list(range(1, min(most, len(anchors)) + 1))
    found = cKDTree(points[anchors]).query(points[wanted], ranks, distance_upper_bound=reach * (1 + 1e-9))[1]
    nearest = np.full((len(points), len(ranks)), -1)
    nearest[wanted] = np.append(anchors, -1)[found]
    return nearest


def _norms(points: Floats, neighbors: Indices) -> Floats:
    """(N,) the least norm of weights on these neighbors that place each drone; infinite if none do."""
    weights, miss = nearest_weights(points, neighbors, np.zeros(neighbors.shape))
    return np.where((neighbors[:, 0] >= 0) & (miss < _EXACT), np.linalg.norm(weights, axis=1), np.inf)
