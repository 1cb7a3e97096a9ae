"""Whether a team can fly on without a drone."""

import json
import re

import numpy as np
import pytest

from affine_formation import api
from affine_formation.cli.main import main
from affine_formation.mission.layout import team_document
from affine_formation.mission.reader import parse_mission
from affine_formation.mission.survivors import close_graph
from affine_formation.mission.writer import document_text
from affine_formation.verification import survival
from affine_formation.verification.model.loss import predict_change
from affine_formation.verification.model.prediction import error_bound
from affine_formation.verification.rules.as_seen import bypass_notes
from affine_formation.verification.rules.judgment import judge
from affine_formation.verification.survival import judge_loss, objection, single_losses
from test.support.brief import brief_mission

FLIES_ON = {"on_loss": "continue"}


def only(mission, *names):
    return np.isin(mission.names, names)


def team(places, phases, **keys):
    drones = {f"cf{number}": {"position": place} for number, place in enumerate(places, start=1)}
    return {"format": 1, "drones": drones, "phases": phases, "safety": FLIES_ON, **keys}


def along_a_wall(gap):
    """cf4 follows cf1 and cf2, and all three pass a post that is `gap` meters from their line."""
    post = {"name": "post", "box": {"min": [1.3, -1.0], "max": [1.4, -gap]}}
    phases = [{"name": "pass", "duration": 6, "translation": [1.2, 0]}, {"name": "rest", "duration": 3}]
    return team([[0, 0], [1, 0], [0.5, 1], [0.5, 0], [0.5, 0.5]], phases, obstacles=[post])


def test_the_papers_team_survives_any_loss_and_its_errors_stay_within_the_prediction():
    mission = brief_mission(safety=FLIES_ON)
    assert all(loss.certified for loss in single_losses(mission).values())
    whole, lost = close_graph(mission, only(mission)), only(mission, "cf1")
    change = predict_change(whole, close_graph(mission, lost), None)
    flight = api.simulate(mission, faults=["radio:cf1@3.5"])
    assert flight.summary["outcome"] == "completed"
    instants = np.searchsorted(change.time, flight.recording.time - mission.takeoff).clip(
        max=len(change.time) - 1
    )
    errors = np.nan_to_num(flight.recording.global_error[:, ~lost])
    assert (errors <= error_bound(change.lag, change.spread)[instants]).all()


def test_a_drone_that_could_drag_its_follower_into_a_wall_is_indispensable_only_near_that_wall():
    tight = parse_mission(along_a_wall(0.125))
    assert judge(tight).verdict == "certified"
    losses = single_losses(tight)
    assert {name for name, loss in losses.items() if not loss.certified} == {"cf1", "cf2"}
    assert re.search('close the graph.*cf4.*"post"', losses["cf1"].reason)
    assert judge_loss(tight, only(tight, "cf1"), clock=8.5).certified
    assert not objection(close_graph(tight, only(tight, "cf1")))
    roomy = parse_mission(along_a_wall(0.2))
    assert judge_loss(roomy, only(roomy, "cf1")).certified


def test_a_drone_that_would_fall_on_another_is_indispensable():
    base = [[0, 0, 0.7], [1.6, 0, 0.7], [0.8, 1.6, 0.7], [0.8, 0.5, 0.8], [0.8, 0.2, 1.3]]
    for x, survives in ((0.85, False), (1.3, True)):
        mission = parse_mission(team([*base, [x, 0.5, 1.6]], [{"name": "rest", "duration": 2}]))
        loss = judge_loss(mission, only(mission, "cf6"))
        assert ("if cf6 falls, it reaches cf4" not in loss.reason) == survives


def test_a_team_that_is_too_fast_to_dodge_a_drone_that_stops_cannot_do_without_the_one_in_front():
    dash = [{"name": "dash", "duration": 4, "translation": [2.8, 0]}]
    mission = parse_mission(team([[0, 0], [0.3, 0], [0, 1], [1, 1]], dash))
    assert "if cf2 stops, it reaches cf1" in judge_loss(mission, only(mission, "cf2")).reason
    assert judge_loss(mission, only(mission, "cf1")).certified


def test_a_team_that_is_not_certified_survives_no_loss():
    mission = brief_mission(safety=FLIES_ON, arena={"min": [-1, -1, 0], "max": [1.4, 2.5, 2]})
    assert judge(mission).verdict == "unsafe"
    assert "arena" in judge_loss(mission, only(mission, "cf3")).reason


def test_twelve_drones_lose_a_third_one_after_another_with_their_leaders_first():
    mission = parse_mission(team_document(12) | {"safety": FLIES_ON})
    before = close_graph(mission, only(mission))
    for drone in range(4):
        lost = only(mission, mission.names[drone])
        assert judge_loss(mission, lost, before, clock=2.0 * drone).certified
        before = close_graph(mission, before.absent | lost, before)


@pytest.mark.parametrize(
    ("follower", "min_strain", "reason"),
    [([0.6, 0], 0.9, "against a wall"), ([0.4, 0.3], 0.5, "its least strain"), ([0.6, 0.4], 0.9, "")],
)
def test_a_steered_team_survives_a_loss_only_with_room_at_any_wall_and_strain(follower, min_strain, reason):
    places = [[0, 0], [1.2, 0], [0.6, 1.2], follower]
    mission = parse_mission(team(places, [], steering={"min_strain": min_strain}))
    loss = judge_loss(mission, only(mission, "cf2"))
    assert reason in loss.reason
    assert loss.certified == (not reason)


def test_a_drone_that_would_seem_astray_without_a_fault_is_a_problem_only_if_it_would_leave():
    document = team(
        [[0, 0], [1, 0], [0.5, 1], [0.5, 0.4]], [{"name": "go", "duration": 16, "translation": [5, 0]}]
    )
    mission = parse_mission(document | {"control": {"law": "paper", "leader_law": "predictive"}})
    assert "astray" in [problem.code for problem in judge(mission).problems]
    assert "astray" not in [
        each.code for each in judge(api.load(mission, {"safety.on_loss": "land"})).problems
    ]


@pytest.mark.parametrize("law", ["paper", "predictive"])
def test_check_says_if_a_healthy_drone_may_be_bypassed(law):
    places = [[0, 0], [1.2, 0], [0.6, 1.2], [0.6, 0.45], [1.3, 0.9]]
    mission = parse_mission(team(places, [{"duration": 7, "translation": [2, 0]}], control={"law": law}))
    bypassed = "bypassed" in [event["code"] for event in api.simulate(mission).summary["events"]]
    assert bypassed == any(bypass_notes(judge(mission).prediction)) == (law == "paper")


def test_the_automatic_graph_keeps_its_leaders_and_follows_no_drone_that_could_drag_it_into_a_wall():
    document = team_document(28) | {"phases": [{"name": "rest", "duration": 2}]}
    edge = min(drone["position"][1] for drone in document["drones"].values())
    document["arena"] = {"min": [-3, edge - 0.125, 0], "max": [3, 3, 2]}
    usual, resilient = parse_mission(document), parse_mission(document | {"safety": FLIES_ON})
    assert usual.graph.leaders.tolist() == resilient.graph.leaders.tolist()
    assert "nearer to the leaders" in resilient.notes[-1]

    def needed_followers(mission):
        heard = np.setdiff1d(mission.graph.neighbors[mission.graph.weights != 0], mission.graph.leaders)
        return [i for i in heard if not judge_loss(mission, only(mission, mission.names[i])).certified]

    assert needed_followers(api.load(usual, {"safety.on_loss": "continue"}))
    assert not needed_followers(resilient)
    del document["arena"]
    in_the_open = parse_mission(document | {"safety": FLIES_ON})
    assert np.array_equal(in_the_open.graph.neighbors, usual.graph.neighbors)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "wall.yaml").write_text(document_text(along_a_wall(0.125)))
    return str(tmp_path / "wall.yaml")


def test_check_names_the_drones_that_the_team_cannot_do_without(path, capsys, monkeypatch):
    monkeypatch.setattr("affine_formation.verification.check._MOST_WORK", 0)
    assert main(["check", path]) == 0
    assert "any one of 3 of its 5 drones, but not cf1 and cf2" in capsys.readouterr().out
    main(["check", path, "--json"])
    result = json.loads(capsys.readouterr().out)
    assert list(result["survives"].values()) == ["unsafe"] * 2 + ["certified"] * 3
    assert list(result["indispensable"]) == ["cf1", "cf2"]
    main(["check", path, "--json", "--set", "safety.on_loss=land"])
    assert json.loads(capsys.readouterr().out)["survives"] is None
    assert main(["check", path, "--all-losses", "--set", "safety.on_loss=land"]) == 2


def test_a_loss_that_the_work_does_not_reach_is_not_called_survived(path, capsys, monkeypatch):
    monkeypatch.setattr("affine_formation.verification.check._MOST_WORK", 0)
    monkeypatch.setattr(survival, "_MOST_WORK", 0)
    main(["check", path])
    assert "5 were not judged" in capsys.readouterr().out
    main(["check", path, "--json", "--all-losses"])
    assert None not in json.loads(capsys.readouterr().out)["survives"].values()
