"""What is asked of the links, and of the routes over them."""

from collections.abc import Iterator

from controller.verification.checks.routes import STRAY_SHARE
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.result import Check, Finding
from controller.verification.statements.wording import figure, on_a_pass, percent, total, with_remarks
from planner.core.wording import counted
from planner.model.slots import holds_in_every_slot

USUAL_SCATTER_DB = 3  # half of all links are under the prediction, which is an average


def state_links(check: Check, deployment: Deployment) -> Check:
    rules = deployment.rules
    level = "" if rules.min_rssi_dbm is None else f" at {rules.min_rssi_dbm:g} dBm or more"
    required = (
        f"Each planned link delivers {percent(rules.min_delivery)} of its probes each way{level}; or the "
        "network is shown to hold without it."
    )

    def remarks(link: str, finding: Finding) -> Iterator[str]:
        if finding.figures.get("state") != "good":
            yield "It is not shown to be good enough, but the network holds without it, over other links."
        elif _is_weaker_than_expected(finding):
            yield f"Weaker than expected, but only {percent(rules.min_delivery)} delivery{level} is required."

    check = with_remarks(check, remarks)
    others = sum(finding.figures.get("state") != "good" for finding in check.findings.values())
    remark = f"The network meets `connectivity` without {'that link' if others == 1 else 'those links'}."
    return check.stating(required, remark=on_a_pass(check, remark) if others else "")


def _is_weaker_than_expected(link: Finding) -> bool:
    """A level in dBm is never 0, so that stands for none."""
    weaker_dbm = round(min(figure(link, "forward_rssi_dbm"), figure(link, "back_rssi_dbm")))
    planned_dbm, predicted_dbm = round(figure(link, "planned_dbm")), round(figure(link, "predicted_dbm"))
    return weaker_dbm < planned_dbm < 0 or weaker_dbm + USUAL_SCATTER_DB < predicted_dbm < 0


def state_connectivity(check: Check, deployment: Deployment) -> Check:
    site, plan = deployment.site, deployment.plan
    rules = site.settings.network
    required = "Each node that senses, or that the map has, reaches a gateway"
    if not plan.gateways:
        required = "The nodes reach each other"
    required += " over measured links"
    if rules.max_hops and plan.gateways:
        required += f", in at most {counted(rules.max_hops, 'hop')}"
    if rules.faults:
        required += f", after the loss of any {counted(rules.faults, rules.disjoint)}"
    if plan.schedule and plan.schedule.connected:
        every_slot = holds_in_every_slot(site) or not rules.faults
        required += ", in every slot" if every_slot else "; with none lost, in every slot"
    required += "."

    if site.settings.routes:
        required += f" The site's {counted(len(site.settings.routes), 'route rule')} must hold too."
    if deployment.phase and (rules.faults or site.settings.routes):
        required += " Routes that need a later phase's nodes are not yet due."
    return check.stating(required)


def state_routes(check: Check, deployment: Deployment) -> Check:
    required = (
        f"{percent(1 - STRAY_SHARE)} of each node's reports go by a planned route, or by a detour that keeps "
        "the same rules where a planned link is poor."
    )

    def remarks(node: str, finding: Finding) -> Iterator[str]:
        if figure(finding, "by_spare"):
            yield "A spare is a planned route too."
        if figure(finding, "by_detour"):
            yield "Its detour goes round a poor link, and keeps the rules."
        if figure(finding, "off_plan"):
            yield f"Up to {percent(STRAY_SHARE)} may go off plan, as after an outage."

    remark = on_a_pass(
        check,
        "Spares are planned routes too." if total(check, "by_spare") else "",
        "Those detours keep the rules." if total(check, "by_detour") else "",
    )
    return with_remarks(check, remarks).stating(required, remark=remark)


def state_capacity(check: Check, deployment: Deployment) -> Check:
    needed = f"{deployment.site.settings.network.capacity_kbps or 0:,.0f} kbit/s"

    def remarks(link: str, finding: Finding) -> Iterator[str]:
        if round(figure(finding, "carried_kbps")) < round(figure(finding, "sent_kbps")):
            yield f"The test sends more than the {needed} that it must carry."

    return with_remarks(check, remarks).stating(f"Each link of the plan's routes carries {needed}.")
