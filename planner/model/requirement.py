"""Which places must be seen, by how many sensors of which kind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.model.trails import Trails
from planner.settings.coverage import CoverageSettings
from planner.settings.roles import LINE, POINT, POLYGON


@dataclass(frozen=True)
class Target:
    """A point, line or polygon of the map, with its own `k` and `sensor` where it names them."""

    shape: shapely.Geometry
    k: int | None = None
    sensor: str | None = None
    weight: float = 1.0  # in a duty cycle's average

    @property
    def dimension(self) -> int:
        return int(shapely.get_dimensions(self.shape))


@dataclass(frozen=True)
class Region:
    shape: shapely.Geometry
    k: int


@dataclass(frozen=True, eq=False)
class Requirement:
    """`fraction` of the regions' area, and `fraction` of the points, must each have their k sensors.

    A `[coverage]` table has one for its area and points, and another for the points along its lines.
    """

    sensor: str | None
    fraction: float
    regions: tuple[Region, ...]  # they do not overlap
    points: NDArray[np.float64]
    point_k: NDArray[np.int64]
    point_weight: NDArray[np.float64]
    unique: bool = False  # whether each point must have a set of sensors of its own
    min_angle_deg: float = 0.0  # at which two views must cross, wherever k is 2 or more
    trails: Trails | None = None  # where the points are those along the line targets
    max_unseen_m: float | None = None  # of those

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
    targets, zones = _own(coverage, targets), _own(coverage, zones)
    points = [target for target in targets if target.dimension == POINT]
    polygons = [target for target in targets if target.dimension == POLYGON]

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


def lines_of(coverage: CoverageSettings, targets: Sequence[Target]) -> list[Target]:
    return [target for target in _own(coverage, targets) if target.dimension == LINE]


def requirement_along(
    coverage: CoverageSettings,
    lines: Sequence[Target],
    zones: Sequence[Target],
    xy: NDArray[np.float64],
    trails: Trails,
) -> Requirement:
    """What a table asks of its lines. With `max_unseen_m`, that is no share unless it states a `fraction`."""
    spots = shapely.points(xy)
    nearest = shapely.STRtree([line.shape for line in lines]).nearest(spots)

    k = np.full(len(xy), coverage.k, np.int64)
    for zone in sorted(_own(coverage, zones), key=lambda zone: zone.k or 0):
        if zone.k is not None:
            k[shapely.covers(zone.shape, spots)] = zone.k
    for number, line in enumerate(lines):
        if line.k is not None:
            k[nearest == number] = line.k

    asks_a_share = coverage.max_unseen_m is None or "fraction" in coverage.model_fields_set
    return Requirement(
        sensor=coverage.sensor,
        fraction=coverage.fraction if asks_a_share else 0.0,
        regions=(),
        points=xy,
        point_k=np.where(trails.indoors, 0, k),
        point_weight=np.array([line.weight for line in lines], float)[nearest] * trails.step_m,
        min_angle_deg=coverage.min_angle_deg,
        trails=trails,
        max_unseen_m=coverage.max_unseen_m,
    )


def _own(coverage: CoverageSettings, features: Sequence[Target]) -> list[Target]:
    return [feature for feature in features if feature.sensor in (None, coverage.sensor)]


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
