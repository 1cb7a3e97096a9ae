"""Measure how far a fit swings past sparse samples, where nothing holds it."""

from typing import NamedTuple

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.sampled.samples import Gaps
from affine_formation.mission.spline import Spline, displacements

_NOTICEABLE = 0.02
"""Meters. A smaller overshoot is not worth a word."""
_WILD_SHARE, _LEAST_WILD = 0.5, 0.05
"""A swing is wild beyond this share of the longest step in or beside its gap, and beyond these meters. A sine
with four samples a period overshoots by a fifth of its step."""
_PROBES = 9


class Overshoot(NamedTuple):
    """A target goes `meters` past the samples at `start` and `end`. If `wild`, no sample hints at that."""

    meters: float
    start: float
    end: float
    wild: bool


def overshoot(spline: Spline, gaps: Gaps | None, arms: Floats) -> Overshoot | None:
    """The greatest wild overshoot, or else the greatest that is noticeable."""
    if gaps is None:
        return None
    low, high, meters = gaps.blends.min(axis=0), gaps.blends.max(axis=0), np.zeros(len(gaps.starts))
    for times in np.linspace(gaps.starts, gaps.ends, _PROBES)[1:-1]:
        maps = spline.sample(times)[0]
        meters = np.maximum(meters, displacements(maps - maps.clip(low, high), arms).max(axis=1))
    steps = np.sum([displacements(each, arms).max(axis=1) for each in np.diff(gaps.blends, axis=0)], axis=0)
    joined = gaps.ends[:-1] == gaps.starts[1:]
    nearby = np.max([steps, np.append(0.0, steps[:-1] * joined), np.append(steps[1:] * joined, 0.0)], axis=0)
    wild = meters > np.maximum(_WILD_SHARE * nearby, _LEAST_WILD)
    worst = int((meters * wild if wild.any() else meters).argmax())
    if meters[worst] < _NOTICEABLE:
        return None
    return Overshoot(
        float(meters[worst]), float(gaps.starts[worst]), float(gaps.ends[worst]), bool(wild[worst])
    )
