"""The compiled searches that `Graph` calls: breadth-first search, and Suurballe's disjoint paths.

Routes that share no node are a minimum-cost flow in which each node is split into a way in (state 2v) and a
way out (state 2v + 1), with room for one route between them. Each further route is a shortest path in the
residual graph. Potentials keep its prices from being negative, so that Dijkstra's algorithm finds it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core.compiled import Bools, Floats, inner, kernel
from planner.routing.heap import SETTLED, UNSEEN, Heap, lower, pop

Indices = NDArray[np.int64]
Ends = NDArray[np.int8]

END = 1  # one route may stop at this node
HUB = 2  # any number may
FREE = -1  # in place of a node or state: there is none


class Arcs(NamedTuple):
    """Both directions of each link, grouped by the node that they leave."""

    first: Indices
    target: NDArray[np.int32]
    link: NDArray[np.int32]


class Prices(NamedTuple):
    """What a route pays. Infinity closes a node or a link."""

    node: Floats
    hop: float
    link: Floats  # empty where links are all alike
    onward: Floats  # for each node, no more than its way to an end costs; empty where unknown


class Scratch(NamedTuple):
    """Work space that each search tidies after itself, so that a local search takes local time."""

    heap: Heap
    potential: Floats
    came_from: Indices
    touched: Indices
    is_touched: Bools
    before: Indices  # the node before each node on a route
    paid: Floats  # for the link from that node
    stops: Indices  # for each route, its end and the node before that
    walked: Indices  # results of `cheapest_fan`
    behind: Indices

    @classmethod
    def sized(cls, nodes: int) -> "Scratch":
        states = 2 * nodes
        return cls(
            heap=Heap.sized(states),
            potential=np.zeros(states),
            came_from=np.empty(states, np.int64),
            touched=np.empty(states, np.int64),
            is_touched=np.zeros(states, bool),
            before=np.full(nodes, FREE, np.int64),
            paid=np.empty(nodes),
            stops=np.empty((nodes, 2), np.int64),
            walked=np.empty(3 * nodes, np.int64),
            behind=np.empty(nodes, np.int64),
        )


@kernel
def breadth_first(arcs: Arcs, open_nodes: Bools, hops: Floats, order: Indices, count: int) -> int:
    """Breadth first from the `count` nodes in `order`, adding to it. Returns how many it then holds."""
    done = 0
    while done < count:
        node = order[done]
        done += 1
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            other = arcs.target[arc]
            if open_nodes[other] and hops[other] == np.inf:
                hops[other], order[count] = hops[node] + 1, other
                count += 1
    return count


@kernel
def cheapest_fan(
    arcs: Arcs, scratch: Scratch, prices: Prices, ends: Ends, source: int, wanted: int
) -> tuple[int, int]:
    """Up to `wanted` routes from `source` that share no node, at the least total price (Suurballe).

    `scratch.walked` gets the routes one after another, each backwards from its end to the source. Where they
    are too few, `scratch.behind` gets the nodes behind the same cut. Returns the length of each.
    """
    distance, slot = scratch.heap.key, scratch.heap.slot
    routes = behind = touched = source - source  # a literal 0 would make numba compile `_search` twice
    while routes < wanted and not behind:
        goal, touched = _search(arcs, scratch, prices, ends, source, touched)
        length = distance[goal]
        if goal != FREE:
            scratch.stops[routes, 0], scratch.stops[routes, 1] = goal // 2, scratch.came_from[goal] // 2
            _reroute(arcs, scratch, prices, ends, source, goal)
            routes += 1

        for at in range(touched):
            state = scratch.touched[at]
            if slot[state] == SETTLED and goal != FREE:
                scratch.potential[state] += distance[state] - length
            elif slot[state] == SETTLED and state % 2:  # the way out of a node
                scratch.behind[behind] = state // 2
                behind += 1
            distance[state], slot[state] = np.inf, UNSEEN

    walked = 0
    for route in range(routes):
        end = scratch.stops[route, 0]
        node = scratch.stops[route, 1] if ends[end] == HUB else scratch.before[end]
        scratch.walked[walked] = end
        walked += 1
        while node != FREE:
            scratch.walked[walked], node = node, scratch.before[node]
            walked += 1

    for at in range(touched):
        state = scratch.touched[at]
        scratch.potential[state], scratch.is_touched[state], scratch.before[state // 2] = 0.0, False, FREE
    return walked, behind


@inner
def _search(
    arcs: Arcs, scratch: Scratch, prices: Prices, ends: Ends, source: int, touched: int
) -> tuple[int, int]:
    """Dijkstra in the residual graph. Returns the state of the end reached, or FREE, and `touched`."""
    heap, before, potential = scratch.heap, scratch.before, scratch.potential
    queued = lower(heap, source - source, 2 * source + 1, 0.0)
    if not touched:
        scratch.touched[0], touched = 2 * source + 1, 1

    while queued:
        state = pop(heap, queued)
        queued -= 1
        node, leaving = state // 2, state % 2 == 1
        used, first = before[node] != FREE, arcs.first[node]
        if not leaving and (ends[node] == HUB or (ends[node] == END and not used)):
            return state, touched

        # The step before the node's arcs is the one inside it, or back along the route that uses it.
        for arc in range(first - 1, arcs.first[node + 1] if leaving else first):
            if arc >= first:
                other = arcs.target[arc]
                if prices.node[other] == np.inf or other == source or before[other] == node:
                    continue
                step, price = 2 * other, prices.hop
                if len(prices.link):
                    price += prices.link[arcs.link[arc]]
            elif leaving:
                step, price = state - 1, -prices.node[node] if used else np.inf
            elif used:
                step, price = 2 * before[node] + 1, -scratch.paid[node]
            else:
                step, price = state + 1, prices.node[node]

            price += potential[state] - potential[step]
            if len(prices.onward):
                price += prices.onward[step // 2] - prices.onward[node]
            total = heap.key[state] + (0.0 if price < 0 else price)  # below 0 only by rounding
            if total < heap.key[step]:
                queued, scratch.came_from[step] = lower(heap, queued, step, total), state
                if not scratch.is_touched[step]:
                    scratch.is_touched[step], scratch.touched[touched] = True, step
                    touched += 1
    return FREE, touched


@inner
def _reroute(arcs: Arcs, scratch: Scratch, prices: Prices, ends: Ends, source: int, goal: int) -> None:
    """Send one more route along the path just found. A hub remembers only a link straight from the source."""
    state = goal
    while state != 2 * source + 1:
        node, previous = state // 2, scratch.came_from[state] // 2
        if state % 2 == 0 and previous == node:
            scratch.before[node] = FREE
        elif state % 2 == 0 and (ends[node] != HUB or previous == source):
            scratch.before[node], scratch.paid[node] = previous, prices.hop
            for arc in range(arcs.first[node], arcs.first[node + 1] if len(prices.link) else 0):
                if arcs.target[arc] == previous:
                    scratch.paid[node] += prices.link[arcs.link[arc]]
        state = scratch.came_from[state]


@kernel
def grow_ends(
    arcs: Arcs, scratch: Scratch, prices: Prices, ends: Ends, weak: Bools, order: Indices, wanted: int
) -> None:
    """Make an end of each node in turn that has `wanted` routes to the ends so far, and mark the rest weak.

    Routes to different nodes that have enough themselves are enough, so most searches stop after one hop.
    """
    for node in order:
        if ends[node] or weak[node]:
            continue
        beside = 0
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            beside += ends[arcs.target[arc]] != 0
        if beside < wanted:
            walked, behind = cheapest_fan(arcs, scratch, prices, ends, node, wanted)
            for at in range(behind):
                weak[scratch.behind[at]] = True
            # Two routes form a loop, which serves every node on it.
            for at in range(walked if wanted == 2 and not behind else 0):
                if not ends[scratch.walked[at]]:
                    ends[scratch.walked[at]] = END
        if not weak[node]:
            ends[node] = END
