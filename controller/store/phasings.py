"""How the installation is split among crews and days. A change adds a row, so each plan keeps its own."""

from collections.abc import Collection
from functools import cached_property
from typing import Literal, NamedTuple

from pydantic import BaseModel, ValidationError

from controller.store.database import Connection
from controller.store.extent import Extent, extent_now
from controller.store.record_files import RecordError
from controller.verification.measurements.work_phase import WorkPhase

Day = dict[str, tuple[str, ...]]  # by crew: the ids of its nodes


class Turn(NamedTuple):
    """When a node goes up, and by whom."""

    phase: int
    crew: str


class Phasing(BaseModel, frozen=True):
    """Of one plan. With no days, the work is not split."""

    format: Literal[1] = 1
    crews: tuple[str, ...] = ()
    per_day: int = 0  # the nodes that one crew puts up
    days: tuple[Day, ...] = ()  # one for each phase
    started: int = 1  # the work has moved on to this phase, whether or not those before it were accepted

    @cached_property
    def turns(self) -> dict[str, Turn]:
        """By node."""
        return {
            node: Turn(number, crew)
            for number, day in enumerate(self.days, 1)
            for crew, nodes in day.items()
            for node in nodes
        }

    def phase(self, number: int) -> WorkPhase:
        return WorkPhase(
            number=number,
            count=len(self.days),
            nodes=tuple(node for node, turn in self.turns.items() if turn.phase == number),
            earlier=tuple(node for node, turn in self.turns.items() if turn.phase < number),
        )

    def starting(self, number: int) -> "Phasing":
        return Phasing(crews=self.crews, per_day=self.per_day, days=self.days, started=number)


class KeptPhasing(NamedTuple):
    id: int
    revision: int
    phasing: Phasing
    extent: Extent  # how far the record had got


class Phasings:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(self, revision: int, phasing: Phasing, now_s: float) -> None:
        with self._connection.writing():
            extent = extent_now(self._connection).model_dump_json()
            row = {
                "revision": revision,
                "made_s": now_s,
                "phasing": phasing.model_dump_json(),
                "extent": extent,
            }
            self._connection.add("phasings", [row])

    def last_id(self) -> int:
        return int(self._connection.rows("select coalesce(max(id), 0) from phasings")[0][0])

    def latest(self, revisions: Collection[int]) -> KeptPhasing | None:
        """Of these, which share one plan."""
        numbers = ", ".join(f"{number:d}" for number in revisions)
        rows = self._connection.rows(
            f"select id, revision, phasing, extent from phasings where revision in ({numbers}) "
            "order by id desc limit 1"
        )
        if not rows:
            return None

        ((row, revision, text, extent),) = rows
        try:
            phasing = Phasing.model_validate_json(text)
        except ValidationError as error:
            raise RecordError(
                f"{self._connection.path}: its phases are from a newer meshproof; upgrade to read them."
            ) from error
        return KeptPhasing(row, revision, phasing, Extent.model_validate_json(extent))
