"""The affine map that best fits the measured team: its strains, its residual, and the strain bound."""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.control.signals import Membership
from affine_formation.geometry.affine import apply_map, fit_map, principal_strains
from affine_formation.geometry.separation import lengths
from affine_formation.geometry.simplex import FLAT, thickness
from affine_formation.mission.model import Mission
from affine_formation.monitor.formation_bound import by_formation, gap_load, target_gaps
from affine_formation.monitor.strain_bound import keep_out_scale
from affine_formation.recording.recording import Recording

_LINE, _SOLID = 0.05, 0.25
"""Without a mission, a team is a line if its thickness is below `_LINE`, and solid if above `_SOLID`."""


@dataclass(frozen=True, eq=False)
class Deformation:
    """Series over a recording's T instants; NaN outside the phases, and wherever a member is unseen.

    Attributes:
        matrix: (T, 3, 3) the best-fitting Q, and `offset` (T, 3) its d.
        strains: (T, 2) for a planar team or (T, 3), largest first.
        residual: (T, N) each drone's distance from where that map puts it; NaN while it holds no place.
        commanded: The strains of the mission's map, in the same form.
        required: (T,) the least strain that the bound allows, with δ the largest measured error.
    """

    matrix: Floats
    offset: Floats
    strains: Floats
    residual: Floats
    commanded: Floats | None = None
    required: Floats | None = None

    @property
    def mean_residual(self) -> Floats:
        """(T,) the mean residual of the drones that hold a place."""
        counts = np.isfinite(self.residual).sum(axis=1)
        mean: Floats = np.nansum(self.residual, axis=1) / np.where(counts, counts, np.nan)
        return mean


def measure_deformation(recording: Recording) -> Deformation | None:
    """Fit the team's members from their places, or else all bodies from the first instant that shows them."""
    mission, members = recording.mission, recording.membership <= Membership.BYPASSED
    whole = (np.isfinite(recording.position).all(axis=2) | ~members).all(axis=1) & recording.in_phases
    if not whole.any() or len(recording.names) < 3:
        return None
    if mission and recording.clock is not None:
        return _of_members(recording, mission, recording.clock, whole)
    measured = recording.position[whole]
    initial = mission.initial if mission else measured[0]
    dimension = mission.dimension if mission else 3 if thickness(initial) > _SOLID else 2
    if mission is None and thickness(initial[:, :2]) < _LINE:
        return None

    def spread(values: Floats) -> Floats:
        series = np.full((len(whole), *values.shape[1:]), np.nan)
        series[whole] = values
        return series

    return Deformation(*map(spread, _fit(initial, measured, dimension)))


def _of_members(recording: Recording, mission: Mission, clock: Floats, whole: Flags) -> Deformation | None:
    """Fit those who hold a place at each of the `whole` instants. The bound is that of the whole team."""
    team, dimension = mission.team, mission.dimension
    shapes = (3, 3), (3,), (dimension,), (len(recording.names),), (dimension,), ()
    series = matrix, offset, strains, residual, commanded, required = [
        np.full((len(whole), *shape), np.nan) for shape in shapes
    ]
    for roster, span in recording.roster_spans:
        instants, drones = span.start + np.flatnonzero(whole[span]), np.flatnonzero(roster.in_team)
        places = roster.places[drones]
        if (
            not len(instants)
            or len(drones) <= dimension
            or thickness(team.initial[places, :dimension]) < FLAT**2
        ):
            continue
        samples = recording.maps_at(mission, clock[instants])
        errors = recording.position[np.ix_(instants, drones)] - samples.targets(mission.initial, 0, places)
        for formation, part in by_formation(team, clock[instants]):
            # In a change of formation, the way that each drone was meant to have gone is no deformation.
            initial, rows = formation.initial[places], instants[part]
            unmoved = apply_map(samples.matrix[0, part], samples.offset[0, part], initial)
            fitted = _fit(initial, unmoved + errors[part], dimension)
            matrix[rows], offset[rows], strains[rows], residual[np.ix_(rows, drones)] = fitted
        commanded[instants], required[instants] = _bound(team, clock[instants], samples.matrix[0], errors)
    return Deformation(*series) if np.isfinite(strains).any() else None


def _fit(initial: Floats, measured: Floats, dimension: int) -> list[Floats]:
    """The matrix, the offset, the strains and the residual of a `Deformation`."""
    matrix, offset = fit_map(initial, measured, dimension)
    # A planar team's fit says nothing of heights that differed at the start, so they are left out.
    flat = initial.copy()
    if dimension == 2:
        flat[:, 2] = initial[:, 2].mean()
    residual = lengths(measured - apply_map(matrix, offset, flat))
    return [matrix, offset, principal_strains(matrix, dimension), residual]


def _bound(mission: Mission, clock: Floats, matrix: Floats, errors: Floats) -> list[Floats]:
    """The commanded strains, and the least strain λ_min 2(r + δ) / g that keeps the drones apart.

    δ is the largest measured error and g is of `target_gaps`, in meters. For a level team, g = λ_min d_min.
    """
    commanded = principal_strains(matrix, mission.dimension)
    error = errors * keep_out_scale(mission)
    worst = lengths(error if mission.heights_differ else error[..., :2]).max(axis=1)
    return [commanded, commanded[:, -1] * gap_load(mission, target_gaps(mission, clock, matrix), 2 * worst)]
