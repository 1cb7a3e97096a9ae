"""A user's own follower law: what it is given, what it returns, and how it is found."""

import importlib
import importlib.util
import logging
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from affine_formation.arrays import Floats
from affine_formation.control.estimation.tracker import measured_at, position_at
from affine_formation.control.state import DroneState
from affine_formation.errors import InputError
from affine_formation.folders import expanded


@dataclass(frozen=True)
class FollowerView:
    """All that a follower with K neighbors of non-zero weight knows at one tick. Meters and seconds.

    Attributes:
        time: Since the follower began to follow.
        period: Between two ticks.
        weights: (K,), which add up to 1. In a general graph some may be negative.
        measured: (1 + K, 3) the latest credible poses: its own, then its neighbors'.
        position: (1 + K, 3) their filtered estimates; likewise `velocity` and `acceleration`.
    """

    time: float
    period: float
    weights: Floats
    measured: Floats
    position: Floats
    velocity: Floats
    acceleration: Floats


class FollowerLaw(Protocol):
    """A class with no required arguments. Each follower gets an instance of its own."""

    def step(self, view: FollowerView) -> Sequence[Sequence[float] | Floats]:
        """Return the position, velocity and acceleration to send, each x, y and z."""


def consult_law(law: FollowerLaw, drone: DroneState, name: str, now: float) -> None:
    """Let a user's law set a follower's desired setpoint. At constant altitude it sets only x and y."""
    desired, axes = drone.desired, 2 if drone.parameters.constant_altitude else 3
    try:
        position, velocity, acceleration = law.step(_view(drone, now))
        for target, (x, y, z) in (
            (desired.position, position),
            (desired.velocity, velocity),
            (desired.acceleration, acceleration),
        ):
            target[:axes] = (float(x), float(y), float(z))[:axes]
    except (Exception, SystemExit) as error:  # noqa: BLE001  Whatever the law does, the drone must land.
        logging.getLogger(__name__).error("The law of %s raised %r", name, error)
        desired.position[0] = math.nan
    # The trim was integrated for the built-in law, so it does not apply to the axes that this law sets.
    drone.trim[:axes] = [0.0] * axes


def _view(drone: DroneState, now: float) -> FollowerView:
    weights, trackers = drone.parameters.weights, drone.trackers
    slots = [slot for slot, weight in enumerate(weights) if weight != 0]
    bodies = [trackers.own, *(trackers.neighbors[slot] for slot in slots)]
    return FollowerView(
        float(drone.elapsed),
        float(drone.parameters.period),
        np.array([weights[slot] for slot in slots]),
        np.array([[measured_at(body, axis, now) for axis in range(3)] for body in bodies]),
        np.array([[position_at(body, axis, now) for axis in range(3)] for body in bodies]),
        np.array([body.velocity for body in bodies]),
        np.array([body.acceleration for body in bodies]),
    )


def make_law(name: str) -> FollowerLaw:
    """A new instance of the law named `file.py:Class` or `module:Class`. This runs the user's code."""
    place, _, class_name = name.rpartition(":")
    try:
        law: FollowerLaw = getattr(_load(place), class_name)()
    except Exception as error:
        raise InputError(
            f'control.law "{name}" does not load: {type(error).__name__}: {error}. Name a class that takes '
            "no arguments, as file.py:Class or module:Class.",
            "bad_law",
        ) from error
    if not callable(getattr(law, "step", None)):
        raise InputError(
            f'control.law "{name}" has no method step(view). See docs/how-to/write-a-law.md.', "bad_law"
        )
    return law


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
