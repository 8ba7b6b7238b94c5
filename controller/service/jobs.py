"""Heavy work for the pages, each piece a child process, so that no solver ever runs in the web server."""

import json
import secrets
import shutil
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from controller.core.children import Child
from controller.field.validation import ConflictError
from planner.model.site import Site

Kind = Literal["plan", "replan", "verify", "check", "nearby", "change"]
State = Literal["running", "done", "failed", "cancelled"]

OF_ONE_NODE: tuple[Kind, ...] = ("nearby", "change")
DRAFTING: tuple[Kind, ...] = ("plan", "replan", *OF_ONE_NODE)
CHANGE_JOB = (sys.executable, "-P", "-m", "controller.field.change_job")
MOST_SEARCHES_AT_ONCE = 3
JOBS_REMEMBERED = 30
LOG_LINES = 12


class Job:
    def __init__(self, kind: Kind, folder: Path, layout_version: str, is_operators: bool) -> None:
        self.id = secrets.token_hex(6)
        self.kind = kind
        self.is_operators = is_operators
        self.layout_version = layout_version  # its draft fits no other
        self.folder = folder / self.id
        self.draft_path = self.folder / "plan.geojson"
        self.accepted = False
        self._cancelled = False

    def start(self, command: Sequence[str]) -> None:
        self.folder.mkdir(parents=True)
        with (self.folder / "output").open("wb") as output, (self.folder / "log").open("wb") as errors:
            self._child = Child(command, output, errors)

    @property
    def state(self) -> State:
        if self._cancelled:
            return "cancelled"
        if self._child.running:
            return "running"

        self._child.stop()
        return "done" if self.result is not None else "failed"

    @property
    def has_draft(self) -> bool:
        return self.state == "done" and self.draft_path.exists()

    @property
    def result(self) -> dict[str, Any] | None:
        """What a command prints once it has run to its end, whether its answer is yes or no."""
        try:
            printed = json.loads((self.folder / "output").read_bytes())
        except (OSError, ValueError):
            return None
        return printed if isinstance(printed, dict) else None

    def log(self) -> list[str]:
        text = (self.folder / "log").read_text(encoding="utf-8", errors="replace")
        return [line for line in text.splitlines() if line.strip()][-LOG_LINES:]

    def cancel(self) -> None:
        self._cancelled = self.state in ("running", "cancelled")
        self._child.stop()


class Jobs:
    """`command` starts the command line, which this package may not import."""

    def __init__(self, site: Site, command: Sequence[str]) -> None:
        self._command = list(command)
        self._site_path, self._plan_path = str(site.path.absolute()), str(site.plan_path.absolute())
        self._folder = site.folder.absolute() / ".meshproof-jobs"
        self._jobs: dict[str, Job] = {}
        self._lock = threading.Lock()
        shutil.rmtree(self._folder, ignore_errors=True)

    def get(self, job_id: str) -> Job | None:
        return self._jobs.get(job_id)

    def latest(self) -> Job | None:
        """The operator's, since an installer's searches are their own affair."""
        return next((job for job in reversed(list(self._jobs.values())) if job.is_operators), None)

    def start(
        self, kind: Kind, layout_version: str, options: Sequence[str] = (), is_operators: bool = True
    ) -> Job:
        with self._lock:
            self._make_room(is_operators)
            job = Job(kind, self._folder, layout_version, is_operators)
            program = CHANGE_JOB if kind in OF_ONE_NODE else [*self._command, kind, "--json"]
            plan = [self._plan_path] if kind == "check" else []
            draft = ["-o", str(job.draft_path)] if kind in DRAFTING else []
            job.start([*program, self._site_path, *plan, *draft, *options])
            self._jobs[job.id] = job
            return job

    def close(self) -> None:
        with self._lock:
            for job in self._jobs.values():
                job.cancel()
            shutil.rmtree(self._folder, ignore_errors=True)

    def _make_room(self, is_operators: bool) -> None:
        running = [job for job in self._jobs.values() if job.state == "running"]
        searches = [job for job in running if not job.is_operators]
        if not is_operators and len(searches) >= MOST_SEARCHES_AT_ONCE:
            raise ConflictError("The laptop is busy with other installers' searches; try again in a moment.")
        if is_operators and (busy := [job for job in running if job not in searches]):
            raise ConflictError(f"A {busy[0].kind} is still running; wait for it, or cancel it.")

        for job in list(self._jobs.values())[:-JOBS_REMEMBERED]:
            if job not in running:
                shutil.rmtree(self._jobs.pop(job.id).folder, ignore_errors=True)
