"""Weights for followers with any number of neighbors, in any dimension.

The weights of follower i must satisfy Σ_j w_ij a_j = a_i and Σ_j w_ij = 1. With more than n+1 neighbors many
do. `nearest_weights` picks the nearest to given ones, and `steadiest_weights` those with which errors grow
least. With M the weights on followers and L those on leaders, the latter minimize

    J = trace(P) + trace((I - M)⁻¹ R (I - M)⁻ᵀ),    P = M P Mᵀ + R,    R = I + L Lᵀ.

If every drone has an independent error of unit variance, the first term is the variance that the followers
get from errors that change at every step, and the second from steady ones.
"""

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.geometry.graph import WEIGHT_TOLERANCE, Graph
from affine_formation.geometry.simplex import FLAT

MOST_OPTIMIZED = 64
"""The most followers whose weights `steadiest_weights` takes. Its work grows with their cube."""

_SLACK = 1.05
"""J is finite only below a spectral radius of 1, so a larger M is first divided by this times its radius."""
_ROUNDS, _STEPS = 12, 40
_LEAST_PROGRESS = 0.99  # The factor by which a round must lower the spectral radius, for another to follow.
_UNBOUNDED = 50.0  # Stands for log J where that is infinite.


def nearest_weights(points: Floats, neighbors: Indices, wanted: Floats) -> tuple[Floats, Floats]:
    """The weights (N, K) nearest to `wanted` that place each follower, and the meters (N,) that they miss by.

    They miss only where a follower lies off the line or the plane of its neighbors. `points` is (N, n), and
    a slot of `neighbors` (N, K) that is -1 keeps the weight 0.
    """
    used, offsets, centered = _offsets(points, neighbors)
    weights = np.where(used, wanted, 0.0)
    weights += used * (1 - weights.sum(axis=1, keepdims=True)) / _counts(used)
    weights -= np.einsum("idk,ij,ijd->ik", np.linalg.pinv(centered, FLAT**2), weights, offsets)
    weights[abs(weights) < WEIGHT_TOLERANCE] = 0.0
    return weights, np.linalg.norm(np.einsum("ik,ikd->id", weights, offsets), axis=1)


def free_directions(points: Floats, neighbors: Indices) -> Floats:
    """(N, K, K) for each follower, the projector onto the changes of its weights that leave it in place."""
    used, _, centered = _offsets(points, neighbors)
    summing = (np.eye(used.shape[1]) - 1 / _counts(used)[..., None]) * used[:, None] * used[..., None]
    free: Floats = summing - centered @ np.linalg.pinv(centered, FLAT**2)
    free[abs(free) < WEIGHT_TOLERANCE] = 0.0
    return free


def any_weights(points: Floats, graph: Graph, open_rows: Flags) -> Graph:
    """The graph with seeded random weights in the `open_rows` (N,). What fails for them fails for all."""
    change = np.random.default_rng(0).normal(size=graph.weights.shape) * open_rows[:, None]
    change = np.einsum("ijk,ik->ij", free_directions(points, graph.neighbors), change)
    return Graph(graph.neighbors, graph.weights + change / 4, graph.dimension)


def steadiest_weights(points: Floats, graph: Graph, open_rows: Flags) -> Graph:
    """The graph with the weights of the `open_rows` (N,) moved to a local minimum of J."""
    free = free_directions(points, graph.neighbors) * open_rows[:, None, None]
    if not free.any():
        return graph
    from scipy.optimize import minimize

    def moved(change: Floats) -> Graph:
        weights = graph.weights + np.einsum("ijk,ik->ij", free, change.reshape(graph.weights.shape))
        return Graph(graph.neighbors, weights * (abs(weights) >= WEIGHT_TOLERANCE), graph.dimension)

    def cost(change: Floats, divisor: float) -> tuple[float, Floats]:
        value, gradient = log_variance(moved(change), divisor)
        return value, np.einsum("ijk,ik->ij", free, gradient).ravel()

    change, radius = np.zeros(graph.weights.size), graph.spectral_radius()
    for _ in range(_ROUNDS):
        divisor = 1.0 if radius < _LEAST_PROGRESS else _SLACK * radius
        change = minimize(cost, change, (divisor,), "L-BFGS-B", jac=True, options={"maxiter": _STEPS}).x
        before, radius = radius, moved(change).spectral_radius()
        if divisor == 1.0 or radius > _LEAST_PROGRESS * max(before, 1.0):
            break
    if divisor > 1.0 > radius + WEIGHT_TOLERANCE:
        change = minimize(cost, change, (1.0,), "L-BFGS-B", jac=True, options={"maxiter": _STEPS}).x
    return moved(change)


def log_variance(graph: Graph, divisor: float = 1.0) -> tuple[float, Floats]:
    """The logarithm of J with M / `divisor` in place of M, and its gradient (N, K) by the weights."""
    from scipy.linalg import solve_discrete_lyapunov

    followers, leaders, gradient = graph.followers, graph.leaders, np.zeros(graph.weights.shape)
    rows = graph.averaging_matrix().toarray()[followers]
    block, led, identity = rows[:, followers] / divisor, rows[:, leaders], np.eye(len(followers))
    if abs(np.linalg.eigvals(block)).max() >= 1 - WEIGHT_TOLERANCE:
        return _UNBOUNDED, gradient
    sources, settling = identity + led @ led.T, np.linalg.inv(identity - block)
    changing, steady = solve_discrete_lyapunov(block, sources), settling @ sources @ settling.T
    adjoint, total = solve_discrete_lyapunov(block.T, identity), float(np.trace(changing + steady))
    rows[:, followers] = 2 * (adjoint @ block @ changing + settling.T @ steady) / divisor
    rows[:, leaders] = 2 * (adjoint + settling.T @ settling) @ led
    gradient[followers] = np.take_along_axis(rows, graph.neighbors[followers], axis=1)
    return float(np.log(total)), gradient * (graph.neighbors >= 0) / total


def _offsets(points: Floats, neighbors: Indices) -> tuple[Flags, Floats, Floats]:
    """Which slots (N, K) are used, and each neighbor (N, K, n) from its follower and from their centroid."""
    used = neighbors >= 0
    offsets = (points[neighbors] - points[:, None]) * used[..., None]
    centroids = offsets.sum(axis=1) / _counts(used)
    return used, offsets, (offsets - centroids[:, None]) * used[..., None]


def _counts(used: Flags) -> Floats:
    counts: Floats = np.maximum(used.sum(axis=1, keepdims=True), 1)
    return counts
