"""Small sites for the design stage."""

import numpy as np

from planner import planning
from planner.model.node import Node
from planner.model.site import Candidate
from tests.support import small_site

CURRENT = {"battery_mah": 1000, "tx_ma": 30, "rx_ma": 20, "active_ma": 10, "sleep_ma": 0.01}
SENSOR = {"name": "sensor", "radio_m": 40, "stock": 0, "rate_kbps": 10}
RELAY = {"name": "relay", "radio_m": 40, "cost": 10}
ANTENNA = {"beam_deg": 100, "orientations_deg": (0, 90, 180, 270), "most": 3, "cost": 2}
BASE = Node("base", 95, 30, "sensor", gateway=True, given=True)
GRID = tuple(Candidate(x, y) for x in (20, 35, 50, 65, 80) for y in (10, 30, 50))


def sensor(name, x_m, y_m):
    return Node(name, x_m, y_m, "sensor", given=True)


PAIR = (sensor("a", 5, 20), sensor("b", 5, 40))


def relay_site(*, nodes=(BASE, *PAIR), candidates=GRID, devices=(SENSOR, RELAY), features=None, **tables):
    settings = {"coverage": [], "device": list(devices), **tables}
    return small_site(settings=settings, nodes=nodes, candidates=candidates, **(features or {}))


def random_site(seed, faults=1, max_hops=4, **network):
    """Directional poles at random prices."""
    rng = np.random.default_rng(seed)
    poles = [Candidate(each.x_m + rng.uniform(-4, 4), each.y_m, int(rng.integers(6))) for each in GRID]
    antenna = {"antenna": ANTENNA | {"most": 4}, "radio_m": 44}
    return relay_site(
        candidates=tuple(poles),
        devices=(SENSOR | antenna, RELAY | antenna),
        network={"faults": faults, "max_hops": max_hops, **network},
    )


def designed(site, **options):
    plan = planning.plan(site, **{"effort": 1, "jobs": 1, **options})
    assert plan.unmet == ()
    return plan


def routes_from(plan, source):
    return [route for route in plan.routes if route[0] == source]
