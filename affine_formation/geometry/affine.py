"""The affine map p = Q a + d, its polar decomposition, and its fit to measured positions."""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats


@dataclass(frozen=True)
class Polar:
    """Q = rotation · axes · diag(strains) · axesᵀ, over any leading dimensions.

    Attributes:
        rotation: (..., n, n), always a proper rotation.
        axes: (..., n, n), the principal directions as columns.
        strains: (..., n), largest first. The last is negative where Q mirrors.
    """

    rotation: Floats
    axes: Floats
    strains: Floats


def apply_map(matrix: Floats, offset: Floats, initial: Floats) -> Floats:
    """Targets p_i = Q a_i + d: (..., n, n), (..., n) and (N, n) give (..., N, n)."""
    targets: Floats = initial @ np.swapaxes(matrix, -1, -2) + offset[..., None, :]
    return targets


def polar(matrix: Floats) -> Polar:
    """Split square matrices (..., n, n) into a rotation and a stretch."""
    left, strains, right = np.linalg.svd(matrix)
    handedness = np.sign(np.linalg.det(left @ right))
    left[..., :, -1] *= handedness[..., None]
    strains[..., -1] *= handedness
    return Polar(left @ right, np.swapaxes(right, -1, -2), strains)


def principal_strains(matrix: Floats, dimension: int) -> Floats:
    """The strains (..., dimension) that a team feels under Q (..., 3, 3), largest first.

    A planar team starts level, so only the first two columns of Q act on it.
    """
    strains: Floats = np.linalg.svd(matrix[..., :, :dimension], compute_uv=False)
    return strains


def fitting_weights(initial: Floats, dimension: int) -> Floats:
    """G (N, 3), such that Q = Σ r_i G_iᵀ is the least-squares fit to measured positions r_i.

    The third column is zero for a planar team, whose positions say nothing about that column of Q.
    """
    weights = np.zeros_like(initial, dtype=float)
    weights[:, :dimension] = np.linalg.pinv((initial - initial.mean(axis=0))[:, :dimension]).T
    return weights


def fit_map(initial: Floats, measured: Floats, dimension: int) -> tuple[Floats, Floats]:
    """The Q (..., 3, 3) and d (..., 3) that best take `initial` (N, 3) to `measured` (..., N, 3).

    For a planar team the third column of Q is the unit normal of the fitted plane, pointing up, so
    that det Q < 0 means a mirrored team in both dimensions.
    """
    matrix = np.swapaxes(measured, -1, -2) @ fitting_weights(initial, dimension)
    if dimension == 2:
        normal = np.cross(matrix[..., :, 0], matrix[..., :, 1])
        length = np.maximum(np.linalg.norm(normal, axis=-1, keepdims=True), 1e-300)
        matrix[..., :, 2] = normal / np.where(normal[..., 2:] < 0, -length, length)
    return matrix, measured.mean(axis=-2) - matrix @ initial.mean(axis=0)
