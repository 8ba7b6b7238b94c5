"""Forgetting where people were, after the site's `keep_people_days`.

An old report keeps its number and its times, so that verdicts on delivery stand, and loses what was seen.
It loses the time that was watched too, or it would be evidence that nobody was there.
"""

from typing import NamedTuple

from agent.protocol import Report
from controller.store import Store
from controller.store.detection_span import detection_span, without_people
from controller.store.filing import hour_of
from controller.store.packs import Group, Stored
from controller.store.retention import walked_spans
from controller.store.whole_reports import UNTIMED_FOR_S
from controller.verification.measurements.spans import Spans
from planner.model.frame import Frame


class Forgotten(NamedTuple):
    reports: int
    alerts: int


def forget_people(store: Store, before_s: float, frame: Frame) -> Forgotten:
    """What was seen near a walk stays, since verdicts rest on it."""
    store.connection.rows("pragma secure_delete = on")
    extent, reports = store.extent(), 0
    walks = {
        True: walked_spans(store, frame),
        False: walked_spans(store, frame, UNTIMED_FOR_S),
    }  # by is_timed
    for device, hour in _hours_with_people(store, before_s):
        for group, rows in store.filing.groups(device, hour, extent).items():
            # The record's last row stays a row, since the next is numbered from it.
            rows = [row for row in rows if row.id < extent.last_report]
            if group.kind == "detections":
                reports += _forget_in(store, group, rows, before_s, walks)

    alerts = store.alerts.forget_people_before(before_s)
    store.connection.checkpoint()
    return Forgotten(reports, alerts)


def _hours_with_people(store: Store, before_s: float) -> list[tuple[str, int]]:
    return store.connection.rows(
        "select device, hour from packs where last_s not null and not is_dropped and hour <= ?1 union "
        "select device, cast(filed_s / 3600 as integer) from detection_spans "
        "join reports on id = detection_spans.report where filed_s < ?2",
        *(hour_of(before_s), before_s),
    )


def _forget_in(
    store: Store, group: Group, rows: list[Stored], before_s: float, walks: dict[bool, Spans]
) -> int:
    forgotten, kept, spans = 0, [], []
    for row in rows:
        report = Report.model_validate_json(row.text)
        span = detection_span(report, row.received_s)
        if span and row.filed_s < before_s and not walks[bool(row.is_timed)].contains(row.filed_s):
            row = row._replace(text=without_people(report).model_dump_json(exclude_none=True).encode())
            forgotten += 1
        elif span:
            spans.append((row.id, *span))
        kept.append(row)

    if forgotten:
        store.filing.packs.rewrite(group, kept, spans)
    return forgotten
