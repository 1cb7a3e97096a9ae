"""The team as the planner sees it: the corners of its hull, and the clearance that a certificate needs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.enclosure import hull
from affine_formation.mission.model import Mission, Phase, Shape
from affine_formation.monitor.strain_bound import (
    error_budget,
    guaranteed_gap,
    keep_out_scale,
    required_gap,
    scaled_spacing,
)
from affine_formation.planning.lag import LagModel
from affine_formation.planning.parameters import STRAIN, TRANSLATION, matrices

SPARE = 0.002
"""Meters kept beyond what the certificate demands, for rounding and for its own sampling."""

LEAST_SPARE = 0.001
"""The least error budget beyond the error at rest, in meters. With less, no speed is slow enough."""

_HEADROOM = 0.025
"""The error budget beyond the error at rest, in meters, that flying at a useful speed takes."""

_FLOOR_MARGIN = 1.05
"""How far above the monitor's strain floor a plan stays, since the measured strain is noisy."""


@dataclass(frozen=True, eq=False)
class TeamHull:
    """What the search knows of a team, in a form that does not grow with the number of drones.

    Attributes:
        mission: The mission at rest, with the keep-out shape that holds throughout the plan.
        corners: (V, 3) from the pivot: the leaders, and any followers that are corners of the team's hull.
        outer_followers: At most (V, 3): the followers nearest to the corners, which lag most in a turn.
        max_error: Meters: the error that the user accepts, less the lab's bias; infinite if the certificate
            decides.
    """

    mission: Mission
    corners: Floats
    outer_followers: Floats
    lag: LagModel
    max_error: float

    @staticmethod
    def of(mission: Mission, tilting: bool, max_error: float) -> TeamHull:
        """Measure a team. One that is `tilting` has to mind its downwash, even if it is planar."""
        rest = Shape(rotation_deg=(1e-3, 0.0, 0.0) if tilting else 0.0)
        resting = replace(mission, phases=(Phase("rest", 5.0, rest),))
        graph, offsets = mission.graph, mission.initial - mission.pivot
        corners = offsets[graph.leaders]
        if graph.signed:
            corners = offsets[np.union1d(graph.leaders, hull(offsets[:, : mission.dimension])[0])]
        behind = offsets[graph.followers] if len(graph.followers) else corners
        outer_followers = behind[np.unique((behind @ corners.T).argmax(axis=0))]
        return TeamHull(
            resting, corners, outer_followers, LagModel.of(mission, rest), max_error - mission.lab.bias
        )

    @property
    def least_error(self) -> float:
        """Meters: the predicted error at rest."""
        return self.lag.at_rest

    @property
    def wanted_error(self) -> float:
        """The error budget, in meters, that the search aims for where there is room."""
        return max(self.least_error, min(self.least_error + _HEADROOM, self.max_error))

    @property
    def padding(self) -> float:
        """Meters by which the hull is grown, before the error."""
        safety = self.mission.safety
        return float(self.mission.clear_radii.max()) + max(safety.error_allowance, safety.margin) + SPARE

    @property
    def size(self) -> float:
        """Meters: the root mean square distance of the corners from the pivot."""
        return float(np.sqrt((self.corners**2).sum(axis=1).mean()))

    @property
    def strain_floor(self) -> float:
        """The least strain that the monitor leaves to a plan."""
        return _FLOOR_MARGIN * self.mission.strain_floor

    def place(self, vectors: Floats) -> Floats:
        """The corners (..., V, 3) in the room, for shapes given as vectors (..., 12)."""
        turned = self.corners @ np.swapaxes(matrices(vectors), -1, -2)
        placed: Floats = turned + (vectors[..., None, TRANSLATION] + self.mission.pivot)
        return placed

    def smallest(self, vectors: Floats, error: float) -> Floats:
        """The same attitudes (..., 12), shrunk evenly as far as the certificate allows with this error."""
        shrunk, strains = vectors.copy(), slice(STRAIN.start, STRAIN.start + self.mission.dimension)
        shrunk[..., STRAIN] = 1.0
        scale = required_gap(self.mission, error) / guaranteed_gap(self.mission, matrices(shrunk))
        shrunk[..., strains] = np.maximum(scale, self.strain_floor)[..., None]
        return shrunk

    def strain_budget(self, matrix: Floats) -> tuple[Floats, Floats]:
        """The error (T, n) that each principal direction of Q (T, 3, 3) allows, and its gradient by Q.

        The least of them is the certificate's bound. Taken separately, they stay smooth at equal strains.
        """
        mission, n = self.mission, self.mission.dimension
        scale = keep_out_scale(mission)
        spacing = np.full((len(matrix), n), mission.min_spacing)
        if n == 3:
            round_ = np.linalg.svd(scale[:, None] * matrix, compute_uv=False)[:, -1] * mission.min_spacing
            spacing[guaranteed_gap(mission, matrix) > round_ + 1e-12] = scaled_spacing(mission) / scale
        left, gaps, right = np.linalg.svd(
            scale[:, None] * matrix[..., :n] * spacing[:, None], full_matrices=False
        )
        gradient = np.zeros((len(matrix), n, 3, 3))
        gradient[..., :n] = np.einsum("tak,tkb->tkab", scale[:, None] * left, right * spacing[:, None])
        budget, slope = error_budget(mission, gaps)
        return budget, gradient * slope[..., None, None]


def thinnest(corners: Floats) -> tuple[float, Floats]:
    """The least width of corners (V, 3) seen from above, and the level direction (3,) that it lies in."""
    edges = np.array([b - a for a, b in combinations(corners, 2)])
    normals = np.cross(edges, [0.0, 0.0, 1.0])
    lengths = np.linalg.norm(normals, axis=1)
    normals = normals[lengths > 1e-9] / lengths[lengths > 1e-9, None]
    widths = np.ptp(corners @ normals.T, axis=0)
    best = int(np.round(widths, 9).argmin())
    return float(widths[best]), normals[best]


def middle(corners: Floats) -> Floats:
    """(3,) the point of a hull (V, 3) that is led into gaps: midway across its least width, and midway up."""
    point: Floats = corners.mean(axis=0)
    for direction in (thinnest(corners)[1], np.array([0.0, 0.0, 1.0])):
        along = (corners - point) @ direction
        point = point + direction * (along.min() + along.max()) / 2
    return point
