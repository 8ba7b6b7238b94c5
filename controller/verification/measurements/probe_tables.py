"""The tables of a summary that need both ends' reports: links, lags, and the times of probes in a run."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.verification.measurements import tables
from controller.verification.measurements.clock_offsets import (
    RECENT_PROBES,
    contradicted_clocks,
    offset_from_sound_s,
    offsets_between,
)
from controller.verification.measurements.link_counts import Listeners
from controller.verification.measurements.log import ClockClaims
from controller.verification.measurements.period import HOUR_S, Period, Timetable
from controller.verification.measurements.probing import Caught, HeardProbes, Sent, matched
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.tables import code

SETTLING_S = 0.5  # at each end of a run
PACE_STEP_S = 0.01
PARTS_OF_A_SLOT = 10
SURE_WAKING_S = 1.25  # under any `max_late` a clock this good, and within a quarter slot, can time a waking

Rows = Iterator[tuple[type[NamedTuple], ArrayLike]]


class Prober(NamedTuple):
    """All that is kept of a device's log while the others' are read."""

    sent: Sent
    heard: dict[str, Caught]
    listening: Spans
    claims: ClockClaims


class ProbeTables:
    """A probe is counted in the period in which it left, and an arrival in that in which it arrived."""

    def __init__(self, probers: Mapping[str, Prober], period: Period) -> None:
        self._probers = probers
        self._period = period
        self._good_clocks = cache(self._find_good_clocks)

        self._hearings: dict[str, dict[str, HeardProbes]] = {device: {} for device in probers}
        self._arrivals_s: dict[str, dict[str, Floats]] = defaultdict(dict)  # even of probes in no log
        for receiver, prober in probers.items():
            for sender, caught in prober.heard.items():
                if sender != receiver:
                    self._arrivals_s[sender][receiver] = caught.times_s
                    if sender in probers and len((hearing := matched(caught, probers[sender].sent)).rows):
                        self._hearings[sender][receiver] = hearing

        self._spells_s = self._starts_of_spells()
        self._listeners = Listeners(
            {device: prober.listening for device, prober in probers.items()},
            {device: self._own_spells_s(device) for device in probers},
        )

    @property
    def devices(self) -> set[str]:
        """With those that were heard, and sent no report."""
        return {*self._probers, *self._arrivals_s}

    def of(self, device: str) -> Rows:
        """A table may come in several parts."""
        for timetable, start_s, end_s in self._spells_of_runs():
            if timetable.slot_s:
                yield from self._arrivals(device, timetable, start_s, end_s)
        if device not in self._probers:
            return

        yield from ((tables.Links, rows) for rows in self.links(device))
        yield from self._lags(device)
        yield from self._own_times(device)

    def _starts_of_spells(self) -> Floats:
        period = self._period
        hours = [np.floor(each.sent.times_s[each.sent.timed] / HOUR_S) for each in self._probers.values()]
        starts_s = np.union1d(HOUR_S * np.concatenate([[], *map(np.unique, hours)]), period.cuts_s)
        if math.isfinite(period.start_s):
            starts_s = np.union1d(starts_s, [period.start_s])
        return starts_s[period.holds(starts_s)]

    def _own_spells_s(self, device: str) -> Floats:
        return np.union1d(self._spells_s, self._period.installed_s.get(device, ()))

    def _spells_of_runs(self, device: str | None = None) -> Iterator[tuple[Timetable, float, float]]:
        starts_s = (self._own_spells_s(device) if device else self._spells_s).tolist()
        for start_s, end_s in zip(starts_s, [*starts_s[1:], self._period.end_s], strict=False):
            for timetable in self._period.timetables:
                if timetable.start_s <= start_s < timetable.end_s:
                    yield timetable, start_s, end_s

    def links(self, device: str) -> Iterator[Floats]:
        """Rows of `Links`, for each place at which it stood."""
        sent, moves_s = self._probers[device].sent, self._period.installed_s.get(device, ())
        counted = sent.timed & self._period.holds(sent.times_s)
        for from_s, to_s in zip((-math.inf, *moves_s), (*moves_s, math.inf), strict=True):
            due = counted & (sent.times_s >= from_s) & (sent.times_s < to_s)
            if due.any():
                yield self._listeners.count(device, sent, due, self._hearings[device], from_s)

    def _lags(self, device: str) -> Rows:
        """From all the reports at hand, since the times of a wrong clock may lie in any period."""
        sent = self._probers[device].sent
        for receiver, hearing in self._hearings[device].items():
            rows, recent = hearing.rows[-RECENT_PROBES:], slice(-RECENT_PROBES, None)
            receivers = np.full(len(rows), code(receiver))
            lags_s = hearing.times_s[recent] - sent.times_s[rows]
            yield (
                tables.Lags,
                np.column_stack([sent.order_s[rows], receivers, hearing.order_s[recent], lags_s]),
            )

    def _own_times(self, device: str) -> Rows:
        times_s = np.sort(self._probers[device].sent.times_s)
        for timetable, start_s, end_s in self._spells_of_runs(device):
            first, last = np.searchsorted(times_s, (start_s, end_s))
            if timetable.slot_s and last > first:
                own_s = times_s[first:last]
                yield tables.Wakings, own_s[_starts_of_groups(timetable.slot_of(own_s))]

                steps, probes = np.unique(np.rint(np.diff(own_s) / PACE_STEP_S), return_counts=True)
                yield (
                    tables.Paces,
                    np.column_stack([np.full(len(steps), start_s), steps * PACE_STEP_S, probes]),
                )
            if timetable.frame_slots and last > first:
                yield tables.Timings, self._timings(device, timetable, start_s, end_s)

    def _arrivals(self, device: str, timetable: Timetable, start_s: float, end_s: float) -> Rows:
        good = self._good_clocks(start_s, min(SURE_WAKING_S, timetable.slot_s / 4))
        by_witness = defaultdict(list)
        for receiver, times_s in self._arrivals_s.get(device, {}).items():
            in_spell_s = times_s[(times_s >= start_s) & (times_s < end_s)]
            by_witness[0.0 if receiver in good else code(receiver)].append(in_spell_s)

        for witness, each in by_witness.items():
            if len(times_s := np.sort(np.concatenate(each))):
                firsts = _starts_of_groups(timetable.slot_of(times_s))
                lasts_s = np.maximum.reduceat(times_s, firsts)
                yield (
                    tables.Arrivals,
                    np.column_stack([lasts_s, times_s[firsts], np.full(len(firsts), witness)]),
                )

    def _timings(self, device: str, timetable: Timetable, start_s: float, end_s: float) -> Floats:
        sent_s = self._probers[device].sent.times_s
        from_s, to_s = max(start_s, timetable.start_s + SETTLING_S), min(end_s, timetable.end_s - SETTLING_S)
        in_spell = (sent_s >= from_s) & (sent_s < to_s)
        if not in_spell.any():
            return np.empty(0)

        shared_start_s = float(self._spells_s[np.searchsorted(self._spells_s, start_s, side="right") - 1])
        good = self._good_clocks(shared_start_s, timetable.guard_s)
        lags_s, witnesses = np.zeros(len(sent_s)), np.zeros(len(sent_s))
        for receiver, hearing in self._hearings[device].items():
            if receiver in good:
                lags_s[hearing.rows] += hearing.times_s - sent_s[hearing.rows]
                witnesses[hearing.rows] += 1

        slot_s, is_heard = timetable.frame_slot_s, witnesses[in_spell] > 0
        left_s = timetable.into_frame_s(sent_s[in_spell])
        arrived_s = timetable.into_frame_s((sent_s + lags_s / np.maximum(witnesses, 1))[in_spell])
        cells = np.stack([left_s // slot_s, arrived_s // (slot_s / PARTS_OF_A_SLOT), is_heard])
        order = np.lexsort(cells)
        firsts = _starts_of_groups(cells[:, order])

        ranges_s = [
            extreme.reduceat(times_s[order], firsts)
            for times_s in (left_s, arrived_s)
            for extreme in (np.minimum, np.maximum)
        ]
        probes = np.diff(firsts, append=len(order))
        return np.column_stack([np.full(len(firsts), start_s), *ranges_s, is_heard[order][firsts], probes])

    def _find_good_clocks(self, start_s: float, limit_s: float) -> set[str]:
        """In the spell from `start_s`: by their own account, and by their neighbours' at its end."""
        end_s = min(self._spells_s[self._spells_s > start_s], default=self._period.end_s)
        claims_s = {device: each.claims.usual_s(start_s, end_s) for device, each in self._probers.items()}

        lags_s = {}
        for sender, hearings in self._hearings.items():
            sent = self._probers[sender].sent
            rows_so_far = np.searchsorted(sent.order_s, end_s, side="right")
            for receiver, hearing in hearings.items():
                last = int(np.searchsorted(hearing.rows, rows_so_far))
                recent = slice(max(last - RECENT_PROBES, 0), last)
                lags_s[sender, receiver] = (
                    hearing.times_s[recent] - sent.times_s[hearing.rows[recent]]
                ).tolist()

        offsets = offsets_between(self._probers, lags_s)
        wrong = contradicted_clocks(offsets, claims_s, limit_s)
        proven_s = {device: abs(offset_from_sound_s(offsets, device, wrong) or math.inf) for device in wrong}
        return {
            device for device, claim_s in claims_s.items() if max(claim_s, proven_s.get(device, 0)) <= limit_s
        }


def _starts_of_groups(keys: Floats) -> NDArray[np.intp]:
    """Where a sorted key, or any of several rows of keys, changes."""
    return np.flatnonzero(np.diff(np.atleast_2d(keys), prepend=-math.inf).any(axis=0))
