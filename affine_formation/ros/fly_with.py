"""Fly a mission from an ordinary crazyflie_py script, through each drone's `cmdFullState`."""

import contextlib
import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from affine_formation.control.signals import Motion
from affine_formation.errors import InputError
from affine_formation.folders import new_folder
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import load_mission
from affine_formation.protocol import topics
from affine_formation.ros.process import process_list
from affine_formation.ros.process.options import FlightOptions, for_backend, settle_options
from affine_formation.ros.process.parameters import GATE, MONITOR, RELAY, TRAJECTORY
from affine_formation.ros.process.stop_signals import StopSignals
from affine_formation.ros.transport.environment import ros_environment, use_interfaces

_CONSOLE_TIMEOUT = 3.0
"""After the flight, the console is sent SIGTERM at this interval, in seconds, until it ends."""


def fly_with(
    swarm: Any,
    mission: Mission | str | Path,
    *,
    backend: str = "cpp",
    poses: str = "",
    gate_input: str = "",
    output: str | Path | None = None,
) -> dict[str, Any]:
    """Take off, fly the mission and land, and return the summary. Call it on the main thread.

    The laws, the modes and the monitor run in this process. Real drones wait for the operator's go; those of
    Crazyswarm2's simulator go once the checks pass.

    Args:
        swarm: A `crazyflie_py.Crazyswarm`, with the mission's drones on their marks.
        mission: A mission, its file, or the name of a shipped one.
        backend: Which real server runs, `cpp` or `cflib`, for the radio's budget. A simulator is noticed.
        poses: `/poses`, `/tf`, or a `PoseStamped` topic with `{name}` in it. Default: the server's own.
        gate_input: The topic to which the tracker's `poses` is remapped, for the pose gate. Default: no gate.
        output: A new folder for the run. Default: one under `runs/`.

    Returns:
        The summary and its `folder`. The `outcome` is `completed` or `aborted`.

    Raises:
        InputError: The mission is unsafe or wrong, or the flight ended before take-off.
        KeyboardInterrupt: After a signal has landed the team, so that the script does not fly on.
    """
    if not isinstance(mission, Mission):
        mission = load_mission(mission)
    if backend not in ("cpp", "cflib"):
        raise InputError(f"the backend is {backend!r}, and must be cpp or cflib.")
    senders = _senders(swarm, mission.with_spares)
    simulated = _is_simulator(swarm.allcfs)
    options = FlightOptions("sim" if simulated else backend, poses, auto_go=simulated, gate_input=gate_input)
    mission = for_backend(mission, options.backend).with_spares
    options = settle_options(mission, options)
    use_interfaces()
    from affine_formation.ros.process.executor import run_nodes
    from affine_formation.ros.process.node_factory import NodeArguments

    folder = new_folder(output, mission.name).resolve()
    options = replace(options, folder=str(folder))
    nodes = [
        *([GATE] if options.gate_input else []),
        RELAY,
        TRAJECTORY,
        MONITOR,
        *process_list.drone_nodes(mission),
    ]
    file = process_list.save_mission(mission, folder)
    with _without_rclpy_signals(), (console := _Console(file, options)):
        try:
            run_nodes(mission, options, nodes, console, NodeArguments({"mission": str(file)}), senders)
        finally:
            result = console.result()
    if console.signaled:
        raise KeyboardInterrupt
    if "error" in result:
        raise InputError(result["error"], result["code"])
    return {**result, "folder": str(folder)}


def send_setpoint(drone: Any, setpoint: Motion, yaw: float = 0.0, yaw_rate: float = 0.0) -> None:
    """Send a setpoint to one `crazyflie_py` drone, with its yaw in rad and its yaw rate in rad/s."""
    drone.cmdFullState(setpoint.position, setpoint.velocity, setpoint.acceleration, yaw, (0.0, 0.0, yaw_rate))


def _senders(swarm: Any, mission: Mission) -> dict[str, Callable[[Motion, float, float], None]]:
    drones = swarm.allcfs.crazyfliesByName
    if absent := [name for name in mission.names if name not in drones]:
        known = ", ".join(drones) or "no drone"
        raise InputError(
            f"{mission.label} flies {', '.join(absent)}, but the server has {known}. "
            "Enable them in its fleet file, or rename them in the mission.",
            "missing_drones",
        )
    return {name: partial(send_setpoint, drones[name]) for name in mission.names}


def _is_simulator(node: Any) -> bool:
    """Whether the server publishes `/clock`. In any doubt the drones count as real, and wait for a go."""
    servers = [name for name in node.get_node_names() if name == topics.SERVER_NODE]
    clocks = [publisher.node_name for publisher in node.get_publishers_info_by_topic("/clock")]
    return servers == clocks == [topics.SERVER_NODE]


@contextlib.contextmanager
def _without_rclpy_signals() -> Iterator[None]:
    """Remove rclpy's signal handler for a while, because it would shut ROS down with the team in the air."""
    from rclpy import signals

    before = signals.get_current_signal_handlers_options()
    signals.uninstall_signal_handlers()
    try:
        yield
    finally:
        signals.install_signal_handlers(before)


class _Console(StopSignals):
    """The `console` process. If it ends, the operator has no keys, so the team lands as on a signal."""

    def __init__(self, mission_file: Path, options: FlightOptions) -> None:
        super().__init__()
        words = str(mission_file), json.dumps(asdict(options))
        command = [sys.executable, "-m", "affine_formation.ros.bringup.console", *words]
        self._process = subprocess.Popen(command, env=ros_environment(False), stdout=subprocess.PIPE)

    @property
    def signaled(self) -> bool:
        return super().asked()

    def asked(self) -> bool:
        return self.signaled or self._process.poll() is not None

    def result(self) -> dict[str, Any]:
        """Wait for the console to end, and return the summary or the error that it printed."""
        while True:
            with contextlib.suppress(subprocess.TimeoutExpired):
                told = self._process.communicate(timeout=_CONSOLE_TIMEOUT)[0]
                break
            self._process.terminate()
        if self._process.returncode:
            lost = f"the console ended with code {self._process.returncode}, so the flight was called off."
            return {"error": lost, "code": "node_failed"}
        result: dict[str, Any] = json.loads(told)
        return result
