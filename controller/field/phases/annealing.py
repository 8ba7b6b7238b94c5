"""Making the crews' patches more compact, by threshold accepting: a plain form of simulated annealing.

The cost is that of k-means, the sum of squared distances from the nodes to the middles of their patches.
A step moves a node to a neighbour's patch, or swaps it with a node there, and never puts it before one that
it needs. The seed and the number of steps are fixed, so the same patches always give the same result.
"""

import math
import random
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Patch = list[int]  # rows of the places

NEIGHBOURS = 16
STEPS_A_NODE, MOST_STEPS = 3000, 2_000_000
FIRST_THRESHOLD = 20.0  # times a node's mean cost: the most that an early step may add
STAGES = 50
LEAST_SHARE = 0.8  # of an even share: the least that a patch shrinks to


def annealed(
    xy: NDArray[np.float64], needs: Sequence[Collection[int]], days: list[list[Patch]], per_day: int
) -> list[list[Patch]]:
    """No patch grows beyond `per_day`, or shrinks to much under an even share."""
    patches = [patch for day in days for patch in day]
    if len(patches) in (1, len(xy)):
        return days

    least = math.ceil(LEAST_SHARE * (len(xy) // len(patches)))
    state = _State(xy - xy.mean(axis=0), _without_implied(needs), days, least, per_day)
    first_cost, steps = state.cost(), min(STEPS_A_NODE * len(xy), MOST_STEPS)

    # With few steps for each node, there is no time to recover from much disorder.
    threshold = FIRST_THRESHOLD * first_cost / len(xy) * steps / (STEPS_A_NODE * len(xy))
    chance = random.Random(0)
    for stage in range(1, STAGES + 1):
        state.take_steps(steps // STAGES, threshold * (1 - stage / STAGES) ** 2, chance)
    if state.cost() >= first_cost:
        return days

    improved = iter(state.patches)
    return [[sorted(next(improved)) for _ in day] for day in days]


def _without_implied(needs: Sequence[Collection[int]]) -> list[list[int]]:
    """A route is mostly that of its next hop, so few are left. Only one with fewer needs implies any."""
    fewer = []
    for own in needs:
        kept: list[int] = []
        implied: set[int] = set()
        for other in sorted(own, key=lambda each: -len(needs[each])):
            if other not in implied:
                kept.append(other)
                implied.update(needs[other] if len(needs[other]) < len(own) else ())
        fewer.append(kept)
    return fewer


class _State:
    """Places are complex numbers, so that a patch's sum of them is one number."""

    def __init__(
        self,
        xy: NDArray[np.float64],
        needs: Sequence[Sequence[int]],
        days: list[list[Patch]],
        least: int,
        most: int,
    ) -> None:
        self.patches = [list(patch) for day in days for patch in day]
        self._day = [number for number, day in enumerate(days) for _ in day]  # by patch
        self._least, self._most = least, most

        self._places = [complex(x_m, y_m) for x_m, y_m in xy.tolist()]
        self._sums = [sum((self._places[node] for node in patch), 0j) for patch in self.patches]
        self._patch_of = {node: index for index, patch in enumerate(self.patches) for node in patch}
        self._near = KDTree(xy).query(xy, min(NEIGHBOURS + 1, len(xy)))[1].tolist()

        self._needs = needs
        self._needed_by: list[list[int]] = [[] for _ in needs]
        for node, own in enumerate(needs):
            for other in own:
                self._needed_by[other].append(node)

    def cost(self) -> float:
        pulls = (_pull(total, len(patch)) for total, patch in zip(self._sums, self.patches, strict=True))
        return sum(_pull(place, 1) for place in self._places) - sum(pulls)

    def take_steps(self, count: int, threshold: float, chance: random.Random) -> None:
        draw = chance.random  # the one method whose numbers Python keeps from version to version
        for _ in range(count):
            node = int(draw() * len(self._places))
            near = self._near[node]
            here, there = self._patch_of[node], self._patch_of[near[int(draw() * len(near))]]
            if here == there:
                continue

            theirs = self.patches[there]
            has_room = len(theirs) < self._most and len(self.patches[here]) > self._least
            other = None if has_room and draw() < 0.5 else theirs[int(draw() * len(theirs))]
            self._try(node, other, here, there, threshold * draw())

    def _try(self, node: int, other: int | None, here: int, there: int, allowed: float) -> None:
        """Move `node` from here to there, and `other` the opposite way."""
        ours, theirs, sums = self.patches[here], self.patches[there], self._sums
        shift = self._places[node] - (0 if other is None else self._places[other])
        moved = int(other is None)
        before = _pull(sums[here], len(ours)) + _pull(sums[there], len(theirs))
        after = _pull(sums[here] - shift, len(ours) - moved) + _pull(sums[there] + shift, len(theirs) + moved)
        if before - after >= allowed:
            return

        moves = [(node, here, there)] if other is None else [(node, here, there), (other, there, here)]
        for each, _, to in moves:
            self._patch_of[each] = to
        if self._day[here] != self._day[there] and not all(self._is_in_order(each) for each, _, _ in moves):
            for each, start, _ in moves:
                self._patch_of[each] = start
            return

        for each, start, to in moves:
            self.patches[start].remove(each)
            self.patches[to].append(each)
        sums[here] -= shift
        sums[there] += shift

    def _is_in_order(self, node: int) -> bool:
        day, patch_of = self._day, self._patch_of
        own = day[patch_of[node]]
        has_its_needs = all(day[patch_of[other]] <= own for other in self._needs[node])
        return has_its_needs and all(day[patch_of[other]] >= own for other in self._needed_by[node])


def _pull(total: complex, count: int) -> float:
    """A patch's cost is the sum of its places' squares, which no step changes in all, less this."""
    return (total.real * total.real + total.imag * total.imag) / count
