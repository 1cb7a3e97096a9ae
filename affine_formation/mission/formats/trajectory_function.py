"""Sample a user's Python function of time. This runs the user's code, once, while the mission is read."""

import importlib
import runpy
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from affine_formation.errors import InputError
from affine_formation.mission import limits
from affine_formation.mission.sampled.samples import NAMES, Samples, from_columns, sampling_times
from affine_formation.mission.spline import COLUMNS
from affine_formation.mission.values import suggestion
from affine_formation.user_code import failure, running

_CODE = "bad_trajectory"
_EXPECTED = "Return a dictionary such as {'x': 0.5, 'rotation_deg': 10}, or the pair Q, d."


def sample_function(where: str, name: str, duration: float | None, dimension: int) -> Samples:
    """Sample the function `name` of a file or module, for `duration` or else for that file's `DURATION`."""
    label = f"{Path(where).name}:{name}"
    with running(where):
        names = _load(where, label)
        if not callable(function := names.get(name)):
            functions = [key for key, value in names.items() if callable(value) and key[0] != "_"]
            raise InputError(f"{label}: there is no such function. {suggestion(name, functions)}", _CODE)
        times = sampling_times(_duration(duration or names.get("DURATION"), label))
        rows = [_sample(function, time, label) for time in times.tolist()]
    for time, row in zip(times, rows):
        if changed := sorted(row.keys() ^ rows[0].keys()):
            raise InputError(
                f"{label}: of the times 0 and {time:g} s, only one gives {changed[0]}. Return the same keys "
                "at all times.",
                _CODE,
            )
    columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return from_columns(times, columns, dimension, lambda row: f"{label}, at {times[row]:g} s")


def _load(where: str, label: str) -> Mapping[str, Any]:
    if where.endswith(".py") and not Path(where).is_file():
        raise InputError(f"{where}: there is no such file.", "no_file")
    try:
        return runpy.run_path(where) if where.endswith(".py") else vars(importlib.import_module(where))
    except (Exception, SystemExit) as error:
        raise InputError(f"{label} does not load: {failure(error, where)}.", _CODE) from error


def _duration(duration: Any, label: str) -> float:
    low, high = limits.SHORTEST_TRAJECTORY, limits.DURATION
    if isinstance(duration, Real) and low <= float(duration) <= high:
        return float(duration)
    told = "has no duration" if duration is None else f"has the duration {duration!r:.40}"
    raise InputError(
        f"{label} {told}, and needs one from {low:g} to {high:g} s. Write `trajectory: {{file: {label}, "
        "duration: 30}` in the mission, or `DURATION = 30` beside the function.",
        _CODE,
    )


def _sample(function: Any, time: float, label: str) -> dict[str, float]:
    place = f"{label}, at {time:g} s"
    try:
        result = function(time)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place}: it raised {failure(error, label.rpartition(':')[0])}.", _CODE) from error
    try:
        named = result if isinstance(result, Mapping) else _named(*result)
        row = {str(key): _real(value) for key, value in named.items()}
    except (TypeError, ValueError, OverflowError):
        row = {}
    if not row:
        raise InputError(f"{place}: it returned {' '.join(repr(result).split()):.80}. {_EXPECTED}", _CODE)
    if unknown := [key for key in row if key not in NAMES]:
        raise InputError(f"{place}: unknown key {unknown[0][:40]!a}. {suggestion(unknown[0], NAMES)}", _CODE)
    return row


def _real(value: Any) -> float:
    """A number, or an array of one, as a solver gives it. A complex one raises TypeError."""
    return float(np.asarray(value).item())


def _named(matrix: Any, offset: Any) -> dict[str, Any]:
    """The entries of Q (2, 2) or (3, 3) and of d (2,) or (3,), by name; none if they have other shapes."""
    matrix, offset, whole = np.asarray(matrix), np.ravel(offset), np.eye(3, dtype=object)
    if matrix.shape not in ((2, 2), (3, 3)) or len(offset) not in (2, 3):
        return {}
    whole[: len(matrix), : len(matrix)] = matrix
    return dict(zip(COLUMNS, [*whole.ravel(), *offset]))
