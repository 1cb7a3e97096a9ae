"""The console of a launched flight: the display, the keys and the report, as `fly` has them.

    python -m affine_formation.ros.bringup.launch_console [--ros-args ...]

Launch starts the processes, and writes each start and each exit to a file. The console supervises them by
that file, so it can still stop them if launch is suspended or killed. `LAUNCHER_VARIABLE` describes the
flight.
"""

import contextlib
import json
import math
import os
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from affine_formation.errors import InputError
from affine_formation.folders import MISSION_FILE
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import load_saved_mission
from affine_formation.ros.process.options import options_from_json
from affine_formation.ros.process.process_list import Process
from affine_formation.ros.process.stop_signals import LAUNCHER_VARIABLE, StopSignals
from affine_formation.ros.process.supervisor import CRAZYSWARM, Child, Supervisor, has_ended

PROCESS_FILE = ".processes"
"""In the run's folder until the console has opened it. Each line has a name, an id and an exit code."""

_START_TIMEOUT = 30.0
"""Seconds after which a process that launch has not started counts as failed."""
_WORD_TIMEOUT = 1.0
"""Seconds that launch gets to tell the exit code of a process that has ended."""


class _LaunchedProcess:
    """A process of which launch is the parent."""

    def __init__(self, name: str, news: "_News") -> None:
        self._name, self._news = name, news
        self._deadline = time.monotonic() + _START_TIMEOUT
        self._gone = math.inf
        self._signal: int | None = None

    @property
    def pid(self) -> int:
        return self._news.of(self._name)[0] or os.getpid()

    def poll(self) -> int | None:
        pid, code = self._news.of(self._name)
        if pid is None:
            return 1 if time.monotonic() > self._deadline else None
        if code is None and has_ended(pid):
            self._gone = min(self._gone, time.monotonic())
            return 0 if time.monotonic() - self._gone > _WORD_TIMEOUT else None
        if code is None and (number := self._signal):
            self._signal = None
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)
        return code

    def send_signal(self, number: int, /) -> None:
        self._signal = number
        self._deadline = min(self._deadline, time.monotonic() + _WORD_TIMEOUT)
        pid, code = self._news.known.get(self._name, (None, None))
        # This may run in a signal handler, and so reads no file.
        if pid is not None and code is None and self._gone == math.inf:
            self._signal = None
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)

    def wait(self, timeout: float | None = None) -> int:
        deadline = time.monotonic() + (timeout or math.inf)
        while (code := self.poll()) is None and time.monotonic() < deadline:
            time.sleep(0.05)
        return code or 0


class _News:
    """What launch has written of its processes: the id and the exit code of each, or None."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.known: dict[str, tuple[int | None, int | None]] = {}

    def of(self, name: str) -> tuple[int | None, int | None]:
        for process, pid, code in map(json.loads, self._stream.readlines()):
            self.known[process] = pid, code
        return self.known.get(name, (None, None))


class LaunchSupervisor(Supervisor):
    """Supervises the processes that launch starts, in place of starting them."""

    def __init__(self, mission: Mission, folder: Path, stream: TextIO) -> None:
        super().__init__(mission, folder)
        self._news = _News(stream)

    def _start(self, process: Process, log_name: str) -> Child:  # noqa: ARG002
        return _LaunchedProcess(process.name, self._news)


def main(words: Sequence[str]) -> int:
    """Run the console until the flight has ended. Return what `fly` would."""
    from affine_formation.ros.bringup.conclusion import conclude
    from affine_formation.ros.bringup.flight import run_flight
    from affine_formation.ros.transport.environment import use_interfaces

    told = json.loads(os.environ[LAUNCHER_VARIABLE])
    options = options_from_json(told["options"])
    folder = Path(options.folder)
    if told["terminal"]:  # the keys and the display need it, and launch gives only pipes
        terminal = os.open(told["terminal"], os.O_RDWR | os.O_NOCTTY)
        for descriptor in (0, 1):
            os.dup2(terminal, descriptor)
    use_interfaces()
    mission = load_saved_mission(str(folder / MISSION_FILE)).with_spares
    processes = [Process(nodes[0], (), tuple(nodes)) for nodes in told["processes"]]
    try:
        with (folder / PROCESS_FILE).open(encoding="utf-8") as stream:
            (folder / PROCESS_FILE).unlink()
            print(told["greeting"], flush=True)
            supervisor = LaunchSupervisor(mission, folder, stream)
            if told["server"]:
                supervisor.start_server([CRAZYSWARM])
            flight = run_flight(supervisor, processes, options, sys.stdout, words)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    finally:
        if options.epoch is None:
            shutil.rmtree(folder, ignore_errors=True)
    return 0 if conclude(mission, options, flight, quiet=False)["outcome"] == "completed" else 1


if __name__ == "__main__":
    with StopSignals():
        sys.exit(main(sys.argv[1:]))
