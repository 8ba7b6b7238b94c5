"""`[parts]`: devices from a CSV, a row for each, as a supplier's list or a spreadsheet has them."""

import json
from collections.abc import Set
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from planner.core.errors import InputError
from planner.core.table import Table, parse_named_table
from planner.core.table_header import TableLayout
from planner.core.text import Warn, beside, read_text
from planner.core.units import NO_VALUE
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
LENGTHS = frozenset(("sense_m", "radio_m", "mast_m"))


def _lacks(found: Set[str]) -> str:
    missing = [] if "name" in found else ["name"]
    missing += [] if found & {"radio_m", "tx_dbm"} else ["radio_m (or tx_dbm)"]
    return " or ".join(missing)


LAYOUT = TableLayout(
    {**TEXTS, **SWITCHES, **NUMBERS},
    _lacks,
    how_to_name='write {0} = "HEADING" under [parts.columns]',
    lengths=LENGTHS,
)


class Part(NamedTuple):
    device: dict[str, Any]  # a sound `[[device]]` table
    where: str  # its file and line
    details: dict[str, str]  # its other columns, such as a supplier


def read_parts(settings: PartsSettings, folder: Path, warn: Warn) -> list[Part]:
    path = beside(folder, settings.file)
    text = read_text(path, warn, settings.encoding, ", or set encoding under [parts]")
    table = parse_named_table(path, text, LAYOUT, settings.columns)
    for warning in table.left_out("[parts.columns]", others_are_kept=True):
        warn(warning)

    def read(line: int, cells: dict[str, str]) -> Part:
        return Part(_device(table, cells), f"{path}, line {line}", table.other_cells(line))

    problems: list[str] = []
    parts = table.each_row(read, problems)
    if problems:
        raise InputError(*capped(problems))
    if not parts:
        raise InputError(f"{path}: has a header but no rows; add one for each part.")
    return parts


def _device(table: Table, cells: dict[str, str]) -> dict[str, Any]:
    device: dict[str, Any] = {}
    for name, cell in cells.items():
        value: object = TRUTHS.get(cell.lower(), cell) if name in SWITCHES else cell
        if name in NUMBERS and cell.lower() in NO_VALUE:
            continue
        if name in LENGTHS:
            value = round(table.length_m(name, cell), 9)
        elif name in NUMBERS:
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
