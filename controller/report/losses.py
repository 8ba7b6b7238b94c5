"""Everything that was made in the field and is not among the evidence, over the whole record."""

from collections import Counter, defaultdict

from agent.protocol import Status
from controller.evidence import Evidence


def losses(evidence: Evidence) -> dict[str, object]:
    """`missing` includes what was `dropped`. What a replaced outbox still held cannot be known."""
    arrived: Counter[tuple[str, str]] = Counter()
    highest: Counter[tuple[str, str]] = Counter()
    dropped: Counter[tuple[str, str]] = Counter()
    for device, stream, _, report in evidence.reports:
        outbox = device, stream
        arrived[outbox] += 1
        highest[outbox] = max(highest[outbox], report.sequence)
        if isinstance(report.body, Status):
            dropped[outbox] = max(dropped[outbox], report.body.dropped_reports)

    outboxes = defaultdict(list)
    for outbox in sorted(arrived):
        outboxes[outbox[0]].append(outbox)

    cloned = {device for device, _ in evidence.cloned}
    rows = [
        {
            "pi": device,
            "missing": sum(highest[outbox] - arrived[outbox] for outbox in own),
            "dropped": sum(dropped[outbox] for outbox in own),
            "outboxes_replaced": len(own) - 1,
            "cloned": device in cloned,
        }
        for device, own in outboxes.items()
    ]
    return {
        "pis": [row for row in rows if any(value for name, value in row.items() if name != "pi")],
        "set_aside": dict(evidence.set_aside),
    }
