"""Start one of our executables: prepare its process, read its parameters, and run its nodes."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.ros.process import parameters
from affine_formation.ros.process.process_list import ENTRY_POINT, NODES_LOG, SERVER_LOG, drone_node
from affine_formation.ros.process.server_guard import hold_lifeline
from affine_formation.ros.process.stop_signals import LAUNCHER_VARIABLE, StopSignals
from affine_formation.ros.process.supervisor import has_ended
from affine_formation.ros.transport import environment
from affine_formation.ros.transport.middleware import isolated_settings
from affine_formation.text import listed

_BACKGROUND_NICENESS = 5
"""The niceness of a process that no drone depends on, so that it yields a busy core to those that fly."""


def run_executable(words: Sequence[str], stop: StopSignals) -> bool:
    """Run an executable with its ROS arguments until the flight is over. Returns whether all nodes lasted."""
    if not words or words[0] not in parameters.EXECUTABLES:
        raise InputError(f"Name an executable: {', '.join(parameters.EXECUTABLES)}.")
    executable, *arguments = words
    if arguments[:1] in (["-h"], ["--help"]):
        print(_usage(executable))
        return True
    if arguments and arguments[0] != "--ros-args":
        raise InputError(_usage(executable))
    if LAUNCHER_VARIABLE not in os.environ:
        _start_again(executable, arguments, stop)
        return True
    launcher = json.loads(os.environ[LAUNCHER_VARIABLE])
    if launcher and has_ended(launcher.pop("pid")):
        return True
    with _detached(launcher):
        return _run(executable, arguments, launcher, stop)


def _usage(executable: str) -> str:
    lines = [
        f"  {name}: {parameters.PARAMETERS[name].description}" for name in parameters.names_for(executable)
    ]
    return "\n".join([f"Usage: ros2 run affine_formation {executable} --ros-args -p NAME:=VALUE ...", *lines])


def _start_again(executable: str, arguments: Sequence[str], stop: StopSignals) -> None:
    """Replace a process that the user has started by one with the environment that `fly` would give it.

    That environment depends on the parameter `backend`. ROS gives parameters only to a node, and DDS takes
    its settings once, at a process's first node. So that first node stays on loopback.
    """
    environment.require_ros()
    given = dict(os.environ)
    os.environ.update(isolated_settings())
    from affine_formation.ros.process.node_factory import read_arguments
    from affine_formation.ros.transport.endpoints import ros_context

    with ros_context(arguments=arguments):
        isolated = read_arguments(executable).values["backend"] == "embedded"
    os.environ.clear()
    os.environ.update(given)
    variables = environment.for_processes(environment.ros_environment(isolated, environment.current_domain()))
    if not stop.asked():
        command = [sys.executable, *ENTRY_POINT, executable, *arguments]
        os.execve(sys.executable, command, {**variables, LAUNCHER_VARIABLE: "{}"})


@contextlib.contextmanager
def _detached(launcher: Mapping[str, Any]) -> Iterator[None]:
    """Make the process of a launched flight independent of its launcher's terminal and pipes."""
    with contextlib.ExitStack() as stack:
        if launcher.get("folder"):
            with contextlib.suppress(PermissionError):  # it leads its group already
                os.setsid()
            with Path(launcher["folder"], NODES_LOG).open("ab") as log:
                os.dup2(log.fileno(), sys.stdout.fileno())
                os.dup2(log.fileno(), sys.stderr.fileno())
            if (server_log := Path(launcher["folder"], SERVER_LOG)).exists():
                stack.enter_context(hold_lifeline(server_log))
        yield


def _run(executable: str, arguments: Sequence[str], launcher: Mapping[str, Any], stop: StopSignals) -> bool:
    from affine_formation.folders import new_folder
    from affine_formation.mission.reader import load_mission, load_saved_mission
    from affine_formation.ros.process.domain_check import require_no_server
    from affine_formation.ros.process.executor import run_nodes
    from affine_formation.ros.process.node_factory import read_arguments
    from affine_formation.ros.process.options import settle_inputs, settle_options
    from affine_formation.ros.transport.endpoints import helper_node, ros_context

    # DDS leaves the network with a process's last node. The hidden node keeps the process there while the
    # arguments are read, so that the other processes discover it only once.
    with (
        ros_context(arguments=arguments),
        contextlib.closing(helper_node(f"_participant_{os.getpid()}", "/")) as placeholder,
    ):
        given = read_arguments(executable)
        values = given.values
        mission = (load_saved_mission if launcher else load_mission)(values["mission"]).with_spares
        options = parameters.to_options(values, namespace=given.namespace, **launcher)
        nodes = values.get("nodes") or [
            f"{executable}_{values['drone']}" if "drone" in values else executable
        ]
        for node in nodes:
            _check_role(mission, node)
        if parameters.PLANNER in nodes and len(nodes) > 1:
            raise InputError(
                f"{parameters.PLANNER} would delay the other nodes. Give it a process of its own."
            )
        if not launcher:
            options = (settle_options if parameters.MONITOR in nodes else settle_inputs)(mission, options)
            if parameters.SERVER in nodes:
                require_no_server()
            if parameters.RECORDER in nodes:
                options = replace(options, folder=str(new_folder(values["output"] or None, mission.name)))
        if set(nodes) <= {*parameters.BACKGROUND, parameters.PLANNER} and not options.simulated_time:
            _yield_to_the_flight()
        return run_nodes(mission, options, nodes, stop, given=given, placeholder=placeholder)


def _yield_to_the_flight() -> None:
    os.nice(_BACKGROUND_NICENESS)
    # Most desktop kernels share the processor among sessions first, and then a session's niceness counts.
    if os.getsid(0) == os.getpid():
        with contextlib.suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(_BACKGROUND_NICENESS))


def _check_role(mission: Mission, node: str) -> None:
    role, drone = parameters.executable_of(node)
    if role == parameters.PLANNER and not mission.steering:
        raise InputError(f"{mission.label} has no `steering`, so {role} has nothing to do.")
    if drone and drone not in mission.names:
        raise InputError(f"{mission.label} has no drone {drone!r}. It has {listed(mission.names)}.")
    if drone and (other := parameters.executable_of(drone_node(mission, drone))[0]) != role:
        raise InputError(f"in {mission.label}, {drone} is a {other}. Run `{other}` for it, and not `{role}`.")
