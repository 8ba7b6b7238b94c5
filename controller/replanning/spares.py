"""How many working Pis there are, and which nodes a plan can give up where they are too few.

This is the mobility of Ramsden's §5.3.1: a fixed number of sensors, each of which may be carried to another
place. A node that is given up frees its Pi, and `work_order.py` sends that to where one is wanted.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.replanning.changes import site_for, with_nodes
from controller.replanning.work_order import still_to_be_fetched
from controller.verification.measurements.deployment import Deployment
from planner.check.coverage import check_coverage
from planner.check.network import network_problems
from planner.core.limit import Limit
from planner.core.wording import listed
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.schedule.overlay import fields_of

MOST_REFUSED = 8  # nodes whose loss the slow checks refuse, before the search for one ends
LEAST_SEARCH_S = 5.0
TOO_FEW = "There are too few spare Pis"  # begins each note that is true of one revision alone


@dataclass(frozen=True, eq=False)
class Supply:
    """The working Pis of each device: those that are up, and those in the crate."""

    deployment: Deployment
    faulty: Mapping[str, str]  # the nodes whose Pis must be replaced, each with the reason
    spares: int | None  # in the crate, of each device. None goes by the site's `stock`

    @cached_property
    def lost_pis(self) -> dict[str, tuple[str, ...]]:
        """By device that has a stock: those found faulty, now or before, unless one is back at work."""
        deployment = self.deployment
        before = (deployment.plan.measured or Measured()).lost_pis
        standing = {each.device for each in deployment.installations.values()}
        lost = {device: set(pis) - standing for device, pis in before.items()}
        for node, each in deployment.installations.items():
            device = deployment.plan.by_id[node].device
            if node in self.faulty and deployment.site.devices[device].stock is not None:
                lost.setdefault(device, set()).add(each.device)
        return {device: tuple(sorted(pis)) for device, pis in lost.items() if pis}

    def short_for(self, plan: Plan) -> Counter[str]:
        """By device, how many more Pis the plan takes than there are."""
        needed = Counter(node.device for node in plan.nodes)
        return needed - Counter(
            {device: int(min(self._working(device), needed[device])) for device in needed}
        )

    def shortage_notes(self, plan: Plan) -> Iterator[str]:
        for device, count in self.short_for(plan).items():
            counted_by = "" if self.spares is not None else " (its stock, less the Pis found faulty)"
            yield (
                f"{TOO_FEW}: this takes {count:,} more of the device {device} than there are{counted_by}, "
                "and no moves were found that make up for it. Get more, or ask less of the site."
            )

    def needs_a_pi(self, node: Node) -> bool:
        return node.id in self.faulty or node.id not in self.deployment.installations

    def _working(self, device: str) -> float:
        deployment = self.deployment
        sound = [node for node in deployment.plan.nodes if not self.needs_a_pi(node)]
        up = sum(node.device == device for node in (*sound, *still_to_be_fetched(deployment)))
        if self.spares is not None:
            return up + self.spares

        stock = deployment.site.devices[device].stock
        if stock is None:
            return math.inf
        of_the_map = sum(node.device == device for node in deployment.site.nodes)  # which no stock counts
        return max(stock + of_the_map - len(self.lost_pis.get(device, ())), up)


def thinned(site: Site, plan: Plan, supply: Supply, limit: Limit) -> Plan:
    """The plan without as many nodes as it is short of Pis, so far as it still passes `check`."""
    limit = limit.at_least(LEAST_SEARCH_S)
    smaller = plan
    while supply.short_for(smaller) and (draft := _with_one_fewer(site, smaller, supply, limit)):
        smaller = draft
    if smaller is plan:
        return plan

    given_up = listed([node.id for node in plan.nodes if node.id not in smaller.by_id])
    note = f"{TOO_FEW}, so this gives up {given_up}, which the plan holds without."
    if site.settings.placement.budget is not None and site.requirements:
        note = " ".join([f"{TOO_FEW}, so this gives up {given_up}.", *_loss_of_sight(site, plan, smaller)])
    return noting(replace(smaller, notes=plan.notes), " ".join([note, *_loss_to_the_schedule(plan, smaller)]))


def noting(plan: Plan, *notes: str) -> Plan:
    """With these notes on spares, in place of any that it had."""
    return replace(plan, notes=(*(each for each in plan.notes if not each.startswith(TOO_FEW)), *notes))


def _with_one_fewer(site: Site, plan: Plan, supply: Supply, limit: Limit) -> Plan | None:
    refused = 0
    for node in _least_needed_first(site.with_measured(plan.measured), plan, supply):
        if refused == MOST_REFUSED or limit.reached:
            break
        others = tuple(other for other in plan.nodes if other is not node)
        without = site_for(site, others).with_measured(plan.measured)

        # `check` excuses these two where a schedule takes the map's nodes as they are. We may not.
        if not others or any(network_problems(without, Plan(others))):
            continue
        is_seen = not check_coverage(without, others).problems
        if is_seen and not (draft := with_nodes(site, plan, others)).partial:
            return draft
        refused += 1
    return None


def _least_needed_first(site: Site, plan: Plan, supply: Supply) -> list[Node]:
    """By what would go unseen, and then by time in shifts. Of equals, the one that is least work."""
    short = supply.short_for(plan)
    wanting = [node for node in plan.nodes if node.device in short and supply.needs_a_pi(node)]
    shifts = plan.schedule.shifts if plan.schedule else ()
    unseen = dict(zip(plan.by_id, _unseen_without_each(site, plan), strict=True))

    def need(node: Node) -> tuple[float, float, bool, bool, float]:
        in_shifts = sum(shift.duration for shift in shifts if node.id in shift.nodes)
        carry_m = min((math.dist(node.xy, place.xy) for place in wanting), default=0.0)
        return unseen[node.id], round(in_shifts, 6), not supply.needs_a_pi(node), node.given, carry_m

    free = (node for node in plan.nodes if node.device in short and _may_go(site, node, supply))
    return sorted(free, key=need)


def _unseen_without_each(site: Site, plan: Plan) -> list[float]:
    """For each node, the share that its loss would leave short beyond what the site allows.

    Under a budget every share is allowed, so all that is lost counts.
    """
    if not site.requirements:
        return [0.0] * len(plan.nodes)
    fields, everyone = fields_of(site, plan.nodes), np.arange(len(plan.nodes))
    least = 0.0 if site.settings.placement.budget is None else -math.inf
    return [float(np.maximum(-fields.slack_with(everyone != node), least).sum()) for node in everyone]


def _may_go(site: Site, node: Node, supply: Supply) -> bool:
    """The map's own nodes may be there for their own sake. Only a sensor goes, and only at a user's word."""
    if not node.given:
        return True
    is_named = any(node.id in (route.source, *route.to) for route in site.settings.routes)
    is_for_coverage = any(site.devices[node.device].counts_for(each.sensor) for each in site.requirements)
    return supply.spares is not None and is_for_coverage and not (node.gateway or is_named)


def _loss_of_sight(site: Site, before: Plan, after: Plan) -> Iterator[str]:
    """A plan under a budget holds whatever it sees, so that says nothing of what was given up."""
    measured = site.with_measured(after.measured)
    was, now = (check_coverage(measured, plan.nodes) for plan in (before, after))
    was_share, now_share = (min(each.fraction for each in seen.coverage) for seen in (was, now))
    yield f"With all awake, what is seen goes from {was_share:.1%} to {now_share:.1%}."

    if was.longest_unseen_m is not None and now.longest_unseen_m is not None:
        was_m, now_m = math.ceil(was.longest_unseen_m), math.ceil(now.longest_unseen_m)
        yield f"The longest unseen stretch of trail goes from {was_m:,} m to {now_m:,} m."


def _loss_to_the_schedule(before: Plan, after: Plan) -> Iterator[str]:
    was, now = before.schedule, after.schedule
    if was and now and was.lifetime and now.lifetime:
        yield f"The lifetime goes from {was.lifetime:.3g} to {now.lifetime:.3g} battery lives."
    elif was and now and was.average_coverage and now.average_coverage:
        yield f"The average that is seen goes from {was.average_coverage:.1%} to {now.average_coverage:.1%}."
