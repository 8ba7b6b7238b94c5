"""What keeps a long run going: compacting the record each hour, and watching the room on its disk."""

import logging
import math
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from controller.core.children import Child
from controller.store import Store
from controller.store.compaction import WORTH_COMPACTING
from controller.store.room import disk_trouble
from controller.verification.measurements.period import HOUR_S
from planner.model.site import Site

log = logging.getLogger(__name__)

LOOK_EVERY_S = 2.0
PAST_THE_HOUR_S = 240.0  # by when the hour before is over, at the usual pace of reports


class Housekeeper:
    """`meshproof compact` runs as a child, so that neither its memory nor its time is taken from ingest."""

    def __init__(self, store: Store, command: Sequence[str]) -> None:
        self._store = store
        self._command = list(command)
        self._work: tuple[Child, IO[bytes]] | None = None
        self._looked_s = -math.inf
        self._hour: float | None = None  # in which it last compacted
        self._compacting_trouble = self._disk_trouble = ""

    def troubles(self) -> list[str]:
        return list(filter(None, [self._compacting_trouble, self._disk_trouble]))

    def tend(self, site: Site) -> None:
        if time.monotonic() - self._looked_s < LOOK_EVERY_S:
            return
        self._looked_s = time.monotonic()

        if self._work and not self._work[0].running:
            self._note_outcome(*self._work)
            self.close()
        hour = (self._store.now_s() - PAST_THE_HOUR_S) // HOUR_S
        if self._command and not self._work and hour != self._hour and self._has_work(site):
            self._hour = hour
            self._start(site.path)

        before, self._disk_trouble = (
            self._disk_trouble,
            disk_trouble(self._store, not self._compacting_trouble),
        )
        if self._disk_trouble and not before:
            log.warning("%s", self._disk_trouble)

    def close(self) -> None:
        if self._work:
            child, errors = self._work
            child.stop()
            errors.close()
        self._work = None

    def _has_work(self, site: Site) -> bool:
        rules = site.settings.record
        return bool(rules.keep_days or rules.keep_people_days) or self._store.reports.has_plain(
            WORTH_COMPACTING
        )

    def _start(self, site_path: Path) -> None:
        output = TemporaryFile()  # noqa: SIM115 (it lasts as long as the child)
        self._work = Child([*self._command, "compact", str(site_path.absolute())], output), output

    def _note_outcome(self, child: Child, output: IO[bytes]) -> None:
        self._compacting_trouble = ""
        if status := child.process.returncode:
            output.seek(0)
            lines = output.read().decode(errors="replace").strip().splitlines() or [
                f"It ended with {status}."
            ]
            self._compacting_trouble = f"`meshproof compact` failed, and is tried each hour. {lines[-1]}"
            log.error("%s", self._compacting_trouble)
