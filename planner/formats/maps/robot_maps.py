"""The YAML maps of robots: ROS occupancy grids, and Open-RMF buildings."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from planner.core.errors import InputError
from planner.core.wording import capped, complaint, counted, shown, some_of
from planner.formats.features import Feature, MapFile, Scale
from planner.formats.maps import drawing, pixels
from planner.formats.maps.pixels import Mask
from planner.formats.maps.source import text_of
from planner.settings.map import Coordinate, Length, ReadingSettings, how_to_set

MAX_YAML_CHARACTERS = 5_000_000
MAX_DEPTH = 30
UNKNOWN_GREY = 205
LARGEST_SPECK_M2 = 0.04
LARGEST_UNSEEN_M2 = 0.5  # of a gap between laser rays in open floor
NARROWEST_WAY_M = 0.3  # rays that went through a window are thinner
SMALLEST_ROOM_M2 = 4.0
SURROUND_M = 0.3


class OccupancyGrid(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    image: str
    resolution: Length
    origin: tuple[Coordinate, Coordinate, Coordinate] = (0, 0, 0)
    negate: bool = False
    free_thresh: float = Field(0.196, ge=0, le=1)
    mode: str = "trinary"


def read_robot_map(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path)
    data = _load(text_of(file, settings), path)
    if isinstance(data, dict) and isinstance(data.get("levels"), dict):
        return _building(file, data, settings)
    if not isinstance(data, dict) or not data.keys() & {"image", "resolution"}:
        raise InputError(
            f"{path}: not a ROS map, which has an image and a resolution; save it with map_saver."
        )

    try:
        return _occupancy(file, OccupancyGrid.model_validate(data))
    except ValidationError as failure:
        problems = [f"{path}: {complaint(str(error['loc'][0]), error)}" for error in failure.errors()]
        raise InputError(*capped(problems)) from None


def description_beside(image: Path) -> Path | None:
    return next(filter(Path.is_file, (image.with_suffix(suffix) for suffix in (".yaml", ".yml"))), None)


def _load(text: str, path: Path) -> Any:
    if len(text) > MAX_YAML_CHARACTERS:
        raise InputError(f"{path}: too large for the description of a map; name the right file.")
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            if isinstance(event, yaml.CollectionStartEvent):
                depth += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            if isinstance(event, yaml.AliasEvent) or depth > MAX_DEPTH:
                line = f", line {event.start_mark.line + 1}" if event.start_mark else ""
                raise InputError(f"{path}{line}: aliases and deep nesting are refused; write it out plainly.")
        return yaml.safe_load(text)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        line = f", line {mark.line + 1}" if (mark := getattr(error, "problem_mark", None)) else ""
        raise InputError(
            f"{path}{line}: not valid YAML ({getattr(error, 'problem', error)}); mend it."
        ) from error


def _image_of(file: MapFile, name: str, *other_names: str) -> Path | None:
    """The name is often a path on the robot, so the folder of the description goes first."""
    names = (name.replace("\\", "/").rpartition("/")[2], name, *other_names)
    image = next(filter(os.path.isfile, (file.path.parent / each for each in names)), None)
    if image:
        file.companions.append(image)
    return image


def _occupancy(file: MapFile, grid: OccupancyGrid) -> MapFile:
    if (image := _image_of(file, grid.image)) is None:
        raise InputError(f"{file.path}: its image {shown(grid.image)} is missing; put it in the same folder.")

    grey = pixels.read_grey(image, behind=UNKNOWN_GREY)
    drawing.require_possible(file, grid.resolution, max(grey.shape))
    shades = np.arange(256)
    if grid.mode == "raw":
        occupancy = shades / 100
    elif grid.negate:
        occupancy = shades / 255
    else:
        occupancy = 1 - shades / 255

    # Newer savers write a free_thresh of 0.25, by which their own grey for unknown is free.
    is_free = (occupancy < grid.free_thresh) & (shades != UNKNOWN_GREY)
    was_hit = (occupancy >= grid.free_thresh) & (shades != UNKNOWN_GREY)  # a faint wall is still a wall
    free, specks = _despeckled(is_free[grey], was_hit[grey], grid.resolution)
    if not free.any():
        raise InputError(f"{file.path}: its image has no free space; check negate and free_thresh.")

    # Unknown space may well be a wall, so it blocks sight too.
    margin = max(2, round(SURROUND_M / grid.resolution))
    solids = pixels.polygons_of(np.pad(~free, margin, constant_values=True), 0.75, file.path)
    solids = shapely.transform(solids, lambda xy: xy - margin)
    floors = shapely.get_parts(shapely.box(-1, -1, grey.shape[1] + 1, grey.shape[0] + 1).difference(solids))
    outline = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(floors)))
    near = outline.buffer(margin, join_style="bevel").simplify(margin / 3)
    file.features += pixels.features_of(outline, "outline", file.path)
    file.features += pixels.features_of(solids.intersection(near), "obstacle", file.path)
    file.warnings.append(
        f"{file.path}: unknown space counts as solid. "
        f"Cleared {counted(specks, 'speck')}, stray rays, and scraps under {SMALLEST_ROOM_M2:g} m²."
    )

    pixels.add_backdrop(file, grey)
    x_m, y_m, yaw = grid.origin
    return drawing.bring_to_metres(file, Scale(grid.resolution, len(grey), (x_m, y_m), yaw))


def _despeckled(free: Mask, occupied: Mask, pixel_m: float) -> tuple[Mask, int]:
    """The free space with specks filled in and stray rays and scraps removed, and the number of specks."""
    labels, stats = pixels.patches(~free)
    occupied_m2 = np.bincount(labels[occupied], minlength=len(stats)) * pixel_m**2
    whole_m2 = stats[:, pixels.AREA] * pixel_m**2
    is_speck = (occupied_m2 <= LARGEST_SPECK_M2) & (whole_m2 <= LARGEST_UNSEEN_M2)
    is_speck[0] = False  # the free space

    narrowest = min(NARROWEST_WAY_M / pixel_m, min(free.shape))
    labels, stats = pixels.patches(pixels.opened(free | is_speck[labels], narrowest), corners_join=False)
    areas = stats[:, pixels.AREA]
    areas[0] = 0  # all that is not free
    is_room = areas >= max(1, min(SMALLEST_ROOM_M2 / pixel_m**2, areas.max()))
    return is_room[labels], int(is_speck.sum())


def _building(file: MapFile, data: dict[str, Any], settings: ReadingSettings) -> MapFile:
    levels = {str(name): level for name, level in data["levels"].items()}
    file.settings_used.add("floor")
    name = settings.floor or (next(iter(levels)) if len(levels) == 1 else None)
    if name is None or name not in levels:
        raise InputError(
            f"{file.path}: choose one of its floors, {some_of(list(map(shown, levels)), 12)}; "
            f"{how_to_set('floor', shown(next(iter(levels), 'L1')))}, or another."
        )
    if data.get("coordinate_system", "reference_image") != "reference_image":
        raise InputError(f"{file.path}: only a building drawn over an image is read; export it as GeoJSON.")

    try:
        return _floor(file, levels[name], settings)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(
            f"{file.path}: the floor {shown(name)} is damaged; save it from the editor again."
        ) from error


def _floor(file: MapFile, level: dict[str, Any], settings: ReadingSettings) -> MapFile:
    vertices = np.array([vertex[:2] for vertex in level["vertices"]], float)
    if not (np.abs(vertices) < 1e9).all():
        raise ValueError("not finite")
    for number, (start, end, *_) in enumerate(level.get("walls") or (), start=1):
        file.features.append(
            Feature("wall", shapely.LineString(vertices[[start, end]]), file.path, f"wall {number}")
        )
    for number, floor in enumerate(level.get("floors") or (), start=1):
        file.features.append(
            Feature("area", shapely.Polygon(vertices[floor["vertices"]]), file.path, f"floor {number}")
        )

    size = np.ptp(vertices, axis=0).tolist()
    measured = level.get("measurements") or ()
    if measured and not settings.scale_keys:
        length = sum(float(np.hypot(*(vertices[start] - vertices[end]))) for start, end, _ in measured)
        length_m = sum(parameters["distance"][1] for _, _, parameters in measured)
        unit_m = drawing.require_possible(file, length_m / length, max(size))
    else:
        unit_m = drawing.required_unit_m(file, settings, size, "pixel")

    name = (level.get("drawing") or {}).get("filename", "")
    bottom = float(vertices[:, 1].max())
    if image := _image_of(file, name, f"{file.path.name.partition('.')[0]}.png"):
        grey = pixels.read_grey(image)
        pixels.add_backdrop(file, grey)
        bottom = len(grey)
    return drawing.bring_to_metres(file, Scale(unit_m, bottom))
