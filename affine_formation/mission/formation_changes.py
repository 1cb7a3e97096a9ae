"""When a mission's team changes its formation, and between which places."""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class FormationChanges:
    """The K changes of formation of N drones. No two overlap, and Q rests throughout each.

    Attributes:
        starts: (K,) when each starts on the mission's clock, and `ends` when it ends.
        places: (K + 1, N, 3) the places a_i before the first change, and after each.
    """

    starts: Floats
    ends: Floats
    places: Floats

    def ended(self, times: Floats) -> Indices:
        """(T,) how many have ended, which is the index of the formation whose graph the team then flies."""
        return np.searchsorted(self.ends, times, side="right")

    def under_way(self, times: Floats) -> Flags:
        """(T,) whether the team is between two formations."""
        between: Flags = np.searchsorted(self.starts, times) > self.ended(times)
        return between
