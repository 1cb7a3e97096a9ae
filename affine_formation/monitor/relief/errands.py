"""The slow part of a relief, which runs off the control path: it is given an errand, and plans its trips."""

from dataclasses import dataclass
from functools import lru_cache

from affine_formation.mission.model import Mission
from affine_formation.mission.reader import read_mission_text
from affine_formation.monitor.relief.trips import Trip, TripPlanner
from affine_formation.monitor.relief.ways import Traffic

NOBODY = -1

_read = lru_cache(maxsize=1)(read_mission_text)


@dataclass(frozen=True)
class Errand:
    """What is to be planned for one place: that `drone` goes home, that one of `spares` comes in, or both.

    Attributes:
        clock: No trip may start before this time on the mission's clock.
    """

    place: int
    drone: int
    spares: tuple[int, ...]
    clock: float
    traffic: Traffic


@lru_cache(maxsize=2)
def trip_planner(mission: Mission) -> TripPlanner:
    """The planner of a mission's trips, which keeps what it has learned of the floor."""
    return TripPlanner(mission)


def plan_saved_errand(text: str, errand: Errand) -> list[Trip]:
    """`plan_errand` for another process, to which the mission comes as its `mission_text`."""
    return plan_errand(_read(text), errand)


def plan_errand(mission: Mission, errand: Errand) -> list[Trip]:
    """The trips of an errand, or none if one of them has no way."""
    planner, drone, spares = trip_planner(mission), errand.drone, errand.spares
    if drone != NOBODY and spares:
        return planner.relieve(drone, spares, errand.clock, errand.traffic)
    if spares:
        trip = planner.send_in(spares, errand.place, errand.clock, errand.traffic)
    else:
        trip = planner.home(drone, errand.clock, errand.traffic)
    return [trip] if trip else []
