"""Greedy construction of a first layout: valid if the site allows one, and as near as it allows otherwise.

Greedy set cover runs on a lattice of sample points, and then in rounds on the exact holes that are left.
Relays then connect the sensors. Where some cannot be connected, the next attempt keeps farther from those
dead ends. `Placer` starts from this layout, and the other methods repair their drafts with it.
"""

from collections.abc import Callable

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.cover.greedy import greedy
from planner.cover.problem import CandidateSet
from planner.geometry.outline import any_within
from planner.placement import candidates, mesh
from planner.placement.demand import CoverageDemand, SamplePoints, gathered, quotas_of
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight, allowances
from planner.placement.spots import Spots, cost_of, joined, without

_CANDIDATES_PER_REACH = 3.0
_SAMPLES_PER_REACH = 7.0
_LARGE_IN_REACHES = 1000  # an area that has samples enough without making them denser
_ROUNDS, _LEAST_ROUNDS = 40, 4
_ATTEMPTS = 5
_TOP_UPS, _PLACES_TOPPED_UP = 4, 200
_USUAL_TRIES, _LAST_TRIES = 4, 150  # fresh candidates for each sample point
_MOST_TRIES, _MOST_TRIES_IN_3D = 20_000, 4500  # for all sample points together
_USUAL_NEAREST, _LAST_NEAREST = 0.2, 0.005  # how near to its sample point a try may be, in reaches
_AIM_PER_ROUND = 0.97  # samples flatter, so each round aims a little further past the mark
_RELAYS_PER_NODE, _RELAYS_PER_STRANDED = 3, 40  # fresh candidates round each
_MOST_STRANDED = 200  # that get candidates of their own

# A site is given up early only where it falls far short of what is allowed, and a round adds next to nothing.
_FAR_SHORT = 0.05
_NODES_PER_TRIFLE = 400

Allowed = Callable[[Spots], Bools]
Watch = Callable[[Spots], None]


def construct(
    problem: PlacementProblem, start: Spots, rng: np.random.Generator, watch: Watch = lambda layout: None
) -> Spots:
    """`start` with sensors and relays added. Any node that cannot be joined to the network is left out.

    `watch` is shown the layout after each round.
    """
    reach = mesh.reach_of(problem, start, rng)
    layout = start
    dead_ends = np.empty((0, 2))
    rounds = _ROUNDS

    for attempt in range(_ATTEMPTS):
        allowed = _avoiding(reach, dead_ends, problem.sense_m * 2.0 ** (attempt - 4))
        covering = _covered(problem, layout, allowed, rounds, rng, watch)
        layout, cut_off = _connected(problem, covering, reach, rng)
        if len(cut_off) == 0:
            return layout
        if len(covering) > _NODES_PER_TRIFLE and _is_far_short(problem, covering):
            rounds = 1
            break  # a further attempt would only have fewer places to choose from
        dead_ends = np.vstack([dead_ends, cut_off["xy"]])

    # Make up what was lost from places that have a link already.
    layout = _covered(problem, layout, _linked_to(problem, layout), rounds, rng, watch)
    return _connected(problem, layout, reach, rng)[0]


def construct_within_means(
    problem: PlacementProblem, start: Spots, budget: float, rng: np.random.Generator
) -> Spots:
    """As much coverage as the budget and the stock pay for, with the relays that it needs."""
    reach = mesh.reach_of(problem, start, rng)
    samples = gathered(*(demand.sample(_SAMPLES_PER_REACH, rng) for demand in problem.demands))
    most_tries = _MOST_TRIES_IN_3D // 4 if problem.scene else _MOST_TRIES
    pool = joined(
        candidates.sensors_everywhere(problem, _CANDIDATES_PER_REACH, rng),
        _tries(problem, rng.permutation(samples)[: most_tries // _USUAL_TRIES], _USUAL_TRIES, rng),
    )
    wanted = _take(problem, start, pool[reach.allows(pool)], samples, allowances(problem), within_stock=True)

    # Bisect for the longest run of the greedy order that can be paid for.
    best = _connected(problem, start, reach, rng)[0]
    low, high = 0, len(wanted)
    while low < high:
        middle = (low + high + 1) // 2
        trial = _connected(problem, joined(start, wanted[:middle]), reach, rng)[0]
        if cost_of(trial) <= budget and (problem.stock_used(trial) <= problem.stock).all():
            best, low = trial, middle
        else:
            high = middle - 1
    return best


def topped_up(problem: PlacementProblem, layout: Spots, budget: float, rng: np.random.Generator) -> Spots:
    """With whatever more sensors the budget pays for, where they see something new and have their routes."""
    cheapest = min((problem.kinds[kind].price for kind in problem.for_sale), default=np.inf)
    for _ in range(_TOP_UPS):
        if cost_of(layout) + cheapest > budget + 1e-9:
            break
        sight = Sight(problem, layout)
        short = sight.lacking(
            gathered(*(demand.sample(_SAMPLES_PER_REACH, rng) for demand in problem.demands))
        )
        offered = _tries(problem, rng.permutation(short)[:_PLACES_TOPPED_UP], _USUAL_TRIES, rng)
        offered = offered[_linked_to(problem, layout)(offered)]

        fuller = layout
        for spot in _take(problem, layout, offered, short, allowances(problem), within_stock=True)[:, None]:
            trial = joined(fuller, spot)
            in_stock = (problem.stock_used(trial) <= problem.stock).all()
            if cost_of(trial) <= budget + 1e-9 and in_stock and mesh.network_holds(problem, trial):
                fuller = trial
        if Sight(problem, fuller).shortfall().sum() >= sight.shortfall().sum():
            break
        layout = fuller
    return layout


def _avoiding(reach: mesh.RelayReach, dead_ends: Floats, radius_m: float) -> Allowed:
    return lambda spots: reach.allows(spots) & ~any_within(spots["xy"], dead_ends, radius_m)


def _linked_to(problem: PlacementProblem, layout: Spots) -> Allowed:
    def allowed(spots: Spots) -> Bools:
        near = np.flatnonzero(any_within(spots["xy"], layout["xy"], problem.radio_m + 1))
        links = problem.links(joined(spots[near], layout))
        across = (links[:, 0] < len(near)) & (links[:, 1] >= len(near))
        return np.isin(np.arange(len(spots)), near[links[across, 0]])

    return allowed


def _connected(
    problem: PlacementProblem, layout: Spots, reach: mesh.RelayReach, rng: np.random.Generator
) -> tuple[Spots, Spots]:
    """The layout with relays, less the nodes that none would help; and those nodes."""
    for per_stranded in (0, _RELAYS_PER_STRANDED):
        if len(lost := mesh.stranded(problem, layout)):
            round_all = mesh.relays_around(problem, layout, _RELAYS_PER_NODE, rng)
            round_lost = mesh.relays_around(problem, lost[:_MOST_STRANDED], per_stranded, rng)
            layout = mesh.with_relays(problem, layout, joined(reach.relays, round_all, round_lost), rng)

    whole = layout
    while len(lost := mesh.stranded(problem, layout)):
        layout = without(layout, lost)
    return layout, without(whole, layout)


def _covered(
    problem: PlacementProblem,
    layout: Spots,
    allowed: Allowed,
    rounds: int,
    rng: np.random.Generator,
    watch: Watch,
) -> Spots:
    """Cover samples, then the exact holes that they leave, until only hopeless ones are left."""
    everywhere = candidates.sensors_everywhere(problem, _CANDIDATES_PER_REACH, rng)
    everywhere = everywhere[allowed(everywhere)]
    most_tries = max(len(everywhere), _MOST_TRIES_IN_3D if problem.scene else _MOST_TRIES)
    hopeless = np.empty((0, 2))

    for round_number in range(rounds):
        sample_points, may_miss = _wanting(Sight(problem, layout), round_number, rng)
        if round_number > 1:
            sample_points = sample_points[~any_within(sample_points["xy"], hopeless, problem.sense_m / 50)]
        before = len(layout)

        for tries in (_USUAL_TRIES, _LAST_TRIES):
            if len(sample_points) == 0:
                break
            thinned = sample_points[candidates.first_in_each_cell(sample_points["xy"], problem.sense_m / 20)]
            fresh = _tries(problem, rng.permutation(thinned)[: most_tries // tries], tries, rng)
            nearby = everywhere[any_within(everywhere["xy"], sample_points["xy"], problem.sense_m)]
            offered = joined(nearby, fresh[allowed(fresh)])
            layout = joined(layout, _take(problem, layout, offered, sample_points, may_miss))
            sample_points = _unmet(problem, Sight(problem, layout).short(sample_points), may_miss)

        watch(layout)
        hopeless = np.vstack([hopeless, sample_points["xy"][: _MOST_TRIES // _LAST_TRIES]])
        if round_number + 1 >= _LEAST_ROUNDS and _has_stalled(problem, layout, len(layout) - before):
            break
    return layout


def _has_stalled(problem: PlacementProblem, layout: Spots, added: int) -> bool:
    """Along the edge of a large hopeless region, each round finds a few more slivers to cover, for ever."""
    return added == 0 or (added * _NODES_PER_TRIFLE < len(layout) and _is_far_short(problem, layout))


def _is_far_short(problem: PlacementProblem, layout: Spots) -> bool:
    sight = Sight(problem, layout)
    rng = np.random.default_rng(0)
    samples = gathered(*(demand.sample(_SAMPLES_PER_REACH, rng) for demand in problem.demands))
    allowed = allowances(problem)
    every, short = (
        np.bincount(quotas_of(problem.demands, each), minlength=len(allowed))
        for each in (samples, sight.lacking(samples))
    )
    return bool((short > (allowed + _FAR_SHORT) * every).any())


def _wanting(sight: Sight, round_number: int, rng: np.random.Generator) -> tuple[SamplePoints, Floats]:
    """The sample points that fall short, and the mass of them that may stay so in each quota."""
    demands = sight.problem.demands
    allowed = allowances(sight.problem)

    def mass_of(sample_points: SamplePoints) -> Floats:
        return np.bincount(quotas_of(demands, sample_points), sample_points["mass"], len(allowed)).astype(
            float
        )

    sampled = [demand for demand in demands if round_number == 0 or demand.is_soft]
    samples = sight.lacking(gathered(*(_sample(demand, round_number, rng) for demand in sampled)))

    # The exact shortfall is slow to measure on a large site, and matters only near the mark.
    shortfall = mass_of(samples)
    if not all((shortfall > allowed + _FAR_SHORT)[demand.quota] for demand in demands if demand.is_soft):
        shortfall = sight.shortfall()

    unmet = [demand for demand in demands if not demand.is_soft or (shortfall > allowed)[demand.quota]]
    with_gaps = [demand for demand in unmet if round_number >= _first_round_of_gaps(demand)]
    sample_points = gathered(
        samples[np.isin(samples["demand"], [demand.index for demand in unmet])],
        *(sight.gaps(demand) for demand in with_gaps),
    )
    sample_points["mass"] = np.maximum(sample_points["mass"], 1e-9)
    aim = allowed * _AIM_PER_ROUND**round_number
    may_miss = mass_of(sample_points) * aim / np.maximum(shortfall, 1e-12)
    return sample_points, np.where(shortfall > allowed, may_miss, 0.0)


def _first_round_of_gaps(demand: CoverageDemand) -> int:
    """Before this round, only lattice samples are covered."""
    return 3 if demand.is_soft else 1


def _sample(demand: CoverageDemand, round_number: int, rng: np.random.Generator) -> SamplePoints:
    is_large = demand.quota_size > _LARGE_IN_REACHES * demand.reach_m**2
    return demand.sample(_SAMPLES_PER_REACH * (1 if is_large else 1 + min(round_number, 2)), rng)


def _unmet(problem: PlacementProblem, short: SamplePoints, may_miss: Floats) -> SamplePoints:
    """The short sample points of the quotas that miss more than they may."""
    quotas = quotas_of(problem.demands, short)
    return short[(np.bincount(quotas, short["mass"], len(may_miss)) > may_miss)[quotas]]


def _tries(
    problem: PlacementProblem, sample_points: SamplePoints, each: int, rng: np.random.Generator
) -> Spots:
    nearest = _USUAL_NEAREST if each <= _USUAL_TRIES else _LAST_NEAREST
    return candidates.watching(problem, np.repeat(sample_points, each), nearest, rng)


def _take(
    problem: PlacementProblem,
    layout: Spots,
    offered: Spots,
    sample_points: SamplePoints,
    may_miss: Floats,
    within_stock: bool = False,
) -> Spots:
    """The offered spots that greedy set cover adds to the layout, in the order taken."""
    pool = candidates.distinct(problem, joined(layout, offered))
    candidate_set = CandidateSet(
        cost=np.maximum(pool["cost"], problem.least_cost),
        locked=np.arange(len(pool)) < len(layout),
        group=problem.groups(pool),
        stock=problem.stock,
        clashes=problem.clashes(pool),
    )
    cover = Sight(problem, pool).cover(sample_points)
    quotas = quotas_of(problem.demands, sample_points)
    return pool[greedy(cover, candidate_set, sample_points["mass"], quotas, may_miss, within_stock)]
