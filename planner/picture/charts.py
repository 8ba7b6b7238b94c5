"""Two charts of a design: the ground under one link, and what more money buys."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from planner.model.lattice import Floats
from planner.model.node import Node
from planner.model.site import Site
from planner.picture import style
from planner.radio.beams import antenna_heights_m
from planner.radio.clearance import EARTH_M, middle_radius_m
from planner.radio.links import usable_links
from planner.radio.relief import OUT_OF_REACH_M, ground_m, surface_m

SAMPLES = 800


def profile_figure(site: Site, a: Node, b: Node) -> Figure:
    """The earth's curve is added to the ground, so that the line of sight is straight."""
    length_m = math.dist(a.xy, b.xy)
    share = np.linspace(0, 1, SAMPLES)
    along_m = length_m * share
    xy = np.linspace(a.xy, b.xy, SAMPLES)
    bulge_m = along_m * (length_m - along_m) / (2 * EARTH_M)
    land_m, top_m = ground_m(site, xy) + bulge_m, _tops_m(site, xy) + bulge_m
    sight_m = np.interp(share, (0, 1), antenna_heights_m(site, [a, b]))
    zone_m = 2 * middle_radius_m(site, np.array([length_m])) * np.sqrt(share * (1 - share))

    spare_m = (sight_m - zone_m - top_m)[1:-1].min()
    room = f"{spare_m:.1f} m clear" if spare_m >= 0 else f"blocked by {-spare_m:.1f} m"
    is_barred = top_m - land_m > OUT_OF_REACH_M / 2  # a building that no link may pass over
    if is_barred[1:-1].any():
        room = "a building in the way"
    top_m[is_barred] = max((sight_m + zone_m).max(), top_m[~is_barred].max(initial=-np.inf)) + 2
    names = f"{style.printable(a.id)} to {style.printable(b.id)}"
    # The model also looks beside the centre line, and at range, tolerance and signal.
    verdict = "they can link" if len(usable_links(site, [a, b], aimed=False)) else "no link"
    title = f"{names}, {length_m:,.0f} m: {verdict}; {room} on the centre line"
    figure, axes = _chart(title, "distance, m", "height, m")

    floor_m = min(land_m.min(), (sight_m - zone_m).min()) - 2
    axes.fill_between(along_m, floor_m, land_m, color=style.GROUND, edgecolor=style.MUTED, label="ground")
    if (top_m > land_m).any():
        axes.fill_between(along_m, land_m, top_m, top_m > land_m, color=style.BUILDING, label="obstacle")
    axes.fill_between(
        along_m, sight_m - zone_m, sight_m + zone_m, color=style.BLUE, alpha=0.2, label="Fresnel zone"
    )
    axes.plot(along_m, sight_m, color=style.BLUE, label="line of sight")
    axes.vlines(
        along_m[[0, -1]], land_m[[0, -1]], sight_m[[0, -1]], color=style.INK, linewidth=3, label="mast"
    )
    axes.set_ylim(bottom=floor_m)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def _tops_m(site: Site, xy: Floats) -> Floats:
    """Of the map's buildings, and of what a surface model has standing on the ground."""
    if site.heights is None:
        return surface_m(site, xy)
    top_m, bare_m = (site.lattice.value_at(grid, xy) for grid in (site.heights.top_m, site.heights.ground_m))
    return np.asarray(np.maximum(surface_m(site, xy), ground_m(site, xy) + (top_m - bare_m)))


def trade_off_figure(site: Site, costs: Sequence[float], others: Sequence[float], label: str) -> Figure:
    figure, axes = _chart(f"{style.printable(site.name, 60)}: the best designs found", "cost", label)
    axes.plot(costs, others, marker="o", color=style.BLUE, drawstyle="steps-post")
    for number, point in enumerate(zip(costs, others, strict=True), 1):
        axes.annotate(str(number), point, (5, 5), textcoords="offset points", color=style.INK)
    return figure


def _chart(title: str, across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(9, 4.5), layout="constrained", facecolor=style.PAPER)
    axes = figure.add_subplot(xlabel=across, ylabel=up)
    axes.set_title(title, loc="left", weight="bold", color=style.INK, **style.LITERAL)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    return figure, axes
