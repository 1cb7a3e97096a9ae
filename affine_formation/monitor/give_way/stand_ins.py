"""While a drone dodges, its followers hear a stand-in for its pose: the place where it would have been.

    stand-in = Q a + d + e

e is the drone's error as the dodge began, so the stand-in starts on its pose. It tells a follower no more
than that pose does in a healthy flight. After the dodge, e moves to the present error, and the pose takes
over again. The rules on strain go by the stand-in too.
"""

import math

from affine_formation.control.estimation.tracker import position_at
from affine_formation.control.estimation.watchdogs import STALL
from affine_formation.control.signals import FlightState, Mode
from affine_formation.monitor.give_way.obstacles import is_obstacle
from affine_formation.monitor.state import Monitor, MonitoredDrone
from affine_formation.portable import NEVER, portable, portable_inline

_RINGING = 0.5  # Seconds for which a drone still swings after its dodge.
_MERGING = 0.1  # m/s²: how the speed grows at which the stand-in then moves to the pose.


@portable_inline
def _target(monitor: Monitor, drone: MonitoredDrone, axis: int) -> float:
    affine = monitor.state.map
    target = affine.offset[axis]
    for column in range(3):
        target += affine.matrix[3 * axis + column] * drone.initial[column]
    return target


@portable_inline
def undodged_position(monitor: Monitor, drone: MonitoredDrone, axis: int) -> float:
    """One coordinate of a drone's stand-in, or of its estimate if it has none, at the time of the map."""
    if drone.way.stand_in.active:
        return _target(monitor, drone, axis) + drone.way.stand_in.error[axis]
    return position_at(drone.tracker, axis, monitor.state.map.stamp)


@portable
def update_stand_in(monitor: Monitor, drone: MonitoredDrone, now: float) -> None:
    """Begin, move or end a drone's stand-in, and put it into the drone's command.

    A drone that is out of place itself gets none, so that its followers and the rules still see its fault.
    """
    state, stand_in, command = monitor.state, drone.way.stand_in, monitor.team_commands[drone.index]
    formed = state.mode == Mode.FLY or state.mode == Mode.HOLD
    if not formed or drone.status.state != FlightState.FOLLOWING:
        stand_in.active = False
    elif drone.way.dodge.active:
        stand_in.ended = now
        if not (stand_in.active or is_obstacle(drone)) and now - state.map.stamp <= STALL:
            stand_in.active = True
            _merge(monitor, drone, math.inf)
    elif stand_in.active and now - stand_in.ended > _RINGING:
        speed = _MERGING * (now - stand_in.ended - _RINGING)
        stand_in.active = not _merge(monitor, drone, speed * monitor.limits.period)
    command.stand_in_stamp = state.map.stamp if stand_in.active else NEVER
    for axis in range(3):
        command.stand_in[axis] = undodged_position(monitor, drone, axis) if stand_in.active else 0.0


@portable
def _merge(monitor: Monitor, drone: MonitoredDrone, step: float) -> bool:
    """Move the stand-in toward the pose by up to `step` along each axis. Returns whether it is there."""
    error, there = drone.way.stand_in.error, True
    for axis in range(3):
        measured = position_at(drone.tracker, axis, monitor.state.map.stamp) - _target(monitor, drone, axis)
        there = there and abs(measured - error[axis]) <= max(step, monitor.limits.jump_limit / 16)
        error[axis] = min(max(measured, error[axis] - step), error[axis] + step)
    return there
