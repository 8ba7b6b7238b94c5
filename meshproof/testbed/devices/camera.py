"""A camera that watches the simulated people: through rendered frames and the real detector, or directly."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from agent.hardware import Sight
from agent.protocol import CameraState, Detection, Interval
from agent.vision.lens import Lens
from agent.vision.watcher import Watcher
from meshproof.testbed.devices.part import Board, SwitchedPart
from meshproof.testbed.world.fisheye import Fisheye
from meshproof.testbed.world.ground import Floats
from meshproof.testbed.world.optics import View
from meshproof.testbed.world.people import WIDTH_M

Source = Literal["frames", "direct"]

STARTING_S = (0.8, 1.4)
FRAME_S = 0.5
BEARING_SIGMA_DEG = 2.0
SIZE_SPREAD = 0.2
FALSE_PER_HOUR = 30.0  # leaves, birds and shadows


class InView(NamedTuple):
    """A row for each person in each frame."""

    frames: NDArray[np.intp]
    distances_m: Floats
    bearings_deg: Floats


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

        rows = np.column_stack([stamps_s[people.frames], bearings_deg, sizes_deg, chances])
        return [_detection(*row) for row in rows[noticed].tolist()]


class RenderingEye:
    """Shows the agent's own detector each frame with someone in it, and the empty one before.

    The rest would be that same empty picture, so they are not rendered.
    """

    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self._fisheye = Fisheye(view, rng)
        radius_px = self._fisheye.radius_px
        self._watcher = Watcher(Lens(radius_px, radius_px, radius_px))
        self._shown_s = -math.inf

    def detect(self, stamps_s: Floats, people: InView) -> Sequence[Detection]:
        for frame in np.unique(people.frames):
            stamp_s = float(stamps_s[frame])
            here = people.frames == frame
            if stamp_s > self._shown_s + 1.5 * FRAME_S:
                self._watcher.reset()
                self._watcher.see(self._fisheye.render(np.empty(0), np.empty(0)), stamp_s - FRAME_S)

            picture = self._fisheye.render(people.distances_m[here], people.bearings_deg[here])
            self._watcher.see(picture, stamp_s)
            self._shown_s = stamp_s
        return self._watcher.collect().detections


class SimulatedCamera(SwitchedPart):
    """It works out what it saw only when asked, for all the time since it was last asked."""

    def __init__(self, board: Board, view: View, source: Source) -> None:
        super().__init__(board, "camera", STARTING_S)
        self.view = view
        self._source = source
        self._eye: Eye = (RenderingEye if source == "frames" else DirectEye)(view, board.rng)
        self._wanted = False
        self._looked_s = board.world.now_s
        self._watched: list[Interval] = []
        self._detections: list[Detection] = []

    @property
    def is_dead(self) -> bool:
        return self._board.world.now_s >= self._board.defects.camera_dies_at_s

    def is_on(self) -> bool:
        return self._is_on and not self.is_dead

    def switch(self, on: bool) -> None:
        self._wanted = on
        super().switch(on)

    def collect(self) -> Sight:
        self._catch_up()
        sight = Sight(self._state(), self._watched, self._detections, self._source)
        self._watched, self._detections = [], []
        return sight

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
            seen = [*self._eye.detect(stamps_s, self._in_view(times_s)), *self._false_detections(stamps_s)]
            self._detections += sorted(seen, key=lambda detection: detection.time_s)

    def _in_view(self, times_s: Floats) -> InView:
        frames, places = self._board.world.crowd.positions(times_s)
        distances_m, bearings_deg = self.view.sightings(places)
        visible = np.isfinite(distances_m)
        return InView(frames[visible], distances_m[visible], bearings_deg[visible])

    def _false_detections(self, stamps_s: Floats) -> list[Detection]:
        rng = self._board.rng
        half_field_deg = self.view.fov_deg / 2
        startled = rng.random(len(stamps_s)) < FALSE_PER_HOUR * FRAME_S / 3600

        detections = []
        for stamp_s in stamps_s[startled].tolist():
            bearing_deg = rng.uniform(-half_field_deg, half_field_deg)
            size_deg, score = rng.uniform(low=(1, 0.2), high=(6, 0.7))
            detections.append(_detection(stamp_s, bearing_deg, size_deg, score))
        return detections


def _detection(stamp_s: float, bearing_deg: float, size_deg: float, score: float) -> Detection:
    return Detection(
        time_s=stamp_s,
        bearing_deg=round(bearing_deg, 1) % 360,
        size_deg=round(size_deg, 1),
        score=round(score, 2),
        label="motion",
    )
