"""Seeded random missions on general graphs. Nothing here looks at whether a mission is safe."""

from typing import Any

import numpy as np

from affine_formation.geometry.simplex import thickness

KINDS = ("chosen neighbors", "directed links", "undirected links", "given weights", "stress matrix")

_SETUPS: tuple[tuple[dict[str, Any], dict[str, Any]], ...] = (
    *[({}, {})] * 4,
    ({"heading": "formation"}, {"noise": 0.0002, "radio_delay": 0.01, "vehicle": {"mass": 0.03}}),
    ({"rate": 30}, {"sensor_delay": 0.02, "radio_delay": 0.03, "dropout": 0.05}),
    ({}, {"noise": 0.0008, "jitter": 0.004}),
    ({"law": "paper"}, {}),
    ({"onboard": "pid"}, {}),
    ({}, {"positioning": "lighthouse"}),
)
"""Pairs of `control` and `simulation`. They are few, so that missions share their linearized laws."""


def general_document(seed: int, largest: int = 12) -> dict[str, Any]:
    """A mission of 5 to `largest` drones, whose graph is of the kind `KINDS[seed % 5]`."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    dimension = 3 if random.random() < 0.25 else 2
    count = int(np.exp(random.uniform(np.log(dimension + 3), np.log(largest + 1))))
    spacing = random.uniform(0.7, 1.3) * (1.5 if dimension == 3 else 1.0)
    points, leaders = _places(random, dimension, count, spacing)
    drones: list[dict[str, Any]] = [{"position": row} for row in points.tolist()]
    control: dict[str, Any] = {"graph": "general", "undirected": kind == "undirected links"}
    if kind == "chosen neighbors" and random.random() < 0.7:
        control["sensing_range"] = float(np.ceil(spacing * random.uniform(2.2, 3.2)))
    stress = _stress(random, points)
    for index, drone in enumerate(drones):
        nearest = np.linalg.norm(points - points[index], axis=1).argsort()[1:]
        nearest = nearest[: random.integers(dimension + 1, 2 * dimension + 6)]
        drone["leader"] = index in leaders
        if kind.endswith("links"):
            drone["neighbors"] = [f"cf{other}" for other in nearest]
        elif kind == "given weights" and index not in leaders:
            drone["weights"] = _weights(random, points, index, nearest)
        elif kind == "stress matrix" and index not in leaders:
            row = -stress[index] / stress[index, index]
            drone["weights"] = {f"cf{other}": row[other] for other in range(count) if other != index}
    flown, lab = _SETUPS[random.integers(len(_SETUPS))]
    return {
        "name": f"general-{seed}",
        "altitude": 1.2,
        "control": control | flown,
        "simulation": lab,
        "drones": {f"cf{index}": drone for index, drone in enumerate(drones)},
        "phases": [_phase(random, dimension) for _ in range(random.integers(1, 3))],
    }


def _places(
    random: np.random.Generator, dimension: int, count: int, spacing: float
) -> tuple[np.ndarray, list[int]]:
    """Some places of a grid, each moved a little, and leaders that need not enclose the others."""
    side = int(np.ceil((1.3 * count) ** (1 / dimension)))
    while True:
        cells = np.unravel_index(random.choice(side**dimension, count, replace=False), [side] * dimension)
        points = spacing * (np.column_stack(cells) + random.uniform(-0.12, 0.12, (count, dimension)))
        leaders = random.choice(count, dimension + 1 + (random.random() < 0.3), replace=False)
        if thickness(points[leaders]) > 0.3:
            # Each layer is shifted, so that no drone stands on another's mark.
            points[:, :2] += spacing * np.sum(cells[2:], axis=0)[..., None] * [0.5, 1 / 3]
            points[:, 2:] += 1.0
            return points, leaders.tolist()


def _weights(
    random: np.random.Generator, points: np.ndarray, index: int, neighbors: np.ndarray
) -> dict[str, float]:
    """Random weights, moved the least way to those that give the drone's place."""
    system, wanted = np.vstack([points[neighbors].T, np.ones(len(neighbors))]), np.append(points[index], 1)
    weights = random.normal(0.0, 0.15, len(neighbors))
    weights += np.linalg.lstsq(system, wanted - system @ weights, rcond=None)[0]
    return {f"cf{other}": weight for other, weight in zip(neighbors, weights.tolist())}


def _stress(random: np.random.Generator, points: np.ndarray) -> np.ndarray:
    """A positive semidefinite equilibrium stress of rank N - n - 1, on the complete graph."""
    basis = np.linalg.svd(np.column_stack([points, np.ones(len(points))]))[0][:, points.shape[1] + 1 :]
    return basis * random.uniform(0.5, 1.5, basis.shape[1]) @ basis.T


def _phase(random: np.random.Generator, dimension: int) -> dict[str, Any]:
    climb = [random.uniform(0, 0.6)] if random.random() < 0.25 else []
    return {
        "duration": round(float(np.exp(random.uniform(np.log(6), np.log(20)))), 1),
        "strain": random.uniform(0.8, 1.1, dimension).tolist(),
        "shear": random.uniform(-0.3, 0.3),
        "rotation_deg": random.uniform(-45, 45),
        "translation": [*random.uniform(-1.5, 1.5, 2).tolist(), *climb],
    }
