"""Nodes that run no agent, in the checks that otherwise go by an agent's reports; and whose word a check is.

`camera` is about a Pi alone, and so is `clock` unless the nodes must keep to a timetable. The rest are judged
by the same limits as for a Pi, on the user's own readings.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from controller.readings import Kind
from controller.verification.checks.clock import clock_limit_s
from controller.verification.checks.delivery import LEAST_REPORTS
from controller.verification.checks.tdma import SHOWN_SHARE, STRAY_SHARE
from controller.verification.measurements.binomial import at_least, at_most
from controller.verification.measurements.deployment import Deployment, Pair
from controller.verification.measurements.link_quality import MeasuredLink
from controller.verification.measurements.load_tests import routed_links
from controller.verification.measurements.own import BY_USER
from controller.verification.measurements.result import Check, Finding, summary, worst
from planner.core.wording import counted, listed

Findings = dict[str, Finding]

ADD = "Add the missing readings with `meshproof measurements`; its `--blank` writes the tables to fill in."
MEND = "Mend or replace what is named, measure it again, and add that with `meshproof measurements`."
OF_NODES = ("placement", "presence", "coverage")  # these judge the user's own nodes as they judge any other


def with_own_hardware(checks: Sequence[Check], deployment: Deployment) -> list[Check]:
    """A check that is left with nothing to judge is left out."""
    if not deployment.evidence.own:
        return list(checks)
    merged = (
        _merged(check, _JUDGES[check.name](deployment), deployment) if check.name in _JUDGES else check
        for check in checks
    )
    return [check for check in merged if check]


def credited(check: Check, deployment: Deployment, links: Mapping[Pair, MeasuredLink]) -> Check:
    """With every finding marked that rests on the user's own readings, and a remark that says so."""
    if not deployment.evidence.own:
        return check

    told_links = {link.name for link in links.values() if link.is_by_user}
    own = deployment.own_hardware if check.name in OF_NODES else told_links if check.name == "links" else ()
    findings = {
        subject: replace(finding, figures={**finding.figures, BY_USER: True}) if subject in own else finding
        for subject, finding in check.findings.items()
    }
    subjects = [subject for subject, finding in findings.items() if finding.figures.get(BY_USER)]
    if check.name == "connectivity":
        subjects = sorted(told_links)
    if not subjects:
        return check

    which = (
        "" if len(subjects) == len(findings) or check.name == "connectivity" else f" for {listed(subjects)}"
    )
    remark = f"{check.remark} This rests on the user's own measurements{which}.".strip()
    advice = check.advice
    if check.verdict == "not_tested" and "meshproof measurements" not in advice:
        advice = ADD if deployment.own_hardware.issuperset(deployment.plan.by_id) else f"{advice} {ADD}"
    figures = {**check.figures, BY_USER: len(subjects)}
    return replace(check, findings=findings, figures=figures, remark=remark, advice=advice)


def _merged(check: Check, own: Findings, deployment: Deployment) -> Check | None:
    """`check` has the verdict on the Pis, and `own` the findings that take the place of some of its own."""
    if not own and deployment.own_hardware.isdisjoint(check.findings or deployment.plan.by_id):
        return check

    of_pis = {
        subject: finding
        for subject, finding in check.findings.items()
        if subject not in own and subject not in deployment.own_hardware
    }
    if not check.findings:  # it had no run to judge
        waiting = _subjects(check.name, deployment).difference(own, deployment.own_hardware)
        of_pis = dict.fromkeys(sorted(waiting), Finding("not_tested", "has not run under this revision"))
    own = {
        subject: replace(finding, figures={**finding.figures, BY_USER: True})
        for subject, finding in own.items()
    }
    if not (findings := of_pis | own):
        return None

    verdict = worst(finding.verdict for finding in findings.values())
    shown = {subject: finding for subject, finding in findings.items() if finding.verdict == verdict}
    if verdict == "pass":
        parts = ((of_pis, "by the Pis' reports"), (own, "by the user's own measurements"))
        noun = "link" if check.name == "capacity" else "node"
        shares = " and ".join(f"{counted(len(part), noun)} {how}" for part, how in parts if part)
        return replace(
            check, verdict=verdict, reason=f"Shown for {shares}.", nodes=(), advice="", findings=findings
        )

    advice = [check.advice] if shown.keys() & of_pis.keys() else []
    advice += [MEND if verdict == "fail" else ADD] if shown.keys() & own.keys() else []
    failed = [subject for subject in own if own[subject].verdict == "fail"]
    ends = {f"{a}–{b}": (a, b) for a, b in routed_links(deployment.plan)} if check.name == "capacity" else {}
    nodes = dict.fromkeys([*check.nodes, *(end for each in failed for end in ends.get(each, (each,)))])
    return replace(
        check,
        verdict=verdict,
        reason=summary(shown),
        nodes=tuple(nodes),
        advice=" ".join(advice),
        findings=findings,
    )


def _subjects(name: str, deployment: Deployment) -> set[str]:
    if name == "capacity":
        return {f"{a}–{b}" for a, b in routed_links(deployment.plan)}
    return set(deployment.plan.by_id)


def _own_among(deployment: Deployment, nodes: Collection[str]) -> Iterator[str]:
    return (node for node in deployment.plan.by_id if node in nodes and node in deployment.own_hardware)


def _at_most(deployment: Deployment, node: str, kind: Kind, limit: float, words: str) -> Finding:
    """By its worst reading. `words` has a place for that."""
    values = [abs(each.value or 0.0) for each in deployment.own.of(kind, node)]
    if not values:
        return Finding("not_tested", f"has no reading of `{kind}`")
    reason = f"{words.format(max(values))} ({limit:g} s allowed)"
    return Finding("pass" if max(values) <= limit else "fail", reason, {kind: max(values)})


def _clocks(deployment: Deployment) -> Findings:
    plan, limit_s = deployment.plan, clock_limit_s(deployment)
    timed = _own_among(deployment, plan.by_id if plan.schedule or plan.tdma else ())
    return {node: _at_most(deployment, node, "clock_error_s", limit_s, "is {:g} s off") for node in timed}


def _wakings(deployment: Deployment) -> Findings:
    plan, schedule = deployment.plan, deployment.plan.schedule
    if schedule is None:
        return {}
    slots, limit_s = range(schedule.slots), deployment.rules.max_late * schedule.slot_s
    sleepers = {
        node.id
        for node in plan.nodes
        if not all(node.senses_in(each) and node.radio_on_in(each) for each in slots)
    }
    return {
        node: _at_most(deployment, node, "late_s", limit_s, "wakes up to {:g} s late")
        for node in _own_among(deployment, sleepers)
    }


def _slots(deployment: Deployment) -> Findings:
    frame, rules = deployment.plan.tdma, deployment.rules

    def judge(node: str) -> Finding:
        readings = deployment.own.of("slots", node)
        sent, strays = sum(each.sent for each in readings), round(sum(each.value or 0 for each in readings))
        figures = {"packets": sent, "packets_out_of_slot": strays}
        reason = f"sent {strays:,} of {counted(sent, 'packet')} outside its slots"
        if not readings:
            return Finding("not_tested", "has no count of `packets` and `out_of_slot`")
        if at_least(strays, sent, _risk(deployment)) > STRAY_SHARE:
            return Finding("fail", reason, figures)
        if strays > STRAY_SHARE * sent or at_most(strays, sent, 1 - rules.confidence) > SHOWN_SHARE:
            return Finding("not_tested", f"{reason}, which are too few to call", figures)
        return Finding("pass", reason, figures)

    senders = [node for node, slots in frame.send_slots().items() if slots] if frame else []
    return {node: judge(node) for node in _own_among(deployment, senders)}


def _deliveries(deployment: Deployment) -> Findings:
    most_lost = 1 - deployment.rules.min_reports

    def judge(node: str) -> Finding:
        readings = deployment.own.of("reports", node)
        sent, arrived = sum(each.sent for each in readings), sum(each.received for each in readings)
        figures = {"reports": arrived, "missing": sent - arrived}
        reason = f"had {sent - arrived:,} of {counted(sent, 'report')} lost or late"
        if not readings:
            return Finding("not_tested", "has no count of its reports")
        if at_least(sent - arrived, sent, _risk(deployment)) > most_lost:
            return Finding("fail", reason, figures)
        if sent < LEAST_REPORTS or sent - arrived > most_lost * sent + 1e-9:
            return Finding("not_tested", f"{reason}, which are too few to call", figures)
        return Finding("pass", reason, figures)

    return {
        node: judge(node) for node in _own_among(deployment, {route[0] for route in deployment.plan.routes})
    }


def _loads(deployment: Deployment) -> Findings:
    """For the links with an end that makes no load test."""
    capacity_kbps, findings = deployment.site.settings.network.capacity_kbps or 0.0, {}
    for a, b in routed_links(deployment.plan):
        carried = [each.value or 0.0 for way in ((a, b), (b, a)) for each in deployment.own.of("kbps", *way)]
        if carried and not deployment.routing.issuperset((a, b)):
            reason = f"carried {min(carried):,.0f} kbit/s, where the plan counts on {capacity_kbps:,.0f}"
            figures = {"carried_kbps": min(carried)}
            findings[f"{a}–{b}"] = Finding(
                "pass" if min(carried) >= capacity_kbps else "fail", reason, figures
            )
        elif deployment.own_hardware.intersection((a, b)):
            findings[f"{a}–{b}"] = Finding("not_tested", "has no reading of `kbps`")
    return findings


def _risk(deployment: Deployment) -> float:
    return deployment.rules.false_alarm / len(deployment.plan.nodes)


_JUDGES: dict[str, Callable[[Deployment], Findings]] = {
    "camera": lambda _: {},
    "clock": _clocks,
    "schedule": _wakings,
    "tdma": _slots,
    "delivery": _deliveries,
    "capacity": _loads,
}
