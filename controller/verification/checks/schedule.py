"""`schedule`: each node is awake in its slots, by its own account and by what its neighbours heard.

The time until neighbours first hear a node exposes one that oversleeps and says otherwise. Where no neighbour
is ever awake with it, its own account stands alone.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.deployment import (
    Deployment,
    Doubts,
    Pair,
    Window,
    ordered,
    spells_within,
)
from controller.verification.measurements.link_quality import MeasuredLink
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.tables import (
    Accounted,
    Arrivals,
    CameraOn,
    Listened,
    Paces,
    RadioOn,
    Wakings,
    code,
)
from planner.core.wording import counted
from planner.model.node import Node
from planner.model.timetable import Schedule

CAMERA_START_S = 2.5
UNHEARD_PROBES = 8  # so many in a row are not lost by chance over a good link
OVERRUN_SHARE = 0.5  # of a slot of sleep
RARE = 0.1  # a slip in no more than this share of epochs is not a fault


def check_schedule(
    deployment: Deployment, schedule: Schedule, doubts: Doubts, links: Mapping[Pair, MeasuredLink]
) -> Check:
    run = deployment.epochs_run
    retry = f"Switch to run mode and leave it for two epochs ({2 * deployment.epoch_s:,.0f} s)."
    if run is None or run.end_s - run.start_s < deployment.epoch_s:
        lack = "This revision has not run for" if run is None else "The latest run has not lasted"
        reason = f"{lack} a whole epoch{deployment.in_that_time}."
        return Check("schedule", "not_tested", reason, advice=retry)

    slots = _Slots(deployment, schedule, doubts, links, run)
    findings = {node.id: slots.judge(node) for node in deployment.plan.nodes}
    return check_of_nodes(
        "schedule",
        findings,
        passed=f"{counted(len(findings), 'node')} kept to {counted(len(slots.starts_s), 'slot')}, "
        f"waking within {slots.allowed_s:g} s.",
        fix="Read the agent's log on each for slow starts and restarts, or replace the Pi.",
        retry=retry,
    )


def allowed_late_s(deployment: Deployment, schedule: Schedule) -> float:
    return max(deployment.rules.max_late * schedule.slot_s, min(CAMERA_START_S, schedule.slot_s / 2))


def awake_spans(deployment: Deployment, node: str) -> tuple[Spans, Spans, Spans]:
    """By the node's own account: when its camera was on, when its radio was, and what it accounts for."""
    history = deployment.histories[node]
    return history.spans(CameraOn), history.spans(RadioOn), history.spans(Accounted)


@dataclass(frozen=True)
class _Slips:
    """For each slot: how long a node was off while due awake, and on while due asleep."""

    late_s: Floats
    overrun_s: Floats
    judged: NDArray[np.bool_]
    never_heard: bool = False  # in any slot that was judged


class _Slots:
    def __init__(
        self,
        deployment: Deployment,
        schedule: Schedule,
        doubts: Doubts,
        links: Mapping[Pair, MeasuredLink],
        run: Window,
    ) -> None:
        self.deployment = deployment
        self.schedule = schedule
        self.doubts = doubts
        slot_s = schedule.slot_s
        self.starts_s = run.start_s + slot_s * np.arange((run.end_s - run.start_s) // slot_s)
        self.ends_s = self.starts_s + slot_s
        self.allowed_s = allowed_late_s(deployment, schedule)

        self.timed = {
            node
            for node, history in deployment.histories.items()
            if doubts.clock_error_s(node, history, run) <= self.allowed_s / 2
        }
        self.timed_receivers = [0.0, *(code(deployment.histories[node].device) for node in self.timed)]
        self.listening_from_s = {node: self._listening_from_s(node) for node in self.timed}
        self.witnesses = {
            node: _witnesses(links, node, hearings & self.timed)
            for node, hearings in deployment.hearings.items()
        }
        self.unheard_s = UNHEARD_PROBES * self._probe_interval_s(deployment.run or run)

    def judge(self, node: Node) -> Finding:
        if node.id in self.doubts.absent:
            return NOT_PRESENT
        if node.id not in self.timed:
            return Finding("not_tested", "has a clock too doubtful to time its waking")

        # A node that went up during the run, or after it, owes nothing for the slots before.
        stood = self.starts_s >= self.deployment.installations[node.id].since_s
        if not stood.any():
            return Finding("not_tested", "was put up after the latest run")

        own, heard = self._own_account(node), self._as_heard(node, stood)
        figures = {
            "late_s": float(own.late_s.max()),
            "unheard_s": float(heard.late_s.max()),
            "overrun_s": float(max(own.overrun_s.max(), heard.overrun_s.max())),
            "slots_accounted": int(own.judged.sum()),
            "slots_witnessed": int(heard.judged.sum()),
        }

        if self._often(own.late_s[stood] > self.allowed_s):
            return Finding("fail", f"slept up to {figures['late_s']:.0f} s of a slot due awake", figures)
        if self._often(heard.late_s[stood] > self.allowed_s + self.unheard_s):
            reason = f"went unheard for up to {figures['unheard_s']:.0f} s after it was due awake"
            return Finding("fail", reason, figures)
        overrun_s = np.maximum(own.overrun_s, heard.overrun_s)
        if self._often(overrun_s[stood] > OVERRUN_SHARE * self.schedule.slot_s):
            return Finding("fail", f"stayed on for {figures['overrun_s']:.0f} s of a slot of sleep", figures)

        accounted = set((np.flatnonzero(own.judged) % self.schedule.slots).tolist())
        if any(node.radio_on_in(slot) and slot not in accounted for slot in range(self.schedule.slots)):
            return Finding("not_tested", "has not accounted for each of its slots", figures)
        if heard.never_heard:
            return Finding("not_tested", "says that it woke, but no neighbour heard it", figures)
        witness = "as neighbours heard" if heard.judged.any() else "by its own account alone"
        return Finding("pass", f"kept its slots, {witness}", figures)

    def _often(self, slips: NDArray[np.bool_]) -> bool:
        return bool(slips.sum() > RARE * len(slips) / self.schedule.slots)

    def _each_slot(self, pattern: list[bool]) -> NDArray[np.bool_]:
        return np.resize(np.array(pattern), len(self.starts_s))

    def _radio_due(self, node: Node) -> NDArray[np.bool_]:
        return self._each_slot([node.radio_on_in(slot) for slot in range(self.schedule.slots)])

    def _own_account(self, node: Node) -> _Slips:
        camera, radio, accounted = awake_spans(self.deployment, node.id)
        known_s = accounted.seconds_within(self.starts_s, self.ends_s)
        parts = [(radio, self._radio_due(node))]
        if self.deployment.site.devices[node.device].sense_m and node.id not in self.doubts.sightless:
            parts.append((camera, self._each_slot([node.senses_in(s) for s in range(self.schedule.slots)])))

        late_s = overrun_s = np.zeros(len(known_s))
        for spans, due in parts:
            on_s = spans.seconds_within(self.starts_s, self.ends_s)
            late_s = np.maximum(late_s, (known_s - on_s) * due)
            overrun_s = np.maximum(overrun_s, on_s * ~due)
        return _Slips(late_s, overrun_s, known_s >= self.schedule.slot_s - self.allowed_s)

    def _as_heard(self, node: Node, stood: NDArray[np.bool_]) -> _Slips:
        arrivals = self.deployment.histories[node.id].table(Arrivals)
        is_timed = np.isin(arrivals.receiver, self.timed_receivers)
        times_s = [np.array([-math.inf, math.inf]), arrivals.first_s[is_timed], arrivals.last_s[is_timed]]
        heard_s = np.sort(np.concatenate(times_s))
        first_s = np.minimum(heard_s[np.searchsorted(heard_s, self.starts_s)], self.ends_s)
        last_s = heard_s[np.searchsorted(heard_s, self.ends_s) - 1]

        watching = [self.listening_from_s[other] for other in self.witnesses[node.id]]
        from_s = np.min([self.ends_s, *watching], axis=0)
        due = self._radio_due(node)
        judged = stood & due & (from_s < self.ends_s)

        overrun_s = np.maximum(last_s - first_s, 0) * ~due
        never_heard = bool(judged.any() and (first_s == self.ends_s)[judged].all())
        return _Slips(np.maximum(first_s - from_s, 0) * judged, overrun_s, judged, never_heard)

    def _listening_from_s(self, node: str) -> Floats:
        """In each slot, when this node's first probe showed it awake; the slot's end if it did not listen."""
        history = self.deployment.histories[node]
        sent_s = np.append(history.table(Wakings).sent_s, math.inf)
        first_s = np.minimum(sent_s[np.searchsorted(sent_s, self.starts_s)], self.ends_s)
        listened = (
            history.spans(Listened).seconds_within(first_s, self.ends_s)
            >= self.ends_s - first_s - self.allowed_s
        )
        return np.where(listened, first_s, self.ends_s)

    def _probe_interval_s(self, run: Window) -> float:
        """The upper quartile of the gaps between one node's probes."""
        probes: Counter[float] = Counter()
        for node in self.timed:
            paces = self.deployment.histories[node].table(Paces)
            in_run = spells_within([run], paces.spell_s)
            gaps_s, rows = np.unique(paces.gap_s[in_run], return_inverse=True)
            probes.update(
                dict(zip(gaps_s.tolist(), np.bincount(rows, paces.probes[in_run]).tolist(), strict=True))
            )
        if not probes:
            return math.inf
        return float(np.quantile(list(probes), 0.75, weights=list(probes.values()), method="inverted_cdf"))


def _witnesses(links: Mapping[Pair, MeasuredLink], node: str, others: set[str]) -> list[str]:
    """Those with a good link to it. Where the run has left it none, the cause may be its own sleep."""
    good = [other for other in others if links[ordered(node, other)].state == "good"]
    return good or [other for other in others if links[ordered(node, other)].in_the_run]
