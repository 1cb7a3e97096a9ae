"""Whether the battery lasts: the monitor lands a team whose voltage stays low."""

from collections.abc import Iterator

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control import onboard
from affine_formation.mission.battery import BatteryLimits
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import Vehicle
from affine_formation.monitor.identification import plan_identification
from affine_formation.monitor.relief.schedule import RESERVE, BatteryGauge
from affine_formation.verification.model.prediction import Prediction
from affine_formation.verification.rules.verdict import Problem, problem_at

_SUSTAINED = 2.0
"""Seconds over which the load is averaged. The monitor ignores a dip that is shorter than 3 s."""
_HOP_TIME = 6.0
"""Seconds of hovering that each round of the hop before the take-off costs."""
_RESERVE = 0.05
"""The share of its thrust that a drone on a drained battery must have left to steer by."""


def judge_battery(prediction: Prediction, thrust: Floats) -> Iterator[Problem]:
    """Judge the battery of each kind of vehicle, by the thrust (T, N) that its drones need, in newtons."""
    alike: dict[tuple[Vehicle, BatteryLimits], list[int]] = {}
    for drone, kind in enumerate(zip(prediction.mission.vehicles, prediction.mission.batteries)):
        alike.setdefault(kind, []).append(drone)
    found = (list(_drain(prediction, drones, thrust[:, drones].max(axis=1))) for drones in alike.values())
    yield from next(filter(None, found), [])


def endurance(mission: Mission, speed: float, acceleration: float) -> float:
    """Seconds from the go until a full battery is too low, by the model of `_drain`, within these limits.

    The mean thrust is that of the greatest horizontal speed and acceleration, and the peak that of vertical
    ones.
    """
    used, seconds = np.linspace(0.0, 1.0, 1001), []
    for vehicle, limits in set(zip(mission.vehicles, mission.batteries)):
        push = (acceleration + max(vehicle.drag) / vehicle.mass * speed) / onboard.GRAVITY
        load = vehicle.mass * onboard.GRAVITY * (1 + push) / (4 * vehicle.max_thrust)
        volts = onboard.FULL_CELL - onboard.CELL_DRAIN * used - onboard.CELL_SAG * load
        strong = load <= (1 - _RESERVE) * np.polyval(onboard.THRUST_BY_VOLTAGE[::-1], volts)
        fit = np.logical_and.accumulate(strong & (limits.cells * volts >= limits.landing_voltage))
        seconds.append(used[fit].max(initial=0.0) * vehicle.flight_time / np.hypot(1.0, push))
    return float(min(seconds)) - _HOP_TIME * plan_identification(mission).rounds


def _drain(prediction: Prediction, drones: list[int], thrust: Floats) -> Iterator[Problem]:
    """Drain a full battery by the greatest thrust f (T,) that any of these drones needs.

    A cell gives FULL_CELL - CELL_DRAIN ∫ f dt / (m g flight_time) - CELL_SAG f / (4 max_thrust) volts.
    With spares, no battery is drained beyond the point at which its drone is relieved.
    """
    mission, step = prediction.mission, prediction.nominal.step
    limits, vehicle = mission.batteries[drones[0]], mission.vehicles[drones[0]]
    cells = limits.cells
    if cells * onboard.FULL_CELL < limits.takeoff_voltage:
        text = (
            f"a full battery rests at {cells * onboard.FULL_CELL:.2f} V, so the team gets no go. "
            "Lower safety.takeoff_voltage, or the fleet file's voltage_critical, from "
            f"{limits.takeoff_voltage:g} V."
        )
        yield problem_at(prediction, "battery", 0, drones, text)
    impulse, width = np.cumsum(thrust) * step, min(max(round(_SUSTAINED / step), 1), len(thrust) - 1)
    load = (impulse[width:] - impulse[:-width]) / (width * step * 4 * vehicle.max_thrust)
    hopping = _HOP_TIME * plan_identification(mission.with_spares).rounds
    used = (hopping + impulse[width:] / (vehicle.mass * onboard.GRAVITY)) / vehicle.flight_time
    if mission.spares:
        used = np.minimum(
            used, max(BatteryGauge(mission, drones[0]).full - RESERVE, 0.0) / vehicle.flight_time
        )
    volts = cells * (onboard.FULL_CELL - onboard.CELL_DRAIN * used - onboard.CELL_SAG * load)
    available = np.polyval(onboard.THRUST_BY_VOLTAGE[::-1], volts / cells)
    if len(low := np.flatnonzero(volts < limits.landing_voltage)):
        text = (
            f"a full battery falls below safety.landing_voltage, {limits.landing_voltage:g} V, after "
            f"{(low[0] + width) * step:.0f} s of a flight of {len(thrust) * step:.0f} s, and the team lands. "
            "Shorten the flight, add spares, lower that voltage, or raise "
            f"{mission.description.section}.vehicle.flight_time from "
            f"{vehicle.flight_time:g} s if your drones hover longer."
        )
        yield problem_at(prediction, "battery", int(low[0]) + width, drones, text)
    elif len(weak := np.flatnonzero(load > (1 - _RESERVE) * available)):
        text = (
            f"a full battery is down to {volts[weak[0]]:.2f} V, and no longer gives the thrust that the "
            "flight needs. Shorten the flight."
        )
        yield problem_at(prediction, "battery", int(weak[0]) + width, drones, text)
