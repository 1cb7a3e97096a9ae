"""The monitor's node. It reads every pose and drone status, and publishes team commands and events."""

import math

from crazyflie_interfaces.msg import Status
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64, String

from affine_formation.control.signals import DroneStatus, Health, Mode
from affine_formation.mission.model import Mission
from affine_formation.monitor.events import Event
from affine_formation.monitor.preflight.checks import PreflightProblem
from affine_formation.monitor.rules.strain import table_row
from affine_formation.monitor.safety_monitor import SafetyMonitor
from affine_formation.portable import NEVER
from affine_formation.protocol import layouts, topics
from affine_formation.protocol.cdr import decode_status, encode_string
from affine_formation.protocol.roster import ROSTERS_KEPT, pack_roster
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.nodes.monitor.status import StatusBuilder
from affine_formation.ros.operator.diagnostics import DIAGNOSTICS_TOPIC, FlightStatus, to_diagnostics
from affine_formation.ros.transport.endpoints import PolledNode, best_effort, latched, reliable
from affine_formation.ros.transport.messages import EVENTS_KEPT, encode_event

STATUS_INTERVAL = 0.2
"""Seconds between two messages on `/diagnostics`, unless the team's mode changes."""

_STEPS_KEPT = 100


class MonitorNode(PeriodicNode):
    """The part of the monitor's node that has no connection to the server, so that a replay can run it.

    Attributes:
        new_statuses: Every status that each drone has sent since the step before.
    """

    def __init__(self, node: PolledNode, mission: Mission, flight: str) -> None:
        super().__init__(node, 1 / mission.control.rate)
        names = mission.names
        self.monitor = SafetyMonitor(mission)
        self.status_builder = StatusBuilder(mission, flight)
        self._poses = [self.pose_subscription(name) for name in names]
        self._steps = [
            self.floats_subscription(topics.step_topic(name), best_effort(_STEPS_KEPT)) for name in names
        ]
        self.new_statuses: list[list[DroneStatus]] = []
        self._statuses = [
            self.subscription(Status, topics.status_topic(name), best_effort(), decode_status)
            for name in names
        ]
        self._maps = self.floats_subscription(topics.MAP_TOPIC)
        self._team_commands = self.floats_publisher(topics.DIRECTIVE_TOPIC, label=layouts.TEAM_COMMANDS_LABEL)
        self._events = self.publisher(String, topics.EVENTS_TOPIC, latched(EVENTS_KEPT))
        flies_on = mission.safety.flies_on
        self._rosters = (
            self.publisher(String, topics.ROSTER_TOPIC, latched(ROSTERS_KEPT)) if flies_on else None
        )
        self._names, self._serial = names, 0
        self._diagnostics = self.publisher(DiagnosticArray, DIAGNOSTICS_TOPIC, reliable(10))
        self._figures = [self.publisher(Float64, topic, reliable(10)) for topic in topics.MONITOR_FIGURES]
        self._shown_at, self._shown_mode = NEVER, -1

    def step(self, now: float) -> None:
        """Run the safety monitor, and publish its team commands before the less urgent events and status."""
        self._read(now)
        self.prepare(now)
        events = self.monitor.step(now)
        self._team_commands.publish(layouts.pack_team_commands(self.monitor.team_commands))
        if self._rosters and (roster := self.monitor.regrouping.roster).serial != self._serial:
            self._serial = roster.serial
            self._rosters.publish(encode_string(pack_roster(roster, self._names)))
        self.act(now)
        for event in events:
            self.publish_event(event)
        self._publish_figures()
        mode = self.monitor.state.mode
        if abs(now - self._shown_at) >= STATUS_INTERVAL or mode != self._shown_mode:
            self._shown_at, self._shown_mode = now, mode
            self.show(self.status(now), now)

    def prepare(self, now: float) -> None:
        """Run after the inputs are read and before the safety monitor's step. A subclass fills this in."""

    def act(self, now: float) -> None:
        """Run after the team commands are published. A subclass fills this in."""

    def status(self, now: float) -> FlightStatus:
        """Return the status to show to the operator."""
        return self.status_builder.in_flight(self.monitor, now)

    def show(self, status: FlightStatus, now: float) -> None:
        """Publish a status on `/diagnostics`."""
        self._diagnostics.publish(to_diagnostics(status, now, self.ros.get_namespace()))

    def publish_event(self, event: Event) -> None:
        """Publish an event."""
        self.status_builder.note(event)
        self._events.publish(encode_event(event))

    def announce(self, now: float, finding: PreflightProblem | Event, level: str) -> None:
        """Publish something that the safety monitor did not find itself as one of its events."""
        self.publish_event(self.monitor.announce(now, finding.code, finding.drones, finding.message, level))

    def _publish_figures(self) -> None:
        """Publish those of `topics.MONITOR_FIGURES` that are known. Only the first is, outside the phases."""
        parts, state = self.monitor.parts, self.monitor.state
        figures = [state.separation]
        if state.mode in (Mode.FLY, Mode.HOLD):
            bound = parts.tolerances[table_row(parts)]
            figures += [state.measured_strain, parts.limits.strain_floor, state.worst_error, bound]
        for publisher, figure in zip(self._figures, figures):
            if math.isfinite(figure):
                publisher.publish(Float64(data=float(figure)))

    def _read(self, now: float) -> None:
        self.new_statuses = [list(map(layouts.unpack_status, steps.drain())) for steps in self._steps]
        for monitored, poses, steps, statuses in zip(
            self.monitor.drones, self._poses, self.new_statuses, self._statuses
        ):
            if pose := poses.latest():
                monitored.sample.stamp, monitored.sample.position[:] = pose[0], pose[1:]
            if steps:
                monitored.status = steps[-1]
            if status := statuses.latest():
                _, voltage, supervisor = status
                monitored.health = Health(now, voltage, int(supervisor))
        if data := self._maps.latest():
            self.monitor.state.map = layouts.unpack_map(data)
