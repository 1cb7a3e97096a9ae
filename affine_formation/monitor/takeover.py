"""What the monitor does for a drone whose node has failed: bring it down, and see that its motors stop."""

import math

from affine_formation.control.estimation.watchdogs import STALL
from affine_formation.control.flight_modes.level_descent import (
    SINK_ACCELERATION,
    SINK_RATE,
    level_thrust,
    must_be_down,
    start_descent,
    step_descent,
)
from affine_formation.control.flight_modes.state_machine import NOTIFY_INTERVAL, descends_blind
from affine_formation.control.signals import FlightState, Membership, Mode, Rescue, SupervisorBit
from affine_formation.monitor.alerts import AlertKind
from affine_formation.monitor.rules.drone import STATUS_TIMEOUT
from affine_formation.monitor.state import Limits, Monitor, MonitoredDrone, raise_drone_alert
from affine_formation.portable import NEVER, portable, portable_inline

STOP_TIMEOUT = 8.0
"""Seconds for a drone to confirm its stop. The firmware needs 2 s without thrust, and reports at 1 Hz."""
SHORTEST_RESCUE = 2.0
"""Seconds. The server's landing knows no speed limit, so it must not be hurried."""

_PEAK_SPEED, _PEAK_ACCELERATION = 2.19, 7.52
"""Of the firmware's landing, a polynomial of degree seven, from a height of 1 m within 1 s."""
_LEAST_HEIGHT = 0.5  # Meters. A drone that is lower is given as long as one at this height.
_TOUCHDOWN = 0.5
"""Seconds allowed, beyond its duration, for a landing by the server to end."""
_STATUS_DELAY = 0.5
"""Seconds. A status that comes sooner after the landing may have been sent before it."""


@portable_inline
def take_over(monitor: Monitor, drone: MonitoredDrone) -> None:
    """Have the server land a drone whose node is silent, or fly it down level if it is blind too."""
    status, limits, now = drone.status, monitor.limits, monitor.state.stamp
    if drone.cut or drone.down_since <= now or (status.mode == Mode.DONE and drone.rescued == NEVER):
        return
    if drone.rescued == NEVER and now - status.stamp > limits.node_timeout:
        drone.rescue, drone.rescued = Rescue.LAND_BY_SERVER, now
        raise_drone_alert(monitor, drone, AlertKind.NODE_SILENT, now - status.stamp, limits.node_timeout)
        drone.rescue_time = limits.rescue_time
        # A drone that trails its setpoints would still be in the air when a quick landing stops its motors.
        if drone.membership == Membership.LEFT and drone.lag == 0.0:
            drone.rescue_time = _quickest_rescue(limits, drone.tracker.position[2] - drone.floor)
        # A drone that has at most hopped may be getting another's poses, so only its motors are stopped.
        if status.mode == Mode.WAIT or status.state == FlightState.SETTING_DOWN:
            drone.rescue, drone.down_since = Rescue.STOP_MOTORS, now
    if drone.rescued == NEVER or drone.down_since <= now:
        return
    blind = descends_blind(status.state) or now - drone.tracker.stamp > limits.pose_timeout
    if drone.descending or (blind and status.hover_thrust > 0.0):
        _descend(limits, drone)
    # A node that has come back has sent a setpoint, which cancelled the server's landing.
    elif (
        status.mode != Mode.DONE
        and status.stamp > drone.rescued - limits.node_timeout / 2
        and now - drone.rescued > STALL
    ):
        drone.rescue, drone.rescued = Rescue.LAND_BY_SERVER, now


@portable
def _quickest_rescue(limits: Limits, height: float) -> float:
    """Seconds for the server to take a drone out of a team that flies on, within the setpoints' limits."""
    height = max(height, _LEAST_HEIGHT)
    return max(
        _PEAK_SPEED * height / limits.max_speed,
        math.sqrt(_PEAK_ACCELERATION * height / limits.max_acceleration),
    )


@portable
def _descend(limits: Limits, drone: MonitoredDrone) -> None:
    """Fly a level descent. The server's landing would use the on-board estimate, which drifts by meters."""
    if not drone.descending:
        drone.descending = True
        if descends_blind(drone.status.state):
            start_descent(drone.descent, drone.status.reference[2] - drone.floor, -SINK_RATE)
        else:
            start_descent(drone.descent, drone.tracker.position[2] - drone.floor, drone.tracker.velocity[2])
    step_descent(drone.descent, limits.period, SINK_RATE, SINK_ACCELERATION)
    drone.rescue = Rescue.DESCEND_LEVEL
    drone.thrust = level_thrust(drone.descent, drone.status.hover_thrust, drone.drag)


@portable
def await_stops(monitor: Monitor) -> bool:
    """Run `_await_stop` for every drone that has been told to land. Returns whether all have stopped."""
    stopped = True
    for drone in monitor.drones:
        lands = monitor.state.mode == Mode.LAND or drone.own_mode == Mode.LAND
        stopped = lands and _await_stop(monitor, drone) and stopped
    return stopped


@portable_inline
def _await_stop(monitor: Monitor, drone: MonitoredDrone) -> bool:
    """Whether the drone is down, and has confirmed that its motors have stopped or never will confirm it.

    Until then notify_setpoints_stop is repeated, since a setpoint that it has overtaken restarts the motors.
    """
    health, limits, now = drone.health, monitor.limits, monitor.state.stamp
    if drone.stopped or not _is_down(drone, now):
        return drone.stopped
    drone.down_since = min(drone.down_since, now)
    waited = now - drone.down_since
    flying = health.supervisor & SupervisorBit.FLYING
    confirmed = health.stamp - drone.down_since > _STATUS_DELAY and not flying
    locked = health.supervisor & (SupervisorBit.LOCKED | SupervisorBit.CRASHED | SupervisorBit.TUMBLED)
    if confirmed and locked and not drone.cut:
        raise_drone_alert(monitor, drone, AlertKind.LOCKED)
    # Crazyswarm2's simulator sends no status at all.
    drone.stopped = confirmed or drone.cut or health.stamp == NEVER or not limits.awaits_stop
    if not drone.stopped and (waited > STOP_TIMEOUT or now - health.stamp > STATUS_TIMEOUT):
        drone.stopped = True
        raise_drone_alert(monitor, drone, AlertKind.NOT_STOPPED, waited, STOP_TIMEOUT)
    node_notifies = drone.status.state == FlightState.STOPPING and now - drone.status.stamp <= STALL
    if not (drone.cut or node_notifies) and now - drone.notified >= NOTIFY_INTERVAL:
        drone.rescue, drone.notified = Rescue.STOP_MOTORS, now
    return drone.stopped


@portable
def _is_down(drone: MonitoredDrone, now: float) -> bool:
    if drone.cut or drone.down_since <= now:
        return True
    if drone.descending:
        return must_be_down(drone.descent)
    if drone.rescued > NEVER:
        return now - drone.rescued > drone.rescue_time + _TOUCHDOWN
    return drone.status.mode == Mode.DONE
