"""Who sees which point: exact sight lines, from anywhere within each sensor's tolerance.

`trace_views` finds each eye's visibility polygon once, as wedges round the eye. A point is then tested
against the range, the field of view and the one wedge that its direction falls in. Placement builds its
covering rows with `who_sees`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from planner.core.compiled import Bools, Floats, Ints, filled, inlined, kernel
from planner.geometry import horizon as h
from planner.geometry.horizon import direction_of, trace_horizons
from planner.geometry.index import BoxIndex, find_near, index_boxes, room_for
from planner.geometry.outline import Outline
from planner.model.measured import BlindSector
from planner.model.node import Node
from planner.model.site import Site

_OFF_THE_WALL_M = 1e-5


class Views(NamedTuple):
    eyes: Floats
    start: Ints  # each eye's first wedge
    bins: Ints  # each eye's first wedge in each of a few equal ranges of direction
    wedges: Floats
    extents: BoxIndex

    def only_of(self, open_eyes: Bools) -> "Views":
        """The other eyes keep their numbers, and see nothing."""
        eyes = self.eyes.copy()
        eyes[~open_eyes, h.REACH] = 0
        return self._replace(eyes=eyes)


def eyes_at(
    xy: Floats,
    sense_m: ArrayLike,
    tolerance_m: ArrayLike = 0.0,
    needs_sight: ArrayLike = True,
    fov_deg: ArrayLike = 360.0,
    heading_deg: ArrayLike = 0.0,
) -> Floats:
    """Sensors as rows, with `horizon.py`'s columns. Each argument is one value, or one for each sensor."""
    eyes = np.zeros((len(xy), 10))
    eyes[:, [h.X, h.Y]] = xy
    eyes[:, h.REACH] = np.maximum(np.subtract(sense_m, tolerance_m), 0)
    eyes[:, h.TOLERANCE] = tolerance_m
    eyes[:, h.NEEDS_SIGHT] = needs_sight

    fov, heading = np.radians(fov_deg), np.radians(heading_deg)
    eyes[:, h.FIELD] = np.where(fov >= math.tau, h.ALL_ROUND, np.where(fov <= math.pi, h.NARROW, h.WIDE))
    eyes[:, h.LEFT_X], eyes[:, h.LEFT_Y] = np.cos(heading - fov / 2), -np.sin(heading - fov / 2)
    eyes[:, h.RIGHT_X], eyes[:, h.RIGHT_Y] = -np.cos(heading + fov / 2), np.sin(heading + fov / 2)
    return eyes


def trace_views(
    eyes: Floats,
    solids: Outline,
    blind: Mapping[int, Sequence[BlindSector]] | None = None,
    is_clear: Bools | np.bool_ = np.False_,
) -> Views:
    """`blind` holds the measured blind sectors of some of the eyes, by position in `eyes`.

    `is_clear` marks those that are known to touch no solid, which saves testing them.
    """
    eyes = _out_of_walls(eyes, solids, np.flatnonzero(~is_clear & (eyes[:, h.NEEDS_SIGHT] > 0)))
    screens = np.array(
        [(eye, *chord) for eye, sectors in (blind or {}).items() for s in sectors for chord in _chords(s)],
        float,
    ).reshape(-1, 5)

    start = np.empty(len(eyes) + 1, np.int64)
    bins = np.empty((len(eyes), 4 * h.BINS_PER_QUADRANT), np.int32)
    work = np.empty((2, 12 * (len(solids.edges) + len(screens)) + 16, 4))
    near = room_for(solids.index)
    wedges = filled(
        lambda out: trace_horizons(
            eyes, solids.edges, solids.turns, solids.index, screens, near, work, start, bins, out
        ),
        96 * len(eyes),
        4,
    )

    xy, reach = eyes[:, [h.X, h.Y]], eyes[:, [h.REACH]]
    return Views(eyes, start, bins, wedges, index_boxes(np.hstack([xy - reach, xy + reach])))


def views_of_nodes(site: Site, nodes: Sequence[Node]) -> Views:
    devices = [site.devices[node.device] for node in nodes]
    eyes = eyes_at(
        np.array([node.xy for node in nodes]).reshape(-1, 2),
        [device.sense_m or 0.0 for device in devices],
        [node.tolerance_m for node in nodes],
        [device.line_of_sight for device in devices],
        [device.fov_deg for device in devices],
        [node.heading_deg or 0.0 for node in nodes],
    )
    blind = site.measured.blind if site.measured else {}
    return trace_views(
        eyes, Outline(site.solids), {i: blind[n.id] for i, n in enumerate(nodes) if n.id in blind}
    )


def who_sees(views: Views, points: Floats) -> scipy.sparse.csr_array:
    """A row for each point and a column for each eye. Columns within a row are in no order."""
    points = np.ascontiguousarray(points, float)
    start = np.empty(len(points) + 1, np.int32)
    near = room_for(views.extents)
    guess = len(points) * min(len(views.eyes), 400)
    members = filled(lambda out: _list_viewers(views, points, near, start, out), guess, dtype=np.int32)
    return scipy.sparse.csr_array(
        (np.ones(len(members), np.bool_), members, start), shape=(len(points), len(views.eyes))
    )


@inlined
def sees(views: Views, eye: int, x: float, y: float) -> bool:
    eyes, wedges = views.eyes, views.wedges
    dx, dy = x - eyes[eye, h.X], y - eyes[eye, h.Y]
    if dx * dx + dy * dy > eyes[eye, h.REACH] ** 2 or eyes[eye, h.REACH] == 0:
        return False

    if eyes[eye, h.FIELD] != h.ALL_ROUND:
        left = dx * eyes[eye, h.LEFT_X] + dy * eyes[eye, h.LEFT_Y]
        right = dx * eyes[eye, h.RIGHT_X] + dy * eyes[eye, h.RIGHT_Y]
        inside_m = min(left, right) if eyes[eye, h.FIELD] == h.NARROW else max(left, right)
        if inside_m < eyes[eye, h.TOLERANCE]:
            return False

    direction = direction_of(dx, dy)
    wedge = views.bins[eye, int(direction * h.BINS_PER_QUADRANT)]
    while wedges[wedge, h.END] <= direction:
        wedge += 1
    return bool(wedges[wedge, h.UX] * dx + wedges[wedge, h.UY] * dy <= 1 + 1e-9)


@kernel
def _list_viewers(views: Views, points: Floats, near: Ints, start: Ints, out: Ints) -> int:
    total = 0
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        start[point] = total
        for eye in near[: find_near(views.extents, x, y, x, y, near)]:
            # Without a branch: every eye is written, and only one that sees is counted.
            if total < len(out):
                out[total] = eye
            total += sees(views, eye, x, y)

    start[len(points)] = total
    return total


def _out_of_walls(eyes: Floats, solids: Outline, suspects: Ints) -> Floats:
    """An eye on a wall looks out from just in front of it. One inside a solid sees nothing."""
    xy = eyes[:, [h.X, h.Y]]
    touching = suspects[solids.touches(xy[suspects], _OFF_THE_WALL_M / 2)] if len(suspects) else suspects
    if len(touching) == 0:
        return eyes

    eyes = eyes.copy()
    angles = np.linspace(0.1, 0.1 + math.tau, 16, endpoint=False)
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    for eye in touching:
        free = around[~solids.contains(xy[eye] + 4 * _OFF_THE_WALL_M * around)]
        way_out = free.sum(axis=0)
        if np.hypot(*way_out) < 0.5:
            eyes[eye, h.REACH] = 0
        else:
            eyes[eye, [h.X, h.Y]] += _OFF_THE_WALL_M * way_out / np.hypot(*way_out)
    return eyes


def _chords(sector: BlindSector) -> list[tuple[float, ...]]:
    """Anticlockwise segments round the eye that hide all of a blind sector, and a little more."""
    width_deg = min(sector.width_deg, 360)
    bearings = np.radians(
        np.linspace(sector.start_deg + width_deg, sector.start_deg, int(width_deg // 10) + 2)
    )
    xy = max(sector.beyond_m, 0.01) * np.column_stack([np.sin(bearings), np.cos(bearings)])
    return [tuple(chord) for chord in np.hstack([xy[:-1], xy[1:]])]
