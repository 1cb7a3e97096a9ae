"""Seeded random missions in wind and with late, lossy links. Nothing here looks at whether one is safe."""

from typing import Any

import numpy as np

from affine_formation.mission.model import Mission
from affine_formation.mission.reader import parse_mission, with_value
from test.support.random_missions import random_drones

SURROUNDINGS = ("wind", "links", "both")


def windy_mission(seed: int) -> Mission:
    """The mission of a seed, which has the `SURROUNDINGS` in turn."""
    random, surroundings = np.random.default_rng(seed), SURROUNDINGS[seed % len(SURROUNDINGS)]
    dimension = 3 if random.random() < 0.2 else 2
    size, spacing = int(random.integers(dimension + 2, 11)), random.uniform(1.2, 3)
    lab: dict[str, Any] = {
        "noise": random.choice([0.0002, 0.0005, 0.001]),
        "radio_delay": random.choice([0.01, 0.02, 0.04]),
        "dropout": random.choice([0, 0, 0, 0.05]),
    }
    if random.random() < 0.15:
        lab = {"positioning": "lighthouse"}
    if surroundings != "links":
        lab["wind"] = _wind(random)
    document = {
        "name": f"windy-{seed}",
        "drones": random_drones(random, dimension, size, spacing, cyclic=random.random() < 0.2),
        "phases": [_phase(random, dimension) for _ in range(random.integers(1, 4))],
        "control": {
            "law": random.choice(["predictive", "paper", "centralized"], p=[0.7, 0.2, 0.1]),
            "rate": random.choice([30, 50, 50, 100]),
            "onboard": random.choice(["mellinger", "pid"], p=[0.85, 0.15]),
        },
        "safety": {"pose_timeout": random.choice([0.25, 0.6]), "max_error": random.choice([0.35, 0.8])},
        "lab": lab,
    }
    mission = parse_mission(document)
    return mission if surroundings == "wind" else with_value(mission, "lab.links", _links(random, mission))


def _wind(random: np.random.Generator) -> dict[str, Any]:
    speed, angle = random.uniform(0, 3) * (random.random() < 0.8), random.uniform(0, 2 * np.pi)
    upward = random.uniform(-0.5, 0.5) * (random.random() < 0.3)
    return {
        "mean": [speed * np.cos(angle), speed * np.sin(angle), upward],
        "gusts": random.uniform(0, 0.35) * (random.random() < 0.8),
        "gust_time": np.exp(random.uniform(np.log(0.2), np.log(30))),
        "shared": random.choice([0, 0.5, 1]),
    }


def _links(random: np.random.Generator, mission: Mission) -> dict[str, Any]:
    def link() -> dict[str, float]:
        delay, loss = random.uniform(0, [0.3, 0.6]) * (random.random(2) < 0.75)
        return {"delay": delay, "loss": loss}

    names, graph, unequal = mission.names, mission.graph, random.random() < 0.4
    followers = {
        names[drone]: {names[other]: link() for other in graph.neighbors_of(drone) if random.random() < 0.5}
        for drone in (graph.followers if unequal else ())
    }
    return {**link(), "followers": followers}


def _phase(random: np.random.Generator, dimension: int) -> dict[str, Any]:
    return {
        "duration": random.uniform(5, 12),
        "translation": [*random.uniform(-1.5, 1.5, 2), random.uniform(0, 0.8) * (random.random() < 0.3)],
        "strain": random.uniform(0.85, 1.15, dimension),
        "rotation_deg": random.uniform(-15, 15),
    }
