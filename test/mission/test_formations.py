"""Phases that name a formation: how they are read, assigned and sampled."""

from itertools import permutations

import numpy as np
import pytest

from affine_formation.errors import InputError
from affine_formation.geometry.assignment import assign_places
from affine_formation.geometry.separation import closest_pairs
from affine_formation.mission.reader import load_mission, parse_mission, read_mission_text, with_value
from affine_formation.mission.trajectory import Trajectory
from affine_formation.mission.writer import mission_text
from affine_formation.monitor.formation_bound import target_gaps_between
from affine_formation.monitor.strain_bound import keep_out_scale
from test.support.formation_changes import SQUARE, changing_document, four_drones, scattered


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_assignment_is_the_best_of_all_and_keeps_the_paths_apart(dimension):
    random = np.random.default_rng(dimension)
    for _ in range(10):
        starts, places = (scattered(random, 6, dimension, 0.5) for _ in range(2))
        ends = places[assign_places(starts, places)]
        costs = ((places[list(permutations(range(6)))] - starts) ** 2).sum(axis=(1, 2))
        assert ((ends - starts) ** 2).sum() == pytest.approx(costs.min())
        paths = starts + np.linspace(0, 1, 101)[:, None, None] * (ends - starts)
        assert closest_pairs(paths)[0].min() >= 0.499 / np.sqrt(2)


def test_the_corners_of_a_new_formation_lead_unless_the_graph_is_general():
    plain, general = four_drones(), four_drones(control={"graph": "general"})
    assert plain.graph.leaders.tolist() == [0, 1, 2]
    assert plain.formations[1].graph.leaders.tolist() == [0, 1, 2, 3]
    assert any('Phase "change": Chose a, b, c and d to lead' in note for note in plain.notes)
    after = general.formations[1]
    assert after.graph.leaders.tolist() == [0, 1, 2]
    assert after.graph.weights.min() < 0
    assert after.graph.weights[3] @ after.places[after.graph.neighbors[3]] == pytest.approx(after.places[3])


def test_a_drone_that_is_not_named_keeps_its_place_and_the_map_still_applies():
    turn = {"duration": 4, "rotation_deg": 90, "strain": 2}
    mission = four_drones([turn, {"duration": 4, "formation": {"d": [0.7, 0.4]}, "translation": [1, 0]}])
    before, after = Trajectory(mission).sample(np.array([4.0, 8.0])).targets(mission.initial)
    np.testing.assert_allclose(after - before, [[1, 0, 0]] * 3 + [[1, 0.2, 0]], atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_targets_derivatives_and_gaps_are_right_and_the_mission_reads_back(seed):
    mission = parse_mission(changing_document(seed))
    trajectory, step = Trajectory(mission), 1e-5
    times = np.random.default_rng(seed).uniform(0, trajectory.duration, 50)
    early, now, late = (trajectory.sample(times + shift) for shift in (-step, 0, step))
    for order in (0, 1):
        slope = (late.targets(mission.initial, order) - early.targets(mission.initial, order)) / (2 * step)
        np.testing.assert_allclose(now.targets(mission.initial, order + 1), slope, atol=1e-6)

    fine = np.arange(10 * int(trajectory.duration / 0.2) + 1) * 0.02
    samples = trajectory.sample(fine)
    least = closest_pairs(samples.targets(mission.initial) * keep_out_scale(mission))[0]
    gaps = target_gaps_between(mission, fine[::10], samples.matrix[0, ::10])[:, 0]
    assert (gaps <= least[:-1].reshape(-1, 10).min(axis=1) + 1e-9).all()
    assert read_mission_text(mission_text(mission)).phases == mission.phases


def test_a_change_of_one_value_keeps_the_assignment():
    ring = load_mission("ring")
    assert with_value(ring, "phases.1.duration", 9).formations == ring.formations


@pytest.mark.parametrize(
    ("phase", "message"),
    [
        ({"formation": SQUARE[:3]}, "has 3 places, but needs one for each of 4 drones"),
        ({"formation": []}, "has 0 places"),
        ({"formation": {}}, "is empty"),
        ({"formation": "ring"}, "must be a list of places, or"),
        ({"formation": {"e": [0, 1]}}, '"e" is not in the team'),
        ({"formation": {"d": [0, 0]}}, r"a and d share the place \(0, 0\)"),
        ({"formation": {"d": [1, 1, 2]}}, "has the height 2 m, but the team is planar"),
        ({"formation": [[x, 0] for x in range(4)]}, "all on one line"),
        ({"formation": [*SQUARE[:3], {"position": [2, 2], "neighbors": ["a"]}]}, "Give the places by drone"),
        (
            {"formation": {"d": {"position": [2, 2], "neighbors": ["a", "b", "c"]}}},
            "d is outside the triangle",
        ),
        ({"formation": SQUARE, "rotation_deg": 360}, "but not also turn, strain or shear"),
        ({"formation": SQUARE, "overlap": 1}, "Remove the overlap"),
    ],
)
def test_a_formation_that_makes_no_sense_is_refused(phase, message):
    with pytest.raises(InputError, match=message):
        four_drones([{"duration": 2}, {"duration": 4, **phase}])
