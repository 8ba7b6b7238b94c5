"""Person detection by a YOLO model in ONNX form that the user supplies. Class 0 must be "person", as in COCO.

Models find only upright people, and want a square. So the panorama is cut in two halves, which overlap lest
anyone be split, and these are stacked. Greedy non-maximum suppression then keeps one box for each person.
`Watcher` calls it where the settings name a model.
"""

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from agent.errors import SetupError
from agent.vision.lens import Unwrapper
from agent.vision.sighting import Sighting, apart_deg

OVERLAP_DEG = 20
STRIP_DEG = 180 + 2 * OVERLAP_DEG
PADDING_GREY = 114
MOST_FINISHED_BOXES = 300

Rows = NDArray[np.float64]


class Box(NamedTuple):
    bearing_deg: float
    width_deg: float
    y_px: float
    height_px: float
    score: float

    def is_same_person(self, other: "Box") -> bool:
        """A model gives many boxes for one person, and in both strips where they overlap."""
        is_level = abs(self.y_px - other.y_px) < other.height_px / 2
        return is_level and apart_deg(self.bearing_deg, other.bearing_deg) < other.width_deg / 2


class PersonDetector:
    def __init__(self, path: Path, size_px: int, least_score: float) -> None:
        self._size_px = size_px
        self._least_score = least_score
        if not path.is_file():
            raise SetupError(f"{path}: no such file; correct [camera] person_model.")

        try:
            self._net = cv2.dnn.readNetFromONNX(str(path))
            self._boxes(np.zeros((size_px, size_px, 3), np.uint8))
        except (cv2.error, ValueError) as error:
            raise SetupError(
                f"{path}: does not run as a YOLO detector on {size_px} × {size_px} pixels. Export it to ONNX "
                "with a fixed size, and set [camera] person_model_px to that."
            ) from error

    def __call__(self, frame: MatLike, unwrap: Unwrapper) -> list[Sighting]:
        square, strip_px = self._stack(unwrap(frame))
        rows = self._boxes(square)
        rows = rows[rows[:, 4] >= self._least_score]
        people: list[Box] = []
        for x, y, width, height, score in rows[np.argsort(-rows[:, 4])].tolist():
            half, y = divmod(y, strip_px)
            along_deg = x / self._size_px * STRIP_DEG - OVERLAP_DEG
            box = Box((along_deg + 180 * half) % 360, width / self._size_px * STRIP_DEG, y, height, score)
            # At a strip's ends someone may be cut off; the other strip has them whole.
            is_whole = half in (0, 1) and abs(along_deg - 90) <= 90 + OVERLAP_DEG / 2
            if is_whole and not any(box.is_same_person(other) for other in people):
                people.append(box)
        return [Sighting(box.bearing_deg, box.width_deg, box.score, "person") for box in people]

    def _stack(self, panorama: MatLike) -> tuple[MatLike, int]:
        height, width = panorama.shape[:2]
        colour = panorama if panorama.ndim == 3 else cv2.cvtColor(panorama, cv2.COLOR_GRAY2BGR)
        columns = np.arange(round(width * STRIP_DEG / 360)) - round(width * OVERLAP_DEG / 360)
        strip_px = min(self._size_px // 2, round(height * self._size_px / len(columns)))

        square = np.full((self._size_px, self._size_px, 3), PADDING_GREY, np.uint8)
        for half in (0, 1):
            strip = np.take(colour, columns + half * width // 2, axis=1, mode="wrap")
            square[half * strip_px : (half + 1) * strip_px] = cv2.resize(strip, (self._size_px, strip_px))
        return square, strip_px

    def _boxes(self, square: MatLike) -> Rows:
        self._net.setInput(cv2.dnn.blobFromImage(square, 1 / 255, swapRB=True))
        return person_boxes(np.asarray(self._net.forward(), float))


def person_boxes(output: Rows) -> Rows:
    """Rows of centre x, centre y, width, height and score, from any of YOLO's three layouts."""
    if output.ndim != 3 or min(output.shape[1:]) < 5:
        raise ValueError(f"an output of shape {output.shape} is not YOLO's")

    table = output[0]
    count, fields = table.shape
    if count < fields:  # v8 and 11: a column for each box, with a score for each class
        return np.asarray(table[:5].T)
    if fields == 6 and count <= MOST_FINISHED_BOXES:  # v10 and end-to-end exports: corners, score, class
        people = table[table[:, 5] == 0]
        return np.column_stack(
            [(people[:, :2] + people[:, 2:4]) / 2, people[:, 2:4] - people[:, :2], people[:, 4]]
        )
    if fields == 5:
        raise ValueError("the output has no classes")
    return np.column_stack([table[:, :4], table[:, 4] * table[:, 5]])  # v5: objectness, then the classes
