"""A cutting-plane method for integer programs whose chosen radios must be connected.

It solves without that rule, adds the vertex-separator cuts of `planner.cover.cuts` that the solution breaks,
and solves again. Each cut is stated for every node of a component, since a node that is left alone in one
slot could be left alone in any other. `duty/exact.py` and `lifetime/exact.py` call it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.core.limit import Limit
from planner.core.milp import Program
from planner.cover.cuts import Cut, add_cuts, members, separator_between
from planner.schedule.network import SlotNetwork

Suffices = Callable[[Bools], bool]  # whether a solution could be made from these nodes alone


@dataclass(frozen=True, eq=False)
class ConnectedProgram:
    """The first columns of `program` are so many `copies` of "this node's radio is on"."""

    program: Program
    network: SlotNetwork | None = None
    copies: int = 1
    suffices: Suffices = field(default=lambda nodes: True)
    cuts: list[Cut] = field(default_factory=list)  # kept from one solve to the next

    def solve(self, costs: Floats, limit: Limit, start: Floats | None = None) -> tuple[Floats | None, float]:
        """The cheapest connected solution, or None if time ran out before any; and a bound on its cost."""
        bound = -np.inf
        while not limit.reached:
            solution = self._with_cuts(costs).solve(limit, start, {"mip_abs_gap": 1e-9})
            bound = max(bound, solution.bound)
            if solution.values is None or not self._add_violated_cuts(solution.values):
                return solution.values, bound
        return None, bound

    def _with_cuts(self, costs: Floats) -> Program:
        program = self.program.copy()
        program.costs = costs
        if self.network is not None:
            for copy in range(self.copies):
                add_cuts(program, self.cuts, first_column=copy * self.network.size)
        return program

    def _add_violated_cuts(self, values: Floats) -> bool:
        """False if the solution breaks none that is new."""
        if self.network is None:
            return False
        known = len(self.cuts)
        for on in values[: self.copies * self.network.size].reshape(self.copies, -1) > 0.5:
            violated = set(_violated_cuts(on, self.network, self.suffices))
            self.cuts.extend(sorted(violated.difference(self.cuts)))
        return len(self.cuts) > known


def _violated_cuts(on: Bools, network: SlotNetwork, suffices: Suffices) -> Iterator[Cut]:
    components = list(network.components(on))
    if len(components) == 1:  # so any that are stranded are too many hops away, and need a short cut
        for node in members(network.stranded(on)):
            yield Cut((node,), members(network.around(components[0])))
        return

    for component in components:
        for beyond in components:
            if beyond is not component:
                separator, _ = separator_between(network.adjacency, component, int(beyond.argmax()))
                yield from _separator_cuts(separator, component, beyond, network, suffices)


def _separator_cuts(
    separator: Bools, component: Bools, beyond: Bools, network: SlotNetwork, suffices: Suffices
) -> Iterator[Cut]:
    """With the border off, a solution lies wholly on one side of it.

    The fewer sides could hold one, the stronger the rule. Where none could, it is a cut between targets.
    """
    sides = [
        side for side in network.components(~separator) if side[network.gateway].all() and suffices(side)
    ]
    if not sides:
        yield Cut((), members(separator))
    elif not any((side & component).any() for side in sides):
        yield from (Cut((node,), members(separator)) for node in members(component))
    elif not network.gateway.any():
        yield from (Cut((node, int(beyond.argmax())), members(separator)) for node in members(component))


def initial_cuts(network: SlotNetwork, ends: Bools, suffices: Suffices) -> Iterator[Cut]:
    """Neighbourhood cuts and hop cuts. `ends` has a row for each set of nodes of which one must be on."""
    for node in members(~network.gateway):
        alone = np.arange(network.size) == node
        if network.gateway.any() or not suffices(alone):
            yield Cut((node,), members(network.around(alone)))

    # Each layer of hops that lies between two ends has a node on.
    for inside in ends:
        while (layer := network.around(inside)).any() and not (ends @ inside).all():
            yield Cut((), members(layer))
            inside = inside | layer
