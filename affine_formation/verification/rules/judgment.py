"""Predict a mission, and apply every rule of the verdict."""

from math import nan

from affine_formation.errors import InputError
from affine_formation.mission.model import Mission
from affine_formation.text import listed
from affine_formation.verification.model.prediction import Prediction, UnknownVehicle, predict, unpredicted
from affine_formation.verification.rules.as_seen import judge_seen_pairs
from affine_formation.verification.rules.clearance import (
    judge_clearance,
    judge_seen_walls,
    judge_setpoint_walls,
)
from affine_formation.verification.rules.coverage import JUDGED, Rule, unjudged_alerts
from affine_formation.verification.rules.hardware import VEHICLE_UNKNOWN, judge_hardware
from affine_formation.verification.rules.limits import failure_problem
from affine_formation.verification.rules.separation import judge_separation, least_strains
from affine_formation.verification.rules.steering import with_envelope
from affine_formation.verification.rules.verdict import Problem, Verdict


def is_certified(mission: Mission) -> bool:
    """Whether `judge` would certify it. Quicker, as it stops at the first rule that fails."""
    try:
        prediction = predict(mission)
    except InputError as error:
        if error.code != "limit":
            raise
        return False
    if any(judge_hardware(mission)) or prediction.failure or mission.control.own_laws:
        return False
    separation = judge_separation(prediction)
    if separation.problems or separation.warnings or unjudged_alerts():
        return False
    problems, warnings, _ = judge_clearance(prediction)
    if problems or warnings or any(problem for rule in JUDGED for problem in rule(prediction)):
        return False
    return not (mission.steering and judge(mission).reasons)


def judge(mission: Mission) -> Verdict:
    """The verdict, without advice."""
    verdict = judge_prediction(predict(mission))
    return verdict if verdict.prediction.failure else with_envelope(verdict)


def judge_prediction(prediction: Prediction) -> Verdict:
    """The verdict on a predicted flight, without the envelope of a steered one."""
    mission = prediction.mission
    min_strain = float(least_strains(prediction).min())
    unfit, unmodeled = judge_hardware(mission)
    # Of an unknown vehicle, any prediction would be that of another drone.
    if unknown := [problem for problem in unfit if problem.code == VEHICLE_UNKNOWN]:
        prediction = unpredicted(prediction.mission, prediction.nominal, UnknownVehicle(unknown[0].drones))
    if prediction.failure:
        if not isinstance(prediction.failure, UnknownVehicle):
            unfit.append(failure_problem(prediction, prediction.failure))
        return Verdict(mission, prediction, tuple(unfit), (), min_strain, nan, nan, nan, (), nan)
    separation, (problems, warnings, clearance) = judge_separation(prediction), judge_clearance(prediction)
    for law in dict.fromkeys(mission.control.own_laws):
        text = (
            f'"{law}" is your own law, so it is never certified: the prediction rests on how '
            "it answers very small motions about a hover. Try it in `simulate`."
        )
        warnings.append(Problem("own_law", text))
    if unjudged := unjudged_alerts():
        warnings.append(Problem("unmodeled", f"`check` has no rule for the alert {listed(unjudged)}."))
    # A drone that is too near something also seems to be, which need be neither computed nor said twice.
    settled: list[Rule] = [judge_seen_walls, judge_setpoint_walls] if problems else []
    if any(problem.code in ("separation", "downwash") for problem in separation.problems):
        settled.append(judge_seen_pairs)
    problems = [*unfit, *separation.problems, *problems]
    for rule in (rule for rule in JUDGED if rule not in settled):
        told = {problem.code.replace("downwash", "separation") for problem in problems}
        problems += [problem for problem in rule(prediction) if problem.code not in told]
    return Verdict(
        mission,
        prediction,
        tuple(problems),
        (*unmodeled, *separation.warnings, *warnings),
        min_strain,
        separation.required_strain,
        separation.required_strain_relative,
        max(separation.closest.distance - 2 * mission.lab.bias, 0.0),
        tuple(mission.names[drone] for drone in separation.closest.drones),
        clearance - mission.lab.bias,
    )
