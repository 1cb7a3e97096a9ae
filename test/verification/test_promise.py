"""A certified mission completes on the floor, with no contact and within its predicted figures."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import affine_formation as af
from affine_formation.cli.main import main
from affine_formation.mission.keys import MISSION
from affine_formation.mission.layout import team_document
from affine_formation.mission.reader import load_mission
from affine_formation.mission.values import Kind
from affine_formation.simulation import flight
from affine_formation.verification.check import check
from affine_formation.verification.rules import closest_approach
from test.support.promise import broken_promises
from test.support.whole_range import draw_value, drawn_keys, whole_range_document, whole_range_mission

MISSIONS = Path(__file__).with_name("missions")
TEAM = {"drones": {"a": [0, 0], "b": [2, 0], "c": [1, 3], "d": [1, 1]}}


def reported(name):
    return load_mission(MISSIONS / f"{name}.yaml")


def figures_of(mission):
    return check(mission, advise=False).as_dict()


def test_a_fast_flight_with_jitter_trips_no_gate_and_stays_within_its_prediction():
    mission = af.load(reported("fast-jitter"), {"safety.max_error": 1})
    figures = figures_of(mission)
    assert [broken_promises(mission, figures, seed) for seed in range(20)] == [{}] * 20
    assert figures_of(reported("fast-jitter"))["verdict"] == "unsafe"


@pytest.mark.parametrize(("name", "seeds"), [("slow-observer", 5), ("noise0-hover", 1)])
def test_a_mission_that_tripped_a_trackers_gate_is_certified_and_completes(name, seeds):
    mission = reported(name)
    figures = figures_of(mission)
    assert figures["verdict"] == "certified"
    assert [broken_promises(mission, figures, seed) for seed in range(seeds)] == [{}] * seeds


def test_a_landing_voltage_that_the_take_off_reaches_is_refused():
    mission = reported("landing-voltage")
    assert [problem["code"] for problem in figures_of(mission)["problems"]] == ["battery"]
    assert "battery_low" in [event.code for event in flight.simulate(mission).events]


def test_the_prediction_bounds_moves_that_outrun_the_motors_and_the_landing_after_them():
    mission = reported("clearance-overstated")
    figures = figures_of(mission)
    assert {"torque", "obstacle"} <= {problem["code"] for problem in figures["problems"]}
    # A contact is among what is predicted.
    for seed in range(10):
        assert broken_promises(mission, figures, seed).keys() <= {"completed", "contact"}


@pytest.mark.parametrize("observer", [1.5, 2.5, 4])
@pytest.mark.parametrize("takeoff", [3, 5])
def test_the_prediction_covers_a_trim_that_a_slow_tracker_has_not_settled(observer, takeoff):
    mission = af.load(TEAM | {"takeoff": takeoff}, {"control.gains.observer": observer})
    assert broken_promises(mission, figures_of(mission), 0) == {}


def test_a_take_off_so_slow_that_noise_bumps_a_drone_along_the_floor_is_refused_with_its_cure():
    slow = af.load(TEAM | {"takeoff": 120, "lab": {"noise": 0.011}})
    (problem,) = figures_of(slow)["problems"]
    assert (problem["code"], "Shorten takeoff to 9.2 s" in problem["message"]) == ("lift_off", True)
    slid = [abs(flight.simulate(slow, seed).position - slow.marks)[..., :2].max() for seed in range(4)]
    assert max(slid) > 0.15
    cured = af.load(slow, {"takeoff": 9.2})
    assert figures_of(cured)["verdict"] == "certified"
    assert [broken_promises(cured, figures_of(cured), seed) for seed in range(4)] == [{}] * 4


def test_the_way_up_from_below_the_floor_counts_as_work():
    mission = af.load(TEAM | {"phases": [{"duration": 0.1, "translation": [0, 0, -700]}]})
    with pytest.raises(af.InputError, match="samples"):
        check(mission)


def test_skipping_the_drones_that_are_far_from_an_obstacle_changes_no_clearance(monkeypatch):
    pillar = {"cylinder": {"center": [3.4, 0.3], "radius": 0.3}, "top": 0.5}
    mission = af.load(team_document(40) | {"obstacles": [pillar]})
    figures = []
    for many in (0, np.inf):
        monkeypatch.setattr(closest_approach, "_MANY_DISTANCES", many)
        figures.append(figures_of(mission))
    assert figures[0] == figures[1]
    assert figures[0]["min_clearance_m"] < 0.5


def test_a_slow_descent_is_simulated_down_to_the_floor():
    flown = af.simulate(reported("completed-in-air"))
    assert flown.summary["outcome"] == "completed"
    assert flown.recording.position[-1, :, 2] == pytest.approx(0, abs=1e-6)


def test_a_simulation_that_ends_in_the_air_is_not_completed(monkeypatch):
    monkeypatch.setattr(flight, "_longest_flight", lambda *_: 160.0)
    summary = af.simulate(reported("completed-in-air")).summary
    assert (summary["outcome"], summary["events"][-1]["code"]) == ("aborted", "not_landed")


def test_a_mission_too_fine_to_sample_is_refused_before_it_takes_memory(capsys):
    tracemalloc.start()
    code = main(["check", str(MISSIONS / "spin-memory.yaml"), "--json"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (code, json.loads(capsys.readouterr().out)["problems"][0]["code"]) == (2, "limit")
    assert peak < 2e8


def test_no_drone_may_have_crazyswarm2s_name_for_the_fleet():
    with pytest.raises(af.InputError, match=r"\"all\" cannot name a drone.*whole fleet"):
        reported("drone-all")


def test_every_certified_mission_from_the_whole_range_keeps_its_promise():
    """`python -m benchmarks.promise` is the long run, on other seeds."""
    broken = {}
    for seed in range(70):
        mission = whole_range_mission(seed)
        try:
            figures = figures_of(mission)
        except af.InputError as error:
            figures = {"verdict": error.code}
        assert figures["verdict"] in ("certified", "clear", "unsafe", "limit")
        if figures["verdict"] == "certified":
            broken[seed] = broken_promises(mission, figures, seed)
    assert len(broken) >= 15
    assert {seed: promises for seed, promises in broken.items() if promises} == {}


def test_a_broken_promise_is_noticed():
    mission = load_mission("doorway-planned")
    figures = figures_of(mission)
    boasted = {"drones": {name: {"predicted_error_m": 0.001} for name in mission.names}}
    boasted |= {"min_separation_m": 1.0, "min_clearance_m": 1.0}
    assert set(broken_promises(mission, figures | boasted, 0)) == {"error", "separation", "clearance"}
    assert "completed" in broken_promises(af.load(mission, {"safety.landing_voltage": 3.6}), figures, 0)


def test_the_generator_is_seeded_and_reaches_both_limits_of_every_number():
    assert whole_range_document(7) == whole_range_document(7) != whole_range_document(8)
    keys, random = dict(drawn_keys()), np.random.default_rng(0)
    for section in ("control", "safety", "lab"):
        numbers = [name for name, key in MISSION.keys[section].keys.items() if key.kind == Kind.NUMBER]
        assert [name for name in numbers if (section, name) not in keys] == []
    for path, key in keys.items():
        if key.kind == Kind.NUMBER:
            values = [draw_value(random, path[-1], key) for _ in range(200)]
            assert (min(values), max(values)) == (key.low, key.high), path


def test_dropouts_that_make_the_on_board_loop_ring_are_refused():
    mission = reported("dropouts-ring")
    assert [problem["code"] for problem in figures_of(mission)["problems"]] == ["nearly_unstable"]
    steady = af.load(mission, {"simulation.dropout": 0.1})
    figures = figures_of(steady)
    assert figures["verdict"] == "certified"
    assert [broken_promises(steady, figures, seed) for seed in range(3)] == [{}] * 3
