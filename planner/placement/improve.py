"""Improving a valid layout tile by tile, so that it is valid at every moment.

Tiles are cut round different centres each time, so the seams of one sweep are the middles of the next.
"""

import math
import threading
from collections import deque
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
from planner.placement.problem import PlacementProblem
from planner.placement.refine import refine
from planner.placement.sight import Sight, allowances
from planner.placement.spots import Spots, cost_of, joined, without
from planner.placement.tile import Change, Gain, Tile, seeing_into, tile_ground
from planner.placement.workers import IN_THIS_PROCESS, Workers

_Result = TypeVar("_Result")

_TILE_NODES = 40
_FIRST_WORK, _MOST_WORK = 15_000, 60_000
_TILE_OVERLAP, _MOST_IN_ONE_TILE = 1.3, 56
_LEAST_TILE_S, _GRACE_S = 0.1, 0.4  # too little time to start a tile; the wait for one that is late
_PATIENCE = 30  # sweeps without a gain; fewer for a handful of nodes


@dataclass(frozen=True, eq=False)
class Incumbent:
    """A valid layout, and what is known about it."""

    layout: Spots
    shortfall: Floats
    witnesses: SamplePoints
    rushed: bool = False  # the clock ended the search before its first sweep was done

    @staticmethod
    def of(ground: PlacementProblem, layout: Spots) -> "Incumbent":
        return Incumbent(layout, Sight(ground, layout).shortfall(), gathered())


def improve(
    ground: PlacementProblem,
    start: Incumbent,
    limit: Limit,
    workers: Workers,
    rng: np.random.Generator,
    budget: float | None = None,
    show: Callable[[Incumbent], None] = lambda standing: None,
    enough: Callable[[Incumbent], bool] = lambda standing: False,
) -> Incumbent:
    """Lower the cost or, within a `budget`, the shortfall. Ctrl-C ends the search and keeps its result."""
    sweeps = _Sweeps(ground, start, limit, rng, budget)
    running: dict[Future[Change], Tile] = {}

    with limit.catching_ctrl_c():
        if sweeps.has_work and not enough(start):
            workers.wait_for_search()
        while not enough(sweeps.now):
            try:
                while len(running) < sweeps.at_once(workers) and (
                    tile := sweeps.next_tile(list(running.values()))
                ):
                    running[workers.executor.submit(refine, tile)] = tile
                if not running or (future := next_done(list(running), limit)) is None:
                    break
                sweeps.merge(running.pop(future), future.result())
            except BrokenExecutor:  # a local worker was killed, now or before this search
                running, workers = {}, IN_THIS_PROCESS
            show(sweeps.now)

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
    def __init__(
        self,
        ground: PlacementProblem,
        start: Incumbent,
        limit: Limit,
        rng: np.random.Generator,
        budget: float | None,
    ) -> None:
        self.ground, self.now, self.limit, self.rng, self.budget = ground, start, limit, rng, budget
        self.most_shortfall = np.maximum(allowances(ground), start.shortfall * (budget is None))
        self.done = self.merged = self.last_gain = 0.0  # in sweeps
        self.centres: deque[Floats] = deque(maxlen=self._tiles_per_sweep)

    @property
    def _movable(self) -> Spots:
        return np.compress(~self.now.layout["locked"], self.now.layout)

    @property
    def _tiles_per_sweep(self) -> int:
        return 1 if self._is_one_tile else math.ceil(_TILE_OVERLAP * len(self._movable) / _TILE_NODES)

    @property
    def _is_one_tile(self) -> bool:
        return len(self._movable) <= _MOST_IN_ONE_TILE

    @property
    def _is_out_of_time(self) -> bool:
        return self.limit.seconds_left < _LEAST_TILE_S

    @property
    def has_work(self) -> bool:
        return not self._is_out_of_time and (len(self._movable) > 0 or self.budget is not None)

    @property
    def result(self) -> Incumbent:
        is_unfinished = len(self._movable) > 0 and self.merged < 1 - 1e-9
        return replace(self.now, rushed=is_unfinished and self._is_out_of_time and not self.limit.interrupted)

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
        ground, box = tile_ground(self.ground, free, self._is_one_tile)
        work = min(_FIRST_WORK * (1 + self.done), _MOST_WORK)
        self.done += 1 / self._tiles_per_sweep
        return Tile(
            ground=ground,
            box=box,
            free=free,
            frozen=without(self.now.layout, free),
            witnesses=self.now.witnesses[in_box(self.now.witnesses["xy"], box)],
            slack=np.maximum(self.most_shortfall - self.now.shortfall, 0) / (1 + len(running)),
            spare_budget=None if self.budget is None else self.budget - cost_of(self.now.layout),
            work=int(work),
            seconds=self.limit.seconds_left,
            seed=int(self.rng.integers(1 << 62)),
        )

    def _next_free(self, movable: Spots, running: list[Tile]) -> Spots:
        """The nodes round one that is far from recent centres, and above all from the tiles now running."""
        options = movable["xy"][self.rng.integers(len(movable), size=30)]
        room = np.full(len(options), np.inf)
        if self.centres:
            room = KDTree(np.array(self.centres)).query(options)[0]
        if running:
            taken = joined(*(tile.free for tile in running))["xy"]
            room = np.minimum(room, 0.7 * KDTree(taken).query(options)[0])

        self.centres.append(options[room.argmax()])
        distance = np.hypot(*(movable["xy"] - self.centres[-1]).T)
        return movable[np.argsort(distance, kind="stable")[:_TILE_NODES]]

    def merge(self, tile: Tile, change: Change) -> None:
        """Other tiles may have changed the layout meanwhile, so a change is proved again."""
        self.merged += 1 / self._tiles_per_sweep
        known = self.now.witnesses
        replaced = np.isin(known["xy"][:, 0], tile.witnesses["xy"][:, 0])
        replaced[replaced] = _rests_on(tile, known[replaced])
        witnesses = gathered(known[~replaced], change.witnesses)
        self.now = replace(self.now, witnesses=witnesses)
        if len(change.removed) + len(change.added) == 0:
            return

        before = self.now.layout
        if self._is_one_tile and len(tile.frozen) == before["locked"].sum():
            after = joined(tile.frozen, without(tile.free, change.removed), change.added)
        elif len(without(change.removed, before)) == 0:
            after = joined(without(before, change.removed), without(change.added, before))
        else:
            return

        shortfall = self._shortfall_if_valid(tile, before, after)
        if shortfall is None:
            return

        gain = Gain.of(self.ground, before, self.now.shortfall, after, shortfall, self.budget)
        if not gain.is_loss and cost_of(after) <= (self.budget or math.inf) + 1e-9:
            self.now = Incumbent(after, shortfall, witnesses)
            self.last_gain = self.done if gain.is_gain else self.last_gain

    def _shortfall_if_valid(self, tile: Tile, before: Spots, after: Spots) -> Floats | None:
        ground = tile.ground
        old, new = (Sight(ground, spots[seeing_into(ground, spots, tile.box)]) for spots in (before, after))
        shortfall = self.now.shortfall + new.shortfall() - old.shortfall()

        valid = (
            (shortfall <= np.maximum(self.most_shortfall, self.now.shortfall)).all()
            and (ground.stock_used(after) <= np.maximum(ground.stock, ground.stock_used(before))).all()
            and len(ground.clashes(after)) == 0
            and len(new.hard_gaps(lost=without(before, after))) == 0
            and mesh.network_holds(ground, after)
        )
        return shortfall if valid else None


def _rests_on(tile: Tile, witnesses: SamplePoints) -> Bools:
    """Which witnesses needed the tile's free nodes. The tile knows best which of those still matter."""
    helping = tile.frozen[seeing_into(tile.ground, tile.frozen, tile.box)]
    return Sight(tile.ground, helping).counts(witnesses) < witnesses["k"]
