"""Judge the survivors of a loss in a process of its own, so that the monitor's steps never wait for that."""

import importlib
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from affine_formation.mission.survivors import Survivors

_Answer = TypeVar("_Answer")


class SurvivalJudge:
    """Starts this module as a child, which answers on a pipe and ends when that closes."""

    def __init__(self) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._waiter = ThreadPoolExecutor(1)

    def ask(self, survivors: Survivors, clock: float) -> Future[str]:
        """Ask for the `survival.objection` to these survivors. Questions are answered in turn."""
        return self.call(_objection, (survivors, clock), "The process that judges the others has failed.")

    def call(
        self, function: Callable[..., _Answer], arguments: tuple[Any, ...], failure: _Answer
    ) -> Future[_Answer]:
        """Have the child call a module's function. The answer is `failure` if the child has died."""
        return self._waiter.submit(self._exchange, pickle.dumps((function, arguments)), failure)

    def close(self) -> None:
        """End the child."""
        self._child.kill()
        self._waiter.shutdown()
        self._child.communicate()

    def _exchange(self, question: bytes, failure: Any) -> Any:
        assert self._child.stdin
        assert self._child.stdout
        try:
            self._child.stdin.write(question)
            self._child.stdin.flush()
            return pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            return failure


def _objection(survivors: Survivors, clock: float) -> str:
    """Only the child imports the verdict."""
    from affine_formation.verification.survival import objection

    return objection(survivors, clock)


def _serve() -> None:
    # A user's law may print as it loads.
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    importlib.import_module("affine_formation.verification.survival")  # so that the first answer is quick too
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
