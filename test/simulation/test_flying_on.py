"""Simulated teams that lose a drone and fly on. The drones' true positions are the judge."""

import json
from pathlib import Path

import numpy as np
import pytest

from affine_formation import load
from affine_formation.analysis.replay.differences import replay
from affine_formation.analysis.summary import summarize
from affine_formation.control.roster import first_roster
from affine_formation.control.signals import Membership
from affine_formation.geometry.affine import fit_map
from affine_formation.monitor.safety_monitor import SafetyMonitor
from affine_formation.protocol.roster import pack_roster, unpack_roster
from affine_formation.recording.reading import load_recording
from affine_formation.recording.recording import from_trace
from affine_formation.recording.trace_bag import write_trace
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.steering.script import Command
from test.support.brief import brief_mission
from test.support.losses import FLIES_ON, LOSSES, disc, shipped, survived


@pytest.fixture(scope="module")
def passage():
    return shipped("paper")


def fly(mission, *faults, **options):
    return simulate(mission, 0, [parse_fault(fault, mission) for fault in faults], **options)


def codes(trace, *levels):
    return [event.code for event in trace.events if not levels or event.level in levels]


def assert_flies_on(trace, lost, times):
    flight = survived(trace, [trace.mission.names.index(name) for name in lost], times)
    assert (flight.completed, flight.touched, flight.struck) == (True, False, False), trace.events
    assert flight.error < 0.05
    assert summarize(from_trace(trace))["left"] == lost


@pytest.mark.parametrize("drone", ["cf1", "cf5"], ids=["a leader", "a follower"])
@pytest.mark.parametrize("kind", LOSSES.values())
def test_the_others_complete_after_each_kind_of_loss(passage, kind, drone):
    assert_flies_on(fly(passage, f"{kind}:{drone}@17"), [drone], [17])


def test_a_solid_team_passes_its_window_after_a_leader_has_fallen_in_it():
    assert_flies_on(fly(shipped("window-planned"), "fall:cf1@17"), ["cf1"], [17])


def test_a_team_changes_its_formation_after_a_loss_in_the_middle_of_the_change():
    assert_flies_on(fly(shipped("ring"), "kill:cf2@8"), ["cf2"], [8])


def test_a_steered_team_goes_on_taking_commands():
    commands = [Command(0.0, velocity=(0.0, -0.2, 0.0)), Command(4.0, velocity=(0.2, 0.0, 0.0)), Command(8.0)]
    trace = fly(shipped("playground"), "kill:cf6@7", commands=commands)
    assert_flies_on(trace, ["cf6"], [7])
    assert summarize(from_trace(trace))["final_translation"][0] > 0.3


def test_drones_leave_one_after_another_and_each_graph_holds_the_survivors_in_place():
    mission, lost = disc(12), ["cf12", "cf3", "cf10"]
    trace = fly(mission, "kill:cf12@8", "loss:cf3@14", "fall:cf10@20")
    assert_flies_on(trace, lost, [8, 14, 20])
    for roster in trace.rosters:
        (graph,), members = roster.graphs, roster.membership == Membership.MEMBER
        assert members[graph.neighbors[graph.neighbors >= 0]].all()
        averages = np.einsum("nk,nkx->nx", graph.weights, mission.initial[graph.neighbors])
        assert averages[graph.followers] == pytest.approx(mission.initial[graph.followers])
    assert len(trace.rosters[-1].graphs[0].followers) >= 2


@pytest.mark.parametrize("fault", ["hide:cf1@17=0.2", "stall:cf1@17", "gap:cf4@17=0.4", "dip:cf2@17"])
def test_a_drone_that_is_briefly_out_is_not_dropped(passage, fault):
    trace = fly(passage, fault)
    assert (trace.outcome, summarize(from_trace(trace))["left"]) == ("completed", [])
    first = first_roster(passage)
    last = trace.rosters[-1] if trace.rosters else first
    assert all(last.assignment(drone) == first.assignment(drone) for drone in range(6))


def test_a_healthy_flight_is_the_same_under_either_setting(passage):
    flown, landing = fly(passage), fly(shipped("paper", safety={}))
    assert not flown.rosters
    assert np.array_equal(flown.position, landing.position)


def test_no_survivors_setpoint_leaps_as_it_takes_new_neighbors_or_begins_to_lead(passage):
    trace = fly(passage, "kill:cf1@17", detail=True)
    assert (trace.rosters[-1].needs_targets[0] & ~passage.graph.is_leader).any()
    during = (trace.time > 16) & (trace.time < 21)
    steps = np.diff(trace.setpoints["position"][during, 1:], axis=0)
    assert np.abs(np.diff(steps, axis=0)).max() < 0.004


@pytest.mark.parametrize("drone", ["cf1", "cf2", "cf3"])
def test_a_team_that_would_be_too_small_lands_and_says_why_in_the_flight_and_its_replay(drone, tmp_path):
    drones = {"cf1": [0, 0], "cf2": [1, 0], "cf3": [0.5, 1]}
    trace = fly(brief_mission(drones=drones, **FLIES_ON), f"kill:{drone}@4", detail=drone == "cf1")
    (reason,) = (event for event in trace.events if event.level == "land")
    assert (trace.outcome, reason.code, reason.drones) == ("aborted", "cannot_fly_on", (drone,))
    assert "3 drones" in reason.message
    assert trace.touchdown_speed.max() < 1.0
    assert codes(trace)[-4:-1] == ["node_silent", "left", "cannot_fly_on"]
    if drone == "cf1":
        write_trace(trace, tmp_path / "bag")
        assert replay(tmp_path / "bag").summary["replay"]["events_match"]


def test_only_a_bypass_that_the_team_can_afford_is_made_and_reported():
    drones = {"cf1": [0, 0], "cf2": [1, 0], "cf3": [0, 1], "cf4": [1, 1]}
    mission = brief_mission(drones=drones, phases=[{"duration": 4}], **FLIES_ON)
    trace = fly(mission, "hide:cf1@4=0.2", "hide:cf2@4.5=0.2")
    told = [(event.code, event.drones) for event in trace.events if event.code in ("bypassed", "returned")]
    assert told == [("bypassed", ("cf1",)), ("returned", ("cf1",))]
    assert [roster.membership[0] for roster in trace.rosters[:-1]] == [Membership.BYPASSED] * 2


@pytest.mark.parametrize("moment", [5.1, 6.5])
def test_a_survivor_lands_beside_a_drone_that_has_crashed_below_its_last_place(moment):
    drones = {"cf1": [0, 0], "cf2": [0.6, 0], "cf3": [1.2, 0], "cf4": [0.6, 0.8], "cf5": [0, 1]}
    phases = [{"duration": 8, "translation": [0.6, 0]}]
    assert_flies_on(fly(disc(5, drones=drones, phases=phases), f"radio:cf2@{moment}"), ["cf2"], [moment])


def test_the_server_lands_a_drone_softly_that_trails_its_setpoints():
    trace = fly(disc(4, phases=[{"duration": 2}], control={"onboard": "pid"}), "kill:cf1@6")
    assert "left" in codes(trace)
    assert trace.touchdown_speed.max() < 0.5


@pytest.mark.parametrize("moment", [6.1, 9.45], ids=["it stops dead", "it drifts on"])
def test_a_fast_team_dodges_a_drone_that_has_lost_its_radio(moment):
    drones = {f"cf{1 + index}": [0.6 * (index // 3), 0.6 * (index % 3)] for index in range(9)}
    mission = disc(9, drones=drones, phases=[{"duration": 6, "translation": [3.5, 0]}])
    trace = fly(mission, f"radio:cf5@{moment}")
    assert (trace.outcome, "gives_way" in codes(trace)) == ("completed", True), trace.events


def test_survivors_that_are_not_certified_land():
    trace = fly(shipped("paper", control={"law": "paper"}), "battery:cf4@6")
    assert (trace.outcome, codes(trace, "land")) == ("aborted", ["cannot_fly_on"])


@pytest.mark.parametrize("fault", ["kill:cf1@2", "blackout@17", "monitor@17", "radio@17", "interrupt@17"])
def test_a_loss_in_the_take_off_and_a_fault_of_the_whole_team_still_end_the_flight(passage, fault):
    assert fly(passage, fault).outcome == "aborted"


@pytest.mark.parametrize("detail", [False, True])
def test_a_bag_keeps_the_rosters_and_replays_exactly(tmp_path, detail):
    trace = fly(brief_mission(control={"law": "predictive"}, **FLIES_ON), "loss:cf6@4", detail=detail)
    write_trace(trace, tmp_path / "bag")
    recording = load_recording(tmp_path / "bag")
    assert summarize(recording)["left"] == ["cf6"]
    assert [each.stamp for each in recording.rosters] == pytest.approx([each.stamp for each in trace.rosters])
    if detail:
        replayed = replay(tmp_path / "bag").summary["replay"]
        assert replayed["events_match"], replayed["first_mismatch"]
        assert replayed["max_setpoint_difference_m"] < 1e-6


def test_the_monitors_fit_and_strain_floor_go_by_the_survivors():
    drones = {"cf1": [0, 0], "cf2": [1, 0], "cf3": [0, 1], "cf4": [1, 1], "cf5": [0.2, 0.2]}
    mission = brief_mission(drones=drones, **FLIES_ON)
    monitor = SafetyMonitor(mission)
    tolerance = monitor.parts.tolerances[0]
    monitor.drones[4].membership = Membership.LEFT
    monitor.regrouping.update(monitor.parts)
    measured = np.random.default_rng(0).normal(size=(5, 3))
    fitted = measured.T @ np.array([drone.fitting for drone in monitor.drones])
    assert fitted[:, :2] == pytest.approx(fit_map(mission.initial[:4], measured[:4], 2)[0][:, :2])
    assert monitor.parts.limits.strain_floor == pytest.approx(2 * 0.065 + 0.03)
    assert monitor.parts.tolerances[0] - tolerance == pytest.approx((1 - 0.2 * 2**0.5) / 2)


def test_a_roster_survives_its_message_and_a_damaged_one_is_refused(passage):
    roster = first_roster(passage)
    text = pack_roster(roster, passage.names)
    read = unpack_roster(text, passage)
    assert all(read.assignment(drone) == roster.assignment(drone) for drone in range(6))
    not_finite = json.loads(text)
    not_finite["drones"]["cf3"]["weights"][0]["cf1"] = float("nan")
    for damaged in (text[:-5], "[]", text.replace("cf4", "cf9"), json.dumps(not_finite)):
        assert unpack_roster(damaged, passage) is None


def test_a_drone_that_lands_alone_steps_aside_from_one_that_lies_below_it():
    drones = {
        "cf1": [0, 0],
        "cf2": [0.6, 0],
        "cf3": [1.2, 0],
        "cf4": [1.8, 0],
        "cf5": [0, 1],
        "cf6": [1.8, 1],
    }
    phases = [{"duration": 3}, {"duration": 4, "translation": [0.6, 0]}, {"duration": 12}]
    trace = fly(disc(6, drones=drones, phases=phases), "kill:cf3@5.5", "battery:cf2@12.5")
    assert_flies_on(trace, ["cf3", "cf2"], [5.5, 12.5])
    assert np.linalg.norm(trace.position[-1, 1] - trace.position[-1, 2]) > 0.17


@pytest.mark.parametrize(("seed", "fault"), [(300207, "radio:cf9@14.40"), (101123, "battery:cf1@11.18")])
def test_a_drone_that_has_dodged_is_back_in_time_for_the_window(seed, fault):
    mission = shipped("window-planned")
    trace = simulate(mission, seed, [parse_fault(fault, mission)])
    assert (trace.outcome, "gives_way" in codes(trace)) == ("completed", True), trace.events


@pytest.mark.parametrize("altitude", [0.1, 0.12, 0.15])
@pytest.mark.parametrize("fault", ["kill:cf2@14", "battery:cf4@12"])
def test_a_team_that_skims_the_floor_dodges_the_drone_that_has_landed_in_its_way(altitude, fault):
    trace = fly(load(Path(__file__).parents[2] / "examples/fly_on.yaml", {"altitude": altitude}), fault)
    assert trace.outcome == "completed", trace.events
    assert trace.separation.min() > 0.15
