"""Line targets, and the longest stretch of them that goes unseen."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from shapely import LineString

from planner.check import check
from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from planner.model.trails import points_along
from planner.placement.solve import Placer
from planner.placement.spots import joined
from tests.planner.formats.files import feature, only_problem, write_site
from tests.planner.placement.sites import camera, gateway, quick_plan, seen_by
from tests.support import small_site

AREA = shapely.box(0, 0, 400, 200)
FORK = (LineString([(0, 100), (400, 100)]), LineString([(100, 100), (100, 200)]))


def trail_site(lines=FORK, *, coverage=None, targets=(), nodes=(), obstacles=(), **tables):
    tables = {
        "coverage": [coverage or {"max_unseen_m": 80}],
        "device": [camera(sense_m=20, radio_m=300)],
        **tables,
    }
    targets = (*map(Target, lines), *targets)
    return small_site(400, 200, settings=tables, targets=targets, nodes=nodes, obstacles=obstacles)


def longest_m(site, *places):
    nodes = tuple(Node(f"n{n}", *xy, "camera") for n, xy in enumerate(places))
    return check(site, Plan(nodes)).longest_unseen_m


def test_a_stretch_goes_on_through_a_junction_and_is_never_understated():
    assert 400 <= longest_m(trail_site()) < 401
    assert 280 <= longest_m(trail_site(), (300, 100)) < 281  # from either end, over the fork, to the view
    assert 280 <= longest_m(trail_site(), (100, 100)) < 281
    assert 160 <= longest_m(trail_site(), (100, 100), (280, 100), (380, 100)) + 20 < 161


def test_a_loop_counts_once_round_and_tracks_that_nearly_meet_are_joined():
    ring = LineString([(10, 10), (110, 10), (110, 110), (10, 110), (10, 10)])
    assert longest_m(trail_site([ring, LineString([(110, 60), (160, 60)])])) == approx(450, abs=1)
    assert longest_m(trail_site([FORK[0], LineString([(390, 103), (390, 200)])])) == approx(490, abs=1)


def test_a_gate_or_a_passage_through_a_building_does_not_end_a_stretch():
    site = trail_site([FORK[0]], obstacles=(shapely.box(190, 90, 210, 110),))
    assert longest_m(site) == approx(400, abs=1)


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_the_longest_stretch_is_the_longest_walk_that_repeats_no_piece(seed):
    rng = np.random.default_rng(seed)
    grid = nx.grid_2d_graph(3, 3)
    lines = [LineString(np.array(edge) * 20) for edge in grid.edges if rng.random() < 0.75]
    xy, trails = points_along(lines, shapely.box(-1, -1, 41, 41), shapely.Polygon(), 20.001)
    unseen = rng.random(len(xy)) < 0.85
    pieces = {frozenset(map(tuple, line.coords)) for line in lines}
    pieces = {
        ends for ends in pieces if any(math.dist(np.mean([*ends], axis=0), at) < 0.1 for at in xy[unseen])
    }

    def farthest(end, left):
        return max(
            (20 + farthest(*(piece - {end}), left - {piece}) for piece in left if end in piece), default=0
        )

    walked_m = max((farthest(end, pieces) for piece in pieces for end in piece), default=-20)
    assert trails.longest_m(unseen) == approx(walked_m + 20, abs=0.01)


def test_the_fewest_cameras_keep_every_stretch_within_the_limit():
    site = trail_site()
    plan = quick_plan(site)
    assert plan.unmet == ()
    assert plan.longest_unseen_m <= 80
    assert len(plan.nodes) == 3  # the fork, and two for the 280 m beyond it
    assert 0 < plan.lower_bound <= 3

    problems = check(site, replace(plan, nodes=plan.nodes[1:], links=(), cost=2)).problems
    assert "of trail goes unseen, from" in problems[0].message


def test_under_a_budget_the_longest_stretch_is_near_the_least_possible_and_is_not_required():
    site = trail_site([FORK[0]], coverage={"max_unseen_m": 30}, placement={"budget": 3})
    plan = quick_plan(site, effort=2)
    assert plan.unmet == ()
    assert 70 <= plan.longest_unseen_m <= 75  # four equal gaps between three views of 40 m
    assert "misses max_unseen_m = 30" in plan.notes[0]


@pytest.mark.parametrize(("stock", "holds"), [(3, True), (2, False)])
def test_a_plan_within_the_stock_is_partial_only_if_it_misses_the_limit(monkeypatch, stock, holds):
    def still_overdrawn(self, problem, incumbent):
        """As when the search for the least cost ends before it has found that three will do."""
        return replace(incumbent, layout=joined(incumbent.layout, incumbent.layout))

    monkeypatch.setattr(Placer, "_into_stock", still_overdrawn)
    devices = [camera(sense_m=20, radio_m=300, stock=stock)]
    plan = quick_plan(trail_site([FORK[0]], coverage={"max_unseen_m": 90}, device=devices), effort=2)
    assert (not plan.partial, plan.longest_unseen_m <= 90) == (holds, holds)


def test_without_max_unseen_a_line_is_covered_like_any_target_and_apart_from_the_points():
    hut = Target(shapely.Point(350, 20))
    site = trail_site([FORK[1]], coverage={"k": 1, "fraction": 0.9}, targets=[hut])
    plan = quick_plan(site)
    along = shapely.get_coordinates(shapely.segmentize(FORK[1], 0.25))
    assert (seen_by(site, plan.nodes, along) > 0).mean() >= 0.89
    assert seen_by(site, plan.nodes, np.array([[350, 20]])) >= 1


def test_two_views_and_sleep_both_count_along_a_trail():
    schedule = {"slots": 2, "awake": 1, "every_slot": True}
    site = trail_site([FORK[0]], coverage={"k": 2, "max_unseen_m": 200}, schedule=schedule)
    plan = quick_plan(site)
    assert plan.unmet == ()
    along = shapely.get_coordinates(shapely.segmentize(FORK[0], 0.25))
    for slot in (0, 1):
        twice = along[seen_by(site, [node for node in plan.nodes if slot in node.awake], along) >= 2, 0]
        assert np.diff([0, *twice, 400]).max() <= 200


def test_a_budget_that_cannot_be_spent_is_no_plan_and_says_why():
    site = trail_site(placement={"budget": 5}, nodes=(gateway(390, 10),))
    site = replace(site, no_link=shapely.box(370, -10, 410, 30).difference(shapely.box(385, 5, 395, 15)))
    site = replace(site, no_place=shapely.box(370, -10, 410, 30))
    (reason,) = quick_plan(site).unmet
    assert reason.startswith("5 of the budget of 5 is left unspent. Near ")
    assert "no radio reaches" in reason
    assert "would help" in reason


@pytest.mark.parametrize(
    ("stock", "reason"), [(None, "All that is asked for is seen"), (1, "The stock of camera is used up")]
)
def test_a_budget_that_is_not_needed_or_not_stocked_gets_a_note(stock, reason):
    devices = [camera(sense_m=30, radio_m=300, stock=stock)]
    plan = quick_plan(trail_site([FORK[1]], coverage={"k": 1}, placement={"budget": 9}, device=devices))
    assert plan.unmet == ()
    assert f"is left unspent. {reason}" in plan.notes[0]


GPX = """<gpx version="1.1"><trk><name>Ridge</name><trkseg>
<trkpt lat="60.0" lon="8.0"/><trkpt lat="60.001" lon="8.0"/><trkpt lat="60.001" lon="8.002"/><trkpt lat="60.0"
lon="8.0"/>
</trkseg></trk></gpx>"""
OSM = """<osm version="0.6"><node id="1" lat="60.0" lon="8.0"/><node id="2" lat="60.001" lon="8.0"/>
<node id="3" lat="60.001" lon="8.002"/><way id="9"><nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="highway"
v="path"/></way>
</osm>"""


@pytest.mark.parametrize(
    ("name", "text", "rule", "length_m"),
    [("walk.gpx", GPX, "Ridge", 380.7), ("hill.osm", OSM, "highway=path", 223.0)],
)
def test_a_track_or_a_path_can_be_a_target(tmp_path, name, text, rule, length_m):
    (tmp_path / name).write_text(text)
    (tmp_path / "site.toml").write_text(
        f'[map]\nfile = "{name}"\n[map.roles]\n"{rule}" = "target"\n[coverage]\nmax_unseen_m = 150\n'
        '[[device]]\nname = "camera"\nsense_m = 30\nradio_m = 100\n'
    )
    (requirement,) = load_site(tmp_path / "site.toml").requirements
    assert requirement.trails.length_m == approx(length_m, abs=1)


def test_a_closed_line_is_still_an_area_unless_the_site_speaks_of_trails(tmp_path):
    ring = feature("target", shapely.box(10, 10, 30, 30).boundary)
    assert load_site(write_site(tmp_path, feature("area", AREA), ring)).requirements[0].area_m2 == approx(400)
    path = write_site(tmp_path, feature("area", AREA), tables="[coverage]\nmax_unseen_m = 50\n")
    assert 'give lines the role "target"' in only_problem(path)
