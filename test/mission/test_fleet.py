import re

import numpy as np
import pytest

from affine_formation.errors import InputError
from affine_formation.mission.formats.fleet import fleet_text, read_fleet
from affine_formation.mission.reader import load_mission, parse_mission, read_mission_text, with_value
from affine_formation.mission.starter import commented_text, fleet_document
from affine_formation.mission.writer import mission_text

FLEET = """\
robots:
  a: {enabled: true, uri: "radio://0/80/2M/E7E7E7E701", initial_position: [0,0, 0], type: plain}
  b: {enabled: True, initial_position: [1,0, 0], type: tuned}
  c: {enabled: yes, initial_position: [0, 1, 0], type: tuned, firmware_params: {stabilizer: {controller: 5}}}
  d: {enabled: true, initial_position: [1, 1, 0], type: plain}
  off: {enabled: false, initial_position: broken}
  wand: {enabled: true, initial_position: [3, 3, 0], type: marker}
robot_types:
  plain: {}
  tuned: {firmware_params: {stabilizer: {controller: 2}}}
  marker: {connection: none}
all: {firmware_params: {stabilizer: {controller: 1}}}
"""


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "my lab").mkdir()
    (tmp_path / "my lab" / "fleet.yaml").write_text(FLEET)
    return tmp_path / "my lab"


def test_the_nearest_controller_setting_wins_and_only_enabled_drones_join(lab):
    fleet = read_fleet(lab / "fleet.yaml")
    controllers = {name: drone.controller for name, drone in fleet.drones.items()}
    assert controllers == {"a": "pid", "b": "mellinger", "c": "lee", "d": "pid"}
    assert fleet.disabled == ("off",)
    assert fleet.objects == ("wand",)


@pytest.mark.parametrize("name", ["wand", "yes", "a: b"])
def test_a_tracked_object_is_offered_as_an_obstacle_until_the_mission_has_it(lab, name):
    (lab / "fleet.yaml").write_text(FLEET.replace("wand:", f'"{name}":'))
    assert name in parse_mission({"fleet": lab / "fleet.yaml"}).notes[0]
    fleet = read_fleet(lab / "fleet.yaml")
    head, mark, room = commented_text(fleet_document(fleet, lab, 2, None), [], fleet.objects).partition(
        "# arena"
    )
    mission = read_mission_text(head + re.sub(r"(?m)^# ", "", mark + room), lab / "mission.yaml")
    assert [body.tracked for body in mission.tracked] == [name]
    assert not any("no drone" in note for note in mission.notes)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[0, 1, 0]", "[0, 1]", "line 4: robots.c.initial_position has 2 values"),
        ("enabled: yes, ", "", 'line 4: robots.c needs "enabled"'),
        ("type: plain}", "type: plane}", 'line 2: .* Did you mean "plain"'),
        ("controller: 5", "controller: 6", "line 4: stabilizer.controller is 6"),
        ("robots:", "drones:", "no Crazyswarm2 fleet file"),
    ],
)
def test_a_broken_fleet_file_names_its_line(lab, old, new, words):
    (lab / "fleet.yaml").write_text(FLEET.replace(old, new))
    with pytest.raises(InputError, match=words):
        read_fleet(lab / "fleet.yaml")


def test_a_fleet_that_sets_no_controller_flies_the_firmwares_default_unless_the_mission_says_otherwise(lab):
    (lab / "fleet.yaml").write_text(FLEET.partition("all:")[0])
    silent = parse_mission({"fleet": lab / "fleet.yaml"})
    assert silent.controllers == ("pid", "mellinger", "lee", "pid")
    assert any("sets no controller for a and d" in note for note in silent.notes)
    told = parse_mission({"fleet": lab / "fleet.yaml", "control": {"onboard": "mellinger"}})
    assert read_mission_text(mission_text(told, lab), lab / "planned.yaml").controllers[0] == "mellinger"


def test_drones_overrides_the_fleet_and_cannot_add_to_it(lab):
    def mission(drones):
        return parse_mission({"fleet": "my lab\\fleet.yaml", "drones": drones}, lab.parent / "mission.yaml")

    changed = mission({"b": {"position": [2, 0], "onboard": "pid"}, "d": {"enabled": False}})
    assert (changed.names, changed.controllers) == (("a", "b", "c"), ("pid", "pid", "lee"))
    assert changed.marks.tolist() == [[0, 0, 0], [2, 0, 0], [0, 1, 0]]
    assert any("The marks of b differ" in note for note in changed.notes)
    with pytest.raises(InputError, match='"off" is disabled in'):
        mission({"off": [4, 4]})
    with pytest.raises(InputError, match='Did you mean "a"'):
        mission({"A": [4, 4]})


def test_a_run_keeps_its_team_when_the_fleet_file_changes_but_a_working_copy_follows_it(lab):
    mission = parse_mission(
        {"fleet": "fleet.yaml", "drones": {"d": {"enabled": False}}}, lab / "mission.yaml"
    )
    (lab / "as flown.yaml").write_text(mission_text(mission))
    (lab.parent / "planned.yaml").write_text(mission_text(mission, lab.parent))
    (lab / "fleet.yaml").write_text(FLEET.replace("controller: 1", "controller: 2"))
    planned = load_mission(lab.parent / "planned.yaml")
    assert (planned.names, planned.controllers[0]) == (("a", "b", "c"), "mellinger")
    (lab / "fleet.yaml").unlink()
    flown = load_mission(lab / "as flown.yaml")
    assert (flown.controllers, flown.uris, flown.fleet) == (mission.controllers, mission.uris, mission.fleet)


def test_a_written_fleet_file_reads_back(paper, tmp_path):
    (tmp_path / "fleet.yaml").write_text(fleet_text(with_value(paper, "drones.cf2.onboard", "pid")))
    again = read_mission_text("fleet: fleet.yaml", tmp_path / "mission.yaml")
    assert (again.names, again.controllers[:2]) == (paper.names, ("mellinger", "pid"))
    np.testing.assert_array_equal(again.marks, paper.marks)
    assert len(set(again.uris)) == 6


def test_a_labs_six_drone_file_loads_its_names_and_positions(shared_data):
    mission = parse_mission({"fleet": shared_data / "fleets" / "six-on-grid.yaml"})
    assert mission.names == ("cf01", "cf02", "cf03", "cf04", "cf05", "cf06")
    assert mission.marks[:, :2].tolist() == [[0, 0], [0, -0.4], [0.4, -0.4], [0.4, 0], [0.4, 0.4], [0, 0.4]]
    assert mission.graph.leaders.tolist() == [1, 2, 4, 5]


def test_a_crazyswarm_1_list_gives_names_and_addresses(shared_data):
    drones = read_fleet(shared_data / "fleets" / "crazyswarm1-list.yaml").drones
    assert (len(drones), next(iter(drones)), drones["cf1"].uri) == (33, "cf1", "radio://0/120/2M/E7E7E7E701")


def test_the_estimators_deviation_comes_from_the_fleet_file_and_stays_with_a_run(lab):
    source = lab / "mission.yaml"
    assert "sets no locSrv.extPosStdDev" in " ".join(parse_mission({"fleet": "fleet.yaml"}, source).notes)
    (lab / "fleet.yaml").write_text(
        FLEET.replace("{controller: 1}", "{controller: 1}, locSrv: {extPosStdDev: 5e-3}")
    )
    mission = parse_mission({"fleet": "fleet.yaml"}, source)
    assert read_mission_text(mission_text(mission)).simulation.ext_pos_std_dev == 0.005
    own = with_value(mission, "simulation.ext_pos_std_dev", 0.001)
    assert read_mission_text(mission_text(own, lab), source).simulation.ext_pos_std_dev == 0.001
    assert own.lab.ext_pos_std_dev == 0.005
