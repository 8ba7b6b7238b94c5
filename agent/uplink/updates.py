"""The agent's part in an update: it fetches the parts, and passes on what the controller says to do.

It can install nothing. `deploy/updater.py` does that as root, and takes nothing from here on trust.
"""

import hashlib
import logging
import math
import shutil
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, ValidationError

from agent.files import replace_text
from agent.hardware import Clock
from agent.protocol import (
    LARGEST_PIECE_BYTES,
    CameraState,
    Card,
    Config,
    Part,
    PieceRequest,
    UpdateOffer,
    UpdateOrder,
    UpdateStage,
    UpdateState,
)
from agent.timetable import Timetable
from agent.uplink.mqtt import Fetching

SMALLEST_PIECE_BYTES = 4096  # reports share the connection, and wait behind a piece
PROMPT_S = 1.0
ASK_AGAIN_S = 20.0
LOOK_EVERY_S = 0.2

log = logging.getLogger(__name__)


class UpdateFolders(NamedTuple):
    card: Path  # on the boot partition
    fetched: Path  # the agent's own
    requests: Path  # which systemd watches
    updater: Path  # root's, where it says how things stand


class Journal(BaseModel):
    """What the agent reads of the updater's."""

    order: str = ""
    serial: int = 0
    stage: Literal["", "installing", "trying", "kept", "undoing", "undone", "refused"] = ""
    problem: str | None = None


class Updates:
    def __init__(self, folders: UpdateFolders, uplink: Fetching, clock: Clock) -> None:
        self._folders = folders
        self._uplink = uplink
        self._clock = clock
        self._started_s = clock.monotonic_s()
        self._journal = self._read_journal()
        # Only an agent that starts during a trial is the one on trial.
        self._on_trial = self._journal.order if self._journal.stage == "trying" else None
        self._is_answered = self._has_tried_camera = False

        self._offer: UpdateOffer | None = None
        self._order: UpdateOrder | None = None
        self._missing: list[Part] = []
        self._problem: str | None = None
        self._piece_bytes = SMALLEST_PIECE_BYTES
        self._asked_s = -math.inf
        self._requested: dict[str, str] = {}

    @property
    def is_busy(self) -> bool:
        return self._journal.stage == "trying" or self.stage in ("fetching", "ready", "installing")

    @property
    def stage(self) -> UpdateStage | None:
        if not (self._offer and self._order):
            return None
        if self._journal.order != self._offer.id:
            return "refused" if self._problem else "fetching" if self._missing else "ready"

        if self._journal.stage in ("kept", "undone", "refused"):
            return self._journal.stage
        if self._journal.stage != "trying" or self._on_trial != self._offer.id:
            return "installing"
        has_lasted = self._clock.monotonic_s() - self._started_s >= self._order.watch_s
        return "steady" if has_lasted and self._is_answered and self._has_tried_camera else "trying"

    def state(self) -> UpdateState | None:
        if not (self._offer and self._order and (stage := self.stage)):
            return None
        left_bytes = sum(part.size_bytes - self._fetched_bytes(part) for part in self._missing)
        problem = self._journal.problem if self._journal.order == self._offer.id else self._problem
        return UpdateState(order=self._offer.id, stage=stage, left_bytes=left_bytes, problem=problem)

    def card(self) -> Card | None:
        try:
            card = Card.model_validate_json((self._folders.card / "card.json").read_bytes())
        except (OSError, ValidationError):
            return None
        return card.model_copy(update={"serial": self._journal.serial})

    def note_ack(self) -> None:
        self._is_answered = True

    def note_camera(self, state: CameraState, config: Config) -> None:
        """One that is still asleep or starting does not show whether the update has broken it."""
        never_wakes = config.epoch is not None and not config.epoch.camera_slots
        if never_wakes or state not in ("asleep", "starting"):
            self._has_tried_camera = True

    def take(self, offer: UpdateOffer | None) -> None:
        """The offer in the controller's latest config."""
        is_new = offer and (not self._offer or offer.id != self._offer.id)
        self._offer = offer
        if not (offer and is_new):
            return

        self._problem, self._missing, self._asked_s = None, [], -math.inf
        self._journal = self._read_journal()
        try:
            self._order = UpdateOrder.model_validate_json(offer.order)
            if self._journal.order != offer.id:
                self._take_stock(self._order)
        except ValidationError:
            self._order = None
            log.warning("Ignored an update that cannot be read. Is the controller newer?")
        except OSError as error:
            self._give_up(error)

    def step(self, timetable: Timetable, is_online: bool, held_s: float) -> float:
        """Returns the monotonic time by which to call again. Relays may add `held_s` to a round trip."""
        if not (self._offer or self._journal.stage == "trying"):
            return math.inf

        self._journal = self._read_journal()
        due_s = self._clock.monotonic_s() + LOOK_EVERY_S
        try:
            if self.stage == "fetching" and is_online:
                self._store_pieces(held_s)
                due_s = min(due_s, self._ask_for_piece(timetable, held_s))
            self._pass_on()
        except OSError as error:
            self._give_up(error)
        return due_s

    def _take_stock(self, order: UpdateOrder) -> None:
        """What an earlier try has fetched is kept, and what the card has already is not fetched."""
        folder = self._folders.fetched
        folder.mkdir(exist_ok=True)
        for path in set(folder.iterdir()) - {self._path_of(part) for part in order.parts}:
            path.unlink()

        for part in order.parts:
            if not (_holds(self._folders.card / part.name, part) or _holds(self._path_of(part), part)):
                self._missing.append(part)
                if self._fetched_bytes(part) >= part.size_bytes:
                    self._path_of(part).unlink(missing_ok=True)

    def _store_pieces(self, held_s: float) -> None:
        for piece in self._uplink.pieces():
            part = self._missing[0] if self._missing else None
            if not part or (piece.sha256, piece.offset) != (part.sha256, self._fetched_bytes(part)):
                continue  # the answer to a question that was asked twice

            with self._path_of(part).open("ab") as file:
                file.write(piece.content)
            is_prompt = self._clock.monotonic_s() - self._asked_s <= PROMPT_S + held_s
            piece_bytes = 2 * self._piece_bytes if is_prompt and not held_s else self._piece_bytes // 2
            self._piece_bytes = min(max(piece_bytes, SMALLEST_PIECE_BYTES), LARGEST_PIECE_BYTES)
            self._asked_s = -math.inf

            if self._fetched_bytes(part) >= part.size_bytes:
                if _holds(self._path_of(part), part):
                    self._missing.pop(0)
                else:  # as after a power cut
                    self._path_of(part).unlink()

    def _ask_for_piece(self, timetable: Timetable, held_s: float) -> float:
        now_s, time_s = self._clock.monotonic_s(), self._clock.time_s()
        if not self._uplink.connected:
            self._asked_s = -math.inf
        if not (self._missing and self._uplink.connected) or now_s < self._asked_s + ASK_AGAIN_S + held_s:
            return math.inf
        if timetable.send_slots and timetable.window_left_s(time_s) == 0:
            return now_s + timetable.next_window_s(time_s, timetable.send_slots) - time_s

        part, self._asked_s = self._missing[0], now_s
        offset = self._fetched_bytes(part)
        self._uplink.fetch(PieceRequest(sha256=part.sha256, offset=offset, size_bytes=self._piece_bytes))
        return math.inf

    def _pass_on(self) -> None:
        offer, stage = self._offer, self.stage
        if offer is None:
            return
        if offer.step == "try" and stage == "ready" and self._clock.time_s() >= offer.start_s:
            self._request("update", offer.model_dump_json(include={"order", "signature"}))
        elif (offer.step, stage) in (("keep", "steady"), ("undo", "steady"), ("undo", "trying")):
            self._request("verdict", f"{offer.step} {offer.id}")
        elif stage == "kept":
            shutil.rmtree(self._folders.fetched, ignore_errors=True)

    def _request(self, name: str, text: str) -> None:
        if self._requested.get(name) != text:
            replace_text(self._folders.requests / name, text, durable=False)
            self._requested[name] = text

    def _give_up(self, error: OSError) -> None:
        self._problem = f"The update cannot be stored ({error.strerror}). Is the card full?"
        shutil.rmtree(self._folders.fetched, ignore_errors=True)  # the outbox needs the room more

    def _path_of(self, part: Part) -> Path:
        return self._folders.fetched / part.sha256

    def _fetched_bytes(self, part: Part) -> int:
        try:
            return self._path_of(part).stat().st_size
        except OSError:
            return 0

    def _read_journal(self) -> Journal:
        try:
            return Journal.model_validate_json((self._folders.updater / "journal.json").read_bytes())
        except (OSError, ValidationError):
            return Journal()


def _holds(path: Path, part: Part) -> bool:
    if not (path.is_file() and path.stat().st_size == part.size_bytes):
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == part.sha256
