"""The recorder writes every message of the flight to a rosbag2, unchanged. No other node waits for it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from crazyflie_interfaces.msg import FullState, LogDataGeneric, Status
from geometry_msgs.msg import PoseStamped, Twist, Vector3, Vector3Stamped
from motion_capture_tracking_interfaces.msg import NamedPoseArray
from nav_msgs.msg import Path as PathMessage
from std_msgs.msg import Float64, Float64MultiArray, String
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import MultiDOFJointTrajectory
from visualization_msgs.msg import MarkerArray

from affine_formation.control.roster import may_lead
from affine_formation.mission.model import Mission
from affine_formation.monitor.preflight.checks import sends_status
from affine_formation.portable import NEVER
from affine_formation.protocol import steering, topics
from affine_formation.protocol.positioning import variance_topic
from affine_formation.protocol.roster import ROSTERS_KEPT
from affine_formation.recording.bag.writer import BagWriter
from affine_formation.ros.interfaces.definition import definition_of, type_name
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.process.options import LARGE_TEAM, FlightOptions
from affine_formation.ros.transport.endpoints import PolledNode, best_effort, latched, reliable
from affine_formation.ros.transport.messages import EVENTS_KEPT, encode_json

FLUSH_INTERVAL = 0.25
"""Seconds between flushes, and between heartbeats. A kill loses no more than this of the recording."""

LARGE_TEAM_PERIOD = 0.1
"""Seconds between two reads of a large team's topics, most of which are empty in any one control period."""

BACKLOG = 500
"""Messages kept per topic: five seconds of poses, should the disk hang that long."""


class RecorderNode(PeriodicNode):
    """The recorder's heartbeat is JSON: why it cannot write, if so, and the topics that are still silent."""

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        super().__init__(
            node, 1 / mission.control.rate if len(mission.names) <= LARGE_TEAM else LARGE_TEAM_PERIOD
        )
        self._heartbeat = self.publisher(String, topics.RECORDER_TOPIC, best_effort())
        self._subscriptions = {
            topic: self.subscription(kind, topic, qos, bytes)
            for kind, topic, qos in _topics(mission, options)
        }
        self._unheard = self._subscriptions.keys() - _silent_before_go(mission, options)
        for_viewers = [*_topics_for_viewers(mission), *_topics_of_steering(mission)]
        self._subscriptions |= {
            topic: self.subscription(kind, topic, qos, bytes) for kind, topic, qos in for_viewers
        }
        self._types = {topic: type_name(each.entity.msg_type) for topic, each in self._subscriptions.items()}
        self._own_frame = topics.formation_frame(options.namespace).encode() + b"\0"
        self._namespace = options.namespace + "/"
        self._failure = ""
        self._flushed = self._now = NEVER
        self._bag: BagWriter | None = None
        with self._noting_failure():
            seed = options.seed if options.backend == "embedded" else None
            self._bag = BagWriter(Path(options.folder) / "recording", mission, seed, options.backend)
            kinds = {kind for kind, _, _ in for_viewers}
            self._bag.definitions |= {type_name(kind): definition_of(kind) for kind in kinds}
            self.log(f"Recording to {options.folder}.")

    def step(self, now: float) -> None:
        """Write what has arrived."""
        self._now = now
        self._write()
        if now - self._flushed >= FLUSH_INTERVAL:
            self._flushed = now
            if self._bag and not self._failure:
                with self._noting_failure():
                    self._bag.flush()
            self._heartbeat.publish(
                encode_json([self._failure, sorted(map(self.ros.resolve_topic_name, self._unheard))])
            )

    def close(self) -> None:
        """Finish the bag."""
        if self._now != NEVER:
            self._write()
        if self._bag:
            with self._noting_failure():
                self._bag.close()
        super().close()

    def _write(self) -> None:
        if self._bag is None or self._failure:
            return
        nanoseconds = round(self._now * 1e9)
        with self._noting_failure():
            for topic, subscription in self._subscriptions.items():
                for data in subscription.drain():
                    # The whole lab shares `/tf`, and only the team's own frames are kept.
                    if topic != topics.TF_TOPIC or self._own_frame in data:
                        self._bag.write(
                            topic.removeprefix(self._namespace), self._types[topic], data, nanoseconds
                        )
                    self._unheard.discard(topic)

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error.strerror or str(error)


def _silent_before_go(mission: Mission, options: FlightOptions) -> set[str]:
    """Return the topics that may be silent before the go. A lab's fleet file need not log the thrust."""
    silent = [topics.command_topic, topics.attitude_topic, topics.thrust_topic]
    silent += [] if sends_status(options.backend) else [topics.status_topic]
    # A drone that leads only after a loss, or after a change of formation, gets no reference until then.
    first = mission.graph if mission.safety.flies_on else mission.control_graph
    followers = set(may_lead(mission)) - set(first.leaders.tolist())
    later = [topics.ROSTER_TOPIC, *(topics.reference_topic(mission.names[drone]) for drone in followers)]
    return {topics.EVENTS_TOPIC, *later, *(topic(name) for topic in silent for name in mission.names)}


def _topics(mission: Mission, options: FlightOptions) -> Iterator[tuple[Any, str, Any]]:
    # Setpoints are read with best effort, so that a slow recorder never holds up their publisher.
    for name in mission.names:
        yield PoseStamped, topics.pose_topic(name), best_effort(BACKLOG)
        # Discovery keeps this order, so once a drone's steps arrive, its setpoints will too.
        yield FullState, topics.command_topic(name), best_effort(BACKLOG)
        yield Twist, topics.attitude_topic(name), best_effort(BACKLOG)
        yield LogDataGeneric, topics.thrust_topic(name), best_effort(BACKLOG)
        yield Float64MultiArray, topics.step_topic(name), reliable(BACKLOG)
        yield Status, topics.status_topic(name), best_effort(BACKLOG)
        if options.onboard:
            yield LogDataGeneric, variance_topic(name), best_effort(BACKLOG)
    for leader in may_lead(mission):
        yield Float64MultiArray, topics.reference_topic(mission.names[leader]), best_effort(BACKLOG)
    for index in range(len(mission.tracked)):
        yield PoseStamped, topics.tracked_topic(index), best_effort(BACKLOG)
    for topic in (topics.MAP_TOPIC, topics.DIRECTIVE_TOPIC):
        yield Float64MultiArray, topic, best_effort(BACKLOG)
    yield String, topics.EVENTS_TOPIC, latched(EVENTS_KEPT)
    if mission.safety.flies_on:
        yield String, topics.ROSTER_TOPIC, latched(ROSTERS_KEPT)
    if options.real and options.pose_source == "/poses":
        # The relay passes on positions only. This keeps the orientations, and the other bodies in the room.
        yield NamedPoseArray, "/poses", best_effort(BACKLOG)
        if options.gate_input:
            yield NamedPoseArray, options.gate_input, best_effort(BACKLOG)


def _topics_of_steering(mission: Mission) -> Iterator[tuple[Any, str, Any]]:
    """Yield what the operator asked for, and what became of it. No go waits for these."""
    if mission.steering:
        yield Twist, steering.VELOCITY_TOPIC, best_effort(BACKLOG)
        yield Vector3, steering.STRAIN_TOPIC, reliable(BACKLOG)
        yield PoseStamped, steering.GOAL_TOPIC, reliable(BACKLOG)
        yield String, steering.STATUS_TOPIC, best_effort(BACKLOG)
        yield Float64MultiArray, steering.PLAN_TOPIC, latched(10)
        yield from (
            (String, topic, latched(10)) for topic in (steering.REQUEST_TOPIC, steering.REFUSAL_TOPIC)
        )


def _topics_for_viewers(mission: Mission) -> Iterator[tuple[Any, str, Any]]:
    """Yield the topics that Foxglove and PlotJuggler show. No go waits for them, and no report reads them."""
    yield from ((Vector3Stamped, topic, best_effort(BACKLOG)) for topic in topics.vectors(mission.names))
    yield from ((String, topic, latched(10)) for topic in topics.modes(mission.names))
    yield from ((Float64, topic, best_effort(BACKLOG)) for topic in topics.MONITOR_FIGURES)
    for leader in mission.ever_leading:
        yield MultiDOFJointTrajectory, topics.desired_topic(mission.names[leader]), best_effort(BACKLOG)
    yield TFMessage, topics.TF_TOPIC, best_effort(BACKLOG)
    yield PathMessage, topics.PATH_TOPIC, latched()
    yield MarkerArray, topics.MARKERS_TOPIC, best_effort(10)
