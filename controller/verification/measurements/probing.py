"""One device's probes, sent and heard, as arrays that are far smaller than its reports."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.protocol import Heard, Probes
from controller.verification.measurements.spans import Floats
from controller.verification.measurements.tables import code, floats
from controller.verification.measurements.timed_reports import TimedReport
from planner.calibration.levels import possible


class Sent(NamedTuple):
    times_s: Floats
    timed: NDArray[np.bool_]
    order_s: Floats  # of each one's report
    boots: Floats
    numbers: Floats


class Caught(NamedTuple):
    """What one receiver says that it heard of one sender."""

    times_s: Floats
    rssi_dbm: Floats
    order_s: Floats
    boots: Floats
    numbers: Floats


class HeardProbes(NamedTuple):
    """The probes of one sender that one receiver heard, in the order sent."""

    rows: NDArray[np.intp]  # of the sender's `Sent`
    times_s: Floats  # on the receiver's clock
    rssi_dbm: Floats  # NaN where the radio gave none
    order_s: Floats  # of the receiver's report


NOTHING_HEARD = HeardProbes(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0))


def sent_in(reports: Sequence[tuple[TimedReport, Probes]], since_s: float) -> Sent:
    counts = np.array([len(body.sent_times_s) for _, body in reports], int)
    rows = [
        (entry.shift_s, entry.timed, entry.order_s, code(entry.received.report.boot), body.first_number)
        for entry, body in reports
    ]
    shifts_s, timed, order_s, boots, first_numbers = np.repeat(floats(rows).reshape(-1, 5), counts, axis=0).T

    times_s = shifts_s + np.fromiter(chain.from_iterable(body.sent_times_s for _, body in reports), float)
    numbers = first_numbers + np.arange(len(times_s)) - np.repeat(counts.cumsum() - counts, counts)
    return Sent(times_s, (timed > 0) & (times_s >= since_s), order_s, boots, numbers)


def caught_in(reports: Sequence[tuple[TimedReport, Probes]]) -> dict[str, Caught]:
    """By the sender's device."""
    by_sender = defaultdict(list)
    for entry, body in reports:
        for heard in body.heard:
            by_sender[heard.sender].append((entry, heard))
    return {sender: _caught(own) for sender, own in by_sender.items()}


def matched(caught: Caught | None, sent: Sent) -> HeardProbes:
    """A probe counts once, and only if the sender's own log has it."""
    if caught is None:
        return NOTHING_HEARD

    rows = np.full(len(caught.numbers), -1)
    for boot in np.intersect1d(_each_once(caught.boots), _each_once(sent.boots)):
        own = np.flatnonzero(sent.boots == boot)
        own = own[np.argsort(sent.numbers[own], kind="stable")]
        nearest = own[np.searchsorted(sent.numbers[own], caught.numbers, side="right") - 1]
        rows = np.where((caught.boots == boot) & (sent.numbers[nearest] == caught.numbers), nearest, rows)

    rows, first = np.unique(rows, return_index=True)
    rows, first = rows[rows >= 0], first[rows >= 0]
    return HeardProbes(rows, caught.times_s[first], caught.rssi_dbm[first], caught.order_s[first])


def _caught(reports: Sequence[tuple[TimedReport, Heard]]) -> Caught:
    times_s: list[float] = []
    numbers: list[int] = []
    counts, rows = [], []
    for entry, heard in reports:
        count = min(len(heard.numbers), len(heard.times_s))
        times_s += heard.times_s[:count]
        numbers += heard.numbers[:count]
        counts.append(count)
        level_dbm = heard.rssi_dbm if heard.rssi_dbm is not None and possible(heard.rssi_dbm) else math.nan
        rows.append((entry.shift_s, level_dbm, entry.order_s, code(heard.sender_boot)))

    shifts_s, levels_dbm, order_s, boots = np.repeat(np.array(rows).T, counts, axis=1)
    shifts_s += times_s
    return Caught(shifts_s, levels_dbm, order_s, boots, floats(numbers))


def _each_once(boots: Floats) -> Floats:
    return np.unique(boots[np.diff(boots, prepend=-1.0) != 0])
