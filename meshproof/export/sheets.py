"""Install sheets to print: one page of HTML that needs nothing else, for when the phone dies."""

import base64
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jinja2
import numpy as np
import shapely

from controller.field.rounds import round_of_stops
from controller.field.stops import Stop
from controller.store.spots import Spot
from meshproof.export.words import facts_of, title_of
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.picture.pictures import plan_figure
from planner.picture.sheet import rendered

LONGEST_TAPE_M = 50.0
LEAST_ANGLE_DEG = 30.0  # between two tapes, so that they cross cleanly
MOST_CORNERS_TRIED = 40
SMALLEST_SKETCH_M = 3.0  # from the middle to the edge


@dataclass(frozen=True)
class Tape:
    """From a corner to the node. `east_m` and `north_m` say where the corner is, seen from the node."""

    east_m: float
    north_m: float

    @property
    def length_m(self) -> float:
        return math.hypot(self.east_m, self.north_m)

    @property
    def bearing_deg(self) -> float:
        """To walk from the corner."""
        return math.degrees(math.atan2(-self.east_m, -self.north_m)) % 360


@dataclass(frozen=True)
class Card:
    node: Node
    place: str
    tapes: list[Tape]
    neighbours: list[tuple[str, float]]
    reach_m: float
    solids: str  # SVG path data round the node, in metres with north up
    edge: str


def install_sheets(site: Site, plan: Plan, problems: Sequence[str] = ()) -> str:
    """`problems` are those that the check found with the plan."""
    site = site.with_measured(plan.measured)
    on_terrain = site.settings.radio.model == "terrain"  # no other model looks at heights
    surroundings = Surroundings(site, plan)
    source = Path(__file__).with_name("sheets.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)

    return page.from_string(source).render(
        title=title_of(site, plan),
        problems=[*plan.unmet, *problems][:5],
        overview=base64.b64encode(rendered(plan_figure(site, plan, timeline=False), "png")).decode(),
        cards=[surroundings.card(node) for node in _in_walking_order(site, plan)],
        tasks={task.node: task for task in plan.work_order if task.action != "remove"},
        removals=[task for task in plan.work_order if task.action == "remove"],
        up="the top of the plan" if site.frame.is_local else "true north",
        masts_m={name: each.mast_m for name, each in site.devices.items()} if on_terrain else {},
        facts_of=partial(facts_of, site),
        node_details=site.node_details,
        part_details=site.part_details,
    )


def _in_walking_order(site: Site, plan: Plan) -> list[Node]:
    def stop(node: Node) -> Stop:
        place = Spot(
            key=node.id, revision=plan.revision, node=node.id, device=node.device, x_m=node.x_m, y_m=node.y_m
        )
        return Stop(place, "add", "todo", node)

    return [
        plan.by_id[key]
        for key in round_of_stops(site, plan, {node.id: stop(node) for node in plan.nodes}).order
    ]


class Surroundings:
    """Makes each node's card: a sketch of what stands near it, and the corners to tape it from."""

    def __init__(self, site: Site, plan: Plan) -> None:
        self._site = site
        self._solids = shapely.STRtree(shapely.get_parts(site.solids))
        # Merged, because the join of two lines in a straight wall is no corner.
        walls = [shapely.line_merge(shapely.union_all(site.walls))] if site.walls else []
        self._corners = _corners_of([*site.obstacles, *walls])
        self._neighbours: dict[str, list[tuple[str, float]]] = defaultdict(list)
        for a, b in plan.links:
            length_m = math.dist(plan.by_id[a].xy, plan.by_id[b].xy)
            self._neighbours[a].append((b, length_m))
            self._neighbours[b].append((a, length_m))

    def card(self, node: Node) -> Card:
        tapes = self._tapes(node)
        reach_m = max(SMALLEST_SKETCH_M, 1.4 * max((tape.length_m for tape in tapes), default=LONGEST_TAPE_M))
        window = shapely.Point(node.xy).buffer(1.05 * reach_m, cap_style="square")
        near = self._solids.geometries[self._solids.query(window)]

        x, y = self._site.frame.from_metres(node.xy)[0]
        return Card(
            node,
            f"x {x:.2f} m, y {y:.2f} m" if self._site.frame.is_local else f"{y:.6f}, {x:.6f}",
            tapes,
            sorted(self._neighbours[node.id], key=lambda pair: pair[1])[:4],
            reach_m,
            solids=_path_data(shapely.boundary(shapely.get_parts(shapely.intersection(near, window))), node),
            edge=_path_data(self._site.area.boundary.intersection(window), node),
        )

    def _tapes(self, node: Node) -> list[Tape]:
        """The two nearest corners from which a tape reaches the node, in different directions."""
        offsets = self._corners - node.xy
        tapes: list[Tape] = []
        for offset in offsets[np.argsort(np.hypot(*offsets.T))[:MOST_CORNERS_TRIED]]:
            tape = Tape(*offset.tolist())
            if len(tapes) == 2 or tape.length_m > LONGEST_TAPE_M:
                break
            if tape.length_m < 0.1 or any(_too_alike(tape, other) for other in tapes):
                continue
            line = shapely.LineString([node.xy, node.xy + offset * (1 - 0.08 / tape.length_m)])
            if not len(self._solids.query(line, predicate="intersects")):
                tapes.append(tape)
        return tapes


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


def _path_data(lines: shapely.Geometry, node: Node) -> str:
    runs = [(shapely.get_coordinates(line) - node.xy) * (1, -1) for line in shapely.get_parts(lines)]
    return "".join("M" + " ".join(f"{x:.2f},{y:.2f}" for x, y in run) for run in runs if len(run) > 1)
