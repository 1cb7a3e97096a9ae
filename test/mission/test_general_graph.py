"""Reading a general graph: its links, weights and stress matrix, and why one cannot hold the formation."""

import numpy as np
import pytest

from affine_formation.errors import InputError
from affine_formation.mission.reader import load_mission, parse_mission, read_mission_text, with_value
from affine_formation.mission.writer import mission_text
from affine_formation.shipped import config_directory

SEVEN = load_mission("seven-agents")
NAMES = list(SEVEN.names)
STRESS = np.loadtxt(config_directory() / "seven-agents.csv", delimiter=",", skiprows=1, usecols=range(1, 8))
LINKS = {"cf4": [1, 2, 5, 6], "cf5": [1, 3, 4, 7], "cf6": [3, 4, 7], "cf7": [2, 5, 6]}


def seven(links=LINKS, control=None, **changes):
    drones = {
        name: {"position": position[:2], "leader": index < 3}
        | ({"neighbors": [f"cf{other}" for other in links[name]]} if name in links else {})
        | changes.get(name, {})
        for index, (name, position) in enumerate(zip(NAMES, SEVEN.initial.tolist()))
    }
    return parse_mission({"control": {"graph": "general", **(control or {})}, "drones": drones})


def ring(count, **drone):
    angles = 2 * np.pi * np.arange(count) / count
    places = np.round(count / 8 * np.column_stack([np.cos(angles), np.sin(angles)]), 3).tolist()
    return {f"d{index}": {"position": place, **drone} for index, place in enumerate(places)}


def matrix(mission):
    return mission.graph.averaging_matrix().toarray()


def rows(values, delimiter=",", form="{:g}"):
    return [delimiter.join(map(form.format, row)) for row in values]


def test_the_seven_agents_have_the_weights_and_the_spectrum_of_their_stress_matrix():
    assert abs(STRESS @ np.column_stack([SEVEN.initial, np.ones(7)])).max() < 1e-12
    np.testing.assert_allclose(matrix(SEVEN)[3:], (np.eye(7) - STRESS / np.diag(STRESS)[:, None])[3:])
    assert np.sort(SEVEN.graph.eigenvalues().real)[[0, -1]] == pytest.approx([-0.932, 0.932], abs=1e-3)
    assert SEVEN.graph.error_gains().max() == pytest.approx(21, abs=0.01)


@pytest.mark.parametrize(
    ("lines", "encoding"),
    [
        (["# stress", *rows(STRESS / 7, " ", "{:.18e}")], "utf-8"),
        (rows(-0.06852 * STRESS, ",", "{:.4f}"), "utf-8-sig"),
        (["sep=;", *(row.replace(".", ",") + ";" for row in rows(STRESS / 4, ";")), ";;;;;;;"], "cp1252"),
        (["\t".join(NAMES), *rows(STRESS - np.diag(np.diag(STRESS)), "\t")], "utf-16"),
        ([",0,1,2,3,4,5,6", *(f"{index},{row}" for index, row in enumerate(rows(STRESS + 1e-9)))], "utf-8"),
        ([f'"{name}", {row}' for name, row in zip(NAMES[::-1], rows(STRESS[::-1, ::-1], ", "))], "utf-8"),
        (rows(STRESS, "   ", "{:10.4f}"), "utf-8"),
        (["Stress matrix,,,,,,", "saved 2 May,,,,,,", *rows(STRESS)], "utf-8"),
    ],
    ids=["numpy", "rounded", "spreadsheet", "edge weights", "pandas", "reordered", "matlab", "title"],
)
def test_a_stress_matrix_reads_the_same_however_it_was_saved(tmp_path, lines, encoding):
    (tmp_path / "stress.csv").write_bytes("\r\n".join(lines).encode(encoding))
    mission = seven({}, {"stress": str(tmp_path / "stress.csv")})
    np.testing.assert_allclose(matrix(mission), matrix(SEVEN), atol=5e-4)
    np.testing.assert_allclose((matrix(mission) @ SEVEN.initial)[3:], SEVEN.initial[3:], atol=1e-12)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([], "has 0 rows, but the team has 7"),
        (rows(STRESS[3:]), "has 4 rows"),
        ([*rows(STRESS[:6]), "1,2"], "line 7: has 2 cells"),
        ([*rows(STRESS[:6]), "0,2,0,0,-4,nan,4"], "line 7: 'nan' is no number"),
        (["cf1,cf2,cf3,cf4,cf5,cf6,cf77", *rows(STRESS)], 'Did you mean "cf7"'),
        (rows(STRESS + np.eye(7)), "the row of cf4 adds up to 1"),
        (rows(STRESS[::-1, ::-1]), "no equilibrium stress"),
        ([*rows(STRESS[:6]), "0,0,0,0,0,0,0"], "cf7 has no link in the stress matrix"),
    ],
)
def test_a_wrong_stress_matrix_is_refused(tmp_path, lines, words):
    (tmp_path / "stress.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=words):
        seven({}, {"stress": str(tmp_path / "stress.csv")})


def test_a_saved_mission_keeps_its_weights_to_the_last_bit_and_needs_no_other_file():
    for mission in (SEVEN, seven()):
        text = mission_text(mission)
        assert "stress" not in text
        np.testing.assert_array_equal(matrix(read_mission_text(text)), matrix(mission))


def test_undirected_links_count_both_ways_and_found_weights_amplify_less_than_the_stress():
    once = {"cf1": [2, 3, 4, 5], "cf2": [4, 7], "cf3": [5, 6], "cf4": [5, 6], "cf5": [7], "cf6": [7]}
    mission = seven(once, {"undirected": True})
    np.testing.assert_allclose(matrix(mission), matrix(seven()), atol=1e-3)
    assert mission.graph.error_gains().max() < 5


def test_given_weights_are_kept_and_moving_a_drone_finds_only_those_anew_that_it_outdates():
    given = {"cf1": -1, "cf2": 1.5, "cf3": 0.5, "cf6": 0}
    mission = seven(cf4={"neighbors": None, "weights": given})
    assert matrix(mission)[3].tolist() == [-1, 1.5, 0.5, 0, 0, 0, 0]
    moved = with_value(mission, "drones.cf7.position", [-0.7, -0.6])
    assert matrix(moved)[3].tolist() == matrix(mission)[3].tolist()
    np.testing.assert_allclose((matrix(moved) @ moved.initial)[3:], moved.initial[3:], atol=1e-12)


def test_a_ring_needs_only_three_leaders():
    mission = parse_mission({"control": {"graph": "general"}, "drones": ring(12)})
    assert (len(mission.graph.leaders), len(mission.graph.outermost)) == (3, 12)
    assert abs(mission.graph.weights).max() < 1.2


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ({"links": LINKS | {"cf6": [3, 4]}}, "collinear_neighbors", "is 0.716 m away"),
        (
            {"links": {"cf4": [1, 2, 5], "cf5": [1, 2, 4]}},
            "not_localizable",
            "cf4 and cf5 .* through cf1 and cf2",
        ),
        (
            {"links": {n: [k for k in range(4, 8) if f"cf{k}" != n] for n in LINKS}},
            "unreachable",
            "no leader",
        ),
        ({"cf6": {"weights": {"cf3": 1, "cf4": 1, "cf7": 1}}}, "bad_weights", "add up to 3"),
        ({"cf6": {"weights": {"cf3": 0, "cf4": 0.5, "cf7": 0.5}}}, "bad_weights", r"put it at \[-0.4, 0\]"),
        ({"cf6": {"weights": {"cf3": 1}}}, "bad_weights", "Give each neighbor a weight"),
        ({"cf1": {"weights": {"cf3": 1}}}, "bad_weights", "is a leader"),
        ({"cf6": {"neighbors": ["cf6", "cf1", "cf2"]}}, "bad_neighbors", "other than itself"),
        ({"links": {}, "control": {"sensing_range": 0.7}}, "bad_neighbors", "within 0.7 m"),
        ({"cf3": {"leader": False}}, "too_few_leaders", "needs 3 leaders"),
        ({"control": {"graph": "simplex"}}, "bad_neighbors", "set control.graph to general"),
        ({"control": {"graph": "simplex", "stress": "a.csv"}}, "bad_neighbors", "is for a general graph"),
        ({"control": {"stress": "absent.csv"}}, "no_file", "no stress matrix"),
    ],
)
def test_a_graph_that_cannot_hold_the_formation_is_refused_with_the_reason(arguments, code, words):
    with pytest.raises(InputError, match=words) as refusal:
        seven(**arguments)
    assert refusal.value.code == code


def test_a_follower_may_have_24_neighbors_and_no_more():
    drones = ring(27, leader=True)
    drones["d0"] = {"position": [0, 0], "neighbors": list(drones)[1:25]}
    document = {"control": {"graph": "general"}, "drones": drones}
    assert np.count_nonzero(parse_mission(document).graph.weights) == 24
    drones["d0"]["neighbors"].append("d25")
    with pytest.raises(InputError, match="d0 has 25 neighbors, and a drone's node can track 24"):
        parse_mission(document)
