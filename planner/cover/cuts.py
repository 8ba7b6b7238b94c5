"""Rows that every connected choice obeys, found where a choice is not connected enough."""

import networkx as nx
import numpy as np
import scipy.sparse

from planner.core.compiled import Bools, Ints
from planner.cover.problem import UNLIMITED, CandidateSet, Cover, entries_of
from planner.routing.network import Network

Cut = tuple[dict[int, float], float]  # coefficients by column, and the least that they may add up to

_MOST_TRIED_ONE_BY_ONE = 300


def as_matrix(cuts: list[Cut], width: int) -> scipy.sparse.csr_array:
    rows = [row for row, (terms, _) in enumerate(cuts) for _ in terms]
    columns = [column for terms, _ in cuts for column in terms]
    values = [value for terms, _ in cuts for value in terms.values()]
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(len(cuts), width), dtype=float)


def supply_rules(choices: CandidateSet) -> list[Cut]:
    """Clashes, among them two power levels at one place, and stocks."""
    rules: list[Cut] = [({int(a): -1, int(b): -1}, -1) for a, b in choices.clashes]
    for group in np.flatnonzero(choices.stock < UNLIMITED):
        members = np.flatnonzero(choices.group == group).tolist()
        rules.append((dict.fromkeys(members, -1), -float(choices.stock[group])))
    return rules


def neighbour_rules(cover: Cover, choices: CandidateSet, degree: int) -> list[Cut]:
    """A node has `degree` neighbours, unless it could be the only one."""
    cover = cover.rows(cover.need > 0)
    alone = (cover.matrix.sum(axis=0) == len(cover.need)) & (cover.need.max(initial=1) == 1)
    alone &= choices.locked.sum() == choices.locked
    rules: list[Cut] = []
    for column in np.flatnonzero(~alone):
        heard = entries_of(choices.link_matrix, np.array([column]))[0].tolist()
        rules.append(({**dict.fromkeys(heard, 1), int(column): -degree}, 0))
    return rules


def size_rules(cover: Cover, network: Network | None, size: int) -> list[Cut]:
    """Where a few nodes that all hear each other do not count as bearing the faults, there must be more."""
    if network is None or not (network.demand.too_few(1) and cover.need.any()):
        return []
    return [(dict.fromkeys(range(size), 1.0), network.demand.routes + 1.0)]


def piece_cuts(cover: Cover, choices: CandidateSet, chosen: Bools, crossings: int) -> list[Cut]:
    """For each piece of the choice: if it and another are both in use, `crossings` nodes round it are too."""
    nodes = np.flatnonzero(chosen)
    graph = nx.from_scipy_sparse_array(choices.link_matrix[nodes][:, nodes])
    if nx.is_connected(graph):
        if crossings == 1 or nx.density(graph) == 1 or len(nodes) == 1:
            return []
        if len(weak_spot := nx.minimum_node_cut(graph)) >= crossings:
            return []
        graph.remove_nodes_from(weak_spot)

    pieces = [nodes[sorted(piece)] for piece in nx.connected_components(graph)]
    return [
        _cut_between(cover, choices, piece, other, crossings)
        for number, piece in enumerate(pieces)
        for other in (pieces[number + 1 :] + pieces[:number])[:3]
    ]


def _cut_between(cover: Cover, choices: CandidateSet, piece: Ints, other: Ints, crossings: int) -> Cut:
    links = choices.link_matrix
    around = np.zeros(len(choices), bool)
    around[entries_of(links, piece)[0]] = True
    around[piece] = False

    outside = np.flatnonzero(~around)
    side = np.full(len(choices), -1)
    side[outside] = scipy.sparse.csgraph.connected_components(links[outside][:, outside], directed=False)[1]
    far = side == side[other[0]]
    separator = around & (links @ far)

    # A side that some row, or a locked column, cannot do without is in use whatever is chosen.
    terms, least = dict.fromkeys(np.flatnonzero(separator).tolist(), 1.0), float(crossings)
    for inside, member in ((far, other[0]), (~far & ~separator, piece[0])):
        elsewhere = ~inside if crossings > 1 else ~inside & ~separator
        if not (choices.locked[inside].any() or (cover.counts(elsewhere) < cover.need).any()):
            terms[int(member)], least = -float(crossings), least - crossings
    return terms, least


def route_cuts(network: Network, chosen: Bools, rng: np.random.Generator) -> list[Cut]:
    """For nodes short of routes to the gateways: each needs one of the columns that it cannot do without."""
    cuts: list[Cut] = []
    for node in rng.permutation(network.stranded(chosen))[:3]:
        useless = chosen.copy()
        others = rng.permutation(np.flatnonzero(~chosen))
        for batch in np.array_split(others, max(min(len(others), _MOST_TRIED_ONE_BY_ONE), 1)):
            useless[batch] = True
            useless[batch] = node in network.stranded(useless)
        cuts.append(({**dict.fromkeys(np.flatnonzero(~useless).tolist(), 1.0), int(node): -1.0}, 0.0))
    return cuts
