"""Installing a card on a Pi that already runs Raspberry Pi OS, through the laptop's own `ssh`."""

import io
import re
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable
from pathlib import Path

from meshproof.provisioning.folders import read_folder
from planner.core.errors import CannotBeMetError, InputError
from planner.core.wording import shown

DESTINATION = re.compile(r"[\w\[][\w.@:/%\[\]-]*")
SCRATCH = ".meshproof-card"  # in the user's home
INSTALLED = b"Installed. "


class RunningPi:
    def __init__(self, destination: str) -> None:
        if not DESTINATION.fullmatch(destination):
            raise InputError(f"--ssh {shown(destination)}: give USER@HOST, as you would to ssh.")
        program = shutil.which("ssh")
        if program is None:
            raise InputError("--ssh needs the ssh program; install OpenSSH's client.")
        self._program = program
        self._destination = destination

    def card_settings(self) -> str:
        """Of the card that it has already, if any."""
        return self._ask('cat "${DESTDIR-}/boot/firmware/meshproof/card.env" 2> /dev/null || true')

    def take(self, card: Path) -> None:
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w:gz") as archive:
            for name, content in read_folder(card / "meshproof").items():
                member = tarfile.TarInfo(name)
                member.size, member.mode = len(content), 0o600
                archive.addfile(member, io.BytesIO(content))
        unpack = f"rm -rf {SCRATCH} && mkdir -m 700 {SCRATCH} && tar -xzmf - -C {SCRATCH}"
        self._ask(unpack, packed.getvalue())

    def install(self, show: Callable[[bytes], object]) -> None:
        """The Pi restarts at the end, which may cut ssh off, so its last words tell and not its status."""
        terminal = ["-t"] if sys.stdin and sys.stdin.isatty() else []  # for sudo's password
        setup = f"sudo bash {SCRATCH}/setup.sh; rm -rf {SCRATCH}"
        output = b""
        with subprocess.Popen(
            [self._program, *terminal, self._destination, setup], stdout=subprocess.PIPE, bufsize=0
        ) as ssh:
            while ssh.stdout and (more := ssh.stdout.read(4096)):
                show(more)
                output += more

        if not any(line.startswith(INSTALLED) for line in output.splitlines()):
            raise CannotBeMetError(
                f"{self._destination} was not installed, for the reason above. Mend it, and run this again."
            )

    def _ask(self, command: str, given: bytes = b"") -> str:
        done = subprocess.run([self._program, self._destination, command], input=given, capture_output=True)
        if done.returncode:
            why = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise InputError(
                f"--ssh {self._destination}: failed ({why}); check that you can log in with ssh."
            )
        return done.stdout.decode(errors="replace")
