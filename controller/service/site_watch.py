"""Following the site's files while other commands, or the operator, change them."""

import copy
import logging
import threading
from contextlib import suppress
from pathlib import Path

import shapely

from controller.core.file_watch import Stamp, stamp_of
from controller.field.situation import Layout
from controller.store import Store
from controller.store.record_files import RecordError
from controller.store.revisions import NO_PLAN, FilesChangedError, Revision, plan_file_trouble
from planner.check import check
from planner.core.errors import InputError
from planner.core.wording import counted
from planner.formats.site.corrections import Corrections, read_corrections, write_corrections
from planner.formats.site.load import load_site
from planner.formats.site.own_files import source_files
from planner.model.frame import Frame
from planner.model.site import Site
from planner.settings.site import Settings

log = logging.getLogger(__name__)

CHECK_AWAITED_S = 2.0  # a large site's check goes on in the background


def no_site(path: Path) -> Site:
    """Stands in for a site that is yet to be set up at `path`, as `NO_PLAN` does for its plan."""
    settings = Settings.model_validate(
        {"name": "New site", "map": {"file": []}, "device": [{"name": "none"}]}
    )
    return Site(settings, shapely.box(0, 0, 1, 1), path)


class SiteWatch:
    """A file that cannot be read spoils nothing: the revision in force holds, and `troubles` says why."""

    def __init__(self, site: Site, store: Store) -> None:
        self._site = site
        self._store = store
        self._troubles: dict[str, str] = {}
        self._site_stamps = self._stamp_site()
        self._adopted: tuple[Stamp, int] | None = None  # the plan file, and the revision then in force
        self._check: PlanCheck | None = None

    @property
    def has_site(self) -> bool:
        return bool(self._site.settings.map.file)

    def troubles(self) -> list[str]:
        return [*self._troubles.copy().values(), self._check.trouble if self._check else ""]

    def changed(self) -> bool:
        now = stamp_of(self._site.plan_path), self._store.revisions.in_force()
        return self._adopted != now or not self._site_is_current()

    def layout(self) -> Layout:
        while True:
            self._load_site()
            plan_stamp = stamp_of(self._site.plan_path)
            with suppress(FilesChangedError):
                revision = self._revision()
                break

        layout = Layout(revision, self._store.revisions.spots(revision))
        # Only now, so that a full disk means another try.
        self._adopted = plan_stamp, revision.number or self._store.revisions.in_force()
        if self._check is None or self._check.number != revision.number:
            self._check = PlanCheck(revision)
        return layout

    def correct(self, drawn: Corrections, frame: Frame) -> None:
        """Keep what was drawn, in the metres of `frame`, unless the site would not load with it."""
        folder = self._site.folder
        before = read_corrections(folder)
        write_corrections(drawn.as_stored(frame, before.scale), folder)
        try:
            self._site = load_site(self._site.path)
        except InputError:
            write_corrections(before, folder)
            raise
        finally:
            self._site_stamps = self._stamp_site()

    def _load_site(self) -> None:
        """Twice where it names other maps than before, since those were not stamped before they were read."""
        path = self._site.path
        while (stamps := self._stamp_site()) != self._site_stamps:
            self._site_stamps = stamps
            is_blank = not (
                path.exists() or self._site.plan_path.exists() or self._store.revisions.in_force()
            )
            try:
                self._site = no_site(path) if is_blank else load_site(path)
                self._note("site", "")
            except InputError as error:
                self._note("site", f"The site as last read stays in force. {error}")

    def _revision(self) -> Revision:
        if not self.has_site:
            return Revision(self._site, NO_PLAN)
        try:
            revision = self._store.adopt_if_planned(self._site, self._site_is_current)
            self._note("plan", plan_file_trouble(revision))
            return revision
        except RecordError:
            raise
        except InputError as error:
            problem = str(error)

        try:
            revision = self._store.revisions.get(self._store.revisions.in_force(), self._site.path)
            self._note("plan", f"Revision {revision.number} stays in force. {problem}")
        except InputError:
            revision = Revision(self._site, NO_PLAN)
            self._note("plan", problem)
        return revision

    def _site_is_current(self) -> bool:
        return self._site_stamps == self._stamp_site()

    def _stamp_site(self) -> list[Stamp]:
        return [stamp_of(path) for path in source_files(self._site)]

    def _note(self, about: str, trouble: str) -> None:
        if trouble and trouble != self._troubles.get(about):
            log.warning("%s", trouble)
        self._troubles[about] = trouble


class PlanCheck:
    """Whether a revision's plan passes `check` on its own site."""

    def __init__(self, revision: Revision) -> None:
        self.number = revision.number
        self.trouble = ""
        if revision.plan.nodes:
            thread = threading.Thread(target=self._check, args=[revision], name="check", daemon=True)
            thread.start()
            thread.join(CHECK_AWAITED_S)

    def _check(self, revision: Revision) -> None:
        # A copy, since shapely's prepared shapes may not be shared with the pages' threads.
        problems = check(copy.deepcopy(revision.site), revision.plan).problems
        if problems:
            more = (
                f" `meshproof check` lists {counted(len(problems) - 1, 'more problem')}."
                if problems[1:]
                else ""
            )
            self.trouble = (
                f"The plan of revision {revision.number} does not hold. {problems[0].message}{more} "
                "Replan, or go back to a revision that held."
            )
            log.warning("%s", self.trouble)
