"""The monitor's side of steering: it tells the operator what limits the team, and passes on a landing."""

import math
from collections.abc import Iterator
from dataclasses import replace

from std_srvs.srv import Trigger

from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME
from affine_formation.control.smoothing import INTERVAL, Smoothing
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.monitor.preflight.checks import Preflight, PreflightProblem
from affine_formation.protocol import steering
from affine_formation.ros.operator.diagnostics import FlightStatus
from affine_formation.ros.transport.endpoints import PolledNode
from affine_formation.steering.history import LimitNotices

SILENCE = 1.0
"""Seconds after which the trajectory node's status no longer counts. It sends ten a second."""

_LANDING_SLACK = 1.0
"""Seconds beyond braking and settling, after which the monitor orders the landing itself."""


class SteeringLink:
    """Reads the status of a steered team's trajectory node. A user's own node need not send one."""

    def __init__(self, node: PolledNode, mission: Mission) -> None:
        self._statuses = node.steering_subscription()
        self._finish = node.client(Trigger, steering.FINISH_SERVICE)
        self._tracks = bool(mission.tracked)
        self._stop_time = Smoothing.of(envelope_of(mission)).length * INTERVAL + SETTLE_TIME + _LANDING_SLACK
        self._status: steering.SteeringStatus | None = None
        self._deadline = math.inf
        self._refusals = 0
        self._notices = LimitNotices()

    def listen(self, now: float) -> Iterator[tuple[PreflightProblem, str]]:
        """Read the statuses at every step, and yield each refused goal and new limit with its level."""
        if status := self._statuses.latest():
            self._status = status
            if status.refusals != self._refusals:
                self._refusals = status.refusals
                yield PreflightProblem("goal_refused", (), status.refusal), "warn"
            if self._notices.is_new(status):
                yield PreflightProblem("steering_limit", (), status.message), "info"
        if self._status and now - self._status.stamp > SILENCE:
            self._status = None
        if any(not reply.success for _, reply in self._finish.replies()):
            self._deadline = now

    def land(self, now: float) -> bool:
        """Ask the trajectory node to end the flight. Return False if it cannot, as during the phases."""
        if self._deadline == math.inf and self._status and self._status.accepting and self._finish.ready:
            self._finish.call()
            self._deadline = now + self._stop_time
        return self._deadline < math.inf

    def landing_is_late(self, now: float) -> bool:
        """Whether the landing that was asked for should have begun by now."""
        return now >= self._deadline

    def judge(self, judged: Preflight) -> Preflight:
        """Add to a pre-flight result any tracked body that is unseen or too near."""
        why = self._status.no_go if self._status else "No node tells whether the tracked bodies are seen."
        if not (self._tracks and why and (self._status or judged.go)):
            return judged
        return replace(judged, problems=(*judged.problems, PreflightProblem("tracked_body", (), why)))

    def describe(self, flight: FlightStatus) -> FlightStatus:
        """Put the state of steering in the place of the phase, while the team takes commands."""
        status = self._status
        if not (status and status.summary and flight.team["mode"] in ("fly", "hold")):
            return flight
        team = {key: value for key, value in flight.team.items() if key not in ("phase", "progress")}
        team["steering"] = status.summary
        if status.limit:
            team["limit"] = status.limit
        if status.seconds_left is not None:
            team["seconds_left"] = f"{status.seconds_left:.0f}"
        return replace(flight, team=team)
