"""A duty cycle to be found, and one that has been."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.core.compiled import Bools
from planner.schedule.fields import Fields
from planner.schedule.network import SlotNetwork


@dataclass(frozen=True, eq=False)
class Duty:
    sensing: Bools  # by slot and node
    radio: Bools
    average: float
    bound: float

    @property
    def optimal(self) -> bool:
        return self.average >= self.bound - 1e-9


@dataclass(frozen=True, eq=False)
class DutyProblem:
    fields: Fields
    sleeper: Bools  # sensors that take turns
    always_sensing: Bools  # sensors on gateways
    slots: int
    awake: int
    network: SlotNetwork | None = None  # where every slot must be connected
    relay_slots: int = 0
    relay: Bools | np.bool_ = np.False_  # devices that only relay, and may be on in any slots

    @property
    def radio_slots(self) -> int:
        return min(self.awake + self.relay_slots, self.slots)

    @cached_property
    def bound(self) -> float:
        """The average if the sensors of every field took perfect turns."""
        turns = self.fields.seen_by @ (self.sleeper * self.awake + self.always_sensing * self.slots)
        return float(self.fields.weight @ np.minimum(turns, self.slots)) / self.slots

    def average(self, sensing: Bools) -> float:
        return float(self.fields.weight @ (self.fields.seen_by @ sensing.T > 0).mean(axis=1))

    def duty(self, sensing: Bools, radio: Bools | None = None, bound: float = np.inf) -> Duty:
        """These slots with their average and the tighter bound. By default a radio is on while it senses."""
        average = self.average(sensing)
        bound = max(average, min(bound, self.bound))
        return Duty(sensing, sensing if radio is None else radio, average, bound)

    def in_step(self) -> Duty:
        """Everyone wakes together. It sees least, and is connected whenever the whole network is."""
        slot = np.arange(self.slots)[:, None]
        sensing = (self.sleeper & (slot < self.awake)) | self.always_sensing
        gateway = self.network.gateway if self.network else self.always_sensing
        return self.duty(sensing, ((self.sleeper | self.relay) & (slot < self.radio_slots)) | gateway)
