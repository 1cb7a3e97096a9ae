"""Say whether a mission is safe to fly, and if not, what to change."""

from affine_formation.mission.model import Mission
from affine_formation.safety.judgment import judge
from affine_formation.safety.timing import fastest_timing
from affine_formation.safety.verdict import Verdict

__all__ = ["check", "fastest_timing"]


def check(mission: Mission, advise: bool = True) -> Verdict:  # noqa: ARG001
    """Judge a mission."""
    return judge(mission)
