"""The services that send a drone home and a spare in, and the process that plans their ways."""

from concurrent.futures import Future
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from affine_formation.mission.model import Mission
from affine_formation.mission.writer import mission_text
from affine_formation.monitor.events import Event
from affine_formation.monitor.relief.dispatch import PERIOD, Relief, Workers
from affine_formation.monitor.relief.errands import Errand, plan_saved_errand
from affine_formation.monitor.relief.trips import Trip
from affine_formation.monitor.safety_monitor import SafetyMonitor
from affine_formation.portable import NEVER
from affine_formation.protocol import topics
from affine_formation.ros.nodes.monitor.server_link import ServerLink
from affine_formation.ros.survival_judge import SurvivalJudge
from affine_formation.ros.transport.endpoints import PolledNode


class ReliefLink:
    """It has a process of its own, so that the verdict on a loss never waits for the plan of a relief."""

    def __init__(
        self, node: PolledNode, mission: Mission, monitor: SafetyMonitor, server: ServerLink
    ) -> None:
        self._monitor, self._server, self._text = monitor, server, mission_text(mission)
        self._worker = SurvivalJudge() if mission.spares else None
        workers = Workers(lambda *question: self._started().ask(*question), self._plan)
        self._relief, self._updated = Relief(mission, monitor.regrouping, workers), NEVER
        self._services = [node.operator_service(Trigger, topics.SEND_IN_SERVICE, partial(self._answer, None))]
        for drone, name in enumerate(mission.names):
            answer = partial(self._answer, drone)
            self._services.append(node.operator_service(Trigger, topics.send_home_service(name), answer))

    def step(self, now: float) -> list[Event]:
        """Serve the requests and do what is due, before the monitor's step. Returns the events to publish."""
        if now - self._updated < PERIOD:
            return []
        self._updated = now
        for service in self._services:
            service.serve()
        events = self._relief.update(self._monitor.parts, now)
        while self._relief.to_arm:
            self._server.arm(self._relief.to_arm.pop(), True)
        return events

    def close(self) -> None:
        """End the process that plans."""
        if self._worker:
            self._worker.close()

    def _answer(self, drone: int | None, _request: Any) -> dict[str, Any]:
        relief, monitor = self._relief, self._monitor.parts
        refusal = relief.send_in(monitor) if drone is None else relief.send_home(monitor, drone)
        return {
            "success": not refusal,
            "message": refusal or "A way is being planned. The events tell the rest.",
        }

    def _started(self) -> SurvivalJudge:
        self._worker = self._worker or SurvivalJudge()
        return self._worker

    def _plan(self, errand: Errand) -> Future[list[Trip]]:
        return self._started().call(plan_saved_errand, (self._text, errand), [])
