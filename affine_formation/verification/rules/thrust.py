"""Whether the motors can give what the predicted flight needs. The linear model knows no such limit."""

from collections.abc import Iterator

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.flight_modes.hop_plan import fitting_mass, hover_sag
from affine_formation.control.laws import TRIM_LIMIT
from affine_formation.control.onboard import GRAVITY
from affine_formation.control.parameters import drone_parameters
from affine_formation.geometry.separation import extents, lengths
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import POSITION_ONLY, Vehicle
from affine_formation.text import listed
from affine_formation.verification.model.prediction import Prediction
from affine_formation.verification.model.team_loop import by_direction
from affine_formation.verification.model.wind import peak_wind, wind_lift
from affine_formation.verification.rules.battery import judge_battery
from affine_formation.verification.rules.verdict import Problem, problem_at

ATTITUDE_RESERVE = 0.1
"""The share of full thrust that stays free at either end: a drone steers by running its motors unevenly."""


def hover_offsets(mission: Mission) -> Floats:
    """(N,) meters by which each drone hovers above its setpoint. A PID cascade's integral leaves none."""
    drones = zip(mission.controllers, mission.vehicles, strict=True)
    wind = mission.lab.wind
    return np.array(
        [
            0.0 if name in POSITION_ONLY else wind_lift(wind, vehicle) - hover_sag(vehicle)
            for name, vehicle in drones
        ]
    )


def mass_advice(mission: Mission, drone: int) -> str:
    """How to make Mellinger's controller hover on its setpoint."""
    vehicle = mission.vehicles[drone]
    return (
        "Bring the firmware's ctrlMel.mass, and the vehicle's assumed_mass with it, from "
        f"{vehicle.assumed_mass:g} toward {fitting_mass(vehicle):.3f} kg."
    )


def judge_trim(prediction: Prediction) -> Iterator[Problem]:
    """Check that the law's trim can cancel each drone's steady offset, in height and sideways."""
    mission, sideways = prediction.mission, prediction.untrimmed[:, 0] * (prediction.trimmed[:, 0] > 0)
    if sideways.max() > TRIM_LIMIT:
        name = mission.names[int(sideways.argmax())]
        yield Problem(
            "trim",
            f"Its imbalance and its gyro may hold {name} {sideways.max():.3f} m beside its setpoint, and "
            f"the law trims out {TRIM_LIMIT:g} m at most. Balance the drone, or raise the firmware's "
            "ctrlMel.kp_xy.",
            (name,),
        )
    offsets = hover_offsets(mission)
    drone = int(abs(offsets).argmax())
    if abs(offsets[drone]) > TRIM_LIMIT and drone_parameters(mission, drone).trim[2]:
        yield Problem(
            "trim",
            f"{mission.names[drone]} hovers {abs(offsets[drone]):.3f} m "
            f"{'above' if offsets[drone] > 0 else 'below'} its setpoint, and the law trims out "
            f"{TRIM_LIMIT:g} m at most. {mass_advice(mission, drone)}",
            (mission.names[drone],),
        )


def judge_thrust(prediction: Prediction) -> Iterator[Problem]:
    """Check the thrust f = m (a + g) + drag · (v - wind), in newtons, against the range of the motors.

    If the motors suffice, the battery is judged too.
    """
    mission = prediction.mission
    mass = np.array([vehicle.mass for vehicle in mission.vehicles])
    weight, full = mass * GRAVITY, 4 * np.array([vehicle.max_thrust for vehicle in mission.vehicles])
    least, most = ATTITUDE_RESERVE * full, (1 - ATTITUDE_RESERVE) * full
    force = np.zeros_like(prediction.position)
    force[1:-1] = mass[:, None] * np.diff(prediction.position, 2, axis=0) / prediction.nominal.step**2
    # The prediction stops a follower's reference at once as the landing starts, whereas a drone brakes.
    last = prediction.nominal.formed.stop - 1
    force[last] = force[last - 1]
    drag = np.array([vehicle.drag for vehicle in mission.vehicles])
    force += prediction.velocity * drag
    force[..., 2] += weight
    blown = by_direction(drag * peak_wind(mission.lab.wind)) + mass[:, None] * prediction.gusts.acceleration
    needed, upward = lengths(extents(force) + blown), force[..., 2] - blown[:, 1]
    lighter = f"lighter drones or stronger motors ({mission.description.section}.vehicle.mass and max_thrust)"
    if len(heavy := np.flatnonzero(weight >= most).tolist()):
        drone, everyone = heavy[0], len(heavy) == len(mass)
        who = "no drone can" if everyone else f"{listed(mission.names[each] for each in heavy)} cannot"
        state = "lift off" if (weight >= full)[heavy].all() else "climb and still steer"
        text = (
            f"{who} {state}. {_budget(mission.vehicles[drone])}: {most[drone]:.3f} N carries "
            f"{1000 * most[drone] / GRAVITY:.1f} g at most. Use {lighter}."
        )
        yield problem_at(prediction, "thrust", 0, heavy, text)
    elif (needed > most).any():
        instant, drone = divmod(int((needed - most).argmax()), len(mass))
        text = (
            f"{mission.names[drone]} needs {needed[instant, drone]:.3f} N of thrust. "
            f"{_budget(mission.vehicles[drone])}, which leaves {most[drone]:.3f} N. "
            f"Give that move more time, or use {lighter}."
        )
        yield problem_at(prediction, "thrust", instant, [drone], text)
    elif (upward < least).any():
        instant, drone = divmod(int((upward - least).argmin()), len(mass))
        text = (
            f"{mission.names[drone]} must cut its thrust to {upward[instant, drone]:.3f} N. "
            f"{_budget(mission.vehicles[drone])}, so it needs {least[drone]:.3f} N at least. "
            "Give that move more time."
        )
        yield problem_at(prediction, "thrust", instant, [drone], text)
    else:
        yield from judge_battery(prediction, needed)


def _budget(vehicle: Vehicle) -> str:
    return (
        f"A drone weighs {vehicle.mass * GRAVITY:.3f} N ({1000 * vehicle.mass:.4g} g), and its motors give "
        f"{4 * vehicle.max_thrust:.3f} N, of which {100 * ATTITUDE_RESERVE:g} % is kept for attitude control"
    )
