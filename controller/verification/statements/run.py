"""What is asked of the network while it runs."""

from collections.abc import Iterator

from controller.verification.checks.schedule import OVERRUN_SHARE, RARE, UNHEARD_PROBES, allowed_late_s
from controller.verification.checks.tdma import HANDLING_S, STRAY_SHARE
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.result import Check, Finding
from controller.verification.statements.wording import figure, on_a_pass, percent, total, with_remarks


def state_schedule(check: Check, deployment: Deployment) -> Check:
    schedule = deployment.plan.schedule
    if schedule is None:
        return check.stating("Each node keeps to a schedule of sleep.")

    allowed_s, overrun_s = allowed_late_s(deployment, schedule), OVERRUN_SHARE * schedule.slot_s
    rarely = f"A slip in up to {percent(RARE)} of the schedule's rounds is allowed."

    def remarks(node: str, finding: Finding) -> Iterator[str]:
        if figure(finding, "late_s") > allowed_s or figure(finding, "overrun_s") > overrun_s:
            yield rarely
        elif figure(finding, "overrun_s") >= 0.05:
            yield f"It may stay on for {overrun_s:g} s."
        if figure(finding, "unheard_s") > allowed_s:
            yield f"Unheard includes the wait for a probe, and {UNHEARD_PROBES} may be lost."

    check = with_remarks(check, remarks)
    latest_s = max((figure(finding, "late_s") for finding in check.findings.values()), default=0.0)
    return check.stating(
        f"Each node wakes within {allowed_s:g} s of the start of its slots, and sleeps in the others.",
        on_a_pass(check, f"The latest of {len(check.findings):,} woke after {latest_s:.1f} s."),
        on_a_pass(check, rarely if latest_s > allowed_s else ""),
    )


def state_tdma(check: Check, deployment: Deployment) -> Check:
    required = f"Each node sends {percent(1 - STRAY_SHARE)} of its packets in its own slots of the frame."
    if deployment.routing:
        required += f" Its reports take at most {HANDLING_S:g} s more than the frame's planned delay."
    strays = f"Up to {percent(STRAY_SHARE)} may be out of slot."
    handling = f"{HANDLING_S:g} s more is allowed, for storing a report."

    def is_slow(finding: Finding) -> bool:
        return figure(finding, "delay_s") > figure(finding, "planned_delay_s")

    def remarks(node: str, finding: Finding) -> Iterator[str]:
        if figure(finding, "out_of_slot") or figure(finding, "packets_out_of_slot"):
            yield strays
        if is_slow(finding):
            yield handling

    remark = on_a_pass(
        check,
        strays if total(check, "out_of_slot") or total(check, "packets_out_of_slot") else "",
        handling if any(map(is_slow, check.findings.values())) else "",
    )
    return with_remarks(check, remarks).stating(required, remark=remark)


def state_delivery(check: Check, deployment: Deployment) -> Check:
    rules = deployment.rules
    limit_s = rules.max_delay_s + deployment.route_wait_s
    in_time = "" if deployment.links_are_optional else f", within {limit_s:,g} s"
    allowed = f"Up to {percent(1 - rules.min_reports)} of a node's reports may be lost or late."

    def remarks(node: str, finding: Finding) -> Iterator[str]:
        if figure(finding, "missing") or figure(finding, "late"):
            yield allowed
        elif figure(finding, "dropped"):
            yield "Those that it dropped are from before the time that is judged."

    return with_remarks(check, remarks).stating(
        f"{percent(rules.min_reports)} of each node's reports arrive{in_time}.",
        remark=on_a_pass(check, allowed if total(check, "missing") or total(check, "late") else ""),
    )
