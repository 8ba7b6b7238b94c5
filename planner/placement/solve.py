"""The default placement method, from a site to a layout with its bound.

`Placer.place` builds a first layout greedily, improves it by large neighbourhood search, and bounds its cost.
Under a budget it raises coverage instead of lowering cost. Where the site cannot be met, it gives the nearest
layout and what is unmet. `planning.plan` calls it.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from planner.check.coverage import check_coverage
from planner.core.limit import Limit
from planner.core.progress import Progress
from planner.core.wording import counted
from planner.model.node import Node
from planner.model.site import Site
from planner.placement import explain
from planner.placement.certify import Certified, can_be_proved, certify, solved_exactly
from planner.placement.construct import construct, construct_within_means, topped_up
from planner.placement.demand import CoverageDemand
from planner.placement.improve import Incumbent, improve
from planner.placement.moving import with_moves
from planner.placement.nodes import aimed_standing, nodes_of
from planner.placement.problem import PlacementProblem, problem_of
from planner.placement.sight import STRETCH_UNIT_M, Sight, allowances
from planner.placement.spots import Spots, awake_throughout, cost_of, dropped_from, joined
from planner.placement.waking import WakePatterns
from planner.placement.workers import Workers

_ALL_IT_CAN = 1e-9  # an allowance that makes coverage soft, and is never enough
_EXCUSED_MARGIN_M = 0.05
_SHOW_EVERY_S = 2.0
_SHARE_LEFT_OF_GREEDY = 0.7  # of its nodes, after a search

# Shares of the search's time.
_SHARE_FOR_THE_REST = 0.12
_SHARE_FOR_ALWAYS_ON = 0.05
_SHARE_FOR_STOCK = 0.7
_SHARE_FOR_A_RESCUE = 0.6
_SHARE_BEFORE_A_PROOF = 0.3
_SHARE_BEFORE_MOVES = 0.6
_SHARE_FOR_STRETCHES = 0.85

# The bound and the price of the rest are extras, left out if time is short. Each takes about this long.
_EXTRA_S_PER_NODE = 0.002
_NEGLIGIBLE_S = 1.0

_RUSHED = "The time limit was too short to search the whole site once. A longer one will save nodes."
_NO_BOUND = "There was no time for a lower bound."
_NO_PRICE = "There was no time to find what covering the rest would cost."


@dataclass(frozen=True, eq=False)
class Placement:
    """What any placement method hands to `plan`: the layout, and what it leaves unmet."""

    problem: PlacementProblem
    certified: Certified
    falls_short: bool = False  # of coverage that no node could give
    unmet: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    method: str | None = None  # the published method that ran, if one did
    repaired: int | None = None  # how many nodes the shared repair added to that method's


@dataclass
class Placer:
    """One run of placement. The methods in `planner.methods` use its site, workers and random numbers too."""

    site: Site
    limit: Limit
    reserve_s: Callable[[float], float]  # the time to leave over for later stages, by the number of nodes
    workers: Workers
    rng: np.random.Generator
    progress: Progress
    searches: bool = True  # false for `greedy`, which stops at the first valid layout
    _shown_at: float = field(default_factory=time.monotonic)

    def place(self, installed: Sequence[Node]) -> Placement:
        self.progress("Building a first layout")
        standing = (*self.site.nodes, *installed)
        if (budget := self.site.settings.placement.budget) is not None:
            return self._most_coverage(standing, budget)

        whole = problem_of(self.site, standing)
        start = aimed_standing(whole, self.rng)
        layout = construct(whole, start, self.rng, self._show_building)
        problem = self._reachable(whole, layout)
        cut_off = dropped_from(layout, start)
        incumbent = Incumbent.of(problem, layout)
        falls_short = problem is not whole or bool((incumbent.shortfall > allowances(whole)).any())

        if self.searches:
            incumbent = self._into_stock(problem, incumbent)
        overdrawn = explain.explain_stock(problem, incumbent.layout)
        if (overdrawn or falls_short or len(cut_off)) and (rescued := self._rescued(whole, start, incumbent)):
            return Placement(whole, rescued)
        if overdrawn:
            return self._within_stock(whole, overdrawn)
        if falls_short or len(cut_off):
            self.progress(f"No layout that meets the site was found. Nearest: {self._summary(incumbent)}")
            return self._partial(problem, incumbent, cut_off, falls_short)

        self.progress(f"First valid layout: {self._summary(incumbent)}")
        self._shown_at = -math.inf
        if not self.searches:
            return Placement(problem, Certified(incumbent.layout))
        # In three dimensions the rest is countless small shadows, whose price says little.
        is_plain = not (installed or self.site.mounts or problem.has_trails or len(problem.waking) > 1)
        prices_the_rest = is_plain and bool(incumbent.shortfall.any())
        return self._best(problem, incumbent, prices_the_rest)

    def _within_stock(self, whole: PlacementProblem, overdrawn: list[str]) -> Placement:
        """The most that the stock sees. That search may meet a site which the one for least cost did not."""
        most = self._most_coverage(whole.standing, math.inf)
        layout = most.certified.layout
        sight = Sight(whole, layout)
        falls_short = len(sight.hard_gaps()) > 0 or (sight.shortfall() > allowances(whole)).any()
        if falls_short or most.unmet or explain.explain_stock(whole, layout):
            return replace(most, unmet=overdrawn)
        return Placement(whole, most.certified)

    def _best(self, problem: PlacementProblem, incumbent: Incumbent, prices_the_rest: bool) -> Placement:
        """Improve a valid layout and bound it. `prices_the_rest` adds a note on what full coverage costs."""
        limit = self.limit.less(self.reserve_s(_SHARE_LEFT_OF_GREEDY * len(incumbent.layout)))
        pricing_s = _SHARE_FOR_THE_REST * limit.seconds_left
        may_price = prices_the_rest and _extra_s(incumbent.layout) <= max(pricing_s, _NEGLIGIBLE_S)
        prices_sleep = len(problem.waking) > 1 and not any(node.installed for node in problem.standing)
        search_share = 1 - _SHARE_FOR_THE_REST if may_price else 1.0
        if prices_sleep:
            search_share = 1 - _SHARE_FOR_ALWAYS_ON
        incumbent = self._cheapen(problem, incumbent, limit.part(search_share))

        certified = Certified(incumbent.layout)
        notes = []
        with self.limit.catching_ctrl_c():
            certified = self._certified(problem, incumbent)
            if incumbent.rushed and not certified.optimal:
                notes.append(_RUSHED)
            if certified.bound is None:
                notes.append(_NO_BOUND)
            if prices_sleep and not self.limit.interrupted:
                notes.append(self._price_of_sleep(problem, certified.layout, limit))
            if prices_the_rest and not self.limit.interrupted:
                notes.append(self._price_of_the_rest(problem, incumbent, limit) if may_price else _NO_PRICE)
        return Placement(problem, certified, notes=notes)

    def _partial(
        self, problem: PlacementProblem, incumbent: Incumbent, cut_off: Spots, falls_short: bool
    ) -> Placement:
        incumbent = self._cheapen(problem, incumbent, self._limit_for(incumbent.layout))
        certified = Certified(joined(incumbent.layout, cut_off))
        unmet = self._explain_cut_off(problem, cut_off)
        return Placement(problem, certified, falls_short, unmet)

    def _rescued(self, problem: PlacementProblem, start: Spots, incumbent: Incumbent) -> Certified | None:
        """Where the choice is finite, the exact solver may meet a site that the search did not."""
        if not self.searches or self.limit.interrupted or not _ends_in_a_proof(problem):
            return None
        limit = self._limit_for(incumbent.layout).part(_SHARE_FOR_A_RESCUE)
        if problem.demands:
            return solved_exactly(problem, start, limit, self.rng)
        if len(dropped_from(incumbent.layout, start)):
            return None
        certified = certify(problem, incumbent, limit, self.rng)
        return None if explain.explain_stock(problem, certified.layout) else certified

    def _into_stock(self, problem: PlacementProblem, incumbent: Incumbent) -> Incumbent:
        """Search until the layout fits the stock. A site is not called impossible for want of one sweep."""

        def fits(best: Incumbent) -> bool:
            return not explain.explain_stock(problem, best.layout)

        for limit in (self.limit.with_effort(1), self._limit_for(incumbent.layout).part(_SHARE_FOR_STOCK)):
            if not fits(incumbent):
                incumbent = improve(
                    problem, incumbent, limit, self.workers, self.rng, show=self._show, enough=fits
                )
        return incumbent

    def _limit_for(self, layout: Spots) -> Limit:
        return self.limit.less(self.reserve_s(len(layout)))

    def _spare_s(self, layout: Spots) -> float:
        """The time that extras may take. The check needs about a third of what is left over for each node."""
        return self.limit.seconds_left - self.reserve_s(len(layout)) / 3

    def _certified(self, problem: PlacementProblem, incumbent: Incumbent) -> Certified:
        seconds = _extra_s(incumbent.layout)
        if _ends_in_a_proof(problem) and not self.limit.interrupted:
            return certify(problem, incumbent, self._limit_for(incumbent.layout), self.rng)
        if seconds > max(self._spare_s(incumbent.layout), _NEGLIGIBLE_S):
            return Certified(incumbent.layout)
        bound_s = 0.1 + seconds
        return certify(problem, incumbent, self.limit.after(bound_s).at_least(bound_s), self.rng)

    def _cheapen(self, problem: PlacementProblem, incumbent: Incumbent, limit: Limit) -> Incumbent:
        if not self.searches:
            return incumbent

        installed = incumbent.layout["locked"] & ~problem.given(incumbent.layout)
        may_move = self.site.settings.placement.move_cost < 1 and installed.any()
        limit = limit.part(_SHARE_BEFORE_A_PROOF) if _ends_in_a_proof(problem) else limit
        first = limit.part(_SHARE_BEFORE_MOVES) if may_move else limit
        incumbent = improve(problem, incumbent, first, self.workers, self.rng, show=self._show)
        if may_move:
            incumbent = with_moves(problem, incumbent, limit, self.workers, self.rng)
        return incumbent

    def _most_coverage(self, standing: Sequence[Node], budget: float) -> Placement:
        problem = problem_of(self.site, standing, _ALL_IT_CAN)
        start = aimed_standing(problem, self.rng)
        layout = construct_within_means(problem, start, max(budget, cost_of(start)), self.rng)
        if self.searches:
            limit = self._limit_for(layout)
            if problem.has_trails:
                problem, layout = self._shortest_stretch(problem, layout, budget, limit)
            incumbent = Incumbent.of(problem, layout)
            layout = improve(problem, incumbent, limit, self.workers, self.rng, budget, self._show).layout
            layout = topped_up(problem, layout, budget, self.rng)

        cut_off = dropped_from(layout, start)
        unmet = self._explain_cut_off(problem, cut_off)
        if (cost := cost_of(layout)) > budget + 1e-9:
            unmet.append(f"Joining the nodes in place comes to {cost:,.6g} already. Raise the budget.")
        return Placement(problem, Certified(joined(layout, cut_off)), unmet=unmet)

    def _shortest_stretch(
        self, problem: PlacementProblem, layout: Spots, budget: float, limit: Limit
    ) -> tuple[PlacementProblem, Spots]:
        """Cut the longest unseen stretch. The problem that comes back keeps it that short."""
        trails = problem.with_demands(demand for demand in problem.demands if demand.trails)
        requirements = self.site.requirements
        enough_m = 0.0  # where there is more to see than trails, the rest of the budget goes to that
        if not all(requirement.max_unseen_m for requirement in requirements):
            enough_m = min(requirement.max_unseen_m or math.inf for requirement in requirements)

        def longest_m(incumbent: Incumbent) -> float:
            return float(incumbent.shortfall.max()) * STRETCH_UNIT_M

        best = improve(
            trails,
            Incumbent.of(trails, layout),
            limit.part(_SHARE_FOR_STRETCHES),
            self.workers,
            self.rng,
            budget,
            show=lambda best: self._now_and_then(
                f"Best so far: {longest_m(best):,.0f} m unseen at a stretch"
            ),
            enough=lambda best: longest_m(best) <= enough_m,
        )
        return _allowing_stretches(problem, max(longest_m(best), enough_m)), best.layout

    def _reachable(self, problem: PlacementProblem, layout: Spots) -> PlacementProblem:
        """The problem itself, or else without the places that the first layout found no way to cover."""
        sight = Sight(problem, layout)
        if len(sight.hard_gaps()) == 0:
            return problem

        nodes = nodes_of(problem, layout)
        demands = []
        for demand in problem.demands:
            if demand.trails or demand.is_soft:
                demands.append(demand)
                continue
            awake = [node for node in nodes if node.senses_in(demand.slot)]
            requirement = self.site.requirements[demand.requirement]
            holes = [part.shape for part in check_coverage(self.site, awake, [requirement]).uncovered]
            slivers = shapely.points(sight.gaps(demand)["xy"])
            excused = shapely.buffer([*holes, *slivers], _EXCUSED_MARGIN_M, quad_segs=2)
            demands.append(demand.excusing(shapely.union_all(excused)))
        return _allowing_stretches(problem.with_demands(demands), sight.longest_unseen_m())

    def _price_of_sleep(self, problem: PlacementProblem, layout: Spots, limit: Limit) -> str:
        self.progress("Pricing the sleep")
        awake = replace(problem, waking=WakePatterns()).with_demands(
            demand for demand in problem.demands if demand.slot == 0
        )
        start = Incumbent.of(awake, awake_throughout(layout))
        pricing = limit.with_effort(1) if limit.effort else limit.at_least(_NEGLIGIBLE_S)
        fewer = improve(awake, start, pricing, self.workers, self.rng).layout
        more, extra = len(layout) - len(fewer), cost_of(layout) - cost_of(fewer)
        return (
            f"Always on, {counted(len(fewer), 'node')} would do. Sleeping without a gap takes about "
            f"{more:,} more, costing {extra:,.6g}."
        )

    def _price_of_the_rest(self, problem: PlacementProblem, incumbent: Incumbent, limit: Limit) -> str:
        def watch_the_clock(layout: Spots) -> None:
            if self._spare_s(incumbent.layout) < 0:
                raise TimeoutError

        self.progress("Pricing the last of the area")
        whole = replace(problem, demands=tuple(replace(demand, allowance=0.0) for demand in problem.demands))
        try:
            full = Incumbent.of(whole, construct(whole, incumbent.layout, self.rng, watch_the_clock))
        except TimeoutError:
            return _NO_PRICE

        is_whole = len(Sight(whole, full.layout).hard_gaps()) == 0
        if is_whole:
            full = improve(
                whole, full, limit.with_effort(1) if limit.effort else limit, self.workers, self.rng
            )
        more = len(full.layout) - len(incumbent.layout)
        extra = cost_of(full.layout) - cost_of(incumbent.layout)
        if extra < whole.least_cost and is_whole:
            return "Covering the rest would cost nothing more: set fraction = 1."
        seen = (
            "Covering the rest" if is_whole else "Some of the rest cannot be seen at all; covering what can"
        )
        return f"{seen} would take {counted(max(more, 0), 'more node')} at most, costing {extra:,.6g}."

    def _explain_cut_off(self, problem: PlacementProblem, cut_off: Spots) -> list[str]:
        return [explain.explain_cut_off(self.site, nodes_of(problem, cut_off))] if len(cut_off) else []

    def _show_building(self, layout: Spots) -> None:
        self._now_and_then(f"Still building: {counted(len(layout), 'node')} so far")

    def _show(self, incumbent: Incumbent) -> None:
        self._now_and_then(f"Best so far: {self._summary(incumbent)}")

    def _now_and_then(self, message: str) -> None:
        if time.monotonic() - self._shown_at > _SHOW_EVERY_S:
            self._shown_at = time.monotonic()
            self.progress(message)

    def _summary(self, incumbent: Incumbent) -> str:
        summary = f"{counted(len(incumbent.layout), 'node')}, cost {cost_of(incumbent.layout):,.6g}"
        if incumbent.shortfall.any():
            percent = math.floor(1e4 * (1 - incumbent.shortfall.max())) / 100
            summary += f", {percent:g}% covered"
        return summary


def _allowing_stretches(problem: PlacementProblem, length_m: float) -> PlacementProblem:
    """With that limit on each trail that has none, or a lower one."""

    def most_m(demand: CoverageDemand) -> float:
        return max(length_m + 1e-6, demand.max_unseen_m if math.isfinite(demand.max_unseen_m) else 0.0)

    return problem.with_demands(
        replace(demand, max_unseen_m=most_m(demand)) if demand.trails else demand
        for demand in problem.demands
    )


def _ends_in_a_proof(problem: PlacementProblem) -> bool:
    return not problem.demands or can_be_proved(problem)


def _extra_s(layout: Spots) -> float:
    return _EXTRA_S_PER_NODE * len(layout)
