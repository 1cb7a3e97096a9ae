"""The state of the simulated lab, as portable records: its drones, motion capture, radio and room."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from affine_formation.arrays import Flags, Floats, Indices
from affine_formation.control import onboard
from affine_formation.control.estimation.estimate_gate import VarianceSample
from affine_formation.control.estimation.pose_gate import PoseGate, make_gate
from affine_formation.control.room import FreeBall, PackedRoom, pack_room
from affine_formation.control.signals import PositionSample
from affine_formation.mission.model import Mission
from affine_formation.mission.positioning import BIAS_WAVES
from affine_formation.mission.settings import Vehicle
from affine_formation.monitor.spatial_hash import SpatialHash, make_spatial_hash
from affine_formation.portable import NEVER, portable, portable_inline, several, vector
from affine_formation.simulation.chance import Chance, draw, seeded
from affine_formation.simulation.engine.lanes import LANES, by_drone, fill_lanes, lanes_in_use
from affine_formation.simulation.engine.records import blank, compiled
from affine_formation.simulation.environment.wind import Air, make_air
from affine_formation.simulation.faults import Fault, FaultKind
from affine_formation.simulation.vehicle.attitude import set_attitude
from affine_formation.simulation.vehicle.battery import Battery
from affine_formation.simulation.vehicle.body import STEP, Airframes, Bodies, airframe_values
from affine_formation.simulation.vehicle.controller import Controllers
from affine_formation.simulation.vehicle.estimator import Estimates
from affine_formation.simulation.vehicle.firmware import Firmware, Packet
from affine_formation.verification.model.kalman_filter import POSE_PHASE, filter_of

FRAME_STEPS = round(onboard.POSE_PERIOD / STEP)
SPARE_FRAMES = 12
"""Frames that stay in the ring after their delivery, for a caller who reads them now and then."""
QUEUE_DEPTH = 10
"""Messages that the cflib server keeps of each topic and service while it is stalled."""
CALL_QUEUE, ATTITUDE_QUEUE, SETPOINT_QUEUE = QUEUES = 0, 1, 2
NOISE_POOL = 1 << 14
_CONTACT_CAPACITY = 256
_POSITION_GAINS = {"pid": onboard.PID_POSITION_KP, "indi": onboard.INDI_POSITION_KP}


@dataclass(slots=True)
class Block:
    """The state that changes at every step, for the drones in `count` lanes. `new_pose` marks an arrival."""

    airframes: Airframes = field(default_factory=Airframes)
    bodies: Bodies = field(default_factory=Bodies)
    controllers: Controllers = field(default_factory=Controllers)
    estimates: Estimates = field(default_factory=Estimates)
    count: int = 0
    new_pose: bool = False


@dataclass(slots=True)
class LabDrone:
    """The state of a simulated drone that is not kept in lanes.

    Attributes:
        variance: The last that it has logged, under Lighthouse or Loco.
        bias: Two vectors for each of the `BIAS_WAVES`. They advance with the seconds that it has been
            `airborne`.
        turns: Whether it leaves the yaw 0. Its `imbalance`, which is given for that yaw, then turns with it.
        gust: Its own part of the gusts, with unit variance.
        waiting: How many of its packets are on the radio. They are in a ring that starts at `first`.
        queued: How many messages each of its queues has received during this stall of the server.
        body: The drone whose pose the tracker publishes under this drone's name.
        sample: Its latest pose to have reached the computer. `frozen` is the pose that a freeze repeats.
        fault_direction: The direction in which a push or a jump would move it.
        last_position: Where it was at the last check against the walls.
        touching: The last drone that it touched. `hit_wall` and `crashed` keep a contact from counting twice.
    """

    firmware: Firmware = field(default_factory=Firmware)
    variance: VarianceSample = field(default_factory=VarianceSample)
    bias: list[float] = several(float, 6 * len(BIAS_WAVES))
    airborne: float = 0.0
    radius: float = 0.0
    turns: bool = False
    imbalance: list[float] = several(float, 2)
    gust: list[float] = vector()
    first: int = 0
    waiting: int = 0
    radio_out: bool = False
    queued: list[int] = several(int, len(QUEUES))
    battery: Battery = field(default_factory=Battery)
    body: int = 0
    sample: PositionSample = field(default_factory=PositionSample)
    frozen: list[float] = vector()
    fault_direction: list[float] = vector()
    ball: FreeBall = field(default_factory=FreeBall)
    last_position: list[float] = vector()
    touching: int = -1
    hit_wall: bool = False
    crashed: bool = False


@dataclass(slots=True)
class Contact:
    """A collision. `value` is the speed of a crash, or else the distance at the contact."""

    time: float = 0.0
    kind: int = 0
    drone: int = 0
    other: int = 0
    value: float = 0.0


@dataclass(slots=True)
class LabState:
    """The lab's settings and counters. Delays are in simulation steps.

    Attributes:
        pose_variance: The variance of a pose that the on-board filters assume, in m².
        prediction_phase: How many steps after each camera frame those filters predict.
        stalled: Whether the server is stalled.
        dark_frames: How many frames ago the tracker last worked.
        gated: Whether there is a pose gate. `gate_heartbeat` is the time at which it last ran.
        taken: How many frames were taken. `delivered` have reached the computer, and `broadcast` the drones.
        next_packet: No packet is due before this step.
        onboard: Whether the drones measure their own positions. `max_deviation` and `floor_bias` are then the
            limit and the bias that the stack is told.
        frame_steps: The steps between two camera frames. The next is taken at the step `next_frame`.
    """

    largest_radius: float = 0.0
    noise: float = 0.0
    dropout: float = 0.0
    jitter: float = 0.0
    sensor_delay: int = 0
    radio_delay: int = 0
    broadcast_delay: int = 0
    pose_variance: float = 0.0
    pose_copies: int = 1
    prediction_phase: int = 0
    stalled: bool = False
    dark_frames: int = 0
    gated: bool = False
    gate_heartbeat: float = NEVER
    step: int = 0
    go_time: float = math.inf
    chance: Chance = field(default_factory=Chance)
    air: Air = field(default_factory=Air)
    taken: int = 0
    delivered: int = 0
    broadcast: int = 0
    next_packet: int = 0
    frame_steps: float = 0.0
    next_frame: int = 0
    onboard: bool = False
    max_deviation: float = 0.0
    floor_bias: float = 0.0
    contact_count: int = 0


class Lab(NamedTuple):
    """The whole lab, for N drones and a ring of F camera frames.

    Attributes:
        blocks: Drone i is in lane i % `LANES` of block i // `LANES`.
        packets: (Q, N) each drone's ring of packets on the radio.
        backlog: (`QUEUES`, `QUEUE_DEPTH`, N) what a stalled server holds. It is empty if none will stall.
        frames: (F, N, 3) measured positions. `seen` (F, N) marks the valid ones.
        sources: (F, N) for each drone, the column of `frames` that the `gate` has passed on as its pose.
        arrivals: (F,) the step at which each frame reaches the computer.
        noise: A pool of standard normal numbers to draw from.
    """

    state: LabState
    blocks: list[Block]
    drones: list[LabDrone]
    packets: Floats
    backlog: Floats
    frames: Floats
    seen: Flags
    sources: Indices
    gate: PoseGate
    arrivals: list[int]
    noise: list[float]
    faults: list[Fault]
    grid: SpatialHash
    room: PackedRoom
    marks: Floats
    contacts: list[Contact]


@portable
def draw_uniform(state: LabState) -> float:
    """A uniform number from 0 to 1, for the noise and the faults of the poses."""
    return draw(state.chance)


@portable_inline
def is_active(lab: Lab, kind: int) -> bool:
    """Whether a fault of this kind is in effect."""
    for index in range(len(lab.faults)):
        if lab.faults[index].kind == kind and lab.faults[index].active:
            return True
    return False


def make_lab(mission: Mission, seed: int, faults: list[Fault]) -> Lab:
    """Make a lab with the drones on their marks, in the compiled engine's form. The seed fixes all chance."""
    settings, size = mission.simulation, len(mission.names)
    faults = [fault for fault in faults if fault.drone < size]  # The others hide a tracked body.
    random, radio_delay = np.random.default_rng(seed), settings.radio_delay + settings.unknown_delay
    delays = [round(delay / STEP) for delay in (settings.sensor_delay, radio_delay, settings.broadcast_delay)]
    state = LabState(
        float(mission.simulated_radii.max()), settings.noise, settings.dropout, settings.jitter / STEP
    )
    state.sensor_delay, state.radio_delay, state.broadcast_delay = delays
    state.frame_steps = settings.pose_period / STEP
    state.next_frame = round(state.frame_steps)
    state.onboard, state.max_deviation, state.floor_bias = (
        settings.onboard,
        mission.lab.max_deviation,
        mission.lab.bias,
    )
    state.gated = mission.safety.pose_gate and not settings.onboard
    state.chance, weather = seeded(random), np.random.default_rng([seed, 3])
    state.air = make_air(settings.wind, FRAME_STEPS * STEP, weather)
    state.pose_variance, state.pose_copies = settings.ext_pos_std_dev**2, round(settings.pose_copies)
    pose_delay = 0 if settings.onboard else state.sensor_delay + state.broadcast_delay
    state.prediction_phase = (pose_delay - round(POSE_PHASE / STEP)) % FRAME_STEPS
    # The tracker names each body by the mark that it stands on.
    taken_marks = _marks_taken(size, faults)
    blocks, drones = _make_blocks(mission, mission.marks[taken_marks], random), blank(LabDrone, size)
    drones["body"], drones["last_position"] = np.argsort(taken_marks), mission.marks[taken_marks]
    _fill_estimates(blocks["estimates"], mission, np.random.default_rng([seed, 1]))
    if settings.onboard:
        waves = _draw_biases(settings.bias, size, np.random.default_rng([seed, 2]))
        drones["bias"] = waves.reshape(size, -1)
        fill_lanes(blocks["estimates"]["position"], mission.marks[taken_marks] + waves[:, :, 0].sum(axis=1))
    for fault in faults:
        if fault.kind == FaultKind.TURN:
            _set_yaw(blocks[fault.drone // LANES], fault.drone % LANES, math.radians(fault.size))
    depth = QUEUE_DEPTH if any(fault.kind == FaultKind.SERVER for fault in faults) else 0
    drones["fault_direction"][:, :2] = _horizontal_directions(random, size)
    drones["firmware"]["armed"] = [not vehicle.arming for vehicle in mission.simulated_vehicles]
    drones["battery"]["cells"] = [battery.cells for battery in mission.batteries]
    drones["radius"], drones["turns"] = mission.simulated_radii, mission.turning
    drones["imbalance"] = by_drone(blocks["bodies"]["imbalance"], size)
    drones["gust"] = weather.standard_normal((size, 3))
    on_the_way = settings.sensor_delay + settings.jitter + settings.broadcast_delay
    ring = int(on_the_way / onboard.POSE_PERIOD) + 2 + SPARE_FRAMES
    lab = Lab(
        state,
        blocks,  # type: ignore[arg-type]
        drones,  # type: ignore[arg-type]
        blank(Packet, int(radio_delay * mission.control.rate) + 8 + len(QUEUES) * depth, size),
        blank(Packet, len(QUEUES), depth, size),
        np.zeros((ring, size, 3)),
        np.zeros((ring, size), dtype=bool),
        np.zeros((ring, size), dtype=np.int64),
        make_gate(mission),
        [0] * ring,
        random.standard_normal(NOISE_POOL + 3),  # type: ignore[arg-type]
        [*faults, Fault()],
        make_spatial_hash(size),
        pack_room(mission),
        np.array(mission.marks, order="C"),
        blank(Contact, _CONTACT_CAPACITY),  # type: ignore[arg-type]
    )
    return compiled(lab)  # type: ignore[no-any-return]


def _draw_biases(bias: float, size: int, random: np.random.Generator) -> Floats:
    """(N, waves, 2, 3) two vectors at right angles for each wave, in a random plane."""
    axes = random.standard_normal((2, size, len(BIAS_WAVES), 3))
    axes[1] = np.cross(axes[0], axes[1])
    axes *= bias * np.array(BIAS_WAVES)[:, :1] / np.linalg.norm(axes, axis=-1, keepdims=True)
    return np.moveaxis(axes, 0, 2)


def _marks_taken(size: int, faults: list[Fault]) -> list[int]:
    """For each drone, the index of the mark that it stands on."""
    taken_marks = list(range(size))
    for fault in faults:
        if fault.kind == FaultKind.MISPLACE:
            one, other = fault.drone, fault.other
            taken_marks[one], taken_marks[other] = taken_marks[other], taken_marks[one]
    return taken_marks


def _set_yaw(block: Any, lane: int, yaw: float) -> None:
    """Turn a drone as if before it was switched on, so that its gyro has measured nothing."""
    attitude = math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)
    set_attitude(block["bodies"]["attitude"], block["bodies"]["rotation"], lane, attitude)
    block["estimates"]["last_attitude"][:, lane] = attitude


def _fill_estimates(estimates: Floats, mission: Mission, random: np.random.Generator) -> None:
    """Start each filter in its steady state, and draw the biases of its IMU."""
    settings, size = mission.simulation, len(mission.names)
    copies = round(settings.pose_copies)
    biases = random.standard_normal((size, 4)).clip(-onboard.WORST_BIAS, onboard.WORST_BIAS)
    biases[:, 1:3] /= np.maximum(np.hypot(biases[:, 1:2], biases[:, 2:3]) / onboard.WORST_BIAS, 1.0)
    biases *= [[vehicle.imu_error] for vehicle in mission.simulated_vehicles]
    settled = [filter_of(settings, up).covariance for up in (False, True)]
    estimates["covariance"] = np.array(settled)[..., None]
    fill_lanes(estimates["position"], mission.marks)
    fill_lanes(estimates["accelerometer_bias"], onboard.ACCELEROMETER_BIAS * biases[:, 0])
    # The firmware corrects its yaw whenever the drone accelerates. Neither that nor its drift is modeled.
    fill_lanes(estimates["gyro_bias"], onboard.GYRO_BIAS * biases[:, 1:] * [1, 1, 0])
    fill_lanes(estimates["late_copies"], random.integers(copies, size=size))


def _make_blocks(mission: Mission, places: Floats, random: np.random.Generator) -> Floats:
    size, kinds = len(mission.names), mission.controllers
    counts = lanes_in_use(size)
    blocks = blank(Block, len(counts))
    bodies, controllers, blocks["count"] = blocks["bodies"], blocks["controllers"], counts
    strength = random.uniform(0, [[vehicle.imbalance] for vehicle in mission.simulated_vehicles])
    _fill_airframes(blocks["airframes"], mission.simulated_vehicles)
    fill_lanes(bodies["position"], places)
    fill_lanes(bodies["floor"], places[:, 2])
    fill_lanes(bodies["imbalance"], strength * _horizontal_directions(random, size))
    fill_lanes(controllers["position_gain"], [_POSITION_GAINS.get(kind, 0.0) for kind in kinds])
    fill_lanes(controllers["height_gain"], [onboard.PID_HEIGHT_KI * (kind == "pid") for kind in kinds])
    return blocks


def _fill_airframes(airframes: Floats, vehicles: tuple[Vehicle, ...]) -> None:
    """Give each lane its drone's vehicle, and the spare lanes the last one."""
    numbers: dict[Vehicle, int] = {}
    which = [numbers.setdefault(vehicle, len(numbers)) for vehicle in vehicles]
    which += which[-1:] * (-len(which) % LANES)
    distinct = [airframe_values(vehicle) for vehicle in numbers]
    for name in distinct[0]:
        fill_lanes(airframes[name], np.array([values[name] for values in distinct])[which])


def _horizontal_directions(random: np.random.Generator, count: int) -> Floats:
    vectors = random.standard_normal((count, 2))
    units: Floats = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return units
