"""The SMC loop: Z3 proposes who lies in which region, and the convex solver places them or says why not.

A conflict goes back to Z3 as a clause, as in lazy SMT solving. Patches, sight lines and placement rules enter
the formula only once a proposal breaks them. `search.py` runs the loop for each number of sensors it tries.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
import shapely
from scipy.spatial.distance import cdist

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.methods.ghosh.smc.convex import place
from planner.methods.ghosh.smc.formula import Formula, inside, link
from planner.methods.ghosh.smc.scene import Convex, Scene

_SHORT_PATCHES_PER_NEW_ONE = 20
_ROUNDS_PER_EFFORT = 150  # for one N
_ROUNDS_ON_THE_CLOCK = 1500

Values = Callable[[str], bool]
Jobs = dict[int, list[int]]  # for each sensor in use, the regions that it must lie in


@dataclass(frozen=True, eq=False)
class SmcProblem:
    """What one formula must achieve. Lengths are in cells, as in the scene."""

    scene: Scene
    need: Ints  # for each of the scene's patches
    link_range: float | None = None  # where given, the sensors and the pieces must be one network
    pieces: Sequence[Sequence[Convex]] = ()  # of standing network, as the discs in which each is heard


class Loop:
    """One formula, which keeps what it has learnt when it is solved again for fewer sensors."""

    def __init__(self, problem: SmcProblem, sensors: int, apart: Sequence[int], seed: int) -> None:
        """No sensor can see two of the patches that are `apart`."""
        self.problem = problem
        self.scene = problem.scene
        self.need = problem.need.copy()  # 0 for a patch that turns out to be seen from nowhere
        self.gave_up = False
        self.nearest = np.empty((0, 2))
        self._least_missing = int(problem.need.sum())
        self._box = problem.scene.low, problem.scene.high
        self.formula = Formula(sensors, self._box, seed)
        self._patch_of: dict[int, int] = {}  # for the regions that stand for patches
        self._disjunctions: dict[int | None, list[list[int]]] = {}  # by the region that calls for them
        self._placed: dict[frozenset[int], Floats | None] = {}
        self._heard = (
            [] if problem.link_range is None else self.formula.connect(problem.pieces, problem.link_range)
        )
        for patch in apart:
            self._require(patch, self.formula.pin)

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
        for region, patch in self._patch_of.items():
            watchers = (sensor for sensor in range(sensors) if values(inside(region, sensor)))
            for sensor in itertools.islice(watchers, self.need[patch]):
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
                self._placed[regions] = self._place_one(sorted(regions))
            found.append(self._placed[regions])
        return None if any(xy is None for xy in found) else np.array(found, float).reshape(-1, 2)

    def _place_one(self, regions: list[int]) -> Floats | None:
        found = place(1, self._box, [(0, self.formula.regions[region]) for region in regions])
        if found.xy is None:
            self.formula.forbid_regions([regions[number] for number in found.conflict])
            self._forbid_if_hopeless(regions)
        return found.xy

    def _forbid_if_hopeless(self, regions: list[int]) -> None:
        """Where no place sees all of a sensor's patches, Z3 need not try them with other sight lines."""
        if hopeless := self.formula.without_common_ground(
            [each for each in regions if each in self._patch_of]
        ):
            self.formula.forbid_regions(hopeless)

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

        legal = xy[self.scene.allows(xy)]
        missing = np.maximum(self.need - sum(map(self.scene.seen_from, legal), 0), 0)
        if missing.sum() < self._least_missing:
            self.nearest, self._least_missing = legal, int(missing.sum())
        if not missing.any():
            return None if ways_out else xy

        for point, regions in zip(xy, jobs.values(), strict=True):
            watched = [region for region in regions if region in self._patch_of]
            hidden = [each for each in watched if not self.scene.seen_from(point)[self._patch_of[each]]]
            hidden = [each for each in hidden if missing[self._patch_of[each]]]
            for region in hidden:
                for options in self.scene.ways_to_see(self._patch_of[region], point):
                    self._add_disjunction(options, region)
            if hidden:
                self._forbid_if_hopeless(watched)

        fresh = np.setdiff1d(np.flatnonzero(missing), list(self._patch_of.values()))
        for _ in range(math.ceil(len(fresh) / _SHORT_PATCHES_PER_NEW_ONE)):
            self._require(self._farthest(fresh[self.need[fresh] > 0]), self.formula.need)
        return None

    def _add_disjunction(self, options: list[Convex], within: int | None) -> None:
        regions = [self.formula.region(option) for option in options]
        if regions not in self._disjunctions.setdefault(within, []):
            self._disjunctions[within].append(regions)
            self.formula.one_of(regions, within)

    def _farthest(self, patches: Ints) -> int:
        """The one of these that is farthest from those in the formula."""
        known = self.scene.middles[list(self._patch_of.values())]
        return int(patches[cdist(self.scene.middles[patches], known).min(axis=1, initial=math.inf).argmax()])

    def _require(self, patch: int, add: Callable[[Convex, shapely.Geometry, int], int]) -> None:
        """Put the patch into the formula, unless it cannot be seen, which would make every N fail."""
        viewpoints = self.scene.viewpoints(patch)
        if viewpoints.is_empty:
            self.need[patch] = 0
        else:
            self._patch_of[add(self.scene.in_range_of(patch), viewpoints, int(self.need[patch]))] = patch
