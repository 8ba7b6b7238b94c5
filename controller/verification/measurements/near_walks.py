"""When each camera's detections may tell of a walk. On a large site the walker is mostly far from it."""

import numpy as np
from scipy.spatial import KDTree

from controller.evidence import Evidence
from controller.verification.measurements.spans import Spans
from planner.model.plan import Plan
from planner.model.site import Site

NEAR_WALK_S = 360.0  # five minutes of the usual goings-on, and one for a camera to report
RANGES = 2.0  # as far as tracks are matched, from as far off as a camera is sought
NEIGHBOURS = 12  # its Pi may have been swapped with any of so many
BEFORE_S, AFTER_S = 60.0, 120.0  # for a track that began earlier, and for the camera to report


def near_walks_by_device(site: Site, plan: Plan, evidence: Evidence) -> dict[str, Spans]:
    """For the Pis that stand as the plan's cameras. The time round a visit counts for all of them."""
    cameras = {node.id: node for node in plan.nodes if site.devices[node.device].sense_m}
    standing = [each for each in evidence.installations if each.until_s is None and each.node in cameras]
    visits = [(each.start_s - NEAR_WALK_S, each.end_s + NEAR_WALK_S) for each in evidence.visits]
    fixes = np.reshape([fix[:3] for walk in evidence.walks for fix in walk.fixes], (-1, 3))
    if not standing:
        return {}

    places = KDTree([node.xy for node in cameras.values()])
    spans = {}
    for each in standing:
        node = cameras[each.node]
        sense_m = site.devices[node.device].sense_m or 0.0
        neighbours_m = places.query(node.xy, [NEIGHBOURS + 1])[0][0]  # infinite where there are fewer
        is_near = np.hypot(*(fixes[:, 1:] - node.xy).T) <= max(RANGES * sense_m, neighbours_m + sense_m)
        walks = np.add.outer(fixes[is_near, 0], (-BEFORE_S, AFTER_S))
        spans[each.device] = Spans(np.vstack([walks, np.reshape(visits, (-1, 2))]))
    return spans
