"""What gusts and imperfect links add to the spread of a prediction, in meters."""

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.geometry.separation import extents
from affine_formation.verification.model.nominal_path import NominalPath
from affine_formation.verification.model.random_motion import GustMotion, loss_gains
from affine_formation.verification.model.team_loop import TeamLoop, by_direction
from affine_formation.verification.model.unequal_links import unequal_link_error
from affine_formation.verification.model.wind import wind_tilt

_MEMORY = 1.0
"""Seconds in which a drone forgets where lost messages have moved it."""
_JERK_TIME = 0.3
"""Seconds. A stale acceleration moves a drone as a stale velocity of this many times its size would."""


def gust_spreads(
    gusts: GustMotion, team: TeamLoop, nominal: NominalPath, ahead: float
) -> tuple[Floats, Floats]:
    """(T, N, 2) the spread from the target and from the reference, for these bounds on the gusts' motion.

    A follower lands where its reference would be `ahead` seconds after the landing begins.
    """
    spread, local = np.zeros((2, len(nominal.time), *gusts.total.shape))
    start, stop = nominal.formed.start, nominal.formed.stop
    spread[:start] = local[:start] = gusts.alone
    spread[start:], local[start:] = np.maximum(gusts.total, gusts.alone), np.maximum(gusts.local, gusts.alone)
    heading_for = ahead * gusts.speed * team.coupled[:, 1:]
    spread[stop:] = np.maximum(spread[stop:], np.sqrt(gusts.landing**2 + gusts.inherited**2 + heading_for**2))
    local[stop:] = np.maximum(local[stop:], gusts.landing)
    return spread, local


def link_spread(
    team: TeamLoop, nominal: NominalPath, lag: Floats, deviations: float, buffeting: float
) -> Floats:
    """(T, N, 2) the spread from links that differ, and from so many `deviations` of the lost messages.

    `buffeting` is the standard deviation of the acceleration that gusts cause, in m/s².
    """
    spread, formed = np.zeros((*lag.shape[:2], 2)), nominal.formed
    if team.settings.lab.links.followers:
        spread += extents(unequal_link_error(team, nominal, lag))
    if any(kind.settings.link.loss for kind in team.kinds):
        acceleration = np.gradient(
            np.gradient((nominal.target + lag)[formed], nominal.step, axis=0), nominal.step, axis=0
        )
        jerk = np.gradient(acceleration, nominal.step, axis=0)
        drive = np.sqrt(2) * by_direction(abs(acceleration) + _JERK_TIME * abs(jerk)).max(axis=1) + buffeting
        # The greatest of the earlier values, each faded by its age.
        age = nominal.time[formed, None] / _MEMORY
        recent = np.exp(np.maximum.accumulate(np.log(drive + 1e-12) + age) - age)
        spread[formed] += deviations * recent[:, None] * loss_gains(team)
    spread[: formed.start], spread[formed.stop :] = 0.0, spread[formed.stop - 1]
    return spread


def tilted_pushes(team: TeamLoop, acceleration: Floats) -> list[Floats]:
    """The pushes (T, N, 3), in m/s², by which the tilt θ against a wind couples the axes of a motion.

    The drone does not know of that tilt. So θ times a vertical acceleration acts sideways, and θ times one
    along x or y acts vertically. Their signs depend on the wind's direction, so each is a push of its own.
    """
    wind = team.settings.lab.wind
    if wind.calm:
        return []
    tilted = acceleration * team.each(lambda vehicle: [wind_tilt(wind, vehicle)])
    return [tilted[..., [2, 2, 0]] * [1, 0, 1], tilted[..., [1]] * [0, 0, 1]]
