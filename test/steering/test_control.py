"""The steering control alone, as its node steps it. Its targets are judged, and nothing flies."""

import math
from functools import cache

import numpy as np
import pytest

from affine_formation import InputError, load
from affine_formation.control.reference_generator import KNOT_SPACING
from affine_formation.control.signals import Ending, Mode, TeamCommand
from affine_formation.steering import projection
from affine_formation.steering.control import SteeringControl
from test.support.steered import PAPER, doorway

NARROW = doorway(0.5, 0.0)


class Node:
    """Steps a control ten times a second, which is once for each step of the filter."""

    def __init__(self, mission=NARROW):
        self.mission, self.control, self.now, self.limits = mission, SteeringControl(mission), 0.0, set()
        self.control.step(TeamCommand(0.0, Mode.WAIT), 0.0)

    def run(self, seconds, velocity=None, turn=0.0, body=None, mode=Mode.FLY):
        for _ in range(round(seconds * 10)):
            self.now += 0.1
            if velocity:
                self.control.command_velocity(velocity, turn, self.now)
            if body:
                self.control.observe("cap", body(self.now), self.now)
            self.control.step(TeamCommand(self.now, mode), self.now)
            self.limits.add(self.control.status.limit)

    @property
    def matrix(self):
        return np.reshape(self.control.map.matrix, (3, 3))

    @property
    def targets(self):
        return self.mission.initial @ self.matrix.T + self.control.map.offset

    @property
    def velocity(self):
        return np.mean([reference.velocity for reference in self.control.references.values()], axis=0)


@cache
def with_visitor():
    return load({"drones": PAPER, "steering": {}, "obstacles": [{"name": "visitor", "tracked": "cap"}]})


def test_pushed_at_a_gap_that_is_too_narrow_the_team_stops_in_its_shape_and_says_why():
    node = Node()
    node.run(8, (0.5, 0, 0))
    assert node.control.room_for.clearance <= 3 - node.targets[:, 0].max() < 0.3
    assert node.velocity == pytest.approx(0, abs=0.005)
    assert node.matrix == pytest.approx(np.eye(3), abs=0.02)
    assert node.control.status.message == "The team is held back by south wall."


def test_pushed_at_a_wall_at_an_angle_it_slides_along():
    node = Node()
    node.run(8, (0.1, -0.4, 0))
    assert node.velocity == pytest.approx([0.1, 0, 0], abs=0.01)


@pytest.mark.parametrize("command", [None, (math.nan, 0, 0), (1e9, 0, 0), (0, 0, -math.inf)])
def test_commands_that_stop_or_make_no_sense_end_in_a_hover(command):
    node = Node()
    node.run(2, (0, 0.3, 0))
    node.run(2.5, command)
    assert node.velocity == pytest.approx(0, abs=1e-9)
    assert node.control.status.limit == ("bad_command" if command else "")


def test_if_the_solver_fails_the_team_stops_short_of_the_wall(monkeypatch):
    def give_up(*_):
        raise RuntimeError

    monkeypatch.setattr(projection, "nnls", give_up)
    node = Node()
    node.run(7, (0.5, 0, 0))
    assert node.control.room_for.clearance <= 3 - node.targets[:, 0].max() < 0.4


def test_turns_strains_and_heights_are_followed_up_to_their_limits():
    node = Node()
    node.run(0.2)
    node.run(3, (0, 0, 0), math.radians(20))
    node.control.hover()
    node.run(2)
    assert math.degrees(node.control.generator.turn) == pytest.approx(60, abs=0.1)
    node.control.command_strain((0.01, 0.8, 0))
    node.run(9, (0, 0, 0.3))
    strains = np.linalg.svd(node.matrix[:2, :2], compute_uv=False)
    assert strains == pytest.approx([0.8, node.control.room_for.min_strain], abs=0.01)
    node.run(5, (0, 0, 0.3))
    assert node.targets[:, 2] == pytest.approx(1.5)
    assert {"strain", "height"} <= node.limits


def test_a_reference_is_followed_to_its_end_unless_it_tilts():
    node, times = Node(), np.linspace(0, 4, 41)
    node.control.follow(times, np.tile(np.eye(3), (41, 1, 1)), np.outer(times, [0.2, 0.1, 0]))
    node.run(6.5)
    assert node.control.map.offset == pytest.approx([0.8, 0.4, 0], abs=1e-3)
    assert not node.control.status.following
    with pytest.raises(InputError, match="tilts"):
        node.control.follow(times, np.ones((41, 3, 3)), np.zeros((41, 3)))


def test_the_team_waits_while_a_body_stands_in_its_way_and_goes_on_afterwards():
    node = Node(with_visitor())
    node.run(8, (0.5, 0, 0), body=lambda _: (4.0, 0.5))
    assert node.control.status.message == "The team keeps its distance from visitor."
    assert 0.7 < 3.6 - node.targets[:, 0].max() < 2
    node.run(6, (0.5, 0, 0), body=lambda now: (4.0, 0.5 + now - 8))
    assert node.velocity[0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("distance", "seconds"), [(4.0, 0.4), (20.0, 1.7)])
def test_a_body_that_is_no_longer_tracked_lands_the_team_the_sooner_the_nearer_it_was(distance, seconds):
    node = Node(with_visitor())
    node.run(1, body=lambda _: (distance, 0.0))
    node.run(seconds - 0.3, body=lambda _: (math.nan, 0.0))
    assert node.control.map.ending == Ending.NONE
    node.run(0.3)
    assert (node.control.map.ending, node.control.map.body) == (Ending.BODY_LOST, 0)


def test_there_is_no_go_while_a_body_is_untracked_or_beside_the_team():
    node = Node(with_visitor())
    assert "not tracked" in node.control.blocker(0.0)
    for place, words in (((1.5, 0.0), "too near"), ((5.0, 0.0), "")):
        node.run(1, body=lambda _, place=place: place, mode=Mode.WAIT)
        assert words in node.control.blocker(node.now)
    assert node.control.blocker(node.now) == ""


def strains_of(node):
    return np.linalg.svd(node.matrix[:2, :2], compute_uv=False)


def test_a_team_that_has_stopped_short_of_a_gap_turns_and_reshapes_and_one_inside_says_why_it_does_not():
    def stopped_after(seconds):
        node = Node(load("playground"))
        node.run(seconds, (0.4, 0, 0))
        node.run(3)
        assert "gap" in node.limits
        return node

    node = stopped_after(1)
    node.control.command_strain((0.7, 0.7, 0))
    node.run(6)
    assert strains_of(node) == pytest.approx([0.7, 0.7], abs=0.01)
    node = stopped_after(1)
    node.run(4, (0, 0, 0), 0.4)
    assert node.matrix[1, 0] > 0.7
    node = stopped_after(1)
    while node.targets[:, 0].mean() < 2.3:
        node.run(0.1, (0.4, 0, 0))
    node.run(3)
    before = node.targets
    node.control.command_strain((1.5, 1.5, 0))
    node.run(2)
    assert node.control.status.limit == "in_gap"
    assert node.targets == pytest.approx(before, abs=1e-3)


def test_strains_that_are_asked_for_on_the_way_to_a_goal_are_taken_there():
    node = Node()
    node.run(0.2)
    node.control.follow([0, 3], np.array([np.eye(3)] * 2), np.array([[0, 0, 0], [0.6, 0, 0]]))
    node.control.command_strain((0.8, 0, 0))
    node.control.command_strain((0, 0.7, 0))
    node.run(12)
    assert "strain_later" in node.limits
    assert strains_of(node) == pytest.approx([0.8, 0.7], abs=0.01)


def test_the_countdown_follows_the_weakest_battery_of_the_team_and_not_a_dip():
    node = Node()
    countdown, full = node.control.countdown, node.control.status.seconds_left

    def left_after(voltages):
        for voltage in voltages:
            countdown.read(2, node.now, voltage)
            node.run(0.1)
        return node.control.status.seconds_left

    assert left_after([3.6] * 7 + [2.9] * 3) == pytest.approx(full - 1, abs=0.2)
    half = left_after([3.3] * 9)
    assert 60 < half < full - 100
    assert half - left_after([3.25] * 9) == pytest.approx(0.05 * 420 / 0.55)
    countdown.in_team[2] = False
    assert left_after([3.11] * 9) > full - 5
    countdown.in_team[2] = True
    assert left_after([3.11]) == 0
    assert node.control.map.ending == Ending.BATTERY


def test_a_tick_at_the_very_edge_of_an_interval_reads_a_map_that_is_written():
    node = Node()
    node.run(3, (0.0, 0.3, 0.0))
    control, before = node.control, node.targets
    # The clock rounds up to the first row that is not final, by less than the control's tolerance.
    node.now += (control.written + 0.5 + 1e-7) * KNOT_SPACING - control.map.clock
    control.step(TeamCommand(node.now, Mode.FLY), node.now)
    assert round(control.map.clock / KNOT_SPACING) == control.written + 1
    assert np.abs(node.targets - before).max() < 0.04
