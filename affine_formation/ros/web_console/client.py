"""The console's ROS node. It gathers what the page shows, and sends what the page asks for."""

import math
import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from nav_msgs.msg import Path

from affine_formation.mission.model import Mission
from affine_formation.portable import NEVER
from affine_formation.protocol import topics
from affine_formation.ros.operator.client import OperatorClient
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.transport.endpoints import latched
from affine_formation.ros.transport.messages import get_xyz

MONITOR_SILENCE, SIMULATED_SILENCE = 1.0, 10.0
"""Seconds without a status after which the page says so. A busy computer slows a simulated flight."""

_MOST_EVENTS = 200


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
        graph = mission.graph
        edges = [[int(j), int(i)] for i in graph.followers for j in graph.neighbors_of(i)]
        self._state: dict[str, Any] = {"edges": edges, "events": []}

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
        self._read_poses()
        return state

    def ask(self, name: str) -> None:
        """Call one of the operator's services, and tell the page if nothing offers it."""
        if name in self._services and (self.can_ask(name) or name != "go"):
            super().ask(name)
        if name not in self._services or not self.can_ask(name):
            self._refuse(f"No node offers the service {name}. Ctrl-C in the terminal lands the team.")

    def steer(self, velocity: Sequence[float]) -> None:  # noqa: ARG002
        """Refuse, since the flight is scripted."""
        self._refuse("This mission has no `steering`.")

    set_strain = set_goal = steer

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
