"""Small networks of relays, with their plans."""

import math
from dataclasses import replace
from itertools import pairwise

import shapely

from planner.core.limit import Limit
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.model.timetable import Schedule
from planner.schedule.tdma import make_frame
from tests.controller.sites import put_plan, write_site

HOP_M = 40


def planned(folder, places, routes, *, tables="", frame=False, **fields):
    """The gateway "base" stands at the origin."""
    area = shapely.MultiPoint([(0, 0), *places.values()]).envelope.buffer(20, join_style="mitre")
    site = write_site(folder, local=True, tolerance_m=1, obstacles=(), area=area, gateway=(0, 0))
    site.path.write_text(site.path.read_text() + tables)
    site = load_site(site.path)

    links = tuple(sorted({tuple(sorted(hop)) for route in routes for hop in pairwise(route)}))
    plan = put_plan(site, places, links=links, routes=tuple(routes), **fields)
    if frame:
        fields["tdma"] = make_frame(site, plan, [plan.routes], Limit(effort=1))
    return site, put_plan(site, places, links=links, routes=tuple(routes), **fields)


def chain(folder, hops, **options):
    names = ["base", *(f"n{hop}" for hop in range(1, hops + 1))]
    places = {name: (HOP_M * hop, 0) for hop, name in enumerate(names) if hop}
    return planned(folder, places, [tuple(names[hop::-1]) for hop in range(1, hops + 1)], **options)


def ring(folder, size, **options):
    """Of `size` nodes with the gateway. Each goes the shorter way round, and has the other as its spare."""
    names = ["base", *(f"n{place}" for place in range(1, size))]
    radius_m = HOP_M / 2 / math.sin(math.pi / size)
    angles = {name: math.tau * place / size for place, name in enumerate(names) if place}
    places = {name: (radius_m * math.sin(at), radius_m * (1 - math.cos(at))) for name, at in angles.items()}
    routes = [
        route
        for place in range(1, size)
        for route in sorted([tuple(names[place::-1]), (*names[place:], "base")], key=len)
    ]
    return planned(folder, places, routes, **{"tables": "[network]\nfaults = 1\n", **options})


def all_asleep_in_slot_1(site, plan, slot_s):
    next_hops = {route[0]: route[1] for route in plan.routes}
    schedule = Schedule(slots=2, slot_s=slot_s, awake=1, connected=True, next_hops=(next_hops, {}))
    nodes = tuple(node if node.gateway else replace(node, awake=(0,)) for node in plan.nodes)
    plan = replace(plan, nodes=nodes, schedule=schedule)
    write_plan(plan, site, site.plan_path)
    return plan
