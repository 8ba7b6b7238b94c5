"""What was read from a site's maps, in figures and in words."""

from typing import Any

import shapely

from meshproof.starter.whereabouts import place_in_words
from planner.core.wording import some_of
from planner.model.scenery import ground_of
from planner.model.site import NOTHING, Site
from planner.settings.mounts import Mount
from planner.size import loads_of, size_problem

SCENERY_ROWS = {"road": "roads", "wood": "woods", "pitch": "pitches", "water": "water"}


def facts_of(site: Site) -> dict[str, Any]:
    west, south, east, north = site.area.bounds
    longitude, latitude = site.frame.origin or (None, None)
    return {
        "name": site.name,
        "crs": site.crs,
        "latitude": latitude,
        "longitude": longitude,
        "width_m": round(east - west, 2),
        "height_m": round(north - south, 2),
        "area_m2": round(site.area.area, 2),
        "obstacle_m2": round(shapely.union_all([NOTHING, *site.obstacles]).intersection(site.area).area, 2),
        "free_m2": round(site.area.difference(site.solids).area, 2),
        "no_place_m2": round(site.no_place.intersection(site.area).area, 2),
        "obstacles": len(site.obstacles),
        "walls": len(site.walls),
        "targets": len(site.targets),
        "zones": len(site.zones),
        "candidates": len(site.candidates),
        "nodes": [node.id for node in site.nodes if not node.gateway],
        "gateways": [node.id for node in site.nodes if node.gateway],
        "devices": list(site.devices),
        "node_details": site.node_details,
        "part_details": {name: details for name, details in site.part_details.items() if details},
        "ground_m": _ground_m(site),
        "mounts": [mount.model_dump() for mount in site.mounts.values()],
        "sight_cell_m": round(site.lattice.cell_m, 3) if site.mounts else None,
        **_scenery_facts(site),
        "warnings": warnings_of(site),
    }


def _scenery_facts(site: Site) -> dict[str, float]:
    """Within the area, and overlaps counted once."""
    poles = [each.shape for each in site.scenery if each.role == "pole"]
    facts: dict[str, float] = {"poles": int(shapely.intersects(site.area, poles).sum())}
    for role in SCENERY_ROWS:
        facts[f"{role}_m2"] = round(ground_of(site.scenery, role).intersection(site.area).area, 2)
    return facts


def _ground_m(site: Site) -> list[float] | None:
    """The terrain's lowest and highest point, which show at a glance if a raster holds something else."""
    if site.terrain is None:
        return None
    return [round(float(site.terrain.heights_m.min()), 1), round(float(site.terrain.heights_m.max()), 1)]


def warnings_of(site: Site) -> list[str]:
    too_large = size_problem(site, loads_of(site))
    return [*site.warnings, too_large] if too_large else list(site.warnings)


def rows_of(site: Site) -> dict[str, str]:
    """Only those that the site has something to say in."""
    facts = facts_of(site)
    obstacles = "{obstacles:,}, covering {obstacle_m2:,.0f} m²".format_map(facts)
    rows = {
        "area": "{area_m2:,.0f} m², within {width_m:,.0f} × {height_m:,.0f} m".format_map(facts),
        "place": place_in_words(*site.frame.origin) if site.frame.origin else None,
        "coordinates": site.crs,
        "obstacles": obstacles if facts["obstacles"] else None,
        "terrain": "{:,g} to {:,g} m high".format(*facts["ground_m"]) if facts["ground_m"] else None,
        "free space": f"{facts['free_m2']:,.0f} m²",
        "no nodes on": f"{facts['no_place_m2']:,.0f} m²" if facts["no_place_m2"] else None,
        **{row: f"{m2:,.0f} m²" for role, row in SCENERY_ROWS.items() if (m2 := facts[f"{role}_m2"])},
        **{
            key: f"{facts[key]:,}"
            for key in ("poles", "walls", "targets", "zones", "candidates")
            if facts[key]
        },
        "in place": some_of(facts["nodes"], 6),
        "gateway": some_of(facts["gateways"], 6) or "none",
        "devices": ", ".join(site.devices),
        "mounts": ", ".join(_mount_in_words(mount) for mount in site.mounts.values()),
        "sight": f"in three dimensions, on {site.lattice.cell_m:.3g} m cells" if site.mounts else None,
    }
    return {name: text for name, text in rows.items() if text}


def _mount_in_words(mount: Mount) -> str:
    return f"{mount.name} ({mount.on}, {mount.height_m:g} m{', mains' if mount.mains else ''})"
