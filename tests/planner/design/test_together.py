"""Anchors among the K* best, sensors and anchors chosen with their routes, and proofs of no design."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from planner import planning
from planner.core.errors import InputError
from planner.design import stage
from planner.design.anchors import among_the_best
from planner.design.candidate_parts import CandidateParts
from planner.model.site import Candidate
from planner.radio.prediction import anchors_heard, points_to_locate
from tests.planner.design.sites import (
    ANTENNA,
    BASE,
    GRID,
    RELAY,
    SENSOR,
    designed,
    relay_site,
    routes_from,
    sensor,
)

TAGS = {"anchors": 2, "spacing_m": 20}


@pytest.fixture
def in_stages(monkeypatch):
    """Plans as they are before the last stage."""

    def plan(site):
        with monkeypatch.context() as patch:
            patch.setattr(stage.Designer, "_improved_together", lambda self, staged, *_: (staged, 0))
            return designed(site)

    return plan


def test_k_star_keeps_the_places_that_lose_least_and_every_part_there():
    beacon = {"name": "beacon", "tx_dbm": 0, "cost": 1}
    site = relay_site(
        nodes=(),
        devices=(beacon, beacon | {"name": "loud", "tx_dbm": 3}),
        radio={"model": "multi-wall"},
        localization={"anchors": 1, "min_rssi_dbm": -150},
        features={"walls": (shapely.LineString([(33, 0), (33, 60)]),), "test_points": ((28, 30),)},
    )
    places = np.array([(35, 30, 0), (20, 30, 0), (20, 50, 0)], float)  # the nearest is behind the wall
    parts, points = CandidateParts.of(site, (), places, ["beacon", "loud"]), points_to_locate(site)
    heard = anchors_heard(site, parts.nodes, points)

    assert heard.all()
    assert among_the_best(parts, points, heard, 1).tolist() == [[False, False, True, True, False, False]]


def test_a_small_k_star_costs_more_and_its_bound_is_still_of_all_anchors():
    whole = designed(relay_site(nodes=(), localization=TAGS))
    site = relay_site(nodes=(), localization=TAGS | {"k_star": 3})
    pruned = designed(site)
    to_places_m = cdist(points_to_locate(site), [(each.x_m, each.y_m) for each in GRID])
    to_anchors_m = cdist(points_to_locate(site), [node.xy for node in pruned.nodes])

    assert whole.optimal and not pruned.optimal
    assert 0 < pruned.lower_bound <= whole.cost < pruned.cost
    assert (np.sort(to_anchors_m)[:, 1] <= np.sort(to_places_m)[:, 2]).all()
    assert "Anchors were chosen among K* = 3 places for each point." in pruned.notes


def test_yen_prunes_anchors_and_the_other_methods_refuse_a_site_without_routes():
    site = relay_site(nodes=(), localization=TAGS)

    assert any("K* = 20" in note for note in designed(site, method="yen").notes)
    assert any(
        "K* = 4" in note
        for note in designed(
            relay_site(nodes=(), localization=TAGS, network={"k_star": 4}), method="yen"
        ).notes
    )
    for method in ("flow", "pb-sat"):
        with pytest.raises(InputError, match=f"the method {method} chooses routes"):
            planning.plan(site, method=method)


@pytest.mark.parametrize("antennas", [False, True])
def test_an_anchor_that_costs_more_is_taken_where_it_saves_a_relay(in_stages, antennas):
    poles = (Candidate(5, 30), Candidate(35, 30, 1), Candidate(60, 30), Candidate(33, 10))
    anchor = RELAY | {"name": "anchor", "forwards": False}
    site = relay_site(
        nodes=(BASE,),
        candidates=poles,
        devices=(SENSOR, anchor, RELAY | ({"antenna": ANTENNA | {"cost": 0}} if antennas else {})),
        localization={"anchors": 1, "anchor_devices": ["anchor"]},
        features={"test_points": ((12, 55),)},
    )
    plan = designed(site)

    assert (in_stages(site).cost, plan.cost) == (30, 21)
    assert [node.xy for node in plan.nodes if node.device == "anchor"] == [(35, 30)]
    assert plan.lower_bound <= 21


def test_anchors_and_relays_cost_what_trying_every_set_does():
    rng = np.random.default_rng(3)
    poles = tuple(Candidate(*rng.uniform((5, 5), (90, 55)).round(), int(rng.integers(5))) for _ in range(12))
    site = relay_site(nodes=(BASE,), candidates=poles, localization={"anchors": 1, "spacing_m": 20})
    points = points_to_locate(site)

    def holds(chosen):
        xy = [BASE.xy, *((pole.x_m, pole.y_m) for pole in chosen)]
        reached = np.linalg.matrix_power(cdist(xy, xy) <= 40, len(xy))[0].all()
        return reached and (cdist(points, xy).min(axis=1) <= 40).all()

    sets = (chosen for size in range(1, 6) for chosen in combinations(poles, size))
    assert designed(site).cost == min(sum(10 + pole.cost for pole in each) for each in sets if holds(each))


def test_sensors_move_to_where_their_routes_are_cheaper(in_stages):
    camera = {"name": "camera", "sense_m": 32, "radio_m": 25, "cost": 10, "forwards": False}
    site = relay_site(
        nodes=(BASE,),
        candidates=(),
        devices=(SENSOR, camera, RELAY | {"radio_m": 25}),
        coverage=[{"k": 1}],
        network={"faults": 1, "disjoint": "link"},
    )
    plan = designed(site, effort=2)
    cameras = [node for node in plan.nodes if node.device == "camera"]
    seen = shapely.union_all([shapely.Point(node.xy).buffer(32.01, 64) for node in cameras])

    assert plan.lower_bound <= plan.cost < in_stages(site).cost
    assert site.area.difference(seen).area < 0.25  # the corners are narrower than min_gap_m
    assert all(len(routes_from(plan, node.id)) == 2 for node in cameras)


@pytest.mark.parametrize("method", ["auto", "flow", "pb-sat", "yen"])
def test_an_impossible_source_is_named_with_the_place_in_its_way_and_a_cure(method):
    short_cut, detour = [(30, 30), (62, 30)], [(20, 55), (45, 59), (75, 58)]
    poles = tuple(Candidate(*xy) for xy in short_cut + detour)
    wanted = {
        "nodes": (BASE, sensor("a", 0, 30)),
        "candidates": poles,
        "devices": (SENSOR, RELAY | {"radio_m": 35}),
    }
    plan = planning.plan(
        relay_site(**wanted, network={"faults": 1, "max_hops": 3, "capacity_kbps": 99}),
        method=method,
        effort=1,
    )

    assert plan.unmet[0].startswith("No design on these places gives all the routes asked for; those of a at")
    assert "a cannot have 2 routes that share no node within 3 hops" in plan.unmet[1]
    assert "Every route within 3 hops passes the place at" in plan.unmet[1] and "30" in plan.unmet[1]
    assert plan.unmet[1].endswith("It can with max_hops = 4.")
    assert (
        designed(relay_site(**wanted, network={"faults": 1, "max_hops": 4, "capacity_kbps": 99})).cost == 50
    )


def test_an_anchor_that_no_route_reaches_gives_way_to_one_that_can_be_reached():
    poles = (Candidate(2, 58), Candidate(40, 40, 5), Candidate(65, 30))
    site = relay_site(
        nodes=(BASE,),
        candidates=poles,
        localization={"anchors": 1, "anchor_devices": ["relay"]},
        features={"test_points": ((12, 55),)},
    )

    assert sorted(node.xy for node in designed(site).nodes[1:]) == [(40, 40), (65, 30)]
