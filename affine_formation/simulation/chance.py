"""Random numbers for portable code. Each user has a stream of its own, so that none disturbs another."""

from dataclasses import dataclass

import numpy as np

from affine_formation.portable import portable_inline

_MODULUS, _MULTIPLIER = 2147483647, 48271


@dataclass(slots=True)
class Chance:
    """The state of Lehmer's generator."""

    state: int = 1


def seeded(random: np.random.Generator) -> Chance:
    """A new stream."""
    return Chance(int(random.integers(1, _MODULUS)))


@portable_inline
def draw(chance: Chance) -> float:
    """A uniform number between 0 and 1."""
    chance.state = chance.state * _MULTIPLIER % _MODULUS
    return chance.state / _MODULUS
