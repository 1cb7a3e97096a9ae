"""Where each drone should be throughout a flight: take-off, the phases, and the landing."""

from dataclasses import dataclass

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.flight_modes.stop_timing import SETTLE_TIME, stop_timing_of
from affine_formation.control.flight_modes.takeoff_landing import Landing, schedule_landing
from affine_formation.control.onboard import LAGS
from affine_formation.control.parameters import drone_parameters
from affine_formation.geometry.separation import lengths
from affine_formation.mission.durations import RISE_SHARE
from affine_formation.mission.model import Mission
from affine_formation.mission.trajectory import Trajectory, quintic
from affine_formation.monitor.landing_spots import final_sidesteps
from affine_formation.verification.model.laplace import LaplaceGrid
from affine_formation.verification.model.workload import sampling_step


@dataclass(frozen=True, eq=False)
class NominalPath:
    """The targets of N drones at T instants, `step` seconds apart. Lengths are in meters.

    Attributes:
        time: (T,) the mission's clock, which is negative during take-off.
        phases: The instants of the phases. `formed` also includes the settling time after them.
        matrix: (T, 3, 3) the matrix Q of the affine map.
        target: (T, N, 3) positions, with their `speed` and `acceleration` (T, N).
        team_velocity: (T, N, 3) the velocity due to the phases; `own_velocity`, to take-off and landing.
        about: For a path that is not the mission's own, the words with which its problems begin.
    """

    step: float
    time: Floats
    phases: slice
    formed: slice
    matrix: Floats
    target: Floats
    speed: Floats
    acceleration: Floats
    team_velocity: Floats
    own_velocity: Floats
    about: str = ""

    @property
    def grid(self) -> LaplaceGrid:
        """The frequencies at which signals of T samples are transformed."""
        return LaplaceGrid.covering(len(self.time), self.step)


@dataclass(frozen=True, eq=False)
class _Leg:
    """A quintic move by `change` (N, 3), whose `duration` is (N,) for each drone or (1,) for all."""

    start: float
    duration: Floats
    change: Floats


def nominal_path(mission: Mission, limited: bool = True) -> NominalPath:
    """Sample a mission's whole flight. `limited` is as for `sampling_step`."""
    trajectory = Trajectory(mission)
    settled = trajectory.duration + SETTLE_TIME
    step = sampling_step(mission, limited)
    first = int(np.ceil(mission.takeoff / step))
    maps = trajectory.sample(np.arange(int(trajectory.duration / step) + 2) * step)
    motion = [maps.targets(mission.initial, order) for order in range(3)]
    way_down, end = _landing(mission, motion[0][-1], settled)
    legs = [leg for leg in (*_take_off(mission), *way_down) if leg.change.any()]
    ticks = np.arange(-first, int(end / step) + 2)

    # Before and after the phases, the map rests as it does at their ends.
    time, rows = ticks * step, np.clip(ticks, 0, len(motion[0]) - 1)
    target, team_velocity, acceleration = (each[rows] for each in motion)
    target += mission.marks - mission.initial
    own_velocity = np.zeros_like(target)
    for leg in legs:
        blend = quintic((time[:, None] - leg.start) / leg.duration, 1.0)[..., None]
        for order, total in enumerate((target, own_velocity, acceleration)):
            total += blend[order] * (leg.change / leg.duration[:, None] ** order)
    phases = slice(first, first + int(np.ceil(trajectory.duration / step)) + 1)
    formed = slice(first, first + int(np.ceil(settled / step)) + 1)
    matrix, speed = maps.matrix[0, rows], lengths(team_velocity + own_velocity)
    return NominalPath(
        step, time, phases, formed, matrix, target, speed, lengths(acceleration), team_velocity, own_velocity
    )


def _take_off(mission: Mission) -> list[_Leg]:
    change, rise = mission.initial - mission.marks, RISE_SHARE * mission.takeoff
    return [
        _Leg(-mission.takeoff, np.array([rise]), change * [0, 0, 1]),
        _Leg(rise - mission.takeoff, np.array([mission.takeoff - rise]), change * [1, 1, 0]),
    ]


def _landing(mission: Mission, last: Floats, start: float) -> tuple[list[_Leg], float]:
    """The legs of the landing, and the time at which the drone with the slowest controller is released."""
    slowest = int(np.argmax([LAGS.get(name, 0.0) for name in mission.controllers]))
    parameters, sidesteps = drone_parameters(mission, slowest), np.zeros_like(last)
    if stop_timing_of(mission).sidestep_time:
        sidesteps[:, :2] = final_sidesteps(mission, last)
    drops = (mission.marks - mission.lab.bias - last - sidesteps) * [0, 0, 1]
    heights, which = np.unique(-drops[:, 2], return_inverse=True)
    landings = [Landing(rest=[0.0, 0.0, height]) for height in heights.tolist()]
    for landing in landings:
        schedule_landing(landing, parameters, 0.0)
    descents = np.array([landing.descent_end - landing.descent_start for landing in landings])[which]
    legs = [
        _Leg(start + landings[0].sidestep_start, np.array([parameters.sidestep_time]), sidesteps),
        _Leg(start + landings[0].descent_start, descents, drops),
    ]
    return legs, start + max(landing.end for landing in landings)
