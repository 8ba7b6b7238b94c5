"""Ramsden's condition (ch. 4): a network whose Laplacian has λ₂ > f survives the loss of any f nodes.

λ₂ is the algebraic connectivity, and its eigenvector is the Fiedler vector. The condition is sufficient and
not necessary. A ring survives one loss, yet from six nodes on its λ₂ is 1 or less. `spectral.py` takes its
cuts and its rounding from here.
"""

import math

import numpy as np
import scipy.sparse

from planner.core.compiled import Bools, Floats, Ints
from planner.core.limit import Limit
from planner.methods.ramsden.choice_problem import ChoiceProblem

EPSILON = 1e-6  # the thesis's ε, which makes the inequality strict
_ADDITIONS_TRIED = 8
_STEPS_WITHOUT_GAIN = 3


def fiedler(links: scipy.sparse.csr_array, nodes: Ints) -> tuple[float, Floats]:
    """λ₂ of the network among the nodes, and its unit eigenvector, which sums to 0. Infinite for one node."""
    if len(nodes) < 2:
        return math.inf, np.zeros(len(nodes))
    adjacent = links[nodes].toarray()[:, nodes].astype(float)

    # The thesis's c·W: a constant lifts the eigenvalue of the all-ones vector above every other.
    values, vectors = np.linalg.eigh(np.diag(adjacent.sum(axis=1)) - adjacent + 2)
    return float(values[0]), vectors[:, 0]


def eigenvector_cut(problem: ChoiceProblem, chosen: Bools) -> dict[int, float] | None:
    """None if the choice meets the condition. Otherwise a row that it breaks and no choice that does.

    The row is given as coefficients by column, which must add up to 1 less the size of the choice.

    With the eigenvector d taken as 0 elsewhere, any choice that keeps all these nodes has λ₂ ≤ dᵀLd, to
    which each further node adds d² of each of these that it hears. They must make up what is missing.
    """
    nodes = np.flatnonzero(chosen)
    value, vector = fiedler(problem.candidate_set.link_matrix, nodes)
    if (missing := problem.faults + EPSILON - value) <= 0:
        return None

    shares = np.minimum(vector**2 @ problem.candidate_set.link_matrix[nodes] / missing, 1)
    shares[nodes] = -1
    used = np.flatnonzero(np.abs(shares) > 1e-12)
    return dict(zip(used.tolist(), shares[used].tolist(), strict=True))


def meets_condition(problem: ChoiceProblem, chosen: Bools) -> bool:
    return _second_value(problem, chosen) >= problem.faults + EPSILON


def rounded(problem: ChoiceProblem, amounts: Floats, limit: Limit) -> Bools | None:
    """A valid choice near a relaxation's answer (§4.3.1): mend it, raise λ₂, and drop what is spare."""
    chosen = problem.mended((amounts > 0.5) & (problem.candidate_set.cost > 0))
    best, idle = 0.0, 0
    while not meets_condition(problem, chosen):
        trials = [trial for trial in _with_one_more(problem, chosen) if problem.covers(trial)]
        if not trials or idle > _STEPS_WITHOUT_GAIN or limit.reached:
            return None
        values = [_second_value(problem, trial) for trial in trials]
        chosen = trials[np.argmax(values)]
        idle = 0 if max(values) > best else idle + 1
        best = max(best, *values)
    if not problem.holds(chosen):
        return None

    spare = np.flatnonzero(chosen & ~problem.candidate_set.locked)
    for column in spare[np.lexsort((amounts[spare], -problem.candidate_set.cost[spare]))]:
        chosen[column] = False
        may_go = not limit.reached and problem.covers(chosen) and meets_condition(problem, chosen)
        chosen[column] = not (may_go and problem.holds(chosen))
    return chosen


def _second_value(problem: ChoiceProblem, chosen: Bools) -> float:
    """Only in a clique does λ₂ exceed the number of neighbours, which must be above f too (eq. 4.4)."""
    nodes = np.flatnonzero(chosen)
    most_neighbours = math.inf if len(nodes) == 1 else len(nodes) - 1
    return min(fiedler(problem.candidate_set.link_matrix, nodes)[0], most_neighbours)


def _with_one_more(problem: ChoiceProblem, chosen: Bools) -> list[Bools]:
    """The additions that promise most: those that hear nodes far apart along the eigenvector."""
    nodes = np.flatnonzero(chosen)
    value, vector = fiedler(problem.candidate_set.link_matrix, nodes)
    hears = problem.candidate_set.link_matrix[nodes]
    degree, total, squares = (vector**power @ hears for power in range(3))

    mean = total / np.maximum(degree, 1)
    promise = (squares - (degree + value) * mean**2) / problem.priced.cost
    free = np.flatnonzero(
        ~chosen & (degree > problem.faults) & ~(problem.candidate_set.clash_matrix @ chosen)
    )
    best = free[np.argsort(-promise[free], kind="stable")[:_ADDITIONS_TRIED]]
    return [chosen | (np.arange(len(chosen)) == column) for column in best]
