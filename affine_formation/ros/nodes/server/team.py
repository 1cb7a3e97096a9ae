"""One team's simulated drones, behind the topics and services that Crazyswarm2 has for each drone."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from crazyflie_interfaces.msg import FullState, LogDataGeneric, Status
from crazyflie_interfaces.srv import Arm, Land, NotifySetpointsStop, Takeoff
from geometry_msgs.msg import PoseStamped, Twist
from std_msgs.msg import String
from std_srvs.srv import Empty

from affine_formation.control.onboard import STATUS_PERIOD
from affine_formation.control.signals import Mode
from affine_formation.mission.model import Mission
from affine_formation.portable import NEVER
from affine_formation.protocol import layouts, steering, topics
from affine_formation.protocol.cdr import decode_full_state, encode_log_data, encode_status
from affine_formation.protocol.positioning import variance_topic
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.transport.clocks import EPSILON
from affine_formation.ros.transport.endpoints import PolledNode, best_effort, latched, reliable
from affine_formation.ros.transport.messages import (
    EVENTS_KEPT,
    decode_attitude,
    decode_steering,
    encode_event,
    ros_time,
    set_xyz,
)
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.world import World

PERIOD = 0.01
"""Seconds between steps, which is one frame of motion capture."""

MOST_THRUST = 60000.0
"""Crazyswarm2's servers clip the thrust of an attitude setpoint to this."""

HEAD_HEIGHT = 1.7
"""Meters above the floor at which the cameras see a tracked body."""

_ATTITUDES_KEPT = 10
"""The cflib server's queue depth. The setpoint of zero thrust that unlocks a drone must not be skipped."""

COMMANDS: dict[str, tuple[Any, Callable[[World, int, Any], None]]] = {
    "arm": (Arm, lambda world, drone, request: world.arm(drone, request.arm)),
    "notify_setpoints_stop": (NotifySetpointsStop, lambda world, drone, _: world.notify(drone)),
    "takeoff": (Takeoff, lambda world, drone, request: world.takeoff(drone, *_height_and_time(request))),
    "land": (Land, lambda world, drone, request: world.land(drone, *_height_and_time(request))),
    "emergency": (Empty, lambda world, drone, _: world.emergency(drone)),
}
"""Each service's type and effect, in the order of serving. As in Crazyswarm2, `emergency` comes last."""


class SimulatedTeam:
    """It also publishes the true state, and an event for each contact, in the team's namespace.

    Attributes:
        started: Whether the team has had its go.
    """

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        # The drones get their poses from the simulator's own gate, and our nodes from the gate's node.
        mission = replace(mission, safety=replace(mission.safety, pose_gate=bool(options.gate_input)))
        self.world = World(mission, options.seed, [parse_fault(text, mission) for text in options.faults])
        self.names = names = mission.names
        self.started = False
        self._start: float | None = None
        self._status_due = self._logs_due = math.inf
        self._contacts_told = 0
        self._setpoints = [
            node.subscription(FullState, topics.command_topic(name), reliable(), decode_full_state)
            for name in names
        ]
        self._attitudes = [
            node.subscription(Twist, topics.attitude_topic(name), reliable(_ATTITUDES_KEPT), decode_attitude)
            for name in names
        ]
        self._thrusts = [
            node.publisher(LogDataGeneric, topics.thrust_topic(name), reliable()) for name in names
        ]
        self._estimates = [
            node.publisher(PoseStamped, topics.estimate_topic(name), reliable()) for name in names
        ]
        self._statuses = [node.publisher(Status, topics.status_topic(name), reliable()) for name in names]
        self._variances = [
            node.publisher(LogDataGeneric, variance_topic(name), reliable())
            for name in names
            if options.onboard
        ]
        self._logged = [NEVER] * len(names)
        directive, truth, events = (
            topics.absolute(topic, options.namespace)
            for topic in (topics.DIRECTIVE_TOPIC, topics.TRUTH_TOPIC, topics.EVENTS_TOPIC)
        )
        self._team_commands = node.floats_subscription(directive)
        self._bodies = mission.tracked
        self._head_height = float(mission.arena.low[2]) + HEAD_HEIGHT
        self._steered_since = math.inf
        status = topics.absolute(steering.STATUS_TOPIC, options.namespace)
        self._steering = (
            node.subscription(String, status, best_effort(), decode_steering) if self._bodies else None
        )
        self._truth = node.floats_publisher(truth, label=layouts.TRUTH_LABEL)
        self._events = node.publisher(String, events, latched(EVENTS_KEPT))

    def take_setpoints(self, now: float) -> None:
        """Take the go and the setpoints that came since the last step."""
        world = self.world
        if self._start is None:
            # The first status comes one frame late, so that it shows a fault that strikes at the start.
            self._start, self._status_due, self._logs_due = now - world.time, now + PERIOD, now + PERIOD
        if not self.started and (team_commands := self._team_commands.latest()):
            stamp, mode, *_ = team_commands
            if mode != Mode.WAIT:
                self.started = True
                world.go(stamp - self._start)
        for drone, subscription in enumerate(self._setpoints):
            if setpoint := subscription.latest():
                world.send_setpoint(drone, *setpoint)
        for drone, subscription in enumerate(self._attitudes):
            for roll, pitch, thrust in subscription.drain():
                world.send_attitude(drone, roll, pitch, min(max(thrust, 0.0), MOST_THRUST))

    def advance(self, now: float) -> list[dict[str, Sequence[float]]]:
        """Fly on to `now`. Return the new frames of motion capture, with each position by name."""
        self.world.advance(now - (self._start or 0.0))
        if self._variances:
            self._publish_estimates(now)
            return []
        if self._steering and (status := self._steering.latest()) and status.accepting:
            self._steered_since = min(self._steered_since, status.stamp)
        walked = now - self._steered_since
        seen = self.world.bodies_in_view
        bodies = {body.tracked: (*body.position_at(walked), self._head_height) for body in seen}
        return [
            {**bodies, **{self.names[drone]: at for drone, at in frame.items()}}
            for frame in self.world.poses()
        ]

    def publish(self, now: float) -> None:
        """Publish the logs, statuses and events that are due, and the true state."""
        world = self.world
        if now >= self._logs_due - EPSILON:
            self._logs_due = now + 1 / topics.THRUST_RATE
            self._publish_logs(now)
        if now >= self._status_due - EPSILON and not world.server_stalled:
            self._status_due = now + STATUS_PERIOD
            self._publish_statuses(now)
        if self._truth.publisher.get_subscription_count():
            state = np.column_stack([world.position, world.touchdown_speed, world.running])
            self._truth.publish([now, *state.ravel().tolist()])
        contacts = world.contacts()
        for contact in contacts[self._contacts_told :]:
            self._events.publish(encode_event(contact))
        self._contacts_told = len(contacts)

    def _publish_statuses(self, now: float) -> None:
        for drone, publisher in enumerate(self._statuses):
            health = self.world.health(drone)
            if health.stamp > NEVER:
                publisher.publish(encode_status(now, health.voltage, health.supervisor))

    def _publish_estimates(self, now: float) -> None:
        """Under Lighthouse and Loco, publish the estimates and variances that the drones have logged."""
        for drone, publisher in enumerate(self._variances):
            if (logged := self.world.variance(drone)).stamp > self._logged[drone]:
                self._logged[drone] = logged.stamp
                publisher.publish(encode_log_data(now, logged.variance))
        for frame in self.world.poses():
            yaws = self.world.estimated_yaw
            for drone, position in frame.items():
                self._estimates[drone].publish(_estimate(now, position, yaws[drone]))

    def _publish_logs(self, now: float) -> None:
        """Publish the thrust and the on-board estimate of each drone whose radio link works."""
        world = self.world
        for drone, (position, yaw) in enumerate(zip(world.estimated_position, world.estimated_yaw)):
            if not math.isnan(thrust := world.thrust(drone)):
                self._thrusts[drone].publish(encode_log_data(now, [thrust]))
                if not self._variances:
                    self._estimates[drone].publish(_estimate(now, position, yaw))


def _estimate(now: float, position: Sequence[float], yaw: float) -> Any:
    estimate = PoseStamped()
    estimate.header.stamp, estimate.header.frame_id = ros_time(now), topics.FRAME
    set_xyz(estimate.pose.position, position)
    estimate.pose.orientation.z, estimate.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return estimate


def _height_and_time(request: Any) -> tuple[float, float]:
    return request.height, request.duration.sec + request.duration.nanosec * 1e-9
