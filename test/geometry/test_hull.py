import numpy as np

from affine_formation.geometry.hull import leading_faces


def test_a_square_is_outlined_around_its_rim_whatever_the_order_of_its_leaders():
    initial = np.array([[0.5, 0.5, 1], [0, 0, 1], [1, 1, 1], [1, 0, 1], [0, 1, 1]])
    (face,) = leading_faces(initial, np.arange(1, 5), 2)
    assert np.linalg.norm(initial[face] - np.roll(initial[face], 1, axis=0), axis=1).tolist() == [1] * 4


def test_a_tetrahedron_has_its_four_faces():
    faces = leading_faces(np.vstack([np.zeros(3), np.eye(3)]), np.arange(4), 3)
    assert sorted(map(sorted, faces)) == [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]
