"""What a design adds to the map: antennas and test points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from planner.model.node import Node
from planner.model.site import Site
from planner.picture import style
from planner.picture.shapes import Legend, fill, mark, wedge
from planner.radio.prediction import points_to_locate

BEAM_SHARE = 0.028  # of the map's width


def draw_design(axes: Axes, site: Site, nodes: Sequence[Node]) -> Legend:
    points = points_to_locate(site) if site.settings.localization else ()
    return [
        *_draw_antennas(axes, site, nodes),
        *mark(axes, points, "test point", marker="+", markersize=4, color=style.PURPLE, zorder=style.Z_LINKS),
    ]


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
