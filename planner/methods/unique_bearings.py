"""Among layouts of one cost, those in which each camera has the targets on different bearings.

A camera sees beyond its safe range, so in the field it is masked towards each target that it must not report.
That cannot be done for a target that lies in line with one that it must see. So each new sensor is exchanged
for a candidate that leaves fewer pairs hanging on such a target. `unique_draft` calls `with_clear_bearings`.
"""

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.core.limit import Limit
from planner.methods.ramsden.pool import Pool
from planner.placement.spots import NEW
from planner.placement.unique_coverage import Signatures, UniqueTargets

_PACE_M = 1.5  # how far from a target someone moves about, with the error of their fix
_CLEAR_DEG = 6.0  # besides that, for the errors of a heading and of a mask
_TRIES = 5  # of a sensor's best candidates, since one may break the network


def with_clear_bearings(pool: Pool, tables: list[UniqueTargets], chosen: Bools, limit: Limit) -> Bools:
    """One sweep over the new sensors. The choice still holds, and costs no more."""
    spots, chosen = pool.spots, chosen.copy()
    columns = [_Columns(pool, targets, each) for targets, each in zip(tables, pool.signatures, strict=True)]
    for column in np.flatnonzero(chosen & (spots["standing"] == NEW) & ~spots["locked"]).tolist():
        if limit.reached:
            break
        others = chosen.copy()
        others[column] = False
        scores = np.sum([each.scores(others) for each in columns], axis=0)
        is_better = (scores > scores[column]) & ~chosen & (spots["kind"] == spots["kind"][column])
        better = np.flatnonzero(is_better & (spots["cost"] <= spots["cost"][column]))

        for candidate in better[np.argsort(-scores[better], kind="stable")][:_TRIES].tolist():
            trial = others.copy()
            trial[candidate] = True
            if pool.holds(trial):
                chosen = trial
                break
    return chosen


class _Columns:
    """A row for each target of one table, and a column for each candidate."""

    def __init__(self, pool: Pool, targets: UniqueTargets, signatures: Signatures) -> None:
        self._k = targets.demand.point_k[targets.demand.point_k > 0]
        self._sees, self._misses = signatures.surely.toarray().astype(bool), signatures.maybe.toarray() == 0
        self._can_be_masked = self._misses & ~_in_line(targets.points, pool.spots["xy"], self._sees)

    def scores(self, others: Bools) -> Floats:
        """By candidate: the pairs that it parts clearly and `others` do not; -inf if it will not do."""
        covers = self._sees[self._sees[:, others].sum(axis=1) < self._k].all(axis=0)
        will_do = covers & self._parting(self._misses, others).all(axis=0)
        return np.where(will_do, self._parting(self._can_be_masked, others).sum(axis=0), -np.inf)

    def _parting(self, silent: Bools, others: Bools) -> Bools:
        """A row for each pair that `others` do not part, with the candidates that would."""
        one_way = self._sees[:, others].astype(np.float32) @ silent[:, others].astype(np.float32).T > 0
        one, other = np.nonzero(np.triu(~(one_way | one_way.T), 1))
        return np.asarray((self._sees[one] & silent[other]) | (self._sees[other] & silent[one]))


def _in_line(points: Floats, eyes: Floats, sees: Bools) -> Bools:
    """Whether each eye has each target on nearly the bearing of one that it must see."""
    east, north = (points[:, None, axis] - eyes[:, axis] for axis in (0, 1))
    bearings_deg = np.degrees(np.arctan2(east, north))
    half_widths_deg = np.degrees(np.arctan2(_PACE_M, np.hypot(east, north)))

    in_line = np.zeros(sees.shape, bool)
    for row, seen_by in enumerate(sees):
        turns_deg = np.abs((bearings_deg[:, seen_by] - bearings_deg[row, seen_by] + 180) % 360 - 180)
        in_line[:, seen_by] |= (
            turns_deg < half_widths_deg[:, seen_by] + half_widths_deg[row, seen_by] / 2 + _CLEAR_DEG
        )
    return in_line
