"""The communication graph: the weights W, the leader weights H, and the tests for convergence.

Follower i aims for Σ_j w_ij r_j over its neighbors j, where Σ_j w_ij a_j = a_i and Σ_j w_ij = 1. M is the
block of weights that followers give to followers. They converge if each eigenvalue of M has a real
part below 1. Without negative weights, that holds whenever a leader reaches each of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.geometry.simplex import barycentric

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

MAX_NEIGHBORS = 24
"""Of one follower. A drone's records have this many slots, and it touches only those that it uses."""

WEIGHT_TOLERANCE = 1e-9
"""A weight smaller than this is rounding error, and counts as zero."""

LARGEST_DENSE_CYCLE = 400
"""The size of a strongly connected group of drones up to which all its eigenvalues are computed."""

_SINGULAR = 1e7
"""A graph that multiplies an error by this much counts as singular."""

_COLUMNS = 256
"""How many right-hand sides are solved for at once, which bounds the memory that is used."""

_SMALL_TEAM = 32
"""Teams up to this size use dense arrays, which saves `check` the time of importing SciPy."""


@dataclass(frozen=True, eq=False)
class Graph:
    """The communication graph of N drones in n dimensions.

    Attributes:
        neighbors: (N, K) indices. A row has its neighbors first, and then -1. A leader's row is all -1.
        weights: (N, K) of either sign, and 0 wherever `neighbors` is -1. A link of weight 0 is ignored.
        dimension: n, which is 2 for a planar team and 3 for a solid one.
    """

    neighbors: Indices
    weights: Floats
    dimension: int

    @staticmethod
    def from_neighbors(initial: Floats, neighbors: Indices) -> Graph:
        """Weigh each follower's neighbors (N, n+1) by the initial positions (N, n or more).

        A follower outside its neighbors' simplex gets a negative weight, which the caller must refuse.
        """
        points = initial[:, : neighbors.shape[1] - 1]
        follows = neighbors[:, 0] >= 0
        weights = np.zeros(neighbors.shape)
        found = barycentric(points[follows], points[neighbors[follows]])
        found[np.abs(found) < WEIGHT_TOLERANCE] = 0.0
        weights[follows] = found / found.sum(axis=1, keepdims=True)
        return Graph(neighbors, weights, points.shape[1])

    def neighbors_of(self, drone: int) -> list[int]:
        """One drone's neighbors, in the order of its row. A leader has none."""
        return [other for other in self.neighbors[drone].tolist() if other >= 0]

    @property
    def is_leader(self) -> Flags:
        """(N,) true for each leader."""
        return self.neighbors[:, 0] < 0

    @property
    def leaders(self) -> Indices:
        """The leaders' indices, ascending."""
        return np.flatnonzero(self.is_leader)

    @property
    def followers(self) -> Indices:
        """The followers' indices, ascending."""
        return np.flatnonzero(~self.is_leader)

    @cached_property
    def signed(self) -> bool:
        """Whether any weight is negative. A follower may then lie outside the leaders' convex hull."""
        return bool((self.weights < 0).any())

    @cached_property
    def outermost(self) -> Indices:
        """The leaders, and the followers that may lie outside them. Their hull holds the whole team."""
        outer = self.is_leader
        if self.signed:
            outer[self.followers] = self.leader_weights().min(axis=1) < -WEIGHT_TOLERANCE
        return np.flatnonzero(outer)

    def averaging_matrix(self) -> csr_matrix:
        """W + I, sparse (N, N): row i holds drone i's weights. Zero weights are no edges."""
        from scipy.sparse import csr_matrix

        rows, slots = np.nonzero(self.weights)
        size = len(self.weights)
        return csr_matrix((self.weights[rows, slots], (rows, self.neighbors[rows, slots])), (size, size))

    def weight_matrix(self) -> csr_matrix:
        """W, sparse (N, N): the weights, with -1 on the diagonal."""
        from scipy.sparse import identity

        return (self.averaging_matrix() - identity(len(self.weights))).tocsr()

    def unreachable(self) -> Indices:
        """The followers that no leader reaches along edges of non-zero weight."""
        listeners: list[list[int]] = [[] for _ in self.neighbors]
        rows, slots = np.nonzero(self.weights)
        for follower, neighbor in zip(rows.tolist(), self.neighbors[rows, slots].tolist(), strict=True):
            listeners[neighbor].append(follower)
        reached, frontier = self.is_leader, self.leaders.tolist()
        while frontier:
            for follower in listeners[frontier.pop()]:
                if not reached[follower]:
                    reached[follower] = True
                    frontier.append(follower)
        return np.flatnonzero(~reached)

    def loose(self) -> Indices:
        """The followers that can move together while each stays on its reference, as I - M is singular."""
        # One step of inverse iteration, with a shift that keeps the matrix regular.
        shifted = Graph(self.neighbors, self.weights * (1 - 1 / _SINGULAR**1.5), self.dimension)
        motion = abs(shifted._settle(np.random.default_rng(0).uniform(1, 2, len(self.followers))))
        if motion.max(initial=0.0) < _SINGULAR:
            return self.followers[:0]
        loose: Indices = self.followers[motion > motion.max() / np.sqrt(_SINGULAR)]
        return loose

    def leader_weights(self) -> Floats:
        """The followers' rows of H = -W⁻¹L, (F, leaders): where each settles among the leaders."""
        return self._settle(_dense(self._follower_rows()[:, self.leaders]))

    def expected_hops(self) -> Floats:
        """(N,) hops from each drone to a leader, averaged by the weights' sizes, and 0 for a leader."""
        hops, sizes = np.zeros(len(self.weights)), abs(self.weights)
        sizes[self.followers] /= sizes[self.followers].sum(axis=1, keepdims=True)
        walk = Graph(self.neighbors, sizes, self.dimension)
        hops[self.followers] = walk._settle(np.ones(len(self.followers)))
        return hops

    def influence(self, drones: Indices) -> Floats:
        """(N, D) how far each drone settles from its target, if one of D drones stays 1 off its reference."""
        moved = np.zeros((len(self.weights), len(drones)))
        moved[drones, np.arange(len(drones))] = 1.0
        pulled = self._follower_rows()[:, self.leaders] @ moved[self.leaders]
        moved[self.followers] = self._settle(moved[self.followers] + pulled)
        return moved

    def error_gains(self) -> Floats:
        """(N,) the most by which the graph multiplies the followers' steady local errors: |(I - M)⁻¹| 1."""
        if not self.signed:
            return self.expected_hops()
        heard = np.isin(self.followers, self.neighbors[self.weights != 0])
        gains = np.zeros(len(self.weights))
        gains[self.followers[~heard]] = 1.0
        for part in np.array_split(self.followers[heard], heard.sum() // _COLUMNS + 1):
            gains += abs(self.influence(part)).sum(axis=1)
        return gains

    def eigenvalues(self) -> Floats:
        """The complex eigenvalues of M that belong to cycles; all the others are zero.

        For a very large cycle, only the eigenvalues of greatest modulus are returned.
        """
        rows = self._follower_rows()
        found = [np.zeros(0, dtype=complex)]
        group = _strong_groups(rows[:, self.followers])
        for label in np.flatnonzero(np.bincount(group) > 1):
            members = np.flatnonzero(group == label)
            cycle = rows[members][:, self.followers[members]]
            if len(members) <= LARGEST_DENSE_CYCLE:
                found.append(np.linalg.eigvals(_dense(cycle)))
            else:
                from scipy.sparse.linalg import eigs

                found.append(eigs(cycle, k=24, v0=np.linspace(1, 2, len(members)), return_eigenvectors=False))
        return np.concatenate(found)

    def spectral_radius(self) -> float:
        """The spectral radius of M; zero for an acyclic graph."""
        return float(np.abs(self.eigenvalues()).max(initial=0.0))

    def is_hurwitz(self) -> bool:
        """Whether every eigenvalue of W has a negative real part, so that the followers converge."""
        return bool(self.eigenvalues().real.max(initial=0.0) < 1.0 - WEIGHT_TOLERANCE)

    def _follower_rows(self) -> Any:
        """The followers' rows of W + I, (F, N): an array for a small team, and sparse for any other."""
        size = len(self.weights)
        if size > _SMALL_TEAM and len(self.followers):
            return self.averaging_matrix()[self.followers]
        rows = np.zeros((len(self.followers), size))
        neighbors, weights = self.neighbors[self.followers], self.weights[self.followers]
        used = np.nonzero(weights)
        rows[used[0], neighbors[used]] = weights[used]
        return rows

    def _settle(self, source: Floats) -> Floats:
        """Solve (I - M) x = source."""
        block = self._follower_rows()[:, self.followers]
        if isinstance(block, np.ndarray):
            return np.linalg.solve(np.eye(len(source)) - block, source)
        from scipy.sparse import identity
        from scipy.sparse.linalg import splu

        settled: Floats = splu((identity(len(source)) - block).tocsc()).solve(source)
        return settled


def _dense(matrix: Any) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _strong_groups(block: Any) -> Indices:
    """A label (F,) for each follower, shared by those that reach each other through M."""
    if not isinstance(block, np.ndarray):
        from scipy.sparse.csgraph import connected_components

        labels: Indices = connected_components(block, connection="strong")[1]
        return labels
    reaches = np.linalg.matrix_power((block != 0) | np.eye(len(block), dtype=bool), len(block))
    return np.array([row.argmax() for row in reaches & reaches.T], dtype=int)
