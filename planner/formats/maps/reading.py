"""Choosing each map's reader. A new format is a module and a line in READERS."""

import importlib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import shapely

from planner.core.errors import InputError
from planner.core.text import decoded, read_bytes, require_file
from planner.core.wording import shown
from planner.formats.features import MapFile, require_few_vertices
from planner.formats.maps.source import Archive, unpacked
from planner.settings.map import ReadingSettings

# By name, so that a format's library is imported only when it is read.
READERS = {
    "geojson.read_geojson": (".geojson", ".json", ".geojsonl", ".geojsons", ".jsonl", ".ndjson"),
    "gpx.read_gpx": (".gpx",),
    "osm.read_osm": (".osm",),
    "osm_pbf.read_osm_pbf": (".pbf",),
    "kml.read_kml": (".kml",),
    "kml.read_kmz": (".kmz",),
    "geopackage.read_geopackage": (".gpkg",),
    "shapefiles.read_zipped_shapefiles": (".shz",),
    "shapefiles.read_shapefile": (".shp",),
    "geotiff.read_geotiff": (".tif", ".tiff"),
    "ascii_grid.read_ascii_grid": (".asc", ".grd"),
    "dxf.read_dxf": (".dxf",),
    "svg.read_svg": (".svg", ".svgz"),
    "image.read_image": (".png", ".jpg", ".jpeg", ".webp", ".gif", ".avif", ".pgm", ".bmp"),
    "robot_maps.read_robot_map": (".yaml", ".yml"),
    "points_table.read_points_table": (".csv", ".tsv"),
}
BY_SUFFIX = {suffix: reader for reader, suffixes in READERS.items() for suffix in suffixes}
SIGNATURES = {
    rb"SQLite format 3": ".gpkg",
    rb"II[*+]\0|MM\0[*+]": ".tif",
    rb"\x89PNG|\xff\xd8\xff": ".png",
    rb"(?s)GIF8[79]a|RIFF.{4}WEBP|BM.{4}\0{4}|.{4}ftyp(avif|hei[cx]|mif1)": ".png",
    rb"(?s).{6}OSMHeader": ".pbf",
}
TEXT_SIGNS = {
    r"^(\[\s*)?\{": ".geojson",
    "<osm": ".osm",
    "<kml": ".kml",
    "<gpx": ".gpx",
    "<svg": ".svg",
    r"^0\s+SECTION": ".dxf",
    r"(?i)^(n(cols|rows)\s+\d|north:\s*-?\d)": ".asc",
}
CONVERT_FIRST = {
    ".dwg": "save it as DXF from your CAD program",
    ".pdf": "export the page as SVG or PNG",
    ".xlsx": "save the sheet as CSV",
    ".xls": "save the sheet as CSV",
    ".ods": "save the sheet as CSV",
    ".fit": "export the activity as GPX",
    ".tcx": "export the activity as GPX",
    ".dbf": "name the .shp file beside it",
    ".shx": "name the .shp file beside it",
    **dict.fromkeys(
        (".qgs", ".qgz", ".aprx", ".mxd"), "it is a project, so export its layers as a GeoPackage"
    ),
    **dict.fromkeys(
        (".fgb", ".gml", ".parquet", ".geoparquet", ".tab", ".mif", ".sqlite"),
        "convert it with `ogr2ogr map.gpkg FILE`, or in QGIS",
    ),
    **dict.fromkeys((".o5m", ".opl"), "convert it with `osmium cat FILE -o map.osm.pbf`"),
    **dict.fromkeys((".heic", ".heif", ".jxl", ".psd"), "save the picture as PNG or JPEG"),
    **dict.fromkeys(
        (".hgt", ".xyz", ".img", ".vrt", ".dem", ".adf", ".bil", ".flt", ".dt0", ".dt1", ".dt2", ".nc"),
        "convert the terrain to GeoTIFF (with QGIS or gdal_translate)",
    ),
    **dict.fromkeys(
        (".las", ".laz"), "make a GeoTIFF of the point cloud's ground heights (with QGIS or PDAL)"
    ),
    ".jp2": "convert terrain to GeoTIFF (with QGIS or gdal_translate), or save a floor plan as PNG",
}


def read_maps(paths: Iterable[Path], settings: ReadingSettings, scale: float = 1.0) -> list[MapFile]:
    """Read each file. One that cannot be read at all raises, once all the others have been tried.

    `scale` is the correction that will be applied to them afterwards.
    """
    maps: list[MapFile] = []
    unreadable: list[str] = []
    for path in paths:
        try:
            maps.append(_read_at_true_size(path, settings, scale))
        except InputError as error:
            unreadable += error.problems

    if unreadable:
        raise InputError(*unreadable, *(problem for file in maps for problem in file.problems))

    # An image that is named beside its description would otherwise be read twice.
    kept: list[MapFile] = []
    for file in sorted(maps, key=lambda each: each.path.suffix.lower() not in (".yaml", ".yml")):
        if not any(file.path in other.companions for other in kept):
            kept.append(file)
    return [file for file in maps if any(file is other for other in kept)]


def unused_setting_warnings(maps: Sequence[MapFile], settings: ReadingSettings) -> Iterator[str]:
    """A warning for each key that no map had a use for, which is most often a slip."""
    used = {key for file in maps for key in file.settings_used}
    for pattern in settings.roles:
        if f"roles.{pattern}" not in used:
            yield f"[map.roles] {shown(pattern)} matches no layer, folder, file, name or tag in the maps."
    for name, heading in settings.columns.items():
        if f"columns.{name}" not in used:
            yield f"[map.columns] {name}: no map has a column {shown(heading)}."
    for key in (*settings.scale_keys, "floor", "band", "height_units"):
        if getattr(settings, key) and key not in used:
            yield f"[map] {key} applies to none of these maps, and was not used."


def _read_at_true_size(path: Path, settings: ReadingSettings, scale: float) -> MapFile:
    """What is a wall, a door or a letter in a drawing depends on its size in metres."""
    if scale == 1:
        return _read(path, settings)

    file = _read(path, settings.rescaled(scale))
    if file.settings_used & {"scale_m", "width_m", "ruler"}:
        file.features = [
            replace(each, shape=shapely.transform(each.shape, lambda xy: xy / scale))
            for each in file.features
        ]
        file.bounds = shapely.transform(file.bounds, lambda xy: xy / scale)
    return file


def _read(path: Path, settings: ReadingSettings) -> MapFile:
    require_file(path)
    suffix = path.suffix.lower()
    is_misnamed = suffix == ".csv" and read_bytes(path, first=2).startswith(
        b'{"'
    )  # as Microsoft's footprints are
    if suffix not in BY_SUFFIX or is_misnamed:
        suffix = _suffix_by_content(path)
    module, function = BY_SUFFIX[suffix].split(".")
    reader = getattr(importlib.import_module(f"planner.formats.maps.{module}"), function)

    file: MapFile = reader(path, settings)
    shapes = [each.shape for each in file.features if not each.is_scenery]
    require_few_vertices(int(shapely.get_num_coordinates(shapes).sum()), path)
    _keep_nodes_off_water(file)
    return file


def _keep_nodes_off_water(file: MapFile) -> None:
    """Tags and names give water both roles, but a `role` property or a rule gives only one."""
    barred = {each.label for each in file.features if each.role == "no_place"}
    waters = [each for each in file.features if each.role == "water" and each.label not in barred]
    file.features += [replace(each, role="no_place") for each in waters]


def _suffix_by_content(path: Path) -> str:
    """Downloads often come with no suffix, or with .xml, .txt, .zip or .gz."""
    if fix := CONVERT_FIRST.get(path.suffix.lower()):
        data = read_bytes(path, first=100)
        if not any(re.match(sign, data) for sign in SIGNATURES):
            raise InputError(f"{path}: not a map that meshproof reads; {fix}.")

    data = unpacked(path)[:4000]
    if data.startswith(b"PK") and path.suffix.lower() in (".zip", ""):
        return ".kmz" if Archive(path).ending_in(".kml") else ".shz"
    try:
        text = decoded(data, path, warn=lambda _: None).lstrip()
    except InputError:
        text = ""

    found = [suffix for sign, suffix in SIGNATURES.items() if re.match(sign, data)]
    found += [suffix for sign, suffix in TEXT_SIGNS.items() if re.search(sign, text)]
    if path.suffix.lower() == ".txt" and re.search("[,;\t]", text):
        found.append(".csv")
    if not found:
        raise InputError(
            f"{path}: not a map that meshproof reads; convert it to GeoJSON (with QGIS or ogr2ogr), or give "
            "OpenStreetMap, KML, GPX, GeoPackage, Shapefile, GeoTIFF, an ASCII grid, DXF, SVG, "
            "PNG, JPEG, WebP, a ROS map or CSV."
        )
    return found[0]
