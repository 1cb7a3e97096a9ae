"""From launch to go: gather what pre-flight judges, add what only ROS can tell, and arm the drones."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from affine_formation.control.signals import ARMED, AUTO_ARM, CAN_FLY
from affine_formation.mission.model import Mission
from affine_formation.portable import NEVER
from affine_formation.ros.plan import FlightOptions
from affine_formation.ros.server_link import ServerLink
from affine_formation.ros.wiring import other_writers, wiring_faults
from affine_formation.safety.drone_rules import STATUS_TIMEOUT
from affine_formation.safety.monitor import SafetyMonitor
from affine_formation.safety.preflight import Finding, Observation, Preflight, preflight

ARMING_TIMEOUT = 3.0
"""Seconds for a drone to say that it is armed. It says so once a second."""

LEAST_POSE_RATE = 18.0
"""Hz. Anything slower is no motion capture, but the on-board estimate at its stock 10 Hz."""

_RATE_SAMPLES = 10

NO_SERVER = Finding(
    "no_server", (), "Crazyswarm2's server does not answer. Start it, in this ROS_DOMAIN_ID, and see its log."
)


class GoGate:
    """The checks before a go, and the arming between the operator's word and the take-off."""

    def __init__(
        self, node: Any, mission: Mission, options: FlightOptions, monitor: SafetyMonitor, server: ServerLink
    ) -> None:
        self._node, self._mission, self._options = node, mission, options
        self._monitor, self._server = monitor, server
        self._stamps = [deque([NEVER], _RATE_SAMPLES + 1) for _ in mission.names]
        self._armed: list[int] = []
        self._deadline: float | None = None

    @property
    def arming(self) -> bool:
        """Whether the operator has said go, and the team has not yet taken off."""
        return self._deadline is not None

    def count_poses(self) -> None:
        """Call this at every step before the go."""
        for stamps, watch in zip(self._stamps, self._monitor.watches):
            if watch.fix.stamp != stamps[-1]:
                stamps.append(watch.fix.stamp)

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
            )
            for name, watch, controller in zip(mission.names, self._monitor.watches, self._server.controllers)
        ]
        judged = preflight(mission, observations, has_status=self._options.backend != "sim")
        causes = list(self._causes(now))
        # With no server or no poses every drone has the same complaint, which would only bury the cause.
        implied = {"no_status"} if NO_SERVER in causes else set()
        implied |= (
            {"untracked"} if any(cause.code in ("no_poses", "pose_type") for cause in causes) else set()
        )
        problems = causes + [problem for problem in judged.problems if problem.code not in implied]
        return replace(judged, problems=tuple(problems), warnings=(*judged.warnings, *self._doubts()))

    def begin(self, now: float) -> None:
        """Arm the drones that need it."""
        self._deadline = now + ARMING_TIMEOUT
        self._armed = self._unarmed()
        for drone in self._armed:
            self._server.arm(drone, True)

    def open(self, now: float) -> bool:
        """Whether the team may take off at this step. Raises `NoGoError` if the go has lapsed."""
        if self._deadline is None:
            return False
        unarmed = [self._mission.names[drone] for drone in self._unarmed()]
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

    def _unarmed(self) -> list[int]:
        return [
            drone
            for drone, watch in enumerate(self._monitor.watches)
            if watch.health.stamp > NEVER and not watch.health.supervisor & (ARMED | AUTO_ARM | CAN_FLY)
        ]

    def _causes(self, now: float) -> Iterator[Finding]:
        mission, server = self._mission, self._server
        if not (server.present and server.surveyed):
            yield NO_SERVER
        elif unknown := tuple(name for drone, name in enumerate(mission.names) if not server.serves(drone)):
            yield Finding(
                "not_served", unknown, f"The server lacks {', '.join(unknown)}. See its fleet file."
            )
        yield from wiring_faults(self._node, mission, self._options.pose_source)
        if now - self._monitor.state.map.stamp > mission.safety.node_timeout:
            yield Finding("no_trajectory", (), "The trajectory node is not heard.")
        for name, stamps in zip(mission.names, self._stamps):
            if now - stamps[-1] <= mission.safety.pose_timeout and (rate := _rate(stamps)) < LEAST_POSE_RATE:
                message = (
                    f"The poses of {name} come at {rate:.0f} Hz, and must come at {LEAST_POSE_RATE:.0f} Hz."
                )
                yield Finding("slow_poses", (name,), f"{message} Are they motion capture's?")

    def _doubts(self) -> Iterator[Finding]:
        mission, server = self._mission, self._server
        untold = tuple(name for name, controller in zip(mission.names, server.controllers) if not controller)
        if untold and self._options.real and server.present and server.surveyed:
            yield Finding(
                "controller_unknown",
                untold,
                f"The server does not tell which controller flies {', '.join(untold)}. Set "
                "firmware_params.stabilizer.controller in the fleet file.",
            )


class NoGoError(Exception):
    """The go was given, but the team must not take off after all."""


def _rate(stamps: deque[float]) -> float:
    return (len(stamps) - 1) / (stamps[-1] - stamps[0])
