"""Each law against its equation, with the numbers worked out by hand."""

import pytest

from affine_formation.control.estimation.tracker import Tracker
from affine_formation.control.laws import (
    TRIM_LIMIT,
    follower_reference,
    leader_reference,
    paper_law,
    predictive_law,
    update_trim,
)
from affine_formation.control.parameters import DroneParameters
from affine_formation.control.signals import Motion

REFERENCE = Motion(0.0, [1.0] * 3, [0.5] * 3, [0.2] * 3)
OWN = Tracker(0.0, measured=[0.9] * 3, position=[0.8] * 3, velocity=[0.3] * 3, acceleration=[-0.2] * 3)


@pytest.mark.parametrize(("leader", "velocity"), [(True, 0.5 + 0.04 * 0.5 * 0.2), (False, 0.5)])
def test_the_predictive_law_leads_feeds_forward_and_feeds_back_only_sideways(leader, velocity):
    parameters = DroneParameters(
        leader, lookahead=0.04, acceleration_share=0.5, acceleration_feedback=0.75, velocity_feedback=-1.2
    )
    parameters.horizontal_share = 0.8
    predictive_law(desired := Motion(), parameters, REFERENCE, OWN, [0.01, -0.01, 0.05])
    assert desired.position == pytest.approx([1.03, 1.01, 1.07])
    assert desired.velocity == pytest.approx([velocity] * 3)
    assert desired.acceleration == pytest.approx([0.16 + 0.3 - 0.24, 0.16 + 0.3 - 0.24, 0.1])


@pytest.mark.parametrize(("leader", "velocity", "fed"), [(True, 0.5, 0.2), (False, 0.0, 0.0)])
def test_the_papers_law_is_a_pd_term_on_the_measured_pose_and_only_leaders_feed_forward(
    leader, velocity, fed
):
    parameters = DroneParameters(leader, kp=[2.5, 3.5, 4.0], kd=[1.5, 2.0, 1.0])
    paper_law(desired := Motion(), parameters, REFERENCE, OWN, 0.0)
    assert (desired.position, desired.velocity) == ([1.0] * 3, [velocity] * 3)
    assert desired.acceleration == pytest.approx([fed - 0.2, fed - 0.25, fed + 0.1])


def test_the_trim_integrates_the_error_after_the_sensors_delay_up_to_its_limit():
    parameters, trim = DroneParameters(period=0.02, sensor_delay=0.1, trim=[0.0, 0.5, 1.0]), [0.0] * 3
    for _ in range(50):
        update_trim(trim, parameters, REFERENCE, OWN, 0.0)
    assert trim == pytest.approx([0.0, 0.5 * 0.17, TRIM_LIMIT])


@pytest.mark.parametrize(
    ("predictive", "x"), [(True, 0.25 * 0.83 + 0.75 * 2.1), (False, 0.25 * 0.9 + 0.75 * 3)]
)
@pytest.mark.parametrize("constant_altitude", [False, True])
def test_a_followers_reference_is_the_weighted_sum_of_its_neighbors(predictive, x, constant_altitude):
    parameters = DroneParameters(False, predictive, constant_altitude, [0, 0, 0.6], 3, [0.25, 0, 0.75, 0])
    parameters.sensor_delay = 0.1
    other = Tracker(0.0, measured=[3.0] * 3, position=[2.0] * 3, velocity=[1.0] * 3, acceleration=[0.6] * 3)
    follower_reference(reference := Motion(), parameters, [OWN, Tracker(), other, Tracker()], 0.0)
    assert reference.position == pytest.approx([x, x, 0.6 if constant_altitude else x])
    assert reference.velocity == pytest.approx([0.825, 0.825, 0.0 if constant_altitude else 0.825])
    assert reference.acceleration[0] == pytest.approx(0.4)


def test_a_leaders_reference_is_its_last_target_extrapolated():
    leader_reference(reference := Motion(), REFERENCE, 2.0)
    assert (reference.position[0], reference.velocity[0]) == pytest.approx((2.4, 0.9))
