"""The affine map over time, with its exact velocity and acceleration.

A parameter x of the map follows x(t) = x_0 + Σ_k β(s_k) (x_k - x_(k-1)), where x_k is its value after phase
k, s_k is the elapsed fraction of that phase, and β(s) = 10s³ - 15s⁴ + 6s⁵. Rotations are multiplied in the
order of the phases instead of added. A phase that has a spline follows that instead. Time is in seconds from
the start of the first phase.
"""

import math
from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats, Indices
from affine_formation.geometry.affine import apply_map
from affine_formation.geometry.rotation import Angles, cross_matrix, turn_between, turn_matrices
from affine_formation.mission.formation_changes import FormationChanges
from affine_formation.mission.model import NO_SHEAR, Mission, Shape
from affine_formation.mission.spline import matrices

PEAK_SPEED = 1.875  # m/s, of the quintic β over one meter in one second.
PEAK_ACCELERATION = 5.7735  # m/s², of the same move.
_PROBES_PER_PHASE = 41


@dataclass(frozen=True, eq=False)
class MapSamples:
    """Q and d at T instants. The first axis of both is the order of the time derivative: 0, 1, 2.

    Attributes:
        matrix: (3, T, 3, 3).
        offset: (3, T, 3).
        progress: (3, T, K) β of each change of formation, or None if there is none.
        moves: (K, N, 3) how far each of those changes moves each place.
    """

    matrix: Floats
    offset: Floats
    progress: Floats | None = None
    moves: Floats | None = None

    def targets(self, initial: Floats, derivative: int = 0, drones: Indices | slice = slice(None)) -> Floats:
        """(T, N, 3) positions, velocities or accelerations of the targets Q a_i(t) + d.

        `initial` (N, 3) is the whole team's, of which `drones` may select some.
        """
        targets = apply_map(self.matrix[derivative], self.offset[derivative], initial[drones])
        if self.progress is not None and self.moves is not None:
            assert len(initial) == self.moves.shape[1]
            for order in range(derivative + 1):
                moved = np.tensordot(self.progress[order], self.moves[:, drones], axes=1)
                targets += (
                    math.comb(derivative, order) * moved @ self.matrix[derivative - order].swapaxes(1, 2)
                )
        return targets


def quintic(elapsed: Floats, duration: float) -> Floats:
    """(3, T): β(elapsed / duration) and its first two time derivatives. β is 0 before, and 1 after."""
    s = np.clip(elapsed / duration, 0.0, 1.0)
    return np.stack(
        [
            s**3 * (10 - 15 * s + 6 * s * s),
            30 * (s * (1 - s)) ** 2 / duration,
            60 * s * (1 - s) * (1 - 2 * s) / duration**2,
        ]
    )


class Trajectory:
    """A mission's phases as a function of time.

    Attributes:
        starts: (P,) when each phase starts.
        ends: (P,) when each phase ends.
        duration: When the last one ends.
        changes: The changes of formation among them.
    """

    def __init__(self, mission: Mission) -> None:
        self._pivot = mission.pivot
        self._durations = np.array([phase.duration for phase in mission.phases], dtype=float)
        self._shapes = [Shape(), *(phase.shape for phase in mission.phases)]
        self._splines = [phase.spline for phase in mission.phases]
        self.ends: Floats = np.cumsum(self._durations - [phase.overlap for phase in mission.phases])
        self.starts: Floats = self.ends - self._durations
        self.duration = float(self.ends.max(initial=0.0))
        changing = np.array([phase.formation is not None for phase in mission.phases], dtype=bool)
        places = np.array([formation.places for formation in mission.formations], dtype=float)
        self.changes = FormationChanges(self.starts[changing], self.ends[changing], places)

    def phase_at(self, times: Floats) -> Indices:
        """The index of the latest phase to have started; -1 before the first."""
        return np.searchsorted(self.starts, times, side="right") - 1

    def probe_times(self) -> tuple[Floats, Indices]:
        """Times (T,) that show the peaks of speed and acceleration, and the phase that each is for."""
        blend = np.linspace(0.0, 1.0, _PROBES_PER_PHASE)
        shares = [spline.probe_times / spline.duration if spline else blend for spline in self._splines]
        phases = np.repeat(np.arange(len(shares)), np.array([len(each) for each in shares], dtype=int))
        return self.starts[phases] + np.concatenate([[], *shares]) * self._durations[phases], phases

    def sample(self, times: Floats) -> MapSamples:
        """Q and d with their derivatives, at times (T,). Outside the phases the map is at rest."""
        times = np.asarray(times, dtype=float)
        strain = self._add_up(times, np.array([shape.strain for shape in self._shapes]))
        axes = self._compose(times, [shape.strain_axis_deg for shape in self._shapes])
        rotation = self._compose(times, [shape.rotation_deg for shape in self._shapes])
        stretch = _product(_product(axes, strain[..., None] * np.eye(3)), np.swapaxes(axes, -1, -2))
        if any(shape.shear != NO_SHEAR for shape in self._shapes):
            shear = self._add_up(times, np.reshape([shape.shear for shape in self._shapes], (-1, 9)))
            stretch = _product(matrices(shear), stretch)
        matrix = _product(rotation, stretch)
        offset = self._add_up(times, np.array([shape.translation for shape in self._shapes]))
        for index, spline in enumerate(self._splines):
            if spline:
                during = (times > 0) & (self._finished(times) == index)
                rate = spline.duration / self._durations[index]
                maps = spline.sample((times[during] - self.starts[index]) * rate)
                maps *= rate ** np.arange(3)[:, None, None]
                matrix[:, during], offset[:, during] = matrices(maps), maps[..., 9:]
        offset -= matrix @ self._pivot
        offset[0] += self._pivot
        if not len(self.changes.ends):
            return MapSamples(matrix, offset)
        return MapSamples(matrix, offset, self.progress(times), np.diff(self.changes.places, axis=0))

    def progress(self, times: Floats) -> Floats:
        """(3, T, K) β of each change of formation at times (T,), with its first two derivatives."""
        changes = self.changes
        durations = changes.ends - changes.starts
        blend = quintic((times[:, None] - changes.starts) / durations, 1.0)
        return np.asarray(blend / durations ** np.arange(3)[:, None, None])

    def places(self, times: Floats) -> Floats:
        """(T, N, 3) the places a_i(t) to which the map applies at times (T,)."""
        places = self.changes.places
        return np.asarray(places[0] + np.tensordot(self.progress(times)[0], np.diff(places, axis=0), axes=1))

    def _finished(self, times: Floats) -> Indices:
        """(T,) how many phases have ended at each time."""
        return np.searchsorted(self.ends, times, side="right")

    def _running(self, times: Floats, finished: Indices, index: int) -> tuple[Indices, Floats]:
        """The indices of the times at which one phase is running, and its `quintic` at those times."""
        during = np.flatnonzero((times > self.starts[index]) & (finished <= index))
        return during, quintic(times[during] - self.starts[index], self._durations[index])

    def _add_up(self, times: Floats, values: Floats) -> Floats:
        """(3, T, n): a vector and its derivatives, as it moves through one of `values` (P + 1, n) a phase."""
        finished = self._finished(times)
        blended = np.zeros((3, len(times), values.shape[1]))
        blended[0] = values[finished]
        for index, change in enumerate(np.diff(values, axis=0)):
            if change.any():
                during, blend = self._running(times, finished, index)
                blended[:, during] += blend[..., None] * change
        return blended

    def _compose(self, times: Floats, angles: list[Angles]) -> Floats:
        """(3, T, 3, 3): a rotation and its derivatives, as it turns through P + 1 orientations."""
        turns = [turn_between(start, end) for start, end in zip(angles, angles[1:], strict=False)]
        reached = [np.eye(3)]
        for turn in turns:
            reached.append(turn_matrices(turn, np.ones(1))[0] @ reached[-1])
        finished = self._finished(times)
        composed = np.zeros((3, len(times), 3, 3))
        composed[0] = np.array(reached)[finished]
        for index, turn in enumerate(turns):
            if turn.any():
                during, blend = self._running(times, finished, index)
                skew, partial = cross_matrix(turn), turn_matrices(turn, blend[0])
                rate, change = blend[1, :, None, None] * skew, blend[2, :, None, None] * skew
                step = np.stack([partial, rate @ partial, (change + rate @ rate) @ partial])
                composed[:, during] = _product(step, composed[:, during])
        return composed


def _product(left: Floats, right: Floats) -> Floats:
    """The matrix product of two stacks (3, T, 3, 3) of value and derivatives, by the product rule."""
    return np.stack(
        [
            left[0] @ right[0],
            left[1] @ right[0] + left[0] @ right[1],
            left[2] @ right[0] + 2 * left[1] @ right[1] + left[0] @ right[2],
        ]
    )
