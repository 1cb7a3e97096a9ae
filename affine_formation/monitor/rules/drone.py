"""The rules about each drone by itself: its poses, its node, its health, its error and the walls."""

import math

from affine_formation.control.estimation.tracker import Rejection, measured_at
from affine_formation.control.estimation.watchdogs import STALL
from affine_formation.control.flight_modes.state_machine import descends_blind
from affine_formation.control.room import clearance_at_least
from affine_formation.control.signals import DroneFault, Membership, Mode, Rescue, SupervisorBit
from affine_formation.monitor.alerts import FAULT_OFFSET, AlertKind, Response
from affine_formation.monitor.state import Monitor, MonitoredDrone, raise_drone_alert, raise_team_alert
from affine_formation.portable import NEVER, portable_inline

START_TIMEOUT = 0.5
"""Seconds from the go, within which every drone must have begun to take off."""
_STOPPING = 0.8  # If all poses are missing for this share of the time-out, no single drone is blamed.
SUSTAINED = 2.5
"""Seconds for which a voltage must stay low to count: four messages in a row, at the stock 1 Hz."""
SERVER_TIMEOUT = 0.5
"""Seconds without an answer, after which the server has failed."""
STATUS_WARNING = 1.5  # Seconds without a status that give a warning: one missed message, at the stock 1 Hz.
STATUS_TIMEOUT = 3.5  # Seconds without a status that land the team: three missed messages.


@portable_inline
def check_tracking(monitor: Monitor, now: float) -> None:
    """Land the team if a drone's poses are missing, frozen or misplaced for `pose_timeout`."""
    state, limits = monitor.state, monitor.limits
    silence = math.inf
    for drone in monitor.drones:
        silence = min(silence, now - drone.tracker.seen)
    if silence > limits.pose_timeout:
        raise_team_alert(monitor, AlertKind.POSES_STOPPED, silence, limits.pose_timeout)
    if silence > _STOPPING * limits.pose_timeout:
        return
    for drone in monitor.drones:
        tracker = drone.tracker
        age = now - tracker.stamp
        well_tracked = age <= limits.pose_timeout and not tracker.rejection
        # A spare that is hidden on the floor is only not ready. In the hop, it must be seen like any other.
        idle = drone.membership == Membership.STANDING_BY and state.mode != Mode.WAIT
        if well_tracked or idle or drone.status.mode == Mode.DONE or drone.membership == Membership.LEFT:
            continue
        if age <= limits.pose_timeout:
            if tracker.rejection == Rejection.JUMPED or tracker.rejection == Rejection.NOT_A_NUMBER:
                raise_drone_alert(monitor, drone, AlertKind.POSE_GLITCH)
        elif tracker.rejection == Rejection.JUMPED:
            _report_jump(monitor, drone, age)
        elif tracker.rejection != Rejection.FROZEN:
            raise_drone_alert(monitor, drone, AlertKind.POSE_LOST, age, limits.pose_timeout)
        # A simulator without noise repeats the pose of a drone that has touched down.
        elif state.mode != Mode.LAND:
            raise_drone_alert(monitor, drone, AlertKind.POSE_FROZEN, age, limits.pose_timeout)


@portable_inline
def _report_jump(monitor: Monitor, drone: MonitoredDrone, age: float) -> None:
    """Say why a drone's poses have been rejected for `age` seconds, with the limit that was applied.

    Names count as swapped only if the pose is where another drone should be, so a fall is no swap.
    """
    raised, sample, jump, limit = drone.raised, drone.sample, drone.tracker.jump, drone.tracker.jump_limit
    if raised[AlertKind.POSE_JUMPED] or raised[AlertKind.NAMES_SWAPPED] or raised[AlertKind.POSE_UNCONFIRMED]:
        return
    partner, nearest = -1, jump / 2
    # A pose that the gate has withheld never arrives here, so it cannot be compared.
    if sample.stamp > drone.tracker.stamp:
        for other in monitor.drones:
            squared = 0.0
            for axis in range(3):
                squared += (sample.position[axis] - measured_at(other.tracker, axis, sample.stamp)) ** 2
            jumped_too = other.index != drone.index and other.tracker.rejection == Rejection.JUMPED
            if jumped_too and squared < nearest * nearest:
                partner, nearest = other.index, math.sqrt(squared)
    if partner >= 0:
        raise_drone_alert(monitor, drone, AlertKind.NAMES_SWAPPED, jump, limit, other=partner)
    elif jump >= limit:
        raise_drone_alert(monitor, drone, AlertKind.POSE_JUMPED, jump, limit)
    else:
        raise_drone_alert(monitor, drone, AlertKind.POSE_UNCONFIRMED, age, monitor.limits.pose_timeout)


@portable_inline
def check_start(monitor: Monitor, drone: MonitoredDrone) -> None:
    """During the take-off, land the team if a drone has not begun to rise soon after the go."""
    since_go = monitor.state.stamp - monitor.state.go_time
    if drone.status.mode == Mode.WAIT and since_go > START_TIMEOUT:
        raise_drone_alert(monitor, drone, AlertKind.NOT_STARTED, since_go, START_TIMEOUT)


@portable_inline
def check_health(monitor: Monitor, drone: MonitoredDrone) -> None:
    """Check a drone's status. Its own report of a tumble is the only fault that cuts its motors."""
    state, health = monitor.state, drone.health
    if health.stamp == NEVER or drone.cut or drone.stopped:
        return
    if health.supervisor & SupervisorBit.TUMBLED:
        drone.rescue, drone.cut = Rescue.CUT_MOTORS, True
        raise_drone_alert(monitor, drone, AlertKind.TUMBLED)
    elif health.supervisor & (SupervisorBit.LOCKED | SupervisorBit.CRASHED):
        raise_drone_alert(monitor, drone, AlertKind.LOCKED)
    drone.low_since = (
        min(drone.low_since, health.stamp) if health.voltage < drone.landing_voltage else math.inf
    )
    if health.stamp - drone.low_since >= SUSTAINED and state.mode != Mode.LAND:
        raise_drone_alert(monitor, drone, AlertKind.BATTERY_LOW, health.voltage, drone.landing_voltage)
    age = state.stamp - health.stamp
    if age > STATUS_TIMEOUT:
        raise_drone_alert(monitor, drone, AlertKind.RADIO_LOST, age, STATUS_TIMEOUT)
    elif age > STATUS_WARNING:
        raise_drone_alert(monitor, drone, AlertKind.STATUS_LATE, age, STATUS_WARNING)


@portable_inline
def check_place(monitor: Monitor, drone: MonitoredDrone) -> None:
    """Land the team if a drone is too far from its own reference, or too near a wall."""
    state, limits, status, position = monitor.state, monitor.limits, drone.status, drone.tracker.position
    if state.stamp - drone.tracker.stamp > STALL or drone.membership == Membership.LEFT:
        return
    needed = drone.radius + limits.wall
    clearance = clearance_at_least(monitor.room, drone.ball, position, needed)
    if clearance < needed:
        raise_drone_alert(monitor, drone, AlertKind.CLEARANCE, clearance, needed, other=drone.ball.nearest)
    if state.stamp - status.stamp > STALL or not Mode.WAIT < status.mode < Mode.LAND:
        return
    slack = drone.way.extent + (drone.trailing if status.mode == Mode.TAKE_OFF else 0.0)
    limit, vertical_limit = limits.max_error + slack, limits.max_altitude_error + slack
    x, y = position[0] - status.reference[0], position[1] - status.reference[1]
    sideways, upward = math.sqrt(x * x + y * y), abs(position[2] - status.reference[2])
    if sideways > limit:
        raise_drone_alert(monitor, drone, AlertKind.TRACKING_ERROR, sideways, limit)
    if upward > vertical_limit:
        raise_drone_alert(monitor, drone, AlertKind.ALTITUDE_ERROR, upward, vertical_limit)


@portable_inline
def check_faults(monitor: Monitor) -> None:
    """Land the team if a drone lands by itself, and name the first that does. Warn of blind descents."""
    state = monitor.state
    # The monitor has its own alert for a silent trajectory, which holds the team before it lands.
    trajectory_silent = state.stamp - state.map.stamp > monitor.limits.node_timeout / 2
    for drone in monitor.drones:
        status = drone.status
        if state.aborted or state.response == Response.LAND:
            break
        if drone.membership == Membership.LEFT:
            continue
        explained = trajectory_silent and status.fault == DroneFault.REFERENCE_SILENT
        if status.fault and not explained:
            other = drone.neighbors[status.neighbor] if status.neighbor >= 0 else -1
            kind = FAULT_OFFSET + status.fault
            raise_drone_alert(monitor, drone, kind, status.value, status.limit, other=other)
        elif status.mode == Mode.DONE and state.mode != Mode.LAND:
            age = state.stamp - state.go_time
            raise_drone_alert(monitor, drone, AlertKind.NOT_STARTED, age, START_TIMEOUT)
    if state.mode != Mode.LAND and not monitor.limits.flies_on:
        return
    for drone in monitor.drones:
        lands = state.mode == Mode.LAND or drone.membership == Membership.LEFT
        if lands and (descends_blind(drone.status.state) or drone.descending):
            if state.raised[AlertKind.POSES_STOPPED]:
                raise_team_alert(monitor, AlertKind.ALL_BLIND)
            else:
                raise_drone_alert(monitor, drone, AlertKind.BLIND)
