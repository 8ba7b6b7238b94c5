"""The cheapest relays, with a proof: a flow integer program whose commodities are generated as needed.

The greedy augmentation gives the first solution. Each round adds flows for the nodes that the last solution
left short of routes, and solves again. Every such program is a relaxation, so its bound holds, and its
solution is repaired by augmentation. `planner.placement.certify` is the caller.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from planner.core.compiled import Bools, Floats
from planner.core.limit import Limit
from planner.core.milp import Solution
from planner.routing.flows import FlowProgram, Need, TooLargeError
from planner.routing.kernels import Indices
from planner.routing.network import Network
from planner.routing.pruning import pruned

CLOSE_ENOUGH = 1e-6


class Relays(NamedTuple):
    chosen: Bools
    lower_bound: float  # on the cost of the extra nodes; infinite where no choice can hold
    optimal: bool


def cheapest_relays(
    network: Network,
    chosen: ArrayLike,
    costs: ArrayLike,
    time_limit: float | Limit,
    conflicts: ArrayLike | None = None,
    stocks: Sequence[tuple[ArrayLike, int]] = (),
) -> Relays:
    """`chosen` with the cheapest extra candidates that make the network hold.

    `costs` and `conflicts` are as for `Network.reinforce`. Each stock is some candidates' indices, and the
    most of them that may be chosen in all. At the time limit, on Ctrl-C, or where the program would be too
    large, it gives the best found so far: ask `network.holds` whether that is enough.
    """
    limit = time_limit if isinstance(time_limit, Limit) else Limit.of(time_limit)
    search = _RelaySearch(network, network.with_gateways(chosen), np.array(costs, float), conflicts, stocks)
    search.consider(network.reinforce(search.fixed, search.costs, conflicts))

    with suppress(TooLargeError):  # the best so far stands, and so does its bound
        search.improve(limit)
    return search.result()


class _RelaySearch:
    """Needs enter the program only once a solution has been seen to miss them, so its bound always holds."""

    def __init__(
        self,
        network: Network,
        fixed: Bools,
        costs: Floats,
        conflicts: ArrayLike | None,
        stocks: Sequence[tuple[ArrayLike, int]],
    ) -> None:
        self.network, self.fixed, self.conflicts = network, fixed, conflicts
        self.costs = np.where(fixed, 0.0, costs)
        self.stocks = [(np.asarray(members, np.int64), most) for members, most in stocks]
        self.best = fixed
        self.best_cost = math.inf
        self.bound = 0.0
        self.needs: set[Need] = set()

        pairs = np.asarray([] if conflicts is None else conflicts, np.int64).reshape(-1, 2)
        self.program = FlowProgram(network.requirement.graph, self.costs, fixed)
        self.program.at_most(pairs[~fixed[pairs].all(axis=1)], 1)
        for members, most in self.stocks:
            self.program.at_most(members[None], most)
        if network.requirement.too_few(int(fixed.sum())):
            self.program.at_least(network.requirement.routes + 1)

    @property
    def proven(self) -> bool:
        return self.bound >= self.best_cost * (1 - CLOSE_ENOUGH)

    def improve(self, limit: Limit) -> None:
        picked = self.fixed
        whole_flows = False
        while not self.proven and not limit.reached:
            if not self.add_needs(picked):
                if whole_flows:
                    return
                whole_flows = True  # fractions of routes can meet a hop limit that whole ones cannot

            known = self.best if math.isfinite(self.best_cost) else None
            solution = self.program.solve(limit, whole_flows, known)
            picked = self.learn(solution)
            if not solution.optimal:
                return

    def result(self) -> Relays:
        optimal = self.proven and math.isfinite(self.best_cost)
        return Relays(self.best, self.best_cost if optimal else self.bound, optimal)

    def consider(self, chosen: Bools) -> None:
        """Keep this choice if it is in stock and no worse than the best. One that fails costs infinity."""
        if any(np.count_nonzero(chosen[members]) > most for members, most in self.stocks):
            return
        cost = float(self.costs[chosen].sum()) if self.network.holds(chosen) else math.inf
        if cost <= self.best_cost:
            self.best, self.best_cost = chosen, cost

    def add_needs(self, picked: Bools) -> bool:
        """Require what these nodes lack. False if all of that was required already."""
        fresh = [need for need in self._needs_of(picked) if need not in self.needs]
        for need in fresh:
            self.program.require(need)
        self.needs.update(fresh)
        return bool(fresh)

    def learn(self, solution: Solution) -> Bools:
        """Take the solution's bound and its nodes, and return those."""
        self.bound = max(self.bound, solution.bound)
        if solution.values is None:
            return self.fixed

        picked = solution.values[: len(self.fixed)] > 0.5
        mended = self.network.reinforce(picked, self.costs, self.conflicts)
        self.consider(pruned(self.network.requirement, mended, self.fixed, self.costs))
        return picked

    def _needs_of(self, picked: Bools) -> list[Need]:
        requirement = self.network.requirement
        if not requirement.gateways.any():
            # Any two nodes need that many routes between them, of which their own link may be one.
            anchors = np.flatnonzero(self.fixed)[: requirement.routes].tolist()
            nodes = np.flatnonzero(picked)
            if requirement.routes == 1:
                nodes = self._one_per_component(nodes)
            return [
                Need(node, (anchor,), requirement.routes)
                for anchor in anchors
                for node in np.setdiff1d(nodes, [anchor, *self._implied_for(anchor)]).tolist()
            ]

        hubs = tuple(np.flatnonzero(requirement.gateways).tolist())
        stranded = self.network.stranded(picked)
        asks_more_than_connection = requirement.routes > 1 or requirement.max_hops is not None
        needs_own_flow = requirement.sources[stranded] & asks_more_than_connection
        return [
            *(
                Need(node, hubs, requirement.routes, requirement.max_hops)
                for node in stranded[needs_own_flow].tolist()
            ),
            *(Need(node, hubs, 1) for node in self._one_per_component(stranded[~needs_own_flow]).tolist()),
        ]

    def _implied_for(self, anchor: int) -> Indices:
        """With enough fixed nodes, routes between those that are not linked imply the rest."""
        requirement = self.network.requirement
        if requirement.too_few(int(self.fixed.sum())):
            return np.empty(0, np.int64)
        return requirement.graph.neighbours(anchor)

    def _one_per_component(self, nodes: Indices) -> Indices:
        """One node of each connected component of those that are fixed: connect it, and the rest follow."""
        nodes = nodes[self.fixed[nodes]]
        labels = connected_components(self.network.requirement.graph.matrix[nodes][:, nodes])[1]
        return nodes[np.unique(labels, return_index=True)[1]]
