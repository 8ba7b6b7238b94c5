"""Simulated annealing with reheating, over the ruin-and-recreate moves of `moves.py`.

Each round cools from hot to cold, and is twice as long as the last. The search ends after several rounds that
gain nothing, or at the limit. `planner.design.solve` calls it for the methods `auto` and `greedy`.
"""

import time
from collections.abc import Callable

import numpy as np

from planner.core.limit import Limit
from planner.cover.search.state import RANDOM
from planner.design.commodities import Commodity
from planner.design.part_graph import Design, PartGraph
from planner.design.search.moves import Work, anneal
from planner.design.search.paths import Labels
from planner.design.search.state import ARC, DesignState, initial_state, no_routes

HOT, COLD = 0.25, 0.02  # in usual prices
FIRST_MOVES = 2000
IDLE_ROUNDS = 5
LEAST_GAIN = 1e-3  # in usual prices: a round that gains less is idle
FIRST_BATCH = 20  # moves in one call of the kernel, until its speed is known
LEAST_BATCHES = 50  # in a round, since the temperature falls only between them
CALL_S = 0.05  # the time that one batch should take


class RouteSearch:
    def __init__(self, graph: PartGraph, commodities: list[Commodity], rng: np.random.Generator) -> None:
        self.graph, self.commodities = graph, commodities
        self.state = initial_state(graph, commodities)
        self.labels = Labels.room_for(self.state)
        self.work = _work(self.state, rng)
        self._moves = FIRST_MOVES
        anneal(self.state, self.labels, self.work, FIRST_BATCH, COLD, True)

    def run(self, limit: Limit, show: Callable[[Design], None]) -> Design:
        """Under an effort there are that many rounds. Ctrl-C keeps the best so far."""
        rounds = idle = 0
        with limit.catching_ctrl_c():
            while not _is_over(limit, rounds, idle):
                before = self.work.best_score[0]
                self._cool(limit)
                rounds += 1
                idle += 1
                self._moves *= 2
                if self.work.best_score[0] < before - LEAST_GAIN * self.work.unit:
                    idle = 0
                    show(self.best())
        return self.best()

    def _cool(self, limit: Limit) -> None:
        """A round that would outlast the limit cools by the clock instead."""
        started = time.monotonic()
        seconds = max(limit.seconds_left, 1e-9)
        done = 0
        moves = FIRST_BATCH
        while (share := max(done / self._moves, (time.monotonic() - started) / seconds)) < 1:
            called = time.monotonic()
            anneal(self.state, self.labels, self.work, moves, HOT * (COLD / HOT) ** share, False)
            done += moves
            if limit.effort is None:
                rate = moves / max(time.monotonic() - called, 1e-6)
                moves = int(np.clip(rate * CALL_S, 1, self._moves / LEAST_BATCHES))

    def best(self) -> Design:
        arcs, best = self.graph.arcs, self.work.best
        aimed = np.zeros(len(self.graph), np.int64)
        routes = []
        row = 0
        for commodity in self.commodities:
            own = [best.steps[at, : best.length[at]] for at in range(row, row + commodity.count)]
            routes.append([steps[:, ARC].tolist() for steps in own if len(steps)])
            row += commodity.count
            for arc, at_tail, at_head in np.vstack(own).tolist():
                aimed[arcs.tail[arc]] |= arcs.tail_aims[arc] & (1 << at_tail)
                aimed[arcs.head[arc]] |= arcs.head_aims[arc] & (1 << at_head)
        return Design(routes, aimed)


def _is_over(limit: Limit, rounds: int, idle_rounds: int) -> bool:
    if limit.reached:
        return True
    return rounds >= limit.effort if limit.effort else idle_rounds >= IDLE_ROUNDS


def _work(state: DesignState, rng: np.random.Generator) -> Work:
    vertices = state.vertices
    rows = len(state.replicas.source)
    prices = np.concatenate([vertices.price, vertices.antenna_price])
    per_node = (vertices.price + 2 * vertices.antenna_price)[~vertices.fixed]
    per_hop = np.median(state.arcs.price) if len(state.arcs.price) else 0.0
    cheap_node = np.quantile(per_node, 0.25) if len(per_node) else 0.0
    unit = max(cheap_node, per_hop) or prices.max() or 1.0

    counters = np.zeros(RANDOM + 1, np.int64)
    counters[RANDOM] = rng.integers(1 << 62)
    return Work(
        counters=counters,
        ruined=np.zeros(rows, bool),
        order=np.zeros(rows, np.int64),
        dropped=np.zeros(len(vertices.price), bool),
        before=no_routes(state.replicas),
        best=no_routes(state.replicas),
        best_score=np.full(1, np.inf),
        unit=float(unit),
        least=float(prices[prices > 0].min(initial=unit)),
    )
