"""The strain bound and the strain floor, as they are checked in flight. `strain_bound` derives the bound."""

import math

from affine_formation.control.estimation.watchdogs import STALL
from affine_formation.control.signals import Membership
from affine_formation.monitor.alerts import AlertKind
from affine_formation.monitor.give_way.stand_ins import undodged_position
from affine_formation.monitor.state import STRAIN_SPACING, Monitor, raise_alert, raise_team_alert
from affine_formation.portable import portable


@portable
def check_strain_bound(monitor: Monitor) -> None:
    """Check the paper's bound, λ_min ≥ 2 (r + δ) / d_min, against the measured errors, in meters.

        δ = max_i ‖r_i - (Q a_i + d)‖  ≤  λ_min d_min / 2 - r.

    The right side is worked out before the flight, as `monitor.tolerances`. Height counts only if the
    drones' heights differ. A breach gives a warning, or lands the team under `require_certificate`.
    """
    state, limits, affine = monitor.state, monitor.limits, monitor.state.map
    worst, farthest = 0.0, 0
    for drone in monitor.drones:
        if state.stamp - drone.tracker.stamp > STALL or drone.membership != Membership.MEMBER:
            continue
        squared = 0.0
        for axis in range(3 if limits.heights_differ else 2):
            error = undodged_position(monitor, drone, axis) - affine.offset[axis]
            for column in range(3):
                error -= affine.matrix[3 * axis + column] * drone.initial[column]
            squared += error * error
        if squared > worst:
            worst, farthest = squared, drone.index
    state.worst_error, tolerance = math.sqrt(worst), monitor.tolerances[table_row(monitor)]
    state.peak_error = max(state.peak_error, state.worst_error)
    if state.certified and state.worst_error > tolerance:
        state.certified = False
        kind = AlertKind.CERTIFICATE_BROKEN if limits.require_certificate else AlertKind.CERTIFICATE_LOST
        raise_alert(monitor, kind, farthest, state.worst_error, tolerance)


@portable
def check_strain_floor(monitor: Monitor) -> None:
    """Land the team if the least strain of the commanded Q, or of the measured one, is below the floor.

    The measured Q is the least-squares fit Σ r_i f_iᵀ, where f_i is a drone's `fitting`. It needs the pose
    of every member. In a change of formation, the way that a drone was meant to have gone is taken off r_i.
    """
    state, limits, matrix = monitor.state, monitor.limits, monitor.state.map.matrix
    state.commanded_strain = least_strain(matrix, limits.dimension, matrix)
    # A trajectory that leaves its mission is stopped at once: at the floor there is little room to brake.
    floor = max(limits.strain_floor, monitor.planned_strains[table_row(monitor)])
    _judge_strain(monitor, AlertKind.COMMANDED_STRAIN, state.commanded_strain, floor)
    for entry in range(9):
        state.fitted[entry] = 0.0
    for drone in monitor.drones:
        if drone.membership != Membership.MEMBER and not state.regroup:
            continue
        if state.stamp - drone.tracker.stamp > STALL or state.regroup:
            state.measured_strain = math.nan
            return
        for axis in range(3):
            position = undodged_position(monitor, drone, axis) - drone.moved[axis]
            for column in range(3):
                state.fitted[3 * axis + column] += position * drone.fitting[column]
    state.measured_strain = least_strain(state.fitted, limits.dimension, matrix)
    _judge_strain(monitor, AlertKind.MEASURED_STRAIN, state.measured_strain, limits.strain_floor)


@portable
def table_row(monitor: Monitor) -> int:
    """The row of the monitor's tables for the present time on the mission's clock, or the steered strain."""
    if monitor.state.map.clock >= monitor.limits.steering_start:
        strain, last = monitor.state.commanded_strain, len(monitor.tolerances) - 1.0
        return int(min(monitor.limits.steered_row + (strain / STRAIN_SPACING if strain > 0.0 else 0.0), last))
    return min(int(monitor.state.map.clock / monitor.limits.table_spacing + 0.5), len(monitor.tolerances) - 1)


@portable
def _judge_strain(monitor: Monitor, kind: int, strain: float, floor: float) -> None:
    if not strain >= floor:
        raise_team_alert(monitor, AlertKind.MIRRORED if strain < 0.0 else kind, strain, floor)


@portable
def least_strain(matrix: list[float], dimension: int, planned: list[float]) -> float:
    """The least principal strain of Q in closed form: the least singular value of its `dimension` columns.

    Q is given row by row. The result is negative for a mirrored team. A planar team counts as mirrored if it
    faces away from the third column of `planned`, since its positions alone cannot tell a mirror image from a
    half turn in the air.
    """
    xx, xy, yy = _dot(matrix, 0, 0), _dot(matrix, 0, 1), _dot(matrix, 1, 1)
    third = matrix if dimension == 3 else planned
    volume = (
        third[2] * (matrix[3] * matrix[7] - matrix[4] * matrix[6])
        - third[5] * (matrix[0] * matrix[7] - matrix[1] * matrix[6])
        + third[8] * (matrix[0] * matrix[4] - matrix[1] * matrix[3])
    )
    if dimension == 2:
        squared = (xx + yy) / 2 - math.sqrt((xx - yy) * (xx - yy) / 4 + xy * xy)
    else:
        squared = _least_eigenvalue(xx, yy, _dot(matrix, 2, 2), xy, _dot(matrix, 0, 2), _dot(matrix, 1, 2))
    return math.copysign(math.sqrt(max(squared, 0.0)), volume)


@portable
def _dot(matrix: list[float], one: int, other: int) -> float:
    """The dot product of two columns of a matrix that is given row by row."""
    return (
        matrix[one] * matrix[other]
        + matrix[one + 3] * matrix[other + 3]
        + matrix[one + 6] * matrix[other + 6]
    )


@portable
def _least_eigenvalue(xx: float, yy: float, zz: float, xy: float, xz: float, yz: float) -> float:
    """The least eigenvalue of a symmetric matrix, by the trigonometric solution of its cubic."""
    mean = (xx + yy + zz) / 3
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    spread = math.sqrt((xx * xx + yy * yy + zz * zz + 2 * (xy * xy + xz * xz + yz * yz)) / 6)
    if not spread > 1e-12:
        return mean
    determinant = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    angle = math.acos(min(max(determinant / (2 * spread * spread * spread), -1.0), 1.0))
    return mean + 2 * spread * math.cos((angle + 2 * math.pi) / 3)
