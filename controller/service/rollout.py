"""Taking the Pis through an update that `meshproof update` has signed: one first, and then the rest.

Each Pi is told to fetch it, then to try it, and then to keep it. One that is not told to keep it goes back by
itself. A change of channel is tried `together`, and kept only if every Pi has come back.
"""

import threading
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from pydantic import BaseModel

from agent.protocol import Piece, PieceRequest, Status, UpdateOffer, UpdateOrder, UpdateStage, UpdateStep
from controller.core.clock import Clock
from controller.credentials.keyring import Keyring
from controller.field.validation import ConflictError
from controller.ingest.live import Live
from planner.core.errors import InputError
from planner.core.wording import listed

FILE_NAME = "update.state"  # in keys/, beside the folder of its parts
PARTS_FOLDER = "update-parts"
AT_ONCE = 8  # so that reports still get through, and few relays restart together
KEEP_WITHIN = 0.7  # of a trial that is made together; later, the word might reach only some
LEAST_FETCH_S = 60.0  # with no progress, before a Pi is passed over
RESTARTS_S = 120.0  # to go to an update and back
NO_PICTURES = ("absent", "dead")

Outcome = Literal["kept", "undone", "refused", "silent", "not_reached", "skipped"]
FAILURES: tuple[Outcome, ...] = ("undone", "refused", "silent")


class Target(BaseModel):
    device: str
    offer: UpdateOffer
    step: UpdateStep | None = None  # None until its turn
    stage: UpdateStage | None = None  # as it last said
    left_bytes: int = 0
    moved_s: float = 0  # when it last made progress
    had_camera: bool = False
    outcome: Outcome | None = None
    problem: str | None = None

    @property
    def order(self) -> UpdateOrder:
        return UpdateOrder.model_validate_json(self.offer.order)

    @property
    def is_under_way(self) -> bool:
        return self.step is not None and self.outcome is None


class Rollout(BaseModel):
    format: Literal[1] = 1
    targets: list[Target]
    together: bool = False
    lead_s: float = 0  # for the word to reach every Pi
    started_s: float
    try_s: float = 0  # when they change together
    stopped: bool = False

    @property
    def is_over(self) -> bool:
        return all(target.outcome for target in self.targets)


class Rollouts:
    """The latest is kept on the disk, so that a controller that restarts goes on with it."""

    def __init__(self, keyring: Keyring, live: Live, clock: Clock) -> None:
        self._keyring = keyring
        self._live = live
        self._clock = clock
        self._listening_since_s = clock()
        self._lock = threading.Lock()
        self._offers: dict[str, UpdateOffer] = {}
        self.latest: Rollout | None = None
        with suppress(InputError):  # without it, a Pi on trial goes back by itself
            self.latest = keyring.read(FILE_NAME, Rollout)
        self._list_offers()

    @property
    def is_under_way(self) -> bool:
        return self.latest is not None and not self.latest.is_over

    def offer_to(self, device: str) -> UpdateOffer | None:
        return self._offers.get(device)

    def start(self, offers: list[UpdateOffer], together: bool, lead_s: float) -> None:
        """In the order in which they are to have it."""
        targets = [
            Target(device=UpdateOrder.model_validate_json(offer.order).device, offer=offer)
            for offer in offers
        ]
        with self._lock:
            if self.is_under_way:
                raise ConflictError("An update is under way; wait for it, or run `meshproof update --stop`.")
            self._save(Rollout(targets=targets, together=together, lead_s=lead_s, started_s=self._clock()))

    def stop(self) -> None:
        """No more Pis try it. Those on trial are seen through."""
        with self._lock:
            if self.latest and self.is_under_way:
                self._save(self.latest.model_copy(update={"stopped": True}))

    def tend(self, send_config: Callable[[str], None]) -> None:
        with self._lock:
            if not (self.latest and self.is_under_way):
                return
            before, rollout = self._offers, self.latest.model_copy(deep=True)
            for target in rollout.targets:
                if target.is_under_way:
                    self._follow(target)
            if rollout.together:
                self._move_together(rollout)
            else:
                self._move_in_turn(rollout)
            if rollout != self.latest:
                self._save(rollout)
            changed = {device for device, _ in before.items() ^ self._offers.items()}

        for device in sorted(changed):
            send_config(device)

    def piece_for(self, device: str, payload: bytes) -> bytes | None:
        """Only of a part that is on offer to that device."""
        if offer := self._offers.get(device):
            with suppress(ValueError, OSError):
                asked = PieceRequest.model_validate_json(payload)
                parts = UpdateOrder.model_validate_json(offer.order).parts
                if any(part.sha256 == asked.sha256 and asked.offset < part.size_bytes for part in parts):
                    with (self._keyring.folder / PARTS_FOLDER / asked.sha256).open("rb") as file:
                        file.seek(asked.offset)
                        return Piece(asked.sha256, asked.offset, file.read(asked.size_bytes)).to_bytes()
        return None

    def _follow(self, target: Target) -> None:
        """Take in what the Pi last said, or that it has long said nothing."""
        status = self._status_of(target)
        state = status.update if status else None
        if state and state.order == target.offer.id:
            if (state.stage, state.left_bytes) != (target.stage, target.left_bytes):
                target.stage, target.left_bytes, target.moved_s = state.stage, state.left_bytes, self._clock()
            if state.stage in ("kept", "undone", "refused"):
                target.outcome, target.problem = state.stage, target.problem or state.problem
                return

        waited_s = self._clock() - max(target.moved_s, self._listening_since_s)
        is_fetching = target.step == "fetch" and target.stage != "ready"
        if is_fetching and waited_s > max(target.order.trial_s, LEAST_FETCH_S):
            target.outcome, target.problem = "not_reached", "It stopped fetching, and is as it was."
        elif target.step != "fetch" and waited_s > 2 * target.order.trial_s + RESTARTS_S:
            target.outcome, target.problem = "silent", "It has not been heard since it was told to try it."

    def _move_in_turn(self, rollout: Rollout) -> None:
        outcomes = Counter(target.outcome for target in rollout.targets)
        is_halted = rollout.stopped or sum(outcomes[each] for each in FAILURES) > outcomes["kept"]
        room = (AT_ONCE if outcomes["kept"] else 1) - sum(each.is_under_way for each in rollout.targets)

        for target in rollout.targets:
            if target.outcome:
                continue
            if is_halted and target.step in (None, "fetch"):
                target.outcome = "skipped"
            elif target.step is None and room > 0:
                room -= 1
                self._tell(target, "fetch")
            elif (target.step, target.stage) == ("fetch", "ready"):
                self._tell(target, "try")
            elif (target.step, target.stage) == ("try", "steady"):
                self._tell(target, "keep" if self._still_sees(target) else "undo")

    def _move_together(self, rollout: Rollout) -> None:
        targets = rollout.targets
        if rollout.try_s:
            self._settle_together(rollout)
        elif rollout.stopped or any(target.outcome for target in targets):
            for target in targets:
                target.outcome = target.outcome or "skipped"
        elif all(target.stage == "ready" for target in targets):
            rollout.try_s = self._clock() + rollout.lead_s
            for target in targets:
                self._tell(target, "try")
        else:
            room = AT_ONCE - sum(target.step is not None and target.stage != "ready" for target in targets)
            for target in [target for target in targets if target.step is None][: max(room, 0)]:
                self._tell(target, "fetch")

    def _settle_together(self, rollout: Rollout) -> None:
        trying = [target for target in rollout.targets if target.step == "try" and not target.outcome]
        if not trying:
            return

        lacking = [
            each.device for each in rollout.targets if each.stage != "steady" or not self._still_sees(each)
        ]
        is_late = self._clock() > rollout.try_s + KEEP_WITHIN * trying[0].order.trial_s
        if rollout.stopped or is_late or any(target.outcome for target in rollout.targets):
            why = f"{listed(lacking)} did not come back with it." if lacking and not rollout.stopped else None
            for target in trying:
                target.problem = target.problem or why
                self._tell(target, "undo")
        elif not lacking:
            for target in trying:
                self._tell(target, "keep")

    def _tell(self, target: Target, step: UpdateStep) -> None:
        if step == "fetch":
            status = self._status_of(target)
            target.had_camera = status is not None and status.camera not in NO_PICTURES
        target.step, target.moved_s = step, self._clock()

    def _still_sees(self, target: Target) -> bool:
        status = self._status_of(target)
        if target.had_camera and status and status.camera in NO_PICTURES:
            target.problem = f"Its camera worked before, and was {status.camera} with the update."
            return False
        return True

    def _status_of(self, target: Target) -> Status | None:
        news = self._live.devices.get(target.device)
        return news.status if news else None

    def _save(self, rollout: Rollout) -> None:
        self._keyring.write(FILE_NAME, rollout.model_dump_json())
        self.latest = rollout
        self._list_offers()

    def _list_offers(self) -> None:
        rollout = self.latest
        self._offers = {
            target.device: target.offer.model_copy(update={"step": target.step, "start_s": rollout.try_s})
            for target in (rollout.targets if rollout else ())
            if rollout and target.is_under_way
        }
