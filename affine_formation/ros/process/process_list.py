"""Which nodes of a flight run in which process. `fly` and the launch files both start this list."""

import json
import math
import os
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.control.flight_modes.takeoff_landing import landing_time
from affine_formation.control.parameters import drone_parameters
from affine_formation.errors import InputError
from affine_formation.folders import MISSION_FILE
from affine_formation.mission.model import Mission
from affine_formation.mission.writer import mission_text
from affine_formation.ros.process.options import LARGE_TEAM, FlightOptions, settle_inputs, settle_options
from affine_formation.ros.process.parameters import (
    BACKGROUND,
    CONTAINER,
    FOLLOWER,
    GATE,
    LEADER,
    MONITOR,
    PARAMETERS,
    PLANNER,
    RELAY,
    SERVER,
    TRAJECTORY,
    executable_of,
    to_parameters,
)
from affine_formation.ros.process.stop_signals import LAUNCHER_VARIABLE
from affine_formation.text import listed

NODES_LOG, SERVER_LOG = "nodes.log", "server.log"
ENTRY_POINT = ("-m", "affine_formation.ros.process")

DRONE_PROCESSES, LARGE_TEAM_PROCESSES = 6, 3
"""The most processes for the drones. Each costs 70 MB, and a copy of every pose that its drones read."""
_LANDING_SLACK = 15.0
"""Seconds for braking, stepping aside, and a descent from high up."""


@dataclass(frozen=True)
class Process:
    """One process of a flight. `command` runs the `executable` with the `parameters`, as `ros2 run` would.

    It takes SIGINT, SIGTERM and SIGHUP as "land", and exits once the team is down: never kill it sooner
    than `longest_landing` after a signal. It exits with 0 however the flight went, unless it failed itself.

    Attributes:
        name: That of its first node.
        environment: The variables that it needs beyond those of the whole flight.
    """

    name: str
    command: tuple[str, ...]
    nodes: tuple[str, ...] = ()
    executable: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    environment: Mapping[str, str] = field(default_factory=dict)


def drone_node(mission: Mission, drone: str) -> str:
    """The default name of the node that flies a drone."""
    return f"{LEADER if mission.graph.is_leader[mission.names.index(drone)] else FOLLOWER}_{drone}"


def drone_nodes(mission: Mission) -> list[str]:
    """The default names of the nodes that fly the drones, in the mission's order."""
    return [drone_node(mission, name) for name in mission.names]


def longest_landing(mission: Mission) -> float:
    """Return an upper bound on how long any landing takes, in seconds of flight time."""
    descent = landing_time(drone_parameters(mission, 0), stop_timing_of(mission).height)
    return mission.safety.hold_timeout + max(mission.landing + _LANDING_SLACK, descent + _LANDING_SLACK / 2)


def main_processes(
    mission: Mission, options: FlightOptions, folder: Path, without: Collection[str] = ()
) -> list[Process]:
    """List the main computer's processes, and write the mission as flown into the run's empty `folder`.

    The user starts the nodes in `without`, or others in their place.
    """
    options = settle_options(mission, replace(options, folder=str(folder.resolve())))
    _check_without(mission, without)
    groups = [[SERVER]] if options.backend == "embedded" and options.own_server else []
    groups += [[GATE]] if options.gate_input else []
    groups += [[node] for node in (RELAY, TRAJECTORY, MONITOR) if node not in without]
    groups += [[PLANNER]] if mission.steering and {PLANNER, TRAJECTORY}.isdisjoint(without) else []
    groups += [list(BACKGROUND), *_drone_groups(mission, options, "", without)]
    file = save_mission(mission, folder)
    return [node_process(file, options, group) for group in groups]


def remote_processes(
    mission: Mission, options: FlightOptions, computer: str, folder: Path, without: Collection[str] = ()
) -> list[Process]:
    """List the processes of another computer: the drones that the mission gives to it."""
    known = sorted(set(mission.computers) - {""})
    if computer not in known:
        hint = f"It names {', '.join(known)}." if known else f"Give a drone `computer: {computer}`."
        raise InputError(f"{mission.label} has no drone on the computer {computer!r}. {hint}")
    if not options.real:
        raise InputError("a simulated flight runs on one computer. Pass --backend cpp or cflib.")
    _check_without(mission, without)
    options = replace(settle_inputs(mission, options), epoch=None, folder=str(folder.resolve()))
    file = save_mission(mission, folder)
    return [
        node_process(file, options, group) for group in _drone_groups(mission, options, computer, without)
    ]


def save_mission(mission: Mission, folder: Path) -> Path:
    """Write the file that every node loads, so that editing the original cannot split the team."""
    file = folder.resolve() / MISSION_FILE
    file.write_text(mission_text(mission), encoding="utf-8")
    return file


def node_process(mission_file: Path, options: FlightOptions, nodes: Sequence[str]) -> Process:
    """Describe the process that runs `nodes`. More ROS arguments may be added to the end of its command."""
    executable, drone = executable_of(nodes[0]) if len(nodes) == 1 else (CONTAINER, "")
    values = to_parameters(executable, options, mission=str(mission_file), drone=drone, nodes=tuple(nodes))
    parameters = {name: value for name, value in values.items() if value != PARAMETERS[name].default}
    words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={_yaml(value)}")]
    command = (
        sys.executable,
        *ENTRY_POINT,
        executable,
        "--ros-args",
        "-r",
        f"__ns:={options.namespace}",
        *words,
    )
    # These are no parameters, because nobody may claim a verdict or a checked server for a node.
    known = {name: getattr(options, name) for name in ("epoch", "verdict", "own_server", "folder")}
    environment = {LAUNCHER_VARIABLE: json.dumps({"pid": os.getpid(), **known})}
    return Process(nodes[0], command, tuple(nodes), executable, parameters, environment)


def _yaml(value: Any) -> str:
    return ".inf" if value == math.inf else json.dumps(value, ensure_ascii=False)


def _check_without(mission: Mission, without: Collection[str]) -> None:
    replaceable = [TRAJECTORY, RELAY, *[PLANNER] * bool(mission.steering), *drone_nodes(mission)]
    if unknown := [node for node in without if node not in replaceable]:
        raise InputError(f"{unknown[0]!r} cannot be left out. These can: {listed(replaceable, 10)}.")


def _drone_groups(
    mission: Mission, options: FlightOptions, computer: str, without: Collection[str]
) -> list[list[str]]:
    # A simulated flight never leaves this computer.
    places = mission.computers if options.real and mission.computers else ("",) * len(mission.names)
    nodes = [node for node, at in zip(drone_nodes(mission), places) if at == computer and node not in without]
    most = DRONE_PROCESSES if len(nodes) <= LARGE_TEAM else LARGE_TEAM_PROCESSES
    size = options.drones_per_process or max(1, math.ceil(len(nodes) / most))
    return [nodes[start : start + size] for start in range(0, len(nodes), size)]
