"""Search for changes that earn a mission a better verdict. Each is judged in full before it is offered."""

from dataclasses import replace

from affine_formation.errors import InputError
from affine_formation.verification.advice.candidates import KINDS
from affine_formation.verification.model.team_loop import team_loop
from affine_formation.verification.model.workload import loop_work, prediction_work
from affine_formation.verification.rules.judgment import judge
from affine_formation.verification.rules.verdict import CERTIFIED, CLEAR, UNSAFE, Remedy, Verdict

_RANK = {UNSAFE: 0, CLEAR: 1, CERTIFIED: 2}
_MOST_REMEDIES = 3
_MOST_STEPS = 3
"""The most changes that one remedy may combine."""


def find_remedies(start: Verdict, budget: float) -> tuple[Remedy, ...]:
    """Remedies for a mission that is not certified, the best first, within a `budget` of work."""
    # For a mission that may fly already, one remedy is enough.
    enough = _MOST_REMEDIES if start.verdict == UNSAFE else 1
    linearized = {team_loop(start.mission)}

    def mend(verdict: Verdict, steps: int) -> list[Remedy]:
        """Try each kind of change alone. If none is enough, go on from the one that helped most."""
        nonlocal budget
        found: list[Remedy] = []
        partial: tuple[Remedy, Verdict] | None = None
        for kind in KINDS if budget > prediction_work(verdict.mission) else ():
            best: Remedy | None = None
            for change in kind(verdict):
                try:
                    work = prediction_work(change.mission)
                    if team_loop(change.mission) not in linearized:
                        work += loop_work(change.mission)
                    if work > budget:
                        break
                    budget -= work
                    linearized.add(team_loop(change.mission))
                    changed = judge(change.mission)
                except InputError:  # The mission was slowed so much that it is too long to check.
                    break
                if _RANK[changed.verdict] > _RANK[start.verdict]:
                    helps = replace(
                        change, verdict=changed.verdict, predicted_error_m=changed.predicted_error_m
                    )
                    if "trajectory.timescale" not in change.changes or changed.verdict == CERTIFIED:
                        best = helps
                        break
                    # A trajectory is slowed further, in case that certifies it.
                    best = best or helps
                if _badness(changed) < _badness(partial[1] if partial else verdict):
                    partial = change, changed
            found += [best] if best else []
            if len(found) >= enough:
                break
        if found or partial is None or steps == 1:
            return found
        return [_combined(partial[0], then) for then in mend(partial[1], steps - 1)[:1]]

    return tuple(sorted(mend(start, _MOST_STEPS), key=lambda remedy: -_RANK[remedy.verdict]))


def _combined(first: Remedy, then: Remedy) -> Remedy:
    code, message = f"{first.code}+{then.code}", f"{first.message} {then.message}"
    return replace(then, code=code, message=message, changes=first.changes | then.changes)


def _badness(verdict: Verdict) -> tuple[bool, int, int, int]:
    """A sort key, in which less is better. An error that shrinks by less than a centimeter is no progress."""
    failed = verdict.prediction.failure is not None
    error = 0 if failed else int(100 * verdict.predicted_error_m)
    return failed, len(verdict.problems), 0 if verdict.problems else len(verdict.warnings), error
