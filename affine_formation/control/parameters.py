"""The parameters of one drone in one formation: its weights and place, its gains and its limits."""

import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.control.cycle_gains import CycleFeedback, cycle_gains
from affine_formation.control.estimation.gates import gates_of
from affine_formation.control.feed_forward import (
    FeedForward,
    follower_feed_forward,
    lateness,
    leader_feed_forward,
)
from affine_formation.control.flight_modes.hop_plan import hop_plan_of, hover_command, hover_sag
from affine_formation.control.flight_modes.stop_timing import stop_timing_of
from affine_formation.control.onboard import LAGS
from affine_formation.control.roster import Roster, as_rostered
from affine_formation.control.signals import MAX_NEIGHBORS
from affine_formation.mission.links import worst_link
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.portable import several, vector

_FLOOR_TOLERANCE = 0.06
"""Meters by which the floor at the end of a flight may be higher than at its start."""
_NOISE_DEVIATIONS = 3.0  # Standard deviations of pose noise that are added to that tolerance.
_HALVING_DELAY = 0.08  # Seconds of further delay that halve the feedback, which does harm if it is late.
_FLAT_FIT = 1e-6  # The share of their extent below which neighbors count as having none along a direction.


@dataclass(slots=True)
class DroneParameters:
    """Meters and seconds. Most fields copy the setting, or the `StopTiming` or `Gates` field, of that name.

    Attributes:
        predictive: Whether the drone flies the predictive law, or else the paper's with `kp` and `kd`.
        constant_altitude: Whether the team stays at one height, which is then that of `initial`.
        neighbor_count: How many of the slots in `weights` have a neighbor. One of weight 0 is ignored.
        neighbors: The index in the team of the drone in each slot.
        formation: The index of the formation that these parameters are for, and `roster` the serial of
            the roster.
        patience: How much longer it bears with a lost or erratic neighbor, for a new roster to come.
        change_start: When the next change of formation starts on the mission's clock, and `change_end` when
            it ends. A follower's reference has then moved by `change_offset` from its neighbors' average.
        pose_delay: The mean age of a neighbor's pose at its stamp.
        observer: The trackers' bandwidth, in rad/s.
        acceleration_share: The `FeedForward.vertical`; likewise the horizontal, drag and jerk shares.
        lookahead: How far ahead of the present the predictive law aims.
        lag: How far the on-board controller trails a moving setpoint; 0 if it takes feed-forward.
        turns: Whether the drone ever leaves the yaw 0. It turns to `heading`, in rad, plus the formation's
            turn if it `turns_with_team`. For that, `fitting` has two least-squares weights for each of its
            neighbors.
        link_delay: The longest delay of its links. A neighbor's pose may be that much older than its own.
        floor_tolerance: A drone that is seen this near its starting height is on the floor.
        onboard: Whether the poses are the drones' own estimates, which are off by up to `bias`. The floor may
            then seem as low as `lowest_floor`.
        drag: The deceleration for each m/s along x, y and z, in 1/s.
        hop_sag: How far below its setpoint the drone is expected to hover, and `hop_thrust` at what command.
        hop_height: This and `hop_direction` copy the `HopPlan`.
    """

    leader: bool = False
    predictive: bool = False
    constant_altitude: bool = False
    initial: list[float] = vector()
    neighbor_count: int = 0
    weights: list[float] = several(float, MAX_NEIGHBORS)
    neighbors: list[int] = several(int, MAX_NEIGHBORS)
    formation: int = 0
    roster: int = 0
    patience: float = 0.0
    change_start: float = math.inf
    change_end: float = math.inf
    change_offset: list[float] = vector()
    pose_delay: float = 0.0
    period: float = 0.0
    observer: float = 0.0
    jump_limit: float = 0.0
    jump_rate: float = 0.0
    resting_height: float = -math.inf
    kp: list[float] = vector()
    kd: list[float] = vector()
    trim: list[float] = vector()
    acceleration_share: float = 0.0
    horizontal_share: float = 0.0
    drag_share: float = 0.0
    jerk_share: float = 0.0
    acceleration_feedback: float = 0.0
    velocity_feedback: float = 0.0
    cycle: CycleFeedback = field(default_factory=CycleFeedback)
    sensor_delay: float = 0.0
    lookahead: float = 0.0
    lag: float = 0.0
    radius: float = 0.0
    turns: bool = False
    heading: float = 0.0
    turns_with_team: bool = False
    fitting: list[float] = several(float, 2 * MAX_NEIGHBORS)
    takeoff: float = 0.0
    landing: float = 0.0
    brake_time: float = 0.0
    sidestep_time: float = 0.0
    peak_acceleration: float = 0.0
    max_speed: float = 0.0
    max_acceleration: float = 0.0
    erratic_speed: float = 0.0
    pose_timeout: float = 0.0
    link_delay: float = 0.0
    node_timeout: float = 0.0
    hold_timeout: float = 0.0
    max_error: float = 0.0
    max_altitude_error: float = 0.0
    floor_tolerance: float = 0.0
    onboard: bool = False
    bias: float = 0.0
    lowest_floor: float = 0.0
    drag: list[float] = vector()
    hop_sag: float = 0.0
    hop_height: float = 0.0
    hop_thrust: float = 0.0
    hop_direction: list[float] = several(float, 2)


def drone_parameters(
    mission: Mission, drone: int, formation: int = 0, roster: Roster | None = None
) -> DroneParameters:
    """Work out the parameters of the drone with this index, in one of the mission's formations.

    Its place and its neighbors are the mission's own, unless a `roster` gives others.
    """
    gains, limits, lab = mission.control.gains, mission.safety, mission.lab
    timing, hop, vehicle = stop_timing_of(mission), hop_plan_of(mission), mission.vehicles[drone]
    gates, (change_start, change_end, offsets) = gates_of(mission), _next_change(mission, formation, roster)
    # The timing and the gates are those of the whole flight. All else goes by this formation's graph.
    mission = as_rostered(mission, roster, formation) if roster else mission.in_formation[formation]
    neighbors = mission.control_graph.neighbors_of(drone)
    leader = not neighbors
    predictive = mission.control.law_of(leader) != "paper"
    period = 1.0 / mission.control.rate
    weights = mission.control_graph.weights[drone].tolist()
    # A setpoint takes effect late, by the radio's delay and half a period. The on-board estimate is late
    # too, by the delay of poses from motion capture, and that makes the drone fly ahead.
    lookahead = (
        lab.radio_delay + period / 2 - (0.0 if lab.onboard else lab.sensor_delay) - lab.broadcast_delay
    )
    # A controller that discards feed-forward trails by design, and a trim would wind up on that.
    trims = predictive and mission.controllers[drone] not in LAGS
    # The feedback is shaped for Mellinger's gains, and could take the damping from a softer controller. It
    # also assumes a graph without cycles: the followers of a cycle swing together, and need more damping.
    mellinger, in_cycle = mission.controllers[drone] == "mellinger", bool(_fed_by_cycles(mission)[drone])
    feedback = 1.0 / (1.0 + lateness(lab) / _HALVING_DELAY) if mellinger and not in_cycle else 0.0
    cycle = CycleFeedback()
    if not mellinger:
        fed = FeedForward(1.0, 1.0)
    elif leader:
        fed = leader_feed_forward(vehicle, lab)
    elif in_cycle and (tuned := cycle_gains(mission, vehicle)):
        fed, cycle = tuned
    else:
        fed = follower_feed_forward(vehicle, lab, gains, in_cycle)
    return DroneParameters(
        leader=leader,
        predictive=predictive,
        constant_altitude=mission.level,
        initial=mission.initial[drone].tolist(),
        neighbor_count=len(neighbors),
        weights=weights + [0.0] * (MAX_NEIGHBORS - len(weights)),
        neighbors=neighbors + [-1] * (MAX_NEIGHBORS - len(neighbors)),
        formation=formation,
        roster=roster.serial if roster else 0,
        patience=limits.node_timeout if limits.flies_on else 0.0,
        change_start=change_start,
        change_end=change_end,
        change_offset=[0.0, 0.0, 0.0] if leader else offsets[drone].tolist(),
        pose_delay=lab.sensor_delay + lab.jitter / 2,
        period=period,
        observer=gains.observer,
        jump_limit=gates.jump_limit,
        jump_rate=gates.jump_rate,
        resting_height=gates.resting_height,
        kp=list(gains.leader_kp if leader else gains.follower_kp),
        kd=list(gains.leader_kd if leader else gains.follower_kd),
        trim=list(gains.trim) if trims else [0.0, 0.0, 0.0],
        acceleration_share=fed.vertical,
        horizontal_share=fed.horizontal,
        drag_share=fed.drag,
        jerk_share=fed.jerk,
        acceleration_feedback=feedback * gains.acceleration_feedback,
        velocity_feedback=feedback * gains.velocity_feedback,
        cycle=cycle,
        sensor_delay=lab.sensor_delay if predictive else 0.0,
        lookahead=lookahead,
        lag=LAGS.get(mission.controllers[drone], 0.0),
        radius=float(mission.clear_radii[drone]),
        turns=bool(mission.turning[drone]),
        heading=math.radians(mission.headings[drone]) if mission.headings else 0.0,
        turns_with_team=mission.control.heading == "formation",
        fitting=_neighbor_fitting(mission, drone),
        takeoff=mission.takeoff,
        landing=mission.landing,
        brake_time=timing.brake_time,
        sidestep_time=timing.sidestep_time,
        peak_acceleration=timing.acceleration,
        max_speed=limits.max_speed,
        max_acceleration=limits.max_acceleration,
        erratic_speed=gates.erratic_speed,
        pose_timeout=limits.pose_timeout,
        link_delay=worst_link(mission, lab.links, drone).delay,
        node_timeout=limits.node_timeout,
        hold_timeout=limits.hold_timeout,
        max_error=limits.max_error,
        max_altitude_error=limits.max_altitude_error,
        floor_tolerance=_FLOOR_TOLERANCE + _NOISE_DEVIATIONS * lab.noise + 2 * lab.bias,
        onboard=lab.onboard,
        bias=lab.bias,
        lowest_floor=float(mission.marks[drone, 2]) - lab.bias,
        drag=[drag / vehicle.mass for drag in vehicle.drag],
        hop_sag=0.0 if mission.controllers[drone] in LAGS else hover_sag(vehicle),
        hop_height=hop.height,
        hop_thrust=hover_command(vehicle),
        hop_direction=list(hop.direction),
    )


def later_parameters(mission: Mission, drone: int) -> list[DroneParameters]:
    """A drone's schedule: its parameters after each change of formation."""
    return [drone_parameters(mission, drone, formation) for formation in range(1, len(mission.formations))]


def rostered_parameters(mission: Mission, drone: int, roster: Roster) -> list[DroneParameters]:
    """The parameters that a roster gives to a drone, in each of the mission's formations."""
    return [drone_parameters(mission, drone, formation, roster) for formation in range(len(roster.graphs))]


@lru_cache(maxsize=64)
def _next_change(mission: Mission, formation: int, roster: Roster | None) -> tuple[float, float, Floats]:
    """The start and end of the change from a formation, and the offsets o_i = Q (b_i - Σ w_ij b_j) (N, 3).

    b are the new places, and w the old weights.
    """
    if formation == len(mission.formations) - 1:
        return math.inf, math.inf, np.zeros_like(mission.initial)
    trajectory, graph = Trajectory(mission), mission.formations[formation].graph
    start, end = trajectory.changes.starts[formation], trajectory.changes.ends[formation]
    places, matrix = (
        trajectory.changes.places[formation + 1],
        trajectory.sample(np.array([start])).matrix[0, 0],
    )
    if roster:
        places, graph = places[roster.places], roster.graphs[formation]
    offsets = places - np.einsum("nk,nkx->nx", graph.weights, places[graph.neighbors])
    return float(start), float(end), offsets @ matrix.T


def _neighbor_fitting(mission: Mission, drone: int) -> list[float]:
    fitting, heard = np.zeros((MAX_NEIGHBORS, 2)), np.flatnonzero(mission.control_graph.weights[drone])
    if mission.control.heading == "formation" and len(heard):
        places = mission.initial[mission.control_graph.neighbors[drone, heard], : mission.dimension]
        # Neighbors that lie on a line, or in a plane of a solid team, tell nothing across it.
        fitting[heard] = np.linalg.pinv(places - places.mean(axis=0), _FLAT_FIT).T[:, :2]
    values: list[float] = fitting.ravel().tolist()
    return values


@lru_cache(maxsize=8)
def _fed_by_cycles(mission: Mission) -> Flags:
    """(N,) whether each drone is in or behind a cycle, found by peeling the graph from the leaders on."""
    graph = mission.control_graph
    unsettled = ~graph.is_leader
    while True:
        waiting: Flags = (unsettled[graph.neighbors] * abs(graph.weights)).sum(axis=1) > 0
        if (waiting == unsettled).all():
            return waiting
        unsettled = waiting
