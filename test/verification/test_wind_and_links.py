"""The prediction of wind and of imperfect links, against the simulator."""

import numpy as np
import pytest

from affine_formation import api
from affine_formation.control.signals import Mode
from affine_formation.simulation.flight import simulate
from affine_formation.verification.check import check
from affine_formation.verification.model.prediction import predict
from affine_formation.verification.model.random_motion import gust_motion
from affine_formation.verification.model.team_loop import team_loop
from affine_formation.verification.model.unequal_links import unequal_link_error
from test.support.brief import brief_mission
from test.support.promise import broken_promises
from test.support.windy_missions import windy_mission

CHAIN = {
    "a": {"position": [3, 0], "leader": True},
    "b": {"position": [-1.5, 2.5], "leader": True},
    "c": {"position": [-1.5, -2.5], "leader": True},
    "d": {"position": [0, 0], "neighbors": ["a", "b", "c"]},
    "e": {"position": [0.6, 0.9], "neighbors": ["a", "b", "d"]},
}


def chain(**changes):
    return brief_mission(drones=CHAIN, arena=None, altitude=1, **changes)


@pytest.mark.parametrize(("shared", "gust_time"), [(0, 2), (1, 0.5)])
def test_drones_sway_in_gusts_as_much_as_predicted(shared, gust_time):
    wind = {"gusts": 0.2, "shared": shared, "gust_time": gust_time}
    mission = chain(lab={"wind": wind}, phases=[{"duration": 250}])
    trace = simulate(mission)
    x, y, z = trace.position[(trace.team_mode == Mode.FLY) & (trace.clock > 10)].std(axis=0).T
    predicted = gust_motion(team_loop(mission)).total
    assert np.hypot(x, y) / np.sqrt(2) == pytest.approx(predicted[:, 0], rel=0.15)
    assert z == pytest.approx(predicted[:, 1], rel=0.2)


@pytest.mark.parametrize(
    "links", [{"delay": 0.2}, {"delay": 0.1, "loss": 0.4}, {"followers": {"d": {"a": {"delay": 0.3}}}}]
)
def test_links_change_the_followers_paths_as_predicted(links):
    phases, flown, predicted = [{"duration": 5, "translation": [0.8, 0], "rotation_deg": 15}], [], []
    for lab in ({}, {"links": links}):
        mission = chain(lab={"noise": 0, **lab}, phases=phases, safety={"pose_timeout": 0.6})
        trace, prediction, times = simulate(mission), predict(mission), np.linspace(0.5, 5, 40)
        lag = prediction.lag
        if "followers" in lab.get("links", {}):
            lag = lag + unequal_link_error(team_loop(mission), prediction.nominal, lag)
        flown.append([np.interp(times, trace.clock, each) for each in trace.position[:, 3:, 0].T])
        predicted.append([np.interp(times, prediction.time, each) for each in lag[:, 3:, 0].T])
    change, expected = np.diff(flown, axis=0), np.diff(predicted, axis=0)
    assert abs(change).max() > 0.004
    assert abs(change - expected).max() < 0.25 * abs(change).max()


@pytest.mark.parametrize(
    ("changes", "verdict", "code"),
    [
        ({"lab.links.loss": 0.4}, "unsafe", "link_loss"),
        ({"lab.links.delay": 0.3}, "unsafe", "unstable"),
        ({"lab.links.followers.cf4.cf2.delay": 0.02}, "clear", "unmodeled"),
        ({"lab.wind.gusts": 0.3}, "unsafe", "separation"),
    ],
)
def test_check_names_what_the_surroundings_do_to_the_papers_mission(paper, changes, verdict, code):
    found = check(api.load(paper, {"control.law": "predictive", **changes}), advise=False)
    assert found.verdict == verdict
    assert code in [each.code for each in found.problems or found.warnings]


def test_a_wind_beyond_the_linear_model_is_not_certified():
    warnings = check(chain(lab={"wind": {"mean": 5}}), advise=False).warnings
    assert "The prediction holds up to 10°" in warnings[0].message


def test_certified_missions_keep_their_promise_in_wind_and_over_lossy_links():
    verdicts = [check(windy_mission(seed), advise=False) for seed in range(3)]
    certified = [verdict for verdict in verdicts if verdict.verdict == "certified"]
    assert len(certified) >= 2
    assert not any(broken_promises(verdict.mission, verdict.as_dict(), 0) for verdict in certified)
