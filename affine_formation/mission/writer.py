"""Write a mission so that it reads back the same, from any folder."""

import json
import os
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.geometry.graph import Graph
from affine_formation.geometry.obstacles import ENDLESS, Arena, Obstacle, box_outline
from affine_formation.geometry.rotation import rotation_angles
from affine_formation.mission.formats.fleet import read_fleet
from affine_formation.mission.keys import FORMAT, SECTIONS, SHAPE
from affine_formation.mission.lab import LabDescription, Values
from affine_formation.mission.model import Formation, Mission, SampledTrajectory, Shape
from affine_formation.mission.sampled.document import saved_section, stated_section
from affine_formation.mission.steering import SteeringSettings, TrackedBody

_PLAIN = re.compile(r"[A-Za-z_/][\w./-]*( [\w./()-]+)*", re.ASCII)
_YAML_WORDS = ("true", "false", "yes", "no", "on", "off", "y", "n", "null")
_ONE_PER_LINE = ("drones", "phases", "obstacles")


def mission_text(mission: Mission, folder: Path | None = None) -> str:
    """The mission as YAML, with explicit leaders and neighbors, and with occupancy maps as polygons.

    Without `folder`, the text is self-contained: it reads the same after the fleet, lab and trajectory files
    have gone. With `folder`, where it will be saved, it keeps referring to those files, for further editing.
    """
    return document_text(mission_document(mission, folder))


def document_text(document: dict[str, Any], comments: dict[str, str] | None = None) -> str:
    """YAML with one line for each drone, phase and obstacle, and a comment above any top-level key."""
    lines = []
    for key, value in document.items():
        if comments and key in comments:
            lines += ["", *(f"# {line}".rstrip() for line in comments[key].splitlines())]
        if key == "trajectory" and isinstance(value, dict) and "fit" in value:
            lines += _block(key, value)
        elif key not in _ONE_PER_LINE or not value:
            lines.append(f"{key}: {_flow(value)}")
        elif isinstance(value, dict):
            lines += [f"{key}:", *(f"  {_flow(name)}: {_flow(entry)}" for name, entry in value.items())]
        else:
            lines += [f"{key}:", *(f"  - {_flow(entry)}" for entry in value)]
    return "\n".join(lines).lstrip("\n") + "\n"


def _block(key: str, value: Any) -> list[str]:
    """The lines of a section, with one for each key and each knot."""
    if isinstance(value, dict):
        return [f"{key}:", *(f"  {line}" for entry in value.items() for line in _block(*entry))]
    return (
        [f"{key}:", *(f"  - {_flow(row)}" for row in value)] if key == "knots" else [f"{key}: {_flow(value)}"]
    )


def mission_document(mission: Mission, folder: Path | None = None) -> dict[str, Any]:
    """The mission as nested dictionaries and lists, which `parse_mission` takes. See `mission_text`."""
    mission, flown = mission.team, mission.with_spares
    shapes = _shape_changes([phase.shape for phase in mission.phases], mission.dimension)
    goal = _shape_changes(list(mission.goal), mission.dimension)
    document: dict[str, Any] = {
        "format": FORMAT,
        "name": mission.name,
        "altitude": mission.altitude,
        "radius": mission.radius,
        **{name: _changed_settings(getattr(mission, name), kind()) for name, kind in SECTIONS.items()},
        "lab": _lab_section(mission.description, folder),
        "simulation": _plain(mission.description.simulation),
        "fleet": None,
        "copied_fleet": str(mission.fleet) if mission.fleet else None,
        "drones": {name: _drone(flown, index) for index, name in enumerate(flown.names)},
        "takeoff": mission.takeoff,
        "phases": [
            {"name": phase.name, "duration": phase.duration}
            | ({"overlap": phase.overlap} if phase.overlap else {})
            | shape
            | ({"formation": _formation(mission, phase.formation)} if phase.formation else {})
            for phase, shape in zip(mission.phases, shapes, strict=True)
        ],
        "trajectory": None,
        "landing": mission.landing,
        "goal": goal[0] if len(goal) == 1 else goal,
        "arena": arena_section(mission.arena),
        "obstacles": [*map(_obstacle, mission.obstacles), *map(_tracked_body, mission.tracked)],
        "steering": _changed_settings(mission.steering, SteeringSettings()) if mission.steering else None,
    }
    if mission.trajectory:
        document |= {"phases": None, "trajectory": _trajectory_section(mission, mission.trajectory, folder)}
    document["control"] = {"law": mission.control.law} | document["control"]
    if folder is not None and mission.fleet and mission.fleet.is_file():
        _refer_to_fleet(document, flown, mission.fleet, folder)
    # An empty `lab` is not the same as none: it hides `simulation` from the stack. Likewise `steering`.
    return {
        key: value for key, value in document.items() if value or (key in ("lab", "steering") and value == {})
    }


def _trajectory_section(mission: Mission, trajectory: SampledTrajectory, folder: Path | None) -> Any:
    if folder is None or not trajectory.sampling:
        return saved_section(mission, trajectory)
    file = trajectory.source  # A module's name is no path.
    return stated_section(trajectory) | {
        "file": relative_path(Path(file), folder) if Path(file).is_absolute() else file
    }


def _lab_section(description: LabDescription, folder: Path | None) -> Any:
    if description.lab is None:
        return None
    if folder is None or not (description.file and description.file.is_file()):
        return _plain(description.told)
    path = relative_path(description.file, folder)
    return {"file": path, **_plain(description.lab)} if description.lab else path


def _plain(values: Values) -> dict[str, Any]:
    return {
        key: _plain(value) if isinstance(value, dict) else _as_list(value) for key, value in values.items()
    }


def relative_path(path: Path, folder: Path) -> str:
    """The path to write into a file in `folder`. It is relative, unless it would climb three folders."""
    relative = os.path.relpath(path, folder.resolve())
    return str(path) if relative.startswith("../../..") else relative


def _refer_to_fleet(document: dict[str, Any], mission: Mission, path: Path, folder: Path) -> None:
    known = read_fleet(path).drones
    spares = [spare.name for spare in mission.spares]
    in_order = sorted((name for name in known if name in document["drones"]), key=spares.__contains__)
    if in_order != list(mission.names):
        return
    document["fleet"], document["copied_fleet"] = relative_path(path, folder), None
    for name, controller in zip(mission.names, mission.controllers, strict=True):
        entry = document["drones"][name]
        entry["onboard"] = controller
        entry.pop("hardware", None)
        if controller == known[name].controller:
            del entry["onboard"]
        if entry.get("uri") == known[name].uri:
            del entry["uri"]
    document["drones"] |= {name: {"enabled": False} for name in known if name not in document["drones"]}


def _changed_settings(settings: Any, defaults: Any) -> dict[str, Any]:
    changed = {}
    for setting in fields(settings):
        value, default = getattr(settings, setting.name), getattr(defaults, setting.name)
        if value != default:
            changed[setting.name] = (
                _changed_settings(value, default) if is_dataclass(value) else _as_list(value)
            )
    return changed


def _as_list(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _drone(mission: Mission, index: int) -> dict[str, Any]:
    position, mark = mission.initial[index].tolist(), mission.marks[index].tolist()
    spare = index >= len(mission.team.names)
    entry: dict[str, Any] = {} if spare else {"position": position[: mission.dimension]}
    on_floor = mark[2] == mission.arena.low[2]
    if spare or mark[:2] != position[:2] or not on_floor:
        entry["mark"] = mark[:2] if on_floor else mark
    entry |= {"spare": True} if spare else _role(mission, mission.graph, index)
    if mission.controllers[index] != mission.control.onboard:
        entry["onboard"] = mission.controllers[index]
    if mission.uris[index]:
        entry["uri"] = mission.uris[index]
    if mission.computers and mission.computers[index]:
        entry["computer"] = mission.computers[index]
    if mission.headings and mission.headings[index]:
        entry["heading_deg"] = mission.headings[index]
    return entry | _plain(mission.description.drones.get(mission.names[index], {}))


def _role(mission: Mission, graph: Graph, index: int) -> dict[str, Any]:
    neighbors = [mission.names[other] for other in graph.neighbors_of(index)]
    if not neighbors:
        return {"leader": True}
    if mission.control.graph == "general":
        return {"weights": dict(zip(neighbors, graph.weights[index].tolist()))}
    return {"neighbors": neighbors}


def _formation(mission: Mission, formation: Formation) -> dict[str, Any]:
    return {
        name: {"position": place[: mission.dimension], **_role(mission, formation.graph, index)}
        for index, (name, place) in enumerate(zip(mission.names, formation.places.tolist()))
    }


def _shape_changes(shapes: list[Shape], dimension: int) -> list[dict[str, Any]]:
    """The keys to write for each shape: those that differ from the shape before, and those that were stated.

    A stated value is kept even if it is unchanged, so that editing an earlier phase does not alter this one.
    """
    changes: list[dict[str, Any]] = []
    for before, shape in zip([Shape(), *shapes], shapes, strict=False):
        stated = dict(shape.stated) if changes else {}
        usual = {"strain": dimension, "translation": 3 if shape.translation[2] else 2}
        change = {}
        for key in SHAPE:
            value, old = getattr(shape, key), getattr(before, key)
            if key in stated or value != old:
                short = key in usual and stated.get(key, usual[key]) == 2 and value[2] == old[2]
                change[key] = _as_list(value[:2] if short else value)
        if "strain" in change:
            change["strain"] = change["strain"][:dimension]
        changes.append(change | _matrix_change(before, shape))
    if len(shapes) == 1 and not changes[0]:
        changes[0]["translation"] = [0.0, 0.0]
    return changes


def _matrix_change(before: Shape, shape: Shape) -> dict[str, Any]:
    """The `matrix` or `shear` of a phase, if it has one."""
    if shape.matrix:
        size = 2 if shape.matrix[2] == tuple(row[2] for row in shape.matrix) == (0, 0, 1) else 3
        return {"matrix": [list(row[:size]) for row in shape.matrix[:size]]}
    if shape.shear == before.shear and "shear" not in dict(shape.stated):
        return {}
    (_, xy, xz), (_, _, yz), _ = shape.shear
    return {"shear": [xy, xz, yz] if xz or yz else xy}


def arena_section(arena: Arena) -> dict[str, Any]:
    """The `arena` section of a file. It is empty for an endless arena, and omits an endless ceiling."""
    if arena.high[0] >= ENDLESS:
        return {}
    return {"min": arena.low.tolist(), "max": arena.high.tolist()[: 2 if arena.high[2] >= ENDLESS else 3]}


def _obstacle(obstacle: Obstacle) -> dict[str, Any]:
    outline, *holes = obstacle.rings
    low, high = outline.min(axis=0), outline.max(axis=0)
    entry: dict[str, Any] = {"name": obstacle.name}
    if len(outline) == 1:
        entry["cylinder"] = {"center": low.tolist(), "radius": obstacle.radius}
    elif holes:
        entry["polygon"] = {"points": outline.tolist(), "holes": [hole.tolist() for hole in holes]}
    elif np.array_equal(outline, box_outline(low, high)):
        entry["box"] = {"min": low.tolist(), "max": high.tolist()}
    else:
        entry["polygon"] = outline.tolist()
    for key, height in (("bottom", obstacle.bottom), ("top", obstacle.top)):
        if abs(height) < ENDLESS:
            entry[key] = height
    if angles := rotation_angles(obstacle.rotation):
        entry |= {"rotation_deg": _as_list(angles), "pivot": obstacle.pivot.tolist()}
    return entry


def _tracked_body(body: TrackedBody) -> dict[str, Any]:
    entry = {"name": body.name, "tracked": body.tracked, "radius": body.radius, "max_speed": body.max_speed}
    return entry | ({"path": [list(row) for row in body.path]} if body.path else {})


def _flow(value: Any) -> str:
    """A value in YAML's flow style, spelled so that YAML 1.1 and 1.2 readers agree on its type."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, str):
        if _PLAIN.fullmatch(value) and value.lower() not in _YAML_WORDS:
            return value
        escaped = (
            letter if letter.isprintable() else f"\\U{ord(letter):08x}"
            for letter in json.dumps(value, ensure_ascii=False)
        )
        return "".join(escaped)
    if isinstance(value, bool | int):
        return str(value).lower()
    text = repr(float(value) + 0.0)
    return text if "." in text else text.replace("e", ".0e")
