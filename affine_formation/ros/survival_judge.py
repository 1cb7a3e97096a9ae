"""Judge the survivors of a loss in a process of its own, so that the monitor's steps never wait for that."""

import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from affine_formation.mission.survivors import Survivors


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
        return self._waiter.submit(self._exchange, pickle.dumps((survivors, clock)))

    def close(self) -> None:
        """End the child."""
        self._child.kill()
        self._waiter.shutdown()
        self._child.communicate()

    def _exchange(self, question: bytes) -> str:
        assert self._child.stdin
        assert self._child.stdout
        try:
            self._child.stdin.write(question)
            self._child.stdin.flush()
            return str(pickle.load(self._child.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            return "The process that judges the others has failed."


def _serve() -> None:
    # A user's law may print as it loads.
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    from affine_formation.verification.survival import objection

    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(objection(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
