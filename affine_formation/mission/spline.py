"""The affine map as a piecewise quintic in time. It is the form in which a fitted trajectory is kept."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from affine_formation.arrays import Floats

COLUMNS = ("q11", "q12", "q13", "q21", "q22", "q23", "q31", "q32", "q33", "x", "y", "z")
"""A map as 12 numbers: Q row by row, and the translation of the leaders' centroid in meters."""
IDENTITY = np.append(np.eye(3), np.zeros(3))
"""The map that leaves the initial formation as it is."""

_HERMITE = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)
"""From the value and two derivatives at s = 0 and at s = 1, the coefficients of s⁰ to s⁵."""
_PROBES_PER_PIECE = 12


@dataclass(frozen=True, eq=False)
class Spline:
    """A quintic Hermite spline of the map's `COLUMNS`, whose velocity and acceleration are continuous.

    Attributes:
        times: (K,) the knots in seconds, which rise from 0.
        states: (3, K, 12) the map at each knot, with its first and second derivative.
    """

    times: Floats
    states: Floats

    def __eq__(self, other: object) -> bool:
        """Whether both have the same knots and states."""
        return (
            isinstance(other, Spline)
            and np.array_equal(self.times, other.times)
            and np.array_equal(self.states, other.states)
        )

    def __hash__(self) -> int:
        """A hash of the knots."""
        return hash(tuple(self.times.tolist()))

    @property
    def duration(self) -> float:
        """The time of the last knot."""
        return float(self.times[-1])

    @property
    def shortest_piece(self) -> float:
        """The least time between two knots."""
        return float(np.diff(self.times).min())

    @cached_property
    def used(self) -> tuple[str, ...]:
        """The columns that ever differ from the identity."""
        differs = (self.states[0] != IDENTITY).any(axis=0) | self.states[1:].any(axis=(0, 1))
        return tuple(name for name, used in zip(COLUMNS, differs) if used)

    @cached_property
    def probe_times(self) -> Floats:
        """Times that are close enough to each other to show the peaks of speed and acceleration."""
        within = np.linspace(self.times[:-1], self.times[1:], _PROBES_PER_PIECE, endpoint=False)
        return np.union1d(within, np.linspace(0.0, self.duration, 101))

    def sample(self, times: Floats) -> Floats:
        """(3, T, 12) the map and its first two derivatives, at times (T,) from 0 to `duration`."""
        piece = np.clip(np.searchsorted(self.times, times, side="right") - 1, 0, len(self.times) - 2)
        span = np.diff(self.times)[piece, None]
        s = (times - self.times[piece])[:, None] / span
        value, first, half_second = states = np.zeros((3, len(times), len(COLUMNS)))
        for coefficients in self._coefficients[::-1]:
            half_second[:] = half_second * s + first
            first[:] = first * s + value
            value[:] = value * s + coefficients[piece]
        first /= span
        half_second *= 2 / span**2
        return states

    @cached_property
    def _coefficients(self) -> Floats:
        """(6, K - 1, 12) each piece as a polynomial in its elapsed fraction."""
        scale = np.diff(self.times)[:, None] ** np.arange(3)[:, None, None]
        ends = np.concatenate([self.states[:, :-1] * scale, self.states[:, 1:] * scale])
        return np.tensordot(_HERMITE, ends, axes=1)


def displacements(maps: Floats, arms: Floats) -> Floats:
    """(..., N) the lengths ‖Q a + d‖ for maps (..., 12), at `arms` (N, 3) from the leaders' centroid.

    For a derivative of the map they are speeds or accelerations, and for a difference of maps, distances.
    """
    moved = arms @ np.swapaxes(matrices(maps), -1, -2) + maps[..., None, 9:]
    lengths: Floats = np.linalg.norm(moved, axis=-1)
    return lengths


def matrices(maps: Floats) -> Floats:
    """The Q (..., 3, 3) of maps (..., 12)."""
    return maps[..., :9].reshape(*maps.shape[:-1], 3, 3)
