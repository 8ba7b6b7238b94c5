"""The whole fit: vote for first poses, then match tracks and adjust, in turns.

The walk is cut into blocks of a quarter of a minute, which go to two halves in turn. A track in one half is
always matched against a fit to the other. So no bearing has helped to make the prediction that it is judged
by, and a passer-by cannot pull the path towards themselves and then count as the walker.

In the first rounds the poses are held near where they start. Many matches are still wrong then, and would
bend the whole network to fit them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely

from controller.evidence import Position
from controller.matches import Followed, Matches
from controller.verification.measurements.deployment import Deployment, Doubts, Window
from controller.verification.measurements.positions import RADIUS_95
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.walk.bearings import Mask, polar
from controller.verification.walk.fitting import matching, voting
from controller.verification.walk.fitting.adjustment import HELD, LOOSE, Adjusted, Bearings, adjust
from controller.verification.walk.fitting.estimate import Estimate, Eye, as_the_phones_have_it
from controller.verification.walk.fitting.matching import Agreement, Matched, agreement, walkers_pieces
from controller.verification.walk.fitting.path import Path, path_of
from controller.verification.walk.fitting.phone_error import FIRST_SCALE, PhoneError
from controller.verification.walk.fitting.tracks import (
    Pieces,
    Tracks,
    passes_by,
    pieces_of,
    tracks_as_kept,
    tracks_of,
)
from controller.verification.walk.walker import PlainSight
from planner.model.node import Node

BLOCK_S = 4 * matching.WINDOW_S
HELD_ROUNDS, LOOSE_ROUNDS = 2, 2
SAME_BEARING_DEG = 12  # wide
BEYOND = 1.5  # times a camera's range: as far as its tracks are matched
CLOCK_SLACK_S = 0.5  # a walker goes two thirds of a metre in this
MARGIN_S = 30.0  # round each stretch, to see which tracks began before it
LEAST_ODDS = 10.0  # the logarithm, summed over a camera's matched tracks
LEAST_ODDS_IF_PLAIN, PLAIN_VOTE = 4.0, 2 * voting.LEAST_SCORE  # a small room has time for no more
LEAST_SPAN_DEG = 30  # of the bearings at which it matched the walker
POORLY_MATCHED = 0.5  # of the time in view: the first pose may have been wrong, so vote again
LEAST_PLACE_ERROR = 0.006  # of a camera's range, as a deviation: a lens is never quite centred or level
LEAST_HEADING_ERROR_DEG = 0.5
MOST_PLACES_TO_SWAP = 8


@dataclass(frozen=True, eq=False)
class Pose:
    eye: Eye
    covariance: Floats  # of its place, with the error that all cameras share
    heading_error_deg: float  # 95%

    @property
    def position(self) -> Position:
        worst_m = math.sqrt(np.linalg.eigvalsh(self.covariance).max())
        return Position(float(self.eye.xy[0]), float(self.eye.xy[1]), RADIUS_95 * worst_m, "walk")


@dataclass(eq=False)
class Watcher:
    """One camera during the walk."""

    node: Node
    range_m: float
    tracks: Tracks
    watching: Mask  # at each row of the path, with a clock that is good enough
    centre: Floats  # where it is sought
    passes: list[slice] = field(default_factory=list)
    in_view: Mask = field(default_factory=lambda: np.zeros(0, bool))  # by row of the path
    matched: Matched | None = None
    vote_score: float = 0.0
    kept: Followed | None = None  # where its tracks are the walker's alone: what is known of the rest
    pieces: Pieces = field(init=False)

    @property
    def detection_count(self) -> int:
        """Of anyone."""
        return self.kept.detections if self.kept else len(self.tracks.time_s)

    def seek_at(self, centre: Floats, path: Path, plain_sight: PlainSight) -> None:
        self.centre, self.matched = centre, None
        self.passes = passes_by(path, centre, BEYOND * self.range_m)
        self.pieces = pieces_of(self.tracks, path, self.passes, matching.WINDOW_S)

        near = np.flatnonzero((polar(centre, path.xy)[1] <= self.range_m) & self.watching)
        eye = replace(self.node, x_m=float(centre[0]), y_m=float(centre[1]))
        self.in_view = np.zeros(len(path), bool)
        self.in_view[near] = plain_sight.of(eye, path.xy[near])

    def vote(self, estimate: Estimate) -> voting.Vote | None:
        pieces = pieces_of(self.tracks, estimate.path, self.passes, voting.window_s(self.range_m))
        return voting.first_pose(pieces, estimate, self.in_view, self.centre, self.range_m)

    def bearings(self, half: int | None = None) -> Bearings:
        pieces = self.pieces
        chosen = self.matched.pieces if self.matched else np.zeros(len(pieces), bool)
        if half is not None:
            chosen = chosen & (_half_of(pieces) == half)
        kept = chosen[pieces.detection_piece]
        own_deg = self.tracks.bearing_deg[pieces.detections[kept]]
        others = pieces.company[pieces.detection_piece[kept]] - 1
        crowding = 1 - np.exp(-others * SAME_BEARING_DEG / 360)
        rows = pieces.detection_rows[kept]
        return Bearings(rows, own_deg, crowding, self.tracks.noise_deg, self.tracks.look_s)

    @property
    def share_matched(self) -> float:
        seconds = np.unique(self.bearings().rows.astype(np.intp))
        return float(self.in_view[seconds].sum() / max(self.in_view.sum(), 1))

    @property
    def is_convincing(self) -> bool:
        """Whether it followed the walker for long enough, and through enough bearings, to have a pose."""
        if self.matched is None:
            return False
        span_deg = 10 * len(np.unique(self.bearings().own_deg // 10))
        is_plain = self.vote_score >= PLAIN_VOTE and self.share_matched >= POORLY_MATCHED
        least_odds = LEAST_ODDS_IF_PLAIN if is_plain else LEAST_ODDS
        return bool(np.unique(self.matched.odds).sum() >= least_odds and span_deg > LEAST_SPAN_DEG)


@dataclass(frozen=True, eq=False)
class WalkFit:
    estimate: Estimate
    watchers: Mapping[str, Watcher] = field(default_factory=dict)
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # of each pose's x and y in turn
    heading_errors_deg: Floats = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def poses(self) -> dict[str, Pose]:
        return {
            node: Pose(eye, self.covariance[2 * at : 2 * at + 2, 2 * at : 2 * at + 2], float(error_deg))
            for at, ((node, eye), error_deg) in enumerate(
                zip(self.estimate.eyes.items(), self.heading_errors_deg, strict=True)
            )
        }


def fit_walk(deployment: Deployment, doubts: Doubts) -> WalkFit:
    """Of all the walks in the evidence, and the cameras that stand now."""
    shapely.prepare(deployment.site.solids)
    path = path_of(deployment.evidence.walks, deployment.site.solids)
    if not len(path):
        return WalkFit(as_the_phones_have_it(path, FIRST_SCALE))
    if deployment.evidence.matches:
        return _as_kept(deployment, doubts, path, deployment.evidence.matches)

    fitting = _Fitting(deployment, doubts, path)
    fitting.start()
    for round_number, leeway in enumerate([HELD] * HELD_ROUNDS + [LOOSE] * LOOSE_ROUNDS):
        fitting.leeway = leeway
        fitting.match_each_half_against_the_other()
        if round_number == 0:
            fitting.vote_again()
        fitting.adjust_to_all()
    return fitting.result()


class _Fitting:
    def __init__(self, deployment: Deployment, doubts: Doubts, path: Path) -> None:
        self._path = path
        self._phone = PhoneError.at_first(path)
        self._plain_sight = PlainSight(deployment.site)
        self._fixes = {
            node: each.position for node, each in deployment.installations.items() if each.position
        }
        self._eyes: dict[str, Eye] = {}
        self._adjusted: Adjusted | None = None
        self.leeway: Sequence[float] = HELD

        working = deployment.logs.keys() - doubts.absent - doubts.sightless
        self._watchers = {
            node.id: _watcher(deployment, doubts, node, path)
            for node in deployment.cameras
            if node.id in working
        }

    def start(self) -> None:
        estimate = as_the_phones_have_it(self._path, FIRST_SCALE)
        for watcher in self._watchers.values():
            self._seek(watcher, estimate, self._own_places(watcher))
        self._adjusted = self._adjust(steps=4)
        self._eyes = self._adjusted.estimate.eyes

    def match_each_half_against_the_other(self) -> None:
        halves = [self._adjust(steps=1, half=half).estimate for half in (0, 1)]
        for node in self._eyes:
            watcher = self._watchers[node]
            agreed = [agreement(watcher.pieces, half, half.eyes[node]) for half in halves]
            held_out = Agreement(*np.where(_half_of(watcher.pieces) == 0, agreed[1], agreed[0]))
            watcher.matched = walkers_pieces(watcher.pieces, held_out)

    def vote_again(self) -> None:
        """With the path that the other cameras have mended. Pis that were swapped are sought elsewhere."""
        assert self._adjusted is not None
        lost = [each for each in self._watchers.values() if each.share_matched < POORLY_MATCHED]
        for watcher in lost:
            others = sorted((each.node.xy for each in lost), key=lambda xy: math.dist(xy, watcher.node.xy))
            places = [*self._own_places(watcher), *map(np.array, others[1:MOST_PLACES_TO_SWAP])]
            self._seek(watcher, self._adjusted.estimate, places)

    def adjust_to_all(self) -> None:
        self._eyes = {node: eye for node, eye in self._eyes.items() if self._watchers[node].is_convincing}
        self._adjusted = self._adjust(steps=2)
        self._eyes = self._adjusted.estimate.eyes

        before, self._phone = self._phone, self._phone.as_measured(self._adjusted.estimate)
        rescaled = (before.scale / self._phone.scale)[before.knots, None]
        self._adjusted = replace(self._adjusted, errors=self._adjusted.errors * rescaled)

    def result(self) -> WalkFit:
        adjusted = self._adjust(steps=1)
        for node in self._watchers.keys() - self._eyes.keys():
            self._watchers[node].seek_at(
                np.array(self._watchers[node].node.xy), self._path, self._plain_sight
            )

        is_place = np.arange(len(adjusted.covariance)) % 3 < 2
        least_m = LEAST_PLACE_ERROR * np.repeat([self._watchers[node].range_m for node in self._eyes], 2)
        covariance = adjusted.covariance[np.ix_(is_place, is_place)] + np.diag(least_m**2)
        heading_deg = np.sqrt(adjusted.covariance.diagonal()[~is_place] + LEAST_HEADING_ERROR_DEG**2)
        return WalkFit(adjusted.estimate, self._watchers, covariance, 1.96 * heading_deg)

    def _own_places(self, watcher: Watcher) -> list[Floats]:
        """The planned one, and the installer's if the search round that would not reach it."""
        places = [np.array(watcher.node.xy)]
        fix = self._fixes.get(watcher.node.id)
        if fix and math.dist((fix.x_m, fix.y_m), watcher.node.xy) > voting.SPACING * watcher.range_m:
            places.append(np.array([fix.x_m, fix.y_m]))
        return places

    def _seek(self, watcher: Watcher, estimate: Estimate, places: list[Floats]) -> None:
        """Give it the best first pose near any of these places, and the tracks that match that."""
        best: tuple[voting.Vote, Floats] | None = None
        for place in places:
            watcher.seek_at(place, self._path, self._plain_sight)
            vote = watcher.vote(estimate)
            if vote and (best is None or vote.score > best[0].score):
                best = vote, place
        if best is None:
            self._eyes.pop(watcher.node.id, None)
            return

        vote, place = best
        if place is not watcher.centre:
            watcher.seek_at(place, self._path, self._plain_sight)
        self._eyes[watcher.node.id], watcher.vote_score = vote.eye, vote.score
        watcher.matched = walkers_pieces(watcher.pieces, agreement(watcher.pieces, estimate, vote.eye))

    def _adjust(self, steps: int, half: int | None = None) -> Adjusted:
        bearings = {node: self._watchers[node].bearings(half) for node in self._eyes}
        return adjust(self._phone, self._eyes, bearings, self._fixes, self._adjusted, steps, self.leeway)


def _as_kept(deployment: Deployment, doubts: Doubts, path: Path, matches: Matches) -> WalkFit:
    """The fit that `keeping.py` wrote down."""
    plain_sight = PlainSight(deployment.site)
    watchers = {}
    for node in deployment.cameras:
        if kept := matches.followed.get(node.id):
            watcher = watchers[node.id] = _watcher(deployment, doubts, node, path)
            watcher.seek_at(np.array(kept.sought_at), path, plain_sight)
            watcher.kept, watcher.tracks, watcher.pieces = kept, *tracks_as_kept(kept)
            watcher.matched = Matched(np.ones(len(kept.odds), bool), np.array(kept.odds))

    eyes = {
        node: Eye(np.array([at.x_m, at.y_m]), at.heading_deg, at.hand, at.variance_m2, at.heading_variance)
        for node, at in matches.poses.items()
    }
    xy = np.reshape(matches.path_xy, (len(path), 2))
    estimate = Estimate(path, xy, np.reshape(matches.path_covariance, (len(path), 2, 2)), eyes)
    covariance = np.reshape(matches.pose_covariance, (2 * len(eyes), 2 * len(eyes)))
    errors_deg = np.array([pose.heading_error_deg for pose in matches.poses.values()])
    return WalkFit(estimate, watchers, covariance, errors_deg)


def _half_of(pieces: Pieces) -> Floats:
    return pieces.first_row // BLOCK_S % 2


def _watcher(deployment: Deployment, doubts: Doubts, node: Node, path: Path) -> Watcher:
    log = deployment.logs[node.id]
    stretches = [Window(path.time_s[rows.start], path.time_s[rows.stop - 1]) for rows in path.stretches]
    timed = Spans(
        [
            (each.start_s - MARGIN_S, each.end_s + MARGIN_S)
            for each in stretches
            if doubts.clock_error_s(node.id, log, each) <= CLOCK_SLACK_S
        ]
    )
    watching = timed.contains(path.time_s) & (log.watched.seconds_within(path.time_s, path.time_s + 1) > 0.5)
    range_m = deployment.site.devices[node.device].sense_m or 0.0
    return Watcher(node, range_m, tracks_of(log, timed), watching, np.array(node.xy))
