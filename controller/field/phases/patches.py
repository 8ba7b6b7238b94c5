"""Balanced clustering with precedence: a compact patch of nodes for each crew and day.

Days are peeled off from the outside in, the last one first. What is left over then lies close round the
gateway, and not scattered along the edge. Each day is cut among the crews by recursive bisection.
`annealing.py` then improves the patches. `splitting.py` calls `patches_by_day`.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from controller.field.phases.annealing import Patch, annealed

Places = NDArray[np.float64]

NEAREST_TRIED = 12


def patches_by_day(
    xy: Places, remoteness_m: NDArray[np.float64], needs: Sequence[Collection[int]], crews: int, per_day: int
) -> list[list[Patch]]:
    """No node comes on an earlier day than one that it `needs`.

    A crew gets more than `per_day` only where more nodes need each other than all crews can put up in a day.
    """
    peeling = _Peeling(xy, remoteness_m, needs)
    last_first = []
    while peeling.is_left.any():
        last_first.append(peeling.take_a_day(crews, per_day))

    days = [bisected(xy, day, crews) for day in reversed(last_first)]
    return annealed(xy, needs, days, per_day)


def bisected(xy: Places, nodes: Sequence[int], parts: int) -> list[Patch]:
    """Into patches of even size, by cutting across the longest direction. None is empty."""
    parts = min(parts, len(nodes))
    if parts <= 1:
        return [sorted(nodes)]

    rows = np.array(sorted(nodes))
    offsets = xy[rows] - xy[rows].mean(axis=0)
    (xx, xy_moment), (_, yy) = offsets.T @ offsets
    angle = math.atan2(2 * xy_moment, xx - yy) / 2
    in_order = rows[np.argsort(offsets @ (math.cos(angle), math.sin(angle)), kind="stable")].tolist()

    first_parts = parts // 2
    cut = round(len(rows) * first_parts / parts)
    return [*bisected(xy, in_order[:cut], first_parts), *bisected(xy, in_order[cut:], parts - first_parts)]


class _Peeling:
    """A node can be taken only together with all that are left and need it."""

    def __init__(
        self,
        xy: Places,
        remoteness_m: NDArray[np.float64],
        needs: Sequence[Collection[int]],
    ) -> None:
        self._xy, self._remoteness_m, self._needs = xy, remoteness_m, needs
        self._needed_by: list[set[int]] = [set() for _ in needs]  # of those that are left
        for node, own in enumerate(needs):
            for other in own:
                self._needed_by[other].add(node)
        self.is_left = np.ones(len(xy), bool)

    def take_a_day(self, crews: int, per_day: int) -> list[int]:
        """An even share of what is left, over the fewest days that could hold it."""
        left, capacity = np.flatnonzero(self.is_left).tolist(), crews * per_day
        if len(left) <= capacity:
            return self._take(left)

        share = math.ceil(len(left) / math.ceil(len(left) / capacity))
        day: list[int] = []
        for crews_left in range(crews, 0, -1):
            day += self._take_a_patch(math.ceil((share - len(day)) / crews_left), capacity - len(day))
        return day or self._take(self._smallest_group(left, capacity))

    def _take_a_patch(self, size: int, room: int) -> list[int]:
        patch: list[int] = []
        while len(patch) < size and (group := self._next_group(patch, room - len(patch))):
            patch += self._take(group)
        return patch

    def _next_group(self, patch: Patch, room: int) -> set[int] | None:
        """To start a patch the most remote that fits, and after that the nearest to its middle."""
        left = np.flatnonzero(self.is_left)
        if not patch:
            in_order = left[np.argsort(-self._remoteness_m[left], kind="stable")].tolist()
            return next(filter(None, (self._group_of(node, room) for node in in_order)), None)

        apart_m2 = ((self._xy - self._xy[patch].mean(axis=0)) ** 2).sum(axis=1)
        best, best_m2 = None, math.inf
        for tried, node in enumerate(left[np.argsort(apart_m2[left], kind="stable")].tolist()):
            if best and (tried >= NEAREST_TRIED or apart_m2[node] >= best_m2):
                break
            if (group := self._group_of(node, room)) and (
                mean_m2 := apart_m2[sorted(group)].mean()
            ) < best_m2:
                best, best_m2 = group, mean_m2
        return best

    def _smallest_group(self, left: Sequence[int], more_than: int) -> set[int]:
        room = 2 * more_than
        while not (groups := list(filter(None, (self._group_of(node, room) for node in left)))):
            room *= 2
        return min(groups, key=len)

    def _group_of(self, node: int, room: int) -> set[int] | None:
        """The node with all that need it, unless they are more than `room`."""
        group, unread = {node}, [node]
        while unread and len(group) <= room:
            more = self._needed_by[unread.pop()] - group
            group |= more
            unread += more
        return group if len(group) <= room else None

    def _take(self, nodes: Collection[int]) -> list[int]:
        for node in nodes:
            self.is_left[node] = False
            for other in self._needs[node]:
                self._needed_by[other].discard(node)
        return sorted(nodes)
