"""The rule that has a drone bypassed while it is unseen, unheard or astray, under `on_loss: continue`.

A time-out of `pose_timeout` or `node_timeout` decides that a drone is lost. Its followers cannot wait that
long, so they take other neighbors at the first sign of trouble. That costs nothing if the drone comes back.
"""

import math

from affine_formation.control.dodge import BANDWIDTH
from affine_formation.control.signals import Membership
from affine_formation.control.vectors import length
from affine_formation.monitor.alerts import AlertKind
from affine_formation.monitor.state import Monitor, MonitoredDrone, raise_alert, raise_drone_alert
from affine_formation.portable import portable

RETURN_TIME = 1.0
"""Seconds for which a bypassed drone must be in order, before the others follow it again."""
LONGEST_BYPASS = 8.0
"""Seconds after which a drone that is still not in order leaves. A knocked drone swings for up to five."""
TEAM_FACTOR = 3.0
"""A drone is astray only if its error also stands out this much from the others' mean."""


@portable
def check_absences(monitor: Monitor, now: float) -> None:
    """Bypass each member that is not in order, and take back each bypassed drone that is."""
    state, limits = monitor.state, monitor.limits
    total, count = 0.0, 0
    for drone in monitor.drones:
        if drone.membership == Membership.MEMBER:
            total, count = total + _local_error(drone), count + 1
    for drone in monitor.drones:
        member = drone.membership == Membership.MEMBER
        if not member and drone.membership != Membership.BYPASSED:
            continue
        error = _local_error(drone)
        others = (total - error) / max(count - 1, 1) if member else total / max(count, 1)
        lagging = limits.top_speed if drone.lag > 0.0 else 0.0
        if (
            now - drone.tracker.stamp > limits.unseen_time
            or now - drone.status.stamp > limits.node_timeout / 2
            or length(drone.tracker.velocity) > limits.erratic_speed + BANDWIDTH * drone.way.extent
            or drone.way.course.slip > limits.slip_speed + BANDWIDTH * drone.way.extent + lagging
            or error > limits.astray + drone.way.extent + drone.lag * limits.top_speed + TEAM_FACTOR * others
        ):
            drone.troubled = now
        if member and drone.troubled == now:
            bypass(monitor, drone)
        elif not member and now - drone.troubled >= RETURN_TIME and not drone.way.dodge.active:
            drone.membership, state.regroup = Membership.MEMBER, True
            raise_alert(monitor, AlertKind.RETURNED, drone.index, now - drone.bypassed)
        elif not member and drone.troubled - drone.bypassed > LONGEST_BYPASS:
            raise_drone_alert(monitor, drone, AlertKind.NOT_BACK, now - drone.bypassed, LONGEST_BYPASS)


@portable
def bypass(monitor: Monitor, drone: MonitoredDrone) -> bool:
    """Have the team do without a member for now, if it can. Returns whether the drone is bypassed."""
    state = monitor.state
    if drone.membership == Membership.MEMBER and monitor.limits.flies_on and state.stamp > drone.needed_until:
        drone.membership, state.regroup = Membership.BYPASSED, True
        drone.bypassed = drone.troubled = state.stamp
        raise_alert(monitor, AlertKind.BYPASSED, drone.index)
    return drone.membership == Membership.BYPASSED


@portable
def _local_error(drone: MonitoredDrone) -> float:
    """Meters from the drone's own reference."""
    squared = 0.0
    for axis in range(3):
        squared += (drone.tracker.position[axis] - drone.status.reference[axis]) ** 2
    return math.sqrt(squared)
