"""Whether each `[coverage]` table is met, and where it is not."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import NDArray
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

if TYPE_CHECKING:
    from planner.check.viewshed import Seen

POINT_SLACK_M = 0.001
MARK_RADIUS_M = 0.5  # an unseen target point is drawn as a disk
ROUNDING = 1e-7  # of a fraction: the corners of holes are rounded to a micrometre


def check_coverage(site: Site, nodes: Sequence[Node]) -> CheckResult:
    """Coverage alone, with the nodes taken as they are. Under a budget a shortfall is no problem."""
    sight = _Sight(site, nodes)
    problems: list[Problem] = []
    uncovered: list[Uncovered] = []
    coverage = []
    for requirement in site.requirements:
        counted = [
            i for i, node in enumerate(nodes) if site.devices[node.device].counts_for(requirement.sensor)
        ]
        sensors = [nodes[index] for index in counted]
        seen = _who_sees(
            requirement, [sight.outlines[index] for index in counted] if len(requirement.points) else []
        )
        holes = sorted(_holes(sight, requirement, counted), key=lambda hole: -hole.shape.area)
        missed = _missed_points(requirement, sensors, seen)
        covered = _covered(requirement, holes, missed)
        if site.settings.placement.budget is None:
            problems.extend(_shortfalls(site, covered, holes, missed))
        if requirement.unique:
            wanted = np.flatnonzero(requirement.point_k)
            problems.extend(confusion_problems(site, requirement.points[wanted], sensors, seen[wanted]))
        uncovered += holes + missed
        coverage.append(covered)

    uncovered.sort(key=lambda part: -part.shape.area)
    return CheckResult(tuple(problems), tuple(uncovered), tuple(coverage))


@dataclass
class _Sight:
    """The nodes' views, as shapes or as cells, whichever is asked for."""

    site: Site
    nodes: Sequence[Node]

    @cached_property
    def outlines(self) -> list[shapely.Geometry]:
        return [seen.outline for seen in self.cells] if self.site.mounts else views_of(self.site, self.nodes)

    @cached_property
    def cells(self) -> list["Seen"]:
        from planner.check.cells import seen_in  # slow to import
        from planner.check.viewshed import cells_seen

        if self.site.mounts:
            return cells_seen(self.site, self.nodes)
        return [seen_in(self.site.lattice, view) for view in self.outlines]


def _holes(sight: _Sight, requirement: Requirement, counted: Sequence[int]) -> Iterator[Uncovered]:
    site, angle_deg = sight.site, requirement.min_angle_deg
    for region in requirement.regions:
        if not site.mounts:
            holes = holes_in(region.shape, [sight.outlines[index] for index in counted], region.k)
            yield from (Uncovered(hole, _reason(requirement, region.k)) for hole in holes)
            if not angle_deg:
                continue

        from planner.check.cells import crossed_cells, view_counts

        lattice, views = site.lattice, [sight.cells[index] for index in counted]
        wanted, has_enough = lattice.within(region.shape), view_counts(lattice, views) >= region.k
        if site.mounts:
            short = lattice.outline(wanted & ~has_enough)
            yield from (Uncovered(hole, _reason(requirement, region.k)) for hole in short.geoms)
        if angle_deg and region.k >= 2:
            crossed = crossed_cells(lattice, [sight.nodes[index] for index in counted], views, angle_deg)
            narrow = lattice.outline(wanted & has_enough & ~crossed)
            if not site.mounts:
                narrow = narrow.intersection(region.shape).difference(shapely.union_all(holes))
            yield from (
                Uncovered(part, _narrow(requirement)) for part in shapely.get_parts(narrow) if part.area
            )


def _who_sees(requirement: Requirement, views: Sequence[shapely.Geometry]) -> sparse.csr_array:
    """A row for each target point and a column for each view."""
    points = shapely.points(requirement.points)
    view, point = shapely.STRtree(points).query(np.array(views, object), "dwithin", distance=POINT_SLACK_M)
    return sparse.csr_array((np.ones(len(view), bool), (point, view)), shape=(len(points), len(views)))


def _missed_points(
    requirement: Requirement, sensors: Sequence[Node], seen: sparse.csr_array
) -> list[Uncovered]:
    missed = []
    for row, (xy, k) in enumerate(zip(requirement.points, requirement.point_k, strict=True)):
        viewers = [sensors[index] for index in seen.indices[seen.indptr[row] : seen.indptr[row + 1]]]
        if len(viewers) < k:
            reason = _reason(requirement, k)
        elif k >= 2 and requirement.min_angle_deg and not _cross(xy, viewers, requirement.min_angle_deg):
            reason = _narrow(requirement)
        else:
            continue
        missed.append(Uncovered(shapely.Point(xy).buffer(MARK_RADIUS_M, quad_segs=4), f"target {reason}"))
    return missed


def _cross(xy: NDArray[np.float64], viewers: Sequence[Node], angle_deg: float) -> bool:
    bearings = np.arctan2(*(np.array([node.xy for node in viewers]) - xy).T)
    return bool((np.abs(np.sin(bearings[:, None] - bearings)) >= np.sin(np.radians(angle_deg))).any())


def _narrow(requirement: Requirement) -> str:
    return f"seen by no two sensors whose views cross at {requirement.min_angle_deg:g}°"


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
