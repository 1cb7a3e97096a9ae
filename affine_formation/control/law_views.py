"""What a user's own law is given at each tick. Meters and seconds, in the world frame."""

from dataclasses import dataclass, field

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.estimation.tracker import Tracker, measured_at, position_at
from affine_formation.control.formation_offset import is_changing
from affine_formation.control.state import DroneState
from affine_formation.mission.model import Mission


@dataclass(frozen=True)
class FollowerView:
    """All that a follower with K neighbors of non-zero weight knows at one tick.

    Attributes:
        time: Since the follower began to follow.
        period: Between two ticks.
        weights: (K,), which add up to 1. In a general graph some may be negative.
        measured: (1 + K, 3) the latest credible poses, carried on to now: its own, then its neighbors'.
        position: (1 + K, 3) their filtered estimates; likewise `velocity` and `acceleration`.
        name: The follower's name, and `neighbors` those of the other K rows.
        initial: (1 + K, 3) the initial positions; after a change of formation, the places in the new one.
        age: (1 + K,) the time over which each pose has been carried on. It includes the link's delay.
    """

    time: float
    period: float
    weights: Floats
    measured: Floats
    position: Floats
    velocity: Floats
    acceleration: Floats
    name: str = ""
    neighbors: tuple[str, ...] = ()
    initial: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    age: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class LeaderView:
    """All that a drone with a target of its own knows at one tick. Every array is (3,).

    Attributes:
        time: Since the drone began to track its target.
        period: Between two ticks.
        initial: Its initial position.
        measured: Its latest credible pose, carried on to now.
        position: Its filtered estimate; likewise `velocity` and `acceleration`.
        target: Where it should be now; likewise `target_velocity` and `target_acceleration`.
    """

    time: float
    period: float
    name: str
    initial: Floats
    measured: Floats
    position: Floats
    velocity: Floats
    acceleration: Floats
    target: Floats
    target_velocity: Floats
    target_acceleration: Floats


def follower_view(mission: Mission, index: int, drone: DroneState, now: float) -> FollowerView:
    """The view of the follower with this index."""
    parameters, trackers = drone.parameters, drone.trackers
    slots = [slot for slot in range(parameters.neighbor_count) if parameters.weights[slot] != 0]
    bodies = [trackers.own, *(trackers.neighbors[slot] for slot in slots)]
    heard = [int(parameters.neighbors[slot]) for slot in slots]
    motion = np.array([_motion(body, now) for body in bodies])
    # The weights add up to 1, so this moves their average by the follower's offset, under any law.
    if is_changing(parameters, drone.inputs):
        motion[1:] += _motion(trackers.offset, now)
    if drone.dodge.active:
        offset = drone.dodge.offset
        motion[1:] += [offset.position, offset.position, offset.velocity, offset.acceleration]
    measured, position, velocity, acceleration = motion.swapaxes(0, 1)
    return FollowerView(
        float(drone.elapsed),
        float(parameters.period),
        np.array([parameters.weights[slot] for slot in slots]),
        measured,
        position,
        velocity,
        acceleration,
        mission.names[index],
        tuple(mission.names[other] for other in heard),
        mission.formations[parameters.formation].places[[index, *heard]],
        np.array([now - body.stamp for body in bodies]),
    )


def leader_view(mission: Mission, index: int, drone: DroneState, now: float) -> LeaderView:
    """The view of the drone with this index, which tracks a target of its own."""
    reference, places = drone.reference, mission.formations[drone.parameters.formation].places
    target = reference.position, reference.velocity, reference.acceleration
    arrays = np.array([places[index], *_motion(drone.trackers.own, now), *target])
    return LeaderView(float(drone.elapsed), float(drone.parameters.period), mission.names[index], *arrays)


def _motion(body: Tracker, now: float) -> list[list[float]]:
    """A body's measured and estimated positions, its velocity and its acceleration."""
    positions = [[at(body, axis, now) for axis in range(3)] for at in (measured_at, position_at)]
    return [*positions, body.velocity, body.acceleration]
