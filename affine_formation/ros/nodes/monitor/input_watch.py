"""Find a second publisher on one of the team's inputs, before the go and in flight."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from typing import Any

from affine_formation.control.roster import may_lead
from affine_formation.mission.model import Mission
from affine_formation.monitor.preflight.checks import PreflightProblem
from affine_formation.protocol import topics
from affine_formation.protocol.positioning import variance_topic
from affine_formation.ros.process.options import LARGE_TEAM, FlightOptions
from affine_formation.ros.process.parameters import GATE, MONITOR, RELAY, TRAJECTORY
from affine_formation.ros.process.process_list import drone_nodes
from affine_formation.ros.transport.endpoints import PolledNode, is_named
from affine_formation.ros.transport.graph_checks import full_name
from affine_formation.ros.transport.pose_sources import source_topics
from affine_formation.ros.transport.teams import OtherTeams
from affine_formation.text import listed

NAMING_TIME = 0.2
"""Seconds that an event waits for ROS to learn the name of a publisher's node."""

TOPICS_PER_STEP, LARGE_TEAM_TOPICS_PER_STEP = 5, 1
"""How many of the topics that steer the team are checked at each step in flight, and how many others."""


class InputWatch:
    """Each input has one publisher: our node, under any name, or a user's node in its place."""

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions, teams: OtherTeams) -> None:
        self._node, self._options, self._teams = node, options, teams
        names, self._heights_differ = mission.names, mission.heights_differ
        self._steering = {topics.MAP_TOPIC: TRAJECTORY, topics.DIRECTIVE_TOPIC: MONITOR}
        self._steering |= {topics.reference_topic(names[drone]): TRAJECTORY for drone in may_lead(mission)}
        self._steering |= {topics.ROSTER_TOPIC: MONITOR} if mission.safety.flies_on else {}
        ours = {topics.GATE_TOPIC: RELAY if options.onboard else GATE} | {
            topics.pose_topic(name): RELAY for name in names
        }
        ours |= {topics.tracked_topic(index): RELAY for index in range(len(mission.tracked))}
        ours |= dict(zip(map(topics.step_topic, names), drone_nodes(mission)))
        self._ours = self._steering | ours
        labs = [topic(name) for name in names for topic in (topics.status_topic, topics.thrust_topic)]
        labs += [
            options.gate_input,
            *source_topics(options, [*names, *(body.tracked for body in mission.tracked)]),
            "/clock" if options.simulated_time else "",
        ]
        labs += map(variance_topic, names if options.onboard else ())
        self._others = [*ours, *(topic for topic in labs if topic not in ("", topics.TF_TOPIC))]
        self._turns = cycle(self._steering), cycle(self._others)
        self._per_step = TOPICS_PER_STEP if len(names) <= LARGE_TEAM else LARGE_TEAM_TOPICS_PER_STEP
        self._known: dict[str, set[bytes]] = {}
        self._suspects: dict[str, float] = {}
        self._told: set[str] = set()

    def problems(self) -> Iterator[PreflightProblem]:
        """Yield a problem for each node that is a second publisher. Call this before the go."""
        if self._heights_differ and TRAJECTORY in self._stand_ins().values():
            yield PreflightProblem(
                "own_node",
                (),
                f"Only {TRAJECTORY} can lead drones at several heights, whose landings are planned along the "
                "mission's path. Fly a level team, or put your trajectory into the mission.",
            )
        by_stranger: dict[str, list[str]] = {}
        for topic in (*self._steering, *self._others):
            publishers = self._without_other_gates(topic, self._node.publishers(topic))
            if len(publishers) <= 1:
                self._known[topic] = {bytes(each.endpoint_gid) for each in publishers}
            elif topic != topics.POSES_TOPIC or not self._options.gate_input:  # `PoseLink` tells of that
                for stranger in self._strangers(topic, publishers):
                    by_stranger.setdefault(stranger, []).append(self._node.ros.resolve_topic_name(topic))
        for stranger, its_topics in by_stranger.items():
            yield PreflightProblem(
                "other_publisher",
                (),
                f"The node {stranger} publishes {listed(its_topics, 3)}, which another node publishes too. "
                "Stop one of them. If it was killed, ROS takes 20 s to notice.",
            )

    def warnings(self) -> Iterator[PreflightProblem]:
        """Yield a warning for each user's node that stands in for one of ours."""
        for name, ours in sorted(self._stand_ins().items()):
            yield PreflightProblem(
                "own_node",
                (),
                f"{name} takes the place of {ours}. The monitor guards it, but the verdict does not hold for "
                "what it does.",
            )

    def step(self, now: float) -> Iterator[PreflightProblem]:
        """Yield each second publisher once. Call this at every step after the go."""
        due = (topic for turns in self._turns for topic in islice(turns, self._per_step))
        for topic in dict.fromkeys((*self._suspects, *due)):
            publishers = self._without_other_gates(topic, self._node.publishers_now(topic))
            if len(publishers) <= 1 or topic in self._told:
                self._suspects.pop(topic, None)
            elif all(map(is_named, publishers)) or now - self._suspects.setdefault(topic, now) > NAMING_TIME:
                self._told.add(topic)
                yield PreflightProblem(
                    "other_publisher",
                    (),
                    f"The node {listed(self._strangers(topic, publishers))} has begun to publish "
                    f"{self._node.ros.resolve_topic_name(topic)}, which another node publishes already.",
                )

    def _stand_ins(self) -> dict[str, str]:
        """Find the users' nodes on our topics, each with the default name of the node that it replaces."""
        unusual = {
            full_name(publisher): ours
            for topic, ours in self._ours.items()
            for publisher in self._node.publishers(topic)
            if publisher.node_name != ours and is_named(publisher) and len(self._node.publishers(topic)) == 1
        }
        # Ours watch the flight lock, whatever their names.
        watchers = self._node.ros.get_subscriptions_info_by_topic(topics.FLIGHT_TOPIC) if unusual else ()
        return {name: ours for name, ours in unusual.items() if name not in map(full_name, watchers)}

    def _without_other_gates(self, topic: str, publishers: Sequence[Any]) -> Sequence[Any]:
        if topic == topics.POSES_TOPIC and len(publishers) > 1 and self._options.gate_input:
            # Each team's gate publishes its own drones.
            others = {team.namespace for team in self._teams.present()}
            return [
                each
                for each in publishers
                if not others or (is_named(each) and each.node_namespace not in others)
            ]
        return publishers

    def _strangers(self, topic: str, publishers: Sequence[Any]) -> list[str]:
        """Name all publishers of a topic but the one that has our node's name, or else was there first."""
        default = topics.absolute(self._ours.get(topic, GATE), self._options.namespace)
        rightful = [each for each in publishers if full_name(each) == default]
        rightful += [each for each in publishers if bytes(each.endpoint_gid) in self._known.get(topic, ())]
        return [full_name(each) for each in publishers if not rightful or each is not rightful[0]]
