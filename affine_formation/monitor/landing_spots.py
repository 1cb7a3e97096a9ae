"""Where each drone steps aside before it descends, for a landing at any moment of the mission.

Each drone needs a column of its own down to the floor, clear of obstacles and of the others' downwash, and a
straight way there. All step aside at once, by the same quintic.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.flight_modes.stop_timing import LONGEST_SIDESTEP, stop_timing_of
from affine_formation.control.smoothing import LEAST_LAG
from affine_formation.geometry.obstacles import Arena, clearance
from affine_formation.geometry.separation import closest_pairs, lengths
from affine_formation.mission.envelope import envelope_of
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory
from affine_formation.monitor.strain_bound import keep_out_scale, required_strain

_SPACING = 0.1  # Seconds of the mission between two rows of the table, at the least.
_MOST_SEARCHES = 4000  # Rows times drones. For a larger team, the rows are spaced further apart.
_SEARCHED_DRONES = 48  # Rows times drones, in the search for the worst moment.
_MOST_TURNS = 2000  # Passes times drones. A larger team gets fewer passes.
_PASSES = 8  # The most times that the search goes through the team.
SPARE = 0.04
"""Meters wanted beyond the margin, since drones track less well while they brake."""
_SHORTFALL_COST = 100.0  # Meters of sidestep that are worth one meter of missing room.
_WALL_COST = 3.0  # Crowding a wall costs this many times as much as crowding a drone, which can yield.
_PUSHES, _NUDGE = 500, 0.002  # The most rounds of `_pushed_apart`, and its least move in meters.
_ALONG = np.linspace(0.125, 1.0, 8)  # The points at which a sidestep and a column are measured.


@dataclass(frozen=True, eq=False)
class LandingSpots:
    """Sidesteps by the mission's clock. There are no rows if no drone is ever above anything.

    Attributes:
        spacing: Seconds between two rows.
        table: (rows, N, 4) x and y of each target, then of its sidestep.
        shortfall: (rows,) meters by which the best sidesteps found still fall short of the margin.
    """

    spacing: float
    table: Floats
    shortfall: Floats


@lru_cache(maxsize=4)
def landing_spot_table(mission: Mission) -> LandingSpots:
    """Search the sidesteps of a whole mission."""
    if mission is not mission.team:
        team, marks = landing_spot_table(mission.team), mission.marks[len(mission.team.names) :, :2]
        standing = np.tile(np.hstack([marks, 0 * marks]), (len(team.table), 1, 1))
        return replace(team, table=np.hstack([team.table, standing]))
    size = len(mission.names)
    if not stop_timing_of(mission).sidestep_time:
        return LandingSpots(_SPACING, np.zeros((0, size, 4)), np.zeros(0))
    trajectory = Trajectory(mission)
    steps = max(1, min(int(trajectory.duration / _SPACING), _MOST_SEARCHES // size))
    spacing = max(trajectory.duration / steps, _SPACING)
    table, shortfall = np.zeros((steps + 1, size, 4)), np.zeros(steps + 1)
    targets = trajectory.sample(np.arange(steps + 1) * spacing).targets(mission.initial)
    sidesteps = np.zeros((size, 2))
    # From the end backward, so that the planned landing does not depend on the rows before it.
    for row in range(steps, -1, -1):
        search = _Search(mission, targets[row])
        sidesteps, short = search.settle(sidesteps.copy())
        if short > 0 and row < steps:
            afresh = search.settle(np.zeros((size, 2)))
            sidesteps, short = min((sidesteps, short), afresh, key=lambda found: found[1])
        table[row], shortfall[row] = np.hstack([targets[row, :, :2], sidesteps]), max(short - SPARE, 0.0)
    table[-1, :, 2:] = final_sidesteps(mission, targets[-1])
    return LandingSpots(spacing, table, shortfall)


def worst_abort(mission: Mission) -> tuple[float, float]:
    """The time on the mission's clock at which a landing would lack the most room, and the meters it lacks.

    This is much quicker than the whole table, because it searches only where the way down is most blocked.
    """
    if not stop_timing_of(mission).sidestep_time:
        return 0.0, 0.0
    trajectory, size = Trajectory(mission), len(mission.names)
    count = max(2, min(int(trajectory.duration / _SPACING), _MOST_SEARCHES // (4 * size)))
    times = np.linspace(0.0, trajectory.duration, count)
    targets = trajectory.sample(times).targets(mission.initial)
    floor, needed = mission.arena.low[2], float(mission.clear_radii.max()) + mission.safety.margin + SPARE
    columns = targets[:, :, None] + _ALONG[:, None] * [0, 0, 1] * (floor - targets[:, :, None])
    blocked = (needed - clearance(columns, mission.obstacles, needed).min(axis=2)).sum(axis=1)
    if mission.heights_differ:
        apart = 2 * mission.keep_out_radii.max() + mission.safety.margin + SPARE
        blocked += np.maximum(apart - closest_pairs(targets[..., :2])[0], 0.0)
    parts = np.array_split(np.arange(count), min(count, max(_SEARCHED_DRONES // size, 1)))
    rows = [row for part in parts if blocked[row := part[blocked[part].argmax()]] > 0]
    found = [(_Search(mission, targets[row]).settle(np.zeros((size, 2)))[1], times[row]) for row in rows]
    short, time = max(found, default=(0.0, 0.0))
    return float(time), max(short - SPARE, 0.0)


def final_sidesteps(mission: Mission, targets: Floats) -> Floats:
    """(N, 2) the sidesteps of the planned landing, from the last `targets` (N, 3).

    Where there is room, the columns are as far apart as a certificate needs: an allowance for each drone.
    """
    margin = mission.safety.margin
    for gap in dict.fromkeys([max(margin, 2 * mission.safety.error_allowance), margin]):
        sidesteps, short = _Search(mission, targets, gap).settle(np.zeros((len(targets), 2)))
        if not short:
            break
    return sidesteps


@lru_cache(maxsize=4)
def steered_columns(mission: Mission) -> tuple[Floats, float]:
    """Where (N, 2) in the initial formation each steered drone comes down, and the meters that lack.

    The columns are found for the thinnest shape that the strain bound allows, and the map carries them along
    with the drones. Any level map with greater strains only adds to their distances.
    """
    if mission.dimension == 2:
        return mission.initial[:, :2], 0.0
    strain = max(required_strain(mission, LEAST_LAG), envelope_of(mission).min_strain)
    targets, gap = strain * mission.initial, max(2 * mission.safety.error_allowance, mission.safety.margin)
    apart = 2 * float(mission.keep_out_radii.max()) + gap + SPARE
    search = _Search(replace(mission, obstacles=(), arena=Arena()), targets, gap)
    sidesteps, short = search.settle(_pushed_apart(targets[:, :2], apart) - targets[:, :2])
    return mission.initial[:, :2] + sidesteps / strain, short


def _pushed_apart(points: Floats, apart: float) -> Floats:
    """Points (N, 2) after each pair that is too near has been pushed apart, again and again."""
    from scipy.spatial import KDTree

    # Drones straight above each other need a direction in which to part.
    points = points + np.random.default_rng(0).normal(0.0, _NUDGE, points.shape)
    for _ in range(_PUSHES):
        one, other = KDTree(points).query_pairs(apart, output_type="ndarray").T
        if not len(one):
            break
        between = points[one] - points[other]
        push = between * ((apart + _NUDGE) / lengths(between) - 1)[:, None] / 4
        np.add.at(points, one, push)
        np.add.at(points, other, -push)
    return points


def _candidates() -> Floats:
    """(C, 2) standing still, then rings out to the longest sidestep."""
    radii = np.linspace(0.0, LONGEST_SIDESTEP, 16)[1:, None]
    angles = np.linspace(0.0, 2 * np.pi, 16, endpoint=False)
    rings = np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=-1)
    return np.vstack([np.zeros(2), rings.reshape(-1, 2)])


class _Search:
    """The search at one instant. Each drone in turn takes its cheapest sidestep, given all the others."""

    def __init__(self, mission: Mission, targets: Floats, gap: float | None = None) -> None:
        self._mission, self._targets = mission, targets
        self._gap = (mission.safety.margin if gap is None else gap) + SPARE
        self._scaled = targets * keep_out_scale(mission)
        self._clear = mission.clear_radii + mission.safety.margin + SPARE
        self._choices = _candidates()
        self._wall_shortfalls: dict[int, Floats] = {}
        # A drone may always be as close to a wall as the mission itself has put it.
        self._allowed = np.minimum(self._clearance(targets), self._clear)

    def settle(self, sidesteps: Floats) -> tuple[Floats, float]:
        """Improve `sidesteps` (N, 2) until all have room or none can do better. Returns the shortfall too."""
        everyone = np.arange(len(sidesteps))
        standing = self._walls(everyone, np.zeros_like(sidesteps))
        if not (standing.any() or sidesteps.any() or self._any_above()):
            return sidesteps, 0.0
        for drone in np.flatnonzero(sidesteps.any(axis=1) & (standing == 0)).tolist():
            if not self._crowding(drone, np.zeros((1, 2)), sidesteps)[0]:
                sidesteps[drone] = 0.0
        walls = self._walls(everyone, sidesteps)
        for _ in range(min(_PASSES, max(_MOST_TURNS // len(everyone), 1))):
            changed = False
            for drone in everyone.tolist():
                if walls[drone] or self._crowding(drone, sidesteps[drone, None], sidesteps)[0]:
                    best = self._best(drone, sidesteps)
                    changed |= bool((self._choices[best] != sidesteps[drone]).any())
                    sidesteps[drone], walls[drone] = self._choices[best], self._wall_shortfalls[drone][best]
            if not changed:
                break
        crowding = max(
            self._crowding(drone, sidesteps[drone, None], sidesteps)[0] for drone in everyone.tolist()
        )
        return sidesteps, float(max(crowding, walls.max()))

    def _any_above(self) -> bool:
        """Whether the columns below two drones of different heights could crowd each other."""
        mission = self._mission
        apart = 2 * mission.keep_out_radii.max() + self._gap
        return mission.heights_differ and bool(closest_pairs(self._scaled[None, :, :2])[0][0] < apart)

    def _best(self, drone: int, sidesteps: Floats) -> int:
        if drone not in self._wall_shortfalls:
            self._wall_shortfalls[drone] = self._walls(np.full(len(self._choices), drone), self._choices)
        short = _WALL_COST * self._wall_shortfalls[drone] + self._crowding(drone, self._choices, sidesteps)
        return int(np.argmin(lengths(self._choices) + _SHORTFALL_COST * short))

    def _crowding(self, drone: int, choices: Floats, sidesteps: Floats) -> Floats:
        """(C,) the room that one drone lacks from the others, on its way and in its column, added up."""
        start = self._scaled[drone] - self._scaled
        radii = self._mission.keep_out_radii
        apart = radii[drone] + radii + self._gap
        near = lengths(start[:, :2]) < 2 * LONGEST_SIDESTEP + apart
        near[drone] = False
        start, step = start[near], choices[:, None] - sidesteps[near]
        toward = -np.einsum("kx,ckx->ck", start[:, :2], step) / np.maximum(lengths(step) ** 2, 1e-12)
        sideways = lengths(start[:, :2] + np.clip(toward, 0.0, 1.0)[..., None] * step)
        allowed = np.minimum(lengths(start), apart[near])
        passing = allowed - np.hypot(sideways, start[:, 2])
        columns = allowed - lengths(start[:, :2] + step)
        short: Floats = np.maximum(np.maximum(passing, columns) - 1e-6, 0.0).sum(axis=1)
        return short

    def _walls(self, drones: Floats, sidesteps: Floats) -> Floats:
        """(K,) the room that each of `drones` lacks from the walls, with the matching one of `sidesteps`."""
        start = self._targets[drones, None]
        way = start + _ALONG[:, None] * np.pad(sidesteps, ((0, 0), (0, 1)))[:, None]
        column = np.repeat(way[:, -1:], len(_ALONG), axis=1)
        column[..., 2] += _ALONG * (self._mission.arena.low[2] - start[..., 2])
        least = self._clearance(np.hstack([way, column])).min(axis=1)
        short: Floats = np.maximum(self._allowed[drones] - least - 1e-6, 0.0)
        return short

    def _clearance(self, points: Floats) -> Floats:
        least: Floats = np.minimum(
            clearance(points, self._mission.obstacles, float(self._clear.max())),
            self._mission.arena.distance(points),
        )
        return least
