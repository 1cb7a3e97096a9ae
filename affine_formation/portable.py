"""One source for two engines.

The laws, the modes and the monitor are written once, as scalar Python over mutable records. A flight
node runs them as they are, with no compiler. The simulator hands the same functions to Numba, with
each record laid out as a NumPy structured value.

A portable function may use `math`, loops, tuples, fields of records, arrays, module constants and other
portable functions. It allocates nothing. A record is a dataclass whose fields all have defaults and are
`float`, `int`, `bool`, another record, or a list of one of these with a fixed length. Those that only the
simulator uses may also hold arrays.
"""

from collections.abc import Callable
from dataclasses import field
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")

PORTABLE_FUNCTIONS: list[Callable[..., Any]] = []

NEVER = -1e18
"""The time of something that has not happened: older than any time-out, and still finite."""


def portable(function: _Function) -> _Function:
    """Mark a function as one that the simulator may compile."""
    PORTABLE_FUNCTIONS.append(function)
    return function


def several(make: Callable[[], _Item], count: int) -> list[_Item]:
    """Declare a record's field that holds `count` values or records."""
    return field(default_factory=lambda: [make() for _ in range(count)])


def vector() -> list[float]:
    """Declare a record's field that holds x, y and z."""
    return several(float, 3)
