"""From foreground pixels to sightings, by connected components.

Two kinds of component are dropped. A leaf that has shifted shows only greys that the background has close by
(Elgammal's neighbourhood test). The ghost that someone leaves where they stood has its outline in the
background, and not in the image. People side by side make one component, which is cut where it is thin.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from agent.vision.lens import View
from agent.vision.sighting import Sighting, turn_deg

LEAST_PIXELS = 6
LEAST_MOVING_PIXELS = 3
LEAST_NOVEL = 0.25  # of a component's pixels
MOST_SIGHTINGS = 40
JOIN = np.ones((7, 3), np.uint8)  # tall, since the parts of one person share a bearing
CLOSE_BY = np.ones((3, 3), np.uint8)
STILL = 0.02  # the share of its pixels that move
GHOST_RATIO = 2
EDGE_PX = 3  # the width of a blurred edge
SLIMMEST_PAIR = 0.5  # width over height
LEAST_SPLIT_PX = 12
WAIST = 0.6  # of the lower of the two people beside a cut
LEAST_PART = 0.4  # of the taller of them

Indices = NDArray[np.intp]


class Changes(NamedTuple):
    """Grey images of one size."""

    image: MatLike
    background: MatLike
    previous: MatLike
    threshold: MatLike
    foreground: MatLike


def blobs_in(changes: Changes, view: View) -> tuple[list[Sighting], Indices]:
    """The sightings, the strongest first; and the flat indices of the pixels that are ghosts."""
    image, background, previous, threshold, foreground = changes
    pixels = np.flatnonzero(foreground > 0)
    if len(pixels) < LEAST_PIXELS:
        return [], pixels[:0]

    width = image.shape[1]
    rows, columns = np.divmod(pixels, width)
    cut = _emptiest_column(columns, width) if view.is_ring else 0
    joined = cv2.dilate(np.roll(foreground, -cut, axis=1), JOIN)
    # Every second row is enough, since the dilation has made each piece taller than that.
    count, labels = cv2.connectedComponents(joined[::2])
    columns = (columns - cut) % width
    blob = labels[rows // 2, columns]

    grey, least = image.ravel()[pixels].astype(np.int16), threshold.ravel()[pixels]
    darkest, lightest = cv2.erode(background, CLOSE_BY), cv2.dilate(background, CLOSE_BY)
    novelty = np.maximum(darkest.ravel()[pixels] - grey, grey - lightest.ravel()[pixels]).clip(0)
    is_moving = np.abs(grey - previous.ravel()[pixels]) > least

    sizes, novel = np.bincount(blob, minlength=count), np.bincount(blob, novelty > least, count)
    evidence = np.bincount(blob, novelty / least, count)
    kept = np.flatnonzero((sizes >= LEAST_PIXELS) & (novel >= LEAST_NOVEL * sizes))
    by_blob, ends = np.argsort(blob, kind="stable"), sizes.cumsum()

    sightings: list[Sighting] = []
    ghosts = [pixels[:0]]
    for index in kept[np.argsort(-evidence[kept])]:
        if len(sightings) >= MOST_SIGHTINGS:
            break

        own = by_blob[ends[index] - sizes[index] : ends[index]]
        score = float(evidence[index] / (evidence[index] + 2 * LEAST_PIXELS))
        for part in _people_in(own, rows, columns):
            moving = int(np.count_nonzero(is_moving[part]))
            if moving <= STILL * len(part) and _is_ghost(pixels[part], changes):
                ghosts.append(pixels[part])
            else:
                sighting = _sighting(rows[part], columns[part] + cut, novelty[part], view)
                sightings.append(sighting._replace(score=score, is_moving=moving >= LEAST_MOVING_PIXELS))
    return sightings, np.concatenate(ghosts)


def _emptiest_column(columns: Indices, width: int) -> int:
    """Where to cut the ring, so that nobody is split in two."""
    busy = np.bincount(columns, minlength=width)
    return int(np.argmin(np.roll(busy, 2) + np.roll(busy, 1) + busy + np.roll(busy, -1)))


def _is_ghost(pixels: Indices, changes: Changes) -> bool:
    """The difference ends at its left and right sides. Is that step in the image, or in the background?"""
    image, background, foreground = (
        changes.image.ravel(),
        changes.background.ravel(),
        changes.foreground.ravel(),
    )
    in_image = in_background = 0
    for step in (-EDGE_PX, EDGE_PX):
        beside = np.clip(pixels + step, 0, image.size - 1)
        is_at_side = foreground[beside] == 0
        inside, outside = pixels[is_at_side], beside[is_at_side]
        sign = np.where(image[inside] > background[inside], 1, -1)
        in_image += int(sign @ image[inside] - sign @ image[outside])
        in_background += int(sign @ background[outside] - sign @ background[inside])
    return in_background > GHOST_RATIO * in_image


def _people_in(own: Indices, rows: Indices, columns: Indices) -> Iterator[Indices]:
    """A component's pixels, cut at the valleys of its vertical projection. They come in order of row."""
    offsets = columns[own] - columns[own].min()
    width_px, height_px = int(offsets.max()) + 1, rows[own[-1]] - rows[own[0]] + 1
    if width_px < max(LEAST_SPLIT_PX, SLIMMEST_PAIR * height_px):
        yield own
        return

    profile = np.convolve(np.bincount(offsets), np.ones(3), "same")
    for start, end in pairwise([0, *_valleys(profile), width_px]):
        if len(part := own[(offsets >= start) & (offsets < end)]):
            yield part


def _valleys(profile: MatLike) -> list[int]:
    to_the_left, to_the_right = np.maximum.accumulate(profile), np.maximum.accumulate(profile[::-1])[::-1]
    lower_side = np.minimum(to_the_left, to_the_right)
    depth = np.where(lower_side >= LEAST_PART * profile.max(), 1 - profile / np.maximum(lower_side, 1), 0)
    cut = int(np.argmax(depth))
    if depth[cut] < 1 - WAIST:
        return []
    return [*_valleys(profile[:cut]), cut, *(cut + later for later in _valleys(profile[cut:]))]


def _sighting(rows: Indices, columns: Indices, novelty: MatLike, view: View) -> Sighting:
    left, right = int(columns.min()), int(columns.max())
    top, bottom = int(rows[0]), int(rows[-1])
    # Tall columns weigh most, so that a shadow or an arm does not pull the bearing aside.
    weights = np.bincount(columns - left) ** 2
    column = left + float(weights @ np.arange(len(weights)) / weights.sum())

    # Between the middles of the outermost pixels, since the blur has added those.
    bearing_deg, head_deg = view.direction_deg(column, top)
    _, feet_deg = view.direction_deg(column, max(bottom, top + 1))
    left_deg, right_deg = (view.direction_deg(side, top)[0] for side in (left, max(right, left + 1)))
    return Sighting(
        bearing_deg,
        size_deg=turn_deg(left_deg, right_deg) % 360,
        score=0.0,
        label="motion",
        elevation_deg=(head_deg + feet_deg) / 2,
        height_deg=head_deg - feet_deg,
        contrast=1 + float(novelty.sum()) / (right - left + 1) / (bottom - top + 1),
    )
