"""What every export says about a plan and its nodes."""

from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site


def title_of(site: Site, plan: Plan) -> str:
    return f"{site.name}, revision {plan.revision}" + (" (partial plan)" if plan.partial else "")


def facts_of(site: Site, node: Node) -> dict[str, str | float]:
    """Those that apply to it, and then the map's own details of it."""
    aims = [f"{each.azimuth_deg:g}° tilt {each.tilt_deg:.1f}°" for each in node.antennas]
    facts: dict[str, str | float | None] = {
        "device": node.device,
        "tolerance_m": int(node.tolerance_m * 1000 + 1e-6) / 1000,  # never more than the plan allows
        "power_level": node.level,
        "heading_deg": None if node.heading_deg is None else round(node.heading_deg, 2),
        "antennas": "; ".join(aims) or None,
        "awake_slots": None if node.awake is None else " ".join(map(str, node.awake)) or "none",
    }
    if site.mounts:
        facts |= {"mount": node.mount, "height_m": round(site.height_m(node), 3)}
    return {key: value for key, value in facts.items() if value is not None} | {
        **site.node_details.get(node.id, {})
    }
