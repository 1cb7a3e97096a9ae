"""The finished runs of a study, kept on disk so that an interrupted study can be resumed."""

import fcntl
import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path
from typing import IO

from affine_formation.errors import InputError
from affine_formation.folders import CHECKPOINT_FILE, cache_folder, new_folder
from affine_formation.mission.writer import mission_text
from affine_formation.studies.batch import RunResult
from affine_formation.studies.design import Study


class Checkpoint:
    """A file whose first line identifies the study, and whose other lines each hold one run.

    `results` maps run numbers to the results that were found in the file or added since.
    """

    def __init__(self, file: IO[bytes], heading: bytes, size: int) -> None:
        self.results: dict[int, RunResult] = {}
        self._file = file
        file.seek(0)
        if file.readline() != heading:
            file.seek(0)
            file.truncate()
            file.write(heading)
        line = b"\n"
        for line in file:
            # The run of a line that was only partly written is flown again.
            with suppress(ValueError, TypeError):
                result = RunResult(*json.loads(line))
                if result.run in range(size):
                    self.results[result.run] = result
        file.write(b"" if line.endswith(b"\n") else b"\n")
        file.flush()

    def add(self, results: list[RunResult]) -> None:
        """Append finished runs to the file."""
        self._file.write("".join(json.dumps(astuple(result)) + "\n" for result in results).encode())
        self._file.flush()
        self.results.update((result.run, result) for result in results)


@contextmanager
def open_checkpoint(study: Study, code: str, folder: Path | None) -> Iterator[Checkpoint]:
    """Open the checkpoint in the study's folder, or else in the user's cache until the study ends."""
    mission = hashlib.sha256(mission_text(study.mission).encode()).hexdigest()[:16]
    heading = (json.dumps({"mission": mission, "code": code, **study.as_dict()}) + "\n").encode()
    with _in_cache(heading) if folder is None else _in_folder(heading, folder) as file:
        yield Checkpoint(file, heading, study.size)


@contextmanager
def _in_folder(heading: bytes, folder: Path) -> Iterator[IO[bytes]]:
    if not (folder / CHECKPOINT_FILE).is_file():
        new_folder(folder, "")
    with (folder / CHECKPOINT_FILE).open("a+b") as file:
        if not _lock(file):
            raise InputError(f"Another study is running in {folder}. Wait for it, or change -o.", "exists")
        file.seek(0)
        if not heading.startswith(file.readline()):
            raise InputError(
                f"{folder} holds another study: the mission, the options or the code differ. To go on with "
                "it, repeat its command. For this one, choose a new folder with -o.",
                "exists",
            )
        yield file


@contextmanager
def _in_cache(heading: bytes) -> Iterator[IO[bytes]]:
    cache = cache_folder("studies")
    path, file = cache / f"{hashlib.sha256(heading).hexdigest()[:16]}.jsonl", None
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b")
    if file is not None:
        with file:
            if _lock(file):
                yield file
                path.unlink(missing_ok=True)
                return
    # The cache is read-only, or the same study is running beside this one.
    with tempfile.TemporaryFile() as scratch:
        yield scratch


def _lock(file: IO[bytes]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # Some network file systems have no locks.
    return True
