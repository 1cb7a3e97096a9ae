import shutil

import numpy as np
import pytest

from affine_formation import api
from affine_formation.analysis.metrics import compute_metrics
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.mission.reader import with_value
from affine_formation.mission.trajectory import Trajectory
from affine_formation.recording.trace_bag import write_trace
from affine_formation.shipped import config_directory
from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check

TEAM = {"a": [0, 0], "b": [1, 0], "c": [0.5, 1.5], "d": [0.5, 0.5]}


def test_the_slowing_that_check_offers_certifies_when_it_is_applied():
    hasty = api.load("figure-eight", {"trajectory.timescale": 0.15})
    verdict = check(hasty)
    assert verdict.verdict == "unsafe"
    ((key, value),) = next(each for each in verdict.remedies if each.code == "duration").changes.items()
    assert key == "trajectory.timescale"
    assert check(with_value(hasty, key, value), advise=False).verdict == "certified"


def test_a_brief_swerve_in_a_long_trajectory_is_not_missed(tmp_path):
    time = np.arange(3001) / 50
    swerve = 0.1 * np.exp(-(((time - 30.77) / 0.2) ** 2))
    np.savetxt(tmp_path / "p.csv", np.column_stack([time, swerve]), delimiter=",", header="time,x")
    mission = api.load({"drones": TEAM, "trajectory": str(tmp_path / "p.csv")})
    assert stop_timing_of(mission).acceleration == pytest.approx(2 * 0.1 / 0.2**2, rel=0.1)
    assert "acceleration" in [problem.code for problem in check(mission, advise=False).problems]


def test_the_figure_eight_is_certified_flown_closely_and_reported_without_its_file(tmp_path):
    shutil.copytree(config_directory(), tmp_path / "own")
    mission = api.load(tmp_path / "own/figure-eight.yaml")
    time, x, y, degrees, strain, _ = np.loadtxt(mission.trajectory.source, delimiter=",", skiprows=1).T
    shutil.rmtree(tmp_path / "own")
    arms = (mission.initial - mission.pivot) @ [1, 1j, 0]
    sampled = np.outer(strain * np.exp(1j * np.radians(degrees)), arms) + (x + 1j * y)[:, None]
    targets = (Trajectory(mission).sample(time).targets(mission.initial) - mission.pivot) @ [1, 1j, 0]
    assert abs(targets - sampled).max() < 0.002
    verdict = check(mission, advise=False)
    assert verdict.verdict == "certified"

    write_trace(simulate(mission, 0, [], True), tmp_path / "bag")
    summary = compute_metrics(api.load_recording(tmp_path / "bag")).summary
    assert summary["outcome"] == "completed"
    assert summary["roles"]["follower"]["global_error_m"]["max"] < min(0.02, verdict.predicted_error_m)
    assert summary["trajectory"]["departure_m"] == mission.trajectory.departure
