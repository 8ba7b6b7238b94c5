"""The system's clock, with chrony's word on how good it is.

The error bound is chrony's offset, plus its root dispersion, plus half its root delay. The clock counts as
synced only once chrony has learnt its rate, and its source leads back to the controller.
"""

import logging
import secrets
import time
from pathlib import Path
from typing import NamedTuple

from agent.errors import SetupError
from agent.files import replace_text
from agent.hardware.background import Worker, output_of
from agent.hardware.sysfs import text_at
from agent.protocol import CONTROLLER_ADDRESS, CONTROLLER_STRATUM, LOCATOR_PORT, ClockState
from agent.settings import ClockSettings

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
STANDBY_STRATUM = 10  # the gateway's own clock, which keeps nodes in step but is not the controller's
STALE_S = 60.0
SETTLED_SKEW_PPM = 1000.0
JUMP_S = 2.0
UNSYNCED = ClockState(synced=False)

log = logging.getLogger(__name__)


class Reading(NamedTuple):
    error_s: float
    taken_s: float
    offset_s: float  # of Unix time from the monotonic clock, which only a step changes


class Tracking(NamedTuple):
    synced: bool
    stratum: int
    error_s: float


def parse_tracking(text: str) -> Tracking:
    """Reads `chronyc tracking`, with or without `-c`. Raises ValueError for anything else."""
    lines = text.strip().splitlines()
    if len(lines) == 1:
        fields = lines[0].split(",")
        del fields[1:2]  # only this form gives the source's name a field of its own
    else:
        fields = [line.partition(":")[2].strip() for line in lines]

    _, stratum, _, offset, _, _, _, _, skew, delay, dispersion, _, leap = fields
    # Unsynchronised, chrony shows an offset of 0. At its first fix it has yet to learn the clock's rate.
    synced = leap != "Not synchronised" and _size(skew) < SETTLED_SKEW_PPM
    return Tracking(synced, int(stratum), _size(offset) + _size(dispersion) + _size(delay) / 2)


def _size(field: str) -> float:
    return abs(float(field.split(" ")[0]))


class SystemClock:
    def __init__(self, settings: ClockSettings, run_folder: Path | None = None) -> None:
        self.boot = (text_at(BOOT_ID) or secrets.token_hex(8)).replace("-", "")[:16]
        self.problem: str | None = None
        self._settings = settings
        self._run_folder = run_folder
        self._followed: str | None = None
        self._reading: Reading | None = None
        self._worker = Worker("clock", self.refresh)
        self._worker.start()

    def monotonic_s(self) -> float:
        return time.monotonic()

    def time_s(self) -> float:
        return time.time()

    def state(self) -> ClockState:
        if self._settings.trust == "same-host":
            return ClockState(synced=True, error_s=0)

        reading = self._reading
        if reading is None or time.monotonic() - reading.taken_s > STALE_S:
            return UNSYNCED
        stepped_s = abs(_offset_s() - reading.offset_s)
        return ClockState(synced=True, error_s=round(reading.error_s + stepped_s, 6))

    def follow(self, broker_host: str) -> None:
        """Point chrony at the controller. A systemd path unit sees the file change, and has it reloaded."""
        is_relayed = broker_host == CONTROLLER_ADDRESS  # and then the gateway knows the server
        host = broker_host if is_relayed else self._settings.server or broker_host
        if self._run_folder is None or host == self._followed:
            return

        self._followed = host
        try:
            replace_text(self._run_folder / "controller.sources", chrony_source(host), durable=False)
        except OSError as error:
            log.warning(
                "%s: cannot be written (%s), so chrony has no source.", self._run_folder, error.strerror
            )

    def refresh(self) -> float:
        """Ask chrony for the clock's error. Returns the seconds until it should be asked again."""
        if self._settings.trust == "same-host":
            return STALE_S

        before = self._reading
        try:
            self._reading = Reading(self._trusted_error_s(), time.monotonic(), _offset_s())
            self.problem = _jump(self._reading.offset_s - before.offset_s) if before else None
        except SetupError as error:
            self._reading = None
            self.problem = str(error)
        return 10.0 if self._reading else 1.0

    def close(self) -> None:
        self._worker.stop()

    def _trusted_error_s(self) -> float:
        try:
            tracking = parse_tracking(output_of([*self._settings.chronyc, "-c", "tracking"]))
        except (SetupError, ValueError) as error:
            raise SetupError(f"chrony cannot be asked ({error}). Run `sudo apt install chrony`.") from error

        lowest = CONTROLLER_STRATUM + 1 if self._settings.trust == "controller" else 1
        if not (tracking.synced and lowest <= tracking.stratum < STANDBY_STRATUM):
            raise SetupError(
                "The clock is not following the controller's. That takes some seconds after connecting; "
                f"if it lasts, open UDP port {LOCATOR_PORT} in the laptop's firewall."
            )
        return tracking.error_s


def _offset_s() -> float:
    return time.time() - time.monotonic()


def _jump(step_s: float) -> str | None:
    if abs(step_s) < JUMP_S:
        return None
    sentence = f"The clock jumped by {step_s:+,.0f} s. If it does so again, look for a second time server."
    log.warning("%s", sentence)
    return sentence


def chrony_source(host: str, port: int = LOCATOR_PORT) -> str:
    """Short polls, so that a radio that is mostly asleep still catches some."""
    return f"server {host} port {port} iburst minpoll 2 maxpoll 5 prefer trust\n"
