"""Schedules that last for `hours`, and how long they leave a place unseen."""

from dataclasses import replace

import pytest
from pydantic import ValidationError
from pytest import approx

from planner.check import check
from planner.core.errors import CannotBeMetError
from planner.formats.site.consistency import problems_in, problems_with_map
from planner.schedule.summary import describe
from planner.settings.schedule import EnergySettings
from tests.planner.placement.sites import quick_plan
from tests.planner.schedule.layouts import device, node, scheduled, site_of

PACK = {"preset": "pi-zero-2w", "battery_mah": 20_000}
CHAIN = [node("base", 0, gateway=True), node("a", 40), node("b", 80), node("c", 120)]
APART = [(-20, 30), (40, 55), (80, 55), (145, 30)]  # each is seen by one node


def mission(schedule, nodes=CHAIN, energy=PACK, targets=APART, **tables):
    return site_of(nodes, schedule, targets, width_m=150, **{"device": [device(energy=energy)], **tables})


def messages(site, plan):
    return " ".join(problem.message for problem in check(site, plan).problems)


def test_a_pack_in_mah_counts_its_voltage_and_losses():
    assert EnergySettings(battery_mah=20_000).battery_wh == approx(62.9)
    assert EnergySettings(battery_mah=7000, battery_v=12, efficiency=0.9).battery_wh == approx(75.6)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"battery_mah": 9000, "battery_wh": 50}, "both give the battery"),
        ({"battery_wh": 50, "efficiency": 0.7}, "convert battery_mah"),
        ({"battery_mah": "large"}, "valid number"),
        ({"gateway_on_battery": True}, "needs battery_wh"),
    ],
)
def test_figures_of_a_pack_that_disagree_are_refused(table, words):
    with pytest.raises(ValidationError, match=words):
        EnergySettings.model_validate(table)


def test_hours_needs_to_know_each_battery_and_draw():
    unknown = mission({"hours": 72}, energy=None).settings
    assert "hours needs to know what" in next(problems_in(unknown, set()))[1]
    assert (
        "hours needs the battery"
        in next(problems_with_map(mission({"hours": 72}, energy={"preset": "pi-3"})))[1]
    )


def test_the_duty_is_the_most_wakeful_that_lasts():
    site = mission({"hours": 72})
    plan = scheduled(site)
    schedule = plan.schedule
    assert (schedule.awake, schedule.slots) == (2, 11)  # 1 in 5 would last 70 h
    assert 72 <= schedule.network_hours < 73
    assert schedule.average_coverage == approx((1 + 3 * 2 / 11) / 4)
    assert "swap the packs of a, b, c by hour 72" in " ".join(describe(plan)).replace("c, b, a", "a, b, c")

    assert check(site, plan).holds
    assert "lasts less than hours = 80 in: a, b and c" in messages(mission({"hours": 80}), plan)


def test_a_short_mission_needs_no_sleep():
    assert scheduled(mission({"hours": 24})).schedule.slots == 1


def test_a_larger_pack_buys_its_node_more_slots_as_far_as_its_reports_get_through():
    nodes = [replace(each, battery_wh=110) if each.id in "ac" else each for each in CHAIN]
    site = mission({"hours": 72, "slots": 6}, nodes)
    plan = scheduled(site)
    assert [len(each.awake) for each in plan.nodes] == [6, 3, 1, 1]
    assert check(site, plan).holds


def test_where_nothing_lasts_the_pack_that_would_is_named_and_it_does():
    small = {"preset": "pi-zero-2w", "battery_mah": 10_000}
    with pytest.raises(CannotBeMetError, match=r"would last 43\.\d h .* A pack of 54 Wh \(17,000 mAh\)"):
        scheduled(mission({"hours": 72}, energy=small))
    assert (
        scheduled(mission({"hours": 72}, energy={**small, "battery_mah": 17_000})).schedule.network_hours
        >= 72
    )


def test_a_gateway_on_a_battery_has_hours_and_must_last_too():
    energy = {**PACK, "gateway_on_battery": True}
    assert scheduled(mission({}, energy=energy)).schedule.node_hours["base"] == approx(30.6, abs=0.1)
    assert "base" not in scheduled(mission({})).schedule.node_hours
    with pytest.raises(CannotBeMetError, match=r"Always on, base would last 30\.6 h"):
        scheduled(mission({"hours": 72}, energy=energy))

    nodes = [replace(CHAIN[0], battery_wh=200), *CHAIN[1:]]
    assert scheduled(mission({"hours": 72}, nodes)).schedule.node_hours["base"] == approx(
        200 / 2.053, abs=0.1
    )


def test_a_relay_on_a_battery_lasts_too():
    nodes = [CHAIN[0], node("r", 40, device="relay"), replace(CHAIN[2], battery_wh=500)]
    relay = {"name": "relay", "radio_m": 45, "energy": {"preset": "pi-zero-2w", "battery_wh": 51}}
    site = mission({"hours": 72}, nodes, targets=APART[2:3], device=[device(energy=PACK), relay])
    plan = scheduled(site)
    assert plan.schedule.node_hours["r"] >= 72
    assert 0.3 < plan.schedule.average_coverage <= 0.5
    assert check(site, plan).holds


@pytest.mark.parametrize("tables", [{"placement": {"budget": 2}}, {}])
def test_a_plan_lasts_with_or_without_a_budget(tables):
    plan = quick_plan(mission({"hours": 48}, CHAIN[:1], targets=APART[1:3], **tables))
    assert plan.unmet == ()
    assert plan.schedule.network_hours >= 48


def test_in_every_slot_the_hours_set_the_duty_and_so_the_nodes():
    plan = quick_plan(mission({"hours": 44, "every_slot": True}, CHAIN[:1], targets=APART[1:2]))
    assert (plan.schedule.awake, plan.schedule.slots, len(plan.nodes)) == (1, 2, 3)
    assert "Sleep gains 16.0 h: always on, a pack would last 30.7 h" in " ".join(plan.schedule.notes)


def test_the_longest_unseen_time_is_given_and_a_walker_who_could_cross_is_told_of():
    site = mission({"slots": 6, "awake": 1})
    plan = scheduled(site)
    assert plan.schedule.longest_unseen_s == 150
    assert "unseen for up to 150 s" in " ".join(describe(plan))
    assert "A walker crosses a view of 60 m in 43 s" in " ".join(plan.schedule.notes)
    assert "walker" not in " ".join(
        scheduled(mission({"slots": 6, "awake": 1, "slot_s": 8.5})).schedule.notes
    )

    understated = plan.schedule.model_copy(update={"longest_unseen_s": 120})
    assert "unseen for longer than the 120 s" in messages(site, replace(plan, schedule=understated))


@pytest.mark.parametrize("connected", [True, False])
@pytest.mark.parametrize(("awake", "slots", "gap"), [(2, 4, 1), (2, 11, 5), (3, 9, 2)])
def test_among_equal_averages_the_waking_slots_are_spread_out(connected, awake, slots, gap):
    plan = scheduled(mission({"slots": slots, "awake": awake, "connected": connected}))
    assert plan.schedule.longest_unseen_s == 30 * gap


def test_each_group_of_overlapping_views_gets_its_own_order():
    pairs = [node(f"n{x}{y}", x, y) for x in (0, 100, 200) for y in (20, 40)]
    targets = [(x, y) for x in (0, 100, 200) for y in (-5, 30, 65)]
    plan = scheduled(mission({"slots": 4, "awake": 2, "connected": False}, pairs, targets=targets))
    assert (plan.schedule.average_coverage, plan.schedule.longest_unseen_s) == (approx(2 / 3), 30)
