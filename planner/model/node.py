"""A device at a place."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Antenna:
    azimuth_deg: float  # clockwise from north (+y)
    tilt_deg: float = 0.0  # above the horizontal


@dataclass(frozen=True)
class Node:
    id: str
    x_m: float
    y_m: float
    device: str
    gateway: bool = False
    given: bool = False  # the map has it
    installed: bool = False  # it stands from an earlier revision
    tolerance_m: float = 0.0  # the plan holds with this node anywhere this near, and all others likewise
    level: str | None = None  # one of the device's power levels; None is its plain range
    heading_deg: float | None = None  # of a directional sensor, clockwise from north (+y)
    battery_wh: float | None = None  # where it differs from the device's
    awake: tuple[int, ...] | None = None  # slots in which it senses; None is always
    radio_awake: tuple[int, ...] | None = None  # slots in which its radio is on; None is the same as `awake`
    antennas: tuple[Antenna, ...] = ()  # where its device has directional ones

    @property
    def xy(self) -> tuple[float, float]:
        return self.x_m, self.y_m

    def senses_in(self, slot: int) -> bool:
        return self.awake is None or slot in self.awake

    def radio_on_in(self, slot: int) -> bool:
        return self.senses_in(slot) if self.radio_awake is None else slot in self.radio_awake
