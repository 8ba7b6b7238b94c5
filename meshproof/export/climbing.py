"""What a crew climbs for each node, and how high, in words."""

import math

import shapely

from planner.model.node import Node
from planner.model.site import Site
from planner.model.supports import ON_POLE_M, ON_WALL_M
from planner.picture.scenery import named_buildings

SIDES = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


class Climbing:
    def __init__(self, site: Site) -> None:
        self._site = site
        names = {shape: name for name, shape in named_buildings(site)}
        walls = [
            *((shape, names.get(shape, "the building")) for shape in site.obstacles),
            *((shape, "the wall") for shape in site.walls),
            *((each.shape, "the fence") for each in site.scenery if each.role == "fence"),
        ]
        self._walls = shapely.STRtree([shape for shape, _ in walls])
        self._wall_names = [name for _, name in walls]
        self._poles = [each for each in site.scenery if each.role == "pole" and each.name]

    def for_node(self, node: Node) -> str | None:
        """Such as "lamp, on the pole". None for a node that is on no mount."""
        if (mount := self._site.mounts.get(node.mount or "")) is None:
            return None
        spot = shapely.Point(node.xy)
        if mount.on == "wall":
            return f"{mount.name}, on {self._wall(spot)}"
        if mount.on == "pole":
            return f"{mount.name}, on {self._pole(spot)}"
        return f"{mount.name}, on the {mount.on}"

    def _pole(self, spot: shapely.Point) -> str:
        names = (f"the pole {pole.name}" for pole in self._poles if pole.shape.dwithin(spot, ON_POLE_M))
        return next(names, "the pole")

    def _wall(self, spot: shapely.Point) -> str:
        found = self._walls.query_nearest(spot, ON_WALL_M, all_matches=False)
        if len(found) == 0:
            return "a wall that the map does not show"

        name, wall = self._wall_names[int(found[0])], self._walls.geometries[found[0]]
        (x_m, y_m), _ = shapely.shortest_line(wall, spot).coords
        if (x_m, y_m) == (spot.x, spot.y) or self._site.frame.is_local:
            return name
        side = round(math.atan2(spot.x - x_m, spot.y - y_m) / math.tau * len(SIDES))
        part = "corner" if [x_m, y_m] in shapely.get_coordinates(wall).tolist() else "side"
        return f"the {SIDES[side % len(SIDES)]} {part} of {name}"
