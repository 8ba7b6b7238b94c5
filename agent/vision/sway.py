"""Video stabilisation for a mast that sways: sparse Lucas-Kanade flow, and a smooth field fitted to it.

A small turn of the camera shifts each part of the view by an amount that changes slowly with bearing and with
elevation. That field is fitted by trimmed least squares, so that people do not drag it along, and the view is
resampled back onto the background. `MotionDetector` calls `steadied` on every frame.
"""

import math

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

EDGE_SHARE = 0.05  # of the background: its sharpest edges, at which sway shows first
EDGE_STEP_PX = 9
LEAST_EDGE_CHANGE = 3.0  # grey levels, beyond what noise changes everywhere
POINTS = 96
WINDOW_PX = 15
LEVELS = 3
LEAST_POINTS = 20
FITS_PX = 0.7  # half of the points must lie this near the field, or it is not the camera that moved
FIELD_CELL_PX = 16

Floats = NDArray[np.float32]


def steadied(image: MatLike, background: MatLike, is_ring: bool) -> MatLike:
    """`image` as the camera would have seen it from where it saw `background`."""
    if not _have_edges_changed(image, background):
        return image

    height, width = image.shape
    points = _grid(width, height)
    moved, is_found, _ = cv2.calcOpticalFlowPyrLK(
        background, image, points, points.copy(), winSize=(WINDOW_PX, WINDOW_PX), maxLevel=LEVELS
    )
    found = is_found.ravel() == 1
    weights = _fit(_terms(points[found] / (width, height), is_ring), (moved - points)[found])
    if weights is None:
        return image

    cells = np.mgrid[0 : 1 : 1j * (height // FIELD_CELL_PX + 2), 0 : 1 : 1j * (width // FIELD_CELL_PX + 2)]
    shifts = (_terms(cells[::-1].reshape(2, -1).T, is_ring) @ weights).astype(np.float32)
    x, y = (cv2.resize(each.reshape(cells.shape[1:]), (width, height)) for each in shifts.T)
    x += np.arange(width, dtype=np.float32)
    y += np.arange(height, dtype=np.float32)[:, None]
    # What has swung out of the frame keeps the background's value.
    shifted = cv2.remap(image, x, y, cv2.INTER_LINEAR, background.copy(), cv2.BORDER_TRANSPARENT)
    return min(image, shifted, key=lambda each: cv2.norm(each, background, cv2.NORM_L1))


def _have_edges_changed(image: MatLike, background: MatLike) -> bool:
    """A quick look, since a mast is mostly still."""

    def sampled(picture: MatLike, down: int = 0, right: int = 0) -> NDArray[np.int16]:
        rows = slice(down, len(picture) - 2 + down, EDGE_STEP_PX)
        return picture[rows, right : picture.shape[1] - 2 + right : EDGE_STEP_PX].astype(np.int16).ravel()

    here = sampled(background)
    sharpness = np.abs(sampled(background, down=2) - here) + np.abs(sampled(background, right=2) - here)
    change = np.abs(sampled(image, 1, 1) - sampled(background, 1, 1))
    edges = np.argsort(sharpness, kind="stable")[-math.ceil(EDGE_SHARE * len(here)) :]
    return bool(np.median(change[edges]) > np.median(change) + LEAST_EDGE_CHANGE)


def _grid(width: int, height: int) -> Floats:
    step_px = math.sqrt(width * height / POINTS)
    x, y = np.meshgrid(np.arange(step_px / 2, width, step_px), np.arange(step_px / 2, height, step_px))
    return np.column_stack([x.ravel(), y.ravel()]).astype(np.float32)


def _terms(shares: MatLike, is_ring: bool) -> MatLike:
    """For places as shares of the view's width and height. Over one radian they are as good as a parabola."""
    angle, down = shares[:, 0] * (2 * math.pi if is_ring else 1), shares[:, 1:]
    round_the_view = np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])
    return np.hstack([round_the_view, down * round_the_view])


def _fit(terms: MatLike, shifts: MatLike) -> MatLike | None:
    if len(shifts) < LEAST_POINTS:
        return None

    errors_px = np.hypot(*(shifts - np.median(shifts, axis=0)).T)
    for _ in range(4):
        kept = errors_px <= 2 * np.median(errors_px)
        weights = np.linalg.lstsq(terms[kept], shifts[kept], rcond=1e-3)[0]
        errors_px = np.hypot(*(terms @ weights - shifts).T)
    return weights if np.median(errors_px) <= FITS_PX else None
