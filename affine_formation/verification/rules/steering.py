"""Judge the envelope of a steered mission. The safety filter keeps to the bounds that are judged here."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME, stop_timing_of
from affine_formation.control.flight_modes.takeoff_landing import landing_time
from affine_formation.control.parameters import drone_parameters
from affine_formation.control.smoothing import INTERVAL, Smoothing
from affine_formation.geometry.affine import principal_strains
from affine_formation.geometry.separation import closest_pairs
from affine_formation.mission import limits
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.monitor.landing_spots import steered_columns
from affine_formation.text import listed
from affine_formation.verification.model.body_escape import escape_gap
from affine_formation.verification.model.steering_bounds import (
    SPEED_HEADROOM,
    SteeringBounds,
    starting_gap,
    steering_bounds,
)
from affine_formation.verification.rules.as_seen import judge_errors, judge_gates
from affine_formation.verification.rules.battery import endurance
from affine_formation.verification.rules.limits import judge_limits
from affine_formation.verification.rules.thrust import judge_thrust
from affine_formation.verification.rules.timeouts import judge_timeouts
from affine_formation.verification.rules.touchdown import judge_touchdown
from affine_formation.verification.rules.verdict import Problem, SteeredFigures, Verdict

_GENTLER = "Lower steering.max_speed or steering.max_acceleration."
_LOWER = "Lower steering.max_height, or lengthen the landing."


def steering_seconds(mission: Mission, smoothing: Smoothing) -> float:
    """How long after the go a steered team must begin to stop, so that it is down before a battery is low."""
    envelope = envelope_of(mission)
    landing = landing_time(drone_parameters(mission, 0), stop_timing_of(mission).height)
    lasts = endurance(mission, envelope.speed, envelope.acceleration)
    return min(lasts - smoothing.length * INTERVAL - SETTLE_TIME - landing, limits.DURATION)


def with_envelope(verdict: Verdict) -> Verdict:
    """The verdict on a mission's phases, extended to all that can be steered after them."""
    mission = verdict.mission
    bounds = steering_bounds(mission) if mission.steering else None
    if bounds is None:
        return verdict
    envelope, start = envelope_of(mission), _starting_strain(mission)
    required = bounds.strain_for(bounds.least_lag)
    floor = min(max(required, envelope.min_strain), start)
    told = {problem.code for problem in verdict.problems}
    problems = {problem.code: problem for problem in _problems(mission, bounds) if problem.code not in told}
    error = bounds.least_lag + bounds.drift + mission.lab.bias
    per_speed = SPEED_HEADROOM * bounds.response.per_speed[0]
    speeds = np.clip([bounds.budget_at(start), 0.0], bounds.least_lag, bounds.most_lag) / max(per_speed, 1e-9)
    figures = SteeredFigures(
        errors=bounds.error,
        speed_m_s=min(float(speeds[0]), envelope.speed),
        thinnest_speed_m_s=min(float(speeds[1]), envelope.speed),
        acceleration_m_s2=envelope.speed / (bounds.smoothing.ramp * INTERVAL),
        min_strain=floor,
        max_strain=bounds.max_strain,
        wall_distance_m=bounds.clearance + bounds.least_lag,
        seconds=max(steering_seconds(mission, bounds.smoothing) - mission.takeoff - envelope.start, 0.0),
    )
    nearest = bounds.clearance - bounds.drift - mission.lab.bias if mission.obstacles else np.inf
    return replace(
        verdict,
        problems=(*verdict.problems, *problems.values()),
        warnings=(*verdict.warnings, *_warnings(mission, bounds, figures.speed_m_s)),
        min_strain=min(verdict.min_strain, floor),
        required_strain=required if floor <= verdict.min_strain else verdict.required_strain,
        required_strain_relative=required
        if floor <= verdict.min_strain
        else verdict.required_strain_relative,
        min_separation_m=min(verdict.min_separation_m, max(floor * _least_spacing(mission) - 2 * error, 0.0)),
        min_clearance_m=min(verdict.min_clearance_m, nearest),
        steering=figures,
    )


def _least_spacing(mission: Mission) -> float:
    """The least distance between two drones at a strain of 1, also on their way to their columns and down."""
    if mission.dimension == 2:
        return mission.min_spacing
    columns = steered_columns(mission)[0]
    aside = np.pad(columns - mission.initial[:, :2], [(0, 0), (0, 1)])
    on_the_way = mission.initial + np.linspace(0.0, 1.0, 21)[:, None, None] * aside
    return float(min(closest_pairs(on_the_way)[0].min(), closest_pairs(columns[None])[0][0]))


def _starting_strain(mission: Mission) -> float:
    return float(principal_strains(envelope_of(mission).matrix, mission.dimension)[-1])


def _problems(mission: Mission, bounds: SteeringBounds) -> Iterator[Problem]:
    envelope, rehearsal = envelope_of(mission), bounds.rehearsal
    if mission.steering and mission.steering.min_strain and envelope.min_strain < mission.strain_floor:
        yield Problem(
            "steering_strain",
            f"steering.min_strain is {envelope.min_strain:g}, below the floor of {mission.strain_floor:.3f} "
            "at which the monitor lands the team. The certificate needs "
            f"{bounds.strain_for(bounds.least_lag):.3f}.",
        )
    gap, name = starting_gap(mission, bounds)
    if gap < mission.clear_radii.max():
        yield Problem(
            "steering_start",
            f"As steering starts, the team is above, around or against {name}, and so cannot be steered. A "
            f"steered team flies over nothing. Start its outline {bounds.clearance + bounds.least_lag:.2f} m "
            "away.",
            obstacle=name,
        )
    seconds = steering_seconds(mission, bounds.smoothing)
    if seconds < mission.takeoff + envelope.start:
        yield Problem(
            "battery",
            f"A full battery leaves no time for steering: the team must stop {max(seconds, 0):.0f} s after "
            f"the go. Shorten the phases, or raise {mission.description.section}.vehicle.flight_time.",
        )
    # The chance of a gap in the poses grows with the whole time in the air.
    instants = max(round(seconds / rehearsal.nominal.step), 1)
    yield from judge_timeouts(replace(rehearsal, speed=np.broadcast_to(0.0, (instants, len(mission.names)))))
    about = "On the way to steering.max_height and down from it"
    trial = replace(bounds.trial, nominal=replace(bounds.trial.nominal, about=about))
    rules = [judge_limits, judge_errors, judge_gates, judge_thrust]
    for prediction, judged, advice in (
        (trial, [*rules, judge_touchdown], _LOWER),
        (rehearsal, rules, _GENTLER),
    ):
        for problem in (problem for rule in judged for problem in rule(prediction)):
            if problem.code != "battery":
                yield replace(problem, message=f"{problem.message} {advice}")
    for key, value, limit in (
        ("speed", envelope.speed, mission.safety.max_speed),
        ("acceleration", envelope.acceleration, mission.safety.max_acceleration),
    ):
        if value > limit:
            yield Problem(
                key, f"steering.max_{key} is {value:g}, above safety.max_{key}, {limit:g}. Lower it."
            )


def _warnings(mission: Mission, bounds: SteeringBounds, speed: float) -> Iterator[Problem]:
    start, lag = _starting_strain(mission), bounds.least_lag
    if start < (required := bounds.strain_for(lag)):
        yield Problem(
            "steering_strain_bound",
            f"Steering starts at a least strain of {start:.3f}, but with "
            f"{100 * bounds.spread[:, 0].max():.1f} cm of spread and {100 * lag:g} cm of lag, the bound asks "
            f"for {required:.3f}. End the phases wider, or place the drones farther apart. Or else: "
            f"{_GENTLER.lower()}",
        )
    gap, name = starting_gap(mission, bounds)
    if gap < bounds.clearance + lag:
        yield Problem(
            "steering_start_bound",
            f"As steering starts, the team's outline is {max(gap, 0.0):.3f} m from {name}. The certificate "
            f"needs {bounds.clearance + lag:.3f} m. Start farther from it.",
            obstacle=name,
        )
    if short := steered_columns(mission)[1]:
        yield Problem(
            "steering_columns",
            f"At its least strain, some drone lacks {100 * short:.1f} cm of a way down beside those below "
            "it. Place the drones farther apart.",
        )
    if mission.tracked:
        gap = max(escape_gap(mission, bounds, body, speed) for body in mission.tracked)
        yield Problem(
            "tracked_body",
            f"Nobody can say beforehand where {listed(body.name for body in mission.tracked)} will go. The "
            "team gives way to a body that keeps its course, or lands. It may not escape one that turns "
            f"on it from within {math.ceil(10 * gap) / 10:g} m. To stay that far away where there is room, "
            "set steering.preferred_body_distance to it. Everything else is judged.",
        )
