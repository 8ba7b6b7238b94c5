"""Named surveys and runs: stretches of the record that can be asked for by name."""

import difflib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from agent.protocol import Mode
from controller.store.database import Connection
from planner.core.errors import InputError
from planner.core.wording import listed, shown

# Run to its end, with every Pi or without some; stopped by the operator; replaced by another order or plan;
# or its controller went away.
Ending = Literal["completed", "incomplete", "stopped", "replaced", "interrupted"]

NAME = re.compile(r"\w[\w.:+-]{0,63}")
_COLUMNS = (
    "name, mode, revision, start_s, end_s, ending, settings, versions, problems, config_id, planned_end_s"
)


@dataclass(frozen=True)
class Run:
    """A named survey or run, as the record has it.

    Attributes:
        name: As it was given.
        mode: "survey" or "run".
        revision: Of the plan that was in force.
        start_s: When it began, in Unix seconds.
        end_s: When it ended, or None while it lasts.
        ending: "completed", "incomplete", "stopped", "replaced" or "interrupted", or None while it lasts.
        settings: Its `duration_s`, `tx_dbm` and intervals, the `nodes` by device, and whether `simulated`.
        versions: Of each agent, by device, or None where it did not say.
        problems: What went wrong, in sentences, by device.
        config_id: Of its phase, which may outlast it.
        planned_end_s: When it was to end.
    """

    name: str
    mode: Mode
    revision: int
    start_s: float
    end_s: float | None
    ending: Ending | None
    settings: dict[str, Any]
    versions: dict[str, str | None]
    problems: dict[str, list[str]]
    config_id: str
    planned_end_s: float | None


class Runs:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def refuse_name(self, name: str) -> None:
        """If a new run cannot have it."""
        if not NAME.fullmatch(name):
            raise InputError(
                f"{shown(name)} cannot name a run; use up to 64 letters, digits and _ . : + -, "
                "and start with a letter or a digit."
            )
        if self._where("name = ?", name):
            raise InputError(f"There is a run named {shown(name)} already; give this one another name.")

    def begin(
        self,
        name: str,
        mode: Mode,
        revision: int,
        start_s: float,
        settings: Mapping[str, Any],
        versions: Mapping[str, str | None],
        config_id: str = "",
        planned_end_s: float | None = None,
    ) -> Run:
        texts = json.dumps(dict(settings)), json.dumps(dict(versions))
        with self._connection.writing() as db:
            self.refuse_name(name)
            db.execute(
                f"insert into runs ({_COLUMNS}) values (?, ?, ?, ?, null, null, ?, ?, '{{}}', ?, ?)",
                (name, mode, revision, start_s, *texts, config_id, planned_end_s),
            )
            return self.get(name)

    def finish(
        self,
        name: str,
        end_s: float,
        ending: Ending,
        versions: Mapping[str, str | None] | None = None,
        problems: Mapping[str, list[str]] | None = None,
    ) -> Run:
        """`versions` add to those that it began with. A run that has ended stays as it is."""
        with self._connection.writing() as db:
            run = self.get(name)
            texts = json.dumps({**run.versions, **(versions or {})}), json.dumps(dict(problems or {}))
            db.execute(
                "update runs set end_s = ?, ending = ?, versions = ?, problems = ? "
                "where name = ? and end_s is null",
                (max(end_s, run.start_s), ending, *texts, name),
            )
            return self.get(name)

    def get(self, name: str) -> Run:
        for run in self._where("name = ?", name.encode(errors="replace").decode()):
            return run

        missing = f"{self._connection.path}: has no run named {shown(name)}"
        names = [run.name for run in self.all()]
        if not names:
            raise InputError(f"{missing}, nor any other; `meshproof survey` and `meshproof run` make them.")
        if nearest := difflib.get_close_matches(name, names, 1):
            raise InputError(f"{missing}; did you mean {shown(nearest[0])}? `meshproof runs` lists them.")
        raise InputError(f"{missing}; it has {listed(names)}. `meshproof runs` lists them.")

    def all(self) -> list[Run]:
        """Oldest first."""
        return self._where("true")

    def unfinished(self) -> list[Run]:
        return self._where("end_s is null")

    def _where(self, condition: str, *parameters: object) -> list[Run]:
        rows = self._connection.rows(
            f"select {_COLUMNS} from runs where {condition} order by id", *parameters
        )
        return [Run(*row[:6], *map(json.loads, row[6:9]), *row[9:]) for row in rows]
