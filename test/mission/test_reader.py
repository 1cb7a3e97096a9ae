import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from affine_formation.errors import InputError
from affine_formation.mission import limits
from affine_formation.mission.layout import team_document
from affine_formation.mission.model import Phase, Shape
from affine_formation.mission.reader import (
    load_mission,
    parse_mission,
    read_mission_text,
    shipped_missions,
    with_value,
)

TEAM = """\
drones:
  a: {position: [0, 0], leader: true}
  b: {position: [2, 0], leader: true}
  c: {position: [0, 2], leader: true}
  d: {position: [0.5, 0.5], neighbors: [a, b, c]}
"""


def test_a_stored_format_1_mission_still_means_the_same():
    mission = load_mission(Path(__file__).with_name("format_1.yaml"))
    assert (mission.name, mission.dimension, mission.radius) == ("format one", 3, 0.06)
    assert mission.names == ("a", "b", "c", "top", "inner", "edge")
    assert mission.initial[:, 2].tolist() == [0.8, 0.8, 0.8, 2.4, 1.2, 0.8]
    assert mission.marks[3:5].tolist() == [[-0.5, -0.5, 0], [0.5, 0.5, 0]]
    assert (mission.controllers[:2], mission.computers[:2]) == (("pid", "lee"), ("", "second"))
    np.testing.assert_allclose(mission.graph.weights[4:], [[0.375, 0.1875, 0.1875, 0.25], [0.5, 0.5, 0, 0]])
    assert (mission.takeoff, mission.phases[1].overlap, mission.landing) == (6, 1.5, 7)
    assert mission.phases[2] == Phase("phase 3", 5, Shape((1, 1, 0.7), (10, 0, 20), 90, (2, 0, 0.5)))
    assert mission.goal[1] == Shape((0.8, 0.8, 0.8), translation=(3, 1, 0))
    assert (mission.control.gains.leader_kp, mission.simulation.vehicle.mass) == ((2, 2, 3), 0.035)
    probes = np.array([[6.5, 0.5, 1], [6, 6, 2.5], [7.5, 3.75, 1], [1.5, 7.5, 1], [4.5, 7.5, 3]])
    distances = [obstacle.distance(probe) for obstacle, probe in zip(mission.obstacles, probes, strict=True)]
    np.testing.assert_allclose(distances, [0.2, 0.5, 0.5, 0.5, 0.5])


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        (
            "[0, 2], leader",
            "[1, 0], leader",
            "collinear_leaders",
            "line 2: the leaders a, b and c are on one line",
        ),
        ("[0.5, 0.5]", "[2, 2]", "outside_neighbors", "line 5: d is outside the triangle"),
        ("[a, b, c]", "[a, b, cc]", "unknown_neighbor", '"cc", which is not in the team. Did you mean "c"?'),
        ("[a, b, c]", "[a, b]", "bad_neighbors", "needs three different neighbors"),
        ("[a, b, c]", "[a, b, d]", "bad_neighbors", "other than itself"),
        ("c]}", "c], leader: true}", "bad_neighbors", "d is a leader"),
        ("[0, 2], leader: true", "[0, 2], neighbors: [a, b, d]", "too_few_leaders", "but has 2"),
        ("[0.5, 0.5]", "[2, 0]", "shared_position", "b and d share the position (2, 0)"),
        ("[0.5, 0.5]", "[2, 0, 1.5]", "shared_mark", "b and d share the mark"),
        ("[0.5, 0.5]", "[0.5, 0.5, 750]", "bad_number", "Heights are in meters"),
        ("[0.5, 0.5]", "[0.5, half]", "bad_number", 'line 5: drones.d.position is "half"'),
        ("[0.5, 0.5]", "[0.5, .nan]", "bad_number", "must be a number"),
        ("[0.5, 0.5]", "[0,5, 0,5]", "bad_number", "with a point"),
        ("[0.5, 0.5]", "[0,5, 1]", "bad_number", "decimal comma"),
        ("position: [0.5, 0.5], ", "", "missing_key", "d needs a position"),
        (
            "neighbors",
            "nieghbors",
            "unknown_key",
            'line 5: unknown key "nieghbors" in drones.d. Did you mean "neighbors"?',
        ),
        ("c]}", "c], neighbours: [a, b, c]}", "repeated_key", "two spellings"),
        ("  d:", "  c:", "repeated_key", "on lines 4 and 5"),
        ("  d:", "  ../d:", "bad_name", "cannot name a drone"),
        ("true", "maybe", "bad_value", "true or false"),
    ],
)
def test_each_mistake_in_the_team_has_its_own_message(old, new, code, words):
    with pytest.raises(InputError) as refusal:
        read_mission_text(TEAM.replace(old, new), Path("mine.yaml"))
    assert refusal.value.code == code
    assert str(refusal.value).startswith("mine.yaml, line ")
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("altitude: 75 cm", "in m and without the unit"),
        ("altitude: 0,75", "with a point"),
        ("takeoff: " + "1" * 200_000 + "x", "must be a number"),
        ("takeoff: 1:30", "must be a number"),
        ("radius: -1", "radius is -1, but must be from 0.01 to 1 m"),
        ("format: 2", "this release reads format 1"),
        ("law: paper", 'It belongs under "control"'),
        ("control: {law:paper}", "space after the colon"),
        ("control: {law: papr}", 'Did you mean "paper"?'),
        ("control: {onboard: melinger}", 'Did you mean "mellinger"?'),
        ("safety: {keep_out: [0.1, 0.2, 0.3]}", "same radius in x and in y"),
        ("phases: [{strain: 0.5}]", 'phases[1] needs "duration"'),
        ("phases: [{duration: 2,5}]", "with a point"),
        ("obstacles: [{cylinder: {center: [2, 0], radius: 0,4}}]", 'radius is "0,4". Write decimals'),
        ("phases: [{duration: 2, strain: [-1, 1]}]", "strain is -1"),
        ("phases: [{duration: 2, strain: [1, 1, 0.5]}]", "the team is planar"),
        ("phases: [{duration: 2, strain_axis_deg: [9, 0, 0]}]", "the team is planar"),
        ("phases: [{duration: 2, overlap: 1}]", "nothing to overlap"),
        ("phases: [{duration: 2}, {duration: 5, overlap: 3}]", "at most 2 s"),
        ("phases: [{duration: 3000}, {duration: 3000}]", "the limit is 3600 s"),
        ("phases: [" + "{duration: 1}, " * (limits.PHASES + 1) + "]", "the limit is 1,000"),
        ("arena: {min: [1, 0], max: [0, 1]}", "min x = 1 and max x = 0"),
        ("obstacles: [{name: wall}]", '"wall" has no shape'),
        ("obstacles: [{polygon: [[0, 0], [2, 1], [1, 0], [0, 1]]}]", "crosses itself"),
        ("obstacles: [{polygon: [[0, 0], [1, 1], [0, 0]]}]", "three different corners"),
        ("obstacles: [{box: {min: [0, 0], max: [1, 1, 1]}, top: 2}]", "top twice"),
        ("obstacles: [{cylinder: {center: [0, 0], radius: 1}, bottom: 2, top: 1}]", "not below its top"),
        (
            "obstacles: [{polygon: {points: [[0, 0], [1, 0], [0, 1]], holes: [[[0, 0], [2, 0], [0, 1]]]}}]",
            "outside",
        ),
        ("fleet: nowhere.yaml", "there is no fleet file"),
        ("robots: {}", "init --fleet"),
    ],
    ids=lambda text: text[:40],
)
def test_each_other_mistake_names_its_cause_and_line(line, words):
    with pytest.raises(InputError) as refusal:
        read_mission_text(TEAM + line)
    assert words in str(refusal.value)
    assert "line 6" in str(refusal.value) or line.startswith("robots")


@pytest.mark.parametrize(
    ("positions", "code"),
    [
        ([[0, 0], [1, 0]], "too_few_drones"),
        ([[0, 0], [1, 1], [2, 2.001], [3, 3]], "collinear_team"),
        ([[0, 0, 1], [1, 0, 2], [0, 1, 1], [1, 1, 2]], "flat_team"),
    ],
)
def test_teams_that_cannot_work_are_explained(positions, code):
    with pytest.raises(InputError) as refusal:
        parse_mission({"drones": dict(enumerate(positions))})
    assert refusal.value.code == code


def test_followers_that_only_follow_each_other_are_refused_by_name():
    island = "".join(
        f"  {name}: {{position: {position}, neighbors: {others}}}\n"
        for name, position, others in (
            ("e", [0.2, 1], "[f, g, h]"),
            ("f", [0.4, 1], "[e, g, h]"),
            ("g", [0.2, 1.4], "[e, f, h]"),
            ("h", [0.25, 1.1], "[e, f, g]"),
        )
    )
    with pytest.raises(InputError, match="no leader reaches e, f, g and h") as refusal:
        read_mission_text(TEAM + island)
    assert refusal.value.code == "unreachable"


def test_roles_that_are_given_are_kept_and_the_rest_are_chosen_with_a_note():
    mission = read_mission_text(TEAM + "  e: [1.0, 0.3]\n  f: [2, 2]\n")
    assert mission.graph.leaders.tolist() == [0, 1, 2, 5]
    assert mission.graph.neighbors[3].tolist() == [0, 1, 2]
    assert mission.notes[0].startswith("Chose f to lead")
    with pytest.raises(InputError, match="f has `leader: false`, but must lead"):
        read_mission_text(TEAM + "  f: {position: [2, 2], leader: false}\n")


def test_positions_at_one_height_make_a_planar_team_and_those_on_the_floor_fly_at_the_altitude():
    def team(height, **more):
        return parse_mission(
            {"drones": {"a": [0, 0, height], "b": [1, 0, height], "c": [0, 1, height]}, **more}
        )

    assert (team(1.2).dimension, team(1.2).altitude) == (2, 1.2)
    assert team(0, altitude=0.9).initial[:, 2].tolist() == [0.9] * 3
    with pytest.raises(InputError, match=r"every position has the height 1\.2"):
        team(1.2, altitude=0.9)


def test_every_shipped_mission_loads_by_name_and_a_file_of_that_name_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, path in shipped_missions().items():
        assert load_mission(name).source == path
    with pytest.raises(InputError, match=r"The shipped missions are .*paper"):
        load_mission("papr")
    Path("paper.yaml").write_text(TEAM)
    assert len(load_mission("paper.yaml").names) == 4


def test_a_plug_in_law_is_found_beside_the_mission(tmp_path):
    mission = read_mission_text(TEAM + "control: {law: 'laws/my law.py:Mine'}", tmp_path / "mission.yaml")
    assert mission.control.law == f"{tmp_path}/laws/my law.py:Mine"


def test_one_value_can_be_changed_and_is_checked(paper):
    assert with_value(paper, "control.gains.observer", "8").control.gains.observer == 8
    assert with_value(paper, "control.rate", 60).control.law == "paper"
    assert with_value(paper, "control.onboard", "pid").controllers == ("pid",) * 6
    assert [phase.duration for phase in with_value(paper, "phases.2.duration", 9).phases] == [5, 9, 5]
    assert with_value(paper, "altitude", 1.0).initial[:, 2].tolist() == [1.0] * 6
    assert with_value(paper, "Take-off", 7).takeoff == 7
    assert with_value(load_mission("doorway"), "goal.1.translation", [1, 2]).goal[0].translation == (1, 2, 0)
    renamed = read_mission_text(TEAM.replace("  d:", "  D-1:"))
    assert with_value(renamed, "drones.D-1.neighbours", ["c", "b", "a"]).graph.neighbors[3].tolist() == [
        2,
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("name", "key", "value", "words"),
    [
        ("paper", "safety.margin", -1, "must be from 0"),
        ("paper", "safety.margn", 1, 'Did you mean "margin"'),
        ("paper", "phases.0.duration", 1, "names nothing"),
        ("paper", "phases.1.duration", 0, "must be from 0.01"),
        ("paper", "radius.x", 1, "names nothing"),
        ("paper", "x-noise", 1, "unknown key"),
        ("paper", "control.law", None, "needs a value"),
        ("paper", "control.sensing_range", 1, "would change nothing"),
        ("window", "altitude", 1, "would change nothing"),
    ],
)
def test_a_change_that_is_wrong_or_would_do_nothing_is_refused(name, key, value, words):
    with pytest.raises(InputError, match=rf"^{name}\.yaml: .*{words}"):
        with_value(load_mission(name), key, value)


@pytest.mark.parametrize(
    ("later", "strain", "translation"),
    [
        ("", (0.6, 0.6, 1), (2, 0, 0.3)),
        ("strain: 0.8, translation: [1, 0]", (0.8, 0.8, 1), (1, 0, 0.3)),
        ("translation: [1, 0, 0.5]", (0.6, 0.6, 1), (1, 0, 0.5)),
    ],
)
def test_a_change_to_a_phase_reaches_only_what_later_ones_leave_out(later, strain, translation):
    phases = f"phases: [{{duration: 5, strain: 0.8, translation: [1, 0, 0.5]}}, {{duration: 5, {later}}}]"
    mission = with_value(read_mission_text(TEAM + phases), "phases.1.strain", 0.6)
    mission = with_value(mission, "phases.1.translation", [2, 0, 0.3])
    assert mission.phases[1].shape == Shape(strain, translation=translation)


def test_too_many_drones_are_refused():
    with pytest.raises(InputError, match="the limit is 50,000"):
        parse_mission({"drones": dict.fromkeys(range(limits.DRONES + 1))})
    with pytest.raises(InputError, match="50,000"):
        team_document(limits.DRONES + 1)


def test_small_missions_load_without_scipy():
    program = (
        "import sys; from affine_formation.mission.reader import load_mission as load;"
        "load('paper'); load('doorway'); print('scipy' in sys.modules)"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True) == "False\n"


@pytest.mark.parametrize("corner", ["-2,-3,0", "-2,0,-1", "-2.5,0,0", " -2,-3,0 "])
def test_a_list_without_spaces_is_never_taken_for_decimal_commas(corner):
    mission = read_mission_text(TEAM + f"arena: {{min: [{corner}], max: [8,3,2.5]}}")
    assert mission.arena.low.tolist() == [float(number) for number in corner.split(",")]
