"""The network among spots: whether it holds, where it can reach, and the relays that it needs."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse.csgraph
import shapely
from scipy.spatial import KDTree

from planner.core.compiled import Bools, Floats, Ints
from planner.cover.problem import chained, neighbours, pieces_of
from planner.geometry.outline import any_within
from planner.placement import candidates
from planner.placement.problem import PlacementProblem
from planner.placement.spots import Spots, joined, no_spots, without
from planner.routing.network import Network

_RELAYS_PER_RANGE = 3.5
_MOST_RELAY_PLACES = 150_000
_VOTES_PER_REACH = 3
_RELAYS_PER_STANDING_NODE = 6
_SOLD_OUT_MARKUP = 1e3  # on the dearest relay
_MOST_ROUNDS_OF_SLOTS = 4


def joined_links(problem: PlacementProblem, spots: Spots) -> Ints:
    """The links, and others that make one piece of the gateways: a route may end at any of them."""
    return np.vstack([problem.links(spots), chained(np.flatnonzero(problem.gateways(spots)))])


def network_of(problem: PlacementProblem, spots: Spots) -> Network:
    """The site's route requirement over the spots. Sensors and the map's own nodes are the sources."""
    sources = problem.given(spots) | problem.senses(spots)
    wanted = problem.site.settings.network
    return Network(
        problem.links(spots), len(spots), problem.gateways(spots), sources, wanted.faults, wanted.max_hops
    )


def network_holds(problem: PlacementProblem, layout: Spots) -> bool:
    if len(layout) == 0:
        return True
    network = network_of(problem, layout)
    if not network.holds(np.ones(len(layout), bool)):
        return False
    return not any(
        _stranded_in(slot, problem, layout, network).any() for slot in problem.waking.network_slots
    )


def stranded(problem: PlacementProblem, layout: Spots) -> Spots:
    """The spots that lack the routes which the site asks for, with all awake or in some slot."""
    if len(layout) == 0:
        return layout
    network = network_of(problem, layout)
    lost = np.isin(np.arange(len(layout)), network.stranded(np.ones(len(layout), bool)))
    for slot in problem.waking.network_slots:
        lost |= _stranded_in(slot, problem, layout, network)
    return layout[lost]


def _stranded_in(slot: int, problem: PlacementProblem, layout: Spots, network: Network) -> Bools:
    """A node that does not sense in the slot may rest instead."""
    sensing = problem.senses(layout) & problem.waking.senses[layout["pattern"], slot]
    return np.asarray(sensing & ~network.sound_part(problem.waking.radio_on[layout["pattern"], slot]))


def with_relays(problem: PlacementProblem, layout: Spots, relays: Spots, rng: np.random.Generator) -> Spots:
    """The layout and cheap relays from those offered. Stock is exceeded only where nothing else will do."""
    pool = candidates.distinct(problem, joined(layout, relays))
    chosen = np.arange(len(pool)) < len(layout)
    mending = _Mending(problem, pool, network_of(problem, pool), problem.clashes(pool))

    # A sensor that is bought for one slot needs routes in its others too, so go round until none is added.
    for _ in range(_MOST_ROUNDS_OF_SLOTS):
        before = chosen.sum()
        for slot in problem.waking.network_slots:
            pool[~chosen] = problem.waking.sensing_in(slot, pool[~chosen], rng)
            sensing = problem.senses(pool) & problem.waking.senses[pool["pattern"], slot]
            chosen = mending.reinforced(chosen, sensing, problem.waking.radio_on[pool["pattern"], slot])
        if chosen.sum() == before:
            break

    everyone = np.ones(len(pool), bool)
    return pool[mending.reinforced(chosen, everyone, everyone)]


@dataclass(frozen=True, eq=False)
class _Mending:
    problem: PlacementProblem
    pool: Spots
    network: Network
    clashes: Ints

    def reinforced(self, chosen: Bools, needed: Bools, on: Bools) -> Bools:
        """`chosen`, with relays that give the `needed` among them their routes through those `on`."""
        problem, pool = self.problem, self.pool
        blocked = np.zeros(len(pool), bool)
        blocked[self.clashes[chosen[self.clashes[:, ::-1]]]] = True
        groups = problem.groups(pool)

        sold_out = problem.stock_used(pool[chosen]) >= problem.stock
        while True:
            prices = np.where(sold_out[groups], _SOLD_OUT_MARKUP * pool["cost"].max(), pool["cost"])
            prices[chosen] = problem.least_cost
            prices[~on | (blocked & ~chosen)] = np.inf
            result = chosen | self.network.reinforce(chosen & needed, prices, self.clashes)
            overdrawn = (problem.stock_used(pool[result]) > problem.stock) & ~sold_out
            if not overdrawn.any():
                return result
            sold_out |= overdrawn


def relay_kinds(problem: PlacementProblem) -> list[int]:
    """The kinds for sale, less those that another, never out of stock, beats on both price and range."""
    kept: list[int] = []
    for index in sorted(problem.for_sale, key=lambda i: (problem.kinds[i].price, -problem.kinds[i].radio_m)):
        unlimited = (other for other in kept if problem.kinds[other].device.stock is None)
        if not any(_links_as_well(problem, other, index) for other in unlimited):
            kept.append(int(index))
    return sorted(kept, key=lambda index: problem.kinds[index].radio_m)


def _links_as_well(problem: PlacementProblem, kind: int, other: int) -> bool:
    one, another = problem.kinds[kind], problem.kinds[other]
    if one.radio_m < another.radio_m or one.mount != another.mount:
        return False
    own, its = problem.radios[kind], problem.radios[other]
    stronger = all(own[key] >= its[key] for key in ("tx_dbm", "gain_dbi", "mast_m"))
    return problem.site.settings.radio.model == "disk" or (stronger and own["floor_dbm"] <= its["floor_dbm"])


def relays_everywhere(problem: PlacementProblem, rng: np.random.Generator) -> Spots:
    least_spacing_m = np.sqrt(problem.placeable.shape.area / _MOST_RELAY_PLACES)
    parts = []
    for kind in relay_kinds(problem):
        range_m = problem.kinds[kind].radio_m - 2 * problem.tolerance_m
        span_m = min(range_m, np.sqrt(problem.placeable.shape.area) / 3 + 1e-3)
        parts.append(candidates.spread(problem, kind, max(span_m / _RELAYS_PER_RANGE, least_spacing_m), rng))
    return joined(*parts)


def relays_around(problem: PlacementProblem, spots: Spots, each: int, rng: np.random.Generator) -> Spots:
    """Within reach of each spot's own radio, which may be far shorter than a relay's."""
    origins = np.repeat(spots, each)
    range_m = problem.each(origins, [kind.radio_m for kind in problem.kinds]) - 2 * problem.tolerance_m
    parts = []
    for kind in relay_kinds(problem):
        distance_m = np.minimum(range_m, problem.kinds[kind].radio_m) * rng.uniform(0.2, 1, len(origins))
        parts.append(candidates.near(problem, origins["xy"], np.full(len(origins), kind), distance_m, rng)[0])
    return joined(*parts)


def crossings(problem: PlacementProblem, rng: np.random.Generator) -> Spots:
    """Relays at both ends of the shortest hop between any two separate pieces of open ground."""
    kinds = relay_kinds(problem)
    parts = shapely.get_parts(problem.placeable.shape)
    if problem.poles is not None or problem.mounted or not kinds or len(parts) < 2:
        return no_spots()

    range_m = problem.kinds[kinds[-1]].radio_m
    parts = parts[np.argsort(shapely.get_num_coordinates(parts), kind="stable")]
    smaller, larger = shapely.STRtree(parts).query(parts, predicate="dwithin", distance=range_m)
    hops = [
        shapely.shortest_line(
            parts[a], shapely.clip_by_rect(parts[b].boundary, *parts[a].envelope.buffer(range_m).bounds)
        )
        for a, b in zip(smaller, larger, strict=True)
        if a < b
    ]
    return problem.new_spots(shapely.get_coordinates(hops), kinds[-1], rng)


@dataclass(frozen=True, eq=False)
class RelayReach:
    """The relays that could be part of the network, and so the places from which a node could join it."""

    problem: PlacementProblem
    relays: Spots
    footholds: Floats | None  # None where there is nowhere that it could not reach

    def allows(self, spots: Spots) -> Bools:
        if self.footholds is None:
            return np.ones(len(spots), bool)
        range_m = self.problem.each(spots, [kind.radio_m for kind in self.problem.kinds])
        if kinds := relay_kinds(self.problem):
            range_m = np.maximum(range_m, self.problem.kinds[kinds[-1]].radio_m)
        return any_within(spots["xy"], self.footholds, range_m - 2 * self.problem.tolerance_m)


def reach_of(problem: PlacementProblem, standing: Spots, rng: np.random.Generator) -> RelayReach:
    """Spread relays over the site, and keep those that a chain of them joins to the network."""
    relays = joined(
        relays_everywhere(problem, rng),
        relays_around(problem, standing, _RELAYS_PER_STANDING_NODE, rng),
        crossings(problem, rng),
    )
    pool = joined(standing, relays)
    if len(pool) == 0:
        return RelayReach(problem, relays, None)

    hops = _hops_from_core(problem, pool, len(standing))
    max_hops = problem.site.settings.network.max_hops or len(pool)
    footholds = None if (hops < max_hops).all() else pool["xy"][hops < max_hops]
    # With a hop limit, a relay that is too far on this lattice may be near enough through a sensor.
    return RelayReach(problem, without(pool[np.isfinite(hops)], standing), footholds)


def _hops_from_core(problem: PlacementProblem, pool: Spots, standing_count: int) -> Floats:
    """From the gateways; without any, 0 all over the piece with the most standing nodes or most to see."""
    links = problem.links(pool)
    hubs = np.flatnonzero(problem.gateways(pool))
    if len(hubs):
        hops: Floats = scipy.sparse.csgraph.dijkstra(
            neighbours(links, len(pool)), indices=hubs, unweighted=True, min_only=True
        )
        return hops

    pieces = pieces_of(links, len(pool))
    votes = np.ones(len(pool))
    votes[:standing_count] = len(pool)
    for demand in problem.demands:
        wanted = demand.sample(_VOTES_PER_REACH, np.random.default_rng(0))["xy"]
        np.add.at(votes, KDTree(pool["xy"]).query(wanted)[1], len(pool) / max(len(wanted), 1))
    return np.where(pieces == np.bincount(pieces, votes).argmax(), 0, np.inf)
