"""Short names for swept keys and their values, as figures and tables show them."""

import math
from collections.abc import Sequence
from pathlib import PurePath

from affine_formation.mission.keys import MISSION
from affine_formation.mission.values import Key

_UNSAID = ("control", "simulation", "safety", "lab", "parameters", "gains")
"""Sections that a short name leaves out."""
_SINGULAR = {"phases": "phase", "links": "link", "drones": "drone", "obstacles": "obstacle"}
_DIGITS = 3
_SHORT_NUMBER = 6
"""A number of up to this many characters is shown as it was written."""


def key_names(keys: Sequence[str]) -> list[str]:
    """Names such as `link delay` for `simulation.links.delay`. Keys that would share one stay whole."""
    names = []
    for key in keys:
        *sections, last = key.split(".")
        words = [*(_SINGULAR.get(step, step) for step in sections if step not in _UNSAID), last]
        names.append(" ".join(words).replace("_", " "))
    return _distinct(names, keys)


def key_unit(key: str) -> str:
    """The unit of a mission's key, or nothing if it has none or is the user's own."""
    declared: Key | None = MISSION
    for step in key.split("."):
        if declared is not None:
            declared = declared.item or declared.keys.get(step)
    return declared.unit if declared else ""


def as_numbers(values: Sequence[str]) -> list[float] | None:
    """The values as numbers, or None if any is text."""
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def value_names(values: Sequence[str]) -> list[str]:
    """Long numbers rounded to the fewest digits that tell them apart, and a law's file left out."""
    if (numbers := as_numbers(values)) is None:
        files = [PurePath(value).name if ".py:" in value else value for value in values]
        return _distinct([file.partition(".py:")[2] or file for file in files], _distinct(files, values))
    for digits in range(_DIGITS, 16):
        names = [
            value if len(value) <= _SHORT_NUMBER else f"{float(f'{number:.{digits}g}'):.15g}"
            for value, number in zip(values, numbers)
        ]
        if len(set(map(float, names))) == len(set(numbers)):
            return names
    return list(values)


def _distinct(short: Sequence[str], whole: Sequence[str]) -> list[str]:
    return [name if short.count(name) == 1 else other for name, other in zip(short, whole)]
