"""Decorators for the loops that numba compiles, and the array types that they take.

Kernels allocate nothing: their callers hand them buffers. That lets numba leave out reference counting,
which would otherwise dominate both the first compile and every call that passes a tuple of arrays.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from planner.core.progress import Progress, quiet

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bits = NDArray[np.uint64]

# numba compiles a function once more for each type of argument, and a literal such as 0 is a type of its own.
# So counts start from this, and adding it makes a literal or an int32 a plain int64.
ZERO = cast(int, np.int64(0))

MOST_BYTES_GUESSED = 1 << 30  # guesses are generous, and a huge one can fail where the rows would fit

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk."""
    return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def inner(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Like `inner`, for a few lines in the hottest loops."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class Compiling(event.TimingListener):  # type: ignore[misc]
    """How long numba has spent compiling in this process. Loading a kept result does not count."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress

    @property
    def seconds(self) -> float:
        return float(self.duration) if self.done else 0.0

    def on_start(self, event: object) -> None:
        self._progress("Compiling the search. This takes 10 to 20 s of this run, once after installation")
        self._progress = quiet
        super().on_start(event)


@contextmanager
def saying_if_compiling(progress: Progress) -> Iterator[Compiling]:
    """Explain the pause of the first run after installation."""
    with event.install_listener("numba:compile", compiling := Compiling(progress)):
        yield compiling


def filled(fill: Callable[[NDArray[Any]], int], guess: int, *row: int, dtype: type = float) -> NDArray[Any]:
    """Run a kernel that writes rows while they fit and returns how many it has, until they all fit."""
    row_bytes = np.dtype(dtype).itemsize * math.prod(row)
    guess = min(guess, MOST_BYTES_GUESSED // row_bytes)
    buffer: NDArray[Any] = np.empty((guess, *row), dtype)
    count = fill(buffer)
    if count > guess:
        buffer = np.empty((count, *row), dtype)
        fill(buffer)
    return buffer[:count]
