"""The controller's time: Unix seconds, from one injected function."""

import mmap
import struct
from collections.abc import Callable
from pathlib import Path

from planner.core.errors import InputError

Clock = Callable[[], float]


def simulated_clock(path: Path) -> Clock:
    """Follow a file that holds one little-endian float64, which the testbed overwrites in place."""
    try:
        with path.open("rb") as file:
            shared = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: is not a simulated clock; it must hold one 8-byte number.") from error

    def now_s() -> float:
        # Two equal readings cannot both have caught the writer halfway.
        while (reading := shared[:8]) != shared[:8]:
            pass
        return float(struct.unpack("<d", reading)[0])

    return now_s
