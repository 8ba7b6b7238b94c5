"""A schedule alone, for nodes that are taken as they are."""

import time
from dataclasses import replace
from itertools import pairwise

from planner.check.inventory import inventory_problems, nodes_as_checked, sources_of
from planner.check.network import network_problems, with_only
from planner.check.schedule.whole import timetable_problems
from planner.core.errors import CannotBeMetError, InputError
from planner.core.progress import Progress, quiet
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.links import usable_links
from planner.routing.routes import find_routes
from planner.schedule.scheduling import add_schedule

# Set aside for checking and writing the result.
FINISHING_S, FINISHING_S_PER_NODE, MOST_FOR_FINISHING = 0.6, 0.0012, 0.4


def schedule_alone(
    site: Site,
    plan: Plan | None = None,
    *,
    time_limit: float = 30.0,
    seed: int = 0,
    effort: int | None = None,
    method: str = "auto",
    progress: Progress = quiet,
) -> Plan:
    """`plan`, or else the map's own nodes, with a new schedule and frame that have passed their check."""
    started_s = time.monotonic()
    if site.settings.schedule is None and site.settings.tdma is None:
        raise InputError(f"{site.path}: there is nothing to schedule; add a [schedule] or [tdma] table.")

    plan = plan or Plan(site.nodes, method="as given")
    site = site.with_measured(plan.measured or site.measured)
    plan = _with_routes(site, _as_checked(site, plan))

    finishing_s = min(FINISHING_S + FINISHING_S_PER_NODE * len(plan.nodes), MOST_FOR_FINISHING * time_limit)
    left_s = time_limit - finishing_s - (time.monotonic() - started_s)
    plan = add_schedule(
        site, plan, time_limit=left_s, seed=seed, effort=effort, method=method, progress=progress
    )
    if plan.schedule and all(node.given for node in plan.nodes):
        plan = replace(plan, schedule=plan.schedule.model_copy(update={"alone": True}))

    progress("Checking the schedule")
    if problems := timetable_problems(site, plan):
        raise CannotBeMetError(f"the schedule that was found does not pass its check. {problems[0].message}")
    return plan


def _as_checked(site: Site, plan: Plan) -> Plan:
    """The nodes with the tolerances that `check` will hold them to, whatever the plan claims."""
    if not plan.nodes:
        raise InputError(
            f'{site.path}: there are no nodes to schedule; give the map points with role "node", '
            "or run meshproof plan first."
        )
    if problems := [problem.message for problem in inventory_problems(site, plan)]:
        raise InputError(*(f"The plan does not fit {site.path}. {message}" for message in problems))
    return replace(plan, nodes=nodes_as_checked(site, plan))


def _with_routes(site: Site, plan: Plan) -> Plan:
    """The plan's own routes, unless an edit has outdated them. Listed links stay as long as they work."""
    if (plan.routes and site.settings.route_rules) or _lists_its_network(site, plan):
        return plan

    ids = [node.id for node in plan.nodes]
    working = {frozenset((ids[a], ids[b])) for a, b in usable_links(site, plan.nodes).tolist()}
    links = {frozenset(link): link for link in plan.links if frozenset(link) in working}
    found, routes = find_routes(site, plan.nodes)
    new = (link for link in found if frozenset(link) not in links)
    return replace(plan, links=(*links.values(), *new), routes=routes)


def _lists_its_network(site: Site, plan: Plan) -> bool:
    hops = [*plan.links, *(hop for route in plan.routes for hop in pairwise(route))]
    starts = {name for route in plan.routes for name in route[:1]}
    if not hops or (plan.gateways and not starts.issuperset(sources_of(site, plan))):
        return False
    return not any(network_problems(with_only(site, plan.nodes, hops), plan))
