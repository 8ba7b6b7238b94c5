"""Length-bounded vertex-disjoint paths: whether a source has enough routes that each keep within `max_hops`.

That is NP-hard. A greedy depth-first search settles most cases. The rest go to an integer program, a flow
through one copy of the network for each hop, in which each node carries at most one route. `network.py` asks
about the sources whose listed routes do not already prove it.
"""

import time
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy import sparse

from planner.check.disjoint_paths import Neighbours

TIME_LIMIT_S = 30.0  # for all the integer programs of one check
SOLVED, INFEASIBLE = 0, 2  # statuses of scipy's `milp`

_Arc = tuple[int, int, int]  # hop number, from, to


class HopLimit:
    def __init__(
        self, neighbours: Neighbours, hops_left: Mapping[int, int], routes: int, max_hops: int
    ) -> None:
        """`hops_left` holds each node's distance from the nearest gateway."""
        self.neighbours, self.hops_left = neighbours, hops_left
        self.routes, self.max_hops = routes, max_hops
        self.deadline = time.monotonic() + TIME_LIMIT_S

    def is_met(self, source: int) -> bool | None:
        """None where there was no time to decide."""
        return self._greedily(source) or self.exactly(source)

    def exactly(self, source: int) -> bool | None:
        """A flow through one copy of the network for each hop."""
        from scipy.optimize import LinearConstraint, milp  # slow to import, and seldom needed

        if (time_left_s := self.deadline - time.monotonic()) <= 0:
            return None
        if not (arcs := self._layered_arcs(source)):
            return False

        # Row (0, node) counts the routes through a node, and row (hop, node) passes them on.
        rows = {(0, source): 0}
        entries = []
        for column, (hop, node, other) in enumerate(arcs):
            terms = [((hop - 1, node), -1 if hop > 1 else 1)]
            if self.hops_left[other] > 0:
                terms += [((hop, other), 1), ((0, other), 1)]
            entries += [(value, rows.setdefault(row, len(rows)), column) for row, value in terms]

        values, *places = zip(*entries, strict=True)
        lower = np.zeros(len(rows))
        upper = np.array([1.0 if hop == 0 else 0.0 for hop, _ in rows])
        lower[0] = upper[0] = self.routes
        flow = LinearConstraint(sparse.csr_array((values, tuple(places))), lower, upper)
        options = {"time_limit": time_left_s}
        found = milp(np.zeros(len(arcs)), integrality=1, bounds=(0, 1), constraints=flow, options=options)
        return {SOLVED: True, INFEASIBLE: False}.get(found.status)

    def _greedily(self, source: int) -> bool:
        """A quick way to say yes: head for a gateway again and again, never through a node tried before."""
        tried = {source}
        found = 0
        for first in self._nearest_first(source):
            stack = [(first, 1)]
            while stack and found < self.routes:
                node, hops = stack.pop()
                if node in tried or hops + self.hops_left[node] > self.max_hops:
                    continue
                if self.hops_left[node] == 0:
                    found += 1
                    break
                tried.add(node)
                stack.extend((other, hops + 1) for other in reversed(self._nearest_first(node)))
        return found >= self.routes

    def _nearest_first(self, node: int) -> Sequence[int]:
        return sorted(self.neighbours[node], key=self.hops_left.__getitem__)

    def _layered_arcs(self, source: int) -> list[_Arc]:
        """Each that some short enough route could use."""
        arcs: list[_Arc] = []
        layer: Collection[int] = [source]
        for hop in range(1, min(self.max_hops, len(self.neighbours)) + 1):
            steps = [
                (hop, node, other)
                for node in layer
                for other in self.neighbours[node]
                if other != source and hop + self.hops_left[other] <= self.max_hops
            ]
            arcs += steps
            layer = {other for _, _, other in steps if self.hops_left[other] > 0}
        return arcs
