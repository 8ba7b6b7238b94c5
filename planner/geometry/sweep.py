"""A sweep along a path, which counts exactly how many views hold each stretch of it.

The count changes only where the path crosses a view's edge. So the path is cut at each crossing, the middle
of each piece is tested, and the entries and exits are added up in order. `holes.py` calls `sweep_paths`.
"""

import math
from typing import NamedTuple

from planner.core.compiled import ZERO, Floats, Ints, inlined, inner, kernel
from planner.geometry import horizon as h
from planner.geometry.index import BoxIndex, find_near
from planner.geometry.outline import Box
from planner.geometry.views import Views, sees

OFFSET_M = 2e-4  # of a path from the edge that it follows; no shorter stretch is reported

# (x, y, dx, dy, radius). With radius 0, the segment from (x, y) along (dx, dy). Otherwise the arc round
# (x, y) from angle dx through angle dy. Either is swept from 0 to 1.
Path = tuple[float, float, float, float, float]


class Rims(NamedTuple):
    """The straight edges of all the views."""

    start: Ints  # each view's first segment
    segments: Floats  # (x0, y0, x1, y1, whether it runs through the open and not along a wall)


class SweepScratch(NamedTuple):
    eyes: Ints
    edges: Ints
    cuts: Floats
    events: Floats  # (where along the path, change in the count)


@inlined
def _point_at(path: Path, along: float) -> tuple[float, float]:
    x, y, dx, dy, radius = path
    if radius == 0:
        return x + along * dx, y + along * dy
    return x + radius * math.cos(dx + along * dy), y + radius * math.sin(dx + along * dy)


@inlined
def _cut(cuts: Floats, count: int, along: float) -> int:
    """Insert in order, between the first cut and the last."""
    if not cuts[0] < along < cuts[count - 1]:
        return count
    place = count
    while cuts[place - 1] > along:
        cuts[place] = cuts[place - 1]
        place -= 1
    cuts[place] = along
    return count + 1


@inlined
def _meet_circle(px: float, py: float, dx: float, dy: float, radius: float) -> tuple[float, float]:
    """Where p + t d meets the circle round the origin; NaN where it does not."""
    length2, towards = dx * dx + dy * dy, px * dx + py * dy
    half = math.sqrt(towards * towards - length2 * (px * px + py * py - radius * radius))
    return (-towards - half) / length2, (-towards + half) / length2


@inlined
def _cut_by_segment(path: Path, segments: Floats, i: int, cuts: Floats, count: int) -> int:
    x, y, dx, dy, radius = path
    px, py, qx, qy = segments[i, 0] - x, segments[i, 1] - y, segments[i, 2] - x, segments[i, 3] - y
    sx, sy = qx - px, qy - py

    if radius == 0:
        if (dx * py - dy * px) * (dx * qy - dy * qx) <= 0:
            count = _cut(cuts, count, (px * sy - py * sx) / (dx * sy - dy * sx))
        return count

    for t in _meet_circle(px, py, sx, sy, radius):
        if 0 <= t <= 1:
            count = _cut(cuts, count, _along_arc(path, math.atan2(py + t * sy, px + t * sx)))
    return count


@inlined
def _along_arc(path: Path, angle: float) -> float:
    turned = angle - path[2]
    return (turned - math.tau * math.floor(turned / math.tau)) / path[3]


@inlined
def _cut_by_view(path: Path, views: Views, rims: Rims, eye: int, cuts: Floats) -> int:
    """Cut the whole path wherever it may enter or leave one view."""
    x, y, dx, dy, radius = path
    px, py, reach = views.eyes[eye, h.X] - x, views.eyes[eye, h.Y] - y, views.eyes[eye, h.REACH]
    cuts[0], cuts[1] = 0.0, 1.0
    count = ZERO + 2

    if radius == 0:
        enters, leaves = _meet_circle(-px, -py, dx, dy, reach)
        if not (enters < 1 and leaves > 0):
            return 0
        count = _cut(cuts, _cut(cuts, count, enters), leaves)
    else:
        distance = math.sqrt(px * px + py * py)
        if distance > radius + reach:
            return 0
        half = math.acos((radius * radius + distance * distance - reach * reach) / (2 * radius * distance))
        bearing = math.atan2(py, px)
        count = _cut(
            cuts, _cut(cuts, count, _along_arc(path, bearing - half)), _along_arc(path, bearing + half)
        )
        if count == 2 and distance + radius > reach and math.cos(dx + dy / 2 - bearing) < math.cos(half):
            return 0

    for i in range(rims.start[eye], rims.start[eye + 1]):
        count = _cut_by_segment(path, rims.segments, i, cuts, count)
    return count


@inlined
def _add_event(events: Floats, count: int, along: float, change: float) -> int:
    place = count
    while place > 0 and events[place - 1, 0] > along:
        events[place, 0], events[place, 1] = events[place - 1, 0], events[place - 1, 1]
        place -= 1
    events[place, 0], events[place, 1] = along, change
    return count + 1


@inner
def _report(
    path: Path, start: float, end: float, edges: Floats, near: Ints, cuts: Floats, out: Floats, total: int
) -> int:
    """Write a short stretch to `out`, in pieces that each lie wholly in or out of the region."""
    cuts[0], cuts[1] = start, end
    count = ZERO + 2
    for edge in near:
        count = _cut_by_segment(path, edges, edge, cuts, count)

    path_length = math.hypot(path[2], path[3]) if path[4] == 0 else path[3] * path[4]
    for i in range(count - 1):
        share = cuts[i + 1] - cuts[i]
        if share * path_length < OFFSET_M:
            continue
        if total < len(out):
            out[total, 0], out[total, 1] = _point_at(path, cuts[i] + 0.02 * share)
            out[total, 2], out[total, 3] = _point_at(path, cuts[i] + 0.5 * share)
            out[total, 4] = share * path_length
        total += 1
    return total


@inlined
def _meets_any(disks: Floats, x0: float, y0: float, x1: float, y1: float) -> bool:
    for i in range(len(disks)):
        x, y = disks[i, 0], disks[i, 1]
        if max(x0 - x, x - x1, 0.0) ** 2 + max(y0 - y, y - y1, 0.0) ** 2 <= disks[i, 2] ** 2:
            return True
    return False


@inlined
def _sweep(
    path: Path,
    views: Views,
    rims: Rims,
    edges: Floats,
    index: BoxIndex,
    box: Box,
    k: int,
    suspects: Floats,
    scratch: SweepScratch,
    out: Floats,
    total: int,
) -> int:
    """Add the short stretches of one path. An arc must lie in one quadrant, so its ends give its box."""
    (ax, ay), (bx, by) = _point_at(path, 0.0), _point_at(path, 1.0)
    x0, y0 = max(min(ax, bx), box[0]), max(min(ay, by), box[1])
    x1, y1 = min(max(ax, bx), box[2]), min(max(ay, by), box[3])
    if not (x0 <= x1 and y0 <= y1 and _meets_any(suspects, x0, y0, x1, y1)):
        return total

    cuts, events = scratch.cuts, scratch.events
    event_count = seen_throughout = ZERO
    for eye in scratch.eyes[: find_near(views.extents, x0, y0, x1, y1, scratch.eyes)]:
        count, inside = _cut_by_view(path, views, rims, eye, cuts), False
        for i in range(count - 1):
            x, y = _point_at(path, (cuts[i] + cuts[i + 1]) / 2)
            if sees(views, eye, x, y) != inside:
                inside = not inside
                event_count = _add_event(events, event_count, cuts[i], 1.0 if inside else -1.0)
        seen_throughout += inside and count == 2
        if seen_throughout >= k:
            return total

    # A last event that is sure to reach k closes a stretch that is still short at the end.
    event_count = _add_event(events, event_count, 1.0, float(k + len(views.eyes)))
    seen, short_since, near_count = 0.0, 0.0, -1
    for i in range(event_count):
        was_short, along = seen < k, events[i, 0]
        seen += events[i, 1]
        if not was_short:
            short_since = along
        elif seen >= k and along > short_since:
            if near_count < 0:
                near_count = find_near(index, x0, y0, x1, y1, scratch.edges)
            total = _report(path, short_since, along, edges, scratch.edges[:near_count], cuts, out, total)
    return total


@kernel
def sweep_paths(
    paths: Floats,
    views: Views,
    rims: Rims,
    edges: Floats,
    index: BoxIndex,
    box: Box,
    k: int,
    suspects: Floats,
    scratch: SweepScratch,
    out: Floats,
) -> int:
    """Write the stretches of `paths` that fewer than k views hold. `edges` and `box` are the region's.

    A path that meets none of the `suspects`, which are disks (x, y, radius), is passed over.
    """
    total = ZERO
    for i in range(len(paths)):
        path = (paths[i, 0], paths[i, 1], paths[i, 2], paths[i, 3], paths[i, 4])
        total = _sweep(path, views, rims, edges, index, box, k, suspects, scratch, out, total)
    return total
