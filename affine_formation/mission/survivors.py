"""Who leads and who follows whom, after drones have left a team. The map and its pivot stay as they were."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.repair import repair_graph, subgraph
from affine_formation.geometry.simplex import FLAT, thickness
from affine_formation.mission.model import Formation, Mission

_BY_DRONE = ("names", "controllers", "uris", "computers", "headings", "vehicles", "simulated_vehicles")
"""The fields of a mission that are tuples with an item for each drone, unless they are empty."""


@dataclass(frozen=True, eq=False)
class _Continued(Mission):
    """A mission whose leaders have changed in flight. Its map still turns about the first ones' centroid."""

    first_pivot: Floats = field(default_factory=lambda: np.zeros(3))

    @cached_property
    def pivot(self) -> Floats:
        return self.first_pivot


@dataclass(frozen=True, eq=False)
class Survivors:
    """The team of a mission of N drones, of which some are absent. Every drone keeps its index.

    Attributes:
        planned: The mission, with its own graphs.
        absent: (N,) the places that are empty.
        graphs: One for each of the mission's formations. An absent drone's row is all -1, as a leader's is.
        failure: Why the others cannot hold the formation, or "". The graphs are then those of before.
    """

    planned: Mission
    absent: Flags
    graphs: tuple[Graph, ...]
    failure: str = ""

    @cached_property
    def mission(self) -> Mission:
        """The mission with these graphs. An absent drone is in it as a leader whom nobody follows."""
        planned = self.planned
        if not self.absent.any():
            return planned
        changed = with_graphs(planned, self.graphs)
        same = {each.name: getattr(changed, each.name) for each in fields(Mission)}
        return _Continued(**same, first_pivot=planned.pivot)

    @cached_property
    def alone(self) -> Mission:
        """The mission of the present drones alone, which are numbered anew in their order."""
        return _only(self.mission, np.flatnonzero(~self.absent)) if self.absent.any() else self.planned

    @property
    def control_graphs(self) -> tuple[Graph, ...]:
        """The graphs as the laws use them."""
        return self.mission.control_graphs

    @property
    def leads(self) -> Flags:
        """(K + 1, N) whether each drone is present and tracks its own target, in each formation."""
        return np.array([graph.is_leader & ~self.absent for graph in self.control_graphs])

    def changed(self, before: "Survivors | None" = None) -> Flags:
        """(N,) the present drones whose links differ from `before`, or else from the mission's own."""
        changed = np.zeros_like(self.absent)
        for old, new in zip((before or self.planned).control_graphs, self.control_graphs, strict=True):
            changed |= [_links(old, drone) != _links(new, drone) for drone in range(len(changed))]
        return changed & ~self.absent


def close_graph(mission: Mission, absent: Flags, before: Survivors | None = None) -> Survivors:
    """The team without the `absent` (N,) drones. `before` is the team that flies now, if it is not whole.

    After a loss, only the drones that heard the lost one change. When a place is filled again, the graphs
    are repaired from the mission's own, so that drones get their first roles back.
    """
    absent, own = np.array(absent, dtype=bool), tuple(formation.graph for formation in mission.formations)
    if not absent.any():
        return Survivors(mission, absent, own)
    if failure := _why_no_graph(mission, absent):
        return Survivors(mission, absent, before.graphs if before else own, failure)
    start = before.graphs if before and not (before.absent & ~absent).any() else own
    reach, general = mission.control.sensing_range or np.inf, mission.control.graph == "general"
    graphs = tuple(
        repair_graph(formation.places[:, : mission.dimension], graph, absent, reach, general)
        for formation, graph in zip(mission.formations, start, strict=True)
    )
    return Survivors(mission, absent, graphs)


def with_graphs(mission: Mission, graphs: Sequence[Graph]) -> Mission:
    """The mission with one of these graphs in each of its formations."""
    later = iter(graphs[1:])
    phases = tuple(
        replace(phase, formation=Formation(phase.formation.places, next(later))) if phase.formation else phase
        for phase in mission.phases
    )
    return replace(mission, graph=graphs[0], phases=phases)


def _why_no_graph(mission: Mission, absent: Flags) -> str:
    count, dimension = int((~absent).sum()), mission.dimension
    if count <= dimension:
        return f"It takes {dimension + 1} drones to fix the map, and {count} would be left."
    moments = ["", *(f' after phase "{phase.name}"' for phase in mission.phases if phase.formation)]
    for formation, moment in zip(mission.formations, moments, strict=True):
        if thickness(formation.places[~absent, :dimension]) < FLAT:
            where = "on one line" if dimension == 2 else "in one plane"
            return f"The other drones lie {where}{moment}, so they do not fix the map."
    return ""


def _only(mission: Mission, drones: Indices) -> Mission:
    """The mission of some drones, none of which follows any other drone."""
    phases = tuple(
        replace(phase, formation=Formation(places.places[drones], subgraph(places.graph, drones)))
        if (places := phase.formation)
        else phase
        for phase in mission.phases
    )
    rows: dict[str, Any] = {
        key: tuple(getattr(mission, key)[each] for each in drones)
        for key in _BY_DRONE
        if getattr(mission, key)
    }
    graph, initial, marks = subgraph(mission.graph, drones), mission.initial[drones], mission.marks[drones]
    return replace(mission, initial=initial, marks=marks, graph=graph, phases=phases, **rows)


def _links(graph: Graph, drone: int) -> list[tuple[int, float]]:
    return list(zip(graph.neighbors_of(drone), graph.weights[drone].tolist()))
