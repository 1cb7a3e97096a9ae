"""Figures and tables as a paper needs them: their size, fonts and style, LaTeX, and comparisons."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from affine_formation.analysis.metrics import compute_metrics
from affine_formation.errors import InputError
from affine_formation.recording.recording import Recording
from affine_formation.reporting.figures import flights
from affine_formation.reporting.figures.charts import Chart, new_figure
from affine_formation.reporting.figures.style import line_look, read_style, report_style
from affine_formation.reporting.labels import Typeset, read_labels
from affine_formation.reporting.latex import latex_table, latex_text
from affine_formation.reporting.tables import Column, Table

STYLE = """
font.family: STIXGeneral  # like Times
font.size: 10
axes.prop_cycle: cycler(color=['k', 'r'])
savefig.bbox: tight
pdf.fonttype: 3
text.usetex: True
"""
AWKWARD = [r"[1] \input{x} 5% a_b & #2 ~^$", "*<|> a--b\nc", "λ ± 1 m/s²"]


@pytest.mark.parametrize(("width", "points"), [("one-column", 252), (None, 515.52), ("8.4 CM", 238.11)])
def test_a_style_changes_the_look_but_neither_the_width_nor_the_kind_of_font(tmp_path, width, points):
    (tmp_path / "mine.mplstyle").write_text(STYLE, encoding="utf-16", newline="\r\n")
    style = read_style(width, ["ggplot", tmp_path / "mine.mplstyle"])
    with report_style(style):
        figure, grid = new_figure(1, 1, 1.0)
        grid[0, 0].set_xlabel("cf_1 & $k_p$")
        Chart("one", "", "", figure).save(tmp_path)
        assert line_look(0)["color"] == line_look(2)["color"] == "k"
        assert line_look(0)["linestyle"] != line_look(2)["linestyle"]
    pdf = (tmp_path / "one.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(points, abs=0.01)
    assert (b"STIXGeneral" in pdf, b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, True, False)
    assert grid[0, 0].get_xticklabels()[0].get_fontsize() == 8.75
    assert "pdf.fonttype, savefig.bbox and text.usetex had no effect" in style.notes[0]


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("font.szie: 9", r"Bad key font.szie in file .*mine.mplstyle, line 2"),
        ("font.size: big", "line 2"),
        ("font.size 9", "Missing colon"),
        ("font.family: No Such Font", "no font is installed for font.family No Such Font"),
    ],
)
def test_a_mistake_in_a_style_is_refused(tmp_path, line, told):
    (tmp_path / "mine.mplstyle").write_text(f"axes.grid: False\n{line}\n")
    with pytest.raises(InputError, match=told):
        read_style(None, [tmp_path / "mine.mplstyle"])


def test_only_a_label_keeps_its_mathematics_in_latex():
    assert latex_text("$k_p$ = 5%") == r"\$k\_p\$ = 5\%"
    assert latex_text(read_labels(["k=1=$k_p$ = 5%"], ["k", "k=1"])["k=1"]) == r"$k_p$ = 5\%"
    assert latex_text(AWKWARD[0]).startswith(r"{[}1{]} \textbackslash{}input\{x\}")


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX, Poppler"
)
def test_latex_prints_a_users_text_as_it_was_written(tmp_path):
    columns = [Column(Typeset("$k_p$")), Column("RMSE", "Error & lag", "%", 2)]
    table = Table(
        "t", "T", "\n".join(AWKWARD), columns, [[text, -0.126] for text in AWKWARD], [["all", None]]
    )
    (tmp_path / "t.tex").write_text(latex_table(table), encoding="utf-8")
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    (tmp_path / "page.tex").write_text(page)
    subprocess.run(["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, check=True, timeout=120)
    text = subprocess.check_output(["pdftotext", "-layout", "page.pdf", "-"], cwd=tmp_path, text=True)
    for written in (r"[1] \input{x} 5% a", "& #2", r"*<|> a--b\nc", "λ ± 1", "−0.13", "Error & lag (%)"):
        assert written in text


@pytest.fixture(scope="module")
def compared(paper, lagging):
    """Two repeats and an aborted flight. Leaders are off by 1, 3 and 5 cm, and followers by twice that."""
    time = lagging(paper, start=0.0, rate=2, after=0.0)[0]
    target = Recording("", paper.names, time, np.zeros((len(time), 6, 3)), paper, time).target
    reduced = []
    for off, outcome in ((0.01, "completed"), (0.03, "completed"), (0.05, "aborted")):
        actual = target + np.where(paper.graph.is_leader, off, 2 * off)[:, None] * [0, 1, 0]
        recording = Recording("", paper.names, time, actual, paper, time, outcome=outcome)
        reduced.append(flights.reduce_flight("", recording, compute_metrics(recording).summary))
    return [flights.Repeats("ours", reduced[:2]), flights.Repeats("theirs", reduced[2:])]


def test_a_comparison_has_the_errors_of_both_roles_and_names_an_abort(compared):
    with report_style():
        rmse = flights.by_role(compared).figure.axes[0]
    np.testing.assert_allclose([bar.get_width() for bar in rmse.patches], [2, 4, 5, 10])
    np.testing.assert_allclose(rmse.collections[0].get_segments()[0][:, 0], [2 - 2**0.5, 2 + 2**0.5])
    assert [label.get_text() for label in rmse.get_yticklabels()] == ["ours", "theirs\n(aborted)"]


@pytest.mark.parametrize("width", ["one-column", "two-column"])
def test_a_comparison_lays_each_desired_path_over_the_actual_one_and_cuts_no_label(compared, tmp_path, width):
    with report_style(read_style(width)):
        chart = flights.paths([*compared, compared[0]])
        chart.save(tmp_path)
        box = chart.figure.get_tightbbox(chart.figure.canvas.get_renderer())
    assert (box.min >= 0).all()
    assert (box.max <= chart.figure.get_size_inches()).all()
    paths = np.array([line.get_xydata() for line in chart.figure.axes[1].lines if len(line.get_xdata()) > 1])
    np.testing.assert_allclose((paths[::2] - paths[1::2])[..., 1].mean(axis=1), [0.05] * 3 + [0.1] * 3)
