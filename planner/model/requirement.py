"""Which places must be seen, by how many sensors of which kind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.settings.coverage import CoverageSettings


@dataclass(frozen=True)
class Target:
    """A point or polygon of the map, with its own `k` and `sensor` where it names them."""

    shape: shapely.Geometry
    k: int | None = None
    sensor: str | None = None
    weight: float = 1.0  # in a duty cycle's average


@dataclass(frozen=True)
class Region:
    shape: shapely.Geometry
    k: int


@dataclass(frozen=True, eq=False)
class Requirement:
    """`fraction` of the regions' area, and `fraction` of the points, must each have their k sensors."""

    sensor: str | None
    fraction: float
    regions: tuple[Region, ...]  # they do not overlap
    points: NDArray[np.float64]
    point_k: NDArray[np.int64]
    point_weight: NDArray[np.float64]
    unique: bool = False  # whether each point must have a set of sensors of its own
    min_angle_deg: float = 0.0  # at which two views must cross, wherever k is 2 or more

    @property
    def area_m2(self) -> float:
        return float(sum(region.shape.area for region in self.regions))


def requirement_for(
    coverage: CoverageSettings,
    open_ground: shapely.Geometry,
    targets: Sequence[Target],
    zones: Sequence[Target],
) -> Requirement:
    """What one `[coverage]` table asks: of the map's targets if it has any, or else of all open ground."""

    def own(features: Sequence[Target]) -> list[Target]:
        return [feature for feature in features if feature.sensor in (None, coverage.sensor)]

    targets, zones = own(targets), own(zones)
    points = [target for target in targets if target.shape.geom_type == "Point"]
    polygons = [target for target in targets if target.shape.geom_type != "Point"]

    ground = open_ground
    if targets:
        ground = ground.intersection(shapely.union_all([polygon.shape for polygon in polygons])).buffer(0)

    overrides = [feature for feature in (*polygons, *zones) if feature.k is not None]
    return Requirement(
        sensor=coverage.sensor,
        fraction=coverage.fraction,
        regions=_split_by_k(ground, coverage.k, overrides),
        points=shapely.get_coordinates([point.shape for point in points]),
        point_k=np.array([_k_at(point, coverage.k, zones) for point in points], np.int64),
        point_weight=np.array([point.weight for point in points], float),
        unique=coverage.unique,
        min_angle_deg=coverage.min_angle_deg,
    )


def _k_at(point: Target, usual_k: int, zones: Sequence[Target]) -> int:
    if point.k is not None:
        return point.k
    return max(
        (zone.k for zone in zones if zone.k is not None and zone.shape.covers(point.shape)), default=usual_k
    )


def _split_by_k(ground: shapely.Geometry, usual_k: int, overrides: Sequence[Target]) -> tuple[Region, ...]:
    """Where overrides overlap, the highest k holds."""
    regions = []
    for k in sorted({feature.k or 0 for feature in overrides}, reverse=True):
        outline = shapely.union_all([feature.shape for feature in overrides if feature.k == k])
        regions.append(Region(ground.intersection(outline).buffer(0), k))
        ground = ground.difference(outline)

    regions.append(Region(ground, usual_k))
    return tuple(region for region in regions if region.k > 0 and region.shape.area > 0)
