"""Map projection: the one place that turns a map's coordinates into ground metres and back.

A site's `Frame` is the azimuthal equidistant projection about its centre, on the WGS 84 ellipsoid. A map in
any other system goes by way of longitude and latitude. The readers project with it, and whatever writes or
names a place projects back.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pyproj
import pyproj.network
import shapely
from numpy.typing import ArrayLike, NDArray

LOCAL = "local"
WGS84 = "EPSG:4326"

# Within this distance of the origin, the frame stretches no length by more than 2 parts in 10,000.
MAX_REACH_M = 200_000


@dataclass(frozen=True)
class Frame:
    """Metres east and north of `origin` (longitude, latitude). With none, the map is in metres already."""

    origin: tuple[float, float] | None = None

    @property
    def is_local(self) -> bool:
        return self.origin is None

    @cached_property
    def _projection(self) -> pyproj.Proj:
        assert self.origin is not None
        return pyproj.Proj(proj="aeqd", lon_0=self.origin[0], lat_0=self.origin[1], ellps="WGS84")

    def to_metres(self, coordinates: ArrayLike) -> NDArray[np.float64]:
        """Rows of (longitude, latitude) as rows of (x, y)."""
        rows = np.asarray(coordinates, float).reshape(-1, 2)
        return rows if self.is_local else np.column_stack(self._projection(*rows.T.tolist()))

    def from_metres(self, xy: ArrayLike) -> NDArray[np.float64]:
        """Rows of (x, y) as a plan file holds them. Degrees are rounded to about a micrometre."""
        rows = np.asarray(xy, float).reshape(-1, 2)
        if self.is_local:
            return rows
        xs, ys = rows.T.tolist()
        return np.column_stack(self._projection(xs, ys, inverse=True)).round(11)

    def shape_to_metres(self, geometry: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(geometry, self.to_metres)

    def shape_from_metres(self, geometry: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(geometry, self.from_metres)

    def describe(self, x_m: float, y_m: float) -> str:
        """A place in the words of the user's own map."""
        if self.is_local:
            return f"({x_m:.0f}, {y_m:.0f})"
        longitude, latitude = self.from_metres((x_m, y_m))[0]
        return f"latitude {latitude:.6f}, longitude {longitude:.6f}"


@cache
def standard_crs(name: str) -> str:
    """The usual name of a coordinate system, such as EPSG:3857. ValueError where it is none on the globe."""
    if name.strip().lower() == LOCAL:
        return LOCAL
    if name == WGS84:
        return WGS84

    try:
        crs = pyproj.CRS.from_user_input(name).to_2d()
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        if crs.equals(WGS84, ignore_axis_order=True):
            return WGS84
        if crs.is_projected or crs.is_geographic:
            _transformer(name)
            return ":".join(crs.to_authority(min_confidence=100) or (name,))
    except pyproj.exceptions.ProjError:
        pass
    raise ValueError(f'"{name}" is not a known map coordinate system')


def to_degrees(shapes: ArrayLike, crs: str) -> NDArray[np.object_]:
    """Shapes in `crs`, x first, as longitude and latitude. Places that it cannot hold become infinite."""

    def convert(rows: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.column_stack(_transformer(crs).transform(*rows.T.tolist()))

    return np.asarray(shapes if crs == WGS84 else shapely.transform(shapes, convert), object)


def from_degrees(degrees: NDArray[np.float64], crs: str) -> NDArray[np.float64]:
    """Rows of longitude and latitude in `crs`, x first."""
    if crs == WGS84 or not len(degrees):
        return degrees
    xs, ys = degrees.T.tolist()
    return np.column_stack(_transformer(crs).transform(xs, ys, direction="INVERSE"))


@cache
def grid_unit_m(crs: str | None) -> float:
    """The metres in one unit of a projected system's coordinates, and 1 for any other."""
    if crs is None or standard_crs(crs) == LOCAL:
        return 1.0
    system = pyproj.CRS.from_user_input(crs)
    return float(system.axis_info[0].unit_conversion_factor) if system.is_projected else 1.0


def crs_label(crs: str) -> str:
    """Short enough to show, where a system has no code."""
    return crs if len(crs) < 40 else str(pyproj.CRS.from_user_input(crs).name)


def are_degrees(rows: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each row, whether it can be a longitude and a latitude."""
    return (np.abs(rows[:, 0]) <= 180) & (np.abs(rows[:, 1]) <= 90)


@cache
def _transformer(crs: str) -> pyproj.Transformer:
    # A map must never make PROJ fetch a datum grid.
    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    return pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
