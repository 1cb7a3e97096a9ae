"""What the prediction cannot cover of the wind and of the links."""

from collections.abc import Iterator

from affine_formation.mission.model import Mission
from affine_formation.verification.rules.verdict import Problem


def unmodeled_surroundings(mission: Mission) -> Iterator[Problem]:
    """Yield a warning for each thing that keeps the mission from being certified."""
    if not (mission.lab.wind.calm and mission.lab.links.ideal):
        yield Problem("unmodeled", "The prediction does not cover wind, or late and lossy links.")
