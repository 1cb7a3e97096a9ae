"""The strain bound over a mission's clock, through its changes of formation.

In a formation, `strain_bound` holds with that formation's least distance d_min. Between two formations the
team is no affine image of either, so λ_min d_min gives way to the least distance of any pair of targets:

    min ‖S (p_i - p_j)‖ ≥ 2 (r + δ).

A *gap* here is that lower bound in meters, for each of the C pairs of sizes of `strain_bound.size_classes`.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats, Indices
from affine_formation.geometry.separation import closest_pairs, lengths, spacings_by_radius
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.state import STRAIN_SPACING
from affine_formation.monitor.strain_bound import (
    bulge,
    guaranteed_gap,
    guaranteed_gap_between,
    keep_out_scale,
    size_classes,
)

TABLE_SPACING = 0.04
"""Seconds of the mission between two rows of the monitor's tables of strain and error."""


def by_formation(mission: Mission, clock: Floats) -> Iterator[tuple[Mission, Indices]]:
    """Each `Mission.in_formation`, with the instants of the clock (T,) from its start until the next's."""
    ended = Trajectory(mission).changes.ended(clock)
    for formation in np.unique(ended).tolist():
        yield mission.in_formation[formation], np.flatnonzero(ended == formation)


def strain_floors(mission: Mission, clock: Floats) -> Floats:
    """(T,) the strain below which the monitor lands the team."""
    floors = np.array([team.strain_floor for team in mission.in_formation])
    return np.asarray(floors[Trajectory(mission).changes.ended(clock)])


def target_gaps(mission: Mission, clock: Floats, matrix: Floats) -> Floats:
    """(T, C) the gaps at times (T,), under Q (T, 3, 3)."""
    gaps = np.empty((len(clock), len(size_classes(mission)[0])))
    for team, instants in by_formation(mission, clock):
        gaps[instants] = guaranteed_gap(team, matrix[instants])[:, None] * size_classes(team)[1]
    changing = Trajectory(mission).changes.under_way(clock)
    if changing.any():
        gaps[changing] = _least_distances(mission, _spread_out(mission, clock[changing], matrix[changing]))
    return gaps


def target_gaps_between(mission: Mission, clock: Floats, matrix: Floats) -> Floats:
    """(T - 1, C) the gaps throughout each interval between even times (T,), under Q (T, 3, 3)."""
    changes = Trajectory(mission).changes
    gaps = np.empty((len(clock) - 1, len(size_classes(mission)[0])))
    for team, instants in by_formation(mission, clock[:-1]):
        between = guaranteed_gap_between(team, matrix[instants[0] : instants[-1] + 2])
        gaps[instants] = between[:, None] * size_classes(team)[1]
    for start, end in zip(changes.starts, changes.ends):
        during = np.flatnonzero((clock[1:] > start) & (clock[:-1] < end))
        span = slice(during[0], during[-1] + 2)
        targets = _spread_out(mission, clock[span], matrix[span])
        least = _least_distances(mission, targets)
        # A pair's difference moves along a chord of at most two strides, as in `between_samples`.
        stride = lengths(np.diff(targets, axis=0)).max(axis=1, keepdims=True)
        gaps[during] = np.sqrt(np.maximum(np.minimum(least[:-1], least[1:]) ** 2 - stride**2, 0.0))
        gaps[during] -= 2 * bulge(targets).max(axis=1, keepdims=True)
    return gaps


def tolerated_errors(mission: Mission, clock: Floats, matrix: Floats) -> Floats:
    """(T,) the greatest δ for which the bound holds, in meters: gap / 2 - r."""
    tolerated: Floats = (target_gaps(mission, clock, matrix) / 2 - size_classes(mission)[0]).min(axis=1)
    return tolerated


@lru_cache(maxsize=4)
def tabulated_maps(mission: Mission) -> tuple[Floats, Floats]:
    """The times (T,) of the rows of the monitor's tables, and Q (T, 3, 3) at each."""
    trajectory = Trajectory(mission)
    clock = np.arange(int(trajectory.duration / TABLE_SPACING) + 2) * TABLE_SPACING
    return clock, trajectory.sample(clock).matrix[0]


def tolerance_table(mission: Mission, team: Mission) -> list[float]:
    """The `tolerated_errors` of its whole `team` or survivors: by time, and if steered then by strain."""
    rows: list[float] = tolerated_errors(team, *tabulated_maps(mission)).tolist()
    if mission.steering:
        strains = np.arange(0.0, envelope_of(mission).max_strain, STRAIN_SPACING)
        rows += tolerated_errors(team, 0 * strains, strains[:, None, None] * np.eye(3)).tolist()
    return rows


def gap_load(mission: Mission, gaps: Floats, relative_error: Floats) -> Floats:
    """(T,) the share of the gaps (T, C) that 2 r + Δ takes, for Δ (T,). The bound holds up to 1."""
    needed = 2 * size_classes(mission)[0] + relative_error[:, None]
    load: Floats = (needed / np.maximum(gaps, 1e-9)).max(axis=1)
    return load


def _spread_out(mission: Mission, clock: Floats, matrix: Floats) -> Floats:
    """(T, N, 3) the scaled targets S Q a_i, about their centroid."""
    places = Trajectory(mission).places(clock)
    turned = (places - places.mean(axis=1, keepdims=True)) @ matrix.swapaxes(1, 2)
    return np.asarray(turned * keep_out_scale(mission))


def _least_distances(mission: Mission, targets: Floats) -> Floats:
    radii = mission.keep_out_radii
    if not np.ptp(radii):
        return closest_pairs(targets)[0][:, None]
    return np.array([spacings_by_radius(frame, radii)[1] for frame in targets])
