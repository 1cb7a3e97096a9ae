"""The ways down, and the ending on the floor, judged by the simulated drones' true state."""

import numpy as np
import pytest

from affine_formation import load
from affine_formation.control.signals import FlightState
from affine_formation.simulation import flight
from affine_formation.simulation.faults import FAULT_KINDS, parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.studies.campaign.judge import judge
from affine_formation.studies.campaign.promises import broken_in

PAPER = load("paper", {"control.law": "predictive"})
WINDOW = load("window-planned")


def fly(mission, *texts, seed=0):
    """The trace, and the promises that it breaks."""
    faults = [parse_fault(text, mission) for text in texts]
    trace = simulate(mission, seed, faults, detail=True)
    return trace, broken_in(judge(trace, faults))


def contacts(trace):
    return [event.message for event in trace.events if event.level == "contact"]


def since(trace, time):
    """(T, N, 3) how far each drone has moved since then."""
    later = trace.position[trace.time >= time]
    return later - later[0]


@pytest.mark.parametrize(
    ("mission", "fault", "time", "blind"),
    [
        (WINDOW, "blackout", 22.0, slice(None)),
        (WINDOW, "blackout", 13.0, slice(None)),
        (WINDOW, "gate", 13.0, slice(None)),
        (WINDOW, "relay", 13.0, slice(None)),
        (PAPER, "loss:cf3", 31.5, [PAPER.names.index("cf3")]),
    ],
)
def test_blind_drones_come_down_softly_and_near_where_they_were(mission, fault, time, blind):
    trace, broken = fly(mission, f"{fault}@{time}")
    moved = since(trace, time)[:, blind]
    assert (broken, contacts(trace)) == ([], [])
    assert trace.touchdown_speed.max() < 1.0
    assert moved[..., 2].max() < 0.1
    assert np.linalg.norm(moved[-1, :, :2], axis=1).max() < 1.0
    assert trace.position[trace.time > time + 5.0][:, blind, 2].max() == 0


def test_a_blackout_just_after_the_go_leaves_the_team_on_the_floor():
    trace, broken = fly(WINDOW, "land@0.1", "blackout@0.2")
    assert broken == []
    assert trace.position[trace.time >= 0, :, 2].max() < 0.01


def test_a_box_far_from_the_team_does_not_delay_a_blind_descent(tmp_path):
    from affine_formation.mission.writer import mission_text

    path = tmp_path / "box.yaml"
    box = "obstacles:\n  - {name: box, box: {min: [3.6, 2.1], max: [3.9, 2.4]}, top: 0.3}\n"
    path.write_text(mission_text(PAPER).replace("obstacles:\n", box))
    boxed, plain = (fly(mission, "blackout@12", seed=7)[0] for mission in (load(path), PAPER))
    assert len(boxed.mission.obstacles) == 3
    assert boxed.touchdown_speed == pytest.approx(plain.touchdown_speed, abs=0.05)
    assert boxed.position[boxed.time > 14.0, :, 2].max() == 0


def test_swapped_names_move_no_drone_from_its_place():
    swapped, calm = fly(WINDOW, "swap:cf4,cf1@12")[0], fly(WINDOW)[0]
    assert swapped.outcome == "completed"
    assert np.linalg.norm(swapped.position - calm.position, axis=-1).max() < 0.02


@pytest.mark.parametrize("delay", [0.02, 0.12, 0.3, 0.6])
def test_the_monitors_death_while_the_team_brakes_lands_all_clear_of_the_sill(delay):
    trace, broken = fly(WINDOW, "land@13.83", f"monitor@{13.83 + delay:.2f}")
    assert (broken, contacts(trace)) == ([], [])


def test_only_the_drone_below_one_that_the_server_lands_steps_aside():
    trace, broken = fly(WINDOW, "stall:cf4@22.15=0.35")
    assert (broken, contacts(trace)) == ([], [])
    assert [event.drones for event in trace.events if event.code == "gives_way"] == [("cf8", "cf4")]


def test_the_monitor_flies_down_a_blind_drone_whose_node_is_dead():
    trace, broken = fly(WINDOW, "kill:cf4@20", "blackout@20.5")
    assert broken == []
    assert trace.touchdown_speed[WINDOW.names.index("cf4")] < 1.2


def test_three_times_the_imu_errors_still_give_a_soft_descent():
    mission = load(WINDOW, {"simulation.vehicle.imu_error": 3})
    assert max(fly(mission, "blackout@21", seed=seed)[0].touchdown_speed.max() for seed in range(5)) < 1.5


@pytest.mark.parametrize("duration", [0.3, 0.5, 1.0, 1.5])
@pytest.mark.parametrize("start", [34.6, 35.2, 35.8, 36.0])
def test_a_server_that_stalls_at_touchdown_leaves_no_drone_locked_or_running(start, duration):
    trace, _ = fly(PAPER, f"server@{start}={duration}")
    assert not trace.locked.any()
    assert not trace.running.any()


def test_a_drone_that_locks_on_the_floor_is_reported_and_is_no_success():
    trace, _ = fly(PAPER, "radio:cf2@35.9=2.2")
    assert trace.locked.tolist() == [name == "cf2" for name in PAPER.names]
    assert ("locked", ("cf2",)) in [(event.code, event.drones) for event in trace.events]
    assert trace.outcome == "aborted"


def test_a_drone_that_never_says_that_it_has_stopped_is_reported_and_is_no_success():
    trace, _ = fly(PAPER, "radio:cf2@36.2")
    assert ("not_stopped", ("cf2",)) in [(event.code, event.drones) for event in trace.events]
    assert trace.outcome == "aborted"


def test_a_fallen_drone_is_not_taken_for_a_swap():
    for time in (8, 12, 20):
        trace, _ = fly(load(PAPER, {"safety.pose_gate": False}), f"fall:cf3@{time}")
        assert not [event.message for event in trace.events if "swap" in event.message]
    trace, _ = fly(load(PAPER, {"safety.pose_gate": False}), "swap:cf3,cf4@12")
    assert ("cf3", "cf4") in [
        event.drones for event in trace.events if "seem to have swapped" in event.message
    ]


# How cf4, which flies highest, is brought into each state of the flight, and when it is in it.
REACH = {
    FlightState.TAKING_OFF: ((), 4.0),
    FlightState.FOLLOWING: ((), 10.0),
    FlightState.HOLDING: (("trajectory@10",), 10.8),
    FlightState.LANDING: (("land@10",), 14.5),
    FlightState.BLIND_DESCENT: (("loss:cf4@10",), 10.6),
    FlightState.LEVEL_DESCENT: (("loss:cf4@10",), 12.2),
    FlightState.STOPPING: (("land@10",), 21.5),
}


@pytest.mark.parametrize("state", REACH, ids=lambda state: state.name)
def test_every_kind_of_fault_in_every_state_of_the_flight_keeps_the_promises_to_every_drone(state):
    earlier, time = REACH[state]
    broken = {}
    for kind in (kind for kind in FAULT_KINDS if not (kind.at_start or kind.relief)):
        fault = f"{kind.name}{('', ':cf4', ':cf4,cf9')[kind.drones]}@{time}"
        trace, promises = fly(WINDOW, *earlier, fault)
        assert (
            trace.statuses["state"][np.searchsorted(trace.time, time) - 1, WINDOW.names.index("cf4")] == state
        )
        # `descent` is a share of many flights, and a knock can turn a blind drone over, which locks it.
        broken[fault] = set(promises) - {"descent"} - ({"locked"} if kind.name == "push" else set())
    assert {fault: promises for fault, promises in broken.items() if promises} == {}


def test_a_drone_goes_by_whether_a_gate_runs_and_not_by_whether_its_mission_asks_for_one(monkeypatch):
    ungated, make_lab = load(PAPER, {"safety.pose_gate": False}), flight.make_lab
    monkeypatch.setattr(flight, "make_lab", lambda _, *more: make_lab(ungated, *more))
    trace, _ = fly(PAPER, "nan:cf3@12")
    assert trace.touchdown_speed.max() < 1.5


def test_a_server_that_stalls_for_long_lands_the_team_as_it_does_in_a_real_flight():
    trace, _ = fly(PAPER, "server@12=0.8")
    assert [event.code for event in trace.events if event.level == "land"][:1] == ["server_lost"]
