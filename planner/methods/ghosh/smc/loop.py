"""The SMC loop: Z3 proposes who lies in which region, and the convex solver places them or says why not.

A conflict goes back to Z3 as a clause, as in lazy SMT solving. Cells, sight lines and placement rules enter
the formula only once a proposal breaks them. `fewest` bisects on the number of sensors, and `steps.py` calls
it for each sub-area and each gap.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.methods.ghosh.smc.convex import Positions, place
from planner.methods.ghosh.smc.formula import Formula, inside, link
from planner.methods.ghosh.smc.scene import Convex, Scene
from planner.methods.spacing import spaced

MOST_SENSORS = 64
_SHORT_CELLS_PER_NEW_ONE = 20
_ROUNDS_PER_EFFORT = 150  # for one N
_ROUNDS_ON_THE_CLOCK = 1500
_FIRST_PATIENCE = 4  # times as many rounds, until there is a first answer
_SHARE_PER_BISECTION = 0.4  # of the time that is left

Values = Callable[[str], bool]
Jobs = dict[int, list[int]]  # for each sensor in use, the regions that it must lie in


@dataclass(frozen=True, eq=False)
class SmcProblem:
    """What one formula must achieve. Lengths are in cells, as in the scene."""

    scene: Scene
    need: Ints  # for each of the scene's cells
    taken: Floats  # positions to keep `gap` away from
    gap: float
    link_range: float | None = None  # where given, the sensors and the pieces must be one network
    pieces: Sequence[Sequence[Convex]] = ()  # of standing network, as the discs in which each is heard


def fewest(
    problem: SmcProblem,
    least: int,
    guess: int,
    limit: Limit,
    last_limit: Limit,
    seed: int,
    most: int = MOST_SENSORS,
) -> tuple[Floats, bool]:
    """The search on N: double `guess` until it will do, then bisect. Also, whether every N got its answer.

    A first answer may take until `last_limit`. Without one, the positions that came nearest are returned.
    """
    most = min(most, MOST_SENSORS)
    guess = min(guess, most)
    settled = True
    while True:
        loop = Loop(problem, guess, seed)
        best = loop.solve(guess, last_limit, _FIRST_PATIENCE)
        if best is not None:
            break
        if guess == most or last_limit.reached:
            return loop.nearest, False
        if not loop.gave_up:
            least = guess + 1
        guess = min(2 * guess, most)

    while least < len(best):
        middle = (least + len(best)) // 2
        share = 1.0 if middle == len(best) - 1 else _SHARE_PER_BISECTION
        found = loop.solve(middle, limit.part(share))
        if loop.gave_up:
            settled = False
        if found is None:
            least = middle + 1
        else:
            best = found
    return best, settled


class Loop:
    """One formula, which keeps what it has learnt when it is solved again for fewer sensors."""

    def __init__(self, problem: SmcProblem, sensors: int, seed: int) -> None:
        self.problem = problem
        self.scene = problem.scene
        self.gave_up = False
        self.nearest = np.empty((0, 2))
        self._least_missing = int(problem.need.sum())
        self._box = problem.scene.low, problem.scene.high
        self.formula = Formula(sensors, self._box, seed)
        self._cell_of: dict[int, int] = {}  # for the regions that stand for cells
        self._disjunctions: dict[int | None, list[list[int]]] = {}  # by the region that calls for them
        self._placed: dict[frozenset[int], Positions] = {}
        self._heard = (
            [] if problem.link_range is None else self.formula.connect(problem.pieces, problem.link_range)
        )

    def solve(self, most_sensors: int, limit: Limit, patience: int = 1) -> Floats | None:
        """Positions of at most that many sensors. Without any, `gave_up` says whether there may be some."""
        self.gave_up = True
        rounds = limit.effort * _ROUNDS_PER_EFFORT if limit.effort else _ROUNDS_ON_THE_CLOCK
        for _ in range(patience * rounds):
            if limit.reached:
                break
            values = self.formula.propose(most_sensors, limit)
            if isinstance(values, bool):
                self.gave_up = values
                break

            jobs = self._coverage_jobs(values, most_sensors)
            links = (
                [] if self.problem.link_range is None else self._spanning_links(values, most_sensors, jobs)
            )
            self._add_disjuncts(values, jobs)
            xy = self._place_together(jobs, links) if links else self._place_each(jobs)
            if xy is not None and (answer := self._accepted(jobs, xy)) is not None:
                self.gave_up = False
                return answer
        return None

    def _coverage_jobs(self, values: Values, sensors: int) -> Jobs:
        """Only as many of the true Booleans as the formula needs, so the convex problem is no harder."""
        jobs: Jobs = {}
        for region, cell in self._cell_of.items():
            watchers = (sensor for sensor in range(sensors) if values(inside(region, sensor)))
            for sensor in itertools.islice(watchers, self.problem.need[cell]):
                jobs.setdefault(sensor, []).append(region)
        return jobs

    def _spanning_links(self, values: Values, sensors: int, jobs: Jobs) -> list[tuple[int, int]]:
        """The links between sensors on a tree that joins all with a job. Links to pieces become jobs."""
        graph = nx.Graph()
        graph.add_edges_from(
            pair for pair in itertools.combinations(range(sensors), 2) if values(link(*pair))
        )
        for (piece, regions), sensor in itertools.product(enumerate(self._heard, sensors), range(sensors)):
            region = next((each for each in regions if values(inside(each, sensor))), None)
            if region is not None:
                graph.add_edge(sensor, piece, region=region)

        ends = [*jobs, *range(sensors, sensors + len(self._heard))]
        paths = nx.shortest_path(graph, ends[0]) if len(ends) > 1 else {}
        tree = {(min(hop), max(hop)) for end in ends[1:] for hop in itertools.pairwise(paths[end])}
        for sensor, other in sorted(tree):
            jobs.setdefault(sensor, [])
            if other < sensors:
                jobs.setdefault(other, [])
            else:
                jobs[sensor].append(graph.edges[sensor, other]["region"])
        return sorted(pair for pair in tree if pair[1] < sensors)

    def _add_disjuncts(self, values: Values, jobs: Jobs) -> None:
        """Give each sensor one region, true in the proposal, of each disjunction that binds it."""
        for sensor, regions in jobs.items():
            for options in [each for cause in (None, *regions) for each in self._disjunctions.get(cause, ())]:
                if not any(option in regions for option in options):
                    regions.append(next(option for option in options if values(inside(option, sensor))))

    def _place_each(self, jobs: Jobs) -> Floats | None:
        found = []
        for regions in map(frozenset, jobs.values()):
            if regions not in self._placed:
                ordered = np.array(sorted(regions), int)
                self._placed[regions] = place(1, self._box, [(0, self.formula.regions[i]) for i in ordered])
                if self._placed[regions].xy is None:
                    self.formula.forbid_regions(ordered[self._placed[regions].conflict])
            found.append(self._placed[regions].xy)
        return None if any(xy is None for xy in found) else np.array(found, float).reshape(-1, 2)

    def _place_together(self, jobs: Jobs, links: list[tuple[int, int]]) -> Floats | None:
        if self._place_each(jobs) is None:
            return None

        row = {sensor: number for number, sensor in enumerate(jobs)}
        claims = [(sensor, region) for sensor, regions in jobs.items() for region in regions]
        found = place(
            len(jobs),
            self._box,
            [(row[sensor], self.formula.regions[region]) for sensor, region in claims],
            [(row[a], row[b]) for a, b in links],
            self.problem.link_range or 0.0,
        )
        if found.xy is None:
            names = [*(inside(region, sensor) for sensor, region in claims), *(link(*pair) for pair in links)]
            self.formula.forbid(names[number] for number in found.conflict)
        return found.xy

    def _accepted(self, jobs: Jobs, xy: Floats) -> Floats | None:
        """The positions, if they do all that is asked. If not, the formula gains what they break."""
        ways_out = [options for point in xy for options in self.scene.ways_out(point)]
        for options in ways_out:
            self._add_disjunction(options, None)

        spaced_xy = spaced(xy, self.problem.taken, self.problem.gap, self.scene.allows)
        spaced_xy = np.where(np.isnan(spaced_xy), xy, spaced_xy)
        legal = spaced_xy[self.scene.allows(spaced_xy)]
        missing = np.maximum(self.problem.need - sum(map(self.scene.seen_from, legal), 0), 0)
        if missing.sum() < self._least_missing:
            self.nearest, self._least_missing = legal, int(missing.sum())
        if not missing.any():
            return None if ways_out else spaced_xy

        blocked = [
            (options, region)
            for point, regions in zip(xy, jobs.values(), strict=True)
            for region in regions
            if region in self._cell_of and missing[self._cell_of[region]]
            for options in self.scene.ways_to_see(self._cell_of[region], point)
        ]
        for options, region in blocked:
            self._add_disjunction(options, region)

        # A cell that is in the formula, in sight and still short has lost only a sliver, to the spacing.
        fresh = np.setdiff1d(np.flatnonzero(missing), list(self._cell_of.values()))
        if not (ways_out or blocked or len(fresh)):
            return spaced_xy
        for _ in range(math.ceil(len(fresh) / _SHORT_CELLS_PER_NEW_ONE)):
            self._require_farthest(fresh)
        return None

    def _add_disjunction(self, options: list[Convex], within: int | None) -> None:
        regions = [self.formula.region(option) for option in options]
        if regions not in self._disjunctions.setdefault(within, []):
            self._disjunctions[within].append(regions)
            self.formula.one_of(regions, within)

    def _require_farthest(self, cells: Ints) -> None:
        """Put into the formula the one of these cells that is farthest from those in it already."""
        known = self.scene.cells[list(self._cell_of.values())]
        cell = int(cells[cdist(self.scene.cells[cells], known).min(axis=1, initial=math.inf).argmax()])
        region = self.formula.region(self.scene.in_range_of(cell))
        self._cell_of[region] = cell
        self.formula.need(region, self.problem.need[cell])
