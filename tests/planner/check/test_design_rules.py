"""Plans drawn by hand, each wrong in one way."""

import math
from dataclasses import replace

import pytest

from planner.check import check
from planner.check.design import lifetimes_days
from planner.model.node import Antenna, Node
from planner.model.plan import Plan
from tests.planner.design.sites import ANTENNA, CURRENT, RELAY, SENSOR, relay_site, sensor

GIVEN = (Node("base", 60, 30, "sensor", gateway=True, given=True), sensor("a", 10, 30))
RELAYS = (Node("m", 35, 30, "relay"), Node("p", 25, 45, "relay"), Node("q", 45, 45, "relay"))
STRAIGHT, THROUGH, ROUND = ("a", "m", "base"), ("a", "p", "m", "q", "base"), ("a", "p", "q", "base")


def faults_in(routes, nodes=(*GIVEN, *RELAYS), **tables):
    site = relay_site(nodes=GIVEN, candidates=(), **tables)
    return {problem.check for problem in check(site, Plan(tuple(nodes), routes=tuple(routes))).problems}


@pytest.mark.parametrize(
    ("route", "listed", "holds"),
    [
        ({"replicas": 2}, [STRAIGHT, ROUND], True),
        ({"replicas": 2}, [STRAIGHT, THROUGH], False),
        ({"replicas": 2}, [THROUGH, STRAIGHT, ROUND], True),
        ({"replicas": 2, "disjoint": "link"}, [STRAIGHT, THROUGH], True),
        ({"replicas": 2, "disjoint": "link"}, [ROUND, THROUGH], False),
        ({"replicas": 2, "disjoint": "link"}, [STRAIGHT, STRAIGHT], False),
        ({"max_hops": 2}, [ROUND], False),
        ({"min_hops": 3, "max_hops": 3}, [STRAIGHT, THROUGH], False),
        ({"min_hops": 3, "max_hops": 3}, [ROUND], True),
        ({}, [], False),
    ],
)
def test_replicas_are_judged_as_listed(route, listed, holds):
    assert faults_in(listed, route=[{"from": "a", **route}]) == (set() if holds else {"replicas"})


def test_a_route_over_no_link_or_through_an_end_device_does_not_count():
    assert faults_in([("a", "base")], route=[{"from": "a"}]) == {"routes", "replicas"}
    assert faults_in([STRAIGHT], devices=(SENSOR, RELAY | {"forwards": False})) == {"replicas"}


def test_spare_routes_count_against_capacity():
    assert faults_in([STRAIGHT, ROUND], network={"capacity_kbps": 10}) == set()
    assert faults_in([ROUND, THROUGH], network={"capacity_kbps": 19}) == {"capacity"}


def test_lifetime_follows_the_tdma_model_with_retransmissions():
    radio = {"model": "log-distance", "loss_1m_db": 90 - 20 * math.log10(25)}  # 10 dB above the noise
    devices = (SENSOR | {"tx_dbm": 0}, RELAY | {"tx_dbm": 0, "current": CURRENT})
    site = relay_site(nodes=GIVEN, candidates=(), devices=devices, radio=radio)
    tries = (1 - math.erfc(math.sqrt(10 / 2)) / 2) ** -400
    charge_mas = tries * ((30 + 20) * 0.0016 + 2 * (10 - 0.01) * 0.002) + 0.01 * 30
    days = 1000 / (charge_mas / 30) / 24

    assert tries > 1.3
    assert lifetimes_days(site, Plan((*GIVEN, RELAYS[0]), routes=(STRAIGHT,))) == {"m": pytest.approx(days)}
    for asked, faults in ((days - 1, set()), (days + 1, {"lifetime"})):
        assert (
            faults_in([STRAIGHT], devices=devices, radio=radio, network={"min_lifetime_days": asked})
            == faults
        )


@pytest.mark.parametrize(
    ("antennas", "fault"),
    [
        ([(90, 0), (270, 0)], None),
        ([(90, 0)], "routes"),
        ([(90, 0), (180, 0)], "routes"),
        ([(90, 0), (270, 60)], "routes"),
        ([(90, 0), (260, 0)], "antennas"),
        ([(0, 0), (90, 0), (180, 0), (270, 0)], "antennas"),
    ],
)
def test_a_link_needs_an_allowed_antenna_on_it(antennas, fault):
    pole = replace(RELAYS[0], antennas=tuple(Antenna(*each) for each in antennas))
    faults = faults_in([STRAIGHT], (*GIVEN, pole), devices=(SENSOR, RELAY | {"antenna": ANTENNA}))

    assert fault in faults if fault else not faults


def test_an_anchor_cannot_report_through_a_device_that_does_not_forward():
    def faults(*routes):
        nodes = (*GIVEN, Node("m", 35, 30, "relay"), Node("far", 0, 59, "anchor"))
        devices = (SENSOR | {"forwards": False}, RELAY, RELAY | {"name": "anchor"})
        wanted = {"anchors": 1, "anchor_devices": ("anchor",)}
        return faults_in(
            routes, nodes, devices=devices, localization=wanted, features={"test_points": ((0, 50),)}
        )

    assert faults(STRAIGHT) == faults(STRAIGHT, ("far", *STRAIGHT)) == {"replicas"}


def test_a_test_point_counts_only_the_anchors_that_it_hears():
    def faults(**wanted):
        features = {"test_points": ((35, 10),)}
        return faults_in([], localization={"anchor_devices": ("relay",), **wanted}, features=features)

    assert faults(anchors=3) == set()
    assert faults(anchors=4) == {"localization"}
