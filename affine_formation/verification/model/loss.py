"""Predict the flight of a team that loses drones, on the path of the whole team's mission.

Until the monitor bypasses a faulty drone, its followers go with it, and then they overshoot. Drone i is
dragged by h_i D, where h_i is the lost drone's influence on it in the old graph. With the monitor's limits
`astray`, v_e for an erratic speed and v_s for a slip, and its `reaction_time` t_r, D in meters is at most

    astray + v_e t_r                       sideways in any direction,
    astray + (v_s + g t_r) (t_r + t_z)     in height, if it falls,
    min(v, v_s) t_x                        more against its velocity v, if it stays behind without a radio.

t_x and t_z stand for the overshoot, and were sized on simulated losses. Each orphan then takes new neighbors,
and the gap in its reference fades as in `handover`. The moment of the loss is not known, so `predict_change`
gives every instant the worst that a loss in the seconds before it can leave.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.control.onboard import GRAVITY
from affine_formation.control.reassignment import FADE_TIME
from affine_formation.geometry.separation import extents, lengths
from affine_formation.mission.model import Mission
from affine_formation.mission.survivors import Survivors
from affine_formation.mission.trajectory import PEAK_ACCELERATION, PEAK_SPEED, Trajectory
from affine_formation.monitor.safety_monitor import limits_of
from affine_formation.verification.model.linearize import LoopSettings
from affine_formation.verification.model.nominal_path import NominalPath, nominal_path
from affine_formation.verification.model.prediction import Prediction, predict

_SWITCH_TICKS = 2  # The monitor's step, and then the follower's.
TRAILING_TIME = 0.4
"""t_x, in seconds."""
_SINKING_TIME = 0.08  # t_z, in seconds.
_PATH_BY_DRONE = ("target", "speed", "acceleration", "team_velocity", "own_velocity")


@lru_cache(maxsize=1)
def whole_path(mission: Mission) -> NominalPath:
    """The path of the whole team, whose landing places the survivors keep."""
    return nominal_path(mission)


@lru_cache(maxsize=2)
def predict_survivors(survivors: Survivors) -> Prediction:
    """The flight of `survivors.alone`, as if it had flown in its graph from the start."""
    whole, present = whole_path(survivors.planned), np.flatnonzero(~survivors.absent)
    nominal = replace(whole, **{key: getattr(whole, key)[:, present] for key in _PATH_BY_DRONE})
    return replace(predict(survivors.alone, nominal=nominal), hop=None)


def without_unheard(before: Survivors, after: Survivors) -> Prediction:
    """The flight of `after.alone`, if nobody heard the lost drones. The others then fly as they did."""
    old, staying = predict_survivors(before), ~after.absent[~before.absent]
    nominal = replace(old.nominal, **{key: getattr(old.nominal, key)[:, staying] for key in _PATH_BY_DRONE})
    return replace(
        old, mission=after.alone, nominal=nominal, lag=old.lag[:, staying], spread=old.spread[:, staying]
    )


def from_clock(prediction: Prediction, clock: float) -> Prediction:
    """The prediction without any spread before this time on the clock, since that part went well already."""
    if prediction.failure:
        return prediction
    nominal = prediction.nominal
    ahead = (nominal.time > min(clock, nominal.time[nominal.phases][-1]) - nominal.step)[:, None, None]
    return replace(prediction, spread=prediction.spread * ahead, local_spread=prediction.local_spread * ahead)


def loss_instants(nominal: NominalPath, clock: float | None) -> Flags:
    """(T,) the instants at which the loss may happen: that of `clock`, or else any of the phases."""
    possible = np.zeros(len(nominal.time), dtype=bool)
    if clock is None:
        possible[nominal.phases] = True
    else:
        possible[nominal.phases.start + abs(nominal.time[nominal.phases] - clock).argmin()] = True
    return possible


def reaction_time(mission: Mission) -> float:
    """Seconds from a drone's move until the others have been told of it."""
    return LoopSettings.of(mission).sensing_delay + _SWITCH_TICKS / mission.control.rate


def drags(before: Survivors, absent: Flags, relative: bool = False) -> Floats:
    """(K + 1, S, 2) h_i D of each survivor in each formation, horizontal and vertical, in meters.

    One drone drags all others the same way, so two of them near each other by |h_i - h_j| D at most. The
    `relative` drags |h_i - c| D bound that for any c, and here c is the middle of the range of h.
    """
    mission, lost = before.planned, np.flatnonzero(absent & ~before.absent)
    limits, reaction = limits_of(mission), reaction_time(mission)
    sideways = limits.astray + limits.erratic_speed * reaction
    down = limits.astray + (limits.slip_speed + GRAVITY * reaction) * (reaction + _SINKING_TIME)
    shares = np.array([graph.influence(lost)[~absent] for graph in before.control_graphs])
    if relative:
        shares -= (shares.max(axis=1, keepdims=True) + shares.min(axis=1, keepdims=True)) / 2
    # At constant altitude, a follower's height does not depend on its neighbors.
    return np.asarray(abs(shares).sum(axis=2, keepdims=True) * [sideways, down * (not mission.level)])


def trailing(before: Survivors, absent: Flags, clock: float | None) -> Floats:
    """(T, S, 3) how far each survivor is dragged back, if the lost drones stay behind."""
    mission, lost = before.planned, np.flatnonzero(absent & ~before.absent)
    nominal, fastest = whole_path(mission), limits_of(mission).slip_speed
    velocity = nominal.team_velocity[:, lost]
    behind = -TRAILING_TIME * velocity * (fastest / np.maximum(lengths(velocity), fastest))[..., None]
    if clock is not None:
        # It sets in gently, since the rules take a velocity from the positions.
        behind *= np.interp(nominal.time - clock, FADE_TIME * np.arange(-1, 3), [0, 1, 1, 0])[:, None, None]
    shares = np.array([graph.influence(lost)[~absent] for graph in before.control_graphs])
    return np.asarray(shares[Trajectory(mission).changes.ended(nominal.time)] @ behind)


def predict_change(
    before: Survivors, after: Survivors, clock: float | None, relative: bool = False
) -> Prediction:
    """The flight of `after.alone`, with room for the change from `before` at any of the `loss_instants`.

    With `relative` drags, it bounds only the distances between drones, and the fit of Q.
    """
    old, new = predict_survivors(before), predict_survivors(after)
    nominal, staying = new.nominal, ~after.absent[~before.absent]
    possible = loss_instants(nominal, clock)[:, None, None]
    drag = drags(before, after.absent, relative)[Trajectory(before.planned).changes.ended(nominal.time)]
    span, last = math.ceil(FADE_TIME / nominal.step) + 1, nominal.formed.stop - 1

    def left(old_lag: Floats, old_spread: Floats, new_lag: Floats, new_spread: Floats) -> Floats:
        differing = old_spread[:, staying] + extents(old_lag[:, staying] - new_lag) - new_spread
        gaps = (drag + np.maximum(differing, 0.0)) * possible
        worst: Floats = gaps.copy()
        for age in range(1, min(span, len(gaps))):
            np.maximum(worst[age:], gaps[:-age], out=worst[age:])
        # A landing starts from the last reference, and keeps what is then left.
        worst[last:] = worst[last]
        return worst

    gap = left(old.lag, old.spread, new.lag, new.spread)
    fading = np.zeros_like(new.speed)
    fading[: last + 1] = lengths(gap[: last + 1]) / FADE_TIME
    new = from_clock(new, clock or 0.0)
    return replace(
        new,
        spread=new.spread + gap,
        local_spread=new.local_spread
        + left(old.local_lag, old.local_spread, new.local_lag, new.local_spread),
        speed=new.speed + PEAK_SPEED * fading,
        acceleration=new.acceleration + PEAK_ACCELERATION * fading / FADE_TIME,
    )
