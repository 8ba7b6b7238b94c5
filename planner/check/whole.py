"""Every part of the check, in order.

Each comparison has a little slack in the plan's favour, so that rounding never refuses a valid plan. The
constants are at the top of each module. A node is checked with the tolerance that the map or the site gives
it, or with the plan's if that is more.

Besides its measurements, a plan is believed on a node's `battery_wh`, and on its `spares` where the site file
sets no number. Shifts with no `next_hops` charge each relay only for its own reports. Lower bounds,
`optimal`, `longest_unseen_m` and the work order are not looked at.
"""

from dataclasses import replace

from planner.check.coverage import check_coverage
from planner.check.inventory import (
    claims_taken_on_trust,
    inventory_problems,
    nodes_as_checked,
    spending_problems,
)
from planner.check.network import network_problems
from planner.check.places import place_problems
from planner.check.result import CheckResult, Problem
from planner.check.schedule.as_given import table_notes
from planner.check.schedule.whole import schedule_problems
from planner.model.cost import total_cost
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.airtime import estimate_airtime

NEEDS_MORE_NODES = ("coverage", "connectivity", "faults", "hops")


def check(site: Site, plan: Plan) -> CheckResult:
    """Decide whether a plan does all that its site asks, on the map's real polygons and without the solvers.

    Coverage and links must hold wherever the nodes stand within their tolerances. Measurements that the
    plan carries override the site file. docs/reference/checks.md lists the rules, and what is trusted.

    Args:
        site: What must hold, from `load_site`.
        plan: Any plan: from `plan`, from `read_plan`, or built by hand.

    Returns:
        The verdict in `holds`, with every problem found. A plan that fails raises nothing.
    """
    site = site.with_measured(plan.measured or site.measured)
    checked = replace(plan, nodes=nodes_as_checked(site, plan))
    cost = total_cost(site, checked.nodes)
    seen = check_coverage(site, checked.nodes)

    problems = [
        *(Problem("partial", f"The plan is marked as partial: {reason}") for reason in plan.unmet),
        *inventory_problems(site, plan),
        *place_problems(site, checked.nodes),
        *spending_problems(site, plan, checked.nodes, cost),
        *seen.problems,
        *network_problems(site, checked),
    ]
    if site.settings.design_rules or any(node.antennas for node in checked.nodes):
        from planner.check.design import design_problems  # slow to import

        problems += design_problems(site, checked)

    notes = [*claims_taken_on_trust(site, plan, cost), *table_notes(site, plan)]
    if is_schedule_alone(site, checked):
        excused = [problem for problem in problems if problem.check in NEEDS_MORE_NODES]
        problems = [problem for problem in problems if problem not in excused]
        notes += [f"Not asked of a schedule for the map's own nodes: {each.message}" for each in excused]

    airtime = None
    if len(checked.nodes) == len(plan.nodes):  # otherwise the schedule names nodes that were left out
        problems += schedule_problems(site, checked)
        airtime = estimate_airtime(site, checked)
    if airtime and airtime.warning:
        notes.append(airtime.warning)
    share = airtime.share if airtime else None
    return replace(seen, problems=tuple(problems), cost=cost, notes=tuple(notes), airtime_share=share)


def is_schedule_alone(site: Site, plan: Plan) -> bool:
    """A schedule for nodes that all stand already takes them as they are."""
    is_marked = site.settings.schedule and plan.schedule and plan.schedule.alone
    return bool(is_marked and plan.nodes) and all(node.given for node in plan.nodes)
