"""What the monitor does differently once a team is steered, since its map is then not known beforehand."""

from affine_formation.control.signals import Ending
from affine_formation.monitor.alerts import AlertKind
from affine_formation.monitor.state import Monitor, raise_alert, raise_team_alert
from affine_formation.portable import portable


@portable
def check_ending(monitor: Monitor) -> None:
    """Report why the safety filter ends the flight, and land the team at once if that is for a body."""
    state = monitor.state
    if state.map.ending == Ending.BATTERY:
        raise_team_alert(monitor, AlertKind.BATTERY_SPENT)
    elif state.map.ending != Ending.NONE:
        kind = AlertKind.BODY_LOST if state.map.ending == Ending.BODY_LOST else AlertKind.CORNERED
        # The names of the tracked bodies follow those of the obstacles.
        raise_alert(monitor, kind, -1, 0.0, 0.0, len(monitor.room.prisms) - 1 + state.map.body)


@portable
def aim_steered_spots(monitor: Monitor) -> None:
    """Make the last row of landing spots Q ℓ + d, where ℓ is a drone's column in the initial formation."""
    affine, spots = monitor.state.map, monitor.landing_spots
    row = len(spots) - 1
    monitor.state.spot_row = row
    for drone in monitor.drones:
        for axis in range(2):
            target, sidestep = affine.offset[axis], 0.0
            for column in range(3):
                target += affine.matrix[3 * axis + column] * drone.initial[column]
            for column in range(2):
                sidestep += affine.matrix[3 * axis + column] * drone.steered_sidestep[column]
            spots[row, drone.index, axis], spots[row, drone.index, 2 + axis] = target, sidestep
