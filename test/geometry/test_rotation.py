import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from affine_formation.geometry.rotation import rotation_angles, rotation_matrix, turn_between, turn_matrices

ANGLES = [tuple(row) for row in np.random.default_rng(0).uniform(-180, 180, (30, 3))]
ANGLES += [(10.0, 90.0, 30.0), (0.0, -90.0, 0.0), (180.0, 0.0, 0.0), (0.0, 0.0, 0.0)]


def test_roll_pitch_and_yaw_are_about_the_fixed_axes_and_read_back():
    for angles in ANGLES:
        matrix = rotation_matrix(angles)
        np.testing.assert_allclose(
            matrix, Rotation.from_euler("xyz", angles, degrees=True).as_matrix(), atol=1e-12
        )
        np.testing.assert_allclose(rotation_matrix(rotation_angles(matrix)), matrix, atol=1e-9)


def test_a_turn_between_orientations_is_the_shortest_and_arrives():
    for start, end in zip(ANGLES, ANGLES[1:]):
        turn = turn_between(start, end)
        assert np.linalg.norm(turn) <= np.pi + 1e-9
        arrived = turn_matrices(turn, np.ones(1))[0] @ rotation_matrix(start)
        np.testing.assert_allclose(arrived, rotation_matrix(end), atol=1e-9)


def test_single_angles_turn_as_written():
    assert turn_between(0.0, 360.0)[2] == pytest.approx(2 * np.pi)
    assert turn_between(0.0, (0.0, 0.0, 350.0))[2] == pytest.approx(np.radians(-10))
