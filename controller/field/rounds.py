"""The two rounds that installers walk under one plan: the stops, and the checkpoints of the walk test."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from controller.evidence import Checkpoint
from controller.field.stops import Stop
from controller.verification.walk.ordering import short_order
from controller.verification.walk.walker import outside_of
from controller.verification.walk.walkways import Walkways
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.links import usable_links


@dataclass(frozen=True)
class Round:
    """Places in walking order, by key."""

    order: list[str]
    index: Mapping[str, int]  # among the walkways' places
    walkways: Walkways | None = None
    needs_one_of: Mapping[str, Collection[str]] = field(default_factory=dict)  # before it can be heard

    def paths(self, run: Sequence[str]) -> dict[str, list[list[float]]]:
        """The way to each place of a run from the one before, and to the first from its forerunner."""
        earlier = self.order[: self.order.index(run[0])] if run and run[0] in self.index else []
        starts = [earlier[-1] if earlier else "", *run]
        return {end: self._path(start, end) for start, end in zip(starts, run, strict=False)}

    def _path(self, start: str, end: str) -> list[list[float]]:
        if self.walkways is None or start not in self.index or end not in self.index:
            return []
        return self.walkways.path(self.index[start], self.index[end])


def round_of_stops(site: Site, plan: Plan, stops: Mapping[str, Stop]) -> Round:
    """What is done already comes first. The rest grows outward from it, or else from a gateway."""
    done = [key for key, stop in stops.items() if stop.state == "done"]
    waiting = [stop for stop in stops.values() if stop.state != "done"]
    if not waiting:
        return Round(done, {})

    index = {stop.key: number for number, stop in enumerate(waiting)}
    neighbours = _neighbours(site, plan, stops)
    needs = {stop.key: neighbours[stop.key] for stop in waiting if stop.node and not stop.node.gateway}

    hears = np.zeros((len(waiting), len(waiting)), bool)
    for key in index:
        hears[index[key], [index[other] for other in neighbours[key] if other in index]] = True
    rooted = np.array([key not in needs or not needs[key] <= index.keys() for key in index])

    goals = [stop.found if stop.found and stop.seeks_a_pi else stop.spot for stop in waiting]
    places = np.array([(goal.x_m, goal.y_m) for goal in goals])
    walkways = Walkways(_barriers(site), places)
    order = short_order(walkways.distances_m(), hears, rooted, _start(plan, places.tolist(), rooted.tolist()))
    return Round(done + [waiting[number].key for number in order], index, walkways, needs)


def round_of_checkpoints(site: Site, plan: Plan, checkpoints: Mapping[str, Checkpoint]) -> Round:
    if not checkpoints:
        return Round([], {})

    places = [[point.x_m, point.y_m] for point in checkpoints.values()]
    count = len(places)
    walkways = Walkways(_barriers(site), places)
    start = _start(plan, places, [True] * count)
    order = short_order(walkways.distances_m(), np.zeros((count, count), bool), np.ones(count, bool), start)
    keys = list(checkpoints)
    return Round(
        [keys[number] for number in order], {key: number for number, key in enumerate(keys)}, walkways
    )


def _barriers(site: Site) -> shapely.Geometry:
    """On a floor plan the area's edge is the outer wall. Outdoors one may step over it."""
    solids = site.solids.union(site.covered_ground) if site.mounts else site.solids
    return solids.union(outside_of(site)) if site.frame.is_local else solids


def _neighbours(site: Site, plan: Plan, stops: Mapping[str, Stop]) -> dict[str, set[str]]:
    keys = {stop.node.id: key for key, stop in stops.items() if stop.node}
    neighbours: dict[str, set[str]] = defaultdict(set)
    if not keys:
        return neighbours

    for first, second in usable_links(site.with_measured(plan.measured), plan.nodes).tolist():
        a, b = keys.get(plan.nodes[first].id), keys.get(plan.nodes[second].id)
        if a and b:  # a crew's round has only some of the nodes
            neighbours[a].add(b)
            neighbours[b].add(a)
    return neighbours


def _start(plan: Plan, places: Sequence[Sequence[float]], rooted: Sequence[bool]) -> int:
    """The place nearest the gateway, where the laptop is. With no gateway, the south-western one."""
    home = plan.gateways[0].xy if plan.gateways else np.min(places, axis=0)
    distances_m = np.hypot(*(np.array(places) - home).T)
    return min(range(len(places)), key=lambda number: (not rooted[number], distances_m[number]))
