"""The feed-forward of drag and jerk: what it gains, and that it costs no margin."""

import math

import numpy as np
import pytest

from affine_formation import api
from affine_formation.control.laws import DRAG_TIME, AccelerationFilter, filter_acceleration
from affine_formation.control.parameters import drone_parameters
from affine_formation.control.signals import Motion
from affine_formation.ros.bringup.preparation import FlightArguments, mission_of
from affine_formation.verification.model.drone_loop import close_loop
from affine_formation.verification.model.linearize import LoopSettings, Role
from affine_formation.verification.model.prediction import predict

TWICE_AS_FAST = {"phases.1.duration": 2.5, "phases.2.duration": 7.5, "phases.3.duration": 2.5}
FOLLOWER = 3


def paper(changes):
    return api.load("paper", {"control.law": "predictive"} | changes)


@pytest.mark.parametrize("period", [0.01, 0.02, 0.05])
def test_the_filters_give_the_slope_of_a_ramp_and_a_first_order_step_response(period):
    ticks, filtered = round(1 / period), AccelerationFilter()
    for tick in range(1, ticks + 1):
        filter_acceleration(filtered, Motion(acceleration=[3.0 * tick * period, 2.0, 0.0]), period)
    assert filtered.jerk == pytest.approx([3.0, 0.0], abs=1e-6)
    assert filtered.slow[1] == pytest.approx(2.0 * (1 - math.exp(-1 / DRAG_TIME)))


@pytest.mark.parametrize("seed", range(3))
def test_at_twice_the_papers_speed_followers_stay_within_3_cm_and_within_the_prediction(seed):
    mission = paper(TWICE_AS_FAST)
    drones = api.simulate(mission, seed).summary["drones"]
    errors = np.array([drones[name]["global_error_m"]["max"] for name in mission.names])
    assert errors.max() < 0.03
    assert np.all(errors < predict(mission).worst_error)


@pytest.mark.parametrize("role", [Role.FOLLOWING, Role.IN_CYCLE])
@pytest.mark.parametrize("late", [0.0, 0.04])
def test_a_follower_amplifies_no_more_than_one_that_does_without_the_jerk(role, late):
    s = 1j * np.geomspace(0.1, 60, 300)
    quiet, noisy = (LoopSettings.of(paper({"lab.noise": noise})) for noise in (0.0005, 0.004))
    full, plain = (close_loop(settings, "mellinger", role, s, late) for settings in (quiet, noisy))
    assert abs(full.follow[:2]).max() < abs(plain.follow[:2]).max()
    assert full.characteristic == pytest.approx(plain.characteristic, rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"lab.noise": 0.003},
        {"lab.noise": 0.002, "lab.jitter": 0.02},
        {"lab.noise": 0.001, "control.gains.observer": 40},
        {"control.gains.acceleration": 0},
        {"control.onboard": "pid"},
    ],
)
def test_a_follower_gives_up_jerk_and_drag_where_they_cannot_help(changes):
    follower = drone_parameters(paper(changes), FOLLOWER)
    assert (follower.jerk_share, follower.drag_share) == (0.0, 0.0)
    assert follower.horizontal_share == follower.acceleration_share


@pytest.mark.parametrize("backend", ["embedded", "sim", "cpp", "cflib"])
def test_drag_is_fed_forward_except_in_crazyswarms_simulator_which_has_none(backend):
    mission = mission_of(FlightArguments("doorway-planned", backend))
    shares = [drone_parameters(mission, drone).drag_share for drone in range(len(mission.names))]
    assert [share > 0 for share in shares] == [backend != "sim"] * len(shares)
