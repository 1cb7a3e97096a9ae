"""Compile portable steps with Numba, once for each version of their source."""

import fcntl
import runpy
import sys
import tempfile
from collections.abc import Callable
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from affine_formation.folders import cache_folder
from affine_formation.libraries import import_numba
from affine_formation.portable import PORTABLE_FUNCTIONS, copy_record
from affine_formation.simulation.engine.cache_key import cache_key

# Portable steps allocate nothing, so they need no reference counting.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_ENTRY = "def entry(state, until):\n    step(state, until)\n"
_dispatchers: list[Any] = []
"""Keeps the machine code alive, since callers hold only its entry point."""


@cache
def machine_code(step: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """The compiled form of a portable step. Every call must have the argument types of the first."""
    entry: list[Callable[[Any, Any], None]] = []

    def call(state: Any, until: Any) -> None:
        if not entry:
            entry.append(_load(step, (state, until)))
        entry[0](state, until)

    return call


def _load(step: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Numba's cache notices a change only in the outermost function's file, so each key gets a folder."""
    numba = import_numba()
    root = cache_folder("compiled")
    key = cache_key(step, arguments, _OPTIONS)
    folder = root / f"{step.__name__}-{key}-{sys.implementation.cache_tag}-{numba.__version__}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError:
        with tempfile.TemporaryDirectory() as scratch:
            return _compile(step, arguments, Path(scratch))
    with lock:
        # Of several processes that start together, one compiles and the others load its result.
        fcntl.flock(lock, fcntl.LOCK_EX)
        return _compile(step, arguments, folder)


def _compile(step: Callable[..., Any], arguments: tuple[Any, ...], folder: Path) -> Any:
    numba = import_numba()
    _register_copy_record()
    for function in PORTABLE_FUNCTIONS:
        _register(function)
    path = folder / "entry.py"
    if not path.is_file() or path.read_text() != _ENTRY:
        path.write_text(_ENTRY)
    if not any(folder.rglob("*.nbc")) and sys.stderr.isatty():
        print("Compiling the simulator, once. This takes about two minutes.", file=sys.stderr)
    entry = FunctionType(runpy.run_path(str(path))["entry"].__code__, {"__name__": __name__, "step": step})
    signature = tuple(numba.typeof(argument) for argument in arguments)
    _dispatchers.append(numba.njit(signature, cache=True, **_OPTIONS)(entry))
    # The entry point skips Numba's check of the argument types, which costs more than a step.
    return _dispatchers[-1].overloads[signature].entry_point


@cache
def _register(function: Any) -> None:
    """Let compiled code call this portable function."""
    from numba.extending import overload

    how = PORTABLE_FUNCTIONS[function]
    options = {"forceinline": how.inline, "fastmath": {"contract"} if how.fused_multiply_add else False}
    names = {
        name: _as_integers(v) if isinstance(v, EnumMeta) else v for name, v in function.__globals__.items()
    }
    copy = FunctionType(function.__code__, names, argdefs=function.__defaults__)
    copy.__qualname__ = function.__qualname__
    register = overload(function, jit_options=_OPTIONS | options | {"no_cpython_wrapper": True}, strict=False)
    register(lambda *_, **__: copy)


@cache
def _register_copy_record() -> None:
    from numba.core import cgutils, types
    from numba.extending import lower_builtin, type_callable

    def lower(context: Any, builder: Any, signature: Any, records: Any) -> Any:
        size = context.get_constant(types.intp, signature.args[0].size)
        cgutils.raw_memcpy(builder, *records, size, 1)
        return context.get_dummy_value()

    type_callable(copy_record)(lambda _: lambda target, source: types.none if target == source else None)
    lower_builtin(copy_record, types.Record, types.Record)(lower)


@cache
def _as_integers(enum: Any) -> ModuleType:
    """The members as plain integers. Numba would compile each callee again for every enum passed to it."""
    constants = ModuleType(enum.__name__)
    vars(constants).update({member.name: member.value for member in enum})
    return constants
