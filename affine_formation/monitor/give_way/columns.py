"""Clear the column below a pinned drone: one that comes down without being able to step aside.

A drone is pinned if it is blind, has lost its node, or has had its motors cut. One that has left the team
counts as pinned too, even on the floor. Only the landing drones that are in its way get a new column, each
the nearest one that is clear of the walls and of all the other drones.
"""

import math

from affine_formation.control.estimation.watchdogs import STALL
from affine_formation.control.flight_modes.landing_column import (
    DIRECTIONS,
    SHORTFALL_COST,
    candidate,
    wall_shortfall,
)
from affine_formation.control.signals import FlightState, Mode
from affine_formation.control.vectors import copy_vector
from affine_formation.monitor.alerts import AlertKind
from affine_formation.monitor.give_way.obstacles import holds_column, reported_column
from affine_formation.monitor.state import Monitor, MonitoredDrone, raise_drone_alert
from affine_formation.portable import NEVER, portable

_RINGS = 12  # The number of rings of candidates that are searched.
_MOVED = 0.08  # Meters by which a pinned drone's column must move before the others are planned again.
_LOW = 0.25  # Meters above the floor. A drone that is lower had better finish its landing.
_FAULTY_WEIGHT = 0.3  # The cost of crowding a pinned drone, against 1 for crowding a healthy one.
_WALL_WEIGHT = 3.0  # The cost of crowding a wall. So no healthy drone is risked for a faulty one.
_WORTH_MOVING = 0.03  # Meters of missing room that a drone puts up with.
_SINKING = 0.3  # m/s. For a drone that sinks faster, the way is also checked for walls lower down,
_LOOK_BELOW = 0.6  # by this many meters.


@portable
def assigns_columns(monitor: Monitor) -> bool:
    """Whether the team is landing, and may have a pinned drone above or below one of its own."""
    return monitor.state.mode == Mode.LAND and (monitor.limits.heights_differ or monitor.limits.flies_on)


@portable
def clear_the_way(monitor: Monitor, now: float) -> None:
    """Move drones out of each pinned column that is new or has moved, once all have said where they land."""
    free = pinned = 0
    for drone in monitor.drones:
        if holds_column(drone):
            pinned += 1
        elif (
            FlightState.TAKING_OFF <= drone.status.state < FlightState.LANDING
            and now - drone.status.stamp <= STALL
        ):
            return
        else:
            free += drone.status.state == FlightState.LANDING
    if not (free and pinned):
        return
    for drone in monitor.drones:
        if not (holds_column(drone) or drone.gives_way):
            drone.column[0], drone.column[1] = reported_column(drone)
    for drone in monitor.drones:
        x, y = reported_column(drone)
        moved = math.hypot(x - drone.column[0], y - drone.column[1]) > _MOVED
        if holds_column(drone) and (moved or not drone.avoided):
            drone.avoided, drone.column[0], drone.column[1] = True, x, y
            _avoid(monitor, drone)


@portable
def _avoid(monitor: Monitor, pinned: MonitoredDrone) -> None:
    """Find a new column for each landing drone that is in the way of `pinned`."""
    search = monitor.state.search
    for drone in monitor.drones:
        here = drone.status.reference
        if holds_column(drone) or drone.status.state != FlightState.LANDING or here[2] - drone.floor < _LOW:
            continue
        if _crowding(monitor, drone, pinned, drone.column[0], drone.column[1]) > _WORTH_MOVING:
            copy_vector(search.start, here)
            search.floor = drone.floor
            if _choose_column(monitor, drone):
                drone.gives_way = True
                raise_drone_alert(monitor, drone, AlertKind.GIVES_WAY, other=pinned.index)


@portable
def _choose_column(monitor: Monitor, drone: MonitoredDrone) -> bool:
    """Move the drone's column to the cheapest candidate. Returns whether any was better than its own."""
    search, found = monitor.state.search, False
    least = SHORTFALL_COST * _shortfall(monitor, drone, drone.column[0], drone.column[1])
    least += math.hypot(drone.column[0] - search.start[0], drone.column[1] - search.start[1])
    for number in range(1 + DIRECTIONS * _RINGS):
        x, y, away = candidate(search, number)
        if away >= least:
            break
        cost = away + SHORTFALL_COST * _shortfall(monitor, drone, x, y)
        if cost < least:
            drone.column[0], drone.column[1], least, found = x, y, cost, True
    return found


@portable
def _shortfall(monitor: Monitor, drone: MonitoredDrone, x: float, y: float) -> float:
    """The weighted sum of the meters of room that a drone would lack if it came down at (x, y)."""
    search, margin = monitor.state.search, drone.radius + monitor.limits.column_gap
    walls = wall_shortfall(search, monitor.room, x, y, margin)
    if drone.tracker.velocity[2] < -_SINKING:
        search.start[2] -= _LOOK_BELOW
        walls = max(walls, wall_shortfall(search, monitor.room, x, y, margin))
        search.start[2] += _LOOK_BELOW
    total = _WALL_WEIGHT * walls
    for other in monitor.drones:
        if other.index != drone.index:
            weight = _FAULTY_WEIGHT if holds_column(other) else 1.0
            total += weight * _crowding(monitor, drone, other, x, y)
    return total


@portable
def _crowding(monitor: Monitor, drone: MonitoredDrone, other: MonitoredDrone, x: float, y: float) -> float:
    """Meters of room that a drone lacks from `other`, on its way to (x, y) and in its column there."""
    limits, here = monitor.limits, drone.status.reference
    spacing, column = drone.keep_out + other.keep_out + limits.column_gap, other.column
    short = max(spacing - math.hypot(x - column[0], y - column[1]), 0.0)
    there = other.status.reference if other.rescued == NEVER else other.tracker.position
    rise = (there[2] - here[2]) * limits.height_scale
    if holds_column(other):
        # A pinned drone comes down through every height below its own.
        return short + _passing(here, x, y, column[0], column[1], min(rise, 0.0), spacing)
    for part in range(3):
        way_x = there[0] + part / 2 * (column[0] - there[0])
        way_y = there[1] + part / 2 * (column[1] - there[1])
        short = max(short, _passing(here, x, y, way_x, way_y, rise, spacing))
    return short


@portable
def _passing(
    here: list[float], x: float, y: float, point_x: float, point_y: float, rise: float, spacing: float
) -> float:
    """Meters by which the way to (x, y) passes a point nearer than `spacing`, and nearer than it starts."""
    to_x, to_y, way_x, way_y = point_x - here[0], point_y - here[1], x - here[0], y - here[1]
    along = min(max((to_x * way_x + to_y * way_y) / max(way_x * way_x + way_y * way_y, 1e-12), 0.0), 1.0)
    nearest = math.sqrt((to_x - along * way_x) ** 2 + (to_y - along * way_y) ** 2 + rise * rise)
    return max(min(spacing, math.sqrt(to_x * to_x + to_y * to_y + rise * rise)) - nearest, 0.0)
