"""Every number keeps its place in a message, because stored recordings depend on that."""

from dataclasses import replace

from affine_formation.control.estimation.pose_gate import GateStatus
from affine_formation.control.signals import (
    DroneStatus,
    MapState,
    Motion,
    PositionSample,
    TeamCommand,
    ThrustSample,
)
from affine_formation.portable import NEVER
from affine_formation.protocol import layouts

FIRST = TeamCommand(1.5, 2, True, [3, 4, 5], True, 1, [6, 7], 3, False, 13, 0.5)
SECOND = TeamCommand(1.5, 2, False, [8, 9, 10], True, 2, [11, 12], 4, True, 13, 0.5)


def test_team_commands_come_in_two_blocks_of_which_the_first_release_sent_one():
    old = [1.5, 2, 1, 3, 4, 5, 0, 8, 9, 10]
    data = [*old, 1, 1, 6, 7, 3, 0, 2, 11, 12, 4, 1, 13, 0.5]
    assert [layouts.unpack_team_command(data, drone, 2) for drone in (0, 1)] == [FIRST, SECOND]
    assert layouts.unpack_stand_in(data, 1, 2) is None
    dodging = replace(SECOND, own_mode=4, dodge=[14, 15, 16], stand_in_stamp=17, stand_in=[18, 19, 20])
    data += [-1, 4, 0, 0, 0, NEVER, 0, 0, 0, *range(14, 21)]
    assert layouts.pack_team_commands([FIRST, dodging]) == data
    assert [layouts.unpack_team_command(data, drone, 2) for drone in (0, 1)] == [FIRST, dodging]
    stand_ins = [layouts.unpack_stand_in(data, drone, 2) for drone in (0, 1)]
    assert stand_ins == [None, PositionSample(17, [18, 19, 20])]
    assert layouts.unpack_team_command(old, 1, 2) == TeamCommand(1.5, 2, False, [8, 9, 10])


def test_a_step_of_the_first_release_is_the_beginning_of_a_whole_one():
    status = DroneStatus(20, 3, True, 2, 1, 21, 22, [23, 24, 25], 5, [26, 27], 28, 2)
    reference = Motion(30, [31, 32, 33], [34, 35, 36], [37, 38, 39])
    step = layouts.StepLog(status, 29, [40, 41, 42, 43, 44], FIRST, reference, True, ThrustSample(45, 46), 47)
    old = [20, 3, 1, 2, 1, *range(21, 26), 29, *range(40, 45), 1.5, 2, 1, 3, 4, 5, *range(30, 40), 1]
    data = [*old, 1, 1, 6, 7, 3, 0, 5, 26, 27, 28, 45, 46, 47, 0, 13, 0.5, 2]
    later = [-1, 0, 0, 0, 0, *[0] * 16]
    assert layouts.pack_step(step) == [*data, *later]
    assert layouts.unpack_step(data) == step
    unclocked = replace(FIRST, clock=0.0, clock_rate=0.0)
    earlier = replace(step, status=replace(status, formation=0), team_command=unclocked)
    assert layouts.unpack_step(data[:-3]) == layouts.unpack_step(data[:-4]) == earlier
    wide = replace(step, pose_stamps=[*range(40, 47)])
    assert layouts.pack_step(wide) == [*data[:-4], 2, 45, 46, *data[-3:], *later, *[0] * 8]
    dodging = replace(step, team_command=replace(FIRST, dodge=[48, 49, 50]), stand_ins={1: [51, 52, 53]})
    assert layouts.pack_step(dodging) == [*data, -1, 0, 48, 49, 50, 0, 0, 0, 0, 1, 51, 52, 53, *[0] * 8]
    assert layouts.unpack_step(layouts.pack_step(dodging)) == dodging
    assert (layouts.has_dodge([*data, -1, 0]), layouts.has_dodge([*data, *later])) == (False, True)
    assert layouts.unpack_step([*layouts.pack_step(wide), 99]) == wide
    assert (layouts.has_state(old), layouts.has_state(data)) == (False, True)
    assert layouts.unpack_step(old) == replace(
        step,
        status=DroneStatus(20, 3, True, 2, 1, 21, 22, [23, 24, 25]),
        team_command=TeamCommand(1.5, 2, True, [3, 4, 5]),
        thrust=ThrustSample(),
        turn=0.0,
    )


def test_the_map_and_the_gates_statuses_keep_their_places():
    state = MapState(0.5, 2, 3, True, [*range(4, 13)], [13, 14, 15], [*range(16, 25)], 25, 26)
    assert layouts.pack_map(state) == [0.5, 2, 3, 1, *range(4, 27)]
    assert layouts.unpack_map(layouts.pack_map(state)[:25]).ending == 0
    assert layouts.unpack_map(layouts.pack_map(state)) == state
    statuses = [GateStatus(0.5, 1, 2, 3, 4, 5), GateStatus(0.5, 2, 7, 8, 9, 10)]
    assert layouts.pack_gate(0.5, statuses) == [0.5, 2, 1, 2, 3, 4, 5, 2, 7, 8, 9, 10, 0, 0]
    assert layouts.unpack_gate(layouts.pack_gate(0.5, statuses)) == statuses
