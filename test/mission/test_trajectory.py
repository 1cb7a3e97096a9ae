from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from affine_formation.mission.model import Phase, Shape
from affine_formation.mission.trajectory import Trajectory


def random_phases(seed):
    random = np.random.default_rng(seed)

    def angles():
        return tuple(random.uniform(-90, 90, 3)) if seed % 2 else float(random.uniform(-200, 200))

    def shape():
        return Shape(tuple(random.uniform(0.4, 1.5, 3)), angles(), angles(), tuple(random.normal(size=3)))

    return tuple(
        Phase("move", random.uniform(3, 5), shape(), random.uniform(0, 3) * (index > 0)) for index in range(4)
    )


def orientation(angles):
    return Rotation.from_euler(
        "xyz", angles if isinstance(angles, tuple) else (0, 0, angles), degrees=True
    ).as_matrix()


@pytest.mark.parametrize("seed", range(8))
def test_velocity_and_acceleration_are_the_finite_differences_through_overlaps_and_joints(paper, seed):
    trajectory = Trajectory(replace(paper, phases=random_phases(seed)))
    times = np.concatenate(
        [np.linspace(-1, trajectory.duration + 1, 200), trajectory.starts, trajectory.ends]
    )
    step = 1e-6
    before, now, after = (trajectory.sample(times + shift) for shift in (-step, 0, step))
    for order in (0, 1):
        difference = (after.targets(paper.initial, order) - before.targets(paper.initial, order)) / (2 * step)
        np.testing.assert_allclose(now.targets(paper.initial, order + 1), difference, atol=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_map_starts_as_the_identity_and_ends_in_the_last_shape(paper, seed):
    phases = random_phases(seed)
    trajectory = Trajectory(replace(paper, phases=phases))
    start, end = trajectory.sample(np.array([0, trajectory.duration])).targets(paper.initial)
    shape = phases[-1].shape
    axes = orientation(shape.strain_axis_deg)
    matrix = orientation(shape.rotation_deg) @ axes @ np.diag(shape.strain) @ axes.T
    centroid = paper.initial[:3].mean(axis=0)
    np.testing.assert_allclose(start, paper.initial, atol=1e-12)
    np.testing.assert_allclose(
        end, (paper.initial - centroid) @ matrix.T + centroid + shape.translation, atol=1e-9
    )


def test_halfway_through_the_papers_first_phase_the_strain_is_halfway_and_fastest(paper):
    trajectory = Trajectory(paper)
    matrix = trajectory.sample(np.array([2.5])).matrix[:, 0]
    np.testing.assert_allclose(matrix[:, 0, 0], [0.75, -0.5 * 1.875 / 5, 0], atol=1e-12)
    assert trajectory.duration == 25
    assert trajectory.phase_at(np.array([-1, 0, 5, 24, 30.0])).tolist() == [-1, 0, 1, 2, 2]


def test_overlapping_phases_do_not_stop_between_them(paper):
    phases = (
        Phase("a", 4, Shape(translation=(1, 0, 0))),
        Phase("b", 4, Shape(translation=(1, 1, 0)), overlap=2),
    )
    trajectory = Trajectory(replace(paper, phases=phases))
    assert trajectory.duration == 6
    assert np.linalg.norm(trajectory.sample(np.linspace(1, 5, 50)).offset[1], axis=1).min() > 0.2


def test_a_mission_without_phases_stands_still(paper):
    samples = Trajectory(replace(paper, phases=())).sample(np.array([0.0, 3.0]))
    np.testing.assert_allclose(samples.targets(paper.initial)[1], paper.initial)
