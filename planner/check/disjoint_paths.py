"""Vertex-disjoint paths by maximum flow. By Menger's theorem, too few paths mean a small vertex cut.

Each node is split into a way in and a way out, between which one route may pass. Each breadth-first search of
the residual graph adds one route. Where a search fails, the nodes that it entered but could not leave are the
cut. `network.py` calls `small_cut` to decide `[network] faults`.
"""

from collections import deque
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

Neighbours = Sequence[Sequence[int]]
_Half = tuple[int, bool]  # a node's way in (False) or way out (True); one route may pass between them


@dataclass(frozen=True)
class VertexCut:
    """Losing `nodes` parts those `behind` them from the rest, but for a source's own links to a hub."""

    nodes: frozenset[int]
    behind: frozenset[int]


def hops_from(neighbours: Neighbours, starts: Iterable[int]) -> dict[int, int]:
    """Breadth-first search: the nodes that can be reached, nearest first, each with its number of hops."""
    hops = dict.fromkeys(starts, 0)
    queue = deque(hops)
    while queue:
        node = queue.popleft()
        for other in neighbours[node]:
            if other not in hops:
                hops[other] = hops[node] + 1
                queue.append(other)
    return hops


def small_cut(
    neighbours: Neighbours, source: int, routes: int, hubs: Container[int], ends: Container[int] = ()
) -> VertexCut | None:
    """A cut that leaves `source` fewer than `routes` disjoint routes, or None if it has that many.

    Any number of routes may stop at one of the `hubs`, and one at each of the `ends`.
    """
    flow: set[tuple[_Half, _Half]] = set()  # the links into hubs that a route uses
    feeds: dict[int, int] = {}  # for each node on a route, the node before it

    def residual_steps(half: _Half) -> list[_Half]:
        node, leaving = half
        if not leaving:
            return [(feeds.get(node, node), True)]
        steps = [(other, False) for other in neighbours[node] if other != source]
        steps = [step for step in steps if step[0] not in hubs or (half, step) not in flow]
        return [*steps, (node, False)] if node in feeds else steps

    for _ in range(routes):
        came_from: dict[_Half, _Half] = {(source, True): (source, True)}
        queue = deque(came_from)
        while queue:
            half = queue.popleft()
            node, leaving = half
            if not leaving and (node in hubs or (node in ends and node not in feeds)):
                break
            fresh = [step for step in residual_steps(half) if step not in came_from]
            came_from.update(dict.fromkeys(fresh, half))
            queue.extend(fresh)
        else:
            behind = frozenset(node for node, leaving in came_from if leaving)
            return VertexCut(frozenset(node for node, _ in came_from) - behind, behind)

        # Augment along the path that was found, from its end.
        while half != (source, True):
            before = came_from[half]
            node, leaving = half
            previous_node, _ = before
            if node in hubs:
                flow.add((before, half))
            elif not leaving and previous_node == node:  # backwards through the node, which frees it
                del feeds[node]
            elif not leaving:
                feeds[node] = previous_node
            half = before
    return None
