"""Why a requirement cannot be met, in words, and what would help."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from planner.check.result import CheckResult
from planner.core.wording import listed
from planner.model.node import Node
from planner.model.plan import Uncovered
from planner.model.site import Site
from planner.placement import candidates
from planner.placement.demand import SamplePoints, gathered
from planner.placement.problem import PlacementProblem, problem_of
from planner.placement.sight import Sight
from planner.placement.spots import Spots, joined
from planner.settings.mounts import Mount, Support
from planner.settings.site import Device

_TRIES = 400
_OFF_THE_LINE_CELLS = 5  # how far from a line a point in its unseen strip may be
_MOST_EXPLAINED, _MOST_EXPLAINED_IN_3D = 60, 12
_HEIGHTS_M = (2.5, 4.0, 6.0, 10.0, 20.0)  # of the mounts that are tried where the site's own see nothing
_ON = {"ground": "on the ground", "wall": "on a wall", "pole": "on a pole", "ceiling": "on the ceiling"}
_MOST_IN_DEGREES = 3  # more of these long names would push the remedy off the picture

NO_RADIO = "no radio reaches a place that sees it"
FEW_ROUTES = "no place that sees it has the routes that [network] asks for"
TOO_NARROW = "too narrow to be seen from everywhere within the tolerance"
NO_VIEW = "too few places where a node may stand see it"
INSIDE = "it lies inside an obstacle"
NO_STOCK = "no sensor for it is in stock"

_LOOSEN_NETWORK = "Lower faults, raise max_hops, add a gateway, or use a longer radio_m."


def explain_uncovered(
    site: Site, layout: Spots, standing: Sequence[Node], seen: CheckResult, rng: np.random.Generator
) -> tuple[tuple[Uncovered, ...], list[str]]:
    """The uncovered places with their causes, and a paragraph on each cause."""
    diagnosis = _Diagnosis(site, problem_of(site, standing), layout, rng)
    places: dict[str, list[shapely.Point]] = {}
    uncovered = list(seen.uncovered)

    for number, part in enumerate(uncovered[: _MOST_EXPLAINED_IN_3D if site.mounts else _MOST_EXPLAINED]):
        point = _place_of(part)
        cause = diagnosis.cause_at(point)
        places.setdefault(cause, []).append(point)
        uncovered[number] = replace(part, reason=f"{part.reason}: {cause}")

    reached = math.floor(min(covered.fraction for covered in seen.coverage) * 1e4) / 1e4
    otherwise = f" Or accept fraction = {reached:g}." if reached > 0 else ""
    for requirement, covered in zip(site.requirements, seen.coverage, strict=True):
        if (longest_m := covered.longest_unseen_m or 0) > (requirement.max_unseen_m or math.inf):
            otherwise = f" Or accept max_unseen_m = {math.ceil(longest_m)}."
    return tuple(uncovered), [
        f"Near {_places(site, points)}: {cause}. {diagnosis.remedy(cause)}{otherwise}"
        for cause, points in places.items()
    ]


def explain_unspent(
    site: Site, layout: Spots, problem: PlacementProblem, seen: CheckResult, rng: np.random.Generator
) -> str:
    """Why more nodes would not help a plan under a budget, and what would."""
    if not seen.uncovered:
        return "All that is asked for is seen, so the rest can be kept as spares, or k raised."
    if names := sold_out(problem, layout):
        return f"The stock of {listed(names)} is used up. Raise it."

    diagnosis = _Diagnosis(site, problem_of(site, problem.standing), layout, rng)
    points = [_place_of(part) for part in seen.uncovered[:_MOST_IN_DEGREES]]
    causes = [diagnosis.cause_at(point) for point in points]
    cause = max(causes, key=causes.count)
    places = _places(site, [point for point, each in zip(points, causes, strict=True) if each == cause])
    return f"Near {places}: {cause}. {diagnosis.remedy(cause)}"


def sold_out(problem: PlacementProblem, layout: Spots) -> list[str]:
    """The devices and mounts that there is no more of, where that leaves no sensor to buy."""
    site, is_gone = problem.site, problem.stock_used(layout) >= problem.stock
    names = [name for name, gone in zip((*site.devices, *site.mounts), is_gone, strict=False) if gone]
    sensors = (problem.kinds[kind] for kind in problem.for_sale if problem.kinds[kind].sense_m)
    return (
        []
        if any(kind.device.name not in names and kind.mount_name not in names for kind in sensors)
        else names
    )


def explain_cut_off(site: Site, nodes: Sequence[Node]) -> str:
    network = site.settings.network
    names = listed([f"{node.id} at {site.frame.describe(*node.xy)}" for node in nodes])
    if network.faults or network.max_hops:
        return f"No relays were found that give {names} the routes that [network] asks for. {_LOOSEN_NETWORK}"

    placement = site.settings.placement
    longest_m = max(device.radio_m for device in site.devices.values()) - 2 * placement.tolerance_m
    remedy = "Use a longer radio_m, or allow nodes at more places in between."
    if placement.min_separation_m > longest_m / 2:
        remedy = f"Links are {longest_m:.3g} m at most, which leaves little room: lower min_separation_m."
    return f"No chain of relays reaches {names}. {remedy}"


def explain_stock(problem: PlacementProblem, layout: Spots) -> list[str]:
    """A message for each device or mount that the layout has too many of; none if it fits the stock."""
    used, site = problem.stock_used(layout), problem.site
    stocked: list[tuple[str, Device | Mount]] = [("device", each) for each in site.devices.values()]
    stocked += [("mount", each) for each in site.mounts.values()]
    return [
        f"The best full plan found needs {used[group]} of the {noun} {each.name}, and its stock is "
        f"{each.stock}. Add {used[group] - problem.stock[group]} more, ask for less, or search longer."
        for group, (noun, each) in enumerate(stocked)
        if used[group] > problem.stock[group]
    ]


def _places(site: Site, points: list[shapely.Point]) -> str:
    names = [site.frame.describe(point.x, point.y) for point in points]
    if site.frame.is_local:
        return listed(names)
    shown = [f"({name})" for name in names[:_MOST_IN_DEGREES]]
    more = len(names) - _MOST_IN_DEGREES
    return listed([*shown, f"{more} more"] if more > 0 else shown)


def _place_of(part: Uncovered) -> shapely.Point:
    shape = part.shape
    return shape.centroid if shape.contains(shape.centroid) else shape.point_on_surface()


class _Diagnosis:
    """Finds why a point is uncovered, by trying many sensors round it."""

    def __init__(
        self, site: Site, problem: PlacementProblem, layout: Spots, rng: np.random.Generator
    ) -> None:
        self.problem = problem
        self.layout = layout
        self.rng = rng
        self.sight = Sight(problem, layout)
        self.longest_gap_m = 0.0
        self.site = site
        self.mounts_wanted: dict[str, Mount] = {}  # by cause

        placement = site.settings.placement.model_copy(update={"tolerance_m": 0.0})
        exact_site = replace(site, settings=site.settings.model_copy(update={"placement": placement}))
        self.without_tolerance = problem_of(exact_site, ()) if problem.tolerance_m else None

    def cause_at(self, point: shapely.Point) -> str:
        xy = np.array([[point.x, point.y]])
        wanting = self.sight.lacking(
            gathered(*(self._sample_points_at(index, xy) for index in range(len(self.problem.demands))))
        )
        if len(wanting) == 0:
            return NO_VIEW
        sample_point = wanting[:1]
        if not self.problem.demands[sample_point["demand"][0]].counts[self.problem.for_sale].any():
            return NO_STOCK

        if len(viewers := self._viewers(self.problem, sample_point, self.layout)):
            gap_m = KDTree(self.layout["xy"]).query(viewers["xy"])[0].min() + 2 * self.problem.tolerance_m
            site = self.problem.site
            if site.settings.network.faults or site.settings.network.max_hops:
                return FEW_ROUTES
            if (
                gap_m > self.problem.radio_m
                or not site.no_link.is_empty
                or site.settings.radio.model != "disk"
            ):
                self.longest_gap_m = max(self.longest_gap_m, gap_m)
                return NO_RADIO
            return NO_VIEW
        if self.site.mounts and (mount := self._mount_that_sees(sample_point)):
            cause = f"no mount of the site sees it, and one {mount.height_m:g} m up {_ON[mount.on]} would"
            self.mounts_wanted[cause] = mount
            return cause
        if self.without_tolerance and len(
            self._viewers(self.without_tolerance, sample_point, self.layout[:0])
        ):
            return TOO_NARROW
        return INSIDE if self.problem.solids.contains(xy)[0] else NO_VIEW

    @cached_property
    def _with_other_mounts(self) -> PlacementProblem:
        """The site's own, as if in stock, and then taller ones on walls and on the ground."""
        mounts = [mount.model_copy(update={"stock": None}) for mount in self.site.mounts.values()]
        supports: tuple[Support, ...] = ("wall", "ground")
        mounts += [
            Mount(name=f"{on} {height_m}", on=on, height_m=height_m)
            for height_m in _HEIGHTS_M
            for on in supports
        ]
        settings = self.site.settings.model_copy(update={"mounts": tuple(mounts)})
        return problem_of(replace(self.site, settings=settings), ())

    def _mount_that_sees(self, sample_point: SamplePoints) -> Mount | None:
        problem = self._with_other_mounts
        kinds = [problem.kinds[kind] for kind in self._viewers(problem, sample_point, self.layout)["kind"]]
        seeing = {kind.mount_name for kind in kinds}
        usable = {mount.name for mount in self.site.mounts.values() if mount.stock != 0}
        return next((mount for name, mount in problem.site.mounts.items() if name in seeing - usable), None)

    def remedy(self, cause: str) -> str:
        if mount := self.mounts_wanted.get(cause):
            if mount.name in self.site.mounts:
                return f"Raise the stock of the mount {mount.name}."
            return f'Add a [[mount]] with on = "{mount.on}" and height_m = {mount.height_m:g}.'
        return {
            NO_RADIO: f"{self._better_radio()} would help; or mark it as an obstacle if it need not be seen.",
            FEW_ROUTES: _LOOSEN_NETWORK,
            TOO_NARROW: "Lower tolerance_m, or raise min_gap_m to leave such gaps out.",
            NO_VIEW: "Allow nodes nearer (candidates, no_place, min_separation_m), see farther, or lower k.",
            INSIDE: "Move the target out, or use a sensor with line_of_sight = false.",
            NO_STOCK: "Raise the device's stock.",
        }[cause]

    def _better_radio(self) -> str:
        model = self.problem.site.settings.radio.model
        if model == "terrain":  # range is no use where the ground is in the way
            other = "on slopes a lower tolerance_m" if self.problem.tolerance_m else "a gateway there"
            return f"A {'higher mount' if self.site.mounts else 'taller mast_m'} or {other}"
        if self.problem.radio_m < self.longest_gap_m < math.inf:
            return f"A radio_m of {math.ceil(self.longest_gap_m)} or a gateway there"
        return f"{'A longer radio_m' if model == 'disk' else 'A stronger radio'} or a gateway there"

    def _sample_points_at(self, index: int, xy: np.ndarray) -> SamplePoints:
        demand = self.problem.demands[index]
        apart_m = np.hypot(*(demand.points - xy).T)
        same = apart_m < 1e-3
        if self.site.requirements[demand.requirement].trails:
            same = (apart_m == apart_m.min()) & (apart_m < _OFF_THE_LINE_CELLS * self.site.wanted_cell_m)
        inside = demand.region.contains(xy)
        return gathered(
            demand.sample_points_at(demand.points[same], demand.point_k[same]),
            demand.sample_points_at(xy[inside], demand.k),
        )

    def _viewers(self, problem: PlacementProblem, sample_point: SamplePoints, taken: Spots) -> Spots:
        """Free places from which a sensor would see the sample point."""
        tries = candidates.watching(problem, np.repeat(sample_point, _TRIES), 0.005, self.rng)
        seeing = tries[Sight(problem, tries).cover(sample_point).matrix.indices]
        pairs = problem.clashes(joined(seeing, taken))
        return np.delete(seeing, pairs[(pairs[:, 1] >= len(seeing)) & (pairs[:, 0] < len(seeing)), 0])
