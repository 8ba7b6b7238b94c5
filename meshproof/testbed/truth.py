"""What is really so in the simulated world. The controller never sees this; its verdicts are judged by it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import networkx as nx
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import maximum_flow

from agent.protocol import is_masked
from meshproof.testbed.devices.battery import required_days
from meshproof.testbed.devices.pi import MountedPi
from meshproof.testbed.devices.tag import is_anchor, levels_at_dbm
from meshproof.testbed.world import World, propagation
from meshproof.testbed.world.ground import Floats, bearing_deg, directions
from meshproof.testbed.world.optics import View
from meshproof.testbed.world.people import PACING_RADIUS_M
from planner.model.plan import Plan
from planner.model.requirement import Requirement
from planner.model.slots import holds_in_every_slot
from planner.radio.prediction import points_to_locate

SAMPLE_POINTS = 20_000

# A requirement is clearly broken when it is missed by more than these.
COVERAGE_MARGIN = 0.02
STRETCH_MARGIN = 0.1
LINK_DELIVERY = 0.5
PLACEMENT_MARGIN_M, RELAY_MARGIN_M = 3.0, 6.0
BEYOND_STATED_M = 1.0  # where `[verify]` says how far beyond its tolerance a node may be
HEIGHT_MARGIN_M, HEIGHT_MARGIN_SHARE = 0.6, 0.2
LATE_SHARE = 0.2
UPLINK_LOSS = 0.5
LEVEL_MARGIN_DB = 3.0
TAG_DELIVERY = 0.25
LIFETIME_MARGIN = 0.1
SEEN_CHANCE, UNSEEN_CHANCE = 0.5, 0.02  # that one look finds a walker
LIMIT_FACTOR = 2.0  # times what `[verify]` allows


class Breach(NamedTuple):
    check: str  # the one that must not pass
    what: str


@dataclass(frozen=True, eq=False)
class Sample:
    """Places that must be seen, and by how many sensors."""

    points: Floats
    k: NDArray[np.int64]


def samples_of(requirement: Requirement) -> list[Sample]:
    """A grid over the regions, and the target points: the requirement's fraction holds for each."""
    samples = [Sample(requirement.points, requirement.point_k)]
    if requirement.regions:
        step_m = math.sqrt(requirement.area_m2 / SAMPLE_POINTS)
        grids = [_grid(region.shape, step_m) for region in requirement.regions]
        k = np.repeat([region.k for region in requirement.regions], [len(grid) for grid in grids])
        samples.append(Sample(np.concatenate(grids), k))
    return [sample for sample in samples if len(sample.points)]


def breaches(world: World, plan: Plan, mounted: Mapping[str, MountedPi]) -> list[Breach]:
    """Each requirement that the deployment clearly does not meet."""
    alive = [pi for node, pi in mounted.items() if node in plan.by_id and pi.agent]
    dead = plan.by_id.keys() - {pi.node.id for pi in alive}
    return [
        *(Breach("presence", f"{node} is not running") for node in sorted(dead)),
        *(Breach(check, f"{pi.node.id} {flaw}") for pi in alive for check, flaw in _flaws(world, plan, pi)),
        *(Breach("coverage", shortfall) for shortfall in _shortfalls_by_slot(world, plan, alive)),
        *(Breach("connectivity", shortfall) for shortfall in _network_shortfalls(world, alive)),
        *(Breach("localization", shortfall) for shortfall in _deaf_points(world, alive)),
        *(Breach("unique", shortfall) for shortfall in _confused_targets(world, alive)),
    ]


def _flaws(world: World, plan: Plan, pi: MountedPi) -> Iterator[tuple[str, str]]:
    rules = world.site.settings.verify
    defects = pi.pi.defects
    node = plan.by_id[pi.node.id]
    offset_m = math.dist(pi.place, node.xy)
    clock_limit_s = plan.tdma.guard_ms / 1000 if plan.tdma else rules.max_clock_error_s
    sleeps = plan.schedule and not all(map(node.senses_in, range(plan.schedule.slots)))
    late_limit_s = rules.max_late * plan.schedule.slot_s if plan.schedule and sleeps else math.inf

    margin_m = PLACEMENT_MARGIN_M if pi.camera else RELAY_MARGIN_M
    if rules.max_extra_offset_m:
        margin_m = rules.max_extra_offset_m + BEYOND_STATED_M
    # Where the schedule promises no path, a report may take a whole epoch, and can be sent many times in it.
    is_prompt = plan.schedule is None or plan.schedule.connected

    if offset_m > node.tolerance_m + margin_m:
        yield "placement", f"stands {offset_m:.1f} m from its place"
    planned_m = world.site.height_m(node)
    if abs(pi.height_m - planned_m) > max(HEIGHT_MARGIN_M, HEIGHT_MARGIN_SHARE * planned_m):
        yield "placement", f"is {pi.height_m:.1f} m up, not {planned_m:.1f} m"
    if pi.camera and pi.camera.is_dead:
        yield "camera", "has a dead camera"
    if abs(pi.clock.error_s) > LIMIT_FACTOR * clock_limit_s:
        yield "clock", f"has a clock that is {pi.clock.error_s:+.3f} s off"
    if defects.wakes_late_s > LIMIT_FACTOR * late_limit_s:
        yield "schedule", f"wakes {defects.wakes_late_s:.0f} s late"
    if plan.tdma and defects.late_share > LATE_SHARE:
        yield "tdma", f"sends {defects.late_share:.0%} of its probes late"
    if defects.routes_refused == 1:
        yield "routes", "takes none of its routes"
    if is_prompt and defects.uplink_loss > UPLINK_LOSS:
        yield "delivery", f"loses {defects.uplink_loss:.0%} of its batches"
    if pi.power.mote_days < (1 - LIFETIME_MARGIN) * (required_days(world.site) or 0):
        yield "endurance", f"will last {pi.power.mote_days:,.0f} days"
    is_mote = world.site.devices[node.device].current is not None
    if not is_mote and 1 / defects.battery_share > 1 + LIMIT_FACTOR * rules.max_extra_drain:
        yield "lifetime", f"has {defects.battery_share:.0%} of its rated battery"


def _deaf_points(world: World, alive: Sequence[MountedPi]) -> Iterator[str]:
    if (wanted := world.site.settings.localization) is None:
        return

    anchors = [pi for pi in alive if is_anchor(world.site, pi.node)]
    least_dbm = propagation.level_for_dbm(TAG_DELIVERY)
    if wanted.min_rssi_dbm is not None:
        least_dbm = max(least_dbm, wanted.min_rssi_dbm - LEVEL_MARGIN_DB)
    for x_m, y_m in points_to_locate(world.site).tolist():
        if (heard := int((levels_at_dbm(world, (x_m, y_m), anchors) >= least_dbm).sum())) < wanted.anchors:
            yield f"a tag at {world.site.frame.describe(x_m, y_m)} hears {heard} of {wanted.anchors} anchors"


def _confused_targets(world: World, alive: Sequence[MountedPi]) -> Iterator[str]:
    """Those that every camera plainly sees both of, or neither, wherever someone stands within a pace."""
    site = world.site
    paces_m = PACING_RADIUS_M * np.vstack([(0, 0), directions(np.arange(0.0, 360.0, 90.0))])
    for requirement in (each for each in site.requirements if each.unique):
        points = requirement.points[requirement.point_k > 0]
        places = (points[:, None] + paces_m).reshape(-1, 2)
        chances = np.zeros((len(points), len(paces_m), len(alive)))
        for column, pi in enumerate(alive):
            if pi.camera and site.devices[pi.node.device].counts_for(requirement.sensor):
                distances_m, bearings_deg = pi.camera.view.sightings(places)
                is_open = [not is_masked(each, pi.camera.masks) for each in bearings_deg.tolist()]
                chances[..., column] = (pi.camera.view.chance(distances_m) * is_open).reshape(len(points), -1)

        seen, unseen = chances.min(axis=1) >= SEEN_CHANCE, chances.max(axis=1) <= UNSEEN_CHANCE
        for one, other in combinations(range(len(points)), 2):
            if ((seen[one] & seen[other]) | (unseen[one] & unseen[other])).all() and seen[one].any():
                both = " and ".join(site.frame.describe(*points[row]) for row in (one, other))
                yield f"the same cameras see the targets at {both}"


def _shortfalls_by_slot(world: World, plan: Plan, alive: Sequence[MountedPi]) -> Iterator[str]:
    if plan.schedule is None or not holds_in_every_slot(world.site):
        yield from _coverage_shortfalls(world, alive)
        return
    for slot in range(plan.schedule.slots):
        awake = [pi for pi in alive if plan.by_id[pi.node.id].senses_in(slot)]
        yield from (f"in slot {slot}, {shortfall}" for shortfall in _coverage_shortfalls(world, awake))


def _coverage_shortfalls(world: World, alive: Sequence[MountedPi]) -> Iterator[str]:
    if world.site.settings.placement.budget is not None:
        return  # a budget asks for no set share

    for requirement in world.site.requirements:
        views = [
            (pi.camera.view, world.site.target_height_m(world.site.devices[pi.node.device]))
            for pi in alive
            if pi.camera and not pi.camera.is_dead
            if world.site.devices[pi.node.device].counts_for(requirement.sensor)
        ]
        for sample in samples_of(requirement):
            covered = _covered(sample, views, requirement.min_angle_deg)
            if (share := float(np.mean(covered))) < requirement.fraction - COVERAGE_MARGIN:
                yield f"{share:.1%} is covered, where {requirement.fraction:.1%} is required"
            if requirement.trails and requirement.max_unseen_m:
                unseen_m = requirement.trails.longest_m(~covered)
                if unseen_m > (1 + STRETCH_MARGIN) * requirement.max_unseen_m:
                    yield f"{unseen_m:.0f} m of trail is unseen, where {requirement.max_unseen_m:g} m may be"


def _covered(sample: Sample, views: Sequence[tuple[View, float]], angle_deg: float) -> NDArray[np.bool_]:
    """For someone who walks. Each view comes with the height that it must see."""
    sees = [view.sightings(sample.points, above_m)[0] <= view.range_m for view, above_m in views]
    crossed = (sample.k < 2) | (angle_deg == 0)
    for first, second in combinations(range(len(views)) if angle_deg else (), 2):
        both = np.flatnonzero(sees[first] & sees[second] & ~crossed)
        one, other = (
            bearing_deg(sample.points[both] - views[at][0].horizon.origin) for at in (first, second)
        )
        crossed[both] = np.abs(np.sin(np.radians(one - other))) >= math.sin(math.radians(angle_deg))
    return np.asarray((sum(sees) >= sample.k) & crossed)


def _network_shortfalls(world: World, alive: Sequence[MountedPi]) -> Iterator[str]:
    if len(alive) < 2:
        return

    network = world.site.settings.network
    delivers = propagation.delivery(world.air.levels_dbm([pi.radio.antenna for pi in alive])) >= LINK_DELIVERY
    graph = nx.from_numpy_array(delivers & delivers.T)
    gateways = [index for index, pi in enumerate(alive) if pi.node.gateway]
    if not gateways and (world.site.settings.routes or world.site.settings.localization):
        for route in world.site.settings.routes:  # nothing else need be connected
            at = {pi.node.id: index for index, pi in enumerate(alive)}
            reached = nx.node_connected_component(graph, at[route.source]) if route.source in at else set()
            if not any(at.get(end) in reached for end in route.to):
                yield f"{route.source} has no route to {' or '.join(route.to)}"
        return
    if not gateways:
        cut = nx.edge_connectivity if network.disjoint == "link" else nx.node_connectivity
        if not nx.is_connected(graph):
            yield "the network is split"
        elif network.faults and cut(graph) <= network.faults:
            yield f"the network would not outlast {network.faults} of its parts failing"
        return

    hops = nx.multi_source_dijkstra_path_length(graph, gateways, cutoff=network.max_hops)
    sources = [index for index, pi in enumerate(alive) if pi.camera or pi.node.given if not pi.node.gateway]
    flows = _flow_network(graph, gateways, share_nodes=network.disjoint == "link") if network.faults else None
    for index in sources:
        if index not in hops:
            yield f"{alive[index].node.id} has no route to a gateway"
        elif flows is not None and (routes := _routes_from(index, flows)) <= network.faults:
            yield f"{alive[index].node.id} has {routes} of its {network.faults + 1} separate routes"


def _flow_network(graph: "nx.Graph[int]", gateways: Sequence[int], share_nodes: bool) -> csr_matrix:
    """Each node is a way in and, one after, a way out. The last vertex is the controller."""
    ends = 2 * len(graph)
    capacities = np.zeros((ends + 1, ends + 1), np.int32)
    capacities[1:ends:2, :ends:2] = nx.to_numpy_array(graph, nodelist=range(len(graph)), weight=None)
    capacities[range(0, ends, 2), range(1, ends, 2)] = ends if share_nodes else 1
    capacities[2 * np.array(gateways), ends] = ends
    return csr_matrix(capacities)


def _routes_from(node: int, flows: csr_matrix) -> int:
    """Of any length."""
    return int(maximum_flow(flows, 2 * node + 1, flows.shape[0] - 1).flow_value)


def _grid(shape: shapely.Geometry, step_m: float) -> Floats:
    west, south, east, north = shape.bounds
    x_m, y_m = np.meshgrid(
        np.arange(west + step_m / 2, east, step_m), np.arange(south + step_m / 2, north, step_m)
    )
    inside = shapely.contains_xy(shape, x_m, y_m)
    return np.column_stack([x_m[inside], y_m[inside]])
