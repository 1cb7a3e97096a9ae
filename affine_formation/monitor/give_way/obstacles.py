"""Decide which drones are out of place, and predict where each of them goes in the next second.

A drone is out of place if it is pinned, if the team flies on without it, if it leaves its own reference
faster or further than a healthy drone can, or if it closes on another one. It is back in place once it has
kept to its reference for `SETTLE_TIME`.
"""

import math

from affine_formation.control.dodge import BANDWIDTH
from affine_formation.control.estimation.tracker import position_at
from affine_formation.control.estimation.watchdogs import STALL
from affine_formation.control.flight_modes.state_machine import descends_blind
from affine_formation.control.signals import FlightState, Membership, Mode
from affine_formation.control.vectors import length
from affine_formation.monitor.give_way.records import AHEAD
from affine_formation.monitor.state import Limits, Monitor, MonitoredDrone
from affine_formation.portable import NEVER, portable, portable_inline

SETTLE_TIME = 1.0
"""Seconds. A knocked drone passes through its place once in that time, as it swings."""

_COURSE_TIME = 0.06  # Seconds: the time constant with which a reference is differentiated.
_SWING = 3.3  # rad/s, and
_SWING_DECAY = 1.0  # 1/s: how a knocked Crazyflie swings about its setpoint under Mellinger's controller.
_KNOCK_TIME = 0.1  # Seconds for which a new obstacle's speed is still building up in its tracker,
_KNOCK_GAIN = 2.0  # and is taken to be this many times the estimate.
_JOLT = 3.0  # m/s² sideways. A drone's tracker shows more than this only when the drone is knocked.
_FALLING = 1.0  # m/s downward, which no drone reaches when it ducks.
_ON_FLOOR = 0.03  # Meters above its mark, below which a drone is in nobody's way.


@portable_inline
def is_pinned(drone: MonitoredDrone) -> bool:
    """Whether a drone comes down without being able to step aside: it is blind, or has no node or motors."""
    return drone.cut or drone.rescued > NEVER or descends_blind(drone.status.state)


@portable_inline
def holds_column(drone: MonitoredDrone) -> bool:
    """Whether the others must land elsewhere: the drone is pinned, or has left and may lie on the floor."""
    return is_pinned(drone) or drone.membership == Membership.LEFT


@portable_inline
def has_fallen(drone: MonitoredDrone) -> bool:
    """Whether a drone was last seen falling, or on the floor. The poses after a crash count as jumps."""
    return drone.tracker.velocity[2] < -_FALLING or drone.tracker.position[2] - drone.floor <= _ON_FLOOR


@portable
def reported_column(drone: MonitoredDrone) -> tuple[float, float]:
    """Where a drone will come down, or has."""
    status = drone.status
    # The spot stands for a drone that has not been seen since it came down blind.
    unseen = status.state >= FlightState.STOPPING and status.stamp - drone.tracker.stamp > STALL
    by_itself = (unseen or status.state == FlightState.LANDING) and not is_pinned(drone)
    # The node of a drone without its radio goes on planning a landing that the drone never flies.
    if (by_itself or descends_blind(status.state)) and not (holds_column(drone) and has_fallen(drone)):
        return status.spot[0], status.spot[1]
    return drone.tracker.position[0], drone.tracker.position[1]


@portable_inline
def nears_floor(limits: Limits, drone: MonitoredDrone) -> bool:
    """Whether a drone lands, or follows its team so low that one on the floor can be in its way."""
    low = drone.way.course.position[2] - drone.floor < 2 * drone.keep_out + limits.column_gap
    return drone.status.state == FlightState.LANDING or (low and drone.status.state == FlightState.FOLLOWING)


@portable_inline
def is_obstacle(drone: MonitoredDrone) -> bool:
    """Whether a drone is out of place."""
    return drone.way.obstacle.since < math.inf


@portable
def blame_closing(one: MonitoredDrone, other: MonitoredDrone, now: float) -> None:
    """Of two drones that close on each other, blame the one that leaves its reference faster."""
    if not (is_obstacle(one) or is_obstacle(other)):
        obstacle = one.way.obstacle if one.way.course.slip > other.way.course.slip else other.way.obstacle
        obstacle.since = obstacle.unsettled = now


@portable
def follow_courses(monitor: Monitor) -> None:
    """Update each drone's `Course` by its latest status and pose."""
    for drone in monitor.drones:
        course, status, offset = drone.way.course, drone.status, drone.way.dodge.offset
        if status.stamp > course.stamp:
            # A reference may leap as a new state begins.
            gain = 1.0 / (_COURSE_TIME + status.stamp - course.stamp) if status.state == course.state else 0.0
            interval = min(status.stamp - course.stamp, 1.0)
            for axis in range(3):
                position = status.reference[axis] - offset.position[axis]
                surprise = position - course.position[axis] - course.velocity[axis] * interval
                course.velocity[axis] += gain * surprise
                course.position[axis] = position
            course.stamp, course.state = status.stamp, status.state
        squared = 0.0
        for axis in range(3):
            slip = drone.tracker.velocity[axis] - course.velocity[axis] - offset.velocity[axis]
            squared += slip * slip if axis < 2 or slip < 0.0 else 0.0
        course.slip = math.sqrt(squared)
        if drone.tracker.acceleration[0] ** 2 + drone.tracker.acceleration[1] ** 2 > _JOLT**2:
            drone.way.obstacle.knocked = drone.tracker.stamp


@portable
def find_obstacles(monitor: Monitor, now: float) -> None:
    """Update who is out of place. Link those that can be in the way into a list, and predict their paths."""
    search, limits, flies_on = monitor.state.dodging, monitor.limits, monitor.state.mode < Mode.LAND
    search.first, floor_checked, floor_matters = -1, False, False
    for drone in monitor.drones:
        obstacle, state = drone.way.obstacle, drone.status.state
        absent = drone.membership == Membership.BYPASSED or (flies_on and state == FlightState.LANDING)
        if holds_column(drone) or absent or _strays(limits, drone, now):
            obstacle.since, obstacle.unsettled = min(obstacle.since, now), now
        elif not is_obstacle(drone):
            continue
        elif drone.way.course.slip > limits.closing_speed or _sideways_error(drone) > limits.jump_limit:
            obstacle.unsettled = now
        elif now - obstacle.unsettled > SETTLE_TIME:
            obstacle.since = math.inf
            continue
        _predict(limits, drone, now)
        down = drone.down_since <= now and (now - drone.tracker.stamp > STALL or not drone.cut)
        obstacle.grounded = down or obstacle.path[2] - drone.floor <= _ON_FLOOR
        if obstacle.grounded:
            x, y = reported_column(drone)
            for sample in range(len(AHEAD)):
                obstacle.path[3 * sample], obstacle.path[3 * sample + 1] = x, y
                obstacle.path[3 * sample + 2] = drone.floor
            if flies_on and not floor_checked:
                floor_checked, floor_matters = True, _any_nears_floor(monitor)
        if not obstacle.grounded or (floor_matters and holds_column(drone)):
            obstacle.link, search.first = search.first, drone.index


@portable
def _any_nears_floor(monitor: Monitor) -> bool:
    found = False
    for drone in monitor.drones:
        found = found or nears_floor(monitor.limits, drone)
    return found


@portable_inline
def _sideways_error(drone: MonitoredDrone) -> float:
    x = drone.tracker.position[0] - drone.status.reference[0]
    y = drone.tracker.position[1] - drone.status.reference[1]
    return math.sqrt(x * x + y * y)


@portable_inline
def _strays(limits: Limits, drone: MonitoredDrone, now: float) -> bool:
    """Whether a flying drone leaves its reference faster or further than a healthy one can."""
    way, state = drone.way, drone.status.state
    fresh = now - drone.tracker.stamp <= STALL and now - drone.status.stamp <= STALL
    if not (fresh and FlightState.TAKING_OFF <= state <= FlightState.LANDING):
        return False
    allowed = limits.erratic_speed if state == FlightState.FOLLOWING or drone.lag > 0.0 else limits.slip_speed
    if way.course.slip > allowed:
        allowed += BANDWIDTH * way.extent
        allowed += 0.0 if state == FlightState.FOLLOWING else length(way.course.velocity)
    farthest = limits.max_error + drone.trailing + way.extent
    return way.course.slip > allowed or _sideways_error(drone) > farthest


@portable
def _predict(limits: Limits, drone: MonitoredDrone, now: float) -> None:
    """Predict the path of an obstacle. One that was knocked, and flies by its poses, swings back to r_d.

        r(t) = r_d + r_d′ t + exp(-σ t) (e cos ω t + (e′ + σ e) sin(ω t) / ω),    e = r - r_d.

    Any other keeps its velocity, since one that strays without a knock may not be getting its setpoints. A
    drone without poses is taken to be on its reference r_d, if it reports one and was not falling. Only a
    drone that falls or lands is trusted to go on losing height.
    """
    course, tracker, path = drone.way.course, drone.tracker, drone.way.obstacle.path
    falls = tracker.velocity[2] < -_FALLING
    seen, heard = falls or now - tracker.stamp <= STALL, now - course.stamp <= limits.node_timeout
    knocked = drone.way.obstacle.knocked > drone.way.obstacle.since - SETTLE_TIME
    swings = knocked and seen and heard and not (falls or is_pinned(drone)) and drone.lag == 0.0
    sinks = falls or holds_column(drone) or drone.status.state == FlightState.LANDING
    sinks = sinks and tracker.velocity[2] < 0.0
    gain = _KNOCK_GAIN if now - drone.way.obstacle.since < _KNOCK_TIME else 1.0
    for sample in range(len(AHEAD)):
        ahead = AHEAD[sample]
        fading = math.exp(-_SWING_DECAY * ahead)
        cosine, sine = fading * math.cos(_SWING * ahead), fading * math.sin(_SWING * ahead) / _SWING
        for axis in range(3):
            planned = course.position[axis] + course.velocity[axis] * ahead
            if swings and axis < 2:
                error = position_at(tracker, axis, now) - course.position[axis]
                rate = gain * (tracker.velocity[axis] - course.velocity[axis])
                path[3 * sample + axis] = planned + error * cosine + (rate + _SWING_DECAY * error) * sine
            elif seen:
                path[3 * sample + axis] = position_at(
                    tracker, axis, now + (ahead if axis < 2 or sinks else 0.0)
                )
            else:
                path[3 * sample + axis] = planned if heard else tracker.position[axis]
