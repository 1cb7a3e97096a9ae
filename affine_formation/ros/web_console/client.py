"""The console's ROS node. It gathers what the page shows, and sends what the page asks for."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, Vector3
from nav_msgs.msg import Path
from std_srvs.srv import Trigger

from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.portable import NEVER
from affine_formation.protocol import layouts, steering, topics
from affine_formation.protocol.cdr import encode_twist
from affine_formation.ros.nodes.roster_feed import RosterFeed
from affine_formation.ros.operator.client import OperatorClient
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.transport.endpoints import latched, reliable
from affine_formation.ros.transport.messages import get_xyz, set_xyz
from affine_formation.ros.web_console.scene import graph_of

MONITOR_SILENCE, SIMULATED_SILENCE = 1.0, 10.0
"""Seconds without a status after which the page says so. A busy computer slows a simulated flight."""

_MOST_EVENTS = 200
_COMMANDS = {steering.VELOCITY_TOPIC: Twist, steering.STRAIN_TOPIC: Vector3, steering.GOAL_TOPIC: PoseStamped}


class ConsoleClient(OperatorClient):
    """No flight depends on this node, and the lockstep does not wait for it."""

    def __init__(self, mission: Mission, options: FlightOptions) -> None:
        super().__init__(None, options.epoch, options.namespace)
        self._pose_timeout = mission.safety.pose_timeout
        self._patience = SIMULATED_SILENCE if options.simulated_time else MONITOR_SILENCE
        self._poses = [self.pose_subscription(name) for name in mission.names]
        self._paths = self.subscription(Path, topics.PATH_TOPIC, latched())
        self._team_commands = self.floats_subscription(topics.DIRECTIVE_TOPIC)
        self._positions, self._seen = mission.marks.copy(), np.full(len(mission.names), NEVER)
        self._now, self._heard = 0.0, math.inf
        self._maps, self._changes = self.floats_subscription(topics.MAP_TOPIC), Trajectory(mission).changes
        self._mission, self._rosters, self._formation = mission, RosterFeed(self, mission), 0
        self._state: dict[str, Any] = {"graph": graph_of(mission), "events": [], "bodies": {}}
        if mission.safety.flies_on and not mission.steering:
            for name in (topics.SEND_IN_SERVICE, *map(topics.send_home_service, mission.names)):
                self._services[name] = self.client(Trigger, name)
        self._bodies = [self.tracked_subscription(index) for index in range(len(mission.tracked))]
        self._steering = self.steering_subscription() if mission.steering else None
        self._commands = {}
        if mission.steering:
            self._commands = {
                topic: self.publisher(kind, topic, reliable()) for topic, kind in _COMMANDS.items()
            }
            runs = map(steering.run_service, options.mission_names)
            for name in (steering.CANCEL_SERVICE, steering.RETURN_SERVICE, *runs):
                self._services[name] = self.client(Trigger, name)

    def state(self) -> dict[str, Any]:
        """Read what has arrived, and return the flight's state by parts, ready for JSON."""
        state, status, told = self._state, self.status, len(self.events)
        self.listen()
        if self.status is not None and self.status is not status:
            state["status"], self._heard = asdict(self.status), time.monotonic()
        state["silent"] = time.monotonic() - self._heard > self._patience
        if len(self.events) > told:
            state["events"] = [event.as_dict() for event in self.events[-_MOST_EVENTS:]]
        for granted, message in self.replies():
            if not granted:
                self._refuse(message)
        if path := self._paths.latest():
            state["path"] = _rounded([get_xyz(pose.pose.position) for pose in path.poses])
        before = self._formation
        if data := self._maps.latest():
            self._formation = int(self._changes.ended(np.array([layouts.unpack_map(data).clock]))[0])
        if self._rosters.read() or self._formation != before:
            state["graph"] = graph_of(self._mission, self._rosters.roster, self._formation)
        self._read_poses()
        self._read_steering()
        return state

    def ask(self, name: str) -> None:
        """Call one of the operator's services, and tell the page if nothing offers it."""
        offered = name in self._services and self.can_ask(name)
        if offered or name in ("hold", "land", "cut"):
            super().ask(name)
        if not offered:
            self._refuse(f"No node offers the service {name}. Ctrl-C in the terminal lands the team.")

    def steer(self, velocity: Sequence[float]) -> None:
        """Ask for a velocity along x, y and z in m/s, and a turn rate in rad/s."""
        self._send(steering.VELOCITY_TOPIC, encode_twist([*velocity[:3], 0.0, 0.0, velocity[3]]))

    def set_strain(self, strains: Sequence[float]) -> None:
        """Ask for three principal strains."""
        self._send(steering.STRAIN_TOPIC, Vector3(**dict(zip("xyz", strains))))

    def set_goal(self, place: Sequence[float]) -> None:
        """Ask for a way to this x and y, with the height and the heading as they are."""
        goal = PoseStamped()
        goal.header.frame_id, goal.pose.orientation.w = topics.FRAME, 0.0
        set_xyz(goal.pose.position, (*place, 0.0))
        self._send(steering.GOAL_TOPIC, goal)

    def _send(self, topic: str, message: Any) -> None:
        if topic in self._commands:
            self._commands[topic].publish(message)
        else:
            self._refuse("This mission has no `steering`.")

    def _read_steering(self) -> None:
        if self._steering and (status := self._steering.latest()):
            self._state["steering"] = {
                "accepting": status.accepting,
                "has_goal": status.planning or status.plan > 0,
            }
        for index, subscription in enumerate(self._bodies):
            if (pose := subscription.latest()) and math.isfinite(sum(pose)):
                self._state["bodies"] = {**self._state["bodies"], str(index): _rounded([pose[1:]])[0]}

    def _refuse(self, message: str) -> None:
        self._state["reply"] = [time.monotonic(), message]

    def _read_poses(self) -> None:
        if team_commands := self._team_commands.latest():
            self._now = team_commands[0]
        for drone, subscription in enumerate(self._poses):
            if (pose := subscription.latest()) and math.isfinite(sum(pose)):
                self._seen[drone], self._positions[drone] = pose[0], pose[1:]
        self._state["positions"] = _rounded(self._positions)
        self._state["lost"] = np.flatnonzero(self._now - self._seen > self._pose_timeout).tolist()


def _rounded(points: Any) -> list[list[float]]:
    """Points to the millimeter, without those that are not finite."""
    return [point for point in np.round(points, 3).tolist() if math.isfinite(sum(point))]
