"""Plan a mission: from its room and its goal to phases that `check` certifies."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from affine_formation.errors import InputError
from affine_formation.mission.model import Mission, Shape
from affine_formation.mission.trajectory import Trajectory
from affine_formation.planning.blockage import Blockage, explain, misplacement
from affine_formation.planning.freedom import Freedom
from affine_formation.planning.parameters import to_vector
from affine_formation.planning.room import ConvexRoom
from affine_formation.planning.search.stages import LegSearch
from affine_formation.planning.sweep import Sweep
from affine_formation.planning.team import TeamHull
from affine_formation.planning.time_scaling import scale_time
from affine_formation.verification.check import check
from affine_formation.verification.rules.verdict import CERTIFIED, Verdict

TIME_LIMIT = 60.0
"""Seconds that a search may take, unless the caller says otherwise."""

_GENTLE_ERROR = 0.03
"""Meters of predicted error, beyond which a plan comes with a warning."""

_GENTLE_HEADROOM = 0.02
"""Meters that the advised limit on the error leaves for moving, beyond the error at rest."""


@dataclass(frozen=True, eq=False)
class Plan:
    """The outcome of planning: a certified mission, or else what stands in the way.

    Attributes:
        verdict: What `check` says of the planned mission.
        notes: What to know before flying it.
    """

    verdict: Verdict | None
    problems: tuple[Blockage, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def mission(self) -> Mission | None:
        """The mission with its phases; None if there is no plan."""
        return self.verdict.mission if self.verdict else None

    def as_dict(self) -> dict[str, Any]:
        """What `plan --json` prints, apart from the files written."""
        verdict = self.verdict
        figures = ["verdict", "min_strain", "required_strain", "predicted_error_m"]
        figures += ["min_separation_m", "min_clearance_m"]
        return {
            "planned": verdict is not None,
            "phases": len(verdict.mission.phases) if verdict else None,
            "duration_s": Trajectory(verdict.mission).duration if verdict else None,
            **{name: getattr(verdict, name, None) for name in figures},
            "problems": [asdict(problem) for problem in self.problems],
            "notes": list(self.notes),
        }


class _OutOfTimeError(Exception):
    """The time limit ran out. The message is the stage that the search was in."""


def plan(
    mission: Mission,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[str], None] | None = None,
    max_error: float = np.inf,
) -> Plan:
    """Find phases that take the team through `mission.goal`; any phases that it has are replaced.

    The same mission gives the same plan. The clock only ever ends the search, after `time_limit` seconds.
    `progress` is called often, with a few words on the current stage. The flight is as quick as the
    certificate allows, provided that the predicted error stays within `max_error` meters.

    Raises:
        InputError: There is no goal, or the team cannot rest at its start or at a waypoint.
    """
    if not mission.goal:
        raise InputError(
            f"{mission.label} has no goal to plan for. Add one, such as `goal: {{translation: [4.0, 0.0]}}`.",
            "no_goal",
        )
    if changing := [phase.name for phase in mission.phases if phase.formation]:
        raise InputError(
            f'{mission.label}: phase "{changing[0]}" changes the formation, and `plan` would replace it, '
            "as it plans for one formation. Remove that phase, plan, and add it after the planned phases.",
            "changes_formation",
        )
    if not time_limit > 0:
        raise InputError(f"The time limit is {time_limit:g} s. It must be above 0.")
    if not max_error > 0:
        raise InputError(f"The greatest error is {max_error:g} m. It must be above 0.")
    deadline = time.monotonic() + time_limit

    def report(stage: str) -> None:
        if progress is not None:
            progress(stage)
        if time.monotonic() > deadline:
            raise _OutOfTimeError(stage)

    try:
        return _plan(mission, max_error, report)
    except _OutOfTimeError as stage:
        message = (
            f"The time limit of {time_limit:g} s ran out while {stage}. Allow more with --time-limit, or "
            "shorten the search with waypoints or a smaller arena."
        )
        return Plan(None, (Blockage("time_limit", message),))


def _plan(mission: Mission, max_error: float, report: Callable[[str], None]) -> Plan:
    report("measuring the team")
    shapes = [Shape(), *mission.goal]
    places = ["the start", *(f"waypoint {number}" for number in range(1, len(mission.goal))), "the goal"]
    tilting = mission.dimension == 3 or any(shape.tilts for shape in shapes)
    team = TeamHull.of(mission, tilting, max_error)
    at_rest = check(team.mission, advise=False)
    if not np.isfinite(team.least_error):
        return _not_at_rest(at_rest)
    hulls = team.place(np.array([to_vector(shape) for shape in shapes]))
    diagonal = float(np.linalg.norm(np.ptp(hulls, axis=1), axis=-1).max())
    room = ConvexRoom.around(mission, hulls, diagonal + 4 * (team.padding + team.wanted_error))
    for shape, place in zip(shapes, places):
        if refusal := misplacement(team, room, shape, place):
            raise refusal
    if at_rest.verdict != CERTIFIED:
        return _not_at_rest(at_rest)
    if at_rest.predicted_error_m >= max_error:
        raise InputError(
            f"{mission.label}: the predicted error is {at_rest.predicted_error_m:.3f} m even at rest, so no "
            f"flight keeps it within {max_error:g} m. Raise --max-error, as to {_gentle_error(at_rest):g}."
        )
    may_tilt = room.has_heights or mission.dimension == 3
    legs = _legs(team, room, shapes, tilting and may_tilt, report)
    if isinstance(legs, tuple):
        stuck, search = legs
        if may_tilt and not tilting:
            # One tilt brings downwash into the whole flight, so every leg is planned anew.
            team = TeamHull.of(mission, True, max_error)
            may_tilt = not any(misplacement(team, room, *each) for each in zip(shapes, places))
            if may_tilt:
                legs = _legs(team, room, shapes, True, report, only_tilted=stuck)
        if isinstance(legs, tuple):
            report("looking for what blocks the way")
            return Plan(None, (explain(search, places[stuck + 1], may_tilt),))
    verdict, safe = scale_time(team, legs, lambda: report("finding the fastest certified timing"))
    if not safe:
        return _uncertified(verdict, "There is a way through the room, but it is not certified at any speed.")
    gentle = _gentle_error(at_rest)
    is_brisk = np.isinf(max_error) and verdict.predicted_error_m > gentle
    return Plan(verdict, notes=(_speed_note(verdict, gentle),) if is_brisk else ())


def _gentle_error(at_rest: Verdict) -> float:
    """A limit on the error that this team can keep."""
    return max(_GENTLE_ERROR, round(at_rest.predicted_error_m + _GENTLE_HEADROOM, 2))


def _speed_note(verdict: Verdict, gentle: float) -> str:
    """A note that advises the limit `gentle` on the error."""
    return (
        f"This is as fast as the certificate allows: up to {verdict.prediction.speed.max():.1f} m/s, with "
        f"drones up to {100 * verdict.predicted_error_m:.1f} cm off their targets. For real drones, plan "
        f"again with --max-error {gentle:g}. At any speed, only safety.error_allowance, "
        f"{100 * verdict.mission.safety.error_allowance:g} cm, is sure to be left for a glitch or for what "
        "differs in your lab: raise it where there is room."
    )


def _legs(
    team: TeamHull,
    room: ConvexRoom,
    shapes: list[Shape],
    may_tilt: bool,
    report: Callable[[str], None],
    only_tilted: int | None = None,
) -> list[Sweep] | tuple[int, LegSearch]:
    """A way for each leg, or else the first leg that has none, with its search."""
    legs = []
    for index, (start, end) in enumerate(zip(shapes, shapes[1:])):
        search = LegSearch(team, room, start, end, report)
        freedoms = search.freedoms() if index != only_tilted else []
        found = search.direct()
        for freedom in freedoms + [Freedom(deforms=True, climbs=True, tilts=True)] * may_tilt:
            found = found or search.attempt(freedom)
        if found is None:
            return index, search
        legs.append(found)
    return legs


def _not_at_rest(at_rest: Verdict) -> Plan:
    """The failed plan of a team that cannot even hover, with a remedy that needs no change of phases."""
    remedies = [
        remedy.message
        for remedy in check(at_rest.mission).remedies
        if remedy.verdict == CERTIFIED and not any(key.startswith("phases.") for key in remedy.changes)
    ]
    summary = "Even a take-off, a hover at the start and a landing cannot be certified."
    return _uncertified(at_rest, f"{summary} This would help: {remedies[0]}" if remedies else summary)


def _uncertified(verdict: Verdict, summary: str) -> Plan:
    reasons = (Blockage(reason.code, reason.message) for reason in verdict.reasons)
    return Plan(None, (Blockage("uncertified", summary), *reasons))
