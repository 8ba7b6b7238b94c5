"""Child processes that cannot outlive this one: each has a watcher, which is `tether.py`."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from subprocess import DEVNULL
from typing import IO

from controller.core import tether

Stream = IO[bytes] | int

# Windows' terminate() gives a program no chance to tidy up.
ASK_TO_STOP = getattr(signal, "CTRL_BREAK_EVENT", signal.SIGTERM)


class Child:
    """A Python child writes its output in UTF-8. `variables` are added to its environment."""

    def __init__(
        self,
        command: Sequence[str],
        output: IO[bytes],
        errors: IO[bytes] | None = None,
        variables: Mapping[str, str] | None = None,
    ) -> None:
        self._stopping = threading.Lock()
        self._tether, watchers_end = _pipe()
        with watchers_end:
            self._watcher = _start([sys.executable, "-P", tether.__file__], stdin=watchers_end)

        try:
            self.process = _start(command, stdout=output, stderr=errors or output, variables=variables)
            self._tether.write(b"%d\n" % self.process.pid)
        except BaseException:
            self._cut_tether()
            raise

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def stop(self, grace_s: float = 0.0) -> None:
        """End the child and all that it started. Also to be called after it has ended by itself."""
        with self._stopping:
            if grace_s:
                with suppress(subprocess.TimeoutExpired, OSError):  # Windows can ask only through a console
                    self.process.send_signal(ASK_TO_STOP)
                    self.process.wait(grace_s)

            self._cut_tether()
            self.process.kill()  # in case someone has killed the watcher
            self.process.wait()

    def _cut_tether(self) -> None:
        self._tether.close()
        self._watcher.wait()


def _pipe() -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = os.pipe()
    return os.fdopen(writing, "wb", buffering=0), os.fdopen(reading, "rb")


def _start(
    command: Sequence[str],
    stdin: Stream = DEVNULL,
    stdout: Stream = DEVNULL,
    stderr: Stream | None = None,
    variables: Mapping[str, str] | None = None,
) -> subprocess.Popen[bytes]:
    """Out of reach of the terminal's Ctrl-C, so that we stop things in our own order."""
    return subprocess.Popen(
        command,
        stdin=stdin,
        stdout=stdout,
        stderr=stderr,
        env={**os.environ, **(variables or {}), "PYTHONIOENCODING": "utf-8"},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
