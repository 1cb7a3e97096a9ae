"""Every state of a drone against every fault that it can notice."""

import math
import re
from pathlib import Path

import pytest

from affine_formation.control.flight_modes.state_machine import MODES, TRANSITIONS, Trigger, next_state
from affine_formation.control.signals import (
    Action,
    FlightState,
    HopCommand,
    Mode,
    Motion,
    PositionSample,
    TeamCommand,
    ThrustSample,
)


def hop(command):
    return lambda inputs: setattr(inputs.team_command, "hop", command)


def lose_pose(inputs):
    inputs.own = PositionSample()


def silence_monitor(inputs):
    inputs.team_command = TeamCommand(mode=inputs.team_command.mode, hop=inputs.team_command.hop)


def nothing(inputs):
    pass


def reach(bench, state):
    """Bring a drone to the start of a state. Returns the team's mode, and what keeps the drone there."""
    mode, keep = Mode.WAIT, nothing
    bench.run(0.1, Mode.WAIT)
    if state in (FlightState.IDENTIFYING, FlightState.SETTING_DOWN):
        bench.run(0.3, Mode.WAIT, hop(HopCommand.STAND)).run(1.5, Mode.WAIT, hop(HopCommand.LIFT))
        mode, keep = (
            (Mode.WAIT, hop(HopCommand.LIFT)) if state == FlightState.IDENTIFYING else (Mode.LAND, nothing)
        )
    elif state == FlightState.TAKING_OFF:
        mode = Mode.TAKE_OFF
        bench.run(2.5, mode)
    elif state != FlightState.WAITING:
        bench.run(5.1, Mode.TAKE_OFF).run(1.0, Mode.FLY)
        mode = (
            Mode.LAND
            if state in (FlightState.LANDING, FlightState.STOPPING, FlightState.STOPPED)
            else Mode.FLY
        )
        keep = {
            FlightState.HOLDING: silence_monitor,
            FlightState.BLIND_DESCENT: lose_pose,
            FlightState.LEVEL_DESCENT: lose_pose,
        }.get(state, nothing)
    for _ in range(1000):
        if bench.run(0.02, mode, keep).drone_state.status.state == state:
            return mode, keep
    raise AssertionError(f"{state.name} was not reached")


def inject(fault, bench, inputs, since, first_pose):
    if fault == "pose lost":
        lose_pose(inputs)
    elif fault == "pose frozen":
        inputs.own.position = first_pose
    elif fault == "pose jumps":
        inputs.own.position[0] += 2.0
    elif fault == "pose is NaN":
        inputs.own.position[0] = math.nan
    elif fault == "climbs away":
        inputs.own.position[2] += 2.5 * since * since
    elif fault == "neighbor lost":
        inputs.neighbors[0] = PositionSample()
    elif fault == "monitor silent":
        silence_monitor(inputs)
    elif fault == "trajectory silent":
        inputs.team_command.halted, inputs.reference = True, Motion()
    elif fault == "team lands":
        inputs.team_command.mode = Mode.LAND
    elif fault == "interrupted":
        inputs.interrupted = True
    elif fault == "dismissed":
        inputs.team_command.dismissed = True


STATES = [state.name for state in FlightState]
# Where a drone is 0.4 s after a fault begins, for each `FlightState` in order. A dash: where it was.
EXPECTED = {
    "pose lost": "- SETTING_DOWN - BLIND_DESCENT BLIND_DESCENT BLIND_DESCENT BLIND_DESCENT - - - -",
    "pose frozen": "- - - LEVEL_DESCENT LEVEL_DESCENT LEVEL_DESCENT LEVEL_DESCENT - - - -",
    "pose jumps": "- - - BLIND_DESCENT BLIND_DESCENT BLIND_DESCENT BLIND_DESCENT - - - -",
    "pose is NaN": "- SETTING_DOWN - LEVEL_DESCENT LEVEL_DESCENT LEVEL_DESCENT LEVEL_DESCENT - - - -",
    "climbs away": "- - - LEVEL_DESCENT LEVEL_DESCENT LEVEL_DESCENT LEVEL_DESCENT - - - -",
    "neighbor lost": "- SETTING_DOWN - LANDING LANDING LANDING - - - - -",
    "monitor silent": "- SETTING_DOWN - HOLDING HOLDING - - - - - -",
    "trajectory silent": "- SETTING_DOWN - HOLDING HOLDING - - - - - -",
    "team lands": "STOPPED SETTING_DOWN - LANDING LANDING LANDING - - - - -",
    "interrupted": "STOPPED SETTING_DOWN - LANDING LANDING LANDING - - - - -",
    "dismissed": " ".join(["STOPPED"] * 11),
}


@pytest.mark.parametrize("fault", EXPECTED)
@pytest.mark.parametrize("state", FlightState)
def test_every_fault_has_its_answer_in_every_state_and_ends_with_the_drone_stopped(make_bench, state, fault):
    bench = make_bench("cf3")
    mode, keep = reach(bench, state)
    start, first_pose = bench.now, list(bench.drone_state.trackers.own.measured)

    def tamper(inputs):
        keep(inputs)
        inject(fault, bench, inputs, bench.now - start, first_pose)

    answer = EXPECTED[fault].split()[state]
    assert bench.run(0.4, mode, tamper).drone_state.status.state == (
        state if answer == "-" else FlightState[answer]
    )
    bench.run(14.0, Mode.LAND, tamper)
    waits = state == FlightState.WAITING and not bench.sent
    assert bench.drone_state.status.state == FlightState.STOPPED or waits
    assert bench.drone_state.action == Action.NONE
    assert all(thrust < bench.hover_thrust for thrust in bench.thrusts)


def test_every_state_has_a_row_and_a_mode_and_only_a_spare_that_has_hopped_goes_back():
    assert list(TRANSITIONS) == list(MODES) == list(FlightState)
    back = [(state, why) for state, row in TRANSITIONS.items() for why in row if row[why] <= state]
    assert back == [(FlightState.IDENTIFYING, Trigger.STAND_BY)]
    assert all(TRANSITIONS[state] for state in FlightState if state != FlightState.STOPPED)


def test_the_most_pressing_trigger_that_a_state_answers_wins():
    everything = (1 << len(Trigger)) - 1
    assert next_state(FlightState.FOLLOWING, everything) == FlightState.STOPPED
    assert (
        next_state(FlightState.FOLLOWING, 1 << Trigger.BLIND | 1 << Trigger.ABORT)
        == FlightState.BLIND_DESCENT
    )
    assert (
        next_state(FlightState.FOLLOWING, 1 << Trigger.FINISHED | 1 << Trigger.ABORT) == FlightState.LANDING
    )
    assert next_state(FlightState.LANDING, 1 << Trigger.ABORT) == FlightState.LANDING


def test_the_manual_shows_the_table_that_flies():
    page = (Path(__file__).parents[2] / "docs" / "explanation/failsafes.md").read_text(encoding="utf-8")
    drawn = {
        (before, trigger, after)
        for before, after, triggers in re.findall(r"^\s+(\w+) --> (\w+): (.+)$", page, re.MULTILINE)
        for trigger in triggers.split(", ")
    }
    assert drawn == {
        (state.name, trigger.name.lower(), after.name)
        for state, row in TRANSITIONS.items()
        for trigger, after in row.items()
        if trigger != Trigger.DISMISSED
    }


def test_a_drone_that_has_not_learnt_its_hover_thrust_descends_by_full_state_setpoints(make_bench):
    def unlogged(inputs):
        inputs.thrust = ThrustSample()

    def blind(inputs):
        unlogged(inputs)
        lose_pose(inputs)

    bench = (
        make_bench("cf3")
        .run(0.1, Mode.WAIT, unlogged)
        .run(5.1, Mode.TAKE_OFF, unlogged)
        .run(8.0, Mode.FLY, blind)
    )
    assert (bench.drone_state.status.state, bench.thrusts) == (FlightState.STOPPED, [])
    assert bench.sent[-1].position[2] < -1.0


def test_without_the_gate_one_pose_that_is_not_a_number_starts_the_level_descent_at_once(make_bench):
    bench = make_bench("cf3", gated=False).flying()
    bench.run(0.02, Mode.FLY, lambda inputs: inject("pose is NaN", bench, inputs, 0.0, None))
    assert bench.drone_state.status.state == FlightState.LEVEL_DESCENT
