"""Under `on_loss: continue`, change the automatic graph so that the loss of no follower endangers the team.

A faulty drone drags each drone i that depends on it by h_i D, where h_i is its influence, until the monitor
bypasses it. A follower that could so drag another against a wall or a third drone is followed by nobody: its
followers take coarser neighbors instead. The leaders stay as they are, and so the targets do too.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.geometry.affine import principal_strains
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.obstacles import clearance
from affine_formation.geometry.repair import bypass_drones
from affine_formation.geometry.separation import lengths
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.mission.survivors import with_graphs
from affine_formation.mission.trajectory import Trajectory
from affine_formation.mission.values import Section
from affine_formation.text import listed

_DRAG = 0.1
"""Meters: a usual D. `check` works out the mission's own."""
_NEAREST = 8  # The drones around each one that it could be dragged against.
_MOST_TARGETS = 1_000_000  # Instants times drones.
_COLUMNS = 256  # How many drones' influences are held at once.


def with_resilient_graphs(mission: Mission, drones: list[Section], top: Section) -> Mission:
    """The mission with those changes in each formation. `drones` has the sections of the first."""
    if not mission.safety.flies_on:
        return mission
    changing = [each["formation"] for each in top.get("phases", []) if "formation" in each]
    graphs, notes = [], []
    for index, given in enumerate([dict(zip(mission.names, drones)), *changing]):
        sections: list[Any] = [
            {} if isinstance(given, list) else given.get(name, {}) for name in mission.names
        ]
        stated = np.array([bool(each.get("neighbors") or each.get("weights")) for each in sections])
        stated |= index == 0 and any(top.get("control", {}).get(key) for key in ("stress", "undirected"))
        first = mission.formations[index].graph
        graphs.append(graph := _resilient(mission, index, ~stated & ~first.is_leader))
        if moved := [
            name for i, name in enumerate(mission.names) if first.neighbors_of(i) != graph.neighbors_of(i)
        ]:
            notes.append(
                f"Gave {listed(moved)} neighbors nearer to the leaders{' in a later formation' * (index > 0)}"
                ", so that no faulty follower can drag them too near a wall or another drone."
            )
    return replace(with_graphs(mission, graphs), notes=(*mission.notes, *notes)) if notes else mission


def _resilient(mission: Mission, formation: int, automatic: Flags) -> Graph:
    graph, places = mission.formations[formation].graph, mission.formations[formation].places
    if not automatic.any() or graph.is_leader[graph.neighbors[graph.weights != 0]].all():
        return graph
    walls, near, gaps = _room(mission, formation)
    points, shunned = places[:, : mission.dimension], np.zeros(len(places), dtype=bool)
    reach, general = mission.control.sensing_range or np.inf, mission.control.graph == "general"
    while True:
        heard = np.setdiff1d(graph.neighbors[graph.weights != 0], np.flatnonzero(graph.is_leader | shunned))
        risky = np.zeros_like(shunned)
        for part in np.array_split(heard, len(heard) // _COLUMNS + 1) if len(heard) else ():
            drags = _DRAG * graph.influence(part)
            # The lost drone's own place does not count.
            drags[part, np.arange(len(part))] = np.nan
            crowded = (abs(drags[:, None] - drags[near]) > gaps[..., None]).any(axis=1)
            risky[part] = (crowded | (abs(drags) > walls[:, None])).any(axis=0)
        if not risky.any():
            return graph
        shunned |= risky
        graph = bypass_drones(points, graph, shunned, automatic, reach, general)


def _room(mission: Mission, formation: int) -> tuple[Floats, Indices, Floats]:
    """The meters beyond the allowance from each drone to a wall (N,), and to its nearest drones (N, K)."""
    from scipy.spatial import cKDTree

    from affine_formation.geometry.hull import depths_within

    trajectory, places = Trajectory(mission), mission.formations[formation].places
    ends = trajectory.changes.ends
    times = np.concatenate([trajectory.probe_times()[0], [0.0], ends])
    times = times[trajectory.changes.ended(times) == formation]
    maps = trajectory.sample(times[:: len(times) * len(places) // _MOST_TARGETS + 1])
    targets, allowance = maps.targets(mission.initial), mission.safety.error_allowance
    sizes = mission.keep_out_radii + allowance
    walls = clearance(targets, mission.obstacles, float(sizes.max()) + _DRAG)
    walls = np.minimum(walls, mission.arena.distance(targets)).min(axis=0) - mission.clear_radii - allowance
    strain = float(principal_strains(maps.matrix[0], mission.dimension).min())
    if mission.steering:
        strain = min(strain, envelope_of(mission).min_strain)
        walls = np.minimum(walls, strain * depths_within(places[:, :2], places[:, :2]))
    scaled = places * mission.keep_out[0] / mission.keep_out
    near = cKDTree(scaled).query(scaled, k=min(_NEAREST + 1, len(places)))[1][:, 1:]
    gaps = strain * lengths(scaled[near] - scaled[:, None]) - sizes[near] - sizes[:, None]
    # A certified mission has at least this much, and no graph saves any other.
    return np.maximum(walls, allowance / 2), near, np.maximum(gaps, allowance / 2)
