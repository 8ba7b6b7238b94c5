"""Following the site's files while other commands, or the operator, change them."""

import logging

from controller.core.file_watch import Stamp, stamp_of
from controller.field.situation import NO_PLAN, Layout
from controller.field.stops import Spots
from controller.store import Store
from controller.store.database import RecordError
from planner.core.errors import InputError
from planner.formats.site.corrections import (
    Corrections,
    corrections_path,
    read_corrections,
    write_corrections,
)
from planner.formats.site.load import load_site
from planner.model.plan import Plan
from planner.model.site import Site

log = logging.getLogger(__name__)


class SiteWatch:
    """A file that cannot be read spoils nothing: the last good one holds, and `troubles` says why."""

    def __init__(self, site: Site, store: Store) -> None:
        self.troubles: dict[str, str] = {}
        self._site = site
        self._store = store
        self._site_stamps = self._stamp_site()
        self._plan_stamp: Stamp = None

    def changed(self) -> bool:
        return self._site_stamps != self._stamp_site() or self._plan_stamp != stamp_of(self._site.plan_path)

    def layout(self) -> Layout:
        if (stamps := self._stamp_site()) != self._site_stamps:
            self._site_stamps = stamps
            try:
                self._site = load_site(self._site.path)
                self.troubles.pop("site", None)
            except InputError as error:
                self._note("site", f"The site as last read stays in force. {error}")

        stamp = stamp_of(self._site.plan_path)
        layout = Layout(self._site, self._plan(), Spots(self._store.revisions.spots(self._site)))
        self._plan_stamp = stamp  # only now, so that a full disk means another try
        return layout

    def correct(self, drawn: Corrections) -> None:
        """Keep what was drawn, in the site's metres, unless the site would not load with it."""
        folder = self._site.folder
        before = read_corrections(folder)
        write_corrections(drawn.as_stored(self._site.frame, before.scale), folder)
        try:
            self._site = load_site(self._site.path)
        except InputError:
            write_corrections(before, folder)
            raise
        finally:
            self._site_stamps = self._stamp_site()

    def _plan(self) -> Plan:
        self.troubles.pop("plan", None)
        recorded = self._store.revisions.numbers()
        try:
            return (
                self._store.adopt_plan(self._site) if recorded or self._site.plan_path.exists() else NO_PLAN
            )
        except RecordError:
            raise
        except InputError as error:
            problem = str(error)

        try:
            plan = self._store.plan_at(self._site, recorded[-1]) if recorded else NO_PLAN
        except InputError:
            plan = NO_PLAN
        self._note("plan", f"Revision {plan.revision} stays in force. {problem}" if plan.nodes else problem)
        return plan

    def _stamp_site(self) -> list[Stamp]:
        site = self._site
        return [stamp_of(path) for path in (site.path, corrections_path(site.folder), *site.map_files)]

    def _note(self, about: str, trouble: str) -> None:
        log.warning("%s", trouble)
        self.troubles[about] = trouble
