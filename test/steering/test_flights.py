import re

import numpy as np
import pytest

from affine_formation import InputError, load, simulate
from affine_formation.analysis.metrics import compute_metrics
from affine_formation.analysis.replay.differences import replay
from affine_formation.analysis.summary import summarize
from affine_formation.mission.envelope import envelope_of
from affine_formation.recording.reading import load_recording
from affine_formation.recording.recording import Recording
from affine_formation.recording.trace_bag import write_trace
from affine_formation.reporting.figures.steering import speed_and_limits, tracked_bodies
from affine_formation.simulation.flight import simulate as flight_of
from affine_formation.steering.script import read_commands
from affine_formation.verification.rules.judgment import judge
from test.support import steered


def codes(flight):
    return [event["code"] for event in flight.summary["events"]]


def test_holding_forward_takes_the_team_through_a_doorway_narrower_than_itself_and_back_into_shape():
    mission = steered.doorway(0.95, 0.3)
    flight = simulate(mission, steer=[{"time": 0, "vx": 0.5}, {"time": 21}])
    assert steered.broken_promises(flight, judge(mission)) == []
    shift = np.array(flight.summary["final_translation"])
    assert shift[0] > 4
    assert flight.recording.position[-1, :, :2] == pytest.approx((mission.initial + shift)[:, :2], abs=0.06)


@pytest.mark.parametrize("seed", [1, 8])
def test_hostile_steering_breaks_no_promise(seed):
    mission = steered.random_room(seed)
    verdict, commands = judge(mission), steered.hostile_commands(seed, 40)
    assert verdict.verdict == "certified"
    assert steered.broken_promises(simulate(mission, seed, steer=commands), verdict) == []
    dead = simulate(mission, seed, f"trajectory@{mission.takeoff + 8}", steer=commands)
    assert "trajectory_lost" in codes(dead)
    assert dead.summary["contacts"] == []


def test_a_solid_team_that_lands_from_its_thinnest_shape_keeps_the_certified_separation():
    mission = steered.random_room(4)
    thinnest = {"time": 0, "strain_1": 0.01, "strain_2": 0.01}
    flight = simulate(mission, steer=[thinnest, {"time": 12}])
    assert flight.summary["min_separation_m"] < 0.375
    assert steered.broken_promises(flight, judge(mission)) == []


def test_the_team_gives_way_to_a_walker_and_flies_on_and_its_bag_shows_that(tmp_path):
    flight = simulate(steered.encounter(0), folder=tmp_path / "run")
    assert flight.summary["outcome"] == "completed"
    assert steered.body_gap(flight) > 0.3
    read = load_recording(tmp_path / "run")
    for summary in (flight.summary, summarize(read)):
        assert summary["tracked_bodies"]["visitor"]["min_gap_m"] == pytest.approx(steered.body_gap(flight))
    told = next(event for event in read.events if event.code == "steering_limit")
    first = next(status for status in read.steering if status.limit)
    assert (first.limit, first.stamp) == ("body", pytest.approx(told.time_s, abs=1e-3))
    charts = speed_and_limits(compute_metrics(read)), tracked_bodies(compute_metrics(read))
    assert [label.get_text() for label in charts[0].figure.axes[1].get_yticklabels()] == ["body"]
    assert np.nanmin(charts[1].figure.axes[0].lines[0].get_ydata()) == pytest.approx(steered.body_gap(flight))

    other = [{"tracked": "wand"}, {"name": "guest", "tracked": "human01", "radius": 0.5}]
    judged = load_recording(
        tmp_path / "run", load({"drones": steered.PAPER, "steering": {}, "obstacles": other})
    )
    gaps = summarize(judged)["tracked_bodies"]
    assert (gaps["wand"], gaps["guest"]["min_gap_m"]) == (None, pytest.approx(steered.body_gap(flight) - 0.1))


def test_at_the_distance_that_check_names_the_team_escapes_a_body_that_stood_too_near():
    near = {"seed": 10, "distances": (3.2, 3.2), "standing": 5.0}
    mission = steered.encounter(**near)
    assert steered.body_gap(simulate(mission)) < 0.3
    (warning,) = (each for each in judge(mission).warnings if each.code == "tracked_body")
    gap = float(re.search(r"within (\S+) m", warning.message)[1])
    wary = simulate(steered.encounter(**near, preferred_body_distance=gap))
    assert wary.summary["outcome"] == "completed"
    assert steered.body_gap(wary) > 0.3
    with pytest.raises(InputError, match=r"below steering\.body_distance"):
        steered.encounter(0, preferred_body_distance=0.1)


def test_the_team_leaves_the_way_of_a_lost_walker_and_lands_unless_that_is_seen_again():
    mission = steered.encounter(0)
    walking = mission.takeoff + mission.tracked[0].path[0][0] + 1
    lost = simulate(mission, faults=f"loss:visitor@{walking}")
    assert [event["code"] for event in lost.summary["events"] if event["level"] == "land"] == ["body_lost"]
    assert steered.body_gap(lost) > 0.3
    assert simulate(mission, faults=f"hide:visitor@{walking}=1").summary["outcome"] == "completed"
    with pytest.raises(InputError, match="only hide and loss"):
        simulate(mission, faults="push:visitor@3")


@pytest.mark.parametrize("backend", ["simulate", "embedded", "cflib"])
def test_a_body_is_a_contact_for_a_drone_that_flies_but_not_for_one_that_stands(backend):
    mission, time = steered.encounter(0), np.arange(100) / 10
    position = np.tile(mission.marks + np.array([0, 0, 0.035]), (100, 1, 1))
    position[50:, :, 2] = 0.75
    bodies = np.tile([-3.0, 0.0], (100, 1, 1))
    bodies[20:30] = bodies[70:80] = -0.44, 0.0
    recording = Recording("", mission.names, time, position, mission, backend=backend, bodies=bodies)
    summary = compute_metrics(recording).summary
    assert summary["contacts"] == [{"time_s": 7.0, "drones": ["cf1"], "obstacle": "visitor"}]
    assert summary["tracked_bodies"]["visitor"]["min_gap_m"] == pytest.approx(0.04 - mission.radius)
    assert summary["first_problem"]["code"] == "body_collision"


def test_in_a_dead_end_it_is_on_the_floor_before_the_walker_arrives():
    walker = {"name": "visitor", "tracked": "cap", "path": [[0, 9, 0.7], [9, 0, 0.7]]}
    arena = {"min": [-1, -0.4], "max": [10, 1.9]}
    flight = simulate({"drones": steered.PAPER, "steering": {}, "arena": arena, "obstacles": [walker]})
    (cornered,) = (event for event in flight.summary["events"] if event["level"] == "land")
    assert "out of the way of visitor" in cornered["message"]
    assert steered.body_gap(flight) > 0.3


def test_a_goal_leads_around_a_body_that_stands_in_the_way():
    visitor = {"tracked": "cap", "path": [[0, 3.5, 0.6]]}
    mission = load({"drones": steered.PAPER, "steering": {}, "obstacles": [visitor]})
    flight = simulate(mission, steer=[{"time": 0, "goal_x": 6.5, "goal_y": 0}, {"time": 30}])
    assert flight.summary["final_translation"][:2] == pytest.approx([6.5, 0], abs=0.03)
    assert steered.body_gap(flight) > 1.0


def test_a_rehearsal_says_which_commands_it_did_not_finish():
    rows = [{"time": 0, "goal_x": 3, "goal_y": 0}, {"time": 1, "strain_1": 0.8}, {"time": 2, "vx": 0.3}]
    events = simulate({"drones": steered.PAPER, "steering": {}}, steer=rows).summary["events"]
    goal, last = (event["message"] for event in events if event["level"] == "warn")
    assert "has not reached its goal by 1 s" in goal
    assert "lands at the last row, 2 s" in last


@pytest.mark.parametrize(
    "batteries",
    [
        {"lab": {"vehicle": {"flight_time": 60}}},
        {"lab": {"vehicle": {"flight_time": 180}}, "simulation": {"vehicle": {"flight_time": 100}}},
    ],
    ids=["as declared", "worn"],
)
def test_the_team_lands_in_time_on_its_batteries(batteries):
    mission = load({"drones": steered.PAPER, "steering": {}} | batteries)
    flight = simulate(mission, steer=[{"time": 0, "turn_deg_s": 20}, {"time": 600}])
    assert "battery_spent" in codes(flight)
    assert steered.broken_promises(flight, judge(mission)) == []


@pytest.mark.parametrize("detail", [True, False])
def test_a_steered_flight_is_recorded_measured_and_replayed(tmp_path, detail):
    quick = {"takeoff": 3, "landing": 3, "safety": {"prove_names": False}, "control": {"rate": 25}}
    phases = [{"name": "shrink", "duration": 2, "strain": 0.95}]
    team = {"a": [0, 0], "b": [1.5, 0], "c": [0, 1.5], "d": [0.5, 0.5]}
    walker = {"tracked": "cap", "path": [[0, 9, 0], [4, 7, 0]]}
    mission = load({"drones": team, "steering": {}, "phases": phases, "obstacles": [walker]} | quick)
    commands = read_commands([{"time": 0, "vy": 0.25}, {"time": 2}])
    write_trace(flight_of(mission, detail=detail, commands=commands), tmp_path / "bag")
    summary = replay(tmp_path / "bag").summary
    assert summary["outcome"] == "completed"
    assert summary["final_translation"] == pytest.approx([0, 0.5, 0], abs=0.03)
    assert [phase["name"] for phase in summary["phases"]] == ["shrink", "steering"]
    gap = np.hypot(7 - 1.45, 0.5) - 0.4 - mission.radius  # b ends at (1.45, 0.5)
    assert summary["tracked_bodies"]["cap"]["min_gap_m"] == pytest.approx(gap, abs=0.03)
    assert summary["prediction"]["lab_matches"]
    assert summary["replay"]["exact_inputs"] == detail
    if detail:
        assert summary["replay"]["max_setpoint_difference_m"] < 1e-6
        assert summary["replay"]["events_match"]


def test_commands_for_a_mission_without_steering_are_refused():
    with pytest.raises(InputError, match="Add a `steering` section"):
        simulate("paper", steer=[{"time": 1}])


@pytest.mark.parametrize("rate", [22.74, 33, 37.78])
def test_the_map_never_leaps_at_a_rate_whose_ticks_are_uneven_in_the_simulator(rate):
    mission = load({"drones": steered.PAPER, "steering": {}, "control": {"rate": rate}})
    commands = [{"time": 0, "vx": 0.3}, {"time": 30, "vx": -0.3}, {"time": 60}]
    flight = simulate(mission, steer=commands)
    assert flight.summary["outcome"] == "completed"
    recording = flight.recording
    time, reference = recording.time[recording.in_phases], recording.reference[recording.in_phases]
    periods = np.diff(time)[:, None, None]
    velocity = np.diff(reference[:, mission.graph.leaders], axis=0) / periods
    acceleration = np.diff(velocity, axis=0) / ((periods[1:] + periods[:-1]) / 2)
    assert np.linalg.norm(acceleration, axis=-1).max() == pytest.approx(
        envelope_of(mission).acceleration, 0.002
    )
