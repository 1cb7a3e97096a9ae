"""A roster as the console, the markers and the report show it."""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats, Indices
from affine_formation.control.roster import Roster
from affine_formation.control.signals import Membership
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.simplex import FLAT, thickness
from affine_formation.mission.model import Mission

_OUTSIDE = {
    Membership.BYPASSED: "bypassed",
    Membership.LEFT: "left",
    Membership.STANDING_BY: "spare",
    Membership.COMING_IN: "coming in",
    Membership.GOING_HOME: "going home",
}


@dataclass(frozen=True, eq=False)
class RosterView:
    """The graph among the members, as indices of drones.

    Attributes:
        faces: The faces of the leaders' convex hull.
        edges: (E, 2) the links from a neighbor to its follower, and `weights` (E,) their weights.
        outside: The drones that hold no place, or that nobody follows for now.
    """

    leaders: Indices
    faces: list[list[int]]
    edges: Indices
    weights: Floats
    outside: Indices


def view_of(mission: Mission, roster: Roster, formation: int) -> RosterView:
    """The graph that a roster gives the team in one of the mission's formations."""
    graph, members = _graph(mission, roster, formation), roster.membership == Membership.MEMBER
    leaders, (followers, slots) = np.flatnonzero(graph.is_leader & members), np.nonzero(graph.neighbors >= 0)
    places, faces = (
        mission.formations[formation].places[roster.places],
        [leaders.tolist()] * bool(len(leaders)),
    )
    # Three leaders are their own hull, which spares most reports the slow import of SciPy.
    if len(leaders) > 3 and thickness(places[leaders, : mission.dimension]) >= FLAT**2:
        from affine_formation.geometry.hull import leading_faces

        faces = leading_faces(places, leaders, mission.dimension)
    edges = np.column_stack([graph.neighbors[followers, slots], followers])
    return RosterView(leaders, faces, edges, graph.weights[followers, slots], np.flatnonzero(~members))


def roles_of(mission: Mission, roster: Roster, formation: int) -> list[str]:
    """Each drone's role in a word or two: `leader`, `follower`, or why it is neither."""
    leads = _graph(mission, roster, formation).is_leader.tolist()
    return [
        _OUTSIDE.get(membership, "leader" if leader else "follower")
        for membership, leader in zip(roster.membership.tolist(), leads)
    ]


def _graph(mission: Mission, roster: Roster, formation: int) -> Graph:
    """The mission's own graph is shown as it is written, even under a law that uses no links."""
    return roster.graphs[formation] if roster.serial else mission.formations[formation].graph
