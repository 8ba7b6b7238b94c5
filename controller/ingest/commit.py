"""From MQTT messages to the record: commit first, and only then acknowledge."""

import logging
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from agent.protocol import URGENT, Ack, Batch, Report
from controller.core.clock import Clock
from controller.credentials import Credentials
from controller.ingest.clones import Clones, explain_clone
from controller.ingest.live import Live
from controller.ingest.messages import Reading, read_message
from controller.store import Store
from controller.store.record_files import RecordError

log = logging.getLogger(__name__)

CLONE_NOTED_EVERY_S = 10.0
CLONE_SHOWN_S = 600.0

Message = tuple[str, bytes]


class Answer(NamedTuple):
    """What is owed to one message once it is committed."""

    device: str
    ack: Ack | None
    greeted: bool  # it has just connected
    has_news: bool
    has_picture: bool = False  # so its config need no longer ask for one


class Ingest:
    def __init__(
        self,
        store: Store,
        credentials: Credentials,
        clock: Clock,
        live: Live,
        answer: Callable[[Answer], None],
        is_ours: Callable[[Report], bool] = lambda report: True,
    ) -> None:
        """A report that is not ours was made for an earlier site, by a Pi of the same kit."""
        self._is_ours = is_ours
        self._store = store
        self._credentials = credentials
        self._clock = clock
        self._live = live
        self._answer = answer
        self._clones = Clones()
        self._cloned_s = dict(store.reports.cloned())
        self.trouble = ""  # why the last commit failed

    def take(self, messages: Iterable[Message]) -> None:
        """Commit `messages` together. If that fails none is acknowledged, so the agents keep them."""
        admits = self._credentials.gate()
        try:
            # Each is done with before the next is parsed, which is much quicker than holding them all.
            with self._store.connection.writing():
                answers = [self._record(read_message(*message, admits)) for message in messages]
        except RecordError as error:
            if self.trouble != str(error):
                log.error("%s Agents keep their reports meanwhile.", error)
            self.trouble = str(error)
            return

        if any(answer.ack for answer in answers):  # a commit of nothing proves nothing of the disk
            self.trouble = ""
        for answer in answers:
            self._answer(answer)

    def clone_troubles(self) -> list[str]:
        return [
            explain_clone(device)
            for device, noticed_s in self._cloned_s.copy().items()
            if self._clock() - noticed_s < CLONE_SHOWN_S and self._credentials.admits(device)
        ]

    def _record(self, reading: Reading) -> Answer:
        now_s = self._clock()
        for reason, detail, content in reading.refusals:
            self._store.reports.set_aside(reason, reading.topic, detail, content, now_s)
        if reading.online:
            self._live.note_online(reading.device, reading.online, now_s)

        new = self._add(reading.batch, reading, now_s) if reading.batch else []
        if reading.batch and reading.batch.stream.startswith(URGENT):
            new = []  # they say nothing of how far the Pi has got with its other reports
        for report in new:
            self._live.note_report(reading.device, report, now_s)
        greeted = reading.online is not None and reading.online.online
        has_picture = any(report.body.kind == "picture" for report in new)
        return Answer(reading.device, reading.ack, greeted, bool(new), has_picture)

    def _add(self, batch: Batch, reading: Reading, now_s: float) -> list[Report]:
        reports = self._store.reports
        ours, texts = [], []
        for report, text in zip(batch.reports, reading.texts, strict=True):
            if self._is_ours(report):
                ours.append(report)
                texts.append(text)
            else:
                reports.set_aside(
                    "earlier_site", reading.topic, "it was made for another site", text.encode(), now_s
                )
        if batch.simulated and (ours or not batch.reports):
            self._store.mark_simulated()

        outcomes = reports.add(batch.device, batch.stream, ours, now_s, texts)
        if replayed := outcomes.count("replayed"):
            self._store.connection.count("replayed", replayed)

        new = []
        for outcome, report in zip(outcomes, ours, strict=True):
            if outcome == "new":
                new.append(report)
            elif outcome == "conflicting":
                detail = f"another report {report.sequence} is stored; is the card of {batch.device} cloned?"
                content = report.model_dump_json().encode()
                reports.set_aside("conflicting", reading.topic, detail, content, now_s)

        # A Pi's two outboxes take turns as two Pis would.
        is_in_turn = bool(new) and not batch.stream.startswith(URGENT)
        if (
            is_in_turn and self._clones.is_proof(batch.device, batch.stream, new[-1])
        ) or "conflicting" in outcomes:
            self._note_clone(batch.device, now_s)
        return new

    def _note_clone(self, device: str, now_s: float) -> None:
        since_s = now_s - self._cloned_s.get(device, -math.inf)
        if since_s >= CLONE_SHOWN_S:
            log.warning("%s", explain_clone(device))
        if since_s >= CLONE_NOTED_EVERY_S:
            self._store.reports.note_clone(device, now_s)
            self._cloned_s[device] = now_s
