"""The offset that a drone adds to its reference when the monitor asks for a dodge."""

import math

import numpy as np
import pytest

from affine_formation.control.dodge import FARTHEST, HIGHEST, Dodge, step_dodge

SPEED, ACCELERATION = 1.5, 2.5


def run(dodge, goal, seconds, period=0.02, height=1.0):
    """(T, 3) the offset at each step, and (T,) the height of the setpoint."""
    rows = []
    for _ in range(round(seconds / period)):
        step_dodge(dodge, goal, height, period, SPEED, ACCELERATION)
        rows.append([*dodge.offset.position, dodge.offset.position[2] + dodge.lead])
    return np.array(rows)[:, :3], np.array(rows)[:, 3]


@pytest.mark.parametrize("period", [0.01, 0.02, 0.1])
def test_any_series_of_goals_is_flown_within_the_limits_and_ends_at_exactly_zero(period):
    dodge, random = Dodge(), np.random.default_rng(0)
    goals = [*random.uniform(-1, 1, (40, 3)).tolist(), [0.0] * 3]
    parts = [run(dodge, goal, random.uniform(0.1, 1.5) if any(goal) else 4, period) for goal in goals]
    offsets, heights = (np.concatenate(each) for each in zip(*parts))
    assert np.linalg.norm(np.diff(offsets, axis=0), axis=1).max() <= SPEED * period
    # The last step, to zero, is less than a millimeter.
    assert np.abs(np.diff(offsets, 2, axis=0)).max() <= ACCELERATION * period**2 + 0.0005
    assert np.abs(np.diff(heights)).max() <= SPEED * period + 1e-12
    assert (np.abs(offsets).max(axis=0) <= np.array([FARTHEST, FARTHEST, HIGHEST]) + 0.01).all()
    assert dodge == Dodge()


def test_the_setpoint_climbs_at_the_speed_limit_and_the_reference_catches_up():
    offsets, heights = run(Dodge(), [0.0, 0.0, HIGHEST], 2)
    assert heights[:6] == pytest.approx(SPEED * 0.02 * np.arange(1, 7))
    assert (offsets[-1, 2], heights.max()) == pytest.approx((HIGHEST, HIGHEST), abs=0.002)


@pytest.mark.parametrize("goal", [HIGHEST, -HIGHEST])
def test_a_dodge_in_height_ends_on_the_floor_even_if_the_monitor_never_takes_it_back(goal):
    dodge = Dodge()
    assert run(dodge, [0.1, 0.0, goal], 2, height=0.1)[0][-1] == pytest.approx(
        [0.1, 0, goal / 3.6], abs=0.001
    )
    assert run(dodge, [0.1, 0.0, goal], 2, height=0.0)[0][-1] == pytest.approx([0.1, 0, 0], abs=0.001)


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_goal_that_is_no_number_is_not_flown(value):
    dodge = Dodge()
    run(dodge, [0.1, value, 0.0], 1)
    assert dodge == Dodge()
