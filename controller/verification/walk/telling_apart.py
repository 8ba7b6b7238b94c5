"""Which targets the sensors' answers tell apart, and the masks that would part the rest.

The planner takes `sense_m` for a sharp edge, and a camera sees farther than that. So one may report a target
that the plan has it silent at. Masking that bearing makes the plan true, unless a target that the camera must
see lies the same way. Masks are chosen greedily, for one confused pair after another.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from agent.protocol import Interval, is_masked
from controller.evidence import MOST_MASKS
from controller.matches import Answer
from controller.verification.walk.answers import holds, width_deg
from controller.verification.walk.masks import HEADING_ERROR_DEG

Flags = NDArray[np.bool_]  # a row for each target, and a column for each sensor

KEPT_CLEAR_DEG = HEADING_ERROR_DEG + 2  # between a mask and a target that must stay in view


def told_apart(reports: Flags, silent: Flags) -> Flags:
    """For each pair of targets: whether some sensor reports the one and is silent at the other."""
    one_way = reports.astype(np.float32) @ silent.astype(np.float32).T > 0
    return np.asarray(one_way | one_way.T)


@dataclass(frozen=True, eq=False)
class Sets:
    """The answers of the sensors of one `[coverage]` table, at its targets."""

    answers: Mapping[str, Sequence[Answer]]
    planned: Flags

    @property
    def sensors(self) -> list[str]:
        return list(self.answers)

    def having(self, state: str) -> Flags:
        columns = [[each.state == state for each in own] for own in self.answers.values()]
        return np.array(columns, bool).reshape(self.planned.shape[::-1]).T

    @cached_property
    def reports(self) -> Flags:
        return self.having("reports")

    @cached_property
    def is_tried(self) -> Flags:
        """For each target."""
        return np.asarray(~self.having("unwatched").all(axis=1))

    @cached_property
    def apart(self) -> Flags:
        return told_apart(self.reports, self.having("silent")) | np.eye(len(self.planned), dtype=bool)

    @cached_property
    def _confirmed(self) -> Flags:
        columns = [[each.is_confirmed for each in own] for own in self.answers.values()]
        return np.array(columns, bool).reshape(self.planned.shape[::-1]).T

    def let_down(self) -> Iterator[tuple[int, str]]:
        """Each target and sensor by which the plan tells two targets apart, where two visits did not."""
        for pair in np.argwhere(np.triu(~self.apart)).tolist():
            telling = np.flatnonzero(self.planned[pair[0]] != self.planned[pair[1]]).tolist()
            if self._confirmed[np.ix_(pair, telling)].all():
                yield from (
                    (row, self.sensors[at]) for row in pair for at in telling if self.planned[row, at]
                )

    @cached_property
    def same(self) -> Flags:
        """The pairs that nothing could yet tell apart. One visit may be unlucky, so it takes two."""
        unconfirmed, unclear = ~self._confirmed, self.having("unclear")
        may_report = self.reports | unclear | (unconfirmed & self.planned)
        may_be_silent = self.having("silent") | unclear | unconfirmed
        same = ~(told_apart(may_report, may_be_silent) | self.apart)
        return np.asarray(same & self.reports.any(axis=1))


def masks_to_part(sets: Sets, in_force: Mapping[str, Sequence[Interval]]) -> dict[str, list[Interval]]:
    """By camera, the sectors to mask besides those `in_force`. None where they would part no more pairs."""
    search = _Search(sets, in_force)
    at_first = len(search.confused())
    given_up: set[tuple[int, int]] = set()
    while pair := next((each for each in search.confused() if each not in given_up), None):
        if not search.part(pair):
            given_up.add(pair)
    return search.masks if len(search.confused()) < at_first else {}


class _Search:
    def __init__(self, sets: Sets, in_force: Mapping[str, Sequence[Interval]]) -> None:
        self.masks: dict[str, list[Interval]] = {}
        self._sets, self._in_force = sets, in_force
        self._reports, self._silent = sets.reports.copy(), sets.having("silent")
        self._open = np.triu(np.outer(sets.is_tried, sets.is_tried), 1)

    def confused(self) -> list[tuple[int, int]]:
        is_confused = self._open & ~told_apart(self._reports, self._silent)
        return [(one, other) for one, other in np.argwhere(is_confused).tolist()]

    def part(self, pair: tuple[int, int]) -> bool:
        """By the mask that leaves the fewest pairs confused, if any parts these two."""
        parting = self._reports.astype(np.float32) @ self._silent.astype(np.float32).T
        best = None
        for column, sector in self._candidates(pair):
            reports, silent = self._masked(column, sector)
            before = np.outer(self._reports[:, column], self._silent[:, column])
            one_way = parting - before + np.outer(reports, silent) > 0
            apart = one_way | one_way.T
            score = int((self._open & ~apart).sum()), width_deg(sector)
            if apart[pair] and (best is None or score < best[0]):
                best = score, column, sector, reports, silent
        if best is None:
            return False

        _, column, sector, reports, silent = best
        self._reports[:, column], self._silent[:, column] = reports, silent
        self.masks.setdefault(self._sets.sensors[column], []).append(sector)
        return True

    def _candidates(self, pair: tuple[int, int]) -> Iterator[tuple[int, Interval]]:
        for column, (node, answers) in enumerate(self._sets.answers.items()):
            if len(self._in_force.get(node, ())) + len(self.masks.get(node, ())) >= MOST_MASKS:
                continue
            needed = list(compress(answers, self._sets.planned[:, column]))
            for kept, hidden in (pair, pair[::-1]):
                sector = answers[hidden].sector
                if not sector or not self._reports[kept, column] or self._silent[hidden, column]:
                    continue
                if any(holds(mask, sector) for mask in self._in_force.get(node, ())):
                    continue  # someone passed by beside it, which another visit settles
                if not any(each.state == "unwatched" or _is_cut(each, sector) for each in needed):
                    yield column, sector

    def _masked(self, column: int, sector: Interval) -> tuple[Flags, Flags]:
        """Which targets that camera would then report, and at which it would be silent."""
        answers = self._sets.answers[self._sets.sensors[column]]
        is_cut = np.array([_is_cut(each, sector) for each in answers])
        is_hidden = np.array([each.sector is not None and holds(sector, each.sector) for each in answers])
        return self._reports[:, column] & ~is_cut, self._silent[:, column] | is_hidden


def _is_cut(answer: Answer, mask: Interval) -> bool:
    """Whether the mask comes so near that target that `coverage` would not count it as seen."""
    kept_clear = mask[0] - KEPT_CLEAR_DEG, mask[1] + KEPT_CLEAR_DEG
    return answer.own_deg is not None and is_masked(answer.own_deg, [kept_clear])
