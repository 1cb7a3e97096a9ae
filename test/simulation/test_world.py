"""The firmware's rules and the vehicle, through the face that the embedded server uses."""

import numpy as np
import pytest

from affine_formation import load
from affine_formation.control.signals import ARMED, CAN_ARM, CAN_FLY, LOCKED
from affine_formation.mission.layout import team_document
from affine_formation.mission.reader import parse_mission
from affine_formation.simulation.lanes import LANES
from affine_formation.simulation.world import World

REST = (0.0, 0.0, 0.0)


def stream(world, seconds, targets):
    for _ in range(round(seconds / 0.02)):
        for drone, target in targets.items():
            world.send_setpoint(drone, target, REST, REST)
        world.advance(world.time + 0.02)


def wait(world, seconds):
    world.advance(world.time + seconds)


@pytest.fixture
def hovering(paper):
    world = World(paper, 0)
    stream(world, 4.0, {0: (0.0, 0.0, 0.6)})
    return world


def test_a_heavy_drone_hovers_as_low_as_the_gains_say(hovering):
    stream(hovering, 20.0, {0: (0.0, 0.0, 0.6)})
    force = 0.034 * 9.81 / (4 * 0.12 * 132000 / 65535)
    assert 0.6 - hovering.position[0, 2] == pytest.approx(
        (force - 0.029 * 9.81 - 0.05 * 0.4) / 1.25, abs=0.002
    )
    assert not hovering.running[1:].any()


def test_land_does_nothing_until_a_notify(hovering):
    hovering.land(0, 0.0, 1.0)
    wait(hovering, 0.45)
    assert hovering.position[0, 2] > 0.54


def test_a_notify_alone_drops_the_drone(hovering):
    hovering.notify(0)
    wait(hovering, 1.0)
    assert hovering.touchdown_speed[0] == pytest.approx(np.sqrt(2 * 9.81 * 0.56), rel=0.05)
    assert [event.code for event in hovering.contacts()] == ["crash"]


def test_land_notify_land_brings_it_down_softly(hovering):
    hovering.land(0, 0.0, 3.0)
    hovering.notify(0)
    hovering.land(0, 0.0, 3.0)
    wait(hovering, 6.0)
    assert (hovering.position[0, 2], hovering.running[0]) == (0.0, False)
    assert hovering.touchdown_speed[0] < 0.3
    assert not hovering.health(0).supervisor & LOCKED


def test_a_streamed_setpoint_cancels_a_landing(hovering):
    hovering.notify(0)
    hovering.land(0, 0.0, 1.0)
    stream(hovering, 2.0, {0: (0.0, 0.0, 0.6)})
    assert hovering.position[0, 2] > 0.5


def test_without_setpoints_it_coasts_and_after_two_seconds_falls_and_locks(hovering):
    hovering.send_setpoint(0, (-0.3, 0.0, 0.6), REST, REST)
    wait(hovering, 1.9)
    assert hovering.position[0, 2] > 0.5
    assert hovering.position[0, 0] < -0.5
    wait(hovering, 1.0)
    stream(hovering, 1.0, {0: (0.0, 0.0, 0.6)})
    assert hovering.position[0, 2] == 0
    assert hovering.health(0).supervisor & LOCKED


def test_a_setpoint_beyond_the_range_wraps(hovering):
    stream(hovering, 2.0, {0: (65.536 + 0.2, 0.0, 0.6)})
    assert hovering.position[0, 0] == pytest.approx(0.2, abs=0.04)


def test_a_drone_that_needs_arming_flies_only_armed_and_disarms_when_idle():
    world = World(load("paper", {"simulation.vehicle.arming": True}), 0)
    world.arm(1, True)
    world.arm(2, True)
    wait(world, 0.5)
    assert world.health(1).supervisor == ARMED
    wait(world, 1.0)
    stream(world, 1.0, {0: (0.0, 0.0, 0.5), 1: (1.0, 0.0, 0.5)})
    assert (world.position[:3, 2] > 0.3).tolist() == [False, True, False]
    assert [world.health(drone).supervisor for drone in (0, 2)] == [CAN_ARM, ARMED | CAN_FLY]
    wait(world, 30.0)
    assert world.health(2).supervisor == CAN_ARM


def test_poses_come_at_100_hz_late_and_noisy():
    mission = load("paper", {"simulation.sensor_delay": 0.05, "simulation.noise": 0.002})
    world = World(mission, 0)
    wait(world, 10.0)
    frames = np.array([list(frame.values()) for frame in world.poses()])
    assert len(frames) == 1000 - 5
    assert (frames - mission.marks).std() == pytest.approx(0.002, rel=0.05)


@pytest.mark.parametrize(("aside", "low", "high"), [(0.0, 0.04, 0.08), (0.25, -0.003, 0.003)])
def test_downwash_presses_only_on_a_drone_right_below(hovering, aside, low, high):
    stream(hovering, 12.0, {0: (0.0, 0.0, 0.6), 1: (1.0, 0.0, 0.85)})
    alone = hovering.position[0, 2]
    for x in np.linspace(1.0, aside, 100):
        stream(hovering, 0.02, {0: (0.0, 0.0, 0.6), 1: (x, 0.0, 0.85)})
    stream(hovering, 4.0, {0: (0.0, 0.0, 0.6), 1: (aside, 0.0, 0.85)})
    assert low < alone - hovering.position[0, 2] < high


def test_touching_another_drone_or_a_wall_is_a_collision(hovering):
    stream(hovering, 2.0, {0: (0.0, 0.0, 0.6), 1: (1.0, 0.0, 0.6)})
    stream(hovering, 3.0, {0: (0.5, 0.0, 0.6), 1: (0.6, 0.0, 0.6)})
    stream(hovering, 3.0, {0: (0.5, 0.0, 0.6), 1: (1.4, -0.3, 0.6)})
    found = [(event.code, event.drones) for event in hovering.contacts()]
    assert found == [("collision", ("cf1", "cf2")), ("wall_collision", ("cf2",))]


@pytest.mark.parametrize("controller", ["mellinger", "pid"])
def test_a_drone_flies_alike_in_every_lane_and_leaves_the_others_at_rest(controller):
    still = {"simulation.noise": 0.0, "simulation.vehicle.imbalance": 0.0, "control.onboard": controller}
    mission = load(parse_mission(team_document(2 * LANES + 5)), still)
    world, flying = World(mission, 0), [0, LANES - 1, LANES + 2, 2 * LANES + 4]
    stream(world, 1.0, {drone: mission.marks[drone] + [0.1, -0.1, 0.5] for drone in flying})
    moved = world.position - mission.marks
    assert np.flatnonzero(moved.any(axis=1)).tolist() == flying
    assert moved[0, 2] > 0.3
    # Setpoints are cut to whole millimeters.
    assert np.abs(moved[flying] - moved[0]).max() < 0.002
