"""The schedule under `every_slot`: each slot's radios and routes, for nodes whose turns keep `[coverage]`.

Placement chooses the turns together with the nodes, and they are kept. Where nodes come without turns, or an
edit has spoilt them, the duty cycle's search looks for others, counting all k views of a field.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from planner.core.compiled import Bools, Ints
from planner.core.limit import Limit
from planner.model.patterns import Pattern
from planner.model.plan import Plan
from planner.model.power import may_sleep
from planner.model.slots import route_ends
from planner.model.timetable import Routes, Schedule
from planner.routing.network import Network
from planner.routing.routes import find_routes
from planner.schedule.duty.goal import duty_problem
from planner.schedule.duty.solve import solve_duty
from planner.schedule.network import SlotNetwork
from planner.schedule.roster import Epoch, Roster

SEARCHES = 3  # the search knows nothing of `faults`, so one may succeed where another did not


def in_every_slot(roster: Roster, method: str, limit: Limit, seed: int) -> Plan:
    """With the best turns that were found. The check says whether they are enough."""
    settings, slots = roster.settings, _Slots(roster)
    listed = roster.plan.schedule.routes if roster.plan.schedule else ()
    sensing, radio = slots.present()
    if not slots.are_enough(sensing, radio, listed):
        sensing, radio = slots.searched(method, limit, seed) or (sensing, radio)
    if not slots.still_serve(listed, sensing, radio):
        listed = ()

    epoch, routes = slots.routed(sensing, radio, listed)
    schedule = Schedule(
        slots=settings.slots,
        slot_s=settings.slot_s,
        connected=settings.connected,
        method=method,
        awake=settings.awake,
        average_coverage=float(
            roster.fields.weight @ roster.fields.seen_once.met_share(sensing).mean(axis=1)
        ),
        routes=routes,
    )
    return roster.scheduled(epoch, schedule)


@dataclass(frozen=True, eq=False)
class _Slots:
    """Arrays are by slot and node."""

    roster: Roster

    @cached_property
    def sleeper(self) -> Bools:
        return np.array(may_sleep(self.roster.site, self.roster.plan.nodes))

    @cached_property
    def named(self) -> Bools:
        return np.isin(self.roster.ids, list(route_ends(self.roster.site)))

    @cached_property
    def network(self) -> Network:
        """As placement has it."""
        roster, rules = self.roster, self.roster.site.settings.network
        sources = roster.sensor | [node.given for node in roster.plan.nodes]
        faults = rules.faults if rules.disjoint == "node" else 0
        return Network(roster.network.pairs, len(roster.ids), roster.gateway, sources, faults, rules.max_hops)

    def present(self) -> tuple[Bools, Bools]:
        """The turns that the nodes have. A sleeper with none that fit gets those that help most."""
        roster, settings = self.roster, self.roster.settings
        radio = np.ones((settings.slots, len(roster.ids)), bool)
        sensing = radio & roster.sensor

        def give(node: int, pattern: Pattern) -> None:
            sensing[:, node] = np.isin(range(settings.slots), pattern.awake)
            radio[:, node] = np.isin(range(settings.slots), pattern.radio) | self.named[node]

        lacking = []
        for node in np.flatnonzero(self.sleeper).tolist():
            pattern = Pattern.of(roster.plan.nodes[node], settings.slots)
            radio_fits = len(pattern.radio) <= settings.awake + settings.relay_slots or self.named[node]
            if len(pattern.awake) == settings.awake and radio_fits:
                give(node, pattern)
            else:
                give(node, Pattern((), ()))
                lacking.append(node)

        choices = [Pattern.starting_at(slot, settings) for slot in range(settings.slots)]
        for node in lacking:
            own = roster.fields.only(roster.fields.of_node(node))
            short = own.weight @ (own.met_share(sensing) < 1)
            heard = radio @ roster.network.around(np.arange(len(roster.ids)) == node)
            give(
                node, max(choices, key=lambda each: (heard[[*each.awake]].all(), short[[*each.awake]].sum()))
            )
        return sensing, radio

    def are_enough(self, sensing: Bools, radio: Bools, listed: Sequence[Routes] = ()) -> bool:
        roster = self.roster
        must_cover = roster.site.settings.placement.budget is None
        if must_cover and not all(roster.fields.meets(awake) for awake in sensing):
            return False
        if not roster.settings.connected or self.still_serve(listed, sensing, radio):
            return True
        return not any(
            (awake & ~self.network.sound_part(on)).any() for awake, on in zip(sensing, radio, strict=True)
        )

    def still_serve(self, listed: Sequence[Routes], sensing: Bools, radio: Bools) -> bool:
        """Whether these routes of the design stage start at all who sense and pass none who sleep."""
        roster = self.roster
        if len(listed) != len(sensing) or not roster.site.settings.route_rules:
            return False
        links = {frozenset((roster.ids[a], roster.ids[b])) for a, b in roster.network.pairs.tolist()}
        return all(
            set(roster.names(awake & ~roster.gateway)) <= {route[0] for route in routes}
            and set(roster.names(on)).issuperset(name for route in routes for name in route)
            and links.issuperset(frozenset(hop) for route in routes for hop in pairwise(route))
            for routes, awake, on in zip(listed, sensing, radio, strict=True)
        )

    def searched(self, method: str, limit: Limit, seed: int) -> tuple[Bools, Bools] | None:
        roster = self.roster
        fields = roster.fields
        if not fields.meets(roster.sensor) and roster.site.settings.placement.budget is None:
            return None

        weight = np.where(
            fields.slack[fields.group] > 0, fields.share, np.sqrt(fields.share)
        )  # slivers count
        problem = replace(
            duty_problem(roster),
            fields=replace(fields, weight=weight / weight.sum()),
            sleeper=self.sleeper,
            always_sensing=roster.sensor & ~self.sleeper,
        )
        for done in range(SEARCHES):
            duty = solve_duty(problem, method, limit.part(1 / (SEARCHES - done)), seed + done)
            radio = duty.radio | ~self.sleeper | self.named
            if self.are_enough(duty.sensing, radio):
                return duty.sensing, radio
        return None

    def routed(
        self, sensing: Bools, radio: Bools, listed: Sequence[Routes]
    ) -> tuple[Epoch, tuple[Routes, ...]]:
        """Only the radios that have work stay on. Routes are listed where a tree is not all that is asked."""
        roster, rules = self.roster, self.roster.site.settings
        if not roster.settings.connected:
            return roster.epoch(sensing, sensing | roster.gateway), ()

        if listed:
            on_a_route = [[name for route in routes for name in route] for routes in listed]
            radio = sensing | roster.gateway | [np.isin(roster.ids, names) for names in on_a_route]
        else:
            radio = np.array([self._working(*slot) for slot in zip(sensing, radio, strict=True)])
        if not (rules.network.faults or rules.route_rules):
            return roster.epoch(sensing, radio), ()

        found = (
            [self._routes_among(on) for on in radio] if not listed else [((), routes) for routes in listed]
        )
        routes = tuple(routes for _, routes in found)
        links = [
            self._numbered([*links, *(hop for route in own for hop in pairwise(route))])
            for links, own in found
        ]
        trees = [self._tree(pairs, on) for pairs, on in zip(links, radio, strict=True)]
        epoch = roster.epoch(sensing, radio, np.array(trees))
        return replace(epoch, links=np.vstack(links), relaying=radio), routes if any(routes) else ()

    def _working(self, sensing: Bools, radio: Bools) -> Bools:
        sound = self.network.sound_part(radio) | sensing | self.named
        if self.roster.site.settings.route_rules:
            return sound
        return self.network.without_idle_relays(sound, sensing)

    def _routes_among(self, on: Bools) -> tuple[Sequence[tuple[str, str]], Routes]:
        return find_routes(self.roster.site, [self.roster.plan.nodes[node] for node in np.flatnonzero(on)])

    def _numbered(self, links: Sequence[tuple[str, str]]) -> Ints:
        number = {name: index for index, name in enumerate(self.roster.ids)}
        pairs = np.array([(number[a], number[b]) for a, b in links], np.int64).reshape(-1, 2)
        return np.unique(np.sort(pairs, axis=1), axis=0)

    def _tree(self, pairs: Ints, on: Bools) -> Ints:
        """The fewest hops over the slot's own links, and through no node that does not forward."""
        roster = self.roster
        forwards = np.array([roster.site.devices[node.device].forwards for node in roster.plan.nodes])
        return SlotNetwork(pairs, roster.gateway).tree(on, forwards | roster.gateway)
