"""Person detection by a YOLO model in ONNX form that the user supplies. Class 0 must be "person", as in COCO.

`confirming.py` shows it crops round the tracks. Exports differ in their input and in the layout of their
output, and say neither, so both are told from what the model makes of a blank square.
"""

from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
from cv2.typing import MatLike
from numpy.typing import NDArray

from agent.errors import SetupError

USUAL_SIZES_PX = (416, 640, 320, 512, 256, 384, 448, 480, 224, 192)
PADDING_GREY = 114
MOST_FINISHED_BOXES = 300
YOLOX_STRIDES = (8, 16, 32)
LFS_POINTER = b"version https://git-lfs"

Rows = NDArray[np.float64]


class PersonModel:
    """With no `size_px`, the usual sizes are tried."""

    def __init__(self, path: Path, size_px: int | None = None) -> None:
        if not path.is_file():
            raise SetupError(f"{path}: no such file; correct [camera] person_model.")

        for self.size_px in (size_px,) if size_px else USUAL_SIZES_PX:
            try:
                self._net = cv2.dnn.readNetFromONNX(np.fromfile(path, np.uint8))
            except (cv2.error, OSError) as error:
                raise SetupError(f"{path}: {_why_unreadable(path)}") from error
            if self._runs():
                return

        sizes = f"{size_px} × {size_px} pixels" if size_px else "any usual size of picture"
        raise SetupError(
            f"{path}: does not run as a YOLO detector on {sizes}. Export one to ONNX with a fixed size, "
            "and set [camera] person_model_px to that."
        )

    def __call__(self, square: MatLike) -> Rows:
        """For a BGR square of `size_px`: rows of centre x, centre y, width, height and score."""
        output = self._forward(square)
        if self._is_undecoded:
            x, y, strides = _yolox_cells(self.size_px)
            output[0, :, :2] = (output[0, :, :2] + np.column_stack([x, y])) * strides[:, None]
            output[0, :, 2:4] = np.exp(output[0, :, 2:4]) * strides[:, None]
        return person_boxes(output)

    def blank(self) -> MatLike:
        return np.full((self.size_px, self.size_px, 3), PADDING_GREY, np.uint8)

    def _runs(self) -> bool:
        self._is_yolox = False
        try:
            output = self._forward(self.blank())
            scores = person_boxes(output)[:, 4]
        except (cv2.error, ValueError):
            return False

        # YOLOv6 too has one row for each cell, but its objectness is always 1.
        has_a_row_a_cell = output.shape[1] == len(_yolox_cells(self.size_px)[0])
        self._is_yolox = has_a_row_a_cell and bool(output[0, :, 4].min() < 1)
        self._is_undecoded = self._is_yolox and bool(output[0, :, :2].max() < self.size_px / 2)
        return bool(np.all(np.abs(scores) <= 1))

    def _forward(self, square: MatLike) -> Rows:
        """YOLOX takes BGR bytes as they are, and the others RGB from 0 to 1."""
        scale = 1 if self._is_yolox else 1 / 255
        self._net.setInput(cv2.dnn.blobFromImage(square, scale, swapRB=not self._is_yolox))
        return np.asarray(self._net.forward(), float)


def _why_unreadable(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        if file.read(len(LFS_POINTER)) == LFS_POINTER:
            return (
                "is only Git's pointer to the model; run `git lfs pull` there, or download the file itself."
            )
    return "is not an ONNX model that OpenCV can read; give a YOLO detector in that form."


def _yolox_cells(size_px: int) -> Rows:
    """The column, row and stride of each."""
    grids = [(np.indices((size_px // stride,) * 2).reshape(2, -1), stride) for stride in YOLOX_STRIDES]
    return np.hstack([[x, y, np.full(len(x), stride)] for (y, x), stride in grids], dtype=float)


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
