"""What the stack assumes of a lab, and where each value came from."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from affine_formation.mission.keys import MISSION
from affine_formation.mission.lab import FLEET, Layer, Values
from affine_formation.mission.model import Mission

DEFAULT = "default"


@dataclass(frozen=True)
class Assumption:
    """One value.

    Attributes:
        key: Its key under `lab`, or for a drone's own value its key under `lab.vehicle` or `safety`.
        source: `default`, the name of a file, a section of the mission, or a published model.
        drones: The drones for which it holds; empty if it holds for all.
    """

    key: str
    value: Any
    unit: str
    source: str
    drones: tuple[str, ...] = ()


def assumptions(mission: Mission) -> list[Assumption]:
    """Every value of the lab, and every value of each drone. Drones that share a value share its entry."""
    description = mission.description
    fleet = mission.fleet.name if mission.fleet else FLEET
    lab = flat({key: value for key, value in asdict(mission.lab).items() if key != "vehicle"})
    found = [Assumption(*row) for row in _traced(lab, description.lab_layers(), "lab", fleet)]
    alike: dict[Any, list[int]] = {}
    named = description.told.get("drones", {})
    for drone, (name, controller) in enumerate(zip(mission.names, mission.controllers, strict=True)):
        stated = repr((description.drones.get(name), named.get(name)))
        alike.setdefault((controller, stated), []).append(drone)
    shared: dict[tuple[str, Any, str, str], list[int]] = {}
    for drones in alike.values():
        for row in _of_drone(mission, drones[0], fleet):
            shared.setdefault(row, []).extend(drones)
    for row, drones in shared.items():
        some = sorted(drones) if len(drones) < len(mission.names) else []
        found.append(Assumption(*row, tuple(mission.names[drone] for drone in some)))
    return found


def flat(values: Values, prefix: str = "") -> dict[str, Any]:
    """Nested values by their dotted keys."""
    found: dict[str, Any] = {}
    for key, value in values.items():
        found |= flat(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return found


def _of_drone(mission: Mission, drone: int, fleet: str) -> Iterator[tuple[str, Any, str, str]]:
    description, name, vehicle = mission.description, mission.names[drone], mission.vehicles[drone]
    layers = description.vehicle_layers(name, mission.controllers[drone])
    values = flat(asdict(vehicle)) | {"radius": float(mission.radii[drone])}
    del values["cells"], values["measured_as"]
    if "radius" in description.drones.get(name, {}):
        layers.append(Layer("drones", {"radius": values["radius"]}))
    elif values["radius"] != vehicle.radius:
        layers.append(Layer(DEFAULT if mission.radius == Mission.radius else "the mission", {"radius": 0}))
    yield from _traced(values, layers, "lab.vehicle", fleet)
    battery = mission.batteries[drone]
    for key in ("takeoff_voltage", "landing_voltage"):
        value, stated = getattr(battery, key), getattr(mission.safety, key)
        default = MISSION.keys["safety"].keys[key].default
        source = DEFAULT if stated == default else "safety"
        if value == description.hardware(name).get("voltage_critical"):
            source = fleet
        elif value != stated:
            source += f", for {battery.cells} cell{'s' * (battery.cells > 1)}"
        yield key, value, "V", source


def _traced(
    values: Values, layers: list[Layer], path: str, fleet: str
) -> Iterator[tuple[str, Any, str, str]]:
    """The key, value, unit and source of each value. Its source is the last layer that has it."""
    sources = {key: layer.source for layer in layers for key in flat(layer.values)}
    for key, value in values.items():
        declared = MISSION
        for step in f"{path}.{key}".split("."):
            declared = declared.item or declared.keys[step]
        source = sources.get(key, DEFAULT)
        yield key, value, declared.unit, fleet if source == FLEET else source
