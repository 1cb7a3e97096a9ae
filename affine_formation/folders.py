"""The folders that are written to: one for the files of each run, and the user's cache."""

import os
from datetime import datetime
from pathlib import Path

from affine_formation.errors import InputError

MISSION_FILE = "mission.yaml"
SUMMARY_FILE = "summary.json"
PAGE_FILE = "report.html"
RUNS_FILE = "runs.csv"
CHECKPOINT_FILE = "journal.jsonl"


def expanded(path: str | Path) -> Path:
    """A path as a user gave it, with the home folder in place of its `~`."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        raise InputError(
            f"{path}: {Path(path).parts[0]} is no home folder. A path in yours starts with ~/.", "no_file"
        ) from None


def new_folder(path: str | Path | None, name: str) -> Path:
    """An empty folder for a run: the one asked for, or else `runs/<name>-<date and time>`."""
    if path is None:
        stem = "".join(letter if letter.isalnum() else "-" for letter in name)[:40]
        first = Path("runs") / f"{stem}-{datetime.now().astimezone():%Y%m%d-%H%M%S}"
        path, attempt = first, 1
        while path.exists():
            attempt += 1
            path = Path(f"{first}-{attempt}")
    folder = expanded(path)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already. Choose a new or empty folder with -o.", "exists")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def write_new(path: Path, text: str) -> None:
    """Write a file that must not exist yet. If that fails, as on a full disk, no part of it is left."""
    file = path.open("x", encoding="utf-8", errors="replace")
    try:
        with file:
            file.write(text)
    except BaseException as error:
        path.unlink(missing_ok=True)
        if isinstance(error, OSError):
            error.filename = str(path)
        raise


def cache_folder(name: str) -> Path:
    """A subfolder of the package's cache. It may not exist yet, and may be deleted at any time."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "affine_formation" / name
