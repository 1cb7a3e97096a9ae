"""What the open pages may ask of the flight, and when. Neither ROS nor the web server is needed here.

Each message of a page is a JSON object with a `request`, and with `seen`, the stamp of the last frame that
the page has received. So a request that was held up on its way looks as old as it is.
"""

import json
from collections.abc import Hashable, Sequence
from typing import Any, Protocol

from affine_formation.portable import NEVER
from affine_formation.protocol.steering import CANCEL_SERVICE, RETURN_SERVICE, run_service
from affine_formation.protocol.topics import SEND_IN_SERVICE, send_home_service

STALE = 1.0
"""Seconds after which a frame is too old to move the team by. A hold and a landing are never too old."""

SILENCE = 0.5
"""Seconds without a velocity from the page that steers, after which the team is told to hover."""

GUARD_OPENS, GUARD_CLOSES = 0.3, 6.0
"""A cut must come between these many seconds after its guard was lifted. A double click is too quick."""

_STILL = (0.0, 0.0, 0.0, 0.0)
_LARGEST = 1e3
"""No velocity, strain or coordinate of a page is greater."""


class Flight(Protocol):
    """The flight, as the console commands it."""

    def ask(self, service: str) -> None:
        """Call one of the operator's services."""

    def steer(self, velocity: Sequence[float]) -> None:
        """Ask for a velocity along x, y and z in m/s, and a turn rate in rad/s."""

    def set_strain(self, strains: Sequence[float]) -> None:
        """Ask for three principal strains."""

    def set_goal(self, place: Sequence[float]) -> None:
        """Ask for a way to this x and y."""


class RefusedError(Exception):
    """A page's request was not passed on. The message tells the operator why."""


class Controls:
    """Passes on the requests of any number of pages, of which one at a time steers. Times are in seconds."""

    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        self._steering: Hashable = None
        self._steered = NEVER
        self._guiding: Hashable = None
        self._guards: dict[Hashable, float] = {}

    def handle(self, page: Hashable, text: str | bytes, now: float) -> None:
        """Carry out one message of a page, or raise `RefusedError`."""
        try:
            message = json.loads(text)
            request = message["request"]
        except (ValueError, TypeError, KeyError, RecursionError):
            raise RefusedError("The page sent something that is no request.") from None
        if request in ("hold", "land"):
            self._flight.ask(request)
        elif request == "release":
            self._release(page)
        elif request == "leave":
            self.leave(page)
        elif request == CANCEL_SERVICE:
            self._guiding = None
            self._flight.ask(request)
        elif request == "lift_guard":
            self._guards[page] = now
        elif request == "cut":
            self._cut(page, now)
        elif not (isinstance(seen := message.get("seen"), float) and 0 <= now - seen <= STALE):
            self._release(page)
            raise RefusedError(f"The page is more than {STALE:g} s behind the flight, so that was ignored.")
        else:
            self._move(page, request, message.get("values"), now)

    def step(self, now: float) -> None:
        """Make the team hover if the page that steers has fallen silent."""
        if now - self._steered > SILENCE:
            self._release(self._steering)

    def leave(self, page: Hashable) -> None:
        """End whatever motion a page has asked for, because it was closed or hidden."""
        self._release(page)
        self._guards.pop(page, None)
        if page == self._guiding:
            self._guiding = None
            self._flight.ask(CANCEL_SERVICE)

    def _move(self, page: Hashable, request: Any, values: Any, now: float) -> None:
        sends_home = isinstance(request, str) and request.endswith(send_home_service(""))
        if request in ("go", "resume", SEND_IN_SERVICE) or sends_home:
            self._flight.ask(request)
        elif self._steering not in (None, page):
            raise RefusedError("Another page is steering.")
        elif request == "steer":
            self._flight.steer(_numbers(values, 4))
            self._steering, self._steered = page, now
        elif request == "strain":
            self._flight.set_strain(_numbers(values, 3))
        elif request == "goal":
            self._flight.set_goal(_numbers(values, 2))
            self._guiding = page
        elif request == RETURN_SERVICE or (isinstance(request, str) and request.startswith(run_service(""))):
            self._flight.ask(request)
            self._guiding = page
        else:
            raise RefusedError("The console knows no such request.")

    def _release(self, page: Hashable) -> None:
        if page is not None and page == self._steering:
            self._steering = None
            self._flight.steer(_STILL)

    def _cut(self, page: Hashable, now: float) -> None:
        if not GUARD_OPENS <= now - self._guards.pop(page, NEVER) <= GUARD_CLOSES:
            raise RefusedError("The motors were NOT cut. Lift the guard, and then confirm.")
        self._flight.ask("cut")


def _numbers(values: Any, count: int) -> list[float]:
    if not (
        isinstance(values, list)
        and len(values) == count
        and all(type(value) in (int, float) and abs(value) <= _LARGEST for value in values)
    ):
        raise RefusedError(f"That request needs {count} numbers of at most {_LARGEST:g}.")
    return [float(value) for value in values]
