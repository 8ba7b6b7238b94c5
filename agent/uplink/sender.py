"""Sends the outbox's reports over the uplink, by stop-and-wait.

One batch is in flight at a time, and goes again if no `Ack` comes. Batches double in size while a backlog is
answered promptly, and halve otherwise. Under a TDMA frame a batch waits for one of the node's slots, and is
cut to fit it. `Agent.step` drives it.
"""

import math

from agent.hardware import Clock
from agent.protocol import Ack, Batch
from agent.timetable import EDGE_S, Timetable
from agent.uplink.mqtt import Uplink
from agent.uplink.outbox import Outbox

RESEND_AFTER_S = 10.0
BATCH_BYTES = 200_000
FIRST_BATCH_BYTES = 25_000  # a whole site that returns at once must not swamp the controller
PROMPT_S = 1.0
AIR_BYTES_PER_S = 750_000  # Wi-Fi's slowest OFDM rate; sizes a batch to its slot


class Sender:
    def __init__(self, device: str, outbox: Outbox, uplink: Uplink, clock: Clock, simulated: bool) -> None:
        self._device = device
        self._outbox = outbox
        self._uplink = uplink
        self._clock = clock
        self._simulated = simulated
        self._in_flight: dict[int, str | None] = {}  # the config that each report was made under
        self._resend_s = self._sent_s = -math.inf
        self._batch_bytes = FIRST_BATCH_BYTES

    @property
    def awaiting_ack(self) -> bool:
        return bool(self._in_flight)

    def settle(self, ack: Ack) -> set[str | None]:
        """Let go of the acknowledged reports, and return the ids of the configs they were made under."""
        if ack.stream != self._outbox.stream:
            return set()

        if not self._in_flight.keys().isdisjoint(ack.sequences):
            self._resize_batches()
        self._outbox.remove(ack.sequences)
        return {self._in_flight.pop(sequence) for sequence in ack.sequences if sequence in self._in_flight}

    def give_up(self) -> None:
        """No answer can come now, so the batch goes again at the first chance."""
        self._in_flight = {}
        self._batch_bytes = FIRST_BATCH_BYTES

    def send_if_due(self, timetable: Timetable) -> float:
        """Returns the monotonic time at which to try again."""
        now_s = self._clock.monotonic_s()
        if not self._uplink.connected or (self._in_flight and now_s + EDGE_S >= self._resend_s):
            self.give_up()
        if self._in_flight:
            return self._resend_s
        if not (self._uplink.connected and len(self._outbox)):
            return math.inf

        # A node that has no slots, as a gateway may not, must still report.
        time_s = self._clock.time_s()
        left_s = timetable.window_left_s(time_s) if timetable.send_slots else math.inf
        if left_s == 0:
            return now_s + timetable.next_window_s(time_s, timetable.send_slots) - time_s

        self._send(int(min(self._batch_bytes, left_s * AIR_BYTES_PER_S)))
        self._sent_s = now_s
        self._resend_s = now_s + RESEND_AFTER_S
        return self._resend_s

    def _resize_batches(self) -> None:
        has_backlog = len(self._outbox) > len(self._in_flight)
        if has_backlog and self._clock.monotonic_s() - self._sent_s <= PROMPT_S:
            self._batch_bytes = min(2 * self._batch_bytes, BATCH_BYTES)
        else:
            self._batch_bytes = max(self._batch_bytes // 2, FIRST_BATCH_BYTES)

    def _send(self, limit_bytes: int) -> None:
        reports = self._outbox.oldest(limit_bytes)
        self._in_flight = {report.sequence: report.config_id for report in reports}
        if reports:
            stream = self._outbox.stream
            self._uplink.send(
                Batch(device=self._device, stream=stream, simulated=self._simulated, reports=reports)
            )
