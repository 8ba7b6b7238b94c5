"""Links measured with no plan: Pis with GPS, carried apart while they probe each other."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from agent.protocol import Status
from controller.evidence import Evidence
from controller.verification.measurements.link_quality import Direction
from controller.verification.measurements.log import Log, by_device
from controller.verification.measurements.spans import Floats
from planner.model.frame import Frame

STALE_S = 30.0  # fixes farther apart than this do not say where a Pi was in between
STEP_M = 5.0  # shadowing is much the same within a step, so the probes of one step are one link
LEAST_PROBES = 3


def walked_links(evidence: Evidence) -> list[tuple[float, Direction]]:
    """The length and the probes of each step, from the Pis that stand at no node."""
    installed = {each.device for each in evidence.installations if each.until_s is None}
    reports = by_device(each for each in evidence.reports if each.device not in installed)
    logs = [Log(device, -math.inf, own) for device, own in sorted(reports.items())]
    tracks = {log: track for log in logs if len(track := _track(log)) > 1}
    if len(tracks) < 2:
        return []

    longitude, latitude = next(iter(tracks.values()))[0, 1:3].tolist()
    for track in tracks.values():
        track[:, 1:3] = Frame((longitude, latitude)).to_metres(track[:, 1:3])

    pairs = [(a, b) for a, b in permutations(tracks, 2) if a.device < b.device and a.device in b.heard]
    return [step for a, b in pairs for step in _steps(a, b, tracks[a], tracks[b])]


def _track(log: Log) -> Floats:
    """Rows of time, longitude, latitude and accuracy."""
    rows = [
        (entry.time_s, status.gps.longitude, status.gps.latitude, status.gps.accuracy_m)
        for entry, status in log.of_kind(Status)
        if entry.timed and status.gps and status.gps.accuracy_m
    ]
    return np.array(rows).reshape(-1, 4)


def _steps(
    sender: Log, receiver: Log, sender_track: Floats, receiver_track: Floats
) -> Iterator[tuple[float, Direction]]:
    times_s = sender.sent.times_s
    here, there = _along(sender_track, times_s), _along(receiver_track, times_s)
    apart_m = there[:, :2] - here[:, :2]
    distance_m = np.hypot(*apart_m.T)

    # Nearer than the fixes' own error, the distance is a guess. Comparisons with NaN are false.
    usable = (
        sender.sent.timed
        & receiver.listening.contains(times_s)
        & (distance_m > np.hypot(here[:, 2], there[:, 2]))
    )
    steps = np.round(apart_m / STEP_M)
    hearing = receiver.hearing(sender)

    for step in np.unique(steps[usable], axis=0):
        due = usable & (steps == step).all(axis=1)
        if due.sum() >= LEAST_PROBES:
            yield float(distance_m[due].mean()), Direction.of(due, hearing)


def _along(track: Floats, times_s: Floats) -> Floats:
    """Rows of x, y and accuracy at these times; NaN where no fix is fresh."""
    edges_s = np.concatenate([[-math.inf], track[:, 0], [math.inf]])
    fresh = np.diff(edges_s)[np.searchsorted(track[:, 0], times_s)] <= STALE_S
    rows = np.column_stack([np.interp(times_s, track[:, 0], column) for column in track[:, 1:].T])
    return np.where(fresh[:, None], rows, np.nan)
