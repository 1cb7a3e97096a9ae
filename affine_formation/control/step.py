"""One drone's control step: update the trackers, change state, run the state, and limit the setpoint.

Leaders and followers differ only in where the reference comes from. The step has two halves,
`compute_desired` and `issue_setpoint`, so that a user's own law can replace the desired setpoint between
them.
"""

import math

from affine_formation.control.dodge import add_dodge, end_dodge, step_dodge
from affine_formation.control.estimation.hover_thrust import THRUST_TIMEOUT, hover_thrust, learn_hover_thrust
from affine_formation.control.estimation.onboard_drift import follow_poses
from affine_formation.control.estimation.watchdogs import CATCH_UP, STALL, report_fault, update_trackers
from affine_formation.control.flight_modes.failsafes import (
    begin_braking,
    begin_descent,
    descend,
    drop_out,
    hold_or_land,
    leaves_alone,
)
from affine_formation.control.flight_modes.hop import is_standing, lift, set_down, start_hop
from affine_formation.control.flight_modes.reference_history import remember, start_history
from affine_formation.control.flight_modes.state_machine import (
    NOTIFY_INTERVAL,
    descends_blind,
    mode_of,
    next_state,
)
from affine_formation.control.flight_modes.takeoff_landing import schedule_landing, take_off_path
from affine_formation.control.flight_modes.triggers import NOTIFY_TIME, raised_triggers
from affine_formation.control.formation_offset import add_offset, is_changing
from affine_formation.control.heading import fitted_turn, step_heading
from affine_formation.control.laws import (
    feed_drag_and_jerk_forward,
    feed_errors_back,
    filter_acceleration,
    follower_reference,
    leader_reference,
    paper_law,
    predictive_law,
    update_trim,
)
from affine_formation.control.parameters import DroneParameters
from affine_formation.control.reassignment import begin_handover, fade_gap, reassign
from affine_formation.control.room import PackedRoom
from affine_formation.control.setpoint_limiter import limit_setpoint
from affine_formation.control.signals import Action, DroneFault, FlightState, HopCommand, Mode
from affine_formation.control.state import DroneState
from affine_formation.control.vectors import copy_motion, copy_vector, is_finite, rest_at
from affine_formation.portable import portable

BLEND_TIME = 0.5
"""Seconds in which the difference between the take-off's last setpoint and the law's first fades by 1/e."""
_TURNING_HEIGHT = 0.1  # Meters above its start, from which a drone turns to its heading.


@portable
def compute_desired(drone: DroneState, room: PackedRoom, now: float) -> None:
    """Read the inputs, change state if need be, and set `drone.action` and `drone.desired`."""
    status, parameters, team_command = drone.status, drone.parameters, drone.inputs.team_command
    interval = min(now - status.stamp, parameters.node_timeout)
    if status.state != FlightState.WAITING:
        drone.elapsed += interval
        if now - status.stamp > STALL:
            drone.awake = now
    status.stamp, drone.gated = now, drone.gated or team_command.aided
    add_dodge(drone.reference, drone.dodge, -1.0)
    if drone.handover.pending:
        begin_handover(drone.handover, drone.trackers, parameters, drone.inputs, drone.reference, now)
        status.formation, status.roster = parameters.formation, parameters.roster
    if status.state < FlightState.STOPPING:
        update_trackers(drone.trackers, parameters, drone.inputs, status.state <= FlightState.SETTING_DOWN)
    state = next_state(status.state, raised_triggers(drone, now))
    if status.fault == DroneFault.NONE:
        drone.faultless = now
    if state != status.state:
        _enter(drone, room, state, now)
    held = state == FlightState.FOLLOWING and team_command.mode == Mode.HOLD
    status.mode = Mode.HOLD if held else mode_of(state)
    _run_state(drone, now, interval)
    if parameters.turns and drone.action == Action.FULL_STATE:
        _turn(drone)
    # After a long stall the server may be landing this drone, and one setpoint would cancel that for good.
    if now - drone.awake < CATCH_UP and now - team_command.stamp > parameters.node_timeout:
        drone.action = Action.NONE


@portable
def issue_setpoint(drone: DroneState, room: PackedRoom, now: float) -> None:
    """Turn `drone.desired` into a `drone.setpoint` that is safe to send."""
    if drone.action != Action.FULL_STATE:
        return
    status, desired = drone.status, drone.desired
    if not is_finite(desired):
        report_fault(status, DroneFault.LAW_FAILED)
        rest_at(desired, drone.setpoint.position)
    elif status.state == FlightState.FOLLOWING:
        fading = math.exp(-drone.elapsed / BLEND_TIME)
        for axis in range(3):
            if drone.elapsed == 0.0:
                drone.offset[axis] = drone.setpoint.position[axis] - desired.position[axis]
                drone.offset[axis] -= drone.dodge.lead if axis == 2 else 0.0
            desired.position[axis] += fading * drone.offset[axis]
    if drone.dodge.active:
        desired.position[2] += drone.dodge.lead
    desired.stamp = now
    sinks = descends_blind(status.state) and status.hover_thrust == 0.0
    blocked = limit_setpoint(drone.limiter, drone.parameters, room, desired, drone.setpoint, sinks)
    if blocked and Mode.WAIT < status.mode < Mode.LAND:
        report_fault(status, DroneFault.ROOM_REACHED, drone.limiter.clearance, drone.parameters.radius)


@portable
def follow_schedule(drone: DroneState, schedule: list[DroneParameters]) -> None:
    """After a step, take the next formation's parameters if the change to it has ended."""
    parameters = drone.parameters
    if (
        drone.status.state == FlightState.FOLLOWING
        and drone.inputs.team_command.clock > parameters.change_end
    ):
        reassign(drone.handover, parameters, schedule[parameters.formation])


@portable
def _enter(drone: DroneState, room: PackedRoom, state: int, now: float) -> None:
    """Do what happens once, as `state` begins. `drone.status.state` is still the state that ends."""
    before = drone.status.state
    if state == FlightState.IDENTIFYING or state == FlightState.TAKING_OFF:
        copy_vector(drone.start, drone.trackers.own.position)
        start_hop(drone.hop, drone.parameters)
        if before == FlightState.WAITING:
            rest_at(drone.setpoint, drone.start)
    if state == FlightState.HOLDING or state == FlightState.LANDING:
        for axis in range(2):
            drone.filtered.slow[axis] = drone.filtered.quick[axis] = 0.0
        if before != FlightState.HOLDING:
            begin_braking(drone, now)
        drone.landing.floor = drone.parameters.lowest_floor if drone.parameters.onboard else drone.start[2]
        if before == FlightState.FOLLOWING and state == FlightState.LANDING and leaves_alone(drone):
            drop_out(drone, room)
        schedule_landing(drone.landing, drone.parameters, drone.elapsed)
    elif descends_blind(state):
        if not descends_blind(before):
            begin_descent(drone, room, now)
    else:
        drone.elapsed = 0.0
    if state == FlightState.WAITING:
        drone.stood_by = now
    drone.status.state, drone.status.ready = state, False


@portable
def _run_state(drone: DroneState, now: float, interval: float) -> None:
    """Set the action, the reference and the desired setpoint, as the present state asks."""
    status, reference, state = drone.status, drone.reference, drone.status.state
    drone.action, reference.stamp = Action.FULL_STATE, now
    stops = state == FlightState.STOPPING or (
        state == FlightState.WAITING and now - drone.stood_by < NOTIFY_TIME
    )
    _dodge(drone)
    if state == FlightState.FOLLOWING:
        _follow(drone, now)
    elif state == FlightState.TAKING_OFF:
        _take_off(drone, now)
    elif state == FlightState.HOLDING or state == FlightState.LANDING:
        hold_or_land(drone)
        add_dodge(drone.desired, drone.dodge)
        add_dodge(reference, drone.dodge)
    elif descends_blind(state):
        descend(drone, now, interval)
    elif state == FlightState.IDENTIFYING or state == FlightState.SETTING_DOWN:
        _hop(drone, now)
    elif stops and now - drone.notified >= NOTIFY_INTERVAL:
        drone.action, drone.notified = Action.NOTIFY_STOP, now
    else:
        drone.action = Action.NONE
    if FlightState.TAKING_OFF <= state <= FlightState.LANDING:
        _learn(drone, now)
    waiting = status.mode == Mode.WAIT
    copy_vector(status.reference, drone.trackers.own.position if waiting else reference.position)


@portable
def _dodge(drone: DroneState) -> None:
    """Move toward the monitor's offset. Only a drone that flies by its poses can dodge."""
    parameters, goal = drone.parameters, drone.inputs.team_command.dodge
    if FlightState.TAKING_OFF <= drone.status.state <= FlightState.LANDING:
        height, period = drone.reference.position[2] - drone.start[2], parameters.period
        step_dodge(drone.dodge, goal, height, period, parameters.max_speed, parameters.max_acceleration)
    elif drone.dodge.active:
        end_dodge(drone.dodge)


@portable
def _turn(drone: DroneState) -> None:
    """Turn to the heading once the drone is off the floor. One that holds or lands stops turning."""
    parameters, heading, state = drone.parameters, drone.heading, drone.status.state
    following = state == FlightState.FOLLOWING
    if following and parameters.turns_with_team:
        if not parameters.leader:
            # While the formation changes, Q rests, and the neighbors' motion says nothing of it.
            if not is_changing(parameters, drone.inputs):
                heading.turn = fitted_turn(parameters, drone.trackers.neighbors, heading.turn)
        elif math.isfinite(drone.inputs.turn):
            heading.turn = drone.inputs.turn
    risen = drone.trackers.own.position[2] - drone.start[2] > _TURNING_HEIGHT
    step_heading(heading, parameters, following or (state == FlightState.TAKING_OFF and risen))


@portable
def _hop(drone: DroneState, now: float) -> None:
    status, hop, logged, command = drone.status, drone.hop, drone.inputs.thrust, drone.inputs.team_command.hop
    height = drone.trackers.own.position[2] - drone.start[2]
    rest_at(drone.reference, drone.start)
    rest_at(drone.desired, drone.start)
    if status.state == FlightState.IDENTIFYING and command > HopCommand.STAND:
        thrust = logged.value if now - logged.stamp < THRUST_TIMEOUT else 0.0
        lift(drone.desired, hop, drone.parameters, command, height, thrust)
        _learn(drone, now)
    else:
        drone.action, drone.thrust = set_down(drone.desired, hop, drone.parameters, height)
    status.ready = status.state == FlightState.IDENTIFYING and is_standing(hop, drone.parameters)


@portable
def _learn(drone: DroneState, now: float) -> None:
    """Update the estimates that a descent without poses will need: the hover thrust and the drift."""
    own = drone.trackers.own
    learn_hover_thrust(drone.hover, drone.parameters, drone.inputs.thrust, own, drone.start[2], now)
    drone.status.hover_thrust = hover_thrust(drone.hover)
    if now - own.stamp < STALL:
        follow_poses(drone.drift, own.velocity, drone.parameters.period)


@portable
def _take_off(drone: DroneState, now: float) -> None:
    parameters, reference, desired = drone.parameters, drone.reference, drone.desired
    if parameters.predictive and not parameters.leader:
        # The filters already follow the neighbors, so that the law does not start with a step in them.
        follower_reference(reference, parameters, drone.trackers.neighbors, now)
        filter_acceleration(drone.filtered, reference, parameters.period)
    take_off_path(reference, parameters, drone.start, drone.elapsed)
    add_dodge(reference, drone.dodge)
    update_trim(drone.trim, parameters, reference, drone.trackers.own, now)
    copy_motion(desired, reference)
    for axis in range(3):
        desired.position[axis] += drone.trim[axis]
    drone.status.ready = drone.elapsed >= parameters.takeoff


@portable
def _follow(drone: DroneState, now: float) -> None:
    parameters, reference, own = drone.parameters, drone.reference, drone.trackers.own
    if parameters.leader:
        leader_reference(reference, drone.inputs.reference, now)
    else:
        follower_reference(reference, parameters, drone.trackers.neighbors, now)
        if is_changing(parameters, drone.inputs):
            add_offset(reference, drone.trackers, parameters, drone.inputs, now)
    fade_gap(reference, drone.handover, now)
    if drone.elapsed == 0.0:
        start_history(drone.history, reference)
    remember(drone.history, reference)
    add_dodge(reference, drone.dodge)
    if parameters.predictive:
        update_trim(drone.trim, parameters, reference, own, now, True)
        predictive_law(drone.desired, parameters, reference, own, drone.trim)
        filter_acceleration(drone.filtered, reference, parameters.period)
        feed_drag_and_jerk_forward(drone.desired, parameters, drone.filtered)
        if parameters.cycle.used:
            feed_errors_back(drone.desired, parameters, reference, own, now)
    else:
        paper_law(drone.desired, parameters, reference, own, now)
