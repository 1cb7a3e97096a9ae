import numpy as np
import pytest

from affine_formation.errors import InputError
from affine_formation.mission.reader import (
    load_mission,
    parse_mission,
    read_mission_text,
    with_fleet,
    with_value,
)
from affine_formation.mission.writer import mission_text
from affine_formation.shipped import config_directory

TEAM = {
    "cf1": {"position": [0, 0]},
    "cf2": {"position": [1, 0]},
    "cf3": {"position": [0.5, 1]},
    "cf4": {"position": [0.5, 0.4]},
}
SPARE = {"mark": [-1, 0], "spare": True}
FLIES_ON = {"on_loss": "continue"}
FLEET = config_directory() / "crazyflies.yaml"


def with_drones(**drones):
    team = {name: TEAM[name] for name in TEAM if name not in drones}
    return parse_mission({"safety": FLIES_ON, "drones": {**drones, **team}})


def test_a_spare_is_no_part_of_the_formation_and_comes_last_in_a_flight():
    plain, mission = with_drones(), with_drones(cf9=SPARE | {"radius": 0.08, "onboard": "pid"})
    flown = mission.with_spares
    assert mission.names == plain.names
    assert flown.names == (*plain.names, "cf9")
    assert flown.team is mission
    assert flown.with_spares is flown
    assert plain.with_spares is plain
    assert flown.marks[-1].tolist() == [-1, 0, 0]
    assert flown.graph.neighbors_of(4) == []
    assert (flown.radii[-1], flown.controllers[-1]) == (0.08, "pid")
    assert np.array_equal(flown.pivot, plain.pivot)
    assert (flown.min_spacing, flown.strain_floor) == (plain.min_spacing, plain.strain_floor)


def test_spares_survive_saving_and_changing():
    mission = with_drones(cf9=SPARE | {"uri": "radio://0/80/2M/E7E7E7E709", "heading_deg": 90})
    assert read_mission_text(mission_text(mission.with_spares)).spares == mission.spares
    assert with_value(mission, "altitude", 1.0).spares == mission.spares
    assert with_value(mission, "control.onboard", "pid").with_spares.controllers == ("pid",) * 5
    assert with_value(mission, "lab.drones.cf9.mass", 0.04).with_spares.vehicles[-1].mass == 0.04


def test_a_fleet_file_gives_a_spare_its_mark_and_address(tmp_path):
    mission = parse_mission({"fleet": str(FLEET), "safety": FLIES_ON, "drones": {"cf3": {"spare": True}}})
    everyone = parse_mission({"fleet": str(FLEET)})
    (spare,), index = mission.spares, everyone.names.index("cf3")
    assert (spare.mark, spare.uri) == (tuple(everyone.marks[index]), everyone.uris[index])
    (saved := tmp_path / "saved.yaml").write_text(mission_text(mission, tmp_path))
    assert "\nfleet:" in saved.read_text()
    assert load_mission(saved).spares == mission.spares
    assert with_fleet(with_drones(cf5=SPARE), FLEET).spares[0].uri.endswith("05")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("safety.on_loss", "land", "on_loss to continue"), ("steering", {}, "steered team")],
)
def test_a_spare_that_could_never_be_sent_in_is_refused(key, value, message):
    with pytest.raises(InputError, match=message):
        with_value(with_drones(cf9=SPARE), key, value)


@pytest.mark.parametrize(
    ("drones", "message"),
    [
        ({"cf9": {"spare": True}}, "needs a mark"),
        ({"cf9": {"spare": True, "position": [2, 2]}}, "Say where it stands as `mark`"),
        ({"cf9": SPARE | {"leader": True}}, "has no `leader`"),
        ({"cf9": SPARE | {"mark": [1, 0]}}, "cf2 and cf9 share the mark"),
        ({"cf9": SPARE | {"mark": [1, 0]}}, "Stand the spare cf9 at least 0.4 m from every other mark"),
        ({"cf9": {"mark": [-2, 0]}}, "If it is a spare, add `spare: true`"),
        ({"cf3": SPARE, "cf4": SPARE | {"mark": [-2, 0]}}, "only cf1 and cf2 apart from the spares"),
        ({"cf9": SPARE, "cf4": {"position": [0.5, 0.4], "neighbors": ["cf1", "cf2", "cf9"]}}, "or a spare"),
    ],
)
def test_a_spare_that_makes_no_sense_is_refused(drones, message):
    with pytest.raises(InputError, match=message):
        with_drones(**drones)
