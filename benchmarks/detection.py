"""What the camera finds in real video, and what it makes up.

    python -m benchmarks.detection [people] [wind] [pixels] [model]

It needs ../shared, and takes about three minutes. PETS 2009 is the University of Reading's, with boxes by
Anton Milan; CEPDOF is Boston University's; the tree and the YOLOX export are OpenCV's and K. Takahashi's.
"""

import json
import math
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cache
from xml.etree import ElementTree

import cv2
import numpy as np

from agent.hardware.frames import Picture, Recording
from agent.protocol import Detection
from agent.settings import CameraSettings
from agent.vision.lens import FlatLens, FlatView, to_grey
from agent.vision.pipeline import Pipeline
from agent.vision.sight import Sight
from tests.agent.vision.scenes import lunch_frames
from tests.support import shared

FLAT = CameraSettings(lens="flat", fov_deg=60, markers="none")
SHRINKS = (3, 4, 5, 6, 7, 8, 10, 12, 15)
HEIGHTS_PX = (4, 6, 8, 10, 12, 14, 16, 20, 24, 32)
CANVAS = FlatLens(256, 192, 60)
SLACK_PX = 1.5
WIND_CROPS = 100


def looks(video: str, frames_per_s: float = 4, until_s: float = math.inf) -> Iterator[Picture]:
    with closing(Recording(shared(f"data/camera/{video}"), 768)) as recording:
        due_s = 0.0
        while (picture := recording.first_from(due_s)) and picture.captured_s < until_s:
            yield picture
            due_s = max(due_s + 1 / frames_per_s, picture.captured_s)


@cache
def grey_pets() -> list[Picture]:
    return [Picture(to_grey(frame), time_s) for frame, time_s in looks("pets09/vtest.avi")]


def watch(pictures: Iterable[Picture], settings: CameraSettings = FLAT) -> Sight:
    pipeline = Pipeline(settings)
    for picture in pictures:
        pipeline.see(*picture)
    return pipeline.watcher.collect()


def detected(pictures: Iterable[Picture], settings: CameraSettings = FLAT) -> Sequence[Detection]:
    return watch(pictures, settings).detections


def scored(detections: Sequence[Detection]) -> str:
    found = json.dumps({"detections": [each.model_dump() for each in detections]})
    return subprocess.check_output(
        [sys.executable, shared("tools/sightings.py")], input=found, text=True
    ).strip()


def changed(change: Callable[[np.ndarray, float], np.ndarray]) -> Iterator[Picture]:
    return (Picture(change(frame, time_s), time_s) for frame, time_s in grey_pets())


def with_noise(frame: np.ndarray, time_s: float, sigma: float) -> np.ndarray:
    noise = np.random.default_rng(round(10 * time_s)).standard_normal(frame.shape, np.float32)
    return np.clip(frame + sigma * noise, 0, 255).astype(np.uint8)


def swayed(frame: np.ndarray, time_s: float) -> np.ndarray:
    """By half a degree in bearing, a quarter in elevation, and 0.3° of roll, about once a second."""
    turn = cv2.getRotationMatrix2D((384, 288), 0.3 * math.sin(4.1 * time_s), 1)
    turn[:, 2] += 6 * math.sin(5.3 * time_s), 3 * math.sin(3.7 * time_s)
    return cv2.warpAffine(frame, turn, frame.shape[::-1], borderMode=cv2.BORDER_REFLECT)


def people() -> None:
    ways = {
        "as it is": grey_pets(),
        "a fifth of the light, noise of 4": changed(lambda frame, at_s: with_noise(frame * 0.2, at_s, 4)),
        "a tenth of the light, noise of 4": changed(lambda frame, at_s: with_noise(frame * 0.1, at_s, 4)),
        "on a swaying mast": changed(swayed),
        "2 looks a second": grey_pets()[::2],
        "1 look a second": grey_pets()[::4],
    }
    for name, pictures in ways.items():
        sight = watch(pictures)
        watched_s = sum(end_s - start_s for start_s, end_s in sight.watched)
        print(f"PETS, {name}: {scored(sight.detections)}; watched for {watched_s:.0f} s", flush=True)


def wind() -> None:
    """Parts of the clip, enlarged, turned, reversed and hastened, stand in for other hedges."""
    pictures = list(looks("wind/tree.avi", until_s=21))
    print(f"the tree, first 21 s: {len(detected(pictures))} detections")
    print(
        f"the same on a swaying mast: {len(detected(Picture(swayed(to_grey(f), t), t) for f, t in pictures))}"
    )

    rng, fooled = np.random.default_rng(22), 0
    for _ in range(WIND_CROPS):
        width = int(rng.choice([80, 120, 160, 240]))
        left, top = rng.integers(30, 320 - width), rng.integers(240 - width * 3 // 4)
        zoom, turns, order, pace = (rng.choice(each) for each in ([1, 2, 3], [0, 1], [1, -1], [0.25, 0.42]))
        parts = (
            to_grey(frame)[top : top + width * 3 // 4, left : left + width] for frame, _ in pictures[::order]
        )
        frames = (cv2.resize(np.rot90(part, turns).copy(), None, fx=zoom, fy=zoom) for part in parts)
        fooled += bool(detected(Picture(frame, pace * look) for look, frame in enumerate(frames)))
    print(f"{WIND_CROPS} clips made from parts of it: {fooled} with any detection")


def pixels() -> None:
    """Of each second of each labelled walker, whether a detection lay in their box, by their height."""
    labels = ElementTree.parse(shared("data/camera/pets09/PETS2009-S2L1.xml"))
    boxes = [
        {
            each.get("id"): [float(each[0].get(key)) for key in ("xc", "yc", "w", "h")]
            for each in frame.iter("object")
        }
        for frame in labels.iter("frame")
    ]
    outcomes = defaultdict(list)
    for shrink in SHRINKS:
        found = set()
        for each in detected(shrunk(shrink)):
            at = shrink * (np.array(FlatView(CANVAS).pixel(each.bearing_deg, each.elevation_deg)) + 0.5)
            for person, box in boxes[round(10 * each.time_s)].items():
                if (np.abs(at - box[:2]) <= np.divide(box[2:], 2) + SLACK_PX * shrink).all():
                    found.add((int(each.time_s), person))

        for second in range(3, len(boxes) // 10):
            for person, box in boxes[10 * second + 5].items():
                outcomes[np.searchsorted(HEIGHTS_PX, box[3] / shrink)].append((second, person) in found)

    for row in range(1, len(HEIGHTS_PX)):
        low, high = HEIGHTS_PX[row - 1 : row + 1]
        print(
            f"{low} to {high} px tall: found in {np.mean(outcomes[row]):.2f} of {len(outcomes[row])} seconds"
        )


def shrunk(shrink: int) -> Iterator[Picture]:
    """In the corner of a still picture. Shrinking takes out blur and noise, so they are put back."""
    still = cv2.resize(
        grey_pets()[0].frame, (CANVAS.width_px, CANVAS.height_px), interpolation=cv2.INTER_AREA
    )

    def small(frame: np.ndarray, time_s: float) -> np.ndarray:
        part = cv2.resize(frame, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        canvas = still.copy()
        canvas[: part.shape[0], : part.shape[1]] = part
        return with_noise(cv2.GaussianBlur(canvas, (5, 5), 0.8), time_s, 2)

    return changed(small)


def model() -> None:
    path = shared("data/models/yolox_nano.onnx")
    trained, pictures = FLAT.model_copy(update={"person_model": path}), list(looks("pets09/vtest.avi"))
    spent_s = []
    for settings in (FLAT, trained):
        started_s = time.process_time()
        detections = detected(pictures, settings)
        spent_s.append(time.process_time() - started_s)
    confirmed = np.mean([each.label == "person" for each in detections])
    print(f"PETS with YOLOX-nano: {scored(detections)}, {confirmed:.0%} confirmed")
    print(f"time: {spent_s[1] / spent_s[0]:.2f} × that with no model")
    print(f"the tree with it: {len(detected(looks('wind/tree.avi', until_s=21), trained))} detections")

    frames, labelled = zip(*lunch_frames(), strict=True)
    to_and_fro = [*range(6), *range(4, 0, -1)] * 4
    for settings in (CameraSettings(markers="none"), CameraSettings(markers="none", person_model=path)):
        seen = detected((Picture(frames[at], look / 4) for look, at in enumerate(to_and_fro)), settings)
        matches = [
            {person.person for person in labelled[to_and_fro[round(4 * each.time_s)]] if person.holds(each)}
            for each in seen
        ]
        print(
            f"CEPDOF to and fro for 10 s, {'with' if settings.person_model else 'with no'} model: "
            f"{len(set().union(*matches))} of 7 people; "
            f"{matches.count(set())} of {len(seen)} detections stray"
        )


if __name__ == "__main__":
    cv2.setNumThreads(1)
    for part in (people, wind, pixels, model):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
