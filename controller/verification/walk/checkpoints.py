"""Checkpoint selection: few places to stand that meet every demand on every camera, by greedy set cover.

Each step takes the sample point that meets the most open demands, weighted by its worth, and redundant
choices are then dropped. More places are added where a camera has too few to show its heading, and at each
suspicious miss. The phones' walk test calls `choose_checkpoints`, and `Verification.revisit` calls
`remaining_checkpoints`.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from controller.evidence import Checkpoint, Evidence, Position
from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.measurements.spans import Floats
from controller.verification.walk.cameras import CameraWalk, WalkResult
from controller.verification.walk.samples import CoverageSamples, Rows, turn_deg
from controller.verification.walk.walker import is_last_resort
from planner.model.plan import Plan
from planner.model.site import Site

DWELL_S = 8.0  # how long the walker should move about at each
TRIES_FOR_A_HEADING = 3
THIN_WORTH = 1.3  # of a place that has no camera to spare
TARGET_WORTH = 100.0  # the walker goes there anyway
MOST_TARGETS_A_CAMERA = 3
LAST_RESORT_WORTH = 0.01


def choose_checkpoints(site: Site, plan: Plan, evidence: Evidence | None = None) -> tuple[Checkpoint, ...]:
    """In no walking order. What the walks of earlier revisions proved is left out.

    This revision's own walk is ignored, so that the list holds still while it is walked.
    """
    evidence = evidence or Evidence(now_s=0.0)
    changed = {task.node for task in plan.work_order}
    earlier = replace(
        evidence,
        visits=tuple(visit for visit in evidence.visits if visit.revision < plan.revision),
        installations=tuple(each for each in evidence.installations if each.node not in changed),
    )
    return remaining_checkpoints(WalkResult(Deployment(site, plan, earlier), Doubts()))


def remaining_checkpoints(walk: WalkResult) -> tuple[Checkpoint, ...]:
    """Where to stand to settle what this walk has left open."""
    cameras = {
        node: each
        for node, each in walk.cameras.items()
        if each.demands and not each.settled and node not in walk.doubts.cannot_be_tried
    }
    if not cameras:
        return ()

    samples = walk.samples
    worth = np.where(samples.planned <= samples.k, THIN_WORTH, 1)
    barred = is_last_resort(walk.deployment.site, samples.xy) | ~samples.can_stand
    worth[barred] *= LAST_RESORT_WORTH
    targets = [row for row in _few_targets(samples, cameras) if not barred[row]]
    worth[targets] *= TARGET_WORTH
    chosen = [*targets, *_cover(_demand_matrix(samples, cameras), worth)]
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


def _few_targets(samples: CoverageSamples, cameras: Mapping[str, CameraWalk]) -> list[int]:
    """The target points in view of cameras not yet tried, where there are few enough to stand on each."""
    points = [row for part in samples.parts if not part.is_area for row in part.rows.tolist()]
    if len(points) > MOST_TARGETS_A_CAMERA * len(samples.sights):
        return []
    in_view = {row for each in cameras.values() if not each.trials for row in each.sight.rows.tolist()}
    return [row for row in points if row in in_view and samples.k[row]]


def _demand_matrix(samples: CoverageSamples, cameras: Mapping[str, CameraWalk]) -> sparse.csr_array:
    """A row for each open demand, and a 1 in the column of each sample that meets it."""
    blocks = []
    for camera in cameras.values():
        assert camera.demands is not None
        suits = camera.demands.suits[~camera.met]
        demand, spot = np.nonzero(suits)
        entries = np.ones(len(spot), np.int32), (demand, camera.sight.rows[camera.demands.spots[spot]])
        blocks.append(sparse.csr_array(entries, shape=(len(suits), len(samples.xy))))
    return sparse.vstack(blocks, format="csr")


def _cover(matrix: sparse.csr_array, worth: Floats) -> list[int]:
    """Samples that between them meet every demand that any can."""
    columns = matrix.tocsc()
    gains = np.diff(columns.indptr)  # by sample: the unmet demands that it would meet
    met = np.zeros(matrix.shape[0], int)  # by demand: the chosen samples that meet it

    def demands_at(row: int) -> Rows:
        return np.asarray(columns.indices[columns.indptr[row] : columns.indptr[row + 1]])

    chosen = []
    while gains.any():
        chosen.append(int(np.argmax(gains * worth)))
        demands = demands_at(chosen[-1])
        for demand in demands[met[demands] == 0]:
            gains[matrix.indices[matrix.indptr[demand] : matrix.indptr[demand + 1]]] -= 1
        met[demands] += 1

    for row in chosen[::-1]:
        if (met[demands_at(row)] > 1).all():
            met[demands_at(row)] -= 1
            chosen.remove(row)
    return chosen


def _for_heading(camera: CameraWalk, chosen: list[int]) -> list[int]:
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
