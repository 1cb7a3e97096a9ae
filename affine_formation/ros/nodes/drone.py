"""The node that flies one drone. It is the only source of that drone's setpoints, from the go to landing."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from crazyflie_interfaces.msg import FullState, LogDataGeneric
from crazyflie_interfaces.srv import NotifySetpointsStop
from geometry_msgs.msg import Twist

from affine_formation.control.drone import DroneControl
from affine_formation.control.roster import (
    Roster,
    coming_neighbors,
    may_lead,
    most_neighbors,
    neighbors_by_place,
    next_neighbors,
)
from affine_formation.control.signals import (
    FAULT_NAMES,
    Action,
    FlightState,
    Mode,
    Motion,
    PositionSample,
    ThrustSample,
)
from affine_formation.mission.links import worst_link
from affine_formation.mission.model import Mission
from affine_formation.protocol import layouts, topics
from affine_formation.protocol.cdr import decode_log_data
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.nodes.roster_feed import RosterFeed
from affine_formation.ros.transport.endpoints import PolledNode, Subscription, best_effort, reliable
from affine_formation.ros.transport.handshake import SetpointLink
from affine_formation.ros.transport.messages import encode_attitude, encode_setpoint
from affine_formation.simulation.environment.links import DroneLinks

Sender = Callable[[Motion, float, float], None]
"""Sends a setpoint, with its yaw in rad and its yaw rate in rad/s."""

PHASE = 0.002
"""Seconds by which a drone steps after the trajectory and the monitor, so that it reads their new output."""

STEPS_KEPT = 100
"""The recorder may fall behind by this many steps without losing any."""


class DroneNode(PeriodicNode):
    """Reads the drone's pose and thrust, the team command, and a reference or its neighbors' poses.

    A `sender` replaces the publisher of full-state setpoints. The two real servers read a pitch with opposite
    signs, so no pitch is sent unless the `server` is known. In our simulator, the neighbors' poses pass
    through `links`.
    """

    phase = PHASE

    def __init__(
        self,
        node: PolledNode,
        mission: Mission,
        index: int,
        sender: Sender | None = None,
        server: str | None = None,
        links: DroneLinks | None = None,
    ) -> None:
        name = mission.names[index]
        super().__init__(node, 1 / mission.control.rate)
        self.finished = False
        self._index, self._size = index, len(mission.names)
        self._safety = mission.safety
        self._fresh = mission.safety.pose_timeout + worst_link(mission, mission.lab.links).delay
        self._control = DroneControl(mission, index)
        self._server, self._links = server, links
        self._flew = False
        self._commands: Sequence[float] = ()
        self._stand_ins: dict[int, list[float]] = {}
        self._logged: tuple[int, int] | None = None
        self._notify = self.client(NotifySetpointsStop, f"/{name}/notify_setpoints_stop", repeated=True)
        # The order matters: the recorder takes a step as proof that it has discovered the setpoints too.
        self._send = sender or self._publisher(name)
        self._attitudes = self.publisher(Twist, topics.attitude_topic(name), reliable())
        self._steps = self.floats_publisher(topics.step_topic(name), reliable(STEPS_KEPT), layouts.STEP_LABEL)
        self._link = SetpointLink(self, name, self._notify, index * self.period)
        self._team_commands = self.team_command_subscription()
        self._thrusts = self.subscription(
            LogDataGeneric, topics.thrust_topic(name), best_effort(), decode_log_data
        )
        leads = index in may_lead(mission)
        self._references = self.floats_subscription(topics.reference_topic(name)) if leads else None
        # A change of formation brings new neighbors. Their topics must have been discovered by then.
        rows = [graph.neighbors_of(index) for graph in mission.control_graphs]
        self._names = mission.names
        self._samples: dict[int, PositionSample] = {}
        self._poses: dict[int, Subscription] = {}
        self._listen_to(chain([index], *rows))
        self._slots = most_neighbors(mission) if mission.safety.flies_on else max(map(len, rows))
        self._rosters = RosterFeed(self, mission)
        self._offered: Roster | None = None
        # So must those of the neighbors that the first loss would bring. They are not read until then.
        self._discover(next_neighbors(mission, index))
        self._by_place = neighbors_by_place(mission)

    def step(self, now: float) -> None:
        """Run the drone's controller on the newest inputs, and send what it asks for."""
        drone_state = self._control.drone_state
        pose_stamps = self._read_inputs(now)
        start = time.perf_counter()
        self._control.step(now)
        seconds = time.perf_counter() - start
        if drone_state.action == Action.FULL_STATE:
            self._send(drone_state.setpoint, drone_state.heading.yaw, drone_state.heading.rate)
        elif drone_state.action == Action.ATTITUDE:
            pitch = drone_state.pitch if self._server else 0.0
            attitude = encode_attitude(drone_state.roll, pitch, drone_state.thrust, self._server)
            self._attitudes.publish(attitude)
        elif drone_state.action == Action.NOTIFY_STOP:
            self._notify.call()
        self._flew |= drone_state.action in (Action.FULL_STATE, Action.ATTITUDE)
        inputs, status = drone_state.inputs, drone_state.status
        if status.state == FlightState.WAITING and not self._link.connected(now):
            status = replace(status, ready=False)
        log = layouts.StepLog(
            status,
            seconds,
            pose_stamps,
            inputs.team_command,
            inputs.reference,
            inputs.interrupted,
            inputs.thrust,
            inputs.turn,
            self._stand_ins,
        )
        self._steps.publish(layouts.pack_step(log))
        self.finished = self._may_leave(now)
        if (status.state, status.fault) != self._logged:
            self._logged = status.state, status.fault
            state = FlightState(status.state).name.replace("_", " ").capitalize()
            fault = f", because of {FAULT_NAMES[status.fault]}" if status.fault else ""
            self.log(f"{state}{fault}.", "error" if fault else "info")

    def idle(self) -> None:
        """Exit if asked to. No drone flies before the time is known."""
        self.finished = self.interrupted

    def _read_inputs(self, now: float) -> list[float]:
        inputs = self._control.drone_state.inputs
        if roster := self._rosters.read():
            self._offered = roster
            self._listen_to(chain(*roster.assignment(self._index)[1]))
            self._discover(coming_neighbors(self._by_place, roster, self._index))
        for drone, sample in self._samples.items():
            if pose := self._poses[drone].latest():
                sample.stamp, sample.position[:] = pose[0], pose[1:]
        inputs.own = self._samples[self._index]
        heard = self._links.pass_on(self._samples, now) if self._links else self._samples
        if team_commands := self._team_commands.latest():
            inputs.team_command = layouts.unpack_team_command(team_commands, self._index, self._size)
            self._commands = team_commands
        if (logged := self._thrusts.latest()) and len(logged) > 1:
            inputs.thrust = ThrustSample(now, logged[1])
        if self._references and (reference := self._references.latest()):
            inputs.reference, inputs.turn = layouts.unpack_motion(reference), layouts.unpack_turn(reference)
        if self._offered and self._can_fly(self._offered, heard, now):
            self._control.assign(self._offered)
            self._offered = None
        inputs.stand_ins, self._stand_ins = 0, {}
        for slot, drone in enumerate(self._control.neighbors):
            stand_in = layouts.unpack_stand_in(self._commands, drone, self._size)
            inputs.neighbors[slot] = stand_in or heard[drone]
            if stand_in:
                inputs.stand_ins |= 1 << slot
                self._stand_ins[slot] = stand_in.position
        inputs.interrupted = self.interrupted
        return [sample.stamp for sample in (inputs.own, *inputs.neighbors[: self._slots])]

    def _listen_to(self, drones: Iterable[int]) -> None:
        for drone in drones:
            self._samples.setdefault(drone, PositionSample())
            self._discover([drone])

    def _discover(self, drones: Iterable[int]) -> None:
        for drone in drones:
            self._poses[drone] = self._poses.get(drone) or self.pose_subscription(self._names[drone])

    def _can_fly(self, roster: Roster, heard: Mapping[int, PositionSample], now: float) -> bool:
        """Whether the poses or the target that a roster calls for have begun to arrive."""
        state = self._control.drone_state
        neighbors = roster.graphs[state.parameters.formation].neighbors_of(self._index)
        stamps = [heard[drone].stamp for drone in neighbors] or [state.inputs.reference.stamp]
        return now - min(stamps) <= self._fresh

    def _may_leave(self, now: float) -> bool:
        """Whether the node may exit. It stays until the whole team is down, so that silence means failure."""
        drone_state = self._control.drone_state
        team_command = drone_state.inputs.team_command
        if not self._flew:
            return bool(drone_state.status.mode == Mode.DONE)
        nobody_listens = (
            team_command.mode == Mode.DONE or now - team_command.stamp > self._safety.hold_timeout
        )
        return drone_state.status.state == FlightState.STOPPED and nobody_listens

    def _publisher(self, name: str) -> Sender:
        publisher = self.publisher(FullState, topics.command_topic(name), reliable())
        return lambda *setpoint: publisher.publish(encode_setpoint(*setpoint))
