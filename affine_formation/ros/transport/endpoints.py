"""A node whose subscriptions and services are polled, with no rclpy executor.

An executor wakes Python for every message. Taking what has arrived once a tick costs a fraction of that, and
gives each step one consistent set of inputs. The handles used here are those that rclpy's own executor uses,
and are the same from Humble on.
"""

import contextlib
import random
import select
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.context import Context
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_services_default
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray, String

from affine_formation.errors import InputError
from affine_formation.protocol import steering, topics
from affine_formation.protocol.cdr import decode_floats, decode_pose, encode_floats
from affine_formation.ros.transport.messages import decode_steering
from affine_formation.ros.transport.services import Client, NonBlockingService, Service, answer_for_parameters

NO_TYPE_SERVICE = Parameter("start_type_description_service", value=False)
"""Only rclpy's executor could answer that service."""

_LINES_KEPT = 200
_STANDARD_ERROR = 2
_decode_once = lru_cache(maxsize=1)(decode_floats)
_Answer = TypeVar("_Answer")


@contextlib.contextmanager
def ros_context(private: bool = False, arguments: Sequence[str] = ()) -> Iterator[Any]:
    """Initialize rclpy's default context or a `private` one, in the environment's domain, with no log file.

    rclpy's signal handler is left out, because it would shut ROS down before the drones have landed.
    """
    context = Context() if private else None
    words = ["--ros-args", "--disable-external-lib-logs", "--", *arguments]
    try:
        rclpy.init(args=words, context=context, signal_handler_options=SignalHandlerOptions.NO)
    except (rclpy_implementation.RCLError, rclpy_implementation.UnknownROSArgsError) as error:
        raise InputError(f"ROS cannot start: {str(error).partition(', at ')[0]}") from None
    try:
        yield context
    finally:
        (context or rclpy).shutdown()


def best_effort(depth: int = 1) -> Any:
    """The QoS for data that the next message replaces. Such a subscription matches any publisher."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def reliable(depth: int = 1) -> Any:
    """The QoS under which a lost message is sent again."""
    return QoSProfile(depth=depth)


def latched(depth: int = 1) -> Any:
    """The reliable QoS under which messages are also kept for later subscribers."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Subscription:
    """A polled subscription. It gives ROS messages, or what `decode` makes of their serialized bytes."""

    def __init__(self, entity: Any, decode: Callable[[bytes], Any] | None) -> None:
        self.entity = entity
        self._decode = decode

    def drain(self) -> Iterator[Any]:
        """Yield every message that has arrived, oldest first."""
        while (message := self.latest()) is not None:
            yield message

    def latest(self) -> Any:
        """Take the next message, which at a depth of 1 is the newest. Return None if there is none."""
        taken = self.entity.handle.take_message(self.entity.msg_type, self.entity.raw)
        if taken is None:
            return None
        return self._decode(taken[0]) if self._decode else taken[0]


class FloatsPublisher:
    """A publisher of `Float64MultiArray`."""

    def __init__(self, publisher: Any, label: str) -> None:
        self.publisher, self._label = publisher, label

    def publish(self, values: Sequence[float]) -> None:
        """Send one array."""
        self.publisher.publish(encode_floats(values, self._label))


def create_node(
    name: str,
    namespace: str = topics.NAMESPACE,
    context: Any = None,
    ordinary: bool = False,
    use_sim_time: bool = False,
) -> Any:
    """Make an rclpy node, in the default context unless one is given. No remapping changes its name.

    Only an `ordinary` node has parameter services, and logs to `/rosout`.
    """
    node = rclpy.create_node(
        name,
        namespace=namespace,
        context=context,
        cli_args=["--ros-args", "-r", f"__node:={name}", "-r", f"__ns:={namespace}"],
        enable_rosout=ordinary,
        start_parameter_services=ordinary,
        parameter_overrides=[NO_TYPE_SERVICE, Parameter("use_sim_time", value=use_sim_time)],
    )
    # This is rclpy's own subscription to `/clock`, which nothing would read. A process has one `Clock`.
    for subscription in list(node.subscriptions):
        node.destroy_subscription(subscription)
    return node


def helper_node(name: str, namespace: str = topics.NAMESPACE, context: Any = None) -> "PolledNode":
    """Make a node that has no parameters."""
    return PolledNode(create_node(name, namespace, context))


class PolledNode:
    """Wraps `ros`, an rclpy node that no executor spins.

    Attributes:
        graph_age: For how many seconds at most `remembered` keeps an answer.
    """

    def __init__(self, ros: Any) -> None:
        self.ros = ros
        self.graph_age = 0.0
        self._answers: dict[Hashable, tuple[float, Any]] = {}
        self._parameter_services = [
            NonBlockingService(ros, service, partial(answer_for_parameters, service))
            for service in ros.services
        ]
        self._lines: deque[tuple[str, str]] = deque(maxlen=_LINES_KEPT)
        self._publishers_by_topic: dict[str, tuple[str, list[Any]]] = {}

    def log(self, text: str, level: str = "info") -> None:
        """Queue a line for `/rosout` and the terminal, at the level `info`, `warn` or `error`."""
        self._lines.append((level, text))

    def use_spare_time(self) -> None:
        """Write a line of the log, and answer one request for parameters. This never blocks."""
        self._write_line()
        any(service.serve_one() for service in self._parameter_services)

    def take_parameter_service(self, name: str) -> Service:
        """Return one of rclpy's parameter services, which the caller serves from now on."""
        (taken,) = (each for each in self._parameter_services if each.entity.srv_name.endswith(f"/{name}"))
        self._parameter_services.remove(taken)
        return Service(taken.entity, partial(answer_for_parameters, taken.entity))

    def remembered(self, key: Hashable, query: Callable[[], _Answer]) -> _Answer:
        """Run a query of the ROS graph, or return its last answer. Each query walks the whole graph."""
        if not self.graph_age:
            return query()
        now = time.monotonic()
        if key not in self._answers or now > self._answers[key][0]:
            # Answers expire at scattered times, so that no step has to renew them all.
            self._answers[key] = now + self.graph_age * random.uniform(0.5, 1.0), query()
        answer: _Answer = self._answers[key][1]
        return answer

    def publishers(self, topic: str) -> list[Any]:
        """List a topic's publishers, as they were up to `graph_age` ago."""
        return self.remembered(topic, partial(self.publishers_now, topic))

    def publishers_now(self, topic: str) -> list[Any]:
        """List a topic's publishers. Their details are slow to get, and are kept while their number stays."""
        name, known = self._publishers_by_topic.get(topic) or (self.ros.resolve_topic_name(topic), [])
        if self.ros.count_publishers(name) != len(known) or not all(map(is_named, known)):
            known = self.ros.get_publishers_info_by_topic(topic)
        self._publishers_by_topic[topic] = name, known
        return known

    def subscription(
        self, kind: Any, topic: str, qos: Any, decode: Callable[[bytes], Any] | None = None
    ) -> Subscription:
        """Subscribe to a topic. With `decode`, rclpy builds no message object, which is much faster."""
        subscription = self.ros.create_subscription(kind, topic, lambda _: None, qos, raw=bool(decode))
        return Subscription(subscription, decode)

    def floats_subscription(self, topic: str, qos: Any = None) -> Subscription:
        """Subscribe to a `Float64MultiArray`, by default to the newest one only and with best effort."""
        return self.subscription(Float64MultiArray, topic, qos or best_effort(), decode_floats)

    def team_command_subscription(self) -> Subscription:
        """Subscribe to the newest team commands, which all nodes of a process decode only once."""
        return self.subscription(Float64MultiArray, topics.DIRECTIVE_TOPIC, best_effort(), _decode_once)

    def pose_subscription(self, drone: str) -> Subscription:
        """Subscribe to the newest measured pose of a drone, which comes as its stamp, x, y and z."""
        return self.subscription(PoseStamped, topics.pose_topic(drone), best_effort(), decode_pose)

    def tracked_subscription(self, index: int) -> Subscription:
        """Subscribe to the newest measured pose of a tracked body, which comes as a drone's does."""
        return self.subscription(PoseStamped, topics.tracked_topic(index), best_effort(), decode_pose)

    def steering_subscription(self) -> Subscription:
        """Subscribe to the newest `SteeringStatus`."""
        return self.subscription(String, steering.STATUS_TOPIC, best_effort(), decode_steering)

    def publisher(self, kind: Any, topic: str, qos: Any) -> Any:
        """Create an rclpy publisher, which takes messages or their serialized bytes."""
        return self.ros.create_publisher(kind, topic, qos)

    def floats_publisher(self, topic: str, qos: Any = None, label: str = "") -> FloatsPublisher:
        """Create a publisher of `Float64MultiArray`, by default with best effort. `label` names its data."""
        return FloatsPublisher(self.publisher(Float64MultiArray, topic, qos or best_effort()), label)

    def client(self, kind: Any, service: str, repeated: bool = False) -> Client:
        """Create a client. If its request is `repeated` and the replies do not matter, it keeps only one.

        Requests arrive in order, so one that a stalled server has lost holds up all that follow. Fast DDS
        finds the loss only after 3 s, or when the client's history is full. A history of one is always full.
        """
        qos = reliable() if repeated else qos_profile_services_default
        return Client(self.ros, self.ros.create_client(kind, service, qos_profile=qos))

    def service(self, kind: Any, service: str, handler: Callable[[Any], dict[str, Any] | None]) -> Service:
        """Create a service."""
        return Service(self.ros.create_service(kind, service, lambda _, reply: reply), handler)

    def operator_service(self, kind: Any, service: str, handler: Callable[[Any], Any]) -> Service:
        """Create a service for clients that come and go in flight."""
        return NonBlockingService(self.ros, self.service(kind, service, handler).entity, handler)

    def close(self) -> None:
        """Write the rest of the log, and destroy the node. A second call does nothing."""
        while self._write_line():
            pass
        self._lines.clear()
        self.ros.destroy_node()

    def _write_line(self) -> bool:
        # A terminal that is paused, or a pipe that is full, would block the whole process.
        if not self._lines or not select.select([], [_STANDARD_ERROR], [], 0)[1]:
            return False
        (level, text), logger = self._lines.popleft(), self.ros.get_logger()
        # rclpy ties each level to the line of code that logs at it.
        if level == "info":
            logger.info(text)
        elif level == "warn":
            logger.warning(text)
        else:
            logger.error(text)
        return True


def is_named(endpoint: Any) -> bool:
    """Whether ROS knows the node of a publisher or subscription. It learns that a moment after the rest."""
    return bool(endpoint.node_namespace.startswith("/"))


class ServiceSet:
    """Serves many services, without asking each one for a request."""

    def __init__(self, node: PolledNode, services: Sequence[Service]) -> None:
        self._services = {service.entity.handle.pointer: service for service in services}
        self._set = rclpy_implementation.WaitSet(0, 0, 0, 0, len(services), 0, node.ros.context.handle)

    def serve(self) -> None:
        """Answer the requests that have arrived, in the order of the services."""
        self._set.clear_entities()
        for service in self._services.values():
            self._set.add_service(service.entity.handle)
        self._set.wait(0)
        for pointer in self._set.get_ready_entities("service"):
            self._services[pointer].serve()


class WaitSet:
    """Blocks until one of several subscriptions has a message."""

    def __init__(self, node: PolledNode, subscriptions: Sequence[Subscription]) -> None:
        self._handles = [subscription.entity.handle for subscription in subscriptions]
        self._set = rclpy_implementation.WaitSet(len(subscriptions), 0, 0, 0, 0, 0, node.ros.context.handle)

    def wait(self, seconds: float) -> bool:
        """Return whether a message came in time."""
        self._set.clear_entities()
        for handle in self._handles:
            self._set.add_subscription(handle)
        self._set.wait(max(0, round(seconds * 1e9)))
        return bool(self._set.get_ready_entities("subscription"))
