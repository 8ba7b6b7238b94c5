"""A tile's candidates as the search's columns, with the frozen nodes folded in."""

import numpy as np

from planner.core.compiled import Bools, Ints
from planner.cover.problem import CandidateSet, Cover, pieces_of
from planner.cover.search.engine import SwapSearch
from planner.geometry.outline import any_within, box_around, in_box
from planner.placement import candidates, mesh
from planner.placement.demand import SamplePoints, gathered
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight
from planner.placement.spots import NEW, Spots, joined
from planner.placement.tile import Tile
from planner.placement.waking import one_way_each

_STANDING_WEIGHT = 50  # of the row that keeps a standing node


class Surroundings:
    """A tile's frozen nodes, as the connected pieces that its free nodes must join.

    Where the network must bear faults, each frozen node near the tile is a piece of its own, which may fail.
    """

    def __init__(self, tile: Tile) -> None:
        self._problem, self._frozen = tile.problem, tile.frozen
        self.faults = tile.problem.site.settings.network.faults
        may_fail = np.zeros(len(tile.frozen), bool)
        if self.faults:
            may_fail = self._near(tile.free) & ~tile.problem.gateways(tile.frozen)

        links = mesh.joined_links(tile.problem, tile.frozen)
        between = may_fail[links].any(axis=1)
        self._piece = pieces_of(links[~between], len(tile.frozen))
        self._links = self._piece[links[between]]
        self.piece_count = int(self._piece.max(initial=-1)) + 1
        self.sturdy = np.bincount(self._piece, may_fail, self.piece_count) == 0

        # Stock that is overdrawn already may stay so, but no further.
        stock_left = tile.problem.stock - tile.problem.stock_used(tile.frozen)
        self.stock = np.maximum(stock_left, tile.problem.stock_used(tile.free))

    def links_by_piece(self, spots: Spots) -> Ints:
        """Links among the spots and the pieces, which are numbered after them."""
        near = self._near(spots)
        number = np.concatenate([np.arange(len(spots)), len(spots) + self._piece[near]])
        links = number[self._problem.links(joined(spots, self._frozen[near]))]
        return np.vstack([links, len(spots) + self._links])

    def cut_off(self, spots: Spots) -> Spots:
        """Those that do not reach the frozen nodes, or else the rest. All, if they fail to join those."""
        piece = pieces_of(self.links_by_piece(spots), len(spots) + self.piece_count)
        own, frozen = piece[: len(spots)], set(piece[len(spots) :].tolist())
        if len(frozen) > 1 or len(spots) == 0:
            return spots
        return np.compress(own != (frozen.pop() if frozen else np.bincount(own).argmax()), spots)

    def clear_of(self, spots: Spots) -> tuple[Spots, Ints]:
        """Without the spots that are too close to a frozen node; and the clashes among the rest."""
        everyone = joined(spots, self._frozen[self._near(spots)])
        pairs = self._problem.clashes(everyone)
        kept = np.arange(len(everyone)) < len(spots)
        kept[pairs[pairs[:, 1] >= len(spots), 0]] = False
        return everyone[kept], (np.cumsum(kept) - 1)[pairs[kept[pairs].all(axis=1)]]

    def _near(self, spots: Spots) -> Bools:
        if len(spots) == 0:
            return np.zeros(len(self._frozen), bool)

        separation_m = self._problem.site.settings.placement.min_separation_m
        near = in_box(
            self._frozen["xy"], box_around(spots["xy"], max(self._problem.radio_m, separation_m) + 1)
        )
        if self._problem.site.measured:  # a measured link may be longer than any range
            near |= self._frozen["standing"] != NEW
        return near


class TileColumns:
    """One search among one draw of candidates. Connectivity is part of it only with a `split_weight`."""

    def __init__(
        self,
        problem: PlacementProblem,
        surroundings: Surroundings,
        current: Spots,
        offered: Spots,
        split_weight: int | None,
        rng: np.random.Generator,
    ) -> None:
        self.pool, clashes = surroundings.clear_of(candidates.distinct(problem, joined(current, offered)))
        self._problem = problem
        self._sight = Sight(problem, self.pool)
        self._sample_points = gathered()
        self._rows = np.empty(0, np.int64)

        size = len(self.pool)
        pieces = 0 if split_weight is None else surroundings.piece_count
        candidate_set = CandidateSet(
            cost=np.concatenate([np.where(self.pool["locked"], 0, self.pool["cost"]), np.zeros(pieces)]),
            locked=np.arange(size + pieces) >= size,
            group=np.concatenate([problem.groups(self.pool), np.full(pieces, len(surroundings.stock) - 1)]),
            stock=surroundings.stock,
            links=None if split_weight is None else surroundings.links_by_piece(self.pool),
            clashes=clashes,
            faults=surroundings.faults,
            sturdy=np.concatenate([np.zeros(size, bool), surroundings.sturdy[:pieces]]),
        )
        chosen = candidate_set.locked | (np.arange(size + pieces) < len(current))
        self.search = SwapSearch(candidate_set, chosen, rng, split_weight or 1)
        if self.pool["locked"].any():
            self.search.add_rows(one_way_each(self.pool), _STANDING_WEIGHT)

    def add(self, sample_points: SamplePoints, helpers: Sight) -> None:
        """Give the search those sample points that the frozen `helpers` do not satisfy already."""
        need = sample_points["k"] - helpers.counts(sample_points)
        sample_points, need = sample_points[need > 0], need[need > 0]

        self._sample_points = gathered(self._sample_points, sample_points)
        self._rows = np.append(self._rows, len(self.search.weights) + np.arange(len(sample_points)))
        self.search.add_rows(
            Cover(self._sight.cover(sample_points).matrix, need),
            sample_points["weight"],
            sample_points["mass"],
        )

    def want_a_neighbour_for(self, cut_off: Spots, trial: Spots) -> None:
        """A guess that is far cheaper than searching with links: one more node in range of those cut off."""
        near, taken = (
            any_within(spots["xy"], cut_off["xy"], self._problem.radio_m) for spots in (self.pool, trial)
        )
        self.search.add_rows(Cover.of_one_row(near, int(taken.sum()) + 1))

    def want_more_like(self, relays: Spots, trial: Spots) -> None:
        """A guess at what the routes lack: one more node near each relay that mended the trial."""
        radio_on = self._problem.waking.radio_on
        for relay in relays:
            radius_m = self._problem.kinds[relay["kind"]].radio_m / 2
            near, taken = (
                np.hypot(*(spots["xy"] - relay["xy"]).T) <= radius_m for spots in (self.pool, trial)
            )
            on_with_it = np.asarray(radio_on[:, radio_on[relay["pattern"]]].all(axis=1))
            near &= on_with_it[self.pool["pattern"]]
            taken &= on_with_it[trial["pattern"]]
            self.search.add_rows(Cover.of_one_row(near, int(taken.sum()) + 1))

    def sample_points(self) -> tuple[SamplePoints, Ints]:
        """With the weights that they have now, and by how much each is covered more than it needs."""
        sample_points = self._sample_points.copy()
        sample_points["weight"] = self.search.weights[self._rows]
        return sample_points, self.search.spare_cover[self._rows]

    def spots(self, columns: Bools) -> Spots:
        return self.pool[columns[: len(self.pool)]]
