"""Plan whole trips: a drone's way home with its landing, a spare's take-off with its way in, or both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.flight_modes.takeoff_landing import landing_time
from affine_formation.control.parameters import drone_parameters
from affine_formation.control.reassignment import FADE_TIME
from affine_formation.control.way import Way
from affine_formation.geometry.separation import lengths
from affine_formation.mission.model import HOVER_HEIGHT, Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.relief.spots import Floor
from affine_formation.monitor.relief.ways import Traffic, WayPlanner

ARMING_TIME = 4.0
"""Seconds before its take-off at which a spare is armed, if it needs that. It reports only once a second."""
SETTLING = 1.0
"""Seconds for which a spare hovers before its way, and flies in its place before the others follow it."""
RETRY = 10.0
"""Seconds until a relief for which no way was found is planned again."""

_WAITING = 5.0  # Seconds that the schedule allows each relief for waiting until the team makes room.
_SPARES_TRIED = 3  # The nearest spares for which a way in is sought.
_SAMPLES = 200  # Of the mission, for the distance from the spares to the team.


@dataclass(frozen=True)
class Trip:
    """One drone's way, and what it does before and after. Times are on the mission's clock.

    Attributes:
        spot: Where it lands, or takes off if the trip is `inward`.
        start: When it leaves the graph, or takes off. At `end` it is down, or joins the graph.
    """

    way: Way
    spot: tuple[float, ...]
    inward: bool
    start: float
    end: float


class TripPlanner:
    """Plans the trips of one mission. `floor` knows where the team flies."""

    def __init__(self, mission: Mission) -> None:
        self._team, self._drones = mission.team, mission.with_spares
        self._trajectory, self._ways = Trajectory(self._team), WayPlanner(mission)
        self.floor, self.gap = Floor(mission, self._ways), self._ways.gap
        self._landing = landing_time(drone_parameters(self._team, 0), HOVER_HEIGHT)
        self._launch = mission.takeoff + SETTLING
        self._arming = ARMING_TIME * any(vehicle.arming for vehicle in self._drones.vehicles)

    def relief_time(self) -> float:
        """The seconds that the schedule allows for one relief: a take-off, and the longest way in."""
        clock = np.linspace(0.0, self._trajectory.duration, _SAMPLES)
        targets = self._trajectory.sample(clock).targets(self._team.initial)
        marks, top = self._drones.marks[len(self._team.names) :], targets[..., 2].max() + self._ways.height
        far = max(lengths(targets[..., :2] - mark[:2]).max() for mark in marks)
        legs = top - marks[:, 2].min() - HOVER_HEIGHT, far, top - targets[..., 2].min()
        return float(self._arming + self._launch + sum(map(self._ways.leg_time, legs)) + SETTLING + _WAITING)

    def home(self, drone: int, clock: float, traffic: Traffic) -> Trip | None:
        """The trip home of a member, which may leave the graph from this time on."""
        place = list(traffic.holders).index(drone)
        others = replace(traffic, holders=[-1 if each == drone else each for each in traffic.holders])
        taken = [*traffic.standing.values(), *map(_fixed_end, traffic.ways)]
        for spot in self.floor.homes(drone, self._target(place, clock), clock, taken).tolist():
            way = self._ways.plan(
                drone, place, spot, clock + FADE_TIME, others, inward=False, hovering=self._landing
            )
            if way:
                return Trip(way, tuple(spot), False, way.times[0] - FADE_TIME, way.times[-1] + self._landing)
        return None

    def send_in(self, spares: Sequence[int], place: int, clock: float, traffic: Traffic) -> Trip | None:
        """The trip to an empty place of the nearest of these spares that has a way there."""
        target, earliest = self._target(place, clock), clock + self._arming + self._launch
        fitting = (k for k in spares if fits(self._drones, k, place))
        nearest = sorted(fitting, key=lambda spare: float(lengths(traffic.standing[spare] - target)))
        for spare in nearest[:_SPARES_TRIED]:
            spot = tuple(traffic.standing[spare])
            others = replace(traffic, standing={k: at for k, at in traffic.standing.items() if k != spare})
            way = self._ways.plan(spare, place, spot, earliest, others, inward=True, hovering=self._launch)
            if way and way.times[-1] + SETTLING < self._trajectory.duration:
                return Trip(way, spot, True, way.times[0] - self._launch, way.times[-1] + SETTLING)
        return None

    def relieve(self, drone: int, spares: Sequence[int], clock: float, traffic: Traffic) -> list[Trip]:
        """A member's trip home and a spare's to its place, or none. It leaves while the spare takes off."""
        leaving = self.home(drone, clock + max(self._arming + self._launch - 2 * FADE_TIME, 0.0), traffic)
        if not leaving:
            return []
        holders = [-1 if each == drone else each for each in traffic.holders]
        traffic = Traffic(holders, [*traffic.ways, leaving.way], traffic.standing)
        coming = self.send_in(spares, leaving.way.place, clock, traffic)
        return [leaving, coming] if coming else []

    def _target(self, place: int, clock: float) -> Floats:
        target: Floats = self._trajectory.sample(np.array([clock])).targets(self._team.initial)[0, place]
        return target


def fits(mission: Mission, spare: int, place: int) -> bool:
    """Whether a spare may take a place: it is no larger than that was checked for, and has its controller."""
    flown = mission.with_spares
    return bool(
        flown.radii[spare] <= flown.radii[place] and flown.controllers[spare] == flown.controllers[place]
    )


def _fixed_end(way: Way) -> list[float]:
    """The end of a way that is above the floor, and not in the team."""
    return way.offsets[:3] if way.shares[0] == 0.0 else way.offsets[-3:]
