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
from planner.check.result import ROUNDING, CheckResult, Covered, Problem, percent
from planner.check.sight import views_of
from planner.check.trails import check_trails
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


def check_coverage(
    site: Site, nodes: Sequence[Node], requirements: Sequence[Requirement] | None = None
) -> CheckResult:
    """Coverage alone, with the nodes taken as they are. Under a budget a shortfall is no problem."""
    return _coverage_by(_Sight(site, nodes), range(len(nodes)), requirements or site.requirements)


def check_coverage_by_slot(site: Site, nodes: Sequence[Node], slots: int) -> dict[int, CheckResult]:
    """The same among the nodes that sense in each slot. A slot that repeats an earlier one is left out."""
    sight = _Sight(site, nodes)
    first_slot: dict[tuple[int, ...], int] = {}
    for slot in range(slots):
        first_slot.setdefault(tuple(i for i, node in enumerate(nodes) if node.senses_in(slot)), slot)
    return {slot: _coverage_by(sight, awake, site.requirements) for awake, slot in first_slot.items()}


def _coverage_by(sight: "_Sight", awake: Sequence[int], requirements: Sequence[Requirement]) -> CheckResult:
    site, nodes = sight.site, sight.nodes
    problems: list[Problem] = []
    uncovered: list[Uncovered] = []
    coverage = []
    for requirement in requirements:
        counted = [i for i in awake if site.devices[nodes[i].device].counts_for(requirement.sensor)]
        sensors = [nodes[index] for index in counted]
        seen = _who_sees(
            requirement, [sight.outlines[index] for index in counted] if len(requirement.points) else []
        )
        holes = sorted(_holes(sight, requirement, counted), key=lambda hole: -hole.shape.area)
        is_missed = _missed_points(requirement, sensors, seen)
        if requirement.trails:
            missed, covered, found = check_trails(site, requirement, is_missed)
        else:
            missed = _marked(requirement, is_missed, seen)
            covered = _covered(requirement, holes, missed)
            found = list(_shortfalls(site, covered, holes, missed))
        if site.settings.placement.budget is None:
            problems += found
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
) -> NDArray[np.bool_]:
    missed = np.diff(seen.indptr) < requirement.point_k
    if requirement.min_angle_deg:
        for row in np.flatnonzero(~missed & (requirement.point_k >= 2)):
            viewers = [sensors[index] for index in seen.indices[seen.indptr[row] : seen.indptr[row + 1]]]
            missed[row] = not _cross(requirement.points[row], viewers, requirement.min_angle_deg)
    return np.asarray(missed)


def _marked(
    requirement: Requirement, is_missed: NDArray[np.bool_], seen: sparse.csr_array
) -> list[Uncovered]:
    marks = []
    for row in np.flatnonzero(is_missed):
        k, viewers = requirement.point_k[row], seen.indptr[row + 1] - seen.indptr[row]
        reason = _reason(requirement, k) if viewers < k else _narrow(requirement)
        disk = shapely.Point(requirement.points[row]).buffer(MARK_RADIUS_M, quad_segs=4)
        marks.append(Uncovered(disk, f"target {reason}"))
    return marks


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
            f"{percent(covered.area_fraction)} of the area is covered, and {asked}. "
            f"The largest hole of {len(holes)} is {_area(largest.shape.area)} "
            f"near {place(largest.shape.point_on_surface())}, {largest.reason}.",
        )
    if missed and short(covered.point_fraction):
        places = [f"{place(part.shape.centroid)} ({part.reason})" for part in missed]
        yield Problem(
            "coverage",
            f"{percent(covered.point_fraction)} of the target points are covered, and {asked}: "
            f"{listed(places)}.",
        )


def _area(area_m2: float) -> str:
    return f"{area_m2:,.0f} m²" if area_m2 >= 10 else f"{area_m2:.2g} m²"
