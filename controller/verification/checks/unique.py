"""`unique`: each target is reported by a set of sensors of its own.

Two targets are told apart by a sensor that reported a walker at one, and watched in silence at the other.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.protocol import Interval
from controller.verification.measurements.own import BY_USER
from controller.verification.measurements.points import VISIT_AGAIN, Point, targets_of
from controller.verification.measurements.result import Check, Figures, Finding, summary, worst
from controller.verification.walk.answers import answers_at
from controller.verification.walk.cameras import WalkResult
from controller.verification.walk.samples import Part
from controller.verification.walk.telling_apart import Sets, masks_to_part
from planner.core.wording import counted, listed, some_of

VISIT = (
    "In survey mode, visit each target that the phones show, with nobody else about. For sensors of your "
    "own, add who reported each with `meshproof measurements`."
)
NO_MASK = (
    "No mask parts them. Clear the view of a sensor that misses its target, or run `meshproof replan`, which "
    "adds a sensor that sees only one of the two."
)


class Table(NamedTuple):
    """One `[coverage]` table that asks for `unique`."""

    targets: list[Point]
    sets: Sets


class Uniqueness:
    def __init__(self, walk: WalkResult) -> None:
        self.walk = walk
        self.targets = targets_of(walk.deployment)

    @cached_property
    def tables(self) -> list[Table]:
        if not self.targets:
            return []
        answers = answers_at(self.walk, self.targets)
        number_at = {target.xy: number for number, target in enumerate(self.targets)}
        samples, devices = self.walk.samples, self.walk.deployment.site.devices
        tables = []
        for part in (each for each in samples.parts if each.requirement.unique and not each.is_area):
            rows = _rows_needed(part, samples.k)
            numbers = [number_at[x_m, y_m] for x_m, y_m in samples.xy[rows].tolist()]
            sights = {
                node: sight
                for node, sight in samples.sights.items()
                if devices[sight.node.device].counts_for(part.requirement.sensor)
            }
            planned = [np.isin(rows, sight.rows[sight.planned]) for sight in sights.values()]
            own = {node: [answers[node][number] for number in numbers] for node in sights}
            sets = Sets(own, np.array(planned, bool).reshape(len(sights), len(rows)).T)
            tables.append(Table([self.targets[number] for number in numbers], sets))
        return tables

    @cached_property
    def further_masks(self) -> dict[str, list[Interval]]:
        """By camera: what to mask, besides what is masked, so that more targets are told apart."""
        standing = self.walk.deployment.installations
        in_force = {node: installation.masks_at() for node, installation in standing.items()}
        masks: dict[str, list[Interval]] = {}
        for table in self.tables:
            masks = masks_to_part(table.sets, in_force) | masks
        return masks

    @cached_property
    def let_down(self) -> list[tuple[Point, str]]:
        """The targets and sensors that the plan relies on in vain, where no mask would help."""
        if self.further_masks:
            return []
        return list(
            dict.fromkeys(
                (targets[row], node) for targets, sets in self.tables for row, node in sets.let_down()
            )
        )

    @property
    def masks(self) -> dict[str, list[Interval]]:
        """For each of those cameras, all the masks that it should have."""
        standing = self.walk.deployment.installations
        return {node: [*standing[node].masks_at(), *more] for node, more in self.further_masks.items()}


def _rows_needed(part: Part, k: NDArray[np.int64]) -> NDArray[np.intp]:
    return part.rows[k[part.rows] > 0]


def check_unique(uniqueness: Uniqueness) -> Check:
    findings: dict[str, Finding] = {}
    for table in uniqueness.tables:
        for target, finding in _judge_each(uniqueness, table):
            if (
                target not in findings
                or worst([findings[target].verdict, finding.verdict]) == finding.verdict
            ):
                findings[target] = finding

    verdict = worst(finding.verdict for finding in findings.values())
    passed = sum(finding.verdict == "pass" for finding in findings.values())
    measured = f"{passed:,} of {counted(len(findings), 'target')} shown to have a set of sensors of its own."
    shown = summary({target: finding for target, finding in findings.items() if finding.verdict == verdict})
    reason, advice = f"{measured} {shown[0].upper()}{shown[1:]}", _next_step(uniqueness, verdict)

    masked = [node for node, each in uniqueness.walk.deployment.installations.items() if each.masks_at()]
    remark = (
        f"That holds with the masks of {listed(masked)} in force." if masked and verdict == "pass" else ""
    )
    if verdict == "pass":
        reason, advice = f"{measured} {remark}".strip(), ""
    elif not any(table.sets.is_tried.any() for table in uniqueness.tables):
        reason = "No target has had a visit that a sensor watched."

    nodes = tuple(dict.fromkeys(node for table in uniqueness.tables for node in _at_fault(table.sets)))
    figures = {"targets": len(findings), "passed": passed}
    check = Check("unique", verdict, reason, nodes, advice, findings, figures)
    required = f"Each of {counted(len(findings), 'target')} is reported by a set of sensors of its own."
    return check.stating(required, measured, remark)


def _next_step(uniqueness: Uniqueness, verdict: str) -> str:
    if masks := uniqueness.further_masks:
        each = [
            f"{node} from {start_deg:g}° to {end_deg:g}°"
            for node, sectors in masks.items()
            for start_deg, end_deg in sectors
        ]
        return (
            f"Cameras report targets that the plan has beyond their range. Mask {some_of(each, 6)}, in their "
            "own bearings: the dashboard offers that beside this verdict. Then verify again."
        )
    return NO_MASK if verdict == "fail" or uniqueness.let_down else VISIT


def _at_fault(sets: Sets) -> Iterator[str]:
    """The sensors that the plan counts on to tell apart two targets that have the same."""
    for one, other in np.argwhere(np.triu(sets.same | sets.same.T)).tolist():
        yield from _names(sets, sets.planned[one] != sets.planned[other])


def _names(sets: Sets, columns: NDArray[np.bool_]) -> list[str]:
    return [sets.sensors[column] for column in np.flatnonzero(columns)]


def _ids(targets: Sequence[Point], rows: NDArray[np.bool_]) -> str:
    return listed([targets[row].id for row in np.flatnonzero(rows).tolist()])


def _judge_each(uniqueness: Uniqueness, table: Table) -> Iterator[tuple[str, Finding]]:
    targets, sets = table
    frame = uniqueness.walk.deployment.site.frame
    for row, target in enumerate(targets):
        reporting = _names(sets, sets.reports[row])
        confused = ~sets.apart[row] & sets.is_tried
        is_by_user = any(answers[row].is_by_user for answers in sets.answers.values())
        figures: Figures = {
            "place": frame.describe(*target.xy),
            "x_m": target.x_m,
            "y_m": target.y_m,
            "reported_by": ", ".join(reporting),
            "planned": ", ".join(_names(sets, sets.planned[row])),
            VISIT_AGAIN: not reporting or bool(confused.any()),
            **({BY_USER: True} if is_by_user else {}),
        }
        if not sets.is_tried[row]:
            finding = Finding(
                "not_tested", "has had no visit that a sensor watched, with a good fix", figures
            )
        elif not reporting:
            finding = Finding("not_tested", "was not surely reported by any sensor", figures)
        elif sets.same[row].any():
            reason = (
                f"at {frame.describe(*target.xy)} has the same sensors as {_ids(targets, sets.same[row])}"
            )
            finding = Finding("fail", f"{reason}: {listed(reporting)}", figures)
        elif confused.any():
            finding = Finding("not_tested", f"has not been told from {_ids(targets, confused)}", figures)
        elif not sets.apart[row].all():
            finding = Finding("not_tested", "waits for the visits to other targets", figures)
        else:
            finding = Finding("pass", f"is reported by {listed(reporting)}", figures)
        yield target.id, finding
