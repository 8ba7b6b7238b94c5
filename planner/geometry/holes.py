"""Coverage holes, found by sweeping the boundaries of the views and without sampling.

Every hole has a rim, and each piece of the rim is the edge of a view or of the region. So a sweep just
outside every view's edge, and just inside the region's, passes through every hole that is wider than its
offset. The same sweep along parallel scan lines measures the holes' area. Placement's `Sight` calls both.
"""

import math

import numpy as np

from planner.core.compiled import ZERO, Floats, Ints, filled, inlined, kernel
from planner.geometry import horizon as h
from planner.geometry.horizon import vector_of
from planner.geometry.index import room_for
from planner.geometry.outline import Box, Outline
from planner.geometry.sweep import OFFSET_M, Rims, SweepScratch, sweep_paths
from planner.geometry.views import Views

ANYWHERE = np.array([[0.0, 0.0, np.inf]])
_SCAN_SLOPE = 0.3819660112501051  # far from the angles that walls are drawn at


def find_holes(views: Views, region: Outline, k: int, suspects: Floats = ANYWHERE) -> Floats:
    """Stretches of the rims of all places in `region` that fewer than k of the views hold.

    A row is a point just after the stretch's start, one in its middle, and its length. Both points are short.
    Where any hole is known to lie in some disks (x, y, radius), giving those as `suspects` saves time.
    """
    if region.shape.is_empty:
        return np.empty((0, 5))

    rims = _rims_of(views)
    in_the_open = rims.segments[rims.segments[:, 4] > 0, :4]
    straight = np.vstack([_shifted_left(in_the_open, -OFFSET_M), _shifted_left(region.edges, OFFSET_M)])
    arcs = np.empty((4 * len(views.eyes), 5))
    paths = np.vstack([_as_paths(straight), arcs[: _list_arcs(views, arcs)]])

    stretches = _short_stretches(views, rims, region, k, paths, suspects)
    return stretches[region.contains(stretches[:, 2:4]) & region.contains(stretches[:, :2])]


def short_area_m2(views: Views, region: Outline, k: int, spacing_m: float, stride_m: float) -> float:
    """The area that fewer than k views hold, from exact lengths along lines `spacing_m` apart.

    The lines are fixed to the site, so the areas of a region's parts add up to that of the whole.
    """
    if region.shape.is_empty:
        return 0.0

    x0, y0, x1, y1 = _bounds(region)
    first, last = (y0 - _SCAN_SLOPE * x1) // spacing_m, (y1 - _SCAN_SLOPE * x0) // spacing_m
    x, offset = np.meshgrid(np.arange(x0, x1, stride_m), (np.arange(first, last + 1) + 0.5) * spacing_m)
    y = _SCAN_SLOPE * x + offset
    paths = _as_paths(np.stack([x, y, x + stride_m, y + _SCAN_SLOPE * stride_m], axis=-1).reshape(-1, 4))

    stretches = _short_stretches(views, _rims_of(views), region, k, paths, ANYWHERE)
    length_m = stretches[region.contains(stretches[:, 2:4]), 4].sum()
    return float(length_m * spacing_m / math.hypot(1, _SCAN_SLOPE))


def _short_stretches(
    views: Views, rims: Rims, region: Outline, k: int, paths: Floats, suspects: Floats
) -> Floats:
    scratch = _scratch(views, rims, region)
    box = _bounds(region)
    return filled(
        lambda out: sweep_paths(
            paths, views, rims, region.edges, region.index, box, k, suspects, scratch, out
        ),
        4 * len(paths),
        5,
    )


def _bounds(region: Outline) -> Box:
    x0, y0, x1, y1 = region.shape.bounds
    return x0, y0, x1, y1


def _scratch(views: Views, rims: Rims, region: Outline) -> SweepScratch:
    room = 2 * (len(rims.segments) + len(region.edges)) + 8 * len(views.eyes) + 16
    return SweepScratch(
        room_for(views.extents), room_for(region.index), np.empty(room), np.empty((2 * room, 2))
    )


def _as_paths(segments: Floats) -> Floats:
    return np.column_stack([segments[:, :2], segments[:, 2:] - segments[:, :2], np.zeros(len(segments))])


def _shifted_left(segments: Floats, offset_m: float) -> Floats:
    steps = segments[:, 2:] - segments[:, :2]
    left = steps[:, ::-1] * (-offset_m, offset_m) / np.hypot(*steps.T)[:, None]
    shifted: Floats = segments + np.hstack([left, left])
    return shifted


def _rims_of(views: Views) -> Rims:
    start = np.empty(len(views.eyes) + 1, np.int64)
    segments = np.empty((2 * len(views.wedges) + 2 * len(views.eyes), 5))
    return Rims(start, segments[: _list_rims(views, start, segments)])


@inlined
def _add(
    out: Floats, count: int, eye: Floats, ax: float, ay: float, bx: float, by: float, is_open: float
) -> int:
    x, y = eye[h.X], eye[h.Y]
    out[count, 0], out[count, 1], out[count, 2], out[count, 3] = x + ax, y + ay, x + bx, y + by
    out[count, 4] = is_open
    return count + (abs(ax - bx) + abs(ay - by) > 1e-6)


@kernel
def _list_rims(views: Views, start: Ints, out: Floats) -> int:
    """The straight edges of each view, with the view on their left."""
    eyes, wedges, count = views.eyes, views.wedges, ZERO

    for eye in range(len(eyes)):
        here, reach, tolerance = eyes[eye], eyes[eye, h.REACH], eyes[eye, h.TOLERANCE]
        start[eye], first, stop = count, views.start[eye], views.start[eye + 1]
        if reach == 0:
            continue

        for wedge in range(first, stop):
            following = wedge + 1 if wedge + 1 < stop else first
            dx, dy = vector_of(wedges[wedge, h.END])
            nearness = wedges[wedge, h.UX] * dx + wedges[wedge, h.UY] * dy
            next_nearness = wedges[following, h.UX] * dx + wedges[following, h.UY] * dy
            least = math.hypot(dx, dy) / max(reach, 1e-9)
            out_to, on_from = 1 / max(nearness, least), 1 / max(next_nearness, least)
            count = _add(out, count, here, dx * out_to, dy * out_to, dx * on_from, dy * on_from, 1.0)

            if nearness > 0:
                sx, sy = vector_of(wedges[wedge - 1, h.END] if wedge > first else 0.0)
                at_start = wedges[wedge, h.UX] * sx + wedges[wedge, h.UY] * sy
                ax, ay, bx, by = sx / at_start, sy / at_start, dx / nearness, dy / nearness
                count = _add(out, count, here, ax, ay, bx, by, wedges[wedge, h.IS_SHADOW])

        if eyes[eye, h.FIELD] != h.ALL_ROUND:
            for column in (h.LEFT_X, h.RIGHT_X):
                nx, ny = eyes[eye, column], eyes[eye, column + 1]
                px, py = nx * tolerance, ny * tolerance
                ax, ay, bx, by = px - ny * reach, py + nx * reach, px + ny * reach, py - nx * reach
                count = _add(out, count, here, ax, ay, bx, by, 1.0)

    start[len(eyes)] = count
    return count


@kernel
def _list_arcs(views: Views, out: Floats) -> int:
    """In each quadrant, a path just beyond the part of each view that ends at its reach and not at a wall."""
    wedges, count = views.wedges, 0

    for eye in range(len(views.eyes)):
        reach, start, first, last = views.eyes[eye, h.REACH], 0.0, 4.0, 0.0

        for wedge in range(views.start[eye], views.start[eye + 1]):
            end = wedges[wedge, h.END]
            for direction in (start, end):
                dx, dy = vector_of(direction)
                if (wedges[wedge, h.UX] * dx + wedges[wedge, h.UY] * dy) * reach < math.hypot(dx, dy):
                    first, last = min(first, start), end
            start = end

            if end == math.floor(end) and first < last and reach > 0:
                (ax, ay), (bx, by) = vector_of(first), vector_of(last)
                out[count, 0], out[count, 1] = views.eyes[eye, h.X], views.eyes[eye, h.Y]
                out[count, 2] = math.atan2(ay, ax)
                out[count, 3] = math.atan2(ax * by - ay * bx, ax * bx + ay * by)
                out[count, 4] = reach + OFFSET_M
                count, first = count + 1, 4.0

    return count
