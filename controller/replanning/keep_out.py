"""Ground on which a repair should put no new node."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from controller.evidence import Evidence
from controller.verification.measurements.deployment import Deployment
from planner.model.measured import BlindSector

# Radii round a blocked camera, as shares of its range.
WIDE, NARROW = 0.7, 0.2
BESIDE = 0.4  # of either: the ground that the obstruction itself may stand on


def unmountable(evidence: Evidence) -> shapely.Geometry:
    """Where installers have said that nothing can be mounted."""
    disks = [shapely.Point(each.x_m, each.y_m).buffer(each.accuracy_m) for each in evidence.blocked]
    return shapely.union_all([shapely.Polygon(), *disks])


def behind_obstructions(
    deployment: Deployment, blind: Mapping[str, Sequence[BlindSector]], radius: float
) -> shapely.Geometry:
    """The walk shows in which direction a view is blocked, but not how far off the obstruction stands.

    A camera beside or behind the blocked one would look at the same thing. So out to `radius`, new ones
    must stand in its blind sectors.
    """
    shapes = [shapely.Polygon()]
    for node in deployment.cameras:
        if sectors := [each for each in blind.get(node.id, ()) if not _is_a_short_range(each)]:
            sense_m = deployment.site.devices[node.device].sense_m or 0.0
            centre = shapely.Point(node.xy)
            wedges = shapely.union_all([_wedge(node.xy, sector, 2 * sense_m) for sector in sectors])
            shapes += [
                centre.buffer(BESIDE * radius * sense_m, 4),
                centre.buffer(radius * sense_m, 4).difference(wedges),
            ]
    return shapely.union_all(shapes)


def _is_a_short_range(sector: BlindSector) -> bool:
    return sector.width_deg >= 360 and sector.beyond_m > 0


def _wedge(apex: tuple[float, float], sector: BlindSector, radius_m: float) -> shapely.Geometry:
    bearings = np.radians(sector.start_deg + np.linspace(0, sector.width_deg, 9))
    arc = radius_m * np.column_stack([np.sin(bearings), np.cos(bearings)]) + apex
    return shapely.Polygon([apex, *arc]).buffer(0)
