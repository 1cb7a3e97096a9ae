"""Where we write: the folder in which a run keeps its files, and the user's cache."""

import os
from datetime import datetime
from pathlib import Path

from affine_formation.errors import InputError

MISSION_FILE = "mission.yaml"
SUMMARY_FILE = "summary.json"
PAGE_FILE = "report.html"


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


def cache_folder(name: str) -> Path:
    """One part of our cache. It may not exist yet, and may be deleted at any time."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "affine_formation" / name
