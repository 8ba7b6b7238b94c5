"""What floor plans share: finding their scale, and giving their layers roles."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.wording import shown, some_of
from planner.formats.crossings import crossing_problem
from planner.formats.features import Feature, MapFile, Rows, Scale
from planner.formats.maps.groups import counted_groups
from planner.model.frame import LOCAL, Frame
from planner.settings.map import UNITS_M, ReadingSettings, how_to_set
from planner.settings.roles import LINE, POINT, POLYGON, ROLES

POSSIBLE_WIDTHS_M = (0.5, 200_000.0)
MOST_NESTING = 30  # of blocks or groups that refer to each other
MOST_SHAPES = 1_000_000  # once those are expanded


@dataclass(frozen=True)
class Stroke:
    """One line of a drawing, in its own units."""

    points: Rows
    label: str
    layer: str
    properties: dict[str, object] = field(default_factory=dict)

    @property
    def is_closed(self) -> bool:
        return len(self.points) > 3 and math.dist(self.points[0], self.points[-1]) <= 1e-9 * self.size

    @property
    def size(self) -> float:
        return float(np.ptp(self.points, axis=0).max())


def stated_unit_m(file: MapFile, settings: ReadingSettings, width: float) -> float | None:
    """The metres in one of a drawing's units, where the site file gives them. `width` is in those units."""
    file.settings_used.update(settings.scale_keys)
    if settings.ruler:
        return settings.ruler.length_m / math.dist(settings.ruler.start, settings.ruler.to)
    if settings.width_m and width > 0:
        return settings.width_m / width
    return UNITS_M[settings.units] if settings.units else settings.scale_m


def control_point_unit_m(settings: ReadingSettings) -> float | None:
    """The metres in one of a drawing's units, from the distance between its two control points."""
    if not settings.control_points:
        return None
    first, second = settings.control_points
    apart = Frame((first.longitude, first.latitude)).to_metres((second.longitude, second.latitude))[0]
    return math.hypot(*apart) / math.dist((first.x, first.y), (second.x, second.y))


def required_unit_m(file: MapFile, settings: ReadingSettings, size: Sequence[float], unit: str) -> float:
    """For a drawing that cannot say what it measures."""
    if unit_m := stated_unit_m(file, settings, size[0]) or control_point_unit_m(settings):
        return require_possible(file, unit_m, max(size))
    raise InputError(
        f"{file.path}: the drawing is {size[0]:,.6g} × {size[1]:,.6g} {unit}s and has no scale; "
        f"{how_to_set('width_m', '60')} for the real width of all of it, or scale_m (--scale) for the "
        f"metres in one {unit}, or [map.ruler] (--ruler X1,Y1,X2,Y2,METRES) for a length that you know."
    )


def require_possible(file: MapFile, unit_m: float, size: float) -> float:
    """`unit_m`, unless it makes a drawing of this size too small or too large to be a site."""
    if not POSSIBLE_WIDTHS_M[0] <= size * unit_m <= POSSIBLE_WIDTHS_M[1]:
        raise InputError(
            f"{file.path}: at that scale the drawing is {size * unit_m:.3g} m across; "
            "check units, scale_m, width_m or ruler under [map]."
        )
    return unit_m


def bring_to_metres(file: MapFile, scale: Scale) -> MapFile:
    shapes = shapely.transform(np.array([each.shape for each in file.features], object), scale.to_metres)
    file.features = [replace(each, shape=shape) for each, shape in zip(file.features, shapes, strict=True)]
    if file.bounds:
        file.bounds = shapely.transform(file.bounds, scale.to_metres)
    file.crs = LOCAL
    file.scale = scale
    return file


def add_strokes(file: MapFile, strokes: Sequence[tuple[Stroke, str]]) -> None:
    """Add strokes as features of their roles, and say which layer became what."""
    loose: dict[tuple[str, str], list[shapely.Geometry]] = defaultdict(list)
    for stroke, role in strokes:
        if not (np.abs(stroke.points) < 1e12).all():
            file.problems.append(f"{file.path}, {stroke.label}: its coordinates are not numbers; remove it.")
        elif shape := _shape_for(stroke, ROLES[role]):
            file.features.append(Feature(role, shape, file.path, stroke.label, stroke.properties))
        elif len(stroke.points) > 1:
            loose[stroke.layer, role].append(shapely.LineString(stroke.points))

    for (layer, role), lines in loose.items():
        label = f"layer {shown(layer)}"
        if problem := crossing_problem(lines):
            file.problems.append(f"{file.path}, {label}: {problem}")
        else:
            _join(file, label, role, shapely.union_all(lines))

    # A layer that says both its fill and its stroke is one that a rule has given its role.
    file.groups += counted_groups(
        (stroke.layer, role, ROLES[role][0]) for stroke, role in strokes if ", stroke=" not in stroke.layer
    )
    counts = Counter((stroke.layer, role) for stroke, role in strokes)
    told = [f"{shown(layer)} as {role} ({count:,})" for (layer, role), count in counts.items()]
    file.warnings.append(f"{file.path}: took {some_of(told, 6)}; [map.roles] overrides that.")


def _shape_for(stroke: Stroke, kinds: Sequence[int]) -> shapely.Geometry | None:
    """None for a line that may be one side of a polygon."""
    if kinds == (POINT,) or (POINT in kinds and len(stroke.points) == 1):
        return shapely.Point((stroke.points.min(axis=0) + stroke.points.max(axis=0)) / 2)
    if kinds[0] == LINE:
        return shapely.LineString(stroke.points) if len(stroke.points) > 1 and stroke.size else None
    return shapely.Polygon(stroke.points) if POLYGON in kinds and stroke.is_closed else None


def _join(file: MapFile, label: str, role: str, lines: shapely.Geometry) -> None:
    """Outlines are often drawn as separate lines."""
    inside = shapely.union_all(shapely.get_parts(shapely.polygonize(shapely.get_parts(lines))))
    if not inside:
        shapes = [lines]
    elif LINE in ROLES[role] and role != "target":  # whose stray ends are no trails
        shapes = [inside, lines.difference(inside)]
    else:
        shapes = [inside]

    for shape in shapes:
        if not shape.is_empty:
            file.features += [Feature(role, part, file.path, label) for part in shapely.get_parts(shape)]
