"""The operator's requests for a picture. No other way leads from a frame to a report."""

import base64
from collections import deque

import cv2
from cv2.typing import MatLike

from agent.protocol import Picture

MOST_BYTES = 45_000
QUALITIES = (80, 60, 40)
REQUESTS_REMEMBERED = 100
RESTARTED = "The Pi has restarted since it was asked. Ask again."


class PictureRequests:
    """Each is answered once."""

    def __init__(self) -> None:
        self._known: deque[str | None] = deque(maxlen=REQUESTS_REMEMBERED)
        self._open: str | None = None
        self._answers: list[Picture] = []

    @property
    def is_open(self) -> bool:
        return self._open is not None

    def note(self, request: str | None) -> None:
        """That of each config. The first is the stored one, which may have had its picture already."""
        if request not in self._known:
            is_stored = not self._known
            self._known.append(request)
            self._open = request
            if is_stored:
                self.refuse(RESTARTED)
        elif request is None:
            self._open = None

    def answer(self, picture: MatLike) -> None:
        self._close(jpeg_base64=base64.b64encode(_jpeg(picture)).decode())

    def refuse(self, problem: str) -> None:
        self._close(problem=problem)

    def collect(self) -> list[Picture]:
        answers, self._answers = self._answers, []
        return answers

    def _close(self, jpeg_base64: str | None = None, problem: str | None = None) -> None:
        if self._open is not None:
            self._answers.append(Picture(request=self._open, jpeg_base64=jpeg_base64, problem=problem))
        self._open = None


def _jpeg(picture: MatLike) -> bytes:
    """Coarser, and then smaller, until it is light on the mesh."""
    while True:
        for quality in QUALITIES:
            _, jpeg = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, quality])
            if jpeg.size <= MOST_BYTES:
                return jpeg.tobytes()
        picture = cv2.resize(picture, None, fx=0.8, fy=0.8, interpolation=cv2.INTER_AREA)
