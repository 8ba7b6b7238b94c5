"""The ways to place nodes, by the names that `--method` takes. Each imports its solvers only when it runs."""

from collections.abc import Sequence
from dataclasses import replace

from planner.conflicts import unique_conflicts
from planner.core.errors import InputError
from planner.methods.draft import Draft, limit_before_repair, repaired
from planner.methods.refusals import refuse_unsupported
from planner.model.node import Node
from planner.model.unique import wants_unique
from planner.placement.improve import Limit
from planner.placement.nodes import aimed_standing
from planner.placement.problem import PlacementProblem, problem_of
from planner.placement.solve import Placement, Placer
from planner.placement.spots import Spots

OWN_METHODS = ("auto", "greedy")
METHODS = (*OWN_METHODS, "milp", "smc", "exact", "spectral")


def place(method: str, placer: Placer, installed: Sequence[Node]) -> Placement:
    site, placer = placer.site, replace(placer, searches=method != "greedy")
    if method in OWN_METHODS and not wants_unique(site):
        return placer.place(installed)

    refuse_unsupported(site, method)
    if conflicts := [f"{site.path}: {message}" for _, message in unique_conflicts(site)]:
        raise InputError(*conflicts)

    ground = problem_of(site, (*site.nodes, *installed))
    start = aimed_standing(ground, placer.rng)
    draft = (
        _draft(method, placer, ground, start, limit_before_repair(placer)) if ground.demands else Draft(start)
    )
    return repaired(placer, ground, draft, None if method in OWN_METHODS else method)


def _draft(method: str, placer: Placer, ground: PlacementProblem, start: Spots, limit: Limit) -> Draft:
    if method == "milp":
        from planner.methods.ghosh import hierarchy, milp

        return hierarchy.synthesise(milp.SYNTHESIS, placer, ground, start, limit)
    if method == "smc":
        from planner.methods.ghosh import hierarchy
        from planner.methods.ghosh.smc import steps

        return hierarchy.synthesise(steps.SYNTHESIS, placer, ground, start, limit)

    from planner.methods import unique
    from planner.methods.ramsden import over_candidates

    drafts = {"exact": over_candidates.exact_draft, "spectral": over_candidates.spectral_draft}
    return drafts.get(method, unique.unique_draft)(placer, ground, start, limit)
