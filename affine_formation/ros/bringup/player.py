"""Publish a recording on the topics that the monitor and the markers read. No drone command is published."""

import time
from collections.abc import Callable
from typing import Any

from crazyflie_interfaces.msg import Status
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock as ClockMessage
from std_srvs.srv import SetBool

from affine_formation.analysis.replay.inputs import ReplayInputs
from affine_formation.analysis.replay.playback import MonitorTick, TeamPlayer
from affine_formation.control.signals import Motion, TeamCommand
from affine_formation.mission.model import Mission
from affine_formation.monitor.events import Event
from affine_formation.portable import NEVER
from affine_formation.protocol import layouts, topics
from affine_formation.protocol.cdr import encode_pose, encode_status
from affine_formation.ros.nodes.markers import MarkersNode
from affine_formation.ros.nodes.monitor.node import MonitorNode
from affine_formation.ros.nodes.telemetry import TelemetryNode
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.process.parameters import MARKERS, MONITOR, TELEMETRY
from affine_formation.ros.transport.endpoints import (
    PolledNode,
    best_effort,
    create_node,
    helper_node,
    reliable,
)
from affine_formation.ros.transport.messages import ros_time
from affine_formation.text import printable

PAUSE_SERVICE = "pause_replay"


_POLL = 0.05


class _PrintingMonitor(MonitorNode):
    def publish_event(self, event: Event) -> None:
        super().publish_event(event)
        print(f"{event.time_s:7.2f} s  {printable(event.message)}", flush=True)


class Player(PolledNode):
    """Publishes a recording step by step, with its time on `/clock`. `PAUSE_SERVICE` sets `paused`."""

    def __init__(self, mission: Mission, paused: bool) -> None:
        super().__init__(create_node("player"))
        self._mission = mission
        self.paused = paused
        names = mission.names
        self._clock = self.publisher(ClockMessage, "/clock", reliable())
        self._poses = [self.publisher(PoseStamped, topics.pose_topic(name), best_effort()) for name in names]
        self._steps = [
            self.floats_publisher(topics.step_topic(name), label=layouts.STEP_LABEL) for name in names
        ]
        self._statuses = [self.publisher(Status, topics.status_topic(name), best_effort()) for name in names]
        self._map = self.floats_publisher(topics.MAP_TOPIC, label=layouts.MAP_LABEL)
        self._tracked = [
            self.publisher(PoseStamped, topics.tracked_topic(index), best_effort())
            for index in range(len(mission.tracked))
        ]
        self._status_stamps = [NEVER] * len(names)
        self._pause = self.service(SetBool, PAUSE_SERVICE, self._set_paused)

    def play(self, inputs: ReplayInputs, rate: float, must_stop: Callable[[], bool]) -> None:
        """Play the recording once, into a new monitor, because a monitor cannot follow time backward."""
        monitor = _PrintingMonitor(helper_node(MONITOR), self._mission, "replay")
        markers = MarkersNode(helper_node(MARKERS), self._mission)
        telemetry = TelemetryNode(helper_node(TELEMETRY), self._mission, FlightOptions())
        before, due, drawn = inputs.ticks[0].stamp, time.monotonic(), 0.0
        for tick in TeamPlayer(self._mission, inputs).ticks():
            before, due = tick.now, max(due + (tick.now - before) / rate, time.monotonic() - _POLL)
            self._pause.serve()
            while (self.paused or time.monotonic() < due) and not must_stop():
                time.sleep(_POLL if self.paused else min(max(due - time.monotonic(), 0.0), _POLL))
                self._pause.serve()
            if must_stop():
                break
            self._publish(tick)
            for publisher, track in zip(self._tracked, inputs.tracked):
                if seen := int(track.time.searchsorted(tick.now, side="right")):
                    publisher.publish(encode_pose(tick.now, track.position[seen - 1].tolist()))
            tick.restore_events(monitor.monitor, self._mission)
            for event in tick.announcements:
                monitor.announce(tick.now, event, event.level)
            monitor.step(tick.now)
            if time.monotonic() - drawn >= markers.period:
                drawn = time.monotonic()
                markers.step(tick.now)
                telemetry.step(tick.now)
        for node in (monitor, markers, telemetry):
            node.close()

    def _publish(self, tick: MonitorTick) -> None:
        """Publish the inputs of one step of the monitor."""
        self._clock.publish(ClockMessage(clock=ros_time(max(tick.now, 0.0))))
        for drone, (sample, status, health) in enumerate(zip(tick.samples, tick.statuses, tick.health)):
            if sample.stamp > NEVER:
                self._poses[drone].publish(encode_pose(sample.stamp, sample.position))
            log = layouts.StepLog(status, 0.0, (), TeamCommand(), Motion(), False)
            self._steps[drone].publish(layouts.pack_step(log))
            # The monitor stamps a status on arrival, so an old one must not be published again.
            if health.stamp > NEVER and health.stamp != self._status_stamps[drone]:
                self._statuses[drone].publish(encode_status(health.stamp, health.voltage, health.supervisor))
            self._status_stamps[drone] = health.stamp
        self._map.publish(layouts.pack_map(tick.map))

    def _set_paused(self, request: Any) -> dict[str, Any]:
        self.paused = request.data
        return {"success": True}
