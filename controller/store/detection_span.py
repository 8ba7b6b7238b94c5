"""What the table `detection_spans` holds of a report, and what is left of one whose people are forgotten."""

import math

from agent.protocol import Detections, Report
from controller.evidence import is_timed


def detection_span(report: Report, received_s: float) -> tuple[float, float] | None:
    """When its detections may have been, if it has any: with a wrong clock, any time until it came."""
    if not (isinstance(report.body, Detections) and report.body.detections):
        return None
    if not is_timed(report, received_s):
        return -math.inf, received_s
    times_s = [each.time_s for each in report.body.detections]
    return min(times_s), max(times_s)


def without_people(report: Report) -> Report:
    if not isinstance(report.body, Detections):
        return report
    return report.model_copy(
        update={"body": Detections(source=report.body.source, watched=[], detections=[])}
    )
