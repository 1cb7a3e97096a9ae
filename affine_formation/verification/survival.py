"""Say whether a team can fly on without some of its drones."""

from affine_formation.mission.survivors import Survivors
from affine_formation.verification.model.loss import predict_survivors
from affine_formation.verification.rules.judgment import judge_prediction
from affine_formation.verification.rules.steering import with_envelope


def objection(survivors: Survivors, clock: float = 0.0) -> str:
    """Why the rest of the mission, from this time on its clock, is not certified for this team; or ""."""
    if survivors.failure:
        return survivors.failure
    verdict = judge_prediction(predict_survivors(survivors, clock))
    reasons = verdict.reasons or with_envelope(verdict).reasons
    return reasons[0].message if reasons else ""
