"""Say whether a team can fly on without some of its drones: beforehand for `check`, and in flight."""

import math
from functools import lru_cache
from itertools import chain

import numpy as np

from affine_formation.arrays import Flags
from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.mission.survivors import Survivors, close_graph
from affine_formation.verification.model.loss import from_clock, predict_survivors, without_unheard
from affine_formation.verification.model.workload import prediction_work
from affine_formation.verification.rules.judgment import judge_prediction
from affine_formation.verification.rules.leaver import judge_leaver
from affine_formation.verification.rules.loss import judge_change, judge_filter, judge_steered_change
from affine_formation.verification.rules.separation import judge_strain_floor
from affine_formation.verification.rules.steering import with_envelope
from affine_formation.verification.rules.verdict import CERTIFIED, CLEAR, UNSAFE, Survival

_MOST_WORK = 4e6
"""Of all single losses together, in the samples of `workload`: about 15 s."""
_HEARD_WORK, _UNHEARD_WORK = 1.5, 0.1
"""The work of one loss, in verdicts on the whole team, if others followed the drone and if none did."""
_STEERING_WORK = 2.0  # The factor by which an envelope adds to the work of one loss.


def objection(survivors: Survivors, clock: float = 0.0) -> str:
    """Why a team that has closed its graph already is not certified from this time on; "" if it is.

    A team that is certified from the start is so at any time, and a study meets the same one again and again.
    """
    links = tuple(graph.neighbors.tobytes() + graph.weights.tobytes() for graph in survivors.graphs)
    known, team = _certified_teams(survivors.planned), (survivors.absent.tobytes(), links)
    if team not in known:
        known[team] = _judge_rest(survivors, 0.0).certified
    return "" if known[team] and not survivors.failure else _judge_rest(survivors, clock).reason


@lru_cache(maxsize=8)
def _certified_teams(_mission: Mission) -> dict[object, bool]:
    return {}


def judge_loss(
    mission: Mission, absent: Flags, before: Survivors | None = None, clock: float | None = None
) -> Survival:
    """Judge the rest of a mission without the `absent` (N,) drones, and the seconds in which they leave.

    Args:
        mission: The whole team's.
        absent: The places that they leave, besides those that are empty `before`.
        before: The team until then, if it is not whole.
        clock: When they leave, on the mission's clock. Without it, the verdict holds for any moment.
    """
    before = before or _whole(mission)
    after = close_graph(mission, absent | before.absent, before)
    if after.failure:
        return Survival(UNSAFE, after.failure)
    if (old := predict_survivors(before)).failure:
        return Survival(UNSAFE, "The flight until the loss cannot be predicted.")
    for leaver in np.flatnonzero(after.absent[~before.absent]).tolist():
        if struck := next(judge_leaver(old, leaver, clock), None):
            return Survival(UNSAFE, struck.message)
    # If nobody heard them, the others fly as before. Only the monitor's fit of Q has fewer drones to go by.
    unheard = not (mission.steering or after.changed(before).any())
    if unheard and _judge_start(before).certified and not judge_strain_floor(without_unheard(before, after)):
        return Survival(CERTIFIED)
    rest = _judge_rest(after, clock or 0.0)
    if not rest.certified:
        return rest
    steered = judge_steered_change(before, after) if mission.steering else ()
    problem = next(chain(judge_change(before, after, clock), steered), None)
    return Survival(UNSAFE, f"While the others close the graph: {problem.message}") if problem else rest


def single_losses(mission: Mission, unlimited: bool = False) -> dict[str, Survival | None]:
    """`judge_loss` for each drone. Unless the work is `unlimited`, those that it does not reach have None.

    The drones that the most others follow are judged first.
    """
    size, graphs = len(mission.names), mission.control_graphs
    followers = sum(np.bincount(graph.neighbors[graph.neighbors >= 0], minlength=size) for graph in graphs)
    quick = not mission.steering and _judge_start(_whole(mission)).certified
    shares = np.where(quick & (followers == 0), _UNHEARD_WORK, _HEARD_WORK)
    work = shares * prediction_work(mission) * (_STEERING_WORK if mission.steering else 1.0)
    losses: dict[str, Survival | None] = dict.fromkeys(mission.names)
    left = math.inf if unlimited else _MOST_WORK
    for drone in np.argsort(-np.asarray(followers), kind="stable").tolist():
        if work[drone] <= left:
            losses[mission.names[drone]] = judge_loss(mission, np.arange(size) == drone)
            left -= work[drone]
    return losses


def _judge_rest(survivors: Survivors, clock: float) -> Survival:
    """The verdict on the team in its new graph. It takes every rule that a whole mission does."""
    if survivors.failure:
        return Survival(UNSAFE, survivors.failure)
    try:
        verdict = judge_prediction(from_clock(predict_survivors(survivors), clock))
        verdict = verdict if verdict.prediction.failure else with_envelope(verdict)
    except InputError as error:
        if error.code != "limit":
            raise
        return Survival(UNSAFE, str(error))
    if verdict.reasons:
        return Survival(verdict.verdict, verdict.reasons[0].message)
    problem = next(judge_filter(survivors), None) if survivors.planned.steering else None
    return Survival(CLEAR, problem.message) if problem else Survival(CERTIFIED)


@lru_cache(maxsize=1)
def _judge_start(survivors: Survivors) -> Survival:
    return _judge_rest(survivors, 0.0)


@lru_cache(maxsize=1)
def _whole(mission: Mission) -> Survivors:
    return close_graph(mission, np.zeros(len(mission.names), dtype=bool))
