"""Run a flight: start its processes, show its status, pass on the operator's keys, and wait for the end."""

import contextlib
import math
import os
import signal
import time
from collections.abc import Sequence
from typing import TextIO

from affine_formation.errors import InputError
from affine_formation.ros.operator.client import OperatorClient
from affine_formation.ros.operator.diagnostics import FlightStatus
from affine_formation.ros.operator.display import Display
from affine_formation.ros.operator.keyboard import Keyboard
from affine_formation.ros.operator.outcome import FlightOutcome
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.process.process_list import Process
from affine_formation.ros.process.stop_signals import StopSignals
from affine_formation.ros.process.supervisor import Supervisor
from affine_formation.ros.transport.endpoints import ros_context
from affine_formation.ros.web_console.process import ConsoleProcess

KEYS = {"g": "go", "h": "hold", " ": "hold", "r": "resume", "l": "land", "X": "cut"}

POLL = 0.05
"""Seconds between two reads of the keyboard."""

SETTLE = 3.0
"""Seconds that the nodes get to discover each other before any reason for a no-go is printed to a pipe."""

SLOW_START = 90.0
"""The same delay for a flight with an automatic go."""

NO_GO_TIMEOUT = 180.0
"""Seconds after which a flight with an automatic go gives up. A first run has to compile the simulator."""

MONITOR_SILENCE = 1.0
"""Seconds without a status, after which the operator is warned that the monitor is silent."""

GROUNDED_TIMEOUT = 3.0
"""Seconds that the processes of a simulated flight get to end, if it never began."""

_CAUSED_BY_A_STOP = ("abort", "interrupted", "aborted")


def run_flight(
    supervisor: Supervisor,
    processes: Sequence[Process],
    options: FlightOptions,
    stream: TextIO,
    ros_arguments: Sequence[str] = (),
) -> FlightOutcome:
    """Run the processes until all have ended. Raise `InputError` if the flight could not begin.

    `options` must be the result of `settle_options` that the processes were given too.
    """
    with (
        StopSignals(os.getppid(), react=supervisor.stop) as stop,
        supervisor,
        ConsoleProcess(options, ros_arguments) if options.console else contextlib.nullcontext() as console,
    ):
        supervisor.start(processes)
        with (
            ros_context(private=True, arguments=ros_arguments) as context,
            Keyboard() as keyboard,
            Display(stream, keyboard.listening) as display,
        ):
            operator = OperatorClient(context, options.epoch, options.namespace)
            observer = _FlightObserver(supervisor, operator, display, options)
            if not options.auto_go:
                key = "press g, or run" if keyboard.listening else "run"
                display.say(f"To take off, {key}: {_go_command(operator)}")
            if console:
                display.say(console.greeting)
            while supervisor.running():
                if console and console.has_just_ended():
                    display.say(
                        "The console in the browser has ended. The flight goes on without it.", "warn"
                    )
                if (request := KEYS.get(keyboard.pressed())) and operator.status:
                    operator.ask(request)
                    if not operator.can_ask(request):
                        display.say("The monitor cannot be reached. Ctrl-C lands without it.", "warn")
                observer.update(stop.asked())
                time.sleep(POLL)
            observer.update(stop.asked())
            operator.close()
    if observer.failure:
        raise observer.failure
    completed = operator.status is not None and operator.status.team.get("outcome") == "completed"
    touched = any(event.level == "contact" for event in operator.events)
    return FlightOutcome(observer.began, completed and not touched, tuple(operator.events))


def _go_command(operator: OperatorClient) -> str:
    """Return the command that gives the go. It names the domain, so that it works in another terminal."""
    domain = os.environ.get("ROS_DOMAIN_ID")
    call = f"ros2 service call {operator.ros.resolve_service_name('go')} std_srvs/srv/Trigger"
    return f"ROS_DOMAIN_ID={domain} {call}" if domain else call


def _how_it_ended(code: int) -> str:
    if code >= 0:
        return f"ended with exit code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


class _FlightObserver:
    """Tells the operator what happens, and calls off a flight that cannot begin."""

    def __init__(
        self, supervisor: Supervisor, operator: OperatorClient, display: Display, options: FlightOptions
    ) -> None:
        self.began = False
        self.failure: InputError | None = None
        self._supervisor, self._options = supervisor, options
        self._operator, self._display = operator, display
        self._start = time.monotonic()
        self._stopping = False
        self._told = 0
        self._ended: set[str] = set()
        self._shown: object = None
        self._heard = math.inf

    def update(self, asked_to_stop: bool) -> None:
        operator, display = self._operator, self._display
        operator.listen()
        status = operator.status
        if status and ("time_s" in status.team or status.team.get("go") == "identifying"):
            self.began = True
        for event in operator.events[self._told :]:
            # When we stop the monitor, it reports that the operator did, which would mislead.
            if not (self.failure and not self.began and event.code in _CAUSED_BY_A_STOP):
                display.show_event(event)
        self._told = len(operator.events)
        for granted, message in operator.replies():
            if not granted:
                display.say(message, "warn")
        if status is not None and status is not self._shown:
            self._shown, self._heard = status, time.monotonic()
            if self._worth_showing(status):
                display.show(status)
        elif self._options.real and time.monotonic() - self._heard > MONITOR_SILENCE:
            self._heard = math.inf
            if status and "outcome" not in status.team:
                display.say("The monitor is silent. Drones that are in the air hold, and then land.", "land")
        if asked_to_stop and not self._stopping:
            display.say("Landing. This ends when every drone is down." if self.began else "Stopping.")
            self._stop()
        self._check_exits()
        if self._options.auto_go and not self.began and not self._stopping:
            self._give_up_if_hopeless()

    def _worth_showing(self, status: FlightStatus) -> bool:
        """Whether to show this status. A pipe does not get the problems that start-up will soon clear."""
        if self._display.live or self.began or not status.problems or "stuck" in status.team:
            return True
        elapsed = time.monotonic() - self._start
        return elapsed > (SLOW_START if self._options.auto_go and status.drones else SETTLE)

    def _stop(self) -> None:
        self._stopping = True
        self._supervisor.stop()

    def _check_exits(self) -> None:
        for name, code in self._supervisor.ended().items():
            if name in self._ended:
                continue
            self._ended.add(name)
            how = _how_it_ended(code)
            if self.began and code:
                self._display.say(f"The process {name} {how}.", "land")
            elif not self.began:
                if code and not self._stopping:
                    self._display.say(f"The process {name} {how}. The flight is called off.", "land")
                    words = self._supervisor.log_tail(name)
                    self.failure = InputError(
                        f"{name} {how} before take-off.\n{words}".strip(), "node_failed"
                    )
                self._stop()
                if not self._options.real and not code:
                    self._supervisor.give_up_after(GROUNDED_TIMEOUT)

    def _give_up_if_hopeless(self) -> None:
        status = self._operator.status
        if (status and "stuck" in status.team) or time.monotonic() - self._start > NO_GO_TIMEOUT:
            reasons = [text for _, text in status.problems] if status else ["The monitor was never heard."]
            self.failure = InputError("\n".join(["No go.", *reasons]), "no_go")
            self._stop()
