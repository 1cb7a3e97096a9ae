import pytest

from affine_formation import InputError, load
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.reader import read_mission_text
from affine_formation.mission.writer import mission_text

TEAM = "drones: {a: [0, 0], b: [1, 0], c: [0, 1]}\n"
VISITOR = "obstacles: [{name: visitor, tracked: human01, radius: 0.3, path: [[0, 3, -2], [8, 3, 2]]}]\n"


@pytest.mark.parametrize("section", ["steering:", "steering: {}", "steering: {max_speed: 0.3}"])
def test_a_steered_mission_reads_back_the_same(section):
    mission = read_mission_text(TEAM + VISITOR + section)
    again = read_mission_text(mission_text(mission))
    assert mission.steering
    assert not mission.obstacles
    assert (again.steering, again.tracked) == (mission.steering, mission.tracked)
    assert [again.tracked[0].position_at(time) for time in (-1, 2, 9)] == [(3, -2), (3, -1), (3, 2)]


def test_the_phases_fill_in_the_limits_that_the_file_leaves_out():
    phases = "phases: [{duration: 3, translation: [2, 0]}, {duration: 9, strain: 0.4}]\n"
    envelope = envelope_of(read_mission_text(TEAM + phases + "steering: {max_acceleration: 0.2}"))
    assert (envelope.speed, envelope.min_strain, envelope.acceleration) == pytest.approx((1.25, 0.4, 0.2))


def test_a_limit_can_be_set_from_outside():
    assert envelope_of(load("doorway", {"steering.max_speed": 0.3})).speed == 0.3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (VISITOR, "Add `steering: {}`"),
        ("steering:\nobstacles: [{tracked: a}]", "a drone of the team"),
        ("steering:\nobstacles: [{tracked: x, top: 2}]", "Remove top"),
        ("obstacles: [{cylinder: {center: [3, 3], radius: 1}, max_speed: 1}]", "is not tracked"),
        ("steering:\nobstacles: [{tracked: x, path: [[0, 3, 3], [1, 5, 3]]}]", "moves at 2.00 m/s"),
        ("steering:\nobstacles: [{tracked: x, path: [[1, 3, 3], [1, 3, 3]]}]", "times must increase"),
        ("steering:\nlab: {positioning: lighthouse}\n" + VISITOR, "needs motion capture"),
        ("steering:\nphases: [{duration: 5, rotation_deg: [20, 0, 0]}]", "tilted"),
        ("steering: {min_strain: 0.8}\nphases: [{duration: 5, strain: 0.6}]", "starts at a strain of 0.6"),
        ("steering: {max_height: 0.5}", "starts at a height of 0.75"),
    ],
)
def test_what_cannot_be_steered_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        read_mission_text(TEAM + text)
