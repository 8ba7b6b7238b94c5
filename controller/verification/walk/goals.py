"""Where a route must pass: each goal is a set of sample points, of which any one will do.

A camera that has not been tried is wanted for the ground to which it is nearest, along the far edge of that
ground. It also needs a walker close by, far out and on all sides, for its pose and its range. A camera that
has been tried is wanted only where it may still prove something, and then the walker goes to that very place.
"""

import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, Rows, distance_to_rays_m, steps_along
from controller.verification.walk.blind import within
from controller.verification.walk.cameras import CameraWalk, WalkResult
from controller.verification.walk.room import AIMED
from controller.verification.walk.sweep import bin_of

EDGE_STEP_DEG = 4
CLOSE = 0.35  # of a camera's range: a bearing from this near places it well
CLOSER = 0.2  # likewise, for a camera whose place is still in doubt
FAR = 0.95  # of the farthest that it is wanted
SIDES, MORE_SIDES = 3, 5
NEIGHBOURS = 4  # a walk round so many cameras outlasts the phone's error a few times
THERE = 0.25  # of the reach: how near a walker goes to a place in doubt


def goals_to_prove(walk: WalkResult) -> Iterator[Rows]:
    """For what `coverage` lacks."""
    for node, wanted in _relied_on(walk).items():
        camera = walk.cameras[node]
        if node in walk.doubts.cannot_be_tried or not wanted.any() or not camera.trying.spots.any():
            continue
        if camera.followed:
            yield from _as_rows(camera, _at_the_doubts(camera, wanted))
        else:
            yield from _as_rows(
                camera, [*_along_the_edge(camera, wanted), *_for_a_pose(camera, CLOSE, SIDES)]
            )


def goals_to_place(walk: WalkResult, nodes: Collection[str]) -> Iterator[Rows]:
    """For these cameras' poses."""
    for node, camera in walk.cameras.items():
        if node in nodes and node not in walk.doubts.cannot_be_tried and camera.trying.spots.any():
            asked = (
                (CLOSER, MORE_SIDES) if camera.sweep and camera.sweep.looks.tried.any() else (CLOSE, SIDES)
            )
            yield from _as_rows(camera, _for_a_pose(camera, *asked))


def with_neighbours(walk: WalkResult, node: str) -> list[str]:
    """A fitted place gets better only with those round it, since they share the phone's error."""
    if node not in walk.fit.poses:
        return [node]
    planned = walk.deployment.plan.by_id
    by_distance = sorted(walk.fit.poses, key=lambda other: math.dist(planned[other].xy, planned[node].xy))
    return by_distance[: 1 + NEIGHBOURS]


def goals_to_retry(walk: WalkResult, nodes: Collection[str]) -> Iterator[Rows]:
    """Across these cameras' blind sectors, behind the misses, for when their views have been cleared."""
    for camera in (walk.cameras[node] for node in nodes if walk.cameras[node].trying.spots.any()):
        for sector in camera.blind:
            missed_m = camera.proofs[1][within(sector, *camera.proofs)]
            out_m = missed_m.max(initial=CLOSE * camera.sight.sense_m)
            overshoot_deg = math.degrees(2 * THERE * camera.trying.reach_m / out_m)
            turns_deg = np.arange(-overshoot_deg, sector.width_deg + overshoot_deg, EDGE_STEP_DEG)
            across = sector.start_deg + turns_deg, np.full(len(turns_deg), out_m)
            yield from _as_rows(camera, _nearest_to(camera, *across))


def _relied_on(walk: WalkResult) -> dict[str, Mask]:
    """Of the cameras not yet tried, each sample asks only the nearest that would be enough."""
    samples, cameras = walk.samples, walk.cameras
    relied = {node: wanted & cameras[node].followed for node, wanted in walk.wanted.items()}
    for crew in samples.crews.values():
        nodes = sorted(crew)
        lacking = samples.k - samples.count({node: cameras[node].shown for node in nodes})
        ranks = _ranks(walk, nodes)
        nearest = {
            node: walk.wanted[node] & (ranks[node] < lacking[cameras[node].sight.rows]) for node in nodes
        }

        # Where the nearest would not cross, all are asked.
        is_enough = samples.covered({node: nearest[node] | cameras[node].shown for node in nodes})
        for node in nodes:
            relied[node] |= nearest[node] | (walk.wanted[node] & ~is_enough[cameras[node].sight.rows])
    return relied


def _ranks(walk: WalkResult, nodes: list[str]) -> dict[str, Rows]:
    """For each camera and each of its samples, how many wanted cameras are nearer, for their range."""
    if not nodes:
        return {}
    sights = [walk.cameras[node].sight for node in nodes]
    rows = np.concatenate([sight.rows for sight in sights])
    far = np.concatenate([sight.distance_m / sight.sense_m for sight in sights])
    far[~np.concatenate([walk.wanted[node] for node in nodes])] = np.inf

    order = np.lexsort((far, rows))
    ranks = np.empty(len(rows), np.intp)
    ranks[order] = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    return dict(zip(nodes, np.split(ranks, np.cumsum([len(each.rows) for each in sights])), strict=False))


def _along_the_edge(camera: CameraWalk, wanted: Mask) -> Iterator[Mask]:
    sight, trying = camera.sight, camera.trying
    spots_deg, spots_m = sight.bearing_deg[trying.spots], sight.distance_m[trying.spots]
    yield spots_m >= min(FAR * sight.distance_m[wanted].max(), FAR * spots_m.max())

    wanted = wanted & ~trying.slivers
    edge = _edge(sight.bearing_deg[wanted], sight.distance_m[wanted])
    apart_m = distance_to_rays_m(*edge, spots_deg, spots_m)
    yield from apart_m <= np.maximum(apart_m.min(axis=1, keepdims=True), AIMED * trying.reach_m)


def _at_the_doubts(camera: CameraWalk, wanted: Mask) -> Iterator[Mask]:
    """What blocks a view may stand anywhere short of the miss, so go part of the way there too."""
    assert camera.sweep is not None
    bearing_deg, distance_m = _edge(camera.sight.bearing_deg[wanted], camera.sight.distance_m[wanted])
    bins = bin_of(bearing_deg)
    is_open = np.isinf(camera.sweep.blocked_m[bins])
    yield from _nearest_to(camera, bearing_deg[is_open], distance_m[is_open])

    clear_m, missed_m = camera.sweep.clear_m[bins], np.minimum(camera.sweep.missed_m[bins], distance_m)
    for share, chosen in (1 / 3, np.isfinite(camera.sweep.missed_m[bins])), (2 / 3, ~is_open):
        between_m = clear_m + share * (missed_m - clear_m)
        yield from _nearest_to(camera, bearing_deg[chosen], between_m[chosen])


def _nearest_to(camera: CameraWalk, bearing_deg: Floats, distance_m: Floats) -> Iterator[Mask]:
    sight, trying = camera.sight, camera.trying
    spots = steps_along(sight.bearing_deg[trying.spots], sight.distance_m[trying.spots])
    for place in steps_along(bearing_deg, distance_m):
        apart_m = np.hypot(*(spots - place).T)
        yield apart_m <= apart_m.min() + THERE * trying.reach_m


def _for_a_pose(camera: CameraWalk, close: float, sides: int) -> Iterator[Mask]:
    """Somewhere close, and in each of a few sectors that share its spots, which are a little apart."""
    sight, spots = camera.sight, camera.trying.spots
    bearing_deg, distance_m = sight.bearing_deg[spots], sight.distance_m[spots]
    yield distance_m <= max(close * sight.sense_m, distance_m.min())

    order = np.argsort(bearing_deg)
    widest_gap = np.diff(bearing_deg[order], append=bearing_deg[order[0]] + 360).argmax()
    for rows in np.array_split(np.roll(order, -widest_gap - 1), 2 * sides - 1)[::2]:
        if len(rows):
            is_within = distance_m[rows] <= max(2 * close * sight.sense_m, distance_m[rows].min())
            yield np.isin(np.arange(len(order)), rows[is_within])


def _edge(bearing_deg: Floats, distance_m: Floats) -> tuple[Floats, Floats]:
    """The farthest of these places in each few degrees."""
    step = bearing_deg // EDGE_STEP_DEG
    order = np.lexsort((-distance_m, step))
    farthest = order[np.diff(step[order], prepend=-1) != 0]
    return bearing_deg[farthest], distance_m[farthest]


def _as_rows(camera: CameraWalk, goals: Iterable[Mask]) -> Iterator[Rows]:
    rows = camera.sight.rows[camera.trying.spots]
    return (rows[goal] for goal in goals)
