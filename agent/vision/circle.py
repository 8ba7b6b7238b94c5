"""Finding the image circle of a fisheye lens or a mirror, by RANSAC circle fitting on Canny edges.

A fisheye's surround is black, but a mirror's is the room, and either circle may run off the frame. So this
draws circles through random triples of edge points, and scores each by how much of it is traced by edges
that face its centre. The best few are refined by least squares, and the best of those wins.
`Pipeline` calls `find_lens` where the settings give no circle.

Points and directions are complex numbers, x + iy. So `(a.conj() * b).real` is a dot product.
"""

import random

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from agent.vision.lens import Lens, Mount, to_grey

SEARCH_HEIGHT = 240
TRIES = 12_000
MOST_SCORED = 300
MOST_REFINED = 10
NEAR_PX = 1.5
LEAST_FACING = 0.95  # the cosine between an edge's normal and the radius
SECTORS = 90
LEAST_SUPPORT = 0.35  # of the sectors

Points = NDArray[np.complex128]


def find_lens(frame: MatLike, mount: Mount = "down") -> Lens | None:
    """None where edges trace too little of any plausible circle, as in the dark."""
    scale = SEARCH_HEIGHT / min(frame.shape[:2])
    small = cv2.resize(to_grey(frame), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    points, normals = _edges(small)
    if len(points) < SECTORS:
        return None

    middle = complex(small.shape[1], small.shape[0]) / 2
    circles = [_refined(*circle, points, normals) for circle in _guesses(points, normals, middle)]
    scored = [
        (_support(*circle, points, normals), *circle) for circle in circles if _is_plausible(*circle, middle)
    ]
    # Weighted by size, since a mirror's mount and a lens's inner rings are circles too.
    support, centre, radius = max(scored, key=lambda each: each[0] * each[2], default=(0.0, 0j, 0.0))
    if support < LEAST_SUPPORT:
        return None
    return Lens((centre.real + 0.5) / scale - 0.5, (centre.imag + 0.5) / scale - 0.5, radius / scale, mount)


def _edges(grey: MatLike) -> tuple[Points, Points]:
    """Edge points and their unit normals."""
    # On the square root of brightness, so that a dim rim counts beside a bright window.
    smooth = (16 * np.sqrt(cv2.GaussianBlur(grey, (5, 5), 1).astype(np.float32))).astype(np.uint8)
    dx, dy = cv2.Sobel(smooth, cv2.CV_16S, 1, 0), cv2.Sobel(smooth, cv2.CV_16S, 0, 1)
    y, x = np.nonzero(cv2.Canny(dx, dy, 10, 20, L2gradient=True))
    normals = dx[y, x].astype(float) + 1j * dy[y, x]
    return x + 1j * y, normals / np.abs(normals)


def _is_plausible(centre: complex, radius: float, middle: complex) -> bool:
    return abs(centre - middle) < 0.25 * SEARCH_HEIGHT and 0.25 < radius / SEARCH_HEIGHT < 0.75


def _guesses(points: Points, normals: Points, middle: complex) -> list[tuple[complex, float]]:
    """The likeliest few circles through three edge points that all face its centre."""
    outward = points - middle
    roughly_facing = np.flatnonzero(np.abs((normals.conj() * outward).real) > 0.85 * np.abs(outward))
    if len(roughly_facing) < SECTORS:
        return []

    picks = np.reshape(random.Random(0).choices(roughly_facing.tolist(), k=3 * TRIES), (3, TRIES))
    a, b, c = points[picks]
    with np.errstate(all="ignore"):  # three points in a line have no circle
        ratio = (c - a) / (b - a)
        centres = a + (b - a) * (ratio - np.abs(ratio) ** 2) / (2j * ratio.imag)  # the circumcentres
        radii = np.abs(a - centres)
        facing = np.abs((normals[picks].conj() * (points[picks] - centres)).real) > 0.99 * radii

    kept = np.flatnonzero(facing.all(axis=0))
    circles = [(complex(centres[i]), float(radii[i])) for i in kept]
    plausible = [circle for circle in circles if _is_plausible(*circle, middle)][:MOST_SCORED]
    points, normals = points[roughly_facing], normals[roughly_facing]
    plausible.sort(key=lambda each: -_support(each[0], each[1], points, normals) * each[1])
    return plausible[:MOST_REFINED]


def _on_circle(centre: complex, radius: float, points: Points, normals: Points) -> Points:
    near = np.abs(np.abs(points - centre) - radius) < NEAR_PX
    facing = np.abs((normals[near].conj() * (points[near] - centre)).real) > LEAST_FACING * radius
    on_circle: Points = points[near][facing]
    return on_circle


def _support(centre: complex, radius: float, points: Points, normals: Points) -> float:
    """The share of the circle that edges trace. A stray pixel does not trace a sector."""
    turns = np.angle(_on_circle(centre, radius, points, normals) - centre) / (2 * np.pi) % 1
    counts = np.bincount((turns * SECTORS).astype(int), minlength=SECTORS)
    return float(np.mean(counts >= np.pi * radius / SECTORS))


def _refined(centre: complex, radius: float, points: Points, normals: Points) -> tuple[complex, float]:
    """An algebraic least-squares fit to the inliers, which are chosen anew each round."""
    for _ in range(3):
        on = _on_circle(centre, radius, points, normals)
        if len(on) < 3:
            break
        terms = np.column_stack([2 * on.real, 2 * on.imag, np.ones(len(on))])
        x, y, _ = cv2.solve(terms, np.abs(on[:, None]) ** 2, flags=cv2.DECOMP_NORMAL)[1].ravel()
        centre = complex(x, y)
        radius = float(np.abs(on - centre).mean())
    return centre, radius
