"""A site as the search needs it. A part of it can be cut out and sent to a worker."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints
from planner.cover.problem import UNLIMITED
from planner.geometry.horizon import REACH
from planner.geometry.outline import Box, Outline, in_box, padded
from planner.geometry.views import Views, eyes_at, trace_views
from planner.geometry.viewsheds import Tracer, Viewsheds
from planner.model.cost import place_costs
from planner.model.lattice import Lattice
from planner.model.measured import BlindSector
from planner.model.node import Node
from planner.model.power import may_sleep
from planner.model.scene import Scene
from planner.model.site import Site
from planner.placement.demand import CoverageDemand, demands_of
from planner.placement.places import Places, on_candidates, placeable, places_for, places_within
from planner.placement.spots import ALWAYS_ON, NEW, SPOT, Kind, Spots
from planner.placement.waking import WakePatterns
from planner.radio.budget import Radios, radios_of
from planner.radio.links import links_between


@dataclass(frozen=True, eq=False)
class PlacementProblem:
    site: Site  # for its settings, links and prices: the shapes are in the other fields
    kinds: tuple[Kind, ...]
    solids: Outline
    placeable: Outline
    poles: Floats | None  # (x, y, tolerance) of the map's candidates, where it has any
    demands: tuple[CoverageDemand, ...]
    standing: tuple[Node, ...]  # the nodes already in place: the map's own, and any that are installed
    scene: Scene | None = None  # where the site has mounts
    mounted: Mapping[str, Places] = field(default_factory=dict)  # where each mount can go
    along_deg: Sequence[float] = ()  # of each standing node, as in `SPOT`
    lattice: Lattice | None = None  # where something is judged cell by cell
    waking: WakePatterns = field(default_factory=WakePatterns)
    standing_patterns: Sequence[int] = ()  # which each standing node starts with

    @cached_property
    def for_sale(self) -> Ints:
        """The kinds whose stock is not zero."""
        return np.flatnonzero([kind.device.stock != 0 and self._can_be_put_up(kind) for kind in self.kinds])

    def _can_be_put_up(self, kind: Kind) -> bool:
        return kind.mount.stock != 0 if kind.mount else not self.site.mounts

    def places(self, kind: int) -> Places:
        """Where a new node of this kind may go."""
        if name := self.kinds[kind].mount_name:
            return self.mounted[name]
        return self.placeable if self.poles is None else self.poles

    @cached_property
    def cells(self) -> list[Ints]:
        """For each demand, the lattice's cells in its region, as flat indices."""
        assert self.lattice is not None
        return [np.flatnonzero(self.lattice.within(demand.region.shape)) for demand in self.demands]

    def middles(self, cells: Ints) -> Floats:
        assert self.lattice is not None
        rows, columns = np.divmod(cells, self.lattice.columns)
        return self.lattice.to_metres(np.column_stack([columns, rows]) + 0.5)

    @cached_property
    def radios(self) -> Radios:
        return radios_of(self.site, ((kind.device.name, kind.level) for kind in self.kinds))

    @cached_property
    def stock(self) -> Ints:
        """By group: the devices, the mounts, and last the map's own nodes, which come out of no stock."""
        stocks = [device.stock for device in self.site.devices.values()]
        stocks += [mount.stock for mount in self.site.mounts.values()]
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

    @property
    def has_trails(self) -> bool:
        return any(demand.trails for demand in self.demands)

    @property
    def shortens_stretches(self) -> bool:
        """Whether it has only trails, with no limit: a search then makes the longest stretch shorter."""
        return self.has_trails and all(each.trails and each.max_unseen_m == np.inf for each in self.demands)

    def with_demands(self, demands: Iterable[CoverageDemand]) -> "PlacementProblem":
        return replace(self, demands=tuple(replace(each, index=index) for index, each in enumerate(demands)))

    def senses(self, spots: Spots) -> Bools:
        """Which spots are sensors."""
        return self.each(spots, [kind.sense_m for kind in self.kinds]) > 0

    def each(self, spots: Spots, values: ArrayLike) -> Floats:
        """One value for each kind, as one for each spot."""
        picked: Floats = np.asarray(values)[spots["kind"]]
        return picked

    def groups(self, spots: Spots) -> Ints:
        """The scarcer stock that each spot comes out of, as an index into `stock`."""
        of_device, of_mount = self._both_groups(spots)
        return np.where(self.stock[of_mount] < self.stock[of_device], of_mount, of_device)

    def device_groups(self, spots: Spots) -> Ints:
        return self._both_groups(spots)[0]

    def _both_groups(self, spots: Spots) -> tuple[Ints, Ints]:
        endless, mounts = len(self.stock) - 1, list(self.site.mounts)
        of_mounts = [
            len(self.site.devices) + mounts.index(kind.mount.name) if kind.mount else endless
            for kind in self.kinds
        ]
        given = self.given(spots)
        of_device = np.where(given, endless, self.each(spots, [kind.group for kind in self.kinds]))
        return of_device, np.where(given, endless, self.each(spots, of_mounts))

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
        of_device, of_mount = self._both_groups(spots)
        return np.bincount(
            np.append(of_device, of_mount[of_mount < len(self.stock) - 1]), minlength=len(self.stock)
        )

    def new_spots(self, xy: Floats, kind: ArrayLike, rng: np.random.Generator) -> Spots:
        """Priced spots with random ids, headings and patterns. `kind` is one for all, or one for each."""
        spots = np.zeros(len(xy), SPOT)
        spots["uid"] = rng.integers(len(self.standing), 1 << 62, len(xy))
        spots["xy"] = xy
        spots["kind"] = kind
        spots["standing"] = NEW
        spots["tolerance_m"] = self.tolerance_m
        spots["along_deg"] = np.nan
        spots["height_m"] = self.each(spots, [each.height_m for each in self.kinds])
        spots["heading_deg"] = rng.integers(0, 360, len(xy))
        spots["pattern"] = self.waking.any_for(
            self.each(spots, [each.sleeps for each in self.kinds]) > 0, rng
        )
        spots["cost"] = self._prices(spots)
        return spots

    def standing_spots(self) -> Spots:
        """The nodes already in place, locked. The map's own cost nothing."""
        kind_of = {
            (kind.device.name, kind.level, kind.mount_name): index for index, kind in enumerate(self.kinds)
        }
        spots = np.zeros(len(self.standing), SPOT)
        spots["uid"] = spots["standing"] = np.arange(len(spots))
        spots["xy"] = np.reshape([node.xy for node in self.standing], (-1, 2))
        spots["kind"] = [
            kind_of[node.device, node.level, node.mount if self.scene else None] for node in self.standing
        ]
        spots["heading_deg"] = [node.heading_deg or 0 for node in self.standing]
        spots["tolerance_m"] = [node.tolerance_m for node in self.standing]
        spots["along_deg"] = self.along_deg or np.nan
        spots["height_m"] = [self.site.height_m(node) for node in self.standing]
        spots["pattern"] = self.standing_patterns or ALWAYS_ON
        spots["locked"] = True
        spots["cost"] = np.where(self.given(spots), 0.0, self._prices(spots))
        return spots

    def _prices(self, spots: Spots) -> Floats:
        price = self.each(spots, [kind.price for kind in self.kinds]) + place_costs(self.site, spots["xy"])
        return np.maximum(price, self.least_cost)

    def views(self, spots: Spots, demand: CoverageDemand) -> Views:
        """A view for each spot, which is empty where the spot does not count for the demand."""
        is_clear = (spots["standing"] == NEW) & (self.poles is None)
        return trace_views(self._eyes(spots, demand), self.solids, self._blind(spots), is_clear)

    def viewsheds(self, spots: Spots, demand: CoverageDemand) -> Viewsheds:
        """The same on a site with mounts."""
        target_m = self.each(spots, [self.site.target_height_m(kind.device) for kind in self.kinds])
        heights = np.column_stack([spots["height_m"], target_m, spots["along_deg"]])
        eyes = self._eyes(spots, demand)
        if self._only_points is not None:  # a viewshed is dear, and most relays have no point in range
            farthest_m = self.sense_m + 2 * self._tracer.scene.lattice.cell_m
            is_far = self._only_points.query(spots["xy"], distance_upper_bound=farthest_m)[0] > farthest_m
            eyes[is_far, REACH] = 0
        return self._tracer.trace(eyes, heights, self._blind(spots))

    @cached_property
    def _only_points(self) -> KDTree | None:
        """All that is to be seen, where none of it is an area."""
        if not all(demand.is_points for demand in self.demands):
            return None
        return KDTree(np.vstack([demand.points for demand in self.demands]))

    @cached_property
    def _tracer(self) -> Tracer:
        assert self.scene is not None
        return Tracer(self.scene, self.sense_m)

    def __getstate__(self) -> dict[str, object]:
        """A worker is not sent the bitmaps that this process remembers."""
        return {name: value for name, value in vars(self).items() if name != "_tracer"}

    def _eyes(self, spots: Spots, demand: CoverageDemand) -> Floats:
        return eyes_at(
            spots["xy"],
            self.each(spots, np.where(demand.counts, [kind.sense_m for kind in self.kinds], 0.0)),
            spots["tolerance_m"],
            self.each(spots, [kind.device.line_of_sight for kind in self.kinds]),
            self.each(spots, [kind.device.fov_deg for kind in self.kinds]),
            spots["heading_deg"],
        )

    def _blind(self, spots: Spots) -> dict[int, Sequence[BlindSector]]:
        blind = self.site.measured.blind if self.site.measured else {}
        ids = self._standing_ids(spots) if blind else {}
        return {index: blind[name] for index, name in ids.items() if name in blind}

    def links(self, spots: Spots) -> Ints:
        """Pairs of spots that hear each other. What was measured in the field overrules the model."""
        radio_m = self.each(spots, [kind.radio_m for kind in self.kinds])
        radios = None if self.site.settings.radio.model == "disk" else self.radios[spots["kind"]]
        if radios is not None:
            radios["mast_m"] = spots["height_m"]
        links = links_between(
            self.site, spots["xy"], radio_m, spots["tolerance_m"], radios, spots["along_deg"]
        )
        if self.site.measured is None:
            return links

        good = self._between_standing(spots, self.site.measured.good_links)
        bad = self._between_standing(spots, self.site.measured.bad_links)
        as_number = np.array([len(spots), 1])  # one number for each pair
        links = np.vstack([links[~np.isin(links @ as_number, good @ as_number)], good])
        return links[~np.isin(links @ as_number, bad @ as_number)]

    def _between_standing(self, spots: Spots, names: Sequence[tuple[str, str]]) -> Ints:
        """Pairs of ids as pairs of spots. A node may have several spots, for its wake patterns."""
        spots_of = defaultdict(list)
        for index, name in self._standing_ids(spots).items():
            spots_of[name].append(index)
        pairs = {
            (min(pair), max(pair)) for a, b in names if a != b for pair in product(spots_of[a], spots_of[b])
        }
        return np.array(sorted(pairs), np.int64).reshape(-1, 2)

    def clashes(self, spots: Spots) -> Ints:
        """Pairs that are too close for both to be chosen."""
        separation_m = max(self.site.settings.placement.min_separation_m - 1e-4, 1e-6)
        pairs: Ints = KDTree(spots["xy"]).query_pairs(separation_m, output_type="ndarray")
        one, other = spots["standing"][pairs].T
        clash: Bools = (one == NEW) | (other == NEW) | (one == other)  # the last: one node's two patterns
        return pairs[clash]

    def within(self, box: Box, placing: Box) -> "PlacementProblem":
        """All that matters for covering `box` with new nodes in `placing`."""
        scene = self.scene and self.scene.within(padded(box, self.sense_m + self.tolerance_m + 1))
        return replace(
            self,
            scene=scene,
            lattice=scene.lattice if scene else self.lattice and self.lattice.part(box)[0],
            mounted={name: places_within(places, placing) for name, places in self.mounted.items()},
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
        Kind(device, level, group, mount)
        for group, device in enumerate(site.devices.values())
        for level in (None, *(level.name for level in device.levels))
        for mount in (None, *site.mounts.values())
    )
    waking = WakePatterns.allowed_by(site.settings.schedule, standing)
    patterns = []
    if len(waking) > 1:
        bought = [Node("", 0, 0, kind.device.name, mount=kind.mount_name) for kind in kinds]
        kinds = tuple(
            replace(kind, sleeps=sleeps) for kind, sleeps in zip(kinds, may_sleep(site, bought), strict=True)
        )
        patterns = [
            waking.number_of(node) if sleeps else ALWAYS_ON
            for node, sleeps in zip(standing, may_sleep(site, standing), strict=True)
        ]

    is_by_cells = site.mounts or any(table.min_angle_deg for table in site.settings.coverage)
    return PlacementProblem(
        site=_for_links_and_prices(site),
        kinds=kinds,
        solids=Outline(site.solids),
        placeable=Outline(placeable(site)),
        poles=on_candidates(site) if site.candidates and not site.mounts else None,
        demands=demands_of(site, kinds, waking.slots, allowance),
        standing=tuple(standing),
        scene=site.scene if site.mounts else None,
        mounted={name: places_for(site, mount) for name, mount in site.mounts.items()},
        along_deg=site.along_deg(standing).tolist(),
        lattice=site.lattice if is_by_cells else None,
        waking=waking,
        standing_patterns=patterns,
    )


def _for_links_and_prices(site: Site) -> Site:
    """As little as will do, since it is sent to the workers with every tile."""
    if site.settings.radio.model != "disk":
        overhead = tuple(each for each in site.scenery if each.role == "overhead")
        return replace(site, targets=(), zones=(), scenery=overhead)
    return replace(
        site,
        obstacles=(),
        walls=(),
        targets=(),
        zones=(),
        nodes=(),
        terrain=None,
        obstacle_fabrics=(),
        scenery=(),
        heights=None,
    )
