import numpy as np
import pytest

from affine_formation.geometry.graph import Graph
from affine_formation.geometry.simplex import barycentric, thickness


def test_the_papers_weights_leader_weights_and_spectral_radius(paper):
    graph = paper.graph
    assert [paper.names[index] for index in graph.leaders] == ["cf1", "cf2", "cf6"]
    np.testing.assert_allclose(graph.weights[3:], [[0.5, 0, 0.5], [0.5, 0, 0.5], [0.25, 0.25, 0.5]])
    np.testing.assert_allclose(graph.leader_weights() * 12, [[7, 1, 4], [1, 7, 4], [2, 2, 8]])
    assert graph.spectral_radius() == pytest.approx(0.5)
    assert graph.is_hurwitz()
    assert paper.min_spacing == pytest.approx(0.5)
    # By symmetry h3 = h4 = 1 + h5/2 and h5 = 1 + h3/2.
    np.testing.assert_allclose(graph.expected_hops(), [0, 0, 0, 2, 2, 2])


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("seed", range(20))
def test_weights_reproduce_any_affine_map_even_around_cycles(dimension, seed):
    random = np.random.default_rng(seed)
    corners = dimension + 1
    leaders = np.vstack([np.zeros(dimension), np.eye(dimension)]) * 3 + random.normal(
        0, 0.2, (corners, dimension)
    )
    points = np.vstack([leaders, random.dirichlet(np.ones(corners), 10 if seed % 4 else 40) @ leaders])
    neighbors = np.full((len(points), corners), -1)
    for index in range(corners, len(points)):
        while True:
            neighbors[index] = random.choice(np.delete(np.arange(len(points)), index), corners, replace=False)
            if barycentric(points[index], points[neighbors[index]]).min() > 0:
                break
    graph = Graph.from_neighbors(points, neighbors)
    moved = points @ random.normal(size=(dimension, dimension)) + random.normal(size=dimension)
    np.testing.assert_allclose((graph.weight_matrix() @ moved)[corners:], 0, atol=1e-9)
    np.testing.assert_allclose(graph.leader_weights() @ moved[:corners], moved[corners:], atol=1e-9)
    dense = np.linalg.eigvals(graph.averaging_matrix().toarray()[corners:, corners:])
    assert graph.spectral_radius() == pytest.approx(np.abs(dense).max(), abs=1e-2)


def test_a_link_of_zero_weight_reaches_nobody():
    neighbors = np.array([[-1] * 3] * 3 + [[0, 1, 4], [0, 1, 3], [0, 1, 2]])
    weights = np.array([[0.0] * 3] * 3 + [[0, 0, 1], [0, 0, 1], [0.2, 0.3, 0.5]])
    graph = Graph(neighbors, weights, 2)
    assert graph.unreachable().tolist() == [3, 4]
    assert not graph.is_hurwitz()


def test_a_long_cycle_has_the_spectral_radius_of_its_closed_form():
    count = 420
    ring = np.arange(count)
    neighbors = np.vstack([[[-1] * 3], np.column_stack([0 * ring, ring, (ring + 2) % (count + 1)])])
    weights = np.vstack([[[0.0] * 3], np.tile([0.2, 0.4, 0.4], (count, 1))])
    assert Graph(neighbors, weights, 2).spectral_radius() == pytest.approx(0.8 * np.cos(np.pi / (count + 1)))


def test_thickness_runs_from_a_line_to_an_equilateral_triangle():
    assert thickness(np.array([[0, 0], [1, 1], [3, 3.0]])) == pytest.approx(0)
    assert thickness(np.array([[0, 0], [2, 0], [1, np.sqrt(3)]])) == pytest.approx(1)
    assert thickness(np.array([[0, 0, 0], [1, 0, 5.0]])) == 0
