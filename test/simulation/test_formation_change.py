"""Flights that change their formation, held against `check`, and interrupted on the way."""

import numpy as np
import pytest

from affine_formation import load
from affine_formation.analysis.deformation import measure_deformation
from affine_formation.analysis.replay.differences import replay
from affine_formation.analysis.summary import summarize
from affine_formation.control.signals import Mode
from affine_formation.errors import InputError
from affine_formation.mission.reader import parse_mission
from affine_formation.planning.picture import draw_plan
from affine_formation.planning.planner import plan
from affine_formation.recording.recording import from_trace
from affine_formation.recording.trace_bag import write_trace
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check
from test.support.formation_changes import SQUARE, four_drones
from test.support.promise import broken_promises

THERE_AND_BACK = [
    {"duration": 5, "formation": SQUARE},
    {"duration": 5, "formation": {"a": [0, 0], "b": [0.6, 0.4], "c": [1.2, 0], "d": [0.6, 1.2]}},
    {"duration": 3, "translation": [0.2, 0]},
]
SOLID = {
    "drones": {
        "a": [0, 0, 0.6],
        "b": [2, 0, 0.6],
        "c": [1, 2, 0.6],
        "d": [1.2, 0.9, 2.6],
        "e": [0.7, 0.4, 1.0],
    },
    "phases": [
        {"duration": 8, "formation": [[0, 0, 0.6], [2, 0, 0.6], [2, 2, 0.6], [0, 2, 0.6], [1, 1, 2]]},
        {"duration": 6, "rotation_deg": 15},
    ],
}


def fly(mission, *faults, detail=False):
    return simulate(mission, 1, [parse_fault(fault, mission) for fault in faults], detail)


@pytest.mark.parametrize(
    "make",
    [lambda: load("ring"), lambda: parse_mission(SOLID), lambda: four_drones(control={"law": "centralized"})],
    ids=["ring", "solid", "centralized"],
)
def test_a_change_of_formation_is_certified_and_keeps_that_promise(make):
    mission = make()
    figures = check(mission, advise=False).as_dict()
    assert figures["verdict"] == "certified"
    assert broken_promises(mission, figures, 0) == {}


def test_places_that_make_two_drones_cross_are_unsafe():
    verdict = check(four_drones([{"duration": 8, "formation": {"a": [1.2, 0], "b": [0, 0]}}]), advise=False)
    assert verdict.verdict == "unsafe"
    assert (verdict.problems[0].code, verdict.problems[0].drones) == ("separation", ("a", "b"))
    assert verdict.problems[0].time_s == pytest.approx(4, abs=0.3)


def test_the_strain_floor_is_that_of_the_formation_that_is_flown():
    tight = {"duration": 6, "formation": {"d": [0.3, 0.2]}}
    shrink = {"duration": 8, "strain": 0.42}
    assert "strain" not in {problem.code for problem in check(four_drones([shrink]), False).problems}
    mission = four_drones([tight, shrink])
    assert "strain" in {problem.code for problem in check(mission, advise=False).problems}
    assert fly(mission).outcome == "aborted"


def test_roles_change_both_ways_without_a_leap_and_the_flight_replays(tmp_path):
    mission = four_drones(THERE_AND_BACK)
    assert [each.graph.followers.tolist() for each in mission.formations] == [[3], [], [1]]
    trace = fly(mission, "hold@7=1", detail=True)
    assert trace.outcome == "completed"
    assert {event.level for event in trace.events} <= {"info", "fault", "hold"}
    recording = from_trace(trace)
    assert np.nanmax(recording.global_error) < 0.03
    assert summarize(recording)["final_translation"] == pytest.approx([0.2, 0, 0], abs=1e-3)
    assert np.nanmax(abs(measure_deformation(recording).strains - 1)) < 0.05
    flying = np.isin(trace.team_mode, [Mode.FLY, Mode.HOLD])
    assert abs(np.diff(trace.reference[flying], 2, axis=0)).max() < 0.004

    # A follower is sent no target, but for a second before it leads and after it has led.
    told = trace.inputs["reference"]["stamp"] == trace.statuses["stamp"]
    assert trace.clock[told[:, 3]].min() == pytest.approx(4, abs=0.03)
    assert trace.clock[told[:, 1]].max() == pytest.approx(11, abs=0.03)

    write_trace(trace, tmp_path / "bag")
    result = replay(tmp_path / "bag")
    assert result.summary["replay"]["events_match"]
    for commands, logged in zip(result.commands.values(), trace.setpoints.T):
        sent = logged[np.diff(logged["stamp"], prepend=logged["stamp"][0]) > 0]
        replayed = commands["setpoint"][np.isfinite(commands["setpoint"][:, 0]), :3]
        np.testing.assert_allclose(replayed, sent["position"], atol=1e-6)


@pytest.mark.parametrize("fault", ["land@8", "monitor@8", "trajectory@8", "land@11.05"])
def test_a_team_that_stops_in_a_change_comes_down_in_a_shape_on_its_way(fault):
    mission = load("ring")
    trace, (old, new) = fly(mission, fault), (each.places[:, :2] for each in mission.formations)
    assert not [event for event in trace.events if event.level == "contact"]
    assert abs(trace.position[-1, :, 2]).max() < 1e-9
    gone = trace.position[-1, :, :2] - old
    share = (gone * (new - old)).sum() / ((new - old) ** 2).sum()
    assert share > 0.45
    assert np.linalg.norm(gone - share * (new - old), axis=1).max() < 0.06


def test_an_own_law_flies_the_change_and_hears_its_new_neighbors(tmp_path):
    (tmp_path / "law.py").write_text(
        "class Mean:\n    def step(self, view):\n"
        "        assert view.name not in view.neighbors\n"
        "        assert abs(view.weights @ view.initial[1:] - view.initial[0]).max() < 1e-9\n"
        "        motion = view.position, view.velocity, view.acceleration\n"
        "        return [view.weights @ each[1:] for each in motion]\n"
    )
    trace = fly(four_drones(THERE_AND_BACK, control={"law": f"{tmp_path / 'law.py'}:Mean"}))
    assert trace.outcome == "completed"
    assert np.nanmax(from_trace(trace).global_error) < 0.08


def test_late_and_lossy_links_carry_the_new_neighbors_poses():
    trace = fly(four_drones(THERE_AND_BACK, simulation={"links": {"delay": 0.06, "loss": 0.1}}))
    assert trace.outcome == "completed"
    assert np.nanmax(from_trace(trace).global_error) < 0.05


def test_the_planner_does_not_drop_a_change_of_formation():
    with pytest.raises(InputError, match='phase "change" changes the formation'):
        plan(four_drones(goal={"translation": [1, 0]}))


def test_a_change_of_formation_can_be_drawn(tmp_path):
    draw_plan(four_drones(), tmp_path / "plan.svg")
    drawing = (tmp_path / "plan.svg").read_text()
    assert "least that is certified" in drawing
    arrows = drawing.partition('id="change-of-formation"')[2].partition("</g>")[0]
    assert arrows.count("<path") == 4
