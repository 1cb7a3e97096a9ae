"""Join the predictions of two graphs, where a change of formation ends and the team takes the new one.

A follower tracks its offset as it tracks its neighbors, so p_i = Σ w_ij p_j + o_i makes the linear model of
`prediction` hold for any graph throughout the flight. Each graph is predicted in that way, and each
prediction serves while its graph is flown. At the switch the two differ by Δ. Every drone fades its own gap
by the same f(t), from 1 to 0, so in slow motion the whole team's error is

    e = e_new + f Δ.

The known part of Δ goes into the lag. The spread gains the old spread, the greatest recent Δ, which stands
for the differences in the drones' velocities and integrals, and the new loop's error in following f Δ.
"""

from __future__ import annotations

from dataclasses import astuple, replace
from typing import TYPE_CHECKING

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.reassignment import FADE_TIME
from affine_formation.geometry.separation import extents, lengths
from affine_formation.mission.trajectory import PEAK_ACCELERATION, PEAK_SPEED, quintic
from affine_formation.verification.model.random_motion import GustMotion
from affine_formation.verification.model.team_loop import TeamLoop

if TYPE_CHECKING:
    from affine_formation.verification.model.prediction import Prediction

_MEMORY = 1.0
"""Seconds before the switch whose differences are still in a drone's state."""
_DECAY = 2.0
"""Seconds in which what is left after the fade decays by 1/e. The slowest part is the trim's."""


def hand_over(old: Prediction, new: Prediction, team: TeamLoop, end: float) -> Prediction:
    """The prediction that is `old` until the time `end`, and then `new`, whose loop is `team`."""
    nominal = new.nominal
    time, grid = nominal.time, nominal.grid
    switch = int(np.searchsorted(time, end))
    recent = slice(int(np.searchsorted(time, end - _MEMORY)), switch + 1)
    # A landing starts from the last reference, and keeps what is then left.
    elapsed = (np.minimum(time[switch:], time[nominal.formed.stop - 1]) - time[switch])[:, None, None]
    fading = 1 - quintic(elapsed, FADE_TIME)[0]
    lingering = np.exp(-np.maximum(elapsed - FADE_TIME, 0.0) / _DECAY)

    difference = old.lag - new.lag
    difference[switch:] = fading * difference[switch]
    missed = (team.response(grid, lambda loop: loop.follow) - 1) * grid.transform(difference)
    ringing = extents(
        grid.invert(team.coupling.solve_axes(team.gain(grid), missed[..., None])[..., 0], len(time))
    )
    ringing = np.maximum.accumulate(ringing[switch:][::-1])[::-1]
    carried = old.spread[switch] + extents(difference[recent]).max(axis=0)
    own = old.local_spread[switch] + extents((old.local_lag - new.local_lag)[recent]).max(axis=0)
    gap = lengths(carried + new.spread[switch]) * (elapsed[..., 0] < FADE_TIME)

    def joined(before: Floats, after: Floats, added: Floats | float = 0.0) -> Floats:
        return np.concatenate([before[:switch], after[switch:] + added])

    return replace(
        old,
        lag=new.lag + difference,
        spread=joined(old.spread, new.spread, lingering * carried + ringing),
        local_lag=joined(old.local_lag, new.local_lag),
        local_spread=joined(old.local_spread, new.local_spread, lingering * own),
        speed=joined(old.speed, new.speed, PEAK_SPEED * gap / FADE_TIME),
        acceleration=joined(old.acceleration, new.acceleration, PEAK_ACCELERATION * gap / FADE_TIME**2),
        lead=joined(old.lead, new.lead),
        steering=joined(old.steering, new.steering),
        noise_amplification=max(old.noise_amplification, new.noise_amplification),
        untrimmed=np.maximum(old.untrimmed, new.untrimmed),
        trimmed=np.maximum(old.trimmed, new.trimmed),
        sway=np.maximum(old.sway, new.sway),
        gusts=GustMotion(*map(np.maximum, astuple(old.gusts), astuple(new.gusts))),
    )
