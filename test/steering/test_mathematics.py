import numpy as np
import pytest
import shapely
from scipy.optimize import linprog, minimize

from affine_formation.control.smoothing import INTERVAL, Smoothing
from affine_formation.geometry.obstacles import Arena, Obstacle, box_outline
from affine_formation.geometry.outline import Outline
from affine_formation.geometry.rotation import rotation_matrix
from affine_formation.geometry.walls import FAN, Walls, free_travel, shadow
from affine_formation.steering.projection import largest_share, nearest_point
from affine_formation.verification.model.steering_response import StepResponse, few_outputs, peak_gains


def polygon(corners):
    return shapely.MultiPoint(np.column_stack([corners.real.ravel(), corners.imag.ravel()])).convex_hull


@pytest.mark.parametrize("seed", range(5))
def test_the_quadratic_program_agrees_with_a_general_solver(seed):
    random = np.random.default_rng(seed)
    wanted, scales = random.normal(size=6), random.uniform(0.3, 1, 6)
    rows, bounds = random.normal(size=(15, 6)), -random.uniform(0, 0.5, 15)
    limits = {"type": "ineq", "fun": lambda u: rows @ u - bounds}
    other = minimize(
        lambda u: (((u - wanted) / scales) ** 2).sum(), np.zeros(6), constraints=limits, tol=1e-12
    )
    assert nearest_point(wanted, scales, rows, bounds) == pytest.approx(other.x, abs=1e-5)


def test_between_two_walls_with_no_room_the_step_slides():
    rows = np.array([[0.0, 1.0], [0.0, -1.0]])
    assert nearest_point(np.ones(2), np.ones(2), rows, np.zeros(2)) == pytest.approx([1, 0])


def test_a_step_is_shortened_until_it_just_touches_a_ball():
    random = np.random.default_rng(0)
    base, change = random.uniform(-0.5, 0.5, (3, 20)), random.normal(size=(3, 20))
    assert np.linalg.norm(base + largest_share(base, change, 1.0) * change, axis=0).max() == pytest.approx(1)


@pytest.mark.parametrize("ramp", [1, 3, 10])
def test_the_peak_gain_is_the_optimum_of_its_linear_program(ramp):
    response = np.random.default_rng(ramp).normal(size=40)
    changes = np.eye(40)[ramp:] - np.eye(40)[:-ramp]
    best = linprog(-response, np.vstack([changes, -changes]), np.ones(2 * len(changes)), bounds=(-1, 1))
    assert peak_gains(response, ramp) == pytest.approx(-best.fun)


def test_the_hardest_steps_reach_the_limits_of_speed_acceleration_and_jerk_and_no_more():
    smoothing, times = Smoothing(7), np.arange(6000) * 1e-3
    speeds = np.repeat([1, 0, -1, 0, 1, 0], 7)
    place = sum(
        INTERVAL * speed * smoothing.response(times - k * INTERVAL)[0] for k, speed in enumerate(speeds)
    )
    peaks = [abs(np.diff(place, order)).max() / 1e-3**order for order in (1, 2, 3)]
    assert peaks[0] <= 1
    assert peaks[1:] == pytest.approx([1 / 0.7, smoothing.jerk(1.0)], rel=1e-3)


def test_no_output_of_a_large_team_exceeds_the_few_that_are_predicted_by_more_than_its_rest():
    random = np.random.default_rng(0)
    every = random.normal(size=(5, 200, 3)) @ random.normal(size=(3, 30))
    few, rest = few_outputs(StepResponse(every[:3], every[3:]), 1.0)
    assert few.across.shape[1] <= 36
    for steps in random.normal(size=(20, 5, 30)):
        whole, picked, left = (
            abs(np.einsum("brm,bm->r", each, steps))
            for each in (every, np.vstack([few.across, few.upward]), np.vstack([rest.across, rest.upward]))
        )
        assert (whole <= picked.max() + left + 1e-9).all()


@pytest.mark.parametrize("count", [3, 30, 1000])
def test_the_outline_of_any_team_has_twelve_corners_at_most_and_holds_it_closely(count):
    ring = 5 * np.exp(2j * np.pi * np.arange(count) / count)
    initial = np.column_stack([ring.real, ring.imag, np.ones(count)])
    corners = Outline(initial, initial[:, :2], np.array([0, 0, 1.0])).corners
    assert len(corners) <= 12
    assert polygon(corners).buffer(1e-9).contains(polygon(ring))
    assert abs(corners).max() < 5.5


@pytest.mark.parametrize("seed", range(5))
def test_separating_lines_and_free_travel_agree_with_shapely(seed):
    random = np.random.default_rng(seed)
    low = random.uniform(1.2, 1.6, 2)
    box = Obstacle("box", (box_outline(low, low + 1),), rotation=rotation_matrix(random.uniform(0, 360)))
    corners = np.exp(1j * (random.uniform(0, 6) + np.array([0, 2, 4])))
    walls = Walls(Arena(), [box], 2.0)
    solid = polygon(walls.near(0j, 9.0).start)
    *_, gap = (walls.separate(corners[None], 5.0).gap.min() for _ in range(9))
    assert polygon(corners).distance(solid) - 0.005 < gap <= polygon(corners).distance(solid) + 1e-9
    for direction, travel in zip(FAN, free_travel(walls.near(0j, 9.0), corners, FAN, 0.1)[0]):
        swept = polygon(np.array([corners, corners + direction * min(travel, 9)])).distance(solid)
        assert 0.1 - 1e-9 <= swept < (0.11 if travel < 9 else np.inf)


def test_the_shadow_of_a_leaning_pillar_holds_all_of_it_up_to_a_height():
    pillar = Obstacle("pillar", (np.zeros((1, 2)),), 0.2, rotation=rotation_matrix((30, 0, 40)))
    points = np.random.default_rng(0).uniform([-2, -2, 0], [2, 2, 2], (20000, 3))
    inside, upright = pillar.distance(points) < 0, shadow(pillar, 0.0, 2.0)
    assert inside.any()
    assert (upright.distance(points[inside]) < 0).all()
    assert (upright.distance(points) < 0).mean() < 0.06
