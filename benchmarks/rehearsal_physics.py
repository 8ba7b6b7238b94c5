"""Fits the simulated world's constants to the recorded data in ../shared, and shows them beside those in use.

    python -m benchmarks.rehearsal_physics

It takes some seconds, nearly all of it for the video. docs/reference/benchmarks.md credits the data.
"""

import csv
import gzip
import math
from collections import defaultdict
from itertools import pairwise
from xml.etree import ElementTree

import cv2
import numpy as np
from scipy.optimize import curve_fit
from scipy.special import expit

from agent.vision.lens import FlatView
from benchmarks import detection
from benchmarks.real_surveys import cagliari
from meshproof.testbed.world import fitted
from planner.model.frame import Frame
from tests.support import shared

STRONG_DBM = -80.0  # above this, no loss is put down to a weak signal
BURST_FROM = 0.1  # a trial that loses more than this share was in a burst
CHARLESTON = (-122.081678, 37.422578)
SHRINKS = (4, 7, 11, 15, 20)
LOOK_S = 0.5
FRAMES_PER_S = 10
WALKING_FROM_M_S = 0.5


def path_loss():
    """Least squares on the mean level of each link between Pis."""
    shared("data/radio/cagliari_rpi_wifi")
    packets = defaultdict(list)
    for link, distance_m, rssi_dbm in cagliari():
        if rssi_dbm < 0:
            packets[link, distance_m].append(rssi_dbm)

    decades = np.log10([distance_m for _, distance_m in packets])
    means_dbm = np.array([np.mean(each) for each in packets.values()])
    slope, first_metre_dbm = np.polyfit(decades, means_dbm, 1)
    return {
        "EXPONENT": -slope / 10,
        "FIRST_METRE_DBM": first_metre_dbm,
        "SHADOWING_DB": np.std(means_dbm - first_metre_dbm - slope * decades, ddof=2),
        "FADING_DB": math.sqrt(np.mean([np.var(each) for each in packets.values()])),
    }


def losses():
    """Each row of the trace is a trial of 100 packets in 10 s."""
    with gzip.open(shared("data/radio/k7_grenoble/grenoble.k7.gz"), "rt") as file:
        next(file)
        trials = [(float(row["mean_rssi"]), 1 - float(row["pdr"])) for row in csv.DictReader(file)]
    levels_dbm, lost = np.array(trials).T

    steps_dbm = np.arange(-91.0, -85.0, 0.5)
    delivered = [1 - lost[np.abs(levels_dbm - step) <= 0.5].mean() for step in steps_dbm]

    is_strong, in_burst = levels_dbm > STRONG_DBM, lost > BURST_FROM
    (share, falls_db), _ = curve_fit(
        lambda level_dbm, share, falls_db: share * np.exp((STRONG_DBM - level_dbm) / falls_db),
        levels_dbm[is_strong],
        in_burst[is_strong],
        (0.1, 10),
    )
    return {
        "SENSITIVITY_DBM": np.interp(0.5, np.maximum.accumulate(delivered), steps_dbm),
        "BURST_SHARE": share,
        "BURST_FALLS_DB": falls_db,
        "BURST_LOSS": lost[is_strong & in_burst].mean(),
        "STRAY_LOSS": lost[is_strong & ~in_burst].mean(),
    }


def phones():
    """One phone is good and one is poor, so the world's has the geometric mean of their errors."""
    truth, fixes = (_nmea_places(f"data/gps/phones/mtv1_{name}.nmea") for name in ("truth", "pixel4"))
    frame, times = Frame(CHARLESTON), sorted(fixes.keys() & truth.keys())
    moving_m = frame.to_metres([fixes[at] for at in times]) - frame.to_metres([truth[at] for at in times])

    lines = shared("data/gps/phones/charleston_park_2016_06_30.txt").read_text().splitlines()
    rows = (line.split(",") for line in lines if line.startswith("Fix,"))
    still_m = frame.to_metres([(float(row[3]), float(row[2])) for row in rows])

    sigmas_m = [math.sqrt(np.mean(errors_m**2)) for errors_m in (moving_m, still_m)]
    centred_m = moving_m - moving_m.mean(axis=0)
    kept = [np.mean(centred_m[lag:] * centred_m[:-lag]) / np.mean(centred_m**2) for lag in range(1, 600)]
    return {
        "GPS_SLOW_M": math.sqrt(math.prod(sigmas_m)),
        "GPS_SLOW_S": 1 + np.argmax(np.less(kept, 1 / math.e)),
        "GPS_QUICK_M": np.std(np.diff(moving_m, axis=0)) / math.sqrt(2),
    }


def _nmea_places(name):
    """Longitude and latitude, by the time of day."""

    def degrees(text, side):
        whole, minutes = divmod(float(text), 100)
        return (whole + minutes / 60) * (-1 if side in "SW" else 1)

    rows = (line.split(",") for line in shared(name).read_text().splitlines() if line[3:6] == "GGA")
    return {row[1]: (degrees(*row[4:6]), degrees(*row[2:4])) for row in rows if row[2]}


def walkers():
    """Each person's mean speed along a pavement."""
    rows = np.loadtxt(shared("data/people/ucy_zara01.txt"))
    speeds_m_s = np.hypot(rows[:, 5], rows[:, 7])
    means = np.array([speeds_m_s[rows[:, 1] == person].mean() for person in np.unique(rows[:, 1])])
    means = means[means > WALKING_FROM_M_S]
    return {"STROLL_M_S": means.mean(), "STROLL_SPREAD_M_S": means.std()}


def detector():
    """The agent's own pipeline on PETS 2009, shrunk, at two looks a second, against the labelled boxes."""
    labels = ElementTree.parse(shared("data/camera/pets09/PETS2009-S2L1.xml"))
    boxes = [
        {
            each.get("id"): [float(each[0].get(key)) for key in ("xc", "yc", "w", "h")]
            for each in frame.iter("object")
        }
        for frame in labels.iter("frame")
    ]
    courses = [course for shrink in SHRINKS for course in _courses(shrink, boxes)]
    heights_px, tracks, across, up, widths = np.concatenate(courses).T
    is_found = tracks > 0

    (best, half_px, steepness), _ = curve_fit(
        lambda px, best, half_px, steepness: best * expit(steepness * np.log(px / half_px)),
        heights_px,
        is_found,
        (0.9, 5, 4),
    )
    is_plain = is_found & (heights_px > 2 * half_px)
    return {
        "BEST_RECALL": best,
        "HALF_RECALL_PX": half_px,
        "RECALL_STEEPNESS": steepness,
        **_breaks([course for course in courses if np.median(course[:, 0]) > 2 * half_px]),
        "ACROSS_SCATTER": _robust_sigma(across[is_plain]),
        "UP_SCATTER": _robust_sigma(up[is_plain]),
        "SIZE_SCATTER": _robust_sigma(np.log(widths[is_plain])),
    }


def _courses(shrink, boxes):
    """For each stretch in which a walker is clear of the others, a row a look.

    It has their height in pixels, and the nearest detection in their box: its track, or 0 for none; how far
    off it is across and up, in their heights; and its width.
    """
    view, by_frame = FlatView(detection.CANVAS), defaultdict(list)
    pictures = list(detection.shrunk(shrink))[::2]
    for each in detection.detected(pictures):
        at = shrink * (np.array(view.pixel(each.bearing_deg, each.elevation_deg)) + 0.5)
        width = shrink * detection.CANVAS.focal_px * math.radians(each.size_deg)
        by_frame[round(FRAMES_PER_S * each.time_s)].append((each.track, at, width))

    courses, meetings = defaultdict(list), defaultdict(int)
    for frame in (round(FRAMES_PER_S * picture.captured_s) for picture in pictures if picture.captured_s > 3):
        for person, (*middle, wide, tall) in boxes[frame].items():
            if sum(math.dist(middle, box[:2]) < tall for box in boxes[frame].values()) > 1:
                meetings[person] += 1
                continue

            reach = np.array([wide, tall]) / 2 + detection.SLACK_PX * shrink
            inside = [
                (track, *(at - middle) / tall, width / tall)
                for track, at, width in by_frame[frame]
                if (np.abs(at - middle) <= reach).all()
            ]
            nearest = min(inside, key=lambda row: math.hypot(*row[1:3]), default=(0, 0, 0, 1))
            courses[person, meetings[person]].append((tall / shrink, *nearest))
    return [np.array(rows) for rows in courses.values()]


def _breaks(courses):
    """How long a plain walker is missed at a stretch, and how long they keep a track's number.

    The second is no constant of the world: there, tracks end because of the lapses.
    """
    missed = lapses = found = changes = 0
    for tracks in (course[:, 1] for course in courses):
        # Lapses are counted as they end, since many a course starts in one, just after a meeting.
        missed += np.sum(tracks[:-1] == 0)
        lapses += np.sum((tracks[:-1] == 0) & (tracks[1:] > 0))
        found += np.sum(tracks[1:] > 0)
        changes += sum(before != after for before, after in pairwise(tracks[tracks > 0]))
    return {"LAPSE_S": LOOK_S * missed / lapses, "TRACK_S": LOOK_S * found / changes}


def _robust_sigma(values):
    return 1.4826 * np.median(np.abs(values - np.median(values)))


FITS = (path_loss, losses, phones, walkers, detector)

if __name__ == "__main__":
    cv2.setNumThreads(1)
    print(f"{'':20}{'fitted':>10}{'in use':>10}")
    for fit in FITS:
        for name, value in fit().items():
            print(f"{name:20}{value:10.4g}{getattr(fitted, name, '-'):>10}")
