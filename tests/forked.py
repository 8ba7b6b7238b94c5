"""Starting our programs by a fork of a process that has imported them, which spares seconds each time.

Each is still a process of its own, to signal and to kill.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
from multiprocessing import reduction
from pathlib import Path

PRELOADED = ["agent.service", "meshproof.cli.serve", "tests.forked"]

_context = _surroundings = None


def allow():
    """Benchmarks never call this, since a fork's memory is not the program's own."""
    global _context, _surroundings
    _context, _surroundings = multiprocessing.get_context("forkserver"), _surroundings_now()
    _context.set_forkserver_preload(PRELOADED)


def start_module(module, words, *, stdout=None, stderr, environment=(), afresh=False, **options):
    """As `python -m`, and afresh where it needs an environment or a network of its own."""
    words = [str(word) for word in words]
    if _context and not (afresh or environment) and _surroundings_now() == _surroundings:
        return Forked(module, words, stdout, stderr)
    command, variables = [sys.executable, "-m", module, *words], os.environ | dict(environment)
    return subprocess.Popen(command, stdout=stdout, stderr=stderr, env=variables, **options)


class Forked:
    """As much of `Popen` as tests use. `stdout` and `stderr` are open files."""

    def __init__(self, module, words, stdout, stderr):
        files = {number: _Sent(file) for number, file in [(1, stdout), (2, stderr)] if file}
        self._process = _context.Process(
            target=_run, args=(module, words, dict(os.environ), files), daemon=True
        )
        self._process.start()
        self.pid = self._process.pid
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(str(self.pid), timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


class _Sent:
    def __init__(self, file):
        self._file = file

    def __reduce__(self):
        return _received, (reduction.DupFd(self._file.fileno()),)


def _received(duplicate):
    return duplicate.detach()


def _run(module, words, environment, files):
    for number, descriptor in files.items():
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = [module, *words]
    runpy.run_module(module, run_name="__main__")


def _surroundings_now():
    """What a fork cannot be given afterwards."""
    variables = [os.environ.get(name) for name in ("LD_PRELOAD", "PYTHONPATH", "TZ")]
    return Path("/proc/thread-self/ns/net").stat().st_ino, variables
