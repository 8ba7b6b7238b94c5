"""Breadth-first searches through the radios that are on. Compiled, because annealing asks at every step."""

from typing import NamedTuple

from planner.core.compiled import Bools, Ints, inlined, kernel
from planner.routing.kernels import Arcs

UNREACHED = -1
NO_HOP_LIMIT = 1 << 30
LONGEST_DETOUR = 400  # in nodes visited. A longer one is taken not to exist, which errs on the safe side


class RootedGraph(NamedTuple):
    """The arcs of a routing `Graph` whose gateways are joined, and what every route must reach."""

    arcs: Arcs
    gateways: Ints
    max_hops: int


@kernel
def count_stranded(graph: RootedGraph, on: Bools, hops: Ints, queue: Ints) -> int:
    """Fill `hops` from the gateways, or else from the first node that is on; count those not reached."""
    stranded = reached = 0
    for node in range(len(on)):
        hops[node] = UNREACHED
        if on[node]:
            stranded += 1
            if reached == 0 and len(graph.gateways) == 0:
                hops[node], queue[0], reached = 0, node, 1
    for node in graph.gateways:
        hops[node], queue[reached] = 0, node
        reached += 1

    done = 0
    while done < reached and hops[queue[done]] < graph.max_hops:
        node = queue[done]
        done += 1
        for at in range(graph.arcs.first[node], graph.arcs.first[node + 1]):
            other = graph.arcs.target[at]
            if on[other] and hops[other] == UNREACHED:
                hops[other], queue[reached] = hops[node] + 1, other
                reached += 1
    return stranded - reached


@inlined
def has_neighbour_on(graph: RootedGraph, on: Bools, node: int) -> bool:
    at, end = graph.arcs.first[node], graph.arcs.first[node + 1]
    while at < end and not on[graph.arcs.target[at]]:
        at += 1
    return bool(at < end)


@inlined
def all_get_through(graph: RootedGraph, on: Bools, marks: Ints, queue: Ints) -> bool:
    """`marks` is left zero."""
    stranded = count_stranded(graph, on, marks, queue)
    for node in range(len(marks)):
        marks[node] = 0
    return stranded == 0


@kernel
def holds_without(graph: RootedGraph, on: Bools, node: int, marks: Ints, queue: Ints) -> bool:
    """Whether radios that were connected still are, now that `node` is off. `marks` is zero, and left so."""
    if graph.max_hops != NO_HOP_LIMIT:
        return all_get_through(graph, on, marks, queue)

    # Search from one of the node's neighbours until all the others are found.
    sought, visited = 1, 2
    missing = reached = done = 0
    for at in range(graph.arcs.first[node], graph.arcs.first[node + 1]):
        other = graph.arcs.target[at]
        if on[other] and reached == 0:
            marks[other], queue[0], reached = visited, other, 1
        elif on[other]:
            marks[other] = sought
            missing += 1

    while missing and done < min(reached, LONGEST_DETOUR):
        for at in range(graph.arcs.first[queue[done]], graph.arcs.first[queue[done] + 1]):
            other = graph.arcs.target[at]
            if on[other] and marks[other] != visited:
                missing -= marks[other]  # 1 if it is sought, and otherwise 0
                marks[other], queue[reached] = visited, other
                reached += 1
        done += 1

    for at in range(reached):
        marks[queue[at]] = 0
    for at in range(graph.arcs.first[node], graph.arcs.first[node + 1]):
        marks[graph.arcs.target[at]] = 0
    return missing == 0
