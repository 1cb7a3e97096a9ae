"""Teams whose drones differ in vehicle, in radius and in heading."""

from itertools import combinations

import numpy as np
import pytest

from affine_formation import InputError, load
from affine_formation.mission.layout import team_document
from affine_formation.mission.reader import parse_mission, read_mission_text
from affine_formation.mission.writer import mission_text
from affine_formation.monitor.formation_bound import tolerated_errors
from affine_formation.monitor.strain_bound import required_gap
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.studies.draws import group_ranges
from affine_formation.verification.check import check
from test.verification.test_prediction import assert_flies_within_its_spread

BRUSHLESS = {"model": "brushless", "assumed_mass": 0.027}
BIG = {
    "mass": 0.8,
    "assumed_mass": 0.8,
    "max_thrust": 4,
    "arm": 0.125,
    "radius": 0.19,
    "inertia": [0.003, 0.003, 0.0055],
    "drag": [0.15, 0.15, 0.2],
    "torque_per_thrust": 0.015,
    "cells": 4,
    "mellinger": {
        "mass_thrust": 4096,
        "kp": [8, 8, 20],
        "kd": [4, 4, 8],
        "ki": [1, 1, 1],
        "attitude_kp": [40000] * 3,
        "attitude_kd": [9000, 9000, 12000],
        "attitude_kdd": 100,
    },
}


def team(own, spacing=0.5, dimension=2, **sections):
    document = team_document(6, dimension, spacing)
    for name, values in own.items():
        document["drones"][name] |= values
    return parse_mission(document | sections)


@pytest.mark.parametrize(("vehicle", "spacing"), [(BRUSHLESS, 0.5), (BIG, 1.0)], ids=["brushless", "800 g"])
def test_a_mixed_team_is_certified_and_flies_as_predicted(vehicle, spacing):
    own = {"cf1": {"vehicle": "other"}, "cf5": {"vehicle": "other"}}
    mission = team(own, spacing, lab={"vehicle": "cf21", "vehicles": {"other": vehicle}})
    assert len({each.mass for each in mission.vehicles}) == len(set(mission.radii)) == 2
    assert check(mission, advise=False).verdict == "certified"
    assert simulate(mission).outcome == "completed"
    assert_flies_within_its_spread(mission)
    again = read_mission_text(mission_text(mission))
    assert (again.vehicles, again.batteries) == (mission.vehicles, mission.batteries)
    masses = {each.key: each.high for each in group_ranges(mission, "vehicles")}
    assert masses["simulation.drones.cf5.mass"] == pytest.approx(1.1 * mission.vehicles[4].mass)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ({"motor_lag": 0.125}, "unmodeled"),
        ({"mellinger": {"attitude_kd": [1000, 1000, 12000]}}, "unstable_attitude"),
    ],
)
def test_a_vehicle_whose_attitude_rings_is_not_certified_and_does_stray(values, code):
    mission = team({}, lab={"vehicle": {"model": "thrust_upgrade", **values}}, safety={"prove_names": False})
    assert [problem.code for problem in check(mission, advise=False).reasons] == [code]
    trace = simulate(mission)
    assert abs(trace.position - trace.reference)[trace.time > 0].max() > 0.05


def test_a_vehicle_must_exist_and_a_heavy_one_be_described():
    with pytest.raises(InputError, match='Did you mean "brushless"'):
        team({"cf1": {"vehicle": "brushles"}})
    (problem,) = check(team({}, lab={"drones": {"cf2": {"mass": 0.5, "max_thrust": 3}}})).problems
    assert (problem.code, problem.drones) == ("vehicle_unknown", ("cf2",))
    assert "arm, inertia and radius" in problem.message


@pytest.mark.parametrize("seed", range(5))
def test_the_strain_bound_is_that_of_the_worst_pair(seed):
    random = np.random.default_rng(seed)
    document = team_document(30)
    for entry in document["drones"].values():
        entry["position"] = (entry["position"] + random.uniform(-0.15, 0.15, 2)).tolist()
        entry["radius"] = float(random.choice([0.05, 0.08, 0.12]))
    mission = parse_mission(document)
    one, other = np.transpose(list(combinations(range(30), 2)))
    apart = np.linalg.norm(mission.initial[one] - mission.initial[other], axis=1)
    touching = mission.radii[one] + mission.radii[other]
    strain = ((touching + 2 * (0.02 + mission.safety.error_allowance)) / apart).max()
    assert required_gap(mission, 0.02) == pytest.approx(strain * mission.min_spacing)
    assert mission.strain_floor == pytest.approx(((touching + mission.safety.margin) / apart).max())
    tolerated = tolerated_errors(mission, np.zeros(1), 0.9 * np.eye(3)[None])
    assert tolerated == pytest.approx((0.9 * apart - touching).min() / 2)


def test_check_the_monitor_and_the_simulator_all_go_by_each_pairs_own_radii():
    large = {"radius": 0.21}
    assert simulate(team({"cf1": large, "cf2": large})).outcome == "completed"
    assert not check(team({"cf1": large, "cf2": large}), advise=False).problems
    neighbors = team({"cf1": large, "cf4": large}, safety={"min_strain": 0.1})
    assert check(neighbors, advise=False).problems[0].drones == ("cf1", "cf4")
    events = simulate(neighbors).events
    assert next((each.code, each.drones) for each in events if each.level == "land") == (
        "separation",
        ("cf1", "cf4"),
    )
    untold = team({}, lab={}, simulation={"drones": {"cf1": large, "cf4": large}})
    assert [each.drones for each in simulate(untold).events if each.code == "collision"] == [("cf1", "cf4")]


def test_only_the_large_drone_is_too_near_the_wall():
    arena = {"min": [-2, -0.65, 0], "max": [4, 2, 2]}
    (problem,) = check(team({"cf2": {"radius": 0.19}}, arena=arena), advise=False).problems
    assert (problem.code, problem.drones) == ("arena", ("cf2",))
    assert "It needs 0.220 m" in problem.message


@pytest.mark.parametrize("dimension", [2, 3])
def test_drones_turn_with_the_formation_from_their_own_headings(dimension):
    phases = [{"duration": 10, "rotation_deg": 200, "strain": [0.8, 1.1]}, {"duration": 2}]
    own = {"cf1": {"heading_deg": 90}, "cf6": {"heading_deg": -135}}
    mission = team(own, 0.6, dimension, phases=phases, control={"heading": "formation"})
    assert read_mission_text(mission_text(mission)).headings == mission.headings
    trace = simulate(mission)
    assert trace.outcome == "completed"
    miss = (np.degrees(trace.final_yaw) - mission.headings - 200 + 180) % 360 - 180
    fitted = (mission.graph.weights > 0).sum(axis=1) > dimension
    assert abs(miss[mission.graph.is_leader | fitted]).max() < 3
    # A follower on an edge sees only how that edge turns.
    assert abs(miss).max() < 15
    assert_flies_within_its_spread(mission)


def test_a_turned_team_comes_down_blind_where_an_unturned_one_does():
    turned = {f"drones.cf{number}.heading_deg": 120 for number in range(1, 7)}
    calm = {"lab.vehicle.imbalance": 0, "lab.vehicle.imu_error": 0}
    missions = load("doorway-planned", calm), load("doorway-planned", calm | turned)
    ends = [simulate(each, 0, [parse_fault("blackout@11", each)]).position[-1] for each in missions]
    assert abs(ends[0] - ends[1]).max() < 0.02
