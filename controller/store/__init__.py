"""The record: one SQLite file beside the site file, of evidence that is only ever added to.

Start at `Store`, below. `revisions.py` says what a revision is, and `schema.py` has the tables.
`compaction.py` packs older reports, and `hours.py` has their summaries.
"""

import json
import logging
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self, get_args

from controller.core.clock import Clock
from controller.evidence import Evidence, Installation
from controller.store.alerts import Alerts, Zones
from controller.store.database import Connection
from controller.store.detections import Detections
from controller.store.extent import Extent, extent_now
from controller.store.filing import Filing
from controller.store.hours import Hours
from controller.store.ledger import AsBuilt, Ledger
from controller.store.orders import Orders
from controller.store.own_files import own_files, own_installations
from controller.store.phasings import Phasings
from controller.store.poses import Poses
from controller.store.record_files import RecordError, is_read_only, journal_of, refuse_if_parted
from controller.store.reports import Reason, Reports
from controller.store.revisions import NO_PLAN, Revision, Revisions
from controller.store.runs import Runs
from controller.store.site_time import SiteTime
from controller.store.spots import Spot
from controller.store.verifications import Verifications
from controller.store.whole_reports import whole_reports
from controller.verification.measurements.near_walks import near_walks_by_device
from planner.core.wording import listed
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.corrections import read_corrections, write_corrections
from planner.formats.site.own_files import RECORD_NAME
from planner.model.plan import Plan
from planner.model.site import Site

FILE_NAME = RECORD_NAME

log = logging.getLogger(__name__)

Warn = Callable[[str], None]


class Store:
    """Safe to share between threads, and to open beside a running controller."""

    def __init__(self, site_folder: Path, clock: Clock | None = None, warn: Warn = log.warning) -> None:
        self.connection = Connection(site_folder / FILE_NAME)
        self.revisions = Revisions(self.connection)
        self.reports = Reports(self.connection)
        self.filing = Filing(self.connection)
        self.hours = Hours(self.connection, self.filing, self.revisions)
        self.detections = Detections(self.connection)
        self.ledger = Ledger(self.connection)
        self.orders = Orders(self.connection)
        self.phasings = Phasings(self.connection)
        self.runs = Runs(self.connection)
        self.verifications = Verifications(self.connection)
        self.poses = Poses(self.connection)
        self.zones = Zones(self.connection)
        self.alerts = Alerts(self.connection)
        self.time = SiteTime(self.connection)
        self._clock = clock
        self._warn = warn

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self.connection.close()

    def now_s(self) -> float:
        """With no clock given, a simulated record stands at the last time that it saw, and none goes back."""
        if self._clock:
            return self._clock()
        latest_s = self.time.latest_s()
        if latest_s is None:
            return time.time()
        return latest_s if self.simulated else max(latest_s, time.time())

    @property
    def simulated(self) -> bool:
        return bool(self.connection.rows("select 1 from counts where name = 'simulated'"))

    def mark_simulated(self) -> None:
        """For good: no verdict from this record can pass for one on real hardware."""
        with self.connection.writing() as db:
            db.conn.execute("insert or ignore into counts values ('simulated', 1)")

    def rejected_counts(self) -> dict[str, int]:
        """How many messages or reports were not stored, by reason."""
        return _rejected(self.connection.counts())

    def node_ids(self) -> set[str]:
        """Every id that any revision has used."""
        return {node for (node,) in self.connection.rows("select distinct node from spots")}

    def issued_devices(self) -> set[str]:
        """Every Pi's id that the site has given out. It is kept here too, since the keys can be lost."""
        return {device for (device,) in self.connection.rows("select device from issued")}

    def note_issued(self, devices: Iterable[str]) -> None:
        if new := set(devices) - self.issued_devices():
            with self.connection.writing() as db:
                db.conn.executemany(
                    "insert or ignore into issued values (?)", [(each,) for each in sorted(new)]
                )

    def adopt(self, site: Site, site_is_current: Callable[[], bool] = lambda: True) -> Revision:
        """Put in force the revision that the site's files mean. It is a new one only if none did."""
        self.take_in_older_record(site)
        return self.revisions.adopt(site, self.now_s(), site_is_current)

    def adopt_if_planned(self, site: Site, site_is_current: Callable[[], bool] = lambda: True) -> Revision:
        """Likewise, but revision 0, with no nodes, for a site that has never had a plan."""
        if self.revisions.in_force() or site.plan_path.exists():
            return self.adopt(site, site_is_current)
        return Revision(site, NO_PLAN)

    def write_draft(self, site: Site, plan: Plan) -> None:
        """Write it as the site's plan, and correct the map where it moves or retires a node of the map's."""
        # A controller adopts files only under this lock, so it never takes half of them for a revision.
        with self.connection.writing():
            before = read_corrections(site.folder)
            if (after := before.with_nodes_as_in(plan, site)) != before:
                write_corrections(after, site.folder)
            write_plan(plan, site, site.plan_path)

    def extent(self) -> Extent:
        return extent_now(self.connection)

    def evidence(
        self, revision: Revision, extent: Extent | None = None, *, cuts_s: Iterable[float] = ()
    ) -> Evidence:
        """All that bears on a revision: so far, or as of an earlier `extent`.

        `cuts_s` are the times from which the caller will count, as `verify` does from its `since_s`.
        """
        extent = extent or self.extent()
        summaries = self.hours.summaries(extent, cuts_s)
        return replace(self.evidence_of_walks(revision, extent), summaries=summaries)

    def evidence_of_walks(self, revision: Revision, extent: Extent | None = None) -> Evidence:
        """Likewise, but with no summaries. It takes no longer after a week than after the last walk."""
        with self.connection.snapshot():
            extent = extent or self.extent()
            as_built = AsBuilt(self.ledger.entries(revision.site.frame, extent))
            mode_changes = [order.mode_change for order in self.orders.all(extent)]
            all_spots = self.revisions.spots(revision)
            spots, own = all_spots.by_node, own_files(as_built, revision, all_spots)
            evidence = Evidence(
                now_s=self.now_s(),
                installations=installations_that_count(as_built, spots)
                + own_installations(own, as_built, all_spots),
                own=own,
                tag_visits=tuple(as_built.tag_visits.values()),
                visits=tuple(as_built.visits.values()),
                walks=tuple(as_built.walks.values()),
                mode_changes=tuple(
                    replace(change, revision=revision.number)
                    if revision.has_plan_of(change.revision)
                    else change
                    for change in mode_changes
                ),
                simulated="simulated" in extent.counts,
                listening=self.time.listening(extent),
                cloned=self.reports.cloned(extent),
                set_aside=tuple(_rejected(extent.counts).items()),
                blocked=tuple(entry.position for entry in as_built.blocked.values() if entry.position),
                blocked_nodes=frozenset(
                    node for node in revision.plan.by_id if spots[node].key in as_built.blocked
                ),
            )

        near_walks = near_walks_by_device(revision.site, revision.plan, evidence)
        return replace(evidence, reports=whole_reports(self.filing, extent, near_walks, evidence.tag_visits))

    def take_in_older_record(self, site: Site) -> None:
        """Schema 3 kept no site and no verification, so the files beside it stand in for both."""
        given = self.revisions.give_site_to_those_without(site, self.now_s())
        if not given:
            return
        self._warn(
            f"{site.folder / FILE_NAME} kept its plans without the site that they were made for. "
            f"Revision{'s' if len(given) > 1 else ''} {listed([str(number) for number in given])} now "
            f"hold{'' if len(given) > 1 else 's'} a snapshot of today's {site.path.name} and maps, for good."
        )
        self._take_in_report(site.folder / "report.json", given)

    def _take_in_report(self, path: Path, revisions: list[int]) -> None:
        """Unless it is of another record, as a rehearsal's is."""
        try:
            report = json.loads(path.read_bytes())
            heard = self._has_arrival(report["as_of_s"])
            is_ours = heard and report["revision"] in revisions and report["simulated"] == self.simulated
        except (OSError, ValueError, KeyError, TypeError):
            return
        if not is_ours:
            return

        # What it was judged on is known only if the record has gained nothing from the field since.
        as_of_s, extent = report["as_of_s"], None
        if report["revision"] == self.revisions.in_force() and self.time.latest_evidence_s() == as_of_s:
            extent = self.extent().model_copy(update={"listened_until_s": as_of_s})
        self.verifications.add(report, as_of_s, "all", extent)

    def _has_arrival(self, time_s: float) -> bool:
        packed = self.filing.packs.arrivals_s("? between first_received_s and last_received_s", time_s)
        plain = self.connection.rows("select 1 from reports where received_s = ? limit 1", time_s)
        return bool(plain) or any(each_s == time_s for _, each_s in packed)


@contextmanager
def opened_even_if_read_only(site_folder: Path, warn: Warn) -> Iterator[Store]:
    """Where the record cannot be written, a private copy of it stands in, and is thrown away afterwards."""
    record = site_folder / FILE_NAME
    if not record.is_file() or not (is_read_only(record) or is_read_only(site_folder)):
        with Store(site_folder, warn=warn) as store:
            yield store
        return

    refuse_if_parted(record)
    warn(f"{record} is read-only, so this works on a copy and nothing is added to the record.")
    with TemporaryDirectory(prefix="meshproof-") as scratch:
        try:
            for path in filter(Path.exists, (record, journal_of(record))):
                shutil.copyfile(path, Path(scratch) / path.name)
        except OSError as error:
            raise RecordError(
                f"{record}: cannot be copied to {scratch} ({error.strerror}); make room there."
            ) from error
        with Store(Path(scratch), warn=warn) as store:
            yield store


def installations_that_count(as_built: AsBuilt, latest: Mapping[str, Spot]) -> tuple[Installation, ...]:
    """Leaves out those at a spot whose id has since been given to another place."""
    return tuple(
        replace(installation, note=as_built.note_on(spot))
        for spot, installation in as_built.installations()
        if latest[installation.node].key == spot
    )


def _rejected(counts: Mapping[str, int]) -> dict[str, int]:
    return {name: count for name, count in counts.items() if name in get_args(Reason)}
