"""Ghosh's hierarchy (§6): cover each sub-area once, fill what is still missing, then connect the whole.

The grid is split into sub-areas, which the workers solve independently. A second pass, the paper's
incremental repair, asks only for what each cell still lacks once its neighbours' sensors are counted. `milp`
and `smc` are each `synthesise` with a `Synthesis` of their own.
"""

import math
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass

import numpy as np

from planner.core.compiled import Bools, Ints
from planner.core.errors import InputError
from planner.core.limit import Limit
from planner.core.wording import counted
from planner.geometry.outline import in_box, padded
from planner.methods.draft import Draft
from planner.methods.ghosh.grid import Grid, Window, grid_of, touched
from planner.methods.spacing import with_room
from planner.placement.demand import CoverageDemand
from planner.placement.improve import next_done
from planner.placement.problem import PlacementProblem
from planner.placement.solve import Placer
from planner.placement.spots import Spots, joined
from planner.placement.workers import IN_THIS_PROCESS

_SHARE_FOR_CONNECTING = 0.12
_MOST_SHARES = 2  # of time, for a sub-area that has no answer after its own


@dataclass(frozen=True, eq=False)
class SubArea:
    """One worker's job: a window of the grid, and what its cells need."""

    problem: PlacementProblem
    grid: Grid
    need: Ints  # how many more sensors must see each cell
    counts: Bools  # for each kind, whether it helps
    placed: Spots  # the nodes that are there already
    connects: bool  # whether its nodes must be one network too
    seconds: float  # its fair share
    most_seconds: float  # for a solver that has no answer at all by then
    effort: int | None
    seed: int


@dataclass(frozen=True, eq=False)
class Answer:
    spots: Spots  # the new nodes
    in_time: bool = True  # false where the solver was stopped before it had done


@dataclass(frozen=True)
class Synthesis:
    """The steps in which `milp` and `smc` differ."""

    cover: Callable[[SubArea], Answer]
    connect: Callable[[PlacementProblem, Grid, Spots, Limit, np.random.Generator], Answer]
    # For each cell, how many of the spots see it.
    viewers: Callable[[PlacementProblem, Grid, Spots, CoverageDemand], Ints]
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
        for demand, need in self._needs():
            if covers_once_first:
                passes.append((demand, np.minimum(need, 1)))
            if not covers_once_first or need.max() > 1:
                passes.append((demand, need))

        sizes = [1 + int(need.max()) for _, need in passes]
        for number, (demand, need) in enumerate(passes):
            viewers = self.synthesis.viewers(self.problem, self.grid, self.layout, demand)
            missing = np.maximum(need - viewers, 0)
            self._cover_all(demand, missing, limit.part(sizes[number] / sum(sizes[number:])))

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
                f"The solver ran out of time or effort in {late} of {counted(self.steps, 'step')}. "
                "Its best so far was kept, and the repair did the rest."
            )
        if any(demand.is_soft for demand in self.problem.demands):
            notes.append("The method aims to cover every open cell; only the repair stops at `fraction`.")
        return notes

    def _needs(self) -> list[tuple[CoverageDemand, Ints]]:
        """For each table, one of its demands and the k of each cell. Occupied cells are the repair's."""
        tables: dict[int, tuple[CoverageDemand, Ints]] = {}
        squares = self.grid.squares()
        for demand in self.problem.demands:
            _, need = tables.setdefault(demand.requirement, (demand, np.zeros(self.grid.shape, np.int64)))
            np.maximum(need, demand.k * touched(demand.region.shape, squares), out=need)
            np.maximum.at(need, tuple(self.grid.cells_of(demand.points).T), demand.point_k)
            need *= self.grid.open
        return list(tables.values())

    def _cover_all(self, demand: CoverageDemand, need: Ints, limit: Limit) -> None:
        waiting = [window for window in self.windows if need[window].any()]
        seeds = self.placer.rng.integers(1 << 31, size=len(waiting)).tolist()
        self.placer.progress(f"Covering {counted(len(waiting), 'sub-area')}, up to {need.max()} deep")
        self.steps += len(waiting)
        placed = self.layout
        running: list[Future[Answer]] = []

        try:
            while running or (waiting and not limit.reached):
                while waiting and len(running) < self.workers.count and not limit.reached:
                    seconds = limit.seconds_left / math.ceil(len(waiting) / self.workers.count)
                    job = self._sub_area(waiting.pop(), demand, need, placed, seconds, limit, seeds.pop())
                    running.append(self.workers.executor.submit(self.synthesis.cover, job))
                if (done := next_done(running, limit)) is None:
                    break
                running.remove(done)
                self._keep(done.result())
        except BrokenExecutor:
            self.workers = IN_THIS_PROCESS
        finally:
            for future in running:
                future.cancel()

    def _sub_area(
        self,
        window: Window,
        demand: CoverageDemand,
        need: Ints,
        placed: Spots,
        seconds: float,
        limit: Limit,
        seed: int,
    ) -> SubArea:
        grid = self.grid.part(window)
        is_whole = len(self.windows) == 1
        problem = self.problem if is_whole else self.problem.within(grid.box, padded(grid.box, grid.cell_m))
        return SubArea(
            problem=problem,
            grid=grid,
            need=need[window],
            counts=demand.counts,
            placed=placed[in_box(placed["xy"], grid.box)],
            connects=is_whole or self.settings.connect_sub_areas,
            seconds=seconds,
            most_seconds=min(_MOST_SHARES * seconds, limit.seconds_left),
            effort=limit.effort,
            seed=seed,
        )

    def _keep(self, answer: Answer) -> None:
        self.layout = joined(self.layout, with_room(self.problem, answer.spots, self.layout))
        if answer.in_time:
            self.steps_in_time += 1
