"""A study's figures and tables. Most studies here are stored with results of a known form, and never fly."""

import csv
import json
import re

import numpy as np
import pytest
from scipy.stats import binomtest

from affine_formation import api
from affine_formation.cli.main import main
from affine_formation.reporting.figures.style import read_style, report_style
from affine_formation.studies.batch import RunResult
from affine_formation.studies.design import design_study
from affine_formation.studies.naming import key_names, key_unit, value_names
from affine_formation.studies.report.selection import select
from affine_formation.studies.report.spread import spread_charts
from affine_formation.studies.report.sweep import sweep_charts
from affine_formation.studies.statistics import summarize_study
from affine_formation.studies.stored import load_study
from affine_formation.studies.study import save_study
from affine_formation.studies.terminal import print_study

DELAY, LAW, NOISE = "simulation.radio_delay", "control.law", "simulation.noise"


def store(folder, mission, repeats, sweeps=(), fails=lambda *_: False, vary=("seeds",)):
    """Every length is, in cm, 1 + the seed + 100 times the delay, and 10 more under the paper's law."""
    study, results = design_study(api.load(mission), repeats, 0, vary, sweeps), []
    for index in range(study.size):
        run = study.run(index)
        values = dict(run.changes)
        meters = 0.01 * (1 + run.seed) + float(values.get(DELAY, 0)) + 0.1 * (values.get(LAW) == "paper")
        failed = fails(values, run.seed)
        results.append(RunResult(index, failed, False, "closing" if failed else None, *[meters] * 4))
    summary = summarize_study(study, results)
    summary["worst"]["command"] = "affine-formation simulate"
    folder.mkdir()
    save_study(study, results, summary, folder)
    return folder


def charts(folder, draw=sweep_charts, width=None, **options):
    study = load_study(folder)
    with report_style(read_style(width)):
        selection = select(study.summary["design"], list(study.columns), **options)
        return {chart.name: chart for chart in draw(study, selection) if chart}


def marked(axes, marker):
    return np.concatenate([line.get_xydata() for line in axes.lines if line.get_marker() == marker])


@pytest.fixture
def grid(hop, tmp_path):
    """Two laws at three delays, out of order. One law loses 2 of 11 runs at 0.05 s, and all at 0.1 s."""

    def fails(values, seed):
        return values[LAW] == "predictive" and seed >= {"0": 11, "0.05": 9, "0.1": 0}[values[DELAY]]

    return store(tmp_path / "grid", hop, 11, [f"{LAW}=paper,predictive", f"{DELAY}=0.1,0,0.05"], fails)


def test_a_sweep_has_the_completed_runs_as_intervals_and_every_failed_run_as_a_cross(grid):
    chart = charts(grid, plots=["follower_rmse"])["sweep"]
    errors, failures = chart.figure.axes
    np.testing.assert_allclose(marked(errors, "o"), [[0, 16], [0.05, 21], [0.1, 26]])
    np.testing.assert_allclose(marked(errors, "s"), [[0, 6], [0.05, 10], [0.1, np.nan]])
    np.testing.assert_allclose(errors.collections[1].get_segments()[1], [[0.05, 6.4], [0.05, 13.6]])
    np.testing.assert_allclose(marked(errors, "x")[:, 1], [15, 16, *range(11, 22)])
    np.testing.assert_allclose(marked(failures, "s")[:, 1], [0, 200 / 11, 100])
    exact = binomtest(2, 11).proportion_ci()
    np.testing.assert_allclose(failures.collections[1].get_segments()[1][:, 1], 100 * np.array(exact))
    assert failures.get_xlabel() == "radio delay (s)"
    assert re.search("5th to their 95th percentile.*13 of 66 runs failed.*Clopper", chart.caption)


def test_a_third_key_gives_panels_and_any_key_may_take_the_axis(hop, tmp_path):
    sweeps = [f"{DELAY}=0,0.1", f"{NOISE}=0.002,0,0.001", f"{LAW}=predictive,paper", "radius=0.06"]
    folder = store(tmp_path / "three", hop, 1, sweeps)
    predictive, paper = charts(folder, plots=["max_error"])["sweep"].figure.axes
    assert paper.get_title("left") == "law = paper"
    np.testing.assert_allclose(marked(paper, "s"), [[0, 21], [0.001, 21], [0.002, 21]])
    np.testing.assert_allclose(marked(predictive, "o")[:, 1], 1)
    parts = charts(folder, width="one-column", plots=["max_error"], against=LAW, labels=["paper=PD"])
    (last,) = parts["sweep_2"].figure.axes
    assert last.get_title("left") == "noise = 0.002 m"
    assert [label.get_text() for label in last.get_xticklabels()] == ["predictive", "PD"]
    np.testing.assert_allclose(marked(last, "s")[:, 1], [11, 21])
    assert "The radius is 0.06 m." in parts["sweep"].caption


def test_a_study_without_a_sweep_counts_every_run_in_its_spread(hop, tmp_path):
    folder = store(tmp_path / "drawn", hop, 21, fails=lambda _, seed: seed > 10, vary=[f"{NOISE}=0..0.002"])
    drawn = charts(folder, spread_charts, plots=["leader_rmse"])
    (spread,), (sensitivity,), (failures,) = (chart.figure.axes for chart in drawn.values())
    assert sum(bar.get_height() for bar in spread.patches) == 21
    assert sum(bar.get_height() for bar in spread.patches if bar.get_hatch()) == 10
    np.testing.assert_allclose(marked(spread, "|")[:, 0], [1.5, 10.5])
    np.testing.assert_allclose(marked(sensitivity, "x")[:, 1], range(12, 22))
    np.testing.assert_allclose(marked(failures, "|")[:, 0], 100 * np.array(binomtest(10, 21).proportion_ci()))


def test_a_stored_study_is_drawn_again_with_its_table_even_if_a_spreadsheet_saved_it(grid, tmp_path, capsys):
    heading, *rows = csv.reader((grid / "runs.csv").read_text().splitlines())
    lines = [";".join(heading), *(";".join(row).replace(".", ",") for row in reversed(rows)), ";;"]
    (grid / "runs.csv").write_text("\r\n".join(lines), encoding="utf-8-sig")
    options = ["--plot", "max_error", "--label", f"{DELAY}=delay $\\tau$ & 5%", "--width", "84mm", "--json"]
    assert main(["report", str(grid), "-o", str(tmp_path / "out"), *options]) == 0
    assert json.loads(capsys.readouterr().out)["failures"] == 13
    table = (tmp_path / "out/tables/sweep.tex").read_text()
    assert r"law & delay $\tau$ \& 5\% & Runs & Failed" in table
    assert r"predictive & 0.05 & 11 & 2 & 2.3 & 51.8 & 10.00 & 6.40 & 13.60 \\" in table
    assert r"predictive & 0.1 & 11 & 11 & 71.5 & 100.0 & -- & -- & -- \\" in table
    assert "53 of 66 runs completed" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("name", "edit", "told"),
    [
        ("runs.csv", lambda text: text[: text.rindex("\n", 0, -1)], "has 65 rows"),
        ("runs.csv", lambda text: text[:-30], "line 67"),
        ("runs.csv", lambda text: text.replace("failed", "lost"), 'no column "failed"'),
        ("summary.json", lambda _: "[]", "not the summary of a study"),
        ("summary.json", None, "unfinished study"),
    ],
)
def test_a_damaged_study_is_refused(grid, tmp_path, capsys, name, edit, told):
    text = (grid / name).read_text()
    (grid / name).unlink()
    if edit:
        (grid / name).write_text(edit(text))
    assert main(["report", str(grid), "-o", str(tmp_path / "out")]) == 2
    assert told in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["--plot", "follower_rms"], 'Did you mean "follower_rmse"'),
        (["--plot", "min_clearance"], "do not measure it"),
        (["--against", NOISE], "is not swept"),
        (["--label", "delay=d"], 'nothing here is named "delay"'),
        (["--label", f"{DELAY}=$\\input{{x}}$"], "cannot be typeset"),
        (["--label", f"{DELAY}=5 $"], "in pairs"),
        (["--width", "84"], "such as 84mm"),
        (["--width", "2cm"], "from 7.62 to 50.8 cm"),
        (["--style", "gray_scale"], 'Did you mean "grayscale"'),
    ],
)
def test_a_bad_option_for_the_figures_is_refused_before_anything_flies(simulate, hop, tmp_path, words, told):
    code, refusal = simulate(hop, "--sweep", f"{DELAY}=0,0.1", "-o", tmp_path / "out", *words)
    assert (code, told in refusal["error"]) == (2, True), refusal
    assert not (tmp_path / "out").exists()
    assert "Add -o DIR" in simulate(hop, "--runs", 2, *words)[1]["error"]
    assert "is for many runs" in simulate(hop, *words)[1]["error"]


@pytest.mark.parametrize("columns", [50, 80, 200])
def test_the_terminals_table_breaks_no_word_and_rounds_the_swept_values(
    hop, tmp_path, capsys, monkeypatch, columns
):
    sweeps = [f"{LAW}=paper,predictive", f"{DELAY}=0..0.1:4", "control.gains.acceleration_feedback=0.5,1"]
    summary = load_study(store(tmp_path / "study", hop, 2, sweeps)).summary
    monkeypatch.setenv("COLUMNS", str(columns))
    print_study(summary, [])
    table = capsys.readouterr().out.splitlines()[2:-2]
    assert max(map(len, table)) <= columns
    words = {word for line in table for word in line.split() if re.search("[a-z]", word)}
    headings = "delay, s acceleration feedback failed interval contacts median error, cm most, closest,"
    assert words == {*headings.split(), "law", "radio", "to", "paper", "predictive"}
    assert {line.split()[1] for line in table if line.startswith("paper")} == {"0", "0.0333", "0.0667", "0.1"}


def test_short_names_never_make_two_keys_or_values_look_alike():
    assert value_names(["0.1000001", "0.1000002", "1234.5"]) == ["0.1000001", "0.1000002", "1234.5"]
    assert value_names(["a/law.py:A", "a/law.py:B", "b/new.py:B", "paper"]) == [
        "A",
        "law.py:B",
        "new.py:B",
        "paper",
    ]
    assert key_names(["lab.noise", NOISE, "phases.2.duration"]) == ["lab.noise", NOISE, "phase 2 duration"]
    assert [key_unit(key) for key in ("phases.2.duration", "lab.vehicle.mass", LAW)] == ["s", "kg", ""]


def test_one_command_sweeps_a_plug_ins_gain_against_link_delay_and_draws_it(simulate, hop, config, tmp_path):
    law = f"{config.parent / 'examples/own_law.py'}:VelocityFeedForward"
    sweeps = "--sweep", "control.parameters.gain=0.5,1", "--sweep", "simulation.links.delay=0,0.05"
    options = "--jobs", 1, "--plot", "follower_rmse", "--width", "one-column", "-o", tmp_path / "out"
    assert simulate(hop, "--law", law, *sweeps, *options)[0] == 0
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "out/figures/sweep.pdf").read_bytes()
    figure = charts(tmp_path / "out", plots=["follower_rmse"])["sweep"].figure
    assert figure.legends[0].get_title().get_text() == "link delay (s)"
    prompt, late = (marked(figure.axes[0], marker)[:, 1] for marker in "os")
    assert prompt[1] < prompt[0]
    assert (prompt != late).all()
