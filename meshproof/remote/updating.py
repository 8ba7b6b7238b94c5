"""Working out which Pis need what, signing it, and following the controller as it sends it."""

import base64
import hashlib
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agent.protocol import UPDATE_PREFIX, Card, Part, UpdateOffer, UpdateOrder
from controller.credentials import Credentials
from controller.service.rollout import PARTS_FOLDER
from meshproof.provisioning.card import CardUpdate
from meshproof.provisioning.folders import plain_write_errors, write_folder
from meshproof.provisioning.wheel import Wheel
from meshproof.remote.client import Client
from planner.core.errors import InputError
from planner.core.progress import Progress
from planner.core.wording import listed

Pi = Mapping[str, Any]  # as `GET /fleet` gives it

HEARD = ("awake", "asleep")
TRIAL_EPOCHS = 6  # where radios sleep, each word to a Pi and back may take one
STAGE_WORDS = {
    None: "is told of it",
    "fetching": "is fetching it",
    "ready": "has fetched it",
    "installing": "is installing it",
    "trying": "runs with it, on trial",
    "steady": "has reported steadily",
}
OUTCOME_WORDS = {
    "kept": "updated",
    "current": "up to date",
    "undone": "went back",
    "refused": "refused it",
    "silent": "went silent",
    "not_reached": "not reached",
    "skipped": "left as it was",
    "unable": "takes no updates",
}


@dataclass(frozen=True)
class Outcome:
    outcome: str  # a key of OUTCOME_WORDS
    problem: str | None = None


@dataclass
class Update:
    client: Client
    credentials: Credentials
    wheel: Wheel
    cards: Mapping[str, CardUpdate]  # by device; one that has none keeps its options
    watch_s: float
    patience_s: float
    progress: Progress
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def send(self, only: Collection[str], first: str | None) -> None:
        """To `only` those, or else to every Pi that is paired or heard."""
        fleet = self.client.get("/fleet")
        if fleet["update"] and not fleet["update"]["over"]:
            raise InputError("An update is under way; wait for it, or run `meshproof update --stop`.")

        in_use = [pi for pi in fleet["pis"] if pi["node"] or pi["presence"] in HEARD]
        chosen = [pi for pi in fleet["pis"] if pi["device"] in only] if only else in_use
        self.outcomes = {pi["device"]: found for pi in chosen if (found := self._without_sending(pi))}
        behind = _in_order([pi for pi in chosen if pi["device"] not in self.outcomes], first)
        self._refuse_other_networks(behind)

        if not any(self._changes_channel(pi) for pi in behind):
            self._roll_out(behind, fleet["sleep_s"], self.cards)
            return

        self._refuse_to_strand(in_use, behind)
        # A new channel cannot be tried on one Pi, so a new agent goes ahead of it, and by itself.
        old = [pi for pi in behind if pi["version"] != self.wheel.version]
        self._roll_out(old, fleet["sleep_s"], {})
        if all(self.outcomes[pi["device"]].outcome == "kept" for pi in old):
            self.progress("The channel changes, so all will try it together, and keep it only if all return.")
            self._roll_out(behind, fleet["sleep_s"], self.cards, together=True)
            return
        for pi in behind:
            if self.outcomes.get(pi["device"], Outcome("kept")).outcome == "kept":
                self.outcomes[pi["device"]] = Outcome("skipped", "Its card's options were not sent.")

    def _without_sending(self, pi: Pi) -> Outcome | None:
        card = self.cards.get(pi["device"])
        has_card = card is None or (pi["card"] and pi["card"]["digest"] == card.stamp.digest)
        if pi["version"] == self.wheel.version and has_card:
            return Outcome("current")
        if pi["reported"] and not pi["card"]:
            advice = "Install it once with `meshproof provision --ssh`; see docs/how-to/run-a-lab.md."
            return Outcome("unable", advice)
        if pi["presence"] not in HEARD or not pi["reported"]:
            return Outcome("not_reached", "It is not heard. Run this again once it is.")
        return None

    def _changes_channel(self, pi: Pi) -> bool:
        card = self.cards.get(pi["device"])
        return card is not None and card.is_routed and card.stamp.channel != pi["card"]["channel"]

    def _refuse_other_networks(self, pis: Sequence[Pi]) -> None:
        for pi in pis:
            card = self.cards.get(pi["device"])
            if card and card.stamp.network != (own := pi["card"]["network"]):
                raise InputError(
                    f"{pi['device']} is on the network {own}, and an update cannot move it to "
                    f"{card.stamp.network}. Provision with --network {own} again, or send --agent-only."
                )

    def _refuse_to_strand(self, in_use: Sequence[Pi], behind: Sequence[Pi]) -> None:
        channel = next(self.cards[pi["device"]].stamp.channel for pi in behind if self._changes_channel(pi))
        moving = {pi["device"] for pi in behind} & self.cards.keys()
        left = [
            pi["device"]
            for pi in in_use
            if pi["device"] not in moving and (pi["card"] or {}).get("channel") != channel
        ]
        if left:
            raise InputError(
                f"Channel {channel} would cut off {listed(left)}, which this update does not reach. Switch "
                "them on and include them, or take them down, or send --agent-only. Nothing was sent."
            )

    def _roll_out(
        self, pis: Sequence[Pi], sleep_s: float, cards: Mapping[str, CardUpdate], together: bool = False
    ) -> None:
        if not pis:
            return

        serials = {each["device"]: each["card"] for each in self.client.get("/fleet")["pis"]}
        contents: dict[str, bytes] = {}
        offers = []
        for device in (pi["device"] for pi in pis):
            files = {self.wheel.name: self.wheel.content, **(cards[device].parts if device in cards else {})}
            parts = [_part(name, content) for name, content in files.items()]
            contents |= {part.sha256: files[part.name] for part in parts}
            order = UpdateOrder(
                device=device,
                serial=max(int(time.time()), Card.model_validate(serials[device]).serial + 1),
                parts=parts,
                watch_s=self.watch_s,
                trial_s=self.watch_s + self.patience_s + TRIAL_EPOCHS * sleep_s,
            )
            offers.append(signed(order, self.credentials).model_dump())

        folder = self.credentials.keyring.folder / PARTS_FOLDER
        with plain_write_errors(folder):
            write_folder(
                folder, {name: each for name, each in contents.items() if not _has(folder, name, each)}
            )
        update = self.client.post("/updates", {"offers": offers, "together": together})["update"]
        with plain_write_errors(folder):
            for path in [path for path in folder.iterdir() if path.name not in contents]:
                path.unlink()
        self.outcomes |= follow(self.client, update, self.patience_s, self.progress)


def signed(order: UpdateOrder, credentials: Credentials) -> UpdateOffer:
    text = order.model_dump_json()
    signature = credentials.authority.sign(UPDATE_PREFIX + text.encode())
    return UpdateOffer(order=text, signature=base64.b64encode(signature).decode())


def follow(
    client: Client, update: Mapping[str, Any], patience_s: float, progress: Progress
) -> dict[str, Outcome]:
    """Until the controller has finished with every Pi."""
    said: dict[str, str] = {}
    while True:
        for pi in update["pis"]:
            if (news := _in_words(pi)) and news != said.get(pi["device"]):
                said[pi["device"]] = news
                progress(news)
        if update["over"]:
            return {pi["device"]: Outcome(pi["outcome"], pi["problem"]) for pi in update["pis"]}
        update = client.poll("/fleet", patience_s, progress)["update"]


def _in_words(pi: Pi) -> str | None:
    if pi["outcome"]:
        return f"{pi['device']}: {OUTCOME_WORDS[pi['outcome']]}. {pi['problem'] or ''}".strip()
    if not pi["step"]:
        return None
    left = f", with {pi['left_bytes'] / 1000:,.0f} kB to go" if pi["stage"] == "fetching" else ""
    return f"{pi['device']} {STAGE_WORDS[pi['stage']]}{left}."


def _in_order(pis: Sequence[Pi], first: str | None) -> list[Pi]:
    """The first has a camera to show that it still works, and is no gateway, on which the others depend."""
    return sorted(pis, key=lambda pi: (pi["device"] != first, pi["gateway"], pi["camera"] != "ok"))


def _part(name: str, content: bytes) -> Part:
    return Part(name=name, sha256=hashlib.sha256(content).hexdigest(), size_bytes=len(content))


def _has(folder: Path, name: str, content: bytes) -> bool:
    """One that is there is not written again, since a controller may be sending it."""
    return (folder / name).is_file() and (folder / name).read_bytes() == content
