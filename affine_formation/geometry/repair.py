"""Repair a graph from which drones are absent, in any dimension.

Only an *orphan*, a follower that heard an absent drone, is changed. If it is now a corner of the team, it
leads. Any other orphan follows drones that are fewer hops from the leaders than it was itself. So the repair
adds no cycle and no depth. Only if those are out of range does it follow others that do not depend on it, and
if these are too, it leads.
"""

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.geometry.automatic import NEARLY_FLAT
from affine_formation.geometry.enclosure import best_simplices, enclosing_simplices, hull
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.growth import grow_neighbors, spanning_leaders
from affine_formation.geometry.simplex import thickness
from affine_formation.geometry.weights import nearest_weights

_LARGEST_NORM = 2.0
"""Of an orphan's weights in a general graph. That norm multiplies noise, so beyond it the orphan leads."""


def repair_graph(
    points: Floats, graph: Graph, absent: Flags, sensing_range: float = np.inf, general: bool = False
) -> Graph:
    """The graph in which nobody hears an absent drone. The rows of those are all -1, as a leader's are.

    Args:
        points: (N, n) the places. Those of the drones that are present must span n dimensions.
        graph: The graph until now.
        absent: (N,) the drones that have left.
        sensing_range: The longest new link allowed.
        general: Whether a follower may lie outside its neighbors, so that a corner need not lead.
    """
    present = np.flatnonzero(~absent)
    heard = (graph.weights != 0) & absent[graph.neighbors]
    orphans, hops = heard.any(axis=1)[present], _most_hops(graph)[present]
    kept = subgraph(graph, present)
    repaired = _Repair(points[present], kept, orphans, hops, sensing_range, general).graph()
    if repaired.signed and not repaired.is_hurwitz():
        # What is left of a cycle with negative weights need not converge, so its drones are linked anew too.
        orphans |= np.isinf(hops)
        repaired = _Repair(points[present], kept, orphans, hops, sensing_range, general).graph()
    width = max(int((repaired.neighbors >= 0).sum(axis=1).max()), graph.dimension + 1)
    neighbors, weights = np.full((len(points), width), -1), np.zeros((len(points), width))
    neighbors[present] = np.append(present, -1)[repaired.neighbors[:, :width]]
    weights[present] = repaired.weights[:, :width]
    return Graph(neighbors, weights, graph.dimension)


def bypass_drones(
    points: Floats, graph: Graph, shunned: Flags, allowed: Flags, sensing_range: float, general: bool
) -> Graph:
    """The graph in which the `allowed` (N,) followers hear no `shunned` one, where others are in range.

    Nobody changes its role. The other arguments are those of `repair_graph`.
    """
    moving = allowed & ((graph.weights != 0) & shunned[graph.neighbors]).any(axis=1)
    found = _Repair(points, graph, moving, _most_hops(graph), sensing_range, general).by_depth(~shunned)
    growth = (0, 0), (0, found.neighbors.shape[1] - graph.neighbors.shape[1])
    kept = found.is_leader[:, None]
    neighbors = np.where(kept, np.pad(graph.neighbors, growth, constant_values=-1), found.neighbors)
    weights = np.where(kept, np.pad(graph.weights, growth), found.weights)
    width = max(int((neighbors >= 0).sum(axis=1).max()), graph.dimension + 1)
    return Graph(neighbors[:, :width], weights[:, :width], graph.dimension)


def subgraph(graph: Graph, drones: Indices) -> Graph:
    """The links among some drones, which are numbered anew in this order. Other links are dropped."""
    number = np.full(len(graph.neighbors) + 1, -1)
    number[drones] = np.arange(len(drones))
    neighbors = number[graph.neighbors[drones]]
    order = np.argsort(neighbors < 0, axis=1, kind="stable")
    weights = np.where(neighbors >= 0, graph.weights[drones], 0.0)
    rows = np.arange(len(drones))[:, None]
    return Graph(neighbors[rows, order], weights[rows, order], graph.dimension)


def dependents(graph: Graph, drones: Flags) -> Flags:
    """(N,) these drones, and all that follow them, directly or through others."""
    used = graph.weights != 0
    while ((more := drones | (drones[graph.neighbors] & used).any(axis=1)) != drones).any():
        drones = more
    return drones


def _most_hops(graph: Graph) -> Floats:
    """(N,) the hops of each drone's longest way to a leader; infinite in or behind a cycle."""
    hops, unused = np.where(graph.is_leader, 0.0, np.inf), graph.weights == 0
    while True:
        ready = np.isinf(hops) & (np.isfinite(hops[graph.neighbors]) | unused).all(axis=1)
        if not ready.any():
            return hops
        hops[ready] = hops[np.isfinite(hops)].max() + 1


class _Repair:
    """The graph of the drones that are present, while its orphans are given roles."""

    def __init__(
        self, points: Floats, kept: Graph, orphans: Flags, hops: Floats, sensing_range: float, general: bool
    ) -> None:
        self._points, self._reach, self._general = points, sensing_range * (1 + 1e-9), general
        self._waiting, self._hops = orphans.copy(), hops.copy()
        self._thinnest = min(NEARLY_FLAT, float(thickness(points)) / 4)
        self._most = 2 * (kept.dimension + 1)
        growth = (0, 0), (0, max(self._most - kept.neighbors.shape[1], 0))
        self._neighbors = np.pad(np.where(orphans[:, None], -1, kept.neighbors), growth, constant_values=-1)
        self._weights = np.pad(kept.weights * ~orphans[:, None], growth)

    def graph(self) -> Graph:
        """Give every orphan its role."""
        graph = Graph(self._neighbors, self._weights, self._points.shape[1])
        if not self._waiting.any():
            return graph
        if self._general:
            self._lead(np.flatnonzero(spanning_leaders(self._points, self._hops == 0, self._waiting)))
        else:
            corners = hull(self._points)[0]
            self._lead(corners[self._waiting[corners]])
        self.by_depth(np.ones_like(self._waiting))
        # Whoever must lead then helps most if it is far out, so those are tried first.
        stuck = np.flatnonzero(self._waiting)
        out = np.linalg.norm(self._points[stuck] - self._points.mean(axis=0), axis=1)
        for drone in stuck[np.argsort(-out.round(9), kind="stable"), None]:
            self._follow(drone, ~dependents(graph, self._waiting))
            self._lead(drone[self._waiting[drone]])
        return graph

    def by_depth(self, anchors: Flags) -> Graph:
        """Link each orphan to `anchors` that are fewer hops from the leaders. One that finds none waits."""
        for level in np.unique(self._hops[self._waiting]):
            orphans = np.flatnonzero(self._waiting & (self._hops == level))
            self._follow(orphans, anchors & (self._hops < level))
        return Graph(self._neighbors, self._weights, self._points.shape[1])

    def _lead(self, drones: Indices) -> None:
        self._waiting[drones], self._hops[drones] = False, 0.0

    def _follow(self, drones: Indices, allowed: Flags) -> None:
        """Link these drones to `allowed` ones, where those place them well."""
        points, leaders = self._points, self._hops == 0
        if leaders.sum() <= points.shape[1] or thickness(points[leaders]) < self._thinnest / 10:
            return
        coarse = enclosing_simplices(points, np.flatnonzero(leaders), drones)
        found = best_simplices(points, np.flatnonzero(allowed), drones, coarse, self._reach)
        joins = (found[:, 0] >= 0) & (thickness(points[found]) >= self._thinnest)
        simplices = np.full((len(points), points.shape[1] + 1), -1)
        simplices[drones[joins]] = np.sort(found[joins], axis=1)
        self._link(drones[joins], Graph.from_neighbors(points, simplices))
        for anchors in (allowed, leaders) if self._general else ():
            wanted = self._waiting & np.isin(np.arange(len(points)), drones)
            nearest = grow_neighbors(points, anchors, wanted, self._reach, self._most)
            weights = nearest_weights(points, nearest, np.zeros(nearest.shape))[0]
            good = (nearest[:, 0] >= 0) & (np.linalg.norm(weights, axis=1) <= _LARGEST_NORM)
            good &= (anchors[nearest] | (nearest < 0)).all(axis=1)
            self._link(np.flatnonzero(good), Graph(nearest, weights, points.shape[1]))

    def _link(self, drones: Indices, found: Graph) -> None:
        width = found.neighbors.shape[1]
        self._neighbors[drones, :width] = found.neighbors[drones]
        self._weights[drones, :width] = found.weights[drones]
        self._waiting[drones] = False
