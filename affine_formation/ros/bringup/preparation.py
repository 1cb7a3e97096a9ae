"""From the arguments of `fly` or of a launch file to the processes that fly the mission."""

import contextlib
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from affine_formation.errors import InputError
from affine_formation.folders import expanded, new_folder
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import load_mission, with_fleet, with_value
from affine_formation.mission.writer import mission_text
from affine_formation.protocol import topics
from affine_formation.ros.bringup.crazyswarm import server_command
from affine_formation.ros.process.domain_check import require_unused_domain
from affine_formation.ros.process.options import FlightOptions, for_backend, settle_options, why_ungated
from affine_formation.ros.process.process_list import Process, main_processes, remote_processes
from affine_formation.ros.transport.environment import LAST_DOMAIN, current_domain, ros_environment
from affine_formation.ros.web_console.address import DEFAULT_ADDRESS
from affine_formation.ros.web_console.process import require_console

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class FlightArguments:
    """The flags of `fly`, which are also the launch files' arguments. Their lists have commas."""

    mission: str
    backend: str = "embedded"
    namespace: str = topics.NAMESPACE
    output: str = ""
    law: str = ""
    wait: bool = False
    domain: int | None = None
    drones_per_process: int = 0
    pose_gate: bool = True
    without: str = ""
    fleet: str = ""
    motion_capture: str = ""
    attach: bool = False
    poses: str = ""
    bodies: str = ""
    world_frame: str = ""
    gate_input: str = ""
    computer: str = ""
    seed: int = 0
    fault: tuple[str, ...] = ()
    speed: float = 1.0
    wall_clock: bool = False
    allow_unsafe: bool = False
    console: bool = False
    console_address: str = ""
    missions: str = ""


@dataclass(frozen=True)
class PreparedFlight:
    """A flight that has passed its checks, and has its folder. Nothing has been started.

    Attributes:
        environment: The whole environment for its processes.
        server: The command that runs Crazyswarm2, if the flight is to start it.
        greeting: What to tell the operator first.
    """

    mission: Mission
    options: FlightOptions
    environment: Mapping[str, str]
    server: list[str] | None
    processes: list[Process]
    greeting: str

    @property
    def folder(self) -> Path:
        """The run's folder. On another computer than the main one, it is a temporary one."""
        return Path(self.options.folder)


def is_on(name: str, value: str) -> bool:
    """Read a launch argument that is a switch."""
    if value.lower() not in _TRUTH:
        raise InputError(f"{name}:={value} is neither true nor false.")
    return _TRUTH[value.lower()]


def read_domain(text: str) -> int | None:
    """Read the launch argument `domain`, which may be empty."""
    if text and not (text.isdecimal() and int(text) <= LAST_DOMAIN):
        raise InputError(f"domain:={text} is no ROS domain. Give a number from 0 to {LAST_DOMAIN}.")
    return int(text) if text else None


def from_launch_arguments(texts: Mapping[str, str], outer_namespace: str = "") -> FlightArguments:
    """Read launch arguments, of which an empty one has its default. A relative namespace is in the outer."""
    values: dict[str, Any] = {"mission": texts["mission"], "domain": read_domain(texts.get("domain", ""))}
    for field in fields(FlightArguments):
        if not (text := texts.get(field.name)) or field.name in values:
            continue
        kind: Any = type(field.default)
        try:
            values[field.name] = (
                is_on(field.name, text) if kind is bool else (text,) if kind is tuple else kind(text)
            )
        except ValueError:
            raise InputError(f"{field.name}:={text} is no {'whole ' * (kind is int)}number.") from None
    namespace = values.get("namespace", topics.NAMESPACE.lstrip("/"))
    values["namespace"] = topics.absolute(namespace, outer_namespace.rstrip("/"))
    return FlightArguments(**values)


def prepare_flight(arguments: FlightArguments) -> PreparedFlight:
    """Check the mission and the arguments, and make the run's folder. A refusal leaves nothing behind."""
    mission = mission_of(arguments)
    options = settle_options(mission, _options(arguments))
    further = _further_missions(mission, options)
    environment = _environment(arguments, options)
    without = _split(arguments.without)
    folder = (
        Path(tempfile.mkdtemp()) if arguments.computer else new_folder(arguments.output or None, mission.name)
    )
    options, server = replace(options, folder=str(folder)), None
    try:
        if arguments.computer:
            processes = remote_processes(mission, options, arguments.computer, folder, without)
            greeting = f"Starting the nodes of {arguments.computer}, which wait for the main computer."
            return PreparedFlight(
                mission, replace(options, epoch=None), environment, None, processes, greeting
            )
        if options.backend != "embedded" and options.own_server:
            capture = expanded(arguments.motion_capture) if arguments.motion_capture else None
            server = server_command(options.backend, mission, folder, capture, options.gate_input)
        copies = [folder.resolve() / "missions" / f"{name}.yaml" for name in options.mission_names]
        options = replace(options, missions=tuple(map(str, copies)))
        processes = main_processes(mission, options, folder, without)
        for copy, other in zip(copies, further):
            copy.parent.mkdir(exist_ok=True)
            copy.write_text(mission_text(other), encoding="utf-8")
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()  # only if a refusal has left it empty
    greeting = _greeting(mission, options, len(processes), environment, without)
    return PreparedFlight(mission, options, environment, server, processes, greeting)


def mission_of(arguments: FlightArguments) -> Mission:
    """Load the mission, with the law, the pose gate and the fleet that the arguments give it."""
    mission = load_mission(arguments.mission)
    if arguments.law:
        mission = with_value(mission, "control.law", arguments.law)
    if not arguments.pose_gate:
        mission = with_value(mission, "safety.pose_gate", False)
    return for_backend(
        with_fleet(mission, arguments.fleet) if arguments.fleet else mission, arguments.backend
    ).with_spares


def _further_missions(mission: Mission, options: FlightOptions) -> list[Mission]:
    """Load the missions that the team may be told to fly, and refuse those that steering could not fly."""
    others = [load_mission(file) for file in options.missions]
    if others:
        from affine_formation.planning.goals import GoalPlanner

        planner = GoalPlanner.of(mission)
        for other in others:
            planner.phases_of(other)
    return others


def _split(text: str) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, text.split(","))))


def _options(arguments: FlightArguments) -> FlightOptions:
    options = FlightOptions(
        backend=arguments.backend,
        namespace=arguments.namespace,
        poses=arguments.poses,
        bodies=_split(arguments.bodies),
        world_frame=arguments.world_frame,
        gate_input=arguments.gate_input,
        own_server=not arguments.attach,
        wall_clock=arguments.wall_clock,
        allow_unsafe=arguments.allow_unsafe,
        speed=arguments.speed,
        seed=arguments.seed,
        faults=tuple(arguments.fault),
        drones_per_process=arguments.drones_per_process,
        console=_console_address(arguments),
        missions=_split(arguments.missions),
    )
    if options.backend == "embedded" and arguments.motion_capture:
        raise InputError("--motion-capture is for Crazyswarm2. Name its server with --backend.")
    if arguments.attach and (options.faults or options.seed or options.speed != 1):
        raise InputError("a server that is running has its own faults, seed and speed. Give them to it.")
    if arguments.domain is not None and not 0 <= arguments.domain <= LAST_DOMAIN:
        raise InputError(f"--domain is {arguments.domain}, and must be from 0 to {LAST_DOMAIN}.")
    if arguments.allow_unsafe and options.own_simulator and arguments.domain is not None:
        raise InputError(
            "an unsafe mission flies only in a ROS domain that is reserved for it, because a real server "
            "could start in one that you name. Leave out --domain.",
            "not_simulated",
        )
    waits = options.real or arguments.attach or arguments.wait or arguments.console
    return replace(options, auto_go=not waits)


def _console_address(arguments: FlightArguments) -> str:
    if not arguments.console:
        if arguments.console_address:
            raise InputError("the console has an address, but was not asked for. Add --console.")
        return ""
    if arguments.computer:
        raise InputError("the console runs on the main computer. Leave it out with --computer.")
    address = arguments.console_address or DEFAULT_ADDRESS
    require_console(address)
    return address


def _environment(arguments: FlightArguments, options: FlightOptions) -> dict[str, str]:
    if arguments.attach and options.backend == "embedded":
        return ros_environment(True, current_domain() if arguments.domain is None else arguments.domain)
    isolated = not (options.real or arguments.attach)
    environment = ros_environment(isolated, arguments.domain)
    if isolated and arguments.domain is not None:
        require_unused_domain(environment)
    return environment


def _greeting(
    mission: Mission,
    options: FlightOptions,
    count: int,
    environment: Mapping[str, str],
    without: tuple[str, ...],
) -> str:
    kind = "REAL drones" if options.real else "simulated drones"
    team = f"{len(mission.names)} {kind}, in ROS domain {environment.get('ROS_DOMAIN_ID') or 0}"
    lines = [f"{mission.label} is {options.verdict}. Starting {count} processes for {team}."]
    if options.backend == "embedded" and not (options.gate_input or options.onboard):
        lines.append(why_ungated(mission, options))
    if options.verdict == "unsafe":
        lines.append("Only simulated drones fly it, and they may crash. `affine-formation check` says why.")
    if without:
        lines.append(f"Start your own node in place of {', '.join(without)}, in {options.namespace}.")
    elsewhere = sorted(set(mission.computers) - {""}) if options.real else []
    lines += [f"On {computer}, run the same command with --computer {computer}." for computer in elsewhere]
    return "\n".join(lines)
