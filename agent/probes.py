"""Numbered, signed one-hop probes: when ours go out, and whose we heard."""

import math
import random
import re
from collections import defaultdict
from statistics import fmean
from typing import NamedTuple

from agent.hardware import Clock, Datagram, Radio
from agent.protocol import Heard, Identity, Interval, Probes, sign, signed_content
from agent.stamps import Stamps
from agent.timetable import EDGE_S, Timetable

PROBE = re.compile(rb"probe1 ([A-Za-z0-9_-]{1,64}) (\d{1,18}) ([ -~]{1,64})")
MOST_PER_SECOND = 100
MOST_PER_REPORT = 5000


class Probe(NamedTuple):
    sender: str
    boot: str
    number: int


def encode_probe(probe: Probe, site_key: str) -> bytes:
    return sign(f"probe1 {probe.sender} {probe.number} {probe.boot}".encode(), site_key)


def decode_probe(payload: bytes, site_key: str) -> Probe | None:
    match = PROBE.fullmatch(signed_content(payload, site_key) or b"")
    return Probe(match[1].decode(), match[3].decode(), int(match[2])) if match else None


class Prober:
    def __init__(self, identity: Identity, radio: Radio, clock: Clock) -> None:
        self._identity = identity
        self._radio = radio
        self._clock = clock
        self._random = random.Random(f"{identity.device} {clock.boot}")
        # Numbers never outrun the clock, so an agent that restarts within a boot reuses none.
        self._first_number = math.ceil(clock.monotonic_s() * MOST_PER_SECOND)
        self._sent_s: list[float] = []
        self._heard: dict[tuple[str, str], list[tuple[int, Datagram]]] = defaultdict(list)
        self._highest: dict[tuple[str, str], int] = {}
        self.due_s = math.inf
        self.last_heard_s: dict[str, float] = {}  # by sender

    @property
    def is_full(self) -> bool:
        """Much more, and the report would be too large for the broker."""
        return len(self._sent_s) + sum(map(len, self._heard.values())) >= MOST_PER_REPORT

    def plan(self, timetable: Timetable, interval_s: float) -> None:
        """Choose when the next probe leaves: at no set phase, or in each of our slots in turn."""
        now_s = self._clock.monotonic_s()
        least_s = 1 / MOST_PER_SECOND
        if timetable.frame_s is None:
            self.due_s = now_s + max(least_s, interval_s * self._random.uniform(0.5, 1.5))
            return

        slots = timetable.send_slots
        turn = [slots[self._next_number % len(slots)]] if slots else []
        time_s = self._clock.time_s()
        earliest_s = time_s + max(least_s, interval_s - timetable.frame_s / 2)
        self.due_s = now_s + timetable.next_window_s(earliest_s, turn) - time_s

    def send_if_due(self, timetable: Timetable, interval_s: float) -> None:
        if self._clock.monotonic_s() + EDGE_S < self.due_s:
            return

        probe = Probe(self._identity.device, self._clock.boot, self._next_number)
        payload = encode_probe(probe, self._identity.site_key)
        # A step that comes too late for its slot waits for the next, since a long silence ends routes.
        is_in_time = timetable.window_left_s(self._clock.time_s()) > 0
        if self._radio.is_one_hop() and is_in_time:
            sent_s = self._clock.monotonic_s()
            if self._radio.send(payload):
                self._sent_s.append(sent_s)
        self.plan(timetable, interval_s if is_in_time else 0.0)

    def listen(self) -> None:
        for datagram in self._radio.receive():
            probe = decode_probe(datagram.payload, self._identity.site_key)
            if probe is None or probe.sender == self._identity.device:
                continue

            source = probe.sender, probe.boot
            if probe.number > self._highest.get(source, -1):  # or else it is a copy
                self._highest[source] = probe.number
                self.last_heard_s[probe.sender] = datagram.arrived_s
                self._heard[source].append((probe.number, datagram))

    def collect(self, listening: list[Interval], stamps: Stamps) -> Probes | None:
        """What was sent and heard since the last call. None where there is nothing to report."""
        first_number, self._first_number = self._first_number, self._next_number
        sent_s, self._sent_s = self._sent_s, []
        heard, self._heard = self._heard, defaultdict(list)
        if not (self._radio.is_one_hop() and (listening or sent_s or heard)):
            return None

        return Probes(
            first_number=first_number,
            sent_times_s=[stamps.at(time_s) for time_s in sent_s],
            listening=stamps.spans(listening),
            heard=[_summary(*source, arrivals, stamps) for source, arrivals in heard.items()],
        )

    @property
    def _next_number(self) -> int:
        return self._first_number + len(self._sent_s)


def _summary(sender: str, boot: str, arrivals: list[tuple[int, Datagram]], stamps: Stamps) -> Heard:
    source = next((datagram.rssi_source for _, datagram in arrivals if datagram.rssi_dbm is not None), None)
    levels = [
        each.rssi_dbm for _, each in arrivals if each.rssi_dbm is not None and each.rssi_source == source
    ]
    return Heard(
        sender=sender,
        sender_boot=boot,
        numbers=[number for number, _ in arrivals],
        times_s=[stamps.at(datagram.arrived_s) for _, datagram in arrivals],
        rssi_dbm=round(fmean(levels), 1) if levels else None,
        rssi_source=source,
    )
