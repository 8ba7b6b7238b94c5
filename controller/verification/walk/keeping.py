"""From a verification's walk to its `Matches`, which hold nothing of where anyone else was."""

from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from controller.matches import FittedPose, Followed, Matches, Numbers, Tried, VisitOutcome
from controller.verification.measurements.points import targets_of
from controller.verification.walk.answers import answers_at
from controller.verification.walk.cameras import CameraWalk, WalkResult
from controller.verification.walk.fitting.fit import Pose, Watcher
from controller.verification.walk.fitting.tracks import Pieces

OF_EACH_DETECTION = ("detections", "detection_rows", "detection_piece")


def matches_of(walk: WalkResult) -> Matches:
    fit = walk.fit
    return Matches(
        path_xy=_numbers(fit.estimate.xy),
        path_covariance=_numbers(fit.estimate.covariance),
        poses={node: _pose(pose) for node, pose in fit.poses.items()},
        pose_covariance=_numbers(fit.covariance),
        followed={node: _followed(watcher, walk.cameras[node]) for node, watcher in fit.watchers.items()},
        tried={node: _tried(camera) for node, camera in walk.cameras.items()},
        answers={node: tuple(own) for node, own in answers_at(walk, targets_of(walk.deployment)).items()},
    )


def _numbers(values: ArrayLike) -> Numbers:
    return tuple(np.asarray(values, float).ravel().tolist())


def _pose(pose: Pose) -> FittedPose:
    eye = pose.eye
    x_m, y_m = _numbers(eye.xy)
    errors = float(eye.variance_m2), float(eye.heading_variance), pose.heading_error_deg
    return FittedPose(x_m, y_m, float(eye.heading_deg), int(eye.hand), *errors)


def _followed(watcher: Watcher, camera: CameraWalk) -> Followed:
    tracks, pieces = watcher.tracks, watcher.pieces
    is_walker = watcher.matched.pieces if watcher.matched else np.zeros(len(pieces), bool)
    in_those = is_walker[pieces.detection_piece]

    columns = {
        field.name: getattr(pieces, field.name)[in_those if field.name in OF_EACH_DETECTION else is_walker]
        for field in fields(Pieces)
    }
    rows, columns["detections"] = np.unique(columns["detections"], return_inverse=True)
    columns["detection_piece"] = np.unique(columns["detection_piece"], return_inverse=True)[1]

    passed = [row for each in watcher.passes for row in range(each.start, each.stop)]
    unclear = camera.sweep.looks.unclear if camera.sweep else np.zeros(len(passed), bool)
    x_m, y_m = _numbers(watcher.centre)
    return Followed(
        sought_at=(x_m, y_m),
        tracks={name: _numbers(getattr(tracks, name)[rows]) for name in ("time_s", "bearing_deg", "track")},
        pieces={name: _numbers(column) for name, column in columns.items()},
        odds=_numbers(watcher.matched.odds[is_walker]) if watcher.matched else (),
        look_s=tracks.look_s,
        noise_deg=tracks.noise_deg,
        detections=watcher.detection_count,
        unclear_rows=tuple(row for row, is_unclear in zip(passed, unclear, strict=True) if is_unclear),
    )


def _tried(camera: CameraWalk) -> Tried:
    outcomes = (
        VisitOutcome(
            each.visit.checkpoint, each.visit.start_s, each.outcome, each.crowded, len(each.detected_deg)
        )
        for each in camera.visited.trials
    )
    return Tried(camera.visited.heading_deg, tuple(outcomes))
