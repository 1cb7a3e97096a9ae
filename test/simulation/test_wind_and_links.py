"""The wind, and the links on which followers hear their neighbors."""

import numpy as np
import pytest

from affine_formation import api
from affine_formation.analysis.replay.differences import replay
from affine_formation.control.signals import PositionSample
from affine_formation.errors import InputError
from affine_formation.mission.reader import read_mission_text
from affine_formation.mission.settings import Wind
from affine_formation.mission.writer import mission_text
from affine_formation.recording.trace_bag import write_trace
from affine_formation.simulation.environment.links import DroneLinks
from affine_formation.simulation.environment.wind import blow, make_air, step_gust
from affine_formation.simulation.flight import simulate
from affine_formation.simulation.vehicle.body import Bodies
from test.support.brief import brief_mission

LINKS = {"delay": 0.05, "loss": 0.3, "followers": {"cf4": {"cf2": {"delay": 0.2, "loss": 0}}}}


def test_gusts_have_their_mean_deviation_correlation_time_and_shared_part():
    air = make_air(Wind((1.0, -2.0), 0.5, 0.2, 0.3), 0.05, np.random.default_rng(0))
    bodies, gusts, winds = Bodies(), np.zeros((2, 3)).tolist(), []
    for _ in range(10_000):
        step_gust(air.gust, air)
        for lane, gust in enumerate(gusts):
            blow(bodies, lane, gust, air)
        winds.append(bodies.wind[:, :2].copy())
    assert np.mean(winds, axis=(0, 2)) == pytest.approx([1, -2, 0], abs=0.04)
    gust = (winds - np.mean(winds, axis=0)) / 0.5
    assert gust.std() == pytest.approx(1, abs=0.03)
    assert (gust[4:] * gust[:-4]).mean() == pytest.approx(np.exp(-1), abs=0.04)
    assert (gust[..., 0] * gust[..., 1]).mean() == pytest.approx(0.3, abs=0.04)


def test_a_wind_first_carries_a_drone_downwind_and_then_leaves_no_offset():
    calm, windy = (simulate(brief_mission(lab={"wind": {"mean": [0, speed]}})) for speed in (0, 1))
    rows = min(len(calm.time), len(windy.time))
    time, aside = calm.time[:rows], (windy.position[:rows] - calm.position[:rows])[:, 0, 1]
    assert not aside[time < 0].any()
    assert aside[abs(aside).argmax()] > 0.02
    assert abs(aside[time > 6]).max() < 0.01


def test_each_link_delays_by_whole_periods_and_loses_its_share():
    links, ages = DroneLinks(brief_mission(simulation={"links": LINKS}), seed=0, drone=4), []
    for now in (0.02 * tick for tick in range(3000)):
        heard = links.pass_on(dict.fromkeys((1, 3, 5), PositionSample(now, [now, 0.0, 0.0])), now)
        ages.append([now - heard[other].position[0] for other in (1, 3, 5)])
    ages = np.array(ages[50:]).round(9)
    assert ages.min(axis=0).tolist() == [0.2, 0.06, 0.06]
    lost = ages > ages.min(axis=0)
    assert lost.mean(axis=0) == pytest.approx([0, 0.3, 0.3], abs=0.03)
    assert lost[:, 1:].all(axis=1).mean() == pytest.approx(0.09, abs=0.02)


def test_links_leave_a_drones_own_pose_alone_and_ideal_ones_change_nothing():
    plain = simulate(brief_mission()).position
    ideal = {"links": {"followers": {"cf4": {"cf2": {"delay": 0}}}}, "wind": {"gust_time": 5}}
    assert np.array_equal(simulate(brief_mission(simulation=ideal)).position, plain)
    trace = simulate(brief_mission(simulation={"links": LINKS}), detail=True)
    inputs, now = trace.inputs[50:], trace.statuses["stamp"][50:]
    assert (now - inputs["own"]["stamp"]).max() < 0.011
    assert (now[:, 4] - inputs["neighbors"]["stamp"][:, 4, 0]) == pytest.approx(0.2, abs=0.011)


def test_a_delay_that_the_lab_states_is_no_silence_and_one_that_it_hides_is():
    late = {"links": {"followers": {"cf4": {"cf2": {"delay": 0.4}}}}}
    assert simulate(brief_mission(lab=late)).outcome == "completed"
    assert simulate(brief_mission(lab={}, simulation=late)).outcome == "aborted"


@pytest.mark.parametrize("law", ["predictive", "centralized"])
def test_a_windy_and_lossy_flight_replays_exactly(tmp_path, law):
    surroundings = {"links": LINKS, "wind": {"mean": 0.5, "gusts": 0.05}}
    mission = brief_mission(control={"law": law}, simulation=surroundings, safety={"pose_timeout": 0.4})
    assert read_mission_text(mission_text(mission)).simulation == mission.simulation
    write_trace(simulate(mission, detail=True), tmp_path / "bag")
    summary = replay(tmp_path / "bag").summary
    assert (summary["outcome"], summary["replay"]["events_match"]) == ("completed", True)
    assert summary["replay"]["max_setpoint_difference_m"] < 1e-6


def test_a_link_that_the_graph_lacks_is_noted_in_a_file_and_refused_as_a_change():
    (note,) = brief_mission(lab={"links": {"followers": {"cf4": {"cf1": {"loss": 0.1}}}}}).notes
    assert 'cf4 does not follow "cf1". It follows cf2, cf3 and cf5.' in note
    with pytest.raises(InputError, match="It is a leader"):
        api.load(brief_mission(), {"simulation.links.followers.cf1.cf2.delay": 0.1})
