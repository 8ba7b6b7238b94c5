"""The plan's routes, led round the links that a survey found poor.

The controller orders these for a run, and the `routes` check asks of a route that was used whether it is one.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import networkx as nx

from controller.verification.measurements.deployment import Deployment, Pair, ordered
from controller.verification.measurements.link_quality import MeasuredLink
from planner.radio.traffic import Route, Routes, routes_by_slot

UNPLANNED_HOPS = 1.5  # what a link off the route counts for, so that a detour keeps to it where it can


class Detours:
    def __init__(self, deployment: Deployment, links: Mapping[Pair, MeasuredLink]) -> None:
        self._plan, self._site = deployment.plan, deployment.site
        self._gateways = {node.id for node in self._plan.gateways}
        self.poor = {pair for pair, link in links.items() if _is_poor(link, deployment.rules.min_delivery)}
        self.good = {pair for pair, link in links.items() if link.state == "good"}
        self._graph = nx.Graph(sorted(self.good))

    def routes_by_slot(self) -> list[Routes]:
        planned = routes_by_slot(self._plan)
        mended: dict[int, Routes] = {}
        for slot, routes in enumerate(planned):
            if id(routes) not in mended:
                mended[id(routes)] = {source: self._mended(own, slot) for source, own in routes.items()}
        return [mended[id(routes)] for routes in planned]

    def crosses_a_poor_link(self, route: Route) -> bool:
        return not self.poor.isdisjoint(hops_of(route))

    def keeps_the_rules(self, route: Route) -> bool:
        """Whether it ends at a gateway within `max_hops`, through nodes that may relay."""
        most_hops = self._site.settings.network.max_hops or len(route)
        return (
            route[-1] in self._gateways
            and len(route) - 1 <= most_hops
            and all(map(self._relays, route[1:-1]))
        )

    def _mended(self, routes: Sequence[Route], slot: int) -> tuple[Route, ...]:
        """Sound routes keep their order, and detours follow. A poor route with none stays, as the last."""
        sound = [route for route in routes if not self.crosses_a_poor_link(route)]
        poor = []
        for route in filter(self.crosses_a_poor_link, routes):
            detour = self._detour(route, sound, slot)
            if detour:
                sound.append(detour)
            else:
                poor.append(route)
        return (*sound, *poor)

    def _detour(self, route: Route, others: Sequence[Route], slot: int) -> Route | None:
        """Over links shown to be good, and sharing no link or relay with the source's other routes."""
        taken_hops = {hop for other in others for hop in hops_of(other)}
        taken = {node for other in others for node in other[1:-1]}
        if self._site.settings.network.disjoint == "link":
            taken = set()

        def is_free(node: str) -> bool:
            is_an_end = node == route[0] or node in self._gateways
            is_awake = self._plan.by_id[node].radio_on_in(slot)
            return is_awake and (is_an_end or (self._relays(node) and node not in taken))

        free = nx.subgraph_view(
            self._graph, filter_node=is_free, filter_edge=lambda a, b: ordered(a, b) not in taken_hops
        )
        gateways = sorted(self._gateways.intersection(free))
        if route[0] not in free or not gateways:
            return None

        own_hops = set(hops_of(route))
        for unplanned_hops in (UNPLANNED_HOPS, 1.0):  # the fewest hops, if the first is too long
            weights = {hop: 1.0 if hop in own_hops else unplanned_hops for hop in self.good}
            try:
                _, path = nx.multi_source_dijkstra(
                    free, gateways, route[0], weight=lambda a, b, _, weights=weights: weights[ordered(a, b)]
                )
            except nx.NetworkXNoPath:
                return None
            if self.keeps_the_rules(detour := tuple(reversed(path))):
                return detour
        return None

    def _relays(self, node: str) -> bool:
        return node not in self._gateways and self._site.devices[self._plan.by_id[node].device].forwards


def hops_of(route: Route) -> list[Pair]:
    return [ordered(a, b) for a, b in pairwise(route)]


def _is_poor(link: MeasuredLink, min_delivery: float) -> bool:
    return link.state == "bad" or (link.state == "marginal" and (link.delivery or 0) < min_delivery)
