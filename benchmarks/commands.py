"""Time whole commands, from the start of the interpreter to its exit."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Timed:
    seconds: float
    memory_mb: float
    output: str

    @property
    def figures(self) -> dict:
        """The JSON object that ends the output. crazyflow's libraries print notices before it."""
        return json.loads(self.output[("\n" + self.output).rindex("\n{") :])


def timed(module: str, *words: object, allowed: tuple[int, ...] = (0,)) -> Timed:
    """Run `python -m module` once. An exit code that is not allowed is an error, not a timing."""
    command = [sys.executable, "-m", module, *map(str, words)]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode not in allowed or "Traceback" in errors.read():
            errors.seek(0)
            told = errors.read()[-2000:] or output.read()[:2000]
            raise RuntimeError(f"{' '.join(command[2:])} ended with {process.returncode}:\n{told}")
        return Timed(seconds, usage.ru_maxrss * 1024 / 1e6, output.read())


def typical(module: str, *words: object, times: int = 5) -> Timed:
    """The median of several runs, after one that warms the caches."""
    runs = [timed(module, *words) for _ in range(1 + times)][1:]
    return sorted(runs, key=lambda run: run.seconds)[times // 2]


@contextmanager
def team_file(drones: int) -> Iterator[Path]:
    """A mission file in which a team moves 2 m while it shrinks. Reading it has to choose the graph."""
    from affine_formation.mission.layout import team_document
    from affine_formation.mission.writer import document_text

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "team.yaml"
        path.write_text(document_text(team_document(drones)))
        yield path
