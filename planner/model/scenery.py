"""What a map shows besides obstacles. It is drawn for the crew, and on a site with mounts it counts too."""

from collections.abc import Iterable
from dataclasses import dataclass

import shapely

NO_TRIPOD = ("road", "water", "pitch", "wood")
NOT_WATCHED = ("water", "wood")
ONLY_DRAWN = ("path", "label")


@dataclass(frozen=True)
class Scenery:
    """`role` is one of the map's scenery roles, or "overhead" for a raised building, or "label" for a name.

    A pole and a label are points, a path and a fence are lines, and the rest are polygons.
    """

    shape: shapely.Geometry
    role: str
    name: str | None = None
    height_m: float | None = None  # of its top, above the ground
    base_m: float | None = None  # of an overhead one's underside


def ground_of(scenery: Iterable[Scenery], *roles: str) -> shapely.Geometry:
    return shapely.union_all([shapely.Polygon(), *(each.shape for each in scenery if each.role in roles)])
