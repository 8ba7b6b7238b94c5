"""The output folder of a demo or a rehearsal. Nothing in it is replaced unless an earlier run wrote it."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from controller.core.locks import LockedError, lock
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.formats.site.own_files import HISTORY

SITE_FOLDER = "simulated-site"
MARKER = ".meshproof-testbed"
LOCK = ".meshproof-lock"
CARDS = "cards"
RESULTS = (
    *("report.html", "report.json", "report-before.html", "report-before.json"),
    *("plan.png", "people.png", "truth.json"),
)
WORKING_FILES = (
    *("meshproof.db", "meshproof.db-wal", "meshproof.db-shm"),
    *("site.toml", "corrections.json", "plan.geojson", "clock", "controller.log"),
)
WORKING_FOLDERS = ("keys", HISTORY, CARDS)


class _Marker(BaseModel):
    format: Literal[1] = 1
    results: dict[str, str] = {}  # the SHA-256 of each, as it was written


class Workspace:
    """Results go in `out`. The simulated site, with its own plan, record and keys, is in `site_folder`."""

    def __init__(self, out: Path) -> None:
        self.out = out
        self.site_folder = out / SITE_FOLDER
        self._marker_path = self.site_folder / MARKER
        self._marker = _Marker()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Clear away the last run, and keep any other out until this one ends."""
        with self._locked():
            self._refuse_others_results()
            self._clear()
            yield

    def publish(self, name: str, content: bytes) -> Path:
        self._marker.results[name] = _digest(content)
        replace_file(self._marker_path, self._marker.model_dump_json())
        replace_file(self.out / name, content)
        return self.out / name

    def _locked(self) -> AbstractContextManager[object]:
        folder = self.site_folder
        advice = "give --out another folder"
        try:
            if folder.exists() and not self._marker_path.exists() and any(folder.iterdir()):
                raise InputError(f"{folder}: was not made by a rehearsal; {advice}.")
            folder.mkdir(parents=True, exist_ok=True)
            self._marker_path.touch()
            return lock(folder / LOCK, wait=False)
        except LockedError:
            raise InputError(f"{self.out}: a rehearsal is running there; stop it, or {advice}.") from None
        except OSError as error:
            raise InputError(f"{self.out}: cannot be used ({error.strerror}); {advice}.") from error

    def _refuse_others_results(self) -> None:
        try:
            written = _Marker.model_validate_json(self._marker_path.read_bytes()).results
        except ValidationError:
            written = {}

        for path in (self.out / name for name in RESULTS):
            if path.exists() and not (
                path.is_file() and _digest(path.read_bytes()) == written.get(path.name)
            ):
                raise InputError(
                    f"{path}: is not as a rehearsal left it, and would be replaced; move it, or give --out "
                    "another folder."
                )

    def _clear(self) -> None:
        # The record goes first: on Windows that fails while it is served, and then nothing is lost.
        working = [self.site_folder / name for name in (*WORKING_FILES, *RESULTS)]
        try:
            for path in (*working, *(self.out / name for name in RESULTS)):
                path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{error.filename}: cannot be deleted ({error.strerror}); close the program that has it "
                "open, or give --out another folder."
            ) from error
        for name in WORKING_FOLDERS:
            shutil.rmtree(self.site_folder / name, ignore_errors=True)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
