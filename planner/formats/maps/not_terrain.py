"""Telling terrain from other rasters: classes such as land cover, indices, and what is derived from terrain.

A file that says what it holds is refused. Its values and its name are only signs, and give a warning.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.features import MapFile
from planner.formats.maps.raster import POSSIBLE_HEIGHTS_M, Cells, Raster, Values
from planner.settings.map import how_to_set

SAMPLE_SIDE = 128  # cells; up to nine such windows are looked at
FEWEST_CELLS = 25
MOST_CLASSES = 45
LARGEST_USUAL_CODE = 100
STEEPEST_USUAL_SLOPE = 2.0  # no ground is steeper over half of its cells
LEVEL_HILLSHADE = (160, 190)  # about 255 sin 45°, with the sun at its usual height
OVERRIDE = f"if it does hold heights, {how_to_set('band', '1')}"


@dataclass(frozen=True)
class Kind:
    name: str
    words: str  # a pattern for its band's or its file's name
    largest: float  # of its values


CLASSES = Kind(
    "classes",
    r"land ?(cover|use)|lulc|nlcd|corine|clc|worldcover|class(es|ification|ified)?|mask|scl",
    np.inf,
)
INDEX = Kind("an index", r"nd[vwbms]i|evi|savi|nbr|lai|t[prw]i|(vegetation|water|wetness) index", np.inf)
HILLSHADE = Kind("a hillshade", r"hill ?shad(e|ing)|shaded ?relief", 255)
SLOPE = Kind("slopes", r"slopes?", 90)
ASPECT = Kind("aspects", r"aspect", 360)
OTHER = Kind(
    "another quantity", r"roughness|curvature|population|temperature|precipitation|reflectance", np.inf
)
KINDS = (CLASSES, INDEX, HILLSHADE, SLOPE, ASPECT, OTHER)


def refusal(path: Path, looks_like: str) -> InputError:
    return InputError(f"{path}: looks like {looks_like} and not terrain; leave it out, or {OVERRIDE}.")


def refuse_by_band_name(path: Path, name: str) -> None:
    if kind := _kind_named(name):
        raise refusal(path, f"a raster of {kind.name} (its band is called {shown(name)})")


def warn_if_not_terrain(file: MapFile, raster: Raster, is_bytes: bool = False) -> None:
    """`is_bytes` says that each cell is stored in 8 bits, as heights seldom are."""
    runs = _sample(raster.cells)
    if len(runs) < FEWEST_CELLS or np.ptp(runs) == 0:
        return

    named = _kind_named(file.path.stem)
    if named and runs.max() <= named.largest:
        sign: str | None = f"{named.name}, by its name"
    else:
        sign = _sign_in_values(runs, raster, is_bytes)
    if sign:
        file.warnings.append(
            f"{file.path}: may not be terrain: it looks like {sign}. Its values, such as {runs.min():.4g} "
            f"and {runs.max():.4g}, were taken as heights; leave it out, or {OVERRIDE}."
        )


def _kind_named(name: str) -> Kind | None:
    words = re.sub(r"[^a-z]+", " ", name.lower())
    return next((kind for kind in KINDS if re.search(rf"\b({kind.words})\b", words)), None)


def _sample(cells: Cells) -> Values:
    """Rows of four cells that follow each other, across or down, from all parts of the raster."""
    runs = [np.empty((0, 4), np.float32)]
    for rows, columns in product(*map(_spans, cells.shape)):
        with suppress(InputError):  # a damaged part matters only if it is under the site
            window = cells.read(rows, columns)
            for grid in (window, window.T):
                if grid.shape[1] >= 4:
                    runs.append(np.lib.stride_tricks.sliding_window_view(grid, 4, axis=1).reshape(-1, 4))

    every = np.vstack(runs)
    return np.asarray(every[((every > POSSIBLE_HEIGHTS_M[0]) & (every < 30_000)).all(axis=1)])


def _spans(length: int) -> list[slice]:
    if length <= 3 * SAMPLE_SIDE:
        return [slice(0, length)]
    starts = [(length * sixths) // 6 - SAMPLE_SIDE // 2 for sixths in (1, 3, 5)]
    return [slice(start, start + SAMPLE_SIDE) for start in starts]


def _sign_in_values(runs: Values, raster: Raster, is_bytes: bool) -> str | None:
    steps = np.abs(runs[:, 2] - runs[:, 1])
    slopes = steps * raster.unit_m / max(raster.cell_m, 0.01)

    if _are_classes(runs, is_bytes):
        return "classes, such as land cover"
    if np.abs(runs).max() <= 1 and np.ptp(runs) > 0.4:
        return "an index between -1 and 1, such as NDVI"
    if runs.min() >= -1 and runs.max() <= 360 and (steps > 330).any():
        return "aspects, which jump from 360 to 0"
    reaches_white = is_bytes and runs.max() > 200
    if reaches_white and (np.percentile(slopes, 90) > 1 or _spreads_round_level_shade(runs)):
        return "a hillshade or a grey picture"
    if np.median(slopes) > STEEPEST_USUAL_SLOPE:
        return "an index or a picture, being far steeper than any ground"
    return None


def _spreads_round_level_shade(runs: Values) -> bool:
    """Most ground is nearly level. The rest is brighter or darker, as it faces the sun or not."""
    darkest, lower, usual, upper, brightest = np.percentile(runs, (1, 25, 50, 75, 99))
    is_level_shade = LEVEL_HILLSHADE[0] <= usual <= LEVEL_HILLSHADE[1]
    is_bunched = upper - lower < 0.4 * (brightest - darkest)
    return bool(is_level_shade and is_bunched and darkest < usual - 15 and brightest > usual + 15)


def _are_classes(runs: Values, is_bytes: bool) -> bool:
    """Ground in whole metres passes through each level on its way up. Any class can lie beside any other."""
    codes = np.unique(runs)
    if len(codes) > min(MOST_CLASSES, len(runs) / 10) or (codes != codes.round()).any():
        return False

    ranks: NDArray[np.intp] = np.searchsorted(codes, runs)
    changes = ranks[ranks[:, 1] != ranks[:, 2]]
    if not len(changes):
        return False
    skips_a_code = np.abs(changes[:, 2] - changes[:, 1]) > 1
    is_between_patches = (changes[:, 0] == changes[:, 1]) & (changes[:, 2] == changes[:, 3])
    if (skips_a_code & is_between_patches).mean() > 0.25:
        return True

    are_far_apart = len(codes) < np.ptp(codes) / 2
    are_small = is_bytes or (codes[0] > 0 and codes[-1] <= LARGEST_USUAL_CODE)
    is_back_and_forth = (changes[:, 1] - changes[:, 0]) * (changes[:, 2] - changes[:, 1]) < 0
    is_speckled = (skips_a_code & is_back_and_forth).mean() > 0.2
    return bool(are_far_apart and (is_speckled or (are_small and is_between_patches.mean() > 0.5)))
