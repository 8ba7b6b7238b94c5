"""Columns of whole numbers, compressed without loss.

Times and counters change little from one row to the next. So each value is kept as its step from the one
before, and the steps' bytes are sorted by significance, which leaves the high ones as long runs of zeros.
"""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

_HEAD = struct.Struct("<IIB")  # columns, rows, and bytes in the widest step


def squeezed(columns: Integers) -> bytes:
    """`columns[0]` is the first column."""
    if not columns.size:
        return _HEAD.pack(*columns.shape, 0)

    steps = np.diff(columns, prepend=columns[:, :1])
    unsigned = ((steps << 1) ^ (steps >> 63)).astype("<u8", order="C")  # 0, -1, 1, -2 become 0, 1, 2, 3
    width = (int(unsigned.max()).bit_length() + 7) // 8
    planes = unsigned.view(np.uint8).reshape(*columns.shape, 8)[:, :, :width].transpose(0, 2, 1)
    firsts = columns[:, 0].astype("<i8")
    return _HEAD.pack(*columns.shape, width) + zlib.compress(firsts.tobytes() + planes.tobytes())


def unsqueezed(data: bytes) -> Integers:
    count, rows, width = _HEAD.unpack_from(data)
    if not count * rows:
        return np.empty((count, rows), np.int64)

    plain = zlib.decompress(data[_HEAD.size :])
    planes = np.frombuffer(plain, np.uint8, offset=8 * count).reshape(count, width, rows)
    digits = np.zeros((count, rows, 8), np.uint8)
    for place in range(width):
        digits[:, :, place] = planes[:, place]

    unsigned = digits.view("<u8")[:, :, 0]
    steps: Integers = ((unsigned >> 1) ^ -(unsigned & 1)).view(np.int64)
    steps[:, 0] = np.frombuffer(plain, "<i8", count)
    return steps.cumsum(axis=1)
