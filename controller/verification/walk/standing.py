"""How far each fitted camera stands from its planned place: by the phone, and against its neighbours.

The phone's error shifts the whole fit, and bearings cannot show that. But if the other cameras are taken
to stand within their tolerances, they show most of it. What is left of a camera's offset is then its own,
and is known far better. This is the leave-one-out residual of a Gaussian model of all the offsets.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.special import ndtri

from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.positions import bracket_m, farthest_m, room_m
from controller.verification.measurements.spans import Floats
from controller.verification.walk.fitting.fit import Pose, WalkFit
from controller.verification.walk.samples import Stance
from planner.model.node import Node

LEAST_SCATTER_M = 0.5  # of a careful crew's work, as a deviation
OUTLYING = 3.0  # deviations: a camera this far from its neighbours' word has no say about them
FAR_M = 100.0
OFF_A_WALL_M = 0.2


@dataclass(frozen=True)
class Offset:
    """From a node's planned place."""

    step_m: tuple[float, float]
    deviation_m: float  # along that step
    room_m: float  # what the plan allows in that direction

    @property
    def length_m(self) -> float:
        return math.hypot(*self.step_m)

    def beyond_m(self, deviations: float = 0.0) -> float:
        """How far outside its tolerance it would be, were it this many deviations longer."""
        return self.length_m + deviations * self.deviation_m - self.room_m

    def at_most_beyond_m(self, confidence: float) -> float:
        return farthest_m(self.length_m, self.deviation_m, confidence) - self.room_m


@dataclass(frozen=True, eq=False)
class Standing:
    pose: Pose
    whole: Offset
    own: Offset

    @property
    def shared_m(self) -> float:
        return math.dist(self.whole.step_m, self.own.step_m)


def standings(deployment: Deployment, fit: WalkFit) -> dict[str, Standing]:
    nodes = [deployment.plan.by_id[name] for name in fit.poses]
    steps_m = np.reshape([fit.poses[node.id].eye.xy - node.xy for node in nodes], (-1, 2))
    scatter_m = np.array([max(node.tolerance_m / 2, LEAST_SCATTER_M) for node in nodes])

    own_m, covariances = _left_out(fit.covariance, steps_m, scatter_m)
    trusted_m = scatter_m.copy()
    for _ in range(len(nodes) // 2):
        spread_m = np.sqrt(np.trace(covariances, axis1=1, axis2=2) / 2 + trusted_m**2)
        misfit = np.hypot(*own_m.T) / spread_m
        if misfit.max() <= OUTLYING:
            break
        trusted_m[misfit >= max(OUTLYING, 0.7 * misfit.max())] = FAR_M
        own_m, covariances = _left_out(fit.covariance, steps_m, trusted_m)

    return {
        node.id: Standing(
            fit.poses[node.id],
            whole=_offset(deployment, node, steps_m[at], fit.poses[node.id].covariance),
            own=_offset(deployment, node, own_m[at], covariances[at]),
        )
        for at, node in enumerate(nodes)
    }


def stances(deployment: Deployment, found: Mapping[str, Standing]) -> dict[str, Stance]:
    """A camera is never inside a wall, though its fitted place may be."""
    deviations = float(ndtri(deployment.rules.confidence))
    solids = deployment.site.solids
    stances = {}
    for node in (node for node in deployment.cameras if node.id in found):
        standing = found[node.id]
        as_planned = all(each.beyond_m(-deviations) <= 0 for each in (standing.whole, standing.own))
        mount = deployment.site.mounts.get(node.mount or "")
        if as_planned and mount and mount.on in ("wall", "pole"):  # which holds it better than a fit can tell
            stances[node.id] = Stance(node, as_planned)
            continue

        place = shapely.Point(standing.pose.eye.xy)
        if solids.intersects(place):
            outside = place.buffer(FAR_M).difference(solids.buffer(OFF_A_WALL_M, 2))
            place = shapely.get_point(shapely.shortest_line(outside, place), 0) or place
        moved = replace(node, x_m=place.x, y_m=place.y, tolerance_m=standing.own.deviation_m)
        stances[node.id] = Stance(moved, as_planned)
    return stances


def _left_out(covariance: Floats, steps_m: Floats, scatter_m: Floats) -> tuple[Floats, Floats]:
    """Each step less the error that the others predict for it, and the covariance of what is left."""
    precision = np.linalg.inv(covariance + np.diag(np.repeat(scatter_m**2, 2)))
    at = np.arange(len(steps_m))
    variances = np.linalg.inv(precision.reshape(len(at), 2, len(at), 2)[at, :, at])
    own_m = np.einsum("nij,nj->ni", variances, (precision @ steps_m.ravel()).reshape(-1, 2))
    return own_m, variances - np.multiply.outer(scatter_m**2, np.eye(2))


def _offset(deployment: Deployment, node: Node, step_m: Floats, covariance: Floats) -> Offset:
    along = step_m / max(float(np.hypot(*step_m)), 1e-9)
    variance = max(float(along @ covariance @ along), float(np.linalg.eigvalsh(covariance).min()), 0.0)
    step = float(step_m[0]), float(step_m[1])
    return Offset(step, math.sqrt(variance), room_m(deployment, node, step, bracket_m(deployment, node)))
