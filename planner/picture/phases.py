"""Pictures of an installation that is split into phases: all of them, and one crew's day."""

import string
from collections.abc import Collection, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from planner.core.wording import counted
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.picture import ground, network, style
from planner.picture.scenery import draw_names
from planner.picture.shapes import Legend, Look, fill, mark, stroke
from planner.picture.sheet import Sheet

Day = Mapping[str, Sequence[str]]  # by crew: the ids of its nodes

MARGIN = 0.012  # of the map's width, round a crew's nodes
LEAST_VIEW = 0.4  # of the site's width, for a crew's map
LETTERS = string.ascii_uppercase + string.ascii_lowercase
HALO = [withStroke(linewidth=2.5, foreground=style.PAPER)]


def phases_figure(site: Site, plan: Plan, days: Sequence[Day]) -> Figure:
    """Each crew's ground is marked with the number of its phase and a letter for the crew."""
    letters = dict(zip(dict.fromkeys(crew for day in days for crew in day), cycle(LETTERS)))
    facts = [counted(len(plan.nodes), "node"), counted(len(days), "phase"), counted(len(letters), "crew")]
    sheet = Sheet(site.name, " · ".join(facts))
    bounds = ground.bounds_of(site, plan.nodes)
    axes, _ = sheet.add_map(bounds)
    ground.set_up_map(axes, site, plan.nodes)
    ground.draw_ground(axes, site)
    _draw_links(axes, plan, plan.by_id, style.MUTED, 0.4)

    size, legend = network.marker_size(len(plan.nodes)), []
    for number, day in enumerate(days, 1):
        colour = colormaps["tab10"]((number - 1) % 10)
        for crew, nodes in day.items():
            places = shapely.multipoints([plan.by_id[node].xy for node in nodes])
            patch = places.convex_hull.buffer(MARGIN * (bounds[2] - bounds[0]))
            fill(axes, patch, "", facecolor=to_rgba(colour, 0.25), edgecolor=colour, zorder=style.Z_UNCOVERED)
            name = f"{number}{letters[crew] if len(letters) > 1 else ''}"
            _write(axes, name, patch.centroid.coords[0], size=12, weight="bold", ha="center", va="center")

        own = [plan.by_id[node].xy for nodes in day.values() for node in nodes]
        look: Look = {"marker": "o", "markersize": size, "mfc": colour, "mec": style.PAPER, "mew": size / 8}
        legend += mark(axes, own, f"phase {number} ({len(own):,})", 8, zorder=style.Z_NODES, **look)

    sheet.add_legend([*legend, *_draw_gateways(axes, plan.gateways)])
    if len(letters) > 1:
        sheet.add_notes([f"{letter}: {crew}" for crew, letter in letters.items()], style.MUTED)
    sheet.finish()
    return sheet.figure


def crew_figure(site: Site, plan: Plan, title: str, stops: Sequence[str], others: Collection[str]) -> Figure:
    """`plan` is what stands by the evening. `stops` are in order, and `others` are other crews' that day."""
    own = [plan.by_id[node] for node in stops]
    sheet = Sheet(title, f"{counted(len(own), 'stop')}, numbered in walking order")
    bounds = _bounds_round(own, ground.bounds_of(site, plan.nodes))
    axes, metres_per_inch = sheet.add_map(bounds)
    ground.set_up_map(axes, site, bounds=bounds)
    draw_names(axes, site, metres_per_inch)
    ground.draw_ground(axes, site)

    earlier = [node.xy for node in plan.nodes if node.id not in others and node.id not in stops]
    today = [plan.by_id[node].xy for node in others]
    dot: Look = {"marker": "o", "markersize": 7, "mec": style.MUTED, "zorder": style.Z_NODES}
    looks: list[Look] = [
        dot | {"markersize": 10, "mfc": style.BLUE},
        dot | {"marker": "s", "mfc": style.PAPER},
        dot | {"mfc": style.MUTED},
    ]
    legend = [
        *mark(axes, [node.xy for node in own], "this crew's stop", **looks[0]),
        *mark(axes, today, "another crew's, the same day", **looks[1]),
        *mark(axes, earlier, "from an earlier day", **looks[2]),
        *_draw_gateways(axes, plan.gateways),
        *_draw_links(axes, plan, stops, style.BLUE, 0.9),
    ]
    for number, node in enumerate(own, 1):
        _write(axes, f"  {number}: {style.printable(node.id)}", node.xy, size=14, weight="bold", va="bottom")

    sheet.add_legend(legend)
    sheet.finish()
    return sheet.figure


def _bounds_round(nodes: Sequence[Node], whole: ground.Bounds) -> ground.Bounds:
    """A square with room round them, cut to the site."""
    places = np.array([node.xy for node in nodes])
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    side_m = max(
        1.4 * np.ptp(places, axis=0).max(), LEAST_VIEW * max(whole[2] - whole[0], whole[3] - whole[1])
    )
    west, south = np.maximum(middle - side_m / 2, whole[:2]).tolist()
    east, north = np.minimum(middle + side_m / 2, whole[2:]).tolist()
    return west, south, east, north


def _draw_links(axes: Axes, plan: Plan, nodes: Collection[str], colour: str, width: float) -> Legend:
    """Those with an end among `nodes`."""
    ends = [(plan.by_id[a].xy, plan.by_id[b].xy) for a, b in plan.links if a in nodes or b in nodes]
    lines = shapely.linestrings(np.reshape(ends, (-1, 2, 2)))
    return stroke(axes, lines, "link", colour, linewidth=width, zorder=style.Z_LINKS)


def _draw_gateways(axes: Axes, gateways: Sequence[Node]) -> Legend:
    return mark(axes, [node.xy for node in gateways], "gateway", 12, markersize=16, **network.STAR)


def _write(axes: Axes, text: str, xy: Sequence[float], **look: Any) -> None:
    own: Look = {"color": style.INK, "path_effects": HALO, "zorder": style.Z_LABELS, **style.LITERAL}
    axes.text(xy[0], xy[1], text, **own | look)
