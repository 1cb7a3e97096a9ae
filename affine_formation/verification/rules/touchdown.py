"""Whether each drone meets the floor softly."""

from collections.abc import Iterator

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.estimation.gates import SOFT_LANDING
from affine_formation.control.flight_modes.takeoff_landing import Landing, landing_path, schedule_landing
from affine_formation.control.onboard import (
    ACCELEROMETER_BIAS,
    GRAVITY,
    LAGS,
    WORST_BIAS,
)
from affine_formation.control.parameters import drone_parameters
from affine_formation.control.signals import Motion
from affine_formation.geometry.separation import lengths
from affine_formation.mission.model import Mission
from affine_formation.verification.model.drone_loop import height_integral_gain
from affine_formation.verification.model.kalman_filter import bias_errors
from affine_formation.verification.model.prediction import Prediction
from affine_formation.verification.rules.thrust import hover_offsets, mass_advice
from affine_formation.verification.rules.verdict import Problem, problem_at

_CRASH = 1.0


def judge_touchdown(prediction: Prediction) -> Iterator[Problem]:
    """Check the speed at which each drone meets the floor.

    A drone that sags arrives before it has slowed. One that hovers a height h too high falls at √(2 g h)
    when its motors stop. The trim helps with neither, since the descent ends at the floor's true height.
    """
    mission, start = prediction.mission, prediction.nominal.formed.stop - 1
    offsets = hover_offsets(mission)
    height = prediction.position[start:, :, 2] - mission.marks[:, 2] - mission.lab.bias
    touching = height <= np.maximum(prediction.spread[start:, :, 1], -offsets)
    impact = (lengths(prediction.gusts.speed) - np.diff(height, axis=0) / prediction.nominal.step) * touching[
        1:
    ]
    limit = f"a soft landing is {SOFT_LANDING:g} m/s at most"
    if impact.max() > SOFT_LANDING:
        instant, drone = divmod(int(impact.argmax()), len(mission.names))
        text = (
            f"{mission.names[drone]} may meet the floor at {impact.max():.2f} m/s, and {limit}. "
            f"Give `landing` more than {mission.landing:g} s."
        )
        yield problem_at(prediction, "hard_landing", start + 1 + instant, [drone], text)
    drone, drop = _highest_drop(mission, offsets)
    if (speed := np.sqrt(2 * GRAVITY * drop)) > SOFT_LANDING:
        text = (
            f"{mission.names[drone]} still hovers {100 * drop:.1f} cm above the floor as its motors stop. It "
            f"falls at {speed:.2f} m/s, and {limit}. {mass_advice(mission, drone)}"
        )
        yield problem_at(prediction, "hard_landing", len(prediction.time) - 1, [drone], text)
        return
    drone, drop = _highest_drop(mission, offsets + _bias_offsets(mission) + prediction.gusts.landing[:, 1])
    if (speed := np.sqrt(2 * GRAVITY * drop)) > _CRASH:
        text = (
            f"with the worst accelerometer that the vehicle's imu_error allows, {mission.names[drone]} "
            f"still hovers {100 * drop:.1f} cm above the floor as its motors stop. It falls at {speed:.2f} "
            f"m/s, and {_CRASH:g} m/s is a crash. Mellinger and PID on board suffer less from this than INDI."
        )
        yield problem_at(prediction, "hard_landing", len(prediction.time) - 1, [drone], text)


def _highest_drop(mission: Mission, offsets: Floats) -> tuple[int, float]:
    """The drone that falls farthest when its motors stop, and how far, if each hovers `offsets` too high."""
    firsts = np.unique(offsets, return_index=True)[1].tolist()
    drop, drone = max((offsets[each] - _pressed(mission, each), each) for each in firsts)
    return drone, max(drop, 0.0)


def _bias_offsets(mission: Mission) -> Floats:
    """(N,) meters by which a drone may hover high, because a biased accelerometer says that it sinks."""
    bias = WORST_BIAS * ACCELEROMETER_BIAS * np.array([vehicle.imu_error for vehicle in mission.vehicles])
    speed = bias * bias_errors(mission.lab)[1]
    seconds = [
        0.0 if height_integral_gain(name) else LAGS.get(name, each.mellinger.kd[2] / each.mellinger.kp[2])
        for name, each in zip(mission.controllers, mission.vehicles, strict=True)
    ]
    offsets: Floats = speed * np.array(seconds)
    return offsets


def _pressed(mission: Mission, drone: int) -> float:
    """Meters by which the end of a landing presses a drone down. A cascade ignores the acceleration."""
    if mission.controllers[drone] in LAGS:
        return 0.0
    parameters, landing, last = drone_parameters(mission, drone), Landing(), Motion()
    schedule_landing(landing, parameters, 0.0)
    landing_path(last, landing, parameters, landing.end)
    vehicle = mission.vehicles[drone]
    return -vehicle.assumed_mass * last.acceleration[2] / vehicle.mellinger.kp[2]
