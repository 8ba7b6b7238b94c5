"""Integer and linear programs for HiGHS. `Program` builds one, and `minimise` takes a matrix.

They go to `highspy` as sparse matrices, since a modelling library would build them term by term.
"""

import copy
import math
import threading
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from planner.core.limit import Limit

WAKE_EVERY_S = 0.1

Term = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows, columns and coefficients, which broadcast together
Options = dict[str, bool | int | float | str]


@dataclass(frozen=True, eq=False)
class Solution:
    values: NDArray[np.float64] | None  # None where nothing feasible was found
    objective: float  # of `values`; infinite without them
    bound: float  # no solution costs less; infinite where there is proven to be none
    optimal: bool
    duals: NDArray[np.float64] | None = None  # of the rows, for a solved program with no integers

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


class Program:
    """A program to minimise, built a block of columns or rows at a time. Columns are 0 or 1 by default."""

    def __init__(self) -> None:
        self.costs, self.lower, self.upper = np.empty(0), np.empty(0), np.empty(0)
        self.integer = np.empty(0, bool)
        self.height = 0
        self._entries: list[tuple[NDArray[Any], ...]] = [(np.empty(0), np.empty(0), np.empty(0))]
        self._row_limits = [np.empty((0, 2))]

    @property
    def width(self) -> int:
        return len(self.costs)

    def columns(
        self, costs: ArrayLike, *, lower: ArrayLike = 0, upper: ArrayLike = 1, integer: ArrayLike = True
    ) -> NDArray[np.int64]:
        """Add a column for each cost, and return their numbers."""
        first, count = self.width, np.size(costs)
        self.costs = np.append(self.costs, costs)
        self.lower = np.append(self.lower, _each(lower, count))
        self.upper = np.append(self.upper, _each(upper, count))
        self.integer = np.append(self.integer, _each(integer, count) > 0)
        return np.arange(first, self.width)

    def rows(
        self, count: int, *terms: Term, least: ArrayLike = -math.inf, most: ArrayLike = math.inf
    ) -> None:
        """Add `count` rows, which the terms number from 0. Terms at the same row and column add up."""
        for rows, columns, values in terms:
            entries = np.broadcast_arrays(np.add(rows, self.height), np.asarray(columns), np.asarray(values))
            self._entries.append(tuple(each.ravel() for each in entries))
        self._row_limits.append(np.column_stack([_each(least, count), _each(most, count)]))
        self.height += count

    def rows_by_label(self, *terms: Term, least: float = -math.inf, most: float = math.inf) -> None:
        """Like `rows`, but the terms name their rows by any numbers. Each distinct one gets a row."""
        labels = np.unique(np.concatenate([np.ravel(term[0]) for term in terms]))
        numbered = [
            (np.searchsorted(labels, np.asarray(rows)), columns, values) for rows, columns, values in terms
        ]
        self.rows(len(labels), *numbered, least=least, most=most)

    def rows_of(self, matrix: Any, *, least: ArrayLike = -math.inf, most: ArrayLike = math.inf) -> None:
        """Add the rows of a sparse matrix, whose columns are the program's first."""
        entries = sparse.coo_array(matrix)
        self.rows(matrix.shape[0], (entries.row, entries.col, entries.data), least=least, most=most)

    def copy(self) -> "Program":
        """One to which rows can be added without changing this."""
        twin = copy.copy(self)
        twin._entries, twin._row_limits = list(self._entries), list(self._row_limits)
        return twin

    def assembled(self) -> tuple[sparse.csr_array, NDArray[np.float64], NDArray[np.float64]]:
        """The matrix, and the least and the most of each row."""
        rows, columns, values = (np.concatenate(each) for each in zip(*self._entries, strict=True))
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix = sparse.csr_array((values, places), shape=(self.height, self.width))
        matrix.eliminate_zeros()
        least, most = np.vstack(self._row_limits).T
        return matrix, least, most

    def solve(self, limit: Limit, start: ArrayLike | None = None, options: Options | None = None) -> Solution:
        """The arguments are as for `minimise`."""
        return minimise(
            self.costs,
            *self.assembled(),
            lower=self.lower,
            upper=self.upper,
            integer=self.integer,
            start=start,
            limit=limit,
            options=options,
        )


def minimise(
    costs: ArrayLike,
    matrix: Any,
    row_lower: ArrayLike = -math.inf,
    row_upper: ArrayLike = math.inf,
    *,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = math.inf,
    integer: ArrayLike = False,
    start: ArrayLike | None = None,
    limit: Limit | None = None,
    options: Options | None = None,
) -> Solution:
    """The least `costs @ x` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    Bounds and `integer` are one value for all, or one each. `start` is a solution to improve on, in
    which NaN leaves a value for HiGHS to fill in. `options` are HiGHS's own. Ctrl-C ends the `limit`, and the
    best solution so far is returned; with no limit it is raised.
    """
    columns = sparse.csc_array(matrix, dtype=float)
    columns.sum_duplicates()
    height, width = columns.shape
    if width == 0:
        return _without_variables(_each(row_lower, height), _each(row_upper, height))

    highs = highspy.Highs()
    seconds = limit.seconds_left if limit else math.inf
    settings = {"output_flag": False, "time_limit": seconds, "mip_rel_gap": 0.0}
    for name, value in (settings | (options or {})).items():
        _require(highs.setOptionValue(name, value), f"the option {name} = {value!r}")

    whole = _each(integer, width).astype(np.int32)
    status = highs.passModel(
        *(width, height, columns.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0),
        *(_each(costs, width), _each(lower, width), _each(upper, width)),
        *(_each(row_lower, height), _each(row_upper, height)),
        *(columns.indptr.astype(np.int32), columns.indices.astype(np.int32), columns.data, whole),
    )
    _require(status, "the program")

    if start is not None:
        values = _each(start, width)
        known = np.flatnonzero(~np.isnan(values)).astype(np.int32)
        highs.setSolution(len(known), known, values[known])

    if run_until_interrupted(highs, bool(whole.any())):
        if limit is None:
            raise KeyboardInterrupt
        limit.interrupt()
    return _read(highs, bool(whole.any()))


def _each(values: ArrayLike, count: int) -> NDArray[np.float64]:
    return np.array(np.broadcast_to(np.asarray(values, float), count))


def _require(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS refused {what}")


def _without_variables(row_lower: NDArray[np.float64], row_upper: NDArray[np.float64]) -> Solution:
    if (row_lower > 0).any() or (row_upper < 0).any():
        return Solution(None, math.inf, math.inf, optimal=False)
    return Solution(np.empty(0), 0.0, 0.0, optimal=True, duals=np.zeros(len(row_lower)))


def run_until_interrupted(highs: Any, has_integers: bool) -> bool:
    """Solve in a thread, since Python hears Ctrl-C only between its own steps. True if it was pressed."""
    stop, done = threading.Event(), threading.Event()

    def stop_if_asked(event: Any) -> None:
        if stop.is_set():
            event.interrupt()

    def solve() -> None:
        try:
            highs.run()
        finally:
            done.set()

    hooks = [highs.cbMipInterrupt] if has_integers else [highs.cbSimplexInterrupt, highs.cbIpmInterrupt]
    for hook in hooks:
        hook.subscribe(stop_if_asked)

    thread = threading.Thread(target=solve, daemon=True)
    thread.start()
    try:
        while not done.wait(WAKE_EVERY_S):
            pass
    except KeyboardInterrupt:
        stop.set()
    thread.join()
    return stop.is_set()


def _read(highs: Any, has_integers: bool) -> Solution:
    status, info, found = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Solution(None, math.inf, math.inf, optimal=False)

    optimal = status == highspy.HighsModelStatus.kOptimal
    feasible = optimal or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    objective = info.objective_function_value if feasible else math.inf
    bound = objective if optimal else -math.inf
    if has_integers and info.valid and info.mip_node_count >= 0:
        bound = min(info.mip_dual_bound, objective)

    values = np.array(found.col_value) if feasible else None
    duals = np.array(found.row_dual) if optimal and found.dual_valid else None
    return Solution(values, objective, bound, optimal, duals)
