"""Read who is in the team, where each drone flies, and where it stands."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.separation import closest_pairs
from affine_formation.geometry.simplex import FLAT, thickness
from affine_formation.mission.formats.fleet import (
    FIRMWARE_DEFAULT,
    Fleet,
    FleetDrone,
    check_parameter,
    read_fleet,
)
from affine_formation.mission.keys import MISSION
from affine_formation.mission.lab import LabDescription, Values, merged
from affine_formation.mission.model import UNNAMED, Mission, Spare
from affine_formation.mission.sections.lab import deviation_notes
from affine_formation.mission.settings import ControlSettings
from affine_formation.mission.values import Section, resolve_path, suggestion
from affine_formation.mission.vehicles import MODELS
from affine_formation.text import listed

_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}")
_WHOLE_FLEET = "all"
"""Crazyswarm2 sends a command under this name to every drone."""

_LOWEST_FLIGHT = MISSION.keys["altitude"].low
"""Meters above the floor. If all positions are lower, they are taken as places on the floor."""

_HIGHEST_FLIGHT = MISSION.keys["altitude"].high

SAME_PLACE = 0.01
"""Meters. Closer positions count as identical. Any others load, so that `simulate` can show a collision."""


def read_team(
    top: Section, source: Path | None, floor: float, control: ControlSettings, description: LabDescription
) -> tuple[Mission, list[Section]]:
    """Read the drones of the fleet file, overridden by the mission's own `drones`.

    Returns:
        A mission that holds the team, in which every drone still leads, and each drone's section.
    """
    fleet = _fleet(top, source)
    everyone = _members(top, fleet)
    drones = {name: section for name, section in everyone.items() if not section.get("spare")}
    for name, section in everyone.items():
        if name not in drones:
            _refuse_place_of_spare(name, section)
        if fleet:
            _fill_in(section, fleet.drones[name])
        if name in drones and "position" not in section:
            spare = " If it is a spare, add `spare: true`." * ("mark" in section)
            raise section.place.error(
                f"{name} needs a position, as in `position: [0.0, 0.5]`.{spare}", "missing_key"
            )
    notes = fleet.notes_for([each.get("tracked") for each in top.get("obstacles", ())]) if fleet else []
    sections = list(drones.values())
    altitude, heights = _heights(top, drones, floor, notes)
    initial = np.column_stack([[section["position"][:2] for section in sections], heights])
    marks = np.array([(*section.get("mark", section["position"][:2]), floor)[:3] for section in sections])
    onboard = control.onboard
    if fleet and "onboard" not in top.get("control", {}):
        onboard = FIRMWARE_DEFAULT
        if unset := [name for name in everyone if "onboard" not in everyone[name]]:
            notes.append(
                f"{fleet.path.name} sets no controller for {listed(unset)}, so the firmware's default, "
                f"{onboard}, is assumed. If they fly another, name it as control.onboard."
            )
    if fleet:
        notes += _differences(drones, marks, floor, fleet)
    spares = tuple(_spare(name, everyone[name], floor, onboard) for name in everyone if name not in drones)
    if fleet and spares:
        standing = {spare.name: everyone[spare.name] for spare in spares}
        notes += _differences(standing, np.array([spare.mark for spare in spares]), floor, fleet)
    description = replace(description, drones=_own_values(everyone, description))
    notes += deviation_notes(description, tuple(everyone)) if fleet else []
    headings = tuple(section.get("heading_deg", 0.0) for section in sections)
    controllers = tuple(section.get("onboard", onboard) for section in sections)
    copied = resolve_path(top["copied_fleet"], source) if "copied_fleet" in top else None
    computers = tuple(section.get("computer", "") for section in sections)
    shape = len(drones), 4 if np.ptp(heights) else 3
    team = Mission(
        name=top.get("name") or (source.stem if source else UNNAMED),
        names=tuple(drones),
        graph=Graph(np.full(shape, -1), np.zeros(shape), shape[1] - 1),
        initial=initial,
        marks=marks,
        uris=tuple(section.get("uri", "") for section in sections),
        altitude=altitude,
        control=control,
        source=source,
        fleet=fleet.path if fleet else copied,
        other_uris=fleet.other_uris(everyone) if fleet else (),
        notes=tuple(notes),
        computers=computers if any(computers) else (),
        headings=headings if any(headings) else (),
        spares=spares,
        **description.settings(tuple(drones), controllers),
    )
    _refuse_shared_places(team, everyone, top)
    _refuse_flat_team(team, top)
    return team, sections


def disabled_drones(top: Section, source: Path | None) -> set[str]:
    """The drones that the mission or its fleet file lists, but leaves out of the team."""
    fleet = _fleet(top, source)
    listing = top.get("drones", {}).items()
    own = {name for name, section in listing if section.get("spare") or not section.get("enabled", True)}
    return own | set(fleet.disabled if fleet else ())


def _fleet(top: Section, source: Path | None) -> Fleet | None:
    if "fleet" not in top:
        return None
    path = resolve_path(top["fleet"], source)
    if not path.is_file():
        raise top.at("fleet").error(
            f"there is no fleet file {path}. The path is relative to the mission file.", "no_file"
        )
    return read_fleet(path)


def _members(top: Section, fleet: Fleet | None) -> dict[str, Section]:
    """The section of each enabled drone, by name. It is empty for a drone that only the fleet file lists."""
    given: dict[str, Section] = top.get("drones", {})
    known = fleet.drones if fleet else {}
    for name, section in given.items():
        if fleet and name not in known and section.get("enabled", True):
            cause = "is disabled in" if name in fleet.disabled else "is not in"
            way_out = "Enable it there." if name in fleet.disabled else suggestion(name, known)
            raise section.place.error(f'"{name}" {cause} {fleet.path.name}. {way_out}', "unknown_drone")
    everyone = {name: Section(drone.place) for name, drone in known.items()} | dict(given)
    drones = {name: section for name, section in everyone.items() if section.get("enabled", True)}
    for name, section in drones.items():
        if not _NAME.fullmatch(name):
            raise section.place.error(
                f'"{name[:70]}" cannot name a drone. Use up to 64 letters, digits and underscores.',
                "bad_name",
            )
        if name == _WHOLE_FLEET:
            raise section.place.error(
                f'"{name}" cannot name a drone: it is Crazyswarm2\'s name for the whole fleet. Rename it.',
                "bad_name",
            )
    if len(flying := [name for name, section in drones.items() if not section.get("spare")]) < 3:
        have = (
            f"there {'is' if len(flying) == 1 else 'are'} only {listed(flying)}"
            if flying
            else "there are none"
        ) + " apart from the spares" * (len(flying) < len(drones))
        way_out = f"Enable more in {fleet.path.name}." if fleet else "List them under `drones`."
        raise top.at("fleet" if fleet else "drones").error(
            f"a team needs at least three drones, but {have}. {way_out}", "too_few_drones"
        )
    return drones


def _refuse_place_of_spare(name: str, section: Section) -> None:
    for key in ("position", "leader", "neighbors", "weights"):
        if key in section:
            way_out = "Say where it stands as `mark`." if key == "position" else "Remove that key."
            raise section.at(key).error(
                f"{name} is a spare, so it has no `{key}`: it takes that of the drone it replaces. {way_out}",
                "bad_spare",
            )


def _spare(name: str, section: Section, floor: float, onboard: str) -> Spare:
    """Read a spare. Any `position` that it has is the fleet file's `initial_position`."""
    if not (mark := section.get("mark") or section.get("position")):
        raise section.place.error(
            f"{name} is a spare, and needs a mark to stand on, as in `mark: [-1.0, 0.0]`.", "missing_key"
        )
    x, y, z = (*mark, floor)[:3]
    own = section.get("uri", ""), section.get("computer", ""), section.get("heading_deg", 0.0)
    return Spare(name, (x, y, z), section.get("onboard", onboard), *own)


def _fill_in(section: Section, known: FleetDrone) -> None:
    """Take from the fleet file whatever a drone's own section leaves out."""
    section.setdefault("uri", known.uri)
    section["hardware"] = known.hardware
    if known.position:
        section.setdefault("position", known.position[:2])
    if known.controller:
        section.setdefault("onboard", known.controller)


def _own_values(drones: dict[str, Section], description: LabDescription) -> dict[str, Values]:
    """The vehicle, radius and hardware of each drone that has any."""
    vehicles = [*MODELS, *description.told.get("vehicles", {})]
    found: dict[str, Values] = {}
    for name, section in drones.items():
        if (vehicle := section.get("vehicle")) is not None and vehicle not in vehicles:
            raise section.at("vehicle").error(
                f'there is no vehicle "{vehicle[:70]}". {suggestion(vehicle, vehicles)} '
                f"Describe your own under {description.section}.vehicles.",
                "unknown_vehicle",
            )
        for parameter, text in section.get("hardware", {}).get("firmware_params", {}).items():
            check_parameter(parameter, text, section.at("hardware"))
        if own := {key: section[key] for key in ("vehicle", "radius", "hardware") if section.get(key)}:
            found[name] = merged({}, own)
    return found


def _heights(
    top: Section, drones: dict[str, Section], floor: float, notes: list[str]
) -> tuple[float, list[float]]:
    """The mission's altitude, and the height at which each drone flies."""
    altitude = top.get("altitude", Mission.altitude)
    positions = [section["position"] for section in drones.values()]
    given = [position[2] for position in positions if len(position) == 3]
    heights = [(*position, altitude)[2] for position in positions]
    if given and max(given) < floor + _LOWEST_FLIGHT:
        notes.append(f"The positions are on the floor, so the team flies above them, at {altitude:g} m.")
        heights = [altitude] * len(positions)
    for (name, section), height in zip(drones.items(), heights, strict=True):
        if not floor + _LOWEST_FLIGHT <= height + 1e-9 or height > _HIGHEST_FLIGHT:
            raise section.at("position").error(
                f"{name} would fly at a height of {height:g} m, with the floor at {floor:g} m. Heights "
                f"are in meters, from {_LOWEST_FLIGHT:g} m above the floor to {_HIGHEST_FLIGHT:g} m.",
                "bad_number",
            )
    if np.ptp(heights):
        return altitude, heights
    if "altitude" in top and heights[0] != altitude:
        raise top.at("altitude").error(
            f"altitude is {altitude:g} m, but every position has the height {heights[0]:g} m. Remove one."
        )
    return heights[0], heights


def _differences(drones: dict[str, Section], marks: Floats, floor: float, fleet: Fleet) -> list[str]:
    """Notes on the drones whose marks differ from their `initial_position` in the fleet file."""
    known = fleet.drones
    moved = [
        name
        for name, mark in zip(drones, marks, strict=True)
        if (position := known[name].position) and np.hypot(*(mark[:2] - position[:2])) > SAME_PLACE
    ]
    note = (
        f"The marks of {listed(moved)} differ from initial_position in {fleet.path.name}. Stand the drones "
        "on the mission's marks; a tracker that starts from initial_position needs them in that file too."
    )
    raised = [
        name for name in drones if (at := known[name].position) and abs(at[2] - floor) >= _LOWEST_FLIGHT
    ]
    heights = (
        f"The heights of {listed(raised)} in {fleet.path.name} are not used: drones start from the floor."
    )
    return [note] * bool(moved) + [heights] * bool(raised)


def _refuse_shared_places(team: Mission, drones: dict[str, Section], top: Section) -> None:
    names = team.with_spares.names
    for points, key in ((team.initial, "position"), (team.with_spares.marks[:, :2], "mark")):
        (distance,), ((first, second),) = closest_pairs(points[None])
        if distance >= SAME_PLACE:
            continue
        pair = f"{names[first]} and {names[second]}"
        where = ", ".join(f"{value:g}" for value in points[first][: team.dimension])
        if second >= len(team.names):
            way_out = f"Stand the spare {names[second]} at least 0.4 m from every other mark."
        elif key == "mark":
            way_out = "Give one a `mark` beside it: drones that fly one above another need separate marks."
        elif "fleet" in top:
            way_out = "Give each its own under `drones`, or let `affine-formation init --fleet` propose some."
        else:
            way_out = "Give each its own."
        place = drones[names[second]].at(key)
        raise place.error(f"{pair} share the {key} ({where}). {way_out}", f"shared_{key}")


def _refuse_flat_team(team: Mission, top: Section) -> None:
    if thickness(team.initial[:, : team.dimension]) >= FLAT:
        return
    place = top.at("drones" if "drones" in top else "fleet")
    if team.dimension == 2:
        raise place.error(
            f"{listed(team.names)} are all on one line, so no triangle of them can lead. Move one aside.",
            "collinear_team",
        )
    raise place.error(
        f"{listed(team.names)} differ in height, yet lie in one plane, so no tetrahedron of them can lead. "
        "Move one out of that plane, or give all one height and tilt the team with a phase's rotation_deg.",
        "flat_team",
    )
