"""How far a layout may be from the cheapest: a lower bound, and on the map's own candidates a proof."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from planner.core.compiled import Bools, Floats
from planner.core.limit import Limit
from planner.cover.bound import lower_bound, rounded_up
from planner.cover.exact import CuttingPlanes, Proof
from planner.cover.problem import UNLIMITED, CandidateSet, Cover
from planner.placement import candidates, mesh
from planner.placement.demand import SamplePoints, gathered, quotas_of
from planner.placement.improve import Incumbent
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight, allowances
from planner.placement.spots import Spots, cost_of, joined
from planner.routing.exact import cheapest_relays

_CANDIDATES_PER_REACH = 4.0
_SAMPLES_PER_REACH = 5.0
_MOST_COLUMNS_TO_PROVE = 4000
_LEAST_S = 0.05
_POLES = "the map's candidates"


@dataclass(frozen=True, eq=False)
class Certified:
    layout: Spots
    bound: float | None = None
    basis: str = ""
    optimal: bool = False


def can_be_proved(ground: PlacementProblem) -> bool:
    """Whether the choice is finite and small: the map's candidates, no headings, and no partial coverage."""
    return (
        ground.poles is not None
        and len(ground.poles) * len(ground.for_sale) <= _MOST_COLUMNS_TO_PROVE
        and not any(ground.kinds[kind].is_directional for kind in ground.for_sale)
        and not any(demand.is_soft for demand in ground.demands)
    )


def certify(
    ground: PlacementProblem, standing: Incumbent, limit: Limit, rng: np.random.Generator
) -> Certified:
    layout, limit = standing.layout, limit.on_the_clock().at_least(_LEAST_S)
    bound_s = limit.seconds_left  # for the bound itself, once its candidates are drawn
    if layout["locked"].all():
        return Certified(layout, _price(ground, layout), "the nodes already in place, which are enough", True)
    if not ground.demands:
        return _certified_relays(ground, layout, limit, rng)

    witnesses = gathered(standing.witnesses, _samples(ground, rng))
    if can_be_proved(ground):
        return _proved(ground, layout, witnesses, limit, rng)

    pool = _with(ground, layout, candidates.sensors_everywhere(ground, _CANDIDATES_PER_REACH, rng))
    fixed, free = pool[pool["locked"]], pool[~pool["locked"]]
    matrix, need, cost = _relaxation(ground, layout, free, witnesses)
    bound = _price(ground, fixed) + rounded_up(lower_bound(matrix, need, cost, limit.after(bound_s)), cost)
    basis = f"{len(free):,} candidates, the plan's own among them, and {len(witnesses):,} points to be seen"
    return Certified(layout, min(bound, _price(ground, layout)), basis)


def solved_exactly(
    ground: PlacementProblem, start: Spots, limit: Limit, rng: np.random.Generator
) -> Certified | None:
    """The optimum where `can_be_proved`, with no layout to start from. None if there is none, or no time."""
    pool = _on_every_pole(ground, start, rng)
    proof = _proof(ground, pool, _samples(ground, rng), None, limit.on_the_clock().at_least(_LEAST_S))
    return None if proof.chosen is None else Certified(pool[proof.chosen], proof.bound, _POLES, optimal=True)


def _samples(ground: PlacementProblem, rng: np.random.Generator) -> SamplePoints:
    return gathered(*(demand.sample(_SAMPLES_PER_REACH, rng) for demand in ground.demands))


def _prices(ground: PlacementProblem, spots: Spots) -> Floats:
    """Without the token cost that the search gives to what is free."""
    return np.where(spots["cost"] > ground.least_cost, spots["cost"], 0.0)


def _price(ground: PlacementProblem, spots: Spots) -> float:
    return float(_prices(ground, spots).sum())


def _with(ground: PlacementProblem, layout: Spots, others: Spots) -> Spots:
    return candidates.distinct(ground, joined(layout, others))


def _relaxation(
    ground: PlacementProblem, layout: Spots, free: Spots, witnesses: SamplePoints
) -> tuple[scipy.sparse.csr_array, Floats, Floats]:
    """The covering rows. A soft row has a column of its own that excuses it, out of its quota's allowance."""
    need = witnesses["k"] - Sight(ground, layout[layout["locked"]]).counts(witnesses)
    witnesses, need = witnesses[need > 0], need[need > 0].astype(float)
    matrix, cost = Sight(ground, free).cover(witnesses).matrix, _prices(ground, free)
    soft = np.flatnonzero(witnesses["mass"])
    if len(soft) == 0:
        return matrix, need, cost

    # The plan itself may miss more of these samples than of the true area.
    quota = quotas_of(ground.demands, witnesses[soft])
    mass, allowed = witnesses["mass"][soft], allowances(ground)
    missed = Sight(ground, layout).counts(witnesses[soft]) < witnesses["k"][soft]
    allowed = np.maximum(allowed, np.bincount(quota, mass * missed, len(allowed)))

    own = np.arange(len(soft))
    excuses = scipy.sparse.csr_array((need[soft], (soft, own)), shape=(len(need), len(soft)))
    quotas = scipy.sparse.csr_array((-mass / mass.mean(), (quota, own)), shape=(len(allowed), len(soft)))
    whole = scipy.sparse.block_array([[matrix, excuses], [None, quotas]], format="csr")
    return whole, np.append(need, -allowed / mass.mean()), np.append(cost, np.zeros(len(soft)))


def _on_every_pole(ground: PlacementProblem, layout: Spots, rng: np.random.Generator) -> Spots:
    return _with(
        ground, layout, joined(*(candidates.spread(ground, kind, 0, rng) for kind in ground.for_sale))
    )


def _proved(
    ground: PlacementProblem, layout: Spots, witnesses: SamplePoints, limit: Limit, rng: np.random.Generator
) -> Certified:
    pool = _on_every_pole(ground, layout, rng)
    proof = _proof(ground, pool, witnesses, np.arange(len(pool)) < len(layout), limit)
    best = layout if proof.chosen is None else pool[proof.chosen]
    bound = min(proof.bound, _price(ground, best))
    return Certified(best, bound, _POLES, proof.chosen is not None or bound >= _price(ground, best) - 1e-9)


def _proof(
    ground: PlacementProblem, pool: Spots, witnesses: SamplePoints, known: Bools | None, limit: Limit
) -> Proof:
    """The cheapest choice from the pool. Rows are added for the true holes of each answer."""
    faults = ground.site.settings.network.faults
    choices = CandidateSet(
        _prices(ground, pool),
        pool["locked"],
        ground.groups(pool),
        ground.stock,
        mesh.joined_links(ground, pool),
        ground.clashes(pool),
    )
    sight, planes = Sight(ground, pool), CuttingPlanes(choices, mesh.network_of(ground, pool), faults)

    cover = sight.cover(witnesses)
    bound = rounded_up(lower_bound(cover.matrix, cover.need.astype(float), choices.cost), choices.cost)
    while True:
        proof = planes.prove(cover, known, limit)
        bound = max(bound, proof.bound)
        if proof.chosen is None or len(gaps := Sight(ground, pool[proof.chosen]).hard_gaps()) == 0:
            return replace(proof, bound=bound)
        cover = Cover.stacked([cover, sight.cover(gaps)], len(pool))


def _certified_relays(
    ground: PlacementProblem, layout: Spots, limit: Limit, rng: np.random.Generator
) -> Certified:
    on_poles = ground.poles is not None
    pool = (
        _on_every_pole(ground, layout, rng)
        if on_poles
        else _with(ground, layout, mesh.relays_everywhere(ground, rng))
    )
    groups, network = ground.groups(pool), mesh.network_of(ground, pool)
    stocks = [
        (np.flatnonzero(groups == group), int(most))
        for group, most in enumerate(ground.stock)
        if most < UNLIMITED
    ]
    found = cheapest_relays(
        network, pool["locked"], _prices(ground, pool), limit, ground.clashes(pool), stocks
    )

    cheaper = (
        cost_of(pool[found.chosen]) < cost_of(layout) or (ground.stock_used(layout) > ground.stock).any()
    )
    if (
        cheaper
        and network.holds(found.chosen)
        and (ground.stock_used(pool[found.chosen]) <= ground.stock).all()
    ):
        layout = pool[found.chosen]

    cost = _price(ground, layout)
    bound = min(_price(ground, pool[pool["locked"]]) + found.lower_bound, cost)
    basis = _POLES if on_poles else f"{len(pool):,} candidates, the plan's own among them"
    return Certified(layout, bound, basis, optimal=on_poles and bound >= cost - 1e-6)
