"""The monitor's step: apply the rules, decide the team's mode, and send each drone its command."""

import math

from affine_formation.control.estimation.tracker import restart_tracker, update_tracker
from affine_formation.control.estimation.watchdogs import CATCH_UP, STALL
from affine_formation.control.signals import FlightState, Guidance, Membership, Mode, Request, Rescue
from affine_formation.monitor.alerts import AlertKind, Response
from affine_formation.monitor.formations import follow_formations
from affine_formation.monitor.give_way.columns import assigns_columns, clear_the_way
from affine_formation.monitor.give_way.dodges import dodge_obstacles
from affine_formation.monitor.give_way.obstacles import follow_courses
from affine_formation.monitor.identification import begin_identification, step_identification
from affine_formation.monitor.rules.absence import check_absences
from affine_formation.monitor.rules.drone import (
    check_faults,
    check_health,
    check_place,
    check_start,
    check_tracking,
)
from affine_formation.monitor.rules.pose_gate import check_gate
from affine_formation.monitor.rules.strain import check_strain_bound, check_strain_floor
from affine_formation.monitor.rules.team import check_pairs, check_trajectory
from affine_formation.monitor.state import Monitor, Stage, raise_alert, raise_team_alert
from affine_formation.monitor.steering import aim_steered_spots, check_ending
from affine_formation.monitor.takeover import await_stops, take_over
from affine_formation.portable import NEVER, portable


@portable
def step_monitor(monitor: Monitor, now: float) -> None:
    """One control period. New alerts are appended to `monitor.alerts`."""
    state, limits = monitor.state, monitor.limits
    if now - state.stamp > STALL:
        state.awake = now
    state.stamp = now
    waiting = state.mode == Mode.WAIT
    for drone in monitor.drones:
        if waiting or drone.membership == Membership.STANDING_BY:
            restart_tracker(drone.tracker, drone.sample)
        else:
            update_tracker(
                drone.tracker,
                drone.sample,
                state.gains,
                limits.observer,
                limits.jump_limit,
                limits.jump_rate,
                limits.resting_height,
            )
    if len(monitor.formations.table.ends):
        follow_formations(monitor)
    follow_courses(monitor)
    _handle_request(monitor)
    identifying = state.mode == Mode.WAIT and state.identification.stage != Stage.IDLE
    if identifying or Mode.WAIT < state.mode < Mode.DONE:
        _detect(monitor, now)
    else:
        check_pairs(monitor, False)
    if identifying and state.response != Response.LAND and step_identification(monitor, now):
        _go(monitor)
    flying = state.mode <= Mode.HOLD
    _decide(monitor, now)
    if flying:
        _choose_spots(monitor, now)
    if assigns_columns(monitor):
        clear_the_way(monitor, now)
    if Mode.WAIT < state.mode < Mode.DONE:
        dodge_obstacles(monitor, now)
    _command_drones(monitor, now)
    state.response = Response.INFO


@portable
def _handle_request(monitor: Monitor) -> None:
    state, request = monitor.state, monitor.state.request
    state.request = Request.NONE
    toggle = Request.RESUME if state.paused else Request.PAUSE
    if request == Request.GO or request == Request.IDENTIFY:
        if state.mode == Mode.WAIT and state.identification.stage == Stage.IDLE and _all_ready(monitor):
            if request == Request.GO:
                _go(monitor)
            else:
                begin_identification(monitor)
    elif request == Request.CUT:
        raise_team_alert(monitor, AlertKind.CUT)
        for drone in monitor.drones:
            drone.rescue, drone.cut = Rescue.CUT_MOTORS, True
    elif request == Request.ABORT and state.mode < Mode.LAND:
        raise_team_alert(monitor, AlertKind.ABORT)
    elif request == toggle and Mode.WAIT < state.mode < Mode.LAND:
        state.paused = not state.paused
        raise_alert(monitor, AlertKind.PAUSE if state.paused else AlertKind.RESUME)


@portable
def _all_ready(monitor: Monitor) -> bool:
    state, limits = monitor.state, monitor.limits
    for drone in monitor.drones:
        tracked = state.stamp - drone.tracker.stamp <= limits.pose_timeout
        if not (tracked and drone.status.ready and state.stamp - drone.status.stamp <= limits.node_timeout):
            raise_alert(monitor, AlertKind.NO_GO, drone.index)
            return False
    return True


@portable
def _go(monitor: Monitor) -> None:
    monitor.state.mode, monitor.state.go_time = Mode.TAKE_OFF, monitor.state.stamp
    raise_team_alert(monitor, AlertKind.GO)


@portable
def _detect(monitor: Monitor, now: float) -> None:
    """Apply every rule. Just after a stall of the monitor itself, those that look for silence are skipped."""
    state = monitor.state
    caught_up = now - state.awake >= CATCH_UP
    taking_off, on_mission = state.mode == Mode.TAKE_OFF, Mode.WAIT < state.mode < Mode.LAND
    if caught_up:
        check_gate(monitor, now)
        check_tracking(monitor, now)
        if monitor.limits.flies_on and (state.mode == Mode.FLY or state.mode == Mode.HOLD):
            check_absences(monitor, now)
    for drone in monitor.drones:
        if caught_up:
            check_health(monitor, drone)
            take_over(monitor, drone)
            if taking_off and drone.membership == Membership.MEMBER:
                check_start(monitor, drone)
        if on_mission:
            check_place(monitor, drone)
    if caught_up and state.mode != Mode.LAND:
        check_trajectory(monitor)
        check_ending(monitor)
    if (state.mode == Mode.FLY or state.mode == Mode.HOLD) and now - state.map.stamp <= STALL:
        check_strain_floor(monitor)
        check_strain_bound(monitor)
    check_pairs(monitor, state.mode != Mode.WAIT)
    check_faults(monitor)


@portable
def _decide(monitor: Monitor, now: float) -> None:
    """Make every change of the team's mode after the go. A landing outranks all else, and is never undone."""
    state = monitor.state
    if state.mode == Mode.DONE:
        return
    if state.response == Response.LAND:
        state.aborted = True
        state.mode = Mode.DONE if state.mode == Mode.WAIT and not _any_hops(monitor) else Mode.LAND
        if state.mode == Mode.LAND and state.go_time == NEVER:
            state.go_time = now
    awaited = state.mode == Mode.LAND or (monitor.limits.flies_on and Mode.FLY <= state.mode < Mode.LAND)
    down = awaited and await_stops(monitor)
    state.aborted = state.aborted or state.response == Response.LAND
    if state.mode == Mode.TAKE_OFF and _has_formed(monitor):
        state.mode = Mode.FLY
        raise_team_alert(monitor, AlertKind.FORMED)
    if state.mode == Mode.FLY and state.map.finished:
        state.mode = Mode.LAND
        if state.certified:
            raise_team_alert(monitor, AlertKind.CERTIFICATE_HELD, state.peak_error)
        steered = monitor.limits.steering_start < math.inf
        raise_team_alert(monitor, AlertKind.STEERED if steered else AlertKind.ARRIVED)
    elif state.mode == Mode.FLY or state.mode == Mode.HOLD:
        state.mode = Mode.HOLD if state.paused or state.abandoned < math.inf else Mode.FLY
    elif down:
        state.mode = Mode.DONE
    if state.mode == Mode.DONE:
        raise_team_alert(monitor, AlertKind.ABORTED if state.aborted else AlertKind.COMPLETED)


@portable
def _has_formed(monitor: Monitor) -> bool:
    for drone in monitor.drones:
        arrived = drone.status.mode == Mode.TAKE_OFF and drone.status.ready
        if not arrived and drone.membership == Membership.MEMBER:
            return False
    return True


@portable
def _any_hops(monitor: Monitor) -> bool:
    """Whether a motor may have turned, though the team has not taken off."""
    for drone in monitor.drones:
        if FlightState.WAITING < drone.status.state < FlightState.STOPPED:
            return True
    return False


@portable
def _choose_spots(monitor: Monitor, now: float) -> None:
    """Choose the row of landing spots for the place at which the team would stop.

    A team that is told to land stops at once. One that loses the monitor stops a time-out later. Once the
    landing is ordered the row stays, since all drones must head for spots of the same row.
    """
    state, limits = monitor.state, monitor.limits
    age = min(now - state.map.stamp, limits.node_timeout) if state.mode > Mode.HOLD else limits.node_timeout
    clock = state.map.clock + state.map.rate * (age + limits.brake_time / 2)
    state.spot_row = min(clock / limits.spot_spacing, len(monitor.landing_spots) - 1.0)
    if state.map.clock >= limits.steering_start and len(monitor.landing_spots) > 0:
        aim_steered_spots(monitor)


@portable
def _command_drones(monitor: Monitor, now: float) -> None:
    state, rows = monitor.state, len(monitor.landing_spots)
    clock = state.map.clock + state.map.rate * min(now - state.map.stamp, monitor.limits.node_timeout)
    for drone in monitor.drones:
        team_command = monitor.team_commands[drone.index]
        team_command.stamp, team_command.mode = now, state.mode
        team_command.clock, team_command.clock_rate = clock, state.map.rate
        team_command.own_mode = drone.own_mode
        team_command.halted = state.abandoned < math.inf
        team_command.dismissed = drone.cut or drone.rescued > NEVER
        team_command.hop, team_command.aided = drone.hop.command, now - drone.gate.passed <= STALL
        if drone.gives_way:
            team_command.guidance = Guidance.URGENT
            team_command.spot[0], team_command.spot[1] = drone.column[0], drone.column[1]
        elif rows > 0:
            team_command.guidance = Guidance.PLANNED
            for axis in range(2):
                team_command.spot[axis], team_command.sidestep[axis] = _landing_spot(
                    monitor, drone.place, axis
                )


@portable
def _landing_spot(monitor: Monitor, index: int, axis: int) -> tuple[float, float]:
    """One coordinate of a drone's landing spot, and of the sidestep to it from where its target stops."""
    landing_spots, row = monitor.landing_spots, monitor.state.spot_row
    before, nearest = int(row), int(row + 0.5)
    start = landing_spots[before, index, axis]
    end = landing_spots[min(before + 1, len(landing_spots) - 1), index, axis]
    spot = landing_spots[nearest, index, axis] + landing_spots[nearest, index, 2 + axis]
    return float(spot), float(spot - start - (row - before) * (end - start))
