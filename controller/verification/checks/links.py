"""`links`: the links that the plan relies on deliver, in both directions.

Shadowing spoils the odd link of any plan, so a few may be bad if the measured graph has a way round them.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from controller.verification.checks.connectivity import Network
from controller.verification.measurements.deployment import Deployment, Doubts, Pair
from controller.verification.measurements.link_quality import Direction, MeasuredLink
from controller.verification.measurements.result import Check, Figures, Finding, summary, worst
from planner.core.wording import counted, listed

SURVEY = "With every node present, stay in survey mode until each link has carried a hundred probes each way."
SURVEY_OR_REPLAN = "Survey for longer, or run `meshproof replan` to do without these links."
RUN_ON = (
    "Some have lost many probes in the run. Leave it running, to tell a burst from a link that has failed."
)
NO_RSSI = (
    "`min_rssi_dbm` in [verify] needs radios that give a level for each neighbour: use those, or drop it."
)
REPLACE_RADIO = "Check the antenna of each weak radio, or replace its Pi."
REPLAN = "Run `meshproof calibrate` for the radios' real range, and `meshproof replan` for the repair."


def check_links(network: Network, doubts: Doubts, predicted_dbm: Mapping[Pair, float]) -> Check:
    rules = network.deployment.rules
    weak = network.weak
    planned = [link for link in network.links.values() if link.planned]
    bad = [link for link in planned if link.state == "bad" and doubts.misplaced.isdisjoint(link.pair)]
    unexplained = [link for link in bad if weak.keys().isdisjoint(link.pair)]

    needed = bool(unexplained and network.broken_regardless)
    too_many = len(unexplained) > max(1, rules.max_bad_links * len(planned))
    failing = unexplained if needed or too_many else []
    failed = {link.pair for link in bad if failing or weak.keys() & link.pair}

    findings = {node: Finding("fail", reason) for node, reason in weak.items()}
    planned_dbm = _planned_dbm(network.deployment, planned)
    for link in planned:
        expected = {"predicted_dbm": predicted_dbm.get(link.pair), "planned_dbm": planned_dbm.get(link.pair)}
        figures = {**_figures(link, rules.confidence), **expected}
        findings[link.name] = _finding(link, link.pair in failed, network, doubts, figures)

    verdict = worst(finding.verdict for finding in findings.values())
    if verdict == "fail":
        reasons, remedies = [], []
        if weak:
            reasons.append(summary({node: findings[node] for node in weak}))
            remedies.append(REPLACE_RADIO)
        if failing:
            reasons.append(_failure(failing, len(planned), rules.min_delivery, needed))
            remedies.append(REPLAN)
        reason, advice = " ".join(reasons), " ".join(remedies)
    elif verdict == "not_tested":
        unsure = [name for name, finding in findings.items() if finding.verdict == verdict]
        reason = (
            f"Not shown to work: {len(unsure)} of {counted(len(planned), 'planned link')} ({listed(unsure)})."
        )
        advice = SURVEY if any(link.state == "untested" for link in planned) else SURVEY_OR_REPLAN
        if any(link.in_the_run and link.name in unsure for link in planned):
            advice = RUN_ON
        if any(link.state == "good" and link.name in unsure for link in planned):
            advice = NO_RSSI
    else:
        reason = _success(planned, rules.min_delivery)
        advice = ""
        if rules.min_rssi_dbm is not None and (unread := sum(map(_lacks_rssi, planned))):
            reason += f" On {unread:,} of them the radios give no RSSI, so only delivery was judged."

    blamed = {*weak, *(node for link in failing for node in link.pair)}
    nodes = tuple(node for node in network.deployment.plan.by_id if node in blamed)
    states = Counter[str](link.state for link in planned)
    return Check(
        "links", verdict, reason.strip(), nodes, advice, findings, {"planned": len(planned), **states}
    )


def _planned_dbm(deployment: Deployment, links: Sequence[MeasuredLink]) -> dict[Pair, float]:
    """What the site's link budget expects. The disk model has no levels."""
    if not deployment.site.settings.has_link_budget:
        return {}

    from planner.radio.prediction import weaker_rssi_dbm  # slow to import

    return weaker_rssi_dbm(deployment.site, deployment.plan.nodes, [link.pair for link in links])


def _lacks_rssi(link: MeasuredLink) -> bool:
    return link.state == "good" and None in (link.forward.rssi_dbm, link.back.rssi_dbm)


def _success(planned: Sequence[MeasuredLink], min_delivery: float) -> str:
    bypassed = [link.name for link in planned if link.state != "good"]
    detours = f" Measured detours stand in for {listed(bypassed)}." if bypassed else ""
    good = f"{len(planned) - len(bypassed):,} of {counted(len(planned), 'planned link')}"
    return f"{good} shown to deliver {min_delivery:.0%} or more each way.{detours}"


def _failure(failing: Sequence[MeasuredLink], planned: int, min_delivery: float, needed: bool) -> str:
    faint = any((link.delivery or 0) >= min_delivery for link in failing)
    limit = f"{min_delivery:.0%} delivery" + (" or the least RSSI" if faint else "")
    detour = ", with no way round" if needed else ""
    names = listed([f"{link.name} ({link.in_the_run or f'{link.delivery or 0:.0%}'})" for link in failing])
    return f"{len(failing)} of {counted(planned, 'planned link')} fell short of {limit}{detour}: {names}."


def _finding(
    link: MeasuredLink, failing: bool, network: Network, doubts: Doubts, figures: Figures
) -> Finding:
    if link.state == "untested":
        why = (
            "has an end that is not present"
            if doubts.absent.intersection(link.pair)
            else "had too few probes"
        )
        return Finding("not_tested", why, figures)

    delivers = link.in_the_run or f"delivers {link.delivery or 0:.0%}"
    if link.state == "good":
        if _lacks_rssi(link) and network.deployment.site.settings.verify.min_rssi_dbm is not None:
            return Finding("not_tested", f"{delivers}, but its radios give no RSSI", figures)
        return Finding("pass", delivers, figures)
    if failing:
        return Finding("fail", delivers, figures)
    if doubts.misplaced.intersection(link.pair):
        return Finding("not_tested", f"{delivers}, but has a misplaced end", figures)
    if network.unproven:
        return Finding("not_tested", f"{delivers}, and no way round it is proven", figures)
    return Finding("pass", f"{delivers}, but a measured detour stands in for it", figures)


def _figures(link: MeasuredLink, confidence: float) -> Figures:
    def of(way: Direction, name: str) -> Figures:
        low, high = way.interval(confidence)
        numbers = {
            "sent": way.sent,
            "received": way.received,
            "low": low,
            "high": high,
            "rssi_dbm": way.rssi_dbm,
        }
        return {f"{name}_{key}": number for key, number in numbers.items()}

    ends: Figures = {"a": link.a, "b": link.b, "state": link.state, "distance_m": link.distance_m}
    return {**ends, **of(link.forward, "forward"), **of(link.back, "back")}
