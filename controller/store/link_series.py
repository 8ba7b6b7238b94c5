"""Every link's probes over time, by the nodes at which the two Pis then stood."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.evidence import Installation, Summary
from controller.store import Store
from controller.store.hours import Hour
from controller.store.ledger import AsBuilt
from controller.store.revisions import Revision
from controller.store.spots import Spot
from controller.verification.measurements.deployment import ROUNDING_S
from controller.verification.measurements.history import History
from controller.verification.measurements.period import HOUR_S
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.summarising import count_links
from controller.verification.measurements.tables import Links, code

FIX_MARGIN = 1.5  # times a fix's 95% radius
ROWS_AT_ONCE = 1_000_000


class Steps(NamedTuple):
    """A row for each step of time in which a receiver listened while a sender probed. In order of time."""

    time_s: Floats  # the step's start
    sender: NDArray[np.intp]  # of `LinkSeries.nodes`
    receiver: NDArray[np.intp]
    distance_m: Floats
    sent: Floats
    heard: Floats
    with_level: Floats
    total_dbm: Floats


class LinkSeries:
    def __init__(self, store: Store, revision: Revision) -> None:
        self._store = store
        self._extent = store.extent()
        self.has_dropped_hours = False  # among those read, which have one step each

        spots = store.revisions.spots(revision).by_key
        stays = AsBuilt(store.ledger.entries(revision.site.frame, self._extent)).installations()
        self.nodes = sorted({each.node for _, each in stays})
        self._node = np.array([self.nodes.index(each.node) for _, each in stays], np.intp)
        self._xy = np.array([_place(spots[spot], each) for spot, each in stays]).reshape(-1, 2)
        self._since_s = np.array([each.since_s for _, each in stays])
        self._until_s = np.array([each.until_s or math.inf for _, each in stays])

        self._stays_of: dict[float, list[int]] = defaultdict(list)  # by the device's code
        for stay, (_, each) in enumerate(stays):
            self._stays_of[code(each.device)].append(stay)

    def steps(self, spans: Spans, every_s: float) -> Iterator[Steps]:
        """In parts. A step also ends with its hour or its phase, and where a Pi is moved."""
        steps_at_once = max(ROWS_AT_ONCE // max(len(self._stays_of), 1) ** 2, 1)
        for hour in self._store.hours.within(self._extent):
            for from_s, to_s in spans.rows.tolist():
                start_s, end_s = max(from_s, hour.period.start_s), min(to_s, hour.period.end_s)
                if start_s >= end_s:
                    continue
                origin_s = from_s if math.isfinite(from_s) else 0.0
                edges_s = [start_s, *_grid(origin_s, every_s, start_s, end_s), end_s]
                for first in range(0, len(edges_s) - 1, steps_at_once):
                    first_s, *cuts_s, last_s = edges_s[first : first + steps_at_once + 1]
                    tables = self._links(hour, first_s, last_s, cuts_s)
                    if len((steps := self._at_nodes(tables, first_s, last_s)).time_s):
                        yield steps

    def _links(
        self, hour: Hour, start_s: float, end_s: float, cuts_s: list[float]
    ) -> Iterator[tuple[str, Floats]]:
        hours = self._store.hours
        final = hours.final(hour, self._extent)
        self.has_dropped_hours |= bool(final)
        yield from _links_in(final)

        cuts_s += [each for each in self._until_s.tolist() if start_s < each < end_s]
        if end_s - start_s == HOUR_S and not cuts_s:
            yield from _links_in(hours.current(hour, self._extent))
        elif hour.last_id > hour.after_id:
            part = hour._replace(period=hour.period.between(start_s, end_s).cut_at(cuts_s))
            yield from count_links(hours.reports_of(part, self._extent), part.period)

    def _at_nodes(self, tables: Iterable[tuple[str, Floats]], start_s: float, end_s: float) -> Steps:
        parts = [np.empty((0, len(Steps._fields)))]
        for device, rows in tables:
            links = Links._make(rows.T)
            times_s = links.spell_s + ROUNDING_S
            here = self._stays(np.full(len(times_s), code(device)), times_s)
            there = self._stays(links.receiver, times_s)
            kept = (here >= 0) & (there >= 0) & (times_s >= start_s) & (links.spell_s < end_s)

            here, there = here[kept], there[kept]
            places = self._node[here], self._node[there], np.hypot(*(self._xy[here] - self._xy[there]).T)
            counts = (each[kept] for each in (links.sent, links.received, links.with_level, links.total_dbm))
            parts.append(np.column_stack([links.spell_s[kept], *places, *counts])[places[0] != places[1]])

        table = np.concatenate(parts)
        time_s, sender, receiver, *rest = table[np.lexsort(table[:, 2::-1].T)].T
        return Steps(time_s, sender.astype(np.intp), receiver.astype(np.intp), *rest)

    def _stays(self, devices: Floats, times_s: Floats) -> NDArray[np.intp]:
        """-1 where the device stood at no node."""
        found = np.full(len(times_s), -1)
        for device in np.unique(devices).tolist():
            own = np.flatnonzero(devices == device)
            for stay in self._stays_of.get(device, ()):
                stood = (times_s[own] >= self._since_s[stay]) & (times_s[own] < self._until_s[stay])
                found[own[stood]] = stay
        return found


def _place(spot: Spot, installation: Installation) -> tuple[float, float]:
    """As planned, unless the installer's fix shows that it stood elsewhere."""
    fix, planned = installation.position, (spot.x_m, spot.y_m)
    if fix and math.dist(planned, (fix.x_m, fix.y_m)) > FIX_MARGIN * fix.accuracy_m:
        return fix.x_m, fix.y_m
    return planned


def _grid(origin_s: float, every_s: float, start_s: float, end_s: float) -> list[float]:
    if every_s >= HOUR_S:
        return []
    first, end = (math.ceil((time_s - origin_s) / every_s) for time_s in (start_s, end_s))
    times_s = (origin_s + every_s * step for step in range(first, end))
    return [time_s for time_s in times_s if start_s + ROUNDING_S < time_s < end_s - ROUNDING_S]


def _links_in(summaries: Iterable[Summary]) -> Iterator[tuple[str, Floats]]:
    for summary in summaries:
        yield summary.device, np.column_stack(History(summary.device, -math.inf, [summary]).table(Links))
