"""Whether the TDMA frame is free of collisions, carries every route, and is as quick as it says.

Collisions follow the protocol model of interference: a transmission is lost if another sender in its slot is
within `interference_factor` times its own range of the receiver. Loads and worst delays are worked out again
along each route in use. `schedule_problems` calls `frame_problems`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from planner.check.inventory import sources_of
from planner.check.network import network_problems, with_only
from planner.check.result import Problem, at_fault
from planner.check.schedule.as_given import sending_problems
from planner.check.schedule.turns import Mesh, Turn, slot_turns
from planner.core.wording import listed
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.timetable import TdmaFrame, Transmission
from planner.settings.schedule import TdmaSettings

ROUNDING = 1e-5

Routes = Sequence[Sequence[str]]


def frame_problems(site: Site, plan: Plan) -> Iterator[Problem]:
    """A frame that the site has only by default may be left out, as from a plan drawn by hand."""
    frame = plan.tdma
    settings = site.settings.tdma or TdmaSettings()
    if frame is None:
        if site.settings.tdma and plan.nodes:
            yield Problem("tdma", "The site has [tdma] and the plan has no frame. Run meshproof schedule.")
        return

    if site.frame_table:
        yield from sending_problems(plan, site.frame_table, frame, settings)
    if malformed := list(_form_problems(plan, frame, settings)):
        yield from malformed
        return

    route_sets = _routes_in_use(site, plan)
    yield from _collisions(site, plan, frame, settings)
    if unserved := list(_service_problems(plan, frame, settings, route_sets)):
        yield from unserved
    elif unrouted := _unrouted(site, plan, route_sets):
        fault = "The frame carries no route to a gateway (meshproof schedule makes one that does) from"
        yield from at_fault("tdma", fault, unrouted)
    else:
        yield from _missing_link_problems(site, plan, frame)
        yield from _delay_problems(plan, frame, [route for routes in route_sets for route in routes])


def _form_problems(plan: Plan, frame: TdmaFrame, settings: TdmaSettings) -> Iterator[Problem]:
    send_slots = frame.send_slots()
    named = {*send_slots, *frame.worst_delay_s, *(sent.receiver for sent in frame.transmissions)}
    yield from at_fault("tdma", "Named in the frame, but not in the plan", sorted(named - set(plan.by_id)))
    yield from at_fault(
        "tdma", "No slot to send in", [node.id for node in plan.nodes if node.id not in send_slots]
    )

    outside = [name for name, slots in send_slots.items() if slots[0] < 0 or slots[-1] >= frame.slots]
    yield from at_fault("tdma", f"Sends in a slot that is not one of 0 to {frame.slots - 1}", outside)

    if frame.guard_ms < settings.clock_error_ms - ROUNDING:
        yield Problem("tdma", f"The frame's guard is less than clock_error_ms = {settings.clock_error_ms:g}.")
    if frame.slot_ms - 2 * frame.guard_ms < (send_ms := settings.between_guards_ms) - ROUNDING:
        yield Problem("tdma", f"A slot leaves less than send_ms = {send_ms:g} between its guards.")


def _routes_in_use(site: Site, plan: Plan) -> list[Routes]:
    """For each slot of the epoch where the schedule promises routes of its own; otherwise the plan's."""
    if slots := _routed_slots(site, plan):
        return [[turn.route(name) for name in turn.sensing] for turn in slots]
    return [plan.routes]


def _routed_slots(site: Site, plan: Plan) -> list[Turn]:
    return _connected_slots(site, plan) if plan.gateways else []


def _connected_slots(site: Site, plan: Plan) -> list[Turn]:
    return slot_turns(site, plan, plan.schedule) if plan.schedule and plan.schedule.connected else []


def _unrouted(site: Site, plan: Plan, route_sets: Sequence[Routes]) -> list[str]:
    """The sources that could reach a gateway, and whose load and delay the frame leaves out."""
    gateways = {node.id for node in plan.gateways}
    slots = _routed_slots(site, plan)
    sources_by_set = [turn.sensing for turn in slots] or [frozenset(sources_of(site, plan))]
    lost: set[str] = set()
    for sources, routes in zip(sources_by_set, route_sets, strict=True):
        lost |= sources - {route[0] for route in routes if route and route[-1] in gateways}
    return sorted(lost & Mesh(site, plan).reach_a_gateway()) if lost and gateways else []


def _missing_link_problems(site: Site, plan: Plan, frame: TdmaFrame) -> Iterator[Problem]:
    """Only links with a slot are kept free of collisions, so they alone must give what the site asks."""

    def shortfalls(site: Site) -> list[Problem]:
        mesh = Mesh(site, plan)
        slots = _connected_slots(site, plan)
        return [*network_problems(site, plan), *(each for turn in slots for each in mesh.problems(turn))]

    served = with_only(site, plan.nodes, ((sent.sender, sent.receiver) for sent in frame.transmissions))
    if (found := shortfalls(served)) and not shortfalls(site):
        message = f"The links that have a slot in the frame are not enough. Over them: {found[0].message}"
        yield Problem("tdma", message, found[0].nodes)


def _collisions(site: Site, plan: Plan, frame: TdmaFrame, settings: TdmaSettings) -> Iterator[Problem]:
    """An agent knows only its own slots, so in any of them it may send to any of its receivers."""
    send_slots = frame.send_slots()
    senders, heard = defaultdict(list), defaultdict(list)  # by slot
    for name, slots in send_slots.items():
        for slot in slots:
            senders[slot].append(name)
    for sender, receiver in dict.fromkeys((sent.sender, sent.receiver) for sent in frame.transmissions):
        for slot in send_slots[sender]:
            heard[slot].append(Transmission(slot=slot, sender=sender, receiver=receiver))

    for slot in sorted(heard):
        clashes = _interference(site, plan, settings, heard[slot], senders[slot])
        # Two senders to one node always clash: a link measured as good may be longer than any range.
        to_receiver: dict[str, list[Transmission]] = defaultdict(list)
        for sent in heard[slot]:
            clashes.update((earlier, sent.sender) for earlier in to_receiver[sent.receiver])
            to_receiver[sent.receiver].append(sent)
        if site.frame_table:  # its author may well give one slot to nodes that take turns to sleep
            clashes = {
                (sent, other)
                for sent, other in clashes
                if _are_ever_on_together(plan, sent.sender, sent.receiver, other)
            }
        if clashes:
            cases = sorted(f"{other} drowns {sent.sender} at {sent.receiver}" for sent, other in clashes)
            names = sorted({name for sent, other in clashes for name in (sent.sender, other)})
            yield Problem("tdma", f"Collision in slot {slot} of the frame: {listed(cases)}.", tuple(names))


def _are_ever_on_together(plan: Plan, *names: str) -> bool:
    slots = range(plan.schedule.slots if plan.schedule else 1)
    return any(all(plan.by_id[name].radio_on_in(slot) for name in names) for slot in slots)


def _interference(
    site: Site, plan: Plan, settings: TdmaSettings, heard: Sequence[Transmission], senders: Sequence[str]
) -> set[tuple[Transmission, str]]:
    """Each transmission with another sender too near its receiver, wherever they stand within tolerance."""
    receivers = [plan.by_id[sent.receiver] for sent in heard]
    others = [plan.by_id[name] for name in senders]
    noise_m = [site.radio_m(node) * settings.interference_factor + node.tolerance_m for node in others]
    reach_m = np.add.outer([node.tolerance_m for node in receivers], noise_m)
    near = cdist([node.xy for node in receivers], [node.xy for node in others]) <= reach_m
    return {(heard[i], senders[j]) for i, j in np.argwhere(near) if senders[j] != heard[i].sender}


def _service_problems(
    plan: Plan, frame: TdmaFrame, settings: TdmaSettings, route_sets: Sequence[Routes]
) -> Iterator[Problem]:
    slots = Counter((sent.sender, sent.receiver) for sent in set(frame.transmissions))
    hops = {hop for routes in (plan.routes, *route_sets) for route in routes for hop in pairwise(route)}
    hops.update(hop for a, b in plan.links for hop in ((a, b), (b, a)))
    if missing := sorted(hops - set(slots)):
        message = f"No slot for {listed([f'{a} to {b}' for a, b in missing])}."
        yield Problem("tdma", message, tuple(dict.fromkeys(a for a, _ in missing)))
        return

    send_slots = frame.send_slots()
    overloaded = set()
    for routes in route_sets:
        by_hop = Counter(hop for route in routes for hop in pairwise(route))
        by_node = Counter(name for route in routes for name in route[:-1])
        overloaded |= {
            hop[0] for hop, load in by_hop.items() if load > slots[hop] * settings.reports_per_slot
        }
        overloaded |= {
            n for n, load in by_node.items() if load > len(send_slots[n]) * settings.reports_per_slot
        }
    yield from at_fault("tdma", "More reports to send in a frame than its slots hold", sorted(overloaded))


def _delay_problems(plan: Plan, frame: TdmaFrame, routes: Routes) -> Iterator[Problem]:
    send_slots = frame.send_slots()
    delays_s: dict[str, float] = {}
    for route in routes:
        if len(route) > 1:
            delay_slots = _delay_slots(frame.slots, [send_slots[name] for name in route[:-1]])
            delay_s = delay_slots * frame.slot_ms / 1000
            delays_s[route[0]] = max(delay_s, delays_s.get(route[0], 0))

    late = [
        name
        for name, stated_s in frame.worst_delay_s.items()
        if delays_s.get(name, np.inf) > stated_s + ROUNDING
    ]
    yield from at_fault("tdma", "Reports can take longer than worst_delay_s says from", sorted(late))

    if plan.schedule and plan.schedule.connected:
        slow = [name for name, delay_s in delays_s.items() if delay_s > plan.schedule.slot_s + ROUNDING]
        yield from at_fault("tdma", "Reports can take longer than their route stays awake from", sorted(slow))
        if not slow and (frame_s := frame.slots * frame.slot_ms / 1000) > plan.schedule.slot_s + ROUNDING:
            yield Problem("tdma", f"The frame takes {frame_s:g} s, longer than a slot of the schedule.")


def _delay_slots(length: int, senders: Sequence[Sequence[int]]) -> int:
    """Follow a report that just misses its node's first slot, and always leaves in a node's last."""
    made = senders[0][0]
    now = made + 1
    for slots in senders:
        wait = (slots[0] - now) % length
        first_to_last = slots[-1] - slots[0] + 1
        now += wait + first_to_last
    return now - made
