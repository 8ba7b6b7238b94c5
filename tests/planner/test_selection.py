from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meshproof


def is_valid(chosen, covers, links, k, faults):
    targets = set().union(*covers)
    if any(sum(target in covers[i] for i in chosen) < k for target in targets):
        return False
    if links is None:
        return True

    graph = nx.Graph(links)
    graph.add_nodes_from(chosen)
    losses = (lost for size in range(min(faults, len(chosen) - 1) + 1) for lost in combinations(chosen, size))
    return all(nx.is_connected(graph.subgraph(set(chosen) - set(lost))) for lost in losses)


def random_problem(seed, linked, size=9):
    rng = np.random.default_rng(seed)
    covers = [set(rng.choice(8, 3).tolist()) for _ in range(size)]
    links = [pair for pair in combinations(range(size), 2) if rng.random() < 0.4] if linked else None
    return covers, links, rng.integers(0, 5, size).tolist()


@settings(max_examples=60)
@given(
    st.integers(0, 10_000),
    st.integers(1, 2),
    st.sampled_from([None, 0, 1, 2]),
    st.sampled_from(["auto", "exact"]),
)
def test_small_problems_equal_brute_force(seed, k, faults, method):
    covers, links, costs = random_problem(seed, faults is not None)
    subsets = [chosen for size in range(1, 10) for chosen in combinations(range(9), size)]
    subsets.sort(key=lambda chosen: sum(costs[i] for i in chosen))
    cheapest = next((chosen for chosen in subsets if is_valid(chosen, covers, links, k, faults or 0)), None)

    if cheapest is None:
        with pytest.raises(meshproof.CannotBeMetError):
            meshproof.select(covers, links, costs, k, faults or 0, method)
        return

    result = meshproof.select(covers, links, costs, k, faults or 0, method, time_limit=60)
    assert is_valid(result.chosen, covers, links, k, faults or 0)
    assert result.cost == result.lower_bound == sum(costs[i] for i in cheapest)
    assert result.optimal


@pytest.mark.parametrize("method", ["greedy", "search"])
def test_heuristics_are_valid_and_claim_no_more_than_they_know(method):
    covers, links, costs = random_problem(1, linked=True, size=30)
    best = meshproof.select(covers, links, costs, k=2).cost
    result = meshproof.select(covers, links, costs, k=2, method=method, time_limit=0.3)

    assert is_valid(result.chosen, covers, links, 2, 0)
    assert result.lower_bound <= best <= result.cost
    assert not result.optimal or result.cost == best


@pytest.mark.parametrize("linked", [False, True])
def test_a_large_choice_is_searched_part_by_part(linked):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(45, 45))
    covers = [{node, *grid[node]} for node in grid]
    links = list(grid.edges) if linked else None
    result = meshproof.select(covers, links, method="search", time_limit=1.5)

    assert len(result.chosen) > 400
    assert nx.is_dominating_set(grid, result.chosen)
    assert not linked or nx.is_connected(grid.subgraph(result.chosen))


def test_targets_may_be_any_names_and_no_targets_need_nobody():
    assert meshproof.select([["gate"], ["gate", "shed"], ["shed"]]).chosen == [1]
    assert meshproof.select(iter([[0], [0, 1]]), seed=-1).chosen == [1]
    assert meshproof.select([[], []]).chosen == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"costs": [1]}, "one for each of the 2"),
        ({"costs": [1, -1]}, r"costs\[1\]"),
        ({"links": [(0, 2)]}, r"links\[0\]"),
        ({"links": [0, 1]}, r"links\[0\]"),
        ({"costs": ["dear", 1]}, "costs must be numbers"),
        ({"covers": [[0], 1]}, r"covers\[1\] is 1"),
        ({"time_limit": "soon"}, "time_limit must be"),
        ({"k": 0}, "k must be"),
        ({"faults": 1}, "needs links"),
        ({"method": "best"}, "no method 'best'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(meshproof.InputError, match=message):
        meshproof.select(**{"covers": [[0], [1]], **arguments})
