"""A device at a place."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Antenna:
    azimuth_deg: float  # clockwise from north (+y)
    tilt_deg: float = 0.0  # above the horizontal


@dataclass(frozen=True)
class Node:
    """A device at a place.

    Attributes:
        id: Its name, which is unique in a plan.
        x_m: Metres east of the site's centre, or the map's own x on a site in local metres.
        y_m: Metres north, likewise. `site.frame.from_metres` gives longitude and latitude.
        device: The name of one of the site's devices.
        gateway: Whether it is a gateway, at which routes end.
        given: Whether the map has it. Such a node costs nothing but its antennas.
        installed: Whether it stands from an earlier revision of the plan.
        tolerance_m: The plan holds with this node anywhere this near its place, and all others likewise.
        level: The name of one of the device's power levels. None is its plain range.
        heading_deg: Where a directional sensor looks, clockwise from north (+y).
        battery_wh: Its battery, where that differs from the device's.
        awake: The slots of the schedule in which it senses, from 0. None is always.
        radio_awake: The slots in which its radio is on. None is the same as `awake`.
        antennas: Where its device has directional ones, the `azimuth_deg` (clockwise from north) and
            `tilt_deg` (above the horizontal) of each.
        mount: The name of the site's `[[mount]]` that it is on, where the site has any.
        height_m: Of its camera and antenna above the ground, on a site with mounts.
    """

    id: str
    x_m: float
    y_m: float
    device: str
    gateway: bool = False
    given: bool = False
    installed: bool = False
    tolerance_m: float = 0.0
    level: str | None = None
    heading_deg: float | None = None
    battery_wh: float | None = None
    awake: tuple[int, ...] | None = None
    radio_awake: tuple[int, ...] | None = None
    antennas: tuple[Antenna, ...] = ()
    mount: str | None = None
    height_m: float | None = None

    @property
    def xy(self) -> tuple[float, float]:
        """`(x_m, y_m)`."""
        return self.x_m, self.y_m

    def senses_in(self, slot: int) -> bool:
        """Whether it is awake to sense in this slot of the schedule."""
        return self.awake is None or slot in self.awake

    def radio_on_in(self, slot: int) -> bool:
        """Whether its radio is on in this slot of the schedule."""
        return self.senses_in(slot) if self.radio_awake is None else slot in self.radio_awake
