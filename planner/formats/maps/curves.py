"""Well-known binary with the curved types that ArcGIS and QGIS write, which shapely does not read.

Most MultiSurface layers have only straight sides. A true arc becomes short straight segments.
"""

import math
import struct

import numpy as np
import shapely

from planner.formats.features import Rows

POINT, LINE, POLYGON, MULTIPOLYGON, COLLECTION = 1, 2, 3, 6, 7
CIRCULAR_STRING, COMPOUND_CURVE, CURVE_POLYGON, MULTICURVE, MULTISURFACE = 8, 9, 10, 11, 12
FIGURES_IN_A_POINT = {0: 2, 1: 3, 2: 3, 3: 4}  # by the thousands of its type: flat, Z, M, ZM
MAX_DEPTH = 10
ARC_STEP_RAD = math.radians(4)
MOST_ARCS = 20_000  # in one shape, each of which may become 90 vertices


def straightened(wkb: bytes) -> shapely.Geometry:
    """A flat shape. ValueError where the bytes are damaged, or of another type."""
    try:
        return _Reader(wkb).shape(depth=0)
    except (struct.error, LookupError, shapely.errors.ShapelyError) as error:
        raise ValueError("not well-known binary") from error


class _Reader:
    def __init__(self, wkb: bytes) -> None:
        self._wkb = wkb
        self._at = 0
        self._arcs = 0

    def shape(self, depth: int) -> shapely.Geometry:
        order = {0: ">", 1: "<"}[self._wkb[self._at]]
        self._at += 1
        thousands, kind = divmod(self._count(order), 1000)
        figures = FIGURES_IN_A_POINT[thousands]
        if depth > MAX_DEPTH or not POINT <= kind <= MULTISURFACE:
            raise ValueError("too deep, or a surface in three dimensions")

        if kind == POINT:
            return shapely.Point(self._points(order, figures, 1)[0])
        count = self._count(order)
        if kind == LINE:
            return shapely.LineString(self._points(order, figures, count))
        if kind == CIRCULAR_STRING:
            return shapely.LineString(self._along_arcs(self._points(order, figures, count)))
        if kind == POLYGON:
            return _polygon([self._points(order, figures, self._count(order)) for _ in range(count)])

        parts = [self.shape(depth + 1) for _ in range(count)]
        if kind == COMPOUND_CURVE:
            return shapely.LineString(shapely.get_coordinates(parts))
        if kind == CURVE_POLYGON:
            return _polygon([shapely.get_coordinates(ring) for ring in parts])
        if kind in (MULTIPOLYGON, MULTISURFACE) and all(part.geom_type == "Polygon" for part in parts):
            return shapely.MultiPolygon(parts)
        return shapely.GeometryCollection(parts)

    def _count(self, order: str) -> int:
        (count,) = struct.unpack_from(f"{order}I", self._wkb, self._at)
        self._at += 4
        return int(count)

    def _points(self, order: str, figures: int, count: int) -> Rows:
        values = np.frombuffer(self._wkb, f"{order}f8", count * figures, self._at)
        self._at += values.nbytes
        points = values.reshape(count, figures)[:, :2].astype(float)
        if not (np.abs(points) < 1e9).all():
            raise ValueError("its coordinates are not numbers")
        return points

    def _along_arcs(self, points: Rows) -> Rows:
        self._arcs += len(points) // 2
        if self._arcs > MOST_ARCS:
            raise ValueError("too many arcs")
        arcs = [_arc(points[at], points[at + 1], points[at + 2]) for at in range(0, len(points) - 2, 2)]
        return np.concatenate([points[:1], *arcs])


def _polygon(rings: list[Rows]) -> shapely.Geometry:
    return shapely.Polygon(rings[0], rings[1:]) if rings else shapely.Polygon()


def _arc(start: Rows, through: Rows, end: Rows) -> Rows:
    """The points after `start` on the circle through all three. Ends that meet make a whole circle."""
    to_middle, to_end = complex(*(through - start)), complex(*(end - start))
    turn = (to_middle.conjugate() * to_end).imag  # positive where the arc runs anticlockwise
    if to_end == 0:
        centre, sweep_rad = to_middle / 2, 2 * math.pi
    elif abs(turn) <= 1e-9 * abs(to_middle) * abs(to_end):
        return np.array([end])
    else:
        centre = (abs(to_middle) ** 2 * to_end - abs(to_end) ** 2 * to_middle) / (2j * turn)
        anticlockwise_rad = float(np.angle((to_end - centre) / -centre)) % (2 * math.pi)
        sweep_rad = anticlockwise_rad if turn > 0 else anticlockwise_rad - 2 * math.pi

    angles_rad = np.linspace(0, sweep_rad, math.ceil(abs(sweep_rad) / ARC_STEP_RAD) + 1)[1:-1]
    between = centre - centre * np.exp(1j * angles_rad)
    return np.vstack([np.column_stack([between.real, between.imag]) + start, end])
