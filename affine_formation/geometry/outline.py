"""A level team as a prism, and its map as eight numbers.

Points of the floor plan are complex numbers. With a measured from the pivot, a level map is

    p_xy = α a + β ā + d,    p_z = s a_z + h

It turns the team by arg α, and its horizontal strains are |α| ± |β|. A *pose* is the array of α, β and d, as
real and imaginary parts, and then s and h. Every target is linear in the pose.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from affine_formation.arrays import Floats

Points = NDArray[np.complex128]

STRETCH, HEIGHT = 6, 7
"""Where a pose has s and h."""

_MOST_CORNERS = 12


def planar(poses: Floats) -> Points:
    """(..., 3) α, β and d of poses (..., 8). It is a view, so they can be written to."""
    return poses.view(complex)[..., :3]


def least_strain(poses: Floats) -> Any:
    """(...,) the lesser horizontal strain."""
    sizes = abs(planar(poses))
    return sizes[..., 0] - sizes[..., 1]


def along(points: Any, directions: Any) -> Any:
    """The scalar products of points and directions, which broadcast."""
    return (points * np.conj(directions)).real


class Outline:
    """The convex outline of all drones and of their landing columns. It has 12 corners at most.

    Attributes:
        corners: (K,) counterclockwise, from the pivot.
        basis: (3, K) which takes α, β and d to the corners.
        levels: (2, 2) which takes s and h to the lowest and the highest target.
        size: The distance of the farthest corner from the pivot, and `width` the least width.
        to_map: (8, 12) which takes a pose to Q, row by row, and the d of p = Q a + d.
    """

    def __init__(self, initial: Floats, columns: Floats, pivot: Floats) -> None:
        """The drones are at `initial` (N, 3), and come down at `columns` (N, 2)."""
        self.pivot = pivot
        places = np.vstack([initial[:, :2], columns]) - pivot[:2]
        self.corners = _enclosing(places[ConvexHull(places).vertices] @ np.array([1, 1j]))
        self.basis = np.array([self.corners, self.corners.conj(), np.ones(len(self.corners))])
        heights = initial[:, 2] - pivot[2]
        self.levels = np.array([[heights.min(), heights.max()], [1.0, 1.0]])
        self.size = float(abs(self.corners).max())
        self.width = float(np.ptp(along(self.corners[:, None], edge_normals(self.corners)), axis=0).min())
        matrices = np.zeros((8, 3, 3))
        matrices[:4, :2, :2] = [[[1, 0], [0, 1]], [[0, -1], [1, 0]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]]
        matrices[STRETCH, 2, 2] = 1.0
        offsets = -matrices @ pivot
        offsets[[4, 5, HEIGHT], [0, 1, 2]] = 1.0
        self.to_map = np.hstack([matrices.reshape(8, 9), offsets])
        self._from_map = np.linalg.pinv(self.to_map)

    def points(self, poses: Floats) -> Points:
        """(..., K) the corners under poses (..., 8)."""
        return planar(poses) @ self.basis

    def heights(self, poses: Floats) -> Floats:
        """(..., 2) the z of the lowest and the highest target."""
        heights: Floats = poses[..., STRETCH:] @ self.levels
        return heights

    def poses(self, matrices: Floats, offsets: Floats) -> Floats:
        """(..., 8) the poses of level maps, given as Q (..., 3, 3) and d (..., 3)."""
        flat = np.concatenate([matrices.reshape(*offsets.shape[:-1], 9), offsets], axis=-1)
        poses: Floats = flat @ self._from_map
        return poses

    def map_of(self, pose: Floats) -> tuple[Floats, Floats]:
        """Q (3, 3) and d (3,) of one pose."""
        flat = pose @ self.to_map
        return flat[:9].reshape(3, 3), flat[9:]


def edge_normals(corners: Points) -> Points:
    """(K,) the outward unit normals of a counterclockwise polygon."""
    edges = np.concatenate([corners[1:], corners[:1]]) - corners
    normals: Points = -1j * edges / abs(edges)
    return normals


def _enclosing(corners: Points) -> Points:
    """A convex polygon, with edges dropped until few are left. Their neighbors are extended to meet."""
    if len(corners) > 10 * _MOST_CORNERS:
        fan = np.exp(2j * np.pi * np.arange(10 * _MOST_CORNERS) / (10 * _MOST_CORNERS))
    else:
        fan = edge_normals(corners)
    reach = along(corners[:, None], fan).max(axis=0)
    while len(fan) > _MOST_CORNERS:
        opening = (np.roll(fan, -1) / np.roll(fan, 1)).imag
        with np.errstate(divide="ignore", invalid="ignore"):
            added = along(_crossings(fan, reach, 1, -1), fan) - reach
        dropped = int(np.where(opening > 1e-6, added, np.inf).argmin())
        fan, reach = np.delete(fan, dropped), np.delete(reach, dropped)
    crossings = _crossings(fan, reach, 1, 0)
    distinct: Points = crossings[abs(crossings - np.roll(crossings, 1)) > 1e-9]
    return distinct


def _crossings(normals: Points, reach: Floats, one: int, other: int) -> Points:
    """Where the lines n · p = reach meet, after the lists have been rolled by `one` and by `other`."""
    first, second = np.roll(normals, one), np.roll(normals, other)
    crossings: Points = (
        1j * (np.roll(reach, other) * first - np.roll(reach, one) * second) / (second / first).imag
    )
    return crossings
