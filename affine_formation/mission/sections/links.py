"""Read the links of a general graph: from `neighbors`, from `weights`, or from a stress matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.graph import MAX_NEIGHBORS
from affine_formation.mission.formats.stress import read_stress
from affine_formation.mission.model import Mission
from affine_formation.mission.sections.neighbors import drone_indices
from affine_formation.mission.values import Place, Section, resolve_path
from affine_formation.text import listed

ROUNDING = 0.02
"""By how much a weight may be off through rounding in a file, relative to its row's largest, or to 1."""

_NO_STRESS = 1e-5
"""The share of its row's largest entry below which a stress is what a solver leaves of zero."""


@dataclass
class Links:
    """What a file says of one drone: its `neighbors`, any `weights`, and the `place` that says so."""

    neighbors: list[int]
    weights: list[float] | None
    place: Place


def read_links(
    team: Mission, sections: list[Section], control: Section, disabled: Callable[[], set[str]]
) -> tuple[list[Links], list[str]]:
    """Each drone's links, a leader's included, and notes for the user."""
    index_of = {name: index for index, name in enumerate(team.names)}
    links = [_stated(name, section, index_of, disabled) for name, section in zip(team.names, sections)]
    if team.control.undirected:
        _mirror(team, sections, links)
    notes = []
    if team.control.stress:
        path = resolve_path(team.control.stress, team.source)
        if not path.is_file():
            raise control.at("stress").error(
                f"there is no stress matrix {path}. The path is relative to the mission file.", "no_file"
            )
        for index, row in enumerate(read_stress(path, team.names)):
            if not sections[index].get("leader"):
                links[index] = _stressed(team, index, row, links[index], Place(path.name))
        notes.append(f"The weights come from the stress matrix {path.name}.")
    for name, section, each in zip(team.names, sections, links):
        if len(each.neighbors) > MAX_NEIGHBORS and not section.get("leader"):
            raise each.place.error(
                f"{name} has {len(each.neighbors)} neighbors, and a drone's node can track {MAX_NEIGHBORS}. "
                "Leave out its longest links.",
                "limit",
            )
    return links, notes


def forget_weights(document: dict[str, Any], steps: list[str]) -> bool:
    """Drop the weights of a written mission that a change to the key `steps` outdates; true if any."""
    drones: dict[str, dict[str, Any]] = document["drones"]
    outdated = []
    if steps == ["control", "stress"]:
        outdated = list(drones.values())
    elif len(steps) > 2 and steps[0] == "drones" and steps[2] in ("position", "neighbors", "weights"):
        moved = steps[1] if steps[2] == "position" else None
        outdated = [
            each for name, each in drones.items() if name == steps[1] or moved in each.get("weights", ())
        ]
    outdated = [each for each in outdated if "weights" in each]
    for each in outdated:
        neighbors = list(each.pop("weights"))
        if steps[0] == "drones" and steps[2] != "weights":
            each["neighbors"] = neighbors
    return bool(outdated)


def _stated(name: str, section: Section, index_of: dict[str, int], disabled: Callable[[], set[str]]) -> Links:
    weights: dict[str, float] = section.get("weights", {})
    given, place = (
        section.get("neighbors") or list(weights),
        section.at("weights" if weights else "neighbors"),
    )
    neighbors = drone_indices(name, given, index_of, disabled, place)
    if name in given or len(set(given)) != len(given):
        raise place.error(
            f"{name} follows {listed(given)}, but needs different neighbors other than itself.",
            "bad_neighbors",
        )
    if weights and section.get("leader"):
        raise place.error(f"{name} is a leader, so it has no weights. Remove one.", "bad_weights")
    if weights and set(weights) != set(given):
        raise place.error(
            f"{name} has weights for {listed(weights)}, but follows {listed(given)}. Give each neighbor a "
            "weight, or leave out `neighbors`.",
            "bad_weights",
        )
    return Links(neighbors, [weights[other] for other in given] if weights else None, place)


def _mirror(team: Mission, sections: list[Section], links: list[Links]) -> None:
    """Add the way back of each link."""
    for index, each in enumerate(links):
        for other in each.neighbors:
            if index in links[other].neighbors or sections[other].get("leader"):
                continue
            if links[other].weights is not None:
                raise links[other].place.error(
                    f"{team.names[index]} has a link to {team.names[other]}, which has no weight for it, "
                    "though control.undirected is true. Add that weight.",
                    "bad_weights",
                )
            links[other].neighbors.append(index)


def _stressed(team: Mission, index: int, row: Floats, stated: Links, place: Place) -> Links:
    """The links in one row of the stress matrix Ω: w_ij = Ω_ij / Σ_k Ω_ik, over k ≠ i."""
    name, diagonal, largest = team.names[index], row[index], abs(row).max()
    if stated.weights is not None:
        raise stated.place.error(f"{name} has weights, and so has control.stress. Remove one.", "bad_weights")
    row = row * (abs(row) > _NO_STRESS * largest) * (np.arange(len(row)) != index)
    heard, total = np.flatnonzero(row).tolist(), row.sum()
    if diagonal and abs(total + diagonal) > ROUNDING * largest:
        raise place.error(
            f"the row of {name} adds up to {total + diagonal:.3g}, but a stress matrix has rows that add up "
            "to 0. Its diagonal is minus the sum of the rest, or else is left at 0.",
            "bad_stress",
        )
    if (heard or stated.neighbors) and abs(total) <= _NO_STRESS * largest:
        raise place.error(
            f"the stresses on the links of {name} add up to 0, so nothing holds it in place. Let it lead, "
            "or use a positive semidefinite stress matrix.",
            "bad_stress",
        )
    if stated.neighbors and (strangers := [other for other in heard if other not in stated.neighbors]):
        raise stated.place.error(
            f"{place.label} links {name} to {listed(team.names[other] for other in strangers)}, which its "
            "`neighbors` lack. Add them, or check that the matrix has the drones in the mission's order.",
            "bad_stress",
        )
    neighbors = stated.neighbors or heard
    return Links(neighbors, (row[neighbors] / total).tolist() if heard else None, place)
