"""`tdma`: each node sends in its own slots of the frame, by its neighbours' receive times and its own.

That is so of its probes and, where its agent holds traffic for the frame, of the reports that it sends and
relays. Those must then also arrive within the plan's worst delay.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.binomial import at_least, at_most
from controller.verification.measurements.deployment import Deployment, Doubts, Window, spells_within
from controller.verification.measurements.result import Check, Finding, check_of_nodes, worst
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.tables import Statuses, Timings, rows_of
from planner.core.wording import counted
from planner.model.timetable import TdmaFrame

STRAY_SHARE = 0.05  # Linux is not a real-time system: this share of probes may slip out of their slot
SHOWN_SHARE = 0.25  # a pass needs enough probes to show that no more than this share does
HANDLING_S = 3.0  # allowed on top of the frame's delay, for the Pi's card, the broker and the record
LEAST_DELAYS = 3
ROUNDING_S = 1e-9
CROWDED = "The channel is too busy for the frame. Add a gateway, or raise `max_silence_s` for fewer reports."


def check_tdma(
    deployment: Deployment, frame: TdmaFrame, doubts: Doubts, direct: Collection[str] = ()
) -> Check:
    """`direct` are the nodes whose delay is the frame's doing."""
    retry = "Switch to run mode, with synchronised clocks, until every node has sent some twenty probes."
    if deployment.run is None:
        reason = f"This revision has not run{deployment.in_that_time or ' yet'}."
        return Check("tdma", "not_tested", reason, advice=retry)

    timing = FrameTiming(deployment, frame, doubts, deployment.run)
    findings = {
        node: NOT_PRESENT if node in doubts.absent else timing.judge(node, node in direct)
        for node in deployment.plan.by_id
    }
    probes = sum(int(finding.figures.get("probes") or 0) for finding in findings.values())
    strays = sum(int(finding.figures.get("out_of_slot") or 0) for finding in findings.values())
    passed = f"{counted(probes, 'probe')} timed, {strays or 'none'} outside the sender's slots."
    check = check_of_nodes(
        "tdma",
        findings,
        passed=passed + _of_reports(findings.values()),
        fix="Turn off Wi-Fi power saving on each and restart its agent, or replace the Pi.",
        retry=retry,
    )

    # A slow report is the channel's doing, and another Pi would not help.
    straying = tuple(node for node in check.nodes if timing.judge(node, is_direct=False).verdict == "fail")
    if check.verdict == "fail":
        return replace(check, nodes=straying, advice=check.advice if straying else CROWDED)
    return check


def _of_reports(findings: Collection[Finding]) -> str:
    def total(name: str) -> int:
        return sum(int(finding.figures.get(name) or 0) for finding in findings)

    if not total("packets"):
        return ""
    late = total("packets_out_of_slot") or "none"
    words = f" {total('packets'):,} packets of reports and routing held, {late} let go late."
    if timed := [each.figures for each in findings if each.figures.get("delay_s") is not None]:
        slowest = max(timed, key=lambda figures: float(figures["delay_s"] or 0))
        words += f" The slowest node's reports took {slowest['delay_s']:.1f} s"
        words += f", of which the frame may take {slowest['planned_delay_s']:.1f}."
    return words


class FrameTiming:
    """Where in the frame each node's probes of one run fell. The report's timeline draws it too."""

    def __init__(self, deployment: Deployment, frame: TdmaFrame, doubts: Doubts, run: Window) -> None:
        self.deployment = deployment
        self.frame = frame
        self.run = run
        self.send_slots = frame.send_slots()
        self.risk = deployment.rules.false_alarm / len(deployment.plan.nodes)
        self.timed = {
            node
            for node, history in deployment.histories.items()
            if doubts.clock_error_s(node, history, run) <= frame.guard_ms / 1000
        }

    def judge(self, node: str, is_direct: bool) -> Finding:
        probes = self._judge_probes(node)
        if not probes.figures or node not in self.deployment.routing:
            return probes

        reports = self._judge_reports(node, is_direct)
        verdict = worst([probes.verdict, reports.verdict])
        reason = probes.reason if probes.verdict == verdict else reports.reason
        return Finding(verdict, reason, {**probes.figures, **reports.figures})

    def _judge_reports(self, node: str, is_direct: bool) -> Finding:
        statuses = self.deployment.histories[node].table(Statuses)
        statuses = rows_of(
            statuses, (statuses.has_mesh > 0) & self.deployment.made_in(self.run, statuses.config)
        )
        strays = int(statuses.packets_out_of_slot.sum())
        packets = strays + int(statuses.packets_in_slot.sum())
        planned_s = self.frame.worst_delay_s.get(node)
        delays_s = self._delays_s(node, statuses) if is_direct and planned_s else np.empty(0)
        delay_s = float(np.median(delays_s)) if len(delays_s) else None
        figures = {
            "packets": packets,
            "packets_out_of_slot": strays,
            "delay_s": delay_s,
            "planned_delay_s": planned_s,
        }

        if at_least(strays, packets, self.risk) > STRAY_SHARE:
            return Finding("fail", f"let {strays} of {packets} packets of reports go out of slot", figures)
        if delay_s and planned_s and delay_s > planned_s + HANDLING_S:
            reason = (
                f"has reports that take {delay_s:.1f} s, where the frame should take {planned_s:.1f} at most"
            )
            return Finding("fail" if len(delays_s) >= LEAST_DELAYS else "not_tested", reason, figures)
        if not packets:
            return Finding("not_tested", "has held no report for its slots", figures)
        if strays > STRAY_SHARE * packets:
            return Finding("not_tested", "let too many packets go out of slot to pass", figures)
        return Finding("pass", "held its reports for its slots", figures)

    def _delays_s(self, node: str, statuses: Statuses) -> Floats:
        """Of the reports that had to wait neither for the node to wake nor for the controller."""
        deployment = self.deployment
        made_s, received_s = statuses.made_s, statuses.received_s
        excused = Spans(
            np.concatenate([deployment.sleep(deployment.plan.by_id[node]).rows, deployment.downtime.rows])
        )
        return np.asarray((received_s - made_s)[excused.seconds_within(made_s, received_s) == 0])

    def _judge_probes(self, node: str) -> Finding:
        if node not in self.timed:
            return Finding(
                "not_tested", f"has a clock less certain than the {self.frame.guard_ms:g} ms guard"
            )
        if node not in self.send_slots:
            return Finding("not_tested", "has no slot in the frame")

        timings = self._timings(node)
        heard = timings.is_heard > 0
        ends_s = (timings.sent_from_s, timings.sent_to_s, timings.from_s, timings.to_s)
        outside_s = np.max([self.outside_s(node, each) for each in ends_s], axis=0)
        stray = outside_s > ROUNDING_S

        probes, strays = int(timings.probes.sum()), int(timings.probes @ stray)
        witnessed, witnessed_strays = int(timings.probes @ heard), int(timings.probes @ (heard & stray))
        figures = {
            "probes": probes,
            "witnessed": witnessed,
            "out_of_slot": strays,
            "worst_overrun_ms": float(outside_s.max(initial=0)) * 1000,
            "collisions": self._collisions(node, rows_of(timings, stray)),
        }

        rules = self.deployment.rules
        if at_least(strays, probes, self.risk) > STRAY_SHARE:
            reason = f"sent {strays} of {probes} probes out of slot, {figures['collisions']} in a neighbour's"
            return Finding("fail", reason, figures)
        if strays > STRAY_SHARE * probes:
            return Finding(
                "not_tested", "had too many probes out of slot to pass, and must send more to tell", figures
            )
        if at_most(witnessed_strays, witnessed, 1 - rules.confidence) <= SHOWN_SHARE:
            return Finding("pass", "sent in its slots, as neighbours heard", figures)
        if not self._has_company(node) and at_most(strays, probes, 1 - rules.confidence) <= SHOWN_SHARE:
            return Finding(
                "pass", "sent in its slots by its own account: no neighbour is awake with it", figures
            )
        return Finding("not_tested", "was heard too seldom by neighbours with good clocks", figures)

    def arrivals_s(self, node: str) -> Floats:
        """Since the start of a frame: the first and last in each part of a slot, in each hour."""
        timings = self._timings(node)
        return np.column_stack([timings.from_s, timings.to_s])[timings.is_heard > 0].ravel()

    def _timings(self, node: str) -> Timings:
        timings = self.deployment.histories[node].table(Timings)
        return rows_of(timings, spells_within([self.run], timings.spell_s))

    def outside_s(self, node: str, times_s: Floats) -> Floats:
        """How far each time in the frame is from the nearest of the node's slots, guards included."""
        slot_s = self.frame.slot_ms / 1000
        frame_s = self.frame.slots * slot_s
        centres_s = (np.array(self.send_slots[node]) + 0.5) * slot_s
        apart_s = np.abs((times_s[:, None] - centres_s + frame_s / 2) % frame_s - frame_s / 2)
        return np.asarray(np.maximum(apart_s.min(axis=1) - slot_s / 2, 0))

    def _collisions(self, node: str, strays: Timings) -> int:
        """How many of these stray probes fell in the slot of a node within earshot."""
        taken = [slot for other in self.deployment.hearings[node] for slot in self.send_slots.get(other, ())]
        slots = (strays.from_s + strays.to_s) / 2 // (self.frame.slot_ms / 1000)
        return int(strays.probes @ np.isin(slots, taken))

    def _has_company(self, node: str) -> bool:
        """Whether a planned neighbour is ever awake with it, to hear its probes."""
        plan = self.deployment.plan
        slots = range(plan.schedule.slots if plan.schedule else 1)
        own_links = (link for link in self.deployment.planned_links if node in link)
        return any(all(plan.by_id[end].radio_on_in(s) for end in link) for link in own_links for s in slots)
