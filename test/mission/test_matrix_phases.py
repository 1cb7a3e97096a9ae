import numpy as np
import pytest

from affine_formation.errors import InputError
from affine_formation.mission.reader import parse_mission, read_mission_text
from affine_formation.mission.trajectory import Trajectory
from affine_formation.mission.writer import mission_text

PLANAR = {"a": [0, 0], "b": [1, 0], "c": [0.5, 1.5]}
SOLID = {"a": [0, 0, 1], "b": [1, 0, 1], "c": [0.5, 1.5, 1], "d": [0.5, 0.5, 2]}


def flying(*phases, drones=PLANAR):
    return parse_mission({"drones": drones, "phases": [{"duration": 4} | phase for phase in phases]})


def maps(mission, times):
    return Trajectory(mission).sample(np.asarray(times, dtype=float)).matrix


@pytest.mark.parametrize("phase", [{"shear": 0.8}, {"matrix": [[1, 0.8], [0, 1]]}])
def test_a_shear_is_a_shear_all_the_way(phase):
    s = np.linspace(0, 1, 9)
    expected = np.tile(np.eye(3), (9, 1, 1))
    expected[:, 0, 1] = 0.8 * (10 * s**3 - 15 * s**4 + 6 * s**5)
    assert maps(flying(phase), 4 * s)[0] == pytest.approx(expected)


def test_a_shear_comes_between_the_strain_and_the_rotation_and_stays():
    mission = flying({"strain": [0.5, 2], "shear": 0.8}, {"rotation_deg": 90})
    assert maps(mission, [8])[0, 0, :2, :2] == pytest.approx(np.array([[0, -2], [0.5, 1.6]]))


@pytest.mark.parametrize("seed", range(4))
def test_a_matrix_is_reached_in_a_straight_line_from_any_shape_and_reads_back(seed):
    random = np.random.default_rng(seed)
    first = {key: random.uniform(-30, 30, 3) for key in ("rotation_deg", "strain_axis_deg")}
    first |= {"strain": random.uniform(0.6, 1.4, 3), "shear": random.uniform(-0.3, 0.3, 3)}
    matrix = np.eye(3) + random.uniform(-0.2, 0.2, (3, 3))
    mission = flying(first, {"matrix": matrix}, {"rotation_deg": 10}, {"shear": 0}, drones=SOLID)
    start, middle, end = maps(mission, [4, 6, 8])[0]
    assert end == pytest.approx(matrix)
    assert middle == pytest.approx((start + end) / 2)
    times = np.linspace(0, 16, 50)
    slope = (maps(mission, times + 1e-6) - maps(mission, times - 1e-6)) / 2e-6
    assert slope[:2] == pytest.approx(maps(mission, times)[1:], abs=1e-5)
    assert read_mission_text(mission_text(mission)).phases == mission.phases


def test_a_matrix_that_tilts_a_planar_team_brings_in_downwash():
    assert flying({"shear": 1}).level
    assert flying({"matrix": [[1, 0, 0], [0, 1, 0], [0.3, 0, 1]]}).heights_differ


@pytest.mark.parametrize(
    ("phase", "words"),
    [
        ({"matrix": [[1, 0], [0, -1]]}, "mirrors the team"),
        ({"matrix": [[1, 2], [0.5, 1]]}, "is singular"),
        ({"matrix": [[-2, 0], [0, -2]]}, "flattens the team 33 %"),
        ({"matrix": [[1, 0, 0.5], [0, 1, 0.3], [0, 0, 1]]}, "no homogeneous matrix"),
        ({"matrix": [[1, 0, 0], [0, 1, 0]]}, "2 rows of 2"),
        ({"matrix": [[1, 0], [0, 1]], "strain": 0.5}, "both matrix and strain"),
        ({"shear": [0, 1, 0]}, "the team is planar"),
    ],
)
def test_a_map_that_cannot_be_flown_is_refused(phase, words):
    with pytest.raises(InputError, match=words):
        flying(phase)


def test_a_half_turn_may_be_given_as_a_matrix_once_the_team_has_turned():
    mission = flying({"rotation_deg": 180}, {"matrix": [[-1, -0.5], [0, -1]]})
    assert maps(mission, [6])[0, 0, 0] == pytest.approx([-1, -0.25, 0])
