"""Sets the radio to the planned power, but never so that a level that is too low cuts the Pi off for good.

A run that brings no answer is given up, and a survey is not. So a survey that has long had none leaves the
power to the radio for a part of every ten minutes. That goes by the clock, so that neighbours do it together.
So does a run that has had no answer since the agent started: the Pi may have been taken to another site.
An experiment's power ends by the Pi's own clock, since it may well cut the Pi off.
"""

import math

from agent.hardware import Clock, Tunable
from agent.protocol import Config

PATIENCE_S = 300.0
EXPERIMENT_PATIENCE_S = 3600.0
PERIOD_S = 600.0
FULL_POWER_S = 90.0  # enough for Babel to find the way, and for the uplink to try it


class TxPower:
    def __init__(self, radio: Tunable, clock: Clock) -> None:
        self._radio = radio
        self._clock = clock
        self._answered_s = clock.monotonic_s()
        self._was_answered = False
        self._asked_dbm: float | None = None
        self.until_s = math.inf  # when the experiment's power that the radio has now will end

    def note_ack(self) -> None:
        self._answered_s = self._clock.monotonic_s()
        self._was_answered = True

    def step(self, config: Config, time_s: float) -> None:
        until_s = config.tx_until_s or math.inf
        wanted_dbm = config.tx_dbm if time_s < until_s else config.tx_after_dbm
        self.until_s = until_s if time_s < until_s else math.inf

        unanswered_s = self._clock.monotonic_s() - self._answered_s - config.report_interval_s
        patience_s = PATIENCE_S if self.until_s == math.inf else EXPERIMENT_PATIENCE_S
        is_cut_off = (config.mode == "survey" or not self._was_answered) and unanswered_s > patience_s
        tx_dbm = None if is_cut_off and time_s % PERIOD_S < FULL_POWER_S else wanted_dbm
        if tx_dbm != self._asked_dbm:
            self._asked_dbm = tx_dbm
            self._radio.set_power(tx_dbm)
