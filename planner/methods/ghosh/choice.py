"""`--method ghosh`: run whichever of `milp` and `smc` the paper's table 5 picks for the site."""

import pkgutil
from dataclasses import replace

from planner.conflicts import refuse_conflicts
from planner.core.limit import Limit
from planner.methods.draft import Draft
from planner.methods.ghosh.site_metrics import site_metrics_of
from planner.methods.table import PUBLISHED_METHODS
from planner.placement.problem import PlacementProblem
from planner.placement.solve import Placer
from planner.placement.spots import Spots


def chosen_draft(placer: Placer, problem: PlacementProblem, start: Spots, limit: Limit) -> Draft:
    """Where the table allows either, the paper's text says SMC. Only `milp` can keep to candidates."""
    site = placer.site
    metrics = site_metrics_of(site)
    is_either = metrics.method == "either"
    method = "milp" if metrics.method == "milp" or (is_either and site.candidates) else "smc"
    refuse_conflicts("plan", site, method)

    verdict = f"allows milp or smc, and {method} ran" if is_either else f"picks {method}"
    note = (
        f"With an obstacle extent of {metrics.extent:.0%}, γ = {metrics.gamma:g}, β = {metrics.beta:.3g} and "
        f"{metrics.open_cells:,} open cells, Ghosh's table 5 {verdict}."
    )
    draft: Draft = pkgutil.resolve_name(PUBLISHED_METHODS[method])(placer, problem, start, limit)
    return replace(draft, method=method, notes=[*draft.notes, note])
