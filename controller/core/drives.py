"""The SD cards that are in this computer."""

import os

import psutil

CARD_FILE_SYSTEMS = ("vfat", "msdos", "fat", "fat32")
OWN_BOOT_FOLDERS = ("/boot", "/boot/firmware")  # where this computer is itself a Pi


def boot_partitions() -> list[str]:
    """Where each card with Raspberry Pi OS is mounted."""
    mounted = [each for each in psutil.disk_partitions() if each.fstype.lower() in CARD_FILE_SYSTEMS]
    return [
        each.mountpoint
        for each in mounted
        if each.mountpoint not in OWN_BOOT_FOLDERS and _has_pi_os(each.mountpoint)
    ]


def _has_pi_os(folder: str) -> bool:
    # Unlike pathlib's, this answers False for a folder that is locked.
    return all(os.path.isfile(f"{folder}/{name}") for name in ("cmdline.txt", "config.txt"))  # noqa: PTH113
