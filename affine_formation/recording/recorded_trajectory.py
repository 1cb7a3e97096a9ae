"""The affine map as it was flown, where the phases do not give it: if steered, or led by a user's node."""

from collections.abc import Sequence

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.signals import MapState
from affine_formation.mission.trajectory import MapSamples


class RecordedTrajectory:
    """Q and d over the mission's clock, interpolated linearly. Their derivatives are finite differences.

    Attributes:
        duration: The time on the clock at which the node said that it had finished.
    """

    def __init__(self, rows: Floats, duration: float | None = None) -> None:
        """Each of the `rows` (K, 13) has the clock, Q row by row, and d."""
        self._clocks, first = np.unique(rows[:, 0], return_index=True)
        self._values = np.zeros((3, len(first), 12))
        self._values[0] = rows[first, 1:]
        for order in range(1, 3 if len(first) > 1 else 1):
            self._values[order] = np.gradient(self._values[order - 1], self._clocks, axis=0)
        self.duration = float(self._clocks[-1]) if duration is None else duration

    @staticmethod
    def of(maps: Sequence[MapState]) -> "RecordedTrajectory":
        """From the messages of a trajectory node."""
        rows = np.array([[state.clock, *state.matrix, *state.offset] for state in maps])
        return RecordedTrajectory(rows, next((state.clock for state in maps if state.finished), None))

    def sample(self, times: Floats) -> MapSamples:
        """Q and d at times (T,) on the mission's clock."""
        columns = [[np.interp(times, self._clocks, column) for column in each.T] for each in self._values]
        values = np.swapaxes(columns, 1, 2)
        return MapSamples(values[..., :9].reshape(3, -1, 3, 3), values[..., 9:])
