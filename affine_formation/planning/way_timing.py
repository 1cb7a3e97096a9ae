"""Time a way to a goal, so that it keeps within the envelope of a steered team.

Along the distance s that the fastest corner covers, the speed is limited to

    v(s) ≤ min(V, √(A / 2κ(s)), W / |dθ/ds|, C / |dz/ds|),    |d(v²)/ds| ≤ A

V, A, W and C are the envelope's speed, acceleration, turn rate and climb rate, and κ is the corners' greatest
curvature. So half of A is left for turning, and half for changing the speed.
"""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.mission.envelope import Envelope
from affine_formation.mission.model import Shape
from affine_formation.planning.parameters import TRANSLATION, YAW, blending, matrices, sample_times, to_vector
from affine_formation.planning.team import TeamHull

SAMPLE_INTERVAL = 0.1
"""Seconds between two maps of a way."""

_USABLE = 0.9
"""The share of each limit that a way uses. The filter needs the rest to catch up with it."""

_STATION_SPACING = 0.02
"""Meters between the places at which the limits are applied."""


@dataclass(frozen=True, eq=False)
class Way:
    """The map p = Q a + d at `times` (T,) from 0: `matrices` (T, 3, 3) and `offsets` (T, 3)."""

    times: Floats
    matrices: Floats
    offsets: Floats

    def then(self, later: "Way") -> "Way":
        """This way, and after it one that starts where this one ends."""
        times = np.append(self.times, self.times[-1] + later.times[1:])
        return Way(
            times,
            np.vstack([self.matrices, later.matrices[1:]]),
            np.vstack([self.offsets, later.offsets[1:]]),
        )


def timed(team: TeamHull, shapes: list[Shape], envelope: Envelope) -> Way:
    """The spline through level `shapes` from rest to rest, as fast as the limits above allow."""
    table, knots = np.array([to_vector(shape) for shape in shapes]), sample_times(len(shapes), 128)

    def blended(at: Floats) -> Floats:
        return np.asarray(blending(len(shapes), at) @ table)

    moves = np.linalg.norm(np.diff(team.place(blended(knots)), axis=0), axis=-1).max(axis=1)
    along = np.concatenate([[0.0], np.cumsum(moves + 1e-12)])
    stations, spacing = np.linspace(0.0, along[-1], int(along[-1] / _STATION_SPACING) + 5, retstep=True)
    vectors = blended(np.interp(stations, along, knots))
    slope = np.gradient(team.place(vectors), spacing, axis=0)
    curvature = np.linalg.norm(np.gradient(slope, spacing, axis=0), axis=-1).max(axis=1)
    slowness = [
        np.full(len(stations), 1 / envelope.speed),
        np.sqrt(2 * curvature * min(spacing / _STATION_SPACING, 1.0) / envelope.acceleration),
        np.abs(np.gradient(vectors[:, YAW], spacing)) / (envelope.turn_rate or np.inf),
        np.abs(slope[..., 2]).max(axis=1) / (envelope.climb_rate or np.inf),
    ]
    squared = (_USABLE / np.max(slowness, axis=0)) ** 2
    squared[[0, -1]] = 0.0
    ramp = envelope.acceleration * stations
    squared = np.minimum.accumulate(squared - ramp) + ramp
    squared = np.minimum.accumulate((squared + ramp)[::-1])[::-1] - ramp
    speed = np.sqrt(np.maximum(squared, 0.0))
    arrival = np.concatenate([[0.0], np.cumsum(2 * spacing / (speed[:-1] + speed[1:]))])
    times = SAMPLE_INTERVAL * np.arange(int(arrival[-1] / SAMPLE_INTERVAL) + 2)
    # Between two stations, the speed changes at a constant rate.
    last = np.minimum(np.searchsorted(arrival, times, side="right"), len(stations) - 1) - 1
    since, rate = np.minimum(times, arrival[-1]) - arrival[last], np.diff(speed) / np.diff(arrival)
    reached = stations[last] + since * (speed[last] + rate[last] * since / 2)
    flown, pivot = blended(np.interp(reached, along, knots)), team.mission.pivot
    matrix = matrices(flown)
    return Way(times, matrix, flown[:, TRANSLATION] + pivot - matrix @ pivot)
