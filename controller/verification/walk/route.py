"""The route of the continuous walk: a travelling-salesman path with neighbourhoods, cut into legs.

Greedy set cover picks a few places that meet all the goals, and a short order joins them round the obstacles.
The path is then pulled taut, corner by corner, for as long as it still passes every goal somewhere.

It keeps off walls, where GPS is worst, and out of `no_place` zones where a detour allows. Where the map has
no way through, as into a courtyard, a new leg starts.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, cycle, islice, pairwise

import numpy as np
import shapely
from scipy import sparse

from controller.evidence import Evidence, Leg
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Rows
from controller.verification.walk.cameras import WalkResult, walked_before
from controller.verification.walk.covering import greedy_cover, worth_of_each
from controller.verification.walk.goals import goals_to_place, goals_to_prove
from controller.verification.walk.ordering import short_order
from controller.verification.walk.samples import CoverageSamples
from controller.verification.walk.walker import barriers_to_a_walker
from controller.verification.walk.walkways import Walkways
from planner.model.plan import Plan
from planner.model.site import Site

LEG_RANGES = 5.0  # a leg's length, in cameras' ranges
LEAST_LEG_M, MOST_LEG_M = 40.0, 300.0
OFF_WALLS, MOST_OFF_WALLS_M = 0.04, 2.0  # of a camera's range. GPS is at its worst beside a wall
WORTH_A_DETOUR = 1.5  # times the shortest way, to keep off walls and out of no-place zones
LEAST_STROLL = 0.5  # of a camera's range: a track must move, to be known for the walker's
LEAST_PATH_M = 30.0  # and go on for some twenty seconds, to give its camera a pose
MOST_PASSES = 8
PULLS = (0.7, 0.35, 0.15)  # of the way from a corner to the line between its neighbours
ROUNDS = 4
GOALS_TO_TRY, MOST_TRIES = 2500, 4  # a small site has time for several tries
SHAKEN = 1.2  # the most by which chance raises a place's worth, so that the tries differ
LEAST_GAIN_M = 0.2


def first_walk(site: Site, plan: Plan, evidence: Evidence | None = None) -> tuple[Leg, ...]:
    """What the walks of earlier revisions proved is left out.

    This revision's own walk is ignored, so that the legs hold still while they are walked.
    """
    return legs_to_start_with(walked_before(site, plan, evidence))


def legs_to_start_with(walk: WalkResult) -> tuple[Leg, ...]:
    """To place each camera that has not been tried, and to prove what `walk` has not."""
    untried = [node for node, each in walk.cameras.items() if not (each.pose or each.visited.proven)]
    goals = list(goals_to_place(walk, untried))
    if goals or not _shows_enough(walk):
        goals += goals_to_prove(walk)
    return legs_through(walk, goals)


def _shows_enough(walk: WalkResult) -> bool:
    samples = walk.samples
    shown = {node: camera.shown for node, camera in walk.cameras.items()}
    return all(
        covered[part.rows].mean() >= part.requirement.fraction
        for covered in map(samples.covered, samples.by_crew(shown).values())
        for part in samples.judged_parts
    )


def legs_through(walk: WalkResult, goals: Sequence[Rows]) -> tuple[Leg, ...]:
    """In walking order. Each starts where the last ended, unless the map has no way between them."""
    if not goals:
        return ()

    site, samples = walk.deployment.site, walk.samples
    starts = np.cumsum([0, *map(len, goals)])
    entries = np.ones(starts[-1], np.int32), np.concatenate(goals), starts
    meets = sparse.csr_array(entries, shape=(len(goals), len(samples.xy)))
    range_m = min(sight.sense_m for sight in samples.sights.values())
    ground = _Ground(site, min(OFF_WALLS * range_m, MOST_OFF_WALLS_M))
    gateways = walk.deployment.plan.gateways
    home = gateways[0].xy if gateways else samples.xy.min(axis=0)
    worth, rng = worth_of_each(site, samples), np.random.default_rng(0)

    def one_try() -> list[list[Floats]]:
        places = samples.xy[greedy_cover(meets, worth * rng.uniform(1, SHAKEN, len(worth)))]
        paths = list(ground.paths_through(places, home))
        return list(map(_RubberBand(samples, meets, ground, paths).tightened, paths))

    tries = (one_try() for _ in range(min(1 + GOALS_TO_TRY // len(goals), MOST_TRIES)))
    paths = min(tries, key=lambda paths: sum(map(_length_m, paths)))
    strolls = (ground.lengthened(path, samples, LEAST_STROLL * range_m) for path in paths)
    leg_m = min(max(LEG_RANGES * range_m, LEAST_LEG_M), MOST_LEG_M)
    return tuple(leg for path in strolls for leg in _cut(_to_and_fro(path), leg_m))


class _Ground:
    """Where a walker can go, and where they had better."""

    def __init__(self, site: Site, off_walls_m: float) -> None:
        self._barriers = barriers_to_a_walker(site)
        walls = site.solids.buffer(off_walls_m, join_style="mitre", mitre_limit=2)
        self._avoided = shapely.union_all([self._barriers, walls, site.no_place])
        shapely.prepare([self._barriers, self._avoided])

    def is_pleasant(self, corners: Iterable[Floats]) -> bool:
        return not self._avoided.intersects(shapely.linestrings(np.array(corners)))

    def paths_through(self, places: Floats, home: Sequence[float] | Floats) -> Iterator[list[Floats]]:
        """From the place nearest home. There are several where some cannot be reached from the others."""
        count = len(places)
        shortest, pleasant = Walkways(self._barriers, places), Walkways(self._avoided, places)
        start = int(np.hypot(*(places - home).T).argmin())
        order = short_order(
            shortest.distances_m(), np.zeros((count, count), bool), np.ones(count, bool), start
        )

        path = [places[start]]
        for here, there in pairwise(order):
            way = places[[here, there]].tolist()
            if not self.is_pleasant(way):
                way, detour = shortest.path(here, there), pleasant.path(here, there)
                if detour and _length_m(detour) <= WORTH_A_DETOUR * _length_m(way):
                    way = detour
            if way:
                path += map(np.array, way[1:])
            else:
                yield path
                path = [places[there]]
        yield path

    def lengthened(self, path: list[Floats], samples: CoverageSamples, least_m: float) -> list[Floats]:
        """A very short path goes on to the farthest place nearby that can be reached in a straight line."""
        if _length_m(path) >= least_m:
            return path
        near = np.array(samples.tree.query_ball_point(path[-1], least_m), np.intp)
        ends = samples.xy[near[samples.can_stand[near]]]
        lines = shapely.linestrings(np.stack([np.broadcast_to(path[-1], ends.shape), ends], axis=1))
        worth = shapely.length(lines) * ~shapely.intersects(self._barriers, lines)
        worth[shapely.intersects(self._avoided, lines)] /= 4
        return [*path, ends[worth.argmax()]] if worth.any() else path


class _RubberBand:
    """Counts for each goal the corners and straight stretches that pass it, and keeps that above zero."""

    def __init__(
        self,
        samples: CoverageSamples,
        meets: sparse.csr_array,
        ground: _Ground,
        paths: Iterable[list[Floats]],
    ) -> None:
        self._tree, self._ground, self._by_sample = samples.tree, ground, meets.tocsc()
        self._step_m = float(np.median(self._tree.query(samples.xy[::50], 2)[0][:, 1]))
        self._passes = np.zeros(meets.shape[0], int)
        for path in paths:
            for ends in pairwise(path):
                self._passes[self._passed(*ends)] += 1

    def tightened(self, path: list[Floats]) -> list[Floats]:
        path = list(path)
        passed = [self._passed(*ends) for ends in pairwise(path)]
        for _ in range(ROUNDS):
            for at in range(len(path) - 2, 0, -1):
                self._pull(path, passed, at)
        return path

    def _pull(self, path: list[Floats], passed: list[Rows], at: int) -> None:
        """Cut this corner, or as much of it as the goals allow. `passed` is by stretch."""
        was_passed = passed[at - 1 : at + 1]
        own, times = np.unique(np.concatenate(was_passed), return_counts=True)
        needed = own[self._passes[own] == times]

        for corners in _shortcuts(*path[at - 1 : at + 2]):
            now_passed = [self._passed(*ends) for ends in pairwise(corners)]
            if np.isin(needed, np.concatenate(now_passed)).all() and self._ground.is_pleasant(corners):
                path[at - 1 : at + 2], passed[at - 1 : at + 1] = corners, now_passed
                self._passes[own] -= times
                np.add.at(self._passes, np.concatenate(now_passed), 1)
                return

    def _passed(self, start: Floats, end: Floats) -> Rows:
        points = np.linspace(start, end, math.ceil(math.dist(start, end) / self._step_m) + 1)
        rows = self._tree.query(points, distance_upper_bound=self._step_m)[1]
        starts, goals = self._by_sample.indptr, self._by_sample.indices
        each = (goals[starts[row] : starts[row + 1]] for row in set(rows.tolist()) if row < self._tree.n)
        return np.unique(np.concatenate([np.empty(0, np.intp), *each]))


def _shortcuts(before: Floats, corner: Floats, after: Floats) -> list[list[Floats]]:
    """The shortest first."""
    towards = ((before + after) / 2, before, after)
    pulled = [[before, corner + pull * (each - corner), after] for pull in PULLS for each in towards]
    most_m = _length_m([before, corner, after]) - LEAST_GAIN_M
    return [[before, after], *sorted((each for each in pulled if _length_m(each) <= most_m), key=_length_m)]


def _to_and_fro(path: list[Floats]) -> list[Floats]:
    """A short path is walked back and forth."""
    passes = min(math.ceil(LEAST_PATH_M / max(_length_m(path), 1.0)), MOST_PASSES)
    ways = islice(cycle([path[1:], path[-2::-1]]), passes if len(path) > 1 else 0)
    return [path[0], *chain.from_iterable(ways)]


def _length_m(path: Iterable[Sequence[float] | Floats]) -> float:
    return sum(math.dist(*ends) for ends in pairwise(path))


def _cut(path: list[Floats], leg_m: float) -> Iterator[Leg]:
    """At corners, into legs of much the same length."""
    along_m = np.cumsum([0, *(math.dist(*ends) for ends in pairwise(path))])
    marks_m = np.linspace(0, along_m[-1], max(round(along_m[-1] / leg_m), 1) + 1)
    cuts = np.unique(np.abs(along_m - marks_m[:, None]).argmin(axis=1)).tolist()
    for first, last in pairwise(cuts):
        corners = tuple((x_m, y_m) for x_m, y_m in np.round(path[first : last + 1], 2).tolist())
        yield Leg(corners, round(float(along_m[last] - along_m[first]), 1))
