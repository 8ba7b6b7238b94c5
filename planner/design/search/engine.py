"""Simulated annealing with reheating, over the ruin-and-recreate moves of `ruin.py` and `moves.py`.

Each round cools from hot to cold, and is twice as long as the last. The search ends after several rounds that
gain nothing, or at the limit. `planner.design.solve` and `planner.design.joint` are the callers.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.design.commodities import Commodity
from planner.design.covering import Covering
from planner.design.part_graph import Design, PartGraph
from planner.design.search.moves import MISSING_PRICES, anneal
from planner.design.search.paths import Labels
from planner.design.search.state import ARC, MISSING, OBJECTIVE, PENALTY, initial_state
from planner.design.search.work import Work

# In usual prices.
HOT, COLD = 0.15, 0.04
PER_HOP = 0.0075
LEAST_GAIN = 1e-3  # a round that gains less is idle
MISSING_WEIGHT = 0.1  # besides the mean price of a route
FIRM_WEIGHT = 2.0  # of a broken rule, at the end of a round and until some design has all its routes
BROKEN_PER_MISSING = 0.25  # the weight of the other rules
POINTS_IN_FULL = 100  # for each vertex that serves

BUY_CHANCE, OFTEN_BUY_CHANCE = 0.02, 0.5  # of moves that look beyond the shortlist, which are slower
LEAST_PROMISE, FULL_PROMISE_FROM = 0.03, 0.3  # the second is a share of a vertex that the relaxation buys

FIRM_FROM = 0.9  # of a round
FIRST_MOVES, FIRST_MOVES_PER_ROUTE = 4000, 40
IDLE_ROUNDS = 5
FIRST_BATCH = 20  # moves in one call of the kernel, until its speed is known
MOST_BATCH = 500  # since moves can turn much slower from one call to the next
LEAST_BATCHES = 50  # in a round, since the temperature falls only between them
CALL_S = 0.05  # the time that one batch should take


class RouteSearch:
    def __init__(
        self,
        graph: PartGraph,
        commodities: list[Commodity],
        rng: np.random.Generator,
        covering: Covering | None = None,
        start: Design | None = None,
    ) -> None:
        """With a `covering`, the commodities of new vertices have routes only while those serve."""
        self.graph, self.commodities = graph, commodities
        unit = _usual_price(graph)
        self.state = initial_state(
            graph, commodities, covering or Covering.of_nothing(len(graph)), PER_HOP * unit
        )
        self.labels = Labels.room_for(self.state)
        self.work = Work.room_for(self.state, self.labels.forbidden, unit, rng)
        needed = [each for each in commodities if graph.vertices.fixed[each.source]]
        self.moves = max(FIRST_MOVES, FIRST_MOVES_PER_ROUTE * sum(each.count for each in needed))
        self._is_firm, self._has_had_all_routes = True, False

        self.work.best_serving[:] = graph.vertices.fixed
        if start:
            self._start_from(start)
        self._route_all()

    @property
    def best_value(self) -> float:
        """The objective. It is huge while routes are missing, and infinite while points are uncovered."""
        return self.graph.base + float(self.work.best_score[0])

    def prefer(self, bought: Floats) -> None:
        """Offer each vertex the more often, the more of it a linear relaxation buys."""
        self.state.places.promise[:] = LEAST_PROMISE + bought / FULL_PROMISE_FROM

    def run(self, limit: Limit, show: Callable[[Design], None], bound: float = -math.inf) -> Design:
        """Under an effort there are that many rounds. Ctrl-C keeps the best so far."""
        rounds = idle = 0
        with limit.catching_ctrl_c():
            while not _is_over(limit, rounds, idle) and self.best_value > bound + 1e-9 * self.work.unit:
                before = self.best_value
                self.cool(limit)
                rounds += 1
                idle += 1
                self.moves *= 2
                if self.best_value < before - LEAST_GAIN * self.work.unit:
                    idle = 0
                    show(self.best())
        return self.best()

    def cool(self, limit: Limit) -> None:
        """One round. If it would outlast the limit, it cools by the clock instead."""
        started = time.monotonic()
        seconds = max(limit.seconds_left, 1e-9)
        broken = self.state.penalties.broken
        done = 0
        moves = FIRST_BATCH
        while (share := max(done / self.moves, (time.monotonic() - started) / seconds)) < 1:
            called = time.monotonic()
            self._has_had_all_routes |= not broken[MISSING]
            self._be_firm(share > FIRM_FROM or not self._has_had_all_routes)
            buys_often = self.graph.orientations or (self._is_firm and broken.any())
            buy_chance = OFTEN_BUY_CHANCE if buys_often else BUY_CHANCE
            anneal(self.state, self.labels, self.work, moves, HOT * (COLD / HOT) ** share, buy_chance)
            done += moves
            most = self.moves // LEAST_BATCHES
            rate = moves / max(time.monotonic() - called, 1e-6)
            moves = most if limit.effort else int(np.clip(rate * CALL_S, 1, min(most, MOST_BATCH)))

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
        serving = np.flatnonzero(self.work.best_serving & ~self.graph.vertices.fixed)
        return Design(routes, aimed, tuple(serving.tolist()))

    def _start_from(self, design: Design) -> None:
        """A route that is too long for its row is left for the first move to find."""
        arcs, routes = self.graph.arcs, self.state.routes
        self.work.best_serving[list(design.serving)] = True
        firsts = np.unique(self.state.replicas.first)
        for first, own in zip(firsts, design.routes, strict=True):
            for row, route in enumerate(own, first):
                if len(route) <= routes.steps.shape[1]:
                    at_tail = _lowest_bit(arcs.tail_aims[route] & design.aimed[arcs.tail[route]])
                    at_head = _lowest_bit(arcs.head_aims[route] & design.aimed[arcs.head[route]])
                    routes.length[row] = len(route)
                    routes.steps[row, : len(route)] = np.column_stack([route, at_tail, at_head])

    def _route_all(self) -> None:
        """The first move overdraws no battery, so there is a best design from the start."""
        barred = MISSING_PRICES * self.work.unit
        self._set_weights(barred, 100 * barred, 0)
        anneal(self.state, self.labels, self.work, 1, COLD, 1.0)
        self._set_weights(barred, FIRM_WEIGHT * self.work.unit, FIRM_WEIGHT * self.work.unit)

    def _be_firm(self, is_firm: bool) -> None:
        """A round ends with firm weights, since on a large site some rule is nearly always broken."""
        if is_firm != self._is_firm:
            per_route = self.state.loads.total[OBJECTIVE] / max(np.count_nonzero(self.state.routes.length), 1)
            missing = (FIRM_WEIGHT if is_firm else MISSING_WEIGHT) * self.work.unit + per_route
            overdrawn = missing if is_firm else BROKEN_PER_MISSING * missing
            self._set_weights(missing, overdrawn, overdrawn * (1 if is_firm else self._share_of_a_point()))
            self._is_firm = is_firm

    def _share_of_a_point(self) -> float:
        """Where points are dense each weighs less, or else no sensor could shift at all."""
        serving = np.count_nonzero(self.work.best_serving & ~self.graph.vertices.fixed)
        return min(POINTS_IN_FULL * max(int(serving), 1) / max(int(self.state.covering.need.sum()), 1), 1.0)

    def _set_weights(self, missing: float, overdrawn: float, uncovered: float) -> None:
        state, penalties = self.state, self.state.penalties
        penalties.least[:] = missing, overdrawn, uncovered
        penalties.missing[:], penalties.overdrawn[:], penalties.uncovered[:] = penalties.least
        hops = penalties.per_hop * state.routes.length.sum()
        state.loads.total[PENALTY] = penalties.least @ penalties.broken + hops


def _is_over(limit: Limit, rounds: int, idle_rounds: int) -> bool:
    if limit.reached:
        return True
    return rounds >= limit.effort if limit.effort else idle_rounds >= IDLE_ROUNDS


def _usual_price(graph: PartGraph) -> float:
    """That of a cheap node, or of a hop where energy weighs more."""
    vertices = graph.vertices
    per_node = (vertices.price + 2 * vertices.antenna_price)[~vertices.fixed]
    per_hop = np.median(graph.arcs.price) if len(graph.arcs.price) else 0.0
    cheap_node = np.quantile(per_node, 0.25) if len(per_node) else 0.0
    return float(max(cheap_node, per_hop) or max(vertices.price.max(), vertices.antenna_price.max()) or 1.0)


def _lowest_bit(bits: Ints) -> Ints:
    """Its number, or 0 where there is none."""
    return np.where(bits, np.bitwise_count((bits & -bits) - 1), 0)
