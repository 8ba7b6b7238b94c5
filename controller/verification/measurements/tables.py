"""The tables in a device's `Summary`: all that verdicts need of its reports. `summarising.py` fills them.

A table is a tuple of columns, and its first says when. That is `order_s`, as in `TimedReport`, in those made
from reports. Those made from probes count by *spells*: no phase, installation or hour starts within a spell,
so that one is either wholly within the time that a check asks about or wholly outside it.
"""

import hashlib
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agent.protocol import CameraState
from controller.columns import squeezed, unsqueezed
from controller.verification.measurements.spans import Floats

FORMAT = 1  # a change to any table, or to how one is filled, needs a new one

CAMERA_STATES: tuple[CameraState, ...] = get_args(CameraState)
UNSYNCED_S = 1e9  # stands for an infinite error
LARGEST = 2.0**60
TIME_DECIMALS = 4
DECIMALS = {
    "error_s": 6, "lag_s": 6, "spell_s": 6, "sent_from_s": 6, "sent_to_s": 6, "from_s": 6, "to_s": 6,
    "charge": 7, "longitude": 9, "latitude": 9, "accuracy_m": 4, "kbps": 3, "total_dbm": 4,
}  # fmt: skip


class Rounds(NamedTuple):
    """Reports that were made together and arrived together, numbered from `sequence` on."""

    order_s: Floats
    made_s: Floats
    received_s: Floats
    error_s: Floats
    stream: Floats
    sequence: Floats
    reports: Floats


class Statuses(NamedTuple):
    order_s: Floats
    made_s: Floats
    received_s: Floats
    boot: Floats
    config: Floats
    has_mesh: Floats
    packets_in_slot: Floats
    packets_out_of_slot: Floats


class Cameras(NamedTuple):
    """From the statuses in which the camera was not asleep."""

    order_s: Floats
    made_s: Floats
    state: Floats  # its place in CAMERA_STATES


class Charges(NamedTuple):
    time_s: Floats
    charge: Floats


class Fixes(NamedTuple):
    order_s: Floats
    longitude: Floats
    latitude: Floats
    accuracy_m: Floats


class Outboxes(NamedTuple):
    order_s: Floats  # of its last report
    stream: Floats
    reports: Floats
    lowest: Floats  # of their sequence numbers
    highest: Floats
    dropped: Floats


class Uses(NamedTuple):
    order_s: Floats
    config: Floats
    time_s: Floats
    way: Floats  # names the JSON of a next hop and a route
    batches: Floats


class Loads(NamedTuple):
    order_s: Floats
    config: Floats
    is_sent: Floats
    neighbour: Floats
    start_s: Floats
    kbps: Floats


class Listened(NamedTuple):
    end_s: Floats
    start_s: Floats


class CameraOn(NamedTuple):
    end_s: Floats
    start_s: Floats


class RadioOn(NamedTuple):
    end_s: Floats
    start_s: Floats


class Accounted(NamedTuple):
    """When it is known whether they were on."""

    end_s: Floats
    start_s: Floats


class Neighbours(NamedTuple):
    """When this device last heard each, by a clock that can be trusted."""

    heard_s: Floats
    sender: Floats


class Links(NamedTuple):
    """This device's probes to each other that listened."""

    spell_s: Floats  # its start
    receiver: Floats
    sent: Floats
    received: Floats
    with_level: Floats  # how many of those came with an RSSI
    total_dbm: Floats
    lost_last: Floats  # since the last that arrived
    longest_burst: Floats  # of losses between two that arrived


class Lags(NamedTuple):
    """From leaving to arriving, of this device's last few probes to each other, by their two clocks."""

    order_s: Floats
    receiver: Floats
    receiver_order_s: Floats
    lag_s: Floats


class Paces(NamedTuple):
    """How many of its probes left so long after the one before."""

    spell_s: Floats
    gap_s: Floats
    probes: Floats


class Wakings(NamedTuple):
    """Its first probe in each slot of the epoch."""

    sent_s: Floats


class Arrivals(NamedTuple):
    """The first and last of its probes to arrive in each slot of the epoch."""

    last_s: Floats
    first_s: Floats
    receiver: Floats  # 0 for all those together whose clocks were good


class Timings(NamedTuple):
    """Its probes that left in one slot of the frame, and arrived in one part of a slot or not at all.

    The times are since the start of a frame. A probe's arrival is the mean over neighbours with good clocks,
    or its own time where none heard it.
    """

    spell_s: Floats
    sent_from_s: Floats
    sent_to_s: Floats
    from_s: Floats
    to_s: Floats
    is_heard: Floats
    probes: Floats


Table = TypeVar("Table", bound=NamedTuple)


@lru_cache(maxsize=2**16)
def code(name: str | None) -> float:
    """Stands for a name in a table, and is the same in every summary."""
    if name is None:
        return 0.0
    return float(int.from_bytes(hashlib.blake2b(name.encode(), digest_size=6).digest()))


def packed_table(kind: type[NamedTuple], rows: ArrayLike) -> bytes:
    scales = _scales(kind)
    columns = np.clip(floats(rows).reshape(-1, len(scales)).T, -LARGEST / scales, LARGEST / scales)
    return squeezed(np.rint(np.nan_to_num(columns) * scales).astype(np.int64))


def unpacked_table(kind: type[Table], parts: Sequence[bytes]) -> Table:
    scales = _scales(kind)
    columns = [np.empty((len(scales), 0), np.int64), *map(unsqueezed, parts)]
    return kind._make(np.concatenate(columns, axis=1) / scales)


def as_kept(kind: type[NamedTuple], time_s: float) -> float:
    """Rounded as the table's first column is, so that the two compare as they did before."""
    scale = _scales(kind)[0, 0]
    return float(np.rint(time_s * scale) / scale)


def rows_of(table: Table, rows: NDArray[np.bool_] | NDArray[np.intp] | slice) -> Table:
    return table._make(table[column][rows] for column in range(len(table._fields)))


def floats(values: ArrayLike) -> Floats:
    """JSON allows whole numbers that are too large for any float."""
    try:
        return np.asarray(values, float)
    except OverflowError:
        return np.asarray(np.clip(np.asarray(values, object), -LARGEST, LARGEST), float)


@cache
def _scales(kind: type) -> Floats:
    decimals = [DECIMALS.get(name, TIME_DECIMALS * name.endswith("_s")) for name in kind.__annotations__]
    return np.array([[10.0**each] for each in decimals])
