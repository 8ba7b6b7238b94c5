"""The crate of provisioned Pis that installers take from."""

from collections import deque
from dataclasses import replace

from controller.credentials import Credentials
from meshproof.testbed.devices.defects import Defects
from meshproof.testbed.devices.pi import Pi
from meshproof.testbed.workspace import CARDS
from planner.core.errors import InputError
from planner.model.site import Site

SPARES = 20
FILES_A_PI = 3  # its connection, and its outbox with that file's journal
OTHER_FILES = 200


class SimulatedCrate:
    def __init__(self, site: Site, count: int) -> None:
        self.defects = Defects()  # of every Pi still in it
        self._folder = site.folder
        self._credentials = Credentials(site.folder)
        self._pis: deque[Pi] = deque()
        self._issued = 0
        self._provision(2 * count + SPARES)

    def take(self) -> Pi:
        if not self._pis:
            self._provision(self._issued)
        pi = self._pis.popleft()
        pi.defects = replace(self.defects)
        return pi

    def _provision(self, count: int) -> None:
        self._issued += count
        for entry in self._credentials.issue(count):
            card = self._folder / CARDS / entry.device
            self._pis.append(Pi(self._credentials.identity(entry), entry.label_text, card))


def allow_open_files(pis: int) -> None:
    """Raise this process's limit, which its children inherit. Many systems start it at 256 or 1,024."""
    try:
        import resource
    except ImportError:  # Windows has no such limit
        return

    needed = FILES_A_PI * pis + OTHER_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
    except (ValueError, OSError):
        raise InputError(
            f"Simulating {pis} Pis takes {needed} open files, and the limit here is {hard}; "
            "raise it (`ulimit -Hn`), or rehearse a smaller part of the site."
        ) from None
