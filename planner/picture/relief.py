"""The layers that show heights: contours, level ground, and what a surface model has on the ground."""

import math

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from planner.model.scene import OPEN_M
from planner.model.site import Site
from planner.picture import style
from planner.picture.shapes import Legend, Look, stroke

CONTOURS = 8
CONTOUR_SAMPLES = 150  # along each side
LEAST_RISE_M = 2.0  # flatter ground has no contours, which would only trace its kerbs
MOST_NAMED_LEVELS = 20
MOST_PIXELS_ACROSS = 1500


def draw_relief(axes: Axes, site: Site) -> Legend:
    levels, contours = _draw_levels(axes, site), _draw_contours(axes, site)
    return [*_draw_surface(axes, site), *(levels or contours)]


def _draw_levels(axes: Axes, site: Site) -> Legend:
    for each in site.elevations[:MOST_NAMED_LEVELS]:
        spot = each.shape.point_on_surface()
        axes.text(
            spot.x, spot.y, f"{each.height_m:g} m", size=7, color=style.MUTED, ha="center", clip_on=True
        )
    outlines = [each.shape.boundary for each in site.elevations]
    return stroke(axes, outlines, "ground height", style.CONTOUR, linewidth=0.6, zorder=style.Z_ZONES)


def _draw_contours(axes: Axes, site: Site) -> Legend:
    if site.terrain is None:
        return []
    xs, ys = (np.linspace(*limits, CONTOUR_SAMPLES) for limits in (axes.get_xlim(), axes.get_ylim()))
    east, north = np.meshgrid(xs, ys)
    heights_m = site.terrain.at(np.stack([east, north], axis=-1)).reshape(east.shape)
    heights_m = heights_m.round(2) - 0.005  # or a contour would wander over ground that is level with it
    heights_m = np.ma.masked_where(~shapely.intersects_xy(site.area, east, north), heights_m)
    if heights_m.count() == 0 or heights_m.max() - heights_m.min() < LEAST_RISE_M:
        return []

    levels_m = MaxNLocator(CONTOURS + 1, integer=True).tick_values(heights_m.min(), heights_m.max())
    look: Look = {"colors": style.CONTOUR, "linewidths": 0.4, "linestyles": "solid", "zorder": style.Z_ZONES}
    lines = axes.contour(east, north, heights_m, levels_m, **look)
    axes.clabel(lines, fontsize=6, fmt="%g m", zorder=style.Z_ZONES)
    return [Line2D([], [], label="ground height", color=style.CONTOUR, linewidth=0.6)]


def _draw_surface(axes: Axes, site: Site) -> Legend:
    """As an image, since the outlines of a town's trees have too many corners to draw quickly."""
    if site.heights is None:
        return []
    lattice = site.heights.lattice
    step = math.ceil(max(lattice.shape) / MOST_PIXELS_ACROSS)
    is_filled = site.heights.top_m[::step, ::step] - site.heights.ground_m[::step, ::step] > OPEN_M
    if not is_filled.any():
        return []

    colours = np.array([to_rgba(style.FILLED, 0), to_rgba(style.FILLED)]) * 255
    to_metres = Affine2D().scale(lattice.cell_m * step).rotate(lattice.turn_rad).translate(*lattice.origin)
    rows, columns = is_filled.shape
    image = AxesImage(axes, origin="lower", extent=(0, columns, 0, rows), interpolation="nearest")
    image.set(data=colours.astype(np.uint8)[is_filled.astype(int)], zorder=style.Z_SCENERY)
    image.set_transform(to_metres + axes.transData)
    axes.add_image(image)
    return [Patch(facecolor=style.FILLED, label="filled in the surface model")]
