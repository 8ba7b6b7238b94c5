"""A camera that watches the simulated people, through one of the eyes in `eyes.py`."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from cv2.typing import MatLike

from agent.hardware import Sight
from agent.protocol import CameraState, Config, Detection, Interval, is_masked
from agent.vision.drawing import drawn
from agent.vision.lens import Panorama
from agent.vision.pictures import PictureRequests
from meshproof.testbed.devices.eyes import LOOK_S, DirectEye, InView, RenderingEye, lens_of
from meshproof.testbed.devices.part import Board, SwitchedPart
from meshproof.testbed.world.fisheye import Fisheye
from meshproof.testbed.world.ground import Floats
from meshproof.testbed.world.optics import View

# A mixed camera renders one stretch, in which it has someone in plain view. On a mixed site only a few do.
Source = Literal["frames", "mixed", "direct"]

STARTING_S = (0.8, 1.4)
RENDERED_LOOKS, LEAST_PLAIN_LOOKS = 24, 14
PLAIN_OF_RANGE = 0.6


class SimulatedCamera(SwitchedPart):
    """It works out what it saw only when asked, for all the time since it was last asked."""

    def __init__(self, board: Board, view: View, source: Source) -> None:
        super().__init__(board, "camera", STARTING_S)
        self.source = source
        self._sound_view = view
        self._owes_frames = source == "mixed"
        self._has_rendered = False  # since it last reported
        self._wanted = False
        self._looked_s = board.world.now_s
        self._watched: list[Interval] = []
        self._detections: list[Detection] = []
        self._masks: Sequence[Interval] = ()
        self._pictures = PictureRequests()

    @property
    def view(self) -> View:
        view = self._sound_view.blurred(self._board.defects.sharpness)
        return view.unhindered() if self._board.defects.sees_through else view

    @property
    def masks(self) -> Sequence[Interval]:
        return self._masks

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

        renders = self._has_rendered or self.source == "frames"
        source: Literal["frames", "direct"] = "frames" if renders else "direct"
        sight = Sight(self._state(), self._watched, self._detections, source, self._pictures.collect())
        self._watched, self._detections, self._has_rendered = [], [], False
        return sight

    @cached_property
    def _direct_eye(self) -> DirectEye:
        return DirectEye(self.view, self._board.rng)

    @cached_property
    def _rendering_eye(self) -> RenderingEye:
        return RenderingEye(self.view, self._board.rng)

    def _picture(self) -> MatLike:
        fisheye, world = Fisheye(self.view, self._board.rng), self._board.world
        people = InView.of(self.view, world.crowd.positions(np.array([world.now_s])))
        frame = fisheye.render(people.distances_m, people.bearings_deg)
        return drawn(frame, Panorama(lens_of(fisheye)), masks=self._masks)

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
        times_s = np.arange(LOOK_S * math.ceil(start_s / LOOK_S), end_s, LOOK_S, dtype=np.float64)
        if len(times_s):
            stamps_s = clock.monotonic_at(times_s[0]) + (times_s - times_s[0])
            seen = [
                *self._people_seen(times_s, stamps_s),
                *self._direct_eye.false_tracks(stamps_s, world.conditions.wind),
            ]
            kept = (each for each in seen if not is_masked(each.bearing_deg, self._masks))
            self._detections += sorted(kept, key=lambda detection: detection.time_s)

    def _people_seen(self, times_s: Floats, stamps_s: Floats) -> list[Detection]:
        crowd = self._board.world.crowd.positions(times_s)
        if not len(crowd.people):
            return []

        people = InView.of(self.view, crowd)
        if self.source == "frames":
            return self._rendering_eye.detect(stamps_s, people)
        first = self._stretch_to_render(people) if self._owes_frames else None
        if first is None:
            return self._direct_eye.detect(stamps_s, people)

        self._owes_frames, self._has_rendered = False, True
        is_rendered = (first <= people.frames) & (people.frames < first + RENDERED_LOOKS)
        return [
            *RenderingEye(self.view, self._board.rng).detect(stamps_s, people.where(is_rendered)),
            *self._direct_eye.detect(stamps_s, people.where(~is_rendered)),
        ]

    def _stretch_to_render(self, people: InView) -> int | None:
        """Its first frame."""
        plain = np.unique(people.frames[people.distances_m < PLAIN_OF_RANGE * self.view.range_m])
        is_enough = (
            len(plain) >= LEAST_PLAIN_LOOKS and plain[LEAST_PLAIN_LOOKS - 1] < plain[0] + RENDERED_LOOKS
        )
        return int(plain[0]) if is_enough else None
