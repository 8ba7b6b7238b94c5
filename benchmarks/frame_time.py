"""Time and memory for a frame of 768 pixels, on this machine and not on a Pi.

    python -m benchmarks.frame_time [CHECKOUT]

It needs ../shared. The peers are OpenCV's MOG2, and the watcher of another checkout, such as the release's.
Each runs in a process of its own, and they take turns. A figure is the best round's mean.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np

from agent.hardware.frames import Recording
from tests.agent.vision.scenes import lunch_frames, noisy
from tests.support import PROJECT, shared

ROUNDS = 3
# Only what every version has, and the frames stay on the disk, so that they do not count as memory.
TIMED = """
import json, sys, time, cv2, numpy as np
from agent.vision import lens as lenses
from agent.vision.markers import MarkerDetector
from agent.vision.watcher import Watcher

cv2.setNumThreads(1)
way, is_flat, *paths = sys.argv[1:]
lens = lenses.centred_lens(np.load(paths[0]))
if is_flat == "True" and hasattr(lenses, "FlatLens"):
    lens = lenses.FlatLens(768, 576, 60)
mog2 = cv2.createBackgroundSubtractorMOG2()
see = Watcher(lens, [MarkerDetector("6X6_250")] * (way == "with markers")).see
times_ms = []
for index, frame in enumerate(map(np.load, paths)):
    started_s = time.process_time()
    mog2.apply(frame) if way == "MOG2" else see(frame, index / 4)
    times_ms.append(1000 * (time.process_time() - started_s))
peak_kb = open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]
print(json.dumps([np.mean(times_ms[1:]), int(peak_kb) * 1024 / 1e6]))
"""


def scenes() -> dict[str, list[np.ndarray]]:
    lunch = [frame for frame, _ in lunch_frames()]
    recording = Recording(shared("data/camera/pets09/vtest.avi"), 768)
    pets = [recording.first_from(10 + look / 4).frame for look in range(60)]
    return {
        "fisheye, seven people at lunch": (lunch + lunch[-2:0:-1]) * 6,
        "fisheye, nothing moves": [noisy(lunch[0], seed) for seed in range(4)] * 15,
        "PETS, flat": pets,
        "fisheye of 1232 pixels, at lunch": [frame for frame, _ in lunch_frames(1232)] * 5,
    }


def timed(checkout: Path, way: str, is_flat: bool, paths: list[Path]) -> list[float]:
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", TIMED, way, str(is_flat), *paths]
    return json.loads(subprocess.check_output(command, cwd=checkout, env=environment))


def main(other: Path | None) -> None:
    cv2.setNumThreads(1)
    ways = [(PROJECT, "MOG2")]
    ways += [(each, way) for way in ("motion", "with markers") for each in (PROJECT, other) if each]
    for name, frames in scenes().items():
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder) / f"{index}.npy" for index in range(len(frames))]
            for path, frame in zip(paths, frames, strict=True):
                np.save(path, frame)
            rounds = [[timed(*way, "flat" in name, paths) for way in ways] for _ in range(ROUNDS)]

        print(name)
        results = dict(zip(ways, np.min(rounds, axis=0).tolist(), strict=True))
        for way in ("motion", "with markers"):
            ms, mb = results[PROJECT, way]
            line = f"  {way}: {ms:.1f} ms, {ms / results[PROJECT, 'MOG2'][0]:.2f} × MOG2"
            if other:
                other_ms, other_mb = results[other, way]
                line += f", {ms / other_ms:.2f} × the other checkout and {mb - other_mb:+.0f} MB"
            print(line, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else None)
