"""Give each drone one of a list of places, so that the straight paths to them keep apart.

The assignment minimizes Σ ‖b_i - a_i‖², as in CAPT (Turpin, Michael and Kumar, 2014). No swap of two places
can then lower the sum, so (a_i - a_j) · (b_i - b_j) ≥ 0 for every pair. If all drones cover the same share of
their way at each moment, two that start and end at least D apart therefore stay D / √2 apart.
"""

import numpy as np

from affine_formation.arrays import Floats, Indices


def assign_places(starts: Floats, places: Floats) -> Indices:
    """(N,) the index of the place (N, n) for each of the `starts` (N, n)."""
    from scipy.optimize import linear_sum_assignment

    # The squares of the coordinates add up to the same under every assignment, and so does a shift.
    overlap = (starts - starts.mean(axis=0)) @ (places - places.mean(axis=0)).T
    return np.asarray(linear_sum_assignment(overlap, maximize=True)[1])
