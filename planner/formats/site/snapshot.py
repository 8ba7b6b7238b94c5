"""A site as it was read, in one JSON document, so that it can be judged again whatever becomes of its files.

It holds the parsed settings and shapes, and not the files: a later map reader may read those differently.
"""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.model.frame import Frame
from planner.model.lattice import Lattice
from planner.model.node import Node
from planner.model.patterns import Pattern
from planner.model.requirement import Target
from planner.model.scenery import Scenery
from planner.model.site import Candidate, CostZone, Site
from planner.model.slot_table import SlotTable
from planner.model.terrain import Elevation, Fabric, Heights, Terrain
from planner.radio.measurements import measurements_text
from planner.settings.site import Settings

FORMAT = 1

Json = dict[str, Any]


class Item(NamedTuple):
    shape: shapely.Geometry
    properties: Json


def layers_of(site: Site) -> dict[str, list[Item]]:
    """Every shape of the site, in its metres, by role."""

    def shaped(things: Sequence[Any]) -> list[Item]:
        return [Item(each.shape, _without(vars(each), "shape")) for each in things]

    def placed(things: Sequence[Any]) -> list[Item]:
        return [
            Item(shapely.Point(each.x_m, each.y_m), _without(vars(each), "x_m", "y_m")) for each in things
        ]

    def solid(shapes: Sequence[shapely.Geometry], fabrics: Sequence[Fabric]) -> list[Item]:
        return [Item(shape, asdict(fabrics[at]) if fabrics else {}) for at, shape in enumerate(shapes)]

    return {
        "area": [Item(site.area, {})],
        "obstacle": solid(site.obstacles, site.obstacle_fabrics),
        "wall": solid(site.walls, site.wall_fabrics),
        "no_place": [Item(site.no_place, {})],
        "no_link": [Item(site.no_link, {})],
        "cost": shaped(site.cost_zones),
        "target": shaped(site.targets),
        "zone": shaped(site.zones),
        "elevation": shaped(site.elevations),
        "candidate": placed(site.candidates),
        "node": placed(site.nodes),
        "test_point": [Item(shapely.Point(xy), {}) for xy in site.test_points],
        "scenery": shaped(site.scenery),
    }


def snapshot_of(site: Site) -> str:
    layers = {
        role: [[shapely.to_wkb(shape, hex=True), properties] for shape, properties in items]
        for role, items in layers_of(site).items()
    }
    return json.dumps(
        {
            "format": FORMAT,
            "settings": site.settings.model_dump(mode="json", by_alias=True, exclude_unset=True),
            "origin": site.frame.origin,
            "crs": site.crs,
            "layers": layers,
            "terrain": _terrain_json(site.terrain) if site.terrain else None,
            "heights": _heights_json(site.heights) if site.heights else None,
            "measurements": measurements_text(site),
            "wake_table": asdict(site.wake_table) if site.wake_table else None,
            "frame_table": asdict(site.frame_table) if site.frame_table else None,
        }
    )


def site_from_snapshot(text: str | bytes, path: Path) -> Site:
    """`path` is where its site file is today. It has no backdrop, warnings or `map_files`."""
    stored = json.loads(text)
    if stored["format"] > FORMAT:
        raise InputError(f"{path}: its record holds a site in format {stored['format']}; upgrade meshproof.")

    layers = {
        role: [Item(shapely.from_wkb(shape), properties) for shape, properties in items]
        for role, items in stored["layers"].items()
    }

    def shaped(kind: Any, role: str) -> tuple[Any, ...]:
        return tuple(kind(shape, **properties) for shape, properties in layers[role])

    def placed(kind: Any, role: str) -> tuple[Any, ...]:
        return tuple(kind(x_m=point.x, y_m=point.y, **properties) for point, properties in layers[role])

    def fabrics(role: str) -> tuple[Fabric, ...]:
        return tuple(Fabric(**properties) for _, properties in layers[role] if properties)

    return Site(
        settings=Settings.model_validate(stored["settings"]),
        area=layers["area"][0].shape,
        path=path,
        frame=Frame(tuple(stored["origin"]) if stored["origin"] else None),
        crs=stored["crs"],
        obstacles=tuple(item.shape for item in layers["obstacle"]),
        obstacle_fabrics=fabrics("obstacle"),
        walls=tuple(item.shape for item in layers["wall"]),
        wall_fabrics=fabrics("wall"),
        no_place=layers["no_place"][0].shape,
        no_link=layers["no_link"][0].shape,
        cost_zones=shaped(CostZone, "cost"),
        targets=shaped(Target, "target"),
        zones=shaped(Target, "zone"),
        elevations=shaped(Elevation, "elevation"),
        candidates=placed(Candidate, "candidate"),
        nodes=placed(Node, "node"),
        test_points=tuple((item.shape.x, item.shape.y) for item in layers["test_point"]),
        terrain=_terrain_from(stored["terrain"]) if stored["terrain"] else None,
        measurements_csv=stored["measurements"],
        scenery=shaped(Scenery, "scenery") if "scenery" in layers else (),
        heights=_heights_from(stored["heights"]) if stored.get("heights") else None,
        wake_table=_slot_table_from(stored.get("wake_table")),
        frame_table=_slot_table_from(stored.get("frame_table")),
    )


def _without(values: Json, *names: str) -> Json:
    """Empty values go too: each is its field's default, and JSON would turn an empty tuple into a list."""
    return {name: value for name, value in values.items() if name not in names and value not in (None, ())}


def _slot_table_from(stored: Json | None) -> SlotTable | None:
    if stored is None:
        return None
    rows = {name: Pattern(tuple(awake), tuple(radio)) for name, (awake, radio) in stored["rows"].items()}
    return SlotTable(stored["slots"], rows, stored["file"], stored["lines"])


def _terrain_json(terrain: Terrain) -> Json:
    heights = base64.b64encode(terrain.heights_m.astype("<f8").tobytes()).decode()
    return {**vars(terrain), "heights_m": heights, "rows": len(terrain.heights_m)}


def _terrain_from(stored: Json) -> Terrain:
    heights_m = np.frombuffer(base64.b64decode(stored["heights_m"]), "<f8").reshape(stored["rows"], -1)
    return Terrain(stored["west_m"], stored["south_m"], stored["cell_m"], heights_m.copy())


def _heights_json(heights: Heights) -> Json:
    grids = np.stack([heights.ground_m, heights.top_m]).astype("<f4")
    return {**vars(heights.lattice), "grids": base64.b64encode(zlib.compress(grids.tobytes(), 1)).decode()}


def _heights_from(stored: Json) -> Heights:
    lattice = Lattice(
        tuple(stored["origin"]), stored["cell_m"], stored["rows"], stored["columns"], stored["turn_rad"]
    )
    grids = np.frombuffer(zlib.decompress(base64.b64decode(stored["grids"])), "<f4").reshape(
        2, *lattice.shape
    )
    return Heights(lattice, grids[0].copy(), grids[1].copy())
