"""The rows of the report's tables."""

from collections import defaultdict

from agent.protocol import Status
from controller.replanning.rigging import support_of
from controller.verification import Finding, Verification
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.result import Verdict
from planner.model.node import Node

VERDICT_ORDER: tuple[Verdict, ...] = ("fail", "not_tested", "pass")


def as_built(verification: Verification) -> list[dict[str, object]]:
    """Places are in the plan file's coordinates."""
    return [_as_built(verification, node) for node in verification.deployment.plan.nodes]


def _as_built(verification: Verification, node: Node) -> dict[str, object]:
    deployment = verification.deployment
    frame = deployment.site.frame
    installation = deployment.installations.get(node.id)
    fix = verification.found_at(node)
    camera = verification.walk.cameras.get(node.id)
    offset_m = verification.by_name["placement"].findings[node.id].figures.get("offset_m")
    return {
        "node": node.id,
        "device": node.device,
        "gateway": node.gateway,
        "pi": installation.device if installation else None,
        "planned": frame.from_metres(node.xy)[0].round(7).tolist(),
        "found": frame.from_metres((fix.x_m, fix.y_m))[0].round(7).tolist() if fix else None,
        "offset_m": None if offset_m is None else round(float(offset_m), 2),
        "accuracy_m": round(fix.accuracy_m, 2) if fix else None,
        "fix": fix.source if fix else None,
        "heading_deg": None if camera is None or camera.heading_deg is None else round(camera.heading_deg),
        "mirrored": camera.pose.eye.hand < 0 if camera and camera.pose else None,
        **(_rigging(deployment, node) if deployment.site.mounts else {}),
        "tx_dbm": _tx_dbm(deployment, node),
        "planned_tx_dbm": deployment.site.devices[node.device].planned_tx_dbm(node.level),
        "installer": installation.installer if installation else "",
        "note": installation.note if installation else "",
        "failed": [check.name for check in verification.checks if node.id in check.nodes],
    }


def _tx_dbm(deployment: Deployment, node: Node) -> float | None:
    """What its radio last said that it has."""
    statuses = deployment.logs[node.id].of_kind(Status) if node.id in deployment.logs else []
    return next((status.tx_dbm for _, status in reversed(statuses) if status.tx_dbm is not None), None)


def _rigging(deployment: Deployment, node: Node) -> dict[str, object]:
    installation = deployment.installations.get(node.id)
    return {
        "mount": node.mount,
        "support": support_of(deployment.site, node),
        "planned_height_m": deployment.site.height_m(node),
        "height_m": installation.height_m if installation else None,
    }


def planned_links(verification: Verification) -> list[tuple[str, Finding]]:
    """The worst first."""
    if "links" not in verification.by_name:
        return []

    findings = verification.by_name["links"].findings
    links = sorted(
        (link for link in verification.links.values() if link.planned),
        key=lambda link: (
            VERDICT_ORDER.index(findings[link.name].verdict),
            link.delivery or 0,
            link.rssi_dbm or 0,
        ),
    )
    return [(link.name, findings[link.name]) for link in links]


def untested(verification: Verification) -> list[tuple[str, str, list[str]]]:
    """Rows of a check, a reason, and all the nodes or links of which that is true."""
    rows = []
    for check in verification.checks:
        by_reason = defaultdict(list)
        for subject in check.subjects("not_tested"):
            by_reason[check.findings[subject].reason].append(subject)
        if check.verdict == "not_tested" and not by_reason:
            by_reason[check.reason] = []
        rows += [(check.name, reason, subjects) for reason, subjects in by_reason.items()]
    return rows
