"""When each camera watched, with nothing of when it saw someone.

A camera on the urgent lane reports twice a second while anyone is in view. Even with their detections taken
out, the times of those reports, from cameras whose views overlap, would say roughly where someone was.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from agent.protocol import URGENT, Detections, Interval
from controller.evidence import Received, is_timed
from controller.verification.measurements.spans import Spans
from controller.verification.measurements.timed_reports import DOUBTFUL_ERROR_S


def with_watching_joined(reports: Sequence[Received]) -> Iterator[Received]:
    """One report of each Pi's has all the time that it watched, and its other urgent ones are left out."""
    watched: dict[str, list[Interval]] = defaultdict(list)
    carriers: dict[str, Received] = {}  # its last ordinary report, if it has one
    for each in sorted(filter(_has_true_times, reports), key=lambda each: not _is_urgent(each)):
        assert isinstance(each.report.body, Detections)
        watched[each.device] += each.report.body.watched
        carriers[each.device] = each

    for each in reports:
        if not _has_true_times(each):
            yield each
        elif each is carriers[each.device]:
            yield _watching(each, [(start, end) for start, end in Spans(watched[each.device]).rows.tolist()])
        elif not _is_urgent(each):
            yield _watching(each, [])  # it still tells how good the clock was


def _is_urgent(received: Received) -> bool:
    return received.stream.startswith(URGENT)


def _has_true_times(received: Received) -> bool:
    """Whether it is of detections, and its times need no other report to be understood."""
    report, error_s = received.report, received.report.clock.error_s
    is_exact = is_timed(report, received.received_s) and error_s is not None and error_s <= DOUBTFUL_ERROR_S
    return is_exact and isinstance(report.body, Detections)


def _watching(received: Received, watched: list[Interval]) -> Received:
    body = received.report.body.model_copy(update={"watched": watched})
    return received._replace(report=received.report.model_copy(update={"body": body}))
