"""Whole flights without a fault: the two laws, and the compiled engine against the nodes' plain steps."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from affine_formation import load, simulate
from affine_formation.control.drone import DroneControl
from affine_formation.control.reference_generator import TrajectoryControl
from affine_formation.control.signals import Request
from affine_formation.mission.layout import team_document
from affine_formation.mission.reader import parse_mission
from affine_formation.monitor.safety_monitor import SafetyMonitor
from affine_formation.portable import NEVER
from affine_formation.simulation import flight
from affine_formation.simulation.faults import parse_fault

PREDICTIVE = {"control.law": "predictive"}


def followers(mission, seed=0):
    summary = simulate(mission, seed).summary
    assert summary["outcome"] == "completed"
    return summary["roles"]["follower"]["global_error_m"]


def test_the_paper_law_flies_in_the_papers_range_for_100_seeds(paper):
    for seed in range(100):
        summary = simulate(paper, seed).summary
        local = {role: figures["local_error_m"]["mean"] for role, figures in summary["roles"].items()}
        assert summary["outcome"] == "completed"
        assert local["leader"] < local["follower"]
        assert 0.04 <= local["follower"] <= 0.10
        assert 0.14 <= summary["min_separation_m"] <= 0.25


def test_a_seed_fixes_the_flight(paper):
    first, again, other = (flight.simulate(paper, seed).position for seed in (3, 3, 4))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:1000], other[:1000])


@pytest.mark.parametrize("seed", range(5))
def test_the_predictive_law_removes_the_lag(paper, seed):
    error = followers(load(paper, PREDICTIVE), seed)
    assert error["rmse"] <= min(0.005, followers(paper, seed)["rmse"] / 25)
    assert error["max"] <= 0.01


def test_it_holds_at_twice_the_speed(paper):
    hurried = replace(
        paper, phases=tuple(replace(phase, duration=phase.duration / 2) for phase in paper.phases)
    )
    assert followers(load(hurried, PREDICTIVE))["max"] < 0.03


@pytest.mark.parametrize(
    ("lab", "limit"),
    [
        ({"radio_delay": 0.1}, 0.02),
        ({"sensor_delay": 0.05, "radio_delay": 0.05}, 0.015),
        ({"unknown_delay": 0.04}, 0.02),
        ({"noise": 0.002, "jitter": 0.02, "dropout": 0.2}, 0.035),
        ({"noise": 0.0}, 0.025),
        ({"vehicle.arming": True}, 0.01),
        ({"vehicle.mass": 0.027}, 0.01),
    ],
    ids=str,
)
def test_it_stays_calm_in_other_labs(paper, lab, limit):
    changes = {f"simulation.{key}": value for key, value in lab.items()}
    assert followers(load(paper, {**PREDICTIVE, **changes}))["max"] < limit


@pytest.mark.parametrize("controller", ["pid", "indi"])
@pytest.mark.parametrize("rate", [30, 100])
def test_a_controller_without_feed_forward_trails_but_lands_softly(paper, controller, rate):
    mission = load(paper, {**PREDICTIVE, "control.onboard": controller, "control.rate": rate})
    assert followers(mission)["rmse"] > 0.1
    # INDI has no integral of the height, so a biased accelerometer keeps it some centimeters up.
    assert flight.simulate(mission).touchdown_speed.max() < (1.0 if controller == "indi" else 0.5)
    assert flight.simulate(load(mission, {"simulation.vehicle.imu_error": 0})).touchdown_speed.max() < 0.5


@pytest.mark.parametrize(("size", "limit"), [(100, 0.012), (1000, 0.02)])
def test_large_teams_stay_tight(size, limit):
    assert followers(parse_mission(team_document(size)))["max"] <= limit


def test_a_solid_team_folds_through_the_window_without_entering_a_keep_out_shape():
    mission = load("window-planned")
    assert followers(mission)["max"] <= 0.012
    position = flight.simulate(mission).position
    first, second = np.triu_indices(len(mission.names), 1)
    assert np.linalg.norm((position[:, first] - position[:, second]) / mission.keep_out, axis=-1).min() >= 2


def restore(record, value):
    """Overwrite a plain record with a structured value."""
    for field in fields(record):
        part = getattr(record, field.name)
        if is_dataclass(part):
            restore(part, value[field.name])
        elif isinstance(part, list) and is_dataclass(part[0]):
            for item, item_value in zip(part, value[field.name]):
                restore(item, item_value)
        else:
            setattr(record, field.name, value[field.name].tolist())


@pytest.mark.parametrize(("name", "fault"), [("paper", "push:cf1@9"), ("window-planned", "loss:cf9@13")])
def test_the_compiled_loop_does_what_the_nodes_steps_do(name, fault):
    mission = load(name)
    trace = flight.simulate(mission, 1, [parse_fault(fault, mission)], detail=True)
    monitor, trajectory, events = SafetyMonitor(mission), TrajectoryControl(mission), []
    drones = [DroneControl(mission, drone) for drone in range(len(mission.names))]
    for tick, now in enumerate(trace.statuses["stamp"][:, 0].tolist()):
        team_commands = trace.inputs["team_command"][tick]
        if team_commands["hop"].any() and not trace.inputs["team_command"]["hop"][tick - 1].any():
            monitor.request(Request.IDENTIFY)
        for drone, monitored in enumerate(monitor.drones):
            monitored.gate.passed = now if team_commands["aided"][drone] else NEVER
            restore(monitored.sample, trace.samples[tick, drone])
            restore(monitored.health, trace.health[tick, drone])
            monitored.status = drones[drone].drone_state.status
        events += monitor.step(now)
        trajectory.step(monitor.team_commands[0], now)
        monitor.state.map = trajectory.map
        for drone, control in enumerate(drones):
            inputs = control.drone_state.inputs
            inputs.own, inputs.team_command = monitor.drones[drone].sample, monitor.team_commands[drone]
            restore(inputs.thrust, trace.inputs["thrust"][tick, drone])
            inputs.reference = trajectory.references.get(drone, inputs.reference)
            for slot, neighbor in enumerate(mission.graph.neighbors[drone]):
                inputs.neighbors[slot] = monitor.drones[neighbor].sample
            control.step(now)
        sent = [
            [*s.position, *s.velocity, *s.acceleration]
            for s in (control.drone_state.setpoint for control in drones)
        ]
        expected = np.hstack(
            [trace.setpoints[tick][part] for part in ("position", "velocity", "acceleration")]
        )
        assert np.abs(sent - expected).max() < 1e-9
    assert trace.outcome == "aborted"
    assert events == [event for event in trace.events if event.level not in ("fault", "contact")]
