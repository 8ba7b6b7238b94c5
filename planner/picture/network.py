"""The layers that show a plan: what its nodes see, how they link, and what falls short."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import cycle, pairwise

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from planner.model.node import Node
from planner.model.plan import Plan, Uncovered
from planner.model.site import Site
from planner.picture import style
from planner.picture.shapes import Legend, Look, fill, mark, parts_of, polygon_path, stroke, wedge

MOST_LABELLED_NODES = 45
MOST_SHADED_NODES = 120  # past this, views are slow to work out and too small to read
MOST_REASONS = 6
MOST_PLACES_NUMBERED = 8  # for each reason
VIEW_OPACITY = 0.085
LARGEST_FRAMED = 6.5  # points, of a node with its mount drawn round it

SENSOR_LOOKS = (("o", style.BLUE), ("D", style.PURPLE), ("p", style.GREEN), ("h", style.MUTED))
RELAY_LOOKS = (("^", style.ORANGE), ("v", style.ORANGE), (">", style.ORANGE))
# A marker, and its size beside the node's.
MOUNT_FRAMES = {"ground": ("^", 2.3), "wall": ("s", 1.5), "pole": ("o", 1.8), "ceiling": ("D", 1.5)}
MOUNT_FACES = (style.PAPER, style.ORANGE, style.INK, style.PURPLE)  # for several mounts of one kind
STAR: Look = {"marker": "*", "mfc": style.ORANGE, "mec": style.INK, "mew": 0.8, "zorder": style.Z_NODES}
MISSED_TARGET: Look = {
    "marker": "s",
    "markersize": 9,
    "mfc": "none",
    "mec": style.RED,
    "zorder": style.Z_NODES,
}
GAP: Look = {
    "facecolor": to_rgba(style.RED, 0.3),
    "edgecolor": style.RED,
    "linewidth": 0.5,
    "hatch": "/////",
    "hatch_linewidth": 0.6,
    "zorder": style.Z_UNCOVERED,
}


def marker_size(node_count: int) -> float:
    """In points: smaller as the map gets more crowded."""
    return min(9.0, max(2.6, 90 / math.sqrt(max(node_count, 1))))


def draw_views(axes: Axes, site: Site, nodes: Sequence[Node]) -> Legend:
    """What each sensor surely sees, as a wash that deepens where views overlap."""
    sensors = [node for node in nodes if site.devices[node.device].sense_m]
    if not 0 < len(sensors) <= MOST_SHADED_NODES:
        return []

    from planner.check.sight import views_of  # slow to import, and most pictures do without it

    views = shapely.intersection(views_of(site, sensors), site.area)
    wash = to_rgba(style.GREEN, VIEW_OPACITY)
    paths = [polygon_path(view) for view in views]
    axes.add_collection(
        PathCollection(paths, facecolors=[wash], linewidths=0, zorder=style.Z_VIEWS), autolim=False
    )
    return [Patch(facecolor=to_rgba(style.GREEN, 2.5 * VIEW_OPACITY), label="seen (darker: by more)")]


def draw_links(axes: Axes, plan: Plan) -> Legend:
    """Links on a route are solid. Where there are routes, the other links are dashed."""

    def lines(pairs: Iterable[tuple[str, ...]]) -> object:
        ends = [[plan.by_id[name].xy for name in pair] for pair in sorted(pairs)]
        return shapely.linestrings(np.reshape(ends, (-1, 2, 2)))

    routed = {tuple(sorted(hop)) for route in plan.routes for hop in pairwise(route)}
    others = {tuple(sorted(link)) for link in plan.links} - routed
    width = marker_size(len(plan.nodes)) / 6
    solid: Look = {"color": style.BLUE, "linewidth": width, "zorder": style.Z_LINKS}
    dashed: Look = solid | {"linewidth": width * 0.6, "linestyle": (0, (3, 4)), "alpha": 0.6}

    if not routed:
        return stroke(axes, lines(others), "link", **solid)
    return [
        *stroke(axes, lines(routed), "route to the gateway" if plan.gateways else "route", **solid),
        *stroke(axes, lines(others), "other link", **dashed),
    ]


def draw_nodes(axes: Axes, site: Site, nodes: Sequence[Node]) -> Legend:
    """A shape for each device, hollow where the node already stands, and a star for a gateway."""
    size = min(marker_size(len(nodes)), LARGEST_FRAMED if site.mounts else math.inf)
    sensor_looks, relay_looks = cycle(SENSOR_LOOKS), cycle(RELAY_LOOKS)
    legend = _draw_headings(axes, site, nodes)

    for name, device in site.devices.items():
        marker, colour = next(sensor_looks if device.sense_m else relay_looks)
        filled: Look = {
            "marker": marker,
            "markersize": size,
            "mfc": colour,
            "mec": style.PAPER,
            "mew": size / 8,
        }
        hollow = filled | {"mfc": style.PAPER, "mec": colour, "mew": max(0.7, size / 6)}

        own = [node for node in nodes if node.device == name and not node.gateway]
        for stands, state, look in ((False, "", filled), (True, ", in place", hollow)):
            places = [node.xy for node in own if (node.given or node.installed) == stands]
            label = f"{style.printable(name)}{state} ({len(places):,})"
            legend += mark(axes, places, label, 8, zorder=style.Z_NODES, **look)

    gateways = [node for node in nodes if node.gateway]
    legend += mark(
        axes, [node.xy for node in gateways], "gateway", 12, markersize=max(14, 2.2 * size), **STAR
    )
    _label(axes, nodes if len(nodes) <= MOST_LABELLED_NODES else gateways)
    return [*legend, *_draw_mounts(axes, site, nodes, size)]


def draw_uncovered(axes: Axes, uncovered: Sequence[Uncovered], numbered: bool = True) -> Legend:
    """Places that fall short. The largest carry the number that their reason has in `numbered_reasons`."""
    if numbered:
        parts_by_reason = list(_by_reason(uncovered).values())
        for number, parts in enumerate(parts_by_reason[:MOST_REASONS], start=1):
            _pin(axes, number, sorted(parts, key=lambda part: -part.area)[:MOST_PLACES_NUMBERED])

    shapes = [gap.shape for gap in uncovered]
    return [
        *fill(axes, shapes, "seen by too few", **GAP),
        *mark(axes, shapely.get_coordinates(parts_of(shapes, 0)), "target seen by too few", **MISSED_TARGET),
    ]


def numbered_reasons(uncovered: Sequence[Uncovered]) -> list[str]:
    reasons = [f"({number}) {reason}" for number, reason in enumerate(_by_reason(uncovered), start=1)]
    if len(reasons) > MOST_REASONS:
        return [*reasons[:MOST_REASONS], f"The plan file has {len(reasons) - MOST_REASONS:,} more reasons."]
    return reasons


def _by_reason(uncovered: Sequence[Uncovered]) -> dict[str, list[shapely.Geometry]]:
    parts: dict[str, list[shapely.Geometry]] = defaultdict(list)
    for gap in uncovered:
        parts[gap.reason] += [part for part in shapely.get_parts(gap.shape) if part]
    return parts


def _pin(axes: Axes, number: int, parts: Sequence[shapely.Geometry]) -> None:
    """A number on a short leader, so that it does not hide a small place."""
    for part in parts:
        axes.annotate(
            str(number),
            shapely.point_on_surface(part).coords[0],
            (-14, 14),
            textcoords="offset points",
            size=7.5,
            weight="bold",
            color=style.PAPER,
            ha="center",
            va="center",
            bbox={"boxstyle": "circle,pad=0.25", "facecolor": style.RED, "edgecolor": style.PAPER},
            arrowprops={"arrowstyle": "-", "color": style.RED, "shrinkA": 0, "shrinkB": 0, "patchA": None},
            zorder=style.Z_LABELS,
        )


def _draw_mounts(axes: Axes, site: Site, nodes: Sequence[Node], size: float) -> Legend:
    """A frame round each node, whose shape says what its mount stands on."""
    faces = {kind: cycle(MOUNT_FACES) for kind in MOUNT_FRAMES}
    legend = []
    for mount in site.mounts.values():
        marker, scale = MOUNT_FRAMES[mount.on]
        look = {"marker": marker, "markersize": scale * size, "mfc": next(faces[mount.on]), "mec": style.INK}
        places = [node.xy for node in nodes if node.mount == mount.name]
        label = f"{style.printable(mount.name, 14)} mount, {mount.height_m:g} m ({len(places):,})"
        legend += mark(axes, places, label, 8, mew=size / 10, zorder=style.Z_NODES - 0.5, **look)
    return legend


def _draw_headings(axes: Axes, site: Site, nodes: Sequence[Node]) -> Legend:
    west, east = axes.get_xlim()
    radius_m = (east - west) * marker_size(len(nodes)) / 300

    fans = [
        wedge(node.xy, radius_m, node.heading_deg, fov_deg)
        for node in nodes
        if node.heading_deg is not None and (fov_deg := site.devices[node.device].fov_deg) < 360
    ]
    look = {"facecolor": to_rgba(style.BLUE, 0.35), "edgecolor": style.BLUE, "linewidth": 0.5}
    return fill(axes, fans, "heading and field of view", zorder=style.Z_LINKS, **look)


def _label(axes: Axes, nodes: Sequence[Node]) -> None:
    """Each id goes on the side of its node that faces away from the nearest other."""
    places = np.reshape([node.xy for node in nodes], (-1, 2))
    halo = [withStroke(linewidth=2.2, foreground=style.PAPER)]

    for node, place in zip(nodes[:MOST_LABELLED_NODES], places, strict=False):
        nearest_first = np.argsort(np.hypot(*(places - place).T))
        neighbour = nearest_first[1] if len(places) > 1 else nearest_first[0]  # the first is the node itself
        away = place - places[neighbour]
        right, up = np.where(away >= 0, 1, -1) * (7 if node.gateway else 4)
        axes.annotate(
            style.printable(node.id),
            node.xy,
            (right, up),
            textcoords="offset points",
            ha="left" if right > 0 else "right",
            va="bottom" if up > 0 else "top",
            size=8,
            color=style.INK,
            path_effects=halo,
            zorder=style.Z_LABELS,
            **style.LITERAL,
        )
