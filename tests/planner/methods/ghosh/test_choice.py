"""`--method ghosh`, and what a plan records of the method that ran and of the repair."""

import json
from dataclasses import replace

import pytest
import shapely
from click.testing import CliRunner

import meshproof
from meshproof.cli import main
from meshproof.starter.generator import generate_site
from planner.core.errors import InputError
from planner.formats.plan.plan_file import read_plan
from planner.model.site import Candidate
from tests.planner.placement.sites import HOUSE, camera, gateway, quick_plan, random_buildings
from tests.support import small_site

POLES = tuple(Candidate(x, y) for x in range(2, 100, 12) for y in range(2, 60, 11))
HALL = shapely.box(30, 15, 70, 45)  # a fifth of the site


def site_of(obstacle, radio_m, **parts):
    return small_site(obstacles=(obstacle,), settings={"device": [camera(radio_m=radio_m)]}, **parts)


@pytest.mark.parametrize(
    ("site", "method", "words"),
    [
        (site_of(HOUSE, 60), "milp", "picks milp"),
        (site_of(HOUSE, 30), "smc", "picks smc"),
        (site_of(HALL, 30), "smc", "allows milp or smc"),
        (site_of(HALL, 30, candidates=POLES), "milp", "allows milp or smc"),
    ],
)
def test_table_5s_choice_runs_and_the_plan_names_it(site, method, words):
    plan = quick_plan(site, method="ghosh")

    assert (plan.method, plan.partial) == (method, False)
    assert words in plan.notes[-1]
    assert plan.nodes == quick_plan(site, method=method).nodes


def test_the_chosen_method_still_refuses_what_it_cannot_take():
    with pytest.raises(InputError, match=r'"smc" cannot plan for the map.s candidate points'):
        quick_plan(site_of(HOUSE, 30, candidates=POLES), method="ghosh")


def test_the_design_stage_keeps_the_method_and_the_count():
    settings = {"device": [camera(radio_m=60)], "network": {"faults": 1, "disjoint": "link"}}
    site = small_site(obstacles=random_buildings(3), nodes=(gateway(1, 1),), settings=settings)
    plan = quick_plan(site, method="ghosh")

    assert (plan.method, plan.partial) == ("milp", False)
    assert plan.repaired > 0


def test_the_command_writes_both_and_a_plan_without_the_count_still_opens(tmp_path):
    site_path = generate_site(tmp_path, extent=0.16, gamma=5.2, beta=2, cells=10)
    arguments = ["plan", str(site_path), "--method", "ghosh", "--effort", "1", "--json"]
    printed = json.loads(CliRunner().invoke(main, arguments).stdout)
    site = meshproof.load_site(site_path)
    plan, written = read_plan(site.plan_path, site), json.loads(site.plan_path.read_text())

    for told in (printed, written["meshproof"], vars(plan)):
        assert (told["method"], told["repaired"]) == ("milp", 0)

    del written["meshproof"]["repaired"]
    site.plan_path.write_text(json.dumps(written))
    assert read_plan(site.plan_path, site) == replace(plan, repaired=None)


def test_the_default_method_has_no_repair_to_count():
    assert quick_plan(small_site(), method="greedy").repaired is None
