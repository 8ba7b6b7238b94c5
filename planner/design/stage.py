"""The design stage: round the nodes that are fixed, choose anchors, and then relays, antennas and routes.

The default method then improves all of those together. `planner.planning` calls `Designer.build_on` with the
sensors that placement chose.
"""

import math
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from planner.check.localization import least_sum_m
from planner.check.places import located
from planner.core.compiled import Floats
from planner.core.errors import CannotBeMetError
from planner.core.limit import Limit
from planner.core.progress import Progress
from planner.design.anchors import USUAL_K_STAR, choose_anchors
from planner.design.assembly import named, plan_of
from planner.design.candidate_parts import CandidateParts, places_of
from planner.design.commodities import Commodity, commodities_of, is_complete
from planner.design.exact import PROVEN_WITHIN, DesignOutcome
from planner.design.figures import Figures, describe_design
from planner.design.joint import JointSearch, as_part, can_move_sensors, other_sensors
from planner.design.lagrangian_bound import lagrangian_bound
from planner.design.part_graph import Design, PartGraph, graph_of
from planner.design.reasons import reasons_for
from planner.design.solve import solve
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
STAGED_SHARE = 0.4  # of the time, where all is then improved together
JOINT_BOUND_SHARE = 0.15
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

        plan = self._design(named(fixed, self.reserved_ids), relays, placed)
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

    def _design(self, fixed: Sequence[Node], more_places: Sequence[Node], placed: Plan) -> Plan:
        site = self.site
        schedule = site.settings.schedule if holds_in_every_slot(site) else None
        fixed = [replace(node, antennas=()) for node in (fixed if schedule else always_on(fixed))]
        places = places_of(problem_of(_without_coverage(site), ()), self.rng)
        more = np.reshape([(*node.xy, node.tolerance_m) for node in more_places], (-1, 3))
        places = np.unique(np.vstack([places, more]), axis=0)

        has_routes = bool(site.settings.routes) or any(node.gateway for node in fixed)
        has_stages = bool(site.settings.localization) or can_move_sensors(site)
        is_joint = self.method == "auto" and has_routes and has_stages and not schedule
        share = STAGED_SHARE if is_joint else 1
        try:
            anchors, anchors_bound = self._anchors(fixed, places, share * (ANCHOR_SHARE if has_routes else 1))
            standing = named([*fixed, *anchors], self.reserved_ids)
            staged = replace(self, limit=self.limit.part(share))
            if schedule:
                plan, routes_bound = staged._routed_slot_by_slot(standing, places, schedule)
            else:
                plan, routes_bound = staged._routed(standing, places)
        except CannotBeMetError as error:
            return Plan(tuple(fixed), cost=total_cost(site, fixed), unmet=(str(error),))

        bound = routes_bound if anchors_bound is None else anchors_bound
        if is_joint and can_move_sensors(site):  # those bounds took the sensors as placed
            bound = site.settings.objective.cost * (placed.lower_bound or 0)
        if is_joint and not self.limit.reached and (plan.unmet or not _is_proven(site, plan, bound)):
            plan, joint_bound = self._improved_together(plan, fixed, places)
            bound = max(bound, joint_bound)
        if plan.unmet:
            return replace(plan, cost=total_cost(site, plan.nodes))

        if k_star := self._anchors_k_star:
            plan = replace(
                plan, notes=(*plan.notes, f"Anchors were chosen among K* = {k_star} places for each point.")
            )
        basis = _bound_basis(site, fixed, len(places)) + plan.bound_basis
        plan = replace(plan, cost=total_cost(site, plan.nodes), bound_basis=basis)
        return self._with_bound(replace(plan, notes=(*describe_design(site, plan), *plan.notes)), bound)

    def _anchors(
        self, fixed: Sequence[Node], places: Floats, share: float
    ) -> tuple[Sequence[Node], float | None]:
        site, wanted = self.site, self.site.settings.localization
        if wanted is None:
            return (), None

        self.progress("Choosing anchors")
        parts = CandidateParts.of(site, fixed, places, _anchors_for_sale(site))
        found = choose_anchors(parts, self._anchors_k_star, self.limit.on_the_clock().part(share))
        return found.new, found.bound - site.settings.objective.dsod * least_sum_m(site)

    @property
    def _anchors_k_star(self) -> int | None:
        """The site's own; and Kirov's method prunes in any case."""
        wanted = self.site.settings.localization
        if wanted is None or wanted.k_star or self.method != "yen":
            return wanted.k_star if wanted else None
        return max(self.site.settings.network.k_star or USUAL_K_STAR, wanted.anchors)

    def _improved_together(self, staged: Plan, fixed: Sequence[Node], places: Floats) -> tuple[Plan, float]:
        """The better plan, and a bound from the routes of the nodes that stay in any case."""
        site, moves_sensors = self.site, can_move_sensors(self.site)
        self.progress("Improving all the nodes and routes together")
        kept = [node for node in fixed if node.given or node.installed or not moves_sensors]
        kept_ids = {node.id for node in kept}
        new = [as_part(node) for node in staged.nodes if node.id not in kept_ids]
        if moves_sensors:
            new += other_sensors(site, staged.nodes, self.rng)

        relays = [device.name for device in _forwarders_for_sale(site) if device.sense_m is None]
        devices = list(dict.fromkeys([*relays, *_anchors_for_sale(site)]))
        graph = graph_of(CandidateParts.of(site, kept, places, devices).with_more(new))
        bound = 0.0
        if not site.settings.coverage and (commodities := commodities_of(graph)):
            bound = lagrangian_bound(graph, commodities, self.limit.part(JOINT_BOUND_SHARE)).bound

        if design := JointSearch(graph, staged, moves_sensors, self.rng).run(self.limit, self.progress):
            plan = replace(plan_of(graph, design, self.reserved_ids), bound_basis=_links_basis(graph))
            if staged.unmet or _objective(site, plan) < _objective(site, staged):
                return plan, bound
        return staged, bound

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
        if not is_complete(graph, design, commodities):
            reasons = reasons_for(
                graph, commodities, design, found.bound == math.inf, partial(located, self.site)
            )
            return replace(plan, unmet=tuple(reasons))
        notes = (found.note,) if found.note else ()
        return replace(plan, notes=notes, bound_basis=_links_basis(graph))

    def _with_bound(self, plan: Plan, bound: float) -> Plan:
        weights = self.site.settings.objective
        value = _objective(self.site, plan)
        optimal = bool(self.site.candidates) and _is_proven(self.site, plan, bound)
        if weights.is_cost_alone:
            on_places = min(bound / weights.cost, plan.cost)
            anywhere = (
                on_places if plan.bound_basis == MAPS_CANDIDATES else least_to_connect(self.site, plan.nodes)
            )
            return replace(plan, lower_bound=anywhere, candidate_bound=on_places, optimal=optimal)

        note = f"The objective is {value:,.6g}, with a lower bound of {np.clip(bound, 0, value):,.6g}."
        return replace(plan, optimal=optimal, notes=(*plan.notes, note))


def _objective(site: Site, plan: Plan) -> float:
    weights, figures = site.settings.objective, Figures.of(site, plan)
    return (
        weights.cost * figures.cost
        + weights.energy * figures.current_ma
        + weights.dsod * (figures.dsod_m or 0)
    )


def _is_proven(site: Site, plan: Plan, bound: float) -> bool:
    return bound >= _objective(site, plan) * (1 - PROVEN_WITHIN) - 1e-9


def _anchors_for_sale(site: Site) -> list[str]:
    wanted = site.settings.localization
    names = (wanted.anchor_devices or site.devices) if wanted else ()
    return [name for name in names if site.devices[name].stock != 0]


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


def _links_basis(graph: PartGraph) -> str:
    return "" if graph.has_all_links else ", without links steeper than half the vertical beam"


def _without_coverage(site: Site) -> Site:
    return replace(site, settings=site.settings.model_copy(update={"coverage": (), "schedule": None}))
