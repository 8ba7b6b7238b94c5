"""What a design adds to the map: antennas, test points, and the height of the ground."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from planner.model.node import Node
from planner.model.site import Site
from planner.picture import style
from planner.picture.shapes import Legend, fill, mark, stroke, wedge
from planner.radio.prediction import points_to_locate

BEAM_SHARE = 0.028  # of the map's width
CONTOURS = 8
MOST_NAMED_LEVELS = 20


def draw_design(axes: Axes, site: Site, nodes: Sequence[Node]) -> Legend:
    points = points_to_locate(site) if site.settings.localization else ()
    legend = [
        *_draw_antennas(axes, site, nodes),
        *mark(axes, points, "test point", marker="+", markersize=4, color=style.PURPLE, zorder=style.Z_LINKS),
    ]
    if site.settings.radio.model == "terrain":
        legend += _draw_heights(axes, site)
    return legend


def _draw_antennas(axes: Axes, site: Site, nodes: Sequence[Node]) -> Legend:
    radius_m = BEAM_SHARE * np.ptp(axes.get_xlim())
    wedges = [
        wedge(node.xy, radius_m, antenna.azimuth_deg, part.beam_deg)
        for node in nodes
        if (part := site.devices[node.device].antenna)
        for antenna in node.antennas
    ]
    look = {"facecolor": style.ORANGE, "edgecolor": style.INK, "linewidth": 0.4, "alpha": 0.7}
    return fill(axes, wedges, "antenna beam", zorder=style.Z_UNCOVERED, **look)


def _draw_heights(axes: Axes, site: Site) -> Legend:
    look = {"linewidth": 0.6, "zorder": style.Z_ZONES}
    outlines = [each.shape.boundary for each in site.elevations]
    legend = stroke(axes, outlines, "ground height", style.MUTED, **look)
    for each in site.elevations[:MOST_NAMED_LEVELS]:
        spot = each.shape.point_on_surface()
        axes.text(
            spot.x, spot.y, f"{each.height_m:g} m", size=7, color=style.MUTED, ha="center", clip_on=True
        )
    if site.terrain is None:
        return legend

    east, north = np.meshgrid(np.linspace(*axes.get_xlim(), 150), np.linspace(*axes.get_ylim(), 150))
    heights_m = site.terrain.at(np.stack([east, north], axis=-1)).reshape(east.shape)
    heights_m = np.ma.masked_where(~shapely.intersects_xy(site.area, east, north), heights_m)
    if heights_m.count() == 0 or heights_m.max() - heights_m.min() < 1e-6:
        return legend
    lines = axes.contour(
        east, north, heights_m, CONTOURS, colors=style.MUTED, linewidths=0.4, zorder=style.Z_ZONES
    )
    axes.clabel(lines, fontsize=6, fmt="%g m")
    return legend or [Line2D([], [], label="ground height", color=style.MUTED, linewidth=0.6)]
