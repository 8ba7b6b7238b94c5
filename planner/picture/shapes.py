"""Shapely geometry on matplotlib axes, as few artists as possible."""

from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import ArrayLike

Legend = list[Artist]  # a layer's entries for the legend; none where it drew nothing
Look = dict[str, Any]  # matplotlib's keywords


def parts_of(shapes: Any, dimension: int) -> Any:
    """The single points (0), lines (1) or polygons (2) in one shape or several."""
    parts = shapely.get_parts(shapely.get_parts(np.array(shapes, object).ravel()))
    return parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]


def wedge(
    tip: tuple[float, float], radius_m: float, heading_deg: float, width_deg: float
) -> shapely.Geometry:
    angles = np.radians(heading_deg + width_deg * np.linspace(-0.5, 0.5, 16))
    return shapely.Polygon([tip, *(tip + radius_m * np.column_stack([np.sin(angles), np.cos(angles)]))])


def polygon_path(shapes: Any) -> Path:
    """Holes wind against their shells, which is how matplotlib knows to leave them open."""
    return _path_through(shapely.get_rings(shapely.orient_polygons(parts_of(shapes, 2))), closed=True)


def fill(axes: Axes, shapes: Any, label: str, **style: Any) -> Legend:
    """Draw the polygons among `shapes` as one artist. `stroke` does so for lines, and `mark` for points."""
    path = polygon_path(shapes)
    if not len(path):
        return []
    axes.add_artist(PathPatch(path, **style))  # add_patch would walk every vertex to find the limits
    return [Patch(label=label, **style)]


def stroke(axes: Axes, shapes: Any, label: str, color: str, **style: Any) -> Legend:
    path = _path_through(parts_of(shapes, 1), closed=False)
    if not len(path):
        return []
    axes.add_artist(
        PathPatch(path, fill=False, edgecolor=color, capstyle="round", joinstyle="round", **style)
    )
    return [Line2D([], [], label=label, color=color, **style)]


def mark(axes: Axes, places: ArrayLike, label: str, legend_size: float = 7, **style: Any) -> Legend:
    xy = np.asarray(places, float).reshape(-1, 2)
    if not len(xy):
        return []
    axes.add_artist(Line2D(xy[:, 0], xy[:, 1], linestyle="none", **style))
    style["markersize"] = legend_size
    return [Line2D([], [], linestyle="none", label=label, **style)]


def _path_through(lines: Any, closed: bool) -> Path:
    vertices, owners = shapely.get_coordinates(lines, return_index=True)
    codes = np.full(len(vertices), Path.LINETO)
    codes[np.diff(owners, prepend=-1) != 0] = Path.MOVETO
    if closed:
        codes[np.diff(owners, append=-1) != 0] = Path.CLOSEPOLY
    return Path(vertices, codes)
