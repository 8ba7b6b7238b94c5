"""Child processes that cannot outlive this one."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence
from typing import IO

# The shell leaves a watcher on the pipe from us, then becomes the command. However we end, SIGKILL included,
# the pipe closes and the watcher kills the child's whole process group. The command's words are never parsed.
_TETHER = 'exec 3<&0; (read -r _ <&3; kill -KILL 0) >/dev/null 2>&1 & exec "$@" </dev/null 3<&-'


class Child:
    def __init__(self, command: Sequence[str], output: IO[bytes], errors: IO[bytes] | None = None) -> None:
        self.process = subprocess.Popen(
            ["/bin/sh", "-c", _TETHER, "meshproof", *command],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=errors or output,
            start_new_session=True,
        )

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def stop(self, grace_s: float = 0.0) -> None:
        """End the child and all that it started. Also to be called after it has ended by itself."""
        if grace_s:
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(grace_s)

        tether = self.process.stdin
        if tether and not tether.closed:
            # While the pipe is open the watcher lives, so the group's id cannot have passed to a stranger.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            tether.close()
        self.process.wait()
