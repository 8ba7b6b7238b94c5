"""GeoPackage: an SQLite file with a table for each layer."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.text import MAX_FILE_BYTES, read_bytes
from planner.core.wording import shown
from planner.formats.features import MapFile, tidy_properties
from planner.formats.maps.curves import straightened
from planner.formats.maps.items import Item
from planner.formats.maps.roles import assign_roles
from planner.model.frame import standard_crs
from planner.settings.map import ReadingSettings

HEADER_BYTES = 8  # of a geometry, before its envelope and its WKB
ENVELOPE_BYTES = {0: 0, 1: 32, 2: 48, 3: 48, 4: 64}  # by bits 1 to 3 of the header's flags
MOST_STEPS = 100_000_000  # of SQLite's in one query, since a view can be made to run for ever
LAYERS = """
    select table_name, column_name, srs_id, organization, organization_coordsys_id, definition
    from gpkg_geometry_columns left join gpkg_spatial_ref_sys using (srs_id) limit 10000
"""


def read_geopackage(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path)
    journal = path.with_name(f"{path.name}-wal")
    if journal.is_file() and journal.stat().st_size:
        raise InputError(
            f"{path}: another program has unsaved changes to it in {journal.name}; close it there."
        )

    data = bytearray(read_bytes(path))
    data[18:20] = b"\1\1"  # a copy in memory can have no write-ahead log
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(data)
            items = list(_items(database, path))
    except (sqlite3.Error, UnicodeError, MemoryError) as error:
        raise InputError(f"{path}: not a readable GeoPackage ({error}); export it again.") from error

    if not items:
        raise InputError(f"{path}: holds no vector features; for terrain, export a GeoTIFF.")
    return assign_roles(file, settings, items)


def _items(database: sqlite3.Connection, path: Path) -> Iterator[Item]:
    database.text_factory = lambda text: text.decode(errors="replace")
    database.set_progress_handler(lambda: 1, MOST_STEPS)
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_FILE_BYTES)
    views = {
        name.lower() for (name,) in database.execute("select name from sqlite_master where type = 'view'")
    }
    if views & {"gpkg_geometry_columns", "gpkg_spatial_ref_sys"}:
        raise sqlite3.DatabaseError("its list of layers is not a table")

    for table, column, *system in database.execute(LAYERS).fetchall():
        layer = str(table)
        if layer.lower() in views:
            problem = ValueError("is a view, which is not read; export it as a layer of its own")
            yield Item(problem, f"layer {shown(layer)}", layers=(layer,))
            continue

        crs = _crs(path, layer, *system)
        rows = database.execute('select * from "{}"'.format(layer.replace('"', '""')))
        names = [description[0].lower() for description in rows.description]
        for number, row in enumerate(rows, start=1):
            cells = dict(zip(names, row, strict=True))
            shape = _shape(cells.pop(str(column).lower(), None))
            label = f"layer {shown(layer)} feature {cells.get('fid', number)}"
            properties = tidy_properties(pair for pair in cells.items() if not isinstance(pair[1], bytes))
            yield Item(shape, label, properties, (layer,), crs=crs)


def _crs(path: Path, layer: str, number: object, authority: object, code: object, text: object) -> str | None:
    if number in (0, -1) or str(text).upper().startswith(("LOCAL_CS", "ENGCRS")):  # each means "undefined"
        return None
    try:
        return standard_crs(f"EPSG:{code}" if str(authority).upper() == "EPSG" else str(text))
    except ValueError:
        raise InputError(
            f"{path}, layer {shown(layer)}: its coordinate system is unknown; export it in EPSG:4326."
        ) from None


def _shape(blob: object) -> shapely.Geometry | ValueError:
    if blob is None:
        return shapely.Polygon()

    problem = ValueError("its geometry is damaged, or a surface in 3D; export the layer as flat polygons")
    if not isinstance(blob, bytes) or len(blob) < HEADER_BYTES:
        return problem
    flags = blob[3]
    envelope = (flags >> 1) & 0b111
    if envelope not in ENVELOPE_BYTES:
        return problem

    wkb = blob[HEADER_BYTES + ENVELOPE_BYTES[envelope] :]
    try:
        with np.errstate(invalid="ignore"), suppress(NotImplementedError):
            shape = shapely.from_wkb(wkb, on_invalid="fix")
            if shape is not None and not re.search("Curve|Collection", shape.geom_type):
                return shapely.force_2d(shape)
        return straightened(wkb)
    except (shapely.errors.ShapelyError, ValueError):
        return problem
