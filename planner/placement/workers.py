"""Where tiles run: in this process, on local processes, or on any executor that the caller brings.

This module is quick to import, so that a command can start its workers while it imports the solvers.
"""

import gc
import importlib
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import ParamSpec, TypeVar

import loky

from planner.core.progress import Progress

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_IDLE_S = 120  # a worker whose parent was killed ends itself after this long
_USUAL_START_S = 3.0
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@dataclass(frozen=True)
class Workers:
    """An executor for tiles, and how many it runs at once."""

    executor: Executor
    count: int
    wait_for_search: Callable[[], None] = lambda: None  # until the workers have it compiled
    are_local: bool = False

    def warming_up(self, faults: int, progress: Progress) -> "Workers":
        """Local processes load the search, or compile it, while the first layout is being built."""
        if not self.are_local:
            return self
        return replace(
            self, wait_for_search=partial(_wait_for, self.executor.submit(_warm_up, faults), progress)
        )


class _Inline(Executor):
    def submit(
        self, fn: Callable[_Arguments, _Result], /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> Future[_Result]:
        future: Future[_Result] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


IN_THIS_PROCESS = Workers(_Inline(), 1)


@contextmanager
def local_workers(count: int | None) -> Iterator[Workers]:
    """`count` processes, or one for each core. They come from loky, which needs no `__main__` guard."""
    count = count or loky.cpu_count()
    if count == 1:
        yield IN_THIS_PROCESS
        return

    executor = loky.ProcessPoolExecutor(count, timeout=_IDLE_S, initializer=_get_ready, env=_ONE_THREAD)
    try:
        executor.submit(int)  # starts them all
        yield Workers(executor, count, are_local=True)
    finally:
        executor.shutdown(kill_workers=True)


def collect_garbage_seldom() -> None:
    """For a process of our own. At the usual rate, collections take a fifth of loading the solvers."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def _warm_up(faults: int) -> None:
    importlib.import_module("planner.cover.search.engine").warm_up(faults)


def _wait_for(warming: Future[None], progress: Progress) -> None:
    """No time limit ends this: a compile that is cut short is lost, and every short run would repeat it."""
    if not wait([warming], _USUAL_START_S).done:
        progress("Waiting for the workers, which compile the search once after installation")
        wait([warming])


def _get_ready() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which keeps the best so far
    collect_garbage_seldom()
    importlib.import_module("planner.placement.refine")
