"""Read a general graph, find what the file leaves out, and say why a graph cannot hold the formation."""

from collections.abc import Callable

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.geometry.graph import MAX_NEIGHBORS, Graph
from affine_formation.geometry.growth import grow_neighbors, spanning_leaders
from affine_formation.geometry.simplex import FLAT, thickness
from affine_formation.geometry.weights import (
    MOST_OPTIMIZED,
    any_weights,
    free_directions,
    nearest_weights,
    steadiest_weights,
)
from affine_formation.mission.model import Mission
from affine_formation.mission.sections.links import ROUNDING, Links, read_links
from affine_formation.mission.sections.neighbors import (
    FLAT_WORDS,
    SIMPLEX,
    names_of,
    refuse_flat_leaders,
    refuse_unreachable,
)
from affine_formation.mission.values import Section

_EXACT = 1e-7
"""Meters by which weights may miss a follower's place. The prediction takes them to be exact."""
_NOTICEABLE = 1e-6  # A change of a weight that is worth a note.
_UNCHANGED = 1e-11  # A change that is only rounding, and is not made, so that a saved mission reads the same.


def read_general_graph(
    team: Mission, sections: list[Section], control: Section, disabled: Callable[[], set[str]]
) -> tuple[Graph, list[str]]:
    """The graph of a mission whose `control` section has `graph: general`, and notes on what was chosen."""
    points = team.initial[:, : team.dimension]
    links, notes = read_links(team, sections, control, disabled)
    leads = _leaders(team, sections, links, notes)
    neighbors = _neighbors(team, sections, links, leads, notes)
    weights, miss = nearest_weights(points, neighbors, np.zeros(neighbors.shape))
    for index in np.flatnonzero(miss > _EXACT):
        raise links[index].place.error(
            f"no weights on {names_of(team, neighbors[index][neighbors[index] >= 0])} give the place of "
            f"{team.names[index]}: they span no {SIMPLEX[team.dimension]}, and the nearest place that they "
            f"give is {miss[index]:.3g} m away. Add a neighbor that is not {FLAT_WORDS[team.dimension]} "
            "with them.",
            "collinear_neighbors",
        )
    given = ~leads & np.array([each.weights is not None for each in links])
    weights[given] = _given_weights(team, links, neighbors, given, notes)[given]
    graph, open_rows = Graph(neighbors, weights, team.dimension), ~leads & ~given
    open_rows &= free_directions(points, neighbors).any(axis=(1, 2))
    _refuse_loose(team, sections, any_weights(points, graph, open_rows), given)
    if open_rows.any():
        if len(graph.followers) <= MOST_OPTIMIZED:
            graph, kind = steadiest_weights(points, graph, open_rows), "with which errors grow least"
        else:
            kind = f"of least norm, as more than {MOST_OPTIMIZED} drones follow"
        _refuse_loose(team, sections, graph, ~leads)
        notes.append(
            f"Many weights would place {names_of(team, np.flatnonzero(open_rows))}. Chose those {kind}; "
            "`check --json` lists them."
        )
    return graph, notes


def _leaders(team: Mission, sections: list[Section], links: list[Links], notes: list[str]) -> Flags:
    """(N,) the drones that are marked as leaders, and as many more as it takes to fix the map."""
    leads = np.array([section.get("leader", False) for section in sections])
    unmarked = np.array(["leader" not in section for section in sections])
    marked, points = leads, team.initial[:, : team.dimension]
    if leads.sum() <= team.dimension:
        unlinked = np.array([not each.neighbors for each in links])
        leads = spanning_leaders(points, leads, unmarked & unlinked)
    refuse_flat_leaders(team, sections, np.flatnonzero(leads))
    if (leads & ~marked).any():
        notes.append(
            f"Chose {names_of(team, np.flatnonzero(leads & ~marked))} to lead, so that the leaders span a "
            f"wide {SIMPLEX[team.dimension]}."
        )
    if linked := [index for index in np.flatnonzero(leads).tolist() if links[index].neighbors]:
        notes.append(f"A leader tracks its own target, so {names_of(team, linked)} will use no neighbors.")
    return leads


def _neighbors(
    team: Mission, sections: list[Section], links: list[Links], leads: Flags, notes: list[str]
) -> Indices:
    """(N, K) the followers' neighbors. They are chosen for each follower that has none."""
    neighbors = np.full((len(links), MAX_NEIGHBORS), -1)
    for index in np.flatnonzero(~leads):
        neighbors[index, : len(links[index].neighbors)] = links[index].neighbors
    undecided, reach = ~leads & (neighbors[:, 0] < 0), team.control.sensing_range
    for index in np.flatnonzero(undecided) if team.control.stress else ():
        raise sections[index].place.error(
            f"{team.names[index]} has no link in the stress matrix, so nothing holds it in place. Mark it "
            "with `leader: true`, or give it links.",
            "bad_stress",
        )
    if undecided.any():
        points = team.initial[:, : team.dimension]
        neighbors[undecided] = grow_neighbors(points, leads, undecided, reach or np.inf, MAX_NEIGHBORS)[
            undecided
        ]
        if len(lost := np.flatnonzero(undecided & (neighbors[:, 0] < 0))):
            raise sections[lost[0]].place.error(
                f"no neighbors were found for {names_of(team, lost)}: too few of the leaders, and of the "
                f"drones that were chosen to follow them, are {f'within {reach:g} m' if reach else 'near'}. "
                "Raise control.sensing_range, mark more leaders, or give `neighbors`.",
                "bad_neighbors",
            )
        rows, slots = np.nonzero((neighbors >= 0) & undecided[:, None])
        longest = np.linalg.norm(points[neighbors[rows, slots]] - points[rows], axis=1).max()
        notes.append(
            f"Chose the neighbors of {names_of(team, np.flatnonzero(undecided))}, outward from the leaders "
            f"and without cycles. The longest link is {longest:.2f} m."
        )
    return neighbors[:, : max(int((neighbors >= 0).sum(axis=1).max()), team.dimension + 1)]


def _given_weights(
    team: Mission, links: list[Links], neighbors: Indices, given: Flags, notes: list[str]
) -> Floats:
    """(N, K) the weights of the `given` rows, with the rounding of the file taken out."""
    points, stated = team.initial[:, : team.dimension], np.zeros(neighbors.shape)
    for index in np.flatnonzero(given):
        stated[index, : len(links[index].neighbors)] = links[index].weights
    # A weight of 0 stays 0.
    weights, miss = nearest_weights(points, np.where(stated != 0, neighbors, -1), stated)
    change = abs(weights - stated).max(axis=1)
    wrong = (miss > _EXACT) | (change > ROUNDING * abs(stated).max(axis=1, initial=1.0)) | ~stated.any(axis=1)
    for index in np.flatnonzero(given & wrong):
        name, row, total = team.names[index], stated[index], stated[index].sum()
        if abs(total - 1) > ROUNDING:
            raise links[index].place.error(
                f"the weights of {name} add up to {total:.4g}, but must add up to 1. Divide them by their "
                "sum, or leave them out to have them found.",
                "bad_weights",
            )
        place = row @ points[neighbors[index]] / total
        way_out = (
            "The matrix is no equilibrium stress of these positions: check them, and the order of the drones."
            if team.control.stress
            else "Correct them, or list only its `neighbors` to have them found."
        )
        raise links[index].place.error(
            f"the weights of {name} put it at [{', '.join(f'{each + 0.0:g}' for each in place.round(4))}], "
            f"{np.linalg.norm(place - points[index]):.3g} m from its position. {way_out}",
            "bad_weights",
        )
    if len(rounded := np.flatnonzero(given & (change > _NOTICEABLE))):
        notes.append(
            f"Changed the weights of {names_of(team, rounded)} by up to {change[rounded].max():.1g}, so that "
            "they give the positions exactly."
        )
    return np.where(change[:, None] > _UNCHANGED, weights, stated)


def _refuse_loose(team: Mission, sections: list[Section], graph: Graph, fixed: Flags) -> None:
    """Refuse a graph under which the leaders do not decide where every follower is."""
    refuse_unreachable(team, sections, graph)
    if not len(loose := graph.loose()):
        return
    heard = np.where(graph.weights != 0, graph.neighbors, -1)
    # Those that are only dragged along are not the cause.
    while 0 < len(core := np.intersect1d(loose, heard[loose])) < len(loose):
        loose = core
    anchors = np.setdiff1d(heard[loose], [-1, *loose])
    simplex = SIMPLEX[team.dimension]
    if len(anchors) <= team.dimension or thickness(team.initial[anchors, : team.dimension]) < FLAT:
        cause = (
            f"They are tied to the rest of the team only through {names_of(team, anchors)}, and it takes "
            f"{team.dimension + 1} drones on a {simplex} to hold a group. Give one of them another neighbor"
        )
    elif fixed[loose].any():
        cause = "Their weights make the followers' block of the matrix singular. Change them, or add a link"
    else:
        cause = "No weights on these links prevent that. Link one of them to a drone outside the group"
    place = sections[loose[0]].at("neighbors")
    raise place.error(
        f"the graph cannot hold the formation: {names_of(team, loose)} can drift from their places "
        f"together, while each stays where its neighbors say. {cause}, or let one lead.",
        "not_localizable",
    )
