"""The record: one SQLite file beside the site file, of evidence that is only ever added to.

Start at `Store`, below. `database.py` has the schema and its migrations.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self, get_args

from controller.core.clock import Clock
from controller.evidence import Evidence, Installation
from controller.store.database import Connection
from controller.store.ledger import AsBuilt, Ledger
from controller.store.phases import Phases
from controller.store.reports import Reason, Reports
from controller.store.revisions import Revisions, Spot
from planner.formats.site.own_files import RECORD_NAME
from planner.model.plan import Plan
from planner.model.site import Site

FILE_NAME = RECORD_NAME


class Store:
    """Safe to share between threads, and to open beside a running controller."""

    def __init__(self, site_folder: Path, clock: Clock | None = None) -> None:
        self.connection = Connection(site_folder / FILE_NAME)
        self.revisions = Revisions(self.connection)
        self.reports = Reports(self.connection)
        self.ledger = Ledger(self.connection)
        self.phases = Phases(self.connection)
        self._clock = clock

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
        ((last_s,),) = self.connection.rows(
            "select max(time_s) from (select max(received_s) as time_s from actions "
            "union all select max(made_s) from phases "
            "union all select listened_until_s from heartbeat "
            "union all select received_s from reports where id = (select max(id) from reports))"
        )
        if last_s is None:
            return time.time()
        return float(last_s if self.simulated else max(last_s, time.time()))

    @property
    def simulated(self) -> bool:
        return bool(self.connection.rows("select 1 from counts where name = 'simulated'"))

    def mark_simulated(self) -> None:
        """For good: no verdict from this record can pass for one on real hardware."""
        with self.connection.writing() as db:
            db.conn.execute("insert or ignore into counts values ('simulated', 1)")

    def note_listening(self) -> None:
        """The controller is there to hear, so silence up to now is the network's own."""
        with self.connection.writing() as db:
            db.execute("replace into heartbeat values (1, ?)", (self.now_s(),))

    def listened_until_s(self) -> float | None:
        rows = self.connection.rows("select listened_until_s from heartbeat")
        return float(rows[0][0]) if rows else None

    def rejected_counts(self) -> dict[str, int]:
        """How many messages or reports were not stored, by reason."""
        return {name: count for name, count in self.connection.counts().items() if name in get_args(Reason)}

    def adopt_plan(self, site: Site) -> Plan:
        """The site's plan file, numbered by the record. A file that has changed becomes the next revision."""
        return self.revisions.adopt(site, self.now_s())

    def plan_at(self, site: Site, revision: int) -> Plan:
        return self.revisions.plan_at(site, revision)

    def node_ids(self) -> set[str]:
        """Every id that any revision has used."""
        return {node for (node,) in self.connection.rows("select distinct node from spots")}

    def evidence(self, site: Site, now_s: float | None = None) -> Evidence:
        """All that bears on the latest revision. Call `adopt_plan` first."""
        with self.connection.snapshot():
            deployment = AsBuilt(self.ledger.entries(site.frame))
            latest = {spot.node: spot for spot in self.revisions.spots(site)}
            return Evidence(
                now_s=self.now_s() if now_s is None else now_s,
                installations=installations_that_count(deployment, latest),
                visits=tuple(deployment.visits.values()),
                phases=tuple(order.phase for order in self.phases.orders()),
                reports=self.reports.all(),
                simulated=self.simulated,
                listened_until_s=self.listened_until_s(),
                cloned=self.reports.cloned(),
                set_aside=tuple(self.rejected_counts().items()),
                blocked=tuple(entry.position for entry in deployment.blocked.values() if entry.position),
            )


def installations_that_count(deployment: AsBuilt, latest: Mapping[str, Spot]) -> tuple[Installation, ...]:
    """Leaves out those at a spot whose id has since been given to another place."""
    return tuple(
        replace(installation, note=deployment.note_on(spot))
        for spot, installation in deployment.installations()
        if latest[installation.node].key == spot
    )
