"""A slot as a plan of its own. Under `every_slot`, what a site asks of a plan it asks of each slot."""

from dataclasses import replace

from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site


def holds_in_every_slot(site: Site) -> bool:
    return site.settings.schedule is not None and site.settings.schedule.every_slot


def route_ends(site: Site) -> set[str]:
    """The nodes that a `[[route]]` names. Their radios stay on, so that it works in every slot."""
    return {name for route in site.settings.routes for name in (route.source, *route.to)}


def is_in_the_network(site: Site, node: Node, slot: int) -> bool:
    """A relay that wakes only to check in has no part in it."""
    is_sensor = site.devices[node.device].sense_m is not None
    return node.radio_on_in(slot) if is_sensor else node.senses_in(slot) and node.radio_on_in(slot)


def network_in(site: Site, plan: Plan, slot: int) -> Plan:
    """The nodes whose radios work in the slot, with the routes that the schedule lists for it."""
    listed = plan.schedule.routes if plan.schedule else ()
    nodes = tuple(node for node in plan.nodes if is_in_the_network(site, node, slot))
    return replace(
        plan, nodes=nodes, links=(), routes=listed[slot] if listed else (), schedule=None, tdma=None
    )
