"""How the steps of the safety filter become a smooth map. `check` and the filter share this.

Every `INTERVAL` Δ, the filter moves the map at which the team would come to rest by a step δ_k. The map that
is flown is that staircase after three moving averages, of lengths Δ, T_a = n Δ and T_j:

    x(t) = x_0 + Σ_k G(t - k Δ) δ_k,    G rising from 0 to 1 in Δ + T_a + T_j

If each target's step obeys ‖δ_k‖ ≤ V Δ and ‖δ_k - δ_(k-n)‖ ≤ V Δ, then its speed is at most V, its
acceleration at most V / T_a, and its jerk at most 2 V / (T_a T_j). A step of zero obeys both, whatever came
before, so the team can always stop.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.envelope import Envelope

INTERVAL = 0.1
"""Seconds between two steps."""
LEAST_LAG = 0.02
"""Meters of tracking lag for which the filter always leaves room, so that the team can always move."""

_JERK_STEPS = 6  # T_j / Δ. With less, the tilt of a Crazyflie falls behind, and followers ring.


@dataclass(frozen=True)
class Smoothing:
    """The moving averages of one envelope. `ramp` is n, the intervals in which full speed is reached."""

    ramp: int

    @staticmethod
    def of(envelope: Envelope) -> "Smoothing":
        """The shortest that keeps the acceleration within the envelope."""
        return Smoothing(max(math.ceil(envelope.speed / envelope.acceleration / INTERVAL - 1e-9), 1))

    @property
    def length(self) -> int:
        """The intervals after which a step has been flown in full."""
        return 1 + self.ramp + _JERK_STEPS

    def jerk(self, speed: float) -> float:
        """The greatest jerk in m/s³, under this limit on the speed."""
        return 2 * speed / (self.ramp * _JERK_STEPS * INTERVAL**2)

    def response(self, times: Floats) -> Floats:
        """(3, T) G and its first two derivatives, at these seconds after a step."""
        widths = np.array([1, self.ramp, _JERK_STEPS]) * INTERVAL
        response = np.zeros((3, len(times)))
        for chosen in product((0, 1), repeat=3):
            since = np.maximum(times - widths @ chosen, 0.0)
            response += (-1) ** sum(chosen) * np.array([since**3 / 6, since**2 / 2, since]) / widths.prod()
        response[:, times >= widths.sum()] = [[1.0], [0.0], [0.0]]
        return response
