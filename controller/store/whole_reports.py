"""The reports that verdicts need whole, beside the summaries: what tells of walks, and each Pi's last."""

from collections.abc import Iterator, Mapping, Sequence

from controller.evidence import Received, Visit, collector_paused
from controller.store.extent import Extent
from controller.store.filing import Filing, parsed
from controller.store.packs import Stored
from controller.verification.measurements.spans import Spans

SEEN = ("detections",)
UNTIMED_FOR_S = 6 * 3600.0  # how long after a walk a Pi whose clock was not set may still deliver what it saw


@collector_paused()
def whole_reports(
    filing: Filing, extent: Extent, near_walks: Mapping[str, Spans], tag_visits: Sequence[Visit] = ()
) -> tuple[Received, ...]:
    """In the order of their arrival. `near_walks` is by device."""
    reports: dict[int, Received] = {}
    for device in filing.devices():
        walks = near_walks.get(device, Spans()).rows.tolist()
        after_walks = Spans([(start_s, end_s + UNTIMED_FOR_S) for start_s, end_s in walks]).rows.tolist()

        rows = [row for kind in ("status", *SEEN) if (row := filing.last(device, kind, extent))]
        for start_s, end_s in walks:
            rows += filing.between(device, start_s, end_s, extent, SEEN)
        stays = Spans([(each.start_s, each.end_s + 1) for each in tag_visits if each.tag == device])
        for start_s, end_s in stays.rows.tolist():
            rows += filing.between(device, start_s, end_s, extent, ["probes"])
        for start_s, end_s in after_walks:
            untimed = filing.between(device, start_s, end_s, extent, SEEN, only_untimed=True)
            rows += [*untimed, *_anchors(filing, untimed, extent)]
        reports.update(zip((row.id for row in rows), parsed(rows, extent), strict=True))
    return tuple(reports[row] for row in sorted(reports))


def _anchors(filing: Filing, untimed: Sequence[Stored], extent: Extent) -> Iterator[Stored]:
    """The first status after a clock was set says when the reports before it were made."""
    anchored_to: dict[str, float] = {}  # by stream, a sequence number
    for row in sorted(untimed, key=lambda row: row.sequence):
        if row.sequence > anchored_to.get(row.stream, -1):
            anchor = filing.next_timed(row, extent, ["status"])
            anchored_to[row.stream] = anchor.sequence if anchor else float("inf")
            if anchor:
                yield anchor
