"""Asks a person model about the tracks, on crops, and seldom enough for a Pi.

Several crops share one run, as the tiles of a mosaic. There is no run while nothing is in doubt, and at most
one a second. A track that is too small for the model is left to the tracker, so a model costs no range.
"""

import math
from collections.abc import Sequence

import numpy as np
from cv2.typing import MatLike

from agent.vision.lens import View, to_colour
from agent.vision.people import PersonModel
from agent.vision.sighting import box_of
from agent.vision.tracking import HOLD_S, Track

RUN_EVERY_S = 1.0
LONGEST_WAIT_S = 4.0  # between two tries of a track that travels
LEAST_HEIGHT_PX = 32
SURE_REFUSALS = 3
LEAST_TILE_PX = 200
SURROUND = 2.0  # a crop's side over its track's extent
LEAST_CROP_PX = 96  # what moves of someone seated is only a part of them
REACH = 0.1  # of a tile: how far outside the model's box the middle of the track may be


class Confirmer:
    def __init__(self, model: PersonModel, least_score: float) -> None:
        self._model = model
        self._least_score = least_score
        self._across = max(1, model.size_px // LEAST_TILE_PX)
        self._tile_px = model.size_px // self._across
        self._ran_s = -math.inf

    def __call__(self, tracks: Sequence[Track], frame: MatLike, view: View, time_s: float) -> None:
        """Set `is_person` of those of the tracks, all seen in this frame, that are large enough to tell."""
        large = [track for track in tracks if _height_px(track, view) >= LEAST_HEIGHT_PX]
        for track in (track for track in tracks if not track.is_person):
            # One that seemed large for a moment must not wait for a verdict that will never come.
            is_held_back = track in large or track.refusals >= SURE_REFUSALS
            track.is_person = False if is_held_back else None

        due = [track for track in large if _is_due(track, time_s)]
        if not due or 0 <= time_s - self._ran_s < RUN_EVERY_S:
            return

        self._ran_s = time_s
        due.sort(
            key=lambda track: (bool(track.is_person), not track.is_followed, track.refusals, -track.score)
        )
        chosen = due[: self._across**2]
        for track, is_person in zip(chosen, self._judge(chosen, frame, view), strict=True):
            track.note_verdict(is_person, time_s)

    def _judge(self, tracks: Sequence[Track], frame: MatLike, view: View) -> list[bool]:
        mosaic, tile_px = self._model.blank(), self._tile_px
        corners = [np.multiply(divmod(index, self._across), tile_px) for index in range(len(tracks))]
        for track, (top, left) in zip(tracks, corners, strict=True):
            seen = track.last.sighting
            least_deg = LEAST_CROP_PX * seen.height_deg / _height_px(track, view)
            span_deg = max(SURROUND * max(track.extent_deg, seen.extent_deg), least_deg)
            crop = view.crop(frame, (seen.bearing_deg, seen.elevation_deg), span_deg, tile_px)
            mosaic[top : top + tile_px, left : left + tile_px] = to_colour(crop)

        boxes = self._model(mosaic)
        boxes = boxes[boxes[:, 4] >= self._least_score]
        reach_px = boxes[:, 2:4] / 2 + REACH * tile_px
        middles = (corner[::-1] + tile_px / 2 for corner in corners)
        return [bool((np.abs(boxes[:, :2] - middle) <= reach_px).all(axis=1).any()) for middle in middles]


def _height_px(track: Track, view: View) -> int:
    _, top, _, bottom = box_of(track.last.sighting, view)
    return bottom - top


def _is_due(track: Track, time_s: float) -> bool:
    """What only stays in view is asked about too, ever more seldom: it may be someone seated."""
    waited_s = time_s - track.judged_s
    if track.is_person:
        return waited_s >= HOLD_S / 2 and time_s - track.travelled_s >= HOLD_S / 2
    if track.is_followed:
        return waited_s >= min(track.refusals, LONGEST_WAIT_S)
    return track.score > 0 and waited_s >= 2**track.refusals
