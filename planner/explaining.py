"""Saying why a plan falls short or leaves budget unspent: the check finds where, and placement the cause."""

from dataclasses import replace

import numpy as np

from planner.check.coverage import check_coverage, check_coverage_by_slot
from planner.check.result import CheckResult
from planner.core.progress import Progress
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.slots import holds_in_every_slot
from planner.placement.explain import explain_uncovered, explain_unspent, sold_out
from planner.placement.solve import Placement

LEAST_SHARE = 0.5  # a plan that spends less of its budget, and sees less of what is asked, is no answer


def explained(
    site: Site, draft: Plan, placement: Placement, rng: np.random.Generator, progress: Progress
) -> Plan:
    if placement.falls_short or placement.unmet:
        progress("Finding what is left short, and why")
        return _with_shortfalls(site, draft, placement, rng)
    if (budget := site.settings.placement.budget) is not None:
        return _with_stretch_missed(site, _with_unspent(site, draft, placement, budget, rng))
    return draft


def _with_stretch_missed(site: Site, draft: Plan) -> Plan:
    """A plan under a budget holds whatever it sees, so it must say where it misses the site file's limit."""
    limits_m = [table.max_unseen_m for table in site.settings.coverage if table.max_unseen_m]
    if not limits_m or (_least_covered(site, draft).longest_unseen_m or 0) <= min(limits_m):
        return draft
    told = (
        f"This plan misses max_unseen_m = {min(limits_m):g}, which is not required under a budget. Plan with "
        "no limit on cost or Pis to learn how many it takes, or what stands in the way."
    )
    return replace(draft, notes=(*draft.notes, told))


def _with_shortfalls(site: Site, draft: Plan, placement: Placement, rng: np.random.Generator) -> Plan:
    seen = _least_covered(site, draft)
    draft = replace(draft, longest_unseen_m=seen.longest_unseen_m)
    if not (seen.problems and placement.falls_short):
        return replace(draft, uncovered=seen.uncovered)

    layout, standing = placement.certified.layout, placement.problem.standing
    uncovered, reasons = explain_uncovered(site, layout, standing, seen, rng)
    return replace(draft, uncovered=uncovered, unmet=(*draft.unmet, *reasons))


def _with_unspent(
    site: Site, draft: Plan, placement: Placement, budget: float, rng: np.random.Generator
) -> Plan:
    problem, layout = placement.problem, placement.certified.layout
    sensors = [problem.kinds[kind] for kind in problem.for_sale if problem.kinds[kind].sense_m]
    if budget - draft.cost < max(min((kind.price for kind in sensors), default=0.0), 1e-6) - 1e-9:
        return draft

    seen = _least_covered(site, draft)
    told = f"{budget - draft.cost:,.6g} of the budget of {budget:,.6g} is left unspent. "
    told += explain_unspent(site, layout, problem, seen, rng)

    share_seen = min((each.fraction for each in seen.coverage), default=1.0)
    if max(draft.cost / budget, share_seen) < LEAST_SHARE and not sold_out(problem, layout):
        return replace(draft, uncovered=seen.uncovered, unmet=(told,))
    return replace(draft, notes=(*draft.notes, told))


def _least_covered(site: Site, draft: Plan) -> CheckResult:
    """The coverage of the whole plan, or under `every_slot` that of its worst slot."""
    if site.settings.schedule is None or not holds_in_every_slot(site):
        return check_coverage(site, draft.nodes)
    by_slot = check_coverage_by_slot(site, draft.nodes, site.settings.schedule.slots).values()
    return max(
        by_slot, key=lambda seen: (len(seen.problems), sum(part.shape.area for part in seen.uncovered))
    )
