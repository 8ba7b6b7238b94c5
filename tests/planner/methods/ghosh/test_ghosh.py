import re
from concurrent.futures import Executor

import numpy as np
import pytest
import shapely

from planner import planning
from planner.check import check
from planner.core.errors import InputError
from planner.methods.ghosh import milp
from planner.methods.ghosh.grid import grid_of
from planner.methods.ghosh.k_cover import steiner_relays
from planner.model.node import Node
from planner.model.requirement import Target
from planner.model.site import Candidate
from planner.placement.problem import problem_of
from planner.placement.workers import IN_THIS_PROCESS, Workers, local_workers
from tests.planner.placement.sites import HOUSE, RELAY, camera, gateway, quick_plan, random_buildings
from tests.support import small_site

both = pytest.mark.parametrize("method", ["milp", "smc"])


def counts_in(plan):
    return tuple(map(int, re.search(r"(\d+) nodes? before repair, (\d+) after", plan.notes[0]).groups()))


def on_the_grid(**settings):
    """Every obstacle is made of whole cells, so the methods leave nothing to repair."""
    return small_site(obstacles=(HOUSE,), settings=settings)


@both
@pytest.mark.parametrize("radio_m", [15, 60])
def test_the_method_alone_covers_and_connects_a_site_of_whole_cells(method, radio_m):
    site = on_the_grid(coverage=[{"k": 2}], device=[camera(radio_m=radio_m)])
    plan = quick_plan(site, method=method)

    assert check(site, plan).holds
    assert counts_in(plan) == (len(plan.nodes), len(plan.nodes))
    assert ("with 0 relays" in plan.notes[1]) == (radio_m == 60)


def test_repair_finishes_what_milps_grid_leaves_and_its_nodes_are_counted():
    settings = {"placement": {"tolerance_m": 1}, "device": [camera(), RELAY], "methods": {"cell_m": 8}}
    site = small_site(obstacles=random_buildings(3, 12), nodes=(gateway(1, 1),), settings=settings)
    plan = quick_plan(site, method="milp")

    before, after = counts_in(plan)
    assert check(site, plan).holds
    assert 1 < before < after == len(plan.nodes)
    assert plan.repaired == after - before


@both
def test_each_kind_of_sensor_gets_its_own_cover(method):
    microphone = {"name": "microphone", "sense_m": 40, "radio_m": 60, "line_of_sight": False}
    coverage = [{"sensor": "camera"}, {"sensor": "microphone", "k": 2}]
    site = on_the_grid(coverage=coverage, device=[camera(), microphone])
    plan = quick_plan(site, method=method)

    assert check(site, plan).holds
    assert counts_in(plan)[0] == len(plan.nodes)


@pytest.mark.parametrize(("method", "side"), [("milp", 3), ("smc", 5)])
def test_the_variants_of_the_hierarchy_hold_and_incremental_repair_saves_nodes(method, side):
    def nodes_with(**switches):
        site = on_the_grid(coverage=[{"k": 3}], methods={"sub_area_cells": side, **switches})
        plan = quick_plan(site, method=method)
        assert check(site, plan).holds
        assert "sub-areas" in plan.notes[1]
        return len(plan.nodes)

    assert nodes_with() < nodes_with(incremental_repair=False)


@both
def test_a_sub_area_can_be_made_to_connect_its_own_nodes(method):
    def relays_with(connects):
        methods = {"sub_area_cells": 12, "connect_sub_areas": connects}
        site = on_the_grid(device=[camera(radio_m=16)], methods=methods)
        plan = quick_plan(site, method=method)
        assert check(site, plan).holds
        return int(re.search(r"connected with (\d+)", plan.notes[1])[1])

    assert relays_with(True) < relays_with(False)


def test_smc_without_the_hierarchy_covers_and_connects_in_one_formula():
    ends = (Target(shapely.Point(2, 2)), Target(shapely.Point(98, 2)))
    settings = {"device": [camera(sense_m=12, radio_m=30)], "methods": {"hierarchy": False}}
    plan = quick_plan(small_site(100, 10, targets=ends, settings=settings), method="smc")

    assert counts_in(plan) == (4, 4)  # the two sensors are at least 72 m apart
    assert "solved whole, and connected with 0 relays" in plan.notes[1]


def test_a_seed_repeats_whatever_the_workers():
    site = on_the_grid(methods={"sub_area_cells": 7})
    with local_workers(2) as workers:
        for method in ("milp", "smc"):
            assert (
                quick_plan(site, method=method, workers=workers).nodes
                == quick_plan(site, method=method).nodes
            )


@pytest.mark.parametrize("method", ["milp", "milp-laplacian", "smc", "exact", "spectral"])
def test_with_no_time_the_repair_makes_the_plan_and_says_so(method):
    site = on_the_grid(coverage=[{"k": 2}])
    plan = planning.plan(site, method=method, time_limit=0.01, jobs=1)

    assert check(site, plan).holds
    assert any("ran out" in note for note in plan.notes)
    assert plan.repaired == len(plan.nodes)


@both
def test_ctrl_c_keeps_what_is_done_and_repairs_the_rest(method):
    class InterruptedOnce(Executor):
        calls = 0

        def submit(self, function, /, *arguments):
            self.calls += 1
            if self.calls == 3:
                raise KeyboardInterrupt
            return IN_THIS_PROCESS.executor.submit(function, *arguments)

    site = on_the_grid(methods={"sub_area_cells": 7})
    plan = quick_plan(site, method=method, workers=Workers(InterruptedOnce(), 1))

    assert check(site, plan).holds
    assert 0 < counts_in(plan)[0] < len(plan.nodes)
    assert "Ctrl-C" in plan.notes[-1]


@both
def test_nodes_in_place_are_used(method):
    site = on_the_grid(device=[camera(radio_m=90)])
    first = quick_plan(site, method=method)
    standing = [Node(node.id, *node.xy, node.device) for node in first.nodes]

    assert len(quick_plan(site, method=method, installed=standing).nodes) == len(first.nodes)


def test_milp_keeps_to_the_maps_candidates():
    poles = tuple(Candidate(x, y) for x in range(2, 100, 12) for y in range(2, 60, 11))
    site = small_site(candidates=poles, settings={"coverage": [{"k": 2}]})
    plan = quick_plan(site, method="milp")

    assert check(site, plan).holds
    assert counts_in(plan)[0] > 0


def test_the_visibility_graph_holds_from_anywhere_in_a_cell_to_anywhere_in_another():
    site, rng = small_site(obstacles=random_buildings(1)), np.random.default_rng(0)
    problem, grid = problem_of(site, ()), grid_of(site)
    places = problem.new_spots(grid.centres(grid.open), 0, rng)
    cells, columns = milp.visibility(problem, grid, places).nonzero()

    ends = np.stack([grid.centres(np.ones(grid.shape, bool))[cells], places["xy"][columns]], axis=1)
    lines = shapely.linestrings(ends + rng.choice([-0.499, 0.499], ends.shape) * grid.cell_m)
    assert np.abs(ends[:, 0] - ends[:, 1]).max() == 15  # a range of six cells holds a square of seven
    assert shapely.length(lines).max() <= 30
    assert not shapely.intersects(site.solids, lines).any()


def test_a_steiner_tree_takes_the_cheap_way_and_ignores_what_it_cannot_reach():
    links = np.array([(0, 1), (1, 2), (0, 3), (3, 4), (4, 2), (2, 5)])
    chosen = np.isin(np.arange(7), [0, 2, 6])
    assert np.flatnonzero(steiner_relays(links, chosen, np.array([1, 5, 1, 1, 1, 1, 1.0]))).tolist() == [3, 4]


@pytest.mark.parametrize(
    ("method", "settings", "name"),
    [
        ("milp", {"network": {"faults": 1}}, "faults"),
        ("smc", {"network": {"max_hops": 3}}, "max_hops"),
        ("smc", {"coverage": [{"unique": True}]}, "unique"),
        ("ghosh", {"network": {"faults": 1}}, "faults"),
        ("milp-laplacian", {"network": {"max_hops": 3}}, "max_hops"),
        ("milp-laplacian", {"methods": {"cell_m": 1}}, "small sites"),
        ("milp", {"device": [camera(fov_deg=90)]}, "fov_deg"),
        ("exact", {"placement": {"budget": 3}}, "budget"),
        ("exact", {"coverage": [{"fraction": 0.9}]}, "fraction"),
        ("spectral", {"network": {"max_hops": 3}}, "max_hops"),
        ("spectral", {"coverage": []}, "relays alone"),
        ("milp", {"methods": {"cell_m": 25}}, "cell_m"),
        ("smc", {"methods": {"cell_m": 0.01}}, "cell_m"),
    ],
)
def test_what_a_method_cannot_carry_is_refused_by_name(method, settings, name):
    with pytest.raises(InputError, match=name):
        quick_plan(small_site(settings=settings, nodes=(gateway(1, 1),)), method=method)


@pytest.mark.parametrize("method", ["milp", "milp-laplacian", "smc", "exact", "spectral"])
def test_a_site_that_cannot_be_met_gives_a_partial_plan_with_the_reason(method):
    plan = quick_plan(small_site(50, 30, settings={"device": [camera(sense_m=15, stock=1)]}), method=method)
    assert "stock" in plan.unmet[0]
