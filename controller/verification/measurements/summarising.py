"""From reports to summaries. The record calls it for each hour, and `verify` for plain reports at once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from agent.protocol import URGENT
from controller.evidence import Received, Summary, collector_paused
from controller.verification.measurements.log import Log
from controller.verification.measurements.period import Period
from controller.verification.measurements.probe_tables import Prober, ProbeTables
from controller.verification.measurements.report_tables import ReportTables
from controller.verification.measurements.spans import Floats
from controller.verification.measurements.tables import floats, packed_table


class DeviceReports(NamedTuple):
    device: str
    own: Sequence[Received]  # those that this period counts
    context: Sequence[Received] = ()  # another period's, which may tell of this one's probes and clocks


@collector_paused()
def summarise(devices: Iterable[DeviceReports], period: Period) -> list[Summary]:
    """Only one device's reports are in memory at a time."""
    summaries: dict[str, Summary] = {}
    probers: dict[str, Prober] = {}
    for device, reports, context in devices:
        # Urgent reports hold only detections. Counted, they would hide how many of the others are late.
        own = [each for each in reports if not each.stream.startswith(URGENT)]
        log = Log(device, -math.inf, [*own, *context])
        probers[device] = Prober(log.sent, log.heard, log.listening, log.claims)

        counted = set(map(id, own))
        entries = [entry for entry in log.entries if id(entry.received) in counted]
        tables = ReportTables(log, entries)
        summaries[device] = Summary(
            device,
            last_order_s=entries[-1].order_s if entries else _last_order_s(log, period),
            last_received_s=max((each.received_s for each in own), default=-math.inf),
            names=tuple(sorted(tables.names)),
            tables=_packed(tables),
        )

    of_probes = ProbeTables(probers, period)
    for device in of_probes.devices:
        summary = summaries.get(device) or Summary(device, -math.inf, -math.inf, (), {})
        summaries[device] = replace(summary, tables={**summary.tables, **_packed(of_probes.of(device))})
    return [summary for _, summary in sorted(summaries.items()) if summary.tables]


def count_links(devices: Iterable[DeviceReports], period: Period) -> Iterator[tuple[str, Floats]]:
    """Only each sender's rows of `Links`, for a period that is cut into many short spells."""
    with collector_paused():
        logs = (Log(device, -math.inf, [*own, *context]) for device, own, context in devices)
        probers = {log.device: Prober(log.sent, log.heard, log.listening, log.claims) for log in logs}

    of_probes = ProbeTables(probers, period)
    return ((device, rows) for device in probers for rows in of_probes.links(device))


def _last_order_s(log: Log, period: Period) -> float:
    return log.entries[-1].order_s if log.entries else period.start_s


def _packed(parts: Iterable[tuple[type[NamedTuple], ArrayLike]]) -> dict[str, bytes]:
    by_kind = defaultdict(list)
    for kind, rows in parts:
        if len(values := floats(rows).ravel()):
            by_kind[kind].append(values)
    return {kind.__name__: packed_table(kind, np.concatenate(own)) for kind, own in by_kind.items()}
