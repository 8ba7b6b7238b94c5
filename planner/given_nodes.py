"""Making nodes that were chosen elsewhere ready for `planner.planning.schedule`."""

from dataclasses import replace
from itertools import pairwise

from planner.check.inventory import inventory_problems, nodes_as_checked, sources_of
from planner.check.network import network_problems, with_only
from planner.core.errors import InputError
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.links import usable_links
from planner.routing.routes import find_routes


def as_checked(site: Site, plan: Plan) -> Plan:
    """The nodes with the tolerances that `check` will hold them to, whatever the plan claims."""
    if not plan.nodes:
        raise InputError(
            f'{site.path}: there are no nodes to schedule; give the map points with role "node", '
            "or run meshproof plan first."
        )
    if problems := [problem.message for problem in inventory_problems(site, plan)]:
        raise InputError(*(f"The plan does not fit {site.path}. {message}" for message in problems))
    return replace(plan, nodes=nodes_as_checked(site, plan))


def with_routes(site: Site, plan: Plan) -> Plan:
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
    """Whether the plan's own links and routes serve every source, and meet `[network]` with no others."""
    hops = [*plan.links, *(hop for route in plan.routes for hop in pairwise(route))]
    starts = {name for route in plan.routes for name in route[:1]}
    if not hops or (plan.gateways and not starts.issuperset(sources_of(site, plan))):
        return False
    return not any(network_problems(with_only(site, plan.nodes, hops), plan))
