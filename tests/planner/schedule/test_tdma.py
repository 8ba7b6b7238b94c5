import math
from dataclasses import replace
from itertools import pairwise, permutations

import pytest

from planner.core.errors import CannotBeMetError
from tests.planner.schedule.layouts import node, scattered, scheduled, site_of


def chain(length, schedule=None, **tdma):
    nodes = [node(f"n{i}", 40 * i, gateway=i == 0) for i in range(length + 1)]
    return site_of(nodes, schedule, width_m=40 * length, tdma=tdma)


def played_delays_s(plan, per_slot):
    """Run the frame slot by slot, with queues. Each sensor reports just after its own first slot begins."""
    frame, sends = plan.tdma, plan.tdma.send_slots()
    queues, delays = {name: [] for name in sends}, {}
    for now in range(30 * frame.slots):
        for name in (name for name, slots in sends.items() if now % frame.slots in slots):
            batch, queues[name] = queues[name][:per_slot], queues[name][per_slot:]
            for route, made in batch:
                hop = route[route.index(name) + 1]
                if hop == route[-1]:
                    delays[route[0]] = max(delays.get(route[0], 0), (now + 1 - made) * frame.slot_ms / 1000)
                else:
                    queues[hop].append((route, made))
            if now % frame.slots == sends[name][0]:
                queues[name] += [(route, now) for route in plan.routes if route[0] == name]
    return delays


@pytest.mark.parametrize("factor", [1.0, 1.5, 2.5])
@pytest.mark.parametrize("schedule", [None, {"slots": 3}])
def test_no_receiver_hears_a_second_sender(factor, schedule):
    site = scattered(90, 2, schedule, gateway=True, side_m=220, tdma={"interference_factor": factor})
    plan = scheduled(site)
    sent, sends = plan.tdma.transmissions, plan.tdma.send_slots()

    assert set(sends) == set(plan.by_id)
    assert plan.tdma.slots < len(plan.nodes)  # slots are reused
    assert {hop for route in plan.routes for hop in pairwise(route)} <= {(t.sender, t.receiver) for t in sent}
    for each in sent:
        others = [n for n in plan.nodes if each.slot in sends[n.id] and n.id != each.sender]
        assert all(math.dist(other.xy, plan.by_id[each.receiver].xy) > 45 * factor for other in others)


def test_hidden_terminals_get_different_slots():
    nodes = [node("west", 10), node("base", 50, gateway=True), node("east", 90)]
    sends = scheduled(site_of(nodes, None, tdma={"interference_factor": 1})).tdma.send_slots()

    assert sorted(sends.values()) == [(0,), (1,), (2,)]


def test_a_report_runs_down_a_chain_without_waiting():
    frame = scheduled(chain(12)).tdma

    assert frame.slots == 3
    assert frame.worst_delay_s["n12"] == pytest.approx((3 + 12) * 0.030)


def test_a_small_frame_is_as_quick_as_any_order():
    nodes = [node("base", 50, gateway=True), node("a", 10), node("b", 90), node("c", 130), node("d", 170)]
    plan = scheduled(site_of(nodes, None, width_m=200, tdma={"interference_factor": 9}))

    def worst(order):
        waits = (sum((order.index(b) - order.index(a)) % 5 for a, b in pairwise(r[:-1])) for r in plan.routes)
        return (5 + max(waits) + 1) * 0.030

    assert max(plan.tdma.worst_delay_s.values()) == pytest.approx(min(map(worst, permutations(plan.by_id))))


@pytest.mark.parametrize(("per_slot", "faults"), [(50, 0), (1, 0), (3, 1)])
def test_the_delays_hold_when_the_frame_is_played(per_slot, faults):
    tables = {"tdma": {"reports_per_slot": per_slot}, "network": {"faults": faults}}
    plan = scheduled(scattered(25, 4, None, gateway=True, side_m=130, **tables))
    played = played_delays_s(plan, per_slot)

    assert set(played) == set(plan.tdma.worst_delay_s) == set(plan.by_id) - {"n0"}
    assert all(played[name] <= said + 1e-9 for name, said in plan.tdma.worst_delay_s.items())
    assert per_slot < 50 or played == pytest.approx(plan.tdma.worst_delay_s)


def test_guards_follow_from_the_clock_error():
    frame = scheduled(chain(2, clock_error_ms=12, send_ms=10)).tdma

    assert (frame.guard_ms, frame.slot_ms) == (12, 34)


@pytest.mark.parametrize(("connected", "gateway"), [(True, True), (True, False), (False, True)])
def test_a_connected_schedule_with_a_gateway_has_a_frame_by_default(connected, gateway):
    site = site_of([node("a", 10, gateway=gateway), node("b", 50)], {"connected": connected})

    assert (scheduled(site).tdma is not None) == (connected and gateway)


def test_a_node_with_no_link_still_has_a_slot_for_its_probes():
    site = chain(1)
    site = replace(site, nodes=(*site.nodes, node("lost", 40, 110)))

    assert len(scheduled(site).tdma.send_slots()["lost"]) == 1


def test_a_slot_too_short_for_a_report_to_arrive_is_refused():
    with pytest.raises(CannotBeMetError, match="slot_s to at least 1"):
        scheduled(chain(12, {"slot_s": 0.2}))
