"""Installs what the laptop's key signed, and puts back what was there unless the controller hears from it.

meshproof-update.service runs it as root: when the agent asks, and at each boot. It must work when the agent
does not, so it needs only the system's Python and openssl, and no update replaces it. Each stage is in the
journal before it begins, and can be done again, so the power may go at any moment.

    installing -> trying -> kept
         |           |
         +-----------+----> undoing -> undone
"""

import base64
import hashlib
import json
import os
import shutil
import stat
import subprocess
import tempfile
import time
import zipfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

ROOT = Path(os.environ.get("DESTDIR") or "/")
CARD = ROOT / "boot/firmware/meshproof"
IDENTITY = ROOT / "etc/meshproof/identity.json"
PYTHON = ROOT / "opt/meshproof/venv/bin/python"
BOOT_ID = ROOT / "proc/sys/kernel/random/boot_id"
REQUEST = ROOT / "run/meshproof-agent/update"
VERDICT = ROOT / "run/meshproof-agent/verdict"
FETCHED = ROOT / "var/lib/meshproof-agent/update"
FOLDER = ROOT / "var/lib/meshproof-update"
JOURNAL, BEFORE, AFTER = FOLDER / "journal.json", FOLDER / "before", FOLDER / "after"

SIGNED_PREFIX = b"meshproof update 1\n"
WHEELS = "meshproof_agent-*.whl"
THE_PIS_OWN = ("install.log", "selftest.txt", "agent.toml.original")
NEEDS_NO_BOOT = ("agent.toml", "people.onnx", "card.json")
MOST_STARTS = 4  # of a trial, in case what was installed makes the Pi restart
REQUEST_BYTES = 2**16
STEP_TIMEOUT_S = 600


class UpdateError(Exception):
    """Why an update is not taken, in a sentence for the operator."""


@dataclass(frozen=True)
class Journal:
    format: int = 1
    order: str = ""
    serial: int = 0  # the highest that was ever taken
    stage: str = ""
    problem: str | None = None
    trial_s: float = 0
    changes_agent: bool = False
    changes_system: bool = False
    boot: str = ""  # in which it was installed
    undone_in: str = ""  # likewise
    starts: int = 0

    def note(self, **changes: Any) -> "Journal":
        journal, draft = replace(self, **changes), JOURNAL.with_suffix(".draft")
        draft.write_text(json.dumps(asdict(journal)))
        run("sync")
        draft.replace(JOURNAL)
        run("sync")
        print(journal.order, journal.stage, journal.problem or "", flush=True)
        return journal


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    journal = Journal(**json.loads(JOURNAL.read_bytes())) if JOURNAL.exists() else Journal()
    if journal.stage == "installing":
        journal = journal.note(stage="undoing", problem="The installation was cut short.")
    if os.path.lexists(REQUEST):
        if journal.stage not in ("trying", "undoing"):
            journal = take_request(journal)
        REQUEST.unlink()  # only now that the journal has it. While it is there, systemd starts us again

    if journal.stage == "installing":
        journal = put_on_trial(journal)
    if journal.stage == "trying":
        journal = watch_trial(journal)
    if journal.stage == "undoing":
        journal = undo(journal)
    if journal.stage not in ("trying", "undoing"):
        for folder in (BEFORE, AFTER):
            shutil.rmtree(folder, ignore_errors=True)


def take_request(journal: Journal) -> Journal:
    """Gives the journal as "installing" if the request is to be carried out."""
    name = ""
    try:
        text, signature = read_request()
        name = hashlib.sha256(text).hexdigest()[:16]
        if name == journal.order and journal.stage != "refused":  # asked twice
            return journal
        order = checked_order(text, signature, journal.serial)
        put_together(order["parts"])
        shutil.rmtree(BEFORE, ignore_errors=True)
        shutil.copytree(CARD, BEFORE, ignore=shutil.ignore_patterns(*THE_PIS_OWN))
    except (UpdateError, OSError, ValueError, LookupError, zipfile.BadZipFile) as error:
        for folder in (BEFORE, AFTER):  # first, since a full card has no room for the journal
            shutil.rmtree(folder, ignore_errors=True)
        return journal.note(order=name, stage="refused", problem=explained(error))

    changed = differences(BEFORE, AFTER)
    wheels = {path for path in changed if path.match(WHEELS)}
    return Journal(order=name, serial=order["serial"], trial_s=order["trial_s"]).note(
        stage="installing",
        changes_agent=bool(wheels),
        changes_system=any(path.name not in NEEDS_NO_BOOT for path in changed - wheels),
        boot=BOOT_ID.read_text(),
    )


def put_on_trial(journal: Journal) -> Journal:
    try:
        install(AFTER, journal)
        run(PYTHON, "-I", "-c", "import agent.cli, agent.service", failure="The new agent does not load")
    except (UpdateError, OSError) as error:
        return journal.note(stage="undoing", problem=explained(error))
    return journal.note(stage="trying")


def read_request() -> tuple[bytes, bytes]:
    try:
        request = json.loads(read_agents_file(REQUEST))
        return request["order"].encode(), base64.b64decode(request["signature"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise UpdateError("The request cannot be read.") from None


def checked_order(text: bytes, signature: bytes, last_serial: int) -> Any:
    identity = json.loads(IDENTITY.read_bytes())
    if not is_signed(text, signature, identity.get("ca_pem") or ""):
        raise UpdateError("The update is not signed by the key that made this card.")

    order = json.loads(text)
    if order["format"] != 1:
        raise UpdateError("The update is of a newer kind than this card takes.")
    if order["device"] != identity["device"]:
        raise UpdateError("The update is for another Pi.")
    if order["serial"] <= last_serial:
        raise UpdateError("The update is no newer than one that this Pi has had.")
    return order


def is_signed(text: bytes, signature: bytes, certificate: str) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        authority, key, signed, proof = (Path(scratch, name) for name in ("ca", "key", "order", "signature"))
        authority.write_text(certificate)
        signed.write_bytes(SIGNED_PREFIX + text)
        proof.write_bytes(signature)
        run("openssl", "x509", "-in", authority, "-pubkey", "-noout", "-out", key)
        try:
            run("openssl", "dgst", "-sha256", "-verify", key, "-signature", proof, signed)
        except UpdateError:
            return False
    return True


def put_together(parts: list[Any]) -> None:
    """The card's folder as it is to be. Each part is checked in our own copy, out of the agent's reach."""
    shutil.rmtree(AFTER, ignore_errors=True)
    if any(part["name"] == "card.zip" for part in parts):
        AFTER.mkdir()
    else:
        shutil.copytree(CARD, AFTER, ignore=shutil.ignore_patterns(WHEELS, *THE_PIS_OWN))

    for part in parts:
        if not any(copy_part(source, part) for source in (CARD / part["name"], FETCHED / part["sha256"])):
            raise UpdateError(f"{part['name']} is not what was signed.")

    if (archive := AFTER / "card.zip").exists():
        with zipfile.ZipFile(archive) as files:
            files.extractall(AFTER)
        archive.unlink()
        # What someone has edited on the SD card stands until the laptop's copy changes.
        if settings_stamp(CARD) == settings_stamp(AFTER) and (CARD / "agent.toml").exists():
            shutil.copyfile(CARD / "agent.toml", AFTER / "agent.toml")


def copy_part(source: Path, part: Any) -> bool:
    if not source.exists():
        return False
    digest, left_bytes = hashlib.sha256(), part["size_bytes"]
    with open_agents_file(source) as original, (AFTER / part["name"]).open("wb") as copy:
        while block := original.read(min(left_bytes, 2**20)):
            digest.update(block)
            left_bytes -= copy.write(block)
    return bool(digest.hexdigest() == part["sha256"])


def settings_stamp(card: Path) -> object:
    return json.loads((card / "card.json").read_bytes())["settings"]


def install(source: Path, journal: Journal) -> None:
    """Make the card's folder like `source`, and the system like the card."""
    changed = differences(CARD, source)
    for path in changed:  # first, since the boot partition is small
        (CARD / path).unlink(missing_ok=True)
    for path in changed:
        if (source / path).exists():
            (CARD / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source / path, CARD / path)

    if journal.changes_agent:
        run("bash", CARD / "install.sh", "--agent", failure="The agent cannot be installed")
    if journal.changes_system:
        run("bash", CARD / "install.sh", "--system", failure="The card's options cannot be applied")


def watch_trial(journal: Journal) -> Journal:
    if journal.starts >= MOST_STARTS:
        return journal.note(stage="undoing", problem="The Pi kept restarting with the update.")
    journal = journal.note(starts=journal.starts + 1)
    if BOOT_ID.read_text() == journal.boot:
        restart(journal)
        if journal.changes_system:
            return journal  # the trial begins with the next boot

    deadline_s = time.monotonic() + journal.trial_s
    while time.monotonic() < deadline_s:
        verdict = read_verdict()
        if verdict == f"keep {journal.order}".encode():
            return journal.note(stage="kept")
        if verdict == f"undo {journal.order}".encode():
            return journal.note(stage="undoing", problem="The controller called it off.")
        time.sleep(0.2)
    problem = f"The controller did not confirm it within {journal.trial_s:.0f} s."
    return journal.note(stage="undoing", problem=problem)


def undo(journal: Journal) -> Journal:
    """If this fails, systemd starts it again."""
    if not journal.undone_in:
        if BEFORE.exists():  # an installation by hand takes it away
            install(BEFORE, journal)
        journal = journal.note(undone_in=BOOT_ID.read_text())

    if BOOT_ID.read_text() == journal.undone_in:
        restart(journal)
        if journal.changes_system:
            return journal  # it is undone with the next boot
    return journal.note(stage="undone")


def restart(journal: Journal) -> None:
    if journal.changes_system:
        run("systemctl", "reboot")
    else:
        run("systemctl", "restart", "--no-block", "meshproof-agent.service")


def read_verdict() -> bytes:
    try:
        return read_agents_file(VERDICT)
    except (OSError, UpdateError):
        return b""


def read_agents_file(path: Path) -> bytes:
    with open_agents_file(path) as file:
        return file.read(REQUEST_BYTES)


def open_agents_file(path: Path) -> BinaryIO:
    """Never a link to one of root's, nor a pipe that would keep us waiting."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    if not stat.S_ISREG(os.fstat(descriptor).st_mode):
        os.close(descriptor)
        raise UpdateError(f"{path.name} is not a plain file.")
    return os.fdopen(descriptor, "rb")


def differences(one: Path, other: Path) -> set[Path]:
    ours, theirs = digests(one), digests(other)
    return {path for path in ours.keys() | theirs.keys() if ours.get(path) != theirs.get(path)}


def digests(folder: Path) -> dict[Path, bytes]:
    found = {}
    for path in folder.rglob("*"):
        # A Mac leaves hidden files on a card.
        if path.is_file() and path.name not in THE_PIS_OWN and not path.name.startswith("."):
            with path.open("rb") as file:
                found[path.relative_to(folder)] = hashlib.file_digest(file, "sha256").digest()
    return found


def run(*command: str | Path, failure: str = "") -> None:
    failure = failure or f"{command[0]} failed"
    try:
        done = subprocess.run(command, capture_output=True, errors="replace", timeout=STEP_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise UpdateError(f"{failure} within {STEP_TIMEOUT_S} s.") from None
    if done.returncode:
        last_words = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise UpdateError(f"{failure} ({last_words[:200]}).")


def explained(error: Exception) -> str:
    return str(error) if isinstance(error, UpdateError) else f"The update cannot be written ({error})."[:300]


if __name__ == "__main__":
    main()
