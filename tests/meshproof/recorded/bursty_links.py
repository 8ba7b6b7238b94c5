"""The links of ten nodes, whose losses come in bursts and whose signals fade slowly."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from meshproof.recorded.comparison.chance import Sample
from meshproof.recorded.comparison.sides import DELIVERY, RSSI, batches_in, inflation_of_variance

LINKS = 90
REPORT_S = 10
BURST_S, FADE_S = 3.0, 5.0


class BurstyLinks:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        is_good = self.rng.random(LINKS) < 0.7
        self.delivery = np.where(is_good, 0.97, self.rng.uniform(0.2, 0.9, LINKS))
        self.delivery[:3] = 0.97
        self.level_dbm = self.rng.uniform(-85, -50, LINKS)
        self.fading_db = self.rng.uniform(0.5, 3, LINKS)

    def run(self, length_s, loss_db=None, delivery=None):
        """Each link's samples, by measure. The two changes are by link."""
        shares, levels_dbm = self.delivery.copy(), self.level_dbm.copy()
        for link, share in (delivery or {}).items():
            shares[link] *= share
        for link, db in (loss_db or {}).items():
            levels_dbm[link] -= db

        heard = ndtr(self._slow_noise(length_s, BURST_S)) < shares[:, None]
        each_dbm = levels_dbm[:, None] + self.fading_db[:, None] * self._slow_noise(length_s, FADE_S)
        by_report = (heard * each_dbm).reshape(LINKS, -1, REPORT_S), heard.reshape(LINKS, -1, REPORT_S)
        told_dbm = by_report[0].sum(axis=2) / np.maximum(by_report[1].sum(axis=2), 1)

        firsts = np.linspace(0, length_s, batches_in(length_s, REPORT_S), endpoint=False).astype(int)
        columns = np.ones(heard.shape), 1.0 * heard, heard * told_dbm.repeat(REPORT_S, axis=1)
        sent, received, total_dbm = (np.add.reduceat(each, firsts, axis=1) for each in columns)
        inflation = inflation_of_variance(length_s / len(firsts), REPORT_S)
        return {
            DELIVERY: list(map(Sample, received, sent)),
            RSSI: [Sample(*sums, inflation) for sums in zip(total_dbm, received, strict=True)],
        }

    def _slow_noise(self, length_s, lasts_s):
        kept = np.exp(-1 / lasts_s)
        news = self.rng.normal(size=(LINKS, length_s)) * np.sqrt(1 - kept**2)
        return lfilter([1], [1, -kept], news, zi=kept * self.rng.normal(size=(LINKS, 1)))[0]
