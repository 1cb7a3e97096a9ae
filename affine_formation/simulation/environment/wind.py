"""The wind: a steady mean with gusts, which act on each drone through its drag.

Along each axis, the air at drone i moves at w_i = mean + σ (√c g + √(1 - c) g_i), in m/s. σ is `gusts`, and c
is `shared`. g and every g_i are independent Gauss-Markov processes of unit variance, with the time constant
τ, `gust_time`. In steps of h seconds, with white noise n of unit variance:

    g ← a g + √(1 - a²) n,    a = exp(-h / τ)

The wind starts with the take-off. The hop before it measures millimeters, and needs still air.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from affine_formation.mission.settings import Wind
from affine_formation.portable import portable, vector
from affine_formation.simulation.chance import Chance, draw, seeded
from affine_formation.simulation.vehicle.body import Bodies

_UNIT_VARIANCE = math.sqrt(12.0)  # The width of a uniform distribution whose variance is 1.


@dataclass(slots=True)
class Air:
    """The wind's settings and the gust g that all drones share. `shared` is σ √c, and `own` σ √(1 - c)."""

    blows: bool = False
    mean: list[float] = vector()
    shared: float = 0.0
    own: float = 0.0
    decay: float = 0.0
    gust: list[float] = vector()
    chance: Chance = field(default_factory=Chance)


def make_air(wind: Wind, period: float, random: np.random.Generator) -> Air:
    """The air of a lab whose gusts are stepped every `period` seconds."""
    return Air(
        blows=not wind.calm,
        mean=list(wind.velocity),
        shared=wind.gusts * math.sqrt(wind.shared),
        own=wind.gusts * math.sqrt(1.0 - wind.shared),
        decay=math.exp(-period / wind.gust_time),
        gust=random.standard_normal(3).tolist(),
        chance=seeded(random),
    )


@portable
def step_gust(gust: list[float], air: Air) -> None:
    """Advance g, or one g_i. The noise is uniform, and the sum over many steps makes the gust Gaussian."""
    size = _UNIT_VARIANCE * math.sqrt(1.0 - air.decay * air.decay)
    for axis in range(3):
        gust[axis] = air.decay * gust[axis] + size * (draw(air.chance) - 0.5)


@portable
def blow(bodies: Bodies, lane: int, gust: list[float], air: Air) -> None:
    """Advance a drone's own `gust`, and set the wind at that drone."""
    step_gust(gust, air)
    for axis in range(3):
        bodies.wind[axis, lane] = air.mean[axis] + air.shared * air.gust[axis] + air.own * gust[axis]
