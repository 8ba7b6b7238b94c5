"""Small sites to schedule, and plain ways to judge the result that share nothing with the planner."""

import math
from functools import lru_cache

import networkx as nx
import numpy as np
import shapely

from planner import planning
from planner.model.node import Node
from planner.model.requirement import Target
from tests.support import small_site

PI = {"preset": "pi-zero-2w", "battery_wh": 37.0}


def device(name="camera", sense_m=30, radio_m=45, **more):
    return {"name": name, "sense_m": sense_m, "radio_m": radio_m, **more}


def node(name, x_m, y_m=30, device="camera", **more):
    return Node(name, x_m, y_m, device, given=True, **more)


def site_of(nodes, schedule, targets=(), width_m=100, height_m=60, **tables):
    points = tuple(t if isinstance(t, Target) else Target(shapely.Point(t)) for t in targets)
    settings = {"schedule": schedule, **tables}
    return small_site(width_m, height_m, settings=settings, nodes=tuple(nodes), targets=points)


def scattered(count, seed, schedule, *, targets=0, gateway=False, side_m=100, **tables):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, side_m, (count, 2)).tolist()
    nodes = [node(f"n{i}", *xy, gateway=gateway and i == 0) for i, xy in enumerate(places)]
    return site_of(nodes, schedule, rng.uniform(0, side_m, (targets, 2)).tolist(), side_m, side_m, **tables)


def scheduled(site, **options):
    return planning.schedule(site, **{"effort": 1, **options})


@lru_cache(maxsize=1)
def disk_graph(site):
    graph = nx.empty_graph([each.id for each in site.nodes])
    graph.add_edges_from(
        (a.id, b.id)
        for a in site.nodes
        for b in site.nodes
        if a.id < b.id and math.dist(a.xy, b.xy) <= min(site.radio_m(a), site.radio_m(b))
    )
    return graph


def delivers(site, awake):
    """Whether the site's schedule allows just these nodes, and the gateways, to be awake together."""
    if not site.settings.schedule.connected:
        return True
    gateways = {each.id for each in site.nodes if each.gateway}
    on = disk_graph(site).subgraph({*awake, *gateways})
    if not gateways:
        return len(on) == 0 or nx.is_connected(on)
    return len(nx.multi_source_dijkstra_path(on, gateways, cutoff=site.settings.network.max_hops)) == len(on)


def watchers(site, awake):
    """For each target point, how many of the awake nodes and gateways are in range."""
    on = [each for each in site.nodes if each.id in awake or each.gateway]
    return np.array(
        [
            sum(math.dist(n.xy, t.shape.coords[0]) <= (site.devices[n.device].sense_m or -1) for n in on)
            for t in site.targets
        ]
    )


def awake_in(plan, slot):
    return {each.id for each in plan.nodes if slot in each.awake}
