"""The two steps of Ghosh's MILP method that need no geometry: a k-cover, and a Steiner tree to connect it."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import networkx as nx
import numpy as np
import pulp

from planner.core.compiled import Bools, Floats, Ints
from planner.core.limit import Limit
from planner.core.milp import run_until_interrupted
from planner.cover.problem import Cover, pieces_of


@dataclass(frozen=True, eq=False)
class KCover:
    amounts: Ints | None  # of each column; None where no cover was found in time
    bound: float  # infinite where it is proved that there is none
    optimal: bool


class _Highs(pulp.HiGHS):  # type: ignore[misc]
    """PuLP's own call is deaf to Ctrl-C."""

    def callSolver(self, lp: Any) -> None:
        if run_until_interrupted(lp.solverModel, has_integers=True):
            raise KeyboardInterrupt


def k_cover(
    cover: Cover,
    cost: Floats,
    most: Ints,
    limit: Limit,
    add_rows: Callable[[Any, list[Any]], None] = lambda program, amounts: None,
) -> KCover:
    """Equations 20 and 21: whole numbers of sensors, up to `most` at each column, at the least cost.

    `add_rows` may constrain PuLP's program further, given its variable for each column.
    """
    program = pulp.LpProblem("k_cover", pulp.LpMinimize)
    amounts = [program.add_variable(f"n{i}", 0, int(upper), pulp.LpInteger) for i, upper in enumerate(most)]
    program += pulp.LpAffineExpression(zip(amounts, cost.tolist(), strict=True))
    for (start, end), need in zip(itertools.pairwise(cover.matrix.indptr), cover.need, strict=True):
        viewers = cover.matrix.indices[start:end]
        program += pulp.LpAffineExpression((amounts[column], 1) for column in viewers) >= int(need)
    add_rows(program, amounts)

    program.solve(_Highs(msg=False, gapRel=0, timeLimit=max(limit.seconds_left, 0.01)))
    info = program.solverModel.getInfo()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return KCover(None, math.inf if program.status == pulp.LpStatusInfeasible else 0.0, optimal=False)

    bound = info.mip_dual_bound
    found = np.array([round(amount.value() or 0) for amount in amounts], np.int64)
    return KCover(found, bound if math.isfinite(bound) else 0.0, program.sol_status == pulp.LpSolutionOptimal)


def steiner_relays(links: Ints, chosen: Bools, cost: Floats) -> Bools:
    """Columns that join the chosen ones, as far as the links can: at most twice the cheapest tree's weight.

    Each piece of the choice is collapsed to one terminal. The tree is that of Kou, Markowsky and Berman,
    built in Mehlhorn's quicker way.
    """
    piece = pieces_of(links[chosen[links].all(axis=1)], len(chosen))
    price = np.zeros(len(chosen))
    price[piece[~chosen]] = cost[~chosen]
    edges = np.unique(np.sort(piece[links], axis=1), axis=0)
    edges = edges[edges[:, 0] != edges[:, 1]]

    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(*edges.T.tolist(), price[edges].mean(axis=1).tolist(), strict=True))
    terminals = set(piece[chosen].tolist())
    used = set()
    for part in nx.connected_components(graph):
        if len(ends := sorted(part & terminals)) > 1:
            used |= set(nx.approximation.steiner_tree(graph.subgraph(part).copy(), ends, method="mehlhorn"))
    return np.isin(piece, list(used)) & ~chosen
