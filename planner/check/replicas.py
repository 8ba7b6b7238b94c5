"""Whether the routes that a plan lists are the ones that the site asks for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from itertools import pairwise

from planner.check.inventory import sources_of
from planner.check.result import Problem, at_fault
from planner.core.wording import listed
from planner.model.plan import Plan
from planner.model.site import Site

Route = tuple[str, ...]

MOST_LISTED = 24  # routes of one source that are tried in every combination


class ListedRoutes:
    """Those of a plan's routes that work, by source."""

    def __init__(self, site: Site, plan: Plan, links: Set[tuple[str, str]]) -> None:
        """`links` are those that work, each both ways round."""
        self.site, self.plan = site, plan
        self.gateways = {node.id for node in plan.gateways}
        self.working: dict[str, list[Route]] = defaultdict(list)
        for route in dict.fromkeys(plan.routes):
            is_chain = len(route) > 1 and len(set(route)) == len(route) and links >= set(pairwise(route))
            if is_chain and all(site.devices[plan.by_id[name].device].forwards for name in route[1:-1]):
                self.working[route[0]].append(route)

    def suffice_for(self, source: str) -> bool:
        """Whether they prove what `[network]` asks of this source."""
        network = self.site.settings.network
        fitting = _fitting(self.working[source], self.gateways, 1, network.max_hops)
        return _has_disjoint(fitting, network.faults + 1, network.disjoint)

    def replica_problems(self) -> Iterator[Problem]:
        """Under the rules of network design, every route that is asked for must be listed."""
        for asked in self.site.settings.routes:
            ends = set(asked.to) or self.gateways
            fitting = _fitting(self.working[asked.source], ends, asked.min_hops, asked.max_hops)
            if not _has_disjoint(fitting, asked.replicas, asked.disjoint):
                what = _described(asked.replicas, asked.disjoint, asked.min_hops, asked.max_hops)
                where = f"from {asked.source} to {' or '.join(asked.to) or 'a gateway'}"
                yield Problem("replicas", f"The plan does not list {what} {where}.", (asked.source,))

        if not self.gateways:
            return
        if short := [name for name in sources_of(self.site, self.plan) if not self.suffice_for(name)]:
            message = f"The plan does not list {self._asked()} to a gateway from {listed(short)}."
            yield Problem("replicas", message, tuple(short))
        yield from at_fault("replicas", "An anchor on no listed route to a gateway", self._lone_anchors())

    def contradictions(self) -> Iterator[Problem]:
        """With no design rule, routes may be left out, but those that are listed must keep to `[network]`."""
        network = self.site.settings.network
        hop_counts = defaultdict(list)
        for route in filter(None, self.plan.routes):
            hop_counts[route[0]].append(len(route) - 1)

        sources = [name for name in sources_of(self.site, self.plan) if name in hop_counts]
        long = [name for name in sources if network.max_hops and max(hop_counts[name]) > network.max_hops]
        yield from at_fault("routes", f"A listed route is longer than max_hops ({network.max_hops})", long)

        complete = [name for name in sources if len(hop_counts[name]) > network.faults and name not in long]
        shared = [name for name in complete if not self.suffice_for(name)]
        yield from at_fault("routes", f"The routes listed are not {self._asked()} to a gateway", shared)

    def _asked(self) -> str:
        network = self.site.settings.network
        return _described(network.faults + 1, network.disjoint, 1, network.max_hops)

    def _lone_anchors(self) -> list[str]:
        if (wanted := self.site.settings.localization) is None:
            return []
        to_gateway = (route for own in self.working.values() for route in own if route[-1] in self.gateways)
        served = self.gateways.union(*to_gateway)
        devices = wanted.anchor_devices or self.site.devices
        return [node.id for node in self.plan.nodes if node.device in devices and node.id not in served]


def _fitting(routes: Sequence[Route], ends: Set[str], least: int, most: int | None) -> list[Route]:
    return [
        route
        for route in routes
        if route[-1] in ends
        and ends.isdisjoint(route[:-1])
        and least <= len(route) - 1 <= (most or len(route))
    ][:MOST_LISTED]


def _has_disjoint(routes: Sequence[Route], count: int, disjoint: str) -> bool:
    """Whether some `count` of the routes share no inner node, or no link. It searches by backtracking."""

    def shares(a: Route, b: Route) -> bool:
        if disjoint == "node":
            return not set(a[1:-1]).isdisjoint(b[1:-1])
        return not set(map(frozenset, pairwise(a))).isdisjoint(map(frozenset, pairwise(b)))

    return count == 0 or any(
        _has_disjoint([other for other in routes[at + 1 :] if not shares(route, other)], count - 1, disjoint)
        for at, route in enumerate(routes)
    )


def _described(count: int, disjoint: str, least: int, most: int | None) -> str:
    routes = "a working route" if count == 1 else f"{count} working routes that share no {disjoint}"
    return routes + (f", of {least} to {most} hops," if most else "")
