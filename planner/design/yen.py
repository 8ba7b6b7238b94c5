"""Kirov's approximate encoding, over the K shortest paths that Yen's algorithm finds.

Each commodity gets about K* candidate paths between places, those of least path loss. An integer program
chooses among them, and picks the parts and antennas that they need. It proves no bound. `solve.py` calls it
for the method `yen`.
"""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import yen

from planner.core.compiled import Bools, Floats, Ints
from planner.core.limit import Limit
from planner.core.progress import Progress
from planner.design.buying import solve_scaled
from planner.design.commodities import Commodity
from planner.design.encoding import Encoding, Flow
from planner.design.part_graph import Design, PartGraph
from planner.radio.prediction import channel_among

K_STARS = (1, 3, 5, 10, 20, 40, 80)
LEAST_K_STAR_TO_STOP = 10

Path = tuple[int, ...]  # of places


def by_yen(
    graph: PartGraph, commodities: list[Commodity], limit: Limit, progress: Progress
) -> tuple[Design | None, int]:
    """The best design and its K*. Unless the site sets it, K* grows until that stops paying or time is up."""
    paths = _Paths(graph)
    asked = graph.parts.site.settings.network.k_star
    best, best_k_star = None, 0
    k_stars = (asked,) if asked else K_STARS
    for k_star in k_stars:
        design = None
        with limit.catching_ctrl_c():
            design = _solve(paths, commodities, k_star, limit if asked else limit.part(0.5))
        progress(f"K* = {k_star}: " + (f"{design.value(graph):,.6g}" if design else "no design found"))
        if design and (best is None or design.value(graph) < best.value(graph) * (1 - 1e-9)):
            best, best_k_star = design, k_star
        elif best and k_star >= LEAST_K_STAR_TO_STOP:
            break
        if limit.reached:
            break
    return best, best_k_star


class _Paths:
    """The graph of places, with the path loss of each link as its length."""

    def __init__(self, graph: PartGraph) -> None:
        self.graph = graph
        parts, arcs = graph.parts, graph.arcs
        self.size = int(parts.place.max()) + 1
        self.way_of_arc = parts.place[arcs.tail] * self.size + parts.place[arcs.head]
        ways, sample = np.unique(self.way_of_arc, return_index=True)
        self.tail, self.head = np.divmod(ways, self.size)
        pairs = np.column_stack([arcs.tail[sample], arcs.head[sample]])
        self.loss_db = np.clip(channel_among(parts.site, parts.nodes).loss_db(pairs), 1e-3, 200)
        self.forwards = np.bincount(parts.place, graph.vertices.forwards) > 0

    def candidates(self, commodity: Commodity, k_star: int) -> list[Path]:
        """After each replica's share, the path that overlaps most is cut out, so the next avoid it."""
        at_end = np.isin(np.arange(self.size), commodity.ends)
        usable = (self.forwards | at_end)[self.head] & ~at_end[self.tail]
        found: list[Path] = []
        for _ in range(commodity.count):
            paths = self._shortest(commodity, usable, math.ceil(k_star / commodity.count))
            if not paths:
                break
            found += paths
            uses = Counter(hop for path in paths for hop in pairwise(path))
            worst = max(paths, key=lambda path: sum(uses[hop] - 1 for hop in pairwise(path)))
            for a, b in pairwise(worst):
                usable &= ~(((self.tail == a) & (self.head == b)) | ((self.tail == b) & (self.head == a)))
            if not commodity.shares_nodes:
                usable &= ~np.isin(self.head, worst[1:-1])
        return list(dict.fromkeys(found))

    def _shortest(self, commodity: Commodity, usable: Bools, count: int) -> list[Path]:
        sink, ends = self.size, list(commodity.ends)
        tails = np.append(self.tail[usable], ends)
        heads = np.append(self.head[usable], [sink] * len(ends))
        lengths = np.append(self.loss_db[usable], np.ones(len(ends)))
        matrix = sparse.csr_array(
            (lengths, (tails.astype(np.int32), heads.astype(np.int32))), shape=(sink + 1,) * 2
        )

        paths = []
        for before in yen(matrix, commodity.source, sink, count, return_predecessors=True)[1]:
            path = [int(before[sink])]
            while path[-1] != commodity.source:
                path.append(int(before[path[-1]]))
            paths.append(tuple(path[::-1]))
        return [
            path for path in paths if commodity.min_hops <= len(path) - 1 <= (commodity.max_hops or self.size)
        ]

    def ways(self, path: Path) -> list[int]:
        """Its hops, numbered as in `way_of_arc`."""
        return [a * self.size + b for a, b in pairwise(path)]


def _solve(paths: _Paths, commodities: list[Commodity], k_star: int, limit: Limit) -> Design | None:
    """A flow on the arcs of the candidate paths picks the parts, and is tied to the paths chosen."""
    options = [
        [paths.ways(path) for path in paths.candidates(commodity, k_star)] for commodity in commodities
    ]
    if any(len(own) < commodity.count for own, commodity in zip(options, commodities, strict=True)):
        return None

    flows = [
        Flow(commodity, np.flatnonzero(np.isin(paths.way_of_arc, np.concatenate(own))))
        for commodity, own in zip(commodities, options, strict=True)
    ]
    encoding = Encoding(paths.graph, flows)
    picks: list[Ints] = []  # for each commodity, a column for each of its paths
    for flow, steps, own in zip(flows, encoding.steps, options, strict=True):
        picks.append(encoding.program.columns(np.zeros(len(own))))
        ways, row = np.unique(paths.way_of_arc[flow.arcs], return_inverse=True)
        hop_row = np.searchsorted(ways, np.concatenate(own))
        hop_pick = np.repeat(picks[-1], [len(path) for path in own])
        encoding.program.rows(len(ways), (row, steps, 1), (hop_row, hop_pick, -1), least=0, most=0)

    values = solve_scaled(encoding.program, limit.at_least(0.1)).values
    if values is None:
        return None
    return encoding.aimed_for(_routes(paths, encoding, options, picks, values), values)


def _routes(
    paths: _Paths, encoding: Encoding, options: list[list[list[int]]], picks: list[Ints], values: Floats
) -> list[list[list[int]]]:
    routes = []
    for flow, steps, own, columns in zip(encoding.flows, encoding.steps, options, picks, strict=True):
        arc_of = {paths.way_of_arc[arc]: int(arc) for arc in flow.arcs[values[steps] > 0.5]}
        routes.append([[arc_of[way] for way in own[at]] for at in np.flatnonzero(values[columns] > 0.5)])
    return routes
