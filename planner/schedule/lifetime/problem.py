"""What a shift must do, and what it costs each battery."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.core.compiled import Bools, Floats, Ints
from planner.schedule.energy import Drain
from planner.schedule.fields import Fields
from planner.schedule.network import SlotNetwork

MOST_SUSPECTS = 100


@dataclass(frozen=True, eq=False)
class CoverSet:
    """Who is on during one shift, gateways included. It is one column of the linear program."""

    sensing: Bools
    radio: Bools
    drain: Floats


@dataclass(frozen=True, eq=False)
class Rotation:
    """Cover sets that take turns, each for its duration in battery lives."""

    cover_sets: list[CoverSet]
    durations: Floats
    bound: float
    spares: Ints  # for each node

    @property
    def lifetime(self) -> float:
        return float(self.durations.sum())

    @cached_property
    def drains(self) -> Floats:
        """By cover set and node, as shares of all the batteries at a place. A node in none may run flat."""
        working = np.any([cover_set.radio for cover_set in self.cover_sets], axis=0)
        drains = np.array([cover_set.drain for cover_set in self.cover_sets])
        return np.asarray(drains * working / (1 + self.spares))

    @property
    def used(self) -> Floats:
        """The share of each place's batteries that the whole rotation takes."""
        return self.durations @ self.drains


@dataclass(frozen=True, eq=False)
class LifetimeProblem:
    fields: Fields
    drain: Drain
    sensor: Bools
    gateway: Bools
    usable: Bools
    network: SlotNetwork | None = None  # where every shift must be connected

    @cached_property
    def covering_groups(self) -> list[Bools]:
        """The `groups` that do the whole job. With none, no shift exists."""
        return [group for group in self.groups if self.fields.meets(group)]

    @cached_property
    def groups(self) -> list[Bools]:
        """The largest sets of usable nodes that could be on together."""
        return self._groups_of(self.usable | self.gateway)

    def _groups_of(self, on: Bools) -> list[Bools]:
        if self.network is None:
            return [on]
        if self.gateway.any():
            return [on & ~self.network.stranded(on)]
        return list(self.network.components(on))

    def without(self, on: Bools, node: int) -> Bools | None:
        """What is left of `on` without the node and those who depend on it, if that still does the job."""
        groups = self._groups_of(on & (np.arange(len(on)) != node))
        return next((group for group in groups if self.fields.meets(group)), None)

    def cover_set(self, radio: Bools, prices: Floats, sensing: Bools | None = None) -> CoverSet:
        """The cover set with these radios on. Cameras that cost something and are not needed stay dark."""
        lit = radio if sensing is None else sensing | (radio & (self.drain.camera == 0))
        sensing = lit & self.sensor
        savers = np.flatnonzero(sensing & (self.drain.camera > 0))
        sensing = self.fields.thinned(sensing, savers[np.argsort(-(prices * self.drain.camera)[savers])])

        carried: Ints = sensing.astype(np.int64)
        if self.network and self.drain.transmit.any():
            carried = self.network.carried(self.network.tree(radio), sensing)
        return CoverSet(sensing, radio, self.usable * self.drain.during(sensing, radio, carried))

    def simple_bound(self, batteries: Ints) -> float:
        """No place that must be seen outlasts the batteries of those who see it."""
        rate = self.drain.asleep + self.drain.least_radio + self.drain.camera
        lives = np.divide(batteries, rate, out=np.full(len(rate), np.inf), where=rate > 0)
        usable = np.any(self.covering_groups, axis=0)
        lasts = self.fields.seen_by @ np.where(usable, lives, 0) / self.fields.need
        return float(lasts[self.fields.essential].min(initial=np.inf))

    def bottleneck_bound(self, batteries: Ints, suspects: Bools) -> float:
        """No rotation outlasts a node that every shift needs."""
        rate = self.drain.asleep + self.drain.least_radio
        nodes = np.flatnonzero(suspects & (rate > 0))
        lives = batteries[nodes] / rate[nodes]
        for at in np.argsort(lives, kind="stable")[:MOST_SUSPECTS]:
            if self.without(self.usable | self.gateway, nodes[at]) is None:
                return float(lives[at])
        return np.inf
