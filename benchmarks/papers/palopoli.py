"""Palopoli's tables 1 and 2 beside ours, on random layouts with as many nodes and about as many fields."""

import math
import statistics
from dataclasses import replace

import numpy as np
import shapely

from benchmarks.papers import Run, print_table, spread
from benchmarks.stopwatch import timed
from planner.core.limit import Limit
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.schedule.duty.anneal import anneal
from planner.schedule.duty.exact import solve_exactly
from planner.schedule.duty.goal import duty_problem
from planner.schedule.duty.palopoli import in_parts, with_swaps
from planner.schedule.duty.problem import DutyProblem
from planner.schedule.roster import Roster
from planner.settings.site import Settings

# Nodes, fields, seconds and bound in percent. These rows have as many parts as ours.
TABLE_1 = (
    (300, 1736, 39, 3.2),
    (500, 1021, 35, 0.1),
    (500, 3452, 61, 3.0),
    (700, 3215, 85, 2.2),
    (1000, 3125, 88, 1.8),
    (1000, 4149, 118, 0.9),
)
# Nodes, fields, bound and true distance from the optimum, both in percent.
TABLE_2 = ((30, 186, 0.10, 0.10), (30, 230, 0.73, 0.69), (35, 425, 0.91, 0.74), (60, 587, 1.27, 0.90))

SENSE_M = 10.0
SCHEDULE = {"slots": 4, "awake": 1, "connected": False}  # the paper does not give its own
TIME_LIMIT_S = 20.0


def layout(seed: int, nodes: int, side_m: float) -> DutyProblem:
    tables = {
        "map": {"file": "none"},
        "coverage": [{"k": 1}],
        "device": [{"name": "sensor", "sense_m": SENSE_M, "radio_m": SENSE_M}],
        "schedule": SCHEDULE,
    }
    places = np.random.default_rng([seed, nodes]).uniform(0, side_m, (nodes, 2)).tolist()
    sensors = tuple(Node(f"n{i}", x, y, "sensor", given=True) for i, (x, y) in enumerate(places))
    site = Site(Settings.model_validate(tables), shapely.box(0, 0, side_m, side_m), nodes=sensors)
    problem = duty_problem(Roster(site, Plan(sensors), site.settings.schedule))

    # The paper's percentages are of the ground that some sensor sees.
    seen = problem.fields.only(np.diff(problem.fields.seen_by.indptr) > 0)
    return replace(problem, fields=replace(seen, weight=seen.weight / seen.weight.sum()))


def layouts(run: Run, nodes: int, fields: int) -> list[DutyProblem]:
    """Two circles that cross add two fields, which gives the square's side. Two trials then correct it."""
    side_m = 2 * SENSE_M * nodes * math.sqrt(math.pi / fields)
    for seed in range(2):
        side_m *= math.sqrt(len(layout(seed, nodes, side_m).fields.weight) / fields)
    return [layout(seed, nodes, side_m) for seed in run.seeds]


def _size(nodes: int, fields: int, problems: list[DutyProblem]) -> list[object]:
    return [
        f"{nodes:,}",
        f"{fields:,} / {statistics.fmean(len(each.fields.weight) for each in problems):,.0f}",
    ]


def large(run: Run) -> None:
    """Table 1. Each gap is to the bound that the parts give."""
    limit_s = run.time_limit_s or TIME_LIMIT_S

    def row(nodes: int, fields: int, their_s: float, their_percent: float) -> list[object]:
        problems, results = layouts(run, nodes, fields), []
        for seed, problem in enumerate(problems):
            joined, parts_s = timed(in_parts, problem, Limit.of(limit_s), seed)
            swapped, swaps_s = timed(with_swaps, problem, joined, Limit.of(limit_s))
            annealed, anneal_s = timed(anneal, problem, Limit.of(limit_s), seed)
            gaps = [100 * (joined.bound - each.average) for each in (joined, swapped, annealed)]
            results.append([*gaps, parts_s, parts_s + swaps_s, anneal_s])

        means = np.mean(results, axis=0)
        return [
            *_size(nodes, fields, problems),
            f"{their_percent:.1f}%, {their_s} s",
            *(f"{means[column]:.2f}%, {means[column + 3]:.1f} s" for column in range(3)),
        ]

    anneal(layout(0, 30, 100), Limit(effort=1), 0)  # compiling is no part of its time
    header = ["nodes", "fields: paper / ours", "paper", "`palopoli`, re-phased", "after swaps", "`auto`"]
    print_table(header, (row(*each) for each in TABLE_1[: 1 if run.tiny else None]))


def small(run: Run) -> None:
    """Table 2: how near the bound is to the true distance from the optimum."""
    limit_s = run.time_limit_s or TIME_LIMIT_S

    def row(nodes: int, fields: int, their_bound: float, their_distance: float) -> list[object]:
        problems = layouts(run, nodes, fields)
        joined = [in_parts(each, Limit.of(limit_s), seed) for seed, each in enumerate(problems)]
        exact = (timed(solve_exactly, each, Limit.of(limit_s), each.in_step()) for each in problems)
        best, seconds = zip(*exact, strict=True)
        bound = statistics.fmean(each.bound - each.average for each in joined)
        distance = statistics.fmean(a.average - b.average for a, b in zip(best, joined, strict=True))
        return [
            *_size(nodes, fields, problems),
            f"{their_bound:.2f}% / {bound:.2%}",
            f"{their_distance:.2f}% / {distance:.2%}",
            spread(seconds),
            f"{sum(each.bound - each.average < 1e-6 for each in best)} of {len(best)}",
        ]

    header = ["nodes", "fields: paper / ours", "bound", "true distance", "`exact`, s", "proven"]
    print_table(header, (row(*each) for each in TABLE_2[: 1 if run.tiny else None]))


PARTS = {part.__name__: part for part in (large, small)}
