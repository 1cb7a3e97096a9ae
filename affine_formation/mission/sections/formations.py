"""Read the formations that phases name: who takes which place, and who leads afterwards."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.assignment import assign_places
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.separation import closest_pairs, lengths
from affine_formation.geometry.simplex import FLAT, thickness
from affine_formation.mission import limits
from affine_formation.mission.model import Formation, Mission
from affine_formation.mission.sections.roles import read_graph
from affine_formation.mission.sections.team import SAME_PLACE
from affine_formation.mission.trajectory import Trajectory
from affine_formation.mission.values import Place, Section, suggestion
from affine_formation.text import listed

_SAME_MAP = 1e-9
_WELL_SPREAD = 0.5
"""The least `thickness` of leaders that stay, as a share of the team's. Flatter ones would amplify errors."""


def with_formations(mission: Mission, top: Section, disabled: Callable[[], set[str]]) -> Mission:
    """The mission with the formations of its phases, and with notes on what was chosen for the user."""
    sections = top.get("phases", [])
    changing = [index for index, section in enumerate(sections) if "formation" in section]
    if not changing:
        return mission
    if "steering" in top:
        raise top.at("steering").error(
            f'"{mission.phases[changing[0]].name}" changes the formation, and such a team cannot be steered. '
            "Remove `steering` or that phase."
        )
    if len(changing) > limits.FORMATIONS:
        text = f"the phases change the formation {len(changing)} times; the limit is {limits.FORMATIONS}."
        raise top.at("phases").error(text, "limit")
    phases, notes, before = list(mission.phases), [], Formation(mission.initial, mission.graph)
    for index in changing:
        given, place = sections[index]["formation"], sections[index].at("formation")
        matrix = _resting_map(mission, index, sections)
        told = []
        if isinstance(given, list):
            drones = _assigned(mission, given, place, before.places, matrix)
            told.append("Assigned the places, by the least sum of squared distances.")
        else:
            drones = _named(mission, given, before.places, disabled)
        places = np.array([_position(mission, section) for section in drones])
        _refuse_bad_places(mission, places, place)
        graph, chosen = _graph(mission, places, drones, before.graph, disabled)
        told += [*chosen, *_stretched_links(mission, places, before.graph)]
        notes += [f'Phase "{phases[index].name}": {note}' for note in told]
        before = Formation(places, graph)
        phases[index] = replace(phases[index], formation=before)
    return replace(mission, phases=tuple(phases), notes=(*mission.notes, *notes))


def _resting_map(mission: Mission, index: int, sections: list[Section]) -> Floats:
    """Q throughout a change. It must rest, so that all paths are straight."""
    name = mission.phases[index].name
    for section, phase in zip(sections[index : index + 2], mission.phases[index : index + 2]):
        if phase.overlap:
            raise section.at("overlap").error(
                f'"{name}" changes the formation, which starts and ends at rest. Remove the overlap of '
                f'"{phase.name}".'
            )
    trajectory = Trajectory(mission)
    times = np.linspace(trajectory.starts[index], trajectory.ends[index], 3)
    matrices, rates, _ = trajectory.sample(times).matrix
    if max(np.ptp(matrices, axis=0).max(), abs(rates).max()) > _SAME_MAP:
        raise sections[index].place.error(
            f'"{name}" changes the formation, so it may shift the team, but not also turn, strain or shear '
            "it. Do that in a phase before or after it."
        )
    matrix: Floats = matrices[0]
    return matrix


def _assigned(
    mission: Mission, given: list[Section], place: Place, before: Floats, matrix: Floats
) -> list[Section]:
    """The listed places in the order of the drones that take them."""
    size = len(mission.names)
    if len(given) != size:
        raise place.error(f"{place.path} has {len(given)} places, but needs one for each of {size} drones.")
    if size > limits.ASSIGNED_PLACES:
        raise place.error(
            f"{place.path} has {size:,} places, and at most {limits.ASSIGNED_PLACES:,} are assigned. Give "
            "them by drone.",
            "limit",
        )
    for section in given:
        for key in sorted(section.keys() - {"position", "leader"}):
            raise section.at(key).error(
                f"{section.place.path} has `{key}`, but it is not known yet which drones take the other "
                "places. Give the places by drone, or remove it."
            )
    places = np.array([_position(mission, section) for section in given])
    # Distances count as they do between drones: after the map, and with the keep-out shape made a sphere.
    metric = (matrix / mission.keep_out[:, None]).T
    return [given[index] for index in assign_places(before @ metric, places @ metric)]


def _named(
    mission: Mission, given: Section, before: Floats, disabled: Callable[[], set[str]]
) -> list[Section]:
    """Each drone's section. A drone that is given no position keeps its place."""
    if not given:
        raise given.place.error(f"{given.place.path} is empty. List the places, or give them by drone.")
    for name in sorted(given.keys() - set(mission.names)):
        if name not in disabled():
            hint = suggestion(name, mission.names)
            raise given.at(name).error(f'"{name[:70]}" is not in the team. {hint}', "unknown_drone")
    drones = [given.get(name, Section(given.place)) for name in mission.names]
    for section, position in zip(drones, before.tolist()):
        section.setdefault("position", tuple(position))
    return drones


def _position(mission: Mission, section: Section) -> list[float]:
    if "position" not in section:
        raise section.place.error(f"{section.place.path} needs a position, as in [0.0, 0.5].", "missing_key")
    x, y, z = (*section["position"], mission.altitude)[:3]
    if mission.dimension == 2 and z != mission.altitude:
        raise section.at("position").error(
            f"{section.place.path} has the height {z:g} m, but the team is planar, at "
            f"{mission.altitude:g} m. Give only x and y, and climb with `translation`; or start the drones "
            "at different heights."
        )
    return [x, y, z]


def _refuse_bad_places(mission: Mission, places: Floats, place: Place) -> None:
    (distance,), ((first, second),) = closest_pairs(places[None])
    if distance < SAME_PLACE:
        where = ", ".join(f"{value:g}" for value in places[first, : mission.dimension])
        raise place.error(
            f"{mission.names[first]} and {mission.names[second]} share the place ({where}) in {place.path}. "
            "Give each its own.",
            "shared_position",
        )
    if thickness(places[:, : mission.dimension]) >= FLAT:
        return
    if mission.dimension == 2:
        text = "are all on one line, so no triangle of drones can lead. Move one aside."
        raise place.error(f"the places of {place.path} {text}", "collinear_team")
    text = (
        "lie in one plane, but the team is solid, and a tetrahedron must lead it. Move one out of that plane."
    )
    raise place.error(f"the places of {place.path} {text}", "flat_team")


def _graph(
    mission: Mission, places: Floats, drones: list[Section], before: Graph, disabled: Callable[[], set[str]]
) -> tuple[Graph, list[str]]:
    """The graph in the new places, which is read and chosen as the first one is.

    A general graph keeps its leaders, unless the file names others or their new places are nearly flat.
    """
    staying, points, notes = [drones[each] for each in before.leaders], places[:, : mission.dimension], []
    asked = any(each.get("leader") for each in drones) or any(len(each) > 1 for each in staying)
    spread = thickness(points[before.leaders]) >= _WELL_SPREAD * thickness(points)
    if mission.control.graph == "general" and spread and not asked:
        for section in staying:
            section["leader"] = True
        notes.append(f"Kept {listed(mission.names[leader] for leader in before.leaders)} as the leaders.")
    graph, chosen = read_graph(replace(mission, initial=places), drones, Section(drones[0].place), disabled)
    return graph, notes + chosen


def _stretched_links(mission: Mission, places: Floats, before: Graph) -> list[str]:
    """A note on the old links that end the change beyond the sensing range. None is longer on the way."""
    reach = mission.control.sensing_range
    links = lengths(places[before.neighbors] - places[:, None]) * (before.weights != 0)
    if not reach or links.max() <= reach:
        return []
    names = listed(mission.names[drone] for drone in np.flatnonzero(links.max(axis=1) > reach))
    note = (
        f"The old links of {names} serve until the change ends, and grow to {links.max():.2f} m, beyond "
        f"control.sensing_range, {reach:g} m. Change the formation in smaller steps if that matters."
    )
    return [note]
