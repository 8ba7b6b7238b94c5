"""What a site asks of its network, on plain arrays, for any choice among a set of candidates."""

import numpy as np
from numpy.typing import ArrayLike

from planner.core.compiled import Bools
from planner.routing.augment import augmented
from planner.routing.graph import Graph
from planner.routing.kernels import Indices
from planner.routing.pruning import pruned
from planner.routing.requirement import RouteRequirement


class Network:
    """With gateways, each chosen source needs `faults` + 1 routes to them that share no node and keep
    within `max_hops`, and any other chosen node needs only to reach one. Gateways always count as chosen.

    Without gateways, the chosen nodes must stay connected after any `faults` of them are lost, and at
    least two must then be left. `small_cliques_hold` waives that last rule.
    """

    def __init__(
        self,
        links: ArrayLike,
        size: int,
        gateways: ArrayLike,
        sources: ArrayLike,
        faults: int = 0,
        max_hops: int | None = None,
        small_cliques_hold: bool = False,
    ) -> None:
        hubs = np.array(gateways, bool)
        if max_hops is not None and not hubs.any():
            raise ValueError("max_hops counts hops to a gateway, and there is none")
        graph = Graph.of(links, size)
        needy = np.array(sources, bool) & ~hubs
        self.requirement = RouteRequirement(
            graph, hubs, needy, faults + 1, max_hops, small_cliques_hold=small_cliques_hold
        )

    def holds(self, chosen: ArrayLike) -> bool:
        """Under a hop limit it may refuse a sound choice, but it never accepts an unsound one."""
        nodes, among = self._among(chosen)
        return not any(len(found) for found in among.shortfalls(np.ones(len(nodes), bool)))

    def stranded(self, chosen: ArrayLike) -> Indices:
        """The chosen nodes whose requirement fails. Without gateways: those not held to the main body."""
        nodes, among = self._among(chosen)
        return nodes[among.stranded(np.ones(len(nodes), bool))]

    def sound_part(self, chosen: ArrayLike) -> Bools:
        """What is left of `chosen` once the stranded are dropped, and those whom that strands."""
        kept = self.with_gateways(chosen)
        while kept.any() and len(lost := self.stranded(kept)):
            kept[lost] = False
        return kept

    def without_idle_relays(self, chosen: Bools, needed: Bools) -> Bools:
        """`chosen`, less those that the `needed` among them can do without."""
        return pruned(self.requirement, chosen, self.with_gateways(needed), np.ones(len(chosen)))

    def reinforce(self, chosen: ArrayLike, costs: ArrayLike, conflicts: ArrayLike | None = None) -> Bools:
        """`chosen`, the gateways, and cheap extra candidates, so that the network holds as far as it can.

        A candidate of infinite cost is not available. No extra is in a pair of `conflicts` with another
        node of the result.
        """
        clashes = Graph.of([] if conflicts is None else conflicts, self.requirement.graph.size)
        return augmented(self.requirement, self.with_gateways(chosen), np.array(costs, float), clashes)

    def with_gateways(self, chosen: ArrayLike) -> Bools:
        return np.asarray(np.asarray(chosen, bool) | self.requirement.gateways)

    def _among(self, chosen: ArrayLike) -> tuple[Indices, RouteRequirement]:
        nodes = np.flatnonzero(self.with_gateways(chosen))
        return nodes, self.requirement.among(nodes)
