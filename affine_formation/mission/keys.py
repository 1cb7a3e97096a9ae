"""Every key of the mission file. The reader, the JSON Schema and the reference all use this table."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

from affine_formation.mission import limits
from affine_formation.mission.frozen_dict import FrozenDict
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import (
    CONTROLLERS,
    ControlSettings,
    LabSettings,
    Link,
    SafetySettings,
    SimulationSettings,
)
from affine_formation.mission.spline import COLUMNS
from affine_formation.mission.steering import STEERING, TRACKED_KEYS
from affine_formation.mission.values import Key, Kind

FORMAT = 1
"""The version of the file format that is read and written."""

SECTIONS = {"control": ControlSettings, "safety": SafetySettings}
"""The sections that are fields of a `Mission`, as they stand in the file."""


def _settings(defaults: Any, about: str) -> Key:
    keys = {}
    for setting in fields(defaults):
        default = getattr(defaults, setting.name)
        if is_dataclass(default):
            keys[setting.name] = _settings(default, setting.metadata["about"])
        elif isinstance(default, FrozenDict):
            keys[setting.name] = _named(setting.name, setting.metadata["about"])
        elif isinstance(default, tuple):
            declared: dict[str, Any] = {"sizes": (3,), **setting.metadata}
            keys[setting.name] = Key(Kind.NUMBERS, default=default, **declared)
        else:
            kind = {bool: Kind.FLAG, str: Kind.TEXT}.get(type(default), Kind.NUMBER)
            keys[setting.name] = Key(kind, default=default, **setting.metadata)
    return Key(Kind.SECTION, about, keys=keys)


def _named(setting: str, about: str) -> Key:
    """A setting whose keys the user chooses: the `followers` of the links, or the parameters of a law."""
    if setting != "followers":
        return Key(Kind.NAMED, about, item=Key(Kind.VALUE), most=limits.PARAMETERS)
    neighbors = Key(Kind.NAMED, "By neighbor.", item=_settings(Link(), "One link."), most=limits.DRONES)
    return Key(Kind.NAMED, about, item=neighbors, most=limits.DRONES)


def point(about: str, *sizes: int, required: bool = False) -> Key:
    """A position in meters, with any of these numbers of coordinates."""
    far = limits.COORDINATE
    return Key(Kind.NUMBERS, about, "m", -far, far, sizes=sizes, required=required)


def _height(about: str) -> Key:
    return replace(point(about), kind=Kind.NUMBER)


def _angles(about: str) -> Key:
    return Key(Kind.NUMBERS, about, "°", -36000, 36000, sizes=(1, 3))


def _corners(about: str) -> Key:
    low = point("The corner with the least x, y and, if given, z.", 2, 3, required=True)
    return Key(Kind.SECTION, about, keys={"min": low, "max": replace(low, about="The opposite corner.")})


_VOLTAGE = Key(Kind.NUMBER, "The robot type's value of that name.", "V", 0, 30)
_HARDWARE = {
    "type": Key(Kind.TEXT, "The drone's robot type."),
    "big_quad": Key(Kind.FLAG, "Whether the drone is no Crazyflie."),
    "motion_capture": Key(Kind.FLAG, "Whether motion capture tracks it."),
    "voltage_warning": _VOLTAGE,
    "voltage_critical": _VOLTAGE,
    "log_rate": Key(Kind.NUMBER, "The sum of the frequencies of its own log topics.", "Hz", 0, 1e6),
    "firmware_params": Key(
        Kind.NAMED, "The firmware's parameters, by `group.name`.", item=Key(Kind.TEXT), most=limits.PARAMETERS
    ),
}

_DRONE = {
    "position": point("The drone's initial position in the air. Without z, it flies at `altitude`.", 2, 3),
    "mark": point("Where the drone stands before take-off. Default: below `position`.", 2, 3),
    "leader": Key(Kind.FLAG, "Whether the drone leads, and so tracks its own target. Default: automatic."),
    "neighbors": Key(
        Kind.LIST,
        "The drones that it follows: three, four in 3-D, or any in a general graph. Default: automatic.",
        item=Key(Kind.TEXT, "A drone's name."),
        most=100,
    ),
    "weights": Key(
        Kind.NAMED,
        "General graph: its weight on each neighbor, by name. They add up to 1. Default: automatic.",
        item=Key(Kind.NUMBER, "A weight.", "", -1e5, 1e5),
        most=100,
    ),
    "onboard": Key(Kind.TEXT, "Its on-board controller. Default: from the fleet file.", choices=CONTROLLERS),
    "uri": Key(Kind.TEXT, "The drone's radio address. Default: from the fleet file."),
    "vehicle": Key(
        Kind.TEXT, "A published model, or a name under `lab.vehicles`. Default: by its robot type."
    ),
    "radius": Key(Kind.NUMBER, "Its radius, with its propellers. Default: its vehicle's.", "m", 0.01, 1),
    "heading_deg": Key(Kind.NUMBER, "Its heading in the air, from +x toward +y.", "°", -360, 360, 0.0),
    "hardware": Key(
        Kind.SECTION,
        "What the fleet file says of the drone, as a run's saved mission keeps it.",
        keys=_HARDWARE,
    ),
    "computer": Key(Kind.TEXT, "The computer that runs the drone's node. Default: the main computer."),
    "spare": Key(
        Kind.FLAG, "Whether it stands by on its `mark`, to take the place of one that leaves.", default=False
    ),
    "enabled": Key(Kind.FLAG, "Set this to false to leave the drone out of the team.", default=True),
}

SHAPE = {
    "strain": Key(
        Kind.NUMBERS,
        "Scale factors along the principal axes, or one for all.",
        "",
        0.001,
        100,
        sizes=(1, 2, 3),
    ),
    "strain_axis_deg": _angles("The direction of the first strain. In 3-D it may be roll, pitch and yaw."),
    "rotation_deg": _angles("The team's rotation: one angle about the vertical, or roll, pitch and yaw."),
    "translation": point("The shift of the leaders' centroid from its start: x, y and optionally z.", 2, 3),
}

_PLACE = {
    "position": point("The place, in the frame of the drones' positions. The map still applies to it.", 2, 3),
    **{name: key for name, key in _DRONE.items() if name in ("leader", "neighbors", "weights")},
}

_PHASE = {
    "name": Key(Kind.TEXT, "The name to use in messages and reports."),
    "duration": Key(Kind.NUMBER, "How long the phase lasts.", "s", 0.01, limits.DURATION, required=True),
    "overlap": Key(
        Kind.NUMBER, "How long the phase overlaps the previous one.", "s", 0, limits.DURATION, 0.0
    ),
    **SHAPE,
    "shear": Key(
        Kind.NUMBERS,
        "How far x shifts per meter of y. In 3-D it may be three: x per y, x per z and y per z.",
        "",
        -100,
        100,
        sizes=(1, 3),
    ),
    "matrix": Key(
        Kind.LIST,
        "Q itself, as 2 rows of 2 or 3 rows of 3, in place of the strain, the shear and the rotation.",
        item=Key(Kind.NUMBERS, "A row.", "", -100, 100, sizes=(2, 3)),
        most=3,
    ),
    "formation": Key(
        Kind.NAMED,
        "The formation to change to: a list of places, which are assigned, or the places by drone.",
        item=Key(Kind.SECTION, "A place. A plain list stands for `position`.", keys=_PLACE, short="position"),
        most=limits.DRONES,
        nameless=True,
    ),
}

SAMPLING = {
    "file": Key(Kind.TEXT, "A CSV file of samples or of Crazyswarm's polynomials, or file.py:function."),
    "duration": Key(
        Kind.NUMBER,
        "How long a function is flown. Default: the `DURATION` of its file.",
        "s",
        limits.SHORTEST_TRAJECTORY,
        limits.DURATION,
    ),
    "relative": Key(Kind.FLAG, "Whether to count x, y and z from the first sample's.", default=False),
    "tolerance": Key(
        Kind.NUMBER, "How far the fit may depart from a sample. Default: 1 mm, or their noise.", "m", 1e-5, 1
    ),
}
"""The keys of `trajectory` that decide its fit."""

_FIT = {
    "source": Key(Kind.TEXT, "Where the samples came from. It is not opened.", required=True),
    "departure": Key(Kind.NUMBER, "How far the fit departs from them.", "m", 0, 1e4, required=True),
    "columns": Key(
        Kind.LIST,
        "The entries of Q and of the translation that are not as in the initial formation.",
        item=Key(Kind.TEXT, "A column.", choices=COLUMNS),
        most=len(COLUMNS),
    ),
    "knots": Key(
        Kind.LIST,
        "The knots of a quintic spline: the time, then each column's value, rate and acceleration.",
        item=Key(Kind.NUMBERS, "A knot.", "", -1e7, 1e7, sizes=tuple(range(1, 2 + 3 * len(COLUMNS), 3))),
        most=limits.KNOTS,
        required=True,
    ),
}

TRAJECTORY = {
    **SAMPLING,
    "timescale": Key(Kind.NUMBER, "The factor on all its durations: 2 is half as fast.", "", 0.1, 100, 1.0),
    "ease_in": Key(Kind.NUMBER, "The time to reach the first sample. Default: a gentle one.", "s", 0, 120),
    "ease_out": Key(Kind.NUMBER, "The time to come to rest at the last. Default: a gentle one.", "s", 0, 120),
    "fit": Key(Kind.SECTION, "The fit, which a run's saved mission keeps in place of `file`.", keys=_FIT),
}

_RING = Key(Kind.LIST, "The corners, in order.", item=point("A corner.", 2), most=limits.CORNERS)

_OBSTACLE = {
    "name": Key(Kind.TEXT, "The name to use in messages and reports."),
    "box": _corners("A box whose sides are parallel to the axes."),
    "cylinder": Key(
        Kind.SECTION,
        "An upright cylinder.",
        keys={
            "center": point("The x and y of the cylinder's axis.", 2, required=True),
            "radius": Key(
                Kind.NUMBER, "The cylinder's radius.", "m", 0.001, limits.COORDINATE, required=True
            ),
        },
    ),
    "polygon": Key(
        Kind.SECTION,
        "An outline, which may be concave. A plain list stands for `points`.",
        keys={
            "points": replace(_RING, required=True),
            "holes": Key(Kind.LIST, "Outlines of free areas within it.", item=_RING, most=limits.CORNERS),
        },
        short="points",
    ),
    "map": Key(
        Kind.SECTION,
        "A ROS occupancy map. A plain path stands for `file`.",
        keys={
            "file": Key(Kind.TEXT, "The map's YAML file.", required=True),
            "unknown": Key(
                Kind.TEXT, "What unexplored cells count as.", default="occupied", choices=("occupied", "free")
            ),
        },
        short="file",
    ),
    "bottom": _height("The height of the obstacle's underside. Default: it stands on the floor."),
    "top": _height("The height of the obstacle's top. Default: it has no top."),
    "rotation_deg": _angles("The obstacle's rotation: one angle about the vertical, or roll, pitch and yaw."),
    "pivot": point("The point that the obstacle is rotated about. Default: its middle.", 3),
    **TRACKED_KEYS,
}

_LAB = _settings(LabSettings(), "").keys
_VEHICLE = replace(_LAB["vehicle"], about="", same_as="lab.vehicle", short="model")
_LAB = {
    **_LAB,
    "vehicle": replace(_LAB["vehicle"], short="model"),
    "vehicles": Key(
        Kind.NAMED,
        "Vehicles by name, each with the keys of `vehicle`. A name may be a robot type of the fleet file.",
        item=_VEHICLE,
        most=limits.DRONES,
    ),
    "drones": Key(
        Kind.NAMED,
        "What differs from its vehicle, for each drone by name, with the keys of `vehicle`.",
        item=_VEHICLE,
        most=limits.DRONES,
    ),
}
_SIMULATION = {
    **_settings(SimulationSettings(), "").keys,
    **{name: replace(key, same_as=f"lab.{name}") for name, key in _LAB.items()},
}

MISSION = Key(
    Kind.SECTION,
    "A mission of affine_formation.",
    keys={
        "format": Key(Kind.NUMBER, "The version of the file format.", "", FORMAT, FORMAT, FORMAT),
        "name": Key(Kind.TEXT, "What reports call the mission. Default: the file's name."),
        "altitude": Key(Kind.NUMBER, "The height of positions without a z.", "m", 0.1, 100, Mission.altitude),
        "radius": Key(
            Kind.NUMBER, "The least radius of a drone, with its propellers.", "m", 0.01, 1, Mission.radius
        ),
        "fleet": Key(Kind.TEXT, "A Crazyswarm2 fleet file, whose enabled drones are the team."),
        "copied_fleet": Key(
            Kind.TEXT, "The fleet file that `drones` was copied from. Only Crazyswarm2's server reads it."
        ),
        "drones": Key(
            Kind.NAMED,
            "The drones, by name. With `fleet`, give only what differs from the fleet file.",
            item=Key(
                Kind.SECTION, "A drone. A plain list stands for `position`.", keys=_DRONE, short="position"
            ),
            most=limits.DRONES,
        ),
        "takeoff": Key(
            Kind.NUMBER, "How long take-off takes. Default: 5 s, or what the heights need.", "s", 0.5, 120
        ),
        "phases": Key(
            Kind.LIST,
            "The steps of the flight, in order. Each gives the shape that the team ends it in.",
            item=Key(Kind.SECTION, "A phase.", keys=_PHASE),
            most=limits.PHASES,
        ),
        "trajectory": Key(
            Kind.SECTION,
            "The map over time, in place of `phases`. A plain path stands for `file`.",
            keys=TRAJECTORY,
            short="file",
        ),
        "landing": Key(
            Kind.NUMBER, "How long the descent takes. Default: 5 s, or what the heights need.", "s", 0.5, 120
        ),
        "goal": Key(
            Kind.LIST,
            "For `plan`: the shape to end in, or a list of waypoints.",
            item=Key(Kind.SECTION, "A waypoint.", keys=SHAPE),
            lone=True,
            most=limits.PHASES,
        ),
        "arena": _corners("The box that the team stays in. Its bottom is the floor."),
        "obstacles": Key(
            Kind.LIST,
            "What the team stays clear of. Each is one box, cylinder, polygon, map or tracked body.",
            item=Key(Kind.SECTION, "An obstacle.", keys=_OBSTACLE),
            most=limits.OBSTACLES,
        ),
        "steering": STEERING,
        "control": _settings(ControlSettings(), "The control law and its gains."),
        "safety": _settings(SafetySettings(), "Margins, limits and time-outs."),
        "lab": Key(
            Kind.SECTION,
            "What the stack is told of your lab. A plain path stands for `file`. Default: `simulation`.",
            keys={
                "file": Key(Kind.TEXT, "A file with the keys below. Those given here override it."),
                **_LAB,
            },
            short="file",
        ),
        "simulation": Key(
            Kind.SECTION,
            "What the simulator does. It takes the keys of `lab` too, and defaults to their values.",
            keys=_SIMULATION,
        ),
    },
)
