"""Devices at places, as rows of one array: the nodes of a layout, and the candidates for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.settings.mounts import Mount
from planner.settings.site import Device

NEW = -1
ALWAYS_ON = 0

SPOT = np.dtype(
    [
        ("uid", np.int64),
        ("xy", np.float64, 2),
        ("kind", np.int64),
        ("heading_deg", np.float64),
        ("tolerance_m", np.float64),
        ("along_deg", np.float64),  # the bearing of the wall along which its tolerance lies, or NaN
        ("height_m", np.float64),
        ("cost", np.float64),
        ("standing", np.int64),  # which of the nodes already in place this is, or NEW
        ("pattern", np.int64),  # which of the problem's wake patterns it has
        ("locked", np.bool_),  # the search may not drop it
    ],
    align=True,
)

Spots = NDArray[Any]


@dataclass(frozen=True)
class Kind:
    """A device at one of its power levels, and on one of the site's mounts if it has any."""

    device: Device
    level: str | None
    group: int  # kinds of one device share its stock
    mount: Mount | None = None
    sleeps: bool = False  # under `every_slot`: a sensor that is not on mains

    @property
    def radio_m(self) -> float:
        return self.device.power_level(self.level).radio_m

    @property
    def sense_m(self) -> float:
        return self.device.sense_m or 0.0

    @property
    def price(self) -> float:
        return (
            self.device.cost
            + self.device.power_level(self.level).cost
            + (self.mount.cost if self.mount else 0)
        )

    @property
    def mount_name(self) -> str | None:
        return self.mount.name if self.mount else None

    @property
    def height_m(self) -> float:
        return self.mount.height_m if self.mount else self.device.mast_m

    @property
    def is_directional(self) -> bool:
        return self.device.sense_m is not None and self.device.fov_deg < 360


def no_spots() -> Spots:
    return np.empty(0, SPOT)


def joined(*parts: Spots) -> Spots:
    return np.concatenate([no_spots(), *parts], dtype=SPOT)


def without(spots: Spots, others: Spots) -> Spots:
    return spots[~np.isin(spots["uid"], others["uid"])]


def dropped_from(spots: Spots, standing: Spots) -> Spots:
    """Those of the nodes in place that the spots lack, with whatever pattern."""
    return standing[~np.isin(standing["standing"], spots["standing"])]


def awake_throughout(spots: Spots) -> Spots:
    awake = spots.copy()
    awake["pattern"] = ALWAYS_ON
    return awake


def cost_of(spots: Spots) -> float:
    return float(spots["cost"].sum())
