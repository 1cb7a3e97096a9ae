"""A first mission for a lab's fleet, and the comments that explain a new mission file."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np

from affine_formation.errors import InputError
from affine_formation.geometry.separation import closest_pairs
from affine_formation.geometry.simplex import thickness
from affine_formation.mission.formats.fleet import Fleet, tracked_obstacle
from affine_formation.mission.keys import FORMAT
from affine_formation.mission.layout import climb_times, extra_spacing, team_positions
from affine_formation.mission.model import Mission
from affine_formation.mission.schema import schema_path
from affine_formation.mission.writer import document_text, relative_path
from affine_formation.text import listed

_CLOSEST_MARKS = 0.25
"""Meters. Closer drones cannot be certified even at rest, with the default radius and allowance."""

_THINNEST_TEAM = 0.05
"""A team whose `thickness` is below this counts as a straight row with measuring errors."""

_COMMENTS = {
    "altitude": "Meters, seconds and degrees throughout. The height to fly at, and each drone's radius.",
    "control": "The law is `predictive`, or `paper` for the one of the paper, whose followers trail.",
    "lab": "What the stack is told of your lab. `affine-formation check` shows what it assumes for the rest.",
    "fleet": "Names, marks, radio addresses and on-board controllers come from this file's enabled drones.\n"
    "`drones` overrides it, as in `drones: {cf3: {position: [0.0, 0.5]}, cf7: {enabled: false}}`.",
    "drones": "Each drone's initial position. It stands on the floor below, unless it has a `mark`.\n"
    "To choose roles yourself, add `leader: true` or `neighbors: [a, b, c]`.",
    "takeoff": "The flight. A phase names where the map ends up, from the initial formation: `translation`,\n"
    "`rotation_deg`, `strain` and `strain_axis_deg`. What it leaves out stays as it was.",
    "goal": "`affine-formation plan` replaces the phases by its own way to this goal.\n"
    "Its `translation` is a shift from where the team starts, not a place in the room.",
}

_ROOM = """
# Describe your room before you fly: without it, nothing knows where the walls are.
# arena: {min: [-3.0, -3.0, 0.0], max: [5.0, 3.0, 2.5]}
# obstacles:
#   - {name: table, box: {min: [3.0, 2.0], max: [4.0, 2.8]}, top: 0.8}
#   - {name: pillar, cylinder: {center: [3.0, -2.5], radius: 0.2}}
"""
_STEERING = "# steering: {}  # Only a steered team gives way to a tracked body. Check its radius and speed.\n"


def fleet_document(fleet: Fleet, folder: Path, dimension: int, spacing: float | None) -> dict[str, Any]:
    """A mission to save in `folder`. The drones keep their positions, unless `spacing` asks for a layout."""
    names = list(fleet.drones)
    document: dict[str, Any] = {
        "format": FORMAT,
        "fleet": relative_path(fleet.path, folder),
        "phases": [{"name": "travel", "duration": 10.0, "strain": [0.8, 0.8], "translation": [1.0, 0.0]}],
    }
    if spacing is not None:
        positions = team_positions(len(names), dimension, spacing)
        stood = [drone.position[:2] for drone in fleet.drones.values() if drone.position] or [(0.0, 0.0)]
        positions[:, :2] += np.round(np.median(stood, axis=0), 1)
        document |= climb_times(positions)
        rows = np.round(positions, 9).tolist()
        document["drones"] = {name: {"position": row} for name, row in zip(names, rows, strict=True)}
    return document


def refuse_small_fleet(fleet: Fleet) -> None:
    """Raise an error if the fleet file enables fewer than three drones."""
    if len(fleet.drones) >= 3:
        return
    enabled = f"only {listed(fleet.drones)}" if fleet.drones else "none"
    enough = len(fleet.drones) + len(fleet.disabled) >= 3
    way_out = f"Enable more of {listed(fleet.disabled)}" if enough else "Add more"
    raise InputError(
        f"{fleet.path.name}: a team needs at least three drones, but it enables {enabled}. "
        f"{''.join(f'{note} ' for note in fleet.notes_for())}{way_out}, "
        "or try `affine-formation init --drones 6`.",
        "too_few_drones",
    )


def why_no_formation(fleet: Fleet, bias: float = 0.0) -> str | None:
    """Why the positions in a fleet file cannot be the team's marks; None if they can."""
    names = list(fleet.drones)
    if missing := [name for name, drone in fleet.drones.items() if drone.position is None]:
        return f"it gives no initial_position for {listed(missing)}"
    points = np.array([drone.position[:2] for drone in fleet.drones.values() if drone.position])
    (distance,), ((first, second),) = closest_pairs(points[None])
    if distance == 0:
        places = len(np.unique(points, axis=0))
        return (
            f"its {len(names)} drones share {places} position{'s' * (places > 1)}, so those are placeholders"
        )
    if distance < _CLOSEST_MARKS + extra_spacing(bias):
        return f"{names[first]} and {names[second]} stand only {distance:.2f} m apart"
    if thickness(points) < _THINNEST_TEAM:
        return "its drones stand on one line, and a team must span a triangle"
    return None


def commented_text(document: dict[str, Any], notes: list[str], objects: Sequence[str] = ()) -> str:
    """The text of a new mission file: the notes, then the document with its common keys and comments.

    The fleet's tracked `objects` are offered as obstacles, in comments.
    """
    usual = {
        "format": FORMAT,
        "name": None,
        "altitude": Mission.altitude,
        "radius": Mission.radius,
        "control": {"law": "predictive"},
        "lab": None,
        "fleet": None,
        "drones": None,
        "takeoff": Mission.takeoff,
        "phases": None,
        "landing": Mission.landing,
        "goal": {key: document["phases"][-1][key] for key in ("strain", "translation")},
    }
    remarks = [fill(note, 108, initial_indent="# ", subsequent_indent="#   ") for note in notes]
    body = document_text({key: value for key, value in (usual | document).items() if value}, _COMMENTS)
    offers = "".join(f"#   - {tracked_obstacle(name)}\n" for name in objects)
    room = _ROOM + offers + _STEERING * bool(objects)
    return "\n".join([f"# yaml-language-server: $schema={schema_path().as_uri()}", *remarks, body]) + room
