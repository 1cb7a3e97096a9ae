"""Advance the simulated lab in time, and offer it as a `World` to the embedded ROS server."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.estimation.estimate_gate import VarianceSample
from affine_formation.control.signals import Health, Motion
from affine_formation.mission.model import Mission
from affine_formation.mission.steering import TrackedBody
from affine_formation.monitor.events import Event
from affine_formation.portable import portable
from affine_formation.simulation.engine.compiler import machine_code
from affine_formation.simulation.engine.lanes import LANES, by_drone
from affine_formation.simulation.environment import radio
from affine_formation.simulation.environment.cameras import pass_frames, take_frame
from affine_formation.simulation.environment.contacts import describe_contacts, step_contacts
from affine_formation.simulation.environment.onboard_positioning import measure_onboard
from affine_formation.simulation.environment.radio import deliver_packets, resume_server
from affine_formation.simulation.environment.wind import blow, step_gust
from affine_formation.simulation.faults import Fault, FaultKind, bodies_in_view
from affine_formation.simulation.lab import FRAME_STEPS, SPARE_FRAMES, Lab, is_active, make_lab
from affine_formation.simulation.vehicle.battery import step_battery
from affine_formation.simulation.vehicle.body import STEP, step_bodies, turn_imbalance, turn_over
from affine_formation.simulation.vehicle.controller import step_controllers
from affine_formation.simulation.vehicle.estimator import correct_estimates, predict_estimates
from affine_formation.simulation.vehicle.firmware import PacketKind, supervise
from affine_formation.simulation.vehicle.full_filter import correct_full, couple, predict_full

_CONTACT_STEPS = 10
_WARM_UP = 3.0
"""A filter is coupled this many seconds before a wrong pose, since its weak ties to yaw decide the result."""


@portable
def advance_lab(lab: Lab, until: int) -> None:
    """Advance the lab to the simulation step `until`."""
    state = lab.state
    while state.step < until:
        if state.next_packet <= state.step:
            deliver_packets(lab)
        if state.step % FRAME_STEPS == 0:
            now = state.step * STEP
            windy = state.air.blows and now >= state.go_time
            if windy:
                step_gust(state.air.gust, state.air)
            for drone in range(len(lab.drones)):
                block, lane = lab.blocks[drone // LANES], drone % LANES
                own, bodies, airframes = lab.drones[drone], block.bodies, block.airframes
                supervise(own.firmware, block.controllers, block.estimates, bodies, lane, airframes, now)
                step_battery(own.battery, bodies, block.controllers, lane, airframes, FRAME_STEPS * STEP)
                if own.turns:
                    turn_imbalance(bodies, lane, own.imbalance)
                if windy:
                    blow(bodies, lane, own.gust, state.air)
        steps = max(min(until, _next_event(lab)) - state.step, 1)
        fly_drones(lab, steps)
        state.step += steps
        if state.step % FRAME_STEPS == 0:
            _update_faults(lab)
            if state.onboard:
                measure_onboard(lab)
        if state.step >= state.next_frame:
            take_frame(lab)
        pass_frames(lab)
        if state.step % _CONTACT_STEPS == 0:
            step_contacts(lab)


@portable
def _next_event(lab: Lab) -> int:
    """The next step at which a frame is taken, or a frame or a packet arrives."""
    state, ring = lab.state, len(lab.frames)
    step = min(state.next_packet, state.next_frame, (state.step // FRAME_STEPS + 1) * FRAME_STEPS)
    if state.delivered < state.taken:
        step = min(step, lab.arrivals[state.delivered % ring])
    if state.broadcast < state.delivered:
        step = min(step, lab.arrivals[state.broadcast % ring] + state.broadcast_delay)
    return int(step)


@portable
def fly_drones(lab: Lab, steps: int) -> None:
    """Run each drone's estimator, controller and body through steps in which no message reaches it."""
    state = lab.state
    for index in range(len(lab.blocks)):
        block = lab.blocks[index]
        for step in range(state.step, state.step + steps):
            predicts = step % FRAME_STEPS == state.prediction_phase
            if predicts:
                predict_full(block.estimates, block.bodies, block.count)
                predict_estimates(block.estimates, block.bodies, block.count)
            if block.new_pose or (predicts and state.pose_copies > 1):
                for _ in range(state.pose_copies):
                    correct_full(block.estimates, block.count, state.pose_variance, not block.new_pose)
                    correct_estimates(block.estimates, block.count, state.pose_variance, not block.new_pose)
                block.new_pose = False
            step_controllers(block.controllers, block.estimates, block.bodies, block.count, block.airframes)
            step_bodies(block.bodies, block.count, block.airframes)


@portable
def _update_faults(lab: Lab) -> None:
    """Start and end the faults, and apply those that act on the drones and their radio."""
    now = lab.state.step * STEP
    for index in range(len(lab.faults)):
        fault = lab.faults[index]
        since = (now if fault.start < 0.0 else now - lab.state.go_time - fault.start) + STEP / 2
        was, fault.active = fault.active, 0.0 <= since < fault.duration
        if fault.active or was:
            _apply_fault(lab, fault)
        wrong_pose = fault.kind == FaultKind.JUMP or fault.kind == FaultKind.SWAP
        if wrong_pose and not lab.state.gated and -_WARM_UP < since < 0.0:
            for drone in (fault.drone, fault.other if fault.kind == FaultKind.SWAP else fault.drone):
                couple(lab.blocks[drone // LANES].estimates, drone % LANES)
    stalled = is_active(lab, FaultKind.SERVER)
    if lab.state.stalled and not stalled:
        resume_server(lab)
    lab.state.stalled = stalled


@portable
def _apply_fault(lab: Lab, fault: Fault) -> None:
    target = max(fault.drone, 0)
    block, lane = lab.blocks[target // LANES], target % LANES
    bodies, own = block.bodies, lab.drones[target]
    if fault.kind == FaultKind.PUSH and fault.active and not bodies.grounded[lane]:
        for axis in range(2):
            change = fault.size * own.fault_direction[axis]
            bodies.velocity[axis, lane] += change * FRAME_STEPS * STEP / fault.duration
    elif fault.kind == FaultKind.FALL:
        bodies.broken[lane] = fault.active
        if bodies.grounded[lane]:
            turn_over(bodies, lane)
    elif fault.kind == FaultKind.DIP or fault.kind == FaultKind.BATTERY:
        own.battery.faulty = fault.active
    elif fault.kind == FaultKind.GAP or fault.kind == FaultKind.RADIO:
        for drone in range(len(lab.drones)):
            if fault.drone < 0 or fault.drone == drone:
                lab.drones[drone].radio_out = fault.active


class World:
    """Drones, firmware, motion capture and radio. Commands take effect after the radio's delay."""

    def __init__(self, mission: Mission, seed: int, faults: Sequence[Fault] = ()) -> None:
        self._mission, self._faults = mission, faults
        self._lab: Any = make_lab(mission, seed, list(faults))
        self._frames: list[dict[int, tuple[float, float, float]]] = []
        self._advance = machine_code(advance_lab)
        self._advance(self._lab, 0)

    @property
    def time(self) -> float:
        """Seconds since the world began."""
        return int(self._lab.state.step) * STEP

    @property
    def server_stalled(self) -> bool:
        """Whether a `server` fault is blocking all messages to and from the drones."""
        return bool(self._lab.state.stalled)

    @property
    def position(self) -> Floats:
        """(N, 3) true positions."""
        return self.read("bodies", "position")

    @property
    def running(self) -> Floats:
        """(N,) whether each drone's motors are on."""
        return self.read("controllers", "running").astype(bool)

    @property
    def touchdown_speed(self) -> Floats:
        """(N,) the greatest speed at which each drone has met the floor."""
        return self.read("bodies", "touchdown")

    @property
    def estimated_position(self) -> Floats:
        """(N, 3) the on-board estimates of the positions."""
        return self.read("estimates", "position")

    @property
    def estimated_yaw(self) -> Floats:
        """(N,) the on-board estimates of the headings, in radians from x toward y."""
        rotation = self.read("estimates", "rotation")
        return np.arctan2(rotation[:, 3], rotation[:, 0])

    @property
    def bodies_in_view(self) -> list[TrackedBody]:
        """The tracked bodies that motion capture sees."""
        return bodies_in_view(self._mission, self._faults, self.time, float(self._lab.state.go_time))

    def go(self, time: float) -> None:
        """Set the time of the go, from which the faults' times count."""
        self._lab.state.go_time = time

    def advance(self, until: float) -> None:
        """Run to the step nearest to `until`."""
        lab, state, last = self._lab, self._lab.state, round(until / STEP)
        while state.step < last:
            first = state.delivered
            self._advance(lab, min(last, int(state.step) + SPARE_FRAMES * FRAME_STEPS // 2))
            for slot in np.arange(first, state.delivered) % len(lab.frames):
                rows = zip(lab.frames[slot].tolist(), lab.seen[slot].tolist())
                self._frames.append({drone: tuple(row) for drone, (row, seen) in enumerate(rows) if seen})

    def poses(self) -> list[dict[int, tuple[float, float, float]]]:
        """The frames that have reached the computer since the last call. Hidden bodies are left out.

        Under Lighthouse and Loco they hold the drones' estimates, which no gate has seen.
        """
        frames, self._frames = self._frames, []
        return frames

    def send_setpoint(
        self,
        drone: int,
        position: Sequence[float],
        velocity: Sequence[float],
        acceleration: Sequence[float],
        yaw: float = 0.0,
        yaw_rate: float = 0.0,
    ) -> None:
        """Stream a full-state setpoint, with its yaw in radians."""
        motion = Motion(0.0, list(position), list(velocity), list(acceleration))
        radio.send_setpoint(self._lab, drone, motion, yaw, yaw_rate)

    def send_attitude(self, drone: int, roll: float, pitch: float, thrust: float) -> None:
        """Stream an attitude setpoint; see `radio.send_attitude`."""
        radio.send_attitude(self._lab, drone, roll, pitch, thrust)

    def takeoff(self, drone: int, height: float, duration: float) -> None:
        """Ask the high-level commander to rise."""
        radio.send(self._lab, drone, PacketKind.TAKEOFF, height, duration)

    def land(self, drone: int, height: float, duration: float) -> None:
        """Ask the high-level commander to land."""
        radio.send(self._lab, drone, PacketKind.LAND, height, duration)

    def notify(self, drone: int) -> None:
        """Hand the drone back to the high-level commander."""
        radio.send(self._lab, drone, PacketKind.NOTIFY, 0.0, 0.0)

    def arm(self, drone: int, on: bool) -> None:
        """Arm or disarm."""
        radio.send(self._lab, drone, PacketKind.ARM, float(on), 0.0)

    def emergency(self, drone: int) -> None:
        """Cut and lock the motors."""
        radio.send(self._lab, drone, PacketKind.EMERGENCY, 0.0, 0.0)

    def health(self, drone: int) -> Health:
        """The drone's status. Its stamp is `NEVER` while no status would arrive."""
        health = Health()
        radio.read_status(health, self._lab, drone)
        return Health(float(health.stamp), float(health.voltage), int(health.supervisor))

    def thrust(self, drone: int) -> float:
        """The command that the drone logs as `stabilizer.thrust`; NaN while none would arrive."""
        return radio.read_thrust(self._lab, drone)

    def variance(self, drone: int) -> VarianceSample:
        """The variances that the drone last logged. Their stamp is `NEVER` under motion capture."""
        sample = self._lab.drones[drone].variance
        return VarianceSample(float(sample.stamp), sample.variance.tolist())

    def contacts(self) -> list[Event]:
        """All collisions so far."""
        return describe_contacts(self._mission, self._lab, min(float(self._lab.state.go_time), self.time))

    def read(self, part: str, name: str) -> Floats:
        """(N, ...) a copy of one field of a `Block`'s part, such as `read("bodies", "velocity")`."""
        return by_drone(self._lab.blocks[part][name], len(self._mission.names))
