"""How far a layout may be from the cheapest: a lower bound, and on the map's own candidates a proof.

One bound is that of the covering LP over a lattice of candidates and the layout's own spots, without
connectivity. `anywhere.py` turns its prices into another, which no placement can beat. Where the choice is
finite and small, cutting planes solve it exactly, with rows added for the true holes of each answer. With
nothing to cover, routing's exact solver chooses the relays. `Placer` calls this after the search.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from planner.core.compiled import Bools, Floats
from planner.core.limit import Limit
from planner.cover.bound import bound_from, dual_prices, lower_bound, rounded_up
from planner.cover.exact import CuttingPlanes, Proof
from planner.cover.problem import UNLIMITED, CandidateSet, Cover
from planner.model.site import Site
from planner.placement import anywhere, candidates, mesh
from planner.placement.anywhere import MAPS_CANDIDATES, views_needed
from planner.placement.demand import SamplePoints, gathered, quotas_of
from planner.placement.improve import Incumbent
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight, allowances
from planner.placement.spots import Spots, awake_throughout, cost_of, joined
from planner.placement.waking import may_change, one_way_each
from planner.routing.exact import cheapest_relays

_CANDIDATES_PER_REACH = 4.0
_SAMPLES_PER_REACH = 5.0
_MOST_COLUMNS_TO_PROVE = 4000
_LEAST_S = 0.05


@dataclass(frozen=True, eq=False)
class Certified:
    """A layout with a lower bound on its cost. `basis` tells the user which candidates the bound is for."""

    layout: Spots
    bound: float | None = None
    basis: str = ""
    optimal: bool = False
    anywhere: float = 0.0  # a bound on what the new nodes cost, wherever they stand


def bound_anywhere(site: Site, problem: PlacementProblem, certified: Certified) -> float | None:
    """The best bound that needs no basis. The map's candidates are all the places that there are."""
    if certified.bound is None or certified.basis == MAPS_CANDIDATES:
        return certified.bound

    locked = certified.layout[certified.layout["locked"]]
    new = max(certified.anywhere, anywhere.least_for_the_area(problem, locked))
    if not site.cost_zones and not any(each.cost for each in site.candidates):
        new = rounded_up(new, np.array([problem.kinds[kind].price for kind in problem.for_sale]))
    standing = [problem.standing[index] for index in locked["standing"]]
    return max(_price(problem, locked) + new, anywhere.least_to_connect(site, standing))


def can_be_proved(problem: PlacementProblem) -> bool:
    """Whether the choice is finite and small: the map's candidates, no headings, and no partial coverage."""
    return (
        problem.poles is not None
        and len(problem.poles) * len(problem.for_sale) * len(problem.waking) <= _MOST_COLUMNS_TO_PROVE
        and not any(problem.kinds[kind].is_directional for kind in problem.for_sale)
        and not any(demand.is_soft or demand.min_angle_deg or demand.trails for demand in problem.demands)
    )


def certify(
    problem: PlacementProblem, incumbent: Incumbent, limit: Limit, rng: np.random.Generator
) -> Certified:
    """The incumbent with a bound; or a cheaper layout, where an exact solver finds one."""
    layout = incumbent.layout
    limit = limit.on_the_clock().at_least(_LEAST_S)
    bound_s = limit.seconds_left  # for the bound itself, once its candidates are drawn
    if layout["locked"].all():
        return Certified(
            layout, _price(problem, layout), "the nodes already in place, which are enough", True
        )
    if not problem.demands:
        return _certified_relays(problem, layout, limit, rng)

    # A row with a sector suits the views that a point has now, and binds no other plan.
    plain = incumbent.sample_points[incumbent.sample_points["half_width_deg"] == 0]
    sample_points = gathered(plain, _samples(problem, rng))
    if can_be_proved(problem):
        return _proved(problem, layout, sample_points, limit, rng)

    fixed = layout[layout["locked"]]
    everywhere = candidates.sensors_everywhere(problem, _CANDIDATES_PER_REACH, rng)
    free = candidates.distinct(problem, awake_throughout(joined(layout[~layout["locked"]], everywhere)))
    need = views_needed(problem, fixed, sample_points)
    rows, need = sample_points[need > 0], need[need > 0]
    matrix = Sight(problem, free).cover(rows).matrix

    relaxed = _relaxation(problem, layout, rows, matrix, need, _prices(problem, free))
    prices = dual_prices(*relaxed, limit.after(bound_s / 2))
    bound = _price(problem, fixed) + rounded_up(bound_from(prices, *relaxed), relaxed[2])
    basis = (
        f"{len(free):,} candidates, the plan's own among them, and {len(sample_points):,} points to be seen"
    )

    # Samples of an area that need not all be seen prove nothing about a plan that leaves out just them.
    is_sure = np.array([each.is_points or not each.is_soft for each in problem.demands])[rows["demand"]]
    prices = prices[: len(rows)] * is_sure
    least = anywhere.least_by_prices(problem, rows, need, prices, limit.after(bound_s / 2))
    return Certified(layout, min(bound, _price(problem, layout)), basis, anywhere=least)


def solved_exactly(
    problem: PlacementProblem, start: Spots, limit: Limit, rng: np.random.Generator
) -> Certified | None:
    """The optimum where `can_be_proved`, with no layout to start from. None if there is none, or no time."""
    pool = _on_every_pole(problem, start, rng)
    proof = _proof(problem, pool, _samples(problem, rng), None, limit.on_the_clock().at_least(_LEAST_S))
    return (
        None
        if proof.chosen is None
        else Certified(pool[proof.chosen], proof.bound, MAPS_CANDIDATES, optimal=True)
    )


def _samples(problem: PlacementProblem, rng: np.random.Generator) -> SamplePoints:
    """Over all slots together, about as many as one would have."""
    per_reach = _SAMPLES_PER_REACH / np.sqrt(problem.waking.slots)
    return gathered(*(demand.sample(per_reach, rng) for demand in problem.demands))


def _prices(problem: PlacementProblem, spots: Spots) -> Floats:
    """Without the token cost that the search gives to what is free."""
    return np.where(spots["cost"] > problem.least_cost, spots["cost"], 0.0)


def _price(problem: PlacementProblem, spots: Spots) -> float:
    return float(_prices(problem, spots).sum())


def _with(problem: PlacementProblem, layout: Spots, others: Spots) -> Spots:
    return candidates.distinct(problem, joined(layout, others))


def _relaxation(
    problem: PlacementProblem,
    layout: Spots,
    sample_points: SamplePoints,
    matrix: scipy.sparse.csr_array,
    need: Floats,
    cost: Floats,
) -> tuple[scipy.sparse.csr_array, Floats, Floats]:
    """The covering rows. A soft row has a column of its own that excuses it, out of its quota's allowance."""
    soft = np.flatnonzero(sample_points["mass"])
    if len(soft) == 0:
        return matrix, need, cost

    # The plan itself may miss more of these samples than of the true area.
    quota = quotas_of(problem.demands, sample_points[soft])
    mass = sample_points["mass"][soft]
    allowed = allowances(problem)
    missed = Sight(problem, layout).counts(sample_points[soft]) < sample_points["k"][soft]
    allowed = np.maximum(allowed, np.bincount(quota, mass * missed, len(allowed)))

    own = np.arange(len(soft))
    excuses = scipy.sparse.csr_array((need[soft], (soft, own)), shape=(len(need), len(soft)))
    quotas = scipy.sparse.csr_array((-mass / mass.mean(), (quota, own)), shape=(len(allowed), len(soft)))
    whole = scipy.sparse.block_array([[matrix, excuses], [None, quotas]], format="csr")
    return whole, np.append(need, -allowed / mass.mean()), np.append(cost, np.zeros(len(soft)))


def _on_every_pole(problem: PlacementProblem, layout: Spots, rng: np.random.Generator) -> Spots:
    pool = joined(layout, *(candidates.spread(problem, kind, 0, rng) for kind in problem.for_sale))
    return _with(problem, pool, problem.waking.other_ways(pool, rng))


def _proved(
    problem: PlacementProblem,
    layout: Spots,
    sample_points: SamplePoints,
    limit: Limit,
    rng: np.random.Generator,
) -> Certified:
    pool = _on_every_pole(problem, layout, rng)
    proof = _proof(problem, pool, sample_points, np.arange(len(pool)) < len(layout), limit)
    best = layout if proof.chosen is None else pool[proof.chosen]
    bound = min(proof.bound, _price(problem, best))
    return Certified(
        best, bound, MAPS_CANDIDATES, proof.chosen is not None or bound >= _price(problem, best) - 1e-9
    )


def _proof(
    problem: PlacementProblem, pool: Spots, sample_points: SamplePoints, known: Bools | None, limit: Limit
) -> Proof:
    """The cheapest choice from the pool. Rows are added for the true holes of each answer."""
    faults = problem.site.settings.network.faults
    candidate_set = CandidateSet(
        _prices(problem, pool),
        ~may_change(pool),
        problem.groups(pool),
        problem.stock,
        mesh.joined_links(problem, pool),
        problem.clashes(pool),
    )
    sight = Sight(problem, pool)
    planes = CuttingPlanes(candidate_set, mesh.network_of(problem, pool), faults)

    cover = Cover.stacked([sight.cover(sample_points), one_way_each(pool)], len(pool))
    bound = rounded_up(
        lower_bound(cover.matrix, cover.need.astype(float), candidate_set.cost), candidate_set.cost
    )
    while True:
        proof = planes.prove(cover, known, limit)
        bound = max(bound, proof.bound)
        if proof.chosen is None:
            return replace(proof, bound=bound)
        if len(gaps := Sight(problem, pool[proof.chosen]).hard_gaps()) == 0:
            # The cuts know the network only with all awake, so the answer may still fail in some slot.
            holds = not problem.waking.network_slots or mesh.network_holds(problem, pool[proof.chosen])
            return replace(proof, bound=bound) if holds else Proof(None, bound)
        cover = Cover.stacked([cover, sight.cover(gaps)], len(pool))


def _certified_relays(
    problem: PlacementProblem, layout: Spots, limit: Limit, rng: np.random.Generator
) -> Certified:
    on_poles = problem.poles is not None
    if on_poles:
        pool = _on_every_pole(problem, layout, rng)
    else:
        pool = _with(problem, layout, mesh.relays_everywhere(problem, rng))
    groups = problem.groups(pool)
    network = mesh.network_of(problem, pool)
    stocks = [
        (np.flatnonzero(groups == group), int(most))
        for group, most in enumerate(problem.stock)
        if most < UNLIMITED
    ]
    found = cheapest_relays(
        network, pool["locked"], _prices(problem, pool), limit, problem.clashes(pool), stocks
    )

    trial = pool[found.chosen]
    is_better = cost_of(trial) < cost_of(layout) or (problem.stock_used(layout) > problem.stock).any()
    if is_better and network.holds(found.chosen) and (problem.stock_used(trial) <= problem.stock).all():
        layout = trial

    cost = _price(problem, layout)
    bound = min(_price(problem, pool[pool["locked"]]) + found.lower_bound, cost)
    basis = MAPS_CANDIDATES if on_poles else f"{len(pool):,} candidates, the plan's own among them"
    return Certified(layout, bound, basis, optimal=on_poles and bound >= cost - 1e-6)
