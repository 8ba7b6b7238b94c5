"""`coverage`: what must be seen is seen, or follows from the ranges and directions that the walk measured.

It passes when the seen and inferred ground meets the goal, and fails when even the untested ground would not.
Shares are counted on sample points. Where those put the plan itself under `fraction`, the exact check
decides. A camera with a fitted place is judged from there, so the slack of `placement` hides no unseen
ground.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from controller.verification.checks.views import camera_finding
from controller.verification.measurements.deployment import Doubts
from controller.verification.measurements.result import Check, summary
from controller.verification.walk.cameras import CameraWalk, WalkResult
from controller.verification.walk.obstructions import hidden_behind
from controller.verification.walk.samples import Part
from planner.check.coverage import check_coverage as exact_coverage
from planner.core.wording import listed

SampleMask = NDArray[np.bool_]

SPOT_SHARE = 0.1  # of a camera's range: the ground round a walker that counts as seen with them


@dataclass(frozen=True, eq=False)
class Coverage:
    """Each property says, for every sample point, whether it is covered on those terms."""

    walk: WalkResult
    slot: int | None = None  # where only the cameras that sense in it count

    @cached_property
    def judged(self) -> list["Coverage"]:
        """Those that must meet the goal: this, or under `every_slot` that of each slot."""
        return [self if slot is None else replace(self, slot=slot) for slot in self.walk.samples.crews]

    @cached_property
    def planned(self) -> SampleMask:
        return self._enough(self.walk.samples.as_planned)

    @cached_property
    def possible(self) -> SampleMask:
        """Counting every view that the walk has not disproved."""
        return self._enough({node: camera.unblocked for node, camera in self.walk.cameras.items()})

    @cached_property
    def likely(self) -> SampleMask:
        """Counting every view that nothing tells against."""
        return self._enough({node: camera.undoubted for node, camera in self.walk.cameras.items()})

    @cached_property
    def proven(self) -> SampleMask:
        return self._enough({node: camera.shown for node, camera in self.walk.cameras.items()})

    @cached_property
    def seen(self) -> SampleMask:
        """Where k cameras saw the walker."""
        return self.proven & self._enough(
            {node: self._spots(each) for node, each in self.walk.cameras.items()}
        )

    def shares(self) -> dict[str, float]:
        """Of all that must be seen. The five add up to one."""
        required = self.walk.samples.k > 0
        kinds = {
            "seen": self.seen,
            "inferred": self.proven & ~self.seen,
            "untested": self.possible & ~self.proven,
            "lost": self.planned & ~self.possible,
            "unplanned": ~self.planned & ~self.possible,
        }
        return {name: float(kind[required].sum() / max(required.sum(), 1)) for name, kind in kinds.items()}

    def shares_by_slot(self) -> list[float]:
        """Of all that must be seen, what is proven by the cameras that sense in each slot of the schedule."""
        plan, required = self.walk.deployment.plan, self.walk.samples.k > 0
        shares = []
        for slot in range(plan.schedule.slots if plan.schedule else 1):
            cameras = self.walk.cameras.items()
            covered = self._enough(
                {node: each.shown for node, each in cameras if plan.by_id[node].senses_in(slot)}
            )
            shares.append(float(covered[required].sum() / max(required.sum(), 1)))
        return shares

    def goal(self, part: Part) -> float:
        """The share asked for, or the plan's own where that is all that was promised or samples read low."""
        deployment = self.walk.deployment
        planned = float(self.planned[part.rows].mean())
        if deployment.site.settings.placement.budget is not None or deployment.as_it_stands:
            return planned
        fraction = part.requirement.fraction
        return planned if part.is_area and planned < fraction and self._plan_covers else fraction

    def most_unseen_m(self, part: Part) -> float:
        """The longest stretch of trail that may go unseen, likewise."""
        deployment = self.walk.deployment
        if part.requirement.max_unseen_m is None:
            return math.inf
        if deployment.site.settings.placement.budget is not None or deployment.as_it_stands:
            return max(part.unseen_m(self.planned), part.requirement.max_unseen_m)
        return part.requirement.max_unseen_m

    @cached_property
    def _plan_covers(self) -> bool:
        """On the true polygons, as `meshproof check` has it. Samples can read a little low."""
        deployment = self.walk.deployment
        awake = [node for node in deployment.cameras if self.counts(node.id)]
        return not exact_coverage(deployment.site, awake).problems

    @property
    def is_likely_short(self) -> bool:
        """Whether the goal is missed if all that a walk has put in doubt is lost."""
        return bool(self.walk.fit.poses) and any(each.short_parts(each.likely) for each in self.judged)

    def counts(self, node: str) -> bool:
        return self.slot is None or node in self.walk.samples.crews[self.slot]

    def short_parts(self, covered: SampleMask) -> list[Part]:
        """The parts that miss their goal if only these samples are covered."""
        return [
            part
            for part in self.walk.samples.judged_parts
            if covered[part.rows].mean() < self.goal(part) - 1e-9
            or part.unseen_m(covered) > self.most_unseen_m(part) + 1e-6
        ]

    def _enough(self, seen: dict[str, SampleMask]) -> SampleMask:
        return self.walk.samples.covered({node: mask for node, mask in seen.items() if self.counts(node)})

    def _spots(self, camera: CameraWalk) -> SampleMask:
        if not camera.has_seen:
            return np.zeros(len(camera.sight.rows), bool)
        apart_m = KDTree(camera.xy_of(camera.sightings)).query(self.walk.samples.xy[camera.sight.rows])[0]
        return np.asarray(apart_m <= SPOT_SHARE * camera.sight.sense_m)


def check_coverage(coverage: Coverage, doubts: Doubts) -> Check:
    walk = coverage.walk
    shares = coverage.shares()
    failed = [each for each in coverage.judged if each.short_parts(each.possible)]
    is_unproven = any(each.short_parts(each.proven) for each in coverage.judged)
    lost = [(each.planned & ~each.possible, walk.samples.crews[each.slot]) for each in failed]
    findings = {node: camera_finding(walk, node, lost, is_unproven) for node in walk.cameras}
    by_slot = coverage.shares_by_slot()
    awake_share, worst_slot_share = sum(by_slot) / len(by_slot), min(by_slot)
    figures = {
        **shares,
        "awake_share": awake_share,
        "worst_slot_share": worst_slot_share,
        "visits": len(walk.deployment.evidence.visits),
        "walked_s": len(walk.fit.estimate.path),
    }
    if trails := [part for part in walk.samples.parts if part.requirement.trails]:
        figures["longest_unseen_m"] = max(
            part.unseen_m(each.proven) for part in trails for each in coverage.judged
        )

    if failed:
        blocked = {node: finding for node, finding in findings.items() if finding.verdict == "fail"}
        for node, other in hidden_behind({node: walk.cameras[node] for node in blocked}).items():
            reason = f"{blocked.pop(node).reason}, but only past {other}, which is blocked too"
            findings[node] = replace(findings[node], verdict="not_tested", reason=reason)

        reason = _shortfall(failed)
        if blocked:
            reason += summary(blocked)
            advice = (
                "Clear or unmask each view and walk there again, or run `meshproof replan` to cover it "
                "from elsewhere."
            )
        elif heights := walk.deployment.other_heights_m:
            reason += f"The plan falls short with the heights recorded for {listed(list(heights))}."
            advice = "Run `meshproof replan`."
        else:
            reason += "The plan itself falls short."
            advice = "Run `meshproof replan`."
        return Check("coverage", "fail", reason, tuple(blocked), advice, findings, figures)

    if is_unproven or not any(each.followed or each.visited.proven for each in walk.cameras.values()):
        unsure = {node: finding for node, finding in findings.items() if finding.verdict == "not_tested"}
        untested = max(each.shares()["untested"] for each in coverage.judged)
        reason = f"{untested:.1%} of what must be seen is untested."
        reason += f" {summary(unsure)}" if unsure else " A longer range than planned may yet cover it."
        evidence = walk.deployment.evidence
        if not (evidence.visits or evidence.walks or walk.deployment.own.all_of("sighting")):
            reason = "Nobody has done the walk test."
        advice = "In survey mode, walk the legs that the phones show, or visit their checkpoints."
        if coverage.is_likely_short:
            advice += " If that settles nothing, `meshproof replan` covers what is in doubt."
        if unsure and doubts.cannot_be_tried.issuperset(unsure):
            advice = "Settle `placement`, `presence` and `camera` first."
        return Check("coverage", "not_tested", reason, (), advice, findings, figures)

    sleeps = walk.deployment.plan.schedule is not None
    reason = (
        f"{shares['seen'] + shares['inferred']:.1%} is covered{' with all awake' if sleeps else ''}: "
        f"{shares['seen']:.1%} seen on the walk, and {shares['inferred']:.1%} inferred from measured ranges."
    )
    if sleeps:
        reason += (
            f" Under the schedule, {awake_share:.1%} is covered on average, and {worst_slot_share:.1%} in "
            "the worst slot."
        )
    if trails:
        reason += f" The longest unseen stretch of trail is {math.ceil(figures['longest_unseen_m']):,} m."
    return Check("coverage", "pass", reason, findings=findings, figures=figures)


def _shortfall(failed: Sequence[Coverage]) -> str:
    """Of the part and slot that are worst."""
    short = [(each, part) for each in failed for part in each.short_parts(each.possible)]
    coverage, part = min(short, key=lambda pair: pair[0].possible[pair[1].rows].mean())
    when = "" if coverage.slot is None else f" in slot {coverage.slot}"

    if (unseen_m := part.unseen_m(coverage.possible)) > (most_m := coverage.most_unseen_m(part)):
        return f"{math.ceil(unseen_m):,} m of trail goes unseen{when}, where {math.ceil(most_m):,} m may. "
    share = math.floor(1000 * coverage.possible[part.rows].mean()) / 1000
    targets = "target lines" if part.requirement.trails else "target points"
    what = f"{share:.1%} of the {'area' if part.is_area else targets}{part.which}"

    # A miss at a checkpoint is taken at its worst, and one on a walk at its best.
    evidence = coverage.walk.deployment.evidence
    bound = "At most" if evidence.walks and not evidence.visits else "As little as"
    return f"{bound} {what} may be covered{when}, where {coverage.goal(part):.1%} is required. "
