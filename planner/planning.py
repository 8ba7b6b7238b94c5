"""From a site to a plan: placement, routes and schedule, and then the check."""

from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from planner.check import CheckResult, check
from planner.check.coverage import check_coverage
from planner.core.compiled import Compiling, saying_if_compiling
from planner.core.errors import CannotBeMetError, InputError
from planner.core.progress import Progress, quiet
from planner.design.scope import DESIGN_METHODS, for_placement, needs_design
from planner.methods import METHODS as PLACEMENT_METHODS
from planner.methods import place
from planner.model.cost import total_cost
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.unique import wants_unique
from planner.placement.explain import explain_uncovered
from planner.placement.improve import Limit
from planner.placement.nodes import in_reading_order, nodes_of
from planner.placement.solve import Placement, Placer
from planner.placement.tolerance import with_wider_tolerances
from planner.placement.workers import Workers, local_workers
from planner.routing.routes import find_routes
from planner.schedule.scheduling import add_schedule

METHODS = (*PLACEMENT_METHODS, *DESIGN_METHODS)

_FINISHING_S, _FINISHING_S_PER_NODE = 0.4, 0.005  # for the bound, the routes and the check
_LEEWAY_S, _LEEWAY_S_PER_NODE = 0.2, 0.001
_SCHEDULE_SHARE = {"coverage": 0.15, "lifetime": 0.35}
_LEAST_SCHEDULE_S = 0.5
_SCHEDULE_COMPILE_SHARE = 0.7  # on a first run: the schedule's compile time, over that of the first layout
_WORTH_PROCESSES_S, _WORTH_PROCESSES_SWEEPS = 4.0, 3
_PLACEMENT_SHARE = 0.5  # of the time, where the design stage follows
_DESIGN_RESERVE = 0.06  # of it, since HiGHS looks at the clock only now and then


def make_plan(
    site: Site,
    *,
    time_limit: float = 30.0,
    seed: int = 0,
    method: str = "auto",
    jobs: int | None = None,
    effort: int | None = None,
    installed: Sequence[Node] = (),
    reserved_ids: Collection[str] = (),
    workers: Workers | None = None,
    progress: Progress = quiet,
) -> Plan:
    """The cheapest plan found that passes `check`; or, where none can, the best partial one with `unmet` set.

    `effort`, in sweeps of the site, replaces `time_limit`, and then a seed always gives the same plan.
    `installed` nodes stay unless moving them pays. New nodes get none of the `reserved_ids`.
    Tiles run on `workers`, or else on `jobs` local processes. Ctrl-C ends the search and keeps its result.
    """
    _check_request(site, installed, method, time_limit, effort)
    installed = [replace(node, installed=True) for node in installed]
    with saying_if_compiling(progress) as compiling:
        run = _Run(method, seed, jobs, workers, installed, reserved_ids, progress, compiling)
        return run.plan(site, time_limit, effort)


@dataclass(frozen=True)
class _Run:
    method: str
    seed: int
    jobs: int | None
    workers: Workers | None
    installed: Sequence[Node]
    reserved_ids: Collection[str]
    progress: Progress
    compiling: Compiling

    def plan(self, site: Site, time_limit: float, effort: int | None) -> Plan:
        limit = Limit(sweeps=effort).after(time_limit)
        schedule_share = _SCHEDULE_SHARE[site.settings.schedule.goal] if site.settings.schedule else 0.0
        placing = limit.less(schedule_share * time_limit + _FINISHING_S)

        if needs_design(site, self.method, bool(self.installed)):
            plan, interrupted = self._designed(site, _PLACEMENT_SHARE * time_limit, placing), False
        else:
            plan, interrupted = self._placed(site, placing)
        plan = replace(plan, method=self.method, seed=self.seed, measured=site.measured)

        seconds = 0.0 if interrupted else limit.seconds_left - _FINISHING_S_PER_NODE * len(plan.nodes)
        if not plan.unmet:
            plan = _scheduled(
                site, plan, max(min(seconds, time_limit), _LEAST_SCHEDULE_S), effort, self.progress
            )
        if plan.unmet:
            return plan
        self.progress("Checking the plan on the true polygons")
        return _judged(plan, check(site, plan))

    def _placed(self, site: Site, limit: Limit) -> tuple[Plan, bool]:
        """The plan, and whether Ctrl-C ended its search."""

        def schedule_compiling_s() -> float:
            return self.compiling.seconds * _SCHEDULE_COMPILE_SHARE if site.settings.schedule else 0.0

        rng = np.random.default_rng(abs(self.seed))
        with self._pool(site, limit) as workers:
            placer = Placer(
                site,
                limit,
                _FINISHING_S_PER_NODE,
                workers,
                rng,
                self.progress,
                further_s=schedule_compiling_s,
            )
            placement = place(self.method, placer, self.installed)

        plan = _routed(site, placement, self.reserved_ids, limit)
        if placement.falls_short or plan.unmet:
            self.progress("Finding what is left short, and why")
            plan = _explained(site, plan, placement, rng)
        return plan, placement.interrupted

    def _pool(self, site: Site, limit: Limit) -> AbstractContextManager[Workers]:
        if self.workers:
            return nullcontext(self.workers)
        is_brief = (
            limit.sweeps < _WORTH_PROCESSES_SWEEPS
            if limit.sweeps
            else limit.seconds_left < _WORTH_PROCESSES_S
        )
        count = self.jobs or (1 if is_brief or self.method == "greedy" else None)
        return local_workers(count, site.settings.network.faults, self.progress)

    def _designed(self, site: Site, placing_s: float, limit: Limit) -> Plan:
        """Sensors are placed first, and the design stage builds the network round them."""
        from planner.design.stage import Designer  # slow to import

        placed = Plan((*site.nodes, *self.installed))
        if site.settings.coverage:
            placing = replace(self, method="auto" if self.method in DESIGN_METHODS else self.method)
            placed = placing.plan(for_placement(site), placing_s, limit.sweeps)
        if placed.unmet:
            return placed

        reserved = {*self.reserved_ids, *(node.id for node in self.installed)}
        rng = np.random.default_rng(abs(self.seed))
        designer = Designer(site, self.method, limit.part(1 - _DESIGN_RESERVE), reserved, rng, self.progress)
        return designer.build_on(placed)


def _check_request(
    site: Site, installed: Sequence[Node], method: str, time_limit: float, effort: int | None
) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}; use one of {', '.join(METHODS)}.")
    if not time_limit > 0 or (effort is not None and effort < 1):
        raise InputError("The time limit must be above 0 seconds, and the effort 1 or more.")
    if not (site.settings.coverage or site.settings.localization or site.nodes or installed):
        raise InputError(
            f"{site.path}: there is nothing to plan. Add a [coverage] table, or nodes to the map."
        )


def _routed(site: Site, placement: Placement, reserved_ids: Collection[str], limit: Limit) -> Plan:
    ground, certified = placement.ground, placement.certified
    layout = in_reading_order(certified.layout)
    nodes = nodes_of(ground, layout, reserved_ids)
    links, routes = find_routes(site, nodes)

    # Under a schedule, spare views and links are what lets nodes sleep, so they are not given away.
    # A wider tolerance would also blur who surely does not see a target.
    has_spare = site.settings.schedule is None and not wants_unique(site)
    if has_spare and not placement.unmet and not placement.interrupted:
        row = {node.id: index for index, node in enumerate(nodes)}
        kept_links = [(row[a], row[b]) for a, b in links]
        seconds = _LEEWAY_S + min(_LEEWAY_S_PER_NODE * len(layout), max(limit.seconds_left, 0))
        layout = with_wider_tolerances(site, ground, layout, kept_links, limit.after(seconds))
        nodes = nodes_of(ground, layout, reserved_ids)

    cost = total_cost(site, nodes)
    return Plan(
        nodes=nodes,
        links=tuple(links),
        routes=tuple(routes),
        cost=cost,
        lower_bound=None if certified.bound is None else min(certified.bound, cost),
        bound_basis=certified.basis,
        optimal=certified.optimal,
        unmet=tuple(placement.unmet),
        notes=(*placement.notes, *["The search was stopped early by Ctrl-C."] * placement.interrupted),
    )


def _explained(site: Site, plan: Plan, placement: Placement, rng: np.random.Generator) -> Plan:
    seen = check_coverage(site, plan.nodes)
    if not (seen.problems and placement.falls_short):
        return replace(plan, uncovered=seen.uncovered)

    uncovered, reasons = explain_uncovered(
        site, placement.certified.layout, placement.ground.standing, seen, rng
    )
    return replace(plan, uncovered=uncovered, unmet=(*plan.unmet, *reasons))


def _scheduled(site: Site, plan: Plan, seconds: float, effort: int | None, progress: Progress) -> Plan:
    try:
        return add_schedule(
            site, plan, time_limit=seconds, seed=plan.seed or 0, effort=effort, progress=progress
        )
    except CannotBeMetError as error:
        return replace(plan, unmet=(str(error),))
    except KeyboardInterrupt:  # the placed plan is kept, with the first valid schedule
        if seconds == 0:
            raise
        return _scheduled(site, plan, 0, None, progress)


def _judged(plan: Plan, result: CheckResult) -> Plan:
    """No solver is trusted: a plan that the check refuses is partial, whatever the search believed."""
    unmet = tuple(f"The check refused the best plan found. {problem.message}" for problem in result.problems)
    return replace(plan, uncovered=result.uncovered, unmet=unmet, optimal=plan.optimal and result.holds)
