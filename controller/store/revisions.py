"""Every revision that was ever in force. Each holds all that it is judged by: plan, requirements and map.

The site's files only propose. A revision begins when they mean something that no revision has meant, and
files that mean what an earlier one did bring that one back.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from controller.store.contents import Contents, digest_of_file
from controller.store.database import Connection
from controller.store.extent import Extent, extent_now
from controller.store.meaning import same_features, same_plan, same_site
from controller.store.record_files import RecordError
from controller.store.spots import Spots, add_spots, read_spots
from planner.core.errors import InputError
from planner.core.text import read_json
from planner.formats.plan.plan_file import plan_from_geojson, plan_to_geojson, read_plan
from planner.formats.site.own_files import source_files
from planner.formats.site.snapshot import site_from_snapshot, snapshot_of
from planner.model.plan import Plan, Task
from planner.model.site import Site
from planner.model.timetable import Schedule, TdmaFrame
from planner.settings.verify import VerifySettings

NO_PLAN = Plan(nodes=(), revision=0)
SITE_FILE = ""  # its name among a revision's files, since it may be renamed


@dataclass(frozen=True, eq=False)
class Revision:
    site: Site
    plan: Plan
    sharing_its_plan: frozenset[int] = frozenset()
    ordered_in: int = 0  # the revision that first gave its work order

    @property
    def number(self) -> int:
        return self.plan.revision

    def has_plan_of(self, number: int) -> bool:
        """Revisions that differ only in their site give the same orders, so a run counts for them all."""
        return number == self.number or number in self.sharing_its_plan


class Summary(NamedTuple):
    """A revision's row. `site` is None for one from a record that kept plans alone, until it gets a site."""

    number: int
    adopted_s: float
    nodes: int
    tasks: int
    site: str | None  # the digest of its snapshot
    planned_in: int  # the first revision that had its plan
    ordered_in: int
    site_taken_s: float | None  # only where that was later than the revision's start


class FilesChangedError(Exception):
    """They changed while they were being compared, so what was read of them may be a mixture."""


class Revisions:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self.contents = Contents(connection)
        self._epochs_s: dict[int, float] = {}
        self._times: dict[int, tuple[Schedule | None, TdmaFrame | None]] = {}
        self._quiet_s: dict[str, float] = {}  # by the digest of a site

    def summaries(self) -> dict[int, Summary]:
        rows = self._connection.rows(
            "select revision, adopted_s, (select count(*) from spots where revision = revisions.revision), "
            "coalesce(json_array_length(plan, '$.meshproof.work_order'), 0), "
            "site, coalesce(planned_in, revision), coalesce(ordered_in, revision), taken_late_s "
            "from revisions left join revision_sites using (revision) order by revision"
        )
        return {row[0]: Summary(*row) for row in rows}

    def in_force(self) -> int:
        """0 where there is none yet."""
        rows = self._connection.rows("select revision from terms order by id desc limit 1")
        return int(rows[0][0]) if rows else 0

    def next_number(self) -> int:
        return int(self._connection.rows("select coalesce(max(revision), 0) + 1 from revisions")[0][0])

    def get(self, number: int, site_path: Path) -> Revision:
        """From the record alone."""
        summaries = self.summaries()
        if number not in summaries:
            raise InputError(
                f"{self._connection.path}: has no revision {number}; `meshproof revisions` lists those that "
                "it has."
            )
        summary = summaries[number]
        if summary.site is None:
            raise InputError(
                f"{self._connection.path}: revision {number} is from a meshproof that kept no copy of the "
                f"site, and today's files do not fit it. Put back the {site_path.name} and the maps that it "
                "was made for, once."
            )

        site = site_from_snapshot(self.contents.get(summary.site), site_path)
        sharing = frozenset(
            each.number for each in summaries.values() if each.planned_in == summary.planned_in
        )
        return Revision(site, self._plan_of(number, site), sharing, summary.ordered_in)

    def files_of(self, number: int) -> dict[str, str | None]:
        """The digest of each file that its site was read from, by path; None for one that was not there."""
        ((files,),) = self._connection.rows("select files from revision_sites where revision = ?", number)
        return dict(json.loads(files))

    def final_extent(self, number: int) -> Extent | None:
        """How far the record had got when it was last replaced. None while it is in force."""
        rows = self._connection.rows(
            "select extent from terms where id > (select max(id) from terms where revision = ?) order by "
            "id limit 1",
            number,
        )
        return Extent.model_validate_json(rows[0][0]) if rows else None

    def spots(self, revision: Revision) -> Spots:
        return Spots(read_spots(self._connection, revision.site.frame), revision.number)

    def spot_keys(self, number: int) -> set[str]:
        return {key for (key,) in self._connection.rows("select spot from spots where revision = ?", number)}

    def epoch_s(self, number: int) -> float:
        """How long a radio may sleep under that revision's schedule."""
        if number in self._epochs_s:
            return self._epochs_s[number]
        rows = self._connection.rows(
            "select json_extract(plan, '$.meshproof.schedule.slots') "
            "* json_extract(plan, '$.meshproof.schedule.slot_s') from revisions where revision = ?",
            number,
        )
        return self._epochs_s.setdefault(number, float(rows[0][0] or 0)) if rows else 0.0

    def times_of(self, number: int) -> tuple[Schedule | None, TdmaFrame | None]:
        """Its schedule and its frame, which need no site to be read."""
        if number not in self._times:
            select = "select json_extract(plan, '$.meshproof') from revisions where revision = ?"
            rows = self._connection.rows(select, number)
            member = json.loads(rows[0][0]) if rows else {}
            schedule, frame = member.get("schedule"), member.get("tdma")
            self._times[number] = (
                Schedule.model_validate(schedule) if schedule else None,
                TdmaFrame.model_validate(frame) if frame else None,
            )
        return self._times[number]

    def longest_quiet_s(self, number: int) -> float:
        """Between two reports in a run of that plan, under any site that it has had."""
        digests = self._connection.rows(
            "select site from revision_sites where planned_in = "
            "(select planned_in from revision_sites where revision = ?)",
            number,
        )
        for (digest,) in digests:
            if digest not in self._quiet_s:
                rules = json.loads(self.contents.get(digest))["settings"].get("verify", {})
                self._quiet_s[digest] = VerifySettings.model_validate(rules).quiet_interval_s()
        return max((self._quiet_s[digest] for (digest,) in digests), default=0.0)

    def terms(self) -> list[tuple[int, float]]:
        """Each revision that came into force, and when; oldest first."""
        return self._connection.rows("select revision, since_s from terms order by id")

    def adopt(self, site: Site, now_s: float, site_is_current: Callable[[], bool] = lambda: True) -> Revision:
        """Put in force the revision that `site` and its plan file mean. With no file, the plan stays.

        Comparing takes seconds on a large site, so the record is locked only to write the outcome.
        """
        while True:
            state = self._state(site)
            plan, sharing = self._plan_meant(site)
            known = next((each.number for each in sharing if self._has_site(each, site)), None)
            stored = self._keep_site(site) if known is None else None

            with self._connection.writing():
                if not site_is_current():
                    raise FilesChangedError
                if state != self._state(site):
                    continue
                number = known if known is not None else self._add(site, plan, sharing, stored or {}, now_s)
                self.put_in_force(number, now_s)
            return with_looks_of(site, self.get(number, site.path))

    def put_in_force(self, number: int, now_s: float) -> None:
        with self._connection.writing():
            if number != self.in_force():
                extent = extent_now(self._connection).model_dump_json()
                self._connection.add("terms", [{"revision": number, "since_s": now_s, "extent": extent}])

    def give_site_to_those_without(self, site: Site, now_s: float) -> list[int]:
        """For a record that kept plans alone. Returns the revisions whose plans fit `site`, and got it."""
        given = []
        for summary in self.summaries().values():
            if summary.site is None and self._readable_plan(summary.number, site):
                row = {"revision": summary.number, "planned_in": summary.number, "ordered_in": summary.number}
                row_with_site = {**row, **self._keep_site(site), "taken_late_s": now_s}
                with self._connection.writing():
                    if self.summaries()[summary.number].site is None:  # or another process was quicker
                        self._connection.add("revision_sites", [row_with_site])
                        given.append(summary.number)
        return given

    def _state(self, site: Site) -> tuple[object, ...]:
        """If this has changed, another process has been at work, and the comparison is out of date."""
        return digest_of_file(site.plan_path), self.in_force(), self.next_number()

    def _plan_meant(self, site: Site) -> tuple[Plan, list[Summary]]:
        """The file's plan, and the revisions that share it: the one in force first, then the newest."""
        summaries, in_force = self.summaries(), self.in_force()
        if in_force and not site.plan_path.exists():
            plan, is_whole = self._plan_of(in_force, site), True
        else:
            plan, is_whole = read_plan(site.plan_path, site), has_its_member(site.plan_path)

        newest_first = sorted(summaries.values(), key=lambda each: (each.number != in_force, -each.number))
        for summary, recorded in self._plans_of_its_size(newest_first, plan, site):
            # The same tasks under a higher number are a new order: the Pi that replaced one may fail too.
            is_new_order = bool(plan.work_order) and plan.revision > summary.number
            is_same = same_plan if is_whole else same_features
            if is_same(recorded, plan) and not is_new_order:
                return recorded, [each for each in newest_first if each.planned_in == summary.planned_in]
        return plan, []

    def _plans_of_its_size(
        self, summaries: list[Summary], plan: Plan, site: Site
    ) -> Iterator[tuple[Summary, Plan]]:
        for summary in summaries:
            if summary.nodes == len(plan.nodes) and (recorded := self._readable_plan(summary.number, site)):
                yield summary, recorded

    def _readable_plan(self, number: int, site: Site) -> Plan | None:
        try:
            return self._plan_of(number, site)
        except RecordError:
            raise
        except InputError:
            return None

    def _plan_of(self, number: int, site: Site) -> Plan:
        return plan_from_geojson(
            self._stored_plan(number), site, f"{self._connection.path}, revision {number}"
        )

    def _stored_plan(self, number: int) -> Any:
        ((text,),) = self._connection.rows("select plan from revisions where revision = ?", number)
        return json.loads(text)

    def _has_site(self, summary: Summary, site: Site) -> bool:
        if summary.site is None:
            return False
        return same_site(site_from_snapshot(self.contents.get(summary.site), site.path), site)

    def _keep_site(self, site: Site) -> dict[str, object]:
        """The snapshot is what it is judged by. The files are only for `revert` to put back."""
        files = {_name_of(path, site): self.contents.keep_file(path) for path in source_files(site)}
        return {"site": self.contents.keep(snapshot_of(site).encode()), "files": json.dumps(files)}

    def _add(
        self, site: Site, plan: Plan, sharing: list[Summary], stored: dict[str, object], now_s: float
    ) -> int:
        summaries = self.summaries()
        before = summaries.get(self.in_force())
        numbered = replace(plan, revision=max(self.next_number(), plan.revision))

        # Only replanning numbers a plan beyond the one in force. A copy that was edited keeps its number.
        replanned = before is not None and not sharing and plan.revision > before.planned_in
        renamed = self._renamed_devices(before, site) if before else {}
        add_spots(self._connection, site.frame, numbered, self.in_force(), replanned, renamed)

        row = {"revision": numbered.revision, "adopted_s": now_s, "digest": digest_of_file(site.plan_path)}
        self._connection.add("revisions", [{**row, "plan": json.dumps(plan_to_geojson(numbered, site))}])
        origins = {
            "planned_in": sharing[0].planned_in if sharing else numbered.revision,
            "ordered_in": self._first_to_order(plan, summaries) or numbered.revision,
        }
        self._connection.add("revision_sites", [{"revision": numbered.revision, **stored, **origins}])
        return numbered.revision

    def _first_to_order(self, plan: Plan, summaries: dict[int, Summary]) -> int | None:
        """An edit of a replanned file carries its work order along. What was done of it stays done."""
        for summary in summaries.values():
            if plan.work_order and summary.number >= plan.revision:
                stored = self._stored_plan(summary.number)["meshproof"]["work_order"]
                if tuple(Task(**task) for task in stored) == plan.work_order:
                    return summary.ordered_in
        return None

    def _renamed_devices(self, before: Summary, site: Site) -> dict[str, str]:
        """By its old name, each device that is gone, where a new one differs from it in name alone."""
        if before.site is None:
            return {}
        old = site_from_snapshot(self.contents.get(before.site), site.path).devices
        return {
            name: new_name
            for name in old.keys() - site.devices.keys()
            for new_name in site.devices.keys() - old.keys()
            if old[name].model_dump(exclude={"name"}) == site.devices[new_name].model_dump(exclude={"name"})
        }


def plan_file_trouble(revision: Revision) -> str:
    """Where the record holds more of the plan in force than its file does."""
    path, number = revision.site.plan_path, revision.number
    way_back = f"`meshproof revert --revision {number}` writes the file again"
    if number and not path.exists():
        return f"{path} is missing. Revision {number} stays in force, since the record holds it; {way_back}."
    if number and revision.plan.method != NO_PLAN.method and not has_its_member(path):
        return (
            f'{path} has lost its "meshproof" member, as when a GIS saves it. '
            f"It still means revision {number}, which the record holds whole; {way_back}."
        )
    return ""


def has_its_member(plan_path: Path) -> bool:
    """False after a GIS has saved it: the frame, the measurements and the work order are then gone."""
    with suppress(InputError):
        document = read_json(plan_path)
        return not isinstance(document, dict) or bool(document.get("meshproof"))
    return True


def _name_of(path: Path, site: Site) -> str:
    """Relative to the site's folder where it lies inside, so that the folder can be moved."""
    if path == site.path:
        return SITE_FILE
    path, folder = path.resolve(), site.folder.resolve()
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path)


def with_looks_of(today: Site, revision: Revision) -> Revision:
    """With what has no meaning, and so may have changed: the name, what is only shown, the files."""
    tables = {key: getattr(today.settings, key) for key in ("name", "record", "report", "bill")}
    settings = revision.site.settings.model_copy(update=tables)
    site = replace(
        revision.site,
        settings=settings,
        backdrop=today.backdrop,
        warnings=today.warnings,
        map_files=today.map_files,
        node_details=today.node_details,
        part_details=today.part_details,
        products=today.products,
        scenery=today.scenery if today.frame == revision.site.frame else revision.site.scenery,
    )
    return replace(revision, site=site)
