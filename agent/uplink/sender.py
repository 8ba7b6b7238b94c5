"""Sends the outbox's reports over the uplink, by stop-and-wait.

One batch is in flight at a time, and goes again if no `Ack` comes. Batches double in size while a backlog is
answered promptly, and halve otherwise. Under a TDMA frame a batch waits for one of the node's slots, and is
cut to fit it. An `Ack` then travels against the frame's order and is slow, so a few new reports may follow
without waiting for it. `Agent.step` drives it.
"""

import math
from typing import NamedTuple

from agent.hardware import Clock
from agent.protocol import Ack, Batch
from agent.timetable import AIR_BYTES_PER_S, EDGE_S, Timetable
from agent.uplink.mqtt import Uplink
from agent.uplink.outbox import Outbox

RESEND_AFTER_S = 10.0
URGENT_RESEND_AFTER_S = 2.0
BATCH_BYTES = 200_000
FIRST_BATCH_BYTES = 25_000  # a whole site that returns at once must not swamp the controller
PROMPT_S = 1.0
MOST_AHEAD = 20  # reports in the outbox, for new ones not to wait


class InFlight(NamedTuple):
    config_id: str | None  # that the report was made under
    resend_s: float


class Sender:
    """One that `is_urgent` never waits for an `Ack` before it sends what is new, and sends again sooner."""

    def __init__(
        self,
        device: str,
        outbox: Outbox,
        uplink: Uplink,
        clock: Clock,
        simulated: bool,
        is_urgent: bool = False,
    ) -> None:
        self._is_urgent = is_urgent
        self._device = device
        self._outbox = outbox
        self._uplink = uplink
        self._clock = clock
        self._simulated = simulated
        self._in_flight: dict[int, InFlight] = {}  # by sequence
        self._sent_s = -math.inf
        self._held_s = 0.0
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
        settled = self._in_flight.keys() & ack.sequences
        return {self._in_flight.pop(sequence).config_id for sequence in settled}

    def give_up(self) -> None:
        """No answer can come now, so the batch goes again at the first chance."""
        self._in_flight = {}
        self._batch_bytes = FIRST_BATCH_BYTES

    def send_if_due(self, timetable: Timetable, held_s: float = 0.0) -> float:
        """Returns the monotonic time at which to try again. Relays may add `held_s` to the round trip."""
        now_s = self._clock.monotonic_s()
        if not self._uplink.connected or now_s + EDGE_S >= self._resend_s:
            self.give_up()
        may_go_ahead = (self._is_urgent or held_s > 0) and len(self._in_flight) < len(
            self._outbox
        ) <= MOST_AHEAD
        if self._in_flight and not may_go_ahead:
            return self._resend_s
        if not (self._uplink.connected and len(self._outbox)):
            return math.inf

        # A node that has no slots, as a gateway may not, must still report.
        time_s = self._clock.time_s()
        left_s = timetable.window_left_s(time_s) if timetable.send_slots else math.inf
        if left_s == 0:
            return min(self._resend_s, now_s + timetable.next_window_s(time_s, timetable.send_slots) - time_s)

        self._sent_s, self._held_s = now_s, held_s
        patience_s = URGENT_RESEND_AFTER_S if self._is_urgent else RESEND_AFTER_S
        self._send(int(min(self._batch_bytes, left_s * AIR_BYTES_PER_S)), now_s + patience_s + held_s)
        return self._resend_s

    @property
    def _resend_s(self) -> float:
        return min((each.resend_s for each in self._in_flight.values()), default=math.inf)

    def _resize_batches(self) -> None:
        has_backlog = len(self._outbox) > len(self._in_flight)
        if has_backlog and self._clock.monotonic_s() - self._sent_s <= PROMPT_S + self._held_s:
            self._batch_bytes = min(2 * self._batch_bytes, BATCH_BYTES)
        else:
            self._batch_bytes = max(self._batch_bytes // 2, FIRST_BATCH_BYTES)

    def _send(self, limit_bytes: int, resend_s: float) -> None:
        reports = self._outbox.oldest(limit_bytes, after=max(self._in_flight, default=0))
        self._in_flight |= {report.sequence: InFlight(report.config_id, resend_s) for report in reports}
        if reports:
            stream = self._outbox.stream
            self._uplink.send(
                Batch(device=self._device, stream=stream, simulated=self._simulated, reports=reports)
            )
