"""Many JSON texts of one shape, compressed so that each comes back byte for byte.

Most of a report is numbers that differ little from those in the report before, which a general compressor
cannot see. So the text is cut into *runs* of numbers and the *literals* between them. Each literal is kept
once, and the numbers that follow the same literal become one column of steps.
"""

import bz2
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain

import msgspec
import numpy as np
from numpy.typing import NDArray

from controller.columns import Integers, squeezed, unsqueezed

FORMAT = 1
SEPARATOR = b"\0"  # which JSON cannot hold
RUN = re.compile(rb"([-\d](?<=[:\[ ].)[-\d.,]*(?<=\d))(?=[,\]}])")
MOST_DECIMALS = 7
AS_BITS = MOST_DECIMALS + 1  # for a column that no scale makes whole
EXACT_UP_TO = 2**53
COMMA, POINT = b",."

Pieces = list[bytes]  # literals and runs in turn, with a literal at each end


class _Packed(msgspec.Struct, array_like=True):
    format: int
    literals: bytes
    order: bytes  # which literal stands in each place
    lengths: bytes  # of the runs
    decimals: bytes  # of each column
    is_whole: bytes  # whether each number was written with no point
    numbers: bytes


def pack_texts(texts: Sequence[bytes]) -> bytes:
    """The result has been unpacked once, and found the same."""
    whole = SEPARATOR.join(texts)
    ways: list[Callable[[bytes], Pieces]] = [RUN.split, _split_at_usual_numbers, lambda text: [text]]
    for split in ways:
        with suppress(msgspec.MsgspecError, OverflowError):
            packed = _packed(split(whole))
            if unpack_texts(packed, 0, len(texts)) == list(texts):
                return packed
    raise ValueError("a text holds a NUL, and so is no JSON")


def unpack_texts(data: bytes, first: int, end: int) -> list[bytes]:
    """Those from number `first` to just before `end`. A few take much less time than all."""
    packed = msgspec.msgpack.decode(data, type=_Packed)
    if packed.format != FORMAT:
        raise ValueError(f"format {packed.format} is unknown")
    literals = msgspec.msgpack.decode(bz2.decompress(packed.literals), type=list[bytes])
    order, lengths = (_unpacked_counts(each) for each in (packed.order, packed.lengths))

    separators = np.array([each.count(SEPARATOR) for each in literals])[order].cumsum()
    start, last = np.minimum(np.searchsorted(separators, (first, end)), len(order) - 1).tolist()
    runs = _runs(packed, _Columns(literals, order, lengths), lengths, slice(start, last))

    between = map(literals.__getitem__, order[start : last + 1].tolist())
    text = b"".join(chain.from_iterable(zip(between, [*runs, b""], strict=True)))
    before = int(separators[start - 1]) if start else 0
    return text.split(SEPARATOR)[first - before : end - before]


class _Columns:
    """A run's column follows from its literal, and from the last that held a name, such as a sender's."""

    def __init__(self, literals: Sequence[bytes], order: Integers, lengths: Integers) -> None:
        order = order[:-1]
        has_name = np.array([b'":"' in each or b'": "' in each for each in literals])[order]
        named = order[np.maximum.accumulate(np.arange(len(order)) * has_name)]
        keys = order * len(literals) + named

        runs = np.argsort(keys, kind="stable")
        firsts, own_firsts = (lengths.cumsum() - lengths)[runs], lengths[runs].cumsum() - lengths[runs]
        self.places = np.arange(lengths.sum()) + np.repeat(firsts - own_firsts, lengths[runs])  # in the text
        self.starts = own_firsts[np.diff(keys[runs], prepend=-1) != 0]
        self.sizes = np.diff(self.starts, append=len(self.places))


def _packed(pieces: Pieces) -> bytes:
    number_of = {literal: number for number, literal in enumerate(dict.fromkeys(pieces[::2]))}
    order = np.fromiter(map(number_of.__getitem__, pieces[::2]), np.int64)
    lengths = np.array([run.count(b",") + 1 for run in pieces[1::2]], np.int64)
    columns = _Columns(list(number_of), order, lengths)

    listed = b",".join(pieces[1::2])
    values = np.array(msgspec.json.decode(b"[%b]" % listed), float)[columns.places]
    characters = np.frombuffer(listed, np.uint8)
    is_whole = np.ones(len(values), bool)
    is_whole[np.searchsorted(np.flatnonzero(characters == COMMA), np.flatnonzero(characters == POINT))] = 0

    decimals = np.full(len(columns.starts), AS_BITS, np.uint8)
    for places in range(MOST_DECIMALS, -1, -1):
        is_exact = (_scaled(values, 10.0**places) / 10.0**places).view(np.int64) == values.view(np.int64)
        decimals[np.logical_and.reduceat(is_exact, columns.starts)] = places
    own = np.repeat(decimals, columns.sizes)
    numbers = np.where(own == AS_BITS, values.view(np.int64), _scaled(values, _scales(decimals, columns)))

    packed = _Packed(
        FORMAT,
        literals=bz2.compress(msgspec.msgpack.encode(list(number_of))),
        order=_packed_counts(order),
        lengths=_packed_counts(lengths),
        decimals=decimals.tobytes(),
        is_whole=bz2.compress(np.packbits(is_whole[columns.places]).tobytes()),
        numbers=squeezed(numbers[None]),
    )
    return msgspec.msgpack.encode(packed)


def _runs(packed: _Packed, columns: _Columns, lengths: Integers, wanted: slice) -> list[bytes]:
    if wanted.start == wanted.stop:
        return []

    numbers, decimals = unsqueezed(packed.numbers)[0], np.frombuffer(packed.decimals, np.uint8)
    as_bits = np.repeat(decimals == AS_BITS, columns.sizes)
    values, is_whole = np.empty(len(numbers)), np.empty(len(numbers), bool)
    values[columns.places] = np.where(as_bits, numbers.view(float), numbers / _scales(decimals, columns))
    bits = np.frombuffer(bz2.decompress(packed.is_whole), np.uint8)
    is_whole[columns.places] = np.unpackbits(bits, count=len(numbers))

    own = slice(lengths[: wanted.start].sum(), lengths[: wanted.stop].sum())
    values, is_whole = values[own], is_whole[own]
    mixed = values.astype(object)
    mixed[is_whole] = values[is_whole].clip(-EXACT_UP_TO, EXACT_UP_TO).astype(np.int64)

    characters = np.frombuffer(msgspec.json.encode(mixed.tolist()), np.uint8)[1:-1].copy()
    characters[np.flatnonzero(characters == COMMA)[lengths[wanted].cumsum()[:-1] - 1]] = SEPARATOR[0]
    return characters.tobytes().split(SEPARATOR)


def _split_at_usual_numbers(text: bytes) -> Pieces:
    """A run that would be written otherwise, such as 1.50 or 007, stays part of its literal."""
    pieces = RUN.split(text)
    literals: list[list[bytes]] = [[pieces[0]]]
    runs = []
    for run, literal in zip(pieces[1::2], pieces[2::2], strict=True):
        if _is_usual(run):
            runs.append(run)
            literals.append([literal])
        else:
            literals[-1] += run, literal
    return list(chain.from_iterable(zip(map(b"".join, literals), [*runs, b""], strict=True)))[:-1]


def _is_usual(run: bytes) -> bool:
    try:
        numbers = msgspec.json.decode(b"[%b]" % run)
    except msgspec.MsgspecError:
        return False
    return bool(max(map(abs, numbers)) < EXACT_UP_TO and msgspec.json.encode(numbers)[1:-1] == run)


def _scales(decimals: NDArray[np.uint8], columns: _Columns) -> NDArray[np.float64]:
    return np.repeat(10.0 ** decimals.astype(float), columns.sizes)


def _scaled(values: NDArray[np.float64], scales: NDArray[np.float64] | float) -> Integers:
    scaled = np.rint(values.clip(-EXACT_UP_TO, EXACT_UP_TO) * scales)
    return np.asarray(scaled.clip(-(2**62), 2**62), np.int64)


def _packed_counts(counts: Integers) -> bytes:
    kind = np.min_scalar_type(int(counts.max(initial=0))).newbyteorder("<")
    return bytes([kind.itemsize]) + bz2.compress(counts.astype(kind).tobytes())


def _unpacked_counts(data: bytes) -> Integers:
    return np.frombuffer(bz2.decompress(data[1:]), f"<u{data[0]}").astype(np.int64)
