"""Ramsden's two methods on a site: fix the candidates, solve, and say what the answer is worth."""

import math

import numpy as np

from planner.core.limit import Limit
from planner.core.wording import counted
from planner.methods.draft import Draft
from planner.methods.ramsden import cutting, spectral
from planner.methods.ramsden.laplacian import fiedler
from planner.methods.ramsden.pool import Pool, every_kind_everywhere, first_witnesses
from planner.methods.ramsden.task import Outcome
from planner.placement.problem import PlacementProblem
from planner.placement.solve import Placer
from planner.placement.spots import Spots, joined
from planner.placement.unique_coverage import distinct_sets


def exact_draft(placer: Placer, ground: PlacementProblem, start: Spots, limit: Limit) -> Draft:
    pool = _pool(placer, ground, start)
    outcome = cutting.cheapest(pool, limit)
    notes = _shortcomings(pool, outcome, "covers the site and stays connected")
    layout = _layout(pool, outcome, start)
    if outcome.bound == math.inf or not pool.is_enough:
        return Draft(layout, notes)
    return Draft(layout, notes, outcome.bound, basis_of(pool), outcome.proven)


def spectral_draft(placer: Placer, ground: PlacementProblem, start: Spots, limit: Limit) -> Draft:
    pool = _pool(placer, ground, start)
    outcome = spectral.cheapest(pool, limit) if len(pool.spots) else Outcome(None, math.inf, proven=True)
    notes = _shortcomings(pool, outcome, f"has λ₂ above {pool.faults}")

    if outcome.chosen is not None and outcome.chosen.sum() > 1:
        value = fiedler(pool.choices.link_matrix, np.flatnonzero(outcome.chosen))[0]
        worth = "none costs less" if outcome.proven else f"none costs under {outcome.bound:,.6g}"
        notes.append(
            f"The network that was chosen has λ₂ = {value:.3g}, above faults = {pool.faults}. "
            f"Of such networks on {basis_of(pool)}, {worth}."
        )
    if pool.faults:
        notes.append(
            "The condition on λ₂ is sufficient and not necessary, so `exact` may find a cheaper plan."
        )
    return Draft(_layout(pool, outcome, start), notes)


def basis_of(pool: Pool) -> str:
    if pool.ground.poles is not None:
        return "the map's candidates"
    return counted(int((~pool.choices.locked).sum()), "candidate")


def _pool(placer: Placer, ground: PlacementProblem, start: Spots) -> Pool:
    offered = every_kind_everywhere(ground, placer.site.settings.methods.cell_m, placer.rng)
    witnesses = first_witnesses(ground, placer.rng)
    placer.progress(f"Choosing among {counted(len(offered), 'candidate')}")
    return Pool(ground, joined(start, offered), witnesses, distinct_sets(placer.site, ground), ground.stock)


def _layout(pool: Pool, outcome: Outcome, start: Spots) -> Spots:
    """Where nothing was found, greedy choices tell apart what they can: the shared repair would not."""
    if outcome.chosen is None:
        return pool.spots[pool.mended(pool.choices.locked)] if pool.signatures else start
    return pool.spots[outcome.chosen]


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
