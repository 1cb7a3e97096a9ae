"""From launch to go: gather what pre-flight judges, add what only ROS can tell, and arm the drones."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from geometry_msgs.msg import PoseStamped

from affine_formation import wire
from affine_formation.analysis.messages import decode_pose
from affine_formation.control.signals import ARMED, AUTO_ARM, CAN_FLY, Fix
from affine_formation.mission.model import Mission
from affine_formation.portable import NEVER
from affine_formation.ros.plan import FlightOptions
from affine_formation.ros.ports import Ports, lossy
from affine_formation.ros.server_link import ServerLink
from affine_formation.ros.wiring import count_servers, other_writers, wiring_faults
from affine_formation.safety.drone_rules import STATUS_TIMEOUT
from affine_formation.safety.monitor import SafetyMonitor
from affine_formation.safety.preflight import Finding, Observation, Preflight, preflight

ARMING_TIMEOUT = 4.0
"""Seconds for a drone to say that it can fly. It checks its motors for up to two, and reports at 1 Hz."""

LEAST_POSE_RATE = 18.0
"""Hz. Anything slower is no motion capture, but the on-board estimate at its stock 10 Hz."""

_RATE_SAMPLES = 10
_LOG_POSE = "turn on firmware_logging.default_topics.pose in the fleet file."

NO_SERVER = Finding(
    "no_server", (), "Crazyswarm2's server does not answer. Start it, in this ROS_DOMAIN_ID, and see its log."
)


class GoGate:
    """The checks before a go, and the arming between the operator's word and the take-off."""

    def __init__(
        self,
        ports: Ports,
        mission: Mission,
        options: FlightOptions,
        monitor: SafetyMonitor,
        server: ServerLink,
    ) -> None:
        self._node, self._mission, self._options = ports.node, mission, options
        self._monitor, self._server = monitor, server
        self._stamps = [deque([NEVER], _RATE_SAMPLES + 1) for _ in mission.names]
        self._estimates = [
            (Fix(), ports.inbox(PoseStamped, wire.estimate_topic(name), lossy(), decode_pose))
            for name in mission.names
        ]
        self._armed: list[int] = []
        self._deadline: float | None = None

    @property
    def arming(self) -> bool:
        """Whether the operator has said go, and the team has not yet taken off."""
        return self._deadline is not None

    def listen(self, now: float) -> None:
        """Call this at every step before the go."""
        for stamps, watch in zip(self._stamps, self._monitor.watches):
            if watch.fix.stamp != stamps[-1]:
                stamps.append(watch.fix.stamp)
        for estimate, inbox in self._estimates:
            if pose := inbox.latest():
                estimate.stamp, estimate.position[:] = now, pose[1:]

    def judge(self, now: float) -> Preflight:
        """The table, and all that stands against a go."""
        mission, safety = self._mission, self._mission.safety
        observations = [
            Observation(
                position=watch.fix.position if now - watch.fix.stamp <= safety.pose_timeout else None,
                health=watch.health if now - watch.health.stamp <= STATUS_TIMEOUT else None,
                ready=watch.report.ready and now - watch.report.stamp <= safety.node_timeout,
                other_writers=other_writers(self._node, name),
                controller=controller,
                estimate=estimate.position if now - estimate.stamp <= STATUS_TIMEOUT else None,
            )
            for name, watch, controller, (estimate, _) in zip(
                mission.names, self._monitor.watches, self._server.controllers, self._estimates
            )
        ]
        judged = preflight(mission, observations, self._options.backend)
        causes = [*self._causes(now), *self._unfed(observations)]
        # With no server or no poses every drone has the same complaint, which would only bury the cause.
        implied = {"no_status", "not_ready"} if NO_SERVER in causes else set()
        if any(cause.code in ("no_poses", "pose_type", "tf_ambiguous") for cause in causes):
            implied.add("untracked")
        problems = causes + [problem for problem in judged.problems if problem.code not in implied]
        return replace(
            judged, problems=tuple(problems), warnings=(*judged.warnings, *self._doubts(observations))
        )

    def begin(self, now: float) -> None:
        """Arm the drones that need it."""
        self._deadline = now + ARMING_TIMEOUT
        self._armed = self._lacking(ARMED | AUTO_ARM | CAN_FLY)
        for drone in self._armed:
            self._server.arm(drone, True)

    def open(self, now: float) -> bool:
        """Whether the team may take off at this step. Raises `NoGoError` if the go has lapsed."""
        if self._deadline is None:
            return False
        unarmed = [self._mission.names[drone] for drone in self._lacking(CAN_FLY)]
        if unarmed and now < self._deadline:
            return False
        # Arming takes seconds, in which somebody may have moved a drone.
        reasons = [problem.message for problem in self.judge(now).problems]
        if unarmed:
            reasons.append(f"{', '.join(unarmed)} did not arm within {ARMING_TIMEOUT:.0f} s.")
        if reasons:
            self.call_off()
            raise NoGoError(" ".join(reasons))
        self._deadline = None
        return True

    def call_off(self) -> None:
        """Disarm what was armed for a take-off that does not come."""
        for drone in self._armed:
            self._server.arm(drone, False)
        self._armed, self._deadline = [], None

    def _lacking(self, bits: int) -> list[int]:
        """The drones whose status has none of these bits."""
        return [
            drone
            for drone, watch in enumerate(self._monitor.watches)
            if watch.health.stamp > NEVER and not watch.health.supervisor & bits
        ]

    def _causes(self, now: float) -> Iterator[Finding]:
        mission, server = self._mission, self._server
        if not (server.present and server.surveyed):
            yield NO_SERVER
        elif unknown := tuple(name for drone, name in enumerate(mission.names) if not server.serves(drone)):
            yield Finding(
                "not_served", unknown, f"The server lacks {', '.join(unknown)}. See its fleet file."
            )
        if count_servers(self._node) > 1:
            yield Finding(
                "other_server",
                (),
                "Two servers run in this ROS domain, and both would fly the setpoints. Stop one. "
                "If it was killed, ROS takes 20 s to notice.",
            )
        yield from wiring_faults(self._node, mission, self._options.pose_source)
        if now - self._monitor.state.map.stamp > mission.safety.node_timeout:
            yield Finding(
                "no_trajectory", (), "The trajectory node is not heard, or does not hear the monitor."
            )
        for name, stamps in zip(mission.names, self._stamps):
            if now - stamps[-1] <= mission.safety.pose_timeout and (rate := _rate(stamps)) < LEAST_POSE_RATE:
                message = (
                    f"The poses of {name} come at {rate:.0f} Hz, and must come at {LEAST_POSE_RATE:.0f} Hz."
                )
                yield Finding("slow_poses", (name,), f"{message} Are they motion capture's?")

    def _unfed(self, observations: list[Observation]) -> Iterator[Finding]:
        """A real server passes poses on to its drones from `/poses` alone, whichever source we read."""
        source, seen = self._options.pose_source, dict(zip(self._mission.names, observations))
        if not self._options.real or source == "/poses":
            return
        mute = tuple(name for name in seen if seen[name].estimate is None)
        if mute and not self._node.count_publishers("/poses"):
            yield Finding(
                "no_feed",
                mute,
                f"Nothing publishes /poses, from which alone the server tells {', '.join(mute)} their place. "
                f"Start motion_capture_tracking. If they know their place in another way, {_LOG_POSE}",
            )
        logged = (name for name in seen if any(map(self._node.count_publishers, wire.estimate_topics(name))))
        if source == "/tf" and (mixed := tuple(name for name in logged if not seen[name].position)):
            yield Finding(
                "tf_ambiguous",
                mixed,
                f"/tf has no frame {mixed[0]}_mocap, and the frame {mixed[0]} may be the drone's own "
                "estimate. Read /poses instead.",
            )

    def _doubts(self, observations: list[Observation]) -> Iterator[Finding]:
        options, seen = self._options, dict(zip(self._mission.names, observations))
        if not (options.real and self._server.present and self._server.surveyed):
            return
        if not options.own_server and (untold := tuple(name for name in seen if not seen[name].controller)):
            yield Finding(
                "controller_unknown",
                untold,
                f"The server does not tell which controller flies {', '.join(untold)}. Make sure that its "
                f"fleet file selects {self._mission.controllers[self._mission.names.index(untold[0])]}, as "
                "the mission assumes.",
            )
        if mute := tuple(name for name in seen if seen[name].health and seen[name].estimate is None):
            message = (
                f"Whether {', '.join(mute)} know their own place cannot be checked. For that, {_LOG_POSE}"
            )
            yield Finding("estimate_unknown", mute, message)


class NoGoError(Exception):
    """The go was given, but the team must not take off after all."""


def _rate(stamps: deque[float]) -> float:
    return (len(stamps) - 1) / (stamps[-1] - stamps[0])
