"""Ramsden's semidefinite relaxation (§4.2), solved by Clarabel. `spectral.py` bounds its branches with it.

Each candidate has an amount x, and each pair an amount w that stands for the product of their two. With
k = faults + 1 and γ a little above `faults`, the matrix

    X = L(w) + k·diag(1 - x) + c·W - γ·I

must be positive semidefinite. L(w) is the Laplacian whose links weigh w, and W has w off its diagonal and x
on it. For a whole choice this says just that λ₂ ≥ γ: the second term lifts the candidates that are left out
above γ, and the third lifts the eigenvalue 0 of those that are chosen. The thesis leaves c open. Ours is k,
which is enough for a choice of one node.
"""

import math
from collections.abc import Sequence

import clarabel
import numpy as np
from scipy import sparse

from planner.core.compiled import Bools, Floats, Ints
from planner.core.limit import Limit
from planner.core.milp import Program
from planner.methods.ramsden.laplacian import EPSILON

_TOLERANCE = 1e-6
_BOUND_MARGIN = 1e-4  # of the objective, so that an error within the tolerance cannot close a branch
_SNAP = 1e-4  # an interior point comes only this near to 0 or 1


def relax(
    linear: Program, links: sparse.csr_array, faults: int, needing_neighbours: Sequence[int], limit: Limit
) -> tuple[Floats | None, float]:
    """The amounts and a bound, for the columns and rows of `linear` under the semidefinite constraint.

    There are no amounts if Clarabel did not finish, and the bound is then 0; or if it proved that there are
    none, and the bound is infinite. Columns that are held at 0 are left out, which shrinks the matrix.
    """
    kept = np.flatnonzero(linear.upper > 0)
    first, second = np.triu_indices(len(kept), 1)
    is_link = links[kept].toarray()[:, kept][first, second]

    program = _over(linear, kept)
    products = program.columns(np.zeros(len(first)), upper=math.inf)
    _add_product_rules(program, products, first, second)
    _add_degree_rules(program, products, first, second, is_link, np.isin(kept, needing_neighbours), faults)

    scale = program.costs.max() or 1.0
    rows, most = _as_upper_limits(program)
    entries, constant = _matrix_entries(len(kept), first, second, is_link, faults)
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((program.width, program.width)),
        program.costs / scale,
        sparse.csc_matrix(sparse.vstack([rows, -entries])),
        np.concatenate([most, constant]),
        [clarabel.NonnegativeConeT(len(most)), clarabel.PSDTriangleConeT(len(kept))],
        _settings(limit),
    ).solve()

    if solution.status != clarabel.SolverStatus.Solved:
        return None, math.inf if solution.status == clarabel.SolverStatus.PrimalInfeasible else 0.0
    amounts = np.zeros(linear.width)
    amounts[kept] = solution.x[: len(kept)]
    amounts = np.where(np.abs(amounts - amounts.round()) < _SNAP, amounts.round(), amounts)
    return amounts, max(scale * solution.obj_val_dual * (1 - _BOUND_MARGIN), 0.0)


def least_second_value(size: int, faults: int) -> float:
    """γ. With no faults it is the λ₂ of a chain, which no connected network of that size is below."""
    chain = 2 - 2 * math.cos(math.pi / max(size, 3))
    return faults + EPSILON if faults else chain - EPSILON


def _over(linear: Program, kept: Ints) -> Program:
    matrix, least, most = linear.assembled()
    program = Program()
    program.columns(linear.costs[kept], lower=linear.lower[kept])
    program.rows_of(matrix[:, kept], least=least, most=most)
    return program


def _add_product_rules(program: Program, products: Ints, first: Ints, second: Ints) -> None:
    """Equations 4.6 to 4.8, which make w the product wherever the two amounts are whole."""
    each = np.arange(len(products))
    for end in (first, second):
        program.rows(len(each), (each, products, 1), (each, end, -1), most=0)
    program.rows(len(each), (each, first, 1), (each, second, 1), (each, products, -1), most=1)


def _add_degree_rules(
    program: Program, products: Ints, first: Ints, second: Ints, is_link: Bools, applies: Bools, faults: int
) -> None:
    """Equation 4.4: a chosen node has more than `faults` links."""
    nodes = np.flatnonzero(applies)
    ends = [(end[is_link & applies[end]], products[is_link & applies[end]], 1) for end in (first, second)]
    program.rows_by_label((nodes, nodes, -(faults + 1)), *ends, least=0)


def _as_upper_limits(program: Program) -> tuple[sparse.csr_array, Floats]:
    """Its rows and its columns' limits, all as `rows @ x <= most`."""
    matrix, least, most = program.assembled()
    columns = sparse.eye_array(program.width)
    rows = sparse.vstack([matrix, -matrix, columns, -columns], format="csr")
    limits = np.concatenate([most, -least, program.upper, -program.lower])
    return rows[np.flatnonzero(np.isfinite(limits))], limits[np.isfinite(limits)]


def _matrix_entries(
    size: int, first: Ints, second: Ints, is_link: Bools, faults: int
) -> tuple[sparse.csr_array, Floats]:
    """X as `entries @ (x, w) + constant`.

    Clarabel takes the upper triangle column by column, with what is off the diagonal times √2. Since c = k,
    x drops out of the diagonal, and what is left there is k - γ and the node's links.
    """

    def place(row: Ints, column: Ints) -> Ints:
        return column * (column + 1) // 2 + row

    lift = faults + 1
    diagonal = place(np.arange(size), np.arange(size))
    triangle = Program()
    triangle.columns(np.zeros(size))
    products = triangle.columns(np.zeros(len(first)))
    triangle.rows(
        size + len(first),
        (place(first, second), products, math.sqrt(2) * (lift - is_link.astype(float))),
        *((diagonal[end[is_link]], products[is_link], 1) for end in (first, second)),
    )

    constant = np.zeros(triangle.height)
    constant[diagonal] = lift - least_second_value(size, faults)
    return triangle.assembled()[0], constant


def _settings(limit: Limit) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1  # so that a run repeats exactly
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    settings.time_limit = limit.seconds_left
    return settings
