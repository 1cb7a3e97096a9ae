"""How motion and noise spread through the graph, frequency by frequency.

Many disturbances are known only by their size. Without negative weights, they are worst if all push the same
way. With negative weights those would cancel, so `GraphResponse.parts` splits them into groups of drones that
cannot cancel each other, and the sizes of the groups' effects are added.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats, Indices
from affine_formation.geometry.graph import WEIGHT_TOLERANCE, Graph

SMALL_CYCLE = 32
"""Drones in or behind cycles, up to which a direct solve is quicker than a sparse factorization."""

MOST_GROUPS = 256
"""Beyond this many, `source_groups` stops looking for drones that can share one."""

_NOISE_SOURCES = 32
"""The most noise sources that are traced separately. A team up to this size gets exact variances."""


class GraphResponse:
    """Solves x_i = g_i Σ w_ij x_j + u_i for the motion x of every drone, layer by layer where it can.

    Attributes:
        cyclic: The drones that are in a cycle or downstream of one, which are solved together.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._layers: list[Indices] = []
        solved = graph.is_leader.copy()
        unused = graph.weights == 0
        while len(ready := np.flatnonzero(~solved & (solved[graph.neighbors] | unused).all(axis=1))):
            self._layers.append(ready)
            solved[ready] = True
        self.cyclic = np.flatnonzero(~solved)

    def average(self, values: Floats, drones: Indices | slice = slice(None)) -> Floats:
        """Σ w_ij values_j for some drones, from values (N, ...); zero for a leader."""
        weights = self._graph.weights[drones]
        weights = weights.reshape(weights.shape + (1,) * (values.ndim - 1))
        neighbors = self._graph.neighbors[drones]
        total: Floats = weights[:, 0] * values[neighbors[:, 0]]
        for slot in range(1, neighbors.shape[1]):
            total += weights[:, slot] * values[neighbors[:, slot]]
        return total

    def average_size(self, sizes: Floats) -> Floats:
        """Σ |w_ij| sizes_j, which bounds the average of values (N, ...) with these sizes."""
        graph = self._graph
        return np.asarray(np.einsum("ik,ik...->i...", abs(graph.weights), sizes[graph.neighbors]))

    def parts(self, source: Floats) -> Iterator[Floats]:
        """Split sources (N, ...) into one for each of the `source_groups`, with 0 for the other drones."""
        if not self._graph.signed:
            yield source
            return
        for group in source_groups(self._graph):
            part = np.zeros_like(source)
            part[group] = source[group]
            yield part

    def solve(self, gain: Floats, source: Floats) -> Floats:
        """The motion x (N, F, K) at F frequencies, for gains g (N, F) and K cases of sources u (N, F, K)."""
        motion = source.astype(complex)
        for layer in self._layers:
            motion[layer] += gain[layer, :, None] * self.average(motion, layer)
        if len(rest := self.cyclic):
            motion[rest] = 0.0
            known = source[rest] + gain[rest, :, None] * self.average(motion, rest)
            motion[rest] = self._solve_cycles(gain[rest], known)
        return motion

    def solve_axes(self, gain: Floats, source: Floats) -> Floats:
        """Solve along x, y and z: gains (N, F, 3) and sources (N, F, 3, K) give (N, F, 3, K)."""
        motion = source.astype(complex)
        for axis in range(3):
            if gain[..., axis].any() and source[:, :, axis].any():
                motion[:, :, axis] = self.solve(gain[..., axis], source[:, :, axis])
        return motion

    def noise_sources(self, frequencies: int, generator: np.random.Generator) -> Floats:
        """(N, F, K) sources whose responses, squared and summed over K, equal those of independent noises.

        In a large team several drones share a source, with random phases that cancel over the frequencies.
        """
        size = len(self._graph.weights)
        columns = min(size, _NOISE_SOURCES)
        noise_sources = np.zeros((size, frequencies, columns), dtype=complex)
        phases = np.exp(2j * np.pi * generator.random((size, frequencies)))
        noise_sources[np.arange(size), :, generator.permutation(size) % columns] = phases
        return noise_sources

    def cyclic_block(self) -> Floats:
        """(C, C) the weights that the `cyclic` drones give to each other."""
        rows, columns, weights = self._cyclic_links()
        block = np.zeros((len(self.cyclic), len(self.cyclic)))
        block[rows, columns] = weights
        return block

    def _cyclic_links(self) -> tuple[Indices, Indices, Floats]:
        place = np.full(len(self._graph.weights), -1)
        place[self.cyclic] = np.arange(len(self.cyclic))
        inside, weights = place[self._graph.neighbors[self.cyclic]], self._graph.weights[self.cyclic]
        rows, slots = np.nonzero((inside >= 0) & (weights != 0))
        return rows, inside[rows, slots], weights[rows, slots]

    def _solve_cycles(self, gain: Floats, known: Floats) -> Floats:
        size = len(self.cyclic)
        if size <= SMALL_CYCLE:
            systems = np.eye(size) - gain.T[:, :, None] * self.cyclic_block()
            return np.linalg.solve(systems, known.transpose(1, 0, 2)).transpose(1, 0, 2)

        from scipy.sparse import csc_matrix
        from scipy.sparse.linalg import splu

        diagonal, (rows, columns, weights) = np.arange(size), self._cyclic_links()
        entries = np.concatenate([diagonal, rows]), np.concatenate([diagonal, columns])
        motion = np.empty_like(known)
        for index, column in enumerate(gain.T):
            values = np.concatenate([np.ones(size), -column[rows] * weights])
            motion[:, index] = splu(csc_matrix((values, entries), (size, size))).solve(known[:, index])
        return motion


@lru_cache(maxsize=8)
def source_groups(graph: Graph) -> list[list[int]]:
    """Groups of drones, such that steady errors of one sign within a group move no drone in opposite ways.

    In a cycle the signs change with the frequency, so each drone of a small one is a group by itself.
    """
    drones = np.arange(len(graph.weights))
    if not graph.signed:
        return [drones.tolist()]
    heard, cyclic = np.unique(graph.neighbors[graph.weights != 0]), GraphResponse(graph).cyclic
    alone = np.intersect1d(heard, cyclic) if len(cyclic) <= SMALL_CYCLE else heard[:0]
    groups: list[list[int]] = []
    signs: list[Floats] = []
    for drone in np.setdiff1d(heard, alone).tolist():
        if len(groups) > MOST_GROUPS:
            groups.append([drone])
            continue
        moved = graph.influence(np.array([drone]))[:, 0]
        own = np.sign(moved) * (abs(moved) > WEIGHT_TOLERANCE)
        fitting = next((index for index, each in enumerate(signs) if (each * own).min() >= 0), len(signs))
        if fitting == len(signs):
            groups.append([])
            signs.append(own)
        groups[fitting].append(drone)
        signs[fitting] = np.sign(signs[fitting] + own)
    # The error of a drone that nobody follows stays its own.
    return list(filter(None, [*groups, *alone[:, None].tolist(), np.setdiff1d(drones, heard).tolist()]))
