"""Large neighbourhood search: improving a valid layout tile by tile, so that it is valid at every moment.

A *tile* frees some neighbouring nodes and freezes the rest, and a worker searches it with `refine`. Its
change is proved again on the present layout, and kept if it is no worse. A *sweep* is enough tiles to cover
the site. Tiles are cut round different centres each time, so the seams of one sweep are the middles of the
next. `Placer` calls `improve`.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats
from planner.core.limit import Limit
from planner.geometry.outline import in_box
from planner.placement import mesh
from planner.placement.demand import SamplePoints, gathered
from planner.placement.pace import FEWEST_TO_ANNEAL, is_flat_and_hard
from planner.placement.problem import PlacementProblem
from planner.placement.refine import refine
from planner.placement.sight import Sight, allowances
from planner.placement.spots import Spots, cost_of, joined, without
from planner.placement.tile import Change, Gain, Tile, seeing_into, tile_problem
from planner.placement.waking import may_change
from planner.placement.workers import IN_THIS_PROCESS, Workers

_Result = TypeVar("_Result")

_TILE_NODES = 40
# `Tile.work` in the first sweep, and what each adds. Where draws are cheap, many brief tiles gain sooner.
_BRIEF_WORK, _USUAL_WORK = (4000, 6000), (15_000, 15_000)
_MOST_WORK = 60_000
_MOST_WORK_TO_ANNEAL = 250_000  # a whole site in three dimensions needs many draws to do with one node less
_TILE_OVERLAP = 1.3  # how many tiles of a sweep hold each node, on average
_MOST_IN_ONE_TILE = 56  # up to this many movable nodes, the layout is one tile
_CENTRES_TRIED = 30
_FIRST_WAIT = 3.0  # in sweeps: what a node that was never searched counts as having waited
_CLEAR_OF_OTHERS = 0.5  # of the sensing range
_FIRST_STRIDE = 0.3  # of the cost of the nodes that were never searched
_LEAST_TILE_S = 0.1  # with less time, no tile is started
_GRACE_S = 0.4  # the wait for one that is late
_PATIENCE = 30  # sweeps without a gain; fewer for a handful of nodes


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A valid layout, and what is known about it."""

    layout: Spots
    shortfall: Floats
    sample_points: SamplePoints
    rushed: bool = False  # the clock ended the search before its first sweep was done

    @staticmethod
    def of(problem: PlacementProblem, layout: Spots) -> "Incumbent":
        return Incumbent(layout, Sight(problem, layout).shortfall(), gathered())


def improve(
    problem: PlacementProblem,
    start: Incumbent,
    limit: Limit,
    workers: Workers,
    rng: np.random.Generator,
    budget: float | None = None,
    show: Callable[[Incumbent], None] = lambda incumbent: None,
    enough: Callable[[Incumbent], bool] = lambda incumbent: False,
) -> Incumbent:
    """Lower the cost or, within a `budget`, the shortfall. Ctrl-C ends the search and keeps its result."""
    sweeps = _Sweeps(problem, start, limit, rng, budget)
    running: dict[Future[Change], Tile] = {}

    with limit.catching_ctrl_c():
        if sweeps.has_work and not enough(start):
            workers.wait_for_search()
        while not enough(sweeps.incumbent):
            try:
                while len(running) < sweeps.at_once(workers):
                    if (tile := sweeps.next_tile(list(running.values()))) is None:
                        break
                    running[workers.executor.submit(refine, tile)] = tile
                if not running or (future := next_done(list(running), limit)) is None:
                    break
                sweeps.merge(running.pop(future), future.result())
            except BrokenExecutor:  # a local worker was killed, now or before this search
                running = {}
                workers = IN_THIS_PROCESS
            show(sweeps.incumbent)

    for future in running:
        future.cancel()
    return sweeps.result


def next_done(futures: list[Future[_Result]], limit: Limit) -> Future[_Result] | None:
    """None once time is up. In the order given where the run must repeat exactly."""
    if limit.effort:
        return next(iter(futures), None)
    seconds = min(limit.seconds_left + _GRACE_S, threading.TIMEOUT_MAX)
    done = wait(futures, seconds, FIRST_COMPLETED).done
    return next((future for future in futures if future in done), None)


class _Sweeps:
    """Hands out tiles, and merges their changes into the incumbent."""

    def __init__(
        self,
        problem: PlacementProblem,
        start: Incumbent,
        limit: Limit,
        rng: np.random.Generator,
        budget: float | None,
    ) -> None:
        self.problem = problem
        self.incumbent = start
        self.limit = limit
        self.rng = rng
        self.budget = budget
        # Under a budget, one quota may lose what others gain.
        self.most_shortfall = np.maximum(allowances(problem), start.shortfall if budget is None else np.inf)
        self.done = self.merged = self.last_gain = 0.0  # in sweeps
        self.searched_at: dict[int, float] = {}  # by uid, in sweeps

    @property
    def _movable(self) -> Spots:
        return np.compress(may_change(self.incumbent.layout), self.incumbent.layout)

    @property
    def _tiles_per_sweep(self) -> int:
        return 1 if self._is_one_tile else math.ceil(_TILE_OVERLAP * len(self._movable) / _TILE_NODES)

    @property
    def _is_one_tile(self) -> bool:
        return len(self._movable) <= _MOST_IN_ONE_TILE

    @property
    def _most_work(self) -> int:
        anneals = self.problem.scene is not None and len(self._movable) >= FEWEST_TO_ANNEAL
        return _MOST_WORK_TO_ANNEAL if anneals and self._is_one_tile else _MOST_WORK

    @property
    def _is_out_of_time(self) -> bool:
        return self.limit.seconds_left < _LEAST_TILE_S

    @property
    def has_work(self) -> bool:
        can_gain = self.budget is not None or not self.incumbent.layout["locked"].all()
        return can_gain and not self._is_out_of_time

    @property
    def result(self) -> Incumbent:
        is_unfinished = not self.incumbent.layout["locked"].all() and self.merged < 1 - 1e-9
        return replace(
            self.incumbent, rushed=is_unfinished and self._is_out_of_time and not self.limit.interrupted
        )

    def at_once(self, workers: Workers) -> int:
        """Tiles that run together must lie apart. A run that repeats must not depend on the workers."""
        room = self._tiles_per_sweep // 3
        return max(room, 1) if self.limit.effort else min(workers.count, max(room, 2))

    def next_tile(self, running: list[Tile]) -> Tile | None:
        movable = self._movable
        stalled = self.done - self.last_gain > min(_PATIENCE, 2 + len(movable))
        if stalled or self.done > self.limit.rounds(1) - 1e-9 or not self.has_work:
            return None

        free = movable if self._is_one_tile else self._next_free(movable, running)
        problem, box = tile_problem(self.problem, free, self._is_one_tile)
        is_brief = is_flat_and_hard(self.problem) and not self._is_one_tile
        first, more = _BRIEF_WORK if is_brief else _USUAL_WORK
        work = min(first + more * self.done, self._most_work)
        is_fresh = np.array([uid not in self.searched_at for uid in free["uid"].tolist()], bool)
        self.searched_at.update(dict.fromkeys(free["uid"].tolist(), self.done))
        self.done += 1 / self._tiles_per_sweep
        sharing = 1 if self._is_one_tile else 1 + len(running)  # tiles of the whole layout are rivals
        return Tile(
            problem=problem,
            box=box,
            free=free,
            frozen=without(self.incumbent.layout, free),
            sample_points=self.incumbent.sample_points[in_box(self.incumbent.sample_points["xy"], box)],
            slack=np.maximum(self.most_shortfall - self.incumbent.shortfall, 0) / sharing,
            spare_budget=None if self.budget is None else self.budget - cost_of(self.incumbent.layout),
            stride=_FIRST_STRIDE * cost_of(free[is_fresh & ~free["locked"]]),
            work=int(work),
            seconds=self.limit.seconds_left,
            seed=int(self.rng.integers(1 << 62)),
        )

    def _next_free(self, movable: Spots, running: list[Tile]) -> Spots:
        """The neighbours that have waited longest for a search, clear of the tiles now running."""
        waited = self.done - np.array(
            [self.searched_at.get(uid, -_FIRST_WAIT) for uid in movable["uid"].tolist()]
        )
        tree = KDTree(movable["xy"])
        for tile in running:
            near = tree.query_ball_point(tile.free["xy"], _CLEAR_OF_OTHERS * self.problem.sense_m)
            waited[np.concatenate(near).astype(int)] = -_FIRST_WAIT

        longest_first = np.argsort(-waited * self.rng.uniform(0.5, 1, len(waited)), kind="stable")
        options = tree.query(movable["xy"][longest_first[:_CENTRES_TRIED]], _TILE_NODES)[1]
        return np.asarray(movable[options[waited[options].sum(axis=1).argmax()]])

    def merge(self, tile: Tile, change: Change) -> None:
        """Other tiles may have changed the layout meanwhile, so a change is proved again."""
        self.merged += 1 / self._tiles_per_sweep
        self.searched_at.update(dict.fromkeys(change.added["uid"].tolist(), self.done))
        known = self.incumbent.sample_points
        replaced = np.isin(known["xy"][:, 0], tile.sample_points["xy"][:, 0])
        replaced[replaced] = _rests_on(tile, known[replaced])
        sample_points = gathered(known[~replaced], change.sample_points)
        self.incumbent = replace(self.incumbent, sample_points=sample_points)
        if len(change.removed) + len(change.added) == 0:
            return

        before = self.incumbent.layout
        if self._is_one_tile and len(tile.frozen) == np.count_nonzero(~may_change(before)):
            after = joined(tile.frozen, without(tile.free, change.removed), change.added)
        elif len(without(change.removed, before)) == 0:
            after = joined(without(before, change.removed), without(change.added, before))
        else:
            return

        shortfall = self._shortfall_if_valid(tile, before, after)
        if shortfall is None:
            return

        gain = Gain.of(self.problem, before, self.incumbent.shortfall, after, shortfall, self.budget)
        if not gain.is_loss and cost_of(after) <= (self.budget or math.inf) + 1e-9:
            self.incumbent = Incumbent(after, shortfall, sample_points)
            if gain.is_gain:
                self.last_gain = self.done

    def _shortfall_if_valid(self, tile: Tile, before: Spots, after: Spots) -> Floats | None:
        problem = tile.problem
        old, new = (Sight(problem, spots[seeing_into(problem, spots, tile.box)]) for spots in (before, after))
        shortfall = self.incumbent.shortfall + new.shortfall() - old.shortfall()

        valid = (
            (shortfall <= np.maximum(self.most_shortfall, self.incumbent.shortfall)).all()
            and (problem.stock_used(after) <= np.maximum(problem.stock, problem.stock_used(before))).all()
            and len(problem.clashes(after)) == 0
            and len(new.hard_gaps(lost=without(before, after))) == 0
            and mesh.network_holds(problem, after)
        )
        return shortfall if valid else None


def _rests_on(tile: Tile, sample_points: SamplePoints) -> Bools:
    """Which sample points needed the tile's free nodes. The tile knows best which of those still matter."""
    helping = tile.frozen[seeing_into(tile.problem, tile.frozen, tile.box)]
    return Sight(tile.problem, helping).counts(sample_points) < sample_points["k"]
