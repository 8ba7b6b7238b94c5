"""The points at which someone must stand: the targets of `unique`, and the test points of `localization`."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from controller.evidence import Position
from controller.readings import Reading
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.spans import Floats
from planner.radio.prediction import points_to_locate

VISIT_AGAIN = "visit_again"  # the figure that marks a point at which a further visit may settle something
LEAST_ROOM_M, MOST_ROOM_M = 1.0, 10.0
TOLD_ACCURACY_M = 0.5  # of a place that the user gives with none


class Point(NamedTuple):
    id: str  # "target 3" or "point 12", in the map's order
    kind: Literal["target", "point"]
    x_m: float
    y_m: float
    within_m: float  # a visit counts if its fix is this near, and this accurate

    @property
    def xy(self) -> tuple[float, float]:
        return self.x_m, self.y_m


def targets_of(deployment: Deployment) -> list[Point]:
    """Those that must be told apart. One that several `[[coverage]]` tables share is listed once."""
    unique = (each for each in deployment.site.requirements if each.unique)
    places = dict.fromkeys(
        (x_m, y_m) for each in unique for x_m, y_m in each.points[each.point_k > 0].tolist()
    )
    poorest_m = min(map(deployment.poorest_fix_m, deployment.cameras), default=MOST_ROOM_M)
    return _numbered("target", np.reshape(list(places), (-1, 2)), poorest_m, deployment)


def tag_points_of(deployment: Deployment) -> list[Point]:
    if deployment.site.settings.localization is None:
        return []
    return _numbered("point", points_to_locate(deployment.site), MOST_ROOM_M, deployment)


def _numbered(
    kind: Literal["target", "point"], xy: Floats, most_m: float, deployment: Deployment
) -> list[Point]:
    """Each has the ground half way to the next, unless `max_fix_m` says how poor a fix may be."""
    if not len(xy):
        return []
    half_way_m = KDTree(xy).query(xy, [2])[0][:, 0] / 2
    rooms_m = np.maximum(np.minimum(half_way_m, most_m), LEAST_ROOM_M).tolist()
    return [
        Point(f"{kind} {number}", kind, x_m, y_m, round(deployment.rules.max_fix_m or room_m, 2))
        for number, ((x_m, y_m), room_m) in enumerate(zip(xy.tolist(), rooms_m, strict=True), 1)
    ]


def points_at(points: Sequence[Point], positions: Sequence[Position]) -> list[list[int]]:
    """For each position, the number of the point that it was at, or none. Twins on one spot share it."""
    if not points or not positions:
        return [[] for _ in positions]

    tree, xy = KDTree([each.xy for each in points]), [(each.x_m, each.y_m) for each in positions]
    offsets_m = tree.query(xy)[0]
    nearest = tree.query_ball_point(xy, offsets_m + 1e-6)
    return [
        [row for row in rows if max(offset_m, position.accuracy_m) <= points[row].within_m]
        for position, offset_m, rows in zip(positions, offsets_m.tolist(), nearest, strict=True)
    ]


def place_of(reading: Reading) -> Position:
    assert reading.xy is not None
    return Position(*reading.xy, reading.accuracy_m or TOLD_ACCURACY_M, "tape")
