"""A kit is a set of cards with the keys that made them. It can go on from one site to the next."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from controller.credentials.devices import Credentials
from controller.credentials.keyring import Keyring
from planner.core.errors import InputError

CARDS_FILE = "cards.json"
NEEDED = ("site.json", "ca.key", "ca.pem", "devices.json")
OPTIONAL = ("broker.key", "broker.pem", CARDS_FILE)  # an outside broker keeps its certificate


class _Cards(BaseModel):
    format: Literal[1] = 1
    folder: Path


def note_cards_folder(keyring: Keyring, folder: Path) -> None:
    keyring.write(CARDS_FILE, _Cards(folder=folder.resolve()).model_dump_json(indent=1))


def cards_folder(keyring: Keyring) -> Path | None:
    """Where `provision` last wrote."""
    cards = keyring.read(CARDS_FILE, _Cards)
    return cards.folder if cards else None


def find_keys(path: Path) -> Path:
    """The keys of a site, given by its file or its folder; or a copy of them."""
    for folder in (path / "keys", path, *([path.parent / "keys"] if path.is_file() else [])):
        if all((folder / name).is_file() for name in NEEDED):
            return folder
    raise InputError(
        f"{path}: has no keys that made cards; give the earlier site's folder, or the folder that "
        "`meshproof backup --keys` wrote."
    )


def take_keys(source: Path, site_folder: Path) -> Credentials:
    """Replace the site's keys. The caller has made sure that no card depends on them."""
    try:
        files = {
            name: (source / name).read_bytes() for name in (*OPTIONAL, *NEEDED) if (source / name).exists()
        }
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be read ({error.strerror}); check that it is yours."
        ) from error

    keyring = Keyring(site_folder)
    devices = files.pop("devices.json")
    with keyring.locked():
        for name in (*OPTIONAL, "web.key", "web.pem"):
            (keyring.folder / name).unlink(missing_ok=True)
        for name, content in files.items():
            keyring.write(name, content)
        keyring.write("devices.json", devices)  # last, so that a copy that is cut short can be made again
    return Credentials(site_folder)
