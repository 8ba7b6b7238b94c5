"""One side of a comparison: a run's figures, batch by batch."""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.store import Store
from controller.store.link_series import LinkSeries
from controller.store.revisions import Revision
from controller.store.stretch import Stretch
from controller.verification import verify
from controller.verification.measurements.deployment import ROUNDING_S
from controller.verification.measurements.history import History
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.tables import (
    CAMERA_STATES,
    Accounted,
    CameraOn,
    Cameras,
    Rounds,
    rows_of,
)
from controller.verification.measurements.timed_reports import DOUBTFUL_ERROR_S
from meshproof.recorded.comparison.chance import Measure, Sample
from planner.core.errors import InputError
from planner.core.wording import shown
from planner.settings.verify import USUAL_REPORT_INTERVAL_S

USUAL_BATCH_S = 12.0  # longer than most bursts of losses
REPORTS_A_BATCH = 1.2  # a report gives one signal level for all its probes
MOST_BATCHES = 10

Subject = tuple[str, ...]  # a node, or a sender and a receiver

DELIVERY = Measure("delivery", "links", "probes heard", "{:.0%}", 0.02, 1.5, is_share=True)
RSSI = Measure("rssi_dbm", "links", "signal", "{:.1f} dBm", 1.0, 1.5)
REPORTING = Measure("reporting", "coverage", "time that its reports account for", "{:.0%}", 0.2, 0.15)
CAMERA_ON = Measure("camera_on", "coverage", "time with the camera on", "{:.0%}", 0.05, 0.15)
PICTURE = Measure("picture_usable", "coverage", "reports of a usable picture", "{:.0%}", 0.05, 0.15)
DETECTIONS = Measure("detections_a_minute", "coverage", "detections in a minute on", "{:.1f}", 1.0, math.inf)
DELAY = Measure("delay_s", "timing", "delay of reports", "{:.2f} s", 0.05, 1.0)
CLOCK = Measure("clock_error_ms", "timing", "clock's own error bound", "{:.1f} ms", 1.0, 10.0)
OUT_OF_SLOT = Measure("out_of_slot", "timing", "probes out of slot", "{:.0%}", 0.02, 1.5, is_share=True)
MEASURES = (DELIVERY, RSSI, REPORTING, CAMERA_ON, PICTURE, DETECTIONS, DELAY, CLOCK, OUT_OF_SLOT)


def batches_in(length_s: float, report_interval_s: float) -> int:
    wanted = min(max(length_s // USUAL_BATCH_S, 3), MOST_BATCHES)
    return max(int(min(wanted, length_s // (REPORTS_A_BATCH * report_interval_s))), 1)


def inflation_of_variance(batch_s: float, report_interval_s: float) -> float:
    """A fade or a report that straddles two batches makes them agree. `benchmarks.chance` tries this."""
    return 1 + 1.5 * max(report_interval_s, USUAL_REPORT_INTERVAL_S) / batch_s


class Side:
    def __init__(self, name: str, store: Store, today: Revision, stretch: Stretch) -> None:
        self.name, self.stretch = name, stretch
        revision = stretch.revision(today)
        began_s = next((since_s for _, since_s in store.revisions.terms()), 0.0)
        self.start_s = max(float(stretch.spans.rows[-1, 0]), began_s)
        self.end_s = min(stretch.end_s, store.time.latest_evidence_s() or 0.0)
        if self.end_s <= self.start_s or not revision.plan.nodes:
            raise InputError(f"{store.connection.path}: no node reported during {shown(name)}; give another.")

        settings = stretch.run.settings if stretch.run else {}
        paces_s = (
            settings.get("report_interval_s", USUAL_REPORT_INTERVAL_S),
            settings.get("quiet_interval_s", 0),
        )
        batches = batches_in(self.end_s - self.start_s, max(paces_s))
        self._edges_s = np.linspace(self.start_s, self.end_s, batches + 1)
        self._inflation = inflation_of_variance((self.end_s - self.start_s) / batches, max(paces_s))
        self.samples: dict[Measure, dict[Subject, Sample]] = {measure: {} for measure in MEASURES}
        self.distances_m: dict[Subject, float] = {}

        evidence = stretch.evidence(revision, stretch.extent())
        self.verification = verify(revision.site, revision.plan, evidence, self.start_s)
        self._measure_links(LinkSeries(store, today))
        self._measure_nodes(store)

    @property
    def covered(self) -> dict[str, float] | None:
        """Shares of what must be seen, by all walks so far and the cameras that worked in this stretch."""
        coverage = self.verification.coverage
        if not coverage.walk.samples.parts:
            return None
        shares = coverage.shares()
        return {
            "proven": round(shares["seen"] + shares["inferred"], 4),
            "untested": round(shares["untested"], 4),
            "lost": round(shares["lost"], 4),
        }

    def _measure_links(self, series: LinkSeries) -> None:
        count = len(series.nodes)
        sums = np.zeros((4, count, count, len(self._edges_s) - 1))
        distances_m = np.zeros((count, count))
        for steps in series.steps(Spans([(self.start_s, self.end_s)]), self._edges_s[1] - self.start_s):
            cells = steps.sender, steps.receiver, self._batch_of(steps.time_s + ROUNDING_S)
            for total, column in zip(sums, steps[4:], strict=True):
                np.add.at(total, cells, column)
            distances_m[steps.sender, steps.receiver] = steps.distance_m

        for sender, receiver in np.argwhere(sums[0].any(axis=2)).tolist():
            sent, heard, with_level, total_dbm = sums[:, sender, receiver]
            way = series.nodes[sender], series.nodes[receiver]
            self.samples[DELIVERY][way] = Sample(heard, sent)
            self.samples[RSSI][way] = Sample(total_dbm, with_level, self._inflation)
            self.distances_m[way] = float(distances_m[sender, receiver])

    def _measure_nodes(self, store: Store) -> None:
        deployment = self.verification.deployment
        seen: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self._edges_s) - 1))
        for each in store.detections.between(self.start_s, self.end_s):
            seen[each.device][self._batch_of(each.time_s)] += 1

        cameras = {node.id for node in deployment.cameras}
        for node, history in deployment.histories.items():
            known_s = history.spans(Accounted).seconds_within(self._edges_s[:-1], self._edges_s[1:])
            self.samples[REPORTING][node,] = Sample(known_s, np.diff(self._edges_s))
            if node in cameras:
                self._measure_camera(node, history, known_s, seen[history.device])

            rounds = history.table(Rounds)
            rounds = rows_of(rounds, rounds.error_s <= DOUBTFUL_ERROR_S)
            self.samples[DELAY][node,] = self._mean(rounds.made_s, rounds.received_s - rounds.made_s)
            self.samples[CLOCK][node,] = self._mean(rounds.made_s, 1000 * rounds.error_s)

        tdma = self.verification.by_name.get("tdma")
        for node, finding in tdma.findings.items() if tdma else ():
            strays, probes = (
                np.array([finding.figures.get(name) or 0], float) for name in ("out_of_slot", "probes")
            )
            self.samples[OUT_OF_SLOT][node,] = Sample(strays, probes)

    def _measure_camera(self, node: str, history: History, known_s: Floats, detections: Floats) -> None:
        on_s = history.spans(CameraOn).seconds_within(self._edges_s[:-1], self._edges_s[1:])
        self.samples[CAMERA_ON][node,] = Sample(on_s, known_s)
        self.samples[DETECTIONS][node,] = Sample(detections * (on_s > 0), on_s / 60)

        states = history.table(Cameras)
        states = rows_of(states, states.state != CAMERA_STATES.index("starting"))
        self.samples[PICTURE][node,] = self._mean(states.made_s, states.state == CAMERA_STATES.index("ok"))

    def _mean(self, times_s: Floats, values: ArrayLike) -> Sample:
        batch, size = self._batch_of(times_s), len(self._edges_s) - 1
        amounts, counts = (np.bincount(batch, each, size) for each in (np.asarray(values, float), None))
        return Sample(amounts.astype(float), counts.astype(float), self._inflation)

    def _batch_of(self, times_s: Floats | float) -> NDArray[np.intp]:
        return np.asarray(np.searchsorted(self._edges_s[1:-1], times_s, side="right"))
