"""A Pi's clock: wrong at boot, then steered towards the controller's whenever it can reach that."""

import numpy as np

from agent.protocol import ClockState
from meshproof.testbed.devices.defects import Defects
from meshproof.testbed.world.timeline import Timeline

BEHIND_AT_BOOT_S = (3600.0, 30 * 86_400.0)  # a Pi has no clock that runs while it is off
BOOTING_S = 20.0
CRYSTAL_PPM = 20.0

POLL_S = 64.0
SYNC_SIGMA_S = 0.0004
SYNC_BOUND_S = 0.0015
HOLDOVER_PPM = 1.0  # at most, once the crystal's own error has been learnt
RUNAWAY_S = 2000.0  # a faulty clock doubles its error in this long


class SimulatedClock:
    def __init__(self, timeline: Timeline, rng: np.random.Generator, defects: Defects) -> None:
        self.boot = rng.bytes(4).hex()
        self._timeline = timeline
        self._rng = rng
        self._defects = defects

        # The monotonic clock is a straight line through this point, whose slope changes when it is steered.
        self._from_s, self._from_monotonic_s = timeline.now_s, BOOTING_S
        self._rate = 1 + rng.normal(0, CRYSTAL_PPM) * 1e-6
        self._unix_at_zero_s = timeline.now_s - rng.uniform(*BEHIND_AT_BOOT_S)
        self._synced_s: float | None = None

    def monotonic_s(self) -> float:
        return self._from_monotonic_s + (self._timeline.now_s - self._from_s) * self._rate

    def time_s(self) -> float:
        return self._unix_at_zero_s + self.monotonic_s()

    def state(self) -> ClockState:
        if self._synced_s is None:
            return ClockState(synced=False)
        since_s = 0.0 if self._defects.clock_error_s else self._timeline.now_s - self._synced_s
        return ClockState(synced=True, error_s=round(SYNC_BOUND_S + since_s * HOLDOVER_PPM * 1e-6, 5))

    @property
    def is_synced(self) -> bool:
        return self._synced_s is not None

    @property
    def error_s(self) -> float:
        """The truth, which the Pi does not know."""
        return self.time_s() - self._timeline.now_s

    def monotonic_at(self, true_s: float) -> float:
        return self._from_monotonic_s + (true_s - self._from_s) * self._rate

    def true_at(self, monotonic_s: float) -> float:
        return self._from_s + (monotonic_s - self._from_monotonic_s) / self._rate

    def steer(self, reaches_controller: bool) -> None:
        """What a time daemon does, to be called every few seconds. A faulty one sets the wrong time, once."""
        now_s = self._timeline.now_s
        fault_s = self._defects.clock_error_s
        if self._synced_s is None:
            if reaches_controller:
                self._unix_at_zero_s += fault_s + self._noise_s() - self.error_s
                self._set_rate(1 + fault_s / RUNAWAY_S)
                self._synced_s = now_s
        elif now_s >= self._from_s + POLL_S and not fault_s:
            if reaches_controller:
                self._set_rate(1 + (self._noise_s() - self.error_s) / POLL_S)
                self._synced_s = now_s
            else:
                self._set_rate(1 + self._rng.uniform(0, HOLDOVER_PPM) * 1e-6)

    def _noise_s(self) -> float:
        return float(np.clip(self._rng.normal(0, SYNC_SIGMA_S), -3 * SYNC_SIGMA_S, 3 * SYNC_SIGMA_S))

    def _set_rate(self, rate: float) -> None:
        self._from_s, self._from_monotonic_s = self._timeline.now_s, self.monotonic_s()
        self._rate = rate
