"""Allow one flight at a time in a namespace. The monitor takes the lock before any other node publishes.

A second launch would otherwise send its references and team commands to the drones of the first.
"""

import hashlib
import json
import time
from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import Any

from std_msgs.msg import String

from affine_formation.control.signals import Mode
from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.writer import mission_document
from affine_formation.protocol import layouts, topics
from affine_formation.ros.process import parameters
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.transport.clocks import MAX_SLEEP
from affine_formation.ros.transport.endpoints import PolledNode, WaitSet, latched
from affine_formation.ros.transport.environment import current_domain
from affine_formation.ros.transport.messages import decode_json, encode_json
from affine_formation.ros.transport.teams import OtherTeams, announce_team

DISCOVERY_TIME = 3.5
"""Seconds to listen for a flight that is under way. DDS repeats a lost discovery message after three."""


class FlightLock:
    """The lock is a latched message that holds the flight's epoch. Every process of the flight watches it.

    Attributes:
        epoch: That of the flight, or None until this process has joined one.
    """

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        self._node = node
        self._mission = mission
        self._options = options
        self.epoch = options.epoch
        self._announcements = node.subscription(String, topics.FLIGHT_TOPIC, latched(4), decode_json)
        self._wait_set = WaitSet(node, [self._announcements])
        self._contested = False

    def acquire(self) -> None:
        """Announce this flight, unless it would meet another. Only a real flight waits to hear of one."""
        others = OtherTeams(self._node)
        heard = self._wait_set.wait(DISCOVERY_TIME if self._options.real else 0.0)
        if heard or self._node.publishers(topics.FLIGHT_TOPIC):
            raise InputError(
                f"another flight is running in {self._options.namespace}. Land it and let it end, or give "
                "other drones another namespace.",
                "other_flight",
            )
        if conflicts := others.conflicts(self._mission, self._options):
            raise InputError(" ".join(conflicts), "other_team")
        others.close()
        announce_team(self._node, self._mission, self._options)
        announcement = {"epoch": self.epoch, "mission": _digest(self._mission)}
        announcement |= self._shared(parameters.MONITOR)
        self._node.publisher(String, topics.FLIGHT_TOPIC, latched()).publish(encode_json(announcement))

    def wait(self, names: Sequence[str], nodes: Sequence[PolledNode], give_up: Callable[[], bool]) -> bool:
        """Wait until the monitor has the lock. Return False if `give_up` becomes true first.

        `names` are the default names of this process's `nodes`.
        """
        if joins := self.epoch is None:
            nodes[0].log(
                f"Waiting for {parameters.MONITOR} in {self._options.namespace}, in ROS domain "
                f"{current_domain()}, with the backend {self._options.backend}."
            )
        while not give_up():
            self._wait_set.wait(MAX_SLEEP)
            for announcement in self._announcements.drain():
                if self.epoch is None:
                    self._join(announcement, names)
                if announcement["epoch"] == self.epoch:
                    flies = not set(names) <= {*parameters.BACKGROUND, parameters.PLANNER}
                    return not (joins and flies) or self._await_grounded_team(nodes, give_up)
            for node in nodes:
                node.use_spare_time()
        return False

    def contested(self) -> bool:
        """Whether another flight has announced itself since. If so, this one has to end."""
        self._contested |= any(each["epoch"] != self.epoch for each in self._announcements.drain())
        return self._contested

    def _shared(self, executable: str) -> dict[str, Any]:
        values = parameters.to_parameters(executable, self._options)
        shared: dict[str, Any] = json.loads(
            json.dumps({k: values[k] for k in parameters.SHARED if k in values})
        )
        return shared

    def _join(self, announcement: dict[str, Any], names: Sequence[str]) -> None:
        if announcement["mission"] != _digest(self._mission):
            raise InputError(
                f"{self._mission.label} is not the mission that the monitor flies. Give every node and every "
                "computer the same file, and the same law and fleet.",
                "other_mission",
            )
        for executable, _ in map(parameters.executable_of, names):
            for name, value in self._shared(executable).items():
                if announcement.get(name) != value:
                    raise InputError(
                        f"the parameter {name} is {json.dumps(value)} here, but the monitor has "
                        f"{json.dumps(announcement.get(name))}. Give every node the same.",
                        "other_parameters",
                    )
        self.epoch = announcement["epoch"]

    def _await_grounded_team(self, nodes: Sequence[PolledNode], give_up: Callable[[], bool]) -> bool:
        """Refuse to join a flight that has begun: a new node would start from the mission's beginning."""
        team_commands = self._node.floats_subscription(topics.DIRECTIVE_TOPIC)
        while not (data := team_commands.latest()):
            if give_up():
                return False
            time.sleep(MAX_SLEEP)
            for node in nodes:
                node.use_spare_time()
        self._node.ros.destroy_subscription(team_commands.entity)
        team_command = layouts.unpack_team_command(data, 0, len(self._mission.names))
        if team_command.mode != Mode.WAIT or team_command.hop:
            raise InputError(
                f"the flight in {self._options.namespace} has begun. Start every node before the go.",
                "other_flight",
            )
        return True


def _digest(mission: Mission) -> str:
    """Hash a mission, leaving out the paths of its files, which differ between computers."""
    document = mission_document(mission)
    document.pop("copied_fleet", None)
    if fit := document.get("trajectory", {}).pop("fit", None):
        # Two computers' fits to the same samples may differ in their last digits.
        document["knots"] = [fit["columns"], *([round(1e4 * each) for each in row] for row in fit["knots"])]
    for key in ("law", "leader_law"):
        document["control"][key] = PurePath(getattr(mission.control, key)).name
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
