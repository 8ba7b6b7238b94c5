"""Reading a label's QR code from a photo, for phones whose browser cannot."""

import io

import numpy as np
from PIL import Image

from planner.core.errors import InputError

MOST_PIXELS = 25_000_000
SIDES_TRIED = (1600, 800, 400)  # the detector misses both tiny and huge modules


def read_label(photo: bytes) -> str:
    import cv2  # slow to import, and most sites never need it

    grey = _grey(photo)
    for side in SIDES_TRIED:
        grey.thumbnail((side, side))
        for detector in (cv2.QRCodeDetectorAruco(), cv2.QRCodeDetector()):
            if text := detector.detectAndDecode(np.asarray(grey))[0]:
                return str(text)
    raise InputError("No QR code could be read in the photo; come closer, or type the code.")


def _grey(photo: bytes) -> Image.Image:
    try:
        with Image.open(io.BytesIO(photo), formats=("JPEG", "PNG")) as image:
            if image.width * image.height <= MOST_PIXELS:
                return image.convert("L")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        pass
    raise InputError("The photo must be a JPEG or PNG of at most 25 megapixels.")
