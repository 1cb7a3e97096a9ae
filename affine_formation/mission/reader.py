"""Read a mission, and refuse one that makes no sense. Whether it is safe is for `check` to say."""

from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from affine_formation.errors import InputError
from affine_formation.mission.durations import with_durations
from affine_formation.mission.formats.fleet import read_fleet
from affine_formation.mission.formats.yaml_file import parse_yaml, read_bytes, read_yaml
from affine_formation.mission.frozen_dict import FrozenDict
from affine_formation.mission.keys import FORMAT, MISSION, SECTIONS
from affine_formation.mission.lab import LabDescription
from affine_formation.mission.links import absent_links, link_notes
from affine_formation.mission.model import UNNAMED, Mission
from affine_formation.mission.sampled.document import section_to_change, with_origin
from affine_formation.mission.sections.formations import with_formations
from affine_formation.mission.sections.lab import deviation_notes, lab_notes, read_lab
from affine_formation.mission.sections.links import forget_weights
from affine_formation.mission.sections.phases import read_goal, read_phases
from affine_formation.mission.sections.resilience import with_resilient_graphs
from affine_formation.mission.sections.roles import read_graph
from affine_formation.mission.sections.room import read_arena, read_obstacles
from affine_formation.mission.sections.steering import with_steering
from affine_formation.mission.sections.team import disabled_drones, read_team
from affine_formation.mission.sections.trajectory import read_trajectory
from affine_formation.mission.settings import LAWS, LEADER_LAWS, ControlSettings, SafetySettings
from affine_formation.mission.values import Place, Section, checked, resolve_path, suggestion, usual_spelling
from affine_formation.mission.writer import mission_document
from affine_formation.shipped import config_directory
from affine_formation.text import listed

_Settings = TypeVar("_Settings")
_SHIPPED_FLEET = "crazyflies"


def shipped_missions() -> dict[str, Path]:
    """The missions that come with the package, by name."""
    paths = sorted(config_directory().glob("*.yaml"))
    return {path.stem: path for path in paths if path.stem != _SHIPPED_FLEET}


def load_mission(path: str | Path) -> Mission:
    """Read a mission file. Where there is no such file, a bare name may be that of a shipped mission."""
    source = resolve_path(str(path), None)
    if not source.is_file() and Path(path).name == str(path):
        shipped = shipped_missions()
        source = shipped.get(str(path).removesuffix(".yaml"), source)
        if not source.exists():
            raise InputError(
                f"{path}: there is no such file. The shipped missions are {listed(shipped, 20)}.", "no_file"
            )
    return parse_mission(read_yaml(source), source)


def load_saved_mission(path: str) -> Mission:
    """Read the copy of a mission that was saved for the flight nodes, which is always UTF-8."""
    return read_mission_text(read_bytes(Path(path)).decode(), Path(path).absolute())


def read_mission_text(text: str, source: Path | None = None) -> Mission:
    """Read a mission from text. Its paths are relative to the file `source`, or to the working directory."""
    return parse_mission(parse_yaml(text, source.name if source else UNNAMED), source)


def read_recorded_mission(text: str) -> Mission:
    """Read the mission in a bag. Anyone may have written that, so it may not name a trajectory's code."""
    return parse_mission(parse_yaml(text, UNNAMED), recorded=True)


def parse_mission(
    document: Mapping[str, Any], source: Path | None = None, label: str = UNNAMED, *, recorded: bool = False
) -> Mission:
    """Make a mission from nested dictionaries and lists. Messages name the `source`, or else the `label`."""
    place = Place(source.name if source else label)
    _refuse_other_files(document, place)
    top: Section = checked(document, MISSION, place)
    control = _settings(ControlSettings(), top.get("control"), source)
    safety = _settings(SafetySettings(), top.get("safety"), source)
    description = read_lab(top, source, LabDescription())
    arena = read_arena(top)
    team, sections = read_team(top, source, float(arena.low[2]), control, description)
    graph, notes = read_graph(
        team, sections, top.get("control", Section(place)), lambda: disabled_drones(top, source)
    )
    mission = replace(
        team,
        graph=graph,
        # The graph now holds what these two said.
        control=replace(team.control, stress="", undirected=False),
        phases=read_phases(top, team.dimension),
        goal=read_goal(top, team.dimension),
        arena=arena,
        obstacles=read_obstacles(top, source),
        safety=safety,
        notes=(*team.notes, *lab_notes(team.description, team.with_spares.names), *notes),
        untimed=tuple(key for key in ("takeoff", "landing") if key not in top),
        **{key: top[key] for key in ("radius", "takeoff", "landing") if key in top},
    )
    mission = read_trajectory(top, mission, source, recorded)
    mission = replace(mission, notes=(*mission.notes, *link_notes(mission)))
    mission = with_formations(mission, top, lambda: disabled_drones(top, source))
    mission = with_resilient_graphs(with_steering(mission, top), sections, top)
    return _with_usable_spares(with_durations(mission))


def with_value(mission: Mission, key: str, value: Any) -> Mission:
    """The mission with one value changed and checked, as in `control.law` or `phases.2.duration`.

    Lists count from 1, as in messages. The graph stays as it is, and `control.onboard` sets every drone.
    A path is relative to the working directory.
    """
    mission, steps = mission.team, usual_key(key).split(".")
    place = Place(mission.label)
    if value is None:
        raise place.error(f'"{key}" needs a value.')
    if steps == ["altitude"] and mission.dimension == 3:
        raise place.error(
            "altitude would change nothing, as the drones differ in height. Change their positions.",
            "no_effect",
        )
    if steps[0] in (*SECTIONS, "lab", "simulation") and steps != ["control", "stress"]:
        for step in reversed(steps):
            value = {step: value}
        top = checked(value, MISSION, place)
        section = top.get(steps[0], {})
        if steps[0] not in SECTIONS:
            names = mission.with_spares.names
            if strangers := [name for name in section.get("drones", {}) if name not in names]:
                hint = suggestion(strangers[0], names)
                raise place.error(f'"{strangers[0]}" is not in the team. {hint}', "unknown_drone")
            for message in absent_links(mission, steps[0], section):
                raise place.error(message, "unknown_drone")
            return replace(
                mission,
                **read_lab(top, None, mission.description).settings(mission.names, mission.controllers),
            )
        for name in sorted({"sensing_range", "graph", "undirected"} & set(section)):
            raise place.error(
                f"control.{name} would change nothing, as the graph is chosen when the file is read. "
                "Change it in the file.",
                "no_effect",
            )
        changed: dict[str, Any] = {steps[0]: _settings(getattr(mission, steps[0]), section, None)}
        if "onboard" in section:
            changed |= mission.description.settings(mission.names, (section["onboard"],) * len(mission.names))
            changed["spares"] = tuple(replace(each, controller=section["onboard"]) for each in mission.spares)
        return _with_usable_spares(with_durations(replace(mission, **changed)))
    document = {key: entry for key, entry in mission_document(mission).items() if key not in mission.untimed}
    if mission.trajectory:
        if steps[0] == "phases" and steps[1:]:
            raise place.error(
                f'"{key}" names nothing, as this mission has a trajectory. Try trajectory.timescale.',
                "unknown_key",
            )
        document["trajectory"] = section_to_change(mission.trajectory, steps)
    if steps in (["trajectory"], ["trajectory", "file"], ["phases"]):
        document.pop("trajectory" if steps == ["phases"] else "phases", None)
    if steps[:2] == ["goal", "1"] and len(mission.goal) == 1:
        document["goal"] = [document["goal"]]
    renewed = forget_weights(document, steps)
    parent: Any = document
    for depth, step in enumerate(steps, start=1):
        index: str | int = step
        if isinstance(parent, list) and step.isdecimal() and 1 <= int(step) <= len(parent):
            index = int(step) - 1
        elif not isinstance(parent, dict):
            raise place.error(f'"{key}" names nothing in this mission. Lists count from 1.', "unknown_key")
        if depth == len(steps):
            parent[index] = value
        else:
            parent = parent.setdefault(index, {}) if isinstance(parent, dict) else parent[int(index)]
    kept: dict[str, Any] = {key: getattr(mission, key) for key in ("source", "notes", "other_uris")}
    reread = parse_mission(document, None, mission.label)
    if renewed:
        kept["notes"] = tuple(dict.fromkeys([*mission.notes, *reread.notes]))
    return with_origin(replace(reread, **kept), mission.trajectory)


def with_fleet(mission: Mission, path: str | Path) -> Mission:
    """The mission as the drones of this fleet file would fly it, in place of any fleet file that it names.

    Their addresses, controllers, firmware parameters, types and batteries are taken. The team and its marks
    stay as they are, and so does the controller of a drone for which the file sets none.
    """
    fleet, team, mission = read_fleet(path), mission.team, mission.with_spares
    if absent := [name for name in mission.names if name not in fleet.drones]:
        raise InputError(
            f"{fleet.path.name} has no enabled drone {', '.join(absent)}, which {mission.label} flies. "
            f"It has {', '.join(fleet.drones) or 'none'}.",
            "missing_drones",
        )
    drones = [fleet.drones[name] for name in mission.names]
    own = mission.description.drones
    stated = {
        name: {**own.get(name, {}), "hardware": each.hardware} for name, each in zip(mission.names, drones)
    }
    description = replace(mission.description, drones=stated)
    controllers = tuple(drone.controller or assumed for drone, assumed in zip(drones, mission.controllers))
    before = deviation_notes(mission.description, mission.names)
    notes = [
        *(note for note in mission.notes if note not in before),
        *fleet.notes_for([body.tracked for body in mission.tracked]),
    ]
    size = len(team.names)
    flown = replace(
        team,
        fleet=fleet.path,
        uris=tuple(drone.uri for drone in drones[:size]),
        spares=tuple(
            replace(spare, uri=drone.uri, controller=controller)
            for spare, drone, controller in zip(team.spares, drones[size:], controllers[size:])
        ),
        other_uris=fleet.other_uris(set(mission.names)),
        notes=tuple(dict.fromkeys([*notes, *deviation_notes(description, mission.names)])),
        **description.settings(team.names, controllers[:size]),
    )
    return with_durations(flown)


def usual_key(key: str) -> str:
    """Normalize a key path: `Phases[2].Duration` becomes `phases.2.duration`. Names are kept."""
    written = key.replace("[", ".").replace("]", "").split(".")
    steps = [usual_spelling(step) for step in written]
    if holders := [index for index, step in enumerate(steps) if step in ("drones", "vehicles", "formation")]:
        named = slice(holders[0] + 1, holders[0] + 2)
        steps[named] = written[named]
    if steps[0] == "control" and steps[1:2] in (["parameters"], ["leader_parameters"]):
        steps[2:] = written[2:]
    elif steps[1:3] == ["links", "followers"]:
        steps[3:5] = written[3:5]
    return ".".join(steps)


def _with_usable_spares(mission: Mission) -> Mission:
    """The mission, unless it has spares that could never be sent in."""
    place, spares = (
        Place(mission.label),
        listed(spare.name for spare in mission.spares) if mission.spares else "",
    )
    if spares and not mission.safety.flies_on:
        raise place.error(
            f"a spare ({spares}) needs a team that flies on when a drone leaves. "
            "Set safety.on_loss to continue.",
            "bad_spare",
        )
    if spares and mission.steering:
        raise place.error(
            f"a spare ({spares}) cannot join a steered team, since its way is planned along the phases. "
            "Remove the spares, or `steering`.",
            "bad_spare",
        )
    return mission


def _refuse_other_files(document: Any, place: Place) -> None:
    if document is None:
        raise place.error(
            "the file is empty. `affine-formation init` writes a mission to start from.", "empty"
        )
    if not isinstance(document, Mapping):
        return
    if "robots" in document or "crazyflies" in document:
        raise place.error(
            "this is a fleet file, not a mission. `affine-formation init --fleet` makes a mission from it.",
            "not_a_mission",
        )
    version = document.get("format")
    if isinstance(version, str | int) and str(version).isdecimal() and str(version) != str(FORMAT):
        raise place.inside(document, "format").error(
            f"this is format {str(version)[:9]}, but this release reads format {FORMAT}. Update it.",
            "format",
        )


def _settings(current: _Settings, section: Section | None, source: Path | None) -> _Settings:
    """A copy of the settings `current`, with the values that `section` gives."""
    if not section:
        return current
    values = dict(section)
    for name, value in section.items():
        if is_dataclass(getattr(current, name)):
            values[name] = _settings(getattr(current, name), value, source)
        elif isinstance(getattr(current, name), FrozenDict):
            values[name] = getattr(current, name).updated(value)
    for name, built_in in (("law", LAWS), ("leader_law", ("auto", *LEADER_LAWS))):
        if name in section:
            values[name] = _law(section[name], built_in, section.at(name), source)
    if "keep_out" in section and section["keep_out"][0] != section["keep_out"][1]:
        raise section.at("keep_out").error("safety.keep_out must have the same radius in x and in y.")
    return replace(current, **values)  # type: ignore[type-var]


def _law(law: str, built_in: tuple[str, ...], place: Place, source: Path | None) -> str:
    """Check the name of a law, and make the file of a user's law absolute. Nothing is imported here."""
    if law.lower() in built_in:
        return law.lower()
    where, _, name = law.rpartition(":")
    if where.endswith(".py") and name.isidentifier():
        return f"{resolve_path(where, source)}:{name}"
    if name.isidentifier() and all(part.isidentifier() for part in where.split(".")):
        return law
    raise place.error(
        f'there is no law "{law}". {suggestion(law, built_in)} Name your own as file.py:Class.', "unknown_law"
    )
