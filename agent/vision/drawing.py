"""A camera's upright view with its bearings, its masks and what it has seen, for a person to look at."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import cv2
import numpy as np
from cv2.typing import MatLike

from agent.errors import SetupError
from agent.protocol import Detection, Interval, is_masked
from agent.vision.lens import View, to_colour
from agent.vision.sighting import Sighting, box_of

WIDTHS_PX = (640, 1440)
RULER_PX = 22
TICK_STEPS_DEG = (1, 2, 5, 10, 30)
MOST_TICKS = 14
WHITE, GREEN = (255, 255, 255), (60, 230, 60)
TRAILS = ((0, 200, 255), (255, 160, 0), (255, 80, 255), (80, 80, 255), (255, 255, 0), (0, 255, 255))
FONT = cv2.FONT_HERSHEY_SIMPLEX


def drawn(
    frame: MatLike,
    view: View,
    people: Iterable[Sighting] = (),
    trails: Iterable[Detection] = (),
    masks: Sequence[Interval] = (),
) -> MatLike:
    """`people` get boxes. `trails` may be of any time."""
    upright = to_colour(view(frame))
    scale = float(np.clip(upright.shape[1], *WIDTHS_PX) / upright.shape[1])
    picture = cv2.resize(upright, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)

    bearings_deg = [view.direction_deg(column / scale, 0)[0] for column in range(picture.shape[1])]
    masked = [is_masked(bearing_deg, masks) for bearing_deg in bearings_deg]
    picture[:, masked] = picture[:, masked] / 3
    _draw_trails(picture, trails, view, scale)
    for person in people:
        left, top, right, bottom = (round(scale * side) for side in box_of(person, view))
        cv2.rectangle(picture, (left, top), (right, bottom), GREEN, 2)
    return np.vstack([picture, _ruler(bearings_deg)])


def save_picture(picture: MatLike, path: Path, suffix: str) -> None:
    try:
        path.write_bytes(cv2.imencode(suffix, picture)[1].tobytes())
    except OSError as error:
        raise SetupError(f"{path}: cannot be written ({error.strerror}); choose another place.") from error


def _draw_trails(picture: MatLike, detections: Iterable[Detection], view: View, scale: float) -> None:
    trails = defaultdict(list)
    for each in detections:
        column, row = (round(scale * at) for at in view.pixel(each.bearing_deg, each.elevation_deg or 0.0))
        trails[each.track].append((column, len(picture) // 2 if each.elevation_deg is None else row))

    for track, points in trails.items():
        colour = WHITE if track is None else TRAILS[track % len(TRAILS)]
        for point in points:
            cv2.circle(picture, point, 2, colour, cv2.FILLED, cv2.LINE_AA)
        cv2.putText(picture, str(track or "marker"), points[0], FONT, 0.5, colour, 1, cv2.LINE_AA)


def _ruler(bearings_deg: Sequence[float]) -> MatLike:
    """Under columns with these bearings."""
    rising_deg = np.unwrap(bearings_deg, period=360)
    span_deg = rising_deg[-1] - rising_deg[0]
    step_deg = next(step for step in TICK_STEPS_DEG if span_deg / step <= MOST_TICKS)

    ruler = np.zeros((RULER_PX, len(bearings_deg), 3), np.uint8)
    for tick_deg in range(
        step_deg * int(np.ceil(rising_deg[0] / step_deg)), int(rising_deg[-1]) + 1, step_deg
    ):
        column = int(np.searchsorted(rising_deg, tick_deg))
        cv2.line(ruler, (column, 0), (column, RULER_PX // 2), WHITE)
        cv2.putText(ruler, str(tick_deg % 360), (column + 3, RULER_PX - 6), FONT, 0.45, WHITE, 1, cv2.LINE_AA)
    return ruler
