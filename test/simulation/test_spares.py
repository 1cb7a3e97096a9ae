"""Reliefs in `simulate`, judged by the true positions."""

import numpy as np
import pytest

import affine_formation as af
from affine_formation.analysis.replay.differences import replay
from affine_formation.mission.reader import with_value
from test.support.relief import PLANAR, SOLID, team_with_spares

ELLIPSOID = np.array([0.12, 0.12, 0.3])
TURN = [{"duration": 36, "rotation_deg": 150}]


def codes(flight, *levels):
    return [event["code"] for event in flight.summary["events"] if not levels or event["level"] in levels]


def least_radii(recording, drone):
    """The least distance of a drone from any other that is in the air with it, in keep-out radii."""
    position = recording.position[recording.in_phases]
    others = np.delete(position, drone, axis=1)
    radii = np.linalg.norm((others - position[:, [drone]]) / ELLIPSOID, axis=-1)
    return radii[(others[..., 2] > 0.1) & (position[:, [drone], 2] > 0.1)].min()


@pytest.mark.parametrize(
    ("places", "drone"), [(PLANAR, 0), (SOLID, 4)], ids=["a leader", "inside a solid team"]
)
def test_a_drone_goes_home_and_a_spare_takes_its_place_clear_of_every_downwash(places, drone):
    mission = team_with_spares(places, 1, phases=TURN)
    flight = af.simulate(mission, faults=[f"send_home:cf{drone + 1}@9", "send_in@9"])
    summary, recording = flight.summary, flight.recording
    assert (summary["outcome"], summary["left"], summary["joined"]) == (
        "completed",
        [f"cf{drone + 1}"],
        ["cf7"],
    )
    assert codes(flight, "warn", "land", "contact") == []
    assert min(least_radii(recording, drone), least_radii(recording, 6)) > 2
    assert np.nanmax(recording.global_error) < 0.05
    last = recording.rosters[-1]
    assert last.places[6] == drone
    assert last.graphs[0].is_leader[6] == mission.graph.is_leader[drone]
    assert max(each["touchdown_m_s"] for each in summary["drones"].values()) < 0.5


def test_each_drone_is_relieved_before_its_battery_is_low_by_a_spare_that_must_be_armed():
    square = [[0, 0], [1, 0], [1, 1], [0, 1]]
    phases = [{"duration": 200, "rotation_deg": 360}]
    keys = {
        "phases": phases,
        "lab": {"vehicle": {"flight_time": 230, "arming": True}},
        "control": {"rate": 30},
    }
    flight = af.simulate(team_with_spares(square, 5, **keys))
    assert (flight.summary["outcome"], codes(flight, "warn", "land", "contact")) == ("completed", [])
    assert sorted(flight.summary["left"]) == ["cf1", "cf2", "cf3", "cf4"]
    assert len(flight.summary["joined"]) == 4
    assert np.isfinite(flight.recording.global_error[flight.recording.in_phases]).sum(axis=1).min() == 3


def test_a_spare_reaches_a_place_that_moves_in_a_change_of_formation_and_makes_the_next_change():
    changes = [
        {"duration": 20, "formation": {"cf4": [0.9, 0.7]}},
        {"duration": 6, "formation": {"cf4": [0.7, 0.5]}},
    ]
    mission = team_with_spares(PLANAR, 1, phases=[{"duration": 2}, *changes])
    flight = af.simulate(mission, faults=["send_home:cf4@5.5", "send_in@5.5"])
    assert (flight.summary["outcome"], flight.summary["joined"]) == ("completed", ["cf7"])
    assert flight.recording.position[-1, 6, :2] == pytest.approx([0.7, 0.5], abs=0.02)


def test_a_lost_drone_is_replaced_unasked_but_not_by_a_spare_that_is_hidden():
    flight = af.simulate(team_with_spares(PLANAR, 2, phases=TURN), faults=["kill:cf1@7", "loss:cf7@6"])
    summary = flight.summary
    assert (summary["outcome"], summary["left"], summary["joined"]) == ("completed", ["cf1"], ["cf8"])


@pytest.mark.parametrize("fault", ["land", "monitor"])
def test_a_spare_that_is_above_the_team_when_that_lands_comes_down_beside_it(fault):
    ring = [[0.42 * np.cos(angle), 0.42 * np.sin(angle)] for angle in np.arange(8) * np.pi / 4]
    mission, asked = (
        team_with_spares([*ring, [0, 0]], 1, phases=[{"duration": 36}]),
        ["send_home:cf9@6", "send_in@6"],
    )
    whole = af.simulate(mission, faults=asked).recording
    spare, others = whole.position[:, [9]], whole.position[:, :8]
    beside = np.linalg.norm((spare - others)[..., :2], axis=-1).min(axis=1)
    assert beside.min() < 0.13
    flight = af.simulate(mission, faults=[*asked, f"{fault}@{whole.time[beside.argmin()] - 0.3:.2f}"])
    assert flight.summary["contacts"] == []
    assert flight.recording.position[-1, :, 2].max() < 0.01


def test_a_request_that_cannot_be_met_is_refused_and_the_team_flies_on():
    three = team_with_spares(PLANAR[:3], 1, phases=[{"duration": 20}])
    landing = with_value(team_with_spares(PLANAR, 0, phases=[{"duration": 3}]), "safety.on_loss", "land")
    for mission, fault, reason in (
        (three, "send_home:cf1@6", "not certified without it"),
        (three, "send_in@6", "No place is empty"),
        (three, "send_home:cf4@6", "cf4 is not in the team"),
        (landing, "send_home:cf4@6", "on_loss: continue"),
    ):
        summary = af.simulate(mission, faults=[fault]).summary
        (warning,) = (event for event in summary["events"] if event["level"] == "warn")
        assert (summary["outcome"], summary["left"], warning["code"]) == ("completed", [], "not_relieved")
        assert reason in warning["message"]


def test_the_bag_of_a_relief_replays_exactly_and_its_report_shows_who_flew_where(tmp_path):
    mission = team_with_spares(PLANAR[:2] + PLANAR[4:], 1, phases=[{"duration": 23}], control={"rate": 30})
    flight = af.simulate(mission, faults=["send_home:cf1@5.5", "send_in@5.5"], folder=tmp_path / "run")
    replayed = replay(tmp_path / "run").summary
    assert replayed["joined"] == flight.summary["joined"] == ["cf5"]
    assert replayed["replay"]["events_match"]
    assert replayed["replay"]["max_setpoint_difference_m"] < 1e-6
    assert "Who left and joined" in (tmp_path / "run/report.html").read_text()
