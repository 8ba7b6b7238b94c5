"""What an installer must climb, and how high, in words."""

import math

import shapely

from planner.model.node import Node
from planner.model.site import Site
from planner.model.supports import ON_POLE_M, ON_WALL_M

SIDES = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def rigging(site: Site, node: Node) -> str:
    """Such as "on the lamp post, 4 m up". Empty on a site with no mounts."""
    if not site.mounts:
        return ""
    return ", ".join(filter(None, [support_of(site, node), f"{round(site.height_m(node), 2):g} m up"]))


def support_of(site: Site, node: Node) -> str:
    """Empty for a node with no mount, such as one of the map's own."""
    mount = site.mounts.get(node.mount or "")
    if mount is None:
        return ""

    spot = shapely.Point(node.xy)
    match mount.on:
        case "ceiling":
            return "on the ceiling"
        case "wall":
            return f"on {_wall_at(site, spot)}"
        case "pole":
            pole = "lamp post" if "lamp" in mount.name.lower() else "pole"
            return f"on the {pole} {_name_at(site, 'pole', spot, ON_POLE_M)}".strip()
    return f"on {'an' if mount.name[0].lower() in 'aeio' else 'a'} {mount.name}"


def _wall_at(site: Site, spot: shapely.Geometry) -> str:
    fences = [each.shape for each in site.scenery if each.role == "fence"]
    shapes = [*site.obstacles, *site.walls, *fences]
    distances_m = shapely.distance(shapes, spot)
    if not shapes or distances_m.min() > ON_WALL_M:
        return "the wall"

    nearest = int(distances_m.argmin())
    if nearest >= len(site.obstacles):
        name = "the fence" if nearest >= len(shapes) - len(fences) else "the wall"
    else:
        name = _name_at(site, "label", shapes[nearest], 0) or "the building"

    (x_m, y_m), _ = shapely.shortest_line(shapes[nearest], spot).coords
    if distances_m[nearest] == 0 or site.frame.is_local:  # a floor plan has no north
        return name
    side = SIDES[round(math.atan2(spot.x - x_m, spot.y - y_m) / math.tau * len(SIDES)) % len(SIDES)]
    is_corner = [x_m, y_m] in shapely.get_coordinates(shapes[nearest]).tolist()
    return f"the {side} {'corner' if is_corner else 'side'} of {name}"


def _name_at(site: Site, role: str, shape: shapely.Geometry, within_m: float) -> str:
    named = (each for each in site.scenery if each.role == role and each.name)
    return next((each.name or "" for each in named if shapely.dwithin(each.shape, shape, within_m)), "")
