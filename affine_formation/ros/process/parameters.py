"""The executables, their ROS parameters, and how those become the options of a flight. No ROS is needed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from affine_formation.errors import InputError
from affine_formation.ros.process.options import FlightOptions

TRAJECTORY, LEADER, FOLLOWER, MONITOR = "leader_trajectory", "leader", "follower", "safety_monitor"
RELAY, GATE, SERVER = "pose_relay", "pose_gate", "embedded_server"
RECORDER, MARKERS, TELEMETRY, CONTAINER = "recorder", "markers", "telemetry", "container"
PLANNER = "goal_planner"

DRONES = (LEADER, FOLLOWER)
VIEWERS = (MARKERS, TELEMETRY)
BACKGROUND = (RECORDER, *VIEWERS)
"""No drone depends on these nodes."""
NODES = (TRAJECTORY, *DRONES, MONITOR, RELAY, GATE, SERVER, PLANNER, *BACKGROUND)
EXECUTABLES = (*NODES, CONTAINER)


class NodeParameter(NamedTuple):
    """A parameter of some `executables`. Its `default` also gives its type; a tuple is a list of strings."""

    default: Any
    executables: tuple[str, ...]
    description: str


_READ_POSES = (MONITOR, RELAY, RECORDER, SERVER)
PARAMETERS = {
    "mission": NodeParameter("", NODES, "A mission file, or the name of a shipped one."),
    "drone": NodeParameter("", DRONES, "The name of the drone that this node flies."),
    "backend": NodeParameter(
        "embedded", NODES, "The server: embedded, sim, or cpp or cflib for real drones."
    ),
    "use_sim_time": NodeParameter(False, NODES, "Take the time from /clock, as a simulator publishes it."),
    "poses": NodeParameter(
        "", _READ_POSES, "Motion capture's topic, with {name} in it if each drone has its own."
    ),
    "bodies": NodeParameter(
        (), (MONITOR, RELAY), "DRONE=BODY for each drone that motion capture knows by another name."
    ),
    "world_frame": NodeParameter("", (RELAY,), "The frame on /tf in which the mission's positions are."),
    "gate_input": NodeParameter(
        "", (*_READ_POSES, GATE), "The topic on which the tracker publishes for the pose gate."
    ),
    "auto_go": NodeParameter(False, (MONITOR,), "Simulated drones take off as soon as all checks pass."),
    "output": NodeParameter("", (RECORDER,), "A new folder for the run. Default: one under runs/."),
    "seed": NodeParameter(
        0, (SERVER, RECORDER, FOLLOWER), "Fixes the noise, the gusts and the links' losses in our simulator."
    ),
    "speed": NodeParameter(1.0, (SERVER,), "With use_sim_time, the most simulated seconds per second."),
    "faults": NodeParameter((), (SERVER,), "Faults to rehearse, as `simulate --fault` takes them."),
    "other_teams": NodeParameter((), (SERVER,), "NAMESPACE=MISSION for each further team of this server."),
    "missions": NodeParameter(
        (), (TRAJECTORY, PLANNER), "Missions whose phases a steered team can be told to fly."
    ),
    "nodes": NodeParameter((), (), "The nodes that a container runs, such as pose_relay or follower_cf3."),
}

SHARED = ("backend", "use_sim_time", "poses", "bodies", "gate_input")
"""Every node that has one of these parameters must have the monitor's value."""

_OPTIONS = PARAMETERS.keys() & FlightOptions.__dataclass_fields__.keys()
_KINDS = {
    str: "text",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    tuple: "a list of texts",
}


def executable_of(node: str) -> tuple[str, str]:
    """Split a node's default name into its executable and its drone, which is empty if it flies none."""
    role, _, drone = node.partition("_")
    if node not in NODES and role in DRONES:
        return role, drone
    if node not in NODES or node in DRONES:
        raise InputError(f"there is no node {node!r}. Name one such as {RELAY} or {FOLLOWER}_cf3.")
    return node, ""


def names_for(executable: str) -> list[str]:
    """List the parameters of an executable. A container passes on those of all nodes."""
    if executable == CONTAINER:
        return [name for name in PARAMETERS if name != "drone"]
    return [name for name, parameter in PARAMETERS.items() if executable in parameter.executables]


def to_parameters(executable: str, options: FlightOptions, **given: Any) -> dict[str, Any]:
    """Return the value of each of an executable's parameters. The mission, drone and nodes are `given`."""
    values = {name: getattr(options, name) for name in _OPTIONS}
    values |= {"use_sim_time": options.simulated_time, "poses": options.pose_source, "output": options.folder}
    return {name: (values | given).get(name, PARAMETERS[name].default) for name in names_for(executable)}


def with_defaults(executable: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return each of an executable's parameters, from what ROS was given. Refuse a value of a wrong type."""
    values = {}
    for name in names_for(executable):
        default = PARAMETERS[name].default
        value = default if overrides.get(name) is None else overrides[name]
        if isinstance(default, float) and type(value) is int:
            value = float(value)
        if isinstance(default, tuple) and isinstance(value, (str, list)):
            # One text stands for a list with commas, as in a launch argument. A fault may have commas itself.
            words = value if isinstance(value, list) else [value] if name == "faults" else value.split(",")
            value = tuple(filter(None, words)) if all(isinstance(word, str) for word in words) else value
        if type(value) is not type(default):
            raise InputError(f"the parameter {name} is {value!r}, and must be {_KINDS[type(default)]}.")
        values[name] = value
    for name in values.keys() & {"mission", "drone", "nodes"}:
        if not values[name]:
            about = PARAMETERS[name].description
            raise InputError(f"{executable} needs `--ros-args -p {name}:=...`. {about}")
    return values


def to_options(values: Mapping[str, Any], **others: Any) -> FlightOptions:
    """Make the options of a flight from a node's parameters, and `others` that are no parameters."""
    backend, simulated = values["backend"], values["use_sim_time"]
    options = FlightOptions(
        **{name: values[name] for name in _OPTIONS & values.keys()},
        wall_clock=backend == "embedded" and not simulated,
        **others,
    )
    if (backend == "sim" or options.real) and options.simulated_time != simulated:
        raise InputError(f"the backend {backend} needs use_sim_time:={str(not simulated).lower()}.")
    return options
