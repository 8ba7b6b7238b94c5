"""Integer programs whose chosen radios must be connected, solved by adding cuts until they are.

The cuts are `planner.cover.cuts`' separators. Here each is stated for every node of a piece, since a node
that is left alone in one slot could be left alone in any other.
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
            if solution.values is None or not self._cut_off(solution.values):
                return solution.values, bound
        return None, bound

    def _with_cuts(self, costs: Floats) -> Program:
        program = self.program.copy()
        program.costs = costs
        if self.network is not None:
            for copy in range(self.copies):
                add_cuts(program, self.cuts, first_column=copy * self.network.size)
        return program

    def _cut_off(self, values: Floats) -> bool:
        if self.network is None:
            return False
        known = len(self.cuts)
        for on in values[: self.copies * self.network.size].reshape(self.copies, -1) > 0.5:
            self.cuts.extend(sorted(set(_broken_by(on, self.network, self.suffices)).difference(self.cuts)))
        return len(self.cuts) > known


def _broken_by(on: Bools, network: SlotNetwork, suffices: Suffices) -> Iterator[Cut]:
    pieces = list(network.pieces(on))
    if len(pieces) == 1:  # so any that are stranded are too many hops away, and need a short cut
        for node in members(network.stranded(on)):
            yield Cut((node,), members(network.around(pieces[0])))
        return

    for piece in pieces:
        for beyond in pieces:
            if beyond is not piece:
                border, _ = separator_between(network.adjacency, piece, int(beyond.argmax()))
                yield from _across(border, piece, beyond, network, suffices)


def _across(
    border: Bools, piece: Bools, beyond: Bools, network: SlotNetwork, suffices: Suffices
) -> Iterator[Cut]:
    """With the border off, a solution lies wholly on one side of it.

    The fewer sides could hold one, the stronger the rule. Where none could, it is a cut between targets.
    """
    sides = [side for side in network.pieces(~border) if side[network.gateway].all() and suffices(side)]
    if not sides:
        yield Cut((), members(border))
    elif not any((side & piece).any() for side in sides):
        yield from (Cut((node,), members(border)) for node in members(piece))
    elif not network.gateway.any():
        yield from (Cut((node, int(beyond.argmax())), members(border)) for node in members(piece))


def known_from_the_start(network: SlotNetwork, ends: Bools, suffices: Suffices) -> Iterator[Cut]:
    """`ends` has a row for each set of nodes of which one must be on."""
    for node in members(~network.gateway):
        alone = np.arange(network.size) == node
        if network.gateway.any() or not suffices(alone):
            yield Cut((node,), members(network.around(alone)))

    # Each ring of hops that lies between two ends has a node on.
    for inside in ends:
        while (ring := network.around(inside)).any() and not (ends @ inside).all():
            yield Cut((), members(ring))
            inside = inside | ring
