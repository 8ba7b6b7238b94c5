"""A Lagrangian lower bound for set multicover, from the dual of the linear relaxation.

Any prices on the rows give a true bound, so stopping early only weakens it. They come from primal-dual hybrid
gradient (PDHG) steps, which need nothing but products with the matrix. The steps are in single precision, and
the best prices are valued again in double. `placement.certify`, `select` and Ramsden's `ChoiceProblem` call
it.
"""

import math

import numpy as np
import scipy.sparse

from planner.core.compiled import Floats
from planner.core.limit import Limit

_ROUNDS = 400


def lower_bound(
    matrix: scipy.sparse.csr_array, need: Floats, cost: Floats, limit: Limit | None = None
) -> float:
    """A bound on the least `cost @ x` with `matrix @ x >= need` and x between 0 and 1."""
    return bound_from(dual_prices(matrix, need, cost, limit), matrix, need, cost)


def bound_from(prices: Floats, matrix: scipy.sparse.csr_array, need: Floats, cost: Floats) -> float:
    return max(0.0, float(need @ prices + np.minimum(cost - matrix.T @ prices, 0).sum()))


def dual_prices(
    matrix: scipy.sparse.csr_array, need: Floats, cost: Floats, limit: Limit | None = None
) -> Floats:
    """Those of the rows that gave the best bound."""
    if matrix.nnz == 0 or not cost.any():
        return np.zeros(len(need))

    scale = float(cost[cost > 0].mean())
    rows = matrix.astype(np.float32)
    unit_cost = (cost / scale).astype(np.float32)
    sizes = abs(rows)
    balance = float(np.sqrt(rows.shape[0] / rows.shape[1]))
    column_step = np.float32(balance) / np.maximum(sizes.sum(axis=0), 1e-9)
    row_step = np.float32(1 / balance) / np.maximum(sizes.sum(axis=1), 1e-9)

    amount, price = np.zeros(rows.shape[1], np.float32), np.zeros(rows.shape[0], np.float32)
    wanted = need.astype(np.float32)
    best, best_price = 0.0, price
    for _ in range(_ROUNDS):
        reduced = unit_cost - rows.T @ price
        if (value := float(wanted @ price + np.minimum(reduced, 0).sum())) > best:
            best, best_price = value, price
        following = np.clip(amount - column_step * reduced, 0, 1)
        price = np.maximum(price + row_step * (wanted - rows @ (2 * following - amount)), 0)
        amount = following
        if limit and limit.reached:
            break

    return np.asarray(best_price.astype(float) * scale)


def rounded_up(bound: float, costs: Floats) -> float:
    """Where all costs are whole multiples of one step, so is any total."""
    thousandths = np.round(np.unique(costs) * 1000)
    if (
        not math.isfinite(bound)
        or not thousandths.any()
        or not np.allclose(thousandths, np.unique(costs) * 1000, 0)
    ):
        return bound
    step = float(np.gcd.reduce(thousandths.astype(np.int64))) / 1000
    return round(math.ceil(bound / step - 1e-6) * step, 9)
