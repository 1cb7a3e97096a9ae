"""Weights for any neighbors, and what a graph with negative weights says of itself."""

import numpy as np
import pytest

from affine_formation.geometry.graph import Graph
from affine_formation.geometry.growth import grow_neighbors, spanning_leaders
from affine_formation.geometry.weights import any_weights, log_variance, nearest_weights, steadiest_weights


def random_graph(seed):
    """Ten drones, whose followers have rows of different lengths, with the weights of least norm."""
    random, dimension = np.random.default_rng(seed), 2 + seed % 2
    points, neighbors = random.uniform(-2, 2, (10, dimension)), np.full((10, 9), -1)
    for drone in range(dimension + 1, 10):
        others = random.permutation(np.delete(np.arange(10), drone))[: random.integers(dimension + 3, 10)]
        neighbors[drone, : len(others)] = others
    weights, miss = nearest_weights(points, neighbors, np.zeros(neighbors.shape))
    assert miss.max() < 1e-12
    return points, Graph(neighbors, weights, dimension)


@pytest.mark.parametrize("seed", range(4))
def test_all_weights_that_are_found_lead_each_follower_to_its_target(seed):
    points, graph = random_graph(seed)
    random = np.random.default_rng(seed)
    targets = points @ random.normal(size=(graph.dimension,) * 2) + random.normal(size=graph.dimension)
    steadiest = steadiest_weights(points, graph, ~graph.is_leader)
    for each in (graph, any_weights(points, graph, ~graph.is_leader), steadiest):
        assert not each.weights[each.neighbors < 0].any()
        settled = each.leader_weights() @ targets[each.leaders]
        np.testing.assert_allclose(settled, targets[each.followers], atol=1e-6)
    assert steadiest.spectral_radius() < 1
    assert log_variance(steadiest)[0] < log_variance(graph)[0]


def test_the_gradient_of_the_variance_is_that_of_finite_differences():
    graph = random_graph(0)[1]
    change = 1e-7 * np.random.default_rng(1).normal(size=graph.weights.shape) * (graph.neighbors >= 0)
    divisor = 1.2 * graph.spectral_radius()
    value, gradient = log_variance(graph, divisor)
    moved = log_variance(Graph(graph.neighbors, graph.weights + change, 2), divisor)[0]
    assert moved - value == pytest.approx((gradient * change).sum(), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_error_gains_and_the_outermost_drones_are_those_of_brute_force(seed):
    points, graph = random_graph(seed)
    inverse = np.linalg.inv(-graph.weight_matrix().toarray())
    np.testing.assert_allclose(graph.influence(np.arange(10)), inverse, atol=1e-8)
    np.testing.assert_allclose(graph.error_gains(), abs(inverse[:, graph.followers]).sum(axis=1), atol=1e-8)
    farthest = (points @ np.random.default_rng(0).normal(size=(graph.dimension, 500))).argmax(axis=0)
    assert set(farthest) <= set(graph.outermost)
    assert not len(graph.loose())


@pytest.mark.parametrize(("dimension", "reach"), [(2, np.inf), (2, 2.3), (3, np.inf), (3, 2.5)])
def test_a_grown_graph_has_no_cycle_and_keeps_its_links_in_range(dimension, reach):
    points = np.indices([4] * dimension, float).reshape(dimension, -1).T
    near_corner = points.sum(axis=1) <= 1
    leads = spanning_leaders(points, np.zeros(len(points), bool), near_corner | np.isinf(reach))
    neighbors = grow_neighbors(points, leads, ~leads, reach, 24)
    weights, miss = nearest_weights(points, neighbors, np.zeros(neighbors.shape))
    graph = Graph(neighbors, weights, dimension)
    assert (len(graph.leaders), graph.spectral_radius()) == (dimension + 1, 0.0)
    assert miss.max() < 1e-9
    assert np.linalg.norm(points[neighbors] - points[:, None], axis=-1)[neighbors >= 0].max() <= reach
