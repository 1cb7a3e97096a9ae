"""Candidate remedies that change a general graph: other weights on the same links, or other links."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from affine_formation.geometry.graph import MAX_NEIGHBORS, Graph
from affine_formation.geometry.growth import grow_neighbors
from affine_formation.geometry.weights import MOST_OPTIMIZED, nearest_weights, steadiest_weights
from affine_formation.mission.model import Mission
from affine_formation.verification.rules.verdict import Remedy

_SAME = 1e-3  # Weights that differ by less than this are no other choice.


def general_graphs(mission: Mission) -> Iterator[Remedy]:
    """What the reader would find if the file left out the weights, and then the neighbors too."""
    graph, points = mission.graph, mission.initial[:, : mission.dimension]
    follows, reach = ~graph.is_leader, mission.control.sensing_range or np.inf
    if not follows.any():
        return
    grown = grow_neighbors(points, ~follows, follows, reach, MAX_NEIGHBORS)
    grown = grown[:, : max(int((grown >= 0).sum(axis=1).max()), mission.dimension + 1)]
    choices = [
        (graph.neighbors, "Give only `neighbors`, and no weights or stress matrix, to have weights found."),
        (grown, "Give no neighbors, weights or stress matrix, to have a graph without cycles chosen."),
    ]
    tried = [graph.averaging_matrix()]
    for neighbors, message in choices if (grown[follows, 0] >= 0).all() else choices[:1]:
        other = Graph(neighbors, nearest_weights(points, neighbors, 0 * neighbors)[0], mission.dimension)
        if follows.sum() <= MOST_OPTIMIZED:
            other = steadiest_weights(points, other, follows)
        if len(other.loose()) or any(abs(other.averaging_matrix() - each).max() < _SAME for each in tried):
            continue
        tried.append(other.averaging_matrix())
        changes: dict[str, Any] = {"control.stress": None}
        for drone in graph.followers.tolist():
            kept = [mission.names[each] for each in graph.neighbors_of(drone)]
            changes[f"drones.{mission.names[drone]}.neighbors"] = None if neighbors is grown else kept
            changes[f"drones.{mission.names[drone]}.weights"] = None
        yield Remedy("graph", message, changes, replace(mission, graph=other))
