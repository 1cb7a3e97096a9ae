"""The standard deviations of the motion that gusts and lost messages cause in a team.

A disturbance with the one-sided spectrum S(ω) moves a drone with the variance ∫ |H(jω)|² S dω. Those of
different drones are independent, apart from the share of the gusts that all feel alike.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from affine_formation.arrays import Floats, Indices
from affine_formation.verification.model.drone_loop import close_loop
from affine_formation.verification.model.linearize import Role
from affine_formation.verification.model.team_loop import TeamLoop, by_direction, trim_gains
from affine_formation.verification.model.wind import wind_response

_EDGES = np.geomspace(1e-3, 40.0, 257)
"""Bands of frequency in rad/s. A faster push does not move a drone."""
_RATES = np.sqrt(_EDGES[1:] * _EDGES[:-1])
_CHUNKS = 16


@dataclass(frozen=True, eq=False)
class GustMotion:
    """Standard deviations for N drones, each (N, 2): along a horizontal axis, and vertically.

    Attributes:
        total: Of the position in formation, in meters; `local`, less the drone's reference.
        inherited: Of that reference, and `trim` of the law's trim.
        alone: Of the position in the take-off, and `landing` with the trim frozen.
        speed: Of the velocity in formation, in m/s, and `acceleration` in m/s².
    """

    total: Floats
    local: Floats
    inherited: Floats
    trim: Floats
    alone: Floats
    landing: Floats
    speed: Floats
    acceleration: Floats

    def times(self, deviations: float) -> "GustMotion":
        """The bounds that lie so many standard deviations out."""
        return GustMotion(*(deviations * each for each in vars(self).values()))


STILL = GustMotion(*np.zeros((len(fields(GustMotion)), 1, 2)))
"""The motion without gusts."""


@lru_cache(maxsize=8)
def gust_motion(team: TeamLoop) -> GustMotion:
    """The motion in gusts of the spectrum S = 2 σ² τ / (π (1 + ω² τ²))."""
    wind, s = team.settings.lab.wind, 1j * _RATES
    power = 2 / np.pi * wind.gusts**2 * np.diff(np.arctan(_EDGES * wind.gust_time))
    parts = []
    for settings, controller, role in team.kinds:
        flights = (settings, role), (settings, Role.ALONE), (settings.untrimmed(), Role.ALONE)
        loops = [close_loop(each, controller, its, s) for each, its in flights]
        (moved, error), (alone, _), (plain, _) = (
            wind_response(settings, controller, each, s) for each in loops
        )
        own = np.sqrt(abs(np.stack([error, alone, plain])) ** 2 @ power)
        parts.append((loops[0].follow, moved + error, own))
    follow, seen, own = (np.stack(each)[team.kind_of] for each in zip(*parts))
    variances = np.zeros((6, len(own), 3))
    for axis, band, motion in _motions(team, follow, seen, wind.shared):
        inherited = team.coupling.average(motion) * team.coupled[:, axis, None, None]
        total, local, passed = (
            (abs(each) ** 2).sum(axis=-1) for each in (motion, motion - inherited, inherited)
        )
        squared = _RATES[band] ** 2
        variances[..., axis] += (
            np.stack([total, local, passed, local / squared, total * squared, total * squared**2])
            @ power[band]
        )
    total, local, passed, summed, speed, acceleration = np.sqrt(variances)
    trim = summed * trim_gains(team)
    error, alone, plain = own.swapaxes(0, 1)
    # The true position is within `error` of the one that is seen.
    found = (
        total + error,
        local,
        passed,
        trim,
        alone + error,
        np.hypot(plain, trim) + error,
        speed,
        acceleration,
    )
    return GustMotion(*map(by_direction, found))


@lru_cache(maxsize=8)
def loss_gains(team: TeamLoop) -> Floats:
    """(N, 2) the standard deviation of each position that lost messages cause, per m/s² of the neighbors.

    With the loss q and the period h, a pose's age varies about its mean like white noise of the density
    h³ q (1 + q) / (1 - q)³. Meanwhile the neighbor's velocity is stale by its acceleration times that
    variation, and its position, which is extrapolated, by the age times as much.
    """
    s, period, parts = 1j * _RATES, 1 / team.settings.control.rate, []
    for kind in team.kinds:
        loop, link = close_loop(*kind, s), kind.settings.link
        density = period**3 * link.loss * (1 + link.loss) / (1 - link.loss) ** 3
        age = link.delay + period / (1 - link.loss)
        parts.append((loop.follow, np.sqrt(density) * (abs(loop.obeyed[1]) + age * abs(loop.follow))))
    follow, moved = (np.stack(each)[team.kind_of] for each in zip(*parts))
    moved = moved * (np.linalg.norm(team.graph.weights, axis=1)[:, None] * team.coupled)[..., None]
    variance = np.zeros((len(moved), 3))
    for axis, band, motion in _motions(team, follow, moved, 0.0):
        variance[:, axis] += (abs(motion) ** 2).sum(axis=-1) @ np.diff(_EDGES)[band] / np.pi
    return by_direction(np.sqrt(variance))


def _motions(
    team: TeamLoop, follow: Floats, moved: Floats, shared: float
) -> Iterator[tuple[int, Indices, Floats]]:
    """For each axis and band, the motion (N, F, K) from K independent sources of unit size.

    `moved` (N, 3, F) is what a drone's own disturbance does to it, and `shared` its share of common variance.
    """
    generator = np.random.default_rng(0)
    for band in np.array_split(np.arange(len(_RATES)), _CHUNKS):
        separate = team.coupling.noise_sources(len(band), generator)
        sources = np.dstack([np.sqrt(1 - shared) * separate, np.full(separate.shape[:2], np.sqrt(shared))])
        for axis in range(3):
            gain = follow[:, axis, band] * team.coupled[:, axis, None]
            yield axis, band, team.coupling.solve(gain, sources * moved[:, axis, band, None])
