"""Start the console's process beside a flight. The flight never waits for it, and goes on if it dies."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

from affine_formation.errors import InputError
from affine_formation.libraries import how_to_get
from affine_formation.ros.process.options import FlightOptions
from affine_formation.ros.process.process_list import NODES_LOG
from affine_formation.ros.transport.environment import for_processes
from affine_formation.ros.web_console.address import listen

_GRACE = 3.0
"""Seconds that the console gets to show the flight's end, before it is killed."""


def require_console(address: str) -> None:
    """Refuse a console that could not start, before anything else has."""
    if find_spec("tornado") is None:
        raise InputError(f"the console needs Tornado. {how_to_get('tornado')}", "missing_part")
    listen(address).socket.close()


class ConsoleProcess:
    """The console runs inside this context, and ends with this process too.

    Its token reaches it through a pipe, because other users can read a command line. No file holds it.

    Attributes:
        greeting: What to tell the operator, with the link.
    """

    def __init__(self, options: FlightOptions, ros_arguments: Sequence[str] = ()) -> None:
        listener, token = listen(options.console), secrets.token_urlsafe(24)
        self.greeting = f"Console: {listener.link(token)}"
        if not listener.loopback:
            self.greeting += "\nIts traffic is not encrypted: whoever can read it can fly the team."
        told = {
            "options": asdict(options),
            "socket": listener.socket.fileno(),
            "host": listener.host,
            "token": token,
            # A browser is given the link on its command line, which will not do for real drones.
            "opens_browser": not options.real and os.isatty(1) and _has_desktop(),
        }
        with listener.socket, Path(options.folder, NODES_LOG).open("ab") as log:
            self._child = subprocess.Popen(
                [sys.executable, "-m", __package__, *ros_arguments],
                env=for_processes(os.environ),
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[listener.socket.fileno()],
                start_new_session=True,
            )
        assert self._child.stdin
        self._lifeline = self._child.stdin
        with contextlib.suppress(BrokenPipeError):
            self._lifeline.write(json.dumps(told).encode() + b"\n")
            self._lifeline.flush()
        self._mourned = False

    def __enter__(self) -> ConsoleProcess:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._lifeline.close()
        try:
            self._child.wait(_GRACE)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()

    def has_just_ended(self) -> bool:
        """Whether the process has ended. That is true only once."""
        if self._mourned or self._child.poll() is None:
            return False
        self._mourned = True
        return True


def _has_desktop() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
