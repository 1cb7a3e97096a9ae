"""The closed loop in one process: the steps of every node, wired to the simulated lab."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from affine_formation.arrays import Floats, Indices
from affine_formation.control.formation_table import FormationTable
from affine_formation.control.onboard import STATUS_PERIOD
from affine_formation.control.parameters import DroneParameters
from affine_formation.control.reference_generator import (
    LeaderTarget,
    ReferenceGenerator,
    aim_leader_target,
    step_reference_generator,
)
from affine_formation.control.signals import Action, FlightState, Mode, Request, Rescue
from affine_formation.control.state import DroneState
from affine_formation.control.step import compute_desired, follow_schedule, issue_setpoint
from affine_formation.control.vectors import copy_motion, copy_vector
from affine_formation.monitor.alerts import AlertKind
from affine_formation.monitor.rules.drone import SERVER_TIMEOUT
from affine_formation.monitor.state import Monitor, Stage, raise_team_alert
from affine_formation.monitor.state_machine import step_monitor
from affine_formation.portable import NEVER, copy_record, portable, vector
from affine_formation.protocol.topics import THRUST_RATE
from affine_formation.simulation.engine.lanes import LANES
from affine_formation.simulation.environment.links import Network, pass_link
from affine_formation.simulation.environment.radio import (
    read_status,
    read_thrust,
    send,
    send_attitude,
    send_setpoint,
)
from affine_formation.simulation.faults import FaultKind
from affine_formation.simulation.lab import Lab, is_active
from affine_formation.simulation.vehicle.body import STEP
from affine_formation.simulation.vehicle.firmware import PacketKind
from affine_formation.simulation.world import advance_lab

_FIRST_STATUS = 0.15
"""Seconds until the first status: before the go, but late enough for a tumble to show in it."""
_THRUST_PERIOD = 1 / THRUST_RATE
_BATCH = 32
"""Drones that go through both halves of their step together, so that they stay in the processor's cache."""


@dataclass(slots=True)
class LoopState:
    """The loop's progress and timers.

    Attributes:
        half_tick: Counts two for each control tick, so that a user's law can run in the middle of one.
        stride: The number of ticks for each row of the log.
        shrink_factor: The factor by which the fault `shrink` has scaled the team about `center`.
    """

    half_tick: int = 0
    rate: float = 0.0
    stride: int = 1
    next_status: float = _FIRST_STATUS
    next_thrust: float = 0.0
    server_heard: float = 0.0
    over: bool = False
    interrupted: bool = False
    holding: bool = False
    shrink_factor: float = 1.0
    center: list[float] = vector()


class Log(NamedTuple):
    """The arrays of a `Trace`. The last six have no rows unless `detail` is asked for."""

    time: Floats
    position: Floats
    reference: Floats
    mode: Indices
    team_mode: Indices
    clock: Floats
    separation: Floats
    closest: Indices
    inputs: Floats
    statuses: Floats
    setpoints: Floats
    maps: Floats
    health: Floats
    samples: Floats


class FlightLoop(NamedTuple):
    """The whole state of a simulated flight.

    Attributes:
        schedules: (N, K) each drone's parameters after each change of formation.
        down: (N,) the drones whose nodes are not running.
    """

    state: LoopState
    lab: Lab
    monitor: Monitor
    generator: ReferenceGenerator
    leader_targets: list[LeaderTarget]
    table: Floats
    formations: FormationTable
    drone_states: list[DroneState]
    schedules: list[list[DroneParameters]]
    down: list[bool]
    log: Log
    network: Network


@portable
def run_loop(loop: FlightLoop, until: int) -> None:
    """Run to the half tick `until`, until the flight is over, or until a tick ends with a roster due."""
    state, lab = loop.state, loop.lab
    while state.half_tick < until and not state.over:
        tick, computes = state.half_tick // 2, state.half_tick % 2 == 0
        issues = not computes or state.half_tick + 1 < until
        if computes:
            advance_lab(lab, int((tick + 1) / (state.rate * STEP) + 0.5))
            _apply_process_faults(loop)
            step_team_nodes(loop, lab.state.step * STEP)
        step_drone_nodes(loop, computes, issues, lab.state.step * STEP)
        if issues:
            log_tick(loop, tick, lab.state.step * STEP)
        state.half_tick += 2 if computes and issues else 1
        if issues and loop.monitor.state.regroup:
            break


@portable
def step_drone_nodes(loop: FlightLoop, computes: bool, issues: bool, now: float) -> None:
    """Run the half of each drone's step that computes its setpoint, the half that issues it, or both."""
    team, size = loop.monitor.state, len(loop.drone_states)
    began = team.mode > Mode.WAIT or team.identification.stage != Stage.IDLE
    over = issues and (team.mode == Mode.DONE or (is_active(loop.lab, FaultKind.MONITOR) and began))
    for first in range(0, size, _BATCH):
        if computes:
            _compute_desired(loop, first, min(first + _BATCH, size), now)
        if issues:
            over = _issue_setpoints(loop, first, min(first + _BATCH, size), now) and over
    loop.state.over = over


@portable
def _apply_process_faults(loop: FlightLoop) -> None:
    """Apply the faults that affect the stack's own processes, and those that stand for the operator."""
    state, team, faults = loop.state, loop.monitor.state, loop.lab.faults
    for index in range(len(faults)):
        loop.down[max(faults[index].drone, 0)] = False
    for index in range(len(faults)):
        fault = faults[index]
        kind = fault.kind if fault.active else -1
        if kind == FaultKind.STALL or kind == FaultKind.KILL:
            loop.down[fault.drone] = True
        elif kind == FaultKind.SHRINK and team.mode == Mode.FLY:
            state.shrink_factor -= fault.size / state.rate
        elif kind == FaultKind.LAND or kind == FaultKind.CUT:
            team.request = Request.ABORT if kind == FaultKind.LAND else Request.CUT
            fault.duration = 0.0
    state.interrupted = state.interrupted or is_active(loop.lab, FaultKind.INTERRUPT)
    holding = is_active(loop.lab, FaultKind.HOLD)
    if holding != state.holding and team.request == Request.NONE and team.mode > Mode.WAIT:
        state.holding, team.request = holding, Request.PAUSE if holding else Request.RESUME


@portable
def step_team_nodes(loop: FlightLoop, now: float) -> None:
    """Step the pose relay, the monitor with its calls to the server, and the reference generator."""
    state, lab, monitor, drones = loop.state, loop.lab, loop.monitor, loop.monitor.drones
    for drone in range(0 if is_active(lab, FaultKind.RELAY) else len(drones)):
        copy_record(drones[drone].sample, lab.drones[drone].sample)
    for drone in range(len(drones)):
        copy_record(drones[drone].gate, lab.gate.drones[drone].status)
        drones[drone].gate.stamp = lab.state.gate_heartbeat
    if now >= state.next_status:
        state.next_status += STATUS_PERIOD
        for drone in range(len(drones)):
            read_status(drones[drone].health, lab, drone)
    if now >= state.next_thrust:
        state.next_thrust += _THRUST_PERIOD
        for drone in range(len(drones)):
            thrust, logged = read_thrust(lab, drone), loop.drone_states[drone].inputs.thrust
            if not math.isnan(thrust):
                logged.stamp, logged.value = now, thrust
    state.server_heard = state.server_heard if lab.state.stalled else now
    if not is_active(lab, FaultKind.MONITOR):
        if now - state.server_heard > SERVER_TIMEOUT and Mode.WAIT < monitor.state.mode < Mode.DONE:
            raise_team_alert(monitor, AlertKind.SERVER_LOST)
        step_monitor(monitor, now)
    if monitor.state.go_time > NEVER:
        lab.state.go_time = monitor.state.go_time
    for drone in range(len(drones)):
        if drones[drone].rescue == Rescue.CUT_MOTORS:
            send(lab, drone, PacketKind.EMERGENCY, 0.0, 0.0)
        elif drones[drone].rescue == Rescue.LAND_BY_SERVER:
            block, lane = lab.blocks[drone // LANES], drone % LANES
            for kind in (PacketKind.LAND, PacketKind.NOTIFY, PacketKind.LAND):
                send(
                    lab,
                    drone,
                    kind,
                    block.bodies.floor[lane] - lab.state.floor_bias,
                    drones[drone].rescue_time,
                )
        elif drones[drone].rescue == Rescue.DESCEND_LEVEL:
            send_attitude(lab, drone, 0.0, 0.0, drones[drone].thrust)
        elif drones[drone].rescue == Rescue.STOP_MOTORS:
            send(lab, drone, PacketKind.NOTIFY, 0.0, 0.0)
        drones[drone].rescue = Rescue.NONE
    if not is_active(lab, FaultKind.TRAJECTORY):
        step_reference_generator(loop.generator, loop.table, monitor.team_commands[0], now)
        if state.shrink_factor < 1.0:
            _shrink(loop.generator, state)
        copy_record(monitor.state.map, loop.generator.map)
        for index in range(len(loop.leader_targets)):
            target = loop.leader_targets[index]
            aim_leader_target(target, loop.generator, loop.formations)
            if target.due:
                copy_motion(loop.drone_states[target.drone].inputs.reference, target.reference)
                loop.drone_states[target.drone].inputs.turn = loop.generator.turn


@portable
def _shrink(generator: ReferenceGenerator, state: LoopState) -> None:
    affine = generator.position
    for axis in range(3):
        for column in range(3):
            entry = 3 * axis + column
            lost = (1.0 - state.shrink_factor) * affine.matrix[entry]
            generator.map.matrix[entry] = affine.matrix[entry] = affine.matrix[entry] - lost
            affine.offset[axis] += lost * state.center[column]
        generator.map.offset[axis] = affine.offset[axis]


@portable
def _compute_desired(loop: FlightLoop, first: int, end: int, now: float) -> None:
    """Give each drone only the messages that its node would receive, and compute its desired setpoint."""
    drones = loop.monitor.drones
    for drone in range(first, end):
        if loop.down[drone]:
            continue
        drone_state = loop.drone_states[drone]
        inputs = drone_state.inputs
        copy_record(inputs.own, drones[drone].sample)
        for slot in range(drone_state.parameters.neighbor_count):
            copy_record(inputs.neighbors[slot], drones[drone_state.parameters.neighbors[slot]].sample)
        for index in range(loop.network.first[drone], loop.network.first[drone + 1]):
            link = loop.network.links[index]
            pass_link(link, loop.network.queue, drones[link.source].sample, loop.state.half_tick // 2)
            for slot in range(drone_state.parameters.neighbor_count):
                if drone_state.parameters.neighbors[slot] == link.source:
                    copy_record(inputs.neighbors[slot], link.received)
        inputs.stand_ins = 0
        if loop.monitor.state.dodging.busy:
            _pass_stand_ins(loop, drone_state)
        copy_record(inputs.team_command, loop.monitor.team_commands[drone])
        inputs.interrupted = loop.state.interrupted
        compute_desired(drone_state, loop.lab.room, now)


@portable
def _pass_stand_ins(loop: FlightLoop, drone_state: DroneState) -> None:
    """Replace the pose of each neighbor that dodges. A stand-in comes from the monitor, and by no link."""
    inputs = drone_state.inputs
    for slot in range(drone_state.parameters.neighbor_count):
        command = loop.monitor.team_commands[drone_state.parameters.neighbors[slot]]
        if command.stand_in_stamp > NEVER:
            inputs.stand_ins |= 1 << slot
            inputs.neighbors[slot].stamp = command.stand_in_stamp
            copy_vector(inputs.neighbors[slot].position, command.stand_in)


@portable
def _issue_setpoints(loop: FlightLoop, first: int, end: int, now: float) -> bool:
    """Send what the drones' nodes would send. Returns whether all these drones have landed and stopped."""
    lab, over = loop.lab, True
    for drone in range(first, end):
        drone_state = loop.drone_states[drone]
        if not loop.down[drone]:
            issue_setpoint(drone_state, lab.room, now)
            follow_schedule(drone_state, loop.schedules[drone])
            copy_record(loop.monitor.drones[drone].status, drone_state.status)
            if drone_state.action == Action.FULL_STATE:
                send_setpoint(
                    lab, drone, drone_state.setpoint, drone_state.heading.yaw, drone_state.heading.rate
                )
            elif drone_state.action == Action.ATTITUDE:
                send_attitude(lab, drone, drone_state.roll, drone_state.pitch, drone_state.thrust)
            elif drone_state.action == Action.NOTIFY_STOP:
                send(lab, drone, PacketKind.NOTIFY, 0.0, 0.0)
            over = over and not FlightState.WAITING < drone_state.status.state < FlightState.STOPPED
        block, lane = lab.blocks[drone // LANES], drone % LANES
        over = over and block.bodies.grounded[lane] == 1 and not block.controllers.running[lane]
    return over


@portable
def log_tick(loop: FlightLoop, tick: int, now: float) -> None:
    """Log a tick. Where ticks share a row, it holds the last of them, and the least separation of all."""
    log, row, closest = loop.log, tick // loop.state.stride, loop.lab.grid.closest
    if tick % loop.state.stride == 0 or closest.distance < log.separation[row]:
        log.separation[row] = closest.distance
        log.closest[row, 0], log.closest[row, 1] = closest.first, closest.second
    if (tick + 1) % loop.state.stride != 0 and not loop.state.over:
        return
    log.time[row], log.team_mode[row], log.clock[row] = now, loop.monitor.state.mode, loop.generator.map.clock
    for drone in range(len(loop.drone_states)):
        status = loop.drone_states[drone].status
        block, lane = loop.lab.blocks[drone // LANES], drone % LANES
        log.mode[row, drone] = status.mode
        for axis in range(3):
            log.position[row, drone, axis] = block.bodies.position[axis, lane]
            log.reference[row, drone, axis] = status.reference[axis]
    if len(log.maps) > 0:
        log.maps[row] = loop.generator.map
        for drone in range(len(loop.drone_states)):
            drone_state, monitored = loop.drone_states[drone], loop.monitor.drones[drone]
            log.inputs[row, drone], log.statuses[row, drone] = drone_state.inputs, drone_state.status
            log.setpoints[row, drone] = drone_state.setpoint
            log.health[row, drone], log.samples[row, drone] = monitored.health, monitored.sample
