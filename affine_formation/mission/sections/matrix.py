"""Read a phase's `shear` or `matrix`. Both set the factor S of Q = R S U, whose entries blend linearly."""

from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.rotation import rotation_matrix
from affine_formation.mission.keys import SHAPE
from affine_formation.mission.model import Shape, as_matrix
from affine_formation.mission.values import Section

LEAST_STRAIN = SHAPE["strain"].low
"""A map that shrinks some direction by more than this counts as singular."""
_ZERO = 1e-9
_PARTS_OF_Q = ("strain", "strain_axis_deg", "rotation_deg", "shear")


def with_matrix(shape: Shape, section: Section, before: Shape, dimension: int) -> Shape:
    """A phase's shape with its own `shear` or `matrix`, or else with that of the shape `before`."""
    if "matrix" in section:
        matrix = _matrix(section)
        if dimension == 2 and (problem := idle_column(matrix)):
            raise section.at("matrix").error(f"{section.at('matrix').path} {problem} as `translation`.")
        axes = rotation_matrix(shape.strain_axis_deg)
        shear = rotation_matrix(shape.rotation_deg).T @ matrix @ (axes / shape.strain) @ axes.T
        shape = replace(shape, shear=as_matrix(shear.round(14)), matrix=as_matrix(matrix))
    elif "shear" in section:
        xy, xz, yz = (*section["shear"], 0.0, 0.0)[:3]
        if dimension == 2 and (xz or yz):
            raise section.at("shear").error(
                f"{section.place.path} shears by height, but the team is planar. Give one number, or give "
                "the drones different heights."
            )
        stated = (*shape.stated, ("shear", len(section["shear"])))
        shape = replace(shape, shear=((1.0, xy, xz), (0.0, 1.0, yz), (0.0, 0.0, 1.0)), stated=stated)
    else:
        return replace(shape, shear=before.shear)
    if not np.isnan(share := collapse(np.array(before.shear), np.array(shape.shear))):
        place = section.at("matrix" if "matrix" in section else "shear")
        raise place.error(
            f"{place.path} flattens the team {100 * share:.0f} % of the way there, because the entries of Q "
            "blend in a straight line. Turn the team first, in a phase with rotation_deg, or add a matrix in "
            "between.",
            "singular",
        )
    return shape


def _matrix(section: Section) -> Floats:
    rows, place = section["matrix"], section.at("matrix")
    if others := [key for key in _PARTS_OF_Q if key in section]:
        raise place.error(
            f"{section.place.path} has both matrix and {others[0]}, but matrix is the whole of Q. Multiply "
            f"them, or give {others[0]} a phase of its own."
        )
    if not rows or any(len(row) != len(rows) for row in rows):
        raise place.error(f"{place.path} must be 2 rows of 2 numbers, as in [[1, 0.8], [0, 1]], or 3 of 3.")
    matrix = np.eye(3)
    matrix[: len(rows), : len(rows)] = rows
    if (least := np.linalg.svd(matrix, compute_uv=False)[-1]) < LEAST_STRAIN:
        raise place.error(
            f"{place.path} is singular, so it would flatten the team: its least strain is {least:.4f}, and "
            f"must be at least {LEAST_STRAIN:g}. Give rows that are independent.",
            "singular",
        )
    if (determinant := np.linalg.det(matrix)) < 0:
        raise place.error(
            f"{place.path} has the determinant {determinant:.3g}, so it mirrors the team, whose drones would "
            "have to pass through each other. Give a matrix with a positive determinant.",
            "mirrored",
        )
    return matrix


def idle_column(matrix: Floats) -> str:
    """The start of a refusal, if a planar team's Q (..., 3, 3) looks like a homogeneous matrix."""
    if abs(matrix[..., 2, :2]).max() > _ZERO or abs(matrix[..., :2, 2]).max() <= _ZERO:
        return ""
    return (
        "has q13 or q23, which move no drone of a planar team. Q is no homogeneous matrix: give its 2 by 2 "
        "part, and the shift"
    )


def collapse(start: Floats, end: Floats) -> Floats:
    """(...,) the first β at which (1 - β) A + β B is singular, or NaN, for A and B (..., 3, 3).

    That is β = 1 / (1 - λ), for a negative eigenvalue λ of A⁻¹ B. Nearly real eigenvalues count too.
    """
    values = np.linalg.eigvals(np.linalg.solve(start, end))
    least = (values.real * (abs(values.imag) < -2 * LEAST_STRAIN * values.real)).min(axis=-1)
    return np.where(least < 0, 1 / (1 - least), np.nan)
