"""When the design stage runs, and what it leaves to the placement search. This module is quick to import."""

from dataclasses import replace

from planner.core.errors import InputError
from planner.model.site import Site
from planner.settings.design import ObjectiveSettings

DESIGN_METHODS = ("yen", "flow", "pb-sat")
_OWN_METHODS = ("auto", "greedy", *DESIGN_METHODS)


def needs_design(site: Site, method: str, is_replan: bool) -> bool:
    """Raises InputError for a method that cannot do what the site asks."""
    settings, has_gateway = site.settings, any(node.gateway for node in site.nodes)
    start = f"{site.path}: the method {method}"
    if method in DESIGN_METHODS and not (has_gateway or settings.routes):
        raise InputError(f"{start} chooses routes, and the site has no gateway and no [[route]]; use auto.")
    if method in DESIGN_METHODS and settings.placement.budget:
        raise InputError(f"{start} together with a budget is not supported; use auto.")
    if method not in _OWN_METHODS and settings.design_rules and not settings.coverage:
        raise InputError(f"{start} places sensors, and cannot meet {settings.design_rules[0]}; use auto.")

    # Among parts with link budgets, on the map's candidates, the design search is the stronger of the two.
    sizes_parts = settings.has_link_budget and has_gateway and bool(site.candidates) and method == "auto"
    places = settings.coverage or settings.schedule or settings.placement.budget or is_replan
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
        **dict.fromkeys(("localization", "schedule", "tdma")),
    }
    return replace(site, settings=settings.model_copy(update=changes))
