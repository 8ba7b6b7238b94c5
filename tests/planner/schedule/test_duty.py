import math
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
import shapely

from planner.check import check
from planner.core.errors import CannotBeMetError, InputError
from planner.core.limit import Limit
from planner.formats.site.load import load_site
from planner.model.measured import Measured
from planner.model.plan import Plan
from planner.model.requirement import Target
from planner.model.terrain import Fabric
from planner.schedule.scheduling import add_schedule
from tests.planner.placement.sites import quick_plan
from tests.planner.schedule.layouts import (
    awake_in,
    delivers,
    device,
    node,
    scattered,
    scheduled,
    site_of,
    watchers,
)
from tests.support import shared, small_site

APART = {"connected": False}
WIDE = [device(sense_m=45, radio_m=55)]


def brute_force(site):
    settings = site.settings.schedule
    sleepers = [each.id for each in site.nodes if not each.gateway]

    @cache
    def seen(awake):
        return (watchers(site, awake) > 0).mean() / settings.slots if delivers(site, awake) else -math.inf

    return max(
        sum(
            seen(tuple(n for n, own in zip(sleepers, choice, strict=True) if s in own))
            for s in range(settings.slots)
        )
        for choice in product(combinations(range(settings.slots), settings.awake), repeat=len(sleepers))
    )


@pytest.mark.parametrize("method", ["auto", "exact"])
@pytest.mark.parametrize(
    ("schedule", "options"),
    [
        ({"slots": 3, **APART}, {}),
        ({"slots": 3, "awake": 2, **APART}, {"gateway": True}),
        ({"slots": 3}, {}),
        ({"slots": 3}, {"gateway": True}),
        ({"slots": 3, "awake": 2}, {"gateway": True, "network": {"max_hops": 2}}),
    ],
)
def test_small_cases_equal_brute_force(method, schedule, options):
    sites = [scattered(7, seed, schedule, targets=25, device=WIDE, **options) for seed in range(12)]
    sites = [site for site in sites if delivers(site, [n.id for n in site.nodes])][:3]

    assert len(sites) == 3
    for site in sites:
        found = scheduled(site, method=method).schedule
        assert found.average_coverage == pytest.approx(brute_force(site))
        assert found.optimal


def test_fields_have_their_exact_areas():
    site = site_of([node("a", 35), node("b", 65)], {"slots": 1, **APART})
    lens_m2 = 2 * 30**2 * math.acos(0.5) - 15 * math.sqrt(4 * 30**2 - 30**2)

    expected = (2 * math.pi * 30**2 - lens_m2) / 6000
    assert scheduled(site).schedule.average_coverage == pytest.approx(expected, rel=1e-3)


def test_a_wall_halves_what_is_seen():
    site = small_site(
        settings={"schedule": {"slots": 1}},
        nodes=(node("a", 50.02),),
        walls=(shapely.LineString([(50, -1), (50, 61)]),),
    )
    assert scheduled(site).schedule.average_coverage == pytest.approx(math.pi * 30**2 / 2 / 6000, rel=0.01)


@pytest.mark.parametrize("heavy", ["ab", "bc", "ac"])
@pytest.mark.parametrize("radius_m", [0, 1])
def test_the_heaviest_target_is_the_one_never_left_unseen(heavy, radius_m):
    nodes = [node("a", 25, 10), node("b", 75, 10), node("c", 50, 53)]
    spots = {"ab": shapely.Point(50, 10), "bc": shapely.Point(62, 32), "ac": shapely.Point(38, 32)}
    light = min(set(spots) - {heavy})
    weights = dict.fromkeys(spots, 2) | {heavy: 5, light: 1}
    targets = [
        Target(spot.buffer(radius_m) if radius_m else spot, weight=weights[n]) for n, spot in spots.items()
    ]

    plan = scheduled(site_of(nodes, {"slots": 2, **APART}, targets))

    assert plan.by_id[light[0]].awake == plan.by_id[light[1]].awake
    assert plan.schedule.average_coverage == pytest.approx(7.5 / 8)


def test_palopoli_and_its_bound_lie_either_side_of_the_optimum():
    site = scattered(40, 1, {"slots": 3, **APART}, side_m=260)
    best, paper = (scheduled(site, method=method).schedule for method in ("exact", "palopoli"))

    assert best.optimal
    assert 0.98 * best.average_coverage < paper.average_coverage <= best.average_coverage + 1e-9
    assert paper.average_bound >= best.average_coverage - 1e-9


def test_plan_places_as_auto_does_and_schedules_by_palopoli():
    site = small_site(160, 100, settings={"coverage": [{"k": 2}], "schedule": {"slots": 2, **APART}})
    plan, usual = quick_plan(site, method="palopoli"), quick_plan(site)

    assert check(site, plan).holds
    assert (plan.method, plan.schedule.method, usual.schedule.method) == ("palopoli", "palopoli", "auto")
    assert [node.xy for node in plan.nodes] == [node.xy for node in usual.nodes]
    assert plan.schedule.notes[0] == "Palopoli's method made this schedule, in 2 parts."
    assert plan.schedule.average_coverage > 0.97 * usual.schedule.average_coverage


def test_palopoli_says_when_it_ran_out_of_time():
    site = scattered(40, 1, {"slots": 3, **APART}, side_m=260)
    plan = add_schedule(site, Plan(site.nodes), Limit.of(0), method="palopoli")
    assert "Time ran out" in plan.schedule.notes[0]


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        (None, r"no \[schedule\]"),
        ({"connected": True}, "connected = false"),
        ({"goal": "lifetime", **APART}, 'goal = "coverage"'),
        ({"every_slot": True, **APART}, "every_slot"),
        ({"hours": 5, **APART}, "hours"),
        ({"file": "wake.csv", **APART}, r"\[schedule\] file"),
    ],
)
def test_plan_refuses_what_palopoli_cannot_do_before_it_places_a_node(schedule, words):
    said = []
    with pytest.raises(InputError, match=f"palopoli.*{words}"):
        quick_plan(small_site(settings={"schedule": schedule}), method="palopoli", progress=said.append)
    assert said == []


@pytest.mark.parametrize("schedule", [{"connected": True}, {"goal": "lifetime", **APART}])
def test_palopoli_refuses_what_it_cannot_do(schedule):
    with pytest.raises(InputError, match=r"palopoli.*connected = false"):
        scheduled(site_of([node("a", 50)], schedule), method="palopoli")


@pytest.mark.parametrize("options", [{}, {"gateway": True}, {"gateway": True, "network": {"max_hops": 4}}])
def test_awake_alone_shows_every_slot_connected(options):
    site = scattered(60, 3, {"slots": 4}, side_m=130, **options)
    plan = scheduled(site)

    assert all(delivers(site, awake_in(plan, slot)) for slot in range(4))
    assert all(len(each.awake) == (4 if each.gateway else 1) for each in plan.nodes)
    assert all(each.radio_awake is None for each in plan.nodes)
    assert plan.schedule.average_coverage > 0.8 * plan.schedule.average_bound


def test_whole_chains_take_turns():
    # Two chains that watch the same ground, and are out of each other's range beyond their first nodes.
    chains = [
        node(f"{side}{i}", 10 + 15 * i, y_m) for side, y_m in (("a", 19), ("b", 41)) for i in range(1, 12)
    ]
    nodes = [node("base", 10, gateway=True), *chains]
    plan = scheduled(site_of(nodes, {"slots": 2}, width_m=200, device=[device(radio_m=20)]))

    assert {frozenset(name[0] for name in awake_in(plan, slot) - {"base"}) for slot in (0, 1)} == {
        frozenset("a"),
        frozenset("b"),
    }


def behind_a_bridge(schedule, bridge="camera"):
    nodes = [node("base", 0, gateway=True), node("bridge", 40, device=bridge), node("a", 80), node("b", 82)]
    return site_of(nodes, {"slots": 2, **schedule}, device=[device(), device("relay", None)])


def test_relay_slots_let_a_sensor_relay_with_its_camera_off():
    plain, relayed = (scheduled(behind_a_bridge({"relay_slots": extra})) for extra in (0, 1))

    assert plain.by_id["a"].awake == plain.by_id["b"].awake == plain.by_id["bridge"].awake
    assert any("relay_slots" in note for note in plain.schedule.notes)
    assert relayed.by_id["a"].awake != relayed.by_id["b"].awake
    assert [each.radio_awake for each in relayed.nodes] == [None, (0, 1), None, None]
    assert relayed.schedule.average_coverage > plain.schedule.average_coverage


def test_a_relay_device_is_awake_whenever_it_is_needed():
    assert scheduled(behind_a_bridge({}, "relay")).by_id["bridge"].awake == (0, 1)


@pytest.mark.parametrize("slots", [2, 30])
def test_a_relay_is_no_way_home_while_the_sensor_in_front_of_it_sleeps(slots):
    nodes = [node("base", 0, gateway=True), node("a", 40), node("relay", 65, device="relay"), node("b", 90)]
    plan = scheduled(site_of(nodes, {"slots": slots}, device=[device(), device("relay", None)]))

    assert plan.by_id["a"].awake == plan.by_id["relay"].awake == plan.by_id["b"].awake


@pytest.mark.parametrize("x_m", [20, 200])
def test_a_relay_with_no_work_only_checks_in(x_m):
    nodes = [node("base", 0, gateway=True), node("a", 40), node("idle", x_m, device="relay")]
    site = site_of(nodes, {"slots": 4}, width_m=200, device=[device(), device("relay", None)])
    idle = scheduled(site).by_id["idle"]

    assert (idle.awake, len(idle.radio_awake)) == ((), 1)


def test_a_node_out_of_reach_is_named_with_what_to_add():
    site = site_of([node("base", 0, gateway=True), node("far", 100)], {})

    with pytest.raises(CannotBeMetError, match=r"far cannot reach a gateway.*\(50, 30\).*at least 2 relays"):
        scheduled(site)


def test_too_many_hops_is_named():
    site = site_of([node("base", 0, gateway=True), node("a", 40), node("b", 80)], {}, network={"max_hops": 1})

    with pytest.raises(CannotBeMetError, match="b cannot reach a gateway within max_hops = 1"):
        scheduled(site)


@pytest.mark.parametrize(
    ("schedule", "duty_ratio"),
    [
        ({"min_average": 1.0}, (1, 3)),
        ({"min_average": 0.6}, (1, 5)),
        ({"min_average": 1.0, "slots": 8}, (3, 8)),
        ({"min_average": 0.5, "awake": 2}, (2, 12)),
    ],
)
def test_the_longest_sleep_that_keeps_an_average(schedule, duty_ratio):
    found = scheduled(site_of([node(name, 50) for name in "abc"], schedule | APART, [(50, 35)])).schedule

    assert (found.awake, found.slots) == duty_ratio


def test_the_longest_sleep_allows_for_connectivity():
    nodes = [node("base", 0, gateway=True), node("a", 40), node("b", 80)]
    found = scheduled(site_of(nodes, {"min_average": 0.75, "slots": 4}, [(60, 30)])).schedule

    assert found.awake == 3  # where the bound alone would allow 2


def test_an_average_out_of_reach_says_what_can_be_had():
    site = site_of([node("a", 10)], {"min_average": 0.9}, [(10, 35), (90, 35)])

    with pytest.raises(CannotBeMetError, match=r"always awake, these nodes see 50\.00%"):
        scheduled(site)


def test_an_effort_and_a_seed_repeat():
    site = scattered(40, 0, {}, gateway=True)

    assert scheduled(site, seed=5) == scheduled(site, seed=5) != scheduled(site, seed=6)


@pytest.mark.parametrize("schedule", [{}, {"goal": "lifetime"}, {"min_average": 0.9}])
@pytest.mark.parametrize("method", ["auto", "exact"])
def test_with_no_time_left_the_schedule_still_holds(schedule, method):
    site = scattered(40, 0, schedule, targets=10, gateway=True)

    assert check(site, scheduled(site, effort=None, time_limit=0, method=method)).holds


def test_a_site_with_no_schedule_is_left_alone():
    plan = Plan((node("a", 50),))

    assert add_schedule(small_site(), plan, Limit()) == plan


def test_duty_500_is_within_its_target_of_the_bound():
    site = load_site(shared("bench/duty-500.toml"))
    plan = scheduled(site, effort=20)

    points = np.random.default_rng(0).uniform(0, 1000, (20_000, 2))
    sees = np.hypot(*(points[:, None] - [each.xy for each in plan.nodes]).T) <= 30
    sampled = np.mean([sees[[each.awake == (slot,) for each in plan.nodes]].any(axis=0) for slot in range(4)])
    assert plan.schedule.average_coverage == pytest.approx(sampled, abs=0.005)
    assert plan.schedule.average_coverage >= (1 - 0.0065) * plan.schedule.average_bound


def test_routes_avoid_a_short_link_through_a_wall():
    nodes = [node("base", 10, gateway=True), node("round", 20, 45), node("far", 30)]
    radio = {"model": "multi-wall", "min_rssi_dbm": -92.5}
    site = site_of(
        nodes, {"slots": 1}, radio=radio, device=[device(tx_dbm=0, sensitivity_dbm=-99, radio_m=200)]
    )
    walled = replace(site, walls=(shapely.LineString([(20, 0), (20, 35)]),), wall_fabrics=(Fabric("metal"),))

    assert scheduled(site).schedule.next_hops[0]["far"] == "base"
    assert scheduled(walled).schedule.next_hops[0]["far"] == "round"


@pytest.mark.parametrize("proven", ["upper", "lower"])
def test_routes_keep_to_links_that_were_measured_as_good(proven):
    nodes = [node("base", 0, gateway=True), node("upper", 35, 40), node("lower", 35, 20), node("far", 70)]
    measured = Measured(good_links=(("base", proven), (proven, "far")))
    plan = scheduled(site_of(nodes, {"slots": 1}).with_measured(measured))

    assert plan.schedule.next_hops[0]["far"] == proven
