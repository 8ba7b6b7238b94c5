"""The last stage: sensors, anchors, relays, parts and routes are improved together.

The earlier stages chose sensors and anchors with no regard to the routes that they would need. Here the route
search may swap those too, for others that leave every test point and sample point covered. Samples can miss a
hole, so each better design is searched for true holes, and points in those join the samples. `stage.py` is
the caller.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from planner.core.compiled import Bools, Floats, Ints
from planner.core.limit import Limit
from planner.core.progress import Progress
from planner.design.anchors import among_the_best
from planner.design.commodities import Commodity, commodities_of, is_complete
from planner.design.covering import Covering
from planner.design.part_graph import Design, PartGraph
from planner.design.scope import for_placement
from planner.design.search.engine import FIRST_MOVES, RouteSearch
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.placement import candidates
from planner.placement.demand import CoverageDemand, SamplePoints, gathered
from planner.placement.nodes import nodes_of
from planner.placement.problem import problem_of
from planner.placement.sight import Sight
from planner.placement.spots import joined
from planner.radio.prediction import anchors_heard, points_to_locate

SHIFTED_PER_SENSOR, SPREAD_PER_REACH, MOST_OTHER_SENSORS = 20, 3.0, 900
SAMPLES_PER_REACH, EDGE_SAMPLES_PER_REACH = 8.0, 16.0
ROUNDS_PER_EFFORT = 4
IDLE_ROUNDS, ROUND_GROWTH = 12, 1.4
LEAST_GAIN = 1e-6  # of the objective


def can_move_sensors(site: Site) -> bool:
    """Where coverage means that every point has its k views, and nothing else."""
    return bool(site.settings.coverage) and not any(
        table.fraction < 1 or table.unique or table.min_angle_deg or table.max_unseen_m
        for table in site.settings.coverage
    )


def other_sensors(site: Site, nodes: Sequence[Node], rng: np.random.Generator) -> list[Node]:
    """Some near each sensor that was placed, and some all over the site or on the map's candidates."""
    problem = problem_of(for_placement(site), nodes)
    placed = problem.standing_spots()[[not (node.given or node.installed) for node in nodes]]
    placed = placed[problem.senses(placed)]
    if len(placed) == 0:
        return []

    near = candidates.shifted(problem, placed, SHIFTED_PER_SENSOR * len(placed), rng)
    spots = joined(near, candidates.sensors_everywhere(problem, SPREAD_PER_REACH, rng))
    spots = candidates.distinct(problem, spots[problem.senses(spots)])
    spots = spots[rng.permutation(len(spots))[:MOST_OTHER_SENSORS]]
    return [replace(node, id="") for node in nodes_of(problem, spots)]


def as_part(node: Node) -> Node:
    """A plan's new node as it is among the `CandidateParts`."""
    return replace(node, id="", antennas=())


@dataclass
class JointSearch:
    """`graph` has all the nodes of the `staged` plan among its parts."""

    graph: PartGraph
    staged: Plan
    moves_sensors: bool
    rng: np.random.Generator

    def __post_init__(self) -> None:
        parts = self.graph.parts
        self._is_sensor = np.array(
            [parts.site.devices[node.device].sense_m is not None for node in parts.nodes]
        )
        self._covers = sparse.csr_array((0, len(parts)), dtype=bool)
        self._need, self._prices = np.zeros(0, np.int64), np.zeros(0)
        if parts.site.settings.localization:
            self._add_test_points()

        is_anchor = self._covers.sum(axis=0) > 0
        may_serve = np.flatnonzero((self._is_sensor | is_anchor) & ~parts.fixed)
        self.commodities = commodities_of(self.graph, may_serve.tolist())
        self._best = _design_of(self.staged, self.graph, self.commodities, self._is_sensor, is_anchor)

        if self.moves_sensors:
            problem = problem_of(for_placement(parts.site), parts.nodes)
            self._sight = Sight(problem, problem.standing_spots())
            self._add_samples(gathered(*(_samples(demand, self.rng) for demand in problem.demands)))

    def run(self, limit: Limit, progress: Progress) -> Design | None:
        """None if it finds nothing better than the staged plan."""
        staged = self._best
        search = self._search_from(staged, FIRST_MOVES)
        best_value = search.best_value
        rounds = idle = 0
        with limit.catching_ctrl_c():
            while not limit.reached and rounds < limit.rounds(ROUNDS_PER_EFFORT) and idle < IDLE_ROUNDS:
                search.cool(limit)
                rounds += 1
                found = search.best() if search.best_value < best_value * (1 - LEAST_GAIN) else None
                if found is None or not is_complete(self.graph, found, self.commodities):
                    idle += 1
                    search.moves = int(ROUND_GROWTH * search.moves)
                elif len(holes := self._holes(found)) == 0:
                    self._best, best_value, idle = found, search.best_value, 0
                    progress(f"Best design so far: {found.value(self.graph):,.6g}")
                elif self._add_samples(holes):
                    search, idle = self._search_from(found, max(search.moves // 2, FIRST_MOVES)), 0
                else:
                    break
        return None if self._best is staged else self._best

    def _search_from(self, design: Design, moves: int) -> RouteSearch:
        covering = Covering.of(self._covers, self._need, self._prices, self._is_sensor)
        search = RouteSearch(self.graph, self.commodities, self.rng, covering, design)
        search.moves = moves
        return search

    def _holes(self, design: Design) -> SamplePoints:
        if not self.moves_sensors:
            return gathered()
        return Sight(self._sight.problem, self._sight.spots[design.chosen(self.graph)]).hard_gaps()

    def _add_test_points(self) -> None:
        parts = self.graph.parts
        settings, points = parts.site.settings, points_to_locate(parts.site)
        assert settings.localization is not None
        heard = anchors_heard(parts.site, parts.nodes, points)
        if k_star := settings.localization.k_star:
            is_staged = np.isin(np.arange(len(parts)), _vertices_of(self.staged, self.graph))
            heard &= among_the_best(parts, points, heard, k_star) | is_staged

        distances_m = cdist(points, parts.xy)[heard] if settings.objective.dsod else np.zeros(heard.sum())
        need = np.full(len(points), settings.localization.anchors)
        self._add(sparse.csr_array(heard), need, settings.objective.dsod * distances_m / len(points))

    def _add_samples(self, points: SamplePoints) -> int:
        """Those that the best design covers, as it does all but for rounding. Returns how many."""
        seen_by = self._sight.cover(points).matrix
        kept = np.flatnonzero(seen_by @ self._best.chosen(self.graph).astype(int) >= points["k"])
        seen_by = seen_by[kept]
        self._add(seen_by, points["k"][kept], np.zeros(seen_by.nnz))
        return len(kept)

    def _add(self, covers: sparse.csr_array, need: Ints, prices: Floats) -> None:
        self._covers = sparse.vstack([self._covers, covers.astype(bool)], format="csr")
        self._need, self._prices = np.append(self._need, need), np.append(self._prices, prices)


def _samples(demand: CoverageDemand, rng: np.random.Generator) -> SamplePoints:
    """With the region's edges and corners, where holes open first."""
    if demand.region.shape.is_empty:
        return demand.sample(SAMPLES_PER_REACH, rng)
    edges = demand.region.along_edges(demand.reach_m / EDGE_SAMPLES_PER_REACH, rng)
    rim = np.vstack([edges, candidates.corners(demand.region)])
    return gathered(demand.sample(SAMPLES_PER_REACH, rng), demand.sample_points_at(rim, demand.k))


def _vertices_of(plan: Plan, graph: PartGraph) -> Ints:
    """The vertex of each of the plan's nodes."""
    vertex = {node.id or node: number for number, node in enumerate(graph.parts.nodes)}
    return np.array([vertex[node.id if node.id in vertex else as_part(node)] for node in plan.nodes])


def _design_of(
    plan: Plan, graph: PartGraph, commodities: list[Commodity], is_sensor: Bools, is_anchor: Bools
) -> Design:
    """A plan lists each source's routes in the order of its commodities."""
    vertex = dict(zip(plan.by_id, _vertices_of(plan, graph).tolist(), strict=True))
    routes_from: dict[int, list[list[int]]] = {}
    for route in plan.routes:
        chain = np.array([vertex[name] for name in route])
        routes_from.setdefault(int(chain[0]), []).append(graph.arcs_between(chain[:-1], chain[1:]).tolist())

    serving = tuple(
        number
        for number in vertex.values()
        if not graph.vertices.fixed[number]
        and (is_sensor[number] or (is_anchor[number] and (number in routes_from or not plan.gateways)))
    )
    routes = []
    for commodity in commodities:
        own = routes_from.get(commodity.source, [])
        routes.append([route for route in own[: commodity.count] if min(route) >= 0])
        del own[: commodity.count]

    aimed = np.zeros(len(graph), np.int64)
    for node in plan.nodes:
        if antenna := graph.parts.site.devices[node.device].antenna:
            bits = (antenna.orientations_deg.index(each.azimuth_deg) for each in node.antennas)
            aimed[vertex[node.id]] = sum(1 << bit for bit in bits)
    return Design(routes, aimed, serving)
