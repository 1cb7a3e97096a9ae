"""Read the leaders and neighbors, choose those that are not given, and refuse an unusable graph."""

from collections.abc import Callable

import numpy as np

from affine_formation.arrays import Flags, Indices
from affine_formation.geometry.automatic import choose_neighbors
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.simplex import FLAT, thickness
from affine_formation.mission.model import Mission
from affine_formation.mission.sections.general_graph import read_general_graph
from affine_formation.mission.sections.neighbors import (
    FLAT_WORDS,
    SIMPLEX,
    drone_indices,
    names_of,
    refuse_flat_leaders,
    refuse_unreachable,
)
from affine_formation.mission.values import Section
from affine_formation.text import listed


def read_graph(
    team: Mission, sections: list[Section], control: Section, disabled: Callable[[], set[str]]
) -> tuple[Graph, list[str]]:
    """The graph that the drones' `sections` describe, and notes on what was chosen for the user.

    `disabled` gives the drones that were left out of the team. It is called only to explain a mistake.
    """
    if team.control.graph == "general":
        return read_general_graph(team, sections, control, disabled)
    for section, key in (
        (control, "stress"),
        (control, "undirected"),
        *((each, "weights") for each in sections),
    ):
        if section.get(key):
            raise section.at(key).error(
                f"{section.at(key).path} is for a general graph. Set control.graph to general.",
                "bad_neighbors",
            )
    neighbors = _given_neighbors(team, sections, disabled)
    leads = np.array([section.get("leader", False) for section in sections])
    undecided = ~leads & (neighbors[:, 0] < 0)
    if leads.sum() > team.dimension or not undecided.any():
        refuse_flat_leaders(team, sections, np.flatnonzero(leads))
    _refuse_bad_simplices(team, sections, neighbors)
    notes: list[str] = []
    if undecided.any():
        neighbors, notes = _choose(team, sections, neighbors, leads, undecided)
    graph = Graph.from_neighbors(team.initial, neighbors)
    refuse_flat_leaders(team, sections, graph.leaders)
    return graph, notes


def _given_neighbors(team: Mission, sections: list[Section], disabled: Callable[[], set[str]]) -> Indices:
    index_of = {name: index for index, name in enumerate(team.names)}
    neighbors = np.full((len(team.names), team.dimension + 1), -1)
    for index, (name, section) in enumerate(zip(team.names, sections, strict=True)):
        given = section.get("neighbors")
        if not given:
            continue
        place = section.at("neighbors")
        if section.get("leader"):
            raise place.error(f"{name} is a leader, so it follows no neighbors. Remove one.", "bad_neighbors")
        indices = drone_indices(name, given, index_of, disabled, place)
        if name in given or len(set(given)) != len(given) or len(given) != team.dimension + 1:
            count = "three" if team.dimension == 2 else "four, as the drones differ in height,"
            raise place.error(
                f"{name} follows {listed(given)}, but needs {count} different neighbors other than itself."
                + (
                    ""
                    if len(given) == team.dimension + 1
                    else " For any number, set control.graph to general."
                ),
                "bad_neighbors",
            )
        neighbors[index] = indices
    return neighbors


def _refuse_bad_simplices(team: Mission, sections: list[Section], neighbors: Indices) -> None:
    followers = np.flatnonzero(neighbors[:, 0] >= 0)
    if not len(followers):
        return
    simplex = SIMPLEX[team.dimension]
    # The limit is looser than for leaders, because a saved automatic graph may hold thin simplices.
    for index in followers[thickness(team.initial[neighbors[followers], : team.dimension]) < FLAT**2]:
        place = sections[index].at("neighbors")
        raise place.error(
            f"the neighbors of {team.names[index]}, {names_of(team, neighbors[index])}, are "
            f"{FLAT_WORDS[team.dimension]}. Choose ones that span a {simplex} around it.",
            "collinear_neighbors",
        )
    # Undecided drones count as leaders here, because the automatic graph will connect each to a leader.
    graph = Graph.from_neighbors(team.initial, neighbors)
    refuse_unreachable(team, sections, graph)
    weights = graph.weights
    for index in np.flatnonzero(weights.min(axis=1) < 0):
        slot = weights[index].argmin()
        place = sections[index].at("neighbors")
        raise place.error(
            f"{team.names[index]} is outside the {simplex} of its neighbors "
            f"{names_of(team, neighbors[index])}: "
            f"its weight on {team.names[neighbors[index, slot]]} would be {weights[index, slot]:.3g}. "
            "Move it inside, or leave out `neighbors` to have them chosen. If you mean it, set control.graph "
            "to general.",
            "outside_neighbors",
        )


def _choose(
    team: Mission, sections: list[Section], given: Indices, leads: Flags, undecided: Flags
) -> tuple[Indices, list[str]]:
    points, sensing_range = team.initial[:, : team.dimension], team.control.sensing_range
    choice = choose_neighbors(points, leads, undecided, sensing_range or np.inf)
    simplex = SIMPLEX[team.dimension]
    within = f" within {sensing_range:g} m" if sensing_range else ""
    causes = (
        (choice.corners, f"no {simplex} of other drones encloses a corner of the team"),
        (choice.exposed, f"no well-shaped {simplex} of other drones{within} encloses them without a cycle"),
    )
    notes = []
    for chosen, cause in causes:
        for index in chosen:
            if sections[index].get("leader") is False:
                place = sections[index].at("leader")
                raise place.error(
                    f"{team.names[index]} has `leader: false`, but must lead: {cause}. "
                    "Move it inward, let it lead, or set control.graph to general.",
                    "outside_neighbors",
                )
        if len(chosen):
            notes.append(f"Chose {names_of(team, chosen)} to lead: {cause}.")
    followers = np.flatnonzero(choice.neighbors[:, 0] >= 0)
    if len(followers):
        links = np.linalg.norm(points[choice.neighbors[followers]] - points[followers, None], axis=-1)
        notes.append(
            f"Chose the neighbors of {names_of(team, followers)}, coarse to fine and without cycles: at most "
            f"{choice.depth} hop{'s' * (choice.depth > 1)} from the leaders, with a median link of "
            f"{np.median(links):.2f} m and a longest of {links.max():.2f} m."
        )
    return np.where(undecided[:, None], choice.neighbors, given), notes
