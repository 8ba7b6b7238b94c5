"""Each test spoils a sound plan in one way, which the check must name."""

from dataclasses import replace

import pytest

from planner.check import check
from planner.check.schedule.whole import schedule_problems
from planner.model.plan import Plan
from planner.model.timetable import Schedule, Shift, Transmission
from tests.planner.schedule.layouts import PI, device, node, scheduled, site_of

CHAIN = [node("base", 0, gateway=True), node("a", 40), node("b", 80)]
PAIRS = [node("base", 0, gateway=True), node("a1", 40), node("a2", 41), node("b1", 80), node("b2", 81)]


@pytest.fixture(scope="module")
def duty():
    site = site_of(CHAIN, {"slots": 2}, device=[device(energy=PI)], tdma={})
    return site, scheduled(site)


@pytest.fixture(scope="module")
def rota():
    site = site_of(PAIRS, {"goal": "lifetime", "spares": 0}, [(95, 30)])
    return site, scheduled(site)


def with_node(plan, name, **changes):
    return replace(plan, nodes=tuple(replace(n, **changes) if n.id == name else n for n in plan.nodes))


def with_schedule(plan, **changes):
    return replace(plan, schedule=plan.schedule.model_copy(update=changes))


def with_frame(plan, **changes):
    return replace(plan, tdma=plan.tdma.model_copy(update=changes))


def with_slots(plan, **slots):
    sent = (t.model_copy(update={"slot": slots.get(t.sender, t.slot)}) for t in plan.tdma.transmissions)
    return with_frame(plan, transmissions=tuple(sent))


def without(plan, unwanted):
    return with_frame(plan, transmissions=tuple(t for t in plan.tdma.transmissions if not unwanted(t)))


def with_shifts(plan, *shifts):
    return with_schedule(plan, shifts=tuple(Shift(nodes=nodes, duration=time) for nodes, time in shifts))


def found(site, plan, words):
    """The nodes named by the first problem that has these words."""
    problems = schedule_problems(site, plan)
    matching = [problem.nodes for problem in problems if words in problem.message]
    assert matching, problems
    return matching[0]


def test_sound_plans_hold(duty, rota):
    assert check(*duty).holds
    assert check(*rota).holds


@pytest.mark.parametrize(
    ("spoil", "words", "nodes"),
    [
        (lambda p: replace(p, schedule=None), "the plan has none", ()),
        (lambda p: with_schedule(p, connected=False), "connected = true, and the plan's has false", ()),
        (lambda p: with_schedule(p, slots=3), "slots = 2", ()),
        (lambda p: with_node(p, "a", awake=(7,)), "not one of 0 to 1", ("a",)),
        (lambda p: with_node(p, "a", awake=None), "exactly 1 of the 2", ("a",)),
        (lambda p: with_node(p, "a", radio_awake=(0, 1)), "relay_slots allow", ("a",)),
        (lambda p: with_node(p, "b", radio_awake=()), "radio is off", ("b",)),
        (lambda p: with_node(p, "base", awake=(0,)), "gateway must be awake", ("base",)),
        (lambda p: with_node(p, "a", awake=(1 - p.by_id["b"].awake[0],)), "no awake route", ("b",)),
        (
            lambda p: with_schedule(p, next_hops=({"a": "base", "b": "base"},) * 2),
            "next_hops does not",
            ("b",),
        ),
        (lambda p: with_schedule(p, next_hops=({"a": "b", "b": "a"},) * 2), "next_hops does not", ("a", "b")),
        (lambda p: with_schedule(p, next_hops=({"a": "x"},) * 2), "not in the plan", ("x",)),
        (lambda p: with_schedule(p, next_hops=({},)), "an entry for each", ()),
        (lambda p: with_schedule(p, awake=2), "awake = 1, and the plan's has 2", ()),
        (lambda p: with_schedule(p, next_hops=()), "carries no route", ("a", "b")),
        (lambda p: with_schedule(p, average_coverage=0.9), "average as 90.00%", ()),
        (lambda p: with_schedule(p, node_hours={"a": 99.0}), "hours do not follow", ("a",)),
        (lambda p: with_schedule(p, network_hours=99.0), "network_hours as 99", ()),
        (lambda p: replace(p, tdma=None), "no frame", ()),
        (lambda p: with_frame(p, guard_ms=4), "less than clock_error_ms", ()),
        (lambda p: with_frame(p, slot_ms=25), "less than send_ms", ()),
        (lambda p: with_frame(p, beacons={"x": 0}), "not in the plan", ("x",)),
        (lambda p: with_slots(p, b=9), "not one of 0 to 2", ("b",)),
        (lambda p: with_slots(p, base=0, a=1, b=0), "b drowns base at a", ("b", "base")),
        (lambda p: with_slots(p, base=0, a=1, b=1), "a drowns b at a", ("a", "b")),
        (lambda p: without(p, lambda t: t.sender == "base"), "No slot to send in", ("base",)),
        (lambda p: without(p, lambda t: t.receiver == "base"), "No slot for a to base", ("a",)),
        (lambda p: with_slots(p, a=0, b=1, base=2), "longer than worst_delay_s", ("b",)),
        (lambda p: with_frame(p, slot_ms=7000), "route stays awake", ("b",)),
    ],
)
def test_a_spoilt_duty_cycle_or_frame(duty, spoil, words, nodes):
    assert found(duty[0], spoil(duty[1]), words) == nodes


@pytest.mark.parametrize(
    ("spoil", "words", "nodes"),
    [
        (lambda p: with_shifts(p), "no shifts", ()),
        (lambda p: with_shifts(p, (("a1", "b1"), 1), (("a1", "b2"), 1)), "battery holds", ("a1",)),
        (lambda p: with_shifts(p, (("a1",), 1)), "In shift 1, coverage falls short, as at (95, 30)", ()),
        (lambda p: with_shifts(p, (("b1",), 1)), "In shift 1, no awake route", ("b1",)),
        (lambda p: with_node(p, "b1", awake=()), "coverage falls short", ()),
        (lambda p: with_schedule(p, lifetime=3.0), "the shifts sum to 2", ()),
        (lambda p: with_schedule(p, lifetime_in_slots=3.0), "lifetime_in_slots as 3, and it is 2", ()),
        (lambda p: with_schedule(p, spares={"a1": 1}), "uses 1 spares", ()),
    ],
)
def test_spoilt_shifts(rota, spoil, words, nodes):
    assert found(rota[0], spoil(rota[1]), words) == nodes


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"schedule": None}, "always on"),
        ({"schedule": {"slots": 2, "min_average": 0.9}}, "below min_average"),
        ({"network": {"max_hops": 1}}, "within max_hops (1)"),
        ({"tdma": {"reports_per_slot": 1}}, "More reports to send"),
    ],
)
def test_a_plan_is_held_to_its_site(duty, tables, words):
    site = site_of(CHAIN, **{"schedule": {"slots": 2}, **tables})

    assert any(words in problem.message for problem in schedule_problems(site, duty[1]))


def test_interference_reaches_beyond_the_link_range():
    nodes = [node(f"n{i}", 40 * i, gateway=i == 0) for i in range(5)]
    near, far = (site_of(nodes, None, width_m=160, tdma={"interference_factor": f}) for f in (1.5, 2))

    assert found(far, scheduled(near), "Collision")


@pytest.mark.parametrize(("gateway", "words"), [(True, "carries no route"), (False, "are not enough")])
def test_a_frame_cannot_avoid_collisions_by_listing_no_links(gateway, words):
    site = site_of([node("base", 0, gateway=gateway), *CHAIN[1:]], None, tdma={})
    bare = replace(scheduled(site), links=(), routes=())
    beacons = dict.fromkeys(bare.by_id, 0)

    assert found(site, with_frame(bare, transmissions=(), worst_delay_s={}, beacons=beacons), words)


def test_the_links_that_faults_needs_must_have_slots():
    plan = scheduled(site_of(PAIRS, None, tdma={}))

    assert found(site_of(PAIRS, None, tdma={}, network={"faults": 1}), plan, "Fewer than 2 routes")


def test_a_node_may_send_to_any_receiver_in_any_of_its_slots():
    nodes = [node(f"n{i}", 40 * i, gateway=i == 0) for i in range(4)]
    site = site_of(nodes, None, width_m=120, tdma={"interference_factor": 1})
    hops = [(0, 1, 0), (0, 2, 3), (1, 0, 1), (2, 1, 2), (3, 2, 1), (4, 3, 2)]  # slot, sender and receiver
    sent = tuple(Transmission(slot=slot, sender=f"n{a}", receiver=f"n{b}") for slot, a, b in hops)
    plan = with_frame(scheduled(site), slots=5, transmissions=sent, worst_delay_s={})

    assert found(site, plan, "Collision in slot 0") == ("n1", "n2")


def test_a_frame_must_fit_in_a_slot_of_the_schedule():
    site = site_of(CHAIN[1:], {"slots": 1}, tdma={})

    assert found(site, with_frame(scheduled(site), slots=2000), "takes 60 s") == ()


def test_with_no_gateway_awake_nodes_must_reach_each_other():
    nodes = (node("a", 10, awake=(0,)), node("b", 50, awake=(1,)), node("c", 90, awake=(0,)))
    plan = Plan(nodes, schedule=Schedule(slots=2, connected=True))

    assert found(site_of(nodes, {"slots": 2}), plan, "In slot 0, cut off") == ("c",)


@pytest.mark.parametrize(("fraction", "holds"), [(0.4, True), (0.5, False), (1.0, False)])
def test_shifts_drawn_by_hand_are_held_to_the_fraction_of_an_area(fraction, holds):
    site = site_of([node("a", 50)], {"goal": "lifetime"}, coverage=[{"fraction": fraction}])
    schedule = Schedule(goal="lifetime", connected=True, shifts=(Shift(nodes=("a",), duration=1),))

    assert (schedule_problems(site, Plan(site.nodes, schedule=schedule)) == []) == holds
