"""The meters of room that a drone would lack over the next second, if it dodged toward some goal.

An obstacle fills the column below it, which holds its downwash and the way that it may fall. The distance
to that column, from h meters to the side and z above the obstacle, is √(h² + max(z, 0)²). From the walls and
from the other drones a dodge wants `column_gap`, or as much room as the drone would have had on its course.
"""

import math

from affine_formation.control.dodge import ACCELERATION_SHARE, highest_dodge
from affine_formation.control.estimation.tracker import position_at
from affine_formation.control.flight_modes.landing_column import wall_shortfall
from affine_formation.control.room import clearance_at_least
from affine_formation.control.signals import FlightState
from affine_formation.control.vectors import clamp
from affine_formation.monitor.give_way.records import AHEAD
from affine_formation.monitor.state import Limits, Monitor, MonitoredDrone
from affine_formation.portable import portable

TILT_TIME = 0.1  # Seconds before a drone begins to move sideways, and
_THRUST_TIME = 0.02  # before it begins to climb.
_CLIMB_GAIN = 2.5  # With its setpoint ahead, it gains height this much faster than its offset does.
_TRAILING_TIME = 0.35  # Seconds by which it may reach an offset later than predicted. Walls allow for that.


@portable
def predict_offsets(monitor: Monitor, drone: MonitoredDrone, x: float, y: float, z: float) -> None:
    """Fill the search's `offsets` for the goal (x, y, z)."""
    offsets = monitor.state.dodging.offsets
    for sample in range(len(AHEAD)):
        offsets[3 * sample] = _offset_at(monitor.limits, drone, 0, x, AHEAD[sample])
        offsets[3 * sample + 1] = _offset_at(monitor.limits, drone, 1, y, AHEAD[sample])
        offsets[3 * sample + 2] = _offset_at(monitor.limits, drone, 2, z, AHEAD[sample])


@portable
def _offset_at(limits: Limits, drone: MonitoredDrone, axis: int, goal: float, ahead: float) -> float:
    """The offset nearest to the goal that the drone can reach in `ahead` seconds, along one axis."""
    offset, acceleration = drone.way.dodge.offset, ACCELERATION_SHARE * limits.max_acceleration
    if axis == 2:
        goal = clamp(goal, highest_dodge(_course_at(drone, 2, ahead) - drone.floor))
        reach = _CLIMB_GAIN * acceleration * max(ahead - _THRUST_TIME, 0.0) ** 2 / 2
    else:
        reach = acceleration * max(ahead - TILT_TIME, 0.0) ** 2 / 2
    coasting = offset.position[axis] + offset.velocity[axis] * ahead
    return coasting + clamp(goal - coasting, reach)


@portable
def _course_at(drone: MonitoredDrone, axis: int, ahead: float) -> float:
    return drone.way.course.position[axis] + drone.way.course.velocity[axis] * ahead


@portable
def obstacle_shortfall(monitor: Monitor, drone: MonitoredDrone) -> float:
    """The room lacked from the search's `threats`, summed over the stretches between the times of `AHEAD`."""
    search, now, total, most = monitor.state.dodging, monitor.state.stamp, 0.0, 0.0
    offsets, lands = search.offsets, drone.status.state == FlightState.LANDING
    # The drone keeps its present error.
    own_x = position_at(drone.tracker, 0, now) - offsets[0]
    own_y = position_at(drone.tracker, 1, now) - offsets[1]
    velocity, own_z = drone.way.course.velocity, drone.way.course.position[2]
    for slot in range(search.threats.count):
        other = monitor.drones[search.threats.drones[slot]]
        path, wanted = other.way.obstacle.path, drone.keep_out + other.keep_out + monitor.limits.column_gap
        last_x = last_y = last_z = short = 0.0
        for sample in range(len(AHEAD)):
            x = own_x + velocity[0] * AHEAD[sample] + offsets[3 * sample] - path[3 * sample]
            y = own_y + velocity[1] * AHEAD[sample] + offsets[3 * sample + 1] - path[3 * sample + 1]
            z = own_z + velocity[2] * AHEAD[sample] + offsets[3 * sample + 2] - path[3 * sample + 2]
            if sample > 0:
                way_x, way_y = x - last_x, y - last_y
                along = -(last_x * way_x + last_y * way_y) / max(way_x * way_x + way_y * way_y, 1e-12)
                along = min(max(along, 0.0), 1.0)
                above = max(last_z + along * (z - last_z), 0.0)
                near_x, near_y = last_x + along * way_x, last_y + along * way_y
                short += max(wanted - math.sqrt(near_x * near_x + near_y * near_y + above * above), 0.0)
            last_x, last_y, last_z = x, y, z
        if lands and last_z > -wanted:
            # Both end on the floor, where no height is left to part them.
            short += max(wanted - math.hypot(last_x, last_y), 0.0)
        total += short
        if short > most:
            most, search.worst = short, other.index
    return total


@portable
def crowding(monitor: Monitor, drone: MonitoredDrone, x: float, y: float) -> float:
    """The room lacked from the walls and the search's `bystanders`, under a goal with this x and y."""
    search, total = monitor.state.dodging, _wall_crowding(monitor, drone, x, y)
    for slot in range(search.bystanders.count):
        total += _pair_crowding(monitor, drone, monitor.drones[search.bystanders.drones[slot]], x, y)
    return total


@portable
def _wall_crowding(monitor: Monitor, drone: MonitoredDrone, x: float, y: float) -> float:
    column, offsets = monitor.state.search, monitor.state.dodging.offsets
    point, enough, total = column.point, drone.radius + monitor.limits.column_gap, 0.0
    for sample in range(1, len(AHEAD)):
        lacking = 0.0
        for late in (0.0, _TRAILING_TIME):
            for axis in range(3):
                point[axis] = _course_at(drone, axis, AHEAD[sample] + late) + offsets[3 * sample + axis]
            clearance = clearance_at_least(monitor.room, column.ball, point, enough)
            if clearance < enough:
                for axis in range(3):
                    point[axis] -= offsets[3 * sample + axis]
                wanted = min(clearance_at_least(monitor.room, column.ball, point, enough), enough)
                lacking = max(lacking, wanted - clearance)
        total += lacking
    if drone.status.state == FlightState.LANDING and (x != 0.0 or y != 0.0):
        spot = drone.status.spot
        column.start[0], column.start[1], column.start[2] = spot[0], spot[1], drone.way.course.position[2]
        column.floor = drone.floor
        total += wall_shortfall(column, monitor.room, spot[0] + x, spot[1] + y, enough)
    return total


@portable
def _pair_crowding(
    monitor: Monitor, drone: MonitoredDrone, other: MonitoredDrone, x: float, y: float
) -> float:
    """The room lacked between two keep-out shapes, on the way and, if both land, between their columns."""
    limits, offsets, goal = monitor.limits, monitor.state.dodging.offsets, other.way.goal
    enough, total = drone.keep_out + other.keep_out + limits.column_gap, 0.0
    for sample in range(1, len(AHEAD)):
        ahead, planned, dodged = AHEAD[sample], 0.0, 0.0
        for axis in range(3):
            scale = limits.height_scale if axis == 2 else 1.0
            apart = _course_at(drone, axis, ahead) - _course_at(other, axis, ahead)
            theirs = _offset_at(limits, other, axis, goal[axis], ahead) if other.way.dodge.active else 0.0
            planned += (scale * apart) ** 2
            dodged += (scale * (apart + offsets[3 * sample + axis] - theirs)) ** 2
        total += max(min(math.sqrt(planned), enough) - math.sqrt(dodged), 0.0)
    if drone.status.state == FlightState.LANDING and other.status.state >= FlightState.LANDING:
        apart_x, apart_y = (
            drone.status.spot[0] - other.status.spot[0],
            drone.status.spot[1] - other.status.spot[1],
        )
        wanted = min(math.hypot(apart_x, apart_y), enough)
        total += max(wanted - math.hypot(apart_x + x - goal[0], apart_y + y - goal[1]), 0.0)
    return total
