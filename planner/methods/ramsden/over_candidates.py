"""Ramsden's two methods on a site: fix the candidates, solve, and note what was proved."""

import math
from dataclasses import replace

import numpy as np

from planner.core.limit import Limit
from planner.core.wording import counted
from planner.methods.draft import Draft
from planner.methods.ramsden import cutting, spectral
from planner.methods.ramsden.choice_problem import Outcome
from planner.methods.ramsden.laplacian import fiedler
from planner.methods.ramsden.pool import Pool, every_kind_everywhere, first_sample_points
from planner.placement.anywhere import MAPS_CANDIDATES
from planner.placement.problem import PlacementProblem
from planner.placement.solve import Placer
from planner.placement.spots import Spots, joined
from planner.placement.unique_coverage import unique_targets_of


def exact_draft(placer: Placer, problem: PlacementProblem, start: Spots, limit: Limit) -> Draft:
    pool = _pool(placer, problem, start)
    outcome = cutting.cheapest(pool, limit)
    notes = _shortcomings(pool, outcome, "covers the site and stays connected")
    draft = _draft(pool, outcome, start, notes)
    if outcome.bound == math.inf or not pool.is_enough:
        return draft
    return replace(draft, bound=outcome.bound, basis=basis_of(pool), optimal=outcome.proven)


def spectral_draft(placer: Placer, problem: PlacementProblem, start: Spots, limit: Limit) -> Draft:
    pool = _pool(placer, problem, start)
    outcome = spectral.cheapest(pool, limit) if len(pool.spots) else Outcome(None, math.inf, proven=True)
    notes = _shortcomings(pool, outcome, f"has λ₂ above {pool.faults}")
    notes.append(spectral.relaxation_used(pool, outcome))

    if outcome.chosen is not None and outcome.chosen.sum() > 1:
        value = fiedler(pool.candidate_set.link_matrix, np.flatnonzero(outcome.chosen))[0]
        verdict = "none costs less" if outcome.proven else f"none costs under {outcome.bound:,.6g}"
        notes.append(
            f"The network that was chosen has λ₂ = {value:.3g}, above faults = {pool.faults}. "
            f"Of such networks on {basis_of(pool)}, {verdict}."
        )
    if pool.faults:
        notes.append(
            "The condition on λ₂ is sufficient and not necessary, so `exact` may find a cheaper plan."
        )
    return _draft(pool, outcome, start, notes)


def basis_of(pool: Pool) -> str:
    if pool.problem.poles is not None:
        return MAPS_CANDIDATES
    return counted(int((~pool.candidate_set.locked).sum()), "candidate")


def _pool(placer: Placer, problem: PlacementProblem, start: Spots) -> Pool:
    offered = every_kind_everywhere(problem, placer.site.settings.methods.cell_m, placer.rng)
    sample_points = first_sample_points(problem, placer.rng)
    placer.progress(f"Choosing among {counted(len(offered), 'candidate')}")
    return Pool(
        problem, joined(start, offered), sample_points, unique_targets_of(placer.site, problem), problem.stock
    )


def _draft(pool: Pool, outcome: Outcome, start: Spots, notes: list[str]) -> Draft:
    """Where nothing was found, greedy choices tell apart what they can: the shared repair would not."""
    if outcome.chosen is None:
        layout = pool.spots[pool.mended(pool.candidate_set.locked)] if pool.signatures else start
        return Draft(layout, notes, greedy_nodes=int((~layout["locked"]).sum()))
    return Draft(pool.spots[outcome.chosen], notes, greedy_nodes=outcome.greedy_nodes)


def _shortcomings(pool: Pool, outcome: Outcome, aim: str) -> list[str]:
    notes = []
    if outcome.bound == math.inf:
        notes.append(f"No choice among {basis_of(pool)} {aim}, so this plan is the repair's.")
    elif outcome.chosen is None:
        notes.append(f"Time or effort ran out with no choice that {aim}, so this plan is the repair's.")
    elif not outcome.proven:
        notes.append(
            "Time or effort ran out before a proof. This is the best choice so far, completed greedily."
        )
    if not pool.is_enough:
        notes.append(f"Some places are seen by too few of {basis_of(pool)}, and were left to the repair.")
    return notes
