"""Ramsden's tables beside ours, and two of the thesis's devices measured: the relaxation and rising costs."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

import meshproof
from benchmarks.papers import Run, print_table, spread
from benchmarks.papers.thesis_layouts import Layout, feasible
from benchmarks.stopwatch import timed
from planner.core.limit import Limit
from planner.core.milp import Program
from planner.cover.cuts import Cut
from planner.cover.exact import CuttingPlanes
from planner.methods.ramsden import semidefinite, spectral
from planner.methods.ramsden.choice_problem import ChoiceProblem
from planner.schedule.lifetime.columns import Master
from planner.schedule.lifetime.solve import longest_rotation

# The thesis's figures: a row for each number of targets, and a column for each number of sensors.
TARGETS, SENSORS = (10, 20, 30, 40), (60, 70, 80)
TABLE_3_1 = (  # this one starts at 50 sensors
    (47.3, 24.2, 10.9, 4.7),
    (61.0, 34.4, 18.1, 7.6),
    (68.7, 43.1, 22.4, 9.9),
    (71.9, 47.6, 26.3, 11.5),
)
TABLE_3_3 = ((5.27, 4.92, 5.13), (7, 6.55, 5.6), (6.5, 6.2, 5.5), (6.84, 7, 7))
TABLE_5_2 = ((1.56, 1.39, 1.38), (1.63, 1.59, 1.2), (1.44, 1.2, 1.16), (1.38, 1.68, 1.47))
TABLE_5_3 = ((11.33, 14.75, 14.63), (8.43, 10.73, 14.4), (9.07, 11.2, 12.2), (9.61, 9.82, 11.17))

FEASIBILITY_LAYOUTS = 500
TIME_LIMIT_S = 10.0  # `select`'s default
LEVELS = ((125, 150), (50, 100, 150))  # the first is that of the thesis's figure 3.9
POWERS = {"as they are": (2,), "rising": (1, 1.5, 2)}


def covers(run: Run) -> None:
    """Tables 3.3, 5.2 and 5.3, on the same layouts."""
    limit_s = run.time_limit_s or TIME_LIMIT_S

    def row(column: int, line: int) -> list[object]:
        layouts = list(feasible(len(run.seeds), SENSORS[column], TARGETS[line]))
        select = partial(meshproof.select, method="exact", time_limit=limit_s)
        found, seconds = zip(*(timed(select, each.covers, each.links) for each in layouts), strict=True)
        fixed = [longest_rotation(each.lifetime(), Limit.of(limit_s / 10), 0).lifetime for each in layouts]
        mobile = [_lifetime_if_moved(each, best.chosen) for each, best in zip(layouts, found, strict=True)]
        return [
            f"{SENSORS[column]}, {TARGETS[line]}",
            f"{TABLE_3_3[line][column]:.1f}",
            spread(len(each.chosen) for each in found),
            f"{sum(each.optimal for each in found)} of {len(found)}",
            f"{statistics.fmean(seconds):.1f}",
            f"{TABLE_5_2[line][column]:.1f}",
            f"{statistics.fmean(fixed):.1f}",
            f"{TABLE_5_3[line][column]:.1f}",
            f"{statistics.fmean(mobile):.1f}",
        ]

    header = ["sensors, targets", "cover: thesis", "ours", "proven", "s", "lifetime: thesis", "ours"]
    cells = [(column, line) for column in range(len(SENSORS)) for line in range(len(TARGETS))]
    print_table(
        [*header, "if moved: thesis", "ours"], (row(*each) for each in cells[: 1 if run.tiny else None])
    )


def _lifetime_if_moved(layout: Layout, smallest: Sequence[int]) -> float:
    """The thesis's LMPM: no place has a sensor to begin with, and all are spares to be placed."""
    problem, size = layout.lifetime(), len(layout.sensors)
    first = problem.cover_set(np.isin(range(size), smallest), np.ones(size))
    master = Master(problem, np.zeros(size, np.int64), np.random.default_rng(0), size, [first])
    master.improve(Limit.of(0.05))
    placed = replace(master, batteries=master.place_spares(Limit.of(0.1)), spares=0)
    return placed.improve(Limit.of(0)).lifetime


def feasibility(run: Run) -> None:
    """Table 3.1. It solves nothing, and shows that our layouts are of the thesis's kind."""
    seeds, sizes = range(10 if run.tiny else FEASIBILITY_LAYOUTS), (50, *SENSORS)

    def cell(sensors: int, targets: int, theirs: float) -> str:
        layouts = (Layout.drawn(seed, sensors, targets, 500, 100) for seed in seeds)
        return f"{theirs:.1f} / {100 * np.mean([not each.has_a_connected_cover() for each in layouts]):.1f}"

    print_table(
        ["targets", *(f"{sensors} sensors" for sensors in sizes)],
        (
            [targets, *(cell(sensors, targets, theirs) for sensors, theirs in zip(sizes, line, strict=True))]
            for targets, line in zip(TARGETS, TABLE_3_1, strict=True)
        ),
    )


def relaxations(run: Run) -> None:
    """The problem of figure 4.2, which has 60 sensors, at several sizes."""

    def limit() -> Limit:
        return Limit.of(run.time_limit_s or TIME_LIMIT_S)

    def row(sensors: int) -> list[object]:
        drawn = (each.choice(k=2, faults=1) for each in feasible(100 * len(run.seeds), sensors, 10, 400, k=2))
        problems = list(islice(filter(_meets_the_condition, drawn), len(run.seeds)))

        bounds, solve_s = zip(*(timed(_bound_as_in_the_thesis, each) for each in problems), strict=True)
        found, seconds = zip(*(timed(spectral.cheapest, each, limit()) for each in problems), strict=True)
        linear_s = [
            timed(partial(spectral.cheapest, linear_only=True), each, limit())[1] for each in problems
        ]
        proofs = [
            CuttingPlanes(each.candidate_set, each.network, 1).prove(each.cover, None, limit())
            for each in problems
        ]
        return [
            sensors,
            f"{statistics.fmean(solve_s):.2f}",
            f"{statistics.fmean(bounds):.1f}",
            spread(int(each.chosen.sum()) for each in found),
            f"{sum(each.proven for each in found)} of {len(found)}",
            f"{statistics.fmean(seconds):.2f}",
            f"{statistics.fmean(linear_s):.2f}",
            f"{statistics.fmean(each.bound for each in proofs):.1f}",
        ]

    header = ["candidates", "one relaxation, s", "its bound", "`spectral`, nodes", "proven", "s"]
    print_table(
        [*header, "s with linear cuts alone", "`exact`, nodes"],
        map(row, (20,) if run.tiny else (20, 40, 60, 80)),
    )


def _meets_the_condition(problem: ChoiceProblem) -> bool:
    """Among few candidates often no choice does, and the proof of that takes long."""
    return spectral.cheapest(problem, Limit.of(0.5), linear_only=True).chosen is not None


def _bound_as_in_the_thesis(problem: ChoiceProblem) -> float:
    """At the root, with the rows for coverage and none of our cuts."""
    program, candidate_set = Program(), problem.candidate_set
    everyone = program.columns(candidate_set.cost).tolist()
    program.rows_of(problem.cover.matrix, least=problem.cover.need)
    return semidefinite.relax(program, candidate_set.link_matrix, problem.faults, everyone, Limit())[1]


def rising(run: Run) -> None:
    """§3.0.7.1: a sensor costs the square of its radius, and the cuts of easier costs give a head start."""
    limit_s = run.time_limit_s or TIME_LIMIT_S

    def rows(radii: Sequence[float]) -> Iterator[list[object]]:
        layouts = [each.with_levels(radii) for each in feasible(len(run.seeds), 20 if run.tiny else 40, 30)]
        first_s = None
        for name, powers in POWERS.items():
            runs = (timed(_is_proven, each, powers, Limit.of(limit_s)) for each in layouts)
            proven, seconds = zip(*runs, strict=True)
            first_s = first_s or seconds
            faster = sum(ours < theirs for ours, theirs in zip(seconds, first_s, strict=True))
            yield [
                ", ".join(map(str, radii)),
                name,
                f"{sum(proven)} of {len(proven)}",
                spread(seconds),
                "" if first_s is seconds else f"{faster} of {len(seconds)}",
            ]

    print_table(["radii", "costs", "proven", "s", "faster"], (row for radii in LEVELS for row in rows(radii)))


def _is_proven(layout: Layout, powers: Sequence[float], limit: Limit) -> bool:
    """Solve with each power of the radius as the cost in turn, keeping the cuts and the last optimum."""
    cuts: list[Cut] = []
    best = None
    for power in powers:
        problem = layout.choice(power=power)
        planes = CuttingPlanes(problem.candidate_set, problem.network, faults=0)
        planes.cuts = cuts
        best = planes.prove(problem.cover, best, limit).chosen
    return best is not None


PARTS = {part.__name__: part for part in (covers, relaxations, rising, feasibility)}
