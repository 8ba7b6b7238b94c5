"""What a tag heard of each anchor at each test point.

The tag is a spare Pi, whose reports of probes say whom it heard and how strongly. A report gives one mean
level for each sender, so only those count that lie wholly within a stay. Where those settle nothing, the
user's own readings count. `check_localization` calls `hearings_at`.
"""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from scipy.special import ndtri

from agent.protocol import Heard, Probes
from controller.evidence import Received, Visit
from controller.verification.measurements.binomial import at_least, at_most
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.log import Log, by_device
from controller.verification.measurements.points import Point, place_of, points_at
from controller.verification.measurements.spans import Spans
from controller.verification.measurements.tables import Listened
from planner.calibration.levels import possible

State = Literal["heard", "unheard", "unclear"]

STAY_PROBES = 16  # of each anchor, in one stay
TAG_REPORT_INTERVAL_S = 2.0  # so that most of a stay lies in whole reports
HEARD_SHARE = 0.5  # of an anchor's packets
PACKET_SPREAD_DB = 4.0  # round a link's mean; recorded links between Pis have 3.7
JITTER_PROBES = 2  # by which two Pis' counts for one stay may differ
CLOCK_SLACK_S = 1.0


class Hearing(NamedTuple):
    """One anchor's packets, at one test point."""

    sent: int = 0
    received: int = 0
    with_level: int = 0
    total_dbm: float = 0.0
    is_by_user: bool = False

    @property
    def rssi_dbm(self) -> float | None:
        return self.total_dbm / self.with_level if self.with_level else None

    def joined(self, other: "Hearing") -> "Hearing":
        return Hearing(
            self.sent + other.sent,
            self.received + other.received,
            self.with_level + other.with_level,
            self.total_dbm + other.total_dbm,
            other.is_by_user,
        )


class Threshold(NamedTuple):
    """An anchor is heard if half its packets arrive, at a mean level of `min_rssi_dbm` or more."""

    min_rssi_dbm: float | None
    doubt: float  # the chance of a wrong "heard"
    risk: float  # and of a wrong "unheard"

    def state(self, hearing: Hearing) -> State:
        sent, received = hearing.sent, hearing.received
        if at_most(received, sent, self.risk) < HEARD_SHARE or self._spare_db(hearing, 1 - self.risk) < 0:
            return "unheard"
        is_heard = at_least(received, sent, self.doubt) >= HEARD_SHARE
        is_strong = self.min_rssi_dbm is None or self._spare_db(hearing, self.doubt) >= 0
        return "heard" if is_heard and is_strong else "unclear"

    def _spare_db(self, hearing: Hearing, quantile: float) -> float:
        """NaN where there is no level to go by, so that it proves neither."""
        if self.min_rssi_dbm is None or hearing.rssi_dbm is None:
            return math.nan
        error_db = float(ndtri(quantile)) * PACKET_SPREAD_DB / math.sqrt(hearing.with_level)
        return hearing.rssi_dbm + error_db - self.min_rssi_dbm


class Listening(NamedTuple):
    """At one test point."""

    stays: int
    by_anchor: dict[str, Hearing]  # of those that are known to have been sending


def hearings_at(
    deployment: Deployment, points: Sequence[Point], anchors: Sequence[str], threshold: Threshold
) -> list[Listening]:
    visits = sorted(deployment.evidence.tag_visits, key=lambda visit: visit.start_s)
    tags = _Tags(deployment, anchors)
    stays: list[list[dict[str, Hearing]]] = [[] for _ in points]
    for visit, rows in zip(visits, points_at(points, [each.position for each in visits]), strict=True):
        if rows and (heard := tags.heard_in(visit)):
            for row in rows:
                stays[row].append(heard)

    found = [Listening(len(own), dict(_pooled(own, threshold))) for own in stays]
    for (row, anchor), hearing in _told(deployment, points, anchors).items():
        by_anchor = found[row].by_anchor
        if anchor not in by_anchor or threshold.state(by_anchor[anchor]) == "unclear":
            by_anchor[anchor] = hearing
    return found


def _pooled(stays: Sequence[dict[str, Hearing]], threshold: Threshold) -> Iterator[tuple[str, Hearing]]:
    """Back to a stay that the later ones contradict: something was mended then, or broke."""
    evenly = threshold._replace(risk=threshold.doubt)
    for anchor in dict.fromkeys(anchor for stay in stays for anchor in stay):
        pooled = Hearing()
        for hearing in (stay[anchor] for stay in reversed(stays) if anchor in stay):
            if {evenly.state(pooled), evenly.state(hearing)} == {"heard", "unheard"}:
                break
            pooled = pooled.joined(hearing)
        yield anchor, pooled


def _told(
    deployment: Deployment, points: Sequence[Point], anchors: Sequence[str]
) -> dict[tuple[int, str], Hearing]:
    readings = [each for anchor in anchors for each in deployment.own.of("anchor", anchor)]
    told: dict[tuple[int, str], Hearing] = defaultdict(Hearing)
    for each, rows in zip(readings, points_at(points, list(map(place_of, readings))), strict=True):
        with_level = 0 if each.rssi_dbm is None else each.received
        hearing = Hearing(each.sent, each.received, with_level, with_level * (each.rssi_dbm or 0.0), True)
        for row in rows:
            told[row, each.node] = told[row, each.node].joined(hearing)
    return told


class _Tags:
    def __init__(self, deployment: Deployment, anchors: Sequence[str]) -> None:
        carried = {visit.tag for visit in deployment.evidence.tag_visits}
        reports = by_device(each for each in deployment.evidence.reports if each.device in carried)
        self._logs = {tag: Log(tag, -math.inf, reports.get(tag, ())) for tag in carried}
        self._surveys = Spans(deployment.probing_windows())

        standing = {node: deployment.histories[node] for node in anchors if node in deployment.histories}
        self._devices = {node: history.device for node, history in standing.items()}
        self._sending = (
            {node: history.spans(Listened) for node, history in standing.items()} if carried else {}
        )

    def heard_in(self, visit: Visit) -> dict[str, Hearing]:
        """Nothing where the tag has not reported on the stay, or has never shown that it can hear."""
        log = self._logs[visit.tag]
        due, heard = _stay(log, visit)
        if not (due and log.heard and _covers(self._surveys, visit)):
            return {}
        return {
            node: _hearing(heard[self._devices[node]], due)
            for node, sending in self._sending.items()
            if _covers(sending, visit)
        }


def heard_during(visit: Visit, reports: Sequence[Received]) -> dict[str, Hearing] | None:
    """By device, for the phone to show. None until the tag has reported on all of the stay."""
    due, heard = _stay(Log(visit.tag, -math.inf, reports), visit)
    if not due or not any(each.report.time_s >= visit.end_s for each in reports):
        return None
    return {device: _hearing(own, due) for device, own in heard.items()}


def _stay(log: Log, visit: Visit) -> tuple[int, dict[str, list[Heard]]]:
    """How many probes were due from each anchor, since the tag probes at their pace; and what it heard."""
    due, heard = 0, defaultdict(list)
    reports = log.of_kind(Probes)
    first, last = (
        bisect(reports, time_s, key=lambda each: each[0].order_s) for time_s in (visit.start_s, visit.end_s)
    )
    for entry, body in reports[first:last]:
        if not body.listening or entry.error_s > CLOCK_SLACK_S:
            continue
        start_s, end_s = body.listening[0][0] + entry.shift_s, body.listening[-1][1] + entry.shift_s
        if visit.start_s + entry.error_s <= start_s and end_s <= visit.end_s - entry.error_s:
            due += len(body.sent_times_s)
            for each in body.heard:
                heard[each.sender].append(each)
    return due, heard


def _covers(spans: Spans, visit: Visit) -> bool:
    return bool(
        spans.seconds_within(visit.start_s, visit.end_s) >= visit.end_s - visit.start_s - CLOCK_SLACK_S
    )


def _hearing(heard: Sequence[Heard], due: int) -> Hearing:
    """The numbers of the probes that arrived show how many were sent between the first and the last."""
    by_boot = defaultdict(set)
    for each in heard:
        by_boot[each.sender_boot].update(each.numbers)
    received = sum(map(len, by_boot.values()))
    spanned = sum(max(numbers) - min(numbers) + 1 for numbers in by_boot.values() if numbers)
    sent = max(received, min(spanned, due + JITTER_PROBES), due - JITTER_PROBES)

    levels = [
        (len(each.numbers), each.rssi_dbm)
        for each in heard
        if each.rssi_dbm is not None and possible(each.rssi_dbm)
    ]
    return Hearing(
        sent, received, sum(count for count, _ in levels), sum(count * dbm for count, dbm in levels)
    )
