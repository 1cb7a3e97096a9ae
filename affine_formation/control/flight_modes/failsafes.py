"""What a drone flies when it leaves its mission: it brakes and lands, or it descends blind, without poses."""

import math

from affine_formation.control.estimation.onboard_drift import (
    allow_for_drift,
    coast,
    follow_poses,
    level_attitude,
)
from affine_formation.control.estimation.tracker import position_at
from affine_formation.control.estimation.watchdogs import STALL
from affine_formation.control.flight_modes.landing_column import free_drop, nearest_column
from affine_formation.control.flight_modes.level_descent import (
    SINK_ACCELERATION,
    SINK_RATE,
    level_thrust,
    start_descent,
    step_descent,
)
from affine_formation.control.flight_modes.reference_history import look_ahead, resting_place
from affine_formation.control.flight_modes.stop_timing import LONGEST_SIDESTEP
from affine_formation.control.flight_modes.takeoff_landing import (
    ACCELERATION_SHARE,
    Landing,
    braking_path,
    diversion_path,
    landing_path,
    plan_diversion,
    schedule_landing,
)
from affine_formation.control.room import PackedRoom
from affine_formation.control.signals import Action, FlightState, Guidance, Mode
from affine_formation.control.state import DroneState
from affine_formation.control.vectors import copy_vector
from affine_formation.portable import portable

BLIND_MARGIN = 0.15  # Meters that a blind drone tries to keep between its edge and an obstacle below.
BLIND_REACH = 0.5  # Meters by which it may shift its stopping place to get that margin.

_DRIFT_PER_METER = 0.2  # A blind drone may drift sideways by this share of its height,
_DRIFT_FREE = 0.6  # not counting this many meters of the height,
_MOST_DRIFT = 0.3  # and by this many meters at most.
_FLARE_SPEED = 0.25  # m/s: the sink rate at the floor, for a drone whose estimator still gets poses.
_FLARE_RATE = 2.0  # 1/s: how that sink rate grows with the height.
_PASSING_MARGIN = 0.03  # Meters that a blind drone keeps from an obstacle that it sinks past.
_COLUMN_MARGIN = 0.07  # Meters that a drone which lands alone keeps from an obstacle.
_CLEAR_SHARE = 0.7  # After this share of its diversion's time, it is clear of an obstacle below.


@portable
def begin_braking(drone: DroneState, now: float) -> None:
    """Leave the law or the take-off: plan a stop that starts from the last setpoint."""
    parameters, landing, reference = drone.parameters, drone.landing, drone.reference
    following = drone.status.state == FlightState.FOLLOWING
    _find_rest(drone)
    for axis in range(3):
        landing.origin[axis] = drone.setpoint.position[axis] - drone.dodge.offset.position[axis]
        landing.velocity[axis] = reference.velocity[axis]
        # Until the team has formed, the only way down that is known to be clear is the way the drone came up.
        steps_back = axis < 2 and parameters.sidestep_time > 0.0 and not following
        landing.sidestep[axis] = drone.start[axis] - landing.rest[axis] if steps_back else 0.0
    landing.origin[2] -= drone.dodge.lead
    landing.guided = following and parameters.sidestep_time > 0.0
    if landing.guided:
        _take_sidestep(drone)
    drone.elapsed = min(now - reference.stamp, parameters.period)


@portable
def leaves_alone(drone: DroneState) -> bool:
    """Whether the others will fly on while this drone lands."""
    return drone.parameters.patience > 0.0 and drone.inputs.team_command.mode < Mode.LAND


@portable
def drop_out(drone: DroneState, room: PackedRoom) -> None:
    """After `begin_braking`, make the landing that of a drone which must get out of its team's way.

    The landing spots are for a team that lands together. This drone steps aside only from above an obstacle.
    """
    parameters, landing, search = drone.parameters, drone.landing, drone.search
    landing.alone, landing.guided = True, False
    for axis in range(3):
        search.start[axis] = landing.rest[axis] - drone.trim[axis]
    search.floor, search.drift = drone.start[2], 0.0
    reach = LONGEST_SIDESTEP if parameters.sidestep_time > 0.0 else 0.0
    x, y = nearest_column(search, room, parameters.radius + _COLUMN_MARGIN, reach)
    landing.sidestep[0], landing.sidestep[1] = x - search.start[0], y - search.start[1]


@portable
def hold_or_land(drone: DroneState) -> None:
    """Set the desired setpoint and the reference of a drone that brakes, hovers or lands by its poses."""
    parameters, landing, desired = drone.parameters, drone.landing, drone.desired
    team_command = drone.inputs.team_command
    if drone.status.state == FlightState.HOLDING:
        braking_path(desired, landing, parameters, drone.elapsed)
    else:
        if team_command.guidance == Guidance.URGENT:
            _give_way(drone)
        elif landing.guided and drone.elapsed <= landing.sidestep_start and team_command.mode == Mode.LAND:
            _take_sidestep(drone)
        landing_path(desired, landing, parameters, drone.elapsed)
    for axis in range(3):
        drone.reference.position[axis] = desired.position[axis] - drone.trim[axis]
    drone.reference.position[2] = max(drone.reference.position[2], drone.start[2])
    x, y = _landing_place(landing)
    drone.status.spot[0], drone.status.spot[1] = x - drone.trim[0], y - drone.trim[1]


@portable
def _landing_place(landing: Landing) -> tuple[float, float]:
    if landing.diversion.start < math.inf:
        return landing.diversion.goal[0], landing.diversion.goal[1]
    return landing.rest[0] + landing.sidestep[0], landing.rest[1] + landing.sidestep[1]


@portable
def begin_descent(drone: DroneState, room: PackedRoom, now: float) -> None:
    """Plan a blind descent: start down at once, and brake on the way to a place with open floor below.

    Only a drone that is just above an obstacle keeps its height, and only while it brakes.
    """
    parameters, setpoint, search, own = drone.parameters, drone.setpoint, drone.search, drone.trackers.own
    if drone.status.state <= FlightState.FOLLOWING:
        begin_braking(drone, now)
    x, y = _landing_place(drone.landing)
    # A drone that has dodged stays out of the way.
    x, y = x + drone.dodge.offset.position[0], y + drone.dodge.offset.position[1]
    _find_rest(drone)
    copy_vector(search.start, drone.landing.rest)
    # A short sidestep, such as out from above another drone, costs no time: it is made on the way.
    if math.hypot(x - search.start[0], y - search.start[1]) <= BLIND_REACH:
        search.start[0], search.start[1] = x, y
    search.start[2], search.floor = setpoint.position[2] - drone.trim[2], drone.start[2]
    drift = _DRIFT_PER_METER * (search.start[2] - search.floor - _DRIFT_FREE)
    search.drift = parameters.radius + min(drift, _MOST_DRIFT)
    x, y = nearest_column(search, room, parameters.radius + BLIND_MARGIN, BLIND_REACH)
    diversion = drone.landing.diversion
    plan_diversion(diversion, parameters, setpoint, x, y, -parameters.period)
    seen = now - own.stamp <= parameters.pose_timeout
    height = position_at(own, 2, now) if seen else search.start[2]
    start_descent(drone.descent, height - search.floor, own.velocity[2] if seen else setpoint.velocity[2])
    # In a blind descent, `floor` is the setpoint's height at touchdown, which includes the trim.
    drone.landing.floor = setpoint.position[2] - drone.descent.height
    if not seen:
        drop = free_drop(search, room, parameters.radius + _PASSING_MARGIN)
        search.start[0], search.start[1] = setpoint.position[0], setpoint.position[1]
        drop = min(drop, free_drop(search, room, parameters.radius + _PASSING_MARGIN))
        falling = min(math.sqrt(2.0 * drop / SINK_ACCELERATION), diversion.duration)
        drone.descent.delay = max(_CLEAR_SHARE * diversion.duration - falling, 0.0)
    drone.status.spot[0], drone.status.spot[1] = x - drone.trim[0], y - drone.trim[1]
    drone.elapsed = 0.0


@portable
def descend(drone: DroneState, now: float, interval: float) -> None:
    """Fly a blind descent: by full-state setpoints while the on-board estimate is trusted, then by thrust."""
    parameters, descent, desired, inputs = drone.parameters, drone.descent, drone.desired, drone.inputs
    diversion_path(desired, drone.landing.diversion, drone.elapsed)
    for axis in range(2):
        drone.reference.position[axis] = desired.position[axis] - drone.trim[axis]
    aided = inputs.team_command.aided and now - inputs.team_command.stamp < STALL
    if aided or now - inputs.own.stamp < STALL:
        follow_poses(drone.drift, desired.velocity, interval)
    else:
        coast(drone.drift, desired.velocity, parameters.drag[0], interval)
    if drone.status.state == FlightState.LEVEL_DESCENT:
        step_descent(descent, interval, SINK_RATE, SINK_ACCELERATION)
        drone.action = Action.ATTITUDE
        roll, pitch = level_attitude(drone.drift, parameters.drag[0])
        # The firmware takes those angles about the axes of the drone's own heading.
        cosine, sine = math.cos(drone.heading.yaw), math.sin(drone.heading.yaw)
        drone.roll, drone.pitch = cosine * roll + sine * pitch, cosine * pitch - sine * roll
        drone.thrust = level_thrust(descent, drone.status.hover_thrust, parameters.drag[2])
    else:
        # A drone whose estimator still gets poses knows where the floor is, and can slow down for it.
        flare = math.inf
        if drone.drift.unaided < STALL:
            flare = _FLARE_SPEED + _FLARE_RATE * max(descent.height, 0.0)
        acceleration = ACCELERATION_SHARE * parameters.max_acceleration
        step_descent(descent, interval, min(parameters.max_speed, flare), acceleration)
        allow_for_drift(desired, drone.drift, parameters.drag[0])
        desired.position[2] = drone.landing.floor + descent.height
        desired.velocity[2], desired.acceleration[2] = descent.climb, descent.acceleration
    drone.reference.position[2] = drone.start[2] + max(descent.height, 0.0)


@portable
def _find_rest(drone: DroneState) -> None:
    """Set `landing.rest` to the setpoint at which the drone would come to rest if it braked now."""
    parameters, rest, state = drone.parameters, drone.landing.rest, drone.status.state
    if state == FlightState.FOLLOWING:
        resting_place(rest, drone.history, parameters, drone.reference)
    elif state == FlightState.TAKING_OFF:
        look_ahead(rest, drone.reference, parameters.brake_time / 2)
    else:
        look_ahead(rest, drone.setpoint, parameters.brake_time / 2)
    for axis in range(3 if state <= FlightState.FOLLOWING else 0):
        rest[axis] += drone.trim[axis]


@portable
def _take_sidestep(drone: DroneState) -> None:
    """Aim the sidestep at the monitor's spot, if it gave one, which is right wherever the drone stops."""
    landing, team_command = drone.landing, drone.inputs.team_command
    for axis in range(2):
        if team_command.guidance == Guidance.NONE:
            landing.sidestep[axis] = team_command.sidestep[axis]
        else:
            landing.sidestep[axis] = team_command.spot[axis] + drone.trim[axis] - landing.rest[axis]


@portable
def _give_way(drone: DroneState) -> None:
    """Go to an urgent spot at once. A descent that has not begun waits until the drone is there."""
    parameters, landing, spot = drone.parameters, drone.landing, drone.inputs.team_command.spot
    diversion, x, y = landing.diversion, spot[0] + drone.trim[0], spot[1] + drone.trim[1]
    if diversion.start == math.inf or diversion.goal[0] != x or diversion.goal[1] != y:
        plan_diversion(diversion, parameters, drone.setpoint, x, y, drone.elapsed - parameters.period)
        for axis in range(2):
            diversion.origin[axis] -= drone.dodge.offset.position[axis]
            diversion.velocity[axis] -= drone.dodge.offset.velocity[axis]
        arrival = diversion.start + diversion.duration
        if drone.elapsed < landing.descent_start < arrival:
            schedule_landing(landing, parameters, arrival - parameters.sidestep_time)
