"""The layers by which a crew knows the place: roads, paths, woods, poles and the names of buildings."""

import textwrap
from collections import defaultdict

import shapely
from matplotlib.axes import Axes

from planner.model.site import Site
from planner.picture import style
from planner.picture.shapes import Legend, Look, fill, mark, stroke

# From the bottom up. Water is drawn already, as a place for no node.
SURFACES: dict[str, tuple[str, Look]] = {
    "wood": ("wood or hedge", {"facecolor": style.WOOD, "linewidth": 0}),
    "pitch": ("pitch", {"facecolor": style.PITCH, "edgecolor": style.PITCH_EDGE, "linewidth": 0.5}),
    "road": ("road or railway", {"facecolor": style.ROAD, "linewidth": 0}),
    "overhead": ("raised building", {"facecolor": "none", "edgecolor": style.BUILDING, "linestyle": "--"}),
}
LINES: dict[str, Look] = {
    "path": {"color": style.PATH, "linewidth": 0.5},
    "fence": {"color": style.FENCE, "linewidth": 0.6, "linestyle": (0, (4, 1.5, 1, 1.5))},
}
POLE: Look = {"marker": "o", "markersize": 2, "mfc": style.MUTED, "mew": 0, "zorder": style.Z_ZONES}

MOST_NAMES = 40
NAME: Look = {"size": 6, "color": style.INK, "ha": "center", "va": "center", "zorder": style.Z_SOLIDS + 0.5}
NAME_LETTER_IN, NAME_LINE_IN = 0.052, 0.11
NAME_COLUMNS, LONGEST_NAME = 14, 36
SMALLEST_NAMED_IN = 0.15  # the side of a square as large as the building, on the page


def draw_scenery(axes: Axes, site: Site) -> Legend:
    by_role = defaultdict(list)
    for each in site.scenery:
        by_role[each.role].append(each.shape)

    legend = []
    for role, (label, look) in SURFACES.items():
        legend += fill(axes, by_role[role], label, zorder=style.Z_SCENERY, **look)
    for role, look in LINES.items():
        legend += stroke(axes, by_role[role], role, zorder=style.Z_SCENERY, **look)
    if legend:  # which has hidden some of the area's edge
        stroke(axes, site.area.boundary, "area", style.MUTED, linewidth=0.9, zorder=style.Z_SCENERY)
    return [*legend, *mark(axes, shapely.get_coordinates(by_role["pole"]), "pole", 3, **POLE)]


def named_buildings(site: Site) -> list[tuple[str, shapely.Geometry]]:
    """Each name with its building. Where outlines overlap, the name is in the middle of its own."""
    names = {each.shape: each.name for each in site.scenery if each.role == "label"}
    middles = shapely.point_on_surface(site.obstacles if names else [])
    return [(name, site.obstacles[index]) for index, spot in enumerate(middles) if (name := names.get(spot))]


def draw_names(axes: Axes, site: Site, metres_per_inch: float) -> None:
    """Those of the largest buildings, each once, and only where it runs into no other."""
    boxes: dict[str, shapely.Geometry] = {}
    for whole_name, building in sorted(named_buildings(site), key=lambda pair: -pair[1].area):
        if len(boxes) == MOST_NAMES or building.area < (SMALLEST_NAMED_IN * metres_per_inch) ** 2:
            break
        name, spot = style.printable(whole_name, LONGEST_NAME), building.point_on_surface()
        lines = textwrap.wrap(name, NAME_COLUMNS, break_long_words=False) or [""]
        half_width_m = max(map(len, lines)) * NAME_LETTER_IN * metres_per_inch / 2
        half_height_m = len(lines) * NAME_LINE_IN * metres_per_inch / 2
        box = shapely.box(
            spot.x - half_width_m, spot.y - half_height_m, spot.x + half_width_m, spot.y + half_height_m
        )
        if (
            name not in boxes
            and site.area.contains(spot)
            and not shapely.intersects(box, list(boxes.values())).any()
        ):
            boxes[name] = box
            axes.text(spot.x, spot.y, "\n".join(lines), clip_on=True, **NAME, **style.LITERAL)
