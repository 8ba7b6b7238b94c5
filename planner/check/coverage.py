"""Whether each `[coverage]` table is met, and where it is not."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from scipy import sparse

from planner.check.holes import holes_in
from planner.check.result import CheckResult, Covered, Problem
from planner.check.sight import views_of
from planner.check.unique import confusion_problems
from planner.core.wording import listed
from planner.model.node import Node
from planner.model.plan import Uncovered
from planner.model.requirement import Requirement
from planner.model.site import Site

POINT_SLACK_M = 0.001
MARK_RADIUS_M = 0.5  # an unseen target point is drawn as a disk
ROUNDING = 1e-7  # of a fraction: the corners of holes are rounded to a micrometre


def check_coverage(site: Site, nodes: Sequence[Node]) -> CheckResult:
    """Coverage alone, with the nodes taken as they are. Under a budget a shortfall is no problem."""
    views = views_of(site, nodes) if site.requirements else []
    problems: list[Problem] = []
    uncovered: list[Uncovered] = []
    coverage = []
    for requirement in site.requirements:
        counted = [
            i for i, node in enumerate(nodes) if site.devices[node.device].counts_for(requirement.sensor)
        ]
        own = [views[index] for index in counted]
        seen = _who_sees(requirement, own)
        holes = _holes(requirement, own)
        missed = _missed_points(requirement, seen)
        covered = _covered(requirement, holes, missed)
        if site.settings.placement.budget is None:
            problems.extend(_shortfalls(site, covered, holes, missed))
        if requirement.unique:
            wanted = np.flatnonzero(requirement.point_k)
            sensors = [nodes[index] for index in counted]
            problems.extend(confusion_problems(site, requirement.points[wanted], sensors, seen[wanted]))
        uncovered += holes + missed
        coverage.append(covered)

    uncovered.sort(key=lambda part: -part.shape.area)
    return CheckResult(tuple(problems), tuple(uncovered), tuple(coverage))


def _holes(requirement: Requirement, views: Sequence[shapely.Geometry]) -> list[Uncovered]:
    holes = [
        Uncovered(hole, _reason(requirement, region.k))
        for region in requirement.regions
        for hole in holes_in(region.shape, views, region.k)
    ]
    return sorted(holes, key=lambda hole: -hole.shape.area)


def _who_sees(requirement: Requirement, views: Sequence[shapely.Geometry]) -> sparse.csr_array:
    """A row for each target point and a column for each view."""
    points = shapely.points(requirement.points)
    view, point = shapely.STRtree(points).query(np.array(views, object), "dwithin", distance=POINT_SLACK_M)
    return sparse.csr_array((np.ones(len(view), bool), (point, view)), shape=(len(points), len(views)))


def _missed_points(requirement: Requirement, seen: sparse.csr_array) -> list[Uncovered]:
    points = shapely.points(requirement.points)
    viewer_counts = np.diff(seen.indptr)
    short = viewer_counts < requirement.point_k
    return [
        Uncovered(point.buffer(MARK_RADIUS_M, quad_segs=4), f"target {_reason(requirement, k)}")
        for point, k in zip(points[short], requirement.point_k[short], strict=True)
    ]


def _reason(requirement: Requirement, k: int) -> str:
    kind = f"{requirement.sensor} sensor" if requirement.sensor else "sensor"
    return f"seen by no {kind}" if k == 1 else f"seen by fewer than {k} {kind}s"


def _covered(requirement: Requirement, holes: Sequence[Uncovered], missed: Sequence[Uncovered]) -> Covered:
    area_m2, points = requirement.area_m2, len(requirement.points)
    return Covered(
        sensor=requirement.sensor,
        required=requirement.fraction,
        area_fraction=max(1 - sum(hole.shape.area for hole in holes) / area_m2, 0.0) if area_m2 else None,
        point_fraction=1 - len(missed) / points if points else None,
    )


def _shortfalls(
    site: Site, covered: Covered, holes: Sequence[Uncovered], missed: Sequence[Uncovered]
) -> Iterator[Problem]:
    def short(share: float | None) -> bool:
        return covered.required == 1 or (share is not None and share < covered.required - ROUNDING)

    def place(point: shapely.Point) -> str:
        return site.frame.describe(point.x, point.y)

    asked = f"{covered.required * 100:.10g}% must be"
    if holes and short(covered.area_fraction):
        largest = holes[0]
        yield Problem(
            "coverage",
            f"{_percent(covered.area_fraction)} of the area is covered, and {asked}. "
            f"The largest hole of {len(holes)} is {_area(largest.shape.area)} "
            f"near {place(largest.shape.point_on_surface())}, {largest.reason}.",
        )
    if missed and short(covered.point_fraction):
        places = [f"{place(part.shape.centroid)} ({part.reason})" for part in missed]
        yield Problem(
            "coverage",
            f"{_percent(covered.point_fraction)} of the target points are covered, and {asked}: "
            f"{listed(places)}.",
        )


def _percent(share: float | None) -> str:
    """Rounded down, so that a shortfall never reads as 100%."""
    thousandths_of_percent = np.floor((share or 0.0) * 1e5 + 1e-6)
    return f"{min(thousandths_of_percent, 99_999) / 1e3:g}%"


def _area(area_m2: float) -> str:
    return f"{area_m2:,.0f} m²" if area_m2 >= 10 else f"{area_m2:.2g} m²"
