"""`[parts]`: devices and accessories from a CSV, as a supplier's list or a spreadsheet has them."""

import json
import re
from collections.abc import Iterator, Set
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from planner.core.errors import InputError
from planner.core.table import Table, parse_named_table
from planner.core.table_header import TableLayout
from planner.core.text import Warn, beside, read_text
from planner.core.units import NO_VALUE
from planner.core.wording import capped, complaint, shown, some_of
from planner.formats.site.accessories import Row
from planner.formats.site.prices import currency_of, without_currency
from planner.model.products import Product
from planner.settings.map import PartsSettings
from planner.settings.site import Device

TEXTS = {"name": ("name", "device|part( name| number)?|model|component"), "sensor": ("sensor( type)?",)}
SWITCHES = {"forwards": ("forwards",), "line_of_sight": ("line of sight",)}
NUMBERS = {
    "cost": (r"(unit )?cost( \w{3})?", r"(unit )?price( \w{3})?"),
    "stock": ("stock", "in stock|quantity|qty|available"),
    "sense_m": ("(sense|sensing|camera|detection)( range| radius)?( m)?",),
    "radio_m": ("(radio|link|comm|communication|wifi)( range| radius)( m)?|radio m",),
    "fov_deg": ("(fov|field of view)( deg)?",),
    "tx_dbm": ("(tx|transmit)( power)? dbm|tx power",),
    "gain_dbi": ("(antenna )?gain( dbi)?",),
    "sensitivity_dbm": ("(rx )?sensitivity( dbm)?",),
    "mast_m": ("mast( height)?( m)?",),
    "rate_kbps": ("(data )?rate kbps",),
    "battery_wh": ("battery wh",),
    "idle_w": ("idle( power)? w",),
    "battery_mah": ("battery( capacity)? mah",),
    **{f"{use}_ma": (f"{use}( current)? ma",) for use in ("tx", "rx", "active", "sleep")},
}
# For the bill alone. A device's are shown with its other columns too.
ORDERING = {
    "sku": ("sku", "order (code|no|number)", "(article|item|part) (no|number|code)", "mpn"),
    "supplier": ("supplier", "vendor", "distributor"),
    "currency": ("currency",),
    "spares": ("spares?",),
    "kind": ("kind", "type", "category"),
    "for": ("for", "fits", "goes with"),
    "count": ("count", "((qty|quantity) )?per (node|device|pi)"),
}
SUBTABLES = {
    **dict.fromkeys(("battery_wh", "idle_w"), "energy"),
    **dict.fromkeys(("battery_mah", "tx_ma", "rx_ma", "active_ma", "sleep_ma"), "current"),
}
TRUTHS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
LENGTHS = frozenset(("sense_m", "radio_m", "mast_m"))


def _lacks(found: Set[str]) -> str:
    missing = [] if "name" in found else ["name"]
    missing += [] if found & {"radio_m", "tx_dbm"} else ["radio_m (or tx_dbm)"]
    return " or ".join(missing)


LAYOUT = TableLayout(
    {**TEXTS, **SWITCHES, **NUMBERS, **ORDERING},
    _lacks,
    how_to_name='write {0} = "HEADING" under [parts.columns]',
    lengths=LENGTHS,
)


# Where the site file has devices of its own, the list may hold accessories alone.
ANY_LAYOUT = replace(LAYOUT, lacks=lambda found: "" if "name" in found and len(found) > 1 else _lacks(found))


class Part(NamedTuple):
    device: dict[str, Any]  # a sound `[[device]]` table
    where: str  # its file and line
    details: dict[str, str]  # its other columns, such as a supplier


class PartsList(NamedTuple):
    devices: list[Part]
    rows: list[Row]  # all of them, for the bill


def read_parts(settings: PartsSettings, folder: Path, warn: Warn) -> list[Part]:
    """The devices alone."""
    return read_parts_list(settings, folder, warn, needs_a_device=False).devices


def read_parts_list(settings: PartsSettings, folder: Path, warn: Warn, needs_a_device: bool) -> PartsList:
    path = beside(folder, settings.file)
    text = read_text(path, warn, settings.encoding, ", or set encoding under [parts]")
    table = _table_of(path, text, settings, needs_a_device)
    for warning in table.left_out("[parts.columns]", others_are_kept=True):
        warn(warning)

    devices: list[Part] = []

    def read(line: int, cells: dict[str, str]) -> Row:
        where, details = f"{path}, line {line}", _details(table, line, cells)
        if is_device := not _is_accessory(cells):
            devices.append(Part(_device(table, cells), where, details))
            cells = _of_a_device(cells, lambda message: warn(f"{where}: {message}"))
        return Row(_product(table, cells, details), where, cells.get("kind", ""), is_device)

    problems: list[str] = []
    rows = table.each_row(read, problems)
    if problems:
        raise InputError(*capped(problems))
    if not rows:
        raise InputError(f"{path}: has a header but no rows; add one for each part.")

    for warning in _doubts(rows):
        warn(f"{path}: {warning}")
    return PartsList(devices, rows)


def _table_of(path: Path, text: str, settings: PartsSettings, needs_a_device: bool) -> Table:
    try:
        return parse_named_table(path, text, LAYOUT, settings.columns)
    except InputError:
        if needs_a_device:
            raise
    return parse_named_table(path, text, ANY_LAYOUT, settings.columns)


def _doubts(rows: list[Row]) -> Iterator[str]:
    unsaid = [row for row in rows if not (row.is_device or row.stated_kind or row.product.fits)]
    if names := some_of([shown(row.product.name) for row in unsaid], 8):
        yield (
            f"took {names} for accessories, which are only billed, since they have no range. Give a device "
            "its radio_m; a `kind` or a `for` on an accessory ends this warning."
        )
    currencies = sorted({row.product.currency for row in rows if row.is_device} - {""})
    if len(currencies) > 1:
        yield (
            f"its devices are priced in {' and '.join(currencies)}, and the planner compares the bare "
            "numbers; give them one currency."
        )


def _is_accessory(cells: dict[str, str]) -> bool:
    """A row that senses and has no radio is a device with a figure missing, unless it says what it is."""
    given = {name for name, cell in cells.items() if cell.lower() not in NO_VALUE}
    if cells.get("kind", "").lower() == "accessory":
        return True
    return given.isdisjoint(("radio_m", "tx_dbm")) and ("sense_m" not in given or "kind" in given)


def _of_a_device(cells: dict[str, str], warn: Warn) -> dict[str, str]:
    """Its cells that the bill uses. A column of spares may be a list's own, and hold anything."""
    unused = {"for", "count"}
    if not cells.get("spares", "0").isdecimal():
        warn(f"spares {shown(cells['spares'])} is no whole number, so [bill] spares applies.")
        unused.add("spares")
    return {name: cell for name, cell in cells.items() if name not in unused}


def _details(table: Table, line: int, cells: dict[str, str]) -> dict[str, str]:
    ordering = (name for name in ORDERING if name in cells and table.columns[name] != table.columns["name"])
    shown_too = {" ".join(table.header[table.columns[name]].split()): cells[name] for name in ordering}
    return {**shown_too, **table.other_cells(line)}


def _product(table: Table, cells: dict[str, str], details: dict[str, str]) -> Product:
    if "name" not in cells:
        raise ValueError("name is missing; add it.")
    if len(cells) == 1 and not details:  # a note under the table, more likely than a part
        raise ValueError(
            f"{shown(cells['name'])} has nothing but a name; give it a price or a kind, or remove it."
        )
    given = {name: cell for name, cell in cells.items() if name in TEXTS or cell.lower() not in NO_VALUE}

    def whole(name: str, least: int) -> int | None:
        if name not in given:
            return None
        number = table.number(name, given[name])
        if not number.is_integer() or not least <= number <= 1e6:
            raise ValueError(f"{name} must be a whole number from {least}, not {shown(given[name])}.")
        return int(number)

    price = table.number("cost", without_currency(given["cost"])) if "cost" in given else None
    if price is not None and price < 0:
        raise ValueError(f"cost must be 0 or more, not {shown(given['cost'])}.")

    heading = table.header[table.columns["cost"]] if "cost" in given else ""
    return Product(
        name=given["name"],
        kind="accessory",  # until `products_of` has the site to tell by
        fits=tuple(filter(None, map(str.strip, re.split("[,;]", given.get("for", ""))))),
        count=whole("count", 1) or 1,
        price=price,
        currency=currency_of(given.get("currency", ""), given.get("cost", ""), heading),
        sku=given.get("sku", ""),
        supplier=given.get("supplier", ""),
        spares=whole("spares", 0),
        details=details,
    )


def _device(table: Table, cells: dict[str, str]) -> dict[str, Any]:
    device: dict[str, Any] = {}
    for name, cell in cells.items():
        value: object = TRUTHS.get(cell.lower(), cell) if name in SWITCHES else cell
        if name in ORDERING or (name in NUMBERS and cell.lower() in NO_VALUE):
            continue
        if name in LENGTHS:
            value = round(table.length_m(name, cell), 9)
        elif name in NUMBERS:
            plain = without_currency(cell) if name == "cost" else cell
            number = table.number(name, plain, unit=name.partition("_")[2])
            value = int(number) if number.is_integer() else number
        if name in SUBTABLES:
            device.setdefault(SUBTABLES[name], {})[name] = value
        else:
            device[name] = value

    try:
        Device.model_validate_json(json.dumps(device), strict=True)
    except ValidationError as failure:
        raise ValueError(
            " ".join(complaint(str(each["loc"][-1]), each) for each in failure.errors())
        ) from None
    return device
