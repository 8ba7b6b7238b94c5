"""Images as grey pixels, and patches of pixels as polygons."""

import io
import warnings
from pathlib import Path

import contourpy
import cv2
import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageOps

from planner.core.errors import InputError
from planner.core.text import read_bytes
from planner.formats.features import Feature, MapFile, require_few_vertices

MOST_PIXELS = 80_000_000
FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "TIFF", "AVIF", "PPM", "BMP")  # none starts another program

# Columns of the figures that `patches` gives.
SIDES = slice(2, 4)
AREA = 4

Grey = NDArray[np.uint8]
Mask = NDArray[np.bool_]


def read_grey(path: Path, behind: int = 255) -> Grey:
    """Upright, as a viewer shows it, with the shade `behind` where it is transparent."""
    data = read_bytes(path)
    Image.init()
    formats = [name for name in FORMATS if name in Image.OPEN]  # older versions lack AVIF
    too_large = InputError(f"{path}: has more than {MOST_PIXELS:,} pixels; save it smaller.")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(data), formats=formats) as image:
            if image.width * image.height <= MOST_PIXELS:
                return _flattened(ImageOps.exif_transpose(image), behind)
    except Image.DecompressionBombError:
        pass
    except (OSError, ValueError, SyntaxError, RuntimeError) as error:
        raise InputError(
            f"{path}: not a readable PNG, JPEG, WebP, GIF or TIFF image; save it again as PNG."
        ) from error
    raise too_large


def _flattened(image: Image.Image, behind: int) -> Grey:
    if image.mode.startswith("I"):  # 16 bits, which the library would clip
        return np.asarray(np.asarray(image) >> 8, np.uint8)
    shade, alpha = image.convert("RGBA").convert("LA").split()
    return np.asarray(Image.composite(shade, Image.new("L", image.size, behind), alpha))


def opened(mask: Mask, width: float) -> Mask:
    """Morphological opening: without what is narrower than `width` pixels."""
    side = max(1, round(width))
    square = np.ones((side, side), np.uint8)
    # The two anchors mirror each other, so that an even width shifts nothing.
    thin = cv2.erode(mask.astype(np.uint8), square, anchor=(side // 2, side // 2))
    return np.asarray(cv2.dilate(thin, square, anchor=((side - 1) // 2, (side - 1) // 2)), bool)


def closed(mask: Mask, width: float) -> Mask:
    """Morphological closing: with gaps narrower than `width` pixels filled."""
    margin = round(width) + 1
    return ~opened(~np.pad(mask, margin), width)[margin:-margin, margin:-margin]


def patches(mask: Mask, corners_join: bool = True) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Connected components: each pixel's label, and each label's left, top, width, height and area.

    Label 0 is all that is outside the mask.
    """
    _, labels, stats, _ = cv2.connectedComponentsWithStats(
        mask.astype(np.uint8), connectivity=8 if corners_join else 4
    )
    return np.asarray(labels, np.int32), np.asarray(stats, np.int32)


def polygons_of(mask: Mask, tolerance: float, path: Path) -> shapely.Geometry:
    """In pixels from the top left corner. Smoothing never opens a gap in a thin wall."""
    padded = np.pad(mask, 1).astype(np.float32)
    outline_steps = np.count_nonzero(np.diff(padded, axis=0)) + np.count_nonzero(np.diff(padded, axis=1))
    require_few_vertices(int(outline_steps), path)

    # Just under a half, so that pixels that touch at a corner are one patch.
    points, offsets = contourpy.contour_generator(z=padded, fill_type="OuterOffset").filled(0.49, 2)[:2]
    rings = [np.split(each - 0.5, starts[1:-1]) for each, starts in zip(points, offsets, strict=True)]  # type: ignore
    whole = shapely.MultiPolygon([shapely.Polygon(outer, holes) for outer, *holes in rings])
    return shapely.simplify(whole, tolerance)


def features_of(shape: shapely.Geometry, role: str, path: Path) -> list[Feature]:
    parts = [part for part in shapely.get_parts(shape) if part.area > 0]
    return [
        Feature(role, part, path, f"traced {role} {number}") for number, part in enumerate(parts, start=1)
    ]


def add_backdrop(file: MapFile, grey: Grey) -> None:
    height, width = grey.shape
    corners = shapely.LineString([(0, 0), (width, 0), (0, height)])
    file.backdrop = grey
    file.features.append(Feature("backdrop", corners, file.path, "its corners"))
