"""Run a user's Python file as `python file.py` would, and say where it went wrong."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path


@contextmanager
def running(place: str) -> Iterator[None]:
    """The setting in which the code of `place`, a file or a module, is loaded.

    A file may import the modules beside it. They are forgotten afterwards, since another folder may have its
    own of the same names. What the code prints goes to stderr, so that it does not spoil a command's JSON.
    """
    folder, before = Path(place).resolve().parent, set(sys.modules)
    added = place.endswith(".py") and str(folder) not in sys.path
    if added:
        sys.path.append(str(folder))
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if added:
            sys.path.remove(str(folder))
            _forget(folder, set(sys.modules) - before)


def failure(error: BaseException, place: str) -> str:
    """An exception in words, with the last line of the user's file or module `place` that led to it."""
    name = Path(place).name if place.endswith(".py") else f"{place.rpartition('.')[2]}.py"
    frames = traceback.extract_tb(error.__traceback__)
    lines = [f" in {name}, line {frame.lineno}" for frame in frames if Path(frame.filename).name == name]
    return f"{type(error).__name__}{''.join(lines[-1:])}: {error}"


def _forget(folder: Path, names: set[str]) -> None:
    """Drop those of the modules that were found in `folder`, with their submodules."""
    beside = set()
    for name in names:
        spec = getattr(sys.modules[name], "__spec__", None)
        if spec and "." not in name:
            places = spec.submodule_search_locations or [spec.origin or ""]
            beside |= {name for each in places if Path(each) in (folder / name, folder / f"{name}.py")}
    for name in names:
        if name.partition(".")[0] in beside:
            del sys.modules[name]
