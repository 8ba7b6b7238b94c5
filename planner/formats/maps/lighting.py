"""Taking uneven light and tints out of the picture of a plan, so that one threshold finds all of its ink.

This is flat-field correction. A grey closing wipes out the lines and leaves the paper, with its shadows and
tints. What a pixel lacks of its paper's brightness is then divided by the contrast that ink has nearby.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from planner.formats.maps import pixels
from planner.formats.maps.pixels import Grey, Mask

# What is wider than all of these is a tint, a shadow or a solid.
WIDEST_LINE_M = 0.8
WIDEST_LINE_SHARE = 0.015  # of the picture: on a large site, lines are drawn wider than life
WIDEST_LINE_PIXELS = 9

WIDEST_FLOOR_M = 100

CELLS_ACROSS = 400  # contrast changes slowly, so it is worked out on a coarse grid
LINE_REACH_CELLS = 3
MOST_GAPS = 6  # such as doors, across which fading ink is followed
SAMPLE = np.s_[::3, ::3]  # enough pixels for a percentile

# In grey levels.
FAINTEST_INK = 12
NOISY = 5  # the usual difference of a pixel from its neighbours
LEAST_GLARE_RANGE = 30  # from paper to white; any nearer, and a brighter patch says little of glare

# In shares of the ink's contrast.
SAME_INK = 0.6  # a paler line was drawn in grey
SAME_INK_PAST_A_GAP = 0.7
INK_ON_A_TINT = 0.85
AS_DARK_AS_INK = 0.75
FADED = 0.58  # at a half, one threshold would lose it
EVEN_PAPER = 0.15

DARK = 0.35  # of the paper's brightness

Levels = NDArray[np.float32]


@dataclass(frozen=True)
class _Page:
    """A picture taken apart into its paper and the darkness of what is drawn on that."""

    paper: Levels
    darkness: Levels
    faintest: float  # the least darkness that is more than noise
    widest_line: int  # pixels

    # Where the drawing shows best.
    best_paper: float
    best_contrast: float

    def contrast_on(self, paper: Levels) -> Levels:
        """Shade dims paper and ink alike. Glare draws both towards white."""
        shades = np.arange(256, dtype=np.float32)
        in_shade = shades / max(self.best_paper, 1)
        in_glare = 1 - (shades - self.best_paper) / max(255 - self.best_paper, LEAST_GLARE_RANGE)
        contrasts = self.best_contrast * np.maximum(np.minimum(in_shade, in_glare), 0.1)
        return np.asarray(cv2.LUT(cv2.convertScaleAbs(paper), contrasts), np.float32)


def evenly_lit(grey: Grey, per_m: float) -> Grey | None:
    """The drawing as black ink on white paper. None where its light is even and it has no tints."""
    shades = _denoised(_dark_on_light(grey))
    if (page := _page_of(shades, per_m)) is None:
        return None

    expected = page.contrast_on(page.paper)
    is_drawn = page.darkness > page.faintest
    main_lines, coarse_strength = _main_lines(_coarse(page.darkness / expected * is_drawn))
    strength = _fine(coarse_strength, grey.shape)

    ink = np.minimum(page.darkness / np.maximum(expected * strength, page.faintest), 1)
    ink[page.darkness < page.faintest / 2] = 0
    is_solid = _solids(page, strength, is_line=is_drawn & (ink > 0.5))
    ink[is_solid] = 1

    is_even = _has_even_paper(page, shades, is_solid) or _is_shaded_site_map(page, per_m)
    passes_for_blueprint = ink.mean() > 0.5  # as a small sheet on a dark table would
    if is_even and not passes_for_blueprint and not _has_faded(page, main_lines):
        return None
    return np.asarray(255 * (1 - ink), np.uint8)


def _dark_on_light(grey: Grey) -> Grey:
    """A blueprint is turned over: its paper is dark, and its lines stand out above their surroundings."""
    step = math.ceil(max(grey.shape) / (2 * CELLS_ACROSS))
    sample = np.ascontiguousarray(grey[::step, ::step])
    offsets = sample.astype(np.float32) - cv2.medianBlur(sample, 31)
    is_dark = np.median(sample) < (int(grey.min()) + int(grey.max())) / 2
    return 255 - grey if is_dark and (offsets**3).sum() > 0 else grey


def _denoised(grey: Grey) -> Grey:
    """Only where it must be, as a blur makes fine lines look like bold ones."""
    noise = np.median(cv2.absdiff(grey, cv2.medianBlur(grey, 5))[SAMPLE])
    return np.asarray(cv2.GaussianBlur(grey, (0, 0), 0.7), np.uint8) if noise >= NOISY else grey


def _page_of(shades: Grey, per_m: float) -> _Page | None:
    """None where it has no lines."""
    widest = max(WIDEST_LINE_M * per_m, WIDEST_LINE_SHARE * max(shades.shape), WIDEST_LINE_PIXELS)
    side = 2 * round(widest / 2) + 1
    paper = _closed(cv2.medianBlur(shades, 3), side)

    # A closing rides on the peaks of the noise, so bare paper seems a little dark.
    low, usual = np.percentile(paper[SAMPLE] - shades[SAMPLE], (16, 50)).tolist()
    faintest = max(FAINTEST_INK, 5 * (usual - low))
    paper -= usual
    darkness = paper - shades

    coarse = _coarse(darkness)
    marks = coarse[coarse > faintest]
    if len(marks) < max(coarse.shape):  # too few for one line across it
        return None
    is_boldest = darkness >= np.percentile(marks, 90)
    best_paper, best_contrast = (float(np.median(each[is_boldest])) for each in (paper, darkness))
    return _Page(paper, darkness, faintest, side, best_paper, best_contrast)


def _main_lines(strength: Levels) -> tuple[Mask, Levels]:
    """The cells of a drawing's main lines, and for every cell the strength of the nearest one.

    `strength` is darkness as a share of the expected contrast. A line that fades does so bit by bit, and is
    followed from where it is strong. One drawn in grey is much paler than the wall it meets, and is not.
    """
    strongest_near = _dilated(strength, LINE_REACH_CELLS)
    labels, _ = pixels.patches(strength > SAME_INK * strongest_near)

    is_main = np.zeros(strength.shape, bool)
    nearest = np.full_like(strength, min(1, strength.max()))
    for least in (SAME_INK, *[SAME_INK_PAST_A_GAP] * MOST_GAPS):
        is_main |= np.isin(labels, labels[strength > least * nearest]) & (labels > 0)
        places = distance_transform_edt(~is_main, return_distances=False, return_indices=True)
        nearest = strongest_near[tuple(places)]
    return is_main, nearest


def _solids(page: _Page, strength: Levels, is_line: Mask) -> Mask:
    """What is filled in a dark colour, or under glare in one as pale as the lines round it."""
    paper = page.paper
    fading = np.minimum(strength / INK_ON_A_TINT, 1)

    def depth_below(brighter: Levels) -> Levels:
        """In shares of the ink's contrast."""
        return np.asarray((brighter - paper) / (fading * page.contrast_on(brighter)), np.float32)

    is_step = depth_below(_dilated(paper, page.widest_line // 4)) > 0.5
    dark = _without_shadows(paper < DARK * page.best_paper, is_step, is_line, page.widest_line)

    # The contrast under glare is only roughly known, so a patch is judged as a whole.
    depth = depth_below(_fine(_closed(_coarse(paper), CELLS_ACROSS // 4 + 1), paper.shape))
    shaded = _without_shadows(depth > 0.5, is_step, is_line, page.widest_line)
    if not shaded.any():
        return dark
    labels, _ = pixels.patches(shaded)
    is_like_ink = _shares(labels, depth > AS_DARK_AS_INK, of=shaded) > 0.5
    return np.asarray(dark | is_like_ink[labels])


def _without_shadows(is_dark: Mask, is_step: Mask, is_line: Mask, widest_line: int) -> Mask:
    """A solid ends as sharply as ink does, and no lines show in it."""
    if not is_dark.any():
        return is_dark
    labels, stats = pixels.patches(is_dark)
    rim = is_dark & (_dilated(~is_dark, 1) > 0)
    core = _dilated(~is_dark, widest_line // 2) == 0

    is_solid = (_shares(labels, is_step, of=rim) > 0.85) & (_shares(labels, is_line, of=core) < 0.005)
    is_solid &= stats[:, pixels.SIDES].min(axis=1) >= widest_line / 2
    return np.asarray(is_solid[labels])


def _shares(labels: NDArray[np.int32], part: Mask, of: Mask) -> NDArray[np.float64]:
    """For each patch, how much of its pixels in `of` are in `part`."""
    count = labels.max() + 1
    whole = np.bincount(labels[of], minlength=count)
    return np.asarray(np.bincount(labels[of & part], minlength=count) / np.maximum(whole, 1))


def _has_even_paper(page: _Page, shades: Grey, is_solid: Mask) -> bool:
    """Also, the usual threshold must take none of the paper for ink."""
    bare = page.paper[SAMPLE][~is_solid[SAMPLE]]
    if not bare.size:
        return True
    dullest, brightest = np.percentile(bare, (0.2, 99.8))
    level, _ = cv2.threshold(shades, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
    return bool(brightest - dullest < EVEN_PAPER * page.best_contrast and level < dullest)


def _is_shaded_site_map(page: _Page, per_m: float) -> bool:
    """On the map of a whole site, flat grey patches on even paper are buildings, and not tinted rooms."""
    if max(page.paper.shape) / per_m <= WIDEST_FLOOR_M:
        return False
    paper = page.paper[SAMPLE]
    return bool((paper > paper.max() - FAINTEST_INK).mean() > 0.5)


def _has_faded(page: _Page, main_lines: Mask) -> bool:
    """A fine line is pale in any light. So it must be wide, on brighter paper, or far from any dark one."""
    darkness = _coarse(page.darkness)
    darkest_near = _dilated(darkness, LINE_REACH_CELLS)
    is_wide = _coarse(-_dilated(-page.darkness, 1)) > darkest_near / 2
    is_brighter = _coarse(page.paper) > page.best_paper + FAINTEST_INK / 2

    faded = FADED * page.best_contrast
    is_faded = (darkest_near < faded) & (is_wide | is_brighter)
    is_faded |= _dilated(darkness, CELLS_ACROSS // 10) < faded
    return bool(is_faded[main_lines].mean() > 0.005)


def _dilated(values: Levels | Mask, reach: int) -> Levels:
    square = np.ones((2 * reach + 1, 2 * reach + 1), np.uint8)
    return np.asarray(cv2.dilate(np.asarray(values, np.float32), square), np.float32)


def _closed(values: cv2.typing.MatLike, side: int) -> Levels:
    return np.asarray(cv2.morphologyEx(values, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8)), np.float32)


def _coarse(values: Levels) -> Levels:
    """The largest value in each cell, so that no thin line is lost."""
    cell = math.ceil(max(values.shape) / CELLS_ACROSS)
    largest = cv2.dilate(values, np.ones((cell, cell), np.uint8), anchor=(0, 0))
    return np.ascontiguousarray(largest[::cell, ::cell], np.float32)


def _fine(coarse: Levels, shape: tuple[int, ...]) -> Levels:
    return np.asarray(cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_LINEAR), np.float32)
