"""What a fault campaign draws, and the command that runs one."""

import csv
import shlex
from collections import defaultdict

import numpy as np
import pytest

from affine_formation import load
from affine_formation.cli.main import main
from affine_formation.simulation.faults import FAULT_KINDS, FOR_GOOD, parse_fault
from affine_formation.studies import batch
from affine_formation.studies.campaign import judge
from affine_formation.studies.campaign.fault_draws import draw_faults
from affine_formation.studies.campaign.fault_effects import BRIEF
from affine_formation.studies.design import design_study

MISSION = load("paper")


def kind_of(fault):
    return FAULT_KINDS[fault.kind].name


@pytest.fixture(scope="module")
def pairs():
    return [
        [parse_fault(text, MISSION) for text in draw_faults(MISSION, seed, 2, True)] for seed in range(2000)
    ]


def test_every_kind_of_fault_is_drawn_or_knowingly_left_out(pairs):
    for place in (0, 1):
        drawn = {kind_of(pair[place]) for pair in pairs}
        assert drawn == {kind.name for kind in FAULT_KINDS} - {"misplace", "turn", "send_home", "send_in"}


@pytest.mark.parametrize("swept", [False, True])
def test_without_a_pose_gate_no_fault_of_the_gate_is_drawn(swept):
    mission = load(MISSION, {"safety.pose_gate": swept})
    study = design_study(mission, 200, 0, ["faults"], ["safety.pose_gate=true,false"] * swept, campaign=2)
    kinds = {kind_of(parse_fault(text, MISSION)) for run in range(200) for text in study.run(run).faults}
    assert "relay" in kinds
    assert "gate" not in kinds


def test_faults_strike_from_the_take_off_to_the_landing_and_up_to_a_second_apart(pairs):
    first, second = np.array([[fault.start for fault in pair] for pair in pairs]).T
    assert np.histogram(first, 36, (0, 36))[0].min() > 30
    assert (second - first).min() == 0
    assert (second - first).max() == pytest.approx(1)


def test_sizes_run_from_slight_to_severe(pairs):
    faults = defaultdict(list)
    for fault in (fault for pair in pairs for fault in pair):
        faults[kind_of(fault)].append(fault)
    jumps = [fault.size for fault in faults["jump"]]
    assert np.histogram(np.log(jumps), 4, np.log([0.01, 30]))[0].min() > len(jumps) / 6
    for kind in ("loss", "freeze", "swap", "blackout", "radio", "monitor"):
        durations = np.array([fault.duration for fault in faults[kind]])
        assert np.histogram(durations, [0, BRIEF, 1, 10, FOR_GOOD])[0].min() > 5
    assert {fault.drone for fault in faults["radio"]} == set(range(-1, 6))


def test_a_campaign_of_landings_breaks_no_promise_and_is_not_flown_twice(
    hop, simulate, tmp_path, monkeypatch
):
    words = hop, "--runs=4", "--faults=none", "--fault=land@1..6", "--jobs=1", "-o", tmp_path / "out"
    code, summary = simulate(*words)
    assert (code, summary["failures"], summary["broken"]) == (0, 4, [])
    assert (summary["promises"]["rise"]["count"], summary["promises"]["rise"]["of"]) == (0, 16)
    monkeypatch.setattr(batch, "simulate", None)
    assert simulate(*words) == (code, summary)


def test_a_broken_promise_fails_the_command_which_tells_how_to_repeat_it(
    hop, simulate, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(judge, "HEALTHY_SPEED", 0.01)
    words = [str(hop), "--runs=3", "--faults=one", "--jobs=1", "-o", str(tmp_path / "out")]
    code, summary = simulate(*words)
    assert code == 1
    assert "healthy_touchdown" in summary["broken"]
    example = summary["promises"]["healthy_touchdown"]["examples"][0]
    _, flight = simulate(*shlex.split(example["command"])[2:])
    assert example["value"] in [drone["touchdown_m_s"] for drone in flight["drones"].values()]
    with (tmp_path / "out/runs.csv").open() as file:
        assert "healthy_touchdown" in list(csv.DictReader(file))[example["run"]]["broken"]
    assert main(["simulate", *words]) == 1
    assert example["command"] in capsys.readouterr().out


def test_a_flight_that_is_aborted_without_a_fault_breaks_a_promise(hop, simulate):
    code, summary = simulate(hop, "--runs=2", "--faults=none", "--set=safety.max_error=0.02", "--law=paper")
    assert (code, summary["broken"]) == (1, ["false_abort"])


def test_a_campaign_needs_many_runs(hop, simulate):
    code, answer = simulate(hop, "--faults=one")
    assert code == 2
    assert "Add --runs N" in str(answer)
