"""Read and write the fleet files of Crazyswarm2 (`crazyflies.yaml`). Those of Crazyswarm 1 are read too."""

import json
import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import yaml

from affine_formation.mission import firmware, limits
from affine_formation.mission.formats.yaml_file import read_yaml
from affine_formation.mission.keys import MISSION, point
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import CONTROLLERS, Triple
from affine_formation.mission.steering import TrackedBody
from affine_formation.mission.values import Key, Kind, Place, checked, resolve_path, suggestion
from affine_formation.text import listed

FIRMWARE_DEFAULT = CONTROLLERS[0]
"""The controller that the firmware uses when `stabilizer.controller` is 0 or is not set."""

_FLAG = Key(Kind.FLAG)
_TEXT = Key(Kind.TEXT)
_POSITION = point("", 3)
_BYTE = Key(Kind.NUMBER, low=0, high=255)
_HARDWARE = MISSION.keys["drones"].item.keys["hardware"].keys  # type: ignore[union-attr]
_FREQUENCY = _HARDWARE["log_rate"]
_OF_A_ROBOT = (
    *("enabled", "uri", "initial_position", "type"),
    *("firmware_params", "firmware_logging", "reference_frame"),
)
_DEVIATION = MISSION.keys["lab"].keys["ext_pos_std_dev"]


@dataclass(frozen=True)
class FleetDrone:
    """One enabled drone.

    Attributes:
        position: Where the file says that it stands, in meters; None if it does not say.
        controller: One of `settings.CONTROLLERS`, or None where the file sets none.
        hardware: Its type, battery and firmware parameters, with the keys of a drone's `hardware` in a
            mission.
    """

    position: Triple | None
    uri: str
    controller: str | None
    place: Place
    hardware: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Fleet:
    """A fleet file: its enabled drones by name, the names of the disabled ones, and notes for the user.

    Its `objects` are what motion capture tracks besides the drones.
    """

    path: Path
    drones: dict[str, FleetDrone]
    disabled: tuple[str, ...]
    notes: tuple[str, ...]
    objects: tuple[str, ...] = ()

    def notes_for(self, tracked: Container[str] = ()) -> list[str]:
        """The notes, and an offer of each object that is not among a mission's `tracked` bodies."""
        if not (others := [name for name in self.objects if name not in tracked]):
            return list(self.notes)
        offer = (
            f"{listed(others)} in {self.path.name}: tracked, but no drone. Nothing keeps the team away from "
            "such an object, unless the mission has `steering: {}` and lists it under `obstacles`, as in "
            f"{tracked_obstacle(others[0])}."
        )
        return [offer, *self.notes]

    def other_uris(self, team: Container[str]) -> tuple[tuple[str, str], ...]:
        """The name and address of each drone outside the team. The server connects to those too."""
        return tuple((name, drone.uri) for name, drone in self.drones.items() if name not in team)


def tracked_obstacle(name: str) -> str:
    """The line of YAML that makes an object a tracked body, of a walking person's size and speed."""
    entry = {"tracked": name, "radius": TrackedBody.radius, "max_speed": TrackedBody.max_speed}
    if not name.isprintable():
        return json.dumps(entry)  # YAML would break the line at a line break in the name.
    return yaml.safe_dump(entry, default_flow_style=True, sort_keys=False, width=math.inf).strip()


def read_fleet(path: str | Path) -> Fleet:
    """Read a fleet file. Keys that decide nothing of a flight, such as the markers' layout, are ignored."""
    source = resolve_path(str(path), None)
    document = read_yaml(source)
    place = Place(source.name)
    if isinstance(document, Mapping) and isinstance(document.get("crazyflies"), list):
        return _read_crazyswarm1(document, source)
    if document is None:
        raise place.error("the file is empty.", "empty")
    if not isinstance(document, Mapping) or not isinstance(document.get("robots"), Mapping):
        raise place.error('this is no Crazyswarm2 fleet file: it has no drones under "robots".', "bad_fleet")
    robots, types = document["robots"], document.get("robot_types") or {}
    _refuse_too_many(len(robots), place)
    drones, disabled, objects = {}, [], []
    shared = _parameters(document.get("all"), place)
    by_type_only: dict[str, None] = {}
    stray: dict[str, None] = {}
    incomplete: list[str] = []
    for name, robot in robots.items():
        here = place.inside(document, "robots").inside(robots, name)
        if not _required(robot, "enabled", _FLAG, here):
            disabled.append(name)
            continue
        kind = _optional(robot, "type", _TEXT, here)
        if isinstance(types, Mapping) and types and kind is not None and kind not in types:
            raise here.inside(robot, "type").error(
                f'{name} has the type "{kind}", which is not under robot_types. {suggestion(kind, types)}',
                "bad_fleet",
            )
        robot_type = _nested(types, kind)
        if _nested(robot_type, "connection") in ("none", "None"):
            objects.append(str(name))
            continue
        sections = [robot, robot_type, document.get("all")]
        controller = controller_set_by(sections, place)
        at_type = place.inside(document, "robot_types").inside(types, kind or "")
        by_type, own = _parameters(robot_type, at_type), _parameters(robot, here)
        hardware = _hardware(robot_type, kind, at_type)
        if parameters := shared | by_type | own:
            hardware["firmware_params"] = parameters
        if log_rate := _log_rate(sections, here):
            hardware["log_rate"] = log_rate
        stray |= dict.fromkeys(str(key) for key in robot if key not in _OF_A_ROBOT)
        incomplete += [name] * (not (robot.get("uri") and kind))
        by_type_only |= {
            key: None
            for key, text in by_type.items()
            if key not in own
            and text != shared.get(key)
            and firmware.effect_of(key, text, controller or FIRMWARE_DEFAULT) is firmware.Effect.USED
        }
        position = _optional(robot, "initial_position", _POSITION, here)
        uri = _optional(robot, "uri", _TEXT, here) or ""
        drones[name] = FleetDrone(position, uri, controller, here, hardware)
    notes = []
    if by_type_only:
        notes.append(
            f"{source.name} sets {listed(by_type_only)} under a robot type, where the cflib server ignores "
            "it. If you start that server yourself, set it under each robot."
        )
    if stray:
        notes.append(
            f"{source.name} has {listed(stray)} under a robot, where neither Crazyswarm2 nor `check` reads "
            "it. Correct its spelling, or move it to the robot's type."
        )
    if incomplete:
        notes.append(f"{source.name} lacks the uri or the type of {listed(incomplete)}. A flight needs both.")
    return Fleet(source, drones, tuple(disabled), tuple(notes), tuple(objects))


def _log_rate(sections: list[Any], place: Place) -> float:
    """The log packets a second that a drone is asked for. The first section that sets something wins."""
    logging = [_nested(section, "firmware_logging") for section in sections]
    rates: dict[tuple[str, Any], float] = {}
    for section, group in product(logging, ("default_topics", "custom_topics")):
        topics = _nested(section, group)
        for name, topic in topics.items() if isinstance(topics, Mapping) else ():
            rates.setdefault((group, name), _optional(topic, "frequency", _FREQUENCY, place) or 0.0)
    switches = (_optional(section, "enabled", _FLAG, place) for section in logging)
    enabled = next((switch for switch in switches if switch is not None), False)
    return min(sum(rates.values()), _FREQUENCY.high) if enabled else 0.0


def _hardware(robot_type: Any, kind: str | None, place: Place) -> dict[str, Any]:
    """What a robot type says of its drones, with the keys of a drone's `hardware`."""
    tracking, battery = _nested(robot_type, "motion_capture"), _nested(robot_type, "battery")
    tracked = _optional(tracking, "enabled", _FLAG, place.inside(robot_type, "motion_capture"))
    untracked = tracked is False or _nested(tracking, "tracking") in ("none", "None")
    hardware = {"type": kind, "big_quad": _optional(robot_type, "big_quad", _FLAG, place)}
    for key in ("voltage_warning", "voltage_critical"):
        hardware[key] = _optional(battery, key, _HARDWARE[key], place.inside(robot_type, "battery"))
    return {key: value for key, value in hardware.items() if value} | (
        {"motion_capture": False} if untracked else {}
    )


def _parameters(section: Any, place: Place) -> dict[str, str]:
    """The `firmware_params` of one section, as text by `group.name`."""
    given, found = _nested(section, "firmware_params"), {}
    if given is not None and not isinstance(given, Mapping):
        raise place.inside(section, "firmware_params").error(
            "firmware_params must be a section, as in `stabilizer: {estimator: 2}`.", "bad_fleet"
        )
    for group, entry in (given or {}).items():
        holder, prefix = (entry, f"{group}.") if isinstance(entry, Mapping) else ({group: entry}, "")
        for name, value in holder.items():
            here = Place(place.label, place.inside(entry if prefix else given, name).line, prefix + name)
            if value is not None:
                found[here.path] = check_parameter(here.path, checked(value, _TEXT, here), here)
    if len(found) > limits.PARAMETERS:
        raise place.error(f"it sets {len(found):,} parameters; the limit is {limits.PARAMETERS:,}.", "limit")
    return found


def check_parameter(name: str, text: str, place: Place) -> str:
    """Check that a parameter which the model uses is within that model's limits, and spell it plainly."""
    if name in firmware.VEHICLE_KEYS:
        key = MISSION.keys["lab"].keys["vehicle"]
        for step in firmware.VEHICLE_KEYS[name][0].split("."):
            key = key.keys[step]
    elif name in (firmware.ESTIMATOR, firmware.CONTROLLER, firmware.POSE_DEVIATION):
        key = _DEVIATION if name == firmware.POSE_DEVIATION else _BYTE
    else:
        return text
    return f"{checked(text, replace(key, kind=Kind.NUMBER), place._replace(path=name)):.15g}"


def fleet_text(mission: Mission) -> str:
    """A Crazyswarm2 fleet file with the mission's drones on their marks, as its simulator needs one."""
    robots = {
        name: {
            "enabled": True,
            "uri": uri or f"radio://0/80/2M/{0xE7E7E7E701 + index:010X}",
            "initial_position": mark.tolist(),
            "type": "cf21",
            "firmware_params": {"stabilizer": {"controller": CONTROLLERS.index(controller) + 1}},
        }
        for index, (name, uri, mark, controller) in enumerate(
            zip(mission.names, mission.uris, mission.marks, mission.controllers, strict=True)
        )
    }
    document = {
        "fileversion": 3,
        "robots": robots,
        "robot_types": {
            "cf21": {
                "motion_capture": {"tracking": "vendor", "marker": "mocap_deck", "dynamics": "default"},
                "big_quad": False,
                "battery": {"voltage_warning": 3.8, "voltage_critical": 3.7},
            }
        },
        "all": {
            "firmware_logging": {"enabled": True, "default_topics": {"status": {"frequency": 1}}},
            "firmware_params": {
                "stabilizer": {"estimator": 2},
                "locSrv": {"extPosStdDev": mission.lab.ext_pos_std_dev},
            },
            "reference_frame": "world",
            "broadcasts": {"num_repeats": 15, "delay_between_repeats_ms": 1},
        },
    }
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None)


def _read_crazyswarm1(document: Mapping[str, Any], source: Path) -> Fleet:
    entries, place = document["crazyflies"], Place(source.name).inside(document, "crazyflies")
    _refuse_too_many(len(entries), place)
    drones: dict[str, FleetDrone] = {}
    for index, entry in enumerate(entries):
        here = place.inside(entries, index)
        number = int(_required(entry, "id", _BYTE, here))
        channel = int(_required(entry, "channel", Key(Kind.NUMBER, low=0, high=125), here))
        name = f"cf{number}"
        if name in drones:
            raise here.error(
                f"id {number} is on line {drones[name].place.line} too. Keep one.", "repeated_key"
            )
        position = _required(entry, "initialPosition", _POSITION, here)
        drones[name] = FleetDrone(position, f"radio://0/{channel}/2M/E7E7E7E7{number:02X}", None, here)
    note = f"{source.name} is a Crazyswarm 1 list. To fly, Crazyswarm2 needs a fleet file in its own format."
    return Fleet(source, drones, (), (note,))


def _refuse_too_many(count: int, place: Place) -> None:
    if count > limits.DRONES:
        raise place.error(f"it lists {count:,} drones; the limit is {limits.DRONES:,}.", "limit")


def _nested(section: Any, *keys: str | None) -> Any:
    for key in keys:
        section = section.get(key) if isinstance(section, Mapping) else None
    return section


def _optional(section: Any, name: str, key: Key, place: Place) -> Any:
    value = _nested(section, name)
    return None if value is None else checked(value, key, place.inside(section, name))


def _required(section: Any, name: str, key: Key, place: Place) -> Any:
    value = _optional(section, name, key, place)
    if value is None:
        raise place.error(f'{place.path} needs "{name}".', "missing_key")
    return value


def firmware_setting(
    group: str, name: str, sections: list[Any], place: Place, kind: Key = _BYTE
) -> tuple[float | None, Place]:
    """The value and place of the firmware's `<group>.<name>`, from the first section that sets it."""
    for section in sections:
        parameters = _nested(section, "firmware_params")
        for holder, key in ((_nested(parameters, group), name), (parameters, f"{group}.{name}")):
            if (number := _optional(holder, key, kind, place)) is not None:
                return number, place.inside(holder, key)
    return None, place


def controller_set_by(sections: list[Any], place: Place) -> str | None:
    """The name of the on-board controller, from the first section that sets one."""
    number, here = firmware_setting("stabilizer", "controller", sections, place)
    if number is None:
        return None
    if number not in range(len(CONTROLLERS) + 1):
        known = listed(f"{index} ({known})" for index, known in enumerate(CONTROLLERS, start=1))
        raise here.error(
            f"stabilizer.controller is {number:g}, but those that can be modeled are {known}.", "bad_fleet"
        )
    return CONTROLLERS[int(number) - 1] if number else FIRMWARE_DEFAULT
