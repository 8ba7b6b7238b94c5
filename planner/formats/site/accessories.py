"""What each row of `[parts]` is, and which nodes it is for."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from planner.core.wording import shown, suggestion
from planner.model.products import GATEWAY, SITE, Kind, Product, kind_of_device, kind_of_mount
from planner.settings.site import Settings

EVERY_NODE = ("node", "nodes", "all", "each", "every node")

# The first to match wins, so that a "camera cable" is no camera and a "pole clamp" no pole.
WORDS: dict[Kind, str] = {
    "accessory": "cable|ribbon|case|box|enclosure|housing|holder|reader|charger|hat|lens|cap|screw|tie",
    "bracket": "bracket|clamp|mount",
    "pole": "pole|mast|tripod",
    "card": r"card|(micro ?)?sd(hc|xc)?",
    "pack": r"pack|batter(y|ie)|power ?bank",
    "supply": "supply|supplies|psu",
    "antenna": "antenna",
    "router": "router",
    "camera": "camera",
    "pi": r"raspberry|r?pi\d?",
}


class Row(NamedTuple):
    product: Product
    where: str  # its file and line
    stated_kind: str = ""
    is_device: bool = False


def products_of(rows: Sequence[Row], settings: Settings) -> tuple[Product, ...]:
    """Those of devices come first. A price with no currency of its own is in the site's."""
    has_a_pi = any(not row.is_device and _kind_of(row) == "pi" for row in rows)
    products = [_product(row, settings, has_a_pi) for row in sorted(rows, key=lambda row: not row.is_device)]
    usual = settings.bill.currency
    return tuple(replace(product, currency=product.currency or usual) for product in products)


def misfits(rows: Sequence[Row], settings: Settings) -> Iterator[str]:
    """A problem for each thing that an accessory is for, and that the site does not have."""
    known = [each.name for each in settings.devices] + [each.name for each in settings.mounts]
    known += [GATEWAY, SITE]
    for row in rows:
        for name in row.product.fits:
            if name not in known and name.lower() not in (*EVERY_NODE, GATEWAY, SITE):
                yield f"{row.where}: {shown(name)} is no device or mount; {suggestion(name, known)}"


def _product(row: Row, settings: Settings, has_a_pi: bool) -> Product:
    product, kind = row.product, _kind_of(row)
    devices = {device.name: device for device in settings.devices}
    mounts = {mount.name: mount for mount in settings.mounts}

    # A row with the name of a device or a mount is that very thing. But a "camera" beside a Pi is its module.
    is_module = kind == "camera" and (has_a_pi or _kind_in(row.stated_kind) == "camera")
    if row.is_device or (product.name in devices and not is_module and not product.fits):
        kind = kind_of_device(devices[product.name]) if product.name in devices else "pi"
        return replace(product, kind=kind, fits=(product.name,))
    if product.name in mounts and not product.fits:
        return replace(product, kind=kind_of_mount(mounts[product.name]), fits=(product.name,))

    fits = tuple(name if name in devices or name in mounts else name.lower() for name in product.fits)
    is_for_all = any(name in EVERY_NODE and name not in devices for name in fits)
    return replace(product, kind=kind, fits=() if is_for_all else fits)


def _kind_of(row: Row) -> Kind:
    return _kind_in(row.stated_kind) or _kind_in(row.product.name) or "accessory"


def _kind_in(text: str) -> Kind | None:
    # What comes with a thing does not say what it is: "camera with fisheye lens".
    words = re.split(r"\b(?:with|for)\b|[,(]", text.lower().replace("_", " "))[0]
    return next((kind for kind, pattern in WORDS.items() if re.search(rf"\b({pattern})s?\b", words)), None)
