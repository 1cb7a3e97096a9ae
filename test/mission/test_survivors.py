"""The graph of a team from which drones have left."""

import numpy as np
import pytest

from affine_formation.mission.layout import team_document
from affine_formation.mission.reader import load_mission, parse_mission
from affine_formation.mission.survivors import close_graph
from affine_formation.mission.trajectory import Trajectory
from test.support.formation_changes import changing_document, scattered


def without(mission, *names):
    return np.isin(mission.names, names)


def assert_holds_the_formation(survivors):
    """Solve for where the followers settle, if the leaders that are present stand on their places."""
    present = ~survivors.absent
    for formation, graph in zip(survivors.planned.formations, survivors.graphs, strict=True):
        averaging = graph.averaging_matrix().toarray()[np.ix_(present, present)]
        places = formation.places[present]
        settled = np.linalg.solve(np.eye(len(places)) - averaging, places * graph.is_leader[present, None])
        assert settled == pytest.approx(places, abs=1e-6)
        assert np.linalg.eigvals(averaging).real.max() < 1
        assert not np.isin(graph.neighbors, np.flatnonzero(~present)).any()
        assert graph.is_leader[~present].all()


def scattered_team(seed, **control):
    random = np.random.default_rng(seed)
    places = scattered(random, int(random.integers(8, 30)), 2 + seed % 2, 0.5)
    drones = {f"cf{index}": {"position": place} for index, place in enumerate(places.tolist())}
    return parse_mission({"format": 1, "drones": drones, "control": control})


TEAMS = {
    "paper": lambda: load_mission("paper"),
    "stress matrix": lambda: load_mission("seven-agents"),
    "ring": lambda: load_mission("ring"),
    "50 on a grid": lambda: parse_mission(team_document(50)),
    "pyramid": lambda: parse_mission(team_document(11, 3)),
    **{f"scattered {seed}": lambda seed=seed: scattered_team(seed) for seed in range(2)},
    **{f"short range {seed}": lambda seed=seed: scattered_team(seed, sensing_range=2) for seed in (2, 3)},
    **{f"general {seed}": lambda seed=seed: scattered_team(seed, graph="general") for seed in (4, 5)},
    **{f"changing {seed}": lambda seed=seed: parse_mission(changing_document(seed)) for seed in range(2)},
}


@pytest.mark.parametrize("team", TEAMS)
def test_after_each_loss_the_graph_holds_the_formation_and_only_those_that_heard_the_lost_drone_change(team):
    mission = TEAMS[team]()
    before = close_graph(mission, without(mission))
    for lost in np.random.default_rng(0).permutation(len(mission.names)):
        after = close_graph(mission, before.absent | without(mission, mission.names[lost]), before)
        if after.failure:
            break
        assert_holds_the_formation(after)
        heard = np.any([(graph.neighbors == lost).any(axis=1) for graph in before.control_graphs], axis=0)
        if team != "stress matrix":
            assert after.changed(before).tolist() == heard.tolist()
        if mission.control.graph != "general":
            assert all(not each.signed and each.neighbors.shape[1] <= 4 for each in after.graphs)
        if reach := mission.control.sensing_range:
            (graph,), places = after.graphs, mission.initial
            links = np.linalg.norm(places[graph.neighbors] - places[:, None], axis=-1)
            assert links[graph.weights != 0].max(initial=0.0) <= reach + 1e-6
        before = after
    assert (~before.absent).sum() <= mission.dimension + 2


def test_when_a_leader_leaves_the_drones_that_enclose_the_rest_lead_and_the_targets_stay():
    mission = load_mission("paper")
    survivors = close_graph(mission, without(mission, "cf1"))
    assert survivors.leads[0].tolist() == without(mission, "cf2", "cf3", "cf6").tolist()
    times = np.linspace(0, 25, 11)
    planned, flown = (Trajectory(each).sample(times) for each in (mission, survivors.mission))
    assert np.array_equal(planned.targets(mission.initial), flown.targets(mission.initial))


def test_a_drone_that_fills_a_place_gets_that_place_s_role():
    mission = load_mission("paper")
    both = close_graph(mission, without(mission, "cf1", "cf5"))
    one = close_graph(mission, without(mission, "cf5"), both)
    assert_holds_the_formation(one)
    assert one.leads[0].tolist() == mission.graph.is_leader.tolist()
    assert close_graph(mission, without(mission), one).mission is mission


def test_a_team_that_no_longer_fixes_the_map_is_told_why():
    places = {"a": [0, 0], "b": [1, 0], "c": [2, 0], "d": [1, 1]}
    mission = parse_mission({"format": 1, "drones": {name: {"position": at} for name, at in places.items()}})
    assert "on one line" in close_graph(mission, without(mission, "d")).failure
    assert "2 would be left" in close_graph(mission, without(mission, "a", "b")).failure
