"""Bearings-only tracking of many people, by track-to-track association.

At each step every camera's tracks become rays. Groups of rays that meet are scored, the best packing of those
is chosen, and each is fitted by least squares. Who is who is decided afresh each time, so a wrong choice
lasts only until the rays part. A ray that no other camera confirms is a wedge. It reads no clock.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from controller.fusion.cameras import Cameras
from controller.fusion.frames import Frame, Person, Wedge, ellipse_of
from controller.fusion.groups import Groups, Members, Scene
from controller.fusion.identities import Identities, Identity
from controller.fusion.packing import people_among
from controller.fusion.rays import Bearing, RayFilter, Rays
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, Rows, polar, steps_along

STEP_S = 0.5
SETTLED_RAYS = 4  # a group of so many is seldom doubted, which saves crossing them again
DOUBTED_EVERY = 4  # steps
DOUBTED_STRIP_M = 60.0  # neighbours are doubted together, since it is their rays that get mixed up
SETTLED_ODDS_A_RAY = 3.0

# For a position to be shown:
LEAST_ODDS = 3.0
LEAST_LOOKS = 3  # by each of two cameras
LEAST_STEPS_AND_RAYS = 4  # so a crossing of only two must last two steps
MOST_OVERDUE_S = 0.6  # for the second of them; the first must be fresh
LARGEST_ERROR = 0.25  # of its nearest camera's range


class Tracker:
    """`numbers` gives each new person theirs."""

    def __init__(self, cameras: Cameras, numbers: Iterator[int] | None = None) -> None:
        self.cameras = cameras
        self._filter = RayFilter(cameras)
        self._identities = Identities(numbers or itertools.count(1))
        self._time_s = -math.inf
        self._alone_since_s: dict[int, float] = {}  # by a camera's track

    @property
    def is_idle(self) -> bool:
        return self._filter.is_idle

    def step(self, now_s: float, bearings: Iterable[Bearing]) -> Frame:
        """Call it about every `STEP_S`, with the bearings that have come since."""
        rays = self._filter.rays_at(now_s, bearings)
        people, is_located = [], np.zeros(len(rays), bool)
        if len(rays) and rays.camera[0] != rays.camera[-1]:
            scene = Scene(rays, self.cameras)
            groups = self._group(scene, now_s)
            rays_of = groups.rays_of_each()
            states = scene.refined(groups)
            tracks = [frozenset(rays.track[own].tolist()) for own in rays_of]
            identities = self._identities.follow(now_s, states, tracks)
            for row, (own, identity) in enumerate(zip(rays_of, identities, strict=True)):
                if person := self._person(rays, own, identity, groups, row):
                    people.append(person)
                    is_located[own] = True

        self._time_s = now_s
        return Frame(now_s, people, self._wedges(rays, ~is_located))

    def _group(self, scene: Scene, now_s: float) -> Groups:
        staying = self._groups_of_last_step(scene, now_s)
        sizes = np.bincount(staying.members.group, minlength=len(staying))
        is_settled = (sizes >= SETTLED_RAYS) & (staying.odds >= SETTLED_ODDS_A_RAY * sizes)
        is_settled &= ~_is_due_a_doubt(staying.states[:, 0], now_s)
        is_wanted = ~np.isin(np.arange(len(scene.rays)), staying.where(is_settled).members.ray)

        groups = people_among(scene, staying, is_wanted)

        group, ray = groups.members
        bearing_deg, distance_m = polar(scene.eyes[ray], groups.states[group, :2])
        receding_m_s = (steps_along(bearing_deg) * groups.states[group, 2:]).sum(axis=1)
        self._filter.note_crossed(ray, distance_m, receding_m_s)
        return groups

    def _groups_of_last_step(self, scene: Scene, now_s: float) -> Groups:
        row_of = {track: row for row, track in enumerate(scene.rays.track.tolist())}
        members: list[tuple[int, int]] = []
        starts: list[Floats] = []
        for identity in self._identities.located_at(self._time_s):
            rows = sorted(row_of[track] for track in identity.tracks if track in row_of)
            if len(rows) >= 2:
                members += [(len(starts), row) for row in rows]
                starts.append(identity.state + np.append(identity.state[2:], (0, 0)) * (now_s - self._time_s))
        columns = np.array(members, np.intp).reshape(-1, 2).T
        return scene.fitted(Members(*columns), np.reshape(starts, (-1, 4)))

    def _person(self, rays: Rays, own: Rows, identity: Identity, groups: Groups, row: int) -> Person | None:
        overdue_s, looks = sorted(rays.overdue_s[own].tolist()), sorted(rays.looks[own].tolist())
        cameras = [self.cameras.each[number] for number in rays.camera[own].tolist()]
        error = ellipse_of(groups.covariances[row, :2, :2])
        is_current = overdue_s[0] == 0 and overdue_s[1] <= MOST_OVERDUE_S
        is_sharp = error.major_m <= LARGEST_ERROR * max(camera.range_m for camera in cameras)
        is_confirmed = looks[-2] >= LEAST_LOOKS and identity.steps + len(own) >= LEAST_STEPS_AND_RAYS
        if not (is_current and is_sharp and is_confirmed and groups.odds[row] >= LEAST_ODDS):
            return None

        x_m, y_m, *velocity = identity.state.tolist()
        nodes = tuple(camera.node for camera in cameras)
        return Person(self._identities.number_of(identity), x_m, y_m, error, math.hypot(*velocity), nodes)

    def _wedges(self, rays: Rays, is_alone: Mask) -> list[Wedge]:
        """Someone who was located does not turn into wedges just because a report is late."""
        since_s = self._alone_since_s
        is_alone = is_alone & ((rays.overdue_s == 0) | np.isin(rays.track, list(since_s)))
        self._alone_since_s = {
            each: since_s.get(each, self._time_s) for each in rays.track[is_alone].tolist()
        }

        wedges = []
        for row in np.flatnonzero(is_alone & (rays.overdue_s <= MOST_OVERDUE_S)).tolist():
            number, track, bearing_deg = (
                int(rays.camera[row]),
                int(rays.track[row]),
                float(rays.bearing_deg[row]),
            )
            camera, likely_m = self.cameras.each[number], float(rays.likely_m[row])
            wedge = Wedge(
                camera.node,
                *camera.xy,
                bearing_deg,
                width_deg=4 * math.sqrt(rays.covariance[row, 0, 0]),
                reach_m=self.cameras.farthest_m(number, bearing_deg),
                likely_m=None if math.isnan(likely_m) else likely_m,
                track=track,
                alone_s=self._time_s - self._alone_since_s[track],
            )
            wedges.append(wedge)
        return wedges


def _is_due_a_doubt(x_m: Floats, now_s: float) -> Mask:
    """Strips of the site take turns, and shift by half their width each round."""
    rounds, turn = divmod(round(now_s / STEP_S), DOUBTED_EVERY)
    return np.asarray((x_m / DOUBTED_STRIP_M + rounds / 2) // 1 % DOUBTED_EVERY == turn)
