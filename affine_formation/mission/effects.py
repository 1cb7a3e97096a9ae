"""Which keys have no effect in a given mission, and why."""

from collections.abc import Iterable
from dataclasses import asdict

from affine_formation.mission.assumptions import flat
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import LAWS, POSITION_ONLY, ControlSettings, SafetySettings
from affine_formation.text import listed

_PAPER_GAINS = ("leader_kp", "leader_kd", "follower_kp", "follower_kd")
_FEEDBACK_GAINS = ("acceleration_feedback", "velocity_feedback")
_FOLLOWERS_GAINS = ("follower_kp", "follower_kd", "acceleration")
_OF_POSITION_LOOP = ("assumed_mass", "mass_thrust", "kp", "kd", "ki", "integral_limit")
_FOR_CHECK = ("error_allowance", "sensor_delay_uncertainty", "response_uncertainty")


def no_effect_notes(
    missions: Iterable[Mission], changed: Iterable[str] = (), flown: bool = False
) -> list[str]:
    """A note on the keys that have no effect in any of these missions, which differ by a sweep at most.

    The keys in question are those that were `changed` on the command line, and those to which the file gives
    another value than the default. In a mission that is `flown`, the file's keys for `check` are no mistake.
    """
    first = next(others := iter(missions))
    keys = [*changed, *(key for key in _stated(first) if _reason(first, key, False))]
    reasons = {key: reason for key in keys if (reason := _reason(first, key, flown))}
    while reasons and (mission := next(others, None)):
        reasons = {key: reason for key, reason in reasons.items() if _reason(mission, key, flown)}
    by_reason: dict[str, list[str]] = {}
    for key, reason in reasons.items():
        by_reason.setdefault(reason, []).append(key)
    return [
        f"{listed(idle)} {'have' if len(idle) > 1 else 'has'} no effect, because {reason}."
        for reason, idle in by_reason.items()
    ]


def _stated(mission: Mission) -> list[str]:
    description = mission.description
    values = flat({"control": asdict(mission.control), "safety": asdict(mission.safety)})
    defaults = flat({"control": asdict(ControlSettings()), "safety": asdict(SafetySettings())})
    keys = [key for key, value in values.items() if value != defaults.get(key)]
    # A lab file serves many missions, so what it holds for the others is no mistake.
    keys += flat(description.lab or {}, "lab.")
    return keys + list(flat(description.simulation, "simulation.") if description.lab is None else ())


def _reason(mission: Mission, key: str, flown: bool) -> str:
    """Why a key has no effect on the verdict, or on a mission that is `flown`; empty if it has one."""
    section, name = key.partition(".")[0], key.rpartition(".")[2]
    control, of_lab = mission.control, section in ("lab", "simulation")
    papers = [control.law_of(leads) == "paper" for leads in (True, False)]
    if key.startswith("control.parameters"):
        return "control.law is no law of your own" if control.law in LAWS else ""
    if key.startswith("control.leader_parameters"):
        return "control.leader_law is no law of your own" if control.law_of(True) in LAWS else ""
    gain = key.startswith("control.gains.") and name != "observer"
    cascades = set(mission.controllers) <= set(POSITION_ONLY)
    reasons = {
        "only the paper's law uses it": gain and name in _PAPER_GAINS and not papers["follower" in name],
        "only the predictive law uses it": all(papers)
        and ((gain and name not in _PAPER_GAINS) or (of_lab and name == "calibrated")),
        "every drone leads": gain
        and name in _FOLLOWERS_GAINS
        and not any(len(each.graph.followers) for each in mission.formations),
        "no drone follows another": not any(len(graph.followers) for graph in mission.control_graphs)
        and ((gain and name in _FOLLOWERS_GAINS) or key.startswith(f"{section}.links")),
        "there are no gusts": of_lab
        and name in ("gust_time", "shared")
        and not (mission.lab.wind.gusts or mission.simulation.wind.gusts),
        "no drone flies Mellinger's controller": "mellinger" not in mission.controllers
        and ((gain and name in _FEEDBACK_GAINS) or (of_lab and name == "calibrated")),
        "PID and INDI on board follow only the position": cascades
        and (gain or (of_lab and name in _OF_POSITION_LOOP)),
        "all drones fly at one height": key == "safety.keep_out" and not mission.heights_differ,
        "no phase has unequal strains": section == "phases"
        and name == "strain_axis_deg"
        and all(len(set(phase.shape.strain[: mission.dimension])) == 1 for phase in mission.phases),
        "it is for Lighthouse and Loco": of_lab and name == "max_deviation" and not mission.lab.onboard,
        "it is for motion capture": key in ("safety.pose_gate", "safety.prove_names") and mission.lab.onboard,
        "only `check` uses it": flown and name in _FOR_CHECK,
        "only `plan` uses it": flown and section == "goal",
        "only the simulator uses it": not flown
        and section == "simulation"
        and (name == "unknown_delay" or mission.description.lab is not None),
    }
    return next((reason for reason, holds in reasons.items() if holds), "")
