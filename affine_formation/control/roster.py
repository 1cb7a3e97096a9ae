"""The roster: who is in the team, and who follows whom. The monitor issues one at each change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Flags, Indices
from affine_formation.control.signals import Membership
from affine_formation.control.way import Way
from affine_formation.geometry.graph import MAX_NEIGHBORS, Graph
from affine_formation.mission.model import Mission
from affine_formation.mission.survivors import close_graph
from affine_formation.portable import NEVER


@dataclass(frozen=True, eq=False)
class Roster:
    """The N drones of a flight, from `stamp` until the next roster.

    Attributes:
        serial: Counts the rosters of a flight. The mission's own is 0, and is never sent.
        stamp: When the monitor issued it. A `Trace` and a `Recording` count this from the go.
        membership: (N,) each drone's `Membership`.
        places: (N,) the row of the formation's places that gives each drone its target.
        graphs: The graph that the laws use in each of the mission's formations. A drone that is no member has
            no links in it, so it tracks its own target for as long as it flies the mission.
        ways: The ways that bend the targets of the drones which go home or come in.
    """

    serial: int
    stamp: float
    membership: Indices
    places: Indices
    graphs: tuple[Graph, ...]
    ways: tuple[Way, ...] = ()

    @property
    def left(self) -> Flags:
        """(N,) the drones that have left the team for good."""
        return np.asarray(self.membership == Membership.LEFT)

    @property
    def in_team(self) -> Flags:
        """(N,) the drones that hold a place, even if they are bypassed for now."""
        return np.asarray(self.membership <= Membership.BYPASSED)

    @property
    def needs_targets(self) -> Flags:
        """(K + 1, N) the drones that must be sent their targets, in each formation."""
        return np.array([graph.is_leader & ~self.left for graph in self.graphs])

    def assignment(self, drone: int) -> tuple[int, list[dict[int, float]]]:
        """One drone's place, and its weights by neighbor in each formation."""
        rows = [dict(zip(graph.neighbors_of(drone), graph.weights[drone].tolist())) for graph in self.graphs]
        return int(self.places[drone]), rows


def first_roster(mission: Mission) -> Roster:
    """The team as its mission describes it."""
    size = len(mission.names)
    membership = np.where(
        np.arange(size) < len(mission.team.names), Membership.MEMBER, Membership.STANDING_BY
    )
    return Roster(0, NEVER, membership, np.arange(size), mission.control_graphs)


def is_reassigned(mission: Mission, drone: int, before: Roster, roster: Roster) -> bool:
    """Whether a roster gives a drone new parameters. In a general graph, its gains go by all links."""
    follows = any(graph.neighbors_of(drone) for graph in roster.graphs)
    return roster.assignment(drone) != before.assignment(drone) or (
        follows and mission.control.graph == "general"
    )


def may_lead(mission: Mission) -> list[int]:
    """The drones that may be sent a target at some time. After a loss, that can be any."""
    return list(range(len(mission.names))) if mission.safety.flies_on else mission.ever_leading.tolist()


def most_neighbors(mission: Mission) -> int:
    """The most neighbors that one drone may have at some time."""
    planned = max(each.graph.neighbors.shape[1] for each in mission.formations)
    return max(planned, min(MAX_NEIGHBORS, len(mission.names) - 1)) if mission.safety.flies_on else planned


def next_neighbors(mission: Mission, drone: int) -> list[int]:
    """The drones that one may come to follow, when the team loses one of its neighbors and flies on."""
    team, found = mission.team, set()
    heard = {other for graph in mission.control_graphs for other in graph.neighbors_of(drone)}
    for lost in heard if mission.safety.flies_on else ():
        for graph in close_graph(team, np.arange(len(team.names)) == lost).control_graphs:
            found.update(graph.neighbors_of(drone))
    return sorted(found)


def neighbors_by_place(mission: Mission) -> list[list[int]]:
    """For each place, the places that it hears in the whole team or after one loss; empty without spares."""
    team = mission.team
    return [
        [
            *(k for graph in team.control_graphs for k in graph.neighbors_of(place)),
            *next_neighbors(team, place),
        ]
        for place in range(len(team.names) if mission.spares else 0)
    ]


def coming_neighbors(by_place: list[list[int]], roster: Roster, drone: int) -> list[int]:
    """The drones that one may come to follow in a relief, given `neighbors_by_place`."""
    places = {index: int(roster.places[index]) for index in np.flatnonzero(roster.in_team).tolist()}
    places |= {
        way.drone: way.place for way in roster.ways if roster.membership[way.drone] == Membership.COMING_IN
    }
    heard = by_place[places[drone]] if by_place and drone in places else []
    return [other for other, place in places.items() if place in heard]


def since(rosters: Sequence[Roster], origin: float) -> tuple[Roster, ...]:
    """The rosters, with their stamps counted from `origin`."""
    return tuple(replace(roster, stamp=round(roster.stamp - origin, 6)) for roster in rosters)


@lru_cache(maxsize=8)
def as_rostered(mission: Mission, roster: Roster, formation: int) -> Mission:
    """`Mission.in_formation`, with the places and the graph that a roster gives to the drones."""
    team = mission.in_formation[formation]
    return replace(team, initial=team.initial[roster.places], graph=roster.graphs[formation])
