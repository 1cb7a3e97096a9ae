"""What a mission says about its lab, and the settings that follow for the stack and for the simulator.

Each setting is a stack of layers, of which the later win. The stack is told `lab`, or `simulation` if the
mission has no `lab`, and over that what the fleet file sets in the firmware. The simulator gets `simulation`
on top. Within a section, `drones.<name>` is laid over the drone's type, or else over `vehicle`.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from affine_formation.errors import InputError
from affine_formation.mission import firmware
from affine_formation.mission.frozen_dict import FrozenDict
from affine_formation.mission.positioning import MOTION_CAPTURE, SYSTEMS
from affine_formation.mission.settings import LabSettings, SimulationSettings, Vehicle
from affine_formation.mission.vehicles import MODELS

Values = Mapping[str, Any]
"""Checked values by key, nested as in the file."""

FLEET, MODEL = "the fleet file", "the model"
_Settings = TypeVar("_Settings")
_OF_VEHICLES = ("vehicle", "vehicles", "drones")
_SHARED_BY_TYPES = ("imbalance", "imu_error")
"""The keys of `vehicle` that also hold for drones of another type, since no model publishes them."""
_SET_IN_FIRMWARE = ("assumed_mass", "mellinger")


class Layer(NamedTuple):
    """Some values, and what to call their source."""

    source: str
    values: Values

    @property
    def published(self) -> bool:
        """Whether the values are those of a published model, and not the user's."""
        return self.source.startswith(MODEL)


@dataclass(frozen=True)
class LabDescription:
    """The values that a mission states, apart from the defaults.

    Attributes:
        lab: The `lab` section without its file; None if there is no such section.
        file: The file that `lab` names, and `in_file` its values.
        simulation: The `simulation` section.
        drones: For each drone that has any, its `vehicle`, its `radius` and its `hardware`.
    """

    lab: Values | None = None
    file: Path | None = None
    in_file: Values = field(default_factory=dict)
    simulation: Values = field(default_factory=dict)
    drones: Mapping[str, Values] = field(default_factory=dict)

    @property
    def told(self) -> Values:
        """The section that the stack is told."""
        if self.lab is not None:
            return merged(self.in_file, self.lab)
        return {key: value for key, value in self.simulation.items() if key != "unknown_delay"}

    @property
    def section(self) -> str:
        """The section in which the user changes what the stack is told."""
        return "simulation" if self.lab is None and self.simulation else "lab"

    @property
    def positioning(self) -> str:
        """What measures the positions."""
        return str(self.told.get("positioning", MOTION_CAPTURE))

    def hardware(self, name: str) -> Values:
        """What the fleet file says of a drone."""
        hardware: Values = self.drones.get(name, {}).get("hardware", {})
        return hardware

    def parameters(self, name: str) -> Mapping[str, str]:
        """The parameters that the fleet file sets in a drone's firmware, as text by `group.name`."""
        parameters: Mapping[str, str] = self.hardware(name).get("firmware_params", {})
        return parameters

    def settings(self, names: tuple[str, ...], controllers: tuple[str, ...]) -> dict[str, Any]:
        """The fields of a `Mission` that follow from this description, for these drones."""
        told = self.lab_layers()
        simulated = [*told, Layer("simulation", _without(self.simulation, _OF_VEHICLES))]
        self._refuse_wrong_system()
        common = [self._vehicle("", "", simulator) for simulator in (False, True)]
        named = {name for _, section in self._sections(True) for name in section.get("drones", {})}
        vehicles, simulated_vehicles = (
            tuple(
                self._vehicle(name, controller, simulator)
                if name in named or name in self.drones
                else common[simulator]
                for name, controller in zip(names, controllers, strict=True)
            )
            for simulator in (False, True)
        )
        return {
            "description": self,
            "controllers": controllers,
            "lab": stacked(LabSettings(vehicle=common[False]), told),
            "simulation": stacked(SimulationSettings(vehicle=common[True]), simulated),
            "vehicles": vehicles,
            "simulated_vehicles": simulated_vehicles,
        }

    def lab_layers(self) -> list[Layer]:
        """The layers of what the stack is told, apart from the vehicles."""
        layers = [Layer(source, _without(section, _OF_VEHICLES)) for source, section in self._sections(False)]
        if self.positioning != MOTION_CAPTURE:
            return [Layer(f"{MODEL} {self.positioning}", SYSTEMS[self.positioning]), *layers]
        deviations = self.pose_deviations()
        unset = [firmware.DEFAULT_POSE_DEVIATION] * any(
            self.hardware(name) and name not in deviations for name in self.drones
        )
        if deviations:
            layers.append(Layer(FLEET, {"ext_pos_std_dev": max([*deviations.values(), *unset])}))
        elif unset:
            layers.insert(0, Layer("the firmware's default", {"ext_pos_std_dev": unset[0]}))
        return layers

    def pose_deviations(self) -> dict[str, float]:
        """The `locSrv.extPosStdDev` of each drone for which the fleet file sets one, in meters."""
        texts = {name: self.parameters(name).get(firmware.POSE_DEVIATION) for name in self.drones}
        return {name: firmware.number(text) for name, text in texts.items() if text is not None}

    def vehicle_layers(self, name: str, controller: str, simulator: bool = False) -> list[Layer]:
        """The layers of a drone's vehicle, as the stack is told it or as the `simulator` flies it."""
        sections = self._sections(False)
        own = self.drones.get(name, {}).get("vehicle")
        kind = own or self.hardware(name).get("type")
        typed = own is not None or any(kind in section.get("vehicles", {}) for _, section in sections)

        def layers_of(source: str, section: Values) -> Iterator[Layer]:
            common = section.get("vehicle", {})
            common = {key: common[key] for key in _SHARED_BY_TYPES if key in common} if typed else common
            for values in (
                common,
                section.get("vehicles", {}).get(kind),
                section.get("drones", {}).get(name),
            ):
                if values:
                    yield from _model(values.get("model"))
                    yield Layer(source, values)

        layers = [*_model(own), *(layer for section in sections for layer in layers_of(*section))]
        rehearsed = list(layers_of("simulation", self.simulation)) if simulator else []
        layers += rehearsed
        if controller == "mellinger" and (parameters := self.parameters(name)):
            gains = stacked(Vehicle(), layers).mellinger
            layers.append(Layer(FLEET, firmware.vehicle_values(parameters, gains)))
            # The simulator may be given other values than the fleet file's, but not by naming a model.
            layers += [
                Layer(source, {key: values[key] for key in _SET_IN_FIRMWARE if key in values})
                for source, values in rehearsed
                if source == "simulation"
            ]
        return layers

    def _refuse_wrong_system(self) -> None:
        """Refuse the values that have no meaning under the lab's positioning."""
        if self.simulation.get("positioning", self.positioning) != self.positioning:
            raise InputError(
                f"simulation.positioning must be the lab's, {self.positioning}. Set it under `lab`."
            )
        meaningless = (
            {"bias": 0} if self.positioning == MOTION_CAPTURE else {"broadcast_delay": 0, "pose_copies": 1}
        )
        for section, values in ((self.section, self.told), ("simulation", self.simulation)):
            for key, neutral in meaningless.items():
                if values.get(key, neutral) != neutral:
                    raise InputError(
                        f"{section}.{key} is {values[key]:g}, but has no meaning with positioning: "
                        f"{self.positioning}. Remove it.",
                        "no_effect",
                    )

    def _vehicle(self, name: str, controller: str, simulator: bool) -> Vehicle:
        return stacked(Vehicle(), self.vehicle_layers(name, controller, simulator))

    def _sections(self, simulator: bool) -> list[Layer]:
        sections = [Layer(self.section, self.told if self.lab is None else self.lab)]
        if self.file:
            sections.insert(0, Layer(self.file.name, self.in_file))
        return [*sections, Layer("simulation", self.simulation)] if simulator else sections


def merged(lower: Values, upper: Values) -> dict[str, Any]:
    """Plain nested dictionaries with the values of both. Those of `upper` win."""
    values = dict(lower)
    for key, value in upper.items():
        values[key] = merged(values.get(key, {}), value) if isinstance(value, Mapping) else value
    return values


def stacked(settings: _Settings, layers: Iterable[Layer]) -> _Settings:
    """A copy of the settings with the values of each layer in turn."""
    for layer in layers:
        settings = _overlaid(settings, layer.values)
    return settings


def _overlaid(settings: _Settings, values: Values) -> _Settings:
    changes = dict(values)
    for key, value in values.items():
        if is_dataclass(before := getattr(settings, key)):
            changes[key] = _overlaid(before, value)
        elif isinstance(before, FrozenDict):
            changes[key] = before.updated(value)
    return replace(settings, **changes) if changes else settings  # type: ignore[type-var]


def _model(name: str | None) -> list[Layer]:
    return [Layer(f"{MODEL} {name}", {"model": name, **MODELS[name]})] if name in MODELS else []


def _without(values: Values, keys: tuple[str, ...]) -> Values:
    return {key: value for key, value in values.items() if key not in keys}
