"""Judge what the fleet file says of the drones: addresses, estimator, vehicle and firmware parameters."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from affine_formation.errors import InputError
from affine_formation.mission import firmware
from affine_formation.mission.assumptions import flat
from affine_formation.mission.battery import battery_limits
from affine_formation.mission.firmware import Effect
from affine_formation.mission.lab import FLEET, Layer
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import CONTROLLERS
from affine_formation.mission.vehicles import HEAVIEST_CRAZYFLIE, OWN_KEYS
from affine_formation.monitor.preflight.addresses import FACTORY_CODE, address_clashes
from affine_formation.monitor.preflight.checks import overloaded_radios
from affine_formation.text import listed
from affine_formation.verification.rules.verdict import Problem
from affine_formation.verification.rules.wind_and_links import unmodeled_surroundings

VEHICLE_UNKNOWN, OVERLOAD = "vehicle_unknown", "radio_overload"
_FOR_THE_MISSION = (VEHICLE_UNKNOWN, "positioning")
"""The problems of a fleet that a key of the mission mends."""
_COMPLEMENTARY, _KALMAN = 1, 2
"""Values of `stabilizer.estimator`. With 0, the firmware chooses by the decks."""
_YAW_LAG_MARGIN = 0.02  # Seconds more that a drone must bear if it turns, which stirs that loop up.
_BRUSHLESS_TYPES = ("brushless", "21bl", "21b_", "_bl")


def judge_hardware(mission: Mission) -> tuple[list[Problem], list[Problem]]:
    """The problems, which no change of the flight can mend, and the warnings of what is not modeled."""
    clashes = [Problem(code, message, names) for code, names, message in address_clashes(mission)]
    problems = [clash for clash in clashes if clash.code != FACTORY_CODE]
    warnings = [clash for clash in clashes if clash.code == FACTORY_CODE]
    warnings += unmodeled_surroundings(mission)
    fleet = _fleet_name(mission)
    tuned: dict[tuple[str, ...], list[str]] = {}
    for (effect, name, text), drones in _parameters(mission).items():
        sets = f"{fleet} sets {name} to {text} for {listed(drones)}."
        if effect is Effect.FORBIDDEN:
            problems.append(
                Problem("firmware", f"{sets} {firmware.why_forbidden(name)}. Set it to 0.", drones)
            )
        elif name == firmware.ESTIMATOR and firmware.number(text) == _COMPLEMENTARY:
            message = f"{sets} That estimator ignores measured positions. Set it to 2, the Kalman filter."
            problems.append(Problem("estimator", message, drones))
        elif name == firmware.ESTIMATOR and firmware.number(text) not in (0, _KALMAN):
            warnings.append(Problem("unmodeled", f"{sets} Only 2, the Kalman filter, is modeled.", drones))
        elif effect is Effect.UNMODELED:
            tuned.setdefault(drones, []).append(name)
    for drones, names in tuned.items():
        message = (
            f"{fleet} sets {listed(names, 30)} for {listed(drones)}. That changes how a drone flies, and "
            "only the firmware's own values are modeled."
        )
        warnings.append(Problem("unmodeled", message, drones))
    hardware = mission.description.hardware
    if untracked := tuple(
        name
        for name in mission.names
        if not (mission.lab.onboard or hardware(name).get("motion_capture", True))
    ):
        message = (
            f"{fleet} switches motion capture off for {listed(untracked)}. If they measure their own "
            f"positions, set {mission.description.section}.positioning to lighthouse or loco, as `init "
            "--positioning` does. Otherwise switch it on under their robot type."
        )
        problems.append(Problem("positioning", message, untracked))
    problems += _undescribed(mission)
    own = [drone for drone, vehicle in enumerate(mission.vehicles) if vehicle.mass > HEAVIEST_CRAZYFLIE]
    if others := tuple(mission.names[drone] for drone in own if mission.controllers[drone] != "mellinger"):
        message = f"Only Mellinger's controller is modeled for vehicles as heavy as {listed(others)}."
        warnings.append(Problem("unmodeled", message, others))
    warnings += [Problem(OVERLOAD, each.message, each.drones) for each in overloaded_radios(mission)]
    for rule in (_no_estimator, _another_airframe, _perhaps_brushless, _ringing_yaw):
        warnings += rule(mission)
    return problems + _flat_batteries(mission), warnings


def _no_estimator(mission: Mission) -> list[Problem]:
    """Warn of the drones whose firmware is left to choose its estimator, which it does by their decks."""
    description = mission.description
    unset = tuple(
        name
        for name in mission.names
        if description.hardware(name)
        and not firmware.number(description.parameters(name).get(firmware.ESTIMATOR, "0"))
    )
    message = (
        f"{_fleet_name(mission)} sets no stabilizer.estimator for {listed(unset)}, and the firmware's "
        "default ignores measured positions. Set it to 2, the Kalman filter, which is assumed here."
    )
    return [Problem("unmodeled", message, unset)] if unset else []


def _another_airframe(mission: Mission) -> list[Problem]:
    """Warn of the drones that have become another model since `calibrate` measured them."""
    drones = zip(mission.names, mission.vehicles, strict=True)
    changed = {name: each for name, each in drones if each.measured_as not in ("any", each.model)}
    return [
        Problem(
            "unmodeled",
            f'{name} was calibrated as the model "{vehicle.measured_as}", and is now a "{vehicle.model}". '
            "Calibrate again, or take that drone out of the lab file.",
            (name,),
        )
        for name, vehicle in changed.items()
    ]


def _flat_batteries(mission: Mission) -> list[Problem]:
    """A problem if the fleet file would let a drone take off at a voltage at which it must land."""
    for name, vehicle in zip(mission.names, mission.vehicles, strict=True):
        hardware = mission.description.hardware(name)
        if critical := hardware.get("voltage_critical"):
            limits = battery_limits(mission.safety, vehicle, hardware)
            if critical == limits.takeoff_voltage < limits.landing_voltage:
                message = (
                    f"{_fleet_name(mission)} lets {name} take off at {critical:g} V, its voltage_critical, "
                    f"but it must land at {limits.landing_voltage:g} V. Raise voltage_critical."
                )
                return [Problem("battery", message, (name,))]
    return []


def refuse_unfit_fleet(unfit: list[Problem]) -> None:
    """Raise an `InputError` for those problems of `judge_hardware` that no key of a new mission can mend."""
    if refusals := [each for each in unfit if each.code not in _FOR_THE_MISSION]:
        causes = " ".join(problem.message for problem in refusals)
        raise InputError(f"This fleet cannot fly, so nothing was written. {causes}", refusals[0].code)


def _perhaps_brushless(mission: Mission) -> list[Problem]:
    """Warn of each robot type whose name sounds brushless, if the mission does not say what it is."""
    description, kinds = mission.description, mission.description.told.get("vehicles", {})
    doubted: dict[str, list[str]] = {}
    for name, vehicle in zip(mission.names, mission.vehicles, strict=True):
        kind = description.hardware(name).get("type", "")
        named = any(word in kind.lower() for word in _BRUSHLESS_TYPES)
        if named and not (vehicle.arming or kind in kinds or "vehicle" in description.drones[name]):
            doubted.setdefault(kind, []).append(name)
    return [
        Problem(
            "unmodeled",
            f'The type "{kind}" of {listed(names)} sounds brushless, but is judged as a brushed drone. Write '
            f"`vehicles: {{{kind}: brushless}}` under `{description.section}`, or name its real model there.",
            tuple(names),
        )
        for kind, names in doubted.items()
    ]


def _ringing_yaw(mission: Mission) -> list[Problem]:
    """Warn of a yaw loop, J ψ″ = -(2 k_R ψ + k_ω ψ′) / (1 + lag · s), that is unstable: 2 k_R lag > k_ω.

    The torque that speeds up a real rotor steadies that loop, but the model lacks it.
    """
    limits = np.array(
        [each.mellinger.attitude_kd[2] / (2 * each.mellinger.attitude_kp[2]) for each in mission.vehicles]
    )
    limits -= _YAW_LAG_MARGIN * mission.turning
    ringing = np.flatnonzero(np.array([each.motor_lag for each in mission.vehicles]) > limits)
    if not len(ringing):
        return []
    names, first = tuple(mission.names[drone] for drone in ringing), ringing[0]
    message = (
        f"The motors of {listed(names)} lag by {1000 * mission.vehicles[first].motor_lag:g} ms, and in the "
        f"model their yaw rings beyond {1000 * limits[first]:.0f} ms. Raise the firmware's ctrlMel.kw_z "
        "against its kR_z."
    )
    return [Problem("unmodeled", message, names)]


def hardware_notes(mission: Mission) -> Iterator[str]:
    """What the user should know of the fleet file, though it has no bearing on the verdict."""
    description, fleet, parameters = mission.description, _fleet_name(mission), _parameters(mission)
    if unknown := dict.fromkeys(name for effect, name, _ in parameters if effect is Effect.UNKNOWN):
        yield (
            f"{fleet} sets {listed(unknown, 30)}. `check` does not know that to be harmless, and ignores it."
        )
    described = [drone for drone, name in enumerate(mission.names) if description.hardware(name)]
    other = []
    overruled = dict.fromkeys(_overruled(description.lab_layers()))
    for drone in described:
        name, controller = mission.names[drone], mission.controllers[drone]
        given = description.parameters(name)
        number = str(CONTROLLERS.index(controller) + 1)
        if max(firmware.number(given.get(firmware.CONTROLLER, number)), 1) != int(number):
            other.append(name)
        overruled |= dict.fromkeys(_overruled(description.vehicle_layers(name, controller)))
    if other:
        yield f"{listed(other)} must get another controller than {fleet} sets, to fly as judged here."
    if overruled:
        yield f"{fleet} sets {listed(overruled)} in the firmware, so the mission's own values are not used."


def _fleet_name(mission: Mission) -> str:
    return mission.fleet.name if mission.fleet else FLEET.capitalize()


@lru_cache(maxsize=2)
def _parameters(mission: Mission) -> dict[tuple[Effect, str, str], tuple[str, ...]]:
    """The drones that have each effect, name and value of a parameter."""
    found: dict[tuple[Effect, str, str], list[str]] = {}
    for drone, controller in zip(mission.names, mission.controllers, strict=True):
        for name, text in mission.description.parameters(drone).items():
            found.setdefault((firmware.effect_of(name, text, controller), name, text), []).append(drone)
    return {parameter: tuple(drones) for parameter, drones in found.items()}


def _overruled(layers: list[Layer]) -> list[str]:
    """The keys to which the fleet file, if it is the last layer, gives another value than the mission."""
    if not layers or layers[-1].source != FLEET:
        return []
    stated = {
        key: value
        for layer in layers[:-1]
        if not layer.published
        for key, value in flat(layer.values).items()
    }
    return [key for key, value in flat(layers[-1].values).items() if stated.get(key, value) != value]


def _undescribed(mission: Mission) -> list[Problem]:
    """A problem for the drones that are no Crazyflies, and that the mission does not describe."""
    description = mission.description
    lacking: dict[tuple[str, ...], list[str]] = {}
    for name, controller, vehicle in zip(mission.names, mission.controllers, mission.vehicles, strict=True):
        if not (description.hardware(name).get("big_quad") or vehicle.mass > HEAVIEST_CRAZYFLIE):
            continue
        layers = description.vehicle_layers(name, controller)
        stated = {key for layer in layers if not layer.published for key in layer.values}
        if "radius" in description.drones.get(name, {}) or mission.radius > Mission.radius:
            stated.add("radius")
        if missing := tuple(key for key in OWN_KEYS if key not in stated):
            lacking.setdefault(missing, []).append(name)
    problems = []
    for missing, names in lacking.items():
        hardware = description.hardware(names[0])
        cause = (
            "The fleet file sets big_quad for" if hardware.get("big_quad") else "No Crazyflie is as heavy as"
        )
        kind = description.drones.get(names[0], {}).get("vehicle") or hardware.get("type")
        key = f"{description.section}.{f'vehicles.{kind}' if kind else 'vehicle'}"
        message = (
            f"{cause} {listed(names)}, so nothing can be predicted until that "
            f"vehicle is described. Give its {listed(missing)} under {key}."
        )
        problems.append(Problem(VEHICLE_UNKNOWN, message, tuple(names)))
    return problems
