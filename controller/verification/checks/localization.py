"""`localization`: at each test point, a tag heard enough anchors.

A point passes on the anchors that were surely heard there. It fails only if there would be too few even with
those in doubt, and with those that the plan counts on there and that were not shown to be sending.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.measurements.own import BY_USER
from controller.verification.measurements.points import VISIT_AGAIN, Point, tag_points_of
from controller.verification.measurements.result import Check, Finding, summary, worst
from controller.verification.measurements.tag import Listening, Threshold, hearings_at
from planner.core.wording import counted, listed
from planner.radio.prediction import anchors_heard
from planner.settings.design import LocalizationSettings

ENOUGH_STAYS = 3  # an anchor that is still in doubt after so many is too near the limit to rely on
FIX = (
    "Check the antennas of the anchors named, or run `meshproof replan`, which adds anchors for those points."
)
CARRY = (
    "In survey mode, carry a spare Pi to each test point that the phones show. Or add what a tag of your own "
    "heard, with `meshproof measurements`."
)
NO_RSSI = (
    "`min_rssi_dbm` needs a tag whose radio gives a level for each anchor: carry one, or add your own "
    "readings with `meshproof measurements`."
)


@dataclass(frozen=True)
class PointResult:
    point: Point
    listening: Listening
    heard: list[str]  # surely
    unclear: list[str]
    planned: list[str]
    set_aside: list[str]  # those of the plan's about which this says nothing


class Localization:
    """What was heard at each test point."""

    def __init__(self, deployment: Deployment, doubts: Doubts, wanted: LocalizationSettings) -> None:
        self.deployment, self.wanted = deployment, wanted
        self._misplaced = doubts.misplaced
        counts = wanted.anchor_devices or deployment.site.devices
        self.anchors = [node.id for node in deployment.plan.nodes if node.device in counts]

    @cached_property
    def results(self) -> list[PointResult]:
        deployment, nodes = self.deployment, self.deployment.plan.nodes
        points = tag_points_of(deployment)
        if not points:
            return []

        rules = deployment.rules
        risk = rules.false_alarm / (len(points) * self.wanted.anchors)
        threshold = Threshold(self.wanted.min_rssi_dbm, 1 - rules.confidence, risk)
        modelled = anchors_heard(deployment.site, nodes, np.array([each.xy for each in points]))
        found = hearings_at(deployment, points, self.anchors, threshold)

        results = []
        for point, listening, row in zip(points, found, modelled, strict=True):
            states = {
                anchor: threshold.state(hearing)
                for anchor, hearing in listening.by_anchor.items()
                if anchor not in self._misplaced  # it would give the tag a wrong position
            }
            heard, unclear = (
                [node for node in states if states[node] == each] for each in ("heard", "unclear")
            )
            planned = [nodes[column].id for column in np.flatnonzero(row)]
            set_aside = [node for node in planned if node not in states]
            results.append(PointResult(point, listening, heard, unclear, planned, set_aside))
        return results

    def can_pass(self, result: PointResult) -> bool:
        return len(result.heard) + len(result.unclear) + len(result.set_aside) >= self.wanted.anchors

    def stays_in_doubt(self, result: PointResult) -> bool:
        """Whether more of the same would hardly settle it."""
        is_short = len(result.heard) + len(result.set_aside) < self.wanted.anchors
        return is_short and result.listening.stays >= ENOUGH_STAYS and not self.lacks_rssi(result)

    def lacks_rssi(self, result: PointResult) -> bool:
        arrived = [each for each in result.listening.by_anchor.values() if each.received]
        has_none = bool(arrived) and all(each.rssi_dbm is None for each in arrived)
        return has_none and self.wanted.min_rssi_dbm is not None

    @property
    def short(self) -> list[PointResult]:
        """The points that need more anchors."""
        tried = (each for each in self.results if each.listening.by_anchor)
        return [each for each in tried if not self.can_pass(each) or self.stays_in_doubt(each)]


def check_localization(localization: Localization) -> Check:
    wanted, results = localization.wanted, localization.results
    findings = {each.point.id: _judge(localization, each) for each in results}
    verdict = worst(finding.verdict for finding in findings.values())
    shown = {point: finding for point, finding in findings.items() if finding.verdict == verdict}

    level = "" if wanted.min_rssi_dbm is None else f" at {wanted.min_rssi_dbm:g} dBm or more"
    enough = f"{counted(wanted.anchors, 'anchor')}{level}"
    tried = [each for each in results if each.listening.by_anchor]
    passed = sum(finding.verdict == "pass" for finding in findings.values())
    fewest = min((len(each.heard) for each in tried), default=None)
    measured = f"A tag heard {enough} at {passed:,} of {counted(len(results), 'test point')}."

    nodes: tuple[str, ...] = ()
    if verdict == "pass":
        reason, advice = f"{measured} The fewest heard was {fewest}.", ""
    elif verdict == "fail":
        reason, advice = f"{measured} {_sentence(shown)}", FIX
        failed = (each for each in results if each.point.id in shown)
        nodes = tuple(dict.fromkeys(node for each in failed for node in _missed(each)))
    elif not results:
        reason, advice = "No test point is on free ground.", "Lower `spacing_m` in [localization]."
    else:
        reason = f"{measured} {_sentence(shown)}" if tried else "No tag has been carried to the test points."
        advice = _next_step(localization)

    figures = {"points": len(results), "tried": len(tried), "passed": passed, "fewest_anchors": fewest}
    check = Check("localization", verdict, reason, nodes, advice, findings, figures)
    return check.stating(f"A tag hears {enough} at each of {counted(len(results), 'test point')}.", measured)


def _sentence(findings: Mapping[str, Finding]) -> str:
    text = summary(findings)
    return text[0].upper() + text[1:]


def _next_step(localization: Localization) -> str:
    if any(map(localization.lacks_rssi, localization.results)):
        return NO_RSSI
    if localization.short:
        return "Run `meshproof replan`, which adds anchors where those that are heard are near the limit."
    return CARRY


def _missed(result: PointResult) -> list[str]:
    possible = {*result.heard, *result.unclear, *result.set_aside}
    return [node for node in result.planned if node not in possible]


def _judge(localization: Localization, result: PointResult) -> Finding:
    point, by_anchor, needed = result.point, result.listening.by_anchor, localization.wanted.anchors
    levels_dbm = sorted(filter(None, (each.rssi_dbm for each in by_anchor.values())), reverse=True)
    where = localization.deployment.site.frame.describe(*point.xy)
    is_enough = len(result.heard) >= needed
    counted_anchors = result.heard if is_enough else by_anchor
    figures = {
        "place": where,
        "x_m": point.x_m,
        "y_m": point.y_m,
        "stays": result.listening.stays or None,
        "anchors": len(result.heard) if by_anchor else None,
        "heard": ", ".join(result.heard),
        "weakest_needed_dbm": levels_dbm[needed - 1] if len(levels_dbm) >= needed else None,
        VISIT_AGAIN: not is_enough,
        **({BY_USER: True} if any(by_anchor[node].is_by_user for node in counted_anchors) else {}),
    }
    hears = f"hears {counted(len(result.heard), 'anchor')}"
    if is_enough:
        return Finding("pass", hears, figures)
    if not by_anchor:
        return Finding("not_tested", "has had no stay that a tag reported on, with a good fix", figures)
    if not localization.can_pass(result):
        missed = f", and not {listed(_missed(result))}" if _missed(result) else ""
        return Finding("fail", f"at {where} {hears}{missed}", figures)
    if localization.lacks_rssi(result):
        return Finding("not_tested", "was tried with a tag that gives no RSSI", figures)
    if result.set_aside:
        reason = f"{hears}, and nothing is known of {listed(result.set_aside)} there"
        return Finding("not_tested", reason, figures)
    return Finding("not_tested", f"{hears} for sure, and others are in doubt", figures)
