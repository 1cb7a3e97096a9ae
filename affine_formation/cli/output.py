"""How commands print JSON and claim the files that they write."""

import json
import math
from datetime import datetime
from pathlib import Path
from typing import Any

from affine_formation.errors import InputError


def print_json(result: dict[str, Any]) -> None:
    """Print one JSON object. What is not a finite number becomes null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def new_file(path: str | Path, force: bool = False) -> Path:
    """The path of a file to write, with its folder made. Refuses one that exists, unless forced."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.", "exists")
    if path.exists() and not force:
        raise InputError(f"{path} exists already. Choose another name, or pass --force.", "exists")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def new_folder(path: str | Path | None, name: str) -> Path:
    """An empty folder for a run: the one asked for, or else `runs/<name>-<date and time>`."""
    if path is None:
        stem = "".join(letter if letter.isalnum() else "-" for letter in name)[:40]
        first = Path("runs") / f"{stem}-{datetime.now().astimezone():%Y%m%d-%H%M%S}"
        path, attempt = first, 1
        while path.exists():
            attempt += 1
            path = Path(f"{first}-{attempt}")
    folder = Path(path).expanduser()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already. Choose a new or empty folder with -o.", "exists")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
