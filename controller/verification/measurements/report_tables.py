"""The tables of a summary that follow from one device's reports alone."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agent.protocol import MeshStatus, Probes, Status, Wake
from controller.verification.measurements import tables
from controller.verification.measurements.log import Log
from controller.verification.measurements.spans import Spans
from controller.verification.measurements.tables import CAMERA_STATES, UNSYNCED_S, code
from controller.verification.measurements.timed_reports import TimedReport

SEAM_S = 0.001  # between the spans of two reports, where the clock was slewed in between
HIGHEST_SEQUENCE = 2**52  # a float counts exactly up to here


class ReportTables:
    """`entries` are those of the log's that this summary is to count."""

    def __init__(self, log: Log, entries: Sequence[TimedReport]) -> None:
        self.names: set[str] = set()
        self._log = log
        self._entries = entries
        self._rows: dict[type[NamedTuple], list[tuple[float, ...]]] = defaultdict(list)
        self._dropped: dict[str, int] = defaultdict(int)  # by stream
        self._heard_s: dict[str, float] = {}  # by sender
        self._probes: list[tuple[TimedReport, Probes]] = []
        self._wakes: list[tuple[TimedReport, Wake]] = []

        for entry in entries:
            body = entry.received.report.body
            if body.kind == "status":
                self._note_status(entry, body)
            elif body.kind == "probes":
                self._note_probes(entry, body)
            elif body.kind == "wake":
                self._wakes.append((entry, body))

    def __iter__(self) -> Iterator[tuple[type[NamedTuple], ArrayLike]]:
        yield from self._rows.items()
        yield tables.Rounds, self._rounds()
        yield tables.Outboxes, self._outboxes()
        yield tables.Neighbours, [(time_s, code(sender)) for sender, time_s in self._heard_s.items()]

        spans, wakes = self._log.spans, self._wakes
        yield tables.Listened, _seamless(spans((entry, body.listening) for entry, body in self._probes))
        yield tables.CameraOn, _seamless(spans((entry, wake.camera) for entry, wake in wakes))
        yield tables.RadioOn, _seamless(spans((entry, wake.radio) for entry, wake in wakes))
        accounted = spans((entry, [(wake.start_s, entry.received.report.time_s)]) for entry, wake in wakes)
        yield tables.Accounted, _seamless(accounted)

    def _note_status(self, entry: TimedReport, status: Status) -> None:
        rows, received, mesh = self._rows, entry.received, status.mesh
        times_s = entry.order_s, entry.made_s, received.received_s
        config = code(received.report.config_id)
        packets = (1, mesh.packets_in_slot, mesh.packets_out_of_slot) if mesh else (0, 0, 0)
        rows[tables.Statuses].append((*times_s, code(received.report.boot), config, *packets))
        self._dropped[received.stream] = max(self._dropped[received.stream], status.dropped_reports)

        if status.camera != "asleep":
            rows[tables.Cameras].append((entry.order_s, entry.made_s, CAMERA_STATES.index(status.camera)))
        if status.battery_fraction is not None and entry.timed:
            rows[tables.Charges].append((entry.time_s, status.battery_fraction))
        if (gps := status.gps) and gps.accuracy_m:
            rows[tables.Fixes].append((entry.order_s, gps.longitude, gps.latitude, gps.accuracy_m))
        if mesh:
            self._note_mesh(entry, mesh, config)

    def _note_mesh(self, entry: TimedReport, mesh: MeshStatus, config: float) -> None:
        for use in mesh.used:
            way = _way_name(use.next_hop, *use.route)
            self.names.add(way)
            row = entry.order_s, config, use.time_s + entry.shift_s, code(way), use.batches
            self._rows[tables.Uses].append(row)

        for is_sent, loads in ((True, mesh.loads_sent), (False, mesh.loads_received)):
            for load in loads:
                load_row = entry.order_s, config, is_sent, code(load.neighbour), load.start_s, load.kbps
                self._rows[tables.Loads].append(load_row)

    def _note_probes(self, entry: TimedReport, probes: Probes) -> None:
        self._probes.append((entry, probes))
        for heard in probes.heard if entry.timed else ():
            if heard.times_s:
                heard_s = min(max(heard.times_s) + entry.shift_s, entry.made_s)
                if heard_s > self._heard_s.get(heard.sender, -math.inf):
                    self._heard_s[heard.sender] = heard_s

    def _rounds(self) -> list[list[float]]:
        rounds: list[list[float]] = []
        last, next_sequence = None, 0
        for received, _, error_s, made_s, order_s in self._entries:
            shared = order_s, made_s, received.received_s, min(error_s, UNSYNCED_S), code(received.stream)
            sequence = min(received.report.sequence, HIGHEST_SEQUENCE)
            if shared == last and sequence == next_sequence:
                rounds[-1][-1] += 1
            else:
                rounds.append([*shared, sequence, 1])
            last, next_sequence = shared, sequence + 1
        return rounds

    def _outboxes(self) -> list[tuple[float, ...]]:
        by_stream = defaultdict(list)
        for entry in self._entries:
            by_stream[entry.received.stream].append(entry)
        return [
            (
                own[-1].order_s,
                code(stream),
                len(own),
                min(entry.received.report.sequence for entry in own),
                max(entry.received.report.sequence for entry in own),
                self._dropped[stream],
            )
            for stream, own in by_stream.items()
        ]


def way_named(name: str) -> tuple[str | None, list[str]]:
    """The next hop and the route."""
    next_hop, *route = json.loads(name)
    return next_hop, route


@lru_cache(maxsize=4096)
def _way_name(next_hop: str | None, *route: str) -> str:
    return json.dumps([next_hop, *route])


def _seamless(spans: Spans) -> ArrayLike:
    """Rows of end and start."""
    seam = np.array([0, SEAM_S])
    return np.asarray(Spans(spans.rows + seam).rows - seam)[:, ::-1]
