"""The routes in use, and what they take of the channel."""

from dataclasses import replace

import pytest

from planner.check import check
from planner.formats.plan.plan_file import plan_to_geojson
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.timetable import Schedule
from planner.radio import airtime
from planner.radio.airtime import estimate_airtime
from planner.radio.traffic import routes_by_slot
from tests.support import small_site


def crowd(count, gateways=1, **settings):
    """Each gateway has its share of the nodes within earshot, and is out of the others'."""
    bases = [Node(f"g{n}", 5 + 200 * n, 5, "camera", gateway=True, given=True) for n in range(gateways)]
    nodes = [Node(f"n{n}", bases[n % gateways].x_m + n % 20, 6 + n // 20, "camera") for n in range(count)]
    routes = tuple((node.id, bases[n % gateways].id) for n, node in enumerate(nodes))
    return small_site(400, settings=settings, nodes=tuple(bases)), Plan((*bases, *nodes), routes=routes)


def test_the_share_is_the_sum_of_all_senders_in_earshot():
    broadcast_s = airtime.BROADCAST_FRAMES * 0.00084 + 8e-6 * (
        airtime.BROADCAST_BYTES + 9 * airtime.BROADCAST_BYTES_A_NODE
    )
    report_bytes = airtime.TIME_BYTES + 8 * airtime.PROBE_REPORT_BYTES + airtime.ROUND_BYTES / 20

    assert estimate_airtime(*crowd(8)).share == pytest.approx(
        9 * broadcast_s + 8 * report_bytes * 2e-6, abs=6e-4
    )


def test_a_crowded_plan_says_so_and_each_remedy_helps():
    site, plan = crowd(120)
    result = check(site, plan)

    assert plan_to_geojson(plan, site)["meshproof"]["airtime_share"] == result.airtime_share > 0.5
    assert any("second gateway" in note and "broadcast_mbps" in note for note in result.notes)
    assert estimate_airtime(*crowd(120, gateways=2)).warning is None
    assert estimate_airtime(*crowd(120, network={"broadcast_mbps": 12})).warning is None
    assert estimate_airtime(*crowd(120, verify={"max_silence_s": 300})).share < result.airtime_share


def test_a_slots_own_routes_come_first_and_spares_must_be_awake():
    nodes = (
        Node("g", 0, 0, "camera", gateway=True),
        Node("a", 0, 0, "camera", awake=(0,)),
        *(Node(name, 0, 0, "camera") for name in "bs"),
    )
    plan = Plan(nodes, routes=(("s", "a", "g"), ("s", "b", "g"), ("s", "b", "s", "g"), ("s", "a")))
    assert routes_by_slot(plan)[0]["b"] == (("b", "g"),)

    next_hops = {"s": "b", "b": "g"}, {"s": "b", "b": "s"}
    first, second = routes_by_slot(replace(plan, schedule=Schedule(slots=2, next_hops=next_hops)))
    assert (first["s"], second["s"]) == ((("s", "b", "g"), ("s", "a", "g")), (("s", "b", "g"),))
