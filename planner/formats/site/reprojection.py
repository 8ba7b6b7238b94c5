"""Reprojection: bringing map files, each in its own coordinates, into one frame of ground metres.

Maps in local metres stay as they are, unless control points put them on the globe. All others go to longitude
and latitude, and from there into a `Frame` about the centroid of the site's boundary. `build_site` calls
`reproject` before it repairs the shapes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pyproj
import shapely

from planner.core.errors import InputError
from planner.core.text import Warn
from planner.core.wording import shown, suggestion
from planner.formats.features import Feature, HeightSource, MapFile, Rows
from planner.formats.geojson import MAX_COORDINATE
from planner.formats.site.axis_order import (
    NEAR_DEG,
    Neighbour,
    check_axis_order,
    how_to_swap,
    swapped_as_told,
)
from planner.formats.site.georeference import georeference
from planner.model.frame import (
    LOCAL,
    MAX_REACH_M,
    WGS84,
    Frame,
    are_degrees,
    crs_label,
    standard_crs,
    to_degrees,
)
from planner.settings.map import ReadingSettings
from planner.settings.roles import POINT, POLYGON, ROLES

Result = TypeVar("Result")

BOUNDARY_ROLES = ("area", "outline", "bounds")  # an outline is the edge of the floor in an image
WIDEST_TERRAIN_AREA_M = 20_000
SMALLEST_LOCAL_MAP_M = 0.5
WIDEST_MAP_IN_DEGREES = 0.05  # some kilometres; as metres, it would be too small to mean anything
WIDEST_SWAPPED_MAP_DEG = 1.0  # anything wider is more likely a floor plan
WIDEST_WRAPPED_MAP_DEG = 0.5
FARTHEST_WRAPPED_DEG = (3600, 90)
SAY_LOCAL = 'if the map is in metres, set crs = "local" under [map] (for init, --crs local)'
MIXED_MAPS = (
    'and the site is in local metres; remove crs = "local" from [map], tie the floor plan to the globe with '
    "two [[map.tie]] tables (for init, --tie X,Y,LAT,LON twice), or leave the file out."
)


@dataclass(frozen=True)
class Projected:
    """Features in the metres of `frame`. A file's own bounds are among them, with the role "bounds"."""

    frame: Frame
    crs: str
    features: list[Feature]


def reproject(maps: Sequence[MapFile], settings: ReadingSettings, warn: Warn) -> Projected:
    setting = standard_crs(settings.crs) if settings.crs else None
    if setting is None and not settings.control_points and any(file.scale for file in maps):
        setting = LOCAL  # what comes with a floor plan is in its metres
    if setting not in (None, LOCAL) and all(file.crs not in (None, LOCAL, setting) for file in maps):
        said = f"{maps[0].path}: it says it is in {crs_label(maps[0].crs or '')}"
        warn(f"{said}, so [map] crs was not applied to it.")
    maps = [
        replace(file, crs=_crs_of(file, setting, bool(settings.control_points), warn))
        for file in _without_unused_bounds(maps)
    ]
    if settings.control_points:
        maps = georeference(maps, settings.control_points, warn)
    elif LOCAL in (setting, *(file.crs for file in maps)):
        return _in_local_metres(maps)

    names = [file.path.name.lower() for file in maps]
    for name in settings.latitude_first or ():
        if name.lower() not in names:
            raise InputError(
                f"[map] latitude_first: no map is called {shown(name)}; {suggestion(name, names)}"
            )

    maps = [_unwrapped(swapped_as_told(file, settings), warn) for file in maps]
    placed = _for_each_map(_in_degrees, maps)
    _refuse_missing_positions(maps, placed)
    if settings.latitude_first is None:
        _for_each_map(lambda file: _check_axis_order_among(file, maps, placed, warn), maps)

    features = [feature for each in placed for feature in each]
    frame = _centred_frame(features)
    in_metres = _reshaped(features, frame.shape_to_metres(_shapes(features)))
    systems = dict.fromkeys(crs_label(file.crs or WGS84) for file in maps)
    return Projected(frame, ", ".join(systems), in_metres)


def boundary_features(features: Sequence[Feature]) -> list[Feature]:
    """Those that say where the site is: the area, or else what stands in for it, or else all of them."""
    drawn = [
        feature
        for feature in features
        if feature.shape and feature.role != "backdrop" and not feature.is_scenery
    ]
    for role in BOUNDARY_ROLES:
        if found := [feature for feature in drawn if feature.role == role]:
            return found
    return drawn


def _for_each_map(step: Callable[[MapFile], Result], maps: Sequence[MapFile]) -> list[Result]:
    """Problems are raised together, once each file has had its turn."""
    results = []
    problems: list[str] = []
    for file in maps:
        try:
            results.append(step(file))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    return results


def _without_unused_bounds(maps: Sequence[MapFile]) -> list[MapFile]:
    """Terrain gives the area only where nothing else says much about it."""
    roles = [
        feature.role
        for file in maps
        for feature in _with_bounds(file)
        if not (file.relief or feature.is_scenery)
    ]
    only_points = all(ROLES.get(role, (POLYGON,))[0] == POINT for role in roles)

    def is_unused(relief: HeightSource) -> bool:
        return not only_points or (len(roles) > 1 and relief.width_m > WIDEST_TERRAIN_AREA_M)

    return [replace(file, bounds=None) if file.relief and is_unused(file.relief) else file for file in maps]


def _crs_of(file: MapFile, setting: str | None, is_georeferenced: bool, warn: Warn) -> str:
    if setting == LOCAL and file.can_be_local and not (is_georeferenced and file.crs):
        if file.crs not in (None, LOCAL, WGS84):  # GIS programs label even a floor plan as WGS 84
            warn(f"{file.path}: it says it is in {crs_label(file.crs or '')}, but was read as plain metres.")
        return LOCAL
    is_grid = setting is not None and setting != LOCAL and pyproj.CRS.from_user_input(setting).is_projected
    if is_grid and not file.crs and _seems_in_degrees(file, is_lone_point_enough=True):
        warn(f"{file.path}: it seems to be in degrees, so [map] crs was not applied to it.")
        return WGS84
    return file.crs or setting or WGS84


def _seems_in_degrees(file: MapFile, is_lone_point_enough: bool = False) -> bool:
    points = shapely.get_coordinates(file.telling_shapes)
    if not (points.any() and are_degrees(points).all()):
        return False
    width = np.ptp(points, axis=0).max()
    return bool(width < WIDEST_MAP_IN_DEGREES and (width > 0 or is_lone_point_enough))


def _may_be_swapped(file: MapFile) -> bool:
    return file.crs == WGS84 and not file.scale and not file.bounds  # with bounds, a program wrote it


def _check_axis_order_among(
    file: MapFile, maps: Sequence[MapFile], placed: Sequence[list[Feature]], warn: Warn
) -> None:
    if not _may_be_swapped(file):
        return
    others = [
        Neighbour(np.median(points, axis=0), is_sure=not _may_be_swapped(other))
        for other, features in zip(maps, placed, strict=True)
        if other is not file and len(points := shapely.get_coordinates(_shapes(_without_scenery(features))))
    ]
    check_axis_order(file, others, warn)


def _in_local_metres(maps: Sequence[MapFile]) -> Projected:
    for file in maps:
        if file.crs != LOCAL:
            raise InputError(f"{file.path}: this map is on the globe, {MIXED_MAPS}")

    features = [feature for file in maps for feature in _with_bounds(file)]
    for feature in features:
        if not (np.abs(shapely.get_coordinates(feature.shape)) < MAX_COORDINATE).all():
            raise InputError(f"{feature.where}: its coordinates are not metres on any site; correct them.")

    boundary = boundary_features(features)
    size_m = np.ptp(shapely.get_coordinates(_shapes(boundary)), axis=0).max()
    if 0 < size_m < SMALLEST_LOCAL_MAP_M:
        raise InputError(
            f"{boundary[0].path}: the map is only {size_m:.2g} m across; "
            'if it is in degrees, remove crs = "local" from [map].'
        )
    for file in maps:
        if _seems_in_degrees(file):
            raise InputError(f"{file.path}: this map seems to be in degrees, {MIXED_MAPS}")
    return Projected(Frame(), LOCAL, features)


def _with_bounds(file: MapFile) -> list[Feature]:
    features = list(file.features)
    if file.bounds:
        features.append(Feature("bounds", file.bounds, file.path, "its bounds"))
    return features


def _unwrapped(file: MapFile, warn: Warn) -> MapFile:
    """A web map that was scrolled round the world gives longitudes beyond 180°."""
    points = shapely.get_coordinates(file.telling_shapes)
    if file.crs != WGS84 or are_degrees(points).all() or not (np.abs(points) <= FARTHEST_WRAPPED_DEG).all():
        return file
    if np.ptp(points, axis=0).max() > WIDEST_WRAPPED_MAP_DEG or (points.round(2) == points).all():
        return file  # more likely in metres

    def wrapped(rows: Rows) -> Rows:
        return np.column_stack([(rows[:, 0] + 180) % 360 - 180, rows[:, 1]])

    warn(
        f"{file.path}: its longitudes go round the globe, "
        f"so {points[0, 0]:.4f}° was read as {wrapped(points)[0, 0]:.4f}°."
    )
    return replace(
        file, features=_reshaped(file.features, shapely.transform(_shapes(file.features), wrapped))
    )


def _refuse_missing_positions(maps: Sequence[MapFile], placed: Sequence[list[Feature]]) -> None:
    """Receivers and spreadsheets write 0, 0 where they have no position, unless the site is really there."""
    at_zero, elsewhere = [], []
    for file, features in zip(maps, placed, strict=True):
        for own, in_degrees in zip(_with_bounds(file), features, strict=True):
            if own.is_scenery:
                continue
            is_point = shapely.get_dimensions(own.shape) == POINT and not own.shape.is_empty
            if is_point and not shapely.get_coordinates(own.shape).any():
                at_zero.append(in_degrees)
            else:
                elsewhere.append(in_degrees)

    others = shapely.get_coordinates(_shapes(elsewhere))
    if not (at_zero and len(others)):
        return
    missing = [
        each for each in at_zero if np.abs(others - each.shape.bounds[:2]).max(axis=1).min() > NEAR_DEG
    ]
    if missing:
        fix = "0, 0 means that it has no position; give its real one, or remove it."
        raise InputError(*(f"{feature.where}: {fix}" for feature in missing))


def _in_degrees(file: MapFile) -> list[Feature]:
    features = _with_bounds(file)
    crs = file.crs or WGS84
    shapes = to_degrees(_shapes(features), crs)
    degrees, owners = shapely.get_coordinates(shapes, return_index=True)
    possible = are_degrees(degrees)
    if _without_scenery(file.features):  # then scenery that is nowhere is only passed over
        is_stray = ~possible & np.array([each.is_scenery for each in features])[owners]
        shapes[owners[is_stray]] = shapely.Polygon()
        possible |= is_stray
    if possible.all():
        return _reshaped(features, shapes)

    first = int(np.argmin(possible))
    x, y = shapely.get_coordinates(_shapes(features))[first]
    start = f"{features[owners[first]].where}: ({x:.10g}, {y:.10g})"
    if crs != WGS84:
        raise InputError(
            f"{start} is no place in {crs_label(crs)}; name the right system in the file or as [map] crs."
        )
    if are_degrees(degrees[:, ::-1]).all() and np.ptp(degrees, axis=0).max() < WIDEST_SWAPPED_MAP_DEG:
        raise InputError(f"{start} has latitude first; swap the two, or {how_to_swap(file)}.")
    raise InputError(
        f"{start} cannot be degrees of longitude and latitude; {SAY_LOCAL}, "
        'or name its system, such as crs = "EPSG:25832".'
    )


def _centred_frame(features: list[Feature]) -> Frame:
    """The centroid is found in metres, where the 180th meridian is no edge."""
    boundary = boundary_features(features)
    longitude, latitude = shapely.get_coordinates(boundary[0].shape)[0]
    rough = Frame((float(longitude), float(latitude)))

    _refuse_far(boundary, rough, f"; {SAY_LOCAL}, and otherwise check that longitude comes first")
    placed = [feature for feature in features if feature.role in ("node", "gateway", "candidate", "target")]
    _refuse_far(placed, rough, "; check that its longitude comes first")

    outline = shapely.GeometryCollection(list(rough.shape_to_metres(_shapes(boundary))))
    if boundary[0].role not in BOUNDARY_ROLES:
        outline = outline.envelope
    longitude, latitude = rough.from_metres(shapely.get_coordinates(outline.centroid))[0].round(9)
    return Frame((float(longitude), float(latitude)))


def _refuse_far(features: list[Feature], frame: Frame, fix: str) -> None:
    degrees, owners = shapely.get_coordinates(_shapes(features), return_index=True)
    distances_m = np.hypot(*frame.to_metres(degrees).T)
    if len(distances_m) and distances_m.max() > MAX_REACH_M:
        raise InputError(
            f"{features[owners[distances_m.argmax()]].where}: read as degrees, this makes the site "
            f"{distances_m.max() / 1000:,.0f} km across{fix}."
        )


def _without_scenery(features: Sequence[Feature]) -> list[Feature]:
    return [feature for feature in features if not feature.is_scenery]


def _shapes(features: Sequence[Feature]) -> shapely.Geometry:
    return np.array([feature.shape for feature in features], object)


def _reshaped(features: Sequence[Feature], shapes: shapely.Geometry) -> list[Feature]:
    return [replace(feature, shape=shape) for feature, shape in zip(features, shapes, strict=True)]
