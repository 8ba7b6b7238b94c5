"""A camera that watches the simulated people: through rendered frames and the real detector, or directly."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from agent.hardware import Sight
from agent.protocol import CameraState, Config, Detection, Interval, is_masked
from agent.vision.drawing import drawn
from agent.vision.lens import Lens, Panorama
from agent.vision.pictures import PictureRequests
from agent.vision.watcher import Watcher
from meshproof.testbed.devices.part import Board, SwitchedPart
from meshproof.testbed.world.fisheye import RIM_DEG, Fisheye
from meshproof.testbed.world.ground import Floats
from meshproof.testbed.world.optics import View
from meshproof.testbed.world.people import HEIGHT_M, WALKING_M_S, WIDTH_M, Whereabouts

Source = Literal["frames", "direct"]
Sources = Literal["frames", "mixed", "direct"]  # of a whole site; mixed is a few with frames

STARTING_S = (0.8, 1.4)
FRAME_S = 0.5
BEARING_SIGMA_DEG = 2.0
SIZE_SPREAD = 0.2
LAST_STEPS = 7  # frames of a walker's way up to a checkpoint
FALSE_PER_HOUR = 30.0  # leaves, birds and shadows


class InView(NamedTuple):
    """A row for each person in each frame."""

    frames: NDArray[np.intp]
    distances_m: Floats
    bearings_deg: Floats
    people: NDArray[np.intp]
    is_at_checkpoint: NDArray[np.bool_]

    @classmethod
    def of(cls, view: View, crowd: Whereabouts) -> "InView":
        distances_m, bearings_deg = view.sightings(crowd.places)
        visible = np.isfinite(distances_m)
        columns = crowd.moments, distances_m, bearings_deg, crowd.people, crowd.is_at_checkpoint
        return cls._make(column[visible] for column in columns)


class Eye(Protocol):
    def detect(self, stamps_s: Floats, people: InView) -> Sequence[Detection]: ...


class DirectEye:
    """Draws each detection by chance, and renders nothing."""

    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self._view = view
        self._rng = rng

    def detect(self, stamps_s: Floats, people: InView) -> Sequence[Detection]:
        rng = self._rng
        chances = self._view.chance(people.distances_m)
        noticed = rng.random(len(chances)) < chances
        bearings_deg = rng.normal(people.bearings_deg, BEARING_SIGMA_DEG)
        sizes_deg = np.degrees(2 * np.arctan2(WIDTH_M / 2, people.distances_m))
        sizes_deg *= rng.lognormal(0, SIZE_SPREAD, len(chances))
        elevations_deg = np.degrees(np.arctan2(HEIGHT_M / 2 - self._view.height_m, people.distances_m))

        rows = np.column_stack([stamps_s[people.frames], bearings_deg, sizes_deg, chances, elevations_deg])
        tracks = people.people[noticed].tolist()
        return [_detection(track, *row) for track, row in zip(tracks, rows[noticed].tolist(), strict=True)]


class RenderingEye:
    """Shows the agent's own detector and tracker each frame with someone in it, and the empty one before.

    The rest would be that same empty picture, so they are not rendered. The way to a checkpoint takes no
    simulated time, so its last few steps are shown on the watcher's own clock, and never reported.
    """

    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self._fisheye = Fisheye(view, rng)
        self._watcher = Watcher(_lens_of(self._fisheye))
        self._shown_s = -math.inf
        self._own_clock_s = 0.0
        self._stamps_s: dict[float, float] = {}  # by the watcher's times, since it was last reset
        self._arrived: set[int] = set()

    def detect(self, stamps_s: Floats, people: InView) -> Sequence[Detection]:
        detections = []
        for frame in np.unique(people.frames[people.distances_m < self._fisheye.farthest_m]):
            stamp_s = float(stamps_s[frame])
            if stamp_s > self._shown_s + 1.5 * FRAME_S:
                self._watcher.reset()
                self._stamps_s.clear()
                self._show(np.empty(0), np.empty(0))

            here = InView._make(column[people.frames == frame] for column in people)
            self._walk_up(here)
            self._show(here.distances_m, here.bearings_deg)
            self._stamps_s[self._own_clock_s] = self._shown_s = stamp_s
            detections += [
                each.model_copy(update={"time_s": self._stamps_s[each.time_s]})
                for each in self._watcher.collect().detections
                if each.time_s in self._stamps_s
            ]
        return detections

    def _walk_up(self, here: InView) -> None:
        arrives = here.is_at_checkpoint & ~np.isin(here.people, list(self._arrived))
        self._arrived.update(here.people[arrives].tolist())
        stride_deg = arrives * np.degrees(np.arctan2(WALKING_M_S * FRAME_S, here.distances_m))
        for steps_left in range(LAST_STEPS if arrives.any() else 0, 0, -1):
            self._show(here.distances_m, here.bearings_deg - steps_left * stride_deg)

    def _show(self, distances_m: Floats, bearings_deg: Floats) -> None:
        self._own_clock_s += FRAME_S
        self._watcher.see(self._fisheye.render(distances_m, bearings_deg), self._own_clock_s)


class SimulatedCamera(SwitchedPart):
    """It works out what it saw only when asked, for all the time since it was last asked."""

    def __init__(self, board: Board, view: View, source: Source) -> None:
        super().__init__(board, "camera", STARTING_S)
        self.view = view
        self.source = source
        self._eye: Eye = (RenderingEye if source == "frames" else DirectEye)(view, board.rng)
        self._wanted = False
        self._looked_s = board.world.now_s
        self._watched: list[Interval] = []
        self._detections: list[Detection] = []
        self._masks: Sequence[Interval] = ()
        self._pictures = PictureRequests()

    @property
    def is_dead(self) -> bool:
        return self._board.world.now_s >= self._board.defects.camera_dies_at_s

    def is_on(self) -> bool:
        return self._is_on and not self.is_dead

    def switch(self, on: bool) -> None:
        self._wanted = on
        super().switch(on)

    def direct(self, config: Config) -> None:
        if config.masks != list(self._masks):
            self._catch_up()
            self._masks = config.masks
        self._pictures.note(config.picture)

    def collect(self) -> Sight:
        self._catch_up()
        if self._pictures.is_open and self.is_dead:
            self._pictures.refuse("The camera gives no frames.")
        elif self._pictures.is_open and self._is_on:
            self._pictures.answer(self._picture())

        sight = Sight(self._state(), self._watched, self._detections, self.source, self._pictures.collect())
        self._watched, self._detections = [], []
        return sight

    def _picture(self) -> MatLike:
        fisheye, world = Fisheye(self.view, self._board.rng), self._board.world
        people = InView.of(self.view, world.crowd.positions(np.array([world.now_s])))
        frame = fisheye.render(people.distances_m, people.bearings_deg)
        return drawn(frame, Panorama(_lens_of(fisheye)), masks=self._masks)

    def _state(self) -> CameraState:
        if self.is_dead:
            return "dead"
        if self._is_on:
            return "ok"
        return "starting" if self._wanted else "asleep"

    def _become(self, on: bool) -> None:
        self._catch_up()
        super()._become(on)

    def _catch_up(self) -> None:
        world, clock = self._board.world, self._board.clock
        start_s, end_s = self._looked_s, min(world.now_s, self._board.defects.camera_dies_at_s)
        self._looked_s = world.now_s
        if not self._is_on or end_s <= start_s:
            return

        self._watched.append((clock.monotonic_at(start_s), clock.monotonic_at(end_s)))
        times_s = np.arange(FRAME_S * math.ceil(start_s / FRAME_S), end_s, FRAME_S, dtype=np.float64)
        if len(times_s):
            stamps_s = clock.monotonic_at(times_s[0]) + (times_s - times_s[0])
            people = InView.of(self.view, world.crowd.positions(times_s))
            seen = [*self._eye.detect(stamps_s, people), *self._false_detections(stamps_s)]
            kept = (each for each in seen if not is_masked(each.bearing_deg, self._masks))
            self._detections += sorted(kept, key=lambda detection: detection.time_s)

    def _false_detections(self, stamps_s: Floats) -> list[Detection]:
        rng = self._board.rng
        half_field_deg = self.view.fov_deg / 2
        startled = rng.random(len(stamps_s)) < FALSE_PER_HOUR * FRAME_S / 3600

        detections = []
        for stamp_s in stamps_s[startled].tolist():
            bearing_deg = rng.uniform(-half_field_deg, half_field_deg)
            size_deg, score = rng.uniform(low=(1, 0.2), high=(6, 0.7))
            detections.append(_detection(None, stamp_s, bearing_deg, size_deg, score))
        return detections


def _lens_of(fisheye: Fisheye) -> Lens:
    return Lens(fisheye.radius_px, fisheye.radius_px, fisheye.radius_px, fov_deg=2 * RIM_DEG)


def _detection(
    track: int | None,
    stamp_s: float,
    bearing_deg: float,
    size_deg: float,
    score: float,
    elevation_deg: float | None = None,
) -> Detection:
    return Detection(
        time_s=stamp_s,
        bearing_deg=round(bearing_deg, 1) % 360,
        size_deg=round(size_deg, 1),
        score=round(score, 2),
        label="motion",
        track=track,
        elevation_deg=elevation_deg and round(elevation_deg, 1),
    )
