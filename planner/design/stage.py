"""The design stage: round the nodes that are fixed, choose anchors, and then relays, antennas and routes.

`planner.planning` calls `Designer.build_on` with the sensors that placement chose.
"""

import math
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from planner.check.localization import least_sum_m
from planner.check.places import located
from planner.core.compiled import Floats
from planner.core.errors import CannotBeMetError
from planner.core.limit import Limit
from planner.core.progress import Progress
from planner.design.anchors import choose_anchors
from planner.design.assembly import named, plan_of
from planner.design.candidate_parts import CandidateParts, places_of
from planner.design.commodities import Commodity, commodities_of, hops_to
from planner.design.exact import PROVEN_WITHIN, DesignOutcome
from planner.design.figures import Figures, describe_design
from planner.design.part_graph import Design, PartGraph, graph_of
from planner.design.solve import is_complete, solve
from planner.model.cost import total_cost
from planner.model.node import Node
from planner.model.patterns import Pattern, always_on
from planner.model.plan import Plan
from planner.model.power import may_sleep
from planner.model.site import Site
from planner.model.slots import holds_in_every_slot
from planner.model.timetable import Schedule
from planner.placement.anywhere import MAPS_CANDIDATES, least_to_connect
from planner.placement.problem import problem_of
from planner.settings.schedule import ScheduleSettings
from planner.settings.site import Device

MOST_ROUNDS = 6
ANCHOR_SHARE = 0.5  # of the time, where routes follow
SHARE_FOR_A_ROUND = 0.7  # of all the slots; another round may be needed


@dataclass
class Designer:
    site: Site
    method: str
    limit: Limit
    reserved_ids: Set[str]
    rng: np.random.Generator
    progress: Progress

    def build_on(self, placed: Plan) -> Plan:
        """Keep the sensors and whatever stands. The places of the relays become candidates again."""
        site = self.site
        fixed: list[Node] = []
        relays: list[Node] = []
        for node in placed.nodes:
            if node.given or node.installed:
                fixed.append(node)
                continue
            tolerance_m = min(node.tolerance_m, site.settings.placement.tolerance_m)  # more would cost links
            unnamed = replace(node, id="", tolerance_m=tolerance_m)
            if site.devices[node.device].sense_m:
                fixed.append(unnamed)
            else:
                relays.append(unnamed)

        plan = self._design(named(fixed, self.reserved_ids), relays)
        if any(node.installed and node.antennas for node in placed.nodes):
            plan = replace(
                plan, notes=(*plan.notes, "Antennas were aimed afresh: check those of every node.")
            )
        if plan.unmet or not site.settings.coverage:
            return plan

        # The stage's own bound takes the sensors as placed, and others might do better.
        is_cost = site.settings.objective.is_cost_alone
        lower, on_candidates = (
            min(bound, plan.cost) if is_cost and bound is not None else None
            for bound in (placed.lower_bound, placed.candidate_bound)
        )
        optimal = is_cost and placed.optimal and plan.cost <= placed.cost + 1e-9
        notes = (*plan.notes, *placed.notes)
        return replace(
            plan,
            lower_bound=lower,
            candidate_bound=on_candidates,
            bound_basis=placed.bound_basis,
            optimal=optimal,
            notes=notes,
        )

    def _design(self, fixed: Sequence[Node], more_places: Sequence[Node]) -> Plan:
        site = self.site
        schedule = site.settings.schedule if holds_in_every_slot(site) else None
        fixed = [replace(node, antennas=()) for node in (fixed if schedule else always_on(fixed))]
        places = places_of(problem_of(_without_coverage(site), ()), self.rng)
        more = np.reshape([(*node.xy, node.tolerance_m) for node in more_places], (-1, 3))
        places = np.unique(np.vstack([places, more]), axis=0)

        try:
            anchors, anchors_bound = self._anchors(fixed, places)
            standing = named([*fixed, *anchors], self.reserved_ids)
            if schedule:
                plan, routes_bound = self._routed_slot_by_slot(standing, places, schedule)
            else:
                plan, routes_bound = self._routed(standing, places)
        except CannotBeMetError as error:
            return Plan(tuple(fixed), cost=total_cost(site, fixed), unmet=(str(error),))

        plan = replace(plan, cost=total_cost(site, plan.nodes))
        if plan.unmet:
            return plan
        basis = _bound_basis(site, fixed, len(places)) + plan.bound_basis
        plan = replace(plan, notes=(*describe_design(site, plan), *plan.notes), bound_basis=basis)
        return self._with_bound(plan, routes_bound if anchors_bound is None else anchors_bound)

    def _anchors(self, fixed: Sequence[Node], places: Floats) -> tuple[Sequence[Node], float | None]:
        site, wanted = self.site, self.site.settings.localization
        if wanted is None:
            return (), None

        self.progress("Choosing anchors")
        routes_follow = site.settings.routes or any(node.gateway for node in fixed)
        devices = [name for name in wanted.anchor_devices or site.devices if site.devices[name].stock != 0]
        limit = self.limit.on_the_clock().part(ANCHOR_SHARE if routes_follow else 1)
        found = choose_anchors(CandidateParts.of(site, fixed, places, devices), limit)
        return found.new, found.bound - site.settings.objective.dsod * least_sum_m(site)

    def _routed_slot_by_slot(
        self, fixed: Sequence[Node], places: Floats, settings: ScheduleSettings
    ) -> tuple[Plan, float]:
        """With all awake, and then in each slot. A sensor that is bought needs routes in all of its own."""
        slots = range(settings.slots if settings.connected else 0)
        bounds = []
        for _ in range(MOST_ROUNDS):
            sensors = _sensor_count(self.site, fixed)
            designs: dict[frozenset[str], Plan] = {}  # by the radios that are off
            found = []
            for done, slot in enumerate([None, *slots]):
                off = frozenset(node.id for node in fixed if slot is not None and not node.radio_on_in(slot))
                if off not in designs:
                    designer = replace(
                        self, limit=self.limit.part(SHARE_FOR_A_ROUND / (len(slots) + 1 - done))
                    )
                    designs[off], bound = designer._routed(fixed, places, slot)
                    bounds.append(bound)
                    fixed = _with_turns(
                        self.site, designs[off].nodes, Pattern.starting_at(slot or 0, settings)
                    )
                if designs[off].unmet:
                    where = "" if slot is None else f"In slot {slot}: "
                    return replace(
                        designs[off], unmet=tuple(where + each for each in designs[off].unmet)
                    ), bounds[0]
                found.append(designs[off])
            if _sensor_count(self.site, fixed) == sensors:
                break

        schedule = Schedule(slots=settings.slots, routes=tuple(each.routes for each in found[1:]))
        return replace(found[0], nodes=tuple(fixed), schedule=schedule), bounds[0]

    def _routed(self, fixed: Sequence[Node], places: Floats, slot: int | None = None) -> tuple[Plan, float]:
        """A sensor that is bought as a relay needs routes of its own, so it is fixed for another round."""
        site = self.site
        for_sale = _forwarders_for_sale(site)
        relays = [device.name for device in for_sale if device.sense_m is None]
        devices = relays or [device.name for device in for_sale]
        bounds = []
        for _ in range(MOST_ROUNDS):
            graph = graph_of(CandidateParts.of(site, fixed, places, devices, slot))
            commodities = commodities_of(graph)
            if commodities:
                self.progress(f"Routing over {len(graph):,} choices of part and place")
            limit = self.limit if relays or not for_sale else self.limit.part(0.5)
            found = solve(self.method, graph, commodities, limit, self.rng, self.progress)
            plan = self._plan(graph, commodities, found)
            bounds.append(found.bound)
            if relays or plan.unmet or len(plan.nodes) == len(fixed) or not plan.gateways:
                break
            fixed = plan.nodes
        return plan, bounds[0]

    def _plan(self, graph: PartGraph, commodities: list[Commodity], found: DesignOutcome) -> Plan:
        design = found.design or Design([[] for _ in commodities], np.zeros(len(graph), np.int64))
        plan = plan_of(graph, design, self.reserved_ids)
        if not is_complete(design, commodities):
            return replace(plan, unmet=tuple(_reasons(graph, commodities, design, found.bound == math.inf)))
        steep = "" if graph.has_all_links else ", without links steeper than half the vertical beam"
        notes = (found.note,) if found.note else ()
        return replace(plan, notes=notes, bound_basis=steep)

    def _with_bound(self, plan: Plan, bound: float) -> Plan:
        weights = self.site.settings.objective
        figures = Figures.of(self.site, plan)
        value = (
            weights.cost * figures.cost
            + weights.energy * figures.current_ma
            + weights.dsod * (figures.dsod_m or 0)
        )
        optimal = bool(self.site.candidates) and bound >= value * (1 - PROVEN_WITHIN) - 1e-9
        if weights.is_cost_alone:
            on_places = min(bound / weights.cost, plan.cost)
            anywhere = (
                on_places if plan.bound_basis == MAPS_CANDIDATES else least_to_connect(self.site, plan.nodes)
            )
            return replace(plan, lower_bound=anywhere, candidate_bound=on_places, optimal=optimal)

        note = f"The objective is {value:,.6g}, with a lower bound of {np.clip(bound, 0, value):,.6g}."
        return replace(plan, optimal=optimal, notes=(*plan.notes, note))


def _sensor_count(site: Site, nodes: Sequence[Node]) -> int:
    return sum(site.devices[node.device].sense_m is not None for node in nodes)


def _with_turns(site: Site, nodes: Sequence[Node], pattern: Pattern) -> list[Node]:
    """With the pattern for each sleeper that has none yet."""
    sleepers = zip(nodes, may_sleep(site, nodes), strict=True)
    return [pattern.given_to(node) if sleeps and node.awake is None else node for node, sleeps in sleepers]


def _forwarders_for_sale(site: Site) -> list[Device]:
    return [device for device in site.devices.values() if device.forwards and device.stock != 0]


def _bound_basis(site: Site, fixed: Sequence[Node], places: int) -> str:
    basis = MAPS_CANDIDATES if site.candidates else f"{places:,} places"
    senses = [device.sense_m is not None for device in _forwarders_for_sale(site)]
    if any(senses) and not all(senses):
        basis += ", with no sensor bought as a relay"
    if not all(node.given for node in fixed):
        basis += ", with the nodes placed before"
    return basis


def _without_coverage(site: Site) -> Site:
    return replace(site, settings=site.settings.model_copy(update={"coverage": (), "schedule": None}))


def _reasons(graph: PartGraph, commodities: list[Commodity], design: Design, is_proven: bool) -> list[str]:
    site, nodes = graph.parts.site, graph.parts.nodes
    short = [
        commodity
        for commodity, routes in zip(commodities, design.routes, strict=True)
        if len(routes) < commodity.count
    ]
    too_far = [
        each for each in short if hops_to(graph, each.ends)[each.source] > (each.max_hops or len(graph))
    ]
    if too_far:
        names = located(site, [nodes[commodity.source] for commodity in too_far])
        within = " within max_hops" if any(commodity.max_hops for commodity in too_far) else ""
        return [
            f"No chain of relays reaches {names}{within}. Add candidates, stronger parts or higher masts."
        ]

    settings = site.settings
    names = located(site, list(dict.fromkeys(nodes[commodity.source] for commodity in short)))
    rules = {
        "faults or replicas": any(commodity.count > 1 for commodity in commodities),
        "the hop bounds": any(commodity.max_hops for commodity in commodities),
        "min_lifetime_days": settings.network.min_lifetime_days,
        "capacity_kbps": settings.network.capacity_kbps,
        "the most antennas on a pole": graph.orientations,
        "stock": any(device.stock for device in settings.devices),
    }
    loosen = "; ".join(name for name, binds in rules.items() if binds)
    fix = f", or loosen one of: {loosen}" if loosen else ""
    verdict = "No design on these places gives" if is_proven else "No design was found that gives"
    return [f"{verdict} all the routes asked for; those of {names} are short. Add candidates{fix}."]
