"""The degrees of freedom of a plan. The planner adds each one only if the earlier ones find no way."""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Flags
from affine_formation.planning.parameters import AXIS, HEIGHT, PITCH, ROLL, SIZE, STRAIN, YAW

MAX_TILT = np.radians(60.0)
"""The steepest that a plan tilts the team. Beyond it, drones are so nearly stacked that they cannot land."""


@dataclass(frozen=True)
class Freedom:
    """What a plan may do besides moving level. It `turns` about the vertical, unless steering forbids it."""

    deforms: bool
    climbs: bool
    tilts: bool
    turns: bool = True

    def mask(self, dimension: int) -> Flags:
        """(12,) which entries of a shape vector may change, for a team of 2 or 3 dimensions."""
        free = np.zeros(SIZE, dtype=bool)
        free[[0, 1]], free[YAW] = True, self.turns
        free[HEIGHT] = self.climbs
        free[[ROLL, PITCH]] = self.tilts
        free[STRAIN.start : STRAIN.start + dimension] = self.deforms
        free[AXIS] = self.deforms and self.tilts and dimension == 3
        free[AXIS.stop - 1] = self.deforms
        return free

    def __str__(self) -> str:
        named = {"deforming": self.deforms, "climbing": self.climbs, "tilting": self.tilts}
        return ", ".join(name for name, allowed in named.items() if allowed) or "rigid"
