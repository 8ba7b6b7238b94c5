"""Checkpoint selection: few places to stand that meet every demand on every camera, by greedy set cover.

Each step takes the sample point that meets the most open demands, weighted by its worth, and redundant
choices are then dropped. More places are added where a camera has too few to show its heading, and at each
suspicious miss. The phones' walk test calls `choose_checkpoints`, and `Verification.revisit` calls
`remaining_checkpoints`.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from controller.evidence import Checkpoint, Evidence, Position
from controller.verification.walk.bearings import turn_deg
from controller.verification.walk.cameras import WalkResult, walked_before
from controller.verification.walk.covering import greedy_cover, worth_of_each
from controller.verification.walk.samples import CoverageSamples
from controller.verification.walk.visited import Visited
from planner.model.plan import Plan
from planner.model.site import Site

DWELL_S = 8.0  # how long the walker should move about at each
TRIES_FOR_A_HEADING = 3
TARGET_WORTH = 100.0  # the walker goes there anyway
MOST_TARGETS_A_CAMERA = 3


def choose_checkpoints(site: Site, plan: Plan, evidence: Evidence | None = None) -> tuple[Checkpoint, ...]:
    """In no walking order. What the walks of earlier revisions proved is left out.

    This revision's own walk is ignored, so that the list holds still while it is walked.
    """
    return remaining_checkpoints(walked_before(site, plan, evidence))


def remaining_checkpoints(walk: WalkResult) -> tuple[Checkpoint, ...]:
    """Where to stand to settle what this walk has left open."""
    wanted = walk.wanted
    cameras = {
        node: each.visited
        for node, each in walk.cameras.items()
        if each.visited.demands and not each.visited.settled and node not in walk.doubts.cannot_be_tried
        if not each.followed or wanted[node].any()
    }
    if not cameras:
        return ()

    samples = walk.samples
    worth = worth_of_each(walk.deployment.site, samples)
    targets = [row for row in _few_targets(samples, cameras) if worth[row] >= 1]
    worth[targets] *= TARGET_WORTH
    chosen = [*targets, *greedy_cover(_demand_matrix(samples, cameras), worth)]
    for camera in cameras.values():
        if not camera.has_sightings:
            chosen += _for_heading(camera, chosen)
        chosen += [_nearest_to_stand_on(samples, miss.visit.position) for miss in camera.suspicious]

    seen_by: dict[int, list[str]] = {row: [] for row in sorted(chosen)}
    for node, sight in samples.sights.items():
        for row in np.intersect1d(sight.rows, chosen).tolist():
            seen_by[row].append(node)

    # An id names a sample, so that it means the same place in every list for this plan.
    places = samples.xy.round(2)
    return tuple(
        Checkpoint(f"c{row}", float(places[row, 0]), float(places[row, 1]), tuple(nodes))
        for row, nodes in seen_by.items()
    )


def _nearest_to_stand_on(samples: CoverageSamples, position: Position) -> int:
    distances_m = np.hypot(*(samples.xy - (position.x_m, position.y_m)).T)
    return int(np.where(samples.can_stand, distances_m, np.inf).argmin())


def _few_targets(samples: CoverageSamples, cameras: Mapping[str, Visited]) -> list[int]:
    """The target points in view of cameras not yet tried, where there are few enough to stand on each."""
    points = [row for part in samples.parts if not part.is_area for row in part.rows.tolist()]
    if len(points) > MOST_TARGETS_A_CAMERA * len(samples.sights):
        return []
    in_view = {row for each in cameras.values() if not each.trials for row in each.sight.rows.tolist()}
    return [row for row in points if row in in_view and samples.k[row]]


def _demand_matrix(samples: CoverageSamples, cameras: Mapping[str, Visited]) -> sparse.csr_array:
    """A row for each open demand, and a 1 in the column of each sample that meets it."""
    blocks = []
    for camera in cameras.values():
        assert camera.demands is not None
        suits = camera.demands.suits[~camera.met]
        demand, spot = np.nonzero(suits)
        entries = np.ones(len(spot), np.int32), (demand, camera.sight.rows[camera.demands.spots[spot]])
        blocks.append(sparse.csr_array(entries, shape=(len(suits), len(samples.xy))))
    return sparse.vstack(blocks, format="csr")


def _for_heading(camera: Visited, chosen: list[int]) -> list[int]:
    """More places, as far apart in bearing as may be, for a camera with too few to learn its heading from."""
    assert camera.demands is not None
    rows = camera.sight.rows[camera.demands.spots]
    bearing_deg = camera.sight.bearing_deg[camera.demands.spots]
    taken = np.isin(rows, chosen)

    extra = []
    while taken.sum() < min(TRIES_FOR_A_HEADING, len(rows)):
        apart_deg = np.abs(turn_deg(bearing_deg[taken, None], bearing_deg)).min(axis=0, initial=180)
        spot = int(np.argmax(np.where(taken, -1, apart_deg)))
        taken[spot] = True
        extra.append(int(rows[spot]))
    return extra
