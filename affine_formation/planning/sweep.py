"""Prove that the hull stays clear at every instant, and find how much tracking error that leaves room for.

Over a step h, a corner whose acceleration is at most a strays at most a h²/8 from its chord. The chords all
lie in the convex hull of the team at the step's two ends. If that hull is a distance g from the room, the
error may be g - a h²/8 - padding, in meters. Time is counted in knot intervals, so this holds at any speed.
"""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats, Indices
from affine_formation.geometry.rotation import turn_between
from affine_formation.mission.model import Shape
from affine_formation.planning.parameters import INTERVALS_PER_PHASE, sample_times, spline
from affine_formation.planning.room import ConvexRoom
from affine_formation.planning.team import TeamHull

_STEPS_PER_INTERVAL = 64

_PEAK_RATE, _PEAK_CHANGE = 15 / 8 / INTERVALS_PER_PHASE, 10 / np.sqrt(3) / INTERVALS_PER_PHASE**2
"""The greatest first and second derivatives, β' and β'', of a phase's quintic, per knot interval."""

_AMPLE = 1.0
"""Clearance beyond this many meters is not measured."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """The room for tracking error along a spline of shapes, in T steps.

    Attributes:
        shapes: The start, then where each phase ends.
        times: (T,) when each step starts, in knot intervals.
        clearance: (T,) meters of error that the room allows throughout the step.
        strain: (T,) meters of error that the strain bound allows at its start.
        piece: (T,) what limits the clearance; -1 if nothing is near.
        center: (T, 3) where the team is.
    """

    shapes: list[Shape]
    times: Floats
    clearance: Floats
    strain: Floats
    piece: Indices
    center: Floats

    @property
    def budget(self) -> Floats:
        """(T,) the error budget: meters of error that both the room and the strain bound allow."""
        return np.minimum(self.clearance, self.strain)


def sweep(
    team: TeamHull,
    room: ConvexRoom,
    shapes: list[Shape],
    steps: int = _STEPS_PER_INTERVAL,
    ample: float = _AMPLE,
) -> Sweep:
    """Sweep the hull along the spline through two shapes or more, with `steps` in each knot interval."""
    times = sample_times(len(shapes), steps)
    samples = spline(team.mission, shapes).sample(1 + times)
    hull = samples.targets(team.corners + team.mission.pivot)
    gaps, piece = room.nearest(np.hstack([hull[:-1], hull[1:]]), team.padding + ample, team.size)
    stray = np.repeat(acceleration_bounds(team, shapes), steps) / (8 * steps**2)
    strain = team.strain_budget(samples.matrix[0, :-1])[0].min(axis=1)
    return Sweep(shapes, times[:-1], gaps - stray - team.padding, strain, piece, hull[:-1].mean(axis=1))


def acceleration_bounds(team: TeamHull, shapes: list[Shape]) -> Floats:
    """A bound on every drone's acceleration in each knot interval, in meters per interval².

        a = β'' Δd + ρ (β'' (Δλ + λ Δθ) + β'² Δθ (2 Δλ + λ Δθ))

    This bounds d²/dt² (Q a_i + d) by the product rule. Δd, Δλ and Δθ sum the running phases' changes of
    translation, strain and angle, where a turn of the strain axes counts twice. λ is the largest strain,
    and ρ is the distance from the pivot to the farthest corner.
    """
    changes = np.zeros((len(shapes) - 1, 3))
    for index, (start, end) in enumerate(zip(shapes, shapes[1:])):
        turn = np.linalg.norm(turn_between(start.rotation_deg, end.rotation_deg))
        axes = np.linalg.norm(turn_between(start.strain_axis_deg, end.strain_axis_deg))
        move = np.linalg.norm(np.subtract(end.translation, start.translation))
        changes[index] = move, np.abs(np.subtract(end.strain, start.strain)).max(), turn + 2 * axes
    moved, strained, turned = (np.convolve(column, np.ones(INTERVALS_PER_PHASE)) for column in changes.T)
    largest = max(max(shape.strain) for shape in shapes)
    swung = largest * turned
    matrix = _PEAK_CHANGE * (strained + swung) + _PEAK_RATE**2 * turned * (2 * strained + swung)
    bounds: Floats = _PEAK_CHANGE * moved + matrix * np.linalg.norm(team.corners, axis=1).max()
    return bounds
