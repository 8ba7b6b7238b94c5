"""Where a walker can stand, and where the map has one in a camera's sight."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray

from controller.verification.measurements.paths import faces_crossed, meets_the_surface, raised
from controller.verification.measurements.spans import Floats
from planner.check.sight import views_of
from planner.model.node import Node
from planner.model.scenery import NOT_WATCHED, ground_of
from planner.model.site import WALL_THICKNESS_M, Site

SPEED_M_S = 1.3
CHEST_M = 1.2  # a walker who is hidden higher up than this may well be missed
ELBOW_ROOM_M = 0.3


def can_stand_at(site: Site, xy: Floats) -> NDArray[np.bool_]:
    """A flat view ends at every solid. One from a height passes over them, and over water and woods."""
    if not site.mounts:
        return np.ones(len(xy), bool)
    barred = shapely.union(site.solids, ground_of(site.scenery, *NOT_WATCHED)).buffer(ELBOW_ROOM_M, 2)
    shapely.prepare(barred)
    return np.asarray(site.scene.has_room_at(xy) & ~shapely.intersects_xy(barred, xy))


def barriers_to_a_walker(site: Site) -> shapely.Geometry:
    """What a route may not cross: solids, all outside the area, and with mounts whatever fills the rest."""
    filled = [site.covered_ground, ground_of(site.scenery, *NOT_WATCHED)] if site.mounts else []
    return shapely.union_all([site.solids, outside_of(site), *filled])


def outside_of(site: Site) -> shapely.Geometry:
    """A frame round the area, as a barrier."""
    within = site.area.buffer(WALL_THICKNESS_M / 4, join_style="mitre")
    return within.envelope.buffer(1, join_style="mitre").difference(within)


def is_last_resort(site: Site, xy: Floats) -> NDArray[np.bool_]:
    """A `no_place` zone may be a pond or a road. A site with mounts knows its roads."""
    roads = ground_of(site.scenery if site.mounts else (), "road")
    return np.asarray(shapely.intersects_xy(site.no_place, xy) | shapely.intersects_xy(roads, xy))


def targets_are_above_a_walker(site: Site) -> bool:
    return bool(site.mounts) and any(table.target_height_m > CHEST_M for table in site.settings.coverage)


def views_of_a_walker(site: Site, cameras: Sequence[Node]) -> list[shapely.Geometry]:
    """The planned views, less the ground on which only something taller than a walker would show."""
    if targets_are_above_a_walker(site):
        tables = tuple(
            table.model_copy(update={"target_height_m": min(table.target_height_m, CHEST_M)})
            for table in site.settings.coverage
        )
        site = replace(site, settings=site.settings.model_copy(update={"coverage": tables}))
    return views_of(site, cameras)


class PlainSight:
    """Whether the map has nothing between a camera and a walker, however far apart they are."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._solids = shapely.STRtree(shapely.get_parts(site.solids))

    def of(self, node: Node, xy: Floats) -> NDArray[np.bool_]:
        site = self._site
        if not site.mounts:
            lines = shapely.linestrings(np.stack([np.broadcast_to(node.xy, xy.shape), xy], axis=1))
            return ~np.isin(np.arange(len(xy)), self._solids.query(lines, predicate="intersects")[0])

        walkers = raised(site.scene, xy, min(site.target_height_m(site.devices[node.device]), CHEST_M))
        eyes = np.broadcast_to(raised(site.scene, node.xy, site.height_m(node)), walkers.shape)
        passes_walls = faces_crossed(site.scene, eyes, walkers) == 0
        return np.asarray(passes_walls & ~meets_the_surface(site.scene, eyes, walkers))
