"""The ground round one node, as the parts of a small SVG drawing."""

from dataclasses import dataclass

import numpy as np
import shapely

from planner.model.node import Node
from planner.model.site import Site
from planner.picture.scenery import named_buildings
from planner.picture.shapes import parts_of
from planner.picture.style import printable
from planner.settings.roles import LINE

LAYERS = ("wood", "pitch", "water", "road", "filled", "path", "fence", "overhead", "solid", "edge")  # upwards
MOST_NAMES = 3
LONGEST_NAME = 26
NAME_APART = 0.15  # of the reach, up or down
NAME_ASIDE = 0.35  # of the reach, so that the longest name fits


@dataclass(frozen=True)
class Sketch:
    """In metres from the node, with y running south as SVG has it."""

    reach_m: float  # from the middle to the edge
    paths: dict[str, str]  # path data by layer
    poles: list[list[float]]
    names: list[tuple[str, float, float]]


class Sketcher:
    def __init__(self, site: Site) -> None:
        is_filled = ~site.scene.is_open if site.heights else None
        shapes = {layer: [each.shape for each in site.scenery if each.role == layer] for layer in LAYERS}
        shapes["path"] += [target.shape for target in site.targets if target.dimension == LINE]  # trails
        shapes["filled"] = [] if is_filled is None else [site.lattice.outline(is_filled)]
        shapes["solid"], shapes["edge"] = [site.solids], [site.area.boundary]

        self._layers = {
            layer: shapely.STRtree(shapely.get_parts(np.array(own, object))) for layer, own in shapes.items()
        }
        self._poles = shapely.get_coordinates([each.shape for each in site.scenery if each.role == "pole"])
        self._named = named_buildings(site)
        self._buildings = shapely.STRtree([shape for _, shape in self._named])

    def round(self, node: Node, reach_m: float) -> Sketch:
        window = shapely.Point(node.xy).buffer(1.05 * reach_m, cap_style="square")
        paths = {}
        for layer, tree in self._layers.items():
            if data := _path_data(shapely.intersection(tree.geometries[tree.query(window)], window), node):
                paths[layer] = data

        poles = (self._poles - node.xy) * (1, -1)
        poles = poles[(np.abs(poles) <= reach_m).all(axis=1)]
        return Sketch(reach_m, paths, poles.round(2).tolist(), self._names(node, reach_m))

    def _names(self, node: Node, reach_m: float) -> list[tuple[str, float, float]]:
        """Of the nearest buildings, each on the part that shows, and clear of the node and the others."""
        spot = shapely.Point(node.xy)
        west, south, east, north = np.tile(node.xy, 2) + reach_m * np.array([-0.55, -0.75, 0.55, 0.9])
        inner = shapely.box(west, south, east, north)
        near = [self._named[index] for index in self._buildings.query(inner, "intersects")]

        names: list[tuple[str, float, float]] = []
        for name, shape in sorted(near, key=lambda pair: pair[1].distance(spot))[:MOST_NAMES]:
            x_m, y_m = (shape.intersection(inner).point_on_surface().coords[0] - np.array(node.xy)) * (1, -1)
            x_m = np.clip(x_m, -NAME_ASIDE * reach_m, NAME_ASIDE * reach_m)
            y_m = np.copysign(max(abs(y_m), NAME_APART * reach_m), y_m)
            if all(abs(y_m - other_m) >= NAME_APART * reach_m for _, _, other_m in names):
                names.append((printable(name, LONGEST_NAME), float(x_m), float(y_m)))
        return names


def _path_data(shapes: np.ndarray, node: Node) -> str:
    """Holes wind against their shells, so that they stay open and overlaps stay filled."""
    lines = [*shapely.get_rings(shapely.orient_polygons(parts_of(shapes, 2))), *parts_of(shapes, 1)]
    runs = [(shapely.get_coordinates(line) - node.xy) * (1, -1) for line in lines]
    return "".join("M" + " ".join(f"{x:.2f},{y:.2f}" for x, y in run) for run in runs)
