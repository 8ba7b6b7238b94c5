"""The latest status of each device, for the pages. Verdicts never come from here, only from the record."""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass

from agent.protocol import ClockState, Heard, Online, Probes, Report, Status

FEWEST_PROBES = 5
FIXES_KEPT = 9


@dataclass(slots=True)
class DeviceNews:
    seen_s: float
    online: bool = True
    asleep: bool = False
    config_id: str | None = None
    clock: ClockState | None = None
    status: Status | None = None


@dataclass(slots=True)
class Hearing:
    """How one device hears another. Probes are counted in surveys only, when no radio sleeps."""

    heard_s: float
    rssi_dbm: float | None = None
    stretch: tuple[str, str | None] | None = None  # the sender's boot and the config that the counts are for
    first_number: int = 0
    last_number: int = 0
    probes: int = 0

    @property
    def delivery(self) -> float | None:
        sent = self.last_number - self.first_number + 1
        return min(1.0, self.probes / sent) if sent >= FEWEST_PROBES else None

    @property
    def strength(self) -> tuple[float, int]:
        """For sorting: the signal, and where the radio gives none, how much arrives."""
        return -math.inf if self.rssi_dbm is None else self.rssi_dbm, self.probes

    def count(self, heard: Heard, config_id: str | None) -> None:
        if self.stretch != (heard.sender_boot, config_id):
            self.stretch = heard.sender_boot, config_id
            self.first_number = heard.numbers[0]
            self.probes = 0
        elif heard.numbers[-1] <= self.last_number:
            return  # it came again, since its commit failed
        self.last_number = heard.numbers[-1]
        self.probes += len(heard.numbers)


class Live:
    def __init__(self) -> None:
        self.devices: dict[str, DeviceNews] = {}
        self._fixes: dict[str, deque[tuple[float, Status]]] = defaultdict(lambda: deque(maxlen=FIXES_KEPT))
        self._heard_by: dict[str, dict[str, Hearing]] = defaultdict(dict)  # by sender, then by receiver
        self._lock = threading.Lock()

    def note_online(self, device: str, online: Online, now_s: float) -> None:
        news = self.devices.setdefault(device, DeviceNews(now_s))
        news.online, news.asleep = online.online, online.asleep
        if online.online or online.asleep:
            news.seen_s = now_s

    def note_report(self, device: str, report: Report, received_s: float) -> None:
        news = self.devices.get(device) or self.devices.setdefault(device, DeviceNews(received_s))
        news.seen_s = received_s
        news.online, news.asleep = True, False
        news.config_id = report.config_id
        news.clock = report.clock
        if report.body.kind == "status":
            news.status = report.body
            if report.body.gps:
                self._fixes[device].append((min(report.time_s, received_s), report.body))
        elif report.body.kind == "probes":
            heard_s = min(report.time_s, received_s) if report.clock.synced else received_s
            self._note_probes(device, report.body, heard_s, report.config_id)

    def with_fixes(self, device: str, since_s: float) -> list[Status]:
        """Its latest statuses that have a GPS fix."""
        return [status for time_s, status in tuple(self._fixes.get(device, ())) if time_s >= since_s]

    def heard_by(self, sender: str) -> dict[str, Hearing]:
        with self._lock:
            return dict(self._heard_by.get(sender, ()))

    def links(self, names: Mapping[str, str], each: int) -> list[tuple[str, str, float | None, float | None]]:
        """The `each` best links of every named device: both names, the worse delivery, and the RSSI."""
        found = {}
        for sender in names:
            heard = [(other, link) for other, link in self.heard_by(sender).items() if other in names]
            heard.sort(key=lambda pair: pair[1].strength, reverse=True)
            for other, link in heard[:each]:
                a, b = sorted((names[sender], names[other]))
                if (a, b) not in found:
                    back = self._heard_by.get(other, {}).get(sender)
                    rssi_dbm = round(link.rssi_dbm) if link.rssi_dbm else link.rssi_dbm
                    found[a, b] = a, b, _worse_delivery(link, back), rssi_dbm
        return list(found.values())

    def forget_links(self, device: str) -> None:
        """For a device that has been moved, whose old links say nothing about its new place."""
        with self._lock:
            self._heard_by.pop(device, None)
            for receivers in self._heard_by.values():
                receivers.pop(device, None)

    def _note_probes(self, device: str, probes: Probes, heard_s: float, config_id: str | None) -> None:
        surveying = (config_id or "survey").startswith("survey")
        with self._lock:
            for heard in probes.heard:
                if heard.numbers:
                    receivers = self._heard_by[heard.sender]
                    hearing = receivers.get(device) or receivers.setdefault(device, Hearing(heard_s))
                    hearing.heard_s = heard_s
                    hearing.rssi_dbm = heard.rssi_dbm
                    if surveying:
                        hearing.count(heard, config_id)


def _worse_delivery(link: Hearing, back: Hearing | None) -> float | None:
    shares = [share for share in (link.delivery, back.delivery if back else None) if share is not None]
    return round(min(shares), 2) if shares else None
