"""Keep the monitor's picture of the team up to date through the changes of formation."""

import numpy as np

from affine_formation.control.formation_table import formation_at, formation_table, movement
from affine_formation.control.signals import MAX_NEIGHBORS
from affine_formation.geometry.affine import fitting_weights
from affine_formation.mission.model import Mission
from affine_formation.monitor.state import Monitor, MonitoredFormations
from affine_formation.portable import portable


def monitored_formations(mission: Mission) -> MonitoredFormations:
    """What the monitor needs of each formation."""
    teams = mission.in_formation
    neighbors = np.full((len(teams), len(mission.names), MAX_NEIGHBORS), -1)
    for rows, team in zip(neighbors, teams):
        rows[:, : team.graph.neighbors.shape[1]] = team.graph.neighbors
    fittings = np.zeros((len(teams), len(mission.names), 3))
    for rows, team in zip(fittings, mission.team.in_formation):
        rows[: len(team.names)] = fitting_weights(team.initial, team.dimension)
    floors = np.array([team.strain_floor for team in teams], dtype=float)
    return MonitoredFormations(formation_table(mission), fittings, neighbors, floors)


@portable
def follow_formations(monitor: Monitor) -> None:
    """Set each drone's place and the strain floor by the map's clock, and its neighbors by its own status."""
    affine, known = monitor.state.map, monitor.formations
    formation = formation_at(known.table, affine.clock)
    monitor.limits.strain_floor = float(known.strain_floors[formation])
    for drone in monitor.drones:
        for axis in range(3):
            drone.moved[axis] = drone.moving[axis] = 0.0
        for column in range(3):
            way, speed, _ = movement(known.table, drone.place, column, affine.clock)
            drone.initial[column] = float(known.table.places[formation, drone.place, column]) + way
            drone.fitting[column] = float(known.fittings[formation, drone.index, column])
            for axis in range(3):
                drone.moved[axis] += affine.matrix[3 * axis + column] * way
                drone.moving[axis] += affine.matrix[3 * axis + column] * speed * affine.rate
        reported = min(max(drone.status.formation, 0), len(known.table.ends))
        for slot in range(MAX_NEIGHBORS):
            drone.neighbors[slot] = int(known.neighbors[reported, drone.index, slot])
