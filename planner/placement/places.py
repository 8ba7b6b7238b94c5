"""Where the search may put a new node: anywhere in an outline, or at fixed places.

Fixed places are rows of x, y, tolerance, and the bearing of a wall to slide along (NaN for none).
"""

import numpy as np
import shapely

from planner.core.compiled import Bools, Floats
from planner.geometry.outline import Box, Outline, in_box
from planner.model.site import Site
from planner.model.tolerance import allowed_tolerance_m, distances_to
from planner.settings.mounts import Mount

CLEARANCE_M = 0.05  # beyond the tolerance, from walls and from the edge of the area
_SIDES_PER_QUADRANT = 4

Places = Outline | Floats


def placeable(site: Site, *off_limits: shapely.Geometry) -> shapely.Geometry:
    tolerance_m = site.settings.placement.tolerance_m
    forbidden = shapely.get_parts([site.solids, site.no_place, *off_limits])
    if tolerance_m == 0:
        margins = shapely.buffer(forbidden, CLEARANCE_M, join_style="mitre")
    else:
        # A rounded corner is drawn with chords, each of up to one and a half of these steps.
        step = np.pi / 2 / _SIDES_PER_QUADRANT
        width_m = (tolerance_m + CLEARANCE_M) / np.cos(0.75 * step)
        margins = shapely.buffer(forbidden, width_m, quad_segs=_SIDES_PER_QUADRANT)
    return site.area.buffer(-CLEARANCE_M, join_style="mitre").difference(shapely.union_all(margins))


def on_candidates(site: Site) -> Floats:
    xy = np.unique([(candidate.x_m, candidate.y_m) for candidate in site.candidates], axis=0)
    xy = xy[_is_free(site, xy)]
    return np.column_stack([xy, allowed_tolerance_m(site, xy)])


def places_for(site: Site, mount: Mount) -> Places:
    supports = site.supports
    off_limits = [supports.off_limits] if mount.on == "ground" else []
    if site.candidates:
        xy = on_candidates(site)[:, :2]
    elif mount.on == "wall":
        xy = supports.brackets(mount, site.scene.lattice.cell_m)
    elif mount.on == "pole":
        xy = supports.poles_for(mount)
    else:
        return Outline(placeable(site, *off_limits))

    fit = supports.fit(mount, xy)
    tolerance_m = allowed_tolerance_m(site, xy, [mount.name] * len(xy))
    usable = fit.holds & _is_free(site, xy, *off_limits) & (distances_to(site.no_place, xy) >= tolerance_m)
    return np.column_stack([xy, tolerance_m, fit.along_deg])[usable]


def places_within(places: Places, box: Box) -> Places:
    return places.within(box) if isinstance(places, Outline) else places[in_box(places, box)]


def _is_free(site: Site, xy: Floats, *off_limits: shapely.Geometry) -> Bools:
    forbidden = shapely.union_all([site.solids, site.no_place, *off_limits]).buffer(-1e-4, join_style="mitre")
    is_inside = shapely.intersects_xy(site.area.buffer(1e-4), *xy.T)
    return np.asarray(is_inside & ~shapely.intersects_xy(forbidden, *xy.T))
