"""Sets the radio to the planned power, but never so that a level that is too low cuts the Pi off for good.

A run that brings no answer is given up, and a survey is not. So a survey that has long had none leaves the
power to the radio for a part of every ten minutes. That goes by the clock, so that neighbours do it together.
"""

from agent.hardware import Clock, Tunable
from agent.protocol import Config

PATIENCE_S = 300.0
PERIOD_S = 600.0
FULL_POWER_S = 90.0  # enough for Babel to find the way, and for the uplink to try it


class TxPower:
    def __init__(self, radio: Tunable, clock: Clock) -> None:
        self._radio = radio
        self._clock = clock
        self._answered_s = clock.monotonic_s()
        self._asked_dbm: float | None = None

    def note_ack(self) -> None:
        self._answered_s = self._clock.monotonic_s()

    def step(self, config: Config) -> None:
        unanswered_s = self._clock.monotonic_s() - self._answered_s - config.report_interval_s
        is_cut_off = config.mode == "survey" and unanswered_s > PATIENCE_S
        tx_dbm = None if is_cut_off and self._clock.time_s() % PERIOD_S < FULL_POWER_S else config.tx_dbm
        if tx_dbm != self._asked_dbm:
            self._asked_dbm = tx_dbm
            self._radio.set_power(tx_dbm)
