"""A picture of a floor plan: shown as a backdrop, with its walls traced or left to be drawn.

Tracing evens out the light, finds the ink by Otsu's threshold, and drops thin lines and small connected
components. A morphological closing joins the two sides of each wall, and the contours become obstacles. A
wider closing shuts the doors, and the largest part that it encloses is taken as the floor.
"""

import math
from pathlib import Path

import cv2
import numpy as np
import shapely
from scipy.ndimage import binary_fill_holes

from planner.core.errors import InputError
from planner.core.wording import counted
from planner.formats.features import Feature, MapFile, Scale
from planner.formats.maps import drawing, pixels
from planner.formats.maps.lighting import evenly_lit
from planner.formats.maps.pixels import Grey, Mask
from planner.formats.maps.robot_maps import description_beside, read_robot_map
from planner.settings.map import ReadingSettings, how_to_set

MOST_PIXELS_ACROSS = 4000  # a larger scan is traced at this size
BLUR_PIXELS = 2.0
THIN_LINE = 0.8  # of the usual line's width: dimension lines and hatching are finer
ALWAYS_A_WALL_M = 0.04  # a line this wide is never thin
THINNEST_PILLAR_M = 0.3
SHORTEST_WALL_M = 0.6  # smaller marks are letters and dashes
THICKEST_WALL_M = 0.25  # two lines this close are the sides of one wall
WIDEST_DOOR_M = 2.5
SMOOTHING_M = 0.02
LEAST_ENCLOSED = 0.5  # of the walls' hull; less means that the outer wall was not found
THINNEST_SURROUND_M = 0.8
LEAST_PLAN_SHARE = 0.4  # of the sheet


def read_image(path: Path, settings: ReadingSettings) -> MapFile:
    if not settings.scale_keys and (description := description_beside(path)):
        file = read_robot_map(description, settings)
        file.path = path
        file.companions = [description]
        return file

    file = MapFile(path, settings_used={"trace"})
    grey = pixels.read_grey(path)
    height, width = grey.shape
    unit_m = drawing.required_unit_m(file, settings, (width, height), "pixel")
    if settings.trace:
        _trace(file, grey, unit_m)
    else:
        file.warnings.append(f"{path}: only a backdrop; draw its walls on the dashboard or in a second map.")

    file.bounds = shapely.box(0, 0, width, height)
    pixels.add_backdrop(file, grey)
    return drawing.bring_to_metres(file, Scale(unit_m, height))


def _trace(file: MapFile, grey: Grey, unit_m: float) -> None:
    step = max(1.0, max(grey.shape) / MOST_PIXELS_ACROSS)
    size = [max(1, round(side / step)) for side in grey.shape[::-1]]
    small = np.asarray(cv2.resize(grey, size, interpolation=cv2.INTER_AREA), np.uint8)
    per_m = min(1 / (unit_m * step), max(size) / 2)
    if (corrected := evenly_lit(small, per_m)) is not None:
        small = corrected
        file.warnings.append(
            f"{file.path}: uneven light or tints were evened out, so shaded areas count as floor unless they "
            "are dark; draw any that block the view on the dashboard."
        )

    labels, stats = pixels.patches(_bold_lines(small, per_m, may_be_blueprint=corrected is None))
    sides = stats[:, pixels.SIDES]
    is_wall = sides.max(axis=1) >= SHORTEST_WALL_M * per_m
    is_wall |= sides.min(axis=1) >= THINNEST_PILLAR_M * per_m
    is_wall[0] = False  # the background
    walls = pixels.closed(is_wall[labels], THICKEST_WALL_M * per_m)
    if not walls.any():
        raise InputError(
            f"{file.path}: no walls could be traced in it; check its scale, or "
            f"{how_to_set('trace', 'false')} and draw them."
        )

    if (plan := _without_surround(walls, per_m)) is not None:
        walls = plan
        file.warnings.append(f"{file.path}: the dark border round the sheet was left out.")

    def traced(mask: Mask) -> shapely.Geometry:
        shape = pixels.polygons_of(mask, max(0.75, SMOOTHING_M * per_m), file.path)
        return shapely.transform(shape, lambda xy: xy * step)

    solids = traced(walls)
    file.features += pixels.features_of(solids, "obstacle", file.path)
    inside = traced(_enclosed(walls, per_m))
    floor = max(shapely.get_parts(inside), key=shapely.area)
    if floor.area > LEAST_ENCLOSED * solids.convex_hull.area:
        file.features.append(Feature("outline", floor, file.path, "its outer wall"))

    file.warnings.append(
        f"{file.path}: walls were traced, leaving out thin lines and "
        f"{counted(int((~is_wall).sum()) - 1, 'small mark')}. "
        "Furniture and door swings can pass for walls, and dashed or faint walls can be missed: "
        "compare the picture, and correct it on the dashboard."
    )


def _enclosed(walls: Mask, per_m: float) -> Mask:
    return np.asarray(binary_fill_holes(pixels.closed(walls, WIDEST_DOOR_M * per_m)))


def _without_surround(walls: Mask, per_m: float) -> Mask | None:
    """None unless a dark table or wall shows round the sheet, and the plan has an outer wall of its own."""
    edge = np.ones(walls.shape, bool)
    edge[1:-1, 1:-1] = False
    if walls[edge].mean() < 0.2:
        return None

    labels, _ = pixels.patches(walls)
    surround = walls & np.isin(labels, labels[edge])
    if not pixels.opened(surround, THINNEST_SURROUND_M * per_m)[edge].any():
        return None
    plan = walls & ~surround
    return plan if _enclosed(plan, per_m).sum() > LEAST_PLAN_SHARE * (~surround).sum() else None


def _bold_lines(grey: Grey, per_m: float, may_be_blueprint: bool) -> Mask:
    """The ink, without lines that are clearly finer than the drawing's usual ones."""
    level, _ = cv2.threshold(grey, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
    ink = grey <= level
    if may_be_blueprint and ink.mean() > 0.5:  # ink is the rarer shade
        ink = ~ink
    if not ink.any() or ink.all():
        return np.zeros_like(ink)

    # After a blur, a line's peak gives its width in pixels at any slant, with its fainter edges counted.
    darkness = np.abs(grey.astype(np.float32) - np.float32(np.median(grey[~ink])))
    blurred = cv2.GaussianBlur(darkness / np.percentile(darkness[ink], 90), (0, 0), BLUR_PIXELS)
    widths = cv2.dilate(blurred, np.ones((3, 3))) * BLUR_PIXELS * math.sqrt(2 * math.pi)
    finest = min(THIN_LINE * np.percentile(widths[ink], 30), ALWAYS_A_WALL_M * per_m)
    return np.asarray(ink & (widths >= finest))
