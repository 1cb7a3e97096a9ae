"""Where a drone sits in its team, for a user's law that asks.

Most laws are the same for every drone, so one linearization serves them all. A law that reads names or
initial positions may not be, and is linearized for each drone, with that drone's own.
"""

import contextlib
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from affine_formation.control.law_views import follower_view, leader_view
from affine_formation.control.parameters import drone_parameters
from affine_formation.control.state import DroneState
from affine_formation.control.user_law import make_law, step_of
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.obstacles import ENDLESS
from affine_formation.mission.model import Mission

_OF_THE_SEAT = {"name", "neighbors", "initial"}
_WATCHED = 10  # Seconds of a law's time, in which it must first read one of those.
_ASIDE = (100.0, 0.0, 0.0)  # Meters from the seat to the rest of the hovering team.


@dataclass(frozen=True)
class Seat:
    """The `names` and `initial` positions of a drone and then of its neighbors, who have these `weights`."""

    names: tuple[str, ...]
    initial: tuple[tuple[float, ...], ...]
    weights: tuple[float, ...]


@lru_cache(maxsize=8)
def seats_of(mission: Mission) -> tuple[Seat | None, ...]:
    """Each drone's seat, or None if its law does not read it. Empty if no law does."""
    graph = mission.control_graph
    roles = {True: graph.leaders, False: graph.followers} if mission.control.own_laws else {}
    asking = [
        drones for leads, drones in roles.items() if len(drones) and _reads_seat(mission, drones[0], leads)
    ]
    seats: list[Seat | None] = [None] * len(mission.names) if asking else []
    for drone in (each for drones in asking for each in drones.tolist()):
        heard = graph.weights[drone] != 0
        rows = [drone, *graph.neighbors[drone, heard].tolist()]
        places, weights = mission.initial[rows].tolist(), graph.weights[drone, heard].tolist()
        seats[drone] = Seat(
            tuple(mission.names[row] for row in rows), tuple(map(tuple, places)), tuple(weights)
        )
    return tuple(seats)


def seated(hover: Mission, seat: Seat) -> tuple[Mission, int]:
    """A hovering team with the drones of a seat added, and the index of the one that sits in it."""
    drone, heard, size = len(hover.names), len(seat.weights), len(hover.names) + len(seat.names)
    growth = (0, len(seat.names)), (0, heard)
    neighbors = np.pad(hover.graph.neighbors, growth, constant_values=-1)
    weights = np.pad(hover.graph.weights, growth)
    neighbors[drone, :heard], weights[drone, :heard] = range(drone + 1, size), seat.weights
    initial = np.vstack([hover.initial - hover.initial[0] + seat.initial[0] + _ASIDE, seat.initial])
    team = replace(
        hover,
        names=(*hover.names, *seat.names),
        initial=initial,
        marks=initial,
        graph=Graph(neighbors, weights, hover.dimension),
        controllers=hover.controllers[:1] * size,
        uris=("",) * size,
        vehicles=hover.vehicles[:1] * size,
        arena=replace(hover.arena, low=np.full(3, -ENDLESS)),
    )
    return team, drone


class _WatchedView:
    """Stands in for a view, and notes which of its attributes are `read`."""

    def __init__(self, view: Any, read: set[str]) -> None:
        self._view, self._read = view, read

    def __getattr__(self, name: str) -> Any:
        self._read.add(name)
        return getattr(self._view, name)


def _reads_seat(mission: Mission, drone: int, leads: bool) -> bool:
    law, state = make_law(mission.control, leads), DroneState(parameters=drone_parameters(mission, drone))
    read: set[str] = set()
    for second in range(_WATCHED + 1 if law is not None else 0):
        state.elapsed = second
        view = (leader_view if leads else follower_view)(mission, drone, state, 0.0)
        # A law that fails is reported when it is linearized.
        with contextlib.suppress(Exception, SystemExit), np.errstate(all="ignore"):
            step_of(law, _WatchedView(view, read))  # type: ignore[arg-type]
    return not read.isdisjoint(_OF_THE_SEAT)
