"""The pose relay splits motion capture into one topic per drone, so that a node reads only what it needs."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from geometry_msgs.msg import PoseStamped

from affine_formation.mission.model import Mission
from affine_formation.portable import NEVER
from affine_formation.protocol import topics
from affine_formation.protocol.cdr import decode_transforms, encode_pose
from affine_formation.protocol.transform_tree import ROOM_FRAMES, STATIC, TransformTree, origin_of
from affine_formation.ros.nodes.base import PeriodicNode
from affine_formation.ros.nodes.estimate_gate import EstimateGate
from affine_formation.ros.process.options import LARGE_TEAM, FlightOptions
from affine_formation.ros.transport import pose_sources
from affine_formation.ros.transport.clocks import EPSILON
from affine_formation.ros.transport.endpoints import PolledNode, Subscription, best_effort, latched
from affine_formation.ros.transport.pose_sources import ALL_BODIES, ONE_BODY

PERIOD = 0.01
"""Seconds between steps in simulated time. In real time the relay also wakes for each frame."""

LEAST_INTERVAL = 0.005
"""The least number of seconds between two poses of a drone. No node could use more than 200 Hz."""

STALE_QUEUE = 0.06
"""After a gap between steps of more than this many seconds, the queued frames may be of any age."""

FLUSH = 0.015
"""Seconds after a stall during which frames are thrown away, while the network stack empties its buffers."""

AFTER_GATE = 0.001
"""Seconds by which the relay steps after the pose gate in simulated time, so that it reads the new frame."""

BEFORE_TICK = 0.004
"""Seconds before the monitor's step at which a large team's poses are sent, in real time."""

SEARCH_INTERVAL = 0.2
"""Seconds between two looks for a topic whose type is not known yet."""

MOCAP_SUFFIX = "_mocap"
_Poses = Iterator[tuple[str, Sequence[float]]]


class StallGuard:
    """Keeps a node that has stalled from treating old frames as new."""

    def __init__(self) -> None:
        self._last_step = self._flush_until = NEVER

    def is_flushing(self, now: float) -> bool:
        """Whether the frames of this step must be thrown away. Call it at every step."""
        if now - self._last_step > STALE_QUEUE:
            self._flush_until = now + FLUSH
        self._last_step = now
        return now < self._flush_until


class RelayNode(PeriodicNode):
    """Stamps each pose as it arrives. The source's stamps may be zero or from any clock, and are not read.

    Each node reads only the newest pose at each step. So a large team's poses keep their stamps, but are sent
    only once in each control period, just before the nodes read them.
    """

    def __init__(self, node: PolledNode, mission: Mission, options: FlightOptions) -> None:
        super().__init__(node, PERIOD)
        self._publishers = {
            name: self.publisher(PoseStamped, topics.pose_topic(name), best_effort())
            for name in mission.names
        }
        for index, body in enumerate(mission.tracked):
            self._publishers[body.tracked] = self.publisher(
                PoseStamped, topics.tracked_topic(index), best_effort()
            )
        self._sent = dict.fromkeys(self._publishers, NEVER)
        self._stalls = StallGuard()
        self.phase = AFTER_GATE if options.gate_input else 0.0
        self._batch_period = 1 / mission.control.rate if len(mission.names) > LARGE_TEAM else 0.0
        if self._batch_period:
            self.period = self._batch_period / math.ceil(self._batch_period / PERIOD - EPSILON)
            self.phase = self.phase if options.simulated_time else -BEFORE_TICK
        self._batch = NEVER
        self._unsent: dict[str, bytes] = {}
        source = _FrameSource if options.pose_source == topics.TF_TOPIC else _TopicSource
        self._source = source(self, list(self._publishers), options)
        self.wake_on = self._source.subscriptions
        self._estimates = EstimateGate(self, mission) if options.onboard else None

    def step(self, now: float) -> None:
        """Pass on the newest pose of each drone that has a new one."""
        newest = dict(self._source.read(now))
        if self._estimates:
            newest = self._estimates.sure_of(newest, now)
        if self._stalls.is_flushing(now):
            self._unsent.clear()
            return
        for name, position in newest.items():
            if now - self._sent[name] >= LEAST_INTERVAL:
                self._sent[name] = now
                self._unsent[name] = encode_pose(now, position)
        batch = (now - self.phase + EPSILON) // self._batch_period if self._batch_period else now
        if batch != self._batch:
            self._batch = batch
            for name, pose in self._unsent.items():
                self._publishers[name].publish(pose)
            self._unsent.clear()


def _is_hidden(position: Sequence[float], options: FlightOptions) -> bool:
    """Vicon goes on reporting a hidden body, at exactly zero. Only a simulated drone can really be there."""
    return options.real and not (position[0] or position[1] or position[2])


class _TopicSource:
    """Poses on one topic for all drones, or on one for each. The publisher's type decides how it is read."""

    def __init__(self, node: PolledNode, names: Sequence[str], options: FlightOptions) -> None:
        self._node, self._options = node, options
        self._types = pose_sources.readable_types(options.pose_source)
        bodies = [options.body_of(name) for name in names]
        # mocap4r2 names a Vicon body `subject.segment`, and the one segment is named after its subject.
        self._drones = {f"{body}.{body}": name for body, name in zip(bodies, names)} | dict(
            zip(bodies, names)
        )
        self._awaited = dict(zip(pose_sources.source_topics(options, names), bodies))
        self._searched = NEVER
        self.subscriptions: list[Subscription] = []
        if len(self._types) == 1:
            self._subscribe(options.pose_source, self._types[0])

    def read(self, now: float) -> _Poses:
        if self._awaited and now - self._searched >= SEARCH_INTERVAL:
            self._searched = now
            for topic in list(self._awaited):
                kinds = {publisher.topic_type for publisher in self._node.publishers(topic)}
                if usable := [
                    kind for kind in self._types if kind in kinds and pose_sources.is_installed(kind)
                ]:
                    self._subscribe(topic, usable[0])
        for subscription in self.subscriptions:
            for bodies in subscription.drain():
                for body, position in bodies:
                    if body in self._drones and not _is_hidden(position, self._options):
                        yield self._drones[body], position

    def _subscribe(self, topic: str, kind: str) -> None:
        body = self._awaited.pop(topic)
        decode = ALL_BODIES.get(kind) or partial(_one_body, ONE_BODY[kind], body)
        depth = 8 if kind in ALL_BODIES else 1
        message = pose_sources.message_class(kind)
        self.subscriptions.append(self._node.subscription(message, topic, best_effort(depth), decode))
        self._node.log(f"Reading {self._node.ros.resolve_topic_name(topic)} as {kind}.")


def _one_body(decode: Callable[[bytes], Sequence[float]], body: str, data: bytes) -> pose_sources.Bodies:
    return [(body, tuple(decode(data)[1:4]))]


class _FrameSource:
    """Poses on `/tf`. A pose is new once every moving link of its chain is new, so none hides a lost body."""

    def __init__(self, node: PolledNode, names: Sequence[str], options: FlightOptions) -> None:
        from tf2_msgs.msg import TFMessage

        self._node, self._options = node, options
        self._bodies = {name: options.body_of(name) for name in names}
        self._tree = TransformTree((options.world_frame.lstrip("/"),) if options.world_frame else ROOM_FRAMES)
        self._used = dict.fromkeys(names, NEVER)
        self._told: dict[str, list[str]] = {}
        self._estimated: set[str] = set()
        self._fixed = node.subscription(TFMessage, topics.STATIC_TF_TOPIC, latched(100), decode_transforms)
        # Every broadcaster in the lab shares this topic, often with one frame a message.
        depth = best_effort(20 + 2 * len(names))
        self.subscriptions = [node.subscription(TFMessage, topics.TF_TOPIC, depth, decode_transforms)]

    def read(self, now: float) -> _Poses:
        for subscription, stamp in ((self._fixed, STATIC), (self.subscriptions[0], now)):
            for transforms in subscription.drain():
                for parent, child, transform in transforms:
                    self._tree.update(parent, child, transform, stamp)
        for name in self._bodies:
            frame = self._frame_of(name)
            chain = self._tree.chain(frame)
            moving = [link for link in chain if link.stamp != STATIC]
            if not moving or min(link.stamp for link in moving) <= max(self._used[name], now - STALE_QUEUE):
                continue
            self._used[name] = now
            frames = [frame, *(link.parent for link in chain)]
            if frames != self._told.get(name):
                self._told[name] = frames
                self._node.log(f"Reading {name} from the frames {' -> '.join(reversed(frames))}.")
            in_the_room = frames[-1] == self._options.world_frame.lstrip("/") or not self._options.world_frame
            if in_the_room and not _is_hidden(moving[0].transform, self._options):
                yield name, origin_of(chain)

    def _frame_of(self, name: str) -> str:
        """Return a drone's frame, or an empty string if that may be its on-board estimate.

        An estimate would hide a loss of tracking. A drone's plain frame may be one if the drone also has a
        `_mocap` frame, or if a real server publishes its estimate.
        """
        body = self._bodies[name]
        if (tracked := body + MOCAP_SUFFIX) in self._tree.links and tracked not in self._bodies:
            return tracked
        doubtful = self._options.real and body == name and name not in self._estimated
        if doubtful and any(map(self._node.publishers, topics.estimate_topics(name))):
            self._estimated.add(name)
        return "" if name in self._estimated else body
