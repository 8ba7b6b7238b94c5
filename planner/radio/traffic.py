"""The routes that reports take in each slot of the epoch: what is installed, verified and charged airtime."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from planner.model.plan import Plan
from planner.model.timetable import NextHops

Route = tuple[str, ...]  # ids, from a source to a gateway
Routes = dict[str, tuple[Route, ...]]  # by source: the one to use, and then the spares


def routes_by_slot(plan: Plan) -> list[Routes]:
    """One entry where there is no schedule. Slots that are alike share one object.

    A schedule's own routes come first. The plan's are spares wherever all their nodes are awake. A relay
    that has no route of its own reports along the rest of those that pass through it.
    """
    schedule = plan.schedule
    known: dict[tuple[tuple[Route, ...], frozenset[str]], Routes] = {}
    by_slot = []
    for slot in range(schedule.slots if schedule else 1):
        awake = frozenset(node.id for node in plan.nodes if node.radio_on_in(slot))
        listed = schedule.routes if schedule else ()
        next_hops = schedule.next_hops[slot] if schedule and slot < len(schedule.next_hops) else {}
        key = tuple(listed[slot] if slot < len(listed) else _followed(next_hops)), awake
        if key not in known:
            known[key] = _by_source(plan, [*key[0], *plan.routes], awake)
        by_slot.append(known[key])
    return by_slot


def _followed(next_hops: NextHops) -> Iterator[Route]:
    for source in next_hops:
        route = [source]
        while route[-1] in next_hops and len(route) <= len(next_hops):
            route.append(next_hops[route[-1]])
        yield tuple(route)


def _by_source(plan: Plan, routes: Iterable[Route], awake: frozenset[str]) -> Routes:
    gateways = {node.id for node in plan.gateways}
    own: dict[str, list[Route]] = defaultdict(list)
    borrowed: dict[str, list[Route]] = defaultdict(list)
    for route in dict.fromkeys(routes):
        is_whole = len(set(route)) == len(route) > 1 and route[-1] in gateways
        if is_whole and awake.issuperset(route) and gateways.isdisjoint(route[:-1]):
            own[route[0]].append(route)
            for start in range(1, len(route) - 1):
                borrowed[route[start]].append(route[start:])

    for relay in borrowed.keys() - own.keys():
        own[relay] = sorted(dict.fromkeys(borrowed[relay]), key=len)
    return {source: tuple(own[source]) for source in sorted(own)}
