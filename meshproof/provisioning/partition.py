"""Copying a card's files onto the boot partition of a freshly flashed SD card."""

import os
import re
import shutil
from pathlib import Path

from meshproof.provisioning.card import CLOUD_INIT_FILES, FIRSTRUN, IDENTITY
from meshproof.provisioning.folders import read_folder, write_folder
from planner.core.errors import InputError
from planner.core.files import sync_folder

FIRSTRUN_ARGUMENTS = (
    "systemd.run=/boot/firmware/firstrun.sh systemd.run_success_action=reboot "
    "systemd.unit=kernel-command-line.target"
)


def check_partition(partition: Path) -> None:
    if not all((partition / name).is_file() for name in ("cmdline.txt", "config.txt")):
        raise InputError(
            f"{partition}: is not a Pi's boot partition, which has cmdline.txt and config.txt; "
            "flash Raspberry Pi OS Lite, put the card in again, and name the drive called bootfs."
        )
    if (partition / "meshproof").exists() and not (partition / IDENTITY).exists():
        raise InputError(
            f"{partition}: this card has been booted since it was provisioned; flash it again first, "
            "or use `meshproof update`."
        )


def device_on(partition: Path, site_id: str = "") -> str | None:
    path = partition / "meshproof/card.env"
    return device_in(path.read_text(encoding="utf-8", errors="replace") if path.exists() else "", site_id)


def device_in(card_env: str, site_id: str) -> str | None:
    """Every site has a pi-0001, so another site's card counts as blank."""
    match = re.search(r"^DEVICE=(.+)$", card_env, re.MULTILINE)
    return match[1] if match and site_id in card_env else None


def copy_to_partition(card: Path, partition: Path) -> None:
    """Current Raspberry Pi OS comes with cloud-init's files. Bookworm has to be told in cmdline.txt."""
    has_cloud_init = any((partition / name).exists() for name in CLOUD_INIT_FILES)
    unwanted = (FIRSTRUN,) if has_cloud_init else CLOUD_INIT_FILES
    files = {name: content for name, content in read_folder(card).items() if name not in unwanted}
    if not has_cloud_init:
        files["cmdline.txt"] = _with_firstrun((partition / "cmdline.txt").read_bytes())

    if (partition / "meshproof").exists():
        shutil.rmtree(partition / "meshproof")
    else:
        for name in files:
            if (partition / name).is_file():
                shutil.copyfile(partition / name, partition / f"{name}.original")

    write_folder(partition, files)
    _sync([*(partition / name for name in files), *partition.glob("*.original")])


def _sync(paths: list[Path]) -> None:
    """People pull the card as soon as they are told that it is written."""
    for path in paths:
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    for folder in {folder for path in paths for folder in path.parents}:
        sync_folder(folder)


def _with_firstrun(cmdline: bytes) -> bytes:
    kept = [word for word in cmdline.split() if not word.startswith((b"systemd.run", b"systemd.unit="))]
    return b" ".join([*kept, FIRSTRUN_ARGUMENTS.encode()]) + b"\n"
