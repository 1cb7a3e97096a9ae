"""The reliefs of a simulated flight. Their verdicts and their plans take no simulated time."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from affine_formation.mission.model import Mission
from affine_formation.monitor.events import Event
from affine_formation.monitor.regrouping import Regrouping
from affine_formation.monitor.relief.dispatch import NOT_RELIEVED, PERIOD, Relief, Workers
from affine_formation.monitor.relief.errands import plan_errand
from affine_formation.simulation.faults import FAULT_KINDS, Fault, FaultKind
from affine_formation.verification.survival import objection

_Result = TypeVar("_Result")


class SimulatedRelief:
    """Does what the monitor's node does for a relief, with the requests that are among the `faults`.

    Attributes:
        ticks: The most control ticks between two calls of `act`.
    """

    def __init__(self, mission: Mission, regrouping: Regrouping, faults: Sequence[Fault]) -> None:
        workers = Workers(partial(_at_once, objection), partial(_at_once, plan_errand, mission.team))
        self._relief, self._names = Relief(mission, regrouping, workers), mission.names
        self._requests = sorted(
            (each for each in faults if FAULT_KINDS[each.kind].relief), key=lambda each: each.start
        )
        self.ticks = max(int(PERIOD * mission.control.rate), 1)

    def act(self, loop: Any) -> list[Event]:
        """Pass on the requests that are due, do what is due, and return the events."""
        relief, monitor, state, events = self._relief, loop.monitor, loop.monitor.state, []
        now, firmware = float(state.stamp), loop.lab.drones["firmware"]
        while self._requests and now - loop.lab.state.go_time >= self._requests[0].start:
            request = self._requests.pop(0)
            home = request.kind == FaultKind.SEND_HOME
            if refusal := relief.send_home(monitor, request.drone) if home else relief.send_in(monitor):
                drones = (self._names[request.drone],) * home
                events.append(
                    Event(round(now - float(state.go_time), 6), NOT_RELIEVED, drones, refusal, "warn")
                )
        events += relief.update(monitor, now)
        while relief.to_arm:
            drone = relief.to_arm.pop()
            firmware["armed"][drone], firmware["arming_time"][drone] = True, now
        return events


def _at_once(function: Callable[..., _Result], *arguments: Any) -> "Future[_Result]":
    future: Future[_Result] = Future()
    future.set_result(function(*arguments))
    return future
