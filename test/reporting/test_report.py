import csv
import json
import re
import shutil
import statistics
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.patches import PathPatch
from PIL import Image

from affine_formation.analysis.metrics import compute_metrics
from affine_formation.cli.main import main
from affine_formation.mission.layout import team_document
from affine_formation.mission.reader import load_mission, parse_mission, with_value
from affine_formation.recording.reading import load_recording
from affine_formation.recording.recording import Recording
from affine_formation.reporting.figures import history, space
from affine_formation.reporting.figures.charts import Chart, new_figure
from affine_formation.reporting.figures.style import report_style
from affine_formation.reporting.flight_report import write_report
from affine_formation.reporting.run_folder import save_trace
from affine_formation.reporting.scene import build_scene, silhouette
from affine_formation.reporting.tables import MOST_ROWS, flight_tables
from affine_formation.reporting.terminal import print_comparison, print_summary

SCRIPT = "</script><script>window.ran=1</script>"
NAMES = [SCRIPT, "=1+1", r"_$\oops$ [/b]"]
FIGURES = [
    "formation",
    "tracking_error",
    "paths",
    "separation",
    "by_role",
    "computation",
    "predicted_error",
    "strains",
    "lag",
    "heights",
]


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def run(fly, brief_document, tmp_path_factory):
    """The folder of a flight with awkward names, which a lost body ended."""
    phases = [{"name": name, "duration": 1.5, "translation": [0.1 * k, 0]} for k, name in enumerate(NAMES, 1)]
    mission = parse_mission({**brief_document, "name": SCRIPT + NAMES[2], "phases": phases})
    folder = tmp_path_factory.mktemp("run")
    trace = fly("loss:d@6", mission=mission)[0]
    return SimpleNamespace(folder=folder, trace=trace, summary=save_trace(trace, folder))


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a copy of a page, away from its files, and fails on any error or request."""
    page, complaints, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    alone = tmp_path / "alone.html"

    def visit(folder):
        shutil.copy(folder / "report.html", alone)
        page.goto(alone.as_uri())
        return page

    yield visit
    page.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]


def leaders_center(page, share):
    """Move the slider, and find the mean pixel of the leaders' color."""
    page.locator("#slider").fill(str(round(share * int(page.get_attribute("#slider", "max")))))
    return page.evaluate("""() => {
        const canvas = document.getElementById("scene"), found = [];
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
        for (let k = 0; k < data.length / 4; k++) {
            if (data[4 * k] === 0x1f && data[4 * k + 2] === 0xb8 && data[4 * k + 3] === 255) found.push(k);
        }
        const mean = (of) => found.reduce((sum, k) => sum + of(k), 0) / found.length;
        return [mean((k) => k % canvas.width), mean((k) => Math.floor(k / canvas.width))];
    }""")


def test_a_runs_folder_holds_the_mission_the_summary_and_every_figure_and_table(run):
    assert json.loads((run.folder / "summary.json").read_text()) == run.summary
    assert [phase.name for phase in load_mission(run.folder / "mission.yaml").phases] == NAMES
    for name in FIGURES:
        assert (run.folder / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        with Image.open(run.folder / f"figures/{name}.png") as image:
            assert np.asarray(image).std() > 5
    row = next(row for row in read_csv(run.folder / "tables/by_drone.csv") if row["Drone"] == "d")
    for kind in ("Local", "Global"):
        expected = 100 * run.summary["drones"]["d"][f"{kind.lower()}_error_m"]["rmse"]
        assert float(row[f"{kind} error RMSE (cm)"]) == pytest.approx(expected)


def test_a_figure_is_drawn_once_for_each_file_and_has_the_letters_of_any_name(tmp_path):
    with report_style():
        warnings.filterwarnings("error", "Glyph")
        figure, grid = new_figure(1, 1, 1.0)
        grid[0, 0].set_xlabel("λ₁ of Zoë and Жук")
        draws = []
        figure.canvas.mpl_connect("draw_event", draws.append)
        Chart("one", "", "", figure).save(tmp_path)
    assert len(draws) == 2 or not hasattr(figure, "get_layout_engine")
    assert grid[0, 0].get_position().y0 > 0.3, "the layout leaves room for the label"
    assert b"/FontFile2" in (tmp_path / "one.pdf").read_bytes()


def test_an_aborted_flights_figures_name_the_abort_and_keep_each_drones_color(run):
    metrics = compute_metrics(load_recording(run.folder))
    errors, heights = (
        {line.get_label(): line.get_color() for axes in draw(metrics).figure.axes for line in axes.lines}
        for draw in (history.tracking_error, history.heights)
    )
    assert [errors[name] for name in "abcd"] == [heights[name] for name in "abcd"]
    assert "abort" in heights
    panels = space.formation(metrics, build_scene(metrics.recording)).figure.axes
    assert panels[-1].get_title().startswith("abort")


def test_a_solid_team_is_shown_in_its_window_and_never_inside_a_wall_that_is_far_away(lagging):
    mission = load_mission("window-planned")
    time, desired, _ = lagging(mission, start=0.0, rate=10, after=0.0)
    recording = Recording("window", mission.names, time, desired, mission, time)
    panels = np.reshape(
        space.formation(compute_metrics(recording), build_scene(recording)).figure.axes, (3, -1)
    )
    titles = [axes.get_title().partition("\n")[0] for axes in panels[0]]
    walls = [any(isinstance(patch, PathPatch) for patch in axes.patches) for axes in panels[2]]
    assert [walls[titles.index(title)] for title in ("start", "tightest", "end")] == [False, True, False]
    # From above cf4 hides cf8, so neither name would tell which is which.
    named = [{text.get_text() for text in axes.texts} for axes in panels[:2, 0]]
    assert [names & {"cf4", "cf8"} for names in named] == [set(), {"cf4", "cf8"}]


def test_the_exported_series_are_a_log_that_loads_again(run):
    again = load_recording(run.folder / "tables/series_drones.csv")
    np.testing.assert_allclose(again.position, run.trace.position, atol=1e-6)
    team = read_csv(run.folder / "tables/series_team.csv")
    assert min(float(row["min_separation"]) for row in team) == pytest.approx(
        run.summary["min_separation_m"], abs=1e-6
    )


def test_names_stay_text_in_tables_and_in_the_terminal(run, capsys):
    assert [row["Phase"] for row in read_csv(run.folder / "tables/by_phase.csv")][::2] == [
        SCRIPT,
        "'=1+1",
        NAMES[2],
    ]
    print_summary(run.summary)
    assert SCRIPT + NAMES[2] in capsys.readouterr().out


def test_the_page_leads_with_what_went_wrong_and_its_slider_moves_the_drones(run, visit):
    page = visit(run.folder)
    assert page.inner_text("h1") == f"{SCRIPT}{NAMES[2]} aborted"
    assert "d has had no pose" in page.inner_text("header")
    assert page.locator("#marks span").all_text_contents() == NAMES
    assert page.evaluate("window.ran") is None
    assert page.evaluate("[...document.images].filter((image) => image.naturalWidth).length") == len(FIGURES)

    before, after = leaders_center(page, 0.2), leaders_center(page, 0.55)
    assert after[0] - before[0] > 20
    assert after[1] == pytest.approx(before[1], abs=8)
    page.click("[data-view=side]")
    assert leaders_center(page, 0)[1] - leaders_center(page, 0.3)[1] > 100

    page.click(".events tr.land button")
    assert "d has had no pose" in page.inner_text("#latest")
    page.click("#play")
    page.locator("#clock").filter(has_text=re.compile(r"^([7-9]|1\d)\.")).wait_for()


def test_a_large_solid_team_gets_a_page_of_bounded_size_that_draws_in_three_dimensions(
    lagging, visit, tmp_path
):
    mission = parse_mission(team_document(40, dimension=3))
    time, desired, actual = lagging(mission, start=0.0, rate=4, after=0.0)
    write_report(Recording("solid", mission.names, time, actual, mission, time, desired), tmp_path / "out")
    page = visit(tmp_path / "out")
    assert leaders_center(page, 0) != leaders_center(page, 1)
    assert page.locator("#by_drone-table + div tbody tr").count() == MOST_ROWS
    assert len(read_csv(tmp_path / "out/tables/by_drone.csv")) == 40 + 2
    assert "strain_3" in read_csv(tmp_path / "out/tables/series_team.csv")[0]


def test_one_pose_of_one_body_is_enough_for_a_page_and_nothing_is_overwritten(command, visit, tmp_path):
    (tmp_path / "log.csv").write_text("time,a_x_act,a_y_act,a_z_act\n0,1,2,3\n")
    code, summary = command("report", tmp_path / "log.csv", "-o", tmp_path / "out")
    assert (code, summary["outcome"], summary["min_separation_m"]) == (0, None, None)
    assert "outcome not recorded" in visit(tmp_path / "out").inner_text("h1")
    assert command("report", tmp_path / "log.csv", "-o", tmp_path / "out")[0] == 2


def test_repeats_get_a_mean_and_deviation_and_other_flights_stand_beside_them(
    fly, brief, command, visit, tmp_path, capsys
):
    bags = [fly(seed=seed, detail=False)[1] for seed in range(3)]
    other = fly(mission=with_value(brief, "control.law", "paper"), detail=False)[1]
    code, result = command("report", *bags, other, "-o", tmp_path / "out")
    errors = [flight["roles"]["follower"]["global_error_m"]["rmse"] for flight in result["flights"]]
    repeats, single = (group["follower_global_rmse_m"] for group in result["groups"])
    assert code == 0
    assert repeats == pytest.approx(
        {"mean": statistics.mean(errors[:3]), "deviation": statistics.stdev(errors[:3])}
    )
    assert single == {"mean": errors[3], "deviation": None}
    assert f"{100 * repeats['mean']:.2f} ± {100 * repeats['deviation']:.2f}" in visit(
        tmp_path / "out"
    ).inner_text("main")
    for number, flight in enumerate(result["flights"]):
        flight["label"] = f"runs/a-long-name-20260101-12000{number}"
    print_comparison(result)
    assert "…" not in capsys.readouterr().out


def test_the_papers_hardware_figures_stand_beside_ours_for_its_mission(paper, lagging):
    time, desired, actual = lagging(paper, start=0.0, rate=2, after=0.0)
    tables = flight_tables(
        compute_metrics(Recording("paper", paper.names, time, actual, paper, time, desired))
    )
    assert next(row for row in tables[0].rows if row[0] == "cf4")[-3:] == [7.86, 8.26, 16.75]
    assert next(row for row in tables[1].rows if (row[0], row[3]) == ("pass", "followers"))[-2:] == [
        7.7,
        16.8,
    ]


def test_a_turned_obstacle_is_drawn_where_the_drones_feel_it(brief_document):
    slab = {"box": {"min": [1.0, 0.4, 0.5], "max": [1.4, 0.8, 0.6]}, "rotation_deg": [0, 30, 20]}
    mission = parse_mission({**brief_document, "obstacles": [slab]})
    room = np.array([[[-1.0, -1, 0]] * 4, [[3.0, 3, 2]] * 4])
    (prism,) = build_scene(Recording("room", mission.names, np.arange(2.0), room, mission)).prisms
    corners = prism[0].reshape(-1, 3)
    np.testing.assert_allclose(mission.obstacles[0].distance(corners), 0, atol=1e-9)
    (outline,) = silhouette(prism, (0, 2))
    np.testing.assert_allclose(np.ptp(outline, axis=0), np.ptp(corners[:, ::2], axis=0))


@pytest.mark.parametrize("command", ["report", "replay"])
def test_a_tilde_that_names_no_home_is_explained(command, capsys):
    assert main([command, "~runs/flight"]) == 2
    assert "~runs is no home folder" in capsys.readouterr().err
