"""Choose the team's heading, tilt and size along a route by dynamic programming, as an initial guess."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from affine_formation.arrays import Floats
from affine_formation.planning.freedom import MAX_TILT, Freedom
from affine_formation.planning.parameters import PITCH, ROLL, SIZE, STRAIN, TRANSLATION, YAW
from affine_formation.planning.room import ConvexRoom
from affine_formation.planning.search.route import resample
from affine_formation.planning.team import TeamHull, middle

_HEADINGS, _TILTED_HEADINGS = 36, 16
"""The number of headings around the circle: for an upright team, and for each tilt of a tilting one."""

_TILTS = np.linspace(-MAX_TILT, MAX_TILT, 7)
_MOST_STATIONS = 300

_SHORTFALL_COST = 300.0
"""The cost per station of lacking one team size of clearance. Turning a radian in one step costs 1."""

_SHRINKING_COST, _TILTING_COST = 1.0, 0.1
"""The costs per station of a strain of zero, and of a tilt of one radian."""


def initial_guess(team: TeamHull, room: ConvexRoom, ends: Floats, points: Floats, freedom: Freedom) -> Floats:
    """Shape vectors (S, 12) that lead the team along points (S, 3), between the shapes `ends` (2, 12)."""
    length = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    count = int(np.clip(length / (0.15 * team.size), 8, _MOST_STATIONS))
    smooth = gaussian_filter1d(resample(points, 4 * count), 3.0, axis=0, mode="nearest")
    stations = resample(np.vstack([points[0], smooth, points[-1]]), count)
    between = np.linspace(ends[0], ends[1], count)
    headings = 1 if not freedom.turns else _TILTED_HEADINGS if freedom.tilts else _HEADINGS
    tilts = _TILTS if freedom.tilts else np.zeros(1)
    shrinks = np.linspace(0.0, 1.0, (2 if freedom.tilts else 4) if freedom.deforms else 1)
    # Headings run on past a half turn either way, so that the team can follow a bend and turn back.
    turns = np.arange(-3 * headings // 4, 3 * headings // 4 + 1) * freedom.turns
    axes = [shrinks, tilts, tilts, turns * 2 * np.pi / headings]
    circle = np.arange(headings) * 2 * np.pi / headings
    table = np.stack(np.meshgrid(*axes[:3], circle, indexing="ij"), axis=-1)
    wanted = team.padding + team.wanted_error
    # The hull's middle, as weights on its corners.
    homogeneous = np.vstack([team.corners.T, np.ones(len(team.corners))])
    anchor = np.linalg.lstsq(homogeneous, np.append(middle(team.corners), 1.0), rcond=None)[0]
    tilted = np.hypot(table[..., 1], table[..., 2])
    allowed = tilted < 1.06 * MAX_TILT
    costs, held, bodies, shrunk = [], None, np.zeros(0), np.zeros(0)
    for station, plain in zip(stations, between):
        if held is None or np.abs(held - plain)[STRAIN.start :].max() > 0.03:
            held, vectors = plain, _posed(team, plain, table[allowed])
            bodies = team.place(vectors)
            bodies -= (anchor @ bodies)[:, None]
            shrunk = ((vectors - plain)[:, STRAIN] ** 2).mean(axis=1)
        shortfall = wanted - room.nearest(bodies + station, wanted, team.size)[0]
        cost = np.full(allowed.shape, np.inf)
        cost[allowed] = _SHORTFALL_COST * (shortfall / team.size) ** 2 + _SHRINKING_COST * shrunk
        costs.append((cost + _TILTING_COST * tilted**2)[..., turns % headings])
    vectors = _posed(team, between, _cheapest(costs, axes))
    vectors[:, TRANSLATION] += stations - anchor @ team.place(vectors)
    vectors[[0, -1]] = ends
    return vectors


def _posed(team: TeamHull, plain: Floats, choices: Floats) -> Floats:
    """Shapes (K, 12): `plain` ones with choices (K, 4) of shrinking (0 to 1), roll, pitch and yaw added."""
    vectors = np.broadcast_to(plain, (len(choices), SIZE)).copy()
    vectors[:, [ROLL, PITCH, YAW]] += choices[:, 1:]
    smallest = team.smallest(vectors, (team.least_error + team.wanted_error) / 2)
    vectors += choices[:, :1] * (smallest - vectors)
    if np.any(choices[:, 1:3]):
        vectors[:, STRAIN] = np.maximum(vectors[:, STRAIN], smallest[:, STRAIN])
    return vectors


def _cheapest(costs: list[Floats], axes: list[Floats]) -> Floats:
    """The choices (S, axes) that start and end at zero and cost least, counting each change squared.

    Squares add up axis by axis, so each step of this dynamic program relaxes one axis at a time.
    """
    grids = np.meshgrid(*axes, indexing="ij", sparse=True)

    def leaving(choice: Floats) -> Floats:
        return np.asarray(sum((grid - value) ** 2 for grid, value in zip(grids, choice)))

    totals = [costs[1] + leaving(np.zeros(len(axes)))]
    for cost in costs[2:-1]:
        total = totals[-1]
        for values in axes:
            total = (np.moveaxis(total, 0, -1)[..., None] + (values[:, None] - values) ** 2).min(axis=-2)
        totals.append(total + cost)
    chosen = [np.zeros(len(axes))]
    for total in reversed(totals):
        best = np.unravel_index(np.round(total + leaving(chosen[-1]), 9).argmin(), total.shape)
        chosen.append(np.array([values[index] for values, index in zip(axes, best)]))
    return np.array([chosen[0], *reversed(chosen)])
