"""CityJSON's own structure, in versions 1.0 to 2.0: its objects, their surfaces, and its system."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.crossings import crossing_problem
from planner.formats.features import Rows, require_few_vertices, tidy_properties
from planner.formats.geojson import MAX_COORDINATE

Document = dict[str, Any]
Surface = list[list[int]]  # its rings, as rows of the vertices

LISTS_ROUND_A_SURFACE = {
    "MultiSurface": 1,
    "CompositeSurface": 1,
    "Solid": 2,
    "MultiSolid": 3,
    "CompositeSolid": 3,
}
POINT_TYPES = ("GeometryInstance", "MultiPoint")
EPSG_CODE = re.compile(r"EPSG(?:/[\d.]+/|:[\d.]*:|:)(\d{4,6})", re.IGNORECASE)
LARGEST_VERTEX = 1e15  # before the transform, which may count nanodegrees


@dataclass(frozen=True, eq=False)
class CityObject:
    """At one of its levels of detail. Level 0 is flat, 1 is a block, and 2 has roofs."""

    id: str
    type: str
    attributes: dict[str, object]
    parent: str | None
    lod: float
    surfaces: list[Surface]
    vertices: Rows  # all those of its file or line, as x, y and z
    anchor: int | None  # the vertex at which it stands, if it is a point or a copy of a template

    @property
    def label(self) -> str:
        return f"object {shown(self.id)}"

    @property
    def corners(self) -> Rows:
        return self.vertices[[index for surface in self.surfaces for ring in surface for index in ring]]

    def footprint(self) -> shapely.Geometry | ValueError:
        """All that it covers, seen from above."""
        if self.anchor is not None:
            return shapely.Point(self.vertices[self.anchor, :2])

        rings = [ring for surface in self.surfaces for ring in surface]
        if not rings:
            return shapely.Polygon()
        ring_numbers = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        owners = np.repeat(np.arange(len(self.surfaces)), [len(surface) for surface in self.surfaces])
        faces = shapely.polygons(
            shapely.linearrings(self.corners[:, :2], indices=ring_numbers), indices=owners
        )

        is_upright = shapely.area(shapely.convex_hull(faces)) <= 1e-9 * shapely.length(faces) ** 2
        faces = faces[~is_upright]
        if len(faces) == 0:
            return shapely.Polygon()
        if problem := crossing_problem(faces):
            return ValueError(problem)
        return shapely.union_all(shapely.make_valid(faces, method="structure", keep_collapsed=False))


def city_documents(data: Any) -> list[Document]:
    """The file, or each line of a CityJSONSeq. Empty for any other kind of JSON."""
    lines = data.get("features", [data]) if isinstance(data, dict) else None
    if not (isinstance(lines, list) and lines and isinstance(lines[0], dict)):
        return []
    return lines if lines[0].get("type") in ("CityJSON", "CityJSONFeature") else []


def reference_system(header: Document) -> str | None:
    """As PROJ names it. A URL or a URN may join a horizontal and a vertical system."""
    metadata = header.get("metadata")
    stated = metadata.get("referenceSystem") if isinstance(metadata, dict) else None
    codes = EPSG_CODE.findall(str(stated))
    return f"EPSG:{'+'.join(codes)}" if codes else str(stated or "") or None


def city_objects(documents: Sequence[Document], path: Path) -> list[CityObject]:
    header = documents[0]
    if header["type"] != "CityJSON":
        raise InputError(
            f"{path}: these CityJSON features lack the first line, which has their scale and system; "
            "export the whole file again."
        )
    with _minding(path, '"transform"'):
        scale, shift = _transform(header)

    objects: list[CityObject] = []
    vertex_count = corner_count = 0
    for number, document in enumerate(documents):
        line = f"feature {number}, " if number else ""
        with _minding(path, f'{line}"vertices"'):
            vertex_count += len(document["vertices"])
            require_few_vertices(vertex_count, path)
            vertices = _within(_triples(document["vertices"]) * scale + shift, MAX_COORDINATE)
        with _minding(path, f'{line}"CityObjects"'):
            members = document["CityObjects"].items()

        for name, member in members:
            with _minding(path, f"object {shown(name)}"):
                objects.append(_city_object(name, member, vertices))
            corner_count += sum(len(ring) for surface in objects[-1].surfaces for ring in surface)
            require_few_vertices(corner_count // 6, path)  # a vertex of a mesh is in about six triangles
    return objects


@contextmanager
def _minding(path: Path, place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{path}, {place}: is missing, or not as CityJSON has it; "
            "check the file with cjval, or export it again."
        ) from error


def _transform(header: Document) -> tuple[Rows, Rows]:
    """Only version 1.0 may go without one."""
    if "transform" not in header and str(header.get("version")).startswith(("0.", "1.0")):
        return np.ones(3), np.zeros(3)
    scale, shift = _triples([header["transform"]["scale"], header["transform"]["translate"]])
    if not (scale > 0).all():
        raise ValueError("a scale of nothing")
    return scale, shift


def _triples(rows: Any) -> Rows:
    return _within(np.array(rows, float).reshape(len(rows), 3), LARGEST_VERTEX)


def _within(rows: Rows, limit: float) -> Rows:
    if not (np.abs(rows) < limit).all():
        raise ValueError("no coordinates")
    return rows


def _city_object(name: str, member: Any, vertices: Rows) -> CityObject:
    geometries = member.get("geometry") or []
    with_surfaces = [each for each in geometries if each["type"] in LISTS_ROUND_A_SURFACE]
    points = [each for each in geometries if each["type"] in POINT_TYPES]
    if any(
        each["type"] not in (*LISTS_ROUND_A_SURFACE, *POINT_TYPES, "MultiLineString") for each in geometries
    ):
        raise ValueError("a geometry of no known type")

    lod, surfaces, anchor = 0.0, [], None
    if with_surfaces:
        lod = max((float(each["lod"]) for each in with_surfaces), key=_usefulness)
        chosen = [each for each in with_surfaces if float(each["lod"]) == lod]
        surfaces = [surface for each in chosen for surface in _surfaces(each, len(vertices))]
    elif points:
        (anchor,) = _indices(points[0]["boundaries"][:1], len(vertices))

    stated = (member.get("attributes") or {}).items()
    attributes = tidy_properties(pair for pair in stated if isinstance(pair[1], str | int | float))
    parent = next((str(each) for each in member.get("parents") or ()), None)
    return CityObject(name, member["type"].strip(), attributes, parent, lod, surfaces, vertices, anchor)


def _usefulness(lod: float) -> float:
    """The finest that has roofs, but not yet every window."""
    return lod if lod < 3 else 3 / lod - 0.01


def _surfaces(geometry: Any, vertex_count: int) -> Iterator[Surface]:
    surfaces = geometry["boundaries"]
    for _ in range(LISTS_ROUND_A_SURFACE[geometry["type"]] - 1):
        surfaces = [inner for outer in surfaces for inner in outer]

    for surface in surfaces:
        rings = [_indices(ring, vertex_count) for ring in surface]
        if rings and len(rings[0]) >= 3:
            yield [ring for ring in rings if len(ring) >= 3]


def _indices(ring: Any, vertex_count: int) -> list[int]:
    indices = [int(index) for index in ring]
    if indices != ring or not all(0 <= index < vertex_count for index in indices):
        raise ValueError("no such vertex")
    return indices
