"""Everything that was made in the field and is not among the evidence, over the whole record."""

import math

import numpy as np

from controller.evidence import Evidence
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.history import History
from controller.verification.measurements.tables import Outboxes, rows_of


def losses(deployment: Deployment) -> dict[str, object]:
    """`missing` includes what was `dropped`. What a replaced outbox still held cannot be known."""
    evidence = deployment.evidence
    cloned = {device for device, _ in evidence.cloned}
    rows = []
    for device, summaries in sorted(deployment.summaries.items()):
        table = History(device, -math.inf, summaries).table(Outboxes)
        outboxes = [rows_of(table, table.stream == stream) for stream in np.unique(table.stream)]
        row = {
            "missing": sum(_missing(each, _has_a_used_kit(evidence)) for each in outboxes),
            "dropped": sum(int(each.dropped.max()) for each in outboxes),
            "outboxes_replaced": max(len(outboxes) - 1, 0),
            "cloned": device in cloned,
        }
        if any(row.values()):
            rows.append({"pi": device, **row})
    return {"pis": rows, "set_aside": dict(evidence.set_aside)}


def _missing(outbox: Outboxes, is_used: bool) -> int:
    first = outbox.lowest.min() if is_used else 1
    return int(outbox.highest.max() - first + 1 - outbox.reports.sum())


def _has_a_used_kit(evidence: Evidence) -> bool:
    """Its outboxes go on numbering from an earlier site. Such a site's config ids have a fourth part."""
    return any(change.config_id.count("-") == 3 for change in evidence.mode_changes[:1])
