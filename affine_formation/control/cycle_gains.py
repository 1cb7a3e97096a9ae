"""The predictive law's gains for followers in or behind the cycles of a general graph.

Followers with the response T(s) are stable together if 1 - μ T(s) has no zero in the right half-plane, for
each eigenvalue μ of their weights. A drone that follows slow motion closely must overshoot at some frequency,
so no one T suits every μ. Each row of `CYCLE_TUNINGS` serves one region of eigenvalues. Its gains were found
by differential evolution on the linear model of the default lab: they minimize the error at the region's
largest real μ, and keep the margins of `check` throughout the region.

That error leaves out slow drift. While the on-board integral takes over a drone's imbalance, a frozen trim
turns into an offset, which a μ near 1 multiplies. So the rows that reach beyond 0.9 keep some of the trim.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.feed_forward import FeedForward, inverse_model
from affine_formation.geometry.graph import Graph
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import Vehicle
from affine_formation.portable import several, vector


@dataclass(slots=True)
class CycleFeedback:
    """The gains of `laws.feed_errors_back` along x, y and z, if it is `used`.

    Attributes:
        position: k_p in 1/s², `velocity` k_v in 1/s, and `acceleration` k_a.
        delay: t_d in seconds, by which the setpoint's position is held back.
        trim_share: The factor on the rate of the trim, from the end of the take-off on.
    """

    used: bool = False
    position: list[float] = vector()
    velocity: list[float] = vector()
    acceleration: list[float] = vector()
    delay: list[float] = vector()
    trim_share: list[float] = several(lambda: 1.0, 3)


class AxisGains(NamedTuple):
    """The `share` of the acceleration that is fed forward, and the fields of `CycleFeedback` for one axis."""

    share: float
    position: float
    velocity: float
    acceleration: float
    delay: float
    trim_share: float


class CycleTuning(NamedTuple):
    """The gains for eigenvalues that are real and from `low` to `high`, or of a modulus up to `radius`.

    `slow` is the share of the filtered acceleration that is fed forward beyond the drag's, and `jerk` the
    share of the tilt's lag.
    """

    low: float
    high: float
    radius: float
    horizontal: AxisGains
    vertical: AxisGains
    slow: float
    jerk: float

    def distance(self, eigenvalues: Floats) -> float:
        """How far the farthest of some eigenvalues lies outside the region."""
        from_line = abs(eigenvalues - np.clip(eigenvalues.real, self.low, self.high))
        return float(np.minimum(from_line, abs(eigenvalues) - self.radius).max(initial=0.0))


CYCLE_TUNINGS = {
    "small": CycleTuning(
        *(-0.6, 0.6, 0.6),
        AxisGains(0.03, 0.0, -1.5, 0.4, 0.033, 1.0),
        AxisGains(0.27, -11.8, -2.7, 0.54, 0.0, 1.0),
        *(0.76, 1.27),
    ),
    "real": CycleTuning(
        *(-0.935, 0.935, 0.15),
        AxisGains(0.13, 13.0, -0.75, 0.09, 0.018, 0.2),
        AxisGains(0.47, 9.9, -3.5, -0.28, 0.025, 1.0),
        *(0.275, 1.03),
    ),
    "complex": CycleTuning(
        *(-0.8, 0.8, 0.8),
        AxisGains(0.3, 0.0, -2.9, 0.19, 0.051, 0.0),
        AxisGains(0.36, -20.0, -4.0, 0.52, 0.06, 0.65),
        *(-0.89, 1.1),
    ),
    "negative": CycleTuning(
        *(-1.4, 0.96, 0.2),
        AxisGains(0.0, 7.6, -2.3, 0.08, 0.048, 0.12),
        AxisGains(0.38, -4.0, -7.0, -0.28, 0.0, 0.05),
        *(0.62, 0.62),
    ),
}
"""In the order of their errors, the least first."""


def cycle_tuning_name(mission: Mission) -> str:
    """The value of `control.gains.cycles` that holds: a key of `CYCLE_TUNINGS`, or else `plain`."""
    if mission.control.gains.cycles != "auto":
        return mission.control.gains.cycles
    return _nearest_tuning(mission.graph) if mission.control.graph == "general" else "plain"


def cycle_gains(mission: Mission, vehicle: Vehicle) -> tuple[FeedForward, CycleFeedback] | None:
    """The gains of a follower in or behind a cycle that flies Mellinger's controller; None for the plain."""
    if (tuning := CYCLE_TUNINGS.get(cycle_tuning_name(mission))) is None:
        return None
    mass, drag, lag = inverse_model(vehicle)
    # At constant altitude, a follower's height is in no cycle.
    across, up = tuning.horizontal, AxisGains(0, 0, 0, 0, 0, 1) if mission.level else tuning.vertical
    shares = mass * up.share, mass * across.share, max(drag + mass * tuning.slow, 0.0), lag * tuning.jerk
    fed = FeedForward(*(mission.control.gains.acceleration * share for share in shares))
    return fed, CycleFeedback(True, *([float(x), float(x), float(z)] for x, z in zip(across[1:], up[1:])))


@lru_cache(maxsize=8)
def _nearest_tuning(graph: Graph) -> str:
    eigenvalues = graph.eigenvalues()
    return min(CYCLE_TUNINGS, key=lambda name: CYCLE_TUNINGS[name].distance(eigenvalues))
