"""The rules about the team as a whole: separation, time to contact, and a silent reference generator."""

import math

from affine_formation.control.estimation.tracker import position_at
from affine_formation.control.signals import Membership, Mode
from affine_formation.monitor.alerts import AlertKind
from affine_formation.monitor.give_way.obstacles import blame_closing
from affine_formation.monitor.rules.absence import bypass
from affine_formation.monitor.spatial_hash import find_pairs
from affine_formation.monitor.state import (
    Monitor,
    MonitoredDrone,
    TeamState,
    raise_drone_alert,
    raise_team_alert,
)
from affine_formation.portable import portable

CONTACT_HORIZON = 0.5
"""Seconds. A drone needs about this long to notice, tilt and brake."""
FASTEST_CLOSING = 0.8
"""m/s. A pair is checked if this speed would bring it into contact within the horizon."""


@portable
def check_pairs(monitor: Monitor, flying: bool) -> None:
    """Measure the least separation. If `flying`, also check each near pair's distance and time to contact."""
    state, limits, drones, grid = monitor.state, monitor.limits, monitor.drones, monitor.grid
    for drone in drones:
        tracker, spot = drone.tracker, grid.spots[drone.index]
        seen = state.stamp - tracker.stamp <= limits.pose_timeout
        on_a_way = drone.membership == Membership.COMING_IN or drone.membership == Membership.GOING_HOME
        spot.present = seen and (drone.membership == Membership.MEMBER or on_a_way)
        for axis in range(3):
            spot.position[axis] = position_at(tracker, axis, state.stamp)
    count = find_pairs(grid, limits.reach)
    state.separation = grid.closest.distance if grid.closest.distance < math.inf else math.nan
    state.closest[0], state.closest[1] = grid.closest.first, grid.closest.second
    for index in range(count if flying else 0):
        pair = grid.pairs[index]
        drone, second = drones[pair.first], pair.second
        rise = grid.spots[pair.first].position[2] - grid.spots[second].position[2]
        # The pair's distance, with heights scaled so that the keep-out shape is a sphere.
        squashed = 1.0 - limits.height_scale * limits.height_scale
        squared = pair.distance * pair.distance - rise * rise * squashed
        touching = drone.keep_out + drones[second].keep_out
        close, breach = touching + limits.close, touching + limits.breach
        if squared < close * close:
            apart = math.sqrt(max(squared, 0.0))
            if apart >= breach:
                raise_drone_alert(monitor, drone, AlertKind.SEPARATION_LOW, apart, close, other=second)
            elif limits.heights_differ:
                radii = 2 * apart / breach
                raise_drone_alert(monitor, drone, AlertKind.KEEP_OUT, radii, 2.0, other=second)
            else:
                raise_drone_alert(monitor, drone, AlertKind.SEPARATION, apart, breach, other=second)
        # A dodge is unplanned motion, but it keeps its own distance.
        dodges = drone.way.stand_in.active or drones[second].way.stand_in.active
        if (state.mode == Mode.FLY or state.mode == Mode.HOLD) and not dodges:
            gap = pair.distance - (drone.radius + drones[second].radius)
            time = time_to_contact(state, drone, drones[second], gap, limits.closing_speed)
            faster = drone if drone.way.course.slip > drones[second].way.course.slip else drones[second]
            if time < CONTACT_HORIZON and not bypass(monitor, faster):
                raise_drone_alert(monitor, drone, AlertKind.CLOSING, time, CONTACT_HORIZON, other=second)
                blame_closing(drone, drones[second], state.stamp)


@portable
def time_to_contact(
    state: TeamState, one: MonitoredDrone, other: MonitoredDrone, gap: float, tolerated: float
) -> float:
    """Seconds until two drones would close the `gap` between their edges, at their unplanned closing speed.

        t = gap / (c - max(c_plan, 0)),    c = -n · (v_i - v_j),    c_plan = -n · (Q (a_i - a_j))′

    n is the unit vector from drone j to drone i, and ′ the time derivative. The planned part is left out
    because the plan stops in time. The result is infinite unless the divisor exceeds `tolerated`, in m/s.
    """
    closing = squared = 0.0
    for axis in range(3):
        apart = one.tracker.position[axis] - other.tracker.position[axis]
        closing -= apart * (one.tracker.velocity[axis] - other.tracker.velocity[axis])
        squared += apart * apart
    if closing <= 0.0 or closing * closing <= tolerated * tolerated * squared:
        return math.inf
    planned = 0.0
    for axis in range(3):
        apart = one.tracker.position[axis] - other.tracker.position[axis]
        planned -= apart * (one.moving[axis] - other.moving[axis])
        for column in range(3):
            rate = state.map.matrix_rate[3 * axis + column]
            planned -= apart * rate * (one.initial[column] - other.initial[column])
    distance, unplanned = math.sqrt(squared), closing - max(planned, 0.0)
    return max(gap, 0.0) * distance / unplanned if unplanned > tolerated * distance else math.inf


@portable
def check_trajectory(monitor: Monitor) -> None:
    """Hold the team if the reference generator is silent, and later land it."""
    state, limits = monitor.state, monitor.limits
    age = state.stamp - state.map.stamp
    if age > limits.node_timeout:
        state.abandoned = min(state.abandoned, state.map.stamp)
        raise_team_alert(monitor, AlertKind.TRAJECTORY_SILENT, age, limits.node_timeout)
    patience = limits.node_timeout if state.mode == Mode.TAKE_OFF else limits.hold_timeout
    if state.stamp - state.abandoned > patience:
        raise_team_alert(monitor, AlertKind.TRAJECTORY_LOST, state.stamp - state.abandoned, patience)
