"""What Mazmanyan and Rastgoftar measured when they flew the paper's mission on six Crazyflies.

Errors are local, in centimeters, and cover five seconds of hover as well as the three phases.
"""

import numpy as np

from affine_formation.mission.model import Mission
from affine_formation.mission.reader import load_mission
from affine_formation.shipped import config_directory

BY_DRONE = {
    "cf1": (4.90, 4.98, 9.53),
    "cf2": (5.89, 5.90, 7.79),
    "cf6": (3.28, 3.38, 5.76),
    "cf3": (6.39, 6.69, 11.58),
    "cf4": (7.86, 8.26, 16.75),
    "cf5": (6.78, 7.07, 12.56),
}
"""The mean, RMSE and maximum of each drone's error."""

BY_PHASE = (
    {"leader": (4.4, 6.4), "follower": (6.1, 11.3)},
    {"leader": (4.6, 8.3), "follower": (7.7, 16.8)},
    {"leader": (4.4, 6.3), "follower": (7.0, 11.0)},
)
"""The mean and maximum of each role's error, in each phase."""

LEAST_SEPARATION_M = 0.154
MEAN_RESIDUAL_M = 0.044
STEP_TIME_S = 0.00086


def is_paper_mission(mission: Mission | None) -> bool:
    """Whether a mission has the paper's drones, graph and phases, whatever its name, law and room."""
    if mission is None or set(mission.names) != set(BY_DRONE):
        return False
    return _essence(mission) == _essence(load_mission(config_directory() / "paper.yaml"))


def _essence(mission: Mission) -> object:
    team = {
        name: (
            np.round(position[:2], 3).tolist(),
            {mission.names[other] for other in neighbors if other >= 0},
        )
        for name, position, neighbors in zip(mission.names, mission.initial, mission.graph.neighbors)
    }
    return team, [(phase.duration, phase.overlap, phase.shape) for phase in mission.phases], mission.steering
