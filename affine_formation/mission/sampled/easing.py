"""Turn a fitted trajectory into phases: ease in from rest, fly it, and ease out to rest.

The trajectory itself is never changed. Easing in takes the team from its initial formation to the first
sample, where it arrives with that sample's velocity and acceleration, so it may back up for a run-up. Easing
out runs past the last sample, and comes back to rest there. Each is the quintic with those ends, which has
the least jerk, except that a rotation on the way in is flown as a turn.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.rotation import rotation_angles, rotation_matrix
from affine_formation.mission.model import Mission, Phase, SampledTrajectory, Shape, as_matrix
from affine_formation.mission.spline import IDENTITY, Spline, displacements, matrices
from affine_formation.mission.trajectory import Trajectory, quintic

GENTLE_ACCELERATION = 0.2
"""m/s². Easing may always accelerate this hard, and otherwise about as hard as the trajectory does."""
_GENTLE_SPEED = 0.5  # m/s, likewise.
_HEADROOM = 1.2
_RUN_UP = 0.8
"""Meters. From the speed v, easing at the acceleration a goes 0.8 v² / a out of the way: at most this far."""
_DURATIONS = np.unique(np.round(2 * np.geomspace(2.0, 120.0, 44)) / 2)
_PIECES_PER_TURN = 6
_MANY_DRONES = 32


def arms_of(mission: Mission) -> Floats:
    """(N, 3) the initial positions from the leaders' centroid; of a large team, the corners of their box."""
    arms: Floats = mission.initial - mission.pivot
    if len(arms) <= _MANY_DRONES:
        return arms
    return np.reshape(np.meshgrid(*np.column_stack([arms.min(axis=0), arms.max(axis=0)])), (3, -1)).T


def peak(spline: Spline, arms: Floats, order: int) -> float:
    """The greatest speed (order 1) or acceleration (order 2) of any target."""
    return float(displacements(spline.sample(spline.probe_times)[order], arms).max())


def starts_at_rest(spline: Spline) -> bool:
    """Whether it starts at rest in the initial formation, and so needs no easing in."""
    return bool((spline.states[0, 0] == IDENTITY).all() and not spline.states[1:, 0].any())


def ends_at_rest(spline: Spline) -> bool:
    """Whether it needs no easing out."""
    return not spline.states[1:, -1].any()


def with_trajectory(mission: Mission, trajectory: SampledTrajectory) -> Mission:
    """The mission with the phases of this trajectory in place of its own."""
    spline, arms = trajectory.spline, arms_of(mission)
    ease_in, ease_out = trajectory.ease_in, trajectory.ease_out
    if ease_in is None:
        ease_in = (
            0.0 if starts_at_rest(spline) else _gentle(spline, arms, lambda t: _way_in(mission, spline, t))
        )
    if ease_out is None:
        ease_out = 0.0 if ends_at_rest(spline) else _gentle(spline, arms, lambda t: _way_out(spline, t))

    def phase(name: str, part: Spline) -> Phase:
        last = part.states[0, -1]
        shape = Shape(translation=tuple(last[9:].tolist()), shear=as_matrix(matrices(last)))
        return Phase(name, part.duration * trajectory.timescale, shape, spline=part)

    phases = [replace(phase("trajectory", spline), trajectory=trajectory)]
    if ease_in:
        phases.insert(0, phase("ease in", _way_in(mission, spline, ease_in)))
    if ease_out:
        phases.append(phase("ease out", _way_out(spline, ease_out)))
    return replace(mission, phases=tuple(phases))


def easing_times(mission: Mission) -> tuple[float, float]:
    """The seconds, at a timescale of 1, for which a mission with a trajectory eases in and eases out."""
    first, last = (
        phase.spline.duration if phase.spline and not phase.trajectory else 0.0
        for phase in (mission.phases[0], mission.phases[-1])
    )
    return first, last


def detours(mission: Mission, spline: Spline) -> tuple[float, float]:
    """The meters by which a target backs up for its run-up, and by which it runs past the last sample."""
    arms, meters = arms_of(mission), []
    # A run-up is a way out in reversed time.
    ends = spline.states[:, 0] * [[0.0], [-1.0], [1.0]], spline.states[:, -1] * [[0.0], [1.0], [1.0]]
    for motion, seconds in zip(ends, easing_times(mission)):
        way = Spline(np.array([0.0, seconds]), np.stack([motion, np.zeros_like(motion)], axis=1))
        meters.append(peak(way, arms, 0) if seconds else 0.0)
    return meters[0], meters[1]


def _gentle(spline: Spline, arms: Floats, way: Callable[[float], Spline]) -> float:
    """The least duration in which a `way` in or out is gentle, or else that in which it is the gentlest."""
    speed, acceleration = peak(spline, arms, 1), peak(spline, arms, 2)
    most_speed = max(_HEADROOM * speed, _GENTLE_SPEED)
    most_acceleration = max(_HEADROOM * acceleration, GENTLE_ACCELERATION, 0.8 * speed**2 / _RUN_UP)
    excess: dict[float, float] = {}
    for duration in _DURATIONS.tolist():
        part = way(duration)
        excess[duration] = max(peak(part, arms, 1) / most_speed, peak(part, arms, 2) / most_acceleration)
        if excess[duration] <= 1:
            break
    return min(excess, key=excess.__getitem__)


def _way_in(mission: Mission, spline: Spline, duration: float) -> Spline:
    """A phase from rest to rest at the first sample, plus a quintic that ends in that sample's motion."""
    first = spline.states[:, 0]
    left, _, right = np.linalg.svd(matrices(first[0]))
    angles = rotation_angles(left @ right)
    shape = Shape(rotation_deg=angles, shear=as_matrix(rotation_matrix(angles).T @ matrices(first[0])))
    times = np.linspace(0.0, duration, 1 + (_PIECES_PER_TURN if angles else 1))
    blend = Trajectory(replace(mission, phases=(Phase("", duration, shape),))).sample(times).matrix
    states = np.dstack([blend.reshape(3, -1, 9), quintic(times, duration)[..., None] * first[0, 9:]])
    run_up = np.stack([np.zeros_like(first), first * [[0.0], [1.0], [1.0]]], axis=1)
    states += Spline(times[[0, -1]], run_up).sample(times)
    states[:, -1] = first
    return Spline(times, states.round(12))


def _way_out(spline: Spline, duration: float) -> Spline:
    last = spline.states[:, -1]
    return Spline(np.array([0.0, duration]), np.stack([last, last * [[1.0], [0.0], [0.0]]], axis=1))
