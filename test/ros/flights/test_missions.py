"""Other missions, teams and laboratories, through the nodes."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from affine_formation.analysis.replay.differences import replay
from affine_formation.mission.layout import team_document
from affine_formation.mission.reader import load_mission, parse_mission, with_value
from affine_formation.mission.trajectory import Trajectory
from affine_formation.mission.writer import mission_text
from affine_formation.recording.reading import open_recording
from affine_formation.ros.process import process_list
from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check
from test.support.rig import UNHURRIED


def assert_completed(rig):
    assert rig.codes()[-1] == "completed"
    assert rig.landed_softly()


def assert_as_predicted(rig):
    """No drone is truly farther from its target than `check` allowed for. Returns each one's worst error."""
    time, position, _ = rig.truth()
    trajectory = Trajectory(rig.mission)
    clock = time - next(event.time_s for event in rig.operator.events if event.code == "formed")
    during = (clock > 0) & (clock < trajectory.duration)
    targets = trajectory.sample(clock[during]).targets(rig.mission.initial)
    allowed = check(rig.mission, advise=False).predicted_error_m + rig.mission.safety.error_allowance
    errors = np.linalg.norm(position[during] - targets, axis=-1).max(axis=0)
    assert errors.max() < allowed
    return errors


@pytest.mark.parametrize("name", ["doorway-planned", "window-planned"])
def test_a_planned_passage_is_flown_within_the_error_that_check_allowed(make_rig, name):
    rig = make_rig(load_mission(name))
    rig.start_all()
    rig.finish()
    assert_completed(rig)
    assert assert_as_predicted(rig)[rig.mission.graph.followers].max() <= 0.04
    assert min(pdist(team / rig.mission.keep_out).min() for team in rig.truth()[1]) >= 2


@pytest.mark.parametrize("law", ["{examples}/own_law.py:VelocityFeedForward", "paper"], ids=["own", "paper"])
def test_another_law_flies_in_the_nodes_as_it_does_in_simulate(make_rig, brief, config, law):
    rig = make_rig(brief(control={"law": law.format(examples=config.parent / "examples")}))
    rig.start_all()
    rig.finish()
    assert_completed(rig)
    time, position, _ = rig.truth()
    apart = []
    for mission in (rig.mission, brief()):
        trace = simulate(mission)
        during = (trace.time > 0) & (trace.time < 7)
        flown = position[np.searchsorted(time, trace.time[during])]
        apart.append(np.linalg.norm(flown - trace.position[during], axis=-1).max())
    assert apart[0] < 0.015 < apart[1]


def test_an_unsafe_mission_in_wind_over_lossy_links_flies_when_allowed_and_replays_exactly(brief, tmp_path):
    links = {"delay": 0.1, "loss": 0.2, "followers": {"cf4": {"cf2": {"delay": 0.16}}}}
    lab = {"wind": {"mean": 0.5, "gusts": 0.03}, "links": links}
    mission = brief(lab=lab)
    (tmp_path / "windy.yaml").write_text(mission_text(mission))
    words = "fly", "windy.yaml", "--allow-unsafe", "--speed=inf", "--drones-per-process=6", "-o", "run"
    ran = subprocess.run(
        [sys.executable, "-m", "affine_formation", *words],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (ran.returncode, "is unsafe. Starting" in ran.stdout) == (0, True), ran.stdout + ran.stderr
    comparison = replay(tmp_path / "run").summary["replay"]
    assert comparison["exact_inputs"]
    assert comparison["events_match"]
    assert comparison["max_setpoint_difference_m"] < 1e-6
    stamps = np.array(
        [step.pose_stamps[:3] for step in open_recording(tmp_path / "run", None)[1].steps("cf4")]
    )[-200:]
    ages = stamps[:, :1] - stamps[:, 1:]
    assert np.median(ages, axis=0) == pytest.approx([0.16, 0.1], abs=0.011)
    assert 0.1 < (ages[:, 1] > 0.111).mean() < 0.3


def test_twenty_four_drones_complete_a_mission_eight_to_a_process(make_rig):
    phases = [{"name": "shrink", "duration": 4, "strain": 0.9, "translation": [0.3, 0]}]
    rig = make_rig(parse_mission(team_document(24) | {"takeoff": 3, "landing": 2.5, "phases": phases}))
    processes = process_list.main_processes(rig.mission, replace(rig.options, own_server=True), rig.folder)
    assert [len(process.nodes) for process in processes[-3:]] == [8] * 3
    rig.supervisor.start(processes)
    rig.finish()
    assert_completed(rig)


def test_a_labs_own_fleet_file_flies_once_its_drones_are_arranged(make_rig, brief, paper, shared_data):
    from affine_formation.mission.formats.fleet import read_fleet

    fleet = read_fleet(shared_data / "fleets/six-on-grid.yaml")
    names = list(fleet.drones)
    drones = {
        name: {"position": place} for name, place in zip(names, paper.initial[:, :2].tolist(), strict=True)
    }
    # At 50 Hz, single markers load this radio exactly to its limit, and only an early go would be warned.
    rig = make_rig(brief(fleet=str(fleet.path), drones=drones, control={"rate": 62.5}))
    rig.start_all()
    rig.finish()
    assert list(rig.setpoints) == names
    assert rig.codes("warn") == ["radio_budget"]
    assert_completed(rig)


@pytest.mark.parametrize("source", ["/tf", "/vrpn_mocap/{name}/pose"])
def test_drones_that_need_arming_fly_on_poses_from_other_sources(make_rig, brief, source):
    mission = with_value(brief(), "simulation.vehicle.arming", True)
    rig = make_rig(mission, replace(UNHURRIED, poses=source, faults=("hide:cf3@4",)))
    rig.start_all()
    rig.finish()
    assert_completed(rig)
    assert_as_predicted(rig)
