"""The convex hull of the leaders. An affine map preserves its faces, so they are found only once."""

from scipy.spatial import ConvexHull

from affine_formation.arrays import Floats, Indices


def leading_faces(initial: Floats, leaders: Indices, dimension: int) -> list[list[int]]:
    """Each face's drones in order around it: one polygon in a planar team, and triangles in a solid one."""
    hull = ConvexHull(initial[leaders, :dimension])
    faces: list[list[int]] = leaders[hull.vertices[None] if dimension == 2 else hull.simplices].tolist()
    return faces


def depths_within(points: Floats, outline: Floats) -> Floats:
    """(P,) the distance of points (P, n) from the nearest face of the hull of `outline` (N, n)."""
    faces = ConvexHull(outline).equations
    depths: Floats = -(points @ faces[:, :-1].T + faces[:, -1]).max(axis=1)
    return depths
