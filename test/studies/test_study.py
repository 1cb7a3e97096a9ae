import csv
import json
import shlex
import signal

import numpy as np
import pytest

from affine_formation import api
from affine_formation.cli.main import main
from affine_formation.errors import InputError
from affine_formation.folders import CHECKPOINT_FILE
from affine_formation.studies.batch import code_digest, fly_batch
from affine_formation.studies.design import design_study
from affine_formation.studies.study import fly_study


def rows_of(folder):
    with (folder / "runs.csv").open() as file:
        return list(csv.DictReader(file))


def interrupted(study, folder):
    """Stops the study after its first batch, and gives that batch."""
    flown = []

    def progress(outcomes):
        flown.extend(outcomes)
        if flown:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fly_study(study, folder, jobs=1, progress=progress)
    return flown


def test_the_spread_is_that_of_single_flights(simulate, hop):
    code, study = simulate(hop, "--runs", 5, "--seed", 3, "--vary", "seeds")
    flights = [api.simulate(hop, seed).summary for seed in range(3, 8)]
    errors = [max(drone["global_error_m"]["max"] for drone in each["drones"].values()) for each in flights]
    assert (code, study["runs"], study["failures"]) == (0, 5, 0)
    assert study["spread"]["max_error_m"]["median"] == np.median(errors)
    assert study["spread"]["min_separation_m"]["min"] == min(each["min_separation_m"] for each in flights)
    assert study["worst"]["seed"] == 3 + np.argmax(errors)


def test_the_printed_command_repeats_the_worst_run_to_the_last_digit(simulate, hop):
    options = "--law paper --set simulation.noise=0.001 --sweep phases.1.translation=[0.4,0],[0.5,0.1]"
    worst = simulate(hop, "--runs", 3, "--vary", "vehicles,delays,glitches", *options.split())[1]["worst"]
    single = simulate(*shlex.split(worst["command"])[2:])[1]
    assert single["roles"]["follower"]["global_error_m"]["rmse"] == worst["follower_rmse_m"]
    assert single["min_separation_m"] == worst["min_separation_m"]
    assert "fault" in [event["code"] for event in single["events"]]


def test_failures_are_counted_for_each_swept_value_and_a_contact_is_the_worst(simulate, hop, tmp_path):
    sweep = "phases.1.duration=4,15"
    code, study = simulate(hop, "--runs", 2, "--sweep", sweep, "--fault", "fall:d@16", "-o", tmp_path / "out")
    assert [point["failures"] for point in study["sweep"]] == [0, 2]
    assert (code, study["failure_rate"], study["contacts"], sum(study["causes"].values())) == (1, 0.5, 2, 2)
    assert study["worst"]["values"] == {"phases.1.duration": "15"}
    assert [row["failed"] for row in rows_of(tmp_path / "out")] == ["0", "0", "1", "1"]
    assert json.loads((tmp_path / "out" / "summary.json").read_text()) == study


def test_runs_that_never_take_off_have_no_errors_but_a_cause(hop, capsys):
    assert (
        main(["simulate", str(hop), "--runs", "2", "--fault", "battery:any@start", "--vary", "faults"]) == 1
    )
    printed = capsys.readouterr().out
    assert "0 of 2 runs completed" in printed
    assert "Causes: " in printed
    assert "largest error" not in printed


def test_users_text_stays_text_in_the_terminal_and_the_table(hop, tmp_path, capsys):
    assert main(["simulate", str(hop), "--sweep", "name==1+1,a[/red]", "-o", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert "a[/red]" in printed
    assert printed.splitlines()[-1].split()[:2] == ["affine-formation", "simulate"]
    assert [row["name"] for row in rows_of(tmp_path / "out")] == ["'=1+1", "a[/red]"]


@pytest.mark.parametrize("in_folder", [True, False])
def test_an_interrupted_study_goes_on_where_it_was(hop, tmp_path, monkeypatch, in_folder):
    study, folder = design_study(api.load(hop), 16), tmp_path / "out" if in_folder else None
    whole = fly_batch(study, range(16))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    kept, batches = interrupted(study, folder), []
    assert fly_study(study, folder, jobs=1, progress=batches.append) == whole
    assert batches == [kept, whole[len(kept) :]]
    assert not list(tmp_path.glob("cache/**/*.jsonl"))


def test_a_second_ctrl_c_lets_the_workers_be_shut_down(hop, monkeypatch):
    steps = []

    def interrupted_twice(*_):
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGINT)
            steps.append("shut down")

    monkeypatch.setattr("affine_formation.studies.study.fly_study", interrupted_twice)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert main(["simulate", str(hop), "--runs", "2"]) == 130
    finally:
        after = signal.signal(signal.SIGINT, before)
    assert (steps, after) == (["shut down"], signal.default_int_handler)


def test_a_torn_line_of_the_journal_is_flown_again(hop, tmp_path):
    study, checkpoint = design_study(api.load(hop), 3), tmp_path / "out" / CHECKPOINT_FILE
    whole = fly_study(study, checkpoint.parent)
    checkpoint.write_bytes(checkpoint.read_bytes()[:-20])
    for found in (2, 3):
        batches = []
        assert fly_study(study, checkpoint.parent, progress=batches.append) == whole
        assert batches[0] == whole[:found]


@pytest.mark.filterwarnings("error:constrained_layout")
def test_another_study_leaves_the_folder_as_it_is(simulate, hop, tmp_path):
    folder = tmp_path / "out"
    first = simulate(hop, "--runs", 2, "-o", folder)
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert {"report.html", "spread.pdf", "sensitivity.pdf", "spread.tex"} <= {path.name for path in before}
    for other in (["--seed", 1], ["--set", "radius=0.06"], ["--runs", 3]):
        code, refusal = simulate(hop, "--runs", 2, "-o", folder, *other)
        assert (code, refusal["problems"][0]["code"]) == (2, "exists")
    assert simulate(hop, "--runs", 2, "-o", folder, "--width", "one-column") == first
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_a_folder_with_other_files_or_a_running_study_is_refused(hop, tmp_path):
    study = design_study(api.load(hop), 1)
    with pytest.raises(InputError, match="exists already"):
        fly_study(study, tmp_path)
    with pytest.raises(InputError, match="is running"):
        fly_study(study, tmp_path / "out", progress=lambda _: fly_study(study, tmp_path / "out"))


def test_a_worker_with_another_version_of_the_law_flies_nothing(hop, tmp_path):
    law = tmp_path / "law.py"
    law.write_text("class Law:\n    def step(self, view): ...\n")
    study = design_study(api.load(hop), 1, sweeps=[f"control.law=paper,{law}:Law"])
    code = code_digest(study)
    law.write_text("class Law:\n    def step(self, view): return None\n")
    with pytest.raises(InputError, match="other code"):
        fly_batch(study, [0], code)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["--vary", "delays"], "Add --runs"),
        (["--jobs", 2], "Add --runs"),
        (["--runs", 2, "--jobs", 0], "from 1"),
        (["--runs", 2, "--scheduler", ""], "is empty"),
        (["--runs", "many"], "invalid int value"),
        (["--rnus", 2], "unrecognized arguments: --rnus"),
        (["-o", "~my-runs/first"], "~my-runs is no home folder"),
        (["--runs", 2, "-o", "~my-runs"], "~my-runs is no home folder"),
        (["--set", "radius"], '"="'),
        (["--set", "simulation.noise=[1"], "simulation.noise"),
        (["--set", "phases.9.duration=1"], "names nothing"),
    ],
)
def test_a_bad_option_is_explained(simulate, hop, words, told):
    code, refusal = simulate(hop, *words)
    assert code == 2
    assert told in refusal["error"]
