"""Choose each drone's dodge: the goal g of an offset from its reference, which `control.dodge` flies.

A drone that would lack room moves its goal, once in each period, by the one step that most lowers

    J(g) = ‖g‖ + SHORTFALL_COST (obstacle_shortfall(g) + CROWDING_WEIGHT crowding(g)),    in meters.

A step is `_STEP` to one of eight sides, or all the way up. An obstacle that can still be flown ducks under a
drone that climbs to clear it. Each goal returns to zero at `RETURN_SPEED`, as far as that costs no room.
"""

import math

from affine_formation.control.dodge import FARTHEST, HIGHEST, end_dodge, highest_dodge, step_dodge
from affine_formation.control.estimation.watchdogs import STALL
from affine_formation.control.flight_modes.landing_column import SHORTFALL_COST
from affine_formation.control.signals import FlightState
from affine_formation.control.vectors import clamp, copy_vector, length
from affine_formation.monitor.alerts import AlertKind
from affine_formation.monitor.give_way.columns import assigns_columns
from affine_formation.monitor.give_way.costs import crowding, obstacle_shortfall, predict_offsets
from affine_formation.monitor.give_way.obstacles import (
    find_obstacles,
    holds_column,
    is_obstacle,
    is_pinned,
    nears_floor,
)
from affine_formation.monitor.give_way.records import AHEAD, MOST_BYSTANDERS, MOST_THREATS, Nearest
from affine_formation.monitor.give_way.stand_ins import update_stand_in
from affine_formation.monitor.state import Monitor, MonitoredDrone, raise_drone_alert
from affine_formation.portable import portable

CROWDING_WEIGHT = 10.0
"""Room from a wall or a healthy drone counts this many times, so neither is risked for a faulty drone."""
RETURN_SPEED = 0.6
"""m/s."""

_STEP = 0.08  # Meters.
_SIDES = 8
_WORTH_MOVING = 0.02  # Meters of summed shortfall that a drone puts up with.
_HOLD_TIME = 0.2  # Seconds after its last step, before a goal starts back, while an obstacle is near.
_LOOK_BACK = 0.04  # Meters of the way back that must be free before it does.
_LOWEST = 0.08  # Meters above the floor. A drone that is lower cannot tilt, and keeps its goal.
_FINAL_DESCENT = 0.25  # Meters above the floor, below which a landing drone stays where it has dodged to.
_ROUNDING = 1e-4


@portable
def dodge_obstacles(monitor: Monitor, now: float) -> None:
    """Find the obstacles, and set the dodge and the stand-in in each drone's command."""
    search, limits = monitor.state.dodging, monitor.limits
    find_obstacles(monitor, now)
    if search.first < 0 and not search.busy:
        return
    # Obstacles choose last, so that one ducks in the very period in which another drone climbs.
    for obstacles in (False, True):
        for drone in monitor.drones:
            fresh = now - drone.status.stamp <= STALL and now - drone.tracker.stamp <= STALL
            if is_obstacle(drone) == obstacles and fresh and _can_dodge(drone):
                _choose_goal(monitor, drone, now)
    search.busy = False
    for drone in monitor.drones:
        way = drone.way
        if not _can_dodge(drone):
            way.goal[0] = way.goal[1] = way.goal[2] = 0.0
            for axis in range(3):
                way.course.position[axis] += way.dodge.offset.position[axis]
            end_dodge(way.dodge)
        elif now - drone.status.stamp <= STALL:
            height = way.course.position[2] - drone.floor
            step_dodge(way.dodge, way.goal, height, limits.period, limits.max_speed, limits.max_acceleration)
        way.extent = max(way.extent, length(way.goal)) if way.dodge.active else 0.0
        copy_vector(monitor.team_commands[drone.index].dodge, way.goal)
        update_stand_in(monitor, drone, now)
        search.busy = search.busy or way.dodge.active or way.stand_in.active


@portable
def _can_dodge(drone: MonitoredDrone) -> bool:
    return FlightState.TAKING_OFF <= drone.status.state <= FlightState.LANDING and not is_pinned(drone)


@portable
def _choose_goal(monitor: Monitor, drone: MonitoredDrone, now: float) -> None:
    way, goal = drone.way, drone.way.goal
    ducks, height = now - way.obstacle.overflown <= STALL, way.course.position[2] - drone.floor
    _find_threats(monitor, drone)
    if height < _LOWEST and drone.status.state == FlightState.LANDING:
        return
    if not (way.dodge.active or ducks or (monitor.state.dodging.threats.count and height >= _LOWEST)):
        return
    predict_offsets(monitor, drone, goal[0], goal[1], goal[2])
    threatened = obstacle_shortfall(monitor, drone)
    if not (way.dodge.active or ducks or threatened > _WORTH_MOVING):
        return
    threat = monitor.state.dodging.worst
    _find_bystanders(monitor, drone)
    short = threatened + CROWDING_WEIGHT * crowding(monitor, drone, goal[0], goal[1])
    if short > _WORTH_MOVING and _step_away(monitor, drone, short):
        way.pressed = now
        if threatened > _WORTH_MOVING:
            raise_drone_alert(monitor, drone, AlertKind.GIVES_WAY, other=threat)
    elif (
        ducks
        and goal[2] <= 0.0
        and _shortfall(monitor, drone, goal[0], goal[1], -HIGHEST) <= short + _ROUNDING
    ):
        way.pressed, goal[2] = now, -highest_dodge(height)
    elif now - way.pressed > _HOLD_TIME or not (ducks or monitor.state.dodging.threats.count):
        _come_back(monitor, drone, short)
    if goal[2] > 0.0 and threatened > _WORTH_MOVING:
        monitor.drones[threat].way.obstacle.overflown = now


@portable
def _shortfall(monitor: Monitor, drone: MonitoredDrone, x: float, y: float, z: float) -> float:
    predict_offsets(monitor, drone, x, y, z)
    return obstacle_shortfall(monitor, drone) + CROWDING_WEIGHT * crowding(monitor, drone, x, y)


@portable
def _step_away(monitor: Monitor, drone: MonitoredDrone, short: float) -> bool:
    """Take the best step from a goal that lacks `short` meters. Returns whether any step gains room."""
    goal, top = drone.way.goal, highest_dodge(drone.way.course.position[2] - drone.floor)
    from_x, from_y, from_z = goal[0], goal[1], goal[2]
    least, found = length(goal) + SHORTFALL_COST * short, False
    for number in range(_SIDES + 2):
        x, y, z = from_x, from_y, from_z
        if number < _SIDES:
            angle = 2 * math.pi * number / _SIDES
            x, y = x + _STEP * math.cos(angle), y + _STEP * math.sin(angle)
        else:
            z = top if number == _SIDES else 0.0
        if math.hypot(x, y) > FARTHEST or (number >= _SIDES and z == from_z):
            continue
        predict_offsets(monitor, drone, x, y, z)
        away, lacking = math.sqrt(x * x + y * y + z * z), obstacle_shortfall(monitor, drone)
        if away + SHORTFALL_COST * lacking < least:
            lacking += CROWDING_WEIGHT * crowding(monitor, drone, x, y)
            if away + SHORTFALL_COST * lacking < least and lacking < short - _ROUNDING:
                goal[0], goal[1], goal[2], least, found = x, y, z, away + SHORTFALL_COST * lacking, True
    return found


@portable
def _come_back(monitor: Monitor, drone: MonitoredDrone, short: float) -> None:
    """Move the goal toward zero, sideways and in height, each only if it then lacks no more than `short`."""
    goal, step = drone.way.goal, RETURN_SPEED * monitor.limits.period
    aside, height = math.hypot(goal[0], goal[1]), drone.way.course.position[2] - drone.floor
    if aside > 0.0 and not (drone.status.state == FlightState.LANDING and height < _FINAL_DESCENT):
        tried, kept = max(1.0 - _LOOK_BACK / aside, 0.0), max(1.0 - step / aside, 0.0)
        if _shortfall(monitor, drone, tried * goal[0], tried * goal[1], goal[2]) <= short + _ROUNDING:
            goal[0], goal[1] = kept * goal[0], kept * goal[1]
    lower = goal[2] - clamp(goal[2], _LOOK_BACK)
    if goal[2] != 0.0 and _shortfall(monitor, drone, goal[0], goal[1], lower) <= short + _ROUNDING:
        goal[2] -= clamp(goal[2], step)


@portable
def _find_threats(monitor: Monitor, drone: MonitoredDrone) -> None:
    """List the obstacles that may come near. Of two obstacles, the earlier one has the right of way."""
    search, course, since = monitor.state.dodging, drone.way.course, drone.way.obstacle.since
    # From a drone that holds its column, a landing drone is sent to another column instead.
    relocates = assigns_columns(monitor)
    search.threats.count, index = 0, search.first
    while index >= 0:
        other = monitor.drones[index]
        obstacle, nearest = other.way.obstacle, math.inf
        yields = obstacle.since < since or (obstacle.since == since and index < drone.index)
        in_reach = not obstacle.grounded or nears_floor(monitor.limits, drone)
        if index != drone.index and in_reach and (not relocates if holds_column(other) else yields):
            for sample in range(len(AHEAD)):
                x = course.position[0] + course.velocity[0] * AHEAD[sample] - obstacle.path[3 * sample]
                y = course.position[1] + course.velocity[1] * AHEAD[sample] - obstacle.path[3 * sample + 1]
                nearest = min(nearest, math.hypot(x, y))
            if nearest < drone.keep_out + other.keep_out + monitor.limits.column_gap + FARTHEST:
                _offer(search.threats, MOST_THREATS, index, nearest)
        index = obstacle.link


@portable
def _find_bystanders(monitor: Monitor, drone: MonitoredDrone) -> None:
    """List the other drones that a dodge could come near."""
    search, limits, way = monitor.state.dodging, monitor.limits, drone.way
    search.bystanders.count = 0
    for other in monitor.drones:
        squared = closing = 0.0
        for axis in range(3):
            apart = way.course.position[axis] - other.way.course.position[axis]
            squared += (apart * (limits.height_scale if axis == 2 else 1.0)) ** 2
            closing += (way.course.velocity[axis] - other.way.course.velocity[axis]) ** 2
        reach = drone.keep_out + other.keep_out + limits.column_gap + math.sqrt(closing) * AHEAD[-1]
        reach += way.extent + other.way.extent + HIGHEST
        if drone.status.state == FlightState.LANDING:
            x, y = drone.status.spot[0] - other.status.spot[0], drone.status.spot[1] - other.status.spot[1]
            squared = min(squared, x * x + y * y)
        if squared < reach * reach and other.index != drone.index and not _is_listed(search.threats, other):
            _offer(search.bystanders, MOST_BYSTANDERS, other.index, math.sqrt(squared))


@portable
def _is_listed(nearest: Nearest, drone: MonitoredDrone) -> bool:
    for slot in range(nearest.count if is_obstacle(drone) else 0):
        if nearest.drones[slot] == drone.index:
            return True
    return False


@portable
def _offer(nearest: Nearest, capacity: int, index: int, distance: float) -> None:
    """Add a drone to the list. If that is full, the drone replaces the farthest one, if it is nearer."""
    slot = nearest.count
    if slot < capacity:
        nearest.count += 1
    else:
        slot = 0
        for other in range(capacity):
            slot = other if nearest.distances[other] > nearest.distances[slot] else slot
        if nearest.distances[slot] <= distance:
            return
    nearest.drones[slot], nearest.distances[slot] = index, distance
