"""Where a drone that leaves the team may land: on floor that the team will not fly over again.

The team may have to land at any moment, and must not come down on a drone that stands below it.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from affine_formation.arrays import Flags, Floats
from affine_formation.geometry.obstacles import clearance
from affine_formation.geometry.separation import lengths
from affine_formation.mission.model import HOVER_HEIGHT, Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.landing_spots import landing_spot_table
from affine_formation.monitor.relief.ways import WayPlanner

_CELL = 0.05  # Meters: the team's path is kept as cells of this size.
_STEP = 0.1  # Seconds between the samples of that path.
_RING, _RINGS, _DIRECTIONS = 0.15, 24, 16  # The spots that are tried around a drone: meters, and counts.
_FREE_SPOTS = 3  # How many of them are offered, each well away from the others.
_COLUMN = np.linspace(0.0, HOVER_HEIGHT, 5)[:, None] * [0.0, 0.0, 1.0]


class Floor:
    """The floor of one mission, with the last time at which the team is above each part of it.

    Attributes:
        beside: Meters from the team's path, beyond which a drone may stand, take off and land at any time.
    """

    def __init__(self, mission: Mission, planner: WayPlanner) -> None:
        self._team, self._drones = mission.team, mission.with_spares
        self.beside = float(2 * planner.reach.max() + planner.gap)
        self._gap = planner.gap

    @cached_property
    def _path(self) -> tuple[Floats, Floats]:
        """The cells (M, 2) over which a drone flies or may land, and the last time (M,) of each."""
        trajectory, spots = Trajectory(self._team), landing_spot_table(self._team)
        clock = np.arange(0.0, trajectory.duration + 2 * _STEP, _STEP)
        rows = np.arange(1, len(spots.table) + 1) * spots.spacing
        points = trajectory.sample(clock).targets(self._team.initial)[..., :2]
        points = np.concatenate([points, spots.table[..., :2] + spots.table[..., 2:]])
        times = np.repeat(np.r_[clock, rows], points.shape[1])
        latest = np.argsort(-times)
        numbers = np.round(points.reshape(-1, 2)[latest] / _CELL)
        cells, first = np.unique(numbers[:, 0] + 1j * numbers[:, 1], return_index=True)
        return _CELL * np.column_stack([cells.real, cells.imag]), times[latest][first]

    def flown_over(self, spots: Floats, clock: float = 0.0) -> Flags:
        """(S,) whether the team passes above or near each spot (S, 3), from this time on."""
        cells, last = self._path
        ahead = cells[last >= min(clock, last.max())]
        return np.array([lengths(ahead - spot[:2]).min() < self.beside + _CELL for spot in spots], bool)

    def homes(self, drone: int, position: Floats, clock: float, taken: Sequence[Sequence[float]]) -> Floats:
        """(S, 3) spots to try in turn: its own mark, the nearest that a spare has left, and free floor.

        `position` is where the drone flies, and `taken` where others stand or are going to.
        """
        marks, others = self._drones.marks, np.reshape(taken, (-1, 3))
        left = marks[len(self._team.names) :]
        left = left[np.argsort(lengths(left - position))]
        own, vacant = (each[self._free(each, drone, clock, others)][:1] for each in (marks[[drone]], left))
        floor = list(self._open_floor(drone, position, clock, np.vstack([others, left])))
        homes = np.vstack([own, vacant, *floor])
        return homes[np.sort(np.unique(homes, axis=0, return_index=True)[1])]

    def _open_floor(self, drone: int, position: Floats, clock: float, others: Floats) -> Iterator[Floats]:
        angles, found = np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS, 0
        around = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        below = np.array([*position[:2], self._team.arena.low[2]])
        for ring in range(1, _RINGS + 1):
            spots = below + ring * _RING * around
            if len(spots := spots[self._free(spots, drone, clock, others)]):
                yield spots[0]
                others, found = np.vstack([others, spots[0]]), found + 1
            if found == _FREE_SPOTS:
                return

    def _free(self, spots: Floats, drone: int, clock: float, others: Floats) -> Flags:
        team, radii = self._team, self._drones.clear_radii
        columns, wanted = spots[:, None] + _COLUMN, radii[drone] + self._gap
        room = np.minimum(clearance(columns, team.obstacles, wanted), team.arena.distance(columns))
        nearest = lengths(spots[:, None, :2] - others[:, :2]).min(axis=1, initial=np.inf)
        free: Flags = (room.min(axis=1) >= wanted) & (nearest >= wanted + radii.max())
        free[free] = ~self.flown_over(spots[free], clock)
        return free
