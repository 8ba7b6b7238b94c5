"""Connectivity cuts: rows that every connected choice obeys, found where a choice is not connected enough.

They are the node-separator inequalities. If nodes on both sides of a separator are chosen, so is a node of
the separator. Placement's exact methods and the schedules' both add them lazily, between solves.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import networkx as nx
import numpy as np
import scipy.sparse

from planner.core.compiled import Bools, Ints
from planner.core.milp import Program
from planner.cover.problem import UNLIMITED, CandidateSet, Cover, entries_of
from planner.routing.network import Network

_MOST_TRIED_ONE_BY_ONE = 300
_CUTS_PER_PIECE = 3
_MOST_ROUTE_CUTS = 3


class Cut(NamedTuple):
    """If all of the first columns are chosen, so are `least` of the second."""

    if_all: tuple[int, ...]
    then_some: tuple[int, ...]
    least: int = 1


def members(chosen: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(chosen).tolist())


def add_cuts(program: Program, cuts: Sequence[Cut], first_column: int = 0) -> None:
    """Each is the row: sum(then_some) - least * sum(if_all) >= least * (1 - len(if_all))."""
    counts = np.array([cut.least for cut in cuts])
    if_rows, if_columns = _entries([cut.if_all for cut in cuts])
    then_rows, then_columns = _entries([cut.then_some for cut in cuts])
    program.rows(
        len(cuts),
        (then_rows, first_column + then_columns, 1),
        (if_rows, first_column + if_columns, -counts[if_rows]),
        least=[cut.least * (1 - len(cut.if_all)) for cut in cuts],
    )


def _entries(columns_by_row: list[tuple[int, ...]]) -> tuple[Ints, Ints]:
    lengths = np.array([len(columns) for columns in columns_by_row], np.int64)
    return np.repeat(np.arange(len(lengths)), lengths), np.fromiter(chain(*columns_by_row), np.int64)


def add_supply_rules(program: Program, candidate_set: CandidateSet) -> None:
    """Clashes, among them two power levels at one place, and stocks."""
    add_cuts(program, [Cut((a, b), ()) for a, b in candidate_set.clashes.tolist()])
    for group in np.flatnonzero(candidate_set.stock < UNLIMITED):
        program.rows(
            1, (0, np.flatnonzero(candidate_set.group == group), -1), least=-candidate_set.stock[group]
        )


def separator_between(links: scipy.sparse.csr_array, piece: Bools, beyond: int) -> tuple[Bools, Bools]:
    """A minimal set of nodes whose loss parts `piece` from the node `beyond`; and that node's side of it."""
    around = (links @ piece > 0) & ~piece
    outside = np.flatnonzero(~around)
    side = np.full(len(piece), -1)
    side[outside] = scipy.sparse.csgraph.connected_components(links[outside][:, outside], directed=False)[1]

    far_side = side == side[beyond]
    return around & (links @ far_side > 0), far_side


def neighbour_rules(cover: Cover, candidate_set: CandidateSet, degree: int) -> list[Cut]:
    """A node has `degree` neighbours, unless it could be the only one."""
    cover = cover.rows(cover.need > 0)
    alone = (cover.matrix.sum(axis=0) == len(cover.need)) & (cover.need.max(initial=1) == 1)
    others_locked = candidate_set.locked.sum() - candidate_set.locked
    alone &= others_locked == 0

    rules = []
    for column in members(~alone):
        heard = entries_of(candidate_set.link_matrix, np.array([column]))[0].tolist()
        rules.append(Cut((column,), tuple(heard), degree))
    return rules


def size_rules(cover: Cover, network: Network | None, size: int) -> list[Cut]:
    """Where a few nodes that all hear each other do not count as bearing the faults, there must be more."""
    if network is None or not (network.requirement.too_few(1) and cover.need.any()):
        return []
    return [Cut((), tuple(range(size)), network.requirement.routes + 1)]


def piece_cuts(cover: Cover, candidate_set: CandidateSet, chosen: Bools, crossings: int) -> list[Cut]:
    """For each piece of the choice: if it and another are both in use, `crossings` nodes round it are too."""
    nodes = np.flatnonzero(chosen)
    graph = nx.from_scipy_sparse_array(candidate_set.link_matrix[nodes][:, nodes])
    if nx.is_connected(graph):
        if crossings == 1 or nx.density(graph) == 1 or len(nodes) == 1:
            return []
        if len(weak_spot := nx.minimum_node_cut(graph)) >= crossings:
            return []
        graph.remove_nodes_from(weak_spot)

    pieces = [nodes[sorted(piece)] for piece in nx.connected_components(graph)]
    return [
        _cut_between(cover, candidate_set, piece, other, crossings)
        for number, piece in enumerate(pieces)
        for other in (pieces[number + 1 :] + pieces[:number])[:_CUTS_PER_PIECE]
    ]


def _cut_between(cover: Cover, candidate_set: CandidateSet, piece: Ints, other: Ints, crossings: int) -> Cut:
    in_piece = np.isin(np.arange(len(candidate_set)), piece)
    separator, far_side = separator_between(candidate_set.link_matrix, in_piece, int(other[0]))

    # A side that some row, or a locked column, cannot do without is in use whatever is chosen.
    conditions = []
    for side, member in ((far_side, other[0]), (~far_side & ~separator, piece[0])):
        elsewhere = ~side if crossings > 1 else ~side & ~separator
        if not (candidate_set.locked[side].any() or (cover.counts(elsewhere) < cover.need).any()):
            conditions.append(int(member))
    return Cut(tuple(conditions), members(separator), crossings)


def route_cuts(network: Network, chosen: Bools, rng: np.random.Generator) -> list[Cut]:
    """For nodes short of routes to the gateways: each needs one of the columns that it cannot do without."""
    cuts: list[Cut] = []
    for node in rng.permutation(network.stranded(chosen))[:_MOST_ROUTE_CUTS]:
        # Grow the choice as far as it can go with the node still stranded. The cut is what is left.
        useless = chosen.copy()
        others = rng.permutation(np.flatnonzero(~chosen))
        for batch in np.array_split(others, max(min(len(others), _MOST_TRIED_ONE_BY_ONE), 1)):
            useless[batch] = True
            useless[batch] = node in network.stranded(useless)
        cuts.append(Cut((int(node),), members(~useless)))
    return cuts
