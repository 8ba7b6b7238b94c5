"""Each device's part in the routes of a run: the plan's, but round the links that the survey found poor."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise

from agent.protocol import MOST_ROUTES, Leg, LoadTest, RouteTable, Routing
from controller.evidence import Evidence
from controller.field.situation import Situation
from controller.store import Store
from controller.store.orders import Order
from controller.verification.measurements import load_tests
from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.measurements.detours import Detours
from controller.verification.measurements.link_quality import measure_links
from planner.radio.traffic import Routes

PROBES_READ = 300  # of each node's latest in a survey: enough to tell a poor link, and quick to read


def routes_after_survey(store: Store, situation: Situation, orders: Sequence[Order]) -> list[Routes]:
    """For the last of `orders`. They follow from the record alone, and so outlast a restart."""
    layout = situation.layout
    reports = tuple(
        received
        for start_s, end_s in (_last_of_the_surveys(orders) if layout.plan.gateways else ())
        for device in situation.nodes_by_device
        for received in store.reports.between(device, start_s, end_s, "probes")
    )
    mode_changes = tuple(order.mode_change for order in orders)
    evidence = Evidence(
        orders[-1].start_s, situation.installations, mode_changes=mode_changes, reports=reports
    )

    deployment = Deployment(layout.site, layout.plan, evidence)
    links = measure_links(deployment, Doubts()) if reports else {}
    return Detours(deployment, links).routes_by_slot()


def _last_of_the_surveys(orders: Sequence[Order]) -> Iterator[tuple[float, float]]:
    """Latest first, and at the plan's power. A short one must not undo what a long one has shown."""
    probes_left: float = PROBES_READ
    for order, following in reversed(list(pairwise(orders))):
        if order.mode == "survey" and order.tx_dbm is None and probes_left > 0:
            start_s = max(order.start_s, following.start_s - probes_left * order.probe_interval_s)
            probes_left -= math.ceil((following.start_s - start_s) / order.probe_interval_s)
            yield start_s, following.start_s


def routings(by_slot: Sequence[Routes], device_at: Mapping[str, str]) -> dict[str, Routing]:
    """By node. `device_at` has the nodes whose Pis can route; a route through any other is left out."""
    distinct = {
        id(routes): _tables(routes, device_at) for routes in {id(each): each for each in by_slot}.values()
    }
    return {
        node: _routing([distinct[id(routes)].get(node, RouteTable()) for routes in by_slot])
        for node in {node for tables in distinct.values() for node in tables}
    }


def load_tests_of(
    situation: Situation, start_s: float, device_at: Mapping[str, str]
) -> dict[str, list[LoadTest]]:
    """By the node that sends."""
    site, plan = situation.layout.site, situation.layout.plan
    kbps = load_tests.OFFERED * (site.settings.network.capacity_kbps or 0)
    tests = defaultdict(list)
    for sender, receiver, after_s in load_tests.link_loads(site, plan):
        if receiver in device_at:
            at_s = round(start_s + after_s, 3)
            test = LoadTest(
                neighbour=device_at[receiver], start_s=at_s, duration_s=load_tests.DURATION_S, kbps=kbps
            )
            tests[sender].append(test)
    return tests


def _tables(routes: Routes, device_at: Mapping[str, str]) -> dict[str, RouteTable]:
    own: dict[str, list[list[str]]] = defaultdict(list)
    legs: dict[str, list[Leg]] = defaultdict(list)
    for source, choices in routes.items():
        for rank, route in enumerate(_within(choices, device_at)[:MOST_ROUTES]):
            devices = [device_at[node] for node in route]
            own[source].append(devices[1:])
            for node, back, onward in zip(route[1:], devices, [*devices[2:], None], strict=False):
                legs[node].append(Leg(source=devices[0], rank=rank, back=back, onward=onward))
    return {node: RouteTable(routes=own[node], legs=legs[node]) for node in own.keys() | legs.keys()}


def _within(routes: Sequence[Sequence[str]], nodes: Collection[str]) -> list[Sequence[str]]:
    return [route for route in routes if all(node in nodes for node in route)]


def _routing(by_slot: Sequence[RouteTable]) -> Routing:
    tables: list[RouteTable] = []
    for table in by_slot:
        if table not in tables:
            tables.append(table)
    return Routing(tables=tables, table_of_slot=[tables.index(table) for table in by_slot])
