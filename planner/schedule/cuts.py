"""Rules that every connected choice of radios obeys, for integer programs to learn as they go."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from planner.core.compiled import Bools
from planner.schedule.network import SlotNetwork

Suffices = Callable[[Bools], bool]  # whether a solution could be made from these nodes alone


class Cut(NamedTuple):
    """If all of the first are on, so is one of the second."""

    if_all: tuple[int, ...]
    then_one: tuple[int, ...]


def broken_by(on: Bools, network: SlotNetwork, suffices: Suffices) -> Iterator[Cut]:
    pieces = list(network.pieces(on))
    if len(pieces) == 1:  # so any that are stranded are too many hops away, and need a short cut
        for node in _members(network.stranded(on)):
            yield Cut((node,), _members(network.around(pieces[0])))
        return

    for piece in pieces:
        sides = list(network.pieces(~network.around(piece)))
        for beyond in pieces:
            if beyond is not piece:
                far_side = next(side for side in sides if (side & beyond).any())
                border = network.around(piece) & network.around(far_side)
                yield from _across(border, piece, beyond, network, suffices)


def _across(
    border: Bools, piece: Bools, beyond: Bools, network: SlotNetwork, suffices: Suffices
) -> Iterator[Cut]:
    """With the border off, a solution lies wholly on one side of it.

    The fewer sides could hold one, the stronger the rule. Where none could, it is a cut between targets.
    """
    sides = [side for side in network.pieces(~border) if side[network.gateway].all() and suffices(side)]
    if not sides:
        yield Cut((), _members(border))
    elif not any((side & piece).any() for side in sides):
        yield from (Cut((node,), _members(border)) for node in _members(piece))
    elif not network.gateway.any():
        yield from (Cut((node, int(beyond.argmax())), _members(border)) for node in _members(piece))


def known_from_the_start(network: SlotNetwork, ends: Bools, suffices: Suffices) -> Iterator[Cut]:
    """`ends` has a row for each set of nodes of which one must be on."""
    for node in _members(~network.gateway):
        alone = np.arange(network.size) == node
        if network.gateway.any() or not suffices(alone):
            yield Cut((node,), _members(network.around(alone)))

    # Each ring of hops that lies between two ends has a node on.
    for inside in ends:
        while (ring := network.around(inside)).any() and not (ends @ inside).all():
            yield Cut((), _members(ring))
            inside = inside | ring


def _members(chosen: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(chosen).tolist())
