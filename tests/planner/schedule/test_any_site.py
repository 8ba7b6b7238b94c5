"""Whatever is asked of whatever nodes, the answer passes the check or says what to add."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from planner.check import check
from planner.core.errors import CannotBeMetError
from planner.formats.plan.plan_file import plan_from_geojson, plan_to_geojson
from tests.planner.schedule.layouts import PI, device, node, scheduled, site_of

SCHEDULES = [
    {"slots": 5, "awake": 2},
    {"relay_slots": 1, "slot_s": 200},
    {"connected": False},
    {"min_average": 0.4},
    {"goal": "lifetime"},
    {"goal": "lifetime", "spares": 3, "slots": 7},
    {"goal": "lifetime", "connected": False, "slot_s": 400},
]
ENERGIES = [None, PI, {"preset": "pi-5", "battery_wh": 90, "halt_w": 0.015}, {"idle_w": 2, "mains": True}]
BUILDING = shapely.box(45, 20, 55, 30)


def random_site(seed):
    rng = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    gateways = one_of(0, 1, 1, 2)
    nodes = [
        node(
            f"n{i}",
            *xy,
            device=one_of("camera", "camera", "narrow", "relay") if i else "camera",
            gateway=i < gateways,
            heading_deg=rng.uniform(0, 360),
            tolerance_m=one_of(0.0, 1.0),
            battery_wh=one_of(None, None, 20.0),
        )
        for i, xy in enumerate(rng.uniform(0, (100, 60), (one_of(4, 10, 16), 2)).tolist())
        if not BUILDING.buffer(2).contains(shapely.Point(xy))
    ]
    tables = {
        "coverage": [{"k": one_of(1, 1, 2), "fraction": one_of(0.6, 0.9, 1.0)}],
        "device": [
            device(sense_m=50, energy=one_of(*ENERGIES)),
            device("narrow", 60, fov_deg=120, energy=one_of(*ENERGIES)),
            device("relay", None, 70, energy=one_of(*ENERGIES)),
        ],
        "network": {
            "max_hops": one_of(None, 3) if any(n.gateway for n in nodes) else None,
            "faults": one_of(0, 1),
        },
        "tdma": one_of(None, {"reports_per_slot": 2}),
    }
    targets = rng.uniform(0, (40, 60), (one_of(0, 6), 2)).tolist()
    return replace(site_of(nodes, SCHEDULES[seed % len(SCHEDULES)], targets, **tables), obstacles=(BUILDING,))


@pytest.mark.parametrize("seed", [*range(12), 26, 178])
def test_a_schedule_holds_when_read_back_or_is_refused_with_advice(seed):
    site = random_site(seed)
    try:
        plan = scheduled(site)
    except CannotBeMetError as error:
        assert "add " in str(error).lower()
        return

    assert check(site, plan_from_geojson(plan_to_geojson(plan, site), site)).problems == ()
    assert all(each.awake or each.radio_awake for each in plan.nodes)
