"""One walker who follows the plan's legs, with a phone that errs slowly, and what the cameras see of them."""

import math

import numpy as np
from scipy.signal import lfilter

from controller.evidence import MOST_FIXES
from controller.verification.walk.route import first_walk

SPEED_M_S = 1.3
LONGEST_S = 3400
LOOKS_A_S = 2
SEEN_M = 52
PHONE_DEVIATION_M, PHONE_LASTS_S = 1.2, 90


class Walker:
    def __init__(self, site, plan, start_s, rng):
        corners = np.concatenate([leg.path for leg in first_walk(site, plan)])
        along_m = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
        after_s = np.arange(0, min(along_m[-1] / SPEED_M_S, LONGEST_S), 1 / LOOKS_A_S)
        self.rng, self.times_s = rng, start_s + after_s
        self.xy = np.column_stack([np.interp(after_s * SPEED_M_S, along_m, each) for each in corners.T])

    def send_fixes(self, bench):
        kept, true_xy = math.exp(-1 / PHONE_LASTS_S), self.xy[::LOOKS_A_S]
        news = self.rng.normal(0, PHONE_DEVIATION_M * math.sqrt(1 - kept**2), true_xy.shape)
        rows = np.column_stack([self.times_s[::LOOKS_A_S], true_xy + lfilter([1], [1, -kept], news, axis=0)])
        fixes = [{"time_s": t, "x_m": x, "y_m": y, "accuracy_m": 3} for t, x, y in rows.tolist()]

        now_s = bench.now_s
        for first in range(0, len(fixes), MOST_FIXES):
            bench.now_s = now_s - 1
            bench.act("walk", fixes=fixes[first : first + MOST_FIXES])

    def seen_by(self, node, start_s, end_s):
        if start_s > self.times_s[-1]:
            return []
        own = slice(*np.searchsorted(self.times_s, (start_s, end_s)))
        east, north = (self.xy[own] - node.xy).T
        found = (np.hypot(east, north) < SEEN_M) & (self.rng.random(len(east)) < 0.9)
        rows = np.column_stack([self.times_s[own], np.degrees(np.arctan2(east, north))])[found]
        return [self.detection(time_s, deg, int(time_s // 40) % 10_000) for time_s, deg in rows.tolist()]

    def detection(self, time_s, bearing_deg, track):
        return {
            "time_s": round(time_s, 5),
            "bearing_deg": round((bearing_deg + self.rng.normal()) % 359.9, 1),
            "size_deg": round(self.rng.uniform(1, 3), 1),
            "score": round(self.rng.random(), 2),
            "label": "motion",
            "track": track,
        }
