"""Searching one tile: local search on set cover, with rows generated from the true holes.

Each *draw* takes fresh candidates and runs `SwapSearch` on the sample points known so far. A choice that
covers those is tested on the exact geometry, and its holes become more sample points. The row weights and the
candidates last used carry over to the next draw. `improve` runs `refine` on its workers.
"""

import numpy as np

from planner.core.limit import Limit
from planner.cover.search.engine import SwapSearch
from planner.placement import candidates, mesh
from planner.placement.demand import SamplePoints, gathered
from planner.placement.pace import pace_for
from planner.placement.sight import STRETCH_UNIT_M, Sight
from planner.placement.spots import NEW, Spots, cost_of, joined, no_spots, without
from planner.placement.tile import Change, Gain, Tile, seeing_into
from planner.placement.tile_columns import Surroundings, TileColumns
from planner.settings.mounts import Mount

_BURSTS_PER_DRAW = 40
_SETTLING_SHARE = 0.25  # of the work, for finding another layout at the same cost

# What other work costs, in steps on hard rows.
_PROOF_WORK = 400
_MENDING_WORK = 500
_SLOW_STEP_WORK = 2

_HARD_SAMPLES_PER_REACH = 4
_WEIGHT_KEPT = 0.7
_KEPT_PER_SPARE_COVER = 0.9  # each spare cover scales a sample point's chance to carry over by this
_MOST_SOFT_WEIGHT = 200
_FIRST_SPLIT_WEIGHT = 10
_SPLITS_MET_BY_ROWS = 4

# The stride is how much cheaper than the best a trial aims to be. These scale it.
_HARD_AFTER_A_GAIN, _SOFT_AFTER_A_GAIN, _SOFT_AFTER_A_LOSS, _AFTER_AN_IDLE_DRAW = 0.3, 1.5, 0.3, 0.5

_SHORTENINGS = (0.002, 0.02, 0.08)  # the share of the longest stretch that a tile aims to cut at a time
_SHARE_ON_ONE_MOUNT = 0.6  # of the tiles
_CHANCE_IF_UNUSED = 0.15  # of a mount, beside its share of the tile's nodes


def _one_mount_for(tile: Tile, rng: np.random.Generator) -> Mount | None:
    """Now and then, the only ground mount to use. Single swaps never trade many tripods for fewer masts."""
    mounts = tile.problem.site.mounts.values()
    unlimited = [mount for mount in mounts if mount.on == "ground" and mount.stock is None]
    if len(unlimited) < 2 or rng.random() > _SHARE_ON_ONE_MOUNT:
        return None

    in_use = [tile.problem.kinds[kind].mount for kind in tile.free["kind"]]
    chances = np.array([in_use.count(mount) / max(len(in_use), 1) + _CHANCE_IF_UNUSED for mount in unlimited])
    return unlimited[rng.choice(len(unlimited), p=chances / chances.sum())]


def refine(tile: Tile) -> Change:
    return _Refinement(tile).run()


class _Refinement:
    def __init__(self, tile: Tile) -> None:
        self.tile, self.problem = tile, tile.problem
        self.rng = np.random.default_rng(tile.seed)
        self.limit = Limit.of(tile.seconds)
        self.work = 0
        self.pace = pace_for(tile)
        self.only_mount = _one_mount_for(tile, self.rng)

        self.surroundings = Surroundings(tile)
        self.helpers = Sight(tile.problem, tile.frozen[seeing_into(tile.problem, tile.frozen, tile.box)])
        self.is_soft = any(demand.is_soft for demand in tile.problem.demands)
        network = tile.problem.site.settings.network
        self.needs_routes = bool(network.faults or network.max_hops or tile.problem.waking.network_slots)

        # Connectivity slows the search, so it is left out until trials turn out to be split.
        self.splits = 0
        self.split_weight = None if tile.problem.demands and not network.faults else _FIRST_SPLIT_WEIGHT

        self.best, self.current = tile.free, self._on_its_mount(tile.free)
        self.best_shortfall = self._sight_with(tile.free).shortfall()
        self.most_shortfall = self.best_shortfall + tile.slack
        self.aims_lower = tile.spare_budget is None
        self.cheapest = min((self.problem.kinds[kind].price for kind in self.problem.for_sale), default=0.0)
        self.stride = min(tile.stride, self.cheapest) if self.is_soft else tile.stride
        self.locked_cost = cost_of(tile.free[tile.free["locked"]])  # which the search takes as free
        self.shortening = self.rng.choice(_SHORTENINGS) if tile.problem.shortens_stretches else 0.0
        self.promising = no_spots()

        hard = [demand for demand in self.problem.demands if not demand.is_soft]
        known = gathered(
            tile.sample_points, *(demand.sample(_HARD_SAMPLES_PER_REACH, self.rng) for demand in hard)
        )
        self.sample_points = known[np.unique(known[["xy", "demand", "sector_deg"]], return_index=True)[1]]

    def run(self) -> Change:
        while self._may_go_on(1 if self.shortening else 1 - _SETTLING_SHARE):
            self._search_one_draw()

        # Another layout at the same cost is worth having: it has its slack somewhere new.
        settled_from = self.best
        while self._may_go_on(1) and (self.is_soft or self.best is settled_from):
            self.aims_lower = False
            self._search_one_draw()

        kept = gathered() if self.shortening else self.sample_points  # another tile may aim less far
        return Change(without(self.tile.free, self.best), without(self.best, self.tile.free), kept)

    def _may_go_on(self, share: float) -> bool:
        return self.work < share * self.tile.work and not self.limit.reached

    @property
    def _ceiling(self) -> float:
        margin = self.problem.least_cost / 100
        if self.tile.spare_budget is not None and self.best_shortfall.any():
            return cost_of(self.tile.free) + self.tile.spare_budget + margin
        return cost_of(self.best) + (-max(margin, self.stride) if self.aims_lower else margin)

    def _search_one_draw(self) -> None:
        self.work += self.pace.draw_work
        sample_points = gathered(self.sample_points, self._soft_samples())
        columns = TileColumns(
            self.problem,
            self.surroundings,
            self.current,
            self._draw(sample_points),
            self.split_weight,
            self.rng,
        )
        columns.add(sample_points, self.helpers)

        search, best_before = columns.search, self.best
        burst = self.pace.first_soft_burst if self.is_soft else self.pace.steps_per_draw
        for _ in range(_BURSTS_PER_DRAW):
            steps_before = search.steps
            steps = min(burst, self.pace.steps_per_draw - search.steps)
            if steps <= 0 or self.limit.reached:
                break
            if not search.run(
                self._ceiling - self.locked_cost, steps, soft=self.is_soft, heat=self.pace.heat
            ):
                if search.steps == steps_before:
                    break  # no node can be spared
                burst *= 2
                continue

            self.work += _PROOF_WORK
            trial = columns.spots(search.best)
            if self.split_weight is None and len(cut_off := self.surroundings.cut_off(trial)):
                self.splits += 1
                if self.splits <= _SPLITS_MET_BY_ROWS and len(cut_off) < len(trial) / 4:
                    columns.want_a_neighbour_for(cut_off, trial)
                    continue
                self.split_weight = _FIRST_SPLIT_WEIGHT
                self.current = self._on_its_mount(self.best)
                return
            is_gain = self._learn_from(trial, columns)
            self.stride = self._next_stride(is_gain)
            if not is_gain:
                burst *= 2

        if self.best is best_before:
            self.stride *= _AFTER_AN_IDLE_DRAW
        self.work += search.steps * (_SLOW_STEP_WORK if self.is_soft or self.surroundings.faults else 1)
        self._carry_over(columns, search)

    def _next_stride(self, is_gain: bool) -> float:
        """A soft trial fails for want of slack, so its stride feels its way. A hard one only lacks rows."""
        if not self.is_soft:
            return self.stride * _HARD_AFTER_A_GAIN if is_gain else self.stride
        if is_gain:
            return max(self.stride * _SOFT_AFTER_A_GAIN, self.cheapest / 2)
        return self.stride * _SOFT_AFTER_A_LOSS

    def _learn_from(self, trial: Spots, columns: TileColumns) -> bool:
        """Keep a trial that is valid and no worse, and give the search rows against one that is not valid.

        Returns whether it was a gain.
        """
        sight = self._sight_with(trial)
        if len(gaps := self._gaps_of(sight, lost=without(self.best, trial))):
            columns.add(gaps, self.helpers)
            return False

        shortfall = sight.shortfall()
        if (shortfall > self.most_shortfall).any():
            return False
        if self.needs_routes and not mesh.network_holds(self.problem, joined(self.tile.frozen, trial)):
            self.work += _MENDING_WORK
            layout = mesh.with_relays(self.problem, joined(self.tile.frozen, trial), columns.pool, self.rng)
            mended = without(layout, self.tile.frozen)
            columns.want_more_like(without(mended, trial), trial)
            affordable = max(cost_of(self.best), self._ceiling)
            if cost_of(mended) > affordable + 1e-9 or not mesh.network_holds(self.problem, layout):
                return False
            trial, shortfall = mended, self._sight_with(mended).shortfall()

        gain = Gain.of(self.problem, self.best, self.best_shortfall, trial, shortfall, self.tile.spare_budget)
        if gain.is_loss:
            return False
        self.best = trial
        self.best_shortfall = shortfall
        self.aims_lower = True
        return gain.is_gain

    def _gaps_of(self, sight: Sight, lost: Spots) -> SamplePoints:
        if not self.shortening:
            return sight.hard_gaps(lost)
        aim_m = (1 - self.shortening) * self.best_shortfall.max() * STRETCH_UNIT_M
        return gathered(*(sight.stretches_over(demand, aim_m) for demand in self.problem.demands))

    def _carry_over(self, columns: TileColumns, search: SwapSearch) -> None:
        self.current = columns.spots(search.chosen)
        used = search.recently_used[: len(columns.pool)]
        count = min(np.count_nonzero(used), self.pace.kept_per_node * len(self.current))
        self.promising = columns.pool[np.argsort(-used, kind="stable")[:count]]
        if self.split_weight is not None:
            self.split_weight = search.split_weight

        rows, spare_cover = columns.sample_points()
        rows["weight"] = 1 + (rows["weight"] - 1) * _WEIGHT_KEPT
        chance = _KEPT_PER_SPARE_COVER ** np.maximum(spare_cover, 0)
        matters = (rows["weight"] > 1) | (self.rng.random(len(rows)) < chance)
        self.sample_points = rows[matters & (rows["mass"] == 0)]

    def _sight_with(self, free: Spots) -> Sight:
        return Sight(self.problem, joined(free, self.helpers.spots))

    def _soft_samples(self) -> SamplePoints:
        """Drawn afresh each time, so that the search cannot fit them; fewer where there is cover to spare."""
        soft = [demand for demand in self.problem.demands if demand.is_soft]
        samples = gathered(*(demand.sample(self.pace.soft_samples_per_reach, self.rng) for demand in soft))
        if len(samples) == 0:
            return samples

        is_area = np.array([len(demand.points) == 0 for demand in self.problem.demands])[samples["demand"]]
        sight = self._sight_with(self.current)
        spare_cover = sight.counts(samples) - samples["k"]
        # Each spare cover halves the samples of an area, down to an eighth. Those kept weigh more.
        stands_for = 2 ** np.clip(spare_cover * is_area, 0, 3)
        weight = np.minimum(np.round(samples["mass"] / samples["mass"].min()), _MOST_SOFT_WEIGHT)
        samples["weight"] = weight * stands_for
        samples["mass"] *= stands_for
        samples = np.compress(self.rng.random(len(samples)) * stands_for < 1, samples)
        return gathered(samples, sight.guards(samples))

    def _draw(self, sample_points: SamplePoints) -> Spots:
        installed = self.tile.free[self.tile.free["standing"] != NEW]
        fresh = candidates.for_tile(self.problem, self.current, sample_points, self.pace.fresh, self.rng)
        if self.pace.fresh.relays and self.split_weight is not None:
            fresh = joined(
                fresh, mesh.relays_around(self.problem, self.current, self.pace.fresh.relays, self.rng)
            )
        return self._on_its_mount(joined(self.best, installed, self.promising, fresh))

    def _on_its_mount(self, spots: Spots) -> Spots:
        if self.only_mount is None:
            return spots
        return candidates.on_one_mount(self.problem, spots, self.only_mount, self.rng)
