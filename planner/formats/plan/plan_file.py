"""The plan file: GeoJSON that a GIS opens as it is, and that gives back the very same `Plan`."""

import json
import os
from pathlib import Path
from typing import Any

import shapely

from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.text import read_json
from planner.formats.plan.reader import PlanReader
from planner.formats.plan.schema import FORMAT, NodeRecord, Summary, coordinates_of, with_obstacles_moved
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.airtime import estimate_airtime

Json = dict[str, Any]

ALWAYS_WRITTEN = {"id", "device", "gateway", "given", "tolerance_m"}


def read_plan(path: str | os.PathLike[str], site: Site) -> Plan:
    """Read a plan file: one of ours, or GeoJSON drawn by hand, in which points are enough.

    Args:
        path: The file.
        site: The site that the plan is for. It gives the coordinates, and whatever the file leaves out.

    Returns:
        The plan, in the site's metres. It has not been checked: see `check`.

    Raises:
        InputError: The file is missing or malformed, is in other coordinates than the site, or names a
            device or node that does not exist.
    """
    if not os.path.lexists(path):
        raise InputError(f"{path}: no plan here; `meshproof plan` makes one.")
    return plan_from_geojson(read_json(Path(path)), site, str(path))


def plan_from_geojson(data: Any, site: Site, source: str = "plan") -> Plan:
    """`source` names the data in error messages."""
    return PlanReader(data, site, source).plan()


def write_plan(plan: Plan, site: Site, path: str | os.PathLike[str]) -> None:
    """Write a plan as GeoJSON, with a line for each feature so that revisions can be compared.

    Args:
        plan: The plan, whole or partial.
        site: The site that it is for. Positions are written in WGS 84, or in metres for a local site.
        path: The file. Any that is there is replaced in one step, so a reader never finds half of it.

    Raises:
        InputError: The file cannot be written.
    """
    replace_file(Path(path), plan_text(plan, site))


def plan_text(plan: Plan, site: Site) -> str:
    document = plan_to_geojson(plan, site)
    features = ",\n".join(json.dumps(feature, allow_nan=False) for feature in document.pop("features"))
    members = "".join(f'"{key}": {json.dumps(value, allow_nan=False)},\n' for key, value in document.items())
    return f'{{\n{members}"features": [\n{features}\n]\n}}\n'


def plan_to_geojson(plan: Plan, site: Site) -> Json:
    positions = site.frame.from_metres([node.xy for node in plan.nodes]).tolist()
    place = {node.id: position for node, position in zip(plan.nodes, positions, strict=True)}

    def line(ids: tuple[str, ...]) -> Json:
        # A gateway's route to itself is one node long, and a LineString needs two positions.
        if len(ids) == 1:
            ids = (ids[0], ids[0])
        return {"type": "LineString", "coordinates": [place[name] for name in ids]}

    def outline(shape: shapely.Geometry) -> Any:
        return json.loads(shapely.to_geojson(site.frame.shape_from_metres(shape)))

    levels = _predicted_levels(plan, site)
    features = [
        *(
            _feature("node", {"type": "Point", "coordinates": position}, _node_properties(node, site))
            for node, position in zip(plan.nodes, positions, strict=True)
        ),
        *(_feature("link", line((a, b)), {"a": a, "b": b, **levels.get((a, b), {})}) for a, b in plan.links),
        *(_feature("route", line(route), {"nodes": list(route)}) for route in plan.routes),
        *(_feature("uncovered", outline(gap.shape), {"reason": gap.reason}) for gap in plan.uncovered),
    ]
    return {
        "type": "FeatureCollection",
        "name": f"PARTIAL PLAN of {site.name}" if plan.partial else site.name,  # a GIS's name for the layer
        "meshproof": _summary(plan, site),
        "features": features,
    }


def _predicted_levels(plan: Plan, site: Site) -> dict[tuple[str, str], Json]:
    """For whoever opens the file. It is never read back, since the model gives it again."""
    if not site.settings.has_link_budget:
        return {}
    from planner.radio.prediction import weaker_rssi_dbm  # slow to import

    return {link: {"rssi_dbm": dbm} for link, dbm in weaker_rssi_dbm(site, plan.nodes, plan.links).items()}


def _feature(role: str, geometry: Json, properties: Json) -> Json:
    return {"type": "Feature", "properties": {"role": role, **properties}, "geometry": geometry}


def _node_properties(node: Node, site: Site) -> Json:
    """The map's details are for whoever opens the file, and are never read back."""
    record = NodeRecord.model_validate(node, from_attributes=True)
    always = record.model_dump(mode="json", include=ALWAYS_WRITTEN)
    return (
        always
        | record.model_dump(mode="json", exclude_defaults=True)
        | {**site.node_details.get(node.id, {})}
    )


def _summary(plan: Plan, site: Site) -> Json:
    fields = {name: getattr(plan, name) for name in Summary.model_fields}
    fields["measured"] = with_obstacles_moved(plan.measured, site.frame.from_metres)
    start = {"format": FORMAT, "partial": plan.partial, "crs": coordinates_of(site)}
    airtime = estimate_airtime(site, plan)  # never read back, since the plan gives it again
    return (
        start
        | Summary.model_validate(fields).model_dump(mode="json")
        | {"airtime_share": airtime and airtime.share}
    )
