"""Rounds of annealing, each twice as long as the last, until they stop paying or time is up."""

import time
from collections.abc import Callable

import numpy as np

from planner.core.limit import Limit
from planner.cover.search.state import RANDOM
from planner.design.commodities import Commodity
from planner.design.part_graph import Design, PartGraph
from planner.design.search.moves import Work, anneal
from planner.design.search.paths import Labels
from planner.design.search.state import World, no_routes, world_of

HOT, COLD = 0.25, 0.02  # in usual prices
FIRST_MOVES = 2000
IDLE_ROUNDS = 5
CALL_S = 0.05


class RouteSearch:
    def __init__(self, graph: PartGraph, demands: list[Commodity], rng: np.random.Generator) -> None:
        self.graph, self.demands, self.world = graph, demands, world_of(graph, demands)
        self.labels, self.work = Labels.room_for(self.world), _work(self.world, rng)
        self._moves = FIRST_MOVES
        anneal(self.world, self.labels, self.work, 20, COLD, True)

    def run(self, limit: Limit, show: Callable[[Design], None]) -> Design:
        """Under an effort there are that many rounds. Ctrl-C keeps the best so far."""
        rounds = idle = 0
        with limit.catching_ctrl_c():
            while not _is_over(limit, rounds, idle):
                before = self.work.best_score[0]
                self._cool(limit)
                rounds, idle, self._moves = rounds + 1, idle + 1, 2 * self._moves
                if self.work.best_score[0] < before - 1e-3 * self.work.unit:
                    idle = 0
                    show(self.best())
        return self.best()

    def _cool(self, limit: Limit) -> None:
        """A round that would outlast the limit cools by the clock instead."""
        started, seconds, done, moves = time.monotonic(), limit.seconds_left, 0, 20
        while (share := max(done / self._moves, (time.monotonic() - started) / max(seconds, 1e-9))) < 1:
            called = time.monotonic()
            anneal(self.world, self.labels, self.work, moves, HOT * (COLD / HOT) ** share, False)
            done += moves
            if limit.effort is None:
                rate = moves / max(time.monotonic() - called, 1e-6)
                moves = int(np.clip(rate * CALL_S, 1, self._moves / 50))

    def best(self) -> Design:
        arcs, best = self.graph.arcs, self.work.best
        aimed, routes, row = np.zeros(len(self.graph), np.int64), [], 0
        for demand in self.demands:
            own = [best.steps[at, : best.length[at]] for at in range(row, row + demand.count)]
            routes.append([steps[:, 0].tolist() for steps in own if len(steps)])
            row += demand.count
            for arc, at_tail, at_head in np.vstack(own).tolist():
                aimed[arcs.tail[arc]] |= arcs.tail_aims[arc] & 1 << at_tail
                aimed[arcs.head[arc]] |= arcs.head_aims[arc] & 1 << at_head
        return Design(routes, aimed)


def _is_over(limit: Limit, rounds: int, idle_rounds: int) -> bool:
    if limit.reached:
        return True
    return rounds >= limit.effort if limit.effort else idle_rounds >= IDLE_ROUNDS


def _work(world: World, rng: np.random.Generator) -> Work:
    vertices, rows = world.vertices, len(world.wants.source)
    prices = np.concatenate([vertices.price, vertices.antenna_price])
    per_node = (vertices.price + 2 * vertices.antenna_price)[~vertices.fixed]
    per_hop = np.median(world.arcs.price) if len(world.arcs.price) else 0.0
    unit = max(np.quantile(per_node, 0.25) if len(per_node) else 0.0, per_hop) or prices.max() or 1.0
    counters = np.zeros(RANDOM + 1, np.int64)
    counters[RANDOM] = rng.integers(1 << 62)
    return Work(
        counters=counters,
        ruined=np.zeros(rows, bool),
        order=np.zeros(rows, np.int64),
        doomed=np.zeros(len(vertices.price), bool),
        before=no_routes(world.wants),
        best=no_routes(world.wants),
        best_score=np.full(1, np.inf),
        unit=float(unit),
        least=float(prices[prices > 0].min(initial=unit)),
    )
