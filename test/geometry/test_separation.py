import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from affine_formation.geometry.separation import closest_pairs, nearest_distances


@pytest.mark.parametrize("count", [5, 60])
def test_the_closest_pair_is_that_of_brute_force_with_unseen_drones_left_out(count):
    positions = np.random.default_rng(count).normal(size=(8, count, 3))
    positions[1, 2] = np.nan
    positions[2, 4] = positions[2, 1]
    positions[7, 1:] = np.nan
    least, pairs = closest_pairs(positions)
    assert np.isnan(least[7])
    for frame, distance, (first, second) in zip(positions[:7], least, pairs):
        assert distance == pytest.approx(np.nanmin(pdist(frame)))
        assert first < second
        assert np.linalg.norm(frame[first] - frame[second]) == pytest.approx(distance)
    np.testing.assert_allclose(
        nearest_distances(positions[0]), np.sort(squareform(pdist(positions[0])))[:, 1]
    )
