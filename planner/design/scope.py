"""When the design stage runs, and what it leaves to the placement search. This module is quick to import."""

from dataclasses import replace

from planner.model.site import Site
from planner.model.slots import holds_in_every_slot
from planner.settings.design import ObjectiveSettings
from planner.settings.methods import DESIGN_METHODS


def needs_design(site: Site, method: str, is_replan: bool) -> bool:
    settings = site.settings
    has_gateway = any(node.gateway for node in site.nodes)

    # Among parts with link budgets, on the map's candidates, the design search is the stronger of the two.
    sizes_parts = settings.has_link_budget and has_gateway and bool(site.candidates) and method == "auto"
    places = settings.coverage or settings.schedule or settings.placement.budget or is_replan or site.mounts
    return bool(settings.design_rules) or method in DESIGN_METHODS or (sizes_parts and not places)


def for_placement(site: Site) -> Site:
    """The site with only what the placement search can carry. Any full plan of the site meets this too."""
    settings, network = site.settings, site.settings.network
    faults = 0 if network.disjoint == "link" else network.faults
    changes = {
        "devices": tuple(
            each.model_copy(update={"antenna": None, "forwards": True}) for each in settings.devices
        ),
        "network": network.model_copy(
            update={"faults": faults, "capacity_kbps": None, "min_lifetime_days": None}
        ),
        "objective": ObjectiveSettings(cost=1.0),
        "routes": (),
        "localization": None,
        "schedule": settings.schedule if holds_in_every_slot(site) else None,
        "tdma": None,
    }
    return replace(site, settings=settings.model_copy(update=changes))
