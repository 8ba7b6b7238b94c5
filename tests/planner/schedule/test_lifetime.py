from collections import Counter
from itertools import chain, combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from planner.core.errors import CannotBeMetError
from planner.formats.site.load import load_site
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
from tests.support import shared

LIFETIME = {"goal": "lifetime"}
APART = {**LIFETIME, "connected": False}
MIDDLE = [(50, 35)]


def does_the_job(site, awake):
    coverage = site.settings.coverage[0]
    return (watchers(site, awake) >= coverage.k).mean() >= coverage.fraction and delivers(site, awake)


def brute_force(site, spares=0):
    """The linear program over every shift there is, for every way to place the spares."""
    names = [each.id for each in site.nodes if not each.gateway]
    subsets = chain.from_iterable(combinations(names, size) for size in range(len(names) + 1))
    uses = np.array([np.isin(names, s) for s in subsets if does_the_job(site, s)], float).T
    if uses.size == 0:
        return 0
    extras = {tuple(sorted(places)) for places in combinations(list(range(len(names))) * spares, spares)}
    batteries = [1 + np.bincount(np.array(extra, int), minlength=len(names)) for extra in extras]
    return max(-linprog(-np.ones(uses.shape[1]), uses, each).fun for each in batteries)


@pytest.mark.parametrize(
    ("schedule", "options"),
    [
        (APART, {}),
        (LIFETIME, {}),
        (LIFETIME, {"coverage": [{"k": 2, "fraction": 0.75}]}),
        (LIFETIME, {"gateway": True}),
        (LIFETIME, {"gateway": True, "network": {"max_hops": 2}}),
        ({**LIFETIME, "spares": 2}, {}),
    ],
)
def test_small_cases_equal_brute_force(schedule, options):
    lifetimes = []
    for seed in range(4):
        site = scattered(9, seed, schedule, targets=8, device=[device(sense_m=52, radio_m=48)], **options)
        lifetimes.append(brute_force(site, schedule.get("spares", 0)))
        if lifetimes[-1] == 0:
            with pytest.raises(CannotBeMetError):
                scheduled(site)
            continue

        found = scheduled(site).schedule
        assert sum(shift.duration for shift in found.shifts) == pytest.approx(lifetimes[-1])
        assert found.lifetime_bound >= lifetimes[-1] - 1e-6
        assert found.optimal or "spares" in schedule
    assert max(lifetimes) > 1


def triangle(schedule):
    """Any two of the three nodes see everything, and no one of them does."""
    nodes = [node("a", 25, 10), node("b", 75, 10), node("c", 50, 53)]
    return site_of(nodes, schedule, [(50, 10), (62, 32), (38, 32)])


def test_shifts_that_overlap_outlast_any_that_do_not():
    plan = scheduled(triangle(APART))

    assert [shift.duration for shift in plan.schedule.shifts] == pytest.approx([0.5] * 3)
    assert (plan.schedule.slots, plan.schedule.lifetime_in_slots) == (3, pytest.approx(1.5))


def test_a_stated_number_of_slots_is_kept_and_its_price_shown():
    found = scheduled(triangle({**APART, "slots": 4})).schedule

    assert (found.slots, found.lifetime, found.lifetime_in_slots) == pytest.approx((4, 1.5, 4 / 3))


def test_batteries_count_for_what_they_hold():
    nodes = [node("usual", 45), node("large", 55, battery_wh=30)]
    found = scheduled(site_of(nodes, APART, MIDDLE, device=[device(energy={"battery_wh": 10})])).schedule

    assert {shift.nodes: shift.duration for shift in found.shifts} == pytest.approx(
        {("usual",): 1, ("large",): 3}
    )
    assert found.node_hours == {}  # nothing says what they draw


def test_a_higher_power_level_reaches_further_and_drains_sooner():
    energy = {"battery_wh": 10, "receive_w": 1, "transmit_w": 1, "send_share": 1}
    camera = device(radio_m=20, energy=energy, level=[{"name": "high", "radio_m": 60, "transmit_w": 3}])
    nodes = [node("base", 0, gateway=True, level="high"), node("quiet", 45), node("loud", 55, level="high")]
    found = scheduled(site_of(nodes, LIFETIME, MIDDLE, device=[camera])).schedule

    assert [(shift.nodes, shift.duration) for shift in found.shifts] == [(("loud",), pytest.approx(0.5))]
    assert found.network_hours == pytest.approx(10 / 4)


def test_idle_draw_keeps_a_pi_from_a_motes_lifetime():
    camera = device(energy={"battery_wh": 40, "idle_w": 3, "camera_w": 1})
    found = scheduled(site_of([node(n, 50) for n in "abcd"], APART, MIDDLE, device=[camera])).schedule

    assert found.lifetime == pytest.approx(4 / 3.25)
    assert found.network_hours == pytest.approx(40 / 3.25)


def test_a_node_that_would_die_asleep_is_left_out():
    camera = device(energy={"battery_wh": 40, "idle_w": 3, "camera_w": 1})
    nodes = [node("a", 50), node("b", 50), node("flat", 50, battery_wh=1)]
    found = scheduled(site_of(nodes, APART, MIDDLE, device=[camera])).schedule

    assert found.network_hours == pytest.approx(40 / 3.5, rel=1e-5)
    assert found.optimal


def test_a_relaying_sensor_turns_its_camera_off_and_pays_for_its_radio():
    camera = device(energy={"battery_wh": 12, "camera_w": 3, "receive_w": 1})
    nodes = [node("base", 0, gateway=True), node("bridge", 40), *(node(f"n{i}", 80) for i in range(6))]
    plan = scheduled(site_of(nodes, LIFETIME, [(95, 30)], device=[camera]))

    assert all(
        shift.radio_only == ("bridge",) and "base" not in shift.nodes for shift in plan.schedule.shifts
    )
    assert plan.schedule.network_hours == pytest.approx(12)
    assert any("Every shift uses bridge" in note for note in plan.schedule.notes)


def test_spares_go_to_the_bottleneck():
    nodes = [node("alone", 10), *(node(f"n{i}", 90) for i in range(4))]
    found = scheduled(site_of(nodes, {**APART, "spares": 3}, [(10, 35), (90, 35)])).schedule

    assert (found.spares, found.lifetime) == ({"alone": 3}, pytest.approx(4))


def test_spares_for_pis_go_to_one_crew_since_the_rest_run_flat_asleep():
    camera = device(energy={"battery_wh": 40, "idle_w": 3, "camera_w": 1})
    site = site_of([node(name, 50) for name in "abcd"], {**APART, "spares": 2}, MIDDLE, device=[camera])
    found = scheduled(site).schedule

    assert (list(found.spares.values()), found.network_hours) == ([2], 30)


def test_an_area_is_covered_by_every_shift():
    nodes = [node(f"{side}{i}", x_m + i) for side, x_m in (("w", 24), ("e", 73)) for i in range(3)]
    found = scheduled(site_of(nodes, LIFETIME, device=[device(sense_m=42, radio_m=60)])).schedule

    assert found.lifetime == pytest.approx(3)
    assert all(sorted(name[0] for name in shift.nodes) == ["e", "w"] for shift in found.shifts)


def test_each_kind_of_sensor_has_its_own_k():
    nodes = [*(node(f"c{i}", 50) for i in range(4)), *(node(f"m{i}", 50, device="mic") for i in range(5))]
    coverage = [{"sensor": "camera", "k": 1}, {"sensor": "mic", "k": 2}]
    site = site_of(nodes, LIFETIME, MIDDLE, device=[device(), device("mic")], coverage=coverage)

    assert scheduled(site).schedule.lifetime == pytest.approx(2.5)


def test_separate_networks_may_each_take_a_shift():
    nodes = [node("west", 25), node("east", 75)]

    assert scheduled(site_of(nodes, LIFETIME, MIDDLE)).schedule.lifetime == pytest.approx(2)


def test_where_the_gateway_sees_it_all_no_battery_limits_the_lifetime():
    plan = scheduled(site_of([node("base", 50, gateway=True), node("a", 60)], LIFETIME, MIDDLE))

    assert plan.schedule.lifetime is None
    assert plan.by_id["a"].awake == ()


def test_an_unseen_target_is_named_with_what_to_add():
    with pytest.raises(CannotBeMetError, match=r"Add 1 sensor seeing \(90, 35\)"):
        scheduled(site_of([node("a", 10)], LIFETIME, [(10, 35), (90, 35)]))


def test_a_gap_between_the_watchers_is_named_with_what_to_add():
    with pytest.raises(CannotBeMetError, match=r"gap is 80 m, from b to a.*at least 1 relay"):
        scheduled(site_of([node("a", 10), node("b", 90)], LIFETIME, [(10, 35), (90, 35)]))


@pytest.mark.parametrize(("name", "target"), [("lifetime-70-20", 4.7), ("lifetime-80-40", 5.5)])
def test_the_benchmark_sites_reach_their_targets(name, target):
    site = load_site(shared(f"bench/{name}.toml"))
    plan = scheduled(site)

    used = Counter()
    for shift in plan.schedule.shifts:
        assert does_the_job(site, shift.nodes)
        used.update(dict.fromkeys(shift.nodes, shift.duration))
    assert max(used.values()) <= 1 + 1e-9
    assert sum(shift.duration for shift in plan.schedule.shifts) >= target

    slots = plan.schedule.slots
    assert all(does_the_job(site, awake_in(plan, slot)) for slot in range(slots))
    assert slots / max(len(each.awake) for each in plan.nodes) >= target
