"""Check the separation between drones: the strain bound, the predicted pairs, and the strain floor."""

from dataclasses import dataclass, replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.affine import fitting_weights, principal_strains
from affine_formation.geometry.separation import closest_pairs, lengths
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.formation_bound import (
    by_formation,
    gap_load,
    strain_floors,
    target_gaps_between,
)
from affine_formation.monitor.strain_bound import (
    bulge,
    relative_error,
)
from affine_formation.verification.model.prediction import Prediction
from affine_formation.verification.rules.closest_approach import Approach, closest_approach
from affine_formation.verification.rules.hop import hop_approaches
from affine_formation.verification.rules.verdict import Problem, problem_at


@dataclass(frozen=True)
class Separation:
    """The result of `judge_separation`. `Verdict` describes the figures."""

    problems: tuple[Problem, ...]
    warnings: tuple[Problem, ...]
    required_strain: float
    required_strain_relative: float
    closest: Approach


def least_strains(prediction: Prediction) -> Floats:
    """The least commanded strain at each instant at which the team is formed."""
    nominal = prediction.nominal
    return principal_strains(nominal.matrix[nominal.formed], prediction.mission.dimension)[:, -1]


def judge_separation(prediction: Prediction) -> Separation:
    """Apply the bound of `monitor.strain_bound` to the predicted errors, and measure the closest pair."""
    mission, formed = prediction.mission, prediction.nominal.formed
    strains = least_strains(prediction)
    clock, allowance = prediction.time[formed], mission.safety.error_allowance
    gaps = target_gaps_between(mission, clock, prediction.nominal.matrix[formed])
    error = _throughout(prediction.error[formed].max(axis=1))
    relative = relative_error(prediction.lag[formed] * prediction.weights, prediction.weighted_spread[formed])
    load = gap_load(mission, gaps, 2 * (error + allowance))
    relative_load = gap_load(mission, gaps, _throughout(relative) + 2 * allowance)

    warnings = []
    if load.max() > 1:
        worst = int(load.argmax())
        text = (
            f"the least strain is {strains[worst]:.3f}, but with {100 * error[worst]:.1f} cm of predicted "
            f"error at that moment and {100 * mission.safety.error_allowance:g} cm of allowance, "
            f"the bound asks for {strains[worst] * load[worst]:.3f}."
        )
        if Trajectory(mission).changes.under_way(clock[worst : worst + 2]).any():
            apart = 2 * (mission.keep_out_radii.max() + error[worst] + allowance)
            text = (
                f"the formation changes, and with {100 * error[worst]:.1f} cm of predicted error and "
                f"{100 * allowance:g} cm of allowance, targets must stay {apart:.3f} m apart."
            )
        warnings.append(_about_nearest(prediction, "strain_bound", formed.start + worst, text))

    # What a drone is larger than the smallest counts as spread, so that the pair with the least gap is found.
    radii = mission.keep_out_radii
    larger = radii - radii.min()
    closest = closest_approach(prediction.position * prediction.weights, prediction.weighted_spread + larger)
    pair = list(closest.drones)
    closest = replace(closest, distance=closest.distance + float(larger[pair].sum()))
    problems = []
    touching = float(radii[pair].sum())
    if closest.distance < touching + mission.safety.margin:
        problems.append(_too_close(prediction, closest, touching + mission.safety.margin, "the margin"))
    elif not warnings and closest.distance < touching + 2 * mission.safety.error_allowance:
        # The strain bound says nothing of take-off and landing, where the team is no affine image.
        needed = touching + 2 * mission.safety.error_allowance
        warnings.append(_too_close(prediction, closest, needed, "an allowance each"))
    if mission.safety.require_certificate and load.max() > 1:
        text = f"{warnings[0].message} With safety.require_certificate, the monitor may land the team."
        problems.append(replace(warnings[0], code="certificate_required", message=text))
    if mission.heights_differ:
        closest = closest_approach(prediction.position, lengths(prediction.spread))
    elif larger.any():
        closest = closest_approach(prediction.position * prediction.weights, prediction.weighted_spread)
    hopping = hop_approaches(prediction)[0]
    if hopping.distance < closest.distance:
        closest, needed = hopping, radii[list(hopping.drones)].sum() + mission.safety.margin
        if not problems and hopping.distance < needed:
            problems.append(_too_close(prediction, hopping, needed, "the margin"))
    required, sharper = (float(strains.min() * each.max()) for each in (load, relative_load))
    return Separation(tuple(problems), tuple(warnings), required, sharper, closest)


def _throughout(values: Floats) -> Floats:
    """An upper bound (T - 1,) on smooth values (T,) within each sampling interval."""
    return np.maximum(values[:-1], values[1:]) + bulge(values[:, None])


def _about_nearest(prediction: Prediction, code: str, instant: int, text: str) -> Problem:
    """A problem of the whole team, with the pair whose targets are then the closest."""
    pair = closest_pairs(prediction.target[instant, None] * prediction.weights)[1][0].tolist()
    first, second = (prediction.mission.names[drone] for drone in pair)
    apart = lengths(np.subtract(*prediction.target[instant, pair]))
    text += f" The closest targets are {first} and {second}, {apart:.3f} m apart."
    return problem_at(prediction, code, instant, pair, text)


def judge_strain_floor(prediction: Prediction) -> list[Problem]:
    """The monitor lands the team if the strain crosses its floor, as commanded or as it measures it."""
    mission, formed = prediction.mission, prediction.nominal.formed
    kind, strains = "commanded", least_strains(prediction)
    floors = strain_floors(mission, prediction.time[formed])
    if (strains >= floors).all():
        kind, strains = "measured", _measured_strains(prediction)
    if (strains >= floors).all():
        return []
    worst = int((strains - floors).argmin())
    text = (
        f"the {kind} strain falls to {max(strains[worst], 0.0):.3f}, below the floor of {floors[worst]:.3f} "
        "at which the monitor lands the team."
    )
    return [_about_nearest(prediction, "strain", formed.start + worst, text)]


def _measured_strains(prediction: Prediction) -> Floats:
    """A lower bound on the least strain of the monitor's fit Q + Σ e_i f_iᵀ, while the team is formed."""
    mission, formed = prediction.mission, prediction.nominal.formed
    errors, matrix = (prediction.lag + prediction.tracker_lag)[formed], prediction.nominal.matrix[formed]
    spread = lengths(prediction.spread) if mission.heights_differ else prediction.spread[..., 0]
    unknown = lengths(spread[formed]) + prediction.tracker_noise[formed].max(axis=1)
    strains = np.empty(len(errors))
    for team, instants in by_formation(mission, prediction.time[formed]):
        fitting = fitting_weights(team.initial, mission.dimension)
        fitted = matrix[instants] + np.swapaxes(errors[instants], 1, 2) @ fitting
        # No singular value moves by more than the norm of what the spread adds to the fit.
        uncertainty = np.linalg.norm(fitting, 2) * unknown[instants]
        strains[instants] = principal_strains(fitted, mission.dimension)[:, -1] - uncertainty
    return strains


def _too_close(prediction: Prediction, closest: Approach, needed: float, spare: str) -> Problem:
    mission, instant, pair = prediction.mission, closest.instant, list(closest.drones)
    apart = np.subtract(*prediction.position[instant, pair])
    if apart[2] < 0 and mission.heights_differ:
        pair, apart = pair[::-1], -apart
    first, second = (mission.names[drone] for drone in pair)
    if mission.heights_differ and apart[2] > mission.radii[pair].max():
        sideways = needed + prediction.weighted_spread[instant, pair].sum()
        text = (
            f"{first} is {apart[2]:.2f} m above {second} and {lengths(apart[:2]):.3f} m to its side. "
            f"To keep out of its downwash, with {spare} and their spread, they need "
            f"{sideways / prediction.weights[2]:.2f} m in height, or {sideways:.3f} m sideways."
        )
        return problem_at(prediction, "downwash", instant, pair, text)
    radii = "two keep-out radii" if mission.heights_differ else "two radii"
    radii += ", twice the bias" if mission.lab.bias else ""
    planned = lengths(np.subtract(*prediction.target[instant, pair]))
    text = (
        f"{first} and {second} come within {max(closest.distance, 0.0):.3f} m, but need {needed:.3f} m: "
        f"{radii} and {spare}. Their targets are {planned:.3f} m apart."
    )
    return problem_at(prediction, "separation", instant, pair, text)
