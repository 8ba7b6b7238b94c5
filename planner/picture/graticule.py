"""Axes and a grid for a map, in the coordinates that a user types: x and y, or latitude and longitude."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from planner.model.frame import Frame
from planner.picture import style

TICKS_APART_IN = 0.9
POINTS_ON_A_LINE = 33  # parallels bend on a large site

Values = NDArray[np.float64]


def draw_graticule(axes: Axes, frame: Frame, metres_per_inch: float) -> None:
    """On a map whose limits are set."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    xs, ys = np.linspace(west, east, POINTS_ON_A_LINE), np.linspace(south, north, POINTS_ON_A_LINE)
    typed = _as_typed(frame, np.stack(np.meshgrid(xs, ys), axis=-1))
    apart_m = metres_per_inch * TICKS_APART_IN

    # Each tick is where its line meets the lower or the left edge.
    across = _round_values(typed[0, :, 0], (east - west) / apart_m)
    upwards = _round_values(typed[:, 0, 1], (north - south) / apart_m)
    axes.set_xticks(np.interp(across, typed[0, :, 0], xs), _labels(across, wraps=not frame.is_local))
    axes.set_yticks(np.interp(upwards, typed[:, 0, 1], ys), _labels(upwards))

    whole_across, whole_upwards = (np.linspace(each.min(), each.max(), POINTS_ON_A_LINE) for each in typed.T)
    lines = [np.broadcast_arrays(value, whole_upwards) for value in across]
    lines += [np.broadcast_arrays(whole_across, value) for value in upwards]
    in_metres = [frame.to_metres(np.column_stack(line)) for line in lines]
    grid = LineCollection(in_metres, colors=style.BLUE, linewidths=0.4, alpha=0.3, zorder=style.Z_UNCOVERED)
    axes.add_collection(grid, autolim=False)

    names = ("x (m)", "y (m)") if frame.is_local else ("longitude (°)", "latitude (°)")
    axes.set_axis_on()
    axes.set_xlabel(names[0], size=9, color=style.INK)
    axes.set_ylabel(names[1], size=9, color=style.INK)
    axes.minorticks_on()
    axes.tick_params(which="both", labelsize=8, color=style.MUTED, labelcolor=style.INK)
    axes.spines[:].set(color=style.MUTED, linewidth=0.6)


def _as_typed(frame: Frame, places_m: Values) -> Values:
    """Longitudes run on past 180°, so that they rise all across the map."""
    typed = frame.from_metres(places_m).reshape(places_m.shape).copy()
    if frame.origin:
        typed[..., 0] = frame.origin[0] + _wrapped(typed[..., 0] - frame.origin[0])
    return typed


def _round_values(along_edge: Values, room: float) -> Values:
    """At most about `room` of them, and at least two."""
    low, high = along_edge.min(), along_edge.max()
    locator = MaxNLocator(max(1, math.floor(room)), steps=[1, 2, 5, 10], min_n_ticks=2)
    values = np.asarray(locator.tick_values(low, high))
    return np.asarray(values[(values >= low) & (values <= high)])


def _labels(values: Values, wraps: bool = False) -> list[str]:
    """In full and with a plain minus sign, so that they can be typed as they stand."""
    step = values[1] - values[0] if len(values) > 1 else 1e-6
    decimals = max(0, math.ceil(-math.log10(step) - 0.01))
    return [f"{value:z.{decimals}f}" for value in (_wrapped(values) if wraps else values)]


def _wrapped(longitudes: Values) -> Values:
    return (longitudes + 180) % 360 - 180
