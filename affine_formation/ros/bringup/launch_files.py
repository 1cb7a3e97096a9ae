"""The code that the launch files share: one `Node` for each entry of `process_list`, and their handlers.

Launch would signal all of its processes at once, and kill them ten seconds later. Here it kills nothing: each
process lands its drones and then exits by itself, and the server outlives them all.
"""

import json
import os
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit, OnProcessStart, OnShutdown
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch_ros.actions import Node

from affine_formation.errors import InputError
from affine_formation.protocol import steering, topics
from affine_formation.ros.bringup.launch_console import PROCESS_FILE
from affine_formation.ros.bringup.preparation import (
    PreparedFlight,
    from_launch_arguments,
    is_on,
    prepare_flight,
)
from affine_formation.ros.interfaces.generate import package_share
from affine_formation.ros.process.parameters import CONTAINER, SERVER
from affine_formation.ros.process.process_list import ENTRY_POINT, SERVER_LOG, Process
from affine_formation.ros.process.server_guard import hold_lifeline
from affine_formation.ros.process.stop_signals import LAUNCHER_VARIABLE
from affine_formation.ros.process.supervisor import CRAZYSWARM
from affine_formation.ros.transport.environment import for_processes
from affine_formation.shipped import config_directory

PACKAGE = "affine_formation"

_NEVER_KILLED = dict.fromkeys(("sigterm_timeout", "sigkill_timeout"), str(24 * 3600))
"""The console keeps the deadlines, in the flight's own terms."""

_FLIGHTS = "affine_formation_flights"
"""A global of the launch context: the exit code of each flight's console, or None while it runs."""

_DEFAULTS = {
    **dict.fromkeys(("allow_unsafe", "attach", "console", "rviz", "wait"), "false"),
    "pose_gate": "true",
    "namespace": "formation",
}
_COMMON = {
    "namespace": "The team's namespace. A relative one goes inside any that was pushed.",
    "law": "The law to fly, in place of the mission's.",
    "output": "A new folder for the run. Default: one under runs/.",
    "pose_gate": "false lets every pose reach the drones, however wrong.",
    "without": "Nodes to leave out, with commas, because you start your own: leader_trajectory, say.",
    "attach": "Use a server that is already running, and leave it running.",
    "rviz": "Open the formation's view in RViz.",
    "missions": "Missions, with commas, whose phases a steered team can be told to fly.",
    "console": "Serve a console for the browser, and wait for its go.",
    "console_address": "HOST:PORT at which the console listens. Default: a free port on 127.0.0.1.",
}


def launch_description(mission: Any, backend: Any, options: Mapping[str, str]) -> Any:
    """Declare `mission`, `backend` and one argument for each of `options`, and fly with them.

    `options` maps each name to its help.
    """
    declarations = [mission, backend] + [
        DeclareLaunchArgument(name, default_value=_DEFAULTS.get(name, ""), description=about)
        for name, about in {**options, **_COMMON}.items()
    ]
    start = OpaqueFunction(function=_start, args=[[each.name for each in declarations]])
    return LaunchDescription([*declarations, start])


def _start(context: Any, names: Sequence[str]) -> list[Any]:
    texts = {name: context.launch_configurations[name] for name in names}
    arguments = from_launch_arguments(texts, context.launch_configurations.get("ros_namespace", ""))
    if with_viewer := is_on("rviz", texts["rviz"]):
        require_rviz()
    flight = prepare_flight(arguments)
    if _FLIGHTS not in context.get_locals_as_dict():
        context.extend_globals({_FLIGHTS: {}})
    flights = context.get_locals_as_dict()[_FLIGHTS]

    processes = {process.name: _node(process, flight) for process in flight.processes}
    if flight.server:
        environment = for_processes(flight.environment)
        processes[CRAZYSWARM] = ExecuteProcess(
            cmd=flight.server, name="crazyswarm2", env=environment, **_NEVER_KILLED
        )
    console = _console(flight, has_terminal=not flights and os.isatty(0) and os.isatty(1))
    flights[console] = None
    options = flight.options
    viewers = [viewer(flight.environment, options.simulated_time, options.namespace)] if with_viewer else []
    return [*_handlers(flight, processes, console, flights), console, *processes.values(), *viewers]


def _node(process: Process, flight: PreparedFlight) -> Any:
    # A virtual environment on top of a sourced ROS is in no ament index, so its package cannot be looked up.
    installed = package_share(PACKAGE) is not None
    return Node(
        package=PACKAGE if installed else None,
        executable=process.executable if installed else sys.executable,
        arguments=None if installed else [*ENTRY_POINT, process.executable],
        name=None if process.executable in (CONTAINER, SERVER) else process.name,
        exec_name=process.name,
        namespace=flight.options.namespace,
        parameters=[dict(process.parameters)],
        env={**for_processes(flight.environment), **process.environment},
        **_NEVER_KILLED,
    )


def _console(flight: PreparedFlight, has_terminal: bool) -> Any:
    told = {
        "options": json.dumps(asdict(flight.options)),
        "processes": [process.nodes for process in flight.processes],
        "server": bool(flight.server),
        "greeting": flight.greeting,
        "terminal": os.ttyname(0) if has_terminal else "",
    }
    return Node(
        executable=sys.executable,
        arguments=["-m", "affine_formation.ros.bringup.launch_console"],
        exec_name="console",
        env={**flight.environment, "PYTHONUNBUFFERED": "1", LAUNCHER_VARIABLE: json.dumps(told)},
        output="screen",
        output_format="{line}"
        if flight.options.namespace == topics.NAMESPACE
        else f"[{flight.options.namespace}] {{line}}",
        **_NEVER_KILLED,
    )


def _handlers(
    flight: PreparedFlight, processes: Mapping[str, Any], console: Any, flights: dict[Any, int | None]
) -> list[Any]:
    """Tell the console of each process, and end the launch when the last of its flights has ended."""
    news = (flight.folder / PROCESS_FILE).open("w", encoding="utf-8", buffering=1)
    lifeline = hold_lifeline(flight.folder / SERVER_LOG) if flight.server else None
    running = processes.keys() - {CRAZYSWARM}

    def tell(name: str, event: Any, _context: Any) -> None:
        code = getattr(event, "returncode", None)
        print(json.dumps([name, event.pid, code]), file=news)
        if code is not None:
            running.discard(name)
        if lifeline and not running:
            lifeline.close()

    def conclude(event: Any, context: Any) -> Any:
        flights[console] = event.returncode
        for name in running:  # the console has died, and without it the operator has no keys
            context.emit_event_sync(_interrupt(processes[name]))
        return None if None in flights.values() else end_launch("the flight", max(flights.values(), key=bool))

    def pass_on(event: Any, _context: Any) -> Any:
        """In a terminal, launch assumes that Ctrl-C has reached its processes, though it may be a `kill`."""
        started = "pid" in (console.process_details or {})
        return EmitEvent(event=_interrupt(console)) if event.due_to_sigint and started else None

    handlers = [OnProcessExit(target_action=console, on_exit=conclude), OnShutdown(on_shutdown=pass_on)]
    for name, action in processes.items():
        told: Callable[..., None] = partial(tell, name)
        handlers.append(OnProcessStart(target_action=action, on_start=told))
        handlers.append(OnProcessExit(target_action=action, on_exit=told))
    return list(map(RegisterEventHandler, handlers))


def _interrupt(process: Any) -> Any:
    return SignalProcess(signal_number=signal.SIGINT, process_matcher=matches_action(process))


def require_rviz() -> None:
    """Refuse a machine that has no RViz."""
    if package_share("rviz2") is None:
        raise InputError(
            "RViz is not installed. Run `sudo apt install ros-$ROS_DISTRO-rviz2`, or pass rviz:=false."
        )


def viewer(environment: Mapping[str, str], simulated_time: bool, namespace: str = topics.NAMESPACE) -> Any:
    """Return the action that opens the view of the team in `namespace` in RViz."""
    require_rviz()
    shown = topics.MARKERS_TOPIC, topics.PATH_TOPIC, steering.GOAL_TOPIC
    return Node(
        package="rviz2",
        executable="rviz2",
        arguments=["-d", str(config_directory() / "formation.rviz")],
        parameters=[{"use_sim_time": simulated_time}],
        remappings=[(topics.absolute(topic), topics.absolute(topic, namespace)) for topic in shown],
        env=environment,
    )


def end_launch(what: str, code: int | None) -> Any:
    """Return the action that ends the launch, or make the launch fail if `what` ended with an error."""
    if code:
        # An exception is the only way to make `ros2 launch` itself fail.
        raise RuntimeError(f"{what} did not complete, and says why above (exit code {code}).")
    return Shutdown(reason=f"{what} has ended")
