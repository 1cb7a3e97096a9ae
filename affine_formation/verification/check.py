"""Say whether a mission is safe to fly, and if not, what to change."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from affine_formation.mission.durations import final_targets, goal_targets
from affine_formation.mission.effects import no_effect_notes
from affine_formation.mission.model import Mission
from affine_formation.mission.sampled.description import trajectory_notes
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.landing_spots import worst_abort
from affine_formation.monitor.preflight.checks import radio_warnings
from affine_formation.verification.advice.candidates import fastest_remedy
from affine_formation.verification.advice.fastest_timing import shorten_phases, shortening_trials
from affine_formation.verification.advice.remedies import find_remedies
from affine_formation.verification.model.workload import loop_work, prediction_work
from affine_formation.verification.relief import with_relief
from affine_formation.verification.rules.as_seen import bypass_notes
from affine_formation.verification.rules.hardware import OVERLOAD, hardware_notes, judge_hardware
from affine_formation.verification.rules.judgment import judge
from affine_formation.verification.rules.verdict import CERTIFIED, Verdict
from affine_formation.verification.survival import single_losses

_MOST_WORK = 1.2e6
"""The work of the verdict and its advice together, in the samples of `workload`: a few seconds."""
_MOST_WORK_WITH_REMEDIES = 7e5
"""The same for a mission that is not certified. Its samples cost more, as more drones come near things."""
_STEERING_WORK = 10
"""The factor by which judging an envelope adds to the work."""
_AT_GOAL = 0.01
"""Meters along any axis, within which the phases have brought a drone to the goal."""

_TOO_CLOSE = ("separation", "downwash", "strain_bound")

_SHORTER_DELAYS = (
    "Shorter delays steady the loop: measure the lab's sensor_delay and radio_delay, and cut "
    "them with a wired link to motion capture and fewer drones to a radio."
)
_HINTS = {
    "downwash": "Move the upper drone aside or higher, in `drones` or by the phase's strain and tilt.",
    "separation": "Place that pair farther apart, on the floor and in the air, or shrink the team less.",
    "unstable": _SHORTER_DELAYS,
    "nearly_unstable": _SHORTER_DELAYS,
    "stability_unproven": "Use a graph without cycles, or one on-board controller for all drones.",
}
"""What to try where no remedy is found, for the problems whose own message names no way out."""


def check(
    mission: Mission, advise: bool = True, changed: Sequence[str] = (), all_losses: bool = False
) -> Verdict:
    """Judge a mission.

    Args:
        mission: The mission, with its phases.
        advise: Also judge single losses, and search for remedies, or for the fastest timing if it is
            certified. Each has a budget, which a large mission may outgrow; `fastest_timing` has none.
        changed: Keys that the user has just set. A note says so if one has no effect.
        all_losses: Under `on_loss: continue`, judge the loss of every drone, however long that takes.
    """
    mission = mission.team
    verdict = judge(mission)
    if mission.spares:
        verdict = with_relief(verdict)
    if not advise:
        return verdict
    if mission.safety.flies_on:
        verdict = replace(verdict, survives=single_losses(mission, all_losses))
    work = prediction_work(mission)
    most = _MOST_WORK if verdict.verdict == CERTIFIED else _MOST_WORK_WITH_REMEDIES
    budget = (most - work - loop_work(mission)) / (_STEERING_WORK if mission.steering else 1)
    verdict = replace(verdict, cautions=(*_cautions(verdict), *no_effect_notes([mission], changed)))
    # No change of the flight mends the hardware, nor certifies what is not modeled.
    unfit, unmodeled = judge_hardware(mission)
    if unfit or (unmodeled and not verdict.problems):
        return verdict
    # The searches do not judge spares, so they could promise a verdict that the mission would not get.
    if mission.spares:
        return replace(verdict, cautions=(*_hints(verdict, searched=False), *verdict.cautions))
    if verdict.verdict != CERTIFIED:
        remedies = find_remedies(verdict, budget)
        hints = () if remedies else _hints(verdict)
        return replace(verdict, remedies=remedies, cautions=(*hints, *verdict.cautions))
    if mission.phases and (shortening_trials(mission) + 1) * work <= budget:
        return replace(verdict, fastest=fastest_remedy(verdict, shorten_phases(mission)))
    return verdict


def _hints(verdict: Verdict, searched: bool = True) -> tuple[str, ...]:
    hints = dict.fromkeys(_HINTS[problem.code] for problem in verdict.problems if problem.code in _HINTS)
    if not searched:
        return (*hints, "`check` searches for remedies and for the fastest timing only without spares.")
    if verdict.mission.trajectory and not verdict.prediction.failure:
        hints["`check --fastest FILE` searches on for a trajectory.timescale that is certified."] = None
    return (" ".join(["None of the changes that `check` tried is enough.", *hints]),) if hints else ()


def _misses_goal(mission: Mission) -> bool:
    """Whether the phases end away from the goal. Positions are compared, as two shapes can give one map."""
    return bool(abs(final_targets(mission) - goal_targets(mission)).max() > _AT_GOAL)


def _cautions(verdict: Verdict) -> Iterator[str]:
    mission = verdict.mission
    if (copies := round(mission.lab.pose_copies)) > 1 and verdict.verdict != CERTIFIED:
        yield (
            f"Each pose reaches the drones {copies} times ({mission.description.section}.pose_copies), "
            "which spoils their estimate of velocity. A cflib server that `fly` or the launch file starts "
            "sends it once."
        )
    if not (mission.phases or mission.steering):
        reach = " `affine-formation plan` finds phases that reach its goal." if mission.goal else ""
        yield f"The mission has no phases, so this judges only a take-off, a hover and a landing.{reach}"
    elif mission.goal and mission.phases and _misses_goal(mission):
        yield (
            "The phases do not end at the mission's goal, and only the phases are flown. "
            "`affine-formation plan` replaces them by phases that reach it."
        )
    yield from trajectory_notes(mission)
    if not verdict.problems:
        yield from bypass_notes(verdict.prediction)
    crowded = [each.time_s for each in verdict.reasons if each.code in _TOO_CLOSE]
    if Trajectory(mission).changes.under_way(np.array(crowded, dtype=float)).any():
        yield (
            "Drones come too close while the formation changes. If `formation` is a plain list, its places "
            "are assigned so that no pair comes closer than 0.71 times the least spacing before or after. "
            "If that is too little, spread both formations, or go by a third between them."
        )
    yield from hardware_notes(mission.with_spares)
    told = {warning.drones for warning in verdict.warnings if warning.code == OVERLOAD}
    for warning in radio_warnings(mission.with_spares):
        if warning.code != "radio_budget" or warning.drones not in told:
            yield warning.message
    if any(problem.code == "obstacle" for problem in verdict.problems):
        yield "`affine-formation plan` finds a way among obstacles, given the last phase's shape as the goal."
    if not verdict.problems:
        clock, shortfall = worst_abort(mission)
        if shortfall:
            yield (
                f"An abort at about {mission.takeoff + clock:.1f} s from the start of the take-off would "
                f"leave some drone {100 * shortfall:.1f} cm short of a clear way down."
            )
