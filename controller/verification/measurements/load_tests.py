"""When each link of the plan's routes is loaded, under `capacity_kbps`: one at a time, early in a run."""

import math
from itertools import pairwise
from typing import NamedTuple

from planner.model.plan import Plan
from planner.model.site import Site

FIRST_AFTER_S = 5.0  # for the routes to settle
DURATION_S = 1.0
APART_S = 1.5
WAKING_S = 5.0  # that a radio is given, where it sleeps
OFFERED = 1.25  # times the capacity, so that a link with a little loss can still show all of it


class LinkLoad(NamedTuple):
    sender: str
    receiver: str
    after_s: float  # the start of the run


def routed_links(plan: Plan) -> list[tuple[str, str]]:
    """Each once, in the direction in which a route first takes it."""
    by_slot = plan.schedule.routes if plan.schedule else ()
    routes = [*plan.routes, *(route for slot in by_slot for route in slot)]
    links: dict[frozenset[str], tuple[str, str]] = {}
    for hop in (hop for route in routes for hop in pairwise(route)):
        links.setdefault(frozenset(hop), hop)
    return list(links.values())


def link_loads(site: Site, plan: Plan) -> list[LinkLoad]:
    if not site.settings.network.capacity_kbps:
        return []

    loads, after_s = [], FIRST_AFTER_S
    for link in routed_links(plan):
        if (start_s := _when_awake_s(plan, link, after_s)) is not None:
            loads.append(LinkLoad(*link, start_s))
            after_s = start_s + APART_S
    return loads


def _when_awake_s(plan: Plan, link: tuple[str, str], earliest_s: float) -> float | None:
    schedule = plan.schedule
    if schedule is None:
        return earliest_s

    first = math.floor(earliest_s / schedule.slot_s)
    for slot in range(first, first + schedule.slots + 1):
        start_s = max(earliest_s, slot * schedule.slot_s + WAKING_S)
        fits = start_s + APART_S <= (slot + 1) * schedule.slot_s
        if fits and all(plan.by_id[end].radio_on_in(slot % schedule.slots) for end in link):
            return start_s
    return None
