"""A user's own law, for followers or for leaders: how it is found, given its parameters and run."""

import importlib
import importlib.util
import inspect
import logging
import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

from affine_formation.arrays import Floats
from affine_formation.control.law_views import FollowerView, LeaderView, follower_view, leader_view
from affine_formation.control.state import DroneState
from affine_formation.errors import InputError
from affine_formation.folders import expanded
from affine_formation.mission.model import Mission
from affine_formation.mission.settings import LAWS, ControlSettings
from affine_formation.mission.values import suggestion
from affine_formation.user_code import failure, running


class Law(Protocol):
    """A class that takes the mission's parameters as keywords. Each drone gets an instance of its own."""

    def step(self, view: Any) -> Sequence[Sequence[float] | Floats]:
        """Return the position, velocity and acceleration to send, each x, y and z."""


class OwnLaws:
    """One drone's instances of the user's laws. A change of formation, or a loss, may give it either role."""

    def __init__(self, mission: Mission, drone: int) -> None:
        self._mission, self._index = mission, drone
        roles = {bool(graph.neighbors[drone, 0] < 0) for graph in mission.control_graphs}
        roles |= {False, True} if mission.safety.flies_on else set()
        self._laws = {leads: make_law(mission.control, leads) for leads in roles}

    def consult(self, drone: DroneState, now: float) -> None:
        """Let the user's law for the drone's present role, if there is one, set its desired setpoint."""
        leads = bool(drone.parameters.leader)
        if (law := self._laws[leads]) is not None:
            view = (leader_view if leads else follower_view)(self._mission, self._index, drone, now)
            _consult(law, view, drone, self._mission.control.law_of(leads))


def _consult(law: Law, view: FollowerView | LeaderView, drone: DroneState, name: str) -> None:
    """At constant altitude, a law sets only x and y."""
    desired, axes = drone.desired, 2 if drone.parameters.constant_altitude else 3
    try:
        for target, vector in zip(
            (desired.position, desired.velocity, desired.acceleration), step_of(law, view)
        ):
            target[:axes] = vector[:axes]
    except (Exception, SystemExit) as error:  # noqa: BLE001  Whatever the law does, the drone must land.
        logging.getLogger(__name__).error(
            "The law of %s raised %s", view.name, failure(error, name.rpartition(":")[0])
        )
        desired.position[0] = math.nan
    # The trim was integrated for the built-in law, so it does not apply to the axes that this law sets.
    drone.trim[:axes] = [0.0] * axes


def step_of(law: Law, view: Any) -> list[tuple[float, float, float]]:
    """The position, velocity and acceleration that a law returns. What it prints goes to stderr."""
    with redirect_stdout(sys.stderr):
        result = law.step(view)
    try:
        position, velocity, acceleration = ((float(x), float(y), float(z)) for x, y, z in result)
    except (TypeError, ValueError):
        raise ValueError(
            "step must return a position, a velocity and an acceleration, each with x, y and z, but returned "
            f"{' '.join(repr(result).split()):.120}"
        ) from None
    return [position, velocity, acceleration]


def make_law(control: ControlSettings, leads: bool) -> Law | None:
    """A new instance of the followers' or the leaders' law; None for a built-in one. This runs user code."""
    name, key = (control.law_of(True), "control.leader_") if leads else (control.law, "control.")
    if name in LAWS:
        return None
    place, _, class_name = name.rpartition(":")
    parameters = control.leader_parameters if leads else control.parameters
    if place.endswith(".py") and not expanded(place).is_file():
        raise InputError(
            f'{key}law "{name}" does not load: there is no such file. A run\'s folder keeps no copy of a '
            f"law. If it has moved, correct {key}law; `replay` takes the corrected mission as --mission.",
            "bad_law",
        )
    try:
        with running(str(expanded(place))):
            kind = getattr(_load(place), class_name)
            _check_parameters(kind, class_name, parameters, f"{key}parameters")
            law: Law = kind(**_copied(parameters))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f'{key}law "{name}" does not load: {failure(error, place)}. Name a class as '
            f"file.py:Class or module:Class, and give its arguments in {key}parameters.",
            "bad_law",
        ) from error
    if not callable(getattr(law, "step", None)):
        raise InputError(
            f'{key}law "{name}" has no method step(view). See docs/how-to/write-a-law.md.', "bad_law"
        )
    return law


def load_laws(control: ControlSettings) -> tuple[type, ...]:
    """The classes of the user's laws. One that does not load, or does not take its parameters, is refused."""
    return tuple(type(law) for leads in (False, True) if (law := make_law(control, leads)) is not None)


def _check_parameters(kind: Any, class_name: str, given: Mapping[str, Any], key: str) -> None:
    arguments = inspect.signature(kind).parameters.values()
    named = [each for each in arguments if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    known, takes_any = [each.name for each in named], any(each.kind == each.VAR_KEYWORD for each in arguments)
    if not takes_any and (unknown := [name for name in given if name not in known]):
        hint = suggestion(unknown[0], known) or "Add it to the class's __init__, or remove it."
        raise InputError(f'{key}.{unknown[0]}: {class_name} takes no "{unknown[0]}". {hint}', "bad_law")
    if missing := [each.name for each in named if each.default is each.empty and each.name not in given]:
        raise InputError(
            f'{class_name} needs the argument "{missing[0]}". Give it as {key}.{missing[0]}.', "bad_law"
        )


def _copied(value: Any) -> Any:
    """Plain dictionaries and lists, which a law may change without harm to the mission."""
    if isinstance(value, Mapping):
        return {name: _copied(each) for name, each in value.items()}
    return list(map(_copied, value)) if isinstance(value, tuple) else value


def _load(place: str) -> Any:
    if not place.endswith(".py"):
        return importlib.import_module(place)
    path = expanded(place).resolve()
    return _load_file(path, path.read_bytes())


@lru_cache(maxsize=8)
def _load_file(path: Path, source: bytes) -> Any:
    """Run a file once for each content that it has, so that an edited law takes effect in a notebook."""
    spec = importlib.util.spec_from_file_location(f"affine_formation_law_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    exec(compile(source, path, "exec"), module.__dict__)
    return module
