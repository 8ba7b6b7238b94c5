import math
import signal
import threading

import highspy
import numpy as np
import pytest

from planner.core.limit import Limit
from planner.core.milp import minimise

TRIANGLE = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]


def hard_cover():
    return np.ones(300), np.random.default_rng(0).random((900, 300)) < 0.02, 1


def test_a_linear_program_gives_its_duals():
    solution = minimise([1, 1, 1], TRIANGLE, 1)
    assert (solution.objective, solution.bound, solution.optimal) == (1.5, 1.5, True)
    assert solution.values == pytest.approx([0.5] * 3)
    assert solution.duals == pytest.approx([0.5] * 3)


def test_integers_are_whole():
    solution = minimise([1, 1, 2], TRIANGLE, 1, integer=True)
    assert solution.values == pytest.approx([1, 1, 0])
    assert (solution.bound, solution.optimal, solution.duals) == (2, True, None)


@pytest.mark.parametrize("integer", [False, True])
def test_an_impossible_program_says_so(integer):
    solution = minimise([1, 1, 1], TRIANGLE, 3, upper=1, integer=integer)
    assert (solution.values, solution.infeasible, solution.optimal) == (None, True, False)


def test_a_program_with_no_variables():
    assert minimise([], np.empty((1, 0)), 0).optimal
    assert minimise([], np.empty((1, 0)), 1).infeasible


def test_a_mistyped_option_is_refused():
    with pytest.raises(ValueError, match="no_such"):
        minimise([1, 1, 1], TRIANGLE, 1, options={"no_such": 1})


def test_at_the_time_limit_the_start_is_kept_and_nothing_is_claimed():
    costs, matrix, need = hard_cover()
    solution = minimise(costs, matrix[matrix.any(axis=1)], need, integer=True, start=1, limit=Limit.of(0.2))
    assert not solution.optimal
    assert solution.bound < solution.objective <= 300


def test_ctrl_c_stops_the_solver_and_keeps_its_best(monkeypatch):
    run = highspy.Highs.run

    def run_until_first_solution(highs):
        pressed = threading.Event()

        def press(_):
            if not pressed.is_set():
                pressed.set()
                signal.raise_signal(signal.SIGINT)

        highs.cbMipImprovingSolution.subscribe(press)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", run_until_first_solution)
    costs, matrix, need = hard_cover()
    limit = Limit.of(100)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs start with none
    try:
        solution = minimise(costs, matrix[matrix.any(axis=1)], need, integer=True, limit=limit)
        with pytest.raises(KeyboardInterrupt):
            minimise(costs, matrix[matrix.any(axis=1)], need, integer=True)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert solution.bound < solution.objective < math.inf
    assert limit.interrupted
