"""`capacity`: each link of the plan's routes carried `capacity_kbps` in the load test that opens a run.

A link is loaded alone and one way. That shows what it can carry, and not what links that share a channel can
carry together.
"""

from controller.verification.measurements.deployment import Deployment, Window
from controller.verification.measurements.load_tests import link_loads, routed_links
from controller.verification.measurements.result import Check, Finding, summary, worst
from controller.verification.measurements.tables import Loads, code, rows_of
from planner.core.wording import counted

FIX = (
    "Aim or shorten these links. Or set `capacity_kbps` to what they carried, and run `meshproof replan`. "
    "A new run tests them again."
)


def check_capacity(deployment: Deployment, capacity_kbps: float) -> Check:
    loads = link_loads(deployment.site, deployment.whole_plan)
    wait_s = max((load.after_s for load in loads), default=0.0) + 60
    retry = f"With every node present, switch to run mode afresh, and wait for {wait_s:,.0f} s."
    links = [
        link for link in routed_links(deployment.whole_plan) if deployment.plan.by_id.keys() >= set(link)
    ]
    if not links:
        reason = "The plan lists no route whose links could be loaded."
        return Check("capacity", "not_tested", reason, advice="Run `meshproof replan`, which lists them.")
    if deployment.run is None:
        return Check("capacity", "not_tested", "This revision has not run yet.", advice=retry)

    findings = {f"{a}–{b}": _judge(deployment, a, b, deployment.run, capacity_kbps) for a, b in links}
    verdict = worst(finding.verdict for finding in findings.values())
    if verdict == "pass":
        least_kbps = min(float(finding.figures["carried_kbps"] or 0) for finding in findings.values())
        reason = (
            f"{counted(len(links), 'link')} loaded in turn; each carried {least_kbps:,.0f} kbit/s or more."
        )
        return Check("capacity", verdict, reason, findings=findings)

    shown = {name: finding for name, finding in findings.items() if finding.verdict == verdict}
    if verdict == "fail":
        nodes = dict.fromkeys(end for a, b in links if f"{a}–{b}" in shown for end in (a, b))
        return Check("capacity", verdict, summary(shown), tuple(nodes), FIX, findings)
    if deployment.not_routing:
        retry = f"Flash the cards again whose agents make no load test. {retry}"
    return Check("capacity", verdict, summary(shown), (), retry, findings)


def _judge(deployment: Deployment, sender: str, receiver: str, run: Window, capacity_kbps: float) -> Finding:
    if not deployment.routing.issuperset((sender, receiver)):
        return Finding("not_tested", "has an end that is not present, or makes no load test")

    sent = _loads(deployment, sender, receiver, run, is_sent=True)
    if not len(sent.kbps):
        return Finding("not_tested", "has not been loaded in this run")

    received = _loads(deployment, receiver, sender, run, is_sent=False)
    arrived = received.kbps[received.start_s == sent.start_s[-1]].tolist()
    if not arrived:  # its report may be on its way; and a dead link is a matter for `links`
        return Finding("not_tested", "was loaded, but its far end has told of nothing arriving")

    figures = {"sent_kbps": float(sent.kbps[-1]), "carried_kbps": max(arrived)}
    reason = f"carried {max(arrived):,.0f} kbit/s, where the plan counts on {capacity_kbps:,.0f}"
    return Finding("pass" if max(arrived) >= capacity_kbps else "fail", reason, figures)


def _loads(deployment: Deployment, node: str, neighbour: str, run: Window, is_sent: bool) -> Loads:
    loads = deployment.histories[node].table(Loads)
    is_own = (loads.neighbour == code(deployment.histories[neighbour].device)) & (loads.is_sent == is_sent)
    return rows_of(loads, is_own & deployment.made_in(run, loads.config))
