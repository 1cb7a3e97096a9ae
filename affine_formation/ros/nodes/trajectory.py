"""The trajectory node: Q(t) and d(t) for the monitor, and a reference for each leader."""

from affine_formation.control.reference_generator import TrajectoryControl, follow_roster
from affine_formation.control.roster import may_lead
from affine_formation.control.signals import TeamCommand
from affine_formation.mission.model import Mission
from affine_formation.protocol import layouts, topics
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.nodes.roster_feed import RosterFeed
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.transport.endpoints import PolledNode
from affine_formation.text import listed


class TrajectoryNode(PeriodicNode):
    """Runs the reference generator, which starts, holds and resumes on the monitor's team commands."""

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        super().__init__(node, 1 / mission.control.rate)
        self._steering = None
        if mission.steering:
            from affine_formation.ros.nodes.steering import SteeringInputs  # it imports the filter's solver

            self._steering = SteeringInputs(self, mission, options)
        self._control = self._steering.control if self._steering else TrajectoryControl(mission)
        self._size = len(mission.names)
        self._team_command: TeamCommand | None = None
        self._team_commands = self.floats_subscription(topics.DIRECTIVE_TOPIC)
        self._rosters = RosterFeed(self, mission)
        self._map = self.floats_publisher(topics.MAP_TOPIC, label=layouts.MAP_LABEL)
        self._references = {
            leader: self.floats_publisher(
                topics.reference_topic(mission.names[leader]), label=layouts.REFERENCE_LABEL
            )
            for leader in may_lead(mission)
        }
        leaders = listed(mission.names[leader] for leader in mission.graph.leaders)
        self.log(f"Leading {leaders} through {mission.label}.")

    def step(self, now: float) -> None:
        """Advance the map and publish it. Before the first team command, silence blocks the go."""
        if team_commands := self._team_commands.latest():
            self._team_command = layouts.unpack_team_command(team_commands, 0, self._size)
        if roster := self._rosters.read():
            follow_roster(self._control.leader_targets, self._control.formations, roster)
            if self._steering:
                self._steering.control.countdown.in_team = ~roster.left
        if self._team_command is None:
            return
        if self._steering:
            self._steering.read(now)
        self._control.step(self._team_command, now)
        for leader, reference in self._control.references.items():
            self._references[leader].publish(layouts.pack_reference(reference, self._control.generator.turn))
        self._map.publish(layouts.pack_map(self._control.map))
        if self._steering:
            self._steering.publish(now)
