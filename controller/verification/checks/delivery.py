"""`delivery`: each node's reports reach the controller, all of them and in time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from agent.protocol import Status
from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.binomial import at_least
from controller.verification.measurements.deployment import Deployment, Doubts, Window
from controller.verification.measurements.log import TimedReport
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from controller.verification.measurements.spans import Floats, Spans
from planner.core.wording import counted
from planner.model.node import Node

LEAST_REPORTS = 10


def check_delivery(deployment: Deployment, doubts: Doubts, stranded: frozenset[str]) -> Check:
    arrivals = _Arrivals(deployment, doubts)
    findings = {
        node.id: NOT_PRESENT if node.id in doubts.absent else arrivals.judge(node)
        for node in deployment.plan.nodes
    }
    for node in stranded:
        if findings[node].verdict != "pass" and node not in doubts.absent:
            findings[node] = Finding(
                "not_tested", "has no proven route for its reports", findings[node].figures
            )

    reports = sum(int(finding.figures.get("reports") or 0) for finding in findings.values())
    missing = sum(int(finding.figures.get("missing") or 0) for finding in findings.values())
    slowest_s = max(float(finding.figures.get("delay_95_s") or 0) for finding in findings.values())
    held = sum(int(finding.figures.get("held_by_outages") or 0) for finding in findings.values())
    outages = f", not counting {held:,} that waited while the controller heard nobody" if held else ""
    return check_of_nodes(
        "delivery",
        findings,
        passed=f"{counted(reports, 'report')} arrived, {missing or 'none'} missing; "
        f"95% of each node's within {slowest_s:.1f} s{outages}.",
        fix="Check each node's route to the controller and its free disk space, or replace the Pi.",
        retry="Leave the network reporting for a few minutes more.",
    )


class _Arrivals:
    def __init__(self, deployment: Deployment, doubts: Doubts) -> None:
        self.deployment = deployment
        self.doubts = doubts
        self.limit_s = deployment.rules.max_delay_s + deployment.route_wait_s

        # Reports from before this revision's last node stood had no finished network to cross.
        revision = deployment.plan.revision
        began_s = min(
            (each.start_s for each in deployment.evidence.phases if each.revision == revision), default=0
        )
        built_s = max((each.since_s for each in deployment.installations.values()), default=0)
        self.window = Window(max(began_s, built_s, deployment.since_s or 0), deployment.as_of_s or 0)

        times_s = np.unique([each.received_s for each in deployment.evidence.reports])
        gaps = np.column_stack([times_s[:-1], times_s[1:]])
        self.outages = gaps[np.diff(times_s) > deployment.rules.max_delay_s]  # the controller heard nobody

    def judge(self, node: Node) -> Finding:
        log, rules = self.deployment.logs[node.id], self.deployment.rules
        entries = [entry for entry in log.entries if entry.order_s >= self.window.start_s or not entry.timed]
        timed = self.doubts.clock_error_s(node.id, log, self.window) <= rules.max_delay_s / 4
        times_s = [(each.made_s, each.received.received_s) for each in entries] if timed else []
        made_s, received_s = np.reshape(times_s, (-1, 2)).T
        delays_s = self._waited_s(node, made_s, received_s)
        awake_s = received_s - made_s - self.deployment.sleep(node).seconds_within(made_s, received_s)

        missing = _missing(entries)
        late = int((delays_s > self.limit_s).sum())
        expected = len(entries) + missing
        figures = {
            "reports": len(entries),
            "missing": missing,
            "late": late,
            "held_by_outages": int((awake_s > self.limit_s).sum()) - late,
            "dropped": max((status.dropped_reports for _, status in log.of_kind(Status)), default=0),
            "delay_95_s": float(np.quantile(delays_s, 0.95)) if len(delays_s) else None,
        }

        stuck_s = float(self._waited_s(node, log.last_received_s or log.since_s, self.window.end_s))
        if stuck_s > rules.max_silence_s + self.deployment.route_wait_s and self._runs_this_revision():
            return Finding(
                "fail", f"is alive, but none of its reports has come for {stuck_s:,.0f} s", figures
            )

        risk = rules.false_alarm / len(self.deployment.plan.nodes)
        reason = f"had {missing} of {expected} reports lost and {late} more than {self.limit_s:g} s late"
        if at_least(missing + late, expected, risk) > 1 - rules.min_reports:
            return Finding("fail", reason, figures)
        if len(entries) < LEAST_REPORTS:
            return Finding("not_tested", "has sent too few reports since the network was finished", figures)
        if not timed:
            return Finding("not_tested", "has a clock too doubtful to time its reports", figures)
        if missing + late > (1 - rules.min_reports) * expected:
            return Finding(
                "not_tested", "has a share of lost or late reports too near the limit to call", figures
            )
        return Finding("pass", reason if missing + late else "lost none, and none was late", figures)

    def _runs_this_revision(self) -> bool:
        """Under an older revision's schedule, we cannot tell silence from sleep."""
        runs = self.deployment.windows("run")
        return not runs or runs[-1].end_s < self.window.end_s or runs[-1] == self.deployment.run

    def _waited_s(self, node: Node, start_s: Floats | float, end_s: Floats | float) -> Floats:
        """The length of each span, less the node's scheduled sleep and the controller's own outages."""
        excused = Spans(np.concatenate([self.outages, self.deployment.sleep(node).rows]))
        return np.asarray(np.maximum(end_s - start_s - excused.seconds_within(start_s, end_s), 0))


def _missing(entries: Sequence[TimedReport]) -> int:
    streams = defaultdict(set)
    for entry in entries:
        streams[entry.received.stream].add(entry.received.report.sequence)
    return sum(max(numbers) - min(numbers) + 1 - len(numbers) for numbers in streams.values())
