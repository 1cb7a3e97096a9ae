"""The simulated lab as portable state: its drones, cameras, radio and room."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.control import onboard
from affine_formation.control.room import FreeBall, Room, pack_room
from affine_formation.control.signals import Fix
from affine_formation.mission.model import Mission
from affine_formation.portable import portable, vector
from affine_formation.safety.pairs import Grid, make_grid
from affine_formation.simulation.body import STEP, Bodies, Build
from affine_formation.simulation.controller import Controllers
from affine_formation.simulation.faults import Fault
from affine_formation.simulation.firmware import Firmware, Packet
from affine_formation.simulation.lanes import fill_lanes, lanes_in_use
from affine_formation.simulation.records import blank, compiled

FRAME_STEPS = round(onboard.POSE_PERIOD / STEP)
SPARE_FRAMES = 12
"""Frames that stay in the ring after their delivery, for a caller who reads them now and then."""
_CELL_VOLTAGE = 3.7
"""The battery has as many cells as the mission's take-off voltage implies."""
NOISE_POOL = 1 << 14
_DRIFT = 0.3
"""m/s². An estimate without poses went astray about this fast in a public recording of a lost marker."""
_CONTACT_CAPACITY = 256
_POSITION_GAINS = {"pid": onboard.PID_POSITION_KP, "indi": onboard.INDI_POSITION_KP}


@dataclass(slots=True)
class Block:
    """What moves at every step, for the drones in the first `count` lanes."""

    bodies: Bodies = field(default_factory=Bodies)
    controllers: Controllers = field(default_factory=Controllers)
    count: int = 0


@dataclass(slots=True)
class Link:
    """The rest of a drone.

    Attributes:
        waiting: How many of its packets are on their way, in a ring from `first`.
        fix: Its latest pose to have reached the computer, and `frozen` the one that a freeze repeats.
        heading: The direction in which a push or a jump would take it.
        touching: The last drone that it touched; `scraped` and `crashed` are for a wall and the floor.
    """

    firmware: Firmware = field(default_factory=Firmware)
    first: int = 0
    waiting: int = 0
    deaf: bool = False
    sagging: bool = False
    fix: Fix = field(default_factory=Fix)
    frozen: list[float] = vector()
    heading: list[float] = vector()
    ball: FreeBall = field(default_factory=FreeBall)
    touching: int = -1
    scraped: bool = False
    crashed: bool = False


@dataclass(slots=True)
class Contact:
    """A collision. `value` is the speed of a crash, or else the distance."""

    time: float = 0.0
    kind: int = 0
    drone: int = 0
    other: int = 0
    value: float = 0.0


@dataclass(slots=True)
class LabState:
    """Settings, with delays in steps, and counters.

    Attributes:
        taken: Frames that the cameras have taken; `delivered` and `broadcast` count those that got further.
        next_packet: No packet is due before this step.
    """

    build: Build = field(default_factory=Build)
    radius: float = 0.0
    noise: float = 0.0
    dropout: float = 0.0
    jitter: float = 0.0
    sensor_delay: int = 0
    radio_delay: int = 0
    broadcast_delay: int = 0
    step: int = 0
    go_time: float = math.inf
    chance: int = 1
    taken: int = 0
    delivered: int = 0
    broadcast: int = 0
    next_packet: int = 0
    contact_count: int = 0


class Lab(NamedTuple):
    """All of it, for N drones and a ring of F frames.

    Attributes:
        blocks: Drone i is in lane i % `LANES` of block i // `LANES`.
        packets: (Q, N).
        frames: (F, N, 3) measured positions, of which `seen` (F, N) exist; `arrivals` (F,) in steps.
        noise: Standard normal numbers to draw from.
    """

    state: LabState
    blocks: list[Block]
    links: list[Link]
    packets: Floats
    frames: Floats
    seen: Flags
    arrivals: list[int]
    noise: list[float]
    faults: list[Fault]
    grid: Grid
    room: Room
    contacts: list[Contact]


@portable
def draw(state: LabState) -> float:
    """A uniform number from 0 to 1, by Lehmer's generator."""
    state.chance = state.chance * 48271 % 2147483647
    return state.chance / 2147483647


def make_lab(mission: Mission, seed: int, faults: list[Fault]) -> Lab:
    """The drones on their marks, in the compiled engine's form. The seed fixes all that is random."""
    settings, vehicle, size = mission.simulation, mission.simulation.vehicle, len(mission.names)
    random, radio_delay = np.random.default_rng(seed), settings.radio_delay + settings.unknown_delay
    build = Build(
        vehicle.mass,
        vehicle.assumed_mass,
        vehicle.max_thrust,
        -math.expm1(-STEP / vehicle.motor_lag),
        vehicle.arming,
        max(round(mission.safety.takeoff_voltage / _CELL_VOLTAGE), 1),
    )
    delays = [round(delay / STEP) for delay in (settings.sensor_delay, radio_delay, settings.broadcast_delay)]
    state = LabState(build, mission.radius, settings.noise, settings.dropout, settings.jitter / STEP, *delays)
    state.chance = int(random.integers(1, 2147483647))
    blocks, links = _make_blocks(mission, random), blank(Link, size)
    links["heading"][:, :2] = _directions(random, size, 2)
    links["firmware"]["armed"] = not vehicle.arming
    on_the_way = settings.sensor_delay + settings.jitter + settings.broadcast_delay
    ring = int(on_the_way / onboard.POSE_PERIOD) + 2 + SPARE_FRAMES
    lab = Lab(
        state,
        blocks,  # type: ignore[arg-type]
        links,  # type: ignore[arg-type]
        blank(Packet, int(radio_delay * mission.control.rate) + 8, size),
        np.zeros((ring, size, 3)),
        np.zeros((ring, size), dtype=bool),
        [0] * ring,
        random.standard_normal(NOISE_POOL + 3),  # type: ignore[arg-type]
        [*faults, Fault()],
        make_grid(size),
        pack_room(mission),
        blank(Contact, _CONTACT_CAPACITY),  # type: ignore[arg-type]
    )
    return compiled(lab)  # type: ignore[no-any-return]


def _make_blocks(mission: Mission, random: np.random.Generator) -> Floats:
    size, kinds = len(mission.names), mission.controllers
    counts = lanes_in_use(size)
    blocks = blank(Block, len(counts))
    bodies, controllers, blocks["count"] = blocks["bodies"], blocks["controllers"], counts
    strength = random.uniform(0, mission.simulation.vehicle.imbalance, (size, 1))
    fill_lanes(bodies["position"], mission.marks)
    fill_lanes(bodies["floor"], mission.marks[:, 2])
    fill_lanes(bodies["push"], strength * _directions(random, size, 2))
    fill_lanes(controllers["position"], mission.marks)
    fill_lanes(controllers["drift"], _DRIFT * _directions(random, size, 3))
    fill_lanes(controllers["position_gain"], [_POSITION_GAINS.get(kind, 0.0) for kind in kinds])
    fill_lanes(controllers["height_gain"], [onboard.PID_HEIGHT_KI * (kind == "pid") for kind in kinds])
    return blocks


def _directions(random: np.random.Generator, count: int, dimension: int) -> Floats:
    vectors = random.standard_normal((count, dimension))
    units: Floats = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return units
