"""The energy model: what an epoch costs each node, and so how long its battery lasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from planner.core.compiled import Bools, Floats, Ints
from planner.model.power import Power
from planner.settings.schedule import EnergySettings


@dataclass(frozen=True, eq=False)
class Drain:
    """For each node, the share of its battery that each activity uses in one standard battery life."""

    asleep: Floats
    radio: Floats  # this and the next two come on top of `asleep`
    camera: Floats
    transmit: Floats
    send_share: Floats

    @classmethod
    def of(cls, powers: Sequence[Power], slot_s: float) -> "Drain":
        def rates(power: Power) -> list[float]:
            draw = power.draw
            asleep_w = draw.asleep_w(slot_s)
            watts = asleep_w, draw.idle_w - asleep_w + draw.receive_w, draw.camera_w, draw.transmit_w
            return [*(each / power.awake_w / power.lives for each in watts), draw.send_share]

        return cls(*np.array([rates(power) for power in powers]).T)

    @property
    def least_radio(self) -> Floats:
        """Of a radio that is on and sends no more than its probes."""
        return self.radio + self.transmit * self.send_share

    def during(self, sensing: Bools, radio: Bools, carried: Ints) -> Floats:
        """Each node's drain in a shift, in which it sends the reports of `carried` sensors."""
        sending = np.minimum(self.send_share * np.maximum(carried, 1), 1)
        return np.asarray(
            self.asleep + sensing * self.camera + radio * (self.radio + self.transmit * sending)
        )


def mean_watts(powers: Sequence[Power], sensing: Bools, radio: Bools, carried: Ints, slot_s: float) -> Floats:
    """Each node's draw over the epoch. The arrays are by slot and node."""
    names = "idle_w", "camera_w", "receive_w", "transmit_w", "send_share"
    table = np.array([[getattr(power.draw, name) for power in powers] for name in names])
    idle, camera, receive, transmit, share = table
    sending = np.minimum(share * np.maximum(carried, 1), 1)
    watts = idle + (sensing * camera + radio * (receive + transmit * sending)).mean(axis=0)

    for node, power in enumerate(powers):
        if power.draw.wake_j or power.draw.halt_w is not None:
            joules = sum(_sleep_j(power.draw, slots * slot_s) for slots in _sleeps(radio[:, node]))
            watts[node] += joules / (len(radio) * slot_s)
    return np.asarray(watts)


def expected_watts(
    draw: EnergySettings, awake: int, radio_slots: int, slots: int, slot_s: float, carried: int
) -> float:
    """Before the slots are chosen. A board that halts sleeps once, and any other as often as it can."""
    sending = min(draw.send_share * max(carried, 1), 1)
    busy_w = awake * draw.camera_w + radio_slots * (draw.receive_w + draw.transmit_w * sending)
    sleeps = min(radio_slots if draw.halt_w is None else 1, slots - radio_slots)
    sleeps_j = sleeps * _sleep_j(draw, (slots - radio_slots) * slot_s / sleeps) if sleeps else 0.0
    return draw.idle_w + (busy_w + sleeps_j / slot_s) / slots


def _sleeps(radio: Bools) -> list[int]:
    """The length of each sleep in slots. One may run over the end of the epoch."""
    from_a_waking = np.roll(radio, -int(radio.argmax())).tolist()
    return [len(list(run)) for on, run in groupby(from_a_waking) if not on]


def _sleep_j(draw: EnergySettings, length_s: float) -> float:
    """What a sleep costs beyond idling through it: the wake-up, less what a halt saves."""
    return draw.wake_j - (draw.idle_w - draw.asleep_w(length_s)) * (length_s - draw.boot_s)
