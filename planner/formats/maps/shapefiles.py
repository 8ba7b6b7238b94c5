"""Shapefiles, zipped or lying loose. A zip file may hold several, each of which is a layer."""

import codecs
import io
import struct
import warnings
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any

import shapefile
import shapely

from planner.core.errors import InputError
from planner.core.text import read_bytes
from planner.core.wording import shown, some_of
from planner.formats.features import MapFile, tidy_properties
from planner.formats.maps.items import Item
from planner.formats.maps.roles import assign_roles
from planner.formats.maps.source import NAME_THE_ENCODING, Archive
from planner.formats.outlines import nested_polygons
from planner.model.frame import standard_crs
from planner.settings.map import ReadingSettings

SUFFIXES = (".shp", ".shx", ".dbf", ".prj", ".cpg")
DAMAGE = (shapefile.ShapefileException, struct.error, ValueError, LookupError, ArithmeticError, MemoryError)

Parts = Mapping[str, bytes]  # by suffix


def read_zipped_shapefiles(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path)
    archive = Archive(path)
    if not (stems := [name[:-4] for name in archive.ending_in(".shp")]):
        raise InputError(
            f"{path}: holds no Shapefile ({some_of([shown(name) for name in archive.names]) or 'nothing'}); "
            "unpack it and name the map inside."
        )

    items = []
    for stem in stems:
        names = [name for name in archive.names if name[:-4].lower() == stem.lower()]
        parts = {name[-4:].lower(): archive.read(name) for name in names if name[-4:].lower() in SUFFIXES}
        items += _layer(file, settings, PurePosixPath(stem).name, parts)
    return assign_roles(file, settings, items)


def read_shapefile(path: Path, settings: ReadingSettings) -> MapFile:
    spellings = [(path.with_suffix(suffix), path.with_suffix(suffix.upper())) for suffix in SUFFIXES[1:]]
    found = [next(filter(Path.is_file, pair), None) for pair in spellings]
    file = MapFile(path, companions=[each for each in found if each])
    parts = {each.suffix.lower(): read_bytes(each) for each in (path, *file.companions)}
    return assign_roles(file, settings, _layer(file, settings, path.stem, parts))


def _layer(file: MapFile, settings: ReadingSettings, layer: str, parts: Parts) -> list[Item]:
    crs = _crs(file, layer, parts)
    # The library is given bytes and never a name, which it might take for an address to download.
    streams = {suffix[1:]: io.BytesIO(parts[suffix]) for suffix in SUFFIXES[:3] if suffix in parts}
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            shapefile.Reader(**streams, encoding="latin-1") as reader,
        ):
            shapes = [_shape(shape) for shape in reader.iterShapes()]
            records = (
                [reader.record(n) for n in range(len(shapes))] if "dbf" in streams else [{}] * len(shapes)
            )
            rows = [record.as_dict() if hasattr(record, "as_dict") else record for record in records]
    except DAMAGE as error:
        raise InputError(f"{file.path}: {layer}.shp is damaged ({error}); export it again.") from error

    encoding = _encoding(file, settings, parts, [row for row in rows if row])

    def text(value: Any) -> Any:
        return value.encode("latin-1").decode(encoding, errors="replace") if isinstance(value, str) else value

    return [
        Item(
            shape,
            f"{layer}.shp feature {number}",
            tidy_properties((text(key), text(value)) for key, value in row.items()),
            (layer,),
            crs=crs,
        )
        for number, (shape, row) in enumerate(zip(shapes, rows, strict=True), start=1)
        if row is not None  # a deleted record
    ]


def _shape(shape: Any) -> shapely.Geometry | ValueError:
    points = [tuple(point[:2]) for point in shape.points]
    if not all(abs(value) < 1e9 for point in points for value in point):
        return ValueError("its coordinates are not numbers; export the layer again")
    if "POINT" in shape.shapeTypeName:
        return shapely.MultiPoint(points)
    if shape.shapeTypeName == "MULTIPATCH":
        return ValueError("is a 3D surface; export the layer's footprints")

    runs = [points[start:end] for start, end in pairwise([*shape.parts, len(points)])] if points else []
    if "LINE" in shape.shapeTypeName:
        return shapely.MultiLineString([run for run in runs if len(run) >= 2])

    return nested_polygons(runs)


def _crs(file: MapFile, layer: str, parts: Parts) -> str | None:
    try:
        return standard_crs(parts[".prj"].decode("utf-8-sig", errors="replace")) if ".prj" in parts else None
    except ValueError:
        raise InputError(
            f"{file.path}: {layer}.prj names no known coordinate system; remove it, and set crs under [map]."
        ) from None


def _encoding(file: MapFile, settings: ReadingSettings, parts: Parts, rows: list[dict[str, Any]]) -> str:
    declared = parts.get(".cpg", b"").decode("ascii", errors="ignore").strip().removeprefix("ANSI ")
    spellings = (declared, f"cp{declared}", f"iso8859-{declared.removeprefix('8859').strip('-')}")
    for name in filter(None, (settings.encoding, *(spellings if declared else ()))):
        try:
            b"a".decode(name, errors="replace")
            return codecs.lookup(name).name
        except (LookupError, ValueError):
            continue

    try:
        " ".join(str(value) for row in rows for value in row.values()).encode("latin-1").decode()
    except UnicodeError:
        file.warnings.append(
            f"{file.path}: its table was read as Windows-1252; "
            f"if names look wrong, export it as UTF-8{NAME_THE_ENCODING}."
        )
        return "cp1252"
    return "utf-8"
