"""Portable records, laid out as NumPy structured values for the compiled engine."""

from dataclasses import fields, is_dataclass
from enum import IntEnum
from functools import cache
from operator import attrgetter
from typing import Any

import numpy as np

from affine_formation.arrays import Floats

_WORD = 8
_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}


@cache
def layout(record: type) -> "np.dtype[Any]":  # quoted for NumPy 1.21
    """The structured type of a record class, by its fields' default values."""
    example = record()
    parts: dict[str, Any] = {}
    for field in fields(example):
        value = getattr(example, field.name)
        if isinstance(value, np.ndarray):
            parts[field.name] = np.dtype((value.dtype, value.shape))
            continue
        kind, shape = (type(value[0]), (len(value),)) if isinstance(value, list) else (type(value), ())
        scalar = int if issubclass(kind, IntEnum) else kind
        parts[field.name] = np.dtype((layout(kind) if is_dataclass(kind) else _SCALARS[scalar], shape))
    # NumPy forgets the alignment of a type that has attribute access, so each field is padded here.
    names, formats = list(parts), list(parts.values())
    ends = np.cumsum([0, *(-(-part.itemsize // _WORD) * _WORD for part in formats)]).tolist()
    plain = np.dtype({"names": names, "formats": formats, "offsets": ends[:-1], "itemsize": ends[-1]})
    return np.dtype((np.record, plain))


def blank(record: type, *shape: int) -> Floats:
    """An array of records that hold their defaults."""
    return np.full(shape, _gather([record()])[0], layout(record))


def compiled(value: Any) -> Any:
    """Copy a record, a list, or a named tuple of these into the form that compiled code takes."""
    if isinstance(value, tuple):
        return type(value)(*map(compiled, value))
    if is_dataclass(value):
        return _gather([value])[0]
    if isinstance(value, list):
        return _gather(value) if is_dataclass(value[0]) else np.array(value)
    return value


def _gather(records: list[Any]) -> Floats:
    kind: type = type(records[0])
    array = np.zeros(len(records), layout(kind))
    _fill(array, records)
    return array


def _fill(array: Floats, records: list[Any]) -> None:
    for name in array.dtype.names or ():
        column, values = array[name], list(map(attrgetter(name), records))
        if column.dtype.names is None:
            column[...] = values
        elif column.ndim == 1:
            _fill(column, values)
        else:
            for slot in range(column.shape[1]):
                _fill(column[:, slot], [value[slot] for value in values])
