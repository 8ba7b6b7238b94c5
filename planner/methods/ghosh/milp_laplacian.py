"""Ghosh's joint MILP (§5): the k-cover, with connectivity as affine inequalities on the network's Laplacian.

A network of n nodes with Laplacian L has λ₂ ≥ 1, and so is connected, if L + 11ᵀ − I is positive
semidefinite. The paper asks for diagonal dominance instead, which is stronger, and leaves out the algebra. In
the row of a node with d neighbours, the diagonal is d, and there is a 1 for each of the n − 1 − d nodes that
it does not hear. So dominance is 2d ≥ n − 1: each node hears at least half of the others. No other weight on
11ᵀ or on I lets more networks pass.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pulp
import scipy.sparse

from planner.core.compiled import Bools, Ints
from planner.core.errors import InputError
from planner.core.limit import Limit
from planner.core.wording import counted
from planner.cover.problem import Cover
from planner.methods.draft import Draft
from planner.methods.ghosh import milp
from planner.methods.ghosh.grid import Grid, grid_of
from planner.methods.ghosh.hierarchy import k_of_cells, tables_of
from planner.methods.ghosh.k_cover import KCover, k_cover
from planner.methods.spacing import with_room
from planner.placement import mesh
from planner.placement.problem import PlacementProblem
from planner.placement.solve import Placer
from planner.placement.spots import NEW, Spots, joined

MOST_COLUMNS = 1000  # the inequalities pair each with every other
_SHARE_FOR_THE_STEINER_TREE = 0.3
_MOST_NODES_OVER_STEINER = 3  # the paper's budget N, as a multiple of the nodes with the Steiner tree


def laplacian_draft(placer: Placer, problem: PlacementProblem, start: Spots, limit: Limit) -> Draft:
    """The Steiner tree's layout comes first. It sets the budget, and stands where this program finds none."""
    grid = grid_of(placer.site)
    pool = joined(start, _offered(problem, grid, placer.rng))
    if len(pool) > MOST_COLUMNS:
        raise InputError(
            f'{placer.site.path}: the method "milp-laplacian" is for small sites, with up to '
            f"{MOST_COLUMNS:,} choices of place and device, and this one has {len(pool):,}; "
            "raise [methods] cell_m, or use --method milp."
        )

    steiner = milp.milp_draft(placer, problem, start, limit.part(_SHARE_FOR_THE_STEINER_TREE))
    budget = _MOST_NODES_OVER_STEINER * len(steiner.layout)
    found = KCover(None, 0.0, optimal=False)
    if not limit.reached:
        placer.progress(f"Covering and connecting at once, with {counted(len(pool), 'choice')}")
        with limit.catching_ctrl_c():
            found = _solve(problem, grid, pool, budget, limit.on_the_clock())

    if found.amounts is None:
        reason = "Time ran out with no layout"
        if found.bound == np.inf:
            reason = f"There is no layout of up to {counted(budget, 'node')}"
        note = (
            f"{reason} in which each node hears half of the others, as the Laplacian's inequalities ask. "
            "So this plan is milp's, connected by the Steiner tree."
        )
        return replace(steiner, method="milp", notes=[note, *steiner.notes])

    chosen = np.repeat(pool, found.amounts)[len(start) :]
    chosen["uid"] = problem.new_spots(chosen["xy"], chosen["kind"], placer.rng)["uid"]
    notes = [
        "Each node hears at least half of the others, so the Laplacian's inequalities hold. "
        f"With the Steiner tree in their place, milp takes {counted(len(steiner.layout), 'node')}."
    ]
    if not found.optimal:
        notes.append("Time ran out before this layout was proved the cheapest that meets them.")
    return Draft(joined(start, with_room(problem, chosen, start)), notes)


def _offered(problem: PlacementProblem, grid: Grid, rng: np.random.Generator) -> Spots:
    """Each kind of sensor and of relay, at each place."""
    sensors = {int(kind) for kind in problem.for_sale for each in problem.demands if each.counts[kind]}
    kinds = sorted(sensors.union(mesh.relay_kinds(problem)))
    return joined(*(milp.places_for(problem, grid, kind, rng) for kind in kinds))


def _solve(problem: PlacementProblem, grid: Grid, pool: Spots, budget: int, limit: Limit) -> KCover:
    tables = tables_of(problem)
    wanted = [(k_of_cells(demands, grid) * grid.open).ravel() for demands in tables]
    stands = pool["standing"] != NEW
    deepest = max(1, *(int(k.max()) for k in wanted))
    most = np.where(stands | (problem.poles is not None), 1, deepest)

    in_sight = milp.visibility(problem, grid, pool)
    covers = []
    for demands, k in zip(tables, wanted, strict=True):
        sees = scipy.sparse.csr_array(in_sight.multiply(demands[0].counts[pool["kind"]]))
        sees.eliminate_zeros()
        need = np.minimum(k, sees @ most)
        covers.append(Cover(sees, need).rows(need > 0))

    hears = np.eye(len(pool), dtype=bool)
    a, b = milp.cell_links(problem, grid, pool).T
    hears[a, b] = hears[b, a] = True
    # Two kinds cannot share one of the map's candidates. In a cell, they are nudged apart.
    clashes = problem.clashes(pool) if problem.poles is not None else np.empty((0, 2), np.int64)
    rows = partial(add_dominance, hears, stands, clashes, budget)
    return k_cover(Cover.stacked(covers, len(pool)), np.where(stands, 0.0, pool["cost"]), most, limit, rows)


def add_dominance(
    hears: Bools, stands: Bools, clashes: Ints, budget: int, program: Any, amounts: list[Any]
) -> None:
    """For each place that is used, 2d ≥ n − 1. `hears` has each place hear itself, so its sum is d + 1.

    Which places are used is still to be decided, so each row has a switch that lifts it by the whole budget.
    """
    total = program.add_variable("total", 0, budget)
    program += pulp.lpSum(amounts) == total
    for one, other in clashes:
        program += amounts[one] + amounts[other] <= 1

    for place, amount in enumerate(amounts):
        is_used = program.add_variable(f"used{place}", 0, 1, pulp.LpInteger)
        program += amount <= amount.upBound * is_used
        if stands[place]:
            program += amount == 1
        heard = pulp.LpAffineExpression((amounts[other], 2) for other in np.flatnonzero(hears[place]))
        program += heard - total >= 1 - (budget + 1) * (1 - is_used)
