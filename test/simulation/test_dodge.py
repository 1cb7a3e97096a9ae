"""Drones give way to one that is out of place, judged by their true paths."""

import numpy as np
import pytest

from affine_formation import load
from affine_formation.analysis.replay.differences import replay
from affine_formation.control.signals import Mode
from affine_formation.geometry.obstacles import clearance
from affine_formation.mission.trajectory import Trajectory
from affine_formation.protocol import layouts
from affine_formation.recording.trace_bag import write_trace
from affine_formation.simulation.faults import parse_fault
from affine_formation.simulation.flight import simulate
from affine_formation.studies.campaign.judge import judge
from affine_formation.studies.campaign.promises import broken_in
from test.support.brief import brief_mission
from test.support.knocked import KNOCK, contracted_mission

PAPER = load("paper", {"control.law": "predictive"})


def fly(mission, *texts, seed=0):
    """The trace, which breaks no promise."""
    faults = [parse_fault(text, mission) for text in texts]
    trace = simulate(mission, seed, faults, detail=True)
    assert broken_in(judge(trace, faults)) == []
    return trace


def goals(trace):
    """(T, N, 3) the offsets that the monitor asked for."""
    return trace.inputs["team_command"]["dodge"]


def pairs(trace, code):
    return [event.drones for event in trace.events if event.code == code]


def errors(trace, since):
    """(T, N) the distances from the targets, from that time to the end of the phases."""
    flying = (trace.team_mode == Mode.FLY) & (trace.time >= since)
    targets = Trajectory(trace.mission).sample(trace.clock[flying]).targets(trace.mission.initial)
    return np.linalg.norm(trace.position[flying] - targets, axis=-1)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("paper", {}),
        ("paper", {"control.law": "predictive", "lab.noise": 0.002, "lab.jitter": 0.02, "lab.dropout": 0.2}),
        ("doorway-planned", {"safety.on_loss": "continue"}),
        ("window-planned", {}),
        ("ring", {}),
    ],
)
def test_nobody_dodges_in_a_healthy_flight(name, changes):
    trace = fly(load(name, changes))
    assert trace.outcome == "completed"
    assert not goals(trace).any()
    assert not trace.inputs["stand_ins"].any()


@pytest.mark.parametrize(
    ("mission", "seed", "fault", "struck"),
    [
        (PAPER, 100029, "push:cf4@25.19=1.37", "cf1"),
        (PAPER, 100377, "push:cf1@13.57=1.96", "cf3"),
        (PAPER, 100755, "push:cf1@8.66=0.688", "cf3"),
        (load("window-planned"), 100046, "push:cf8@20.51=2.09", "cf6"),
    ],
    ids=["head on", "on the rebound", "slowly", "in 3-D"],
)
def test_a_knocked_drone_misses_the_one_that_it_struck_before_drones_dodged(mission, seed, fault, struck):
    trace = fly(mission, fault, seed=seed)
    assert (struck, fault[5:8]) in pairs(trace, "gives_way")
    assert pairs(trace, "collision") == []
    assert trace.separation.min() > 2 * mission.radius


def test_a_team_that_flies_on_gives_way_without_dragging_followers_and_comes_back():
    mission = load(PAPER, {"safety.on_loss": "continue"})
    trace = fly(mission, "push:cf2@8.62=1.14", seed=32)
    dodged = np.abs(goals(trace)).max(axis=(0, 2)) > 0
    stood_in = trace.inputs["stand_ins"].any(axis=0)
    assert trace.outcome == "completed"
    assert {event.level for event in trace.events} <= {"fault", "info", "warn"}
    assert errors(trace, 0)[:, mission.names.index("cf3")].max() > 0.15
    assert {("cf3", "cf2"), ("cf4", "cf2")} <= set(pairs(trace, "gives_way"))
    assert (stood_in & ~dodged).any()
    assert errors(trace, 0)[:, ~dodged].max() < 0.03
    assert errors(trace, 14).max() < 0.03
    assert not trace.inputs["stand_ins"][trace.time > 14].any()


def test_a_drone_steps_out_from_below_one_that_comes_down_through_a_flying_team():
    mission = load("window-planned", {"safety.on_loss": "continue"})
    trace = fly(mission, "battery:cf4@19.40", seed=26)
    leaver = mission.names.index("cf4")
    assert trace.outcome == "completed"
    assert ("cf8", "cf4") in pairs(trace, "gives_way")
    apart = np.delete(trace.position - trace.position[:, [leaver]], leaver, axis=1)
    below = (apart[..., 2] < 0) & (apart[..., 2] > -0.6)
    assert np.linalg.norm(apart[below][:, :2], axis=-1).min() > 2 * mission.keep_out_radii.max()
    assert clearance(np.delete(trace.position, leaver, axis=1), mission.obstacles).min() > mission.radius


def test_a_dodge_stays_below_a_low_ceiling():
    mission = load(PAPER, {"arena.max": [4.0, 2.5, 0.89]})
    trace = fly(mission, "push:cf1@13.57=1.96", seed=100377)
    assert pairs(trace, "gives_way")
    assert pairs(trace, "wall_collision") == pairs(trace, "room_reached") == []
    assert trace.position[..., 2].max() < 0.89 - mission.radius


def test_nobody_lands_on_a_drone_that_has_left():
    # cf1 comes down at the start, and cf2 ends the mission in that place.
    phases = [{"name": "wait", "duration": 3}, {"name": "slide", "duration": 5, "translation": [-1.0, 0.0]}]
    arena = {"min": [-2.0, -1.0, 0.0], "max": [2.0, 2.5, 2.0]}
    mission = brief_mission(phases=phases, arena=arena, safety={"on_loss": "continue"})
    trace = fly(mission, "kill:cf1@3")
    assert trace.outcome == "completed"
    assert pairs(trace, "gives_way") == [("cf2", "cf1")]
    assert trace.separation.min() > 2 * mission.radius + mission.safety.margin


def test_the_monitors_death_during_a_dodge_leaves_no_drone_in_the_air():
    trace = fly(PAPER, "push:cf4@25.19=1.37", "monitor@25.45", seed=100029)
    assert goals(trace)[-1, :, 2].max() > 0.1
    assert trace.touchdown_speed.max() < 0.6
    assert not trace.running.any()


def test_a_dodge_replays_to_the_same_setpoints_and_events(tmp_path):
    trace = fly(contracted_mission(), KNOCK)
    assert trace.inputs["stand_ins"].any()
    write_trace(trace, tmp_path / "bag")
    summary = replay(tmp_path / "bag").summary
    assert summary["replay"]["events_match"]
    assert summary["replay"]["max_setpoint_difference_m"] < 1e-6
    assert "dodge" not in " ".join(summary["notes"])


@pytest.mark.parametrize("faults", [(), (KNOCK,)])
def test_a_recording_from_before_drones_dodged_says_so_if_one_would_have(tmp_path, monkeypatch, faults):
    pack = layouts.pack_step

    def pack_without_dodge(step):
        data = pack(step)
        while layouts.has_dodge(data):
            data.pop()
        return data

    monkeypatch.setattr(layouts, "pack_step", pack_without_dodge)
    write_trace(fly(contracted_mission(), *faults), tmp_path / "bag")
    assert ("would dodge" in " ".join(replay(tmp_path / "bag").summary["notes"])) == bool(faults)
