"""Detect what may move a drone to another state. `state_machine` decides what each trigger means."""

import math

from affine_formation.control.estimation.hover_thrust import THRUST_TIMEOUT
from affine_formation.control.estimation.tracker import Rejection
from affine_formation.control.estimation.watchdogs import (
    CATCH_UP,
    check_neighbors,
    check_silence,
    may_hold,
    report_fault,
)
from affine_formation.control.flight_modes.hop import is_standing
from affine_formation.control.flight_modes.level_descent import must_be_down
from affine_formation.control.flight_modes.state_machine import Trigger, descends_blind
from affine_formation.control.signals import DroneFault, FlightState, HopCommand, Mode, commanded_mode
from affine_formation.control.state import DroneState
from affine_formation.control.vectors import is_finite
from affine_formation.portable import NEVER, portable

NOTIFY_TIME = 3.0
"""Seconds for which a node repeats its notify. A longer stall of the server locks the drone anyway."""
ESTIMATE_TIME = 1.2
"""Seconds for which a blind drone flies by its on-board estimate, which drifts by centimeters meanwhile."""
FLOOR_PATIENCE = 3.0
"""Seconds for which a landing goes on pressing, if the drone is not yet seen on the floor."""

_BRAKE_SETTLING = 0.5  # Seconds that a blind drone needs to come to rest after its setpoint has,
_LAGS_TO_SETTLE = 2.0  # plus this many lags of its on-board controller.
_ASTRAY_TIME = 1.0  # Seconds that a drone may stay far from its setpoint. A pushed one turns back sooner.
_RETURNING = 0.05  # m/s toward its setpoint, from which a drone counts as coming back.
_RESTING = 0.02  # Meters. A drone that was last seen this near its starting height has touched down.


@portable
def raised_triggers(drone: DroneState, now: float) -> int:
    """A mask with the bit `1 << trigger` for each raised `Trigger`. Any fault also goes into the status."""
    state, team_command = drone.status.state, drone.inputs.team_command
    raised = _bit(Trigger.DISMISSED, team_command.dismissed) | _bit(Trigger.FINISHED, _finished(drone, now))
    if state == FlightState.WAITING:
        return raised | _before_the_go(drone, now)
    if state == FlightState.BLIND_DESCENT:
        untrusted = _estimate_expired(drone) or _fed_wrong_poses(drone)
        return raised | _bit(Trigger.ESTIMATE_UNTRUSTED, untrusted and drone.status.hover_thrust > 0.0)
    if raised or state == FlightState.SETTING_DOWN or state > FlightState.LANDING:
        return raised
    raised = _blindness(drone, now) if now - drone.awake >= CATCH_UP else 0
    return raised if state == FlightState.LANDING else raised | _in_flight(drone, now)


@portable
def _bit(trigger: int, raised: bool) -> int:
    return 1 << trigger if raised else 0


@portable
def _before_the_go(drone: DroneState, now: float) -> int:
    """The triggers of a waiting drone. A missing input is no fault yet: it only keeps the drone unready."""
    status, inputs = drone.status, drone.inputs
    check_silence(status, drone.trackers, drone.parameters, inputs, now)
    status.ready = status.fault == DroneFault.NONE
    status.fault, status.neighbor, status.value, status.limit = DroneFault.NONE, -1, 0.0, 0.0
    mode = commanded_mode(inputs.team_command)
    hops = inputs.team_command.hop == HopCommand.STAND and inputs.team_command.mode == Mode.WAIT
    return (
        _bit(Trigger.ABORT, inputs.interrupted or mode >= Mode.LAND)
        | _bit(Trigger.GO, status.ready and mode == Mode.TAKE_OFF)
        | _bit(Trigger.IDENTIFY, status.ready and hops)
    )


@portable
def _in_flight(drone: DroneState, now: float) -> int:
    """The triggers of a drone that hops, takes off, follows or holds, apart from those of `_blindness`."""
    status, parameters, inputs = drone.status, drone.parameters, drone.inputs
    if now - drone.awake >= CATCH_UP:
        check_silence(status, drone.trackers, parameters, inputs, now)
    if status.state == FlightState.FOLLOWING:
        check_neighbors(status, drone.trackers, parameters, now)
    # A reference that is no number would become the place to brake to, and the landing would never end.
    if parameters.leader and not is_finite(inputs.reference):
        report_fault(status, DroneFault.LAW_FAILED)
    mode, faulted = commanded_mode(inputs.team_command), status.fault != DroneFault.NONE
    expired = drone.elapsed + parameters.node_timeout >= parameters.hold_timeout
    return (
        _bit(Trigger.ABORT, mode >= Mode.LAND or (faulted and not may_hold(status.fault)))
        | _bit(Trigger.SILENCE, faulted)
        | _bit(Trigger.HOLD_EXPIRED, faulted and expired)
        | _bit(Trigger.GO, mode == Mode.TAKE_OFF and status.state == FlightState.IDENTIFYING)
        | _bit(Trigger.STAND_BY, mode == Mode.WAIT and inputs.team_command.mode > Mode.WAIT)
        | _bit(Trigger.FORMED, mode > Mode.TAKE_OFF and drone.elapsed >= parameters.takeoff)
    )


@portable
def _blindness(drone: DroneState, now: float) -> int:
    """The triggers of a drone that has lost its poses, or that cannot rely on its on-board estimate."""
    status, parameters = drone.status, drone.parameters
    age = now - drone.trackers.own.stamp
    if age > parameters.pose_timeout:
        report_fault(status, DroneFault.OWN_POSE_LOST, age, parameters.pose_timeout)
        untrusted = _fed_wrong_poses(drone)
    elif drone.trackers.own.rejection == Rejection.NOT_A_NUMBER and not drone.gated:
        # One such pose leaves the on-board position NaN for good. The attitude survives.
        report_fault(status, DroneFault.ESTIMATE_SPOILED)
        untrusted = True
    elif status.state != FlightState.IDENTIFYING and _off_course(drone, now):
        untrusted = True
    else:
        return 0
    thrust_known = status.hover_thrust > 0.0
    return _bit(Trigger.BLIND, True) | _bit(Trigger.ESTIMATE_UNTRUSTED, untrusted and thrust_known)


@portable
def _fed_wrong_poses(drone: DroneState) -> bool:
    """Whether a wrong pose has reached the drone's estimator. A jump that passed the gate is not wrong."""
    rejection = drone.trackers.own.rejection
    return rejection != Rejection.NONE and not (rejection == Rejection.JUMPED and drone.gated)


@portable
def _off_course(drone: DroneState, now: float) -> bool:
    """Whether the drone climbs away from its setpoint, stays far from it, or never reaches the floor.

    The first two do not count while its radio link is down, since it recovers when its setpoints come back.
    """
    parameters, own, setpoint = drone.parameters, drone.trackers.own, drone.setpoint.position
    x, y, z = own.position[0] - setpoint[0], own.position[1] - setpoint[1], own.position[2] - setpoint[2]
    error, trailing = math.sqrt(x * x + y * y + z * z), parameters.lag * parameters.max_speed
    outward = x * own.velocity[0] + y * own.velocity[1] + z * own.velocity[2]
    unlinked = drone.inputs.thrust.stamp > NEVER and now - drone.inputs.thrust.stamp > THRUST_TIMEOUT
    limit, ceiling = parameters.max_error + trailing, parameters.max_altitude_error + trailing
    if drone.status.state == FlightState.LANDING:
        # The landing aims below the floor by the bias, and the floor may seem as much above.
        limit, ceiling = limit + 2 * parameters.bias, ceiling + 2 * parameters.bias
    astray = error > limit and outward > -_RETURNING * error and not unlinked
    drone.astray_since = min(drone.astray_since, now) if astray else math.inf
    if z - drone.trim[2] > ceiling and z > ceiling and own.velocity[2] > _RETURNING and not unlinked:
        report_fault(drone.status, DroneFault.OFF_COURSE, z, ceiling)
    elif now - drone.astray_since >= _ASTRAY_TIME:
        report_fault(drone.status, DroneFault.OFF_COURSE, error, limit)
    elif drone.status.state == FlightState.LANDING and drone.elapsed >= drone.landing.end + FLOOR_PATIENCE:
        height = own.position[2] - drone.start[2]
        report_fault(drone.status, DroneFault.OFF_COURSE, height, parameters.floor_tolerance)
    else:
        return False
    return True


@portable
def _estimate_expired(drone: DroneState) -> bool:
    """Whether a blind drone has flown by its on-board estimate for as long as it may."""
    braked = drone.landing.diversion.duration + _BRAKE_SETTLING + _LAGS_TO_SETTLE * drone.parameters.lag
    # Under Lighthouse and Loco, the estimate had been drifting for a while before that showed.
    longest = braked if drone.parameters.onboard else max(ESTIMATE_TIME, braked)
    return drone.drift.unaided >= longest or drone.descent.height <= 0.0


@portable
def _finished(drone: DroneState, now: float) -> bool:
    state, parameters, landing = drone.status.state, drone.parameters, drone.landing
    if state == FlightState.LANDING:
        own = drone.trackers.own
        height = own.position[2] - landing.floor
        if now - own.stamp > parameters.pose_timeout:
            return height < _RESTING and drone.elapsed > landing.descent_start
        return drone.elapsed >= landing.end and height < parameters.floor_tolerance
    if descends_blind(state):
        return must_be_down(drone.descent)
    if state == FlightState.SETTING_DOWN:
        return is_standing(drone.hop, parameters)
    return state == FlightState.STOPPING and (
        drone.elapsed >= NOTIFY_TIME or drone.inputs.team_command.mode == Mode.DONE
    )
