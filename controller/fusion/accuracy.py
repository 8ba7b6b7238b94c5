"""How far off the walker's positions are, on a part of the walk that the cameras' poses were not fitted to.

The walk falls into blocks of a quarter of a minute. The poses, and the phone's slow error, are fitted again
to every second block alone. The tracker then locates everyone in the others, knowing nothing of the phone.
Its positions are compared with the phone's mended path, whose own error is therefore in the figures too.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from controller.fusion.cameras import Camera, Cameras
from controller.fusion.rays import Bearing
from controller.fusion.replay import replay
from controller.fusion.tracker import STEP_S
from controller.verification import Verification
from controller.verification.measurements.positions import RADIUS_95
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import runs_of
from controller.verification.walk.fitting.adjustment import adjust
from controller.verification.walk.fitting.estimate import Estimate
from controller.verification.walk.fitting.fit import BLOCK_S, Watcher
from controller.verification.walk.fitting.phone_error import PhoneError
from controller.verification.walk.walker import PlainSight

MOST_BLOCKS = 20  # evenly through the walk
WARM_UP_S = 3.0
WALKER_WITHIN_M = 10.0  # the nearest position is taken to be the walker's, unless it is farther off
LEAST_POSITIONS = 20
STEPS_A_SECOND = 1 / STEP_S
MEDIAN_OF_A_DISTANCE = math.sqrt(2 * math.log(2))  # in deviations along one axis


class WalkerError(NamedTuple):
    seconds: float  # of the walk, that were tried
    located: float  # the share of those in which the walker had a position
    median_m: float | None  # None where there were too few positions, like the next
    p95_m: float | None
    reference_m: float  # the median error that the mended path is itself expected to have

    def to_json(self) -> dict[str, float | None]:
        return {name: None if value is None else round(value, 2) for name, value in self._asdict().items()}


def walker_error(verification: Verification) -> WalkerError | None:
    """None until a walk has placed two cameras."""
    fit = verification.walk.fit
    if len(fit.poses) < 2:
        return None

    estimate = _fitted_to_even_blocks(verification)
    path, watchers = estimate.path, [fit.watchers[node] for node in fit.poses]
    cameras = Cameras(list(_cameras(verification, estimate)))
    blocks = runs_of(np.arange(len(path)) // BLOCK_S % 2 == 1, path.stretch)
    blocks = [rows for rows in blocks if rows.stop - rows.start > 2 * WARM_UP_S]
    blocks = blocks[:: math.ceil(len(blocks) / MOST_BLOCKS) or 1]
    if not blocks:
        return None

    errors_m = np.concatenate(
        [_errors_m(cameras, watchers, path.time_s[rows], estimate.xy[rows]) for rows in blocks]
    )
    located_m = errors_m[errors_m <= WALKER_WITHIN_M]
    median_m, p95_m = (
        np.quantile(located_m, [0.5, 0.95]).tolist() if len(located_m) >= LEAST_POSITIONS else (None, None)
    )
    deviation_m = float(np.median(np.concatenate([estimate.deviation_m[rows] for rows in blocks])))
    seconds = len(errors_m) / STEPS_A_SECOND
    return WalkerError(
        seconds, len(located_m) / len(errors_m), median_m, p95_m, MEDIAN_OF_A_DISTANCE * deviation_m
    )


def _fitted_to_even_blocks(verification: Verification) -> Estimate:
    fit, installations = verification.walk.fit, verification.deployment.installations
    phone = PhoneError.at_first(fit.estimate.path).as_measured(fit.estimate)
    bearings = {node: fit.watchers[node].bearings(half=0) for node in fit.poses}
    fixes = {node: each.position for node, each in installations.items() if each.position}
    return adjust(phone, fit.estimate.eyes, bearings, fixes, start=None, steps=4).estimate


def _cameras(verification: Verification, estimate: Estimate) -> Iterator[Camera]:
    fit, site = verification.walk.fit, verification.deployment.site
    plain_sight = PlainSight(site)
    for name, pose in fit.poses.items():
        eye, watcher = estimate.eyes[name], fit.watchers[name]
        x_m, y_m = eye.xy.tolist()
        yield Camera(
            name,
            (x_m, y_m),
            eye.heading_deg,
            watcher.range_m,
            mirrored=eye.hand < 0,
            fov_deg=site.devices[watcher.node.device].fov_deg,
            place_error_m=pose.position.accuracy_m / RADIUS_95,
            heading_error_deg=pose.heading_error_deg / 1.96,
            has_sight_of=partial(plain_sight.of, replace(watcher.node, x_m=x_m, y_m=y_m)),
        )


def _errors_m(cameras: Cameras, watchers: Sequence[Watcher], time_s: Floats, xy: Floats) -> Floats:
    """For each step of one block. Infinite where nobody was located."""
    bearings = []
    for number, watcher in enumerate(watchers):
        tracks, camera = watcher.tracks, cameras.each[number]
        rows = slice(*np.searchsorted(tracks.time_s, time_s[[0, -1]]))
        columns = tracks.time_s[rows].tolist(), tracks.bearing_deg[rows].tolist(), tracks.track[rows].tolist()
        bearings += [
            Bearing(seen_s, number, camera.from_north(own_deg), track=track)
            for seen_s, own_deg, track in zip(*columns, strict=True)
        ]
    people_at = {
        frame.time_s: frame.people
        for frame in replay(cameras, sorted(bearings, key=lambda each: each.time_s))
    }

    steps = np.arange(math.ceil((time_s[0] + WARM_UP_S) * STEPS_A_SECOND), time_s[-1] * STEPS_A_SECOND)
    errors_m = []
    for step_s in (steps / STEPS_A_SECOND).tolist():
        walker = [np.interp(step_s, time_s, axis) for axis in xy.T]
        apart_m = (math.dist((each.x_m, each.y_m), walker) for each in people_at.get(step_s, ()))
        errors_m.append(min(apart_m, default=math.inf))
    return np.array(errors_m)
