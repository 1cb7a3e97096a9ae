"""The embedded server: Crazyswarm2's topics and services, over our simulated drones and motion capture."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor

from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import load_mission
from affine_formation.mission.settings import CONTROLLERS
from affine_formation.protocol import topics
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.nodes.monitor.server_link import MIRRORS_BOOT, controller_parameter
from affine_formation.ros.nodes.server.motion_capture import MotionCapture
from affine_formation.ros.nodes.server.team import COMMANDS, PERIOD, SimulatedTeam
from affine_formation.ros.process.options import FlightOptions, settle_inputs
from affine_formation.ros.transport.endpoints import PolledNode, ServiceSet
from affine_formation.ros.transport.lockstep import LockstepClock
from affine_formation.ros.transport.services import Service
from affine_formation.simulation.world import World
from affine_formation.text import listed

STARTING_SPEED = 2.0
"""The most simulated seconds per second before the go. The other processes need the cores to start."""

_Drones = Sequence[tuple[World, int]]


class ServerNode(PeriodicNode):
    """Stands in for Crazyswarm2's server. Drones of different teams cannot touch or disturb each other."""

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        super().__init__(node, PERIOD)
        flights = _flights(mission, options)
        self.other_teams = {its.namespace: team for team, its in flights[1:]}
        self._teams = [SimulatedTeam(self, *flight) for flight in flights]
        self._speed = options.speed
        names = [name for team in self._teams for name in team.names]
        gate_inputs = sorted({its.gate_input for _, its in flights})
        seen = [*names, *(body.tracked for team, _ in flights for body in team.tracked)]
        self._cameras = MotionCapture(self, () if options.onboard else seen, options.pose_source, gate_inputs)
        controllers = [CONTROLLERS.index(each) + 1 for team, _ in flights for each in team.controllers]
        self._declare({MIRRORS_BOOT: False, **dict(zip(map(controller_parameter, names), controllers))})
        # The monitor takes this service for a sign of life, so it cannot wait for spare time.
        self._parameter_service = self.take_parameter_service("get_parameters")
        drones = [(team.world, drone) for team in self._teams for drone in range(len(team.names))]
        services = [
            each for name, drone in zip(names, drones) for each in self._command_services(name, [drone])
        ]
        self._services = ServiceSet(self, services + self._command_services("all", drones))
        self.log(f"Simulating {listed(names)}.")

    @property
    def needed(self) -> bool:
        """Whether another process still runs by this server's clock."""
        return isinstance(self.clock, LockstepClock) and self.clock.needed

    def step(self, now: float) -> None:
        """Take the commands that came since the last step, fly on to `now`, and publish."""
        for team in self._teams:
            team.take_setpoints(now)
        if isinstance(self.clock, LockstepClock):
            started = all(team.started for team in self._teams)
            self.clock.speed = self._speed if started else min(self._speed, STARTING_SPEED)
        # In a stall the world queues the commands, as a server would.
        if not self._teams[0].world.server_stalled:
            self._parameter_service.serve()
        self._services.serve()
        for frames in zip_longest(*(team.advance(now) for team in self._teams)):
            self._cameras.publish({name: at for frame in frames if frame for name, at in frame.items()})
        for team in self._teams:
            team.publish(now)

    def _declare(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            about = ParameterDescriptor(description="As Crazyswarm2's server has it.", read_only=True)
            self.ros.declare_parameter(name, value, about, ignore_override=True)

    def _command_services(self, name: str, drones: _Drones) -> list[Service]:
        return [
            self.service(kind, f"/{name}/{service}", partial(_for_each, drones, command))
            for service, (kind, command) in COMMANDS.items()
        ]


def _flights(mission: Mission, options: FlightOptions) -> list[tuple[Mission, FlightOptions]]:
    """List the mission and the options of each team. The faults strike the first."""
    flights = [(mission, options)]
    own_input = options.gate_input == topics.absolute(topics.RAW_POSES_TOPIC, options.namespace)
    for pair in options.other_teams:
        namespace, _, file = pair.partition("=")
        if not file:
            raise InputError(f"other_teams: {pair!r} must be NAMESPACE=MISSION, such as /team_b=b.yaml.")
        other = load_mission(file)
        its = replace(
            options, namespace=namespace, faults=(), gate_input="" if own_input else options.gate_input
        )
        if other.lab.onboard != mission.lab.onboard:
            raise InputError(f"other_teams: {other.label} needs the same positioning as {mission.label}.")
        its = settle_inputs(other, its)
        for earlier, theirs in flights:
            if theirs.namespace == its.namespace or not set(earlier.names).isdisjoint(other.names):
                raise InputError(
                    f"other_teams: {other.label} shares a namespace or a drone with {earlier.label}."
                )
        flights.append((other, its))
    return flights


def _for_each(drones: _Drones, command: Callable[[World, int, Any], None], request: Any) -> None:
    for world, drone in drones:
        command(world, drone, request)
