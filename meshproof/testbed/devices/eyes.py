"""Two ways from the people in a camera's view to its detections: by chance, or through rendered frames."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.protocol import Detection
from agent.vision import gait, tracking
from agent.vision.lens import Lens
from agent.vision.sighting import apart_deg
from agent.vision.watcher import Watcher
from meshproof.testbed.world import fitted
from meshproof.testbed.world.fisheye import RIM_DEG, Fisheye
from meshproof.testbed.world.ground import Floats
from meshproof.testbed.world.optics import View
from meshproof.testbed.world.people import HEIGHT_M, WIDTH_M, Whereabouts

LOOK_S = 0.5
FIRST_TRACK = 1_000_000  # above those of the agent's tracker, which may share the camera
LOST_AFTER_S = tracking.FOLLOWED_LOST_AFTER_S + LOOK_S
NEW_LUCK = LOOK_S / fitted.LAPSE_S / fitted.BEST_RECALL  # the share of looks, which makes lapses that long
SWAP_CHANCE = 0.3  # that two people who have overlapped leave with each other's tracks

TILT_SIGMA_DEG = 1.0  # of a mast from upright, along each axis
WARP_SIGMA_DEG = 0.7  # of bearings round a lens that is not quite centred
SWAY_SIGMA_DEG = 0.35  # of a mast in the wind

HEDGES = 2
GUST_LOOKS = (6, 20)


class InView(NamedTuple):
    """A row for each person in each frame."""

    frames: NDArray[np.intp]
    distances_m: Floats
    bearings_deg: Floats
    people: NDArray[np.intp]

    @classmethod
    def of(cls, view: View, crowd: Whereabouts) -> "InView":
        distances_m, bearings_deg = view.sightings(crowd.places)
        visible = np.flatnonzero(np.isfinite(distances_m))
        in_order = visible[np.lexsort([distances_m[visible], crowd.moments[visible]])]
        return cls._make(each[in_order] for each in (crowd.moments, distances_m, bearings_deg, crowd.people))

    def where(self, kept: NDArray[np.bool_]) -> "InView":
        return InView._make(column[kept] for column in self)


class _Step(NamedTuple):
    detection: Detection
    bearing_deg: float  # the truth
    distance_m: float


@dataclass
class _Track:
    number: int
    last_s: float
    has_travelled: bool = False
    held: list[_Step] = field(default_factory=list)  # until it has

    def extend(self, step: _Step) -> list[Detection]:
        """What there is to report. As in the agent, it must first cross the view, or grow or shrink."""
        self.last_s = step.detection.time_s
        if self.has_travelled:
            return [step.detection]

        self.held = [each for each in self.held if each.detection.time_s >= self.last_s - tracking.HISTORY_S]
        self.held.append(step)
        if any(_is_travel(each, step) for each in self.held):
            self.has_travelled = True
            return [each.detection for each in self.held]
        return []


def _is_travel(start: _Step, end: _Step) -> bool:
    crossed_m = end.distance_m * math.radians(apart_deg(start.bearing_deg, end.bearing_deg))
    growth = abs(math.log(end.distance_m / start.distance_m))
    return crossed_m >= gait.LEAST_UPRIGHT_TRAVEL * HEIGHT_M or growth >= gait.LEAST_GROWTH


class DirectEye:
    """Draws each detection by chance, and renders nothing.

    Misses come in runs, and a long one ends the track. Of people who overlap, only the nearest is found.
    """

    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self._view = view
        self._rng = rng
        self._tilt_deg = rng.normal(0, TILT_SIGMA_DEG, 2)
        self._warp_deg = rng.normal(0, WARP_SIGMA_DEG, 2)
        self._hedges_deg = rng.uniform(-view.fov_deg / 2, view.fov_deg / 2, HEDGES)
        self._numbers = itertools.count(FIRST_TRACK)
        self._tracks: dict[int, _Track] = {}  # by person
        self._luck: dict[int, float] = {}  # they are found while it is under their chance
        self._hidden_by: dict[int, int] = {}

    def detect(self, stamps_s: Floats, people: InView) -> list[Detection]:
        if not len(people.frames):
            return []

        distances_m = np.maximum(people.distances_m, WIDTH_M)
        columns = (
            *(stamps_s[people.frames], people.people, distances_m, people.bearings_deg),
            *(self._view.chance(distances_m), *self._rng.random((2, len(distances_m)))),
            *(self._hiders(people), self._readings(distances_m, people.bearings_deg)),
        )
        detections = []
        for row in zip(*(column.tolist() for column in columns), strict=True):
            stamp_s, person, distance_m, bearing_deg, chance, redraw, luck, hider, reading = row
            if redraw < NEW_LUCK or person not in self._luck:
                self._luck[person] = luck

            if hider:
                self._hidden_by[person] = hider
            elif self._luck[person] < chance:
                track = self._track_of(person, stamp_s)
                detection = _detection(track.number, stamp_s, chance, *reading)
                detections += track.extend(_Step(detection, bearing_deg, distance_m))
        return detections

    def false_tracks(self, stamps_s: Floats, per_hour: float) -> Iterator[Detection]:
        """Gusts in a hedge, which now and then pass for someone walking."""
        rng = self._rng
        for _ in range(rng.poisson(per_hour * len(stamps_s) * LOOK_S / 3600)):
            number, times_s = next(self._numbers), stamps_s[rng.integers(len(stamps_s)) :]
            times_s = times_s[: rng.integers(*GUST_LOOKS)]
            size_deg, elevation_deg, score = rng.uniform((0.5, -6, 0.2), (4, 3, 0.7))
            steps_deg = size_deg * rng.normal(rng.choice([-0.4, 0.4]), 0.3, len(times_s))
            bearings_deg = rng.choice(self._hedges_deg) + np.cumsum(steps_deg)
            for stamp_s, bearing_deg in zip(times_s.tolist(), bearings_deg.tolist(), strict=True):
                yield _detection(number, stamp_s, score, bearing_deg, elevation_deg, size_deg)

    def _track_of(self, person: int, stamp_s: float) -> _Track:
        tracks = self._tracks
        if person not in tracks or stamp_s - tracks[person].last_s > LOST_AFTER_S:
            tracks[person] = _Track(next(self._numbers), stamp_s)

        other = self._hidden_by.pop(person, 0)
        is_followed = other in tracks and 0 <= stamp_s - tracks[other].last_s <= LOST_AFTER_S
        if is_followed and self._rng.random() < SWAP_CHANCE:
            tracks[person], tracks[other] = tracks[other], tracks[person]
            if tracks[person].last_s == stamp_s:  # it has had its sighting in this look
                tracks[person] = _Track(next(self._numbers), stamp_s)
        return tracks[person]

    def _hiders(self, people: InView) -> NDArray[np.intp]:
        """For each row, a nearer person whose figure overlaps theirs, or 0."""
        half_widths_deg = np.degrees(np.arctan2(WIDTH_M / 2, people.distances_m))
        feet_deg, heads_deg = (self._elevations_deg(people.distances_m, up_m) for up_m in (0, HEIGHT_M))
        hiders = np.zeros(len(people.frames), np.intp)
        for back in range(1, np.bincount(people.frames).max()):
            near, far = slice(None, -back), slice(back, None)
            turns_deg = np.abs((people.bearings_deg[far] - people.bearings_deg[near] + 180) % 360 - 180)
            overlap = (people.frames[far] == people.frames[near]) & (feet_deg[far] < heads_deg[near])
            overlap &= turns_deg < half_widths_deg[far] + half_widths_deg[near]
            hiders[far][overlap] = people.people[near][overlap]
        return hiders

    def _readings(self, distances_m: Floats, bearings_deg: Floats) -> Floats:
        """Rows of bearing, elevation and size, with their errors."""
        across, up, size, sway, nod = self._rng.standard_normal((5, len(distances_m)))
        heights_deg = np.degrees(np.arctan2(HEIGHT_M, distances_m))
        round_lens = np.column_stack([np.sin(np.radians(bearings_deg)), np.cos(np.radians(bearings_deg))])

        across_deg = fitted.ACROSS_SCATTER * heights_deg * across + SWAY_SIGMA_DEG * sway
        up_deg = fitted.UP_SCATTER * heights_deg * up + SWAY_SIGMA_DEG / 2 * nod
        return np.column_stack(
            [
                bearings_deg + round_lens @ self._warp_deg + across_deg,
                self._elevations_deg(distances_m, HEIGHT_M / 2) + round_lens @ self._tilt_deg + up_deg,
                np.degrees(2 * np.arctan2(WIDTH_M / 2, distances_m)) * np.exp(fitted.SIZE_SCATTER * size),
            ]
        )

    def _elevations_deg(self, distances_m: Floats, up_m: float) -> Floats:
        return np.asarray(np.degrees(np.arctan2(up_m - self._view.height_m, distances_m)))


class RenderingEye:
    """Shows the agent's own detector and tracker each frame with someone in it, and an empty one before.

    The rest would be that same empty picture, so they are not rendered.
    """

    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self._fisheye = Fisheye(view, rng)
        self._watcher = Watcher(lens_of(self._fisheye))
        self._shown_s = -math.inf

    def detect(self, stamps_s: Floats, people: InView) -> list[Detection]:
        for frame in np.unique(people.frames):
            stamp_s, here = float(stamps_s[frame]), people.frames == frame
            if stamp_s > self._shown_s + LOST_AFTER_S:
                self._watcher.reset()
                self._watcher.see(self._fisheye.render(np.empty(0), np.empty(0)), stamp_s - LOOK_S)

            self._watcher.see(
                self._fisheye.render(people.distances_m[here], people.bearings_deg[here]), stamp_s
            )
            self._shown_s = stamp_s
        return list(self._watcher.collect().detections)


def lens_of(fisheye: Fisheye) -> Lens:
    return Lens(fisheye.radius_px, fisheye.radius_px, fisheye.radius_px, fov_deg=2 * RIM_DEG)


def _detection(
    track: int, stamp_s: float, score: float, bearing_deg: float, elevation_deg: float, size_deg: float
) -> Detection:
    return Detection(
        time_s=stamp_s,
        bearing_deg=round(bearing_deg % 360, 1) % 360,
        size_deg=round(size_deg, 1),
        score=round(score, 2),
        label="motion",
        track=track,
        elevation_deg=round(elevation_deg, 1),
    )
