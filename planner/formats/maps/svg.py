"""SVG floor plans. Layers say what a shape is where they are named, and otherwise its look does."""

from pathlib import Path

import numpy as np
import shapely

from planner.core.errors import InputError
from planner.core.wording import counted, shown, some_of
from planner.formats.features import MapFile, Scale
from planner.formats.maps import drawing
from planner.formats.maps.drawing import Stroke
from planner.formats.maps.role_names import role_from_name
from planner.formats.maps.role_rules import RoleRules
from planner.formats.maps.source import text_of
from planner.formats.maps.svg_shapes import Picture, SvgOutline
from planner.formats.maps.xml_tree import parse_xml
from planner.settings.map import ReadingSettings
from planner.settings.roles import IGNORE

LARGEST_LETTERING = 0.1  # of the drawing
DARK, WHITE = 0.35, 0.97  # lightness, as seen on a white page


def read_svg(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path)
    picture = Picture(parse_xml(text_of(file, settings), path, "svg"), path)
    file.problems += picture.problems
    strokes = _strokes(file, RoleRules(file, settings), picture.outlines) if picture.outlines else []
    if not strokes:
        raise InputError(
            *file.problems, f"{path}: no walls are drawn in it; if it only wraps a picture, give that as PNG."
        )

    if skipped := [shown(selector) for selector in picture.sheet.skipped]:
        file.warnings.append(
            f"{path}: the style rules for {some_of(skipped)} were not followed, so a tint may pass for a "
            "solid; compare the picture."
        )

    drawing.add_strokes(file, strokes)
    points = np.vstack([stroke.points for stroke, _ in strokes])
    unit_m = drawing.required_unit_m(file, settings, np.ptp(points, axis=0).tolist(), "unit")
    if picture.page:
        _, top, _, height = picture.page
        bottom = top + height
    else:
        bottom = points[:, 1].max()
    return drawing.bring_to_metres(file, Scale(unit_m, float(bottom)))


def _strokes(file: MapFile, rules: RoleRules, outlines: list[SvgOutline]) -> list[tuple[Stroke, str]]:
    named = [_named_role(rules, outline) for outline in outlines]
    has_wall_layer = any(role == "wall" for _, role in named)
    size = _size([run for outline in outlines for run in outline.runs])

    strokes, ignored = [], []
    unused = 0
    for outline, (layer, role) in zip(outlines, named, strict=True):
        if role is None and not has_wall_layer:
            layer, role = _role_by_look(outline, size)
        if role is None:
            unused += 1
        if role == IGNORE and role_from_name(layer, in_drawing=True) == IGNORE:
            ignored.append(shown(layer))
        if role and role != IGNORE:
            label = f"<{outline.element.tag}> on line {outline.element.line}"
            strokes += [(Stroke(run, label, layer), each) for run, each in _runs(outline, role)]

    if unused:
        why = "outside the named layers" if has_wall_layer else "that look like lettering or background"
        file.warnings.append(f"{file.path}: left out {counted(unused, 'shape')} {why}.")
    if ignored:
        layers = some_of(list(dict.fromkeys(ignored)), 6)
        file.warnings.append(
            f"{file.path}: left out {counted(len(ignored), 'shape')} of doors, furniture or notes ({layers})."
        )
    return strokes


def _named_role(rules: RoleRules, outline: SvgOutline) -> tuple[str, str | None]:
    style, names = outline.context.style, outline.context.names
    if role := rules.for_tags(style):
        return f"fill={style['fill']}, stroke={style['stroke']}", role
    if role := rules.for_names(*names):
        return (names[-1] if names else "all"), role
    for name in names:
        if role := role_from_name(name, in_drawing=True):
            return name, role
    return "", None


def _role_by_look(outline: SvgOutline, drawing_size: float) -> tuple[str, str | None]:
    style = outline.context.style
    if outline.context.paint("stroke").shows:  # however faintly
        return f"stroke={style['stroke']}", "wall"

    is_intricate = outline.element.tag == "path" and (outline.curved or len(outline.runs) > 1)
    lightness = outline.context.paint("fill").lightness
    if lightness > WHITE or (is_intricate and _size(outline.runs) < LARGEST_LETTERING * drawing_size):
        return "", None
    return f"fill={style['fill']}", "obstacle" if lightness < DARK else "wall"


def _runs(outline: SvgOutline, role: str) -> list[tuple[np.ndarray, str]]:
    """A fill closes its outline. One solid with holes, as walls are often drawn, gives walls round each."""
    style = outline.context.style
    only_filled = style["stroke"] == "none" and style["fill"] != "none"
    runs = [np.vstack([run, run[:1]]) if only_filled and len(run) > 2 else run for run in outline.runs]

    rings = [shapely.Polygon(run).envelope for run in runs if len(run) > 3]
    has_holes = (
        len(rings) > 1 and len(shapely.STRtree(rings).query(rings, predicate="contains_properly")[0]) > 0
    )
    return [(run, "wall" if role == "obstacle" and has_holes else role) for run in runs]


def _size(runs: list[np.ndarray]) -> float:
    return float(np.ptp(np.vstack(runs), axis=0).max())
