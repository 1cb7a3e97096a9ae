"""Say whether a mission is safe to fly, and if not, what to change."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from affine_formation.mission.model import Mission
from affine_formation.safety.changes import timing_change
from affine_formation.safety.escape import escape_table
from affine_formation.safety.judgment import judge
from affine_formation.safety.remedies import find_remedies
from affine_formation.safety.timing import ENDURANCE, quicken, quickening_trials
from affine_formation.safety.verdict import CERTIFIED, Verdict

_ADVICE_SAMPLES = 2e6
"""Drones times instants that advice may predict in all: a few seconds' work, and the same on any computer."""
_OVERHEAD_SAMPLES = 2e4
"""What one prediction costs, however small the mission."""


def check(mission: Mission, advise: bool = True) -> Verdict:
    """Judge a mission.

    Args:
        mission: The mission, with its phases.
        advise: Also search for remedies, or for the fastest timing if it is certified. Both searches have
            a budget, which a large mission may outgrow; `timing.fastest_timing` has none.
    """
    verdict = judge(mission)
    if not advise:
        return verdict
    trials = int(_ADVICE_SAMPLES / (verdict.prediction.speed.size + _OVERHEAD_SAMPLES))
    verdict = replace(verdict, cautions=tuple(_cautions(verdict)))
    if verdict.verdict != CERTIFIED:
        return replace(verdict, remedies=find_remedies(verdict, trials))
    if mission.phases and quickening_trials(mission) <= trials:
        fastest = timing_change(mission, quicken(mission), "fastest")
        return replace(verdict, fastest=replace(fastest, verdict=CERTIFIED))
    return verdict


def _cautions(verdict: Verdict) -> Iterator[str]:
    mission = verdict.mission
    if not mission.phases:
        reach = " `affine-formation plan` finds phases that reach its goal." if mission.goal else ""
        yield f"The mission has no phases, so this judges only a take-off, a hover and a landing.{reach}"
    if (aloft := float(np.ptp(verdict.prediction.time))) > ENDURANCE:
        yield f"The flight takes {aloft / 60:.1f} minutes; a battery lasts about {ENDURANCE / 60:g}."
    if any(problem.code == "obstacle" for problem in verdict.problems):
        yield "`affine-formation plan` finds a way among obstacles, given the last phase's shape as the goal."
    if not verdict.problems:
        escapes = escape_table(mission)
        if escapes.shortfall.any():
            row = int(escapes.shortfall.argmax())
            yield (
                f"An abort at about {row * escapes.spacing:.1f} s would leave some drone "
                f"{100 * escapes.shortfall[row]:.1f} cm short of a clear way down."
            )
