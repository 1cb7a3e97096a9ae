"""What the law and the prediction make of the keys that a calibration sets."""

import numpy as np
import pytest

from affine_formation import api
from affine_formation.control.parameters import drone_parameters
from affine_formation.verification.model.prediction import predict


def paper(changes):
    return api.load("paper", {"control.law": "predictive", "lab": {}} | changes)


def worst(mission):
    return api.simulate(mission, seed=1).summary["roles"]["follower"]["global_error_m"]["max"]


@pytest.mark.parametrize("vehicle", [{}, {"mass": 0.038, "motor_lag": 0.06, "drag": [0.02, 0.02, 0.02]}])
def test_feeding_a_measured_vehicle_forward_keeps_followers_within_a_centimeter_and_stays_predicted(vehicle):
    calibrated = paper({"lab.vehicle": vehicle, "lab.calibrated": True})
    verdict = api.check(calibrated)
    assert verdict.verdict == "certified"
    assert worst(calibrated) < min(0.01, verdict.predicted_error_m)


def test_a_vehicle_that_is_what_its_firmware_assumes_and_has_no_drag_needs_no_more_feed_forward():
    fitting = 0.029 * 132000 * 4 * 0.12 / 65535
    mission = paper({"lab.calibrated": True, "lab.vehicle": {"mass": fitting, "drag": [0, 0, 0]}})
    leader = drone_parameters(mission, 0)
    assert (leader.acceleration_share, leader.drag_share) == pytest.approx((1.0, 0.0))


def test_cycles_behind_a_slow_radio_stay_certified():
    assert api.check(paper({"lab.calibrated": True, "lab.radio_delay": 0.06})).verdict == "certified"


def test_the_prediction_covers_a_sensor_delay_that_was_taken_for_the_radios():
    told = {"lab.calibrated": True, "lab.noise": 0.0002, "lab.sensor_delay": 0.0, "lab.radio_delay": 0.04}
    told |= {"lab.broadcast_delay": 0.04, "lab.vehicle": {"imbalance": 0, "imu_error": 0}}
    true = {"simulation": {"sensor_delay": 0.04, "radio_delay": 0.0, "broadcast_delay": 0.0}}
    sure, unsure = paper(told | true), paper(told | true | {"lab.sensor_delay_uncertainty": 0.04})
    flown = api.simulate(sure).summary["drones"]["cf1"]["global_error_m"]["max"]
    assert predict(sure).worst_error[0] < flown < predict(unsure).worst_error[0]


def test_an_uncertain_response_widens_every_drones_bound_and_a_followers_most():
    gained = predict(paper({"lab.response_uncertainty": 0.02})).spread - predict(paper({})).spread
    widest = gained[..., 0].max(axis=0)
    # The leaders fly at up to 0.3 m/s, and their trim takes out a part of the offset.
    assert np.all((widest[:3] > 0.001) & (widest[:3] < 0.02 * 0.3))
    assert np.all(widest[3:] > widest[:3].min())
