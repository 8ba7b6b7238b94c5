"""`delivery`: each node's reports reach the controller, all of them and in time.

Missing reports are gaps in the sequence numbers. A delay leaves out scheduled sleep, and the times when the
controller heard nobody. A schedule that is not connected is allowed one more epoch, and beacons with no
gateway owe no prompt delivery.
"""

import math

import numpy as np

from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.binomial import at_least
from controller.verification.measurements.deployment import Deployment, Doubts, Window
from controller.verification.measurements.history import History
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.tables import Outboxes, Rounds, as_kept, rows_of
from controller.verification.measurements.timed_reports import DOUBTFUL_ERROR_S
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
        # Where the plan promises no way to the laptop, a report has to wait until someone brings that.
        self.is_prompt = not deployment.links_are_optional

        # Reports from before this revision's last node stood had no finished network to cross.
        revision = deployment.plan.revision
        began_s = min(
            (each.start_s for each in deployment.evidence.mode_changes if each.revision == revision),
            default=0,
        )
        built_s = max((each.since_s for each in deployment.installations.values()), default=0)
        self.window = Window(max(began_s, built_s, deployment.since_s or 0), deployment.as_of_s or 0)

        self.outages = _outages(deployment)

    def judge(self, node: Node) -> Finding:
        history, rules = self.deployment.histories[node.id], self.deployment.rules
        rounds = history.table(Rounds)
        in_window = rounds.order_s >= as_kept(Rounds, self.window.start_s)
        rounds = rows_of(rounds, in_window | (rounds.error_s > DOUBTFUL_ERROR_S))
        timed = self.doubts.clock_error_s(node.id, history, self.window) <= rules.max_delay_s / 4

        made_s, received_s = rounds.made_s, rounds.received_s
        timed_reports = rounds.reports.astype(int) * timed
        delays_s = np.repeat(self._waited_s(node, made_s, received_s), timed_reports)
        awake_s = received_s - made_s - self.deployment.sleep(node).seconds_within(made_s, received_s)

        reports, missing = int(rounds.reports.sum()), _missing(rounds)
        late = int((delays_s > self.limit_s).sum()) if self.is_prompt else 0
        expected = reports + missing
        figures = {
            "reports": reports,
            "missing": missing,
            "late": late,
            "held_by_outages": int(timed_reports[awake_s > self.limit_s].sum()) - late
            if self.is_prompt
            else 0,
            "dropped": int(history.table(Outboxes).dropped.max(initial=0)),
            "delay_95_s": float(np.quantile(delays_s, 0.95)) if len(delays_s) else None,
        }

        stuck_s = float(self._waited_s(node, history.last_received_s or history.since_s, self.window.end_s))
        is_stuck = self.is_prompt and stuck_s > rules.max_silence_s + self.deployment.route_wait_s
        if is_stuck and self._runs_this_revision():
            return Finding(
                "fail", f"is alive, but none of its reports has come for {stuck_s:,.0f} s", figures
            )

        risk = rules.false_alarm / len(self.deployment.plan.nodes)
        reason = f"had {missing} of {expected} reports lost and {late} more than {self.limit_s:g} s late"
        if at_least(missing + late, expected, risk) > 1 - rules.min_reports:
            return Finding("fail", reason, figures)
        if reports < LEAST_REPORTS:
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


def _outages(deployment: Deployment) -> Floats:
    """When the controller heard nobody, as rows of start and end."""
    limit_s = deployment.rules.max_delay_s
    heard = Spans()  # from each arrival until the longest wait that is no outage
    for device, summaries in deployment.summaries.items():
        times_s = History(device, -math.inf, summaries).table(Rounds).received_s
        heard = Spans(np.concatenate([heard.rows, np.column_stack([times_s, times_s + limit_s])]))
    return np.column_stack([heard.rows[:-1, 1] - limit_s, heard.rows[1:, 0]])


def _missing(rounds: Rounds) -> int:
    numbers = np.column_stack([rounds.sequence, rounds.sequence + rounds.reports])
    arrived = (Spans(numbers[rounds.stream == stream]) for stream in np.unique(rounds.stream))
    return round(sum(np.ptp(each.edges) - each.seconds for each in arrived))
