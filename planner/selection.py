"""`select`: connected set multicover for callers who bring their own candidates, with no geometry.

A greedy choice and a Lagrangian bound come first. By default a brief local search follows, then cutting
planes try for a proof, and the search gets what time is left. Each stage is skipped once the cost meets the
bound. The solvers are those of `planner.cover`.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import networkx as nx
import numpy as np
import scipy.sparse

from planner.core.compiled import Bools, Floats, Ints
from planner.core.errors import CannotBeMetError, InputError
from planner.core.limit import Limit
from planner.cover.bound import lower_bound, rounded_up
from planner.cover.exact import CuttingPlanes
from planner.cover.greedy import greedy
from planner.cover.local_search import local_search
from planner.cover.problem import CandidateSet, Cover, pieces_of
from planner.routing.network import Network

METHODS = ("auto", "search", "exact", "greedy", "milp", "spectral")
_MOST_ENTRIES_TO_PROVE = 500_000
_ENTRIES_SEARCHED_PER_S = 20_000  # so that a small problem soon goes on to its proof

# Shares of the time.
_RESERVE = 0.02
_BOUND_SHARE = 0.1
_FIRST_SEARCH_SHARE = 0.1
_PROOF_SHARE = 0.35


@dataclass(frozen=True)
class Selection:
    """What `select` chose.

    Attributes:
        chosen: The chosen candidates, as positions in `covers`, in rising order.
        cost: The sum of their costs.
        lower_bound: No valid choice costs less than this.
        optimal: Whether the cost meets the bound, so that this choice is proved the cheapest.
        notes: Where "milp" or "spectral" ran out of time or found no choice, a sentence that says so.
        relaxation: For "spectral": "semidefinite" where the thesis's relaxation ran, and else "linear".
    """

    chosen: list[int]
    cost: float
    lower_bound: float
    optimal: bool
    notes: tuple[str, ...] = ()
    relaxation: str | None = None


def select(
    covers: Sequence[Iterable[Hashable]],
    links: Iterable[Sequence[int]] | None = None,
    costs: Sequence[float] | None = None,
    k: int = 1,
    faults: int = 0,
    method: str = "auto",
    time_limit: float = 10,
    seed: int = 0,
    unique: bool = False,
) -> Selection:
    """Find the cheapest candidates that cover every target `k` times, and stay connected.

    Args:
        covers: For each candidate, the targets that it covers. A target is any hashable value.
        links: Pairs of candidates, as positions in `covers`. Where they are given, the choice must be
            connected through them.
        costs: Of each candidate, 0 or more. By default each costs 1.
        k: How many chosen candidates must cover each target.
        faults: The rest of the choice stays connected after any this many are lost. It needs `links`.
            One candidate alone counts as connected, as do a few that are all linked.
        method: "auto" runs "search" (local search) and "exact" (cutting planes) in turn, and returns as
            soon as it has a proof. "greedy" gives the first valid choice. "milp" (no `faults`) and
            "spectral" (needs `links`) are published methods.
        time_limit: Seconds to search. A first valid choice is finished even if that takes longer.
        seed: Of the local search's random numbers.
        unique: Whether each target must be covered by a set of chosen candidates that no other has.

    Returns:
        The best valid choice found, with its cost and a lower bound. It is empty if there are no targets.

    Raises:
        InputError: An argument is wrong, or the method cannot do what is asked.
        CannotBeMetError: No choice is valid. The message says what to add.
    """
    _check_options(k, faults, method, time_limit, links is not None)
    limit = Limit.of((1 - _RESERVE) * time_limit)
    covers = _targets_of(covers)
    cover = _cover_of(covers, k, unique)
    prices = _prices(costs, len(covers))
    pairs = None if links is None else _pairs(links, len(covers))
    if len(cover.need) == 0:
        return Selection([], 0.0, 0.0, optimal=True)

    # Free candidates get a tiny price, so that the search still takes few of them.
    candidate_set = CandidateSet.priced(
        np.maximum(prices, 1e-6 * prices[prices > 0].min(initial=1.0)), pairs, faults
    )
    network = None
    if pairs is not None:
        gateways, sources = np.zeros(len(prices), bool), np.ones(len(prices), bool)
        network = Network(pairs, len(prices), gateways, sources, faults, small_cliques_hold=True)

    best = _first_choice(cover, candidate_set, network, faults)
    relaxed = lower_bound(cover.matrix, cover.need.astype(float), prices, limit.part(_BOUND_SHARE))
    bound = rounded_up(relaxed, prices)
    at_true_prices = CandidateSet.priced(prices, pairs)
    rng = np.random.default_rng(abs(seed))

    notes: Sequence[str] = ()
    relaxation = None
    if method in ("milp", "spectral"):
        from planner.methods.selecting import select_by

        best, proven, notes, relaxation = select_by(
            method, cover, at_true_prices, network, faults, best, limit
        )
        bound = max(bound, proven)

    if method == "auto" and prices @ best > bound + 1e-9:
        briefly = limit.part(_FIRST_SEARCH_SHARE, at_most_s=cover.matrix.nnz / _ENTRIES_SEARCHED_PER_S)
        best = local_search(cover, candidate_set, network, best, bound, briefly, rng)

    proves = method == "exact" or (method == "auto" and cover.matrix.nnz <= _MOST_ENTRIES_TO_PROVE)
    if proves and prices @ best > bound + 1e-9:
        proving = limit if method == "exact" else limit.part(_PROOF_SHARE)
        proof = CuttingPlanes(at_true_prices, network, faults).prove(cover, best, proving)
        best = best if proof.chosen is None else proof.chosen
        bound = max(bound, proof.bound)

    if method in ("auto", "search") and prices @ best > bound + 1e-9:
        best = local_search(cover, candidate_set, network, best, bound, limit, rng)

    cost = float(prices @ best)
    return Selection(
        np.flatnonzero(best).tolist(), cost, min(bound, cost), cost <= bound + 1e-9, tuple(notes), relaxation
    )


def _first_choice(cover: Cover, candidate_set: CandidateSet, network: Network | None, faults: int) -> Bools:
    """Greedy, then relays, within a part of the network that is enough by itself."""
    for part in _sound_parts(candidate_set, faults):
        if (cover.counts(part) < cover.need).any():
            continue

        columns = np.flatnonzero(part)
        chosen = np.zeros(len(part), bool)
        taken = greedy(
            Cover(cover.matrix[:, columns], cover.need), CandidateSet.priced(candidate_set.cost[columns])
        )
        chosen[columns[taken]] = True
        if network is None:
            return chosen
        chosen = network.reinforce(chosen, np.where(part, candidate_set.cost, math.inf))
        if network.holds(chosen):
            return chosen
        if network.holds(part):
            return part

    surviving = f" that survives the loss of any {faults}" if faults else ""
    raise CannotBeMetError(f"No connected choice{surviving} covers every target. Add links or candidates.")


def _sound_parts(candidate_set: CandidateSet, faults: int) -> Iterable[Bools]:
    """Sets of candidates, one of which holds any valid choice."""
    everyone = np.arange(len(candidate_set))
    if candidate_set.links is None:
        yield np.ones(len(candidate_set), bool)
    elif faults == 0:
        pieces = pieces_of(candidate_set.links, len(candidate_set))
        yield from (pieces == piece for piece in np.argsort(-np.bincount(pieces), kind="stable"))
    else:
        graph = nx.from_scipy_sparse_array(candidate_set.link_matrix)
        waiting = [set(piece) for piece in nx.connected_components(graph)]
        while waiting:
            piece = graph.subgraph(waiting.pop()).copy()
            yield np.isin(everyone, list(piece))
            waiting += _split_at_weak_spot(piece, faults)


def _split_at_weak_spot(graph: nx.Graph, faults: int) -> list[set[int]]:
    """The sides of a vertex cut of at most `faults` nodes, each with the cut; none if there is no cut."""
    if not nx.is_connected(graph):
        return list(nx.connected_components(graph))
    if len(graph) < 3 or nx.density(graph) == 1:
        return []
    if not nx.is_biconnected(graph):
        return list(nx.biconnected_components(graph))

    cut = nx.minimum_node_cut(graph)
    if len(cut) > faults:
        return []
    rest = graph.subgraph(set(graph) - cut)
    return [side | cut for side in nx.connected_components(rest)]


def _check_options(k: int, faults: int, method: str, time_limit: float, has_links: bool) -> None:
    rules = [
        (isinstance(k, Integral) and k >= 1, f"k must be a whole number from 1, not {k!r}."),
        (
            isinstance(faults, Integral) and faults >= 0,
            f"faults must be a whole number from 0, not {faults!r}.",
        ),
        (has_links or not faults, "faults is about the network, so it needs links."),
        (has_links or method != "spectral", "The method 'spectral' is about the network, so it needs links."),
        (
            method != "milp" or not faults,
            "The method 'milp' cannot plan for faults; use 'exact' or 'spectral'.",
        ),
        (method in METHODS, f"There is no method {method!r}; use one of {', '.join(METHODS)}."),
        (
            isinstance(time_limit, Real) and 0 < time_limit < math.inf,
            f"time_limit must be a number of seconds above 0, not {time_limit!r}.",
        ),
    ]
    if problems := [problem for holds, problem in rules if not holds]:
        raise InputError(*problems)


def _targets_of(covers: Iterable[Iterable[Hashable]]) -> list[list[Hashable]]:
    found = []
    for number, targets in enumerate(covers):
        try:
            found.append(list(dict.fromkeys(targets)))
        except TypeError:
            raise InputError(
                f"covers[{number}] is {targets!r}; give the targets that it covers, such as [0, 'gate']."
            ) from None
    return found


def _cover_of(covers: Sequence[Iterable[Hashable]], k: int, unique: bool) -> Cover:
    row_of: dict[Hashable, int] = {}
    entries = [
        (row_of.setdefault(target, len(row_of)), column)
        for column, targets in enumerate(covers)
        for target in targets
    ]
    rows, columns = np.array(entries, np.int32).reshape(-1, 2).T
    matrix = scipy.sparse.csr_array(
        (np.ones(len(rows), bool), (rows, columns)), shape=(len(row_of), len(covers))
    )

    counts = np.diff(matrix.indptr)
    if short := [repr(target) for target, row in row_of.items() if counts[row] < k]:
        raise CannotBeMetError(
            f"Fewer than {k} candidates cover {len(short)} of the targets, such as {', '.join(short[:5])}. "
            "Add candidates, or lower k."
        )
    cover = Cover(matrix, np.full(len(row_of), k))
    return Cover.stacked([cover, _differences(matrix, list(row_of))], len(covers)) if unique else cover


def _differences(matrix: scipy.sparse.csr_array, targets: list[Hashable]) -> Cover:
    """For each two targets that share a candidate, the candidates that cover just one of them."""
    a, b = scipy.sparse.triu(matrix @ matrix.T, k=1).nonzero()
    rows = matrix[a] != matrix[b]
    if (same := np.flatnonzero(np.diff(rows.indptr) == 0)).size:
        raise CannotBeMetError(
            f"The same candidates cover {targets[a[same[0]]]!r} and {targets[b[same[0]]]!r}, so no choice "
            "tells them apart. Add a candidate that covers just one, or merge them."
        )
    return Cover(rows, np.ones(len(a), np.int64))


def _prices(costs: Sequence[float] | None, count: int) -> Floats:
    try:
        prices = np.ones(count) if costs is None else np.array(list(costs), float)
    except (TypeError, ValueError):
        raise InputError(f"costs must be numbers, one for each of the {count} candidates.") from None
    if prices.shape != (count,):
        raise InputError(f"costs has {prices.size} entries; give one for each of the {count} candidates.")
    if (wrong := np.flatnonzero(~(np.isfinite(prices) & (prices >= 0)))).size:
        raise InputError(f"costs[{wrong[0]}] is {prices[wrong[0]]}; a cost must be finite, and 0 or more.")
    return prices


def _pairs(links: Iterable[Sequence[int]], count: int) -> Ints:
    pairs = [tuple(link) if isinstance(link, Iterable) else (link,) for link in links]
    for number, pair in enumerate(pairs):
        if len(pair) != 2 or not all(isinstance(end, Integral) and 0 <= end < count for end in pair):
            raise InputError(
                f"links[{number}] is {pair!r}; a link is two candidates, each from 0 to {count - 1}."
            )
    ends = np.sort(np.array(pairs, np.int64).reshape(-1, 2), axis=1)
    return np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)
