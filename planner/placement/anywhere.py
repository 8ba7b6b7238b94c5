"""Lower bounds that hold wherever the nodes stand, and not only on some candidates.

The strongest is from LP duality. Points that must be seen get prices, and the prices are lowered until no
sensor anywhere sees points that are worth more than it costs. Any plan then costs at least what the points
are worth. Two simpler bounds go by the area of a view and by the length of a link.
"""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from planner.core.compiled import Floats, Ints
from planner.core.limit import Limit
from planner.geometry.heaviest import capped
from planner.geometry.outline import padded
from planner.geometry.views import Views, eyes_at, trace_views
from planner.model.cost import total_cost
from planner.model.node import Node
from planner.model.site import Site
from planner.placement.demand import CoverageDemand, SamplePoints
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight
from planner.placement.spots import Kind, Spots, awake_throughout
from planner.radio.links import SLACK_M, named_links

MAPS_CANDIDATES = "the map's candidates"

_SQUARES_PER_REACH = 120
_ROUNDS, _FIRST_RISE = 20, 0.4
_NEGLIGIBLE = 1e-3  # of the highest price
_MOST_STANDING = 2000  # for the bound by links, which takes every pair


def views_needed(problem: PlacementProblem, locked: Spots, rows: SamplePoints) -> Floats:
    """How many new sensors must see each row. Those that sleep must be more, to make k in every slot."""
    waking, is_hard = problem.waking, rows["mass"] == 0
    seen_by = Sight(problem, awake_throughout(locked)).cover(rows).matrix
    need = rows["k"] - seen_by @ np.ones(len(locked))
    if len(waking) > 1 and (share := _most_awake_share(problem)) < 1:
        in_all_slots = rows["k"] - seen_by @ waking.senses.mean(axis=1)[locked["pattern"]]
        need = np.where(is_hard, np.ceil(in_all_slots / share - 1e-9), need)
    return np.asarray(need, float)


def least_by_prices(
    problem: PlacementProblem, rows: SamplePoints, need: Floats, prices: Floats, limit: Limit
) -> float:
    """What new sensors must cost. The rows' `prices` are a start, such as those of an LP on some candidates.

    Each round raises all prices, by less each time, and lowers those that some sensor anywhere could afford.
    What is left over moves to the points that few views share, as in the method of multiplicative weights.
    """
    is_priced = prices > _NEGLIGIBLE * prices.max(initial=0)
    rows, need, prices = rows[is_priced], need[is_priced], prices[is_priced]
    sensors = [_Sensor.of(problem, index, rows) for index in _cheapest_sensors(problem)]
    box = padded(problem.site.area.bounds, SLACK_M)

    best, raised = 0.0, 0.0
    rounds_left = _ROUNDS
    while rounds_left and len(rows):
        started_s = time.monotonic()
        prices = prices * (1 + raised * need / need.max())
        for sensor in sensors:
            own = prices[sensor.rows]
            prices[sensor.rows] = capped(sensor.views, own, box, sensor.price, sensor.square_m)
        best = max(best, _less_the_excused(problem, rows, need * prices))

        affordable = limit.seconds_left / max(time.monotonic() - started_s, 1e-6)
        rounds_left = int(min(rounds_left - 1, affordable))
        raised = _FIRST_RISE * rounds_left / _ROUNDS
    return best


class _Sensor(NamedTuple):
    """A kind of sensor, by the places from which it would see each of some rows."""

    rows: Ints
    views: Views
    price: float
    square_m: float

    @staticmethod
    def of(problem: PlacementProblem, index: int, rows: SamplePoints) -> "_Sensor":
        kind = problem.kinds[index]
        counted = [demand.index for demand in problem.demands if demand.counts[index]]
        own = np.flatnonzero(np.isin(rows["demand"], counted))

        # Only flat sight is mutual. Any point of a stretch will do, and none is farther than its length.
        stretch_m = _stretch_m(problem, rows[own])
        needs_sight = (stretch_m == 0) & (kind.device.line_of_sight and problem.scene is None)
        eyes = eyes_at(rows["xy"][own], _reach_m(problem, kind) + stretch_m, 0.0, needs_sight)
        return _Sensor(own, trace_views(eyes, problem.solids), kind.price, kind.sense_m / _SQUARES_PER_REACH)


def _less_the_excused(problem: PlacementProblem, rows: SamplePoints, worth: Floats) -> float:
    """The sum of what the rows are worth, less the most valuable points that a `fraction` lets go."""
    total = float(worth.sum())
    for demand in problem.demands:
        if demand.is_soft:
            dearest_first = np.sort(worth[rows["demand"] == demand.index])[::-1]
            total -= float(dearest_first[: math.floor(demand.allowance * demand.quota_size + 1e-6)].sum())
    return total


def least_for_the_area(problem: PlacementProblem, locked: Spots) -> float:
    """What new sensors would cost if each view were whole, and none were wasted."""
    least = 0.0
    for quota in {demand.quota for demand in problem.demands if not demand.is_points}:
        regions = [demand for demand in problem.demands if demand.quota == quota]
        kinds = [problem.kinds[index] for index in problem.for_sale if regions[0].counts[index]]
        standing = [problem.kinds[index] for index in locked["kind"] if regions[0].counts[index]]
        wanted_m2 = _views_wanted_m2(regions) - sum(
            _view_m2(problem, kind, is_new=False) for kind in standing
        )
        cost_per_m2 = min((kind.price / _view_m2(problem, kind) for kind in kinds), default=0.0)
        least = max(least, wanted_m2 * cost_per_m2 / _most_awake_share(problem))
    return least


def least_to_connect(site: Site, nodes: Sequence[Node]) -> float:
    """What the nodes in place cost, with the relays on the one longest way that they must be joined by."""
    standing = [node for node in nodes if node.given or node.installed]
    for_sale = [device for device in site.devices.values() if device.stock != 0]
    must_be_joined = any(node.gateway for node in standing) or not site.settings.design_rules
    own_cost = total_cost(site, [Node(node.id, *node.xy, node.device, given=node.given) for node in standing])
    if not (for_sale and must_be_joined and 1 < len(standing) <= _MOST_STANDING):
        return own_cost

    ranges_m = [device.radio_m for device in site.devices.values()]
    ranges_m += [level.radio_m for device in site.devices.values() for level in device.levels]
    xy = [node.xy for node in standing]
    relays = np.maximum(np.ceil(cdist(xy, xy) / (max(ranges_m) + SLACK_M)) - 1, 0)
    for a, b in named_links(standing, site.measured.good_links if site.measured else ()):
        relays[a, b] = relays[b, a] = 0

    roots = [number for number, node in enumerate(standing) if node.gateway] or [0]
    hair = 0.1 / len(standing)  # a weight of 0 would be no link at all
    fewest = int(dijkstra(relays + hair, indices=roots, min_only=True).max())
    return own_cost + fewest * min(device.cost for device in for_sale)


def _most_awake_share(problem: PlacementProblem) -> float:
    """Of the epoch, in which a new sensor senses."""
    sensors = [problem.kinds[index] for index in problem.for_sale if problem.kinds[index].sense_m]
    if sensors and all(kind.sleeps for kind in sensors):
        return float(problem.waking.senses[-1].mean())
    return 1.0


def _cheapest_sensors(problem: PlacementProblem) -> list[int]:
    """For each device that is for sale, its cheapest kind."""
    cheapest: dict[int, int] = {}
    for index in sorted(problem.for_sale.tolist(), key=lambda index: problem.kinds[index].price):
        if problem.kinds[index].sense_m:
            cheapest.setdefault(problem.kinds[index].group, index)
    return list(cheapest.values())


def _reach_m(problem: PlacementProblem, kind: Kind, is_new: bool = True) -> float:
    """No node of this kind counts for a point that is farther. With mounts, a point counts as its cell."""
    if problem.scene:
        return kind.sense_m + problem.scene.lattice.cell_m
    has_full_tolerance = is_new and problem.poles is None
    return kind.sense_m - (problem.tolerance_m if has_full_tolerance else 0.0) + 10 * SLACK_M


def _stretch_m(problem: PlacementProblem, rows: SamplePoints) -> Floats:
    longest_m = np.array([demand.max_unseen_m if demand.trails else 0.0 for demand in problem.demands])
    return np.asarray(longest_m[rows["demand"]], float)


def _view_m2(problem: PlacementProblem, kind: Kind, is_new: bool = True) -> float:
    reach_m = _reach_m(problem, kind, is_new)
    ragged_m2 = 2 * reach_m * problem.scene.lattice.cell_m if problem.scene and kind.is_directional else 0.0
    return math.pi * reach_m**2 * kind.device.fov_deg / 360 + ragged_m2


def _views_wanted_m2(regions: Sequence[CoverageDemand]) -> float:
    """With a little more left out than the search allows itself, since it keeps a margin."""
    excused_m2 = 1.01 * regions[0].allowance * regions[0].quota_size
    return sum(each.k * each.region.shape.area for each in regions) - excused_m2 * max(
        each.k for each in regions
    )
