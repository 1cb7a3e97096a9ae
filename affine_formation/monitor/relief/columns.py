"""Keep a clear column ready for a drone that is on its way, in case it must land before it arrives.

Such a drone may be right above another. It is told its column all the time, so it also has one if the monitor
dies. It goes there before it descends.
"""

import numpy as np

from affine_formation.control.flight_modes.landing_column import DIRECTIONS, RING_SPACING
from affine_formation.control.signals import Guidance, Membership
from affine_formation.geometry.obstacles import clearance
from affine_formation.geometry.separation import lengths
from affine_formation.mission.model import Mission
from affine_formation.monitor.state import Monitor

_RINGS = 10
_ANGLES = np.arange(DIRECTIONS) * 2 * np.pi / DIRECTIONS
_AROUND = (
    RING_SPACING * np.arange(_RINGS + 1)[:, None, None] * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
)
_OFFSETS = _AROUND.reshape(-1, 2)[DIRECTIONS - 1 :]
_HEIGHTS = np.linspace(0.0, 1.0, 6)
_SHORTFALL_COST = 30.0  # Meters of detour that are worth one meter of missing room.


def clear_column(mission: Mission, monitor: Monitor, index: int, gap: float) -> tuple[float, float]:
    """The x and y nearest to where a drone would stop, with this gap in meters to the walls and the others.

    Another drone comes down between where it would stop now, and where it would after a silent monitor.
    """
    limits, own = monitor.limits, monitor.drones[index]
    stops, reaches = [], []
    for drone, command in zip(monitor.drones, monitor.team_commands):
        if drone.index != index:
            position, velocity = np.array(drone.tracker.position[:2]), np.array(drone.tracker.velocity[:2])
            ahead = [
                position + velocity * (limits.brake_time / 2 + wait) for wait in (0.0, limits.node_timeout)
            ]
            guided = command.guidance != Guidance.NONE and drone.membership != Membership.STANDING_BY
            stops += [*ahead, np.array(command.spot) if guided else position]
            reaches += 3 * [drone.keep_out + own.keep_out + gap]
    here = np.array(own.status.reference)
    spots = here[:2] + np.array(own.tracker.velocity[:2]) * limits.brake_time / 2 + _OFFSETS
    short = np.maximum(reaches - lengths(spots[:, None] - stops), 0.0).max(axis=1)
    # The walls are measured along the way to each spot, and down from there.
    tops = np.column_stack([spots, np.full(len(spots), here[2])])[:, None]
    drop = _HEIGHTS[:, None] * [0.0, 0.0, here[2] - own.floor]
    points, wanted = np.hstack([tops - drop, tops + _HEIGHTS[:, None] * (here - tops)]), own.radius + gap / 2
    room = np.minimum(clearance(points, mission.obstacles, wanted), mission.arena.distance(points))
    short += np.maximum(wanted - room, 0.0).max(axis=1)
    x, y = spots[(lengths(_OFFSETS) + _SHORTFALL_COST * short).argmin()].tolist()
    return x, y
