"""What goes wrong in real labs, judged by the simulated drones' true state."""

from dataclasses import replace

import numpy as np
import pytest

from affine_formation import InputError, load
from affine_formation.control.signals import Mode
from affine_formation.mission.trajectory import Trajectory
from affine_formation.simulation.faults import FAULT_KINDS, FaultKind, fault_text, parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.studies.campaign.judge import judge
from affine_formation.studies.campaign.promises import broken_in
from affine_formation.studies.campaign.setpoint_limits import ROUNDING, setpoint_excess

MISSION = load("paper", {"control.law": "predictive"})
IN_THE_PASSAGE = 17.5


def fly(*texts, mission=MISSION):
    return simulate(mission, 0, [parse_fault(text, mission) for text in texts], detail=True)


def setpoint_breaches(trace):
    return sorted(name for name, over in setpoint_excess(trace).items() if (over > ROUNDING).any())


def broken(*texts, mission=MISSION):
    """The promises that a flight with these faults breaks."""
    return broken_in(judge(fly(*texts, mission=mission), [parse_fault(text, mission) for text in texts]))


def cause(trace):
    return next((event for event in trace.events if event.level == "land"), None)


def global_error(trace, start, end):
    during = (trace.time > start) & (trace.time < end)
    targets = Trajectory(MISSION).sample(trace.clock[during]).targets(MISSION.initial)
    return np.linalg.norm(trace.position[during] - targets, axis=-1)


@pytest.mark.parametrize(
    ("fault", "code", "within"),
    [
        ("loss:cf5", "pose_lost", 0.3),
        ("freeze:cf1", "pose_frozen", 0.3),
        ("relay", "poses_stopped", 0.3),
        ("fall:cf1", None, 0.3),
        ("push:cf6", None, 0.3),
        ("battery:cf2", "battery_low", 4.0),
        ("kill:cf3", "node_silent", 0.35),
        ("monitor", "monitor_silent", 0.35),
        ("trajectory", "trajectory_lost", 1.55),
        ("shrink", "commanded_strain", 0.3),
        ("interrupt", "interrupted", 0.05),
        ("land", "abort", 0.05),
    ],
)
def test_a_fault_in_the_passage_lands_every_healthy_drone_softly(fault, code, within):
    text = f"{fault}@{IN_THE_PASSAGE}"
    event = cause(fly(text))
    assert code in (None, event.code)
    assert 0 <= event.time_s - IN_THE_PASSAGE <= within
    assert {"setpoints", "healthy_contact", "healthy_touchdown", "airborne"}.isdisjoint(broken(text))


@pytest.mark.parametrize("fault", ["hide:cf1", "hide:cf5", "dip:cf2", "gap", "stall:cf1", "stall:cf5"])
def test_a_passing_fault_is_flown_through(fault):
    trace = fly(f"{fault}@{IN_THE_PASSAGE}")
    assert trace.outcome == "completed"
    assert global_error(trace, 17, 21).max() < 0.04
    assert not setpoint_breaches(trace)


def test_a_hidden_neighbor_causes_no_jerk():
    traces = fly(), fly(f"hide:cf1@{IN_THE_PASSAGE}")
    calm, hidden = (
        trace.setpoints["position"][(trace.time > 17.0) & (trace.time < 18.2)] for trace in traces
    )
    assert 0 < np.abs(hidden - calm).max() < 0.005


@pytest.mark.parametrize("fault", ["jump:cf1", "nan:cf1", "swap:cf1,cf2"])
def test_a_wrong_pose_reaches_no_setpoint(fault):
    trace = fly(f"{fault}@{IN_THE_PASSAGE}")
    just_after = (trace.time > IN_THE_PASSAGE) & (trace.time < IN_THE_PASSAGE + 0.07)
    targets = Trajectory(MISSION).sample(trace.clock[just_after]).targets(MISSION.initial)
    assert ("pose_renamed" if "swap" in fault else "pose_glitch") in [event.code for event in trace.events]
    assert np.abs(trace.setpoints["position"][just_after] - targets)[..., :2].max() < 0.02


@pytest.mark.parametrize("fault", ["fall:cf6@17.5", "push:cf6@17.5=3"])
def test_followers_do_not_follow_a_neighbor_that_falls_or_is_pushed(fault):
    trace = fly(fault)
    follower, start = MISSION.names.index("cf5"), np.searchsorted(trace.time, IN_THE_PASSAGE)
    moved = trace.position[start : start + 60, follower] - trace.position[start, follower]
    assert np.abs(moved[:, :2]).max() < 0.25
    assert moved[:, 2].min() > -0.1
    climbs_clear = ("cf5", "cf6") in [event.drones for event in trace.events if event.code == "gives_way"]
    assert moved[:, 2].max() < (0.25 if climbs_clear else 0.1)


def test_a_hold_stops_the_team_in_its_shape_and_the_mission_then_completes():
    trace = fly(f"hold@{IN_THE_PASSAGE}=6")
    stopped = (trace.time > 21) & (trace.time < 23.4)
    assert np.ptp(trace.clock[stopped]) == 0
    assert (trace.mode[stopped] == Mode.HOLD).all()
    assert global_error(trace, 17, 28).max() < 0.04
    assert trace.outcome == "completed"


@pytest.mark.parametrize("process", ["monitor", "trajectory"])
def test_without_the_monitor_or_the_trajectory_the_team_holds_before_it_lands(process):
    trace = fly(f"{process}@{IN_THE_PASSAGE}")
    holding = (trace.time > IN_THE_PASSAGE + 0.4) & (trace.time < IN_THE_PASSAGE + 1.4)
    assert (trace.mode[holding] == Mode.HOLD).all()


def test_followers_brake_with_their_leaders_when_the_trajectory_dies():
    mission = load("doorway-planned")
    for time in np.arange(6.0, 15.0):
        trace = fly(f"trajectory@{time}", mission=mission)
        held = trace.position[np.searchsorted(trace.time, time + 1.4)]
        graph = mission.graph
        mean = np.einsum("ik,ikx->ix", graph.weights, held[graph.neighbors])
        assert np.linalg.norm(held - mean, axis=1)[graph.followers].max() < 0.03
        assert broken(f"trajectory@{time}", mission=mission) == []


def test_with_the_monitor_dead_inside_the_window_every_drone_lands_clear_of_the_sill():
    mission = load("window-planned")
    for time in np.arange(11.0, 16.0, 0.2):
        assert broken(f"monitor@{time:.1f}", mission=mission) == []


def test_a_node_that_comes_back_too_late_does_not_cancel_its_rescue():
    assert broken("stall:cf1@12=1.0") == []


def test_the_lost_drone_comes_down_too_and_all_do_when_every_pose_stops():
    for fault in ("loss:cf5@12", "blackout@12"):
        trace = fly(fault)
        assert (trace.position[-1, :, 2] == 0).all()
        assert trace.position[trace.time < 15.0, MISSION.names.index("cf5"), 2][-1] == 0


def test_a_battery_of_two_cells_flies_and_runs_low():
    mission = load(MISSION, {"safety.takeoff_voltage": 7.4, "safety.landing_voltage": 6.2})
    assert fly(mission=mission).outcome == "completed"
    assert cause(fly("battery:cf2@9", mission=mission)).code == "battery_low"


def test_a_fault_that_comes_too_late_and_a_crowded_radio_are_told():
    crowded = replace(MISSION, uris=("radio://0/80/2M/E7E7E7E7E7",) * 6)
    events = fly("loss:cf3@900", mission=crowded).events
    assert [event.code for event in events if event.level != "info"] == ["radio_budget", "fault_unused"]


def test_a_dead_radio_raises_the_alarm():
    trace = fly("radio@12")
    assert cause(trace).time_s < 14.5
    assert "radio_lost" in [event.code for event in trace.events]


@pytest.mark.parametrize(
    ("fault", "code"),
    [("loss", "untracked"), ("fall", "tumbled"), ("battery", "battery"), ("radio", "no_status")],
)
def test_a_fault_before_the_go_spins_no_motor(fault, code):
    trace = fly(f"{fault}:cf2@start")
    assert (code, ("cf2",)) in [(event.code, event.drones) for event in trace.events]
    assert (trace.outcome, trace.position[..., 2].max()) == ("aborted", 0)


def test_the_campaigns_judge_sees_a_setpoint_that_leaps():
    trace = fly()
    trace.setpoints["position"][500, 0, 0] += 0.04
    assert setpoint_breaches(trace) == ["step"]


def test_each_kind_has_its_number_and_is_written_as_it_is_read():
    for number, kind in enumerate(FAULT_KINDS):
        text = f"{kind.name}{('', ':cf1', ':cf1,cf4')[kind.drones]}@" + (
            "start" if kind.at_start else "1.5=0.25"
        )
        assert FaultKind[kind.name.upper()] == number
        assert fault_text(parse_fault(text, MISSION), MISSION) == text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("push", "such as push:cf1@12"),
        ("psh:cf1@3", "Did you mean push"),
        ("push:cf9@3", 'no drone "cf9"'),
        ("push@3", "names one drone"),
        ("swap:cf1,cf1@3", "names two drones"),
        ("monitor:cf1@3", "names no drone"),
        ("misplace:cf1,cf2@3", "misplace:cf1,cf2@start"),
        ("push:cf1@-1", 'the time is "-1"'),
        ("push:cf1@3=nan", "from 0 to 10 m/s"),
    ],
)
def test_a_miswritten_fault_is_explained(text, words):
    with pytest.raises(InputError, match=words):
        parse_fault(text, MISSION)
