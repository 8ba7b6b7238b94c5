"""How the network has fared since it was accepted: each node's uptime, and each link's drift."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.measurements.link_quality import Direction, MeasuredLink, measure_links
from controller.verification.measurements.tables import Statuses, unpacked_table
from controller.verification.verdicts import Verification
from planner.model.node import Node

Json = dict[str, Any]


def since_acceptance(fresh: Verification, accepted: Mapping[str, Any]) -> Json:
    """`fresh` counted only recent evidence, and `accepted` is the JSON of the verification that passed."""
    site, plan, evidence = fresh.deployment.site, fresh.deployment.plan, fresh.deployment.evidence
    # A site of the user's own hardware has no report to go by.
    accepted_s: float = accepted["as_of_s"] or max(each["added_s"] for each in accepted["own_measurements"])
    afterwards = Deployment(site, plan, evidence, accepted_s)
    lately = Deployment(site, plan, evidence, max(accepted_s, fresh.deployment.since_s or accepted_s))

    # While the controller is away the Pis keep their reports, so nothing is known beyond its last listening.
    known_until_s = max(
        [accepted_s, afterwards.as_of_s or accepted_s, *(end_s for _, end_s in evidence.listening)]
    )
    return {
        "accepted_s": accepted_s,
        "until_s": known_until_s,
        "nodes": [_uptime(afterwards, node, accepted_s, known_until_s) for node in plan.nodes],
        "links": list(_drifts(lately, accepted)),
    }


def _uptime(deployment: Deployment, node: Node, start_s: float, end_s: float) -> Json:
    """The share of its waking time that lies in no silence longer than `max_silence_s`."""
    history = deployment.histories.get(node.id)
    statuses = history.table(Statuses) if history else unpacked_table(Statuses, [])
    times_s = np.clip(np.concatenate([[start_s], statuses.order_s, [end_s]]), start_s, end_s)

    gaps_s = np.diff(times_s) - deployment.sleep(node).seconds_within(times_s[:-1], times_s[1:])
    awake_s = float(gaps_s.sum())
    down_s = float(gaps_s[gaps_s > deployment.rules.max_silence_s].sum())
    is_known = awake_s > 0 and bool(down_s or (statuses.order_s > start_s).any())
    return {
        "node": node.id,
        "uptime": round(1 - down_s / awake_s, 4) if is_known else None,
        "down_s": round(down_s),
        "restarts": max(len(np.unique(statuses.boot)) - 1, 0),
    }


def _drifts(lately: Deployment, accepted: Mapping[str, Any]) -> Iterator[Json]:
    """Of each planned link: its weaker direction then, and now."""
    by_check = {check["name"]: check["findings"] for check in accepted["checks"]}
    findings = by_check.get("links", {})
    for link in measure_links(lately, Doubts()).values():
        if link.name not in findings:
            continue
        figures = findings[link.name]
        then = replace(link, forward=_direction(figures, "forward"), back=_direction(figures, "back"))
        yield {
            "a": link.a,
            "b": link.b,
            "delivery_then": _rounded(then.delivery, 3),
            "delivery_now": _rounded(link.delivery, 3),
            "rssi_then_dbm": _rounded(then.rssi_dbm, 1),
            "rssi_now_dbm": _rounded(link.rssi_dbm, 1),
            "drift_db": _drift_db(then, link),
        }


def _direction(figures: Mapping[str, Any], way: str) -> Direction:
    return Direction(figures[f"{way}_sent"], figures[f"{way}_received"], figures[f"{way}_rssi_dbm"])


def _drift_db(then: MeasuredLink, now: MeasuredLink) -> float | None:
    """In the direction that has changed most. Which one is the weaker may have changed too."""
    drifts_db = [
        after.rssi_dbm - before.rssi_dbm
        for before, after in ((then.forward, now.forward), (then.back, now.back))
        if before.rssi_dbm is not None and after.rssi_dbm is not None
    ]
    largest_db = max(drifts_db, key=abs, default=None)
    return _rounded(largest_db, 1)


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)
