"""The `@portable` decorator, which lets the flight nodes and the compiled simulator share one source.

The laws, the flight modes and the monitor are written once, as scalar Python over mutable records. A flight
node runs them as they are, with no compiler. The simulator hands the same functions to Numba, with each
record laid out as a NumPy structured value.

A portable function may use `math`, loops, tuples, default arguments, fields of records, arrays, module
constants, members of an `IntEnum` and other portable functions. It must not allocate, so it writes a vector
result into its first argument. A record is a dataclass whose fields all have defaults and are `float`, `int`,
`bool`, another record, or a list of fixed length of `float`, `int` or records. An enum is stored as an `int`.
Records that only the simulator uses may also hold arrays.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")

NEVER = -1e18
"""The time of something that has not happened. It is older than any time-out, and still finite."""


@dataclass(frozen=True)
class Portable:
    """A decorator that marks a function as one that the simulator may compile, and says how.

    Attributes:
        inline: Whether the compiler must copy the function into its callers.
        fused_multiply_add: Whether the compiler may round a product and a sum as one operation.
    """

    inline: bool = False
    fused_multiply_add: bool = False

    def __call__(self, function: _Function) -> _Function:
        """Register the function, and return it unchanged."""
        PORTABLE_FUNCTIONS[function] = self
        return function


PORTABLE_FUNCTIONS: dict[Callable[..., Any], Portable] = {}

portable = Portable()
portable_inline = Portable(inline=True)
"""For the functions of the innermost loops, where a call would cost more than the work itself."""
portable_physics = Portable(inline=True, fused_multiply_add=True)
"""For the simulated vehicle only. The laws must round in the simulator exactly as they do in the nodes."""


class TableEnum(IntEnum):
    """An enum that is also a table. Its members are numbered from 0, and each keeps its declared `row`."""

    row: tuple[Any, ...]

    def __new__(cls, *row: Any) -> "TableEnum":
        """Give the next number to this row."""
        member = int.__new__(cls, len(cls.__members__))
        member._value_, member.row = int(member), row
        return member


def several(make: Callable[[], _Item], count: int) -> list[_Item]:
    """Declare a record's field that holds `count` values or records."""
    return field(default_factory=lambda: [make() for _ in range(count)])


def vector() -> list[float]:
    """Declare a record's field that holds x, y and z."""
    return several(float, 3)


def copy_record(target: _Item, source: _Item) -> None:
    """Copy every field, as a message would carry it. In compiled code this is one copy of memory."""
    for each in fields(cast(Any, source)):
        setattr(target, each.name, deepcopy(getattr(source, each.name)))
