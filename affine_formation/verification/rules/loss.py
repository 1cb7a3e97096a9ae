"""Judge the seconds in which a team loses a drone.

They may use up the allowance and the margin, which are there for such a case. But no rule of the monitor may
land the team. Its gaps are wider than a contact, so no two survivors touch either.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from affine_formation.geometry.separation import lengths
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.survivors import Survivors
from affine_formation.monitor.safety_monitor import limits_of
from affine_formation.monitor.strain_bound import keep_out_scale
from affine_formation.verification.model.loss import TRAILING_TIME, drags, predict_change, trailing
from affine_formation.verification.model.steering_bounds import SteeringBounds, steering_bounds
from affine_formation.verification.rules.as_seen import (
    judge_closing,
    judge_errors,
    judge_seen_certificate,
    judge_seen_pairs,
)
from affine_formation.verification.rules.clearance import judge_seen_walls, judge_setpoint_walls
from affine_formation.verification.rules.limits import judge_limits
from affine_formation.verification.rules.separation import judge_strain_floor
from affine_formation.verification.rules.verdict import Problem

_FILTER_SHARE = 0.1
"""The share of the allowance by which the survivors may stray further than the safety filter expects."""


def judge_change(before: Survivors, after: Survivors, clock: float | None) -> Iterator[Problem]:
    """Apply the rules that can end a flight, while the survivors change their graph in the phases."""
    change, behind = predict_change(before, after, clock), trailing(before, after.absent, clock)
    relative = cache(lambda: predict_change(before, after, clock, relative=True))
    for shift in (0.0, behind) if behind.any() else (0.0,):
        shifted = replace(change, lag=change.lag + shift)
        # Either prediction bounds what depends only on the drones' distances, so one that passes is enough.
        for pairs in (partial(judge_seen_pairs, keeps_margin=False), judge_strain_floor):
            if any(pairs(shifted)):
                yield from pairs(replace(relative(), lag=shifted.lag))
        yield from judge_seen_walls(shifted, keeps_margin=False)
        yield from judge_setpoint_walls(shifted)
    if any(judge_closing(change)):
        yield from judge_closing(relative())
    for rule in (judge_errors, judge_limits, judge_seen_certificate):
        yield from rule(change)


def judge_filter(survivors: Survivors) -> Iterator[Problem]:
    """Check that the safety filter, which goes on predicting the whole team's lag, covers the survivors."""
    whole, own = steering_bounds(survivors.planned), steering_bounds(survivors.alone)
    if whole is None or own is None:
        return
    ratio = max(new / old for new, old in zip(own.response.per_speed, whole.response.per_speed) if old)
    excess = (ratio - 1) * whole.most_lag + float((own.spread.max(axis=0) - whole.spread.max(axis=0)).max())
    if excess > _FILTER_SHARE * survivors.planned.safety.error_allowance:
        yield Problem(
            "steering_filter",
            f"Under steering, the others may stray {100 * excess:.1f} cm further than the safety filter "
            "expects of the whole team.",
        )


def judge_steered_change(before: Survivors, after: Survivors) -> Iterator[Problem]:
    """Check the change for a team that is steered against a wall, at its least strain.

    The filter leaves the allowance to the drones on the team's hull and to its closest pair. A drone further
    in, or a pair further apart, has that much more room, times the strain.
    """
    from affine_formation.geometry.hull import depths_within

    mission, bounds = before.planned, steering_bounds(before.planned)
    if bounds is None:
        return
    drag, places = drags(before, after.absent)[0], mission.initial[~after.absent]
    names, limits, strain = after.alone.names, limits_of(mission), _least_strain(bounds, before)
    allowance = mission.safety.error_allowance
    inside = depths_within(places[:, :2], mission.initial[:, :2])
    short = drag[:, 0] - (allowance - limits.wall + strain * inside)
    if short.max() > 0:
        drone = int(short.argmax())
        yield Problem(
            "steering_drag",
            f"If the team is steered against a wall, {names[drone]} may be dragged "
            f"{100 * short[drone]:.1f} cm too far toward it. Raise safety.error_allowance by that much.",
        )
    # A drone that stays behind drags the others back to where they have been, which is clear of the walls.
    lost = np.flatnonzero(after.absent & ~before.absent)
    behind = TRAILING_TIME * min(envelope_of(mission).speed, limits.slip_speed)
    drag = lengths(drag * [1.0, keep_out_scale(mission)[2] * mission.heights_differ])
    drag += behind * abs(before.control_graphs[0].influence(lost)[~after.absent]).sum(axis=1)
    dragged = np.flatnonzero(drag)
    scaled = places * keep_out_scale(mission)
    apart = lengths(scaled[dragged, None] - scaled)
    apart[np.arange(len(dragged)), dragged] = np.inf
    signed = any(graph.signed for graph in before.control_graphs) or len(lost) > 1
    closer = abs(drag[dragged, None] + (drag if signed else -drag))
    room = strain * apart - 2 * (mission.keep_out_radii.max() + bounds.spread[:, 0].max() + bounds.least_lag)
    if (lacking := (closer + limits.breach - room).max(initial=0.0)) > 0:
        yield Problem(
            "steering_drag",
            f"If the team is steered to its least strain, two drones may be dragged {100 * lacking:.1f} cm "
            "too close together. Raise steering.min_strain.",
        )


def _least_strain(bounds: SteeringBounds, team: Survivors) -> float:
    return max(bounds.strain_for(bounds.least_lag), envelope_of(team.planned).min_strain)
