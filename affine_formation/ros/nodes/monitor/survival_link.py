"""Land a team that is not certified without the drones that it has lost."""

import time
from collections.abc import Iterator
from concurrent.futures import Future

from affine_formation.arrays import Flags
from affine_formation.monitor.preflight.checks import PreflightProblem
from affine_formation.monitor.regrouping import CANNOT_FLY_ON
from affine_formation.monitor.safety_monitor import SafetyMonitor
from affine_formation.ros.survival_judge import SurvivalJudge

VERDICT_TIMEOUT = 5.0
"""Seconds for which a team flies on without a verdict. They are real ones, also in a simulation."""


class SurvivalLink:
    """Asks for a verdict after each loss. The team flies on while it waits."""

    def __init__(self, monitor: SafetyMonitor) -> None:
        self._monitor, self._judge = monitor, SurvivalJudge()
        # The first verdict is slow, for it imports much.
        self._judge.ask(monitor.regrouping.survivors, 0.0)
        self._open: list[tuple[float, Flags, Future[str]]] = []

    def step(self) -> Iterator[PreflightProblem]:
        """Yield the reason to land, if there is one."""
        monitor, regrouping, now = self._monitor, self._monitor.regrouping, time.monotonic()
        if monitor.unjudged:
            monitor.unjudged, survivors = False, regrouping.survivors
            if survivors.failure:
                yield self._refusal(survivors.absent, survivors.failure)
            else:
                answer = self._judge.ask(survivors, monitor.state.map.clock)
                self._open.append((now, survivors.absent, answer))
        while self._open and (self._open[0][2].done() or now - self._open[0][0] > VERDICT_TIMEOUT):
            _, absent, answer = self._open.pop(0)
            late = f"No verdict on the others has come within {VERDICT_TIMEOUT:g} s."
            if reason := answer.result() if answer.done() else late:
                yield self._refusal(absent, reason)

    def close(self) -> None:
        """End the judge's process."""
        self._judge.close()

    def _refusal(self, absent: Flags, reason: str) -> PreflightProblem:
        regrouping = self._monitor.regrouping
        return PreflightProblem(CANNOT_FLY_ON, regrouping.names(absent), regrouping.refusal(absent, reason))
