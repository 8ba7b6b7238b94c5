"""A duty cycle to be found, and one that has been."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.core.compiled import Bools, Ints
from planner.schedule.fields import Fields
from planner.schedule.network import SlotNetwork


@dataclass(frozen=True, eq=False)
class Duty:
    sensing: Bools  # by slot and node
    radio: Bools
    average: float
    bound: float
    notes: tuple[str, ...] = ()  # the method's own

    @property
    def optimal(self) -> bool:
        return self.average >= self.bound - 1e-9


@dataclass(frozen=True, eq=False)
class DutyProblem:
    """The average is of the share of each field's `need` that is met."""

    fields: Fields
    sleeper: Bools  # sensors that take turns
    always_sensing: Bools  # sensors on gateways, and under `every_slot` those on mains
    slots: int
    awake: int | Ints  # for all nodes, or for each
    network: SlotNetwork | None = None  # where every slot must be connected
    relay_slots: int | Ints = 0
    relay: Bools | np.bool_ = np.False_  # devices that only relay, and may be on in any slots
    rationed: Bools | np.bool_ = np.False_  # those whose batteries allow only `radio_slots`

    @property
    def radio_slots(self) -> Ints:
        return np.minimum(np.add(self.awake, self.relay_slots), self.slots)

    @property
    def movers(self) -> Bools:
        """The nodes that do different things in different slots, and so have a choice."""
        return (self.sleeper & np.less(self.awake, self.slots)) | (
            self.rationed & (self.radio_slots < self.slots)
        )

    @cached_property
    def bound(self) -> float:
        """The average if the sensors of every field took perfect turns."""
        turns = self.fields.seen_by @ (self.sleeper * self.awake + self.always_sensing * self.slots)
        return float(
            self.fields.weight @ np.minimum(turns / (self.slots * np.maximum(self.fields.need, 1)), 1)
        )

    def average(self, sensing: Bools) -> float:
        return float(self.fields.weight @ self.fields.met_share(sensing).mean(axis=1))

    def duty(self, sensing: Bools, radio: Bools | None = None, bound: float = np.inf) -> Duty:
        """These slots with their average and the tighter bound. By default a radio is on while it senses."""
        average = self.average(sensing)
        bound = max(average, min(bound, self.bound))
        return Duty(sensing, sensing if radio is None else radio, average, bound)

    def in_step(self) -> Duty:
        """Everyone wakes together. It sees least, and is connected whenever the whole network is."""
        slot = np.arange(self.slots)[:, None]
        sensing = (self.sleeper & (slot < self.awake)) | self.always_sensing
        radio = (
            (self.sleeper | self.relay | self.rationed) & (slot < self.radio_slots)
        ) | self.always_sensing
        return self.duty(sensing, radio | self.network.gateway if self.network else radio)
