"""Judge whether the others can get out of the way of a drone that stops or falls.

A drone that stops brakes in `brake_time`, and may sink as fast as the mission allows. One that falls keeps
its horizontal velocity. Either fills the column between its first height and the lowest that it can have
reached. From h meters beside that column and z above it, another drone escapes if, at every time τ,

    (h + s(τ - t_n - t_tilt))² + (z + s(τ - t_n))² ≥ (r_i + r_j)²,    s(t) = A t² / 2.

t_n is the time that the monitor needs to notice, A is the acceleration of a dodge, and s has a dodge's
limits. This asks whether there is time. It models neither the dodge, nor the room that is left for it.
"""

from collections.abc import Iterator

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.dodge import ACCELERATION_SHARE, FARTHEST, highest_dodge
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.control.onboard import GRAVITY
from affine_formation.geometry.separation import lengths
from affine_formation.mission.model import Mission
from affine_formation.monitor.give_way.costs import TILT_TIME
from affine_formation.verification.model.loss import loss_instants, reaction_time
from affine_formation.verification.model.prediction import Prediction
from affine_formation.verification.rules.verdict import Problem, problem_at

_HORIZON = 1.2  # Seconds, in which a dodge reaches its limits.
_STRIDE = 0.1  # Seconds between the moments of the fault that are tried.


def judge_leaver(prediction: Prediction, leaver: int, clock: float | None) -> Iterator[Problem]:
    """Judge the loss of one drone of a predicted team, at any of the `loss_instants`."""
    mission, nominal, target = prediction.mission, prediction.nominal, prediction.target
    starts = np.flatnonzero(loss_instants(nominal, clock))[:: max(round(_STRIDE / nominal.step), 1)]
    steps = np.arange(1, round(_HORIZON / nominal.step) + 1)
    after, later = steps * nominal.step, np.minimum(starts[:, None] + steps, nominal.formed.stop - 1)
    needed = mission.clear_radii + mission.clear_radii[leaver]
    apart = lengths(target[starts, :, :2] - target[starts, leaver, None, :2]).min(axis=0)
    near = np.flatnonzero(apart < needed + 2 * _HORIZON * nominal.speed[nominal.phases].max())
    if not len(near := near[near != leaver]):
        return
    others, spread = prediction.position[:, near][later], prediction.spread[:, near, 0][later]
    origin, velocity = prediction.position[starts, leaver, None], nominal.team_velocity[starts, leaver, None]
    aside, up = _reach(mission, after)
    braking = stop_timing_of(mission).brake_time
    coasted = np.minimum(after, braking) - np.minimum(after, braking) ** 2 / (2 * braking)
    for verb, flown, sinking, way_out in (
        ("stops", coasted, mission.safety.max_acceleration, "Fly more slowly there"),
        ("falls", after, GRAVITY, "Keep it from flying above that drone"),
    ):
        offset = others - (origin + velocity * flown[:, None])[:, :, None]
        beside = np.maximum(lengths(offset[..., :2]) - spread, 0.0) + aside[:, None]
        below = -offset[..., 2] - sinking * after[:, None] ** 2 / 2
        clear = np.hypot(beside, np.maximum(np.maximum(offset[..., 2] + up[:, None], below), 0.0))
        start, step, other = np.unravel_index((clear - needed[near]).argmin(), clear.shape)
        if clear[start, step, other] < needed[near[other]]:
            pair = [leaver, int(near[other])]
            lost, struck = (mission.names[drone] for drone in pair)
            text = (
                f"if {lost} {verb}, it reaches {struck} within {after[step]:.2f} s, which is too soon for a "
                f"dodge. {way_out}, or place them farther apart."
            )
            yield problem_at(prediction, "leaver", int(starts[start]), pair, text)


def _reach(mission: Mission, after: Floats) -> tuple[Floats, Floats]:
    """The meters (A,) that a dodge has gained sideways and upward, at these times after the fault."""
    dodging = after - mission.safety.node_timeout / 2 - reaction_time(mission)
    acceleration = ACCELERATION_SHARE * mission.safety.max_acceleration
    aside, up = (acceleration * np.maximum(dodging - wait, 0.0) ** 2 / 2 for wait in (TILT_TIME, 0.0))
    lowest = float((mission.initial - mission.marks)[:, 2].min())
    return np.minimum(aside, FARTHEST), np.minimum(up, highest_dodge(lowest))
