"""The ways to place nodes, by the names that `--method` takes. Each imports its solvers only when it runs."""

import pkgutil
from collections.abc import Sequence

from planner.methods.draft import Draft, limit_before_repair, repaired
from planner.model.node import Node
from planner.placement.nodes import aimed_standing
from planner.placement.problem import problem_of
from planner.placement.solve import Placement, Placer

# Each takes a `Placer`, a `PlacementProblem`, the nodes that stand and a `Limit`, and gives a `Draft`.
PUBLISHED_METHODS = {
    "milp": "planner.methods.ghosh.milp:milp_draft",
    "milp-laplacian": "planner.methods.ghosh.milp_laplacian:laplacian_draft",
    "smc": "planner.methods.ghosh.smc.steps:smc_draft",
    "ghosh": "planner.methods.ghosh.choice:chosen_draft",
    "exact": "planner.methods.ramsden.over_candidates:exact_draft",
    "spectral": "planner.methods.ramsden.over_candidates:spectral_draft",
}
UNIQUE_COVERAGE = "planner.methods.unique:unique_draft"


def place_by(solver: str, placer: Placer, installed: Sequence[Node], name: str | None = None) -> Placement:
    """Run one of the functions above, and repair its draft. With a `name`, the repair is counted."""
    problem = problem_of(placer.site, (*placer.site.nodes, *installed))
    start = aimed_standing(problem, placer.rng)

    draft = Draft(start)
    if problem.demands:
        limit = limit_before_repair(placer)
        draft = pkgutil.resolve_name(solver)(placer, problem, start, limit)
    return repaired(placer, problem, draft, name)
