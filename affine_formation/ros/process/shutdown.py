"""When the supporting nodes may exit. They must outlast every drone that is still landing."""

from collections.abc import Mapping, Sequence

from std_srvs.srv import Trigger

from affine_formation.control.signals import Mode
from affine_formation.mission.model import Mission
from affine_formation.protocol import layouts, topics
from affine_formation.ros.process.parameters import MONITOR, PLANNER, SERVER, VIEWERS
from affine_formation.ros.process.process_list import longest_landing
from affine_formation.ros.transport.endpoints import PolledNode

LINGER = 0.3
"""Seconds for the last notifies and events to arrive, or for a go that crossed a Ctrl-C to be heard."""


class ShutdownCondition:
    """Tells when the flights of `teams`, by namespace, are over for a process that runs the nodes `names`.

    A process that is asked to stop has the teams land first. Only a viewer that the user has started, and
    that was not `launched` with the flight, leaves at once.
    """

    def __init__(
        self, node: PolledNode, teams: Mapping[str, Mission], names: Sequence[str], launched: bool
    ) -> None:
        self._leaves_at_once = not launched and set(names) <= {*VIEWERS, PLANNER}
        asks = MONITOR not in names and not self._leaves_at_once
        self._teams = [_Team(node, mission, namespace, asks) for namespace, mission in teams.items()]
        # Before the go, any other node can be started again.
        self._ends_flight = SERVER in names
        self._since: float | None = None

    def reached(self, now: float | None, interrupted: bool) -> bool:
        """Whether every drone has been down for `LINGER`, and none will take off."""
        if now is None or (interrupted and self._leaves_at_once):
            return interrupted
        for team in self._teams:
            team.listen(now)
            if interrupted and (self._ends_flight or team.mode != Mode.WAIT):
                team.land()
        if not all(team.is_grounded(now, interrupted) for team in self._teams):
            self._since = None
        elif self._since is None:
            self._since = now
        return self._since is not None and now - self._since >= LINGER


class _Team:
    """Follows one monitor's team commands."""

    def __init__(self, node: PolledNode, mission: Mission, namespace: str, asks: bool) -> None:
        self._node, self._mission, self._namespace = node, mission, namespace
        self._team_commands = node.floats_subscription(topics.absolute(topics.DIRECTIVE_TOPIC, namespace))
        self._land = node.client(Trigger, topics.absolute("land", namespace)) if asks else None
        self.mode: int = Mode.WAIT
        self._heard = 0.0

    def listen(self, now: float) -> None:
        if team_commands := self._team_commands.latest():
            team_command = layouts.unpack_team_command(team_commands, 0, len(self._mission.names))
            # In the hop before the take-off, drones are in the air too.
            hopping = team_command.mode == Mode.WAIT and team_command.hop
            self._heard, self.mode = now, Mode.TAKE_OFF if hopping else team_command.mode

    def land(self) -> None:
        if self._land and self.mode < Mode.LAND and self._land.ready:
            self._land.call()
            self._node.log("This process was asked to stop, so it asks the monitor to land the team.", "warn")
            self._land = None

    def is_grounded(self, now: float, interrupted: bool) -> bool:
        if self.mode in (Mode.WAIT, Mode.DONE):
            return interrupted or self.mode == Mode.DONE
        silence = now - self._heard
        if silence <= self._mission.safety.hold_timeout:
            return False
        # The monitor has failed, and each drone's node leaves the graph when its drone is down.
        steps = (topics.absolute(topics.step_topic(name), self._namespace) for name in self._mission.names)
        return not any(map(self._node.publishers, steps)) or silence > longest_landing(self._mission)
