"""Heavy work for the pages, each piece a child process, so that no solver ever runs in the web server.

`job_kinds.py` says what each kind runs. A job has a folder, in which the operator's jobs outlast a restart.
"""

import json
import secrets
import shutil
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from controller.core.children import Child
from controller.core.file_watch import stamp_of
from controller.credentials.keyring import Keyring
from controller.credentials.kit import cards_folder
from controller.field.situation import Layout
from controller.field.validation import ConflictError
from controller.service.job_kinds import KINDS, VARIABLES, JobRequest, Lane, flag_for
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.private import ensure_private_folder
from planner.formats.site.own_files import source_files
from planner.model.site import Site

State = Literal["running", "done", "failed", "cancelled"]

OF_ONE_NODE = ("nearby", "change")
MOST_SEARCHES_AT_ONCE = 3
LOG_LINES = 12
INTERRUPTED = "The controller was stopped before this ended. Start it again."


class JobNote(BaseModel):
    """What a job's folder says of it."""

    format: Literal[1] = 1
    kind: str
    is_operators: bool
    basis: str  # of the files that it started from
    started_s: float
    phase: int | None = None  # where it is of one phase of the work
    download: Path | None = None
    state: State = "running"
    is_interrupted: bool = False
    accepted: bool = False


class Job:
    def __init__(self, folder: Path, note: JobNote, layout_version: str) -> None:
        self.id = folder.name
        self.kind = note.kind
        self.row = KINDS[note.kind]
        self.is_operators = note.is_operators
        self.lane: Lane = self.row.lane if note.is_operators else "search"
        self.layout_version = layout_version  # what it has made fits no other
        self.started_s = note.started_s
        self.phase = note.phase
        self.folder = folder
        self.out = folder / "out"
        self.draft_path = folder / "plan.geojson"
        self._note = note
        self._child: Child | None = None
        self._lock = threading.Lock()

    def start(self, command: Sequence[str], variables: Mapping[str, str]) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        self._save()
        with (self.folder / "output").open("wb") as output, (self.folder / "log").open("wb") as errors:
            self._child = Child(command, output, errors, variables)

    @property
    def state(self) -> State:
        with self._lock:
            if self._note.state == "running" and self._child and not self._child.running:
                self._child.stop()
                has_ended_well = self.result is not None if self.row.has_result else self._exited_with_0()
                self._note.state = "done" if has_ended_well else "failed"
                self._save()
            return self._note.state

    @property
    def accepted(self) -> bool:
        return self._note.accepted

    @accepted.setter
    def accepted(self, accepted: bool) -> None:
        self._note.accepted = accepted
        self._save()

    @property
    def has_draft(self) -> bool:
        return self.state == "done" and self.draft_path.exists()

    @property
    def download(self) -> Path | None:
        path = self._note.download
        return path if path and self.state == "done" and path.exists() else None

    @property
    def result(self) -> dict[str, Any] | None:
        """What a command prints once it has run to its end, whether its answer is yes or no."""
        path = Path((self.row.answer or "{printed}").format(out=self.out, printed=self.folder / "output"))
        try:
            printed = json.loads(path.read_bytes())
        except (OSError, ValueError):
            return None
        return printed if isinstance(printed, dict) else None

    def log(self) -> list[str]:
        """Its latest lines. Those of a command that prints sentences and no result come last."""
        lines = self._lines("log")
        if not self.row.has_result and self.state == "done":
            lines += self._lines("output")
        return [*lines, *([INTERRUPTED] if self._note.is_interrupted else [])][-LOG_LINES:]

    def cancel(self) -> None:
        self._end("cancelled")

    def interrupt(self) -> None:
        self._end("failed")

    def _end(self, state: State) -> None:
        if self.state != "running":
            return
        with self._lock:
            self._note.state, self._note.is_interrupted = state, state == "failed"
            if self._child:
                self._child.stop()
            self._save()

    def _exited_with_0(self) -> bool:
        return self._child is not None and self._child.process.returncode == 0

    def _lines(self, name: str) -> list[str]:
        try:
            text = (self.folder / name).read_text(encoding="utf-8", errors="replace")
        except OSError:
            return []
        return [line for line in text.splitlines() if line.strip()]

    def _save(self) -> None:
        with suppress(InputError):  # on a full disk the job is only forgotten at the next start
            replace_file(self.folder / "job.json", self._note.model_dump_json())


class Jobs:
    """`command` starts the command line, which this package may not import."""

    def __init__(self, layout: Layout, keyring: Keyring, command: Sequence[str]) -> None:
        self._command = list(command)
        self._keyring = keyring
        self._folder = layout.site.folder.absolute() / ".meshproof-jobs"
        self._jobs = {job.id: job for job in sorted(self._earlier(layout), key=lambda job: job.started_s)}
        self._lock = threading.Lock()

    def get(self, job_id: str) -> Job | None:
        return self._jobs.get(job_id)

    def latest(self, lane: Lane = "planning") -> Job | None:
        return next((job for job in reversed(list(self._jobs.values())) if job.lane == lane), None)

    def latest_by_kind(self) -> dict[str, Job]:
        """The operator's, since an installer's searches are their own affair; and of the whole site."""
        return {job.kind: job for job in list(self._jobs.values()) if job.is_operators and not job.phase}

    def start(
        self, asked: JobRequest, layout: Layout, more_words: Sequence[str] = (), is_operators: bool = True
    ) -> Job:
        note = JobNote(
            kind=asked.kind, is_operators=is_operators, basis=_basis(layout), started_s=time.time()
        )
        note.phase = asked.phase if "phase" in KINDS[asked.kind].takes else None
        job = Job(self._folder / secrets.token_hex(6), note, layout.version)
        paths = self._paths(job, layout)
        if job.row.download:
            path = Path(job.row.download.format_map(paths))
            name = f"phase-{note.phase}-{path.name}" if note.phase else path.name
            paths["download"] = note.download = path.with_name(name)
        words = [word.format_map(paths) for word in job.row.words.split()]

        given = asked.model_dump(include=set(job.row.takes), exclude_none=True)
        variables = {VARIABLES[name]: given.pop(name) for name in VARIABLES if name in given}
        flags = [flag_for(name, value) for name, value in given.items()]

        with self._lock:
            self._refuse_if_busy(job.lane)
            try:
                ensure_private_folder(self._folder)  # backups and reports pass through it
                if job.row.with_site_files:
                    _copy_site_files(layout.site, job.out)
                job.start([*(job.row.program or self._command), *words, *flags, *more_words], variables)
            except OSError as error:
                raise InputError(
                    f"{self._folder}: cannot be used ({error.strerror}); check that the disk has room."
                ) from error
            self._jobs[job.id] = job
            self._forget_old(job.kind)
        return job

    def close(self) -> None:
        with self._lock:
            for job in self._jobs.values():
                job.interrupt()

    def _paths(self, job: Job, layout: Layout) -> dict[str, Path]:
        site = layout.site
        paths = {"site": site.path, "plan": site.plan_path, "out": job.out, "draft": job.draft_path}
        if "{cards}" in job.row.words:
            earlier = cards_folder(self._keyring)
            paths["cards"] = earlier if earlier and earlier.is_dir() else site.folder / "cards"
        return {name: path.absolute() for name, path in paths.items()}

    def _earlier(self, layout: Layout) -> list[Job]:
        """The operator's jobs from before a restart. What they made still fits if no file has changed."""
        jobs = []
        for folder in self._folder.glob("*"):
            try:
                note = JobNote.model_validate_json((folder / "job.json").read_bytes())
            except (OSError, ValidationError):
                note = None
            if note is None or note.kind not in KINDS or not note.is_operators:
                shutil.rmtree(folder, ignore_errors=True)
                continue
            jobs.append(Job(folder, note, layout.version if note.basis == _basis(layout) else ""))
            jobs[-1].interrupt()
        return jobs

    def _refuse_if_busy(self, lane: Lane) -> None:
        running = [job for job in self._jobs.values() if job.lane == lane and job.state == "running"]
        if lane == "search" and len(running) >= MOST_SEARCHES_AT_ONCE:
            raise ConflictError("The laptop is busy with other installers' searches; try again in a moment.")
        if lane != "search" and running:
            name = f"“{running[0].row.button}”" if running[0].row.button else f"A {running[0].kind}"
            raise ConflictError(f"{name} is still running; wait for it, or cancel it.")

    def _forget_old(self, kind: str) -> None:
        """One that has ended well is kept until a later one has, so that a failure loses no download."""
        alike = [job for job in self._jobs.values() if job.kind == kind and job.state != "running"]
        last_good = next((job for job in reversed(alike) if job.state == "done"), None)
        for job in alike[: -KINDS[kind].remembered]:
            if job is not last_good:
                shutil.rmtree(self._jobs.pop(job.id).folder, ignore_errors=True)


def _copy_site_files(site: Site, folder: Path) -> None:
    """Those within its own folder. The record has a copy of any other."""
    for path in (*source_files(site), site.plan_path):
        if path.is_file() and path.resolve().is_relative_to(site.folder.resolve()):
            copy = folder / path.resolve().relative_to(site.folder.resolve())
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)


def _basis(layout: Layout) -> str:
    files = [*source_files(layout.site), layout.site.plan_path]
    return json.dumps([layout.revision.number, *map(stamp_of, files)])
