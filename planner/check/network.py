"""Whether the nodes form the network that the site asks for.

With gateways, each source needs `faults` + 1 vertex-disjoint routes to them. Listed routes may prove that,
and otherwise maximum flow decides, with `HopLimit` under `max_hops`. With no gateway, the whole graph must be
(`faults` + 1)-connected, which Even's test decides. `check` calls `network_problems`, and so does the check
of the TDMA frame, on the links that have a slot.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, pairwise

from planner.check.disjoint_paths import VertexCut, hops_from, small_cut
from planner.check.hop_limit import HopLimit
from planner.check.inventory import sources_of
from planner.check.places import ids_of, located
from planner.check.replicas import ListedRoutes
from planner.check.result import Problem
from planner.core.wording import listed
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.links import usable_links


def network_problems(site: Site, plan: Plan) -> Iterator[Problem]:
    mesh = _MeshCheck(site, plan.nodes)
    routes = ListedRoutes(site, plan, mesh.links)
    problems = list(_listing_problems(mesh, plan))
    if mesh.gateways:
        problems += _gateway_problems(mesh, routes)
    elif not (site.settings.routes or site.settings.localization):  # which ask only for what they name
        problems += _mesh_problems(mesh)

    yield from problems
    if site.settings.route_rules:
        yield from routes.replica_problems()
    elif not problems:
        yield from routes.contradictions()


def with_only(site: Site, nodes: Sequence[Node], links: Iterable[tuple[str, str]]) -> Site:
    """The site as if no link between these nodes worked but those given, in either direction."""
    kept = set(map(frozenset, links))
    measured = site.measured or Measured()
    usable = ((nodes[a].id, nodes[b].id) for a, b in usable_links(site, nodes).tolist())
    bad_links = (*measured.bad_links, *(link for link in usable if frozenset(link) not in kept))
    return site.with_measured(measured.model_copy(update={"bad_links": bad_links}))


class _MeshCheck:
    def __init__(self, site: Site, nodes: Sequence[Node]) -> None:
        self.site, self.nodes = site, nodes
        self.routes_needed = site.settings.network.faults + 1
        if site.settings.network.disjoint == "link":  # such routes are judged as the plan lists them
            self.routes_needed = 1
        self.max_hops = site.settings.network.max_hops
        self.index = {node.id: number for number, node in enumerate(nodes)}
        self.gateways = {number for number, node in enumerate(nodes) if node.gateway}

        self.neighbours: list[list[int]] = [[] for _ in nodes]
        self.links: set[tuple[str, str]] = set()
        for a, b in usable_links(site, nodes).tolist():
            self.neighbours[a].append(b)
            self.neighbours[b].append(a)
            self.links.update([(nodes[a].id, nodes[b].id), (nodes[b].id, nodes[a].id)])

    def is_route(self, route: Sequence[str]) -> bool:
        return self.is_chain(route) and self.index.get(route[-1]) in self.gateways

    def is_chain(self, route: Sequence[str]) -> bool:
        return 0 < len(set(route)) == len(route) and self.links.issuperset(pairwise(route))

    def problem(self, check: str, fault: str, numbers: Iterable[int]) -> Iterator[Problem]:
        if culprits := [self.nodes[number] for number in sorted(numbers)]:
            yield Problem(check, f"{fault}: {located(self.site, culprits)}.", ids_of(culprits))


def _listing_problems(mesh: _MeshCheck, plan: Plan) -> Iterator[Problem]:
    false_links = [link for link in plan.links if (link[0], link[1]) not in mesh.links]
    named = {(asked.source, end) for asked in mesh.site.settings.routes for end in asked.to}
    false_routes = [
        route
        for route in plan.routes
        if not (mesh.is_route(route) or (mesh.is_chain(route) and (route[0], route[-1]) in named))
    ]
    for check, fault, chains in (
        ("links", "Listed as a link, but out of range, blocked, off a beam or measured as bad", false_links),
        ("routes", "Listed as a route, but not a chain of working links to a gateway", false_routes),
    ):
        if chains:
            names = tuple(dict.fromkeys(name for chain in chains for name in chain))
            yield Problem(check, f"{fault}: {listed([' – '.join(chain) for chain in chains])}.", names)


def _gateway_problems(mesh: _MeshCheck, routes: ListedRoutes) -> Iterator[Problem]:
    hops = hops_from(mesh.neighbours, mesh.gateways)
    yield from mesh.problem("connectivity", "No route to a gateway", set(range(len(mesh.nodes))) - set(hops))

    sources = [mesh.index[name] for name in sources_of(mesh.site, routes.plan) if mesh.index[name] in hops]
    if mesh.max_hops is not None:
        far = [number for number in sources if hops[number] > mesh.max_hops]
        yield from mesh.problem("hops", f"Farther from a gateway than max_hops ({mesh.max_hops})", far)
        sources = [number for number in sources if hops[number] <= mesh.max_hops]
    if mesh.routes_needed == 1:
        return

    certified = {number for number in sources if routes.suffice_for(mesh.nodes[number].id)}
    weak = _cut_off(mesh, hops, certified).intersection(sources)
    fault = f"Fewer than {mesh.routes_needed} routes to a gateway that share no node"
    yield from mesh.problem("faults", fault, weak)

    if mesh.max_hops is not None:
        limit = HopLimit(mesh.neighbours, hops, mesh.routes_needed, mesh.max_hops)
        met = {number: limit.is_met(number) for number in sorted(set(sources) - certified - weak)}
        within = f"keep within max_hops ({mesh.max_hops})"
        for words, verdict in (
            (f"{fault} and {within}", False),
            (f"Too hard to decide whether enough routes {within}. List them in the plan for", None),
        ):
            yield from mesh.problem("hops", words, [number for number in met if met[number] is verdict])


def _cut_off(mesh: _MeshCheck, nearest_first: Iterable[int], certified: set[int]) -> set[int]:
    """The nodes with too few routes of any length.

    Enough routes to different nodes that have enough themselves will do, which keeps each search local.
    """
    sound, weak = set(certified), set[int]()
    for number in nearest_first:
        if number in sound or number in weak or number in mesh.gateways:
            continue
        if cut := small_cut(mesh.neighbours, number, mesh.routes_needed, mesh.gateways, sound):
            weak |= cut.behind
        else:
            sound.add(number)
    return weak


def _mesh_problems(mesh: _MeshCheck) -> Iterator[Problem]:
    if mesh.max_hops is not None and not any(node.gateway for node in mesh.site.nodes):
        yield Problem("hops", "max_hops counts hops to a gateway, and there is none. Add one to the map.")

    groups = []
    left = set(range(len(mesh.nodes)))
    while left:
        groups.append(list(hops_from(mesh.neighbours, [min(left)])))
        left.difference_update(groups[-1])

    if len(groups) > 1:
        apart = [number for group in sorted(groups, key=len, reverse=True)[1:] for number in group]
        fault = f"The network is in {len(groups)} parts. Cut off from the largest"
        yield from mesh.problem("connectivity", fault, apart)
    elif mesh.routes_needed == 1 or not groups:
        return
    elif len(mesh.nodes) <= mesh.routes_needed:
        fault = (
            f"The network must survive any {mesh.routes_needed - 1} lost with a link left, which takes "
            f"{mesh.routes_needed + 1} nodes or a gateway, and it has only"
        )
        yield from mesh.problem("faults", fault, groups[0])
    elif cut := _separating_cut(mesh, groups[0]):
        rest = set(groups[0]) - cut.behind - cut.nodes
        lost = listed([mesh.nodes[number].id for number in sorted(cut.nodes)])
        fault = f"The network must survive any {mesh.routes_needed - 1} lost, but losing {lost} cuts off"
        yield from mesh.problem("faults", fault, cut.behind if len(cut.behind) < len(rest) else rest)


def _separating_cut(mesh: _MeshCheck, order: Sequence[int]) -> VertexCut | None:
    """Even's test: the first k nodes are k-connected in pairs, and each later one to those before it."""
    k = mesh.routes_needed
    for a, b in combinations(order[:k], 2):
        if b not in mesh.neighbours[a] and (cut := small_cut(mesh.neighbours, a, k, {b})):
            return cut

    before = set(order[:k])
    for number in order[k:]:
        if cut := small_cut(mesh.neighbours, number, k, (), before):
            return cut
        before.add(number)
    return None
