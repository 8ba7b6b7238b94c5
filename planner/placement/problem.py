"""A site as the search needs it. A part of it can be cut out and sent to a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints
from planner.cover.problem import UNLIMITED
from planner.geometry.outline import Box, Outline, in_box, padded
from planner.geometry.views import Views, eyes_at, trace_views
from planner.model.cost import place_costs
from planner.model.node import Node
from planner.model.site import Site
from planner.model.tolerance import allowed_tolerance_m
from planner.placement.demand import CoverageDemand, demands_of
from planner.placement.spots import NEW, SPOT, Kind, Spots
from planner.radio.budget import Radios, radios_of
from planner.radio.links import links_between, named_links

CLEARANCE_M = 0.05  # beyond the tolerance, from walls and from the edge of the area
_SIDES_PER_QUADRANT = 4


@dataclass(frozen=True, eq=False)
class PlacementProblem:
    site: Site  # for its settings, links and prices: the shapes are in the other fields
    kinds: tuple[Kind, ...]
    solids: Outline
    placeable: Outline
    poles: Floats | None  # (x, y, tolerance) of the map's candidates, where it has any
    demands: tuple[CoverageDemand, ...]
    standing: tuple[Node, ...]  # the nodes already in place: the map's own, and any that are installed

    @cached_property
    def for_sale(self) -> Ints:
        """The kinds whose stock is not zero."""
        return np.flatnonzero([kind.device.stock != 0 for kind in self.kinds])

    @cached_property
    def radios(self) -> Radios:
        return radios_of(self.site, ((kind.device.name, kind.level) for kind in self.kinds))

    @cached_property
    def stock(self) -> Ints:
        """By group. The last group is that of the map's own nodes, which come out of no stock."""
        stocks = [device.stock for device in self.site.devices.values()]
        return np.array([UNLIMITED if stock is None else stock for stock in (*stocks, None)])

    @cached_property
    def least_cost(self) -> float:
        """What a free device costs the search, so that it still uses few of them."""
        return 1e-3 * min((kind.price for kind in self.kinds if kind.price > 0), default=1.0)

    @property
    def sense_m(self) -> float:
        return max(kind.sense_m for kind in self.kinds)

    @property
    def radio_m(self) -> float:
        return max(kind.radio_m for kind in self.kinds)

    @property
    def tolerance_m(self) -> float:
        return self.site.settings.placement.tolerance_m

    def each(self, spots: Spots, values: ArrayLike) -> Floats:
        """One value for each kind, as one for each spot."""
        picked: Floats = np.asarray(values)[spots["kind"]]
        return picked

    def groups(self, spots: Spots) -> Ints:
        """The stock that each spot comes out of, as an index into `stock`."""
        own = self.each(spots, [kind.group for kind in self.kinds])
        return np.where(self.given(spots), len(self.stock) - 1, own)

    def given(self, spots: Spots) -> Bools:
        """Which spots are the map's own nodes."""
        return self._of_standing(spots, [node.given for node in self.standing])

    def gateways(self, spots: Spots) -> Bools:
        return self._of_standing(spots, [node.gateway for node in self.standing])

    def _of_standing(self, spots: Spots, flags: list[bool]) -> Bools:
        # NEW is -1, which picks the entry added at the end.
        picked: Bools = np.array([*flags, False])[spots["standing"]]
        return picked

    def stock_used(self, spots: Spots) -> Ints:
        return np.bincount(self.groups(spots), minlength=len(self.stock))

    def new_spots(self, xy: Floats, kind: ArrayLike, rng: np.random.Generator) -> Spots:
        """Priced spots with random ids and headings. `kind` is one for all, or one for each."""
        spots = np.zeros(len(xy), SPOT)
        spots["uid"] = rng.integers(len(self.standing), 1 << 62, len(xy))
        spots["xy"] = xy
        spots["kind"] = kind
        spots["standing"] = NEW
        spots["tolerance_m"] = self.tolerance_m
        spots["heading_deg"] = rng.integers(0, 360, len(xy))
        spots["cost"] = self._prices(spots)
        return spots

    def standing_spots(self) -> Spots:
        """The nodes already in place, locked. The map's own cost nothing."""
        kind_of = {(kind.device.name, kind.level): index for index, kind in enumerate(self.kinds)}
        spots = np.zeros(len(self.standing), SPOT)
        spots["uid"] = spots["standing"] = np.arange(len(spots))
        spots["xy"] = np.reshape([node.xy for node in self.standing], (-1, 2))
        spots["kind"] = [kind_of[node.device, node.level] for node in self.standing]
        spots["heading_deg"] = [node.heading_deg or 0 for node in self.standing]
        spots["tolerance_m"] = [node.tolerance_m for node in self.standing]
        spots["locked"] = True
        spots["cost"] = np.where(self.given(spots), 0.0, self._prices(spots))
        return spots

    def _prices(self, spots: Spots) -> Floats:
        price = self.each(spots, [kind.price for kind in self.kinds]) + place_costs(self.site, spots["xy"])
        return np.maximum(price, self.least_cost)

    def views(self, spots: Spots, demand: CoverageDemand) -> Views:
        """A view for each spot, which is empty where the spot does not count for the demand."""
        eyes = eyes_at(
            spots["xy"],
            self.each(spots, np.where(demand.counts, [kind.sense_m for kind in self.kinds], 0.0)),
            spots["tolerance_m"],
            self.each(spots, [kind.device.line_of_sight for kind in self.kinds]),
            self.each(spots, [kind.device.fov_deg for kind in self.kinds]),
            spots["heading_deg"],
        )
        blind = self.site.measured.blind if self.site.measured else {}
        ids = self._standing_ids(spots) if blind else {}
        return trace_views(
            eyes, self.solids, {index: blind[name] for index, name in ids.items() if name in blind}
        )

    def links(self, spots: Spots) -> Ints:
        """Pairs of spots that hear each other. What was measured in the field overrules the model."""
        radio_m = self.each(spots, [kind.radio_m for kind in self.kinds])
        radios = None if self.site.settings.radio.model == "disk" else self.radios[spots["kind"]]
        links = links_between(self.site, spots["xy"], radio_m, spots["tolerance_m"], radios)
        if self.site.measured is None:
            return links

        places = np.flatnonzero(spots["standing"] != NEW)
        nodes = [self.standing[index] for index in spots["standing"][places]]
        good, bad = (
            places[np.array(sorted(named_links(nodes, names)), int).reshape(-1, 2)]
            for names in (self.site.measured.good_links, self.site.measured.bad_links)
        )
        as_number = np.array([len(spots), 1])  # one number for each pair
        links = np.vstack([links[~np.isin(links @ as_number, good @ as_number)], good])
        return links[~np.isin(links @ as_number, bad @ as_number)]

    def clashes(self, spots: Spots) -> Ints:
        """Pairs that are too close for both to be chosen."""
        separation_m = max(self.site.settings.placement.min_separation_m - 1e-4, 1e-6)
        pairs: Ints = KDTree(spots["xy"]).query_pairs(separation_m, output_type="ndarray")
        involves_new: Bools = (spots["standing"][pairs] == NEW).any(axis=1)
        return pairs[involves_new]

    def within(self, box: Box, placing: Box) -> "PlacementProblem":
        """All that matters for covering `box` with new nodes in `placing`."""
        return replace(
            self,
            solids=self.solids.within(padded(box, self.sense_m + 1)),
            placeable=self.placeable.within(placing),
            poles=None if self.poles is None else self.poles[in_box(self.poles, placing)],
            demands=tuple(demand.within(box) for demand in self.demands),
        )

    def _standing_ids(self, spots: Spots) -> dict[int, str]:
        return {
            int(i): self.standing[spots["standing"][i]].id for i in np.flatnonzero(spots["standing"] != NEW)
        }


def problem_of(site: Site, standing: Sequence[Node], allowance: float | None = None) -> PlacementProblem:
    """`allowance` replaces the share that each table's `fraction` lets fall short."""
    kinds = tuple(
        Kind(device, level, group)
        for group, device in enumerate(site.devices.values())
        for level in (None, *(level.name for level in device.levels))
    )
    return PlacementProblem(
        site=_for_links_and_prices(site),
        kinds=kinds,
        solids=Outline(site.solids),
        placeable=Outline(_placeable(site)),
        poles=_poles(site) if site.candidates else None,
        demands=demands_of(site, kinds, allowance),
        standing=tuple(standing),
    )


def _for_links_and_prices(site: Site) -> Site:
    """As little as will do, since it is sent to the workers with every tile."""
    if site.settings.radio.model != "disk":
        return replace(site, targets=(), zones=())
    return replace(
        site, obstacles=(), walls=(), targets=(), zones=(), nodes=(), terrain=None, obstacle_fabrics=()
    )


def _placeable(site: Site) -> shapely.Geometry:
    tolerance_m = site.settings.placement.tolerance_m
    forbidden = shapely.get_parts([site.solids, site.no_place])
    if tolerance_m == 0:
        margins = shapely.buffer(forbidden, CLEARANCE_M, join_style="mitre")
    else:
        # A rounded corner is drawn with chords, each of up to one and a half of these steps.
        step = np.pi / 2 / _SIDES_PER_QUADRANT
        width_m = (tolerance_m + CLEARANCE_M) / np.cos(0.75 * step)
        margins = shapely.buffer(forbidden, width_m, quad_segs=_SIDES_PER_QUADRANT)
    return site.area.buffer(-CLEARANCE_M, join_style="mitre").difference(shapely.union_all(margins))


def _poles(site: Site) -> Floats:
    xy = np.unique([(candidate.x_m, candidate.y_m) for candidate in site.candidates], axis=0)
    forbidden = shapely.union_all([site.solids, site.no_place]).buffer(-1e-4, join_style="mitre")
    xy = xy[shapely.intersects_xy(site.area.buffer(1e-4), *xy.T) & ~shapely.intersects_xy(forbidden, *xy.T)]
    return np.column_stack([xy, allowed_tolerance_m(site, xy)])
