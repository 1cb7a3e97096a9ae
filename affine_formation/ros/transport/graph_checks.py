"""Pre-flight checks of the ROS graph: other nodes that command a drone, and topics that cannot connect."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from rclpy.qos import QoSCompatibility, qos_check_compatible

from affine_formation.mission.model import Mission
from affine_formation.monitor.preflight.checks import PreflightProblem
from affine_formation.protocol import topics
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.transport import pose_sources
from affine_formation.ros.transport.endpoints import PolledNode, is_named

_STREAMS = ("cmd_full_state", "cmd_position", "cmd_hover", "cmd_vel_legacy", "cmd_velocity_world")
_BROADCAST = "/all/cmd_full_state"
"""The cpp server sends the setpoints on this topic to every drone."""


def other_writers(monitor: PolledNode, drone: str) -> list[str]:
    """List the nodes that can stream setpoints to this drone, besides the one that publishes its steps.

    That node and the monitor may always publish attitude setpoints, so those do not count.
    """
    own = list(map(full_name, monitor.publishers(topics.step_topic(drone))))[:1]
    writers: Counter[str] = Counter()
    for topic in (_BROADCAST, *(f"/{drone}/{stream}" for stream in _STREAMS)):
        if not (publishers := monitor.publishers(topic)):
            continue
        found = Counter(map(full_name, publishers))
        if topic == topics.attitude_topic(drone):
            found -= Counter([*own, monitor.ros.get_fully_qualified_name()])
        # A crazyflie_py script is one writer on several topics; two launches are two of one name.
        writers |= found
    return sorted((writers - Counter(own)).elements()) if writers.total() > 1 else []


def full_name(endpoint: Any) -> str:
    """The name, with its namespace, of the node of a publisher or subscription."""
    return (
        f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}" if is_named(endpoint) else "(unnamed)"
    )


def count_servers(node: Any) -> int:
    """Count the Crazyswarm2 servers in this domain, real or simulated."""
    return int(node.get_node_names_and_namespaces().count((topics.SERVER_NODE, "/")))


def wiring_faults(node: PolledNode, mission: Mission, options: FlightOptions) -> Iterator[PreflightProblem]:
    """Yield a problem for each pose topic that is absent or of the wrong type, and each QoS mismatch."""
    readable, absent, faults = pose_sources.readable_types(options.pose_source), [], []
    for topic in pose_sources.source_topics(options, mission.names):
        publishers = node.publishers(topic)
        if topic == topics.TF_TOPIC:  # our own frames are there too
            publishers = [each for each in publishers if each.node_namespace != options.namespace]
        kinds = {publisher.topic_type for publisher in publishers}
        if not kinds:
            absent.append(topic)
        elif kinds.isdisjoint(readable):
            faults.append(wrong_type(topic, kinds, readable))
        elif not any(map(pose_sources.is_installed, kinds.intersection(readable))):
            message = (
                f"{topic} carries {min(kinds)}. Source the workspace with that package, and start again."
            )
            faults.append(PreflightProblem("pose_type", (), message))
    yield from faults[:1]
    if absent:
        message = (
            f"Nothing publishes {', '.join(absent[:3])}. Start motion capture, or name its topic as `poses`."
        )
        yield PreflightProblem("no_poses", (), message)
    for topic in (topics.POSES_TOPIC, *map(topics.command_topic, mission.names)):
        if reason := node.remembered(("unheard", topic), partial(_unheard_by_server, node, topic)):
            yield PreflightProblem(
                "qos_mismatch", (), f"The server cannot hear {topic}: the QoS differs. {reason}"
            )


def wrong_backend(node: PolledNode, options: FlightOptions) -> Iterator[PreflightProblem]:
    """Yield a problem if a flight for simulated drones has a server that may have real ones."""
    sign = topics.TRUTH_TOPIC if options.backend == "embedded" else "/clock"
    simulates = topics.SERVER_NODE in (publisher.node_name for publisher in node.publishers(sign))
    if (options.backend == "embedded" or options.auto_go or options.verdict == "unsafe") and not simulates:
        yield PreflightProblem(
            "wrong_backend",
            (),
            f"The backend is {options.backend}, but the server does not simulate the team in "
            f"{options.namespace}. For real drones, name the backend cpp or cflib.",
        )


def wrong_type(topic: str, kinds: set[str], readable: Sequence[str]) -> PreflightProblem:
    """Describe a pose topic whose publishers have other types than those that we read."""
    message = f"{topic} carries {min(kinds)}, but is read as {' or '.join(readable)}."
    return PreflightProblem("pose_type", (), message)


def server_subscriptions(node: Any, topic: str) -> list[Any]:
    """List the server's subscriptions to a topic."""
    found = node.get_subscriptions_info_by_topic(topic)
    return [subscription for subscription in found if subscription.node_name == topics.SERVER_NODE]


def _unheard_by_server(node: PolledNode, topic: str) -> str:
    for subscription in server_subscriptions(node.ros, topic):
        for publisher in node.publishers(topic):
            verdict, reason = qos_check_compatible(publisher.qos_profile, subscription.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                return f"{reason.replace('ERROR: ', '').strip(' ;')}."
    return ""
