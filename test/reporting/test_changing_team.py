"""What the terminal and the report show of a team that drones leave and join."""

import csv

import numpy as np
import pytest

import affine_formation as af
from affine_formation.analysis.metrics import compute_metrics
from affine_formation.reporting.figures import history, space
from affine_formation.reporting.flight_report import _tiles
from affine_formation.reporting.scene import build_scene
from affine_formation.reporting.series import write_series
from affine_formation.reporting.terminal import MOST_ROWS, print_summary
from test.support.relief import PLANAR, team_with_spares


@pytest.fixture(scope="module")
def metrics():
    mission = team_with_spares(PLANAR, 1, phases=[{"duration": 36, "rotation_deg": 150}])
    return compute_metrics(af.simulate(mission, faults=["send_home:cf1@9", "send_in@9"]).recording)


def event(time, code, level):
    return {"time_s": time, "code": code, "drones": [], "level": level, "message": f"<{code}>"}


def test_the_residual_is_that_of_those_who_hold_a_place(metrics, tmp_path):
    for line in history.strains(metrics).figure.axes[1].lines[:2]:
        time, residual = line.get_data()
        during = residual[(time > 6) & (time < 40)]
        assert len(during)
        assert np.all(during < 3)
    write_series(metrics, tmp_path)
    with (tmp_path / "series_team.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if 6 < float(row["time"]) < 40]
    assert all(0 < float(row["mean_residual"]) < 0.03 for row in rows)


def test_the_page_says_what_its_largest_error_covers_and_which_paths_are_spares(metrics):
    assert "Largest error until one left" in [label for label, _, _ in _tiles(metrics)]
    assert "those of spares brown" in space.paths(metrics, build_scene(metrics.recording)).caption


def test_the_terminal_tells_when_a_drone_goes_home_and_a_spare_joins(metrics, capsys):
    print_summary(metrics.summary)
    printed = capsys.readouterr().out
    assert printed.index("cf1 leaves the team, to land at") < printed.index(
        "joins the team, in the place of cf1"
    )


def test_a_long_list_keeps_the_event_that_ended_the_flight_and_drops_dodges_first(metrics, capsys):
    dodge, stop = event(1, "gives_way", "info"), event(30, "cannot_fly_on", "land")
    print_summary(metrics.summary | {"events": [dodge, stop]})
    assert "<gives_way>" in capsys.readouterr().out
    print_summary(metrics.summary | {"events": [dodge, *[event(2, "left", "warn")] * MOST_ROWS, stop]})
    printed = capsys.readouterr().out
    assert "<cannot_fly_on>\n  and 2 more" in printed
    assert "<gives_way>" not in printed
