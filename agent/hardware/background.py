"""Slow work with the system, kept off the thread that has slots to meet."""

import logging
import os
import subprocess
import threading
from collections.abc import Callable, Sequence

from agent.errors import SetupError

log = logging.getLogger(__name__)


class Worker:
    """Calls `task` on a thread of its own, again and again. The task returns how long to rest."""

    def __init__(self, name: str, task: Callable[[], float]) -> None:
        self._task = task
        self._nudged = threading.Event()
        self.is_stopping = False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def nudge(self) -> None:
        """Cut the rest short."""
        self._nudged.set()

    def stop(self) -> None:
        self.is_stopping = True
        self.nudge()
        self._thread.join(timeout=3)

    def _run(self) -> None:
        while not self.is_stopping:
            try:
                rest_s = self._task()
            except Exception:  # a part that goes quiet for good is worse than one that tries again
                log.exception("The %s failed unexpectedly.", self._thread.name)
                rest_s = 10.0
            self._nudged.wait(rest_s)
            self._nudged.clear()


def output_of(command: Sequence[str], timeout_s: float = 10.0, feed: str = "") -> str:
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
    try:
        done = subprocess.run(
            command,
            env={**os.environ, "PATH": path, "LC_ALL": "C"},
            input=feed,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout_s,
        )
    except OSError as error:
        raise SetupError(f"`{command[0]}` cannot be run: {error.strerror}") from error
    except subprocess.TimeoutExpired as error:
        raise SetupError(f"`{' '.join(command)}` did not finish") from error

    if done.returncode:
        raise SetupError(f"`{' '.join(command)}` said: {(done.stderr or done.stdout).strip()[-200:]}")
    return done.stdout
