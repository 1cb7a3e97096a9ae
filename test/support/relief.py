"""Missions with spares, for the tests and the benchmark of relief."""

from affine_formation.mission.reader import parse_mission

PLANAR = [[0.0, 0.0], [1.0, 0.0], [0.25, 0.5], [0.75, 0.5], [0.5, 1.0], [0.5, 1.5]]
SOLID = [
    [-0.4, -0.2, 0.7],
    [1.4, -0.2, 0.7],
    [0.5, 1.5, 0.7],
    [0.5, 0.15, 2.3],
    [0.5, 0.6, 1.0],
    [1.4, 1.2, 1.6],
]
"""The fifth drone is inside the tetrahedron of the first four."""


def team_with_spares(places, spares, **keys):
    """A team that turns and travels for a minute, with rows of spares to its west."""
    drones = {f"cf{k + 1}": {"position": [float(value) for value in place]} for k, place in enumerate(places)}
    for k in range(spares):
        mark = [-1.5 - 0.5 * (k // 8), 0.5 * (k % 8)]
        drones[f"cf{len(places) + k + 1}"] = {"mark": mark, "spare": True}
    phases = [{"duration": 60, "translation": [1.0, 0.5], "rotation_deg": 240}]
    return parse_mission({"safety": {"on_loss": "continue"}, "drones": drones, "phases": phases, **keys})
