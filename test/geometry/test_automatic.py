import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from affine_formation.geometry.automatic import choose_neighbors
from affine_formation.geometry.graph import Graph
from affine_formation.geometry.simplex import thickness
from affine_formation.mission.layout import team_positions


def grid(*sides):
    return np.indices(sides).reshape(len(sides), -1).T * 0.5


def ring(count, radius):
    angles = np.arange(count) * 2 * np.pi / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def turned(points):
    dimension = points.shape[1]
    turn = Rotation.from_euler("zyx", [31, 17 * (dimension - 2), 0], degrees=True).as_matrix()
    return points @ turn[:dimension, :dimension] + 7.3


def chosen(points, sensing_range=np.inf):
    """The graph and its link lengths, having checked what must hold of every automatic graph."""
    nobody = np.zeros(len(points), dtype=bool)
    choice = choose_neighbors(points, nobody, ~nobody, sensing_range)
    graph = Graph.from_neighbors(points, choice.neighbors)
    assert graph.weights.min() >= 0
    assert sorted([*choice.corners, *choice.exposed]) == graph.leaders.tolist()
    # Without cycles, the leaders' motion reaches everyone exactly, in `depth` hops.
    moved = points @ np.random.default_rng(0).normal(size=(points.shape[1],) * 2) + 1.0
    positions = np.where(graph.is_leader[:, None], moved, np.nan)
    followers = graph.followers
    for _ in range(choice.depth):
        positions[followers] = np.einsum(
            "ij,ijk->ik", graph.weights[followers], positions[graph.neighbors[followers]]
        )
    np.testing.assert_allclose(positions, moved, atol=1e-6)
    return (
        choice,
        graph,
        np.linalg.norm(points[graph.neighbors[followers]] - points[followers, None], axis=-1),
    )


@pytest.mark.parametrize(
    ("points", "leaders"),
    [
        (grid(2, 3), 4),
        (grid(2, 20), 4),
        (grid(12, 12), 4),
        (turned(grid(12, 12)), 4),
        (grid(2, 2, 2), 8),
        (grid(7, 7, 7), 8),
        (turned(grid(7, 7, 7)), 8),
        (ring(12, 1), 12),
        (np.vstack([ring(12, 1.5), ring(6, 0.7)]), 12),
    ],
)
def test_only_the_corners_of_grids_and_rings_lead(points, leaders):
    assert len(chosen(points)[1].leaders) == leaders


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_in_a_random_cloud_a_drone_leads_only_if_no_mix_of_the_others_gives_its_position(dimension, seed):
    points = np.random.default_rng(seed).normal(size=(60, dimension))
    for leader in chosen(points)[0].corners:
        others = np.vstack([np.delete(points, leader, axis=0).T, np.ones(59)])
        assert not linprog(np.zeros(59), A_eq=others, b_eq=[*points[leader], 1]).success


@pytest.mark.parametrize("points", [team_positions(100), team_positions(1000), grid(10, 10), grid(32, 32)])
def test_large_teams_get_a_local_and_shallow_graph(points):
    choice, _, links = chosen(points)
    assert np.median(links) <= 1.5
    assert choice.depth <= 4


@pytest.mark.parametrize(
    "points",
    [
        grid(7, 7, 7),
        team_positions(300, 3),
        grid(7, 7, 7) + np.random.default_rng(0).normal(0, 0.02, (343, 3)),
    ],
)
def test_no_tetrahedron_is_nearly_flat(points):
    _, graph, _ = chosen(points)
    assert thickness(points[graph.neighbors[graph.followers]]).min() > 0.1


@pytest.mark.parametrize("points", [grid(15, 15), team_positions(200), grid(6, 6, 6)])
def test_a_shorter_sensing_range_caps_every_link_and_takes_more_leaders(points):
    leaders = []
    for sensing_range in (20, 2.5, 0.9):
        _, graph, links = chosen(points, sensing_range)
        assert links.max() <= sensing_range + 1e-6
        leaders.append(len(graph.leaders))
    assert leaders[0] < leaders[1] < leaders[2] < 0.6 * len(points)


def test_drones_that_see_nobody_all_lead():
    assert len(chosen(grid(4, 4), 0.3)[1].leaders) == 16
