"""What a config asks for at a given Unix time. Pure arithmetic, which holds before its start too."""

import math
from bisect import bisect_right
from typing import NamedTuple

from agent.protocol import Config, Epoch, Frame, RouteTable

# Unix times are rounded to a quarter of a microsecond. Without this, a step on an edge could land before it.
EDGE_S = 1e-5
AIM_S = 0.001  # how long after a slot's guard a transmission is aimed
AIR_BYTES_PER_S = 750_000  # Wi-Fi's slowest OFDM rate; says how much fits a slot
NO_ROUTES = RouteTable()


class Awake(NamedTuple):
    camera: bool
    radio: bool
    until_s: float


class Timetable:
    def __init__(self, config: Config) -> None:
        running = config.mode == "run"
        self._start_s = config.start_s
        self._epoch = config.epoch if running else None
        self._changes = _changes(self._epoch) if self._epoch else []
        self._frame = config.frame if running else None
        self._routing = config.routing if running else None
        self.send_slots = _send_slots(self._frame) if self._frame else []
        self.frame_s = self._frame.slots * self._frame.slot_ms / 1000 if self._frame else None

    def awake(self, time_s: float) -> Awake:
        epoch = self._epoch
        if epoch is None:
            return Awake(camera=True, radio=True, until_s=math.inf)

        turn, slot = divmod(math.floor((time_s + EDGE_S - self._start_s) / epoch.slot_s), epoch.slots)
        until_s = math.inf
        if self._changes:
            change = self._changes[bisect_right(self._changes, slot)]
            until_s = self._start_s + (turn * epoch.slots + change) * epoch.slot_s
        return Awake(slot in epoch.camera_slots, slot in epoch.radio_slots, until_s)

    def routes(self, time_s: float) -> tuple[RouteTable, float]:
        """The routes of this slot of the epoch, and the time until which they are sure to last."""
        routing, epoch = self._routing, self._epoch
        if routing is None or not routing.table_of_slot:
            return NO_ROUTES, math.inf

        slot, until_s = 0, math.inf
        if epoch and len(routing.tables) > 1:
            slot = math.floor((time_s + EDGE_S - self._start_s) / epoch.slot_s)
            until_s = self._start_s + (slot + 1) * epoch.slot_s
        number = routing.table_of_slot[slot % len(routing.table_of_slot)]
        return routing.tables[number] if 0 <= number < len(routing.tables) else NO_ROUTES, until_s

    def is_in_slot(self, time_s: float) -> bool:
        """Whether this is one of the node's slots of the frame, guards included."""
        frame = self._frame
        if frame is None:
            return True
        return math.floor((time_s - self._start_s) * 1000 / frame.slot_ms) % frame.slots in self.send_slots

    def window_left_s(self, time_s: float) -> float:
        """How much longer this node may transmit: 0 outside its slots and inside their guards."""
        frame = self._frame
        if frame is None:
            return math.inf

        slot, into_ms = divmod((time_s - self._start_s) * 1000, frame.slot_ms)
        if int(slot) % frame.slots not in self.send_slots or into_ms < frame.guard_ms:
            return 0.0
        return max(0.0, (frame.slot_ms - frame.guard_ms - into_ms) / 1000)

    def next_window_s(self, time_s: float, slots: list[int]) -> float:
        """The first moment after `time_s` that is just inside the guard of one of these slots."""
        frame = self._frame
        if frame is None:
            return time_s

        slot_s, guard_s = frame.slot_ms / 1000, frame.guard_ms / 1000
        first_s = guard_s + min(AIM_S, (slot_s - 2 * guard_s) / 4)
        waits_s = (
            (first_s + slot * slot_s - (time_s + EDGE_S - self._start_s)) % (frame.slots * slot_s)
            for slot in slots
        )
        return time_s + EDGE_S + min(waits_s, default=math.inf)


def _changes(epoch: Epoch) -> list[int]:
    """The slots at whose start something switches, and then the first of them in the next epoch."""
    changes = set()
    for listed in (epoch.camera_slots, epoch.radio_slots):
        on = {slot for slot in listed if 0 <= slot < epoch.slots}
        changes |= on ^ {(slot + 1) % epoch.slots for slot in on}
    return [*sorted(changes), min(changes) + epoch.slots] if changes else []


def _send_slots(frame: Frame) -> list[int]:
    if frame.slot_ms <= 2 * frame.guard_ms:  # the guards leave no time to send
        return []
    return sorted({slot for slot in frame.send_slots if 0 <= slot < frame.slots})
