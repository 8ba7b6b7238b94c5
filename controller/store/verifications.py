"""Every verification that was made, with the program's version and a hash of its evidence."""

import hashlib
import json
from collections.abc import Mapping
from importlib import metadata
from typing import Any, Literal, NamedTuple

from controller.store.database import Connection
from controller.store.extent import Extent, Table
from controller.store.filing import Filing
from controller.store.poses import Poses
from controller.verification.measurements.work_phase import WorkPhase

# What was judged: all the evidence so far; only the fresh part of it; a revision as it once stood; one run
# or other stretch of the past; or one phase of the work, which says nothing of the whole site.
Scope = Literal["all", "fresh", "past", "stretch", "phase"]

_COLUMNS = "id, revision, made_s, verdict, scope, version, evidence_sha256, phase_key, extent"
_HASHED_COLUMNS: dict[Table, str] = {
    "actions": "time_s, revision, spot, device, action",
    "phases": "config_id, mode, revision, start_s, made_s",
    "clones": "device, noticed_s",
    "listening": "from_s",
}


class KeptVerification(NamedTuple):
    """One taken from an older meshproof's report.json has no version or hash, and maybe no extent."""

    id: int
    revision: int
    made_s: float
    verdict: str
    scope: Scope
    version: str | None
    evidence_sha256: str | None
    phase_key: str | None  # stands for the spots of a phase, and of those before it
    extent: Extent | None


class WrongClock(NamedTuple):
    node: str
    offset_s: float
    since_s: float
    until_s: float


def program_version() -> str:
    return metadata.version("meshproof")


class Verifications:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(
        self,
        report: Mapping[str, Any],
        made_s: float,
        scope: Scope,
        extent: Extent | None,
        phase_key: str | None = None,
    ) -> None:
        """`report` is what report.json holds."""
        phase = report["phase"]["number"] if "phase" in report else None
        if phase and scope not in ("phase", "stretch"):
            raise ValueError("A phase's verdict must not be kept as the whole site's.")

        row = {name: report.get(name) for name in ("revision", "verdict", "version", "evidence_sha256")}
        row |= {"phase": phase, "phase_key": phase_key}
        details = {"made_s": made_s, "scope": scope, "extent": extent.model_dump_json() if extent else None}
        with self._connection.writing():
            self._connection.add("verifications", [{**row, **details, "report": json.dumps(report)}])
            ((added,),) = self._connection.rows("select max(id) from verifications")
            Poses(self._connection).add(added, report.get("poses", ()))

    def of(self, revision: int) -> list[KeptVerification]:
        """Of the whole site, oldest first."""
        return self._where("revision = ? and phase is null order by id", revision)

    def of_phase(self, number: int) -> list[KeptVerification]:
        """Under any revision and any split, oldest first."""
        return self._where("phase = ? and scope = 'phase' order by id", number)

    def acceptances_of_phases(self) -> list[KeptVerification]:
        """The first pass of each, under each revision."""
        passes = "from verifications where scope = 'phase' and verdict = 'pass'"
        return self._where(f"id in (select min(id) {passes} group by revision, phase_key)")

    def acceptance(self, revision: int) -> KeptVerification | None:
        """Its first pass on the whole of its evidence. One whose extent is known is preferred."""
        passed = "revision = ? and verdict = 'pass' and scope in ('all', 'past')"
        return next(iter(self._where(f"{passed} order by extent is null, id limit 1", revision)), None)

    def latest(self, preferred_revision: int) -> KeptVerification | None:
        """That revision's if it has one. A look back at the past says nothing of how things stand."""
        order = "order by revision = ? desc, id desc limit 1"
        return next(iter(self._where(f"scope in ('all', 'fresh') {order}", preferred_revision)), None)

    def last_id(self) -> int:
        return int(self._connection.rows("select coalesce(max(id), 0) from verifications")[0][0])

    def has_masks_after(self, kept: KeptVerification) -> bool:
        """Whether a mask has been set or lifted since, which changes what is covered."""
        is_later = f"not ({kept.extent.holds('actions')})" if kept.extent else "true"
        return bool(
            self._connection.rows(f"select 1 from actions where {is_later} and kind = 'mask' limit 1")
        )

    def wrong_clocks(self) -> list[WrongClock]:
        """Each is doubted from the verification before the one that found it until the one after."""
        rows = self._connection.rows(
            "with made as (select id, lag(made_s, 1, -9e999) over (order by id) as since_s, "
            "lead(made_s, 1, 9e999) over (order by id) as until_s from verifications "
            "where scope not in ('past', 'stretch')) "
            "select finding.key, ifnull(json_extract(finding.value, '$.offset_s'), 9e999), since_s, until_s "
            "from made join verifications using (id), json_each(report, '$.checks') as checked, "
            "json_each(checked.value, '$.findings') as finding where instr(report, '\"contradicted\": true') "
            "and json_extract(finding.value, '$.contradicted')"
        )
        return list(map(WrongClock._make, rows))

    def report_of(self, kept: KeptVerification) -> dict[str, Any]:
        ((text,),) = self._connection.rows("select report from verifications where id = ?", kept.id)
        return dict(json.loads(text))

    def evidence_hash(self, revision: int, extent: Extent, phase: WorkPhase | None = None) -> str:
        """The SHA-256 of all that a verdict rests on: plan, site, any phase, and each row of evidence."""
        revision_row = (
            "select plan, site from revisions join revision_sites using (revision) where revision = "
            f"{revision:d}"
        )
        queries = [
            f"select {columns} from {table} where {extent.holds(table)} order by rowid"
            for table, columns in _HASHED_COLUMNS.items()
        ]
        digest = hashlib.sha256(extent.model_dump_json().encode() + Filing(self._connection).digest(extent))
        if phase:
            digest.update(phase.model_dump_json().encode())
        for query in (revision_row, *queries):
            for row in self._connection.each_row(query):
                digest.update("\x1f".join(map(str, row)).encode() + b"\x1e")
        return digest.hexdigest()

    def _where(self, condition: str, *parameters: object) -> list[KeptVerification]:
        rows = self._connection.rows(f"select {_COLUMNS} from verifications where {condition}", *parameters)
        return [
            KeptVerification._make((*columns, Extent.model_validate_json(extent) if extent else None))
            for *columns, extent in rows
        ]
