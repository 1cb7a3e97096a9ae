"""The filter's linear model against the real firmware, and what it and the battery mean for the verdict."""

from dataclasses import replace

import pytest

from affine_formation import load
from affine_formation.mission.layout import team_document
from affine_formation.mission.model import Phase, Shape
from affine_formation.mission.reader import parse_mission
from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check
from affine_formation.verification.model.kalman_filter import settled_filter
from benchmarks.firmware_responses import BENCH_LAB
from benchmarks.verdict import run_trial

PREDICTIVE = {"control.law": "predictive"}


@pytest.mark.parametrize(
    ("deviation", "across", "up"),
    [
        (0.0005, (0.806, 2.536, 0.279), (0.807, 2.781)),
        (0.001, (0.514, 1.867, 0.221), (0.516, 2.199)),
        (0.01, (0.070, 0.257, 0.032), (0.076, 0.304)),
    ],
)
def test_the_gains_are_those_measured_on_the_firmware(deviation, across, up):
    assert settled_filter(deviation, False).gains[0] == pytest.approx(across, rel=0.06)
    assert settled_filter(deviation, True).gains[0, :2] == pytest.approx(up, rel=0.02)


@pytest.mark.parametrize(("law", "flown"), [("paper", 0.208), ("predictive", 0.0086)])
def test_the_prediction_covers_the_followers_worst_error_on_six_real_firmwares(law, flown):
    """These flights had even poses, as the lab says. docs/validation.md has one that had not."""
    lab = {f"simulation.{key}": value for key, value in BENCH_LAB.items()}
    assert (
        flown <= check(load("paper", {"control.law": law} | lab), advise=False).predicted_error_m < 2 * flown
    )


def test_the_stock_cflib_servers_six_copies_are_refused_and_do_make_drones_stray():
    trial = run_trial(load("paper", PREDICTIVE | {"simulation.pose_copies": 6}), 0)
    assert trial.verdict == "unsafe"
    assert trial.simulated.max() > 0.1
    assert "simulation.pose_copies" in " ".join(check(trial.mission).cautions)


@pytest.mark.parametrize(
    "lab",
    [
        {"ext_pos_std_dev": 0.01},
        {"ext_pos_std_dev": 0.01, "pose_copies": 6},
        {"ext_pos_std_dev": 0.005, "pose_copies": 2},
        {"vehicle.imu_error": 3},
        {"vehicle.drag": [0.03, 0.03, 0.03]},
        {"noise": 0.0},
    ],
    ids=str,
)
def test_the_prediction_bounds_the_simulator_with_other_filters_and_vehicles(lab):
    mission = load("paper", PREDICTIVE | {f"simulation.{key}": value for key, value in lab.items()})
    for seed in range(3):
        trial = run_trial(mission, seed)
        assert trial.completed
        assert trial.excess <= 0
        assert trial.predicted.max() < 0.3


@pytest.mark.parametrize(("hover", "codes"), [(30.0, []), (50.0, ["battery"])])
def test_a_flight_is_refused_if_and_only_if_it_outlasts_its_battery(hover, codes):
    mission = load("paper", PREDICTIVE | {"simulation.vehicle.flight_time": 60})
    mission = replace(mission, phases=(Phase("hover", hover, Shape()),))
    assert [problem.code for problem in check(mission, advise=False).problems] == codes
    assert any(event.code == "battery_low" for event in simulate(mission).events) == bool(codes)


@pytest.mark.parametrize(
    "change", [{"safety.landing_voltage": 3.6}, {"safety.takeoff_voltage": 4.15}], ids=str
)
def test_a_voltage_that_a_full_battery_cannot_keep_is_refused(change):
    trial = run_trial(load("paper", PREDICTIVE | change), 0)
    assert (trial.codes, trial.completed) == (("battery",), False)


@pytest.mark.parametrize(("imu_error", "codes"), [(1, ()), (2, ("hard_landing",))])
def test_a_drone_that_its_accelerometer_keeps_off_the_floor_is_refused(imu_error, codes):
    hover = parse_mission(
        team_document(6) | {"phases": [{"duration": 2.0}], "safety": {"prove_names": False}}
    )
    trial = run_trial(load(hover, {"control.onboard": "indi", "simulation.vehicle.imu_error": imu_error}), 0)
    assert (trial.codes, trial.completed) == (codes, not codes)


def test_a_hop_under_indi_is_refused_as_a_biased_accelerometer_may_keep_a_drone_down():
    hover = parse_mission(team_document(6) | {"phases": [{"duration": 1.0}], "control": {"onboard": "indi"}})
    trials = [run_trial(hover, seed) for seed in range(20)]
    assert {trial.codes for trial in trials} == {("hop",)}
    assert not all(trial.completed for trial in trials)
