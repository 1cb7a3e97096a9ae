"""What `check` says of general graphs, held against flights and against brute force."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from affine_formation.control.cycle_gains import CYCLE_TUNINGS, cycle_tuning_name
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.mission.reader import load_mission, parse_mission, with_value
from affine_formation.planning.team import TeamHull
from affine_formation.verification.check import check
from affine_formation.verification.model.drone_loop import close_loop
from affine_formation.verification.model.graph_response import GraphResponse
from affine_formation.verification.model.linearize import LoopSettings, Role
from affine_formation.verification.model.nyquist import DELAY_MARGIN
from benchmarks.general_graphs import greatest_errors
from test.support.general_graphs import general_document
from test.support.promise import broken_promises

SEVEN = load_mission("seven-agents")
CHAIN = [["a", "b", "c"], ["b", "c", "d0"], ["c", "d0", "d1"], ["a", "d1", "d2"]]
LEADERS = {name: {"position": at, "leader": True} for name, at in zip("abc", ([0, 0], [1, 0], [0, 1]))}


def general(drones, **more):
    return parse_mission({"control": {"graph": "general"}, "drones": LEADERS | drones, **more})


def test_the_seven_agents_are_certified_and_stay_within_8_cm_and_their_prediction():
    # With seeds 3 and 13, followers whose trim is frozen drift beyond 8 cm.
    verdict, errors = check(SEVEN, advise=False), np.array([greatest_errors(SEVEN, s) for s in (0, 3, 13)])
    assert (verdict.verdict, cycle_tuning_name(SEVEN)) == ("certified", "real")
    assert (errors < np.minimum(verdict.prediction.worst_error, 0.08)).all()


def test_the_seven_agents_need_their_gains():
    plain = with_value(SEVEN, "control.gains.cycles", "plain")
    assert [problem.code for problem in check(plain, advise=False).problems] == ["unstable"]


@pytest.mark.parametrize("seed", [1, 3, 4, 10])
def test_a_random_general_graph_that_passes_keeps_its_promises(seed):
    mission = parse_mission(general_document(seed))
    verdict = check(mission, advise=False)
    assert mission.graph.signed
    assert verdict.verdict != "unsafe"
    assert broken_promises(mission, verdict.as_dict(), seed) == {}


@pytest.mark.parametrize("name", CYCLE_TUNINGS)
def test_each_tuning_is_stable_throughout_its_region_along_every_axis(name):
    tuning, s = CYCLE_TUNINGS[name], 1e-3 + 1j * np.geomspace(1e-5, 150, 600)
    settings = replace(LoopSettings.of(with_value(SEVEN, "control.gains.cycles", name)), level=False)
    circle = tuning.radius * np.exp(2j * np.pi * np.arange(24) / 24)
    eigenvalues = np.append(np.linspace(tuning.low, tuning.high, 21), circle)
    for late in (0.0, DELAY_MARGIN):
        loop = close_loop(settings, "mellinger", Role.IN_CYCLE, s, late)
        curves = np.vstack([loop.characteristic[None], 1 - eigenvalues[:, None, None] * loop.follow])
        assert abs(np.unwrap(np.angle(curves[..., ::-1]))[..., -1]).max() < np.pi / 2


def test_the_parts_of_a_signed_graph_add_up_to_the_worst_of_all_signs():
    line = {f"d{k}": {"position": [2 + k, k % 2], "neighbors": each} for k, each in enumerate(CHAIN)}
    for graph in (SEVEN.graph, general(line).graph):
        response, size = GraphResponse(graph), len(graph.weights)
        gain, sizes = (~graph.is_leader)[:, None] * 1.0, np.linspace(1, 2, size)[:, None, None]
        bound = sum(abs(response.solve(gain, part)) for part in response.parts(sizes))[:, 0, 0]
        signs = np.array(list(product((-1, 1), repeat=size))).T[:, None]
        np.testing.assert_allclose(bound, abs(response.solve(gain, sizes * signs)).max(axis=(1, 2)))


def test_weights_that_push_an_error_on_are_unsafe_and_a_remedy_finds_others():
    drones = {
        "d": {"position": [1, 1], "weights": {"a": 1, "b": -1, "c": 0, "e": 1}},
        "e": {"position": [2, 1], "weights": {"a": 0, "b": 0, "c": -1, "d": 2}},
    }
    verdict = check(general(drones))
    assert [problem.code for problem in verdict.problems] == ["unstable_graph"]
    assert "real part 1.41" in verdict.problems[0].message
    assert verdict.remedies[0].verdict == "certified"


def test_a_follower_outside_the_leaders_sets_the_speed_and_the_hull_and_may_be_too_noisy():
    phases = [{"duration": 15, "rotation_deg": 90}]
    mission = general({"far": [4, 4]}, phases=phases, lab={"noise": 0.001})
    radius = np.linalg.norm(mission.initial[3] - mission.pivot)
    assert stop_timing_of(mission).speed == pytest.approx(radius * np.pi / 2 * 1.875 / 15, rel=1e-3)
    assert len(TeamHull.of(mission, False, np.inf).corners) == 4
    assert "setpoint_noise" in [problem.code for problem in check(mission, advise=False).problems]
