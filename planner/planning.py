"""From a site to a plan. `plan` reads as the stages, and each stage is a function below it."""

from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planner import given_nodes
from planner.check import check
from planner.check.schedule.as_given import table_notes
from planner.check.schedule.whole import schedule_problems
from planner.conflicts import refuse_conflicts
from planner.core.compiled import saying_if_compiling
from planner.core.errors import CannotBeMetError, InputError
from planner.core.limit import Limit
from planner.core.progress import Progress, quiet
from planner.core.wording import capped, listed
from planner.design.scope import for_placement, needs_design
from planner.explaining import explained
from planner.methods.table import PUBLISHED_METHODS, UNIQUE_COVERAGE, place_by
from planner.model.cost import total_cost
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.slots import holds_in_every_slot
from planner.model.unique import wants_unique
from planner.placement.certify import bound_anywhere
from planner.placement.nodes import in_reading_order, nodes_of
from planner.placement.solve import Placement, Placer
from planner.placement.tolerance import with_wider_tolerances
from planner.placement.workers import Workers, local_workers
from planner.routing.routes import find_routes
from planner.schedule.as_given import for_placing
from planner.schedule.mission import with_duty_chosen
from planner.schedule.scheduling import add_schedule
from planner.settings.methods import DESIGN_METHODS, METHODS, SCHEDULE_METHODS
from planner.size import loads_of, loads_of_nodes, within_memory
from planner.time_shares import StageLimits, for_schedule_alone, share_time

_WORTH_PROCESSES_S, _WORTH_PROCESSES_EFFORT = 4.0, 3
_STOPPED_EARLY = "The search was stopped early by Ctrl-C."


def plan(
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
    """Find the cheapest nodes that meet the site, with their routes and schedule.

    Args:
        site: What must hold, from `load_site`.
        time_limit: Seconds for all the stages. A first plan is finished and checked even if that takes
            longer. Ctrl-C ends the search early and keeps its result.
        seed: Of the random numbers.
        method: "auto", "greedy", or a published method, by the names that `--method` takes. With
            "palopoli", "auto" places the nodes and that method schedules them.
        jobs: How many local processes to search on. By default there is one for each core.
        effort: Sweeps of the site, in place of `time_limit`. A seed then always gives the same plan.
        installed: Nodes that stand already. They stay, unless moving them pays.
        reserved_ids: Ids that no new node may get.
        workers: An executor of your own to search on, in place of `jobs`.
        progress: Called with each line that the command would print.

    Returns:
        A plan that has passed `check`. Where none was found, the best partial one: `unmet` says why.

    Raises:
        InputError: An argument is wrong, the method cannot do what the site asks, or the site is too large.
    """
    installed = [replace(node, installed=True) for node in installed]
    request = _Request(method, seed, jobs, workers, installed, reserved_ids, progress)
    _refuse_bad_request(site, request, time_limit, effort)
    refuse_conflicts("plan", site, method)
    if method in SCHEDULE_METHODS:
        request = replace(request, method="auto", schedule_method=method)
    is_designed = needs_design(site, request.method, is_replan=bool(installed))
    loads = loads_of(site, request.method, installed)

    with within_memory(site, loads), saying_if_compiling(progress) as compiling:
        limits = share_time(site, Limit.of(time_limit, effort), is_designed, compiling)
        settled = for_placing(with_duty_chosen(site))

        if is_designed:  # some rule binds the routes, so the network is built round the sensors
            sensors = _place_sensors(settled, request, limits)
            draft = _design_network(settled, sensors, request, limits)
        else:
            placement = _place(settled, request, limits)
            draft = _connect(settled, placement, request, limits)

        draft = _add_schedule(site, draft, request, limits)
        return _checked(site, draft, progress)


def schedule(
    site: Site,
    plan: Plan | None = None,
    *,
    time_limit: float = 30.0,
    seed: int = 0,
    effort: int | None = None,
    method: str = "auto",
    progress: Progress = quiet,
) -> Plan:
    """Give nodes that are already chosen a new sleep schedule and TDMA frame.

    Args:
        site: With a `[schedule]` or `[tdma]` table.
        plan: Whose nodes to take as they are. By default they are the map's own.
        time_limit: Seconds for the search and its check.
        seed: Of the random numbers.
        effort: Rounds of search, in place of `time_limit`. A seed then always gives the same schedule.
        method: "auto", "exact" or "palopoli".
        progress: Called with each line that the command would print.

    Returns:
        A plan of the same nodes, whose schedule and frame have passed their check.

    Raises:
        InputError: There is nothing to schedule, the plan does not fit the site, or it is too large.
        CannotBeMetError: The nodes allow no schedule. The message says what to add.
    """
    limit = Limit.of(time_limit, effort)
    if site.settings.schedule is None and site.settings.tdma is None:
        raise InputError(f"{site.path}: there is nothing to schedule; add a [schedule] or [tdma] table.")

    draft = plan or Plan(site.nodes, method="as given")
    site = site.with_measured(draft.measured or site.measured)
    draft = given_nodes.as_checked(site, draft)

    with within_memory(site, loads_of_nodes(site, draft.nodes)):
        draft = given_nodes.with_routes(site, draft)
        searching = for_schedule_alone(limit, time_limit, len(draft.nodes))
        draft = add_schedule(site, draft, searching, seed=seed, method=method, progress=progress)

    if limit.interrupted:
        raise KeyboardInterrupt  # a hurried schedule must not take the place of the one that the plan has
    if draft.schedule and all(node.given for node in draft.nodes):
        draft = replace(draft, schedule=draft.schedule.model_copy(update={"alone": True}))

    progress("Checking the schedule")
    if problems := schedule_problems(site, draft):
        raise CannotBeMetError(_refusal(site, [problem.message for problem in problems]))
    return draft


def _refusal(site: Site, messages: Sequence[str]) -> str:
    """The user's own tables are theirs to mend, so all that is wrong with those is told at once."""
    if files := [table.file for table in (site.wake_table, site.frame_table) if table]:
        return "\n  ".join([f"the schedule from {listed(files)} does not hold.", *capped(messages)])
    fix = " meshproof plan places the nodes that every_slot needs." if holds_in_every_slot(site) else ""
    return f"the schedule that was found does not pass its check. {messages[0]}{fix}"


@dataclass(frozen=True)
class _Request:
    method: str
    seed: int
    jobs: int | None
    workers: Workers | None
    installed: Sequence[Node]
    reserved_ids: Collection[str]
    progress: Progress
    schedule_method: str = "auto"

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(abs(self.seed))


def _refuse_bad_request(site: Site, request: _Request, time_limit: float, effort: int | None) -> None:
    if request.method not in METHODS:
        raise InputError(f"There is no method {request.method!r}; use one of {', '.join(METHODS)}.")
    if not time_limit > 0 or (effort is not None and effort < 1):
        raise InputError("The time limit must be above 0 seconds, and the effort 1 or more.")
    if not (site.settings.coverage or site.settings.localization or site.nodes or request.installed):
        raise InputError(
            f"{site.path}: there is nothing to plan. Add a [coverage] table, or nodes to the map."
        )


def _place(site: Site, request: _Request, limits: StageLimits) -> Placement:
    """Choose where the nodes go, with the relays that connect them."""
    method = request.method
    with _workers(request, limits.placement) as workers:
        placer = Placer(
            site,
            limits.placement,
            limits.reserve_s,
            workers.warming_up(site.settings.network.faults, request.progress),
            request.rng,
            request.progress,
            searches=method != "greedy",
        )
        if method in PUBLISHED_METHODS:
            return place_by(PUBLISHED_METHODS[method], placer, request.installed, name=method)
        if wants_unique(site):
            return place_by(UNIQUE_COVERAGE, placer, request.installed)
        return placer.place(request.installed)


def _workers(request: _Request, limit: Limit) -> AbstractContextManager[Workers]:
    if request.workers:
        return nullcontext(request.workers)

    if limit.effort:
        is_brief = limit.effort < _WORTH_PROCESSES_EFFORT
    else:
        is_brief = limit.seconds_left < _WORTH_PROCESSES_S
    count = request.jobs or (1 if is_brief or request.method == "greedy" else None)
    return local_workers(count)


def _connect(site: Site, placement: Placement, request: _Request, limits: StageLimits) -> Plan:
    """Name the nodes, list their links and routes, and give them what tolerance those can spare."""
    problem, certified = placement.problem, placement.certified
    layout = in_reading_order(certified.layout)
    nodes = nodes_of(problem, layout, request.reserved_ids)
    links, routes = find_routes(site, nodes)

    # Under a schedule, spare views and links are what lets nodes sleep, so they are not given away.
    # A wider tolerance would also blur who surely does not see a target, and a mount fixes it.
    has_spare = site.settings.schedule is None and not (wants_unique(site) or site.mounts)
    if has_spare and not placement.unmet:
        row = {node.id: index for index, node in enumerate(nodes)}
        kept_links = [(row[a], row[b]) for a, b in links]
        layout = with_wider_tolerances(site, problem, layout, kept_links, limits.for_tolerances(len(layout)))
        nodes = nodes_of(problem, layout, request.reserved_ids)

    cost = total_cost(site, nodes)
    anywhere = bound_anywhere(site, problem, certified)
    draft = Plan(
        nodes=nodes,
        links=tuple(links),
        routes=tuple(routes),
        cost=cost,
        lower_bound=None if anywhere is None else min(anywhere, cost),
        candidate_bound=None if certified.bound is None else min(max(certified.bound, anywhere or 0), cost),
        bound_basis=certified.basis,
        optimal=certified.optimal,
        unmet=tuple(placement.unmet),
        notes=tuple(placement.notes),
        method=placement.method or request.method,
        repaired=placement.repaired,
        seed=request.seed,
        measured=site.measured,
    )
    return explained(site, draft, placement, request.rng, request.progress)


def _place_sensors(site: Site, request: _Request, limits: StageLimits) -> Plan:
    """A plan for the site without the rules that only the design stage can carry."""
    if not site.settings.coverage:
        return Plan((*site.nodes, *request.installed))

    simpler = for_placement(site)
    # The copy has random numbers of its own, so the design stage's do not depend on this search.
    request = replace(request, method="auto" if request.method in DESIGN_METHODS else request.method)
    placement = _place(simpler, request, limits)
    draft = _connect(simpler, placement, request, limits)
    return draft if holds_in_every_slot(site) else _checked(simpler, draft, request.progress)


def _design_network(site: Site, sensors: Plan, request: _Request, limits: StageLimits) -> Plan:
    """Choose relays, parts, antennas, anchors and routes together, round the sensors."""
    from planner.design.stage import Designer  # slow to import

    draft = sensors
    if not sensors.unmet:
        reserved = {*request.reserved_ids, *(node.id for node in request.installed)}
        designer = Designer(
            site, request.method, limits.for_design(), reserved, request.rng, request.progress
        )
        draft = designer.build_on(sensors)
    method = sensors.method if request.method in PUBLISHED_METHODS else request.method
    return replace(draft, method=method, repaired=sensors.repaired, seed=request.seed, measured=site.measured)


def _add_schedule(site: Site, draft: Plan, request: _Request, limits: StageLimits) -> Plan:
    """Give it the schedule and frame that the site calls for. After Ctrl-C, the first valid ones will do."""
    limit = limits.for_schedule(len(draft.nodes))
    if request.schedule_method != "auto":
        draft = replace(draft, method=request.schedule_method)
    try:
        if not draft.unmet:
            draft = _scheduled_in_any_case(site, draft, limit, request)
    except CannotBeMetError as error:
        draft = replace(draft, schedule=None, unmet=(str(error),))

    if limits.whole.interrupted:
        return replace(draft, notes=(*draft.notes, _STOPPED_EARLY))
    return draft


def _scheduled_in_any_case(site: Site, draft: Plan, limit: Limit, request: _Request) -> Plan:
    def within(limit: Limit) -> Plan:
        return add_schedule(
            site, draft, limit, seed=request.seed, method=request.schedule_method, progress=request.progress
        )

    with limit.catching_ctrl_c():
        return within(limit)
    return within(Limit.of(0))


def _checked(site: Site, draft: Plan, progress: Progress) -> Plan:
    """No solver is trusted: a plan that the check refuses is partial, whatever the search believed."""
    if draft.unmet:
        return draft

    progress("Checking the plan on the true polygons")
    result = check(site, draft)
    draft = replace(draft, notes=(*draft.notes, *table_notes(site, draft)))
    unmet = tuple(f"The check refused the best plan found. {problem.message}" for problem in result.problems)
    return replace(
        draft,
        uncovered=result.uncovered,
        longest_unseen_m=result.longest_unseen_m,
        unmet=unmet,
        optimal=draft.optimal and result.holds,
    )
