"""`[parts]`: devices from a CSV, a row for each, as a supplier's list or a spreadsheet has them."""

import json
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from planner.core.errors import InputError
from planner.core.table import Table, TableLayout, parse_named_table
from planner.core.text import Warn, beside, read_text
from planner.core.wording import capped, complaint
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
SUBTABLES = {
    **dict.fromkeys(("battery_wh", "idle_w"), "energy"),
    **dict.fromkeys(("battery_mah", "tx_ma", "rx_ma", "active_ma", "sleep_ma"), "current"),
}
TRUTHS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
LAYOUT = TableLayout(
    {**TEXTS, **SWITCHES, **NUMBERS},
    lambda found: "name" in found and bool(found & {"radio_m", "tx_dbm"}),
    needs="name, and radio_m or tx_dbm",
    how_to_name='write {0} = "HEADING" under [parts.columns]',
)


def read_parts(settings: PartsSettings, folder: Path, warn: Warn) -> list[dict[str, Any]]:
    """Each row as a sound `[[device]]` table."""
    path = beside(folder, settings.file)
    text = read_text(path, warn, settings.encoding, ", or set encoding under [parts]")
    table = parse_named_table(path, text, LAYOUT, settings.columns)
    for warning in table.left_out("[parts.columns]"):
        warn(warning)

    problems: list[str] = []
    devices = table.each_row(lambda _, cells: _device(table, cells), problems)
    if problems:
        raise InputError(*capped(problems))
    if not devices:
        raise InputError(f"{path}: has a header but no rows; add one for each part.")
    return devices


def _device(table: Table, cells: dict[str, str]) -> dict[str, Any]:
    device: dict[str, Any] = {}
    for name, cell in cells.items():
        value: object = TRUTHS.get(cell.lower(), cell) if name in SWITCHES else cell
        if name in NUMBERS:
            number = table.number(name, cell, unit=name.partition("_")[2])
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
