"""Frames to try the detectors on: our own, and the labelled fisheye ones."""

import json
import math
from typing import NamedTuple

import cv2
import numpy as np

from agent.hardware.frames import fit_height
from agent.vision.circle import find_lens
from agent.vision.lens import FlatLens, Lens, Panorama, to_grey
from agent.vision.motion import MotionDetector
from agent.vision.sighting import apart_deg
from agent.vision.watcher import Watcher
from tests.support import shared

LENS = Lens(330, 235, 230)
FLAT = FlatLens(320, 240, 60)
WALKER_GREY = 20
MAST_M, PERSON_M = 3.0, 1.7


def room(lens=LENS, size=(640, 480)):
    patches = np.random.default_rng(1).integers(90, 200, (24, 32), np.uint8)
    inside = np.zeros(size[::-1], np.uint8)
    cv2.circle(inside, (round(lens.centre_x), round(lens.centre_y)), round(lens.radius_px), 1, -1)
    return cv2.resize(patches, size, interpolation=cv2.INTER_CUBIC) * inside


def noisy(frame, seed, sigma=2):
    return np.clip(frame + np.random.default_rng(seed).normal(0, sigma, frame.shape), 0, 255).astype(np.uint8)


def with_walker(frame, clockwise_deg, width_px=6, lens=LENS):
    """A dark figure, standing that far round from the top of the frame."""
    across, up = math.sin(math.radians(clockwise_deg)), math.cos(math.radians(clockwise_deg))
    feet, head = (
        (
            round(lens.centre_x + out * lens.radius_px * across),
            round(lens.centre_y - out * lens.radius_px * up),
        )
        for out in (0.7, 0.85)
    )
    return cv2.line(frame.copy(), feet, head, WALKER_GREY, width_px)


def yard():
    patches = np.random.default_rng(2).integers(90, 200, (18, 24), np.uint8)
    return cv2.resize(patches, (FLAT.width_px, FLAT.height_px), interpolation=cv2.INTER_NEAREST)


def with_person(frame, right_m, ahead_m, grey=WALKER_GREY):
    """In perspective, through `FLAT` on a mast."""
    scale, middle = FLAT.focal_px / ahead_m, np.array(frame.shape[1::-1]) / 2 - 0.5
    corners = (right_m - 0.25, MAST_M - PERSON_M), (right_m + 0.25, MAST_M)
    first, last = (np.round(middle + scale * np.array(corner)).astype(int).tolist() for corner in corners)
    return cv2.rectangle(frame.copy(), first, last, (grey,) * 3, cv2.FILLED)


def watch(frames, lens=FLAT, sigma=2, masks=(), confirm=None):
    """At four looks a second."""
    watcher = Watcher(lens, confirm=confirm)
    watcher.masks = masks
    for index, frame in enumerate(frames):
        watcher.see(noisy(frame, index, sigma), index / 4)
    return watcher.collect()


def with_marker(frame, number, x, y):
    marker = cv2.aruco.generateImageMarker(
        cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_6X6_250), number, 48
    )
    frame = frame.copy()
    frame[y - 32 : y + 32, x - 32 : x + 32] = np.pad(marker, 8, constant_values=255)
    return frame


def write_video(path, count=40):
    """Someone in red walks from 100° to 140° in 4 s, past marker 23, which is due left."""
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 10, (640, 480))
    for index in range(count):
        frame = with_walker(with_marker(room(), 23, 180, 235), 100 + 40 * index / count)
        grey = noisy(frame, index)
        video.write(cv2.merge([grey, grey, np.where(frame == WALKER_GREY, 220, grey).astype(np.uint8)]))
    video.release()
    return path


class Labelled(NamedTuple):
    person: int
    bearing_deg: float
    half_width_deg: float

    def holds(self, detection):
        return apart_deg(detection.bearing_deg, self.bearing_deg) <= self.half_width_deg


def lunch_frames(height_px=768):
    """Each frame with its labelled people. Their bearings are from the frame's middle, not our circle."""
    folder = shared("data/camera/cepdof_lunch3")
    boxes = json.loads((folder / "video_0.json").read_text())["annotations"]
    for path in sorted(folder.glob("*.jpg")):
        people = []
        for box in (box for box in boxes if box["image_id"] == path.stem):
            x, y, width, *_ = box["bbox"]
            bearing_deg = math.degrees(math.atan2(x - 1024, 1024 - y)) % 360
            half_deg = math.degrees(math.atan2(width / 2, math.hypot(x - 1024, y - 1024)))
            people.append(Labelled(box["person_id"], bearing_deg, half_deg))
        yield fit_height(cv2.imread(str(path)), height_px), people


def score_lunch():
    """Per person and frame: the strongest sighting's bearing error, or None. Also the strays."""
    (first, _), *rest = lunch_frames()
    view = Panorama(find_lens(first))
    motion = MotionDetector(view)
    motion(view(to_grey(first)), 0)

    errors, strays, count = [], [], 0
    for index, (frame, people) in enumerate(rest, 1):
        detections = motion(view(to_grey(frame)), index / 4)
        count += len(detections)
        strays += [each for each in detections if not any(person.holds(each) for person in people)]
        for person in people:
            best = next(filter(person.holds, detections), None)
            errors.append((person.person, best and apart_deg(best.bearing_deg, person.bearing_deg)))
    return errors, strays, count
