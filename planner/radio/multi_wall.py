"""The multi-wall model: a fixed loss, by material, for each wall that a link may cross.

With its ends anywhere within their tolerances, a link sweeps two disks and the band between them. Each edge
that meets that shape adds its loss, but a run of edges that can be crossed only once counts once. `Channel`
adds `wall_loss_db` to the log-distance loss.
"""

import math
from functools import lru_cache

import numpy as np

from planner.core.compiled import Floats, Ints, inlined, kernel
from planner.model.site import Site
from planner.radio.edges import Edges, Nearby, as_seen_along, direction, distance_to, gather, sector_bit

GRAZE_M = 0.001  # a tolerance that only touches a wall does not cross it


def wall_loss_db(site: Site, xy: Floats, tolerance_m: Floats, pairs: Ints, reach_m: float) -> Floats:
    """`pairs` are sorted by their first end, and none is longer than `reach_m`."""
    edges = _walls_of(site)
    loss_db = np.zeros(len(pairs))
    radii_m = np.maximum(tolerance_m - GRAZE_M, 0)
    _add_losses(edges, Nearby.room_for(edges), xy, radii_m, pairs, reach_m, radii_m.max(), loss_db)
    return loss_db


@lru_cache(maxsize=4)
def _walls_of(site: Site) -> Edges:
    radio = site.settings.radio
    solids = site.solids_with_fabrics
    known_db = radio.wall_losses_db
    losses_db = [known_db.get(fabric.material or "", radio.wall_db) for _, fabric in solids]
    return Edges.of([shape for shape, _ in solids], losses_db)


@inlined
def _meets(u0: float, v0: float, u1: float, v1: float, length_m: float, near_m: float, far_m: float) -> bool:
    """Whether an edge meets what a link sweeps: a disk round each end, and the band between them."""
    widest_m = max(near_m, far_m)
    if min(v0, v1) > widest_m + 1e-9 or max(v0, v1) < -widest_m - 1e-9:
        return False
    if v0 * v1 <= 0 and v0 != v1 and 0 <= u0 + (u1 - u0) * v0 / (v0 - v1) <= length_m:
        return True
    if distance_to(0.0, 0.0, u0, v0, u1, v1) < near_m or distance_to(length_m, 0.0, u0, v0, u1, v1) < far_m:
        return True

    taper = (far_m - near_m) / length_m
    stretch = math.sqrt(max(1 - taper * taper, 0.0))
    return (0 <= u0 <= length_m and abs(v0) * stretch <= min(near_m + taper * u0, widest_m) + 1e-9) or (
        0 <= u1 <= length_m and abs(v1) * stretch <= min(near_m + taper * u1, widest_m) + 1e-9
    )


@kernel
def _add_losses(
    edges: Edges,
    nearby: Nearby,
    xy: Floats,
    radii_m: Floats,
    pairs: Ints,
    reach_m: float,
    widest_m: float,
    loss_db: Floats,
) -> None:
    count = 0
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        if pair == 0 or a != pairs[pair - 1, 0]:
            count = gather(edges, xy[a, 0], xy[a, 1], reach_m, widest_m, nearby)
        east, north, length_m = direction(xy, a, b)
        bit, sway = sector_bit(east, north), (radii_m[a] + radii_m[b]) / length_m

        last, last_way = -2, 0  # no edge follows -2
        for at in range(count):
            if not nearby.sectors[at] & bit:
                continue
            edge = nearby.edge[at]
            u0, v0, u1, v1 = as_seen_along(edges, edge, xy[a, 0], xy[a, 1], east, north)
            if not _meets(u0, v0, u1, v1, length_m, radii_m[a], radii_m[b]):
                continue

            # Edges in a row that all run the same way across the link can be crossed only once.
            way = 0 if abs(v1 - v0) <= sway * math.hypot(u1 - u0, v1 - v0) else (1 if v1 > v0 else -1)
            follows = edge == last + 1 and edges.outline[edge] == edges.outline[last]
            if not (follows and way != 0 and way == last_way):
                loss_db[pair] += edges.value[edge]
            last, last_way = edge, way
