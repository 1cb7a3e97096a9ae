"""Fly a batch of a study's runs in this process, and reduce each flight to a few figures."""

import hashlib
import importlib.util
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import affine_formation
from affine_formation.analysis.summary import summarize
from affine_formation.control.user_law import load_laws
from affine_formation.errors import InputError
from affine_formation.recording.recording import ABORTING_LEVELS, from_trace
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.studies.campaign.judge import judge
from affine_formation.studies.campaign.promises import Verdicts
from affine_formation.studies.changes import Change, changed
from affine_formation.studies.design import Study

FIGURES = ("max_error_m", "follower_rmse_m", "leader_rmse_m", "min_separation_m", "min_clearance_m")
_LAW_KEYS = ("control.law", "control.parameters", "control.leader_")


@dataclass(frozen=True, slots=True)
class RunResult:
    """The figures of one run. Errors are global errors during the phases. An unknown figure is None.

    Attributes:
        run: The run's number in the study.
        failed: Whether the flight was aborted or had a contact.
        contact: Whether a drone touched another drone or a wall, or hit the floor hard.
        cause: The code of the event that ended a failed flight.
        verdicts: How the flight kept each promise, in a campaign. A campaign does not measure errors.
    """

    run: int
    failed: bool
    contact: bool
    cause: str | None
    max_error_m: float | None = None
    follower_rmse_m: float | None = None
    leader_rmse_m: float | None = None
    min_separation_m: float | None = None
    min_clearance_m: float | None = None
    verdicts: Verdicts | None = None


def fly_batch(study: Study, runs: Sequence[int], code: str | None = None) -> list[RunResult]:
    """Fly these runs. A remote worker is given the caller's `code_digest`, and refuses if its own differs."""
    if code is not None and code_digest(study) != code:
        raise InputError(
            "A worker has other code than this command, so it would give other numbers. Give every worker "
            "this release of affine_formation, and any law file at the same path; then restart it.",
            "other_code",
        )
    return [_fly(study, index) for index in runs]


def measured_figures(study: Study) -> list[str]:
    """Those of `FIGURES` that a completed run of this study has."""
    if study.campaign is not None:
        return ["min_separation_m"]
    return [name for name in FIGURES if name != "min_clearance_m" or study.mission.obstacles]


def code_digest(study: Study) -> str:
    """A digest of all the code that decides the study's numbers: this package, and any user's law."""
    digest = hashlib.sha256(_own_digest())
    controls = (changed(study.mission, point).control for point in _law_points(study))
    seen = set()
    for control in controls:
        load_laws(control)
        for law in (law for law in control.own_laws if law not in seen):
            seen.add(law)
            place = law.rpartition(":")[0]
            spec = None if place.endswith(".py") else importlib.util.find_spec(place)
            digest.update(Path(spec.origin if spec and spec.origin else place).read_bytes())
    return digest.hexdigest()[:16]


def _law_points(study: Study) -> Iterable[tuple[Change, ...]]:
    """The distinct changes that the runs make to the laws and to their parameters, with one draw of each."""
    drawn = tuple(each.draw(study.seed) for each in study.ranges)
    points = ((*study.point(point), *drawn) for point in range(study.points))
    return dict.fromkeys(tuple(each for each in point if each[0].startswith(_LAW_KEYS)) for point in points)


@cache
def _own_digest() -> bytes:
    paths = sorted(Path(affine_formation.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()


def _fly(study: Study, index: int) -> RunResult:
    run = study.run(index)
    mission = changed(study.mission, run.changes)
    faults, judged = [parse_fault(text, mission) for text in run.faults], study.campaign is not None
    trace = simulate(mission, run.seed, faults, detail=judged)
    failed = trace.outcome != "completed"
    endings = [event.code for event in trace.events if event.level in ABORTING_LEVELS]
    contact = any(event.is_contact for event in trace.events)
    result = RunResult(index, failed, contact, cause=[*endings, "aborted"][0] if failed else None)
    if judged:
        return replace(result, min_separation_m=float(trace.separation.min()), verdicts=judge(trace, faults))
    summary = summarize(from_trace(trace))
    errors = {role: figures["global_error_m"] or {} for role, figures in summary["roles"].items()}
    return replace(
        result,
        max_error_m=max((error["max"] for error in errors.values() if error), default=None),
        follower_rmse_m=errors["follower"].get("rmse"),
        leader_rmse_m=errors["leader"].get("rmse"),
        min_separation_m=summary["min_separation_m"],
        min_clearance_m=summary["min_clearance_m"],
    )
