"""Ghosh's hierarchy (§6): cover each sub-area once, fill what is still missing, then connect the whole.

The grid is split into sub-areas, which the workers solve independently. A second pass, the paper's
incremental repair, asks only for what each cell still lacks once its neighbours' sensors are counted. A
sub-area that is left short even then is tried again in quarters. `milp` and `smc` are each `synthesise` with
a `Synthesis` of their own.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass, replace

import numpy as np

from planner.core.compiled import Bools, Ints
from planner.core.errors import InputError
from planner.core.limit import Limit
from planner.core.wording import counted
from planner.geometry.outline import in_box, padded
from planner.methods.draft import Draft
from planner.methods.ghosh.grid import Grid, Window, grid_of, quarters_of, touched
from planner.methods.spacing import with_room
from planner.placement.demand import CoverageDemand
from planner.placement.improve import next_done
from planner.placement.problem import PlacementProblem
from planner.placement.solve import Placer
from planner.placement.spots import Spots, joined
from planner.placement.workers import IN_THIS_PROCESS

_SHARE_FOR_CONNECTING = 0.12
_SHARE_FOR_RETRIES = 0.12
_MOST_RETRIES = 3
# A sub-area with no answer after its own share of time goes on for the longer of these. When time is short,
# it is better to finish some of them than to start them all.
_MOST_SHARES, _ENOUGH_FOR_AN_ANSWER_S = 2, 5.0


@dataclass(frozen=True, eq=False)
class SubArea:
    """One worker's job: a window of the grid, and what its cells need."""

    problem: PlacementProblem
    grid: Grid
    surroundings: Grid  # the window, and as far round it as a sensor sees
    demands: tuple[CoverageDemand, ...]  # of one `[coverage]` table, within the window
    depth: int  # no place needs more sensors than this in this pass, whatever its k
    placed: Spots  # the nodes that stand in the surroundings already
    is_retry: bool
    connects: bool  # whether its nodes must be one network too
    seconds: float  # its fair share
    most_seconds: float  # for a solver that has no answer at all by then
    effort: int | None
    seed: int

    @property
    def counts(self) -> Bools:
        """For each kind, whether it helps."""
        return self.demands[0].counts


@dataclass(frozen=True, eq=False)
class Answer:
    spots: Spots  # the new nodes
    in_time: bool = True  # false where the solver was stopped before it had done
    is_whole: bool = True  # false where it left short some of what it was asked to cover


@dataclass(frozen=True)
class Synthesis:
    """The steps in which `milp` and `smc` differ."""

    cover: Callable[[SubArea], Answer]
    connect: Callable[[PlacementProblem, Grid, Spots, Limit, np.random.Generator], Answer]
    sub_area_cells: int
    most_cells_unsplit: int


def synthesise(
    synthesis: Synthesis, placer: Placer, problem: PlacementProblem, start: Spots, limit: Limit
) -> Draft:
    run = _Hierarchy(synthesis, placer, problem, start)
    with limit.catching_ctrl_c():
        run.cover(limit.part(1 - _SHARE_FOR_CONNECTING))
        run.connect(limit)
    return Draft(run.layout, run.notes())


def tables_of(problem: PlacementProblem) -> list[tuple[CoverageDemand, ...]]:
    """The demands of each `[coverage]` table."""
    numbers = dict.fromkeys(demand.requirement for demand in problem.demands)
    return [tuple(each for each in problem.demands if each.requirement == number) for number in numbers]


def k_of_cells(demands: Sequence[CoverageDemand], grid: Grid) -> Ints:
    """For each cell, the highest k that is asked anywhere in it."""
    k = np.zeros(grid.shape, np.int64)
    squares = grid.squares()
    for demand in demands:
        np.maximum(k, demand.k * touched(demand.region.shape, squares), out=k)
        np.maximum.at(k, tuple(grid.cells_of(demand.points).T), demand.point_k)
    return k


@dataclass(frozen=True, eq=False)
class _Pass:
    demands: tuple[CoverageDemand, ...]
    k: Ints  # of each cell
    depth: int
    windows: Sequence[Window]
    is_retry: bool = False


class _Hierarchy:
    def __init__(self, synthesis: Synthesis, placer: Placer, problem: PlacementProblem, start: Spots) -> None:
        self.synthesis = synthesis
        self.placer = placer
        self.problem = problem
        self.layout = start
        self.settings = placer.site.settings.methods
        self.workers = placer.workers
        self.grid = grid_of(placer.site)
        self.steps = self.steps_in_time = self.relays = 0

        reach_m = min(demand.reach_m for demand in problem.demands) - problem.tolerance_m
        if self.settings.cell_m and self.grid.cell_m * math.sqrt(2) > reach_m:
            raise InputError(
                f"{placer.site.path}: with [methods] cell_m = {self.grid.cell_m:g} a sensor does not see "
                f"across its own cell; keep it under {reach_m / math.sqrt(2):.3g}."
            )

        splits = self.settings.hierarchy
        if splits is None:
            splits = bool(self.settings.sub_area_cells or self.grid.open.sum() > synthesis.most_cells_unsplit)
        side = self.settings.sub_area_cells or synthesis.sub_area_cells
        self.windows = self.grid.windows(side if splits else max(self.grid.shape))

    def cover(self, limit: Limit) -> None:
        """Each `[coverage]` table is a problem of its own, which gains from the sensors before it."""
        covers_once_first = len(self.windows) > 1 and self.settings.incremental_repair
        passes = []
        for demands in tables_of(self.problem):
            k = k_of_cells(demands, self.grid)
            depths = {1, int(k.max())} if covers_once_first else {int(k.max())}
            passes += [_Pass(demands, k, depth, self.windows) for depth in sorted(depths)]

        left_short = self._run(passes, limit.part(1 - _SHARE_FOR_RETRIES))
        for _ in range(_MOST_RETRIES):
            if not limit.reached:
                left_short = self._run([each for each in left_short if each.depth == each.k.max()], limit)

    def connect(self, limit: Limit) -> None:
        self.placer.progress(f"Connecting {counted(len(self.layout), 'node')}")
        before = len(self.layout)
        self.steps += 1
        self._keep(self.synthesis.connect(self.problem, self.grid, self.layout, limit, self.placer.rng))
        self.relays = len(self.layout) - before

    def notes(self) -> list[str]:
        east, north = self.grid.shape
        split = f"in {len(self.windows)} sub-areas" if len(self.windows) > 1 else "whole"
        notes = [
            f"A grid of {east} × {north} cells of {self.grid.cell_m:.3g} m was solved {split}, "
            f"and connected with {counted(self.relays, 'relay')}."
        ]
        if late := self.steps - self.steps_in_time:
            notes.append(
                f"The solver ran out of time or effort in {late} of {counted(self.steps, 'step')}, "
                "and its best so far was kept."
            )
        if any(demand.is_soft for demand in self.problem.demands):
            notes.append("The method aims to cover every open cell; only the repair stops at `fraction`.")
        return notes

    def _run(self, passes: Sequence[_Pass], limit: Limit) -> list[_Pass]:
        """Those that left windows short come back, with those windows alone."""
        sizes = [(1 + each.depth) * len(each.windows) for each in passes]
        left_short = []
        for number, each in enumerate(passes):
            if windows := self._cover_all(each, limit.part(sizes[number] / sum(sizes[number:]))):
                left_short.append(replace(each, windows=windows, is_retry=True))
        return left_short

    def _cover_all(self, this: _Pass, limit: Limit) -> list[Window]:
        """Solve each window against the same layout. What is still to do comes back, as windows."""
        windows = [window for window in this.windows if this.k[window].any()]
        seeds = self.placer.rng.integers(1 << 31, size=len(windows)).tolist()
        self.placer.progress(f"Covering {counted(len(windows), 'sub-area')}, up to {this.depth} deep")
        self.steps += len(windows)
        waiting = list(range(len(windows)))
        running: dict[Future[Answer], int] = {}
        answers: dict[int, Answer] = {}

        try:
            while running or (waiting and not limit.reached):
                while waiting and len(running) < self.workers.count and not limit.reached:
                    seconds = limit.seconds_left / math.ceil(len(waiting) / self.workers.count)
                    number = waiting.pop()
                    job = self._sub_area(this, windows[number], seconds, limit, seeds[number])
                    running[self.workers.executor.submit(self.synthesis.cover, job)] = number
                if (done := next_done(list(running), limit)) is None:
                    break
                answers[running.pop(done)] = done.result()
        except BrokenExecutor:
            self.workers = IN_THIS_PROCESS
        finally:
            for future in running:
                future.cancel()
            for number in sorted(answers):
                self._keep(answers[number])

        # One level deeper in the hierarchy is what the paper does on obstructed sites (§7.2).
        to_do = [window for number, window in enumerate(windows) if number not in answers]
        for number in sorted(number for number, answer in answers.items() if not answer.is_whole):
            to_do += [windows[number]] if self.settings.hierarchy is False else quarters_of(windows[number])
        return to_do

    def _sub_area(self, this: _Pass, window: Window, seconds: float, limit: Limit, seed: int) -> SubArea:
        grid = self.grid.part(window)
        surroundings = self.grid.around(window, self.problem.sense_m)
        connects = self.settings.connect_sub_areas or self.settings.hierarchy is False
        problem = self.problem
        if grid.shape != self.grid.shape:
            problem = problem.within(grid.box, padded(grid.box, problem.sense_m))
        return SubArea(
            problem=problem,
            grid=grid,
            surroundings=surroundings,
            demands=tuple(problem.demands[demand.index] for demand in this.demands),
            depth=this.depth,
            placed=self.layout[in_box(self.layout["xy"], padded(grid.box, self.problem.sense_m))],
            is_retry=this.is_retry,
            connects=connects and not this.is_retry,
            seconds=seconds,
            most_seconds=min(max(_MOST_SHARES * seconds, _ENOUGH_FOR_AN_ANSWER_S), limit.seconds_left),
            effort=limit.effort,
            seed=seed,
        )

    def _keep(self, answer: Answer) -> None:
        self.layout = joined(self.layout, with_room(self.problem, answer.spots, self.layout))
        if answer.in_time:
            self.steps_in_time += 1
