"""Fly a whole mission in one process: set up, pre-flight, go, and collect what happened."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME, stop_timing_of
from affine_formation.control.flight_modes.takeoff_landing import landing_time
from affine_formation.control.parameters import DroneParameters, drone_parameters, later_parameters
from affine_formation.control.reference_generator import TrajectoryControl
from affine_formation.control.roster import Roster, since
from affine_formation.control.signals import DroneFault, FlightState, Health, Membership, Mode, Request
from affine_formation.control.state import DroneState
from affine_formation.control.user_law import OwnLaws
from affine_formation.errors import InputError
from affine_formation.mission import limits
from affine_formation.mission.links import worst_link
from affine_formation.mission.model import Mission
from affine_formation.monitor.alerts import FAULT_OFFSET, Alert
from affine_formation.monitor.events import Event, excuse_leavers
from affine_formation.monitor.identification import longest_identification, plan_identification
from affine_formation.monitor.preflight.checks import Observation, preflight
from affine_formation.monitor.safety_monitor import describe_alerts, make_monitor
from affine_formation.monitor.state import Stage
from affine_formation.portable import NEVER
from affine_formation.simulation.engine.compiler import machine_code
from affine_formation.simulation.engine.lanes import by_drone
from affine_formation.simulation.engine.records import blank, compiled
from affine_formation.simulation.environment.contacts import describe_contacts
from affine_formation.simulation.environment.links import make_network
from affine_formation.simulation.faults import FAULT_KINDS, Fault, FaultKind, fault_text
from affine_formation.simulation.lab import make_lab
from affine_formation.simulation.loop import FlightLoop, Log, LoopState, run_loop
from affine_formation.simulation.roster import SimulatedRoster
from affine_formation.simulation.trace import Trace
from affine_formation.simulation.vehicle.body import STEP
from affine_formation.simulation.vehicle.firmware import SPIN_UP
from affine_formation.text import listed

if TYPE_CHECKING:
    from affine_formation.simulation.steered import SimulatedOperator
    from affine_formation.steering.script import Command

_BEFORE_GO = 0.2
"""Seconds, beyond the sensor delay, in which all nodes hear from each other before the go."""
_PATIENCE = 1.0
"""Seconds more that the operator waits for the first pose of every drone, if poses are lost at random."""
_LONGEST_AFTERMATH = 30.0
"""Seconds allowed beyond the planned flight, for braking, waiting and a slow descent."""
_MOST_SAMPLES = 4_000_000
"""The most drones times rows in a log. A longer one skips ticks, so that it stays near 200 MB."""
_MOST_DETAILED_SAMPLES = 5_000_000
_DRONE_TICKS_PER_CALL = 200_000
"""Compiled code cannot be interrupted, so it returns after about half a second of work."""


def simulate(
    mission: Mission,
    seed: int = 0,
    faults: Sequence[Fault] = (),
    detail: bool = False,
    commands: Sequence[Command] | None = None,
) -> Trace:
    """Fly `mission`, safe or not. `detail` also logs every input and output of each drone's step."""
    mission, rate, operator = mission.with_spares, mission.control.rate, None
    if mission.steering or commands is not None:
        from affine_formation.simulation.steered import SimulatedOperator

        operator = SimulatedOperator(mission, commands, seed, faults)
    laws = [OwnLaws(mission, drone) for drone in range(len(mission.names)) if mission.control.own_laws]
    link = worst_link(mission, mission.simulation.links)
    go_tick = math.ceil((_BEFORE_GO + mission.simulation.sensor_delay + link.delay) * rate)
    last_go = go_tick + (math.ceil(_PATIENCE * rate) if mission.simulation.dropout or link.loss else 0)
    ticks = last_go + math.ceil(
        (_longest_flight(mission, faults) + (operator.seconds if operator else 0.0)) * rate
    )
    control = operator.control if operator else TrajectoryControl(mission)
    loop = _make_loop(mission, seed, faults, ticks, detail, control)
    roster, run = SimulatedRoster(mission, faults), machine_code(run_loop)
    run(loop, 0)  # This only loads the machine code, which is no part of the loop's time.
    began = time.perf_counter()
    run(loop, 2 * go_tick)
    while go_tick < last_go and not loop.monitor.drones["status"]["ready"].all():
        go_tick += 1
        run(loop, 2 * go_tick)
    paused = time.perf_counter()
    findings = _run_preflight(mission, loop)
    began += time.perf_counter() - paused
    while loop.state.half_tick < 2 * ticks and not loop.state.over:
        half_tick = int(loop.state.half_tick)
        if operator:
            operator.act(loop, roster.regrouping.roster)
        if laws:
            run(loop, half_tick + 1)
            _consult(loop, laws)
        stride = 1 if laws else _DRONE_TICKS_PER_CALL // len(mission.names) + 1
        stride = min(stride, roster.ticks)
        run(loop, min(half_tick + 2 * min(stride, operator.ticks if operator else stride), 2 * ticks))
        roster.act(loop)
    # A flight that never left the floor counts its time from its end.
    loop.lab.state.go_time = min(loop.lab.state.go_time, loop.lab.state.step * STEP)
    events = [*findings, *_fault_events(mission, faults, loop), *roster.events]
    rosters = since(roster.rosters, float(loop.lab.state.go_time))
    return _trace(mission, seed, loop, events, time.perf_counter() - began, operator, rosters)


def _consult(loop: Any, laws: list[OwnLaws]) -> None:
    for drone, law in enumerate(laws):
        drone_state = loop.drone_states[drone]
        if drone_state.status.state == FlightState.FOLLOWING and not loop.down[drone]:
            law.consult(drone_state, int(loop.lab.state.step) * STEP)


def _longest_flight(mission: Mission, faults: Sequence[Fault]) -> float:
    timing = stop_timing_of(mission)
    holds = sum(fault.duration + timing.hold_time for fault in faults if fault.kind == FaultKind.HOLD)
    phases = sum(phase.duration for phase in mission.phases)
    landing = min(landing_time(drone_parameters(mission, 0), timing.height), limits.DURATION)
    planned = mission.takeoff + phases + SETTLE_TIME + landing
    aftermath = 2 * timing.sidestep_time + mission.safety.hold_timeout + _LONGEST_AFTERMATH
    return longest_identification(plan_identification(mission)) + planned + holds + aftermath


def _make_loop(
    mission: Mission, seed: int, faults: Sequence[Fault], ticks: int, detail: bool, control: TrajectoryControl
) -> Any:
    size = len(mission.names)
    if detail and ticks * size > _MOST_DETAILED_SAMPLES:
        raise InputError(
            f"{mission.label}: a step-by-step log of {size} drones over up to {ticks} ticks has more than "
            f"{_MOST_DETAILED_SAMPLES} steps. Simulate it without detail.",
            "too_large",
        )
    stride = 1 if detail else math.ceil(ticks * size / _MOST_SAMPLES)
    rows = ticks // stride + 1
    drone_states: Any = blank(DroneState, size)
    drone_states["parameters"] = compiled([drone_parameters(mission, drone) for drone in range(size)])
    schedules: Any = blank(DroneParameters, size, len(mission.formations) - 1)
    for drone in range(size if schedules.size else 0):
        schedules[drone] = compiled(later_parameters(mission, drone))
    monitor = compiled(make_monitor(mission))

    def history(records: Any) -> Any:
        return np.zeros((rows if detail else 0, *records.shape), records.dtype)

    log = Log(
        np.zeros(rows),
        np.zeros((rows, size, 3)),
        np.zeros((rows, size, 3)),
        np.zeros((rows, size), np.int8),
        np.zeros(rows, np.int8),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros((rows, 2), np.int64),
        history(drone_states["inputs"]),
        history(drone_states["status"]),
        history(drone_states["setpoint"]),
        history(compiled(control.generator.map)),
        history(monitor.drones["health"]),
        history(monitor.drones["sample"]),
    )
    state = LoopState(rate=mission.control.rate, stride=stride, center=mission.pivot.tolist())
    lab, network = make_lab(mission, seed, list(faults)), make_network(mission, seed, range(size))
    reference = control.generator, control.leader_targets, control.table, control.formations
    return compiled(
        FlightLoop(state, lab, monitor, *reference, drone_states, schedules, [False] * size, log, network)
    )


def _run_preflight(mission: Mission, loop: Any) -> list[Event]:
    """Act as the operator: run the preflight checks, and then either arm and give the go, or give up."""
    drones, now = loop.monitor.drones, loop.lab.state.step * STEP
    tracked = now - drones["tracker"]["stamp"] <= mission.safety.pose_timeout
    columns = drones["tracker"]["position"], tracked, drones["health"], drones["status"]["ready"]
    observations = [
        Observation(position if seen else None, Health(*health) if health[0] > NEVER else None, ready)
        for position, seen, health, ready in zip(*(column.tolist() for column in columns))
    ]
    judged = preflight(mission, observations, "embedded")
    problems = judged.problems
    loop.monitor.state.request = Request.ABORT if problems else Request.IDENTIFY
    if not problems:
        loop.lab.drones["firmware"]["armed"] = True
        loop.lab.drones["firmware"]["arming_time"] = now - SPIN_UP
    findings, level = (problems, "land") if problems else (judged.warnings, "warn")
    return [Event(0.0, finding.code, finding.drones, finding.message, level) for finding in findings]


def _fault_events(mission: Mission, faults: Sequence[Fault], loop: Any) -> list[Event]:
    flown = loop.lab.state.step * STEP - loop.lab.state.go_time
    events = []
    for fault in faults:
        text = fault_text(fault, mission)
        if fault.start <= flown:
            code, message = "fault", f"Injected {text}: {FAULT_KINDS[fault.kind].about}."
        else:
            code, message = "fault_unused", f"The flight was over before the fault {text}. Make it earlier."
        drones = tuple(
            mission.names[drone] for drone in (fault.drone, fault.other) if 0 <= drone < len(mission.names)
        )
        events.append(Event(max(min(fault.start, flown), 0.0), code, drones, message, "fault"))
    return events


def _trace(
    mission: Mission,
    seed: int,
    loop: Any,
    events: list[Event],
    compute_s: float,
    operator: SimulatedOperator | None,
    rosters: tuple[Roster, ...],
) -> Trace:
    team, lab, go_time = loop.monitor.state, loop.lab, float(loop.lab.state.go_time)
    contacts = describe_contacts(mission, lab, go_time)
    alerts = loop.monitor.alerts[: team.alert_count] if team.identification.stage != Stage.IDLE else []
    events = [*events, *describe_alerts(mission, [*alerts, *_unreported_faults(loop)], go_time), *contacts]
    log, rows = loop.log, int((loop.log.time > 0).sum())
    if operator:
        events += operator.events(go_time, log.time[:rows], log.position[:rows])
    events = excuse_leavers(events, rosters, mission.names)
    contacts = [event for event in events if event.level == "contact"]
    finished = team.go_time != NEVER and (team.mode == Mode.DONE or team.map.finished)
    aloft = np.flatnonzero(by_drone(lab.blocks["bodies"]["grounded"], len(mission.names)) == 0)
    if len(aloft) and not loop.state.over:
        names = tuple(mission.names[drone] for drone in aloft)
        message = f"The simulation has reached its time limit with {listed(names)} still in the air."
        events.append(Event(float(log.time[rows - 1] - go_time), "not_landed", names, message, "land"))
    aborted = team.aborted or contacts or len(aloft) or not finished
    # A log that was not asked for has no rows.
    arrays: Any = {name: part[:rows] if len(part) else None for name, part in log._asdict().items()}
    arrays["time"] = log.time[:rows] - go_time
    rotation = by_drone(lab.blocks["bodies"]["rotation"], len(mission.names))
    return Trace(
        mission=mission,
        seed=seed,
        touchdown_speed=by_drone(lab.blocks["bodies"]["touchdown"], len(mission.names)),
        locked=lab.drones["firmware"]["locked"].copy(),
        running=by_drone(lab.blocks["controllers"]["running"], len(mission.names)).astype(bool),
        events=tuple(sorted(events, key=lambda event: event.time_s)),
        final_yaw=np.arctan2(rotation[:, 3], rotation[:, 0]),
        outcome="aborted" if aborted else "completed",
        compute_s=compute_s,
        steered=operator.maps(float(loop.generator.map.clock)) if operator else None,
        steering=operator.statuses(go_time) if operator else (),
        bodies=operator.bodies(log.time[:rows]) if operator and mission.tracked else None,
        rosters=rosters,
        **arrays,
    )


def _unreported_faults(loop: Any) -> list[Alert]:
    """The alert that explains why the drones landed, if the monitor was not running to raise it."""
    stayed = loop.monitor.drones["membership"] != Membership.LEFT
    faulted = np.flatnonzero((loop.drone_states["status"]["fault"] != DroneFault.NONE) & stayed)
    if loop.monitor.state.aborted or not len(faulted):
        return []
    drone = int(faulted[0])
    drone_state = loop.drone_states[drone]
    status = drone_state.status
    other = drone_state.parameters.neighbors[status.neighbor] if status.neighbor >= 0 else -1
    since = drone_state.faultless + drone_state.parameters.period
    return [Alert(since, FAULT_OFFSET + status.fault, drone, other, status.value, status.limit)]
