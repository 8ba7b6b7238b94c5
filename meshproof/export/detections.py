"""What the cameras saw, as CSV."""

import itertools
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from controller.field.sighted import FIELDS, Sighted
from controller.field.verdicts_seen import VerdictsSeen
from controller.store import Store
from controller.store.ledger import AsBuilt
from controller.store.revisions import Revision
from controller.verification.measurements.spans import Spans
from meshproof.export.spreadsheets import MARK, csv_text

EPOCH = datetime.fromtimestamp(0, UTC)
ROWS_AT_ONCE = 10_000


def detections_csv(store: Store, revision: Revision, spans: Spans) -> Iterator[str]:
    """In parts, of which the first is the heading."""
    kept = store.verifications.latest(revision.number)
    verdicts = VerdictsSeen.model_validate(store.verifications.report_of(kept)) if kept else None
    sighted = Sighted(AsBuilt(store.ledger.entries(revision.site.frame)), revision.plan, verdicts)
    seen = itertools.chain.from_iterable(itertools.starmap(store.detections.between, spans.rows.tolist()))

    simulated = store.simulated
    rows = ([in_utc(row["time_s"]), *row.values(), simulated] for row in sighted.rows(seen))
    yield MARK + csv_text([["time", *FIELDS, "simulated"]])
    while part := csv_text(itertools.islice(rows, ROWS_AT_ONCE)):
        yield part


def in_utc(time_s: float) -> str:
    try:
        return (EPOCH + timedelta(seconds=time_s)).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    except OverflowError:
        return ""
