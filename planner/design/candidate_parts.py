"""What could be bought and where: each part at each place, as a node that has no id yet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints
from planner.cover.problem import UNLIMITED
from planner.model.cost import place_costs
from planner.model.node import Node
from planner.model.site import Site
from planner.model.slots import route_ends
from planner.placement import candidates
from planner.placement.problem import PlacementProblem

PLACES_WITHOUT_CANDIDATES = 400
PLACES_PER_RANGE = 2.5
MOST_PLACES = 3000
CELL_PER_SPACING = 0.7  # the side of the cells that keep one place each, as a share of the lattice's spacing
TIE_BREAK = 1e-7  # of cost, among designs that the objective cannot tell apart


@dataclass(frozen=True, eq=False)
class CandidateParts:
    """The fixed nodes come first. At most one of the others is chosen at each place."""

    site: Site
    nodes: tuple[Node, ...]
    fixed_count: int
    slot: int | None = None  # where the routes are those of one slot of the schedule

    @classmethod
    def of(
        cls,
        site: Site,
        fixed: Sequence[Node],
        places: Floats,
        devices: Sequence[str],
        slot: int | None = None,
    ) -> "CandidateParts":
        """`places` are rows of x, y and tolerance."""
        parts = [(name, level) for name in devices for level in (None, *_level_names(site, name))]
        new = (
            Node("", x_m, y_m, name, tolerance_m=tolerance_m, level=level, heading_deg=_heading(site, name))
            for x_m, y_m, tolerance_m in places.tolist()
            for name, level in parts
        )
        return cls(site, tuple(fixed), len(fixed), slot).with_more(list(new))

    def with_more(self, new: Sequence[Node]) -> "CandidateParts":
        """Each once, and none that is too near a fixed node."""
        fixed = self.nodes[: self.fixed_count]
        if fixed and new:
            to_fixed_m, _ = KDTree([node.xy for node in fixed]).query([node.xy for node in new])
            new = list(compress(new, to_fixed_m >= self.separation_m))
        return replace(self, nodes=(*fixed, *dict.fromkeys([*self.nodes[self.fixed_count :], *new])))

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def separation_m(self) -> float:
        return _separation_m(self.site)

    @cached_property
    def fixed(self) -> Bools:
        return np.arange(len(self)) < self.fixed_count

    @cached_property
    def radio_on(self) -> Bools:
        if self.slot is None:
            return np.ones(len(self), bool)
        named = route_ends(self.site)
        return np.array([node.radio_on_in(self.slot) or node.id in named for node in self.nodes], bool)

    @cached_property
    def xy(self) -> Floats:
        return np.array([node.xy for node in self.nodes], float).reshape(-1, 2)

    @cached_property
    def place(self) -> Ints:
        """Each fixed node is a place of its own."""
        shared = np.unique(self.xy[self.fixed_count :], axis=0, return_inverse=True)[1].ravel()
        return np.append(np.arange(self.fixed_count), self.fixed_count + shared)

    @cached_property
    def clashes(self) -> Ints:
        """The pairs of new parts that are too near each other for both to be chosen."""
        pairs: Ints = KDTree(self.xy[self.fixed_count :]).query_pairs(
            self.separation_m, output_type="ndarray"
        )
        return pairs + self.fixed_count

    @cached_property
    def group(self) -> Ints:
        """The number of each part's device, which is its index in `stock`."""
        names = list(self.site.devices)
        return np.array([names.index(node.device) for node in self.nodes], np.int64)

    @cached_property
    def stock(self) -> Ints:
        """What is left of each device."""
        stocks = [
            UNLIMITED if device.stock is None else device.stock for device in self.site.devices.values()
        ]
        bought = self.fixed & np.array([not node.given for node in self.nodes], bool)
        return np.asarray(np.maximum(stocks - np.bincount(self.group[bought], minlength=len(stocks)), 0))

    @cached_property
    def costs(self) -> Floats:
        devices = self.site.devices
        parts = [
            devices[node.device].cost
            + (devices[node.device].power_level(node.level).cost if node.level else 0)
            for node in self.nodes
        ]
        return np.where([node.given for node in self.nodes], 0.0, parts + place_costs(self.site, self.xy))

    @property
    def cost_weight(self) -> float:
        weights = self.site.settings.objective
        return weights.cost or TIE_BREAK * (weights.energy + weights.dsod)


def places_of(problem: PlacementProblem, rng: np.random.Generator) -> Floats:
    """The map's candidates, or else a lattice with the walls and corners, as rows of x, y and tolerance."""
    if problem.poles is not None:
        return problem.poles
    if len(problem.for_sale) == 0 or problem.placeable.shape.is_empty:
        return np.empty((0, 3))

    area_m2 = problem.placeable.shape.area
    range_m = max(problem.kinds[kind].radio_m for kind in problem.for_sale) - 2 * problem.tolerance_m
    spacing_m = min(np.sqrt(area_m2 / PLACES_WITHOUT_CANDIDATES), range_m / PLACES_PER_RANGE)
    spacing_m = max(spacing_m, np.sqrt(area_m2 / MOST_PLACES))
    lattice = candidates.spread(problem, 0, spacing_m, rng)["xy"]
    xy = candidates.one_per_cell(lattice, CELL_PER_SPACING * spacing_m)
    return np.column_stack([xy, np.full(len(xy), problem.tolerance_m)])


def _separation_m(site: Site) -> float:
    return max(site.settings.placement.min_separation_m - 1e-4, 1e-6)


def _heading(site: Site, device: str) -> float | None:
    """A directional sensor that is bought for its radio still has to face some way."""
    return 0.0 if site.devices[device].sense_m and site.devices[device].fov_deg < 360 else None


def _level_names(site: Site, device: str) -> list[str]:
    return [level.name for level in site.devices[device].levels]
