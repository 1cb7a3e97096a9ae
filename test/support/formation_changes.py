"""Random missions that change their formation, for the tests and the benchmark."""

from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.assignment import assign_places
from affine_formation.mission.model import Mission
from affine_formation.mission.reader import parse_mission
from affine_formation.mission.settings import ControlSettings


def scattered(random: np.random.Generator, size: int, dimension: int, spacing: float) -> Floats:
    """(size, dimension) places at least `spacing` apart. Heights count half, and start at 1 m."""
    reach, places = 0.75 * spacing * size ** (1 / dimension), np.zeros((0, dimension))
    while len(places) < size:
        place = random.uniform(-reach, reach, dimension)
        if (np.linalg.norm(places - place, axis=1) >= spacing).all():
            places = np.vstack([places, place])
        reach *= 1.001
    if dimension == 3:
        places[:, 2] = 1.0 + 2 * (places[:, 2] - places[:, 2].min())
    return places.round(3)


def changing_document(seed: int) -> dict[str, Any]:
    """A team of 5 to 12 with one or two changes of formation among other phases, of 2.5 s to 10 s each."""
    random = np.random.default_rng([seed, 20])
    size, dimension, spacing = (
        int(random.integers(5, 13)),
        int(random.choice([2, 2, 3])),
        random.uniform(0.6, 1),
    )
    pace = 0.35 * 4 ** random.random()

    def moved() -> dict[str, Any]:
        shape = {
            "rotation_deg": random.uniform(-40, 40),
            "strain": random.uniform(0.85, 1.2, dimension).tolist(),
        }
        return {"duration": 7 * pace, "translation": random.uniform(-0.7, 0.7, 2).tolist(), **shape}

    phases = [moved()] if random.random() < 0.5 else []
    for _ in range(random.integers(1, 3)):
        phases.append(
            {"duration": 7 * pace, "formation": scattered(random, size, dimension, spacing).tolist()}
        )
        if random.random() < 0.3:
            phases[-1]["translation"] = random.uniform(-0.5, 0.5, 2).tolist()
        phases += [moved()] if random.random() < 0.6 else []
    places, marks = (scattered(random, size, each, spacing) for each in (dimension, 2))
    drones: dict[str, Any] = {
        f"cf{index + 1}": {"position": place} for index, place in enumerate(places.tolist())
    }
    if dimension == 3:
        for drone, mark in zip(drones.values(), marks[assign_places(places[:, :2], marks)].tolist()):
            drone["mark"] = mark
    return {
        "name": f"change {seed}",
        "drones": drones,
        "phases": phases,
        "control": {
            "graph": "general" if random.random() < 0.4 else ControlSettings().graph,
            "heading": "formation" if random.random() < 0.15 else "fixed",
            "law": "paper" if random.random() < 0.1 else "predictive",
        },
        "lab": {
            "noise": random.uniform(0.0002, 0.001),
            "sensor_delay": random.uniform(0.005, 0.02),
            "radio_delay": random.uniform(0.01, 0.03),
            "dropout": random.choice([0.0, 0.0, 0.05]),
        },
    }


SQUARE = [[1.2, 1.2], [0.0, 0.0], [0.0, 1.2], [1.2, 0.0]]


def four_drones(phases: list[dict[str, Any]] | None = None, **keys: Any) -> Mission:
    """A triangle with a follower inside it. By default it becomes a square, and then shifts."""
    drones = {
        name: {"position": place, "leader": True}
        for name, place in zip("abc", ([0, 0], [1.2, 0], [0.6, 1.2]))
    }
    usual = [{"name": "change", "duration": 5, "formation": SQUARE}, {"duration": 4, "translation": [0.3, 0]}]
    return parse_mission({"drones": drones | {"d": [0.6, 0.4]}, "phases": phases or usual, **keys})
