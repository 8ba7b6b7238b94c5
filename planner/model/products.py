"""Things that can be ordered: the rows of `[parts]`, as the bill sees them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from planner.settings.mounts import Mount
from planner.settings.site import Device

Kind = Literal[
    "pi", "mote", "camera", "card", "antenna", "pole", "bracket", "pack", "supply", "router", "accessory",
    "work",
]  # fmt: skip

GATEWAY, SITE = "gateway", "site"  # what a product may be for, besides a device or a mount


@dataclass(frozen=True)
class Product:
    name: str
    kind: Kind
    fits: tuple[str, ...] = ()  # with none, it is for every node that needs one of its kind
    count: int = 1  # for each such node
    price: float | None = None
    currency: str = ""
    sku: str = ""
    supplier: str = ""
    spares: int | None = None  # None leaves it to `[bill] spares`
    details: Mapping[str, str] = field(default_factory=dict)  # its row's other columns


def kind_of_device(device: Device) -> Kind:
    """Only a mote states its currents."""
    return "mote" if device.current else "pi"


def kind_of_mount(mount: Mount) -> Kind:
    return "pole" if mount.on == "ground" else "bracket"
