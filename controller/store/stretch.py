"""The part of the record that `--run`, `--revision`, `--since` and `--until` ask for."""

import math
from dataclasses import replace
from pathlib import Path

from controller.core.asked import Asked
from controller.evidence import Evidence
from controller.store import Store
from controller.store.extent import Extent, LastRows
from controller.store.revisions import NO_PLAN, Revision
from controller.store.runs import Run
from controller.verification.measurements.spans import Spans
from controller.verification.scope import moment
from planner.core.errors import InputError
from planner.core.wording import shown

LAST_REPORTS_S = 60.0  # after its end, for the reports that tell of its last probes
NOT_COUNTED_DBM = -math.inf  # verdicts leave out the probes of a phase at any power but the plan's


class Stretch:
    def __init__(self, store: Store, asked: Asked) -> None:
        self._store = store
        self.run: Run | None = None if asked.run is None else store.runs.get(asked.run)
        run, path = self.run, store.connection.path

        starts_s = [asked.since_s, run.start_s if run else None]
        ends_s = [asked.until_s, run.end_s if run else None]
        self.since_s = max((each for each in starts_s if each is not None), default=None)
        start_s = -math.inf if self.since_s is None else self.since_s
        end_s = min((each for each in ends_s if each is not None), default=math.inf)
        if run and end_s <= start_s:
            lasted = f"from {moment(run.start_s)}" + (f" to {moment(run.end_s)}" if run.end_s else " on")
            raise InputError(f"{path}: run {shown(run.name)} lasted {lasted}, so none of it is in that time.")

        # The first revision speaks for the time before it too.
        terms = store.revisions.terms()
        edges_s = [-math.inf, *(since_s for _, since_s in terms[1:]), math.inf]
        own = [
            (number, max(start_s, from_s), min(end_s, to_s))
            for (number, _), from_s, to_s in zip(terms, edges_s, edges_s[1:], strict=False)
            if asked.revision in (None, number) and max(start_s, from_s) < min(end_s, to_s)
        ]
        if asked.revision is not None and not own:
            fault = f"has no revision {asked.revision}"
            if asked.revision in dict(terms):
                fault = f"revision {asked.revision} was not in force in that time"
            raise InputError(f"{path}: {fault}; `meshproof revisions` lists them.")

        self.spans = Spans([span for _, *span in own] or [(start_s, end_s)])
        self.number = own[-1][0] if own else NO_PLAN.revision  # the revision in force at its end
        if run and asked.revision is None:
            self.number = run.revision  # its successor may be what ended it
        self.end_s = float(self.spans.edges[-1])

    @property
    def tx_dbm(self) -> float | None:
        """The power that its run set in place of the plan's."""
        orders = self._store.orders.all() if self.run else []
        return next(
            (each.tx_dbm for each in orders if self.run and each.config_id == self.run.config_id), None
        )

    def revision(self, today: Revision) -> Revision:
        return today if self.number == today.number else self.stored_revision(today.site.path)

    def stored_revision(self, site_path: Path) -> Revision:
        return self._store.revisions.get(self.number, site_path)

    def extent(self, *, with_last_probes: bool = False) -> Extent:
        """The record as it stood at the end; or just after, once the Pis had told of their last probes."""
        store = self._store
        if self.end_s == math.inf:
            return store.extent()

        extent = _extent_at(store, self.end_s)
        if with_last_probes or (self.run and self.run.mode == "survey"):
            later = _extent_at(store, self._collected_s())
            rows: LastRows = {**later.last_rows, "actions": extent.last_rows["actions"]}
            return later.model_copy(update={"last_rows": rows})
        return extent

    def evidence(self, revision: Revision, extent: Extent) -> Evidence:
        """A run that is asked for by name counts at whatever power it had. No probe after the end counts."""
        cuts_s = [each for each in (self.since_s, self.end_s) if each is not None]
        evidence = self._store.evidence(revision, extent, cuts_s=cuts_s)

        own = self.run.config_id if self.run else None
        during = [each for each in evidence.mode_changes if each.start_s < self.end_s]
        after = [each for each in evidence.mode_changes if each.start_s >= self.end_s]
        if during and (extent.listened_until_s or 0) > self.end_s:
            after.insert(0, replace(during[-1], start_s=self.end_s))
        mode_changes = (
            *(replace(each, tx_dbm=None) if each.config_id == own else each for each in during),
            *(replace(each, tx_dbm=NOT_COUNTED_DBM) for each in after),
        )
        return replace(evidence, mode_changes=mode_changes)

    def measurements(self, revision: Revision) -> Evidence:
        return self.evidence(revision, self.extent(with_last_probes=True))

    def _collected_s(self) -> float:
        """When the last Pi's first report from after the end arrived. A low power may have cut it off."""
        filing, extent = self._store.filing, self._store.extent()
        wait_s = self.run.settings.get("wait_s", 0.0) if self.run else 0.0
        latest_s = self.end_s + max(wait_s, LAST_REPORTS_S)

        arrivals_s = [self.end_s]
        for device in filing.devices():
            rows = filing.between(device, self.end_s, self.end_s + LAST_REPORTS_S, extent, ["probes"])
            arrivals_s += [row.received_s for row in rows[:1] if row.received_s <= latest_s]
        return max(arrivals_s)


def _extent_at(store: Store, time_s: float) -> Extent:
    def last(table: str, column: str) -> int:
        select = f"select rowid from {table} where {column} <= ? order by rowid desc limit 1"
        return next((row for (row,) in store.connection.rows(select, time_s)), 0)

    now = store.extent()
    plain = last("reports", "received_s")
    ((packed,),) = store.connection.rows(
        "select coalesce(max(last_id), 0) from packs where last_received_s <= ?", time_s
    )
    partly = store.filing.packs.arrivals_s("first_received_s <= ? and last_received_s > ?", time_s, time_s)
    last_rows: LastRows = {
        "reports": max([plain, packed, *(row for row, received_s in partly if received_s <= time_s)]),
        "actions": last("actions", "received_s"),
        "phases": last("phases", "made_s"),
        "clones": last("clones", "noticed_s"),
        "listening": last("listening", "from_s"),
    }
    # When a message was refused is not kept.
    counts = {name: count for name, count in now.counts.items() if name == "simulated"}
    return Extent(last_rows=last_rows, listened_until_s=time_s, resets=now.resets, counts=counts)
