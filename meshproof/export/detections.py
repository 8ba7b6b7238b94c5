"""What the cameras saw, as CSV."""

import itertools
import math
from datetime import UTC, datetime, timedelta

from controller.field.sighted import FIELDS, Sighted
from controller.field.verdicts_seen import VerdictsSeen
from controller.store import Store
from controller.store.ledger import AsBuilt
from controller.store.revisions import Revision
from meshproof.export.spreadsheets import MARK, csv_text

EPOCH = datetime.fromtimestamp(0, UTC)


def detections_csv(store: Store, revision: Revision, since_s: float | None, until_s: float | None) -> str:
    kept = store.verifications.latest(revision.number)
    verdicts = VerdictsSeen.model_validate(store.verifications.report_of(kept)) if kept else None
    sighted = Sighted(AsBuilt(store.ledger.entries(revision.site.frame)), revision.plan, verdicts)
    seen = store.detections.between(since_s or -math.inf, math.inf if until_s is None else until_s)

    simulated = store.simulated
    rows = ([_in_utc(row["time_s"]), *row.values(), simulated] for row in sighted.rows(seen))
    return MARK + csv_text(itertools.chain([["time", *FIELDS, "simulated"]], rows))


def _in_utc(time_s: float) -> str:
    try:
        return (EPOCH + timedelta(seconds=time_s)).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    except OverflowError:
        return ""
