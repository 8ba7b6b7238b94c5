"""Sites that are too large are refused before any search, and large ones that can be planned are not."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from click.testing import CliRunner

import meshproof
from meshproof.cli import main
from planner import planning, size
from planner.core import compiled
from planner.core.errors import InputError
from planner.design import candidate_parts
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.requirement import Target
from planner.model.site import Candidate
from planner.placement import candidates, construct, mesh
from planner.size import loads_of, size_problem
from tests.planner.formats.files import CAMERA, feature, write_site
from tests.support import PROJECT, shared, small_site

YARD, TOWN, COUNTY = (120, 80), (4000, 4000), (50_000, 40_000)
GATEWAY = Node("base", 5, 5, "camera", gateway=True, given=True)


def camera(sense_m=70, radio_m=70, **more):
    return {"name": "camera", "sense_m": sense_m, "radio_m": radio_m, **more}


def site_of(size_m, *devices, features=None, **tables):
    return small_site(*size_m, settings={"device": devices or [camera()], **tables}, **(features or {}))


def scattered(count, side_m):
    return np.random.default_rng(1).uniform(0, side_m, (count, 2)).tolist()


def poles(count, side_m):
    return {"candidates": tuple(Candidate(*xy) for xy in scattered(count, side_m))}


def nodes(count, side_m):
    places = enumerate(scattered(count, side_m))
    return {"nodes": tuple(Node(f"n{number}", *xy, "camera", given=True) for number, xy in places)}


def targets(*shapes):
    return {"targets": tuple(Target(shape) for shape in shapes)}


def problem_of(site, method="auto"):
    return size_problem(site, loads_of(site, method))


POINTS = targets(shapely.Point(10, 10), shapely.Point(60, 50))
LEVELS = [{"name": f"level {n}", "radio_m": 70 + n, "cost": n} for n in range(1, 9)]
TOO_LARGE = {
    'sense_m = 0.3 of "camera" over an area of 9,600 m²': site_of(YARD, camera(0.3, 1)),
    "sense_m = 1e-300": site_of(YARD, camera(1e-300)),
    "an area of 2,000 km²; raise sense_m, plan a smaller area": site_of(COUNTY),
    "20,000,000 sample points": site_of(COUNTY, placement={"budget": 10}),
    "96,000,000 candidates, from sense_m = 0.03": site_of(YARD, camera(0.03), features=POINTS),
    'sense_m = 3 of "motion"': site_of((1000, 1000), camera(), camera(3, name="motion")),
    "fewer devices, levels": site_of((15_000, 15_000), camera(level=LEVELS)),
    "k = 50": site_of((12_000, 12_000), coverage=[{"k": 50}]),
    "fov_deg = 1 ": site_of(TOWN, camera(fov_deg=1)),
    "tolerance_m = 9.5": site_of((1000, 1000), camera(10), placement={"tolerance_m": 9.5}),
    "min_separation_m = 100": site_of((1000, 1000), camera(10), placement={"min_separation_m": 100}),
    "links within radio_m = 10000": site_of((5000, 5000), camera(40, 10_000)),
    "links among 30,000 choices": site_of((500, 500), camera(70, 1000), features=poles(30_000, 500)),
    "links among 12,000 choices": site_of(
        (500, 500),
        camera(None, 1000),
        coverage=[],
        network={"faults": 1, "disjoint": "link"},
        features={"nodes": (GATEWAY,), **poles(12_000, 500)},
    ),
    "among 10,000 nodes in place": site_of((500, 500), camera(70, 1000), features=nodes(10_000, 500)),
    "test points of [localization]": site_of(
        (140, 140), camera(None, 100), coverage=[], localization={"spacing_m": 1}, features=poles(10_000, 140)
    ),
}
WITHIN_THE_LIMIT = {
    "a town of 15.6 km², ten times over": site_of((12_500, 12_500), coverage=[{"k": 3}]),
    "a yard of tiny sensors": site_of(YARD, camera(1, 40)),
    "ranges beyond the site": site_of(YARD, camera(1e300, 1e300)),
    "a county with point targets": site_of(COUNTY, features=POINTS),
    "a county with one yard to watch": site_of(COUNTY, features=targets(shapely.box(0, 0, 300, 300))),
    "a county with a few candidates": site_of(COUNTY, features=poles(30, 300)),
    "a county of relays with tiny radios": site_of(
        COUNTY, camera(None, 1), coverage=[], features=nodes(5, 9)
    ),
    "a county that is nearly all lake": site_of(
        COUNTY, features={"obstacles": (shapely.box(99, 0, 5e4, 4e4),)}
    ),
    "tiny sensors on candidates": site_of(COUNTY, camera(0.3), features=POINTS | poles(100, 80)),
    "a budget for long radios": site_of((5000, 5000), camera(40, 10_000), placement={"budget": 100}),
    "long radios among hills": site_of((5000, 5000), camera(40, 10_000), radio={"model": "terrain"}),
    "10,000 nodes in place": site_of((2000, 2000), camera(30, 100), features=nodes(10_000, 2000)),
    "nowhere to place": site_of(YARD, features={"no_place": shapely.box(0, 0, *YARD)}),
    "nothing in stock": site_of(YARD, camera(stock=0)),
}


@pytest.mark.parametrize("words", TOO_LARGE)
def test_a_site_that_is_too_large_is_told_the_keys_at_fault(words):
    problem = problem_of(TOO_LARGE[words])

    assert problem.startswith("site.toml: too large to plan. It would take about ")
    assert "the limit is 8 GB" in problem
    assert words in problem


@pytest.mark.parametrize("name", WITHIN_THE_LIMIT)
def test_a_large_site_that_can_be_planned_is_not_refused(name):
    assert problem_of(WITHIN_THE_LIMIT[name]) is None


@pytest.mark.parametrize(
    ("method", "keys", "is_refused"),
    [
        ("exact", {}, True),
        ("spectral", {}, True),
        ("milp", {"hierarchy": False}, True),
        ("milp", {"sub_area_cells": 400}, True),
        ("milp", {}, False),
        ("smc", {}, False),
        ("auto", {}, False),
    ],
)
def test_tiny_cells_matter_only_to_the_methods_that_pair_them_all(method, keys, is_refused):
    problem = problem_of(site_of(YARD, methods={"cell_m": 0.2, **keys}), method)
    assert ("[methods] cell_m = 0.2; raise cell_m" in (problem or "")) == is_refused


@pytest.mark.parametrize("folder", ["examples", "bench"])
def test_real_sites_are_far_below_the_limit(folder):
    paths = PROJECT.glob("examples/*/site.toml") if folder == "examples" else shared("bench").glob("*.toml")
    sizes = [sum(load.size_bytes for load in loads_of(meshproof.load_site(path))) for path in paths]

    assert 0 < max(sizes) < size.MAX_GB * 1e9 / 10


def test_the_estimate_has_the_solvers_own_densities():
    assert size.SAMPLES_PER_REACH == construct._SAMPLES_PER_REACH
    assert size.CANDIDATES_PER_REACH == construct._CANDIDATES_PER_REACH
    assert size.MOST_HEADINGS == candidates._MOST_HEADINGS
    assert size.RELAYS_PER_RANGE == mesh._RELAYS_PER_RANGE
    assert size.MOST_RELAY_PLACES == mesh._MOST_RELAY_PLACES
    assert size.DESIGN_PLACES == candidate_parts.PLACES_WITHOUT_CANDIDATES


def test_a_replan_is_judged_by_the_ranges_that_were_measured():
    site = replace(site_of(YARD), measured=Measured(sense_m={"camera": 0.2}))
    with pytest.raises(InputError, match=r"too large to plan.*sense_m = 0\.2 "):
        meshproof.plan(site, installed=[Node("a", 5, 5, "camera")])


def test_a_schedule_is_refused_only_for_the_links_among_its_nodes():
    crowded = site_of((500, 500), camera(70, 1000), tdma={}, features=nodes(10_000, 500))
    with pytest.raises(InputError, match="50,000,000 links within radio_m = 1000 among 10,000 nodes"):
        meshproof.schedule(crowded)

    county = site_of(COUNTY, tdma={}, features=nodes(3, 20))
    assert len(meshproof.schedule(county, effort=1).nodes) == 3


def test_running_out_of_memory_under_the_limit_is_explained_too(monkeypatch):
    def exhausted(*arguments):
        raise MemoryError

    monkeypatch.setattr(planning, "_place", exhausted)
    with pytest.raises(InputError, match=r"site\.toml: too large to plan in this machine's memory.*sense_m"):
        meshproof.plan(site_of(TOWN))


def test_a_huge_guess_at_a_buffer_is_not_allocated():
    def two_rows(out):
        out[:2] = 7
        return 2

    assert compiled.filled(two_rows, 10**15, 2).tolist() == [[7, 7], [7, 7]]


def test_plan_refuses_the_site_and_inspect_warns_of_it(tmp_path):
    yard = feature("area", shapely.box(0, 0, *YARD))
    path = write_site(tmp_path, yard, devices=CAMERA.replace("sense_m = 30", "sense_m = 0.3"))
    message = (
        f"{path}: too large to plan. It would take about 13 GB of memory, and the limit is 8 GB. "
        "The largest part is 150,000,000 pairs of candidates within min_separation_m = 0.5, from "
        'sense_m = 0.3 of "camera" over an area of 9,600 m²; raise sense_m, plan a smaller area, '
        "or lower min_separation_m."
    )

    planned = CliRunner().invoke(main, ["plan", str(path), "--effort", "1"])
    assert (planned.exit_code, planned.stderr) == (2, f"Error: {message}\n")

    inspected = CliRunner().invoke(main, ["inspect", str(path), "--json"])
    assert json.loads(inspected.stdout)["warnings"] == [message]


def test_init_starts_such_a_site_with_a_warning(tmp_path):
    write_site(tmp_path, feature("area", shapely.box(0, 0, *COUNTY)))
    arguments = ["init", str(tmp_path / "new"), "--map", str(tmp_path / "map.geojson"), "--crs", "local"]
    started = CliRunner().invoke(main, arguments)

    assert started.exit_code == 0
    assert f"Warning: {tmp_path / 'new/site.toml'}: too large to plan." in started.stdout
