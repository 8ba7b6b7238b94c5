"""The layers that show a site: its ground, and the scale to read it by."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from planner.model.backdrop import Backdrop
from planner.model.node import Node
from planner.model.site import Site
from planner.picture import style
from planner.picture.scenery import draw_scenery
from planner.picture.shapes import Legend, Look, fill, mark, parts_of, stroke

Bounds = tuple[float, float, float, float]  # west, south, east, north

MARGIN = 0.025  # of the longer side
SCALE_ROOM = 0.045  # more below, for the scale bar
MOST_NAMED_ZONES = 30
LEAST_DRAWN = 0.2  # of a scan

CANDIDATE: Look = {
    "marker": "+",
    "markersize": 3,
    "color": style.MUTED,
    "alpha": 0.6,
    "zorder": style.Z_ZONES,
}
TARGET: Look = {"marker": "X", "markersize": 6, "mfc": style.GREEN, "mew": 0, "zorder": style.Z_UNCOVERED}
CAPTION: Look = {
    "color": style.INK,
    "bbox": {"facecolor": style.PAPER, "edgecolor": "none", "alpha": 0.8, "pad": 2},
    "zorder": style.Z_LINKS,
}


def bounds_of(site: Site, nodes: Sequence[Node] = (), whole_scan: bool = False) -> Bounds:
    """What a picture should hold, with its margins. `whole_scan` shows any walls that tracing has lost."""
    places = [node.xy for node in (*site.nodes, *nodes)] + [(spot.x_m, spot.y_m) for spot in site.candidates]
    shapes = [site.area, shapely.MultiPoint(places), *(target.shape for target in site.targets)]
    if whole_scan and site.backdrop:
        shapes.append(_scan_to_show(site.backdrop))
    west, south, east, north = shapely.total_bounds(shapes).tolist()

    longer_m = max(east - west, north - south)
    margin_m = MARGIN * longer_m
    return west - margin_m, south - margin_m - SCALE_ROOM * longer_m, east + margin_m, north + margin_m


def _scan_to_show(backdrop: Backdrop) -> shapely.Geometry:
    """All of it, unless it is mostly blank margin, as a robot's map often is."""
    grey = backdrop.grey
    is_drawn = grey != grey[0, 0]
    rows, columns = np.flatnonzero(is_drawn.any(axis=1)), np.flatnonzero(is_drawn.any(axis=0))
    part = shapely.box(0, 0, 1, 1)
    if len(rows):
        height, width = grey.shape
        drawn = shapely.box(columns[0] / width, rows[0] / height, columns[-1] / width, rows[-1] / height)
        part = drawn if drawn.area < LEAST_DRAWN else part

    top_left, sides = backdrop.corners[0], backdrop.corners[1:] - backdrop.corners[0]
    return shapely.transform(part, lambda shares: top_left + shares @ sides)


def set_up_map(
    axes: Axes, site: Site, nodes: Sequence[Node] = (), whole_scan: bool = False, bounds: Bounds | None = None
) -> None:
    """Make `axes` a map of the site: true to scale, with a scale bar, and north marked on the globe."""
    west, south, east, north = bounds or bounds_of(site, nodes, whole_scan)
    axes.set_xlim(west, east)
    axes.set_ylim(south, north)
    axes.set_aspect("equal")
    axes.set_axis_off()

    margin_m = MARGIN * max(east - west, north - south)
    left, level = west + margin_m, south + margin_m
    length_m = _round_down((east - west) / 5)
    bar = Line2D([left, left + length_m], [level] * 2, color=style.INK, marker="|", markeredgewidth=1.5)
    axes.add_artist(bar).set_zorder(style.Z_LABELS)

    length = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    caption = f"  {length}" + ("" if site.frame.is_local else "     ↑ N")
    axes.text(left + length_m, level, caption, size=9, va="center", **CAPTION)


def draw_ground(axes: Axes, site: Site) -> Legend:
    """The area, and all that the map says about it but its nodes."""
    outline = {"edgecolor": style.MUTED, "linewidth": 0.9}
    solid = {"edgecolor": style.BUILDING_EDGE, "linewidth": 0.6, "zorder": style.Z_SOLIDS}
    found = [shapely.Polygon(ring) for ring in (site.measured.obstacles if site.measured else ())]

    fill(axes, site.area, "area", facecolor=style.GROUND, zorder=style.Z_GROUND, **outline)
    _draw_backdrop(axes, site)
    return [
        *fill(axes, site.obstacles, "obstacle", facecolor=style.BUILDING, **solid),
        *fill(axes, found, "obstacle found on site", facecolor=style.ORANGE, hatch="xxxx", **solid),
        *stroke(axes, site.walls, "wall", style.BUILDING_EDGE, linewidth=2.2, zorder=style.Z_SOLIDS),
        *_draw_zones(axes, site),
        *_draw_targets_and_candidates(axes, site),
        *draw_scenery(axes, site),
    ]


def _draw_backdrop(axes: Axes, site: Site) -> None:
    """A scanned drawing, as ink alone so that the area shows through it."""
    if site.backdrop is None:
        return
    west, south, east, north = site.backdrop.bounds
    grey = site.backdrop.north_up()
    black = np.zeros_like(grey)
    opacity = (255 - grey) // 2
    ink = np.dstack([black, black, black, opacity])
    limits = axes.get_xlim(), axes.get_ylim()
    axes.imshow(ink, extent=(west, east, south, north), zorder=style.Z_GROUND + 0.5)
    axes.set(xlim=limits[0], ylim=limits[1])


def _draw_zones(axes: Axes, site: Site) -> Legend:
    def hatched(shapes: object, label: str, colour: str, hatch: str, face: str = "none") -> Legend:
        look = {"facecolor": face, "edgecolor": colour, "hatch": hatch, "linewidth": 0.8}
        return fill(axes, shapes, label, zorder=style.Z_ZONES, hatch_linewidth=0.4, **look)

    if len(site.zones) <= MOST_NAMED_ZONES:
        for zone in site.zones:
            x_m, y_m = zone.shape.point_on_surface().coords[0]
            axes.text(x_m, y_m, f"k = {zone.k}", size=8, ha="center", va="center", clip_on=True, **CAPTION)

    return [
        *hatched(site.no_place, "no nodes here", style.WATER_EDGE, "---", style.WATER),
        *hatched(site.no_link, "no links across", style.PURPLE, "\\\\\\"),
        *hatched([zone.shape for zone in site.cost_zones], "costs more", style.ORANGE, ".."),
        *hatched([zone.shape for zone in site.zones], "zone with its own k", style.PURPLE, "||"),
        *hatched([target.shape for target in site.targets], "target area", style.GREEN, "++"),
    ]


def _draw_targets_and_candidates(axes: Axes, site: Site) -> Legend:
    targets = shapely.get_coordinates(parts_of([target.shape for target in site.targets], 0))
    spots = [(spot.x_m, spot.y_m) for spot in site.candidates]
    lines = [target.shape for target in site.targets]
    return [
        *mark(axes, spots, "candidate", **CANDIDATE),
        *mark(axes, targets, "target", **TARGET),
        *stroke(axes, lines, "target line", style.GREEN, linewidth=1.8, zorder=style.Z_ZONES),
    ]


def _round_down(length_m: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(length_m))
    return max((step for step in (2, 5) if step * power <= length_m), default=1) * power
