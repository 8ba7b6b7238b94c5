"""The `spectral` method: branch and cut for the cheapest cover that meets the eigenvalue condition.

Each branch is first a linear program, with eigenvector cuts and the separator cuts that the condition
implies. One that this leaves open is bounded by the thesis's semidefinite relaxation over the same rows,
where the candidates are few and while its share of the time lasts. Some relaxations are rounded, to give a
choice to beat. `over_candidates.spectral_draft` and `select` call it.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import highspy
import numpy as np

from planner.core.compiled import Bools, Floats, Ints
from planner.core.limit import Limit
from planner.core.milp import Program
from planner.cover.bound import rounded_up
from planner.cover.cuts import Cut, add_cuts, add_supply_rules, neighbour_rules, piece_cuts, size_rules
from planner.cover.separators import Separators
from planner.methods.ramsden import semidefinite
from planner.methods.ramsden.choice_problem import ChoiceProblem, Outcome
from planner.methods.ramsden.laplacian import eigenvector_cut, rounded

# Candidates. One solve takes time as their fourth power: see `benchmarks.papers ramsden relaxations`.
MOST_FOR_SEMIDEFINITE = 64
_SEMIDEFINITE_SHARE = 0.5  # of the time
_SEMIDEFINITE_PER_EFFORT = 10
_NODES_PER_EFFORT = 2000
_ROOT_ROUNDS = 12
_TRIES_AT_THE_ROOT = 60
_TRIES_AT_A_CHOICE = 6
_MOST_KEPT_CUTS = 600  # later ones only steer the branching, which keeps each program quick
_FIRST_ROUNDINGS = 10
_NODES_PER_ROUNDING = 100
_WHOLE = 1e-6  # an amount this near to 0 or 1 is whole


@dataclass(frozen=True)
class _Branch:
    bound: float
    taken: tuple[int, ...] = ()
    refused: tuple[int, ...] = ()


def cheapest(problem: ChoiceProblem, limit: Limit, *, linear_only: bool = False) -> Outcome:
    """The bound is on choices that meet the condition. A valid choice that does not may cost less."""
    is_small = len(problem.candidate_set) <= MOST_FOR_SEMIDEFINITE
    tree = _Tree(problem, limit, may_tighten=is_small and not linear_only)
    with limit.catching_ctrl_c():
        tree.search()

    cost = problem.cost_of(tree.best)
    bound = min([cost, *(branch.bound for branch in tree.open)])
    return Outcome(
        tree.best, bound, bound >= cost - 1e-7, branches=tree.visited, semidefinite_branches=tree.tightened
    )


def relaxation_used(problem: ChoiceProblem, outcome: Outcome) -> str:
    """A sentence for the plan's notes."""
    if outcome.semidefinite_branches:
        share = f"{outcome.semidefinite_branches:,} of {outcome.branches:,}"
        rest = ", and linear cuts the rest" * (outcome.semidefinite_branches < outcome.branches)
        return f"The semidefinite relaxation, solved by Clarabel, bounded {share} branches{rest}."

    why = "which was not needed or did not finish"
    if len(problem.candidate_set) > MOST_FOR_SEMIDEFINITE:
        why = f"which takes at most {MOST_FOR_SEMIDEFINITE} candidates and nodes in place"
    return f"Linear cuts stood in for the semidefinite relaxation, {why}."


class _Tree:
    def __init__(self, problem: ChoiceProblem, limit: Limit, may_tighten: bool) -> None:
        self.problem = problem
        self.limit = limit
        self.size = len(problem.candidate_set)
        self.best: Bools | None = None
        self.open = [_Branch(0.0)]
        self.visited = 0
        self.tightened = 0
        self._may_tighten = may_tighten
        self._tightening_limit = limit.part(_SEMIDEFINITE_SHARE)
        self._crossings = problem.faults + 1
        self._kept = 0
        self._rows_known = 0
        self._separators = Separators(
            problem.cover, problem.candidate_set, self._crossings, np.random.default_rng(0)
        )

        self._rows = Program()  # a copy of what HiGHS holds, for the semidefinite relaxation
        self._rows.columns(problem.candidate_set.cost)
        self._program = highspy.Highs()
        self._program.setOptionValue("output_flag", False)
        self._program.addVars(self.size, np.zeros(self.size), np.ones(self.size))
        self._program.changeColsCost(self.size, np.arange(self.size), problem.candidate_set.cost)
        with self._more_rows() as rows:
            add_supply_rules(rows, problem.candidate_set)
        rules = neighbour_rules(problem.cover, problem.candidate_set, self._crossings)
        self._needing_neighbours = [rule.if_all[0] for rule in rules]
        self._add(rules)
        self._add(size_rules(problem.cover, problem.network, self.size))

    def search(self) -> None:
        """Depth first, so that each program starts from the basis of one that is nearly the same."""
        most_nodes = self.limit.rounds(_NODES_PER_EFFORT)
        while self.open and self.visited < most_nodes and not self.limit.reached:
            self.open[-1:] = self._children(self.open[-1])
            self.visited += 1

    def _children(self, branch: _Branch) -> list[_Branch]:
        if not self._may_gain(branch.bound):
            return []
        amounts, bound = self._relax(branch)
        if amounts is not None and self._should_tighten(amounts, bound):
            amounts, bound = self._tighten(branch, amounts, bound)
        rounding_is_due = self.visited < _FIRST_ROUNDINGS or self.visited % _NODES_PER_ROUNDING == 0
        if amounts is not None and rounding_is_due:
            self._offer(rounded(self.problem, amounts, self.limit))
        if not self._may_gain(bound):
            return []

        again = [_Branch(bound, branch.taken, branch.refused)]
        if amounts is None:
            return again
        if self.visited < _ROOT_ROUNDS and (
            cuts := self._separators.violated_by(amounts, _TRIES_AT_THE_ROOT)
        ):
            self._add(cuts)
            return again
        if (fractional := _fractional(amounts)).size:
            return _split(again[0], int(fractional[amounts[fractional].argmax()]))
        return self._judge(again[0], amounts > 0.5)

    def _judge(self, branch: _Branch, chosen: Bools) -> list[_Branch]:
        """A whole answer is kept, cut off, or else branched on."""
        if self.problem.learn(chosen):
            return [branch]
        if (cut := eigenvector_cut(self.problem, chosen)) is None and self.problem.holds(chosen):
            self._offer(chosen)
            return []

        if cut is not None and self._kept < _MOST_KEPT_CUTS:
            cuts = self._separators.violated_by(chosen.astype(float), _TRIES_AT_A_CHOICE)
            cuts = cuts or piece_cuts(self.problem.cover, self.problem.candidate_set, chosen, self._crossings)
            with self._more_rows() as rows:
                rows.rows(1, (0, list(cut), list(cut.values())), least=1 - chosen.sum())
                add_cuts(rows, cuts)
            self._kept += 1 + len(cuts)
            return [branch]

        # Only a column of the cut can mend the choice. Without a cut, any may.
        fixed = {*branch.taken, *branch.refused, *np.flatnonzero(self.problem.candidate_set.locked)}
        shares = dict.fromkeys(range(self.size), 1.0) if cut is None else cut
        free = [column for column in shares if column not in fixed]
        return _split(branch, max(free, key=lambda column: (chosen[column], shares[column]))) if free else []

    def _relax(self, branch: _Branch) -> tuple[Floats | None, float]:
        """The linear program's answer and its bound. There is none if it is infeasible or out of time."""
        cover = self.problem.cover
        if len(cover.need) > self._rows_known:
            with self._more_rows() as rows:
                rows.rows_of(cover.matrix[self._rows_known :], least=cover.need[self._rows_known :])
            self._rows_known = len(cover.need)

        self._program.changeColsBounds(self.size, np.arange(self.size), *self._limits(branch))
        self._program.setOptionValue("time_limit", self._program.getRunTime() + self.limit.seconds_left)
        self._program.run()

        status = self._program.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            return None, math.inf if status == highspy.HighsModelStatus.kInfeasible else branch.bound
        bound = rounded_up(self._program.getObjectiveValue(), self.problem.candidate_set.cost)
        return np.array(self._program.getSolution().col_value), max(bound, branch.bound)

    def _should_tighten(self, amounts: Floats, bound: float) -> bool:
        """Not where the linear rows close the branch, nor, below the root, where `_judge` can settle it."""
        is_open = self.visited == 0 or _fractional(amounts).size > 0
        limit = self._tightening_limit
        has_time = not limit.reached and self.tightened < limit.rounds(_SEMIDEFINITE_PER_EFFORT)
        return self._may_tighten and has_time and is_open and self._may_gain(bound)

    def _tighten(self, branch: _Branch, amounts: Floats, bound: float) -> tuple[Floats, float]:
        """The semidefinite relaxation's answer and bound.

        Where it costs no more than the linear answer, that one is kept. An interior point spreads a tie over
        all the columns in it, and so is the worse one to branch on.
        """
        candidate_set = self.problem.candidate_set
        self._rows.lower, self._rows.upper = self._limits(branch)
        tighter, least = semidefinite.relax(
            self._rows,
            candidate_set.link_matrix,
            self.problem.faults,
            self._needing_neighbours,
            self._tightening_limit,
        )
        self.tightened += tighter is not None or least == math.inf
        if tighter is not None and least > candidate_set.cost @ amounts:
            amounts = tighter
        return amounts, max(bound, rounded_up(least, candidate_set.cost))

    def _limits(self, branch: _Branch) -> tuple[Floats, Floats]:
        lower, upper = self.problem.candidate_set.locked.astype(float), np.ones(self.size)
        lower[list(branch.taken)], upper[list(branch.refused)] = 1, 0
        return lower, upper

    def _may_gain(self, bound: float) -> bool:
        return bound < self.problem.cost_of(self.best) - 1e-7

    def _offer(self, chosen: Bools | None) -> None:
        if self._may_gain(self.problem.cost_of(chosen)):
            self.best = chosen

    def _add(self, cuts: list[Cut]) -> None:
        with self._more_rows() as rows:
            add_cuts(rows, cuts)

    @contextmanager
    def _more_rows(self) -> Iterator[Program]:
        """What the block adds is handed to HiGHS, which keeps its basis from one solve to the next."""
        rows = Program()
        rows.columns(self.problem.candidate_set.cost)
        yield rows

        matrix, least, most = rows.assembled()
        self._program.addRows(len(least), least, most, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        if self._may_tighten:
            self._rows.rows_of(matrix, least=least, most=most)


def _fractional(amounts: Floats) -> Ints:
    return np.flatnonzero(np.abs(amounts - 0.5) < 0.5 - _WHOLE)


def _split(branch: _Branch, column: int) -> list[_Branch]:
    """The branch that takes the column is last, and so is searched first."""
    return [
        _Branch(branch.bound, branch.taken, (*branch.refused, column)),
        _Branch(branch.bound, (*branch.taken, column), branch.refused),
    ]
