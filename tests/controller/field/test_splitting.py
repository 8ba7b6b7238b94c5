"""Splitting a plan by crew and day. Connectivity is judged here on the plan itself, and not by `needs`."""

from dataclasses import replace
from functools import cache

import networkx as nx
import numpy as np
import pytest

from controller.field.phases import annealing
from controller.field.phases.changing import crew_names
from controller.field.phases.needs import needs_of
from controller.field.phases.patches import patches_by_day
from controller.field.phases.splitting import Splitter
from planner.core.errors import InputError
from planner.model.node import Node
from planner.model.plan import Plan
from planner.radio.traffic import routes_by_slot
from tests.controller.evidence_maker import lattice
from tests.support import small_site

CREWS = ("North", "South")


@pytest.fixture(autouse=True)
def _few_steps(monkeypatch):
    monkeypatch.setattr(annealing, "STEPS_A_NODE", 300)


def split(site, plan, per_day, crews=CREWS, standing=()):
    return Splitter(plan, needs_of(site, plan), crews, per_day, standing).days_after()


def evenings(days):
    built = set()
    for day in days:
        built |= {node for nodes in day.values() for node in nodes}
        yield set(built)


def assert_each_once(plan, days):
    assert sorted(node for day in days for nodes in day.values() for node in nodes) == sorted(plan.by_id)


@cache
def open_field():
    """A grid of 12 by 12 with no gateway and no listed link, as one might draw by hand."""
    nodes = tuple(Node(f"n{x}-{y}", 15 + 30 * x, 15 + 30 * y, "camera") for x in range(12) for y in range(12))
    return small_site(360, 360), Plan(nodes)


@pytest.mark.parametrize("scheduled", [False, True])
@pytest.mark.parametrize("per_day", [2, 5])
def test_each_day_ends_with_every_node_on_its_first_route_in_each_of_its_slots(scheduled, per_day):
    site, plan = lattice(6, 4, scheduled=scheduled)
    days = split(site, plan, per_day)

    assert_each_once(plan, days)
    assert len(days) == -(-len(plan.nodes) // (2 * per_day))
    assert max(len(nodes) for day in days for nodes in day.values()) <= per_day
    for built in evenings(days):
        assert nx.is_connected(nx.Graph(plan.links).subgraph(built))
        for slot, routes in enumerate(routes_by_slot(plan)):
            for node in (node for node in built - {"base"} if plan.by_id[node].senses_in(slot)):
                assert built.issuperset(routes[node][0]), (slot, node)


def test_with_no_gateway_and_no_listed_route_each_day_ends_in_one_piece_and_patches_are_compact():
    site, plan = open_field()
    days = split(site, plan, 9)

    assert_each_once(plan, days)
    in_range = nx.Graph(
        (a.id, b.id)
        for a in plan.nodes
        for b in plan.nodes
        if np.hypot(*np.subtract(a.xy, b.xy)) <= site.radio_m(a)
    )
    assert all(nx.is_connected(in_range.subgraph(built)) for built in evenings(days))

    # Squares of three by three would spread by 35 m, and patches picked by chance by 138 m.
    patches = [np.array([plan.by_id[node].xy for node in nodes]) for day in days for nodes in day.values()]
    offsets = np.vstack([patch - patch.mean(axis=0) for patch in patches])
    assert np.sqrt((offsets**2).sum(axis=1).mean()) < 48


def test_the_order_of_the_plans_nodes_makes_no_difference():
    site, plan = lattice(6, 4, scheduled=True)
    backwards = replace(plan, nodes=plan.nodes[::-1], links=plan.links[::-1])

    def as_sets(days):
        return [{crew: set(nodes) for crew, nodes in day.items()} for day in days]

    assert as_sets(split(site, backwards, 3)) == as_sets(split(site, plan, 3))


@pytest.mark.parametrize("seed", range(12))
def test_no_node_comes_before_one_that_it_needs_even_where_needs_run_in_circles(seed):
    rng = np.random.default_rng(seed)
    count, crews, per_day = (int(rng.integers(1, most)) for most in (40, 4, 6))
    xy = rng.uniform(0, 100, (count, 2)).round(-1)  # so that some share a place
    needs = [set(rng.integers(0, min(node + 2, count), 2).tolist()) - {node} for node in range(count)]
    days = patches_by_day(xy, np.hypot(*xy.T), needs, crews, per_day)

    day_of = {node: number for number, day in enumerate(days) for patch in day for node in patch}
    assert sum(len(patch) for day in days for patch in day) == len(day_of) == count
    assert all(day_of[other] <= day_of[node] for node in day_of for other in needs[node])

    graph = nx.DiGraph((node, other) for node in day_of for other in needs[node])
    if max(map(len, nx.strongly_connected_components(graph)), default=1) <= crews * per_day:
        assert max(len(patch) for day in days for patch in day) <= per_day


def test_nodes_that_all_need_each_other_share_one_long_day():
    xy = np.column_stack([np.arange(7.0), np.zeros(7)])
    days = patches_by_day(xy, xy[:, 0], [[1], [2], [3], [4], [0], [4], [5]], 1, 2)
    assert days == [[[0, 1, 2, 3, 4]], [[5, 6]]]


def test_what_stands_already_is_the_first_phase_unless_it_needs_what_does_not():
    site, plan = lattice(6, 4)
    standing = list(evenings(split(site, plan, 3)))[1]
    far = max(plan.routes, key=lambda route: len(set(route) - standing))
    days = split(site, plan, 4, standing=standing | {far[0]})

    assert_each_once(plan, days)
    assert next(evenings(days)) == standing
    assert all(built.issuperset(far) for built in evenings(days) if far[0] in built)


def test_crews_may_have_names_in_any_script():
    names = ["  北组 ", "گروه\u200cیک", "e\u0301quipe <b>"]
    assert crew_names(4, names) == ("北组", "گروه\u200cیک", "équipe <b>", "Crew 4")


@pytest.mark.parametrize(
    ("count", "names", "words"),
    [
        (0, [], "1 to 50 crews"),
        (1, ["a", "b"], "2 names for 1"),
        (2, ["Crew 2"], "Two crews"),
        (1, [" "], "cannot name"),
        (1, ["a\x1b[0m"], "cannot name"),
        (1, ["\udcff"], "cannot name"),
        (1, ["a" * 41], "cannot name"),
    ],
)
def test_a_bad_crew_is_refused(count, names, words):
    with pytest.raises(InputError, match=words):
        crew_names(count, names)
