"""The nodes to be scheduled, and how the searches' arrays become a plan again."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from planner.core.compiled import Bools, Floats, Ints
from planner.model.plan import Plan
from planner.model.power import Power, powers_of
from planner.model.site import Site
from planner.model.timetable import NextHops, Schedule
from planner.radio.links import named_links, usable_links
from planner.routing.link_cost import link_costs
from planner.schedule.energy import mean_watts
from planner.schedule.fields import Fields
from planner.schedule.network import NOBODY, SlotNetwork
from planner.schedule.overlay import fields_of
from planner.schedule.unseen import longest_unseen
from planner.settings.schedule import ScheduleSettings

NEW_LINK_SHARE = 0.25  # of a link's cost, where the plan does not rely on it yet


@dataclass(frozen=True, eq=False)
class Epoch:
    """Each array is by slot and node."""

    sensing: Bools
    radio: Bools
    trees: Ints  # next hops
    carried: Ints
    relaying: Bools  # the radios that have work, and do not merely check in
    links: Ints  # pairs that the routes use


@dataclass(frozen=True, eq=False)
class Roster:
    """A plan's nodes as both goals need them. Every array has the nodes in the plan's order."""

    site: Site
    plan: Plan
    settings: ScheduleSettings

    @cached_property
    def ids(self) -> list[str]:
        return [node.id for node in self.plan.nodes]

    @cached_property
    def sensor(self) -> Bools:
        return np.array([self.site.devices[node.device].sense_m is not None for node in self.plan.nodes])

    @cached_property
    def gateway(self) -> Bools:
        return np.array([node.gateway for node in self.plan.nodes])

    @cached_property
    def fields(self) -> Fields:
        return fields_of(self.site, self.plan.nodes)

    @cached_property
    def powers(self) -> list[Power]:
        return powers_of(self.site, self.plan.nodes)

    @cached_property
    def network(self) -> SlotNetwork:
        """Routes prefer links that are strong or measured as good, and those that the plan has already."""
        nodes = self.plan.nodes
        pairs = usable_links(self.site, nodes)
        relied_on = named_links(nodes, self.plan.links)
        new = np.array([(a, b) not in relied_on for a, b in pairs.tolist()], bool)
        risk = link_costs(self.site, nodes, pairs)
        if good := named_links(nodes, self.site.measured.good_links if self.site.measured else ()):
            risk = np.where([(a, b) in good for a, b in pairs.tolist()], 0, (1 + risk) / 2)
        link_cost = (1 - NEW_LINK_SHARE) * risk + NEW_LINK_SHARE * new
        return SlotNetwork(pairs, self.gateway, self.site.settings.network.max_hops, link_cost)

    def names(self, chosen: Bools) -> tuple[str, ...]:
        return tuple(self.ids[node] for node in np.flatnonzero(chosen))

    def next_hops(self, tree: Ints) -> NextHops:
        """Empty with no gateway: reports then have nowhere to go."""
        if not self.gateway.any():
            return {}
        return {self.ids[node]: self.ids[hop] for node, hop in enumerate(tree.tolist()) if hop != NOBODY}

    def epoch(self, sensing: Bools, radio: Bools, trees: Ints | None = None) -> Epoch:
        """Routes for the radios that have work, and one slot for each of the others to check in."""
        if not self.settings.connected:
            trees = np.full(radio.shape, NOBODY)
        elif trees is None:
            trees = np.array([self.network.tree(on) for on in radio])

        slot, node = np.nonzero(trees != NOBODY)
        relaying = np.tile(self.gateway, (len(radio), 1))
        relaying[slot, node] = relaying[slot, trees[slot, node]] = True
        carried = np.array([self.network.carried(*each) for each in zip(trees, sensing, strict=True)])
        links = np.column_stack([node, trees[slot, node]])
        return Epoch(sensing, self._with_check_ins(radio), trees, carried, relaying, links)

    def watts(self, epoch: Epoch) -> Floats:
        return mean_watts(self.powers, epoch.sensing, epoch.radio, epoch.carried, self.settings.slot_s)

    def working(self, epoch: Epoch) -> Bools:
        """By slot and node, what `awake` will say: sensors that sense, and relay devices that relay."""
        return np.where(self.sensor, epoch.sensing, epoch.relaying)

    def scheduled(self, epoch: Epoch, schedule: Schedule) -> Plan:
        """The plan with each node's slots, the links that they rely on, and the hours that they will last."""
        awake = self.working(epoch)
        nodes = []
        for node, own, radio in zip(self.plan.nodes, awake.T, epoch.radio.T, strict=True):
            wider = None if (own == radio).all() else tuple(np.flatnonzero(radio).tolist())
            nodes.append(replace(node, awake=tuple(np.flatnonzero(own).tolist()), radio_awake=wider))

        hours = self._hours(epoch, schedule.spares)
        needed = self.names(awake.any(axis=0) | (epoch.trees != NOBODY).any(axis=0))
        routed = self.settings.connected and self.gateway.any()
        details = {
            "next_hops": tuple(map(self.next_hops, epoch.trees)) if routed else (),
            "longest_unseen_s": longest_unseen(self.fields, epoch.sensing) * self.settings.slot_s,
            "node_hours": hours,
            "network_hours": min((hours[name] for name in needed if name in hours), default=None),
        }
        return replace(
            self.plan,
            nodes=tuple(nodes),
            links=self._links(epoch),
            schedule=schedule.model_copy(update=details),
        )

    def _hours(self, epoch: Epoch, spares: dict[str, int]) -> dict[str, float]:
        return {
            name: float(f"{power.battery_wh * (1 + spares.get(name, 0)) / watts:.6g}")
            for name, power, watts in zip(self.ids, self.powers, self.watts(epoch), strict=True)
            if power.battery_wh and watts > 0
        }

    def _links(self, epoch: Epoch) -> tuple[tuple[str, str], ...]:
        used = {(min(pair), max(pair)) for pair in epoch.links.tolist()}
        new = sorted(used - named_links(self.plan.nodes, self.plan.links))
        return (*self.plan.links, *((self.ids[a], self.ids[b]) for a, b in new))

    def _with_check_ins(self, radio: Bools) -> Bools:
        """A node with no work still has to be reachable, to be given some. It wakes when a neighbour does."""
        radio = radio.copy()
        while (idle := ~radio.any(axis=0)).any():
            company = (self.network.adjacency @ radio.T)[idle]
            heard = company.max(axis=1) > 0
            chosen = heard if heard.any() else ~heard
            radio[company.argmax(axis=1)[chosen], np.flatnonzero(idle)[chosen]] = True
        return radio
