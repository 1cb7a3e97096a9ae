"""Keep a clear column ready for a drone that is on its way, in case it must land before it arrives.

Such a drone may be right above another. It is told its column all the time, so it also has one if the monitor
dies. It goes there before it descends.
"""

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.flight_modes.landing_column import DIRECTIONS, RING_SPACING
from affine_formation.control.signals import Guidance, Membership
from affine_formation.geometry.obstacles import clearance
from affine_formation.geometry.separation import lengths
from affine_formation.mission.model import Mission
from affine_formation.monitor.state import Monitor, MonitoredDrone

_RINGS = 10
_ANGLES = np.arange(DIRECTIONS) * 2 * np.pi / DIRECTIONS
_AROUND = (
    RING_SPACING * np.arange(_RINGS + 1)[:, None, None] * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
)
_OFFSETS = _AROUND.reshape(-1, 2)[DIRECTIONS - 1 :]
_HEIGHTS = np.linspace(0.0, 1.0, 6)
_SHORTFALL_COST = 30.0  # Meters of detour that are worth one meter of missing room.


def stopping_places(monitor: Monitor) -> Floats:
    """(N, 3, 2) where each drone may come down: if told to now, after a silent monitor, and at its spot."""
    braking, timeout, places = monitor.limits.brake_time / 2, monitor.limits.node_timeout, []
    for index, drone in enumerate(monitor.drones):
        tracker = drone.tracker
        x, y, _ = tracker.position
        if drone.membership in (Membership.STANDING_BY, Membership.LEFT):
            places.append(3 * [(x, y)])
            continue
        (vx, vy, _), command = tracker.velocity, monitor.team_commands[index]
        spot = (x, y) if command.guidance == Guidance.NONE else (command.spot[0], command.spot[1])
        places.append([*((x + vx * time, y + vy * time) for time in (braking, braking + timeout)), spot])
    return np.array(places)


def clear_column(mission: Mission, own: MonitoredDrone, stops: Floats, gap: float) -> tuple[float, float]:
    """The x and y nearest to where a drone would stop, with this gap in meters to the other `stops`."""
    index, radii, here = own.index, mission.keep_out_radii, np.array(own.status.reference)
    spots, reaches = stops[index, 0] + _OFFSETS, np.repeat(np.delete(radii, index) + radii[index] + gap, 3)
    others = np.delete(stops, index, axis=0).reshape(-1, 2)
    near = lengths(others - spots[0]) < reaches + _RINGS * RING_SPACING
    short = (reaches[near] - lengths(spots[:, None] - others[near])).max(axis=1, initial=0.0)
    # The walls are measured along the way to each spot, and down from there.
    tops = np.column_stack([spots, np.full(len(spots), here[2])])[:, None]
    drop = _HEIGHTS[:, None] * [0.0, 0.0, here[2] - own.floor]
    points, wanted = np.hstack([tops - drop, tops + _HEIGHTS[:, None] * (here - tops)]), own.radius + gap / 2
    room = np.minimum(clearance(points, mission.obstacles, wanted), mission.arena.distance(points))
    short += np.maximum(wanted - room, 0.0).max(axis=1)
    x, y = spots[(lengths(_OFFSETS) + _SHORTFALL_COST * short).argmin()].tolist()
    return x, y
