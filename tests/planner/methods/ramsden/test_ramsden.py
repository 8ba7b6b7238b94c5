from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import meshproof
from planner.check import check
from planner.check.network import network_problems
from planner.core.limit import Limit
from planner.core.milp import Program
from planner.cover.problem import CandidateSet, Cover, neighbours
from planner.cover.separators import Separators
from planner.methods.ramsden import semidefinite, spectral
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from planner.model.site import Candidate
from tests.planner.placement.sites import HOUSE, camera, gateway, quick_plan
from tests.planner.test_selection import is_valid
from tests.support import small_site


def layout(seed, sensors=11, targets=6, side=300, radius=150, radio=None):
    rng = np.random.default_rng(seed)
    xy, watched = rng.uniform(0, side, (sensors, 2)), rng.uniform(0, side, (targets, 2))
    covers = [set(np.flatnonzero(row).tolist()) for row in cdist(xy, watched) <= radius]
    return covers, np.argwhere(np.triu(cdist(xy, xy) <= (radio or radius), 1)).tolist()


def subsets(count):
    return (chosen for size in range(1, count + 1) for chosen in combinations(range(count), size))


def second_eigenvalue(links, chosen):
    graph = nx.Graph(links)
    graph.add_nodes_from(chosen)
    return nx.laplacian_spectrum(graph.subgraph(chosen))[1] if len(chosen) > 1 else np.inf


@pytest.mark.parametrize(("seed", "k", "faults"), list(product(range(3), (1, 2), (0, 1))))
def test_no_separator_cuts_off_a_valid_choice(seed, k, faults):
    covers, links = layout(seed, sensors=9, radius=170)
    targets, rng = sorted(set().union(*covers)), np.random.default_rng(seed)
    rows = [Cover.of_one_row(np.array([target in each for each in covers]), k) for target in targets]
    separators = Separators(
        Cover.stacked(rows, 9), CandidateSet.priced(np.ones(9), np.array(links)), faults + 1, rng
    )
    cuts = separators.violated_by(np.zeros(9), 40)

    assert cuts
    for chosen in subsets(9):
        if any(len(set(cut.then_some) & set(chosen)) < cut.least for cut in cuts):
            assert not is_valid(chosen, covers, links, k, faults)


def test_exact_proves_a_layout_of_the_thesiss_size():
    covers, links = layout(1, sensors=80, targets=40, side=500)
    result = meshproof.select(covers, links, method="exact", time_limit=200)

    assert result.optimal and is_valid(result.chosen, covers, links, 1, 0)
    assert result.cost > meshproof.select(covers, method="exact").cost


def relaxed(graph, faults, lower=0, upper=1):
    program = Program()
    program.columns(np.ones(len(graph)), lower=lower, upper=upper)
    return semidefinite.relax(program, neighbours(np.array(graph.edges), len(graph)), faults, [], Limit())


@pytest.mark.parametrize("faults", [0, 1, 2])
def test_for_a_whole_choice_the_semidefinite_constraint_is_the_eigenvalue_condition(faults):
    graph, verdicts = nx.gnp_random_graph(7, 0.6, seed=2), set()
    for chosen in subsets(7):
        value = second_eigenvalue(graph.edges, chosen)
        if faults and abs(value - faults) < 1e-3:
            continue  # within the solver's tolerance, where the search judges by the eigenvalue itself
        is_chosen = np.isin(range(7), chosen)
        amounts, bound = relaxed(graph, faults, is_chosen, is_chosen)

        assert (amounts is not None) == (value > faults + 1e-6)
        assert bound == (np.inf if amounts is None else pytest.approx(len(chosen), rel=1e-3))
        verdicts.add(amounts is None)
    assert verdicts == {True, False}


def test_the_semidefinite_bound_sees_what_no_linear_row_says():
    """A ring of seven has λ₂ = 0.75, so some of the hub is needed too."""
    amounts, bound = relaxed(nx.wheel_graph(8), faults=1, lower=np.arange(8) > 0)
    assert 0.1 < amounts[0] < 1 and 7.1 < bound < 8


@pytest.mark.parametrize(("count", "relaxation"), [(20, "semidefinite"), (65, "linear")])
def test_spectral_says_which_relaxation_it_used(count, relaxation):
    covers, links = layout(3, sensors=count, targets=10, side=300)
    assert meshproof.select(covers, links, k=2, faults=1, method="spectral").relaxation == relaxation

    places = np.random.default_rng(0).uniform(0, (100, 60), (count, 2))
    site = small_site(
        candidates=tuple(Candidate(*xy) for xy in places),
        targets=tuple(map(Target, shapely.points([(10, 10), (90, 15), (50, 50)]))),
        settings={"network": {"faults": 1}, "device": [camera(sense_m=35, radio_m=60)]},
    )
    plan = quick_plan(site, method="spectral")
    words = "solved by Clarabel" if relaxation == "semidefinite" else "at most 64 candidates"
    assert check(site, plan).holds and any(words in note for note in plan.notes)


@pytest.mark.parametrize("relaxation", ["semidefinite", "linear"])
@pytest.mark.parametrize(("seed", "faults"), list(product(range(6), (0, 1, 2))))
def test_spectral_equals_brute_force_under_its_condition(seed, faults, relaxation, monkeypatch):
    if relaxation == "linear":
        monkeypatch.setattr(spectral, "MOST_FOR_SEMIDEFINITE", 0)
    covers, links = layout(seed, sensors=10, targets=15, side=300, radius=90, radio=190)

    def meets(chosen):
        graph = nx.Graph(links).subgraph(chosen)
        enough = all(degree > faults or covers[i] == set().union(*covers) for i, degree in graph.degree)
        return (
            is_valid(chosen, covers, links, 1, 0)
            and enough
            and second_eigenvalue(links, chosen) > faults + 1e-6
        )

    try:
        result = meshproof.select(covers, links, faults=faults, method="spectral", time_limit=60)
    except meshproof.CannotBeMetError:
        assert not any(map(meets, subsets(10)))
        return

    cheapest = next(filter(meets, subsets(10)), None)
    assert is_valid(result.chosen, covers, links, 1, faults)
    if cheapest is None:
        assert "No choice has" in result.notes[0]
    else:
        assert (result.cost, result.notes, result.relaxation) == (len(cheapest), (), relaxation)
        assert second_eigenvalue(links, result.chosen) > faults


def test_the_eigenvalue_condition_is_sufficient_and_not_necessary():
    covers, ring = [[i] for i in range(7)], list(nx.cycle_graph(7).edges)
    covers, links = [*covers, []], [*ring, *((7, i) for i in range(7))]
    found = meshproof.select(covers, links, faults=1, method="spectral")

    assert meshproof.select(covers, links, faults=1, method="exact").cost == 7
    assert (found.cost, found.lower_bound, found.optimal) == (8, 7, False)
    assert "No choice has" in meshproof.select(covers[:7], ring, faults=1, method="spectral").notes[0]


def test_select_by_milp_is_the_cheapest_cover_and_then_a_tree():
    covers, links = layout(2, sensors=60, targets=30, side=500)
    result = meshproof.select(covers, links, method="milp")

    assert is_valid(result.chosen, covers, links, 1, 0)
    assert result.lower_bound == meshproof.select(covers, method="exact").cost < result.cost
    with pytest.raises(meshproof.InputError, match="faults"):
        meshproof.select(covers, links, faults=1, method="milp")


@pytest.mark.parametrize("network", [{}, {"faults": 1}, {"max_hops": 2}])
def test_exact_equals_brute_force_with_power_levels_and_a_gateway(network):
    places = [(20, 15), (22, 45), (45, 30), (55, 12), (70, 40), (85, 20)]
    targets = np.array([(95, 25), (25, 55), (60, 5)])
    device = camera(sense_m=25, radio_m=32, level=[{"name": "loud", "radio_m": 60, "cost": 0.7}])
    base = gateway(5, 30, "mast")
    site = small_site(
        candidates=tuple(Candidate(*xy) for xy in places),
        targets=tuple(map(Target, shapely.points(targets))),
        nodes=(base,),
        settings={"device": [device, {"name": "mast", "radio_m": 60, "stock": 0}], "network": network},
    )

    def cost(levels):
        return sum({"off": 0, None: 1, "loud": 1.7}[level] for level in levels)

    def holds(levels):
        nodes = [
            Node(f"n{i}", *places[i], "camera", level=level)
            for i, level in enumerate(levels)
            if level != "off"
        ]
        if not nodes or cdist(targets, [node.xy for node in nodes]).min(axis=1).max() > 25:
            return False
        return not list(network_problems(site, Plan((base, *nodes))))

    cheapest = next(filter(holds, sorted(product(("off", None, "loud"), repeat=6), key=cost)))
    plan = quick_plan(site, method="exact")
    assert check(site, plan).holds and plan.optimal
    assert plan.cost == pytest.approx(cost(cheapest)) == plan.lower_bound
    assert "loud" in cheapest


@pytest.mark.parametrize(("method", "faults"), [("exact", 0), ("exact", 1), ("spectral", 1)])
def test_open_ground_is_covered_on_the_true_polygons_with_no_repair(method, faults):
    settings = {"network": {"faults": faults}, "device": [camera(sense_m=45, radio_m=60)]}
    site = small_site(obstacles=(HOUSE,), settings=settings)
    plan = quick_plan(site, method=method)

    assert check(site, plan).holds
    assert f"{len(plan.nodes)} nodes before repair" in plan.notes[0]
    assert plan.optimal if method == "exact" else "sufficient and not necessary" in plan.notes[-1]


def test_nodes_that_exact_adds_greedily_when_time_runs_out_count_as_repair():
    plan = quick_plan(small_site(obstacles=(HOUSE,)), method="exact", effort=None, time_limit=1e-6)
    assert plan.repaired == len(plan.nodes) > 0
    assert "0 nodes before repair" in plan.notes[0]
