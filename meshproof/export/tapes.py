"""The corners from which a crew can find a node's spot with a tape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from planner.model.node import Node
from planner.model.site import Site
from planner.model.supports import ON_WALL_M

LONGEST_TAPE_M = 50.0
LEAST_ANGLE_DEG = 30.0  # between two tapes, so that they cross cleanly
MOST_CORNERS_TRIED = 40


@dataclass(frozen=True)
class Tape:
    """From a corner to the node. `east_m` and `north_m` say where the corner is, seen from the node."""

    east_m: float
    north_m: float
    is_along_wall: bool = False

    @property
    def length_m(self) -> float:
        return math.hypot(self.east_m, self.north_m)

    @property
    def bearing_deg(self) -> float:
        """To walk from the corner."""
        return math.degrees(math.atan2(-self.east_m, -self.north_m)) % 360


class Corners:
    def __init__(self, site: Site) -> None:
        self._solids = shapely.STRtree(shapely.get_parts(site.solids))
        fences = [each.shape for each in site.scenery if each.role == "fence" and site.mounts]
        lines = [*site.walls, *fences]
        # Merged, because the join of two lines in a straight wall is no corner.
        walls = [shapely.line_merge(shapely.union_all(lines))] if lines else []
        self._corners = _corners_of([*site.obstacles, *walls])
        self._supports = shapely.STRtree([*site.obstacles, *lines])

    def tapes_to(self, node: Node, along_deg: float) -> list[Tape]:
        """`along_deg` is the bearing of the wall that the node is on, or NaN."""
        offsets = self._corners - node.xy
        nearest = offsets[np.argsort(np.hypot(*offsets.T))]
        along_wall = [] if math.isnan(along_deg) else self._along_wall(node, nearest, along_deg)
        return along_wall or self._crossing(node, nearest[:MOST_CORNERS_TRIED])

    def _crossing(self, node: Node, offsets: np.ndarray) -> list[Tape]:
        """From the two nearest corners from which a tape reaches the node, in different directions."""
        tapes: list[Tape] = []
        for offset in offsets:
            tape = Tape(*offset.tolist())
            if len(tapes) == 2 or tape.length_m > LONGEST_TAPE_M:
                break
            if tape.length_m < 0.1 or any(_too_alike(tape, other) for other in tapes):
                continue
            if self._is_clear(node, offset * (1 - 0.08 / tape.length_m)):
                tapes.append(tape)
        return tapes

    def _along_wall(self, node: Node, offsets: np.ndarray, along_deg: float) -> list[Tape]:
        """From the wall's own ends, the nearer first. One is enough, and the other checks it."""
        direction = np.array([math.sin(math.radians(along_deg)), math.cos(math.radians(along_deg))])
        in_line = offsets[np.abs(offsets @ (direction[1], -direction[0])) <= ON_WALL_M]
        along_m = in_line @ direction

        tapes = []
        for length_m in (*along_m[along_m >= 0][:1], *along_m[along_m < 0][:1]):
            end = direction * length_m
            if abs(length_m) <= LONGEST_TAPE_M and self._follows_wall(node, end):
                tapes.append(Tape(float(end[0]), float(end[1]), is_along_wall=True))
        return sorted(tapes, key=lambda tape: tape.length_m)

    def _follows_wall(self, node: Node, end: np.ndarray) -> bool:
        """And does not jump a gap to the next building in the row."""
        steps = math.ceil(math.hypot(*end) / ON_WALL_M) + 1
        places = shapely.points(node.xy + np.linspace(0, 1, steps)[:, None] * end)
        beside, _ = self._supports.query(places, "dwithin", ON_WALL_M)
        return len(set(beside)) == steps

    def _is_clear(self, node: Node, offset: np.ndarray) -> bool:
        line = shapely.LineString([node.xy, node.xy + offset])
        return not len(self._solids.query(line, predicate="intersects"))


def _too_alike(one: Tape, other: Tape) -> bool:
    """Whether they are nearly parallel, in the same or in opposite directions."""
    between = math.radians(one.bearing_deg - other.bearing_deg)
    return abs(math.sin(between)) < math.sin(math.radians(LEAST_ANGLE_DEG))


def _corners_of(shapes: Sequence[shapely.Geometry]) -> np.ndarray:
    """Ends of walls, and bends sharp enough to be found on the spot."""
    corners = [np.empty((0, 2))]
    for part in shapely.get_parts(shapely.simplify(np.array(shapes, object), 0.05)):
        for line in shapely.get_rings(part) if part.area else [part]:
            points = shapely.get_coordinates(line)
            headings = np.angle(np.diff(points, axis=0) @ (1, 1j))
            is_sharp = np.cos(headings - np.roll(headings, 1)) < math.cos(math.radians(LEAST_ANGLE_DEG))
            corners.append(points[:-1][is_sharp])
            if not line.is_closed:
                corners.append(points[[0, -1]])
    return np.vstack(corners)
