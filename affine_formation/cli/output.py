"""How commands print JSON and claim the files that they write."""

import json
import math
from pathlib import Path
from typing import Any

from affine_formation.errors import InputError
from affine_formation.folders import expanded


def print_json(result: dict[str, Any]) -> None:
    """Print one JSON object. What is not a finite number becomes null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def new_file(path: str | Path, force: bool = False) -> Path:
    """The path of a file to write, with its folder made. Refuses one that exists, unless forced."""
    path = expanded(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.", "exists")
    if path.exists() and not force:
        raise InputError(f"{path} exists already. Choose another name, or pass --force.", "exists")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
