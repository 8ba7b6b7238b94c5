"""Row weighting local search for connected set multicover, on fixed rows and columns.

`SwapSearch` looks for a valid choice under a cost ceiling, which is lowered each time that it is met. A large
choice is searched a part at a time, with the rest frozen. A choice that fails the network's requirement is
mended with relays, and the search gains a row that asks for one like them. `select` and `methods.unique` call
it; the default placement drives `SwapSearch` itself, in `placement.refine`.
"""

import math
from dataclasses import replace

import numpy as np

from planner.core.compiled import Bools, Ints
from planner.core.limit import Limit
from planner.cover.problem import CandidateSet, Cover, entries_of, pieces_of
from planner.cover.search.engine import SwapSearch
from planner.routing.network import Network

_STEPS_BETWEEN_CLOCKS = 2000
_LEAST_STEPS_CHARGED = 50
_MOST_FREE = 400  # the search keeps a table of chosen by all columns, so larger choices go part by part
_STEPS_PER_PART = 20_000
_MOST_GUESSED_ROWS = 200
_FIRST_SPLIT_WEIGHT = 5


def local_search(
    cover: Cover,
    candidate_set: CandidateSet,
    network: Network | None,
    start: Bools,
    floor: float,
    limit: Limit,
    rng: np.random.Generator,
    steps: float = math.inf,
) -> Bools:
    """The best valid choice found within `limit` and `steps`, or sooner on reaching `floor`."""
    best = start
    faults = candidate_set.faults

    def may_go_on() -> bool:
        return steps > 0 and not limit.reached and bool(candidate_set.cost @ best > floor + 1e-9)

    with limit.catching_ctrl_c():
        while may_go_on():
            frozen = best & ~_part_of(cover, best, rng)
            if frozen.any():
                frozen |= candidate_set.locked
            columns, part, part_candidates = _restricted(cover, candidate_set, frozen, best)
            chosen = np.append(best[columns], part_candidates.locked[len(columns) :])
            search = SwapSearch(replace(part_candidates, faults=faults), chosen, rng, _FIRST_SPLIT_WEIGHT)
            search.add_rows(part)

            while may_go_on():
                if frozen.any() and search.steps > _STEPS_PER_PART:
                    break
                ceiling = candidate_set.cost @ (best & ~frozen) - 1e-6 * candidate_set.cost.min()
                steps_before = search.steps
                found = search.run(ceiling, _STEPS_BETWEEN_CLOCKS)
                steps -= max(search.steps - steps_before, _LEAST_STEPS_CHARGED)
                if not found and search.steps == steps_before:
                    break  # no column can be spared
                if not found:
                    continue

                trial = frozen.copy()
                trial[columns] = search.best[: len(columns)]
                if network is not None and not network.holds(trial):
                    mended = network.reinforce(trial, candidate_set.cost)
                    search.add_rows(_one_more_like(candidate_set, trial, mended, columns, rng))
                    trial = mended if network.holds(mended) else best
                if candidate_set.cost @ trial < candidate_set.cost @ best:
                    best = trial
                elif len(search.weights) > len(part.need) + _MOST_GUESSED_ROWS:
                    break  # the guessed rows have piled up: start clean

            # A search that heeds faults can get stuck, so it takes turns with one that mends them afterwards.
            faults = 0 if faults else candidate_set.faults
    return best


def _part_of(cover: Cover, chosen: Bools, rng: np.random.Generator) -> Bools:
    """Some of the chosen columns that compete for the same rows; all of them if they are few."""
    if chosen.sum() <= _MOST_FREE:
        return chosen

    reached = np.zeros(len(chosen), bool)
    part = reached.copy()
    while (room := _MOST_FREE // 4 - part.sum()) > 0:
        reached |= cover.matrix.T @ (cover.matrix @ reached)
        fresh = np.flatnonzero(reached & chosen & ~part)
        if len(fresh) == 0:
            reached[rng.choice(np.flatnonzero(chosen & ~part))] = True
        part[rng.permutation(fresh)[:room]] = True
    return part


def _restricted(
    cover: Cover, candidate_set: CandidateSet, frozen: Bools, chosen: Bools
) -> tuple[Ints, Cover, CandidateSet]:
    """The columns that could stand in for the rest, then one locked column for each piece of the frozen."""
    if not frozen.any():
        return np.arange(len(candidate_set)), cover, candidate_set

    need = cover.need - cover.counts(frozen)
    rows = cover.matrix[np.flatnonzero(need > 0)]
    columns = np.flatnonzero(((rows.sum(axis=0) > 0) | chosen) & ~frozen)
    part = Cover(rows[:, columns], need[need > 0])
    if candidate_set.links is None:
        return columns, part, CandidateSet.priced(candidate_set.cost[columns])

    place = np.full(len(candidate_set), -1)
    place[columns] = np.arange(len(columns))
    pieces = pieces_of(candidate_set.links[frozen[candidate_set.links].all(axis=1)], len(candidate_set))
    place[frozen] = len(columns) + np.unique(pieces[frozen], return_inverse=True)[1]

    links = place[candidate_set.links]
    locked = np.arange(place.max() + 1) >= len(columns)
    cost = np.append(candidate_set.cost[columns], np.zeros(locked.sum()))
    group = np.zeros(len(cost), int)
    return (
        columns,
        part,
        CandidateSet(cost, locked, group, candidate_set.stock, links[(links >= 0).all(axis=1)]),
    )


def _one_more_like(
    candidate_set: CandidateSet, trial: Bools, mended: Bools, columns: Ints, rng: np.random.Generator
) -> Cover:
    """A guess at what the network lacks: one more column with the neighbours of one that mended it."""
    wanted = ~trial
    if (extras := np.flatnonzero(mended & ~trial)).size:
        heard = entries_of(candidate_set.link_matrix, rng.choice(extras, 1))[0]
        pair = rng.permutation(heard[trial[heard]])[:2]
        wanted = wanted & (candidate_set.link_matrix[pair].sum(axis=0) == len(pair))
    return Cover.of_one_row(wanted[columns], 1)
